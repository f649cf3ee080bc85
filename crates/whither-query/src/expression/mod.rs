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
#[allow(unused_imports)]
pub(crate) use {
    globals::of_input,
    scope::{functions_named, in_scope},
    types::{Type, Types},
    values::of_variable,
};
