//! What every analysis can be asked.

use std::any::Any;

use whither_ir::{FuncId, Operand, Point, Program, TypeId, ValueId};

use crate::Diagram;
use crate::memory::{Flags, ObjectId, ObjectSet, Objects, PointsTo};

/// Whether two pointers refer to the same memory, in every execution.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Answer {
    /// The two never overlap.
    No,
    /// Neither was proved. This is also the answer inside code that is never reached.
    May,
    /// Whenever both are evaluated, they are the same address.
    Must,
}

impl Answer {
    /// `no`, `may` or `must`.
    pub fn name(self) -> &'static str {
        match self {
            Self::No => "no",
            Self::May => "may",
            Self::Must => "must",
        }
    }
}

impl std::fmt::Display for Answer {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.pad(self.name())
    }
}

/// The `size` bytes that an operand points to when an instruction runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Pointer {
    pub at: Point,
    pub operand: Operand,
    pub size: u32,
}

/// Which evaluations of two pointers are compared.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Scope {
    /// Both at one moment. Neither need be dereferenced, so either may be null.
    Moment,
    /// Two accesses in one call of their function, in any loop iterations.
    Call,
    /// Any two accesses while the object lives.
    Run,
}

impl Scope {
    /// The one address that a pointer has whenever it counts. An access through null does not complete.
    pub fn only_address(self, set: &PointsTo) -> Option<(ObjectId, i32)> {
        let harmless = if self == Self::Moment { Flags::NONE } else { Flags::NULL };
        set.only_address().filter(|_| set.flags().is_within(harmless))
    }
}

/// Whom a call may reach.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Callees {
    /// In ascending order. With `outside`, the escaped functions are among them.
    pub functions: Vec<FuncId>,
    pub outside: bool,
}

/// The result of one analysis. Each answer covers every execution, in every calling context.
pub trait Facts: Any + Send + Sync {
    /// What the ids in this analysis's sets stand for.
    fn objects(&self) -> &Objects;

    /// The objects that [`Flags::OUTSIDE`] stands for, beside those that a library owns.
    fn escaped(&self) -> &ObjectSet;

    /// The addresses that a value may carry; none in a function that never runs. Cheap to ask again.
    fn value(&self, function: FuncId, value: ValueId) -> PointsTo;

    /// What a load of `size` bytes from `address` may give, just before `at`, or else at any time.
    fn contents(&self, address: &PointsTo, size: u32, at: Option<Point>) -> PointsTo;

    /// The same for a load that the source writes as a member: the one at `offset` in a `ty`.
    fn member(&self, address: &PointsTo, size: u32, at: Option<Point>, _member: (TypeId, u64)) -> PointsTo {
        self.contents(address, size, at)
    }

    /// Of any call, direct or not.
    fn callees(&self, call: Point) -> Callees;

    fn is_reachable(&self, function: FuncId) -> bool;

    /// An analysis that knows more than its sets say, such as contexts or equalities, overrides this.
    fn alias(&self, a: &Pointer, b: &Pointer, scope: Scope) -> Answer {
        let set = |pointer: &Pointer| self.operand(pointer.at.function, pointer.operand);
        compare_sets(self, (&set(a), a.size), (&set(b), b.size), scope)
    }

    /// Whether a load may read an address that a store wrote.
    fn may_flow(&self, store: &Pointer, load: &Pointer) -> bool {
        self.alias(store, load, Scope::Run) != Answer::No
    }

    /// Whether an object stands for one block in the sets of `function`, though it may not be singular over the whole run.
    fn is_one_block(&self, object: ObjectId, _function: FuncId) -> bool {
        self.objects()[object].singular
    }

    /// Whether its sets rest on a store having replaced what memory held, and so fail once that store changes.
    fn has_strong_updates(&self) -> bool {
        false
    }

    /// The graphs or summaries that the analysis keeps for a function, if it has such things.
    fn diagrams(&self, _function: FuncId) -> Vec<Diagram> {
        Vec::new()
    }

    fn operand(&self, function: FuncId, operand: Operand) -> PointsTo {
        match operand {
            Operand::Value(value) => self.value(function, value),
            constant => self.objects().constant(constant),
        }
    }
}

