//! Answers about one part of a program, in the names that its author would use.
//!
//! Code is *unfolded* if an answer names it. By default that is the user's own; the rest is a library, and what happens
//! in it is folded into the line that led there. Code is *selected* unless the focus is [within](Focus::within) other
//! files.
//!
//! ```no_run
//! use whither::focus::Focus;
//! use whither::{Analysis, Program};
//!
//! let program = Program::load(["server.bc"])?;
//! let (solution, focus) = (program.analyze(Analysis::Auto), Focus::own(&program).within(["src/net"])?);
//! for pointer in solution.focused(&focus).pointers(&[], None)?.iter() {
//!     println!("{}: {} targets", pointer.expression, pointer.targets.len());
//! }
//! # Ok::<(), whither::Error>(())
//! ```

mod calls;
mod pointers;
mod questions;

use std::sync::OnceLock;

pub use calls::{Dispatch, FoldedCalls};
pub use pointers::{Pointee, Pointers};
pub use questions::{Change, Focused};
use whither_query::functions::{self, Labels};

use crate::{Error, Function, Line, Location, Program, Symbol, Target};

/// Which part of a program answers are about.
pub struct Focus<'p> {
    program: &'p Program,
    inner: whither_query::Focus<'p>,
    labels: OnceLock<Labels<'p>>,
}

impl<'p> Focus<'p> {
    fn new(program: &'p Program, inner: whither_query::Focus<'p>) -> Self {
        Self { program, inner, labels: OnceLock::new() }
    }

    /// The user's own code. In a program that has none, its nearest code takes that place.
    pub fn own(program: &'p Program) -> Self {
        Self::new(program, whither_query::Focus::own(&program.ir))
    }

    /// Dependencies and the standard libraries too.
    pub fn everything(program: &'p Program) -> Self {
        Self::new(program, whither_query::Focus::everything(&program.ir))
    }

    /// Selects, and unfolds, what lies in these files, folders or crates. With none, all stays selected.
    pub fn within(self, places: impl IntoIterator<Item = impl Into<String>>) -> Result<Self, Error> {
        let places: Vec<String> = places.into_iter().map(Into::into).collect();
        Ok(Self::new(self.program, self.inner.within(&places)?))
    }

    /// Unfolds the file that defines a function.
    pub fn unfold(&mut self, function: Function) {
        self.program.assert_is(function.program());
        function.ir().at.into_iter().for_each(|at| self.change().unfold(at.file));
    }

    /// The same for [each function of a name](Program::functions_named). Fails if there is none.
    pub fn unfold_named(&mut self, name: &str) -> Result<(), Error> {
        let named = functions::declared(&self.program.ir, name)?;
        named.into_iter().for_each(|id| self.unfold(Function::new(self.program, id)));
        Ok(())
    }

    /// Unfolds the files that a change touches, and that of a line to which its effect will be traced. Fails if that
    /// line has no code.
    pub fn unfold_change(&mut self, change: &Change, traced: Option<&Line>) -> Result<(), Error> {
        self.program.assert_is(change.program);
        Ok(change.inner.unfold(self.change(), traced)?)
    }

    /// The program that it is a part of.
    pub fn program(&self) -> &'p Program {
        self.program
    }

    /// Whether some of the program is not selected.
    pub fn is_narrowed(&self) -> bool {
        self.inner.is_narrowed()
    }

    /// Whether a place is selected. What has no place is, only if everything is.
    pub fn selects(&self, at: Option<&Location>) -> bool {
        self.inner.selects(at)
    }

    /// Whether the definition of the function with this symbol is selected.
    pub fn selects_function(&self, symbol: impl AsRef<str>) -> bool {
        !self.is_narrowed() || self.selects(self.names().at(symbol).as_ref())
    }

    /// Whether a place is unfolded. What has no place may be the user's, and so is.
    pub fn unfolds(&self, at: Option<&Location>) -> bool {
        self.inner.unfolds(at)
    }

    /// Whether the function with this symbol is unfolded.
    pub fn unfolds_function(&self, symbol: impl AsRef<str>) -> bool {
        self.names().unfolds(symbol)
    }

    /// What text calls the function with this symbol. It has generic arguments only to tell unfolded functions apart.
    pub fn label(&self, symbol: impl AsRef<str>) -> String {
        self.names().name(symbol)
    }

    /// The labels of some functions in their order, but those of libraries last. One that several share, as overloads
    /// do, comes once and says so.
    pub fn labels<'s>(&self, functions: impl IntoIterator<Item = &'s Symbol>) -> Vec<String> {
        self.names().list(functions)
    }

    /// The label of the function that has a local, or that asks for a block.
    pub fn owner_label(&self, target: &Target) -> Option<String> {
        Some(self.label(&self.program.ir.functions.get(target.owner?)?.symbol))
    }

    fn names(&self) -> &Labels<'p> {
        self.labels.get_or_init(|| Labels::new(self.inner.clone()))
    }

    fn change(&mut self) -> &mut whither_query::Focus<'p> {
        self.labels.take();
        &mut self.inner
    }
}
