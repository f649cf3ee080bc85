//! Models as parsed.

use std::ops::Range;
use std::sync::Arc;

use crate::{Contents, Freed, Operand};

#[derive(Clone, Default)]
pub struct Model {
    pub parameters: usize,
    /// The name after the parameters stands for all further arguments.
    pub variadic: bool,
    /// Evaluated once, first. Each takes the next name.
    pub lets: Vec<Expression>,
    pub effects: Vec<Effect>,
    pub end: End,
    pub frees: Option<Freed>,
    /// It applies only to a program that meets them all.
    pub conditions: Arc<[Condition]>,
    pub guard: Option<Guard>,
    /// It passes its further arguments on, each in its place.
    pub spreads: bool,
    /// It has a [`Expression::Named`].
    pub looks_up: bool,
    /// It applies even to a function that has a body.
    pub replaces: bool,
}

/// The program has one of these names, or with `present` false, none of them.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Condition {
    pub names: Vec<String>,
    pub present: bool,
}

/// Every call passes a constant whose masked bits are among the values, or with `negated`, are not.
#[derive(Clone)]
pub struct Guard {
    pub position: usize,
    pub mask: i64,
    pub values: Vec<i64>,
    pub negated: bool,
}

#[derive(Clone)]
pub enum Expression {
    /// A parameter or a `let`, by position.
    Name(usize),
    Constant(Operand),
    Symbol(String),
    /// The symbol whose name a parameter points to.
    Named(usize),
    Load(Box<Expression>),
    Offset(Box<Expression>, Bytes),
    /// Somewhere in the same array.
    Anywhere(Box<Expression>),
    /// An element of an array that starts here, given the size of one.
    Element(Box<Expression>, Bytes),
    /// The start of a member array of so many bytes.
    Array(Box<Expression>, Bytes),
    /// A pointer, and all that the links at these offsets lead to from it, in any number of steps.
    Follow(Box<Expression>, Vec<Bytes>),
    Either(Vec<Expression>),
    Product(Box<[Expression; 2]>),
    Size(Bytes),
    New(Box<Expression>),
    Call {
        callee: Box<Expression>,
        arguments: Vec<Expression>,
        /// The model's further arguments follow those.
        spreads: bool,
        spawns: bool,
        interrupts: bool,
    },
}

/// `bytes` plus `words` pointers, so that one model serves every target.
#[derive(Clone, Copy)]
pub struct Bytes {
    pub bytes: i32,
    pub words: i32,
}

#[derive(Clone)]
pub enum Effect {
    Store {
        address: Expression,
        value: Expression,
    },
    Read {
        from: Expression,
        length: Expression,
    },
    Write {
        to: Expression,
        byte: Operand,
        length: Expression,
    },
    Copy {
        to: Expression,
        from: Expression,
        length: Expression,
    },
    Evaluate(Expression),
    /// It may end here, in this way.
    May(End),
}

#[derive(Clone, Default)]
pub enum End {
    /// Returns a number, or the outside if the declaration returns a pointer.
    #[default]
    Unstated,
    Return(Vec<Expression>),
    Throw,
    LongJump,
    Stop,
}

/// Functions and variables that a library uses by name, if the program defines them.
#[derive(Clone)]
pub struct Hook {
    pub names: Vec<String>,
    /// They replace the allocator of the models that follow, to the end of the file.
    pub allocates_for: Range<usize>,
    pub conditions: Arc<[Condition]>,
    /// Only code that has no model uses them.
    pub shared: bool,
}

/// Memory that a library owns.
#[derive(Clone)]
pub struct Memory {
    pub contents: Contents,
    pub description: Option<String>,
    /// Other such memory that it points into.
    pub holds: Vec<String>,
    /// Code that has no model may use it too.
    pub shared: bool,
    /// Its blocks come from the allocator of the models around it.
    pub allocated: bool,
    /// The index of the model that follows it.
    pub position: usize,
}

impl Model {
    /// Whether its body, or its choice, depends on what the direct calls of its function pass.
    pub fn fits_calls(&self) -> bool {
        self.guard.is_some() || self.spreads || self.looks_up
    }
}

impl Expression {
    pub fn has_call(&self) -> bool {
        match self {
            Self::Call { .. } | Self::Named(_) => true,
            Self::Name(_) | Self::Constant(_) | Self::Symbol(_) | Self::Size(_) => false,
            Self::Load(inner) | Self::Anywhere(inner) | Self::New(inner) => inner.has_call(),
            Self::Offset(inner, _) | Self::Element(inner, _) | Self::Array(inner, _) => inner.has_call(),
            Self::Follow(start, _) => start.has_call(),
            Self::Either(all) => all.iter().any(Self::has_call),
            Self::Product(both) => both.iter().any(Self::has_call),
        }
    }
}
