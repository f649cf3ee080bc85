//! What a library's function does with its arguments, in brief.

use crate::Function;

/// What the model of a library's function says of the arguments and the result of a call. See [`Function::contract`].
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Contract {
    /// The new block that it hands to its caller, and keeps no pointer to.
    pub allocates: Option<Allocation>,
    /// The block that it frees. If it also allocates, it replaces that block, like `realloc`.
    pub frees: Option<Place>,
    /// Its result, if that always leads to one argument.
    pub returned: Option<Returned>,
    /// Whether a call may return.
    pub may_return: bool,
    /// Whether a call may throw.
    pub may_throw: bool,
    /// Whether the program may end in a call.
    pub may_stop: bool,
    /// Whether the model ships with whither.
    pub is_built_in: bool,
    /// How many arguments the model names.
    pub named_arguments: usize,
    /// One for each of those, and one for all the others.
    pub(super) treatments: Vec<Treatment>,
}

/// Where a call has a pointer. Arguments count from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Place {
    /// Its result.
    Result,
    /// An argument.
    Argument(usize),
    /// The memory that an argument points to.
    StoredAt(usize),
}

/// A block that a call allocates.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Allocation {
    /// Where the caller finds it.
    pub place: Place,
    /// Whether it starts as zeros.
    pub is_zeroed: bool,
    /// An argument that may be returned in its stead, as by `getcwd`.
    pub or_argument: Option<usize>,
}

/// How a result follows from an argument.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Returned {
    /// It is that argument, as for `strcpy`.
    Argument(usize),
    /// It is null, or points into the same object, as for `strchr`.
    Inside(usize),
}

/// What a call may do with the memory that one argument points to.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Treatment {
    /// It reads there.
    pub reads: bool,
    /// It writes there.
    pub writes: bool,
    /// It stores the argument, or hands it to other code.
    pub keeps: bool,
    /// It stores or hands on a pointer into that memory, as a position in it. `strtol` and `qsort` do.
    pub lends: bool,
    /// The offsets at which it takes or replaces a pointer that is stored there. `None` stands for any.
    pub pointers: Vec<Option<i64>>,
}

impl Contract {
    /// What it does with an argument. One that the model ignores gets [`Treatment::default`].
    pub fn treatment(&self, position: usize) -> &Treatment {
        static IGNORED: Treatment =
            Treatment { reads: false, writes: false, keeps: false, lends: false, pointers: Vec::new() };
        self.treatments.get(position.min(self.named_arguments)).unwrap_or(&IGNORED)
    }
}

/// # Code
impl Function<'_> {
    /// None unless it [is modelled](Self::is_modelled). Each call works it out anew.
    pub fn contract(self) -> Option<Contract> {
        self.is_modelled().then(|| super::model::contract(&self.program().ir, self.id()))
    }
}
