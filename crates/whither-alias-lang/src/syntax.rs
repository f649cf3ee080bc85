//! A parsed program. Names are resolved, and neither expressions nor control flow nest any more.

use cranelift_entity::{PrimaryMap, entity_impl};
use whither_ir::Marker;

use crate::ParseError;

macro_rules! ids {
    ($($(#[$doc:meta])* $name:ident;)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(u32);
        entity_impl!($name);
    )*};
}

ids! {
    RegionId;
    TypeId;
    /// A block that exists from the start.
    BlockId;
    /// The name of a sub-block, in whichever types have one so called.
    PartId;
    LabelId;
}

/// A line and a column, both counted from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct At {
    pub line: u32,
    pub column: u32,
}

pub type Parsed<T> = Result<T, ParseError>;

impl At {
    pub fn error(self, message: impl Into<String>) -> ParseError {
        ParseError { line: self.line, column: self.column, message: message.into() }
    }
}

pub struct Region {
    pub name: String,
    pub at: At,
    /// Those that it lies directly in. Each is declared before it, so there is no cycle.
    pub parents: Vec<RegionId>,
    /// The type of a simple block in it.
    pub simple: TypeId,
}

pub struct Type {
    pub name: String,
    pub region: RegionId,
    /// None for a simple block. Each type is made before those that have it as a part.
    pub parts: Vec<(PartId, TypeId)>,
    /// How many blocks one of this type is, itself included.
    pub blocks: u32,
    pub depth: usize,
}

pub struct Block {
    pub name: String,
    pub at: At,
    pub ty: TypeId,
}

#[derive(Clone, Copy)]
pub enum Root {
    /// The sub-block so many blocks into a declared one, counting in preorder.
    Block(BlockId, u32),
    New(TypeId),
    Some(RegionId),
    Any,
    Undef,
}

/// From one block to another.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Move {
    Value,
    Part(PartId),
    /// To any block of the same region.
    Region,
}

/// It evaluates to a block, or to `undef`.
pub struct Expression {
    pub root: Root,
    pub moves: Vec<Move>,
    pub at: At,
}

pub enum Statement {
    /// The first block is made to refer to the second.
    Assign(Expression, Expression),
    Black {
        open: Vec<RegionId>,
        arguments: Vec<Expression>,
    },
    Assert(Marker, [Expression; 2]),
    Label(LabelId),
    Goto(Vec<LabelId>),
    Stop,
}

#[derive(Default)]
pub struct Module {
    pub regions: PrimaryMap<RegionId, Region>,
    pub types: PrimaryMap<TypeId, Type>,
    pub blocks: PrimaryMap<BlockId, Block>,
    pub parts: PrimaryMap<PartId, String>,
    pub labels: PrimaryMap<LabelId, ()>,
    /// The last is a `Stop`. The jumps that `either` and `loop` end their bodies with have no place.
    pub statements: Vec<(Statement, Option<At>)>,
}

impl Module {
    pub fn expressions(&self) -> impl Iterator<Item = &Expression> {
        self.statements.iter().flat_map(|(statement, _)| match statement {
            Statement::Assign(a, b) | Statement::Assert(_, [a, b]) => vec![a, b],
            Statement::Black { arguments, .. } => arguments.iter().collect(),
            _ => Vec::new(),
        })
    }

    /// The sub-blocks of a type, each with how many blocks precede it, the whole included.
    pub fn parts_of(&self, ty: TypeId) -> impl Iterator<Item = (PartId, TypeId, u32)> {
        self.types[ty].parts.iter().scan(1, |next, &(part, inner)| {
            Some((part, inner, std::mem::replace(next, *next + self.types[inner].blocks)))
        })
    }
}
