//! The typed API: handles to the parts of a program, and the questions that take and give them.
//!
//! A handle is a reference and an index, so it is `Copy`, and compares and hashes at once. What a question needs
//! beyond the solution itself is worked out when it is first asked, and kept.

/// Identity for a handle: its owner, and then the fields that are named.
macro_rules! handle {
    ($name:ident, |$this:ident| $key:expr) => {
        impl<'a> $name<'a> {
            fn key(&self) -> impl Ord + std::hash::Hash + use<'a> {
                let $this = self;
                $key
            }
        }

        impl PartialEq for $name<'_> {
            fn eq(&self, other: &Self) -> bool {
                self.key() == other.key()
            }
        }

        impl Eq for $name<'_> {}

        impl PartialOrd for $name<'_> {
            fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
                Some(self.cmp(other))
            }
        }

        impl Ord for $name<'_> {
            fn cmp(&self, other: &Self) -> std::cmp::Ordering {
                self.key().cmp(&other.key())
            }
        }

        impl std::hash::Hash for $name<'_> {
            fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
                self.key().hash(state);
            }
        }

        impl std::fmt::Debug for $name<'_> {
            fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
                write!(out, "{}({self})", stringify!($name))
            }
        }
    };
}

mod alias;
mod call;
mod call_graph;
pub mod code;
mod flow;
mod function;
mod index;
mod member;
mod mod_ref;
mod object;
mod position;
mod targets;
mod value;

pub use call::Call;
pub use function::Function;
pub(crate) use index::{ProgramIndex, Shared, SolutionIndex};
pub use member::Member;
pub use mod_ref::ModRef;
pub use object::{Address, Object, ObjectKind};
pub use position::Position;
pub use value::Value;
