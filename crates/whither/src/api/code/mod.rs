//! The code of functions, for checkers that follow it step by step.
//!
//! A defined function is [blocks](Block) of [instructions](Instruction) in SSA form, over untyped scalars. Locals whose
//! address is never taken are values, and all else is memory. A library's function has a [`Contract`] instead.
//!
//! ```no_run
//! use whither::code::Operation;
//!
//! let program = whither::Program::load(["server.c"])?;
//! for instruction in program.function("main")?.instructions() {
//!     if let Operation::Store { address, .. } = instruction.operation() {
//!         println!("{}: writes through {address}", instruction.at());
//!     }
//! }
//! # Ok::<(), whither::Error>(())
//! ```

mod contract;
mod global;
mod instruction;
mod model;
mod operation;
mod types;

pub use contract::{Allocation, Contract, Place, Returned, Treatment};
pub use global::{Constant, Global};
pub use instruction::{Block, Instruction, Variable};
pub use operation::{Arithmetic, Operation};
pub use types::Type;
use whither_ir::Class;
use whither_ir::names::Origin;

use super::{Function, Value};

/// # Code
impl<'p> Function<'p> {
    /// The entry comes first, and nothing jumps to it. None unless the function [is defined](Self::is_defined).
    pub fn blocks(self) -> impl ExactSizeIterator<Item = Block<'p>> {
        let count = self.ir().body.as_ref().filter(|_| self.is_defined()).map_or(0, whither_ir::Body::block_count);
        (0..count as u32).map(move |index| Block::new(self, whither_ir::BlockId::from_u32(index)))
    }

    /// Those of all its blocks, in the order of their [indices](Instruction::index).
    pub fn instructions(self) -> impl Iterator<Item = Instruction<'p>> {
        self.blocks().flat_map(Block::instructions)
    }

    /// Its parameters and locals, as debug information declares them.
    pub fn variables(self) -> impl Iterator<Item = Variable<'p>> {
        let variables = self.ir().body.iter().flat_map(|body| body.variables.keys());
        variables.map(move |id| Variable::new(self, id))
    }

    /// In a variadic function, one value that stands for all the arguments after its [parameters](Self::parameters).
    pub fn further_arguments(self) -> Option<Value<'p>> {
        Some(Value::new(self, self.ir().body.as_ref().filter(|_| self.is_defined())?.rest?.into()))
    }

    /// Its [name](Self::name) without generic arguments.
    pub fn short_name(self) -> String {
        whither_ir::names::short(self.symbol())
    }

    /// Whether a call of it may return a second time, like one of `setjmp`.
    pub fn returns_twice(self) -> bool {
        self.ir().attributes.returns_twice
    }

    /// Whether no optimiser has changed its code, so that each instruction belongs to the statement at its position.
    pub fn is_unoptimised(self) -> bool {
        self.ir().attributes.unoptimised
    }

    /// Whether it comes from the language's standard library or from a header of the system.
    pub fn is_standard(self) -> bool {
        self.at().file().map_or_else(|| Origin::of_symbol(self.symbol()), Origin::of) == Origin::System
    }
}

/// # Code
impl Value<'_> {
    /// Its place among the [values](Function::values) of its function. None for a constant.
    pub fn index(self) -> Option<usize> {
        self.operand().value().map(|value| value.as_u32() as usize)
    }

    /// Whether it is a number that is narrower than a pointer.
    pub fn is_narrow(self) -> bool {
        let body = self.function().ir().body.as_ref();
        self.operand().value().zip(body).is_some_and(|(value, body)| body.values[value].class == Class::Narrow)
    }
}