/// What two sets alone say of accesses of the given sizes through them.
pub fn compare_sets<F: Facts + ?Sized>(facts: &F, a: (&PointsTo, u32), b: (&PointsTo, u32), scope: Scope) -> Answer {
    match compare_addresses(facts, a, b, scope) {
        Answer::No if take_turns(facts, a.0, b.0) => Answer::May,
        answer => answer,
    }
}

/// Whether a block of a pool in one set may lie in the bytes of an object of the other.
fn take_turns<F: Facts + ?Sized>(facts: &F, a: &PointsTo, b: &PointsTo) -> bool {
    let objects = facts.objects();
    if objects.tenancies.is_empty() {
        return false;
    }
    let [ours, theirs] = [a, b].map(|set| {
        // The flag stands for the escaped tenants too.
        let is_outside = set.flags().has(Flags::OUTSIDE);
        let listed = if is_outside { set.objects().union(facts.escaped()) } else { set.objects() };
        let (backing, lies_outside) = objects.backing_of(&listed);
        (listed, is_outside, backing, lies_outside)
    });
    let lies_in = |(_, _, backing, lies_outside): &(_, _, ObjectSet, bool),
                   other: &(ObjectSet, bool, ObjectSet, bool)| {
        backing.intersects(&other.0)
            || backing.intersects(&other.2)
            || *lies_outside && (other.1 || other.3 || other.0.intersects(facts.escaped()))
    };
    lies_in(&ours, &theirs) || lies_in(&theirs, &ours)
}

/// The same, as if the blocks of a pool were all apart.
pub(crate) fn compare_addresses<F: Facts + ?Sized>(
    facts: &F,
    a: (&PointsTo, u32),
    b: (&PointsTo, u32),
    scope: Scope,
) -> Answer {
    let ((a, a_size), (b, b_size), objects) = (a, b, facts.objects());
    // An empty set means code that never runs or a value that is undefined, about which nothing is proved.
    let unknown = |set: &PointsTo| set.is_empty() || set.flags().has(Flags::UNKNOWN);
    if unknown(a) || unknown(b) || !a.has_targets() && !b.has_targets() {
        return Answer::May;
    }
    let reaches = |outside: &PointsTo, other: &PointsTo| {
        let visible = |set: &ObjectSet| set.intersects(facts.escaped()) || set.intersects(objects.library());
        outside.flags().has(Flags::OUTSIDE)
            && (other.flags().has(Flags::OUTSIDE) || other.groups().iter().any(|group| visible(&group.objects)))
    };
    if !(reaches(a, b) || reaches(b, a) || a.overlaps(a_size, b, b_size)) {
        return Answer::No;
    }
    match scope.only_address(a) {
        Some((object, offset)) if objects[object].singular && scope.only_address(b) == Some((object, offset)) => {
            Answer::Must
        }
        _ => Answer::May,
    }
}

impl Callees {
    /// Those that another sound answer has too.
    #[must_use]
    pub fn within(mut self, bound: &Self) -> Self {
        debug_assert!(bound.functions.is_sorted());
        self.functions.retain(|callee| bound.functions.binary_search(callee).is_ok());
        Self { outside: self.outside && bound.outside, ..self }
    }

    /// The targets of a call through `set`, in an analysis that keeps no call graph of its own.
    pub fn through<F: Facts + ?Sized>(facts: &F, program: &Program, set: &PointsTo) -> Self {
        if set.flags().has(Flags::UNKNOWN) {
            let real = program.functions.iter().filter(|(_, function)| !function.synthetic);
            return Self { functions: real.map(|(id, _)| id).collect(), outside: true };
        }
        let outside = set.flags().has(Flags::OUTSIDE);
        let mut objects = set.objects();
        if outside {
            objects = objects.union(facts.escaped());
        }
        let functions: Vec<FuncId> = facts.objects().functions_in(&objects).collect();
        // No code is assumed to be at an address that is computed from numbers, unless the call has nothing else.
        Self { outside: outside || functions.is_empty() && objects.contains(Objects::ABSOLUTE), functions }
    }
}
