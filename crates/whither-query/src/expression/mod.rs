//! Expressions over source variables: `p`, `*p`, `&x`, `node->next`, `table[i].handler`, `shapes[0]`, `pair.1`.
//! `docs/expressions.md` describes the language.

mod evaluate;
mod globals;
mod parse;
mod scope;
mod types;
mod values;

pub use evaluate::{Evaluated, evaluate};
pub use parse::{Expression, Operation, Root};
pub use scope::{Binding, Named, all_pointers, resolve};

pub(crate) use globals::of_input;
pub(crate) use scope::in_scope;
pub(crate) use types::{Type, Types};
pub(crate) use values::{of_variable, variable_of};
