//! Models as parsed.

use std::ops::Range;
use std::sync::Arc;

use crate::{Contents, Operand};

#[derive(Clone, Default)]
pub struct Model {
    pub parameters: usize,
    /// The name after the parameters stands for all further arguments.
    pub variadic: bool,
    /// Evaluated once, first. Each takes the next name.
    pub lets: Vec<Expression>,
    pub effects: Vec<Effect>,
    pub end: End,
    /// The model does not apply to a program that has any of these names.
    pub unless: Arc<[String]>,
    /// It applies even to a function that has a body.
    pub replaces: bool,
}

#[derive(Clone)]
pub enum Expression {
    /// A parameter or a `let`, by position.
    Name(usize),
    Constant(Operand),
    Symbol(String),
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
}

/// Memory that a library owns.
#[derive(Clone)]
pub struct Memory {
    pub contents: Contents,
    pub description: Option<String>,
    /// Other such memory that it points into.
    pub holds: Vec<String>,
}

impl Expression {
    pub fn has_call(&self) -> bool {
        match self {
            Self::Call { .. } => true,
            Self::Name(_) | Self::Constant(_) | Self::Symbol(_) | Self::Size(_) => false,
            Self::Load(inner) | Self::Anywhere(inner) | Self::New(inner) => inner.has_call(),
            Self::Offset(inner, _) | Self::Element(inner, _) | Self::Array(inner, _) => inner.has_call(),
            Self::Follow(start, _) => start.has_call(),
            Self::Either(all) => all.iter().any(Self::has_call),
            Self::Product(both) => both.iter().any(Self::has_call),
        }
    }
}
