//! Typed indices into the tables of a program.

use cranelift_entity::entity_impl;
use serde::{Deserialize, Serialize};

macro_rules! ids {
    ($($(#[$doc:meta])* $name:ident $prefix:literal;)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        pub struct $name(u32);
        entity_impl!($name, $prefix);
    )*};
}

ids! {
    /// A function of a program, defined or declared.
    FuncId "function";
    /// A global variable or constant of a program.
    GlobalId "global";
    /// A source file of a program.
    FileId "file";
    /// A source-level type of a program.
    TypeId "type";
    /// A basic block of one body.
    BlockId "b";
    /// An instruction of one body. Those of a block are consecutive.
    InstId "i";
    /// An SSA value of one body.
    ValueId "v";
    /// A source variable of one body.
    VariableId "variable";
}

/// An instruction of a program, or the moment just before it runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Point {
    pub function: FuncId,
    pub inst: InstId,
}
