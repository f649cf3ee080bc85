//! A solved plan, as [`Facts`].

use std::sync::OnceLock;

use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap};
use rustc_hash::FxHashMap;
use whither_ir::{FuncId, InstId, Operand, Point, TypeId, ValueId};

use super::slots::Read;
use super::{Plan, Slot, Source};
use crate::memory::{Extent, Flags, ObjectId, ObjectSet, Objects, PointsTo, SetId, SetPool, Span};
use crate::program::Unit;
use crate::{Answer, Callees, Facts, Pointer, Scope, compare_sets};

/// Just before an instruction of a unit.
pub type Place = (Unit, InstId);

/// What a solver knows of memory at a place that is reached. It adds to `found`.
pub trait Memory: Send + Sync + 'static {
    fn slot(&self, plan: &Plan, at: Place, slot: Slot, found: &mut Vec<SetId>);

    /// The writes so far that overlap an extent; without a place, all that ever do.
    fn history(&self, plan: &Plan, at: Option<Place>, object: ObjectId, extent: Extent, found: &mut Vec<SetId>);
}

type Sets = OnceLock<PrimaryMap<ValueId, PointsTo>>;

pub struct Staged<M> {
    plan: Plan,
    pool: SetPool,
    /// By [`Plan::index`].
    variables: Vec<SetId>,
    /// The units of each function that are really called.
    active: SecondaryMap<FuncId, Vec<Unit>>,
    reached: SecondaryMap<FuncId, bool>,
    memory: M,
    /// The sets of the functions, and of the units, that have been asked about.
    in_function: Vec<Sets>,
    in_unit: Vec<Sets>,
}

impl<M: Memory> Staged<M> {
    pub(crate) fn new(plan: Plan, pool: SetPool, variables: Vec<SetId>, is_active: &[bool], memory: M) -> Self {
        let (in_function, in_unit) =
            (vec![Sets::new(); plan.program().functions.len()], vec![Sets::new(); is_active.len()]);
        let (active, reached) = Default::default();
        let mut facts = Self { plan, pool, variables, active, reached, memory, in_function, in_unit };
        let mut named: Vec<SetId> = Vec::new();
        for unit in facts.plan.calls().units().filter(|unit| is_active[unit.index()]) {
            let (function, code) = (facts.plan.function(unit), facts.plan.code(unit));
            facts.active[function].push(unit);
            facts.reached[function] = true;
            let leaving = facts.plan.calls().sites(unit).iter().filter(|site| site.outside);
            named.extend(leaving.filter_map(|site| Some(facts.set(unit, code.call(site.inst)?.callee))));
        }
        // A function without a body has no unit.
        let named = facts.union(named).objects().union(facts.plan.escaped());
        for function in facts.plan.objects.functions_in(&named) {
            facts.reached[function] |= facts.plan.program().functions[function].body.is_none();
        }
        facts
    }

    fn set(&self, unit: Unit, source: Source) -> SetId {
        match source {
            Source::Variable(variable) => self.variables[self.plan.index(unit, variable)],
            Source::Fixed(set) => set,
        }
    }

    fn union(&self, mut sets: Vec<SetId>) -> PointsTo {
        sets.sort_unstable();
        sets.dedup();
        PointsTo::union_of(&sets.into_iter().map(|set| self.pool.get(set)).collect::<Vec<_>>())
    }

    /// The outside stands for the escaped objects and for any data. Whether those are also listed depends on the
    /// order of solving, so the objects are taken out and the flags are the first stage's.
    fn canonical(&self, set: PointsTo, bound: impl FnOnce() -> Flags) -> PointsTo {
        if !set.flags().has(Flags::OUTSIDE) {
            return set;
        }
        let data = bound().without(Flags::OUTSIDE | Flags::EXPOSED | Flags::UNKNOWN);
        set.without(self.plan.escaped()).without_flags(Flags::NULL | Flags::NUMBER).with(data)
    }

    /// The rules of this stage know no members, so they may find addresses that a first stage with types has ruled out.
    fn within_first_stage(&self, set: PointsTo, first: impl FnOnce() -> PointsTo) -> PointsTo {
        if self.plan.first.types().is_none() {
            return set;
        }
        set.narrowed_to(&first(), self.plan.escaped())
    }

    /// The set of each value over some units of one function.
    fn sets(&self, units: &[Unit]) -> PrimaryMap<ValueId, PointsTo> {
        let (code, mut known) = (self.plan.code(units[0]), FxHashMap::default());
        let set = |value: ValueId| {
            let term = code.terms[value];
            let compute = || {
                let bound =
                    || units.iter().fold(Flags::NONE, |all, &it| all | self.plan.bound(it, term.source).flags());
                let base = self.union(units.iter().map(|&unit| self.set(unit, term.source)).collect());
                let set = match (self.canonical(base, bound), self.plan.paths.steps(term.path)) {
                    (base, []) => base,
                    (base, steps) => base.steps(steps),
                };
                self.within_first_stage(set, || match *units {
                    [only] => self.plan.first.operand_in(only.instance(), value.into()),
                    _ => self.plan.first.value(self.plan.function(units[0]), value),
                })
            };
            known.entry((term.source, term.path)).or_insert_with(compute).clone()
        };
        self.plan.program().body(self.plan.function(units[0])).values.keys().map(set).collect()
    }

    fn operand_in(&self, unit: Unit, operand: Operand) -> PointsTo {
        let Operand::Value(value) = operand else { return self.plan.objects.constant(operand) };
        self.in_unit[unit.index()].get_or_init(|| self.sets(&[unit]))[value].clone()
    }

    /// The units in which an instruction runs.
    fn running(&self, at: Point) -> impl Iterator<Item = Unit> {
        self.active[at.function].iter().copied().filter(move |&it| self.plan.rules.graph(it).home(at.inst).is_some())
    }

    fn compare(&self, a: (&PointsTo, u32), b: (&PointsTo, u32), scope: Scope) -> Answer {
        let private = |set: &PointsTo| scope.only_address(set).filter(|it| self.plan.private.contains(it.0));
        match compare_sets(self, a, b, scope) {
            // One call sees one copy of a local that each thread has for itself.
            Answer::May if scope != Scope::Run && private(a.0).is_some_and(|it| Some(it) == private(b.0)) => {
                Answer::Must
            }
            answer => answer,
        }
    }

    fn read(&self, at: Option<Place>, address: &PointsTo, span: Span, found: &mut Found) {
        let plan = &self.plan;
        for group in address.groups() {
            let Some(extent) = Extent::new(group.shape, span) else { continue };
            let rest = at.map_or(group.objects.clone(), |at| {
                let read = Read { shape: group.shape, span, extent, is_concurrent: plan.rules.is_concurrent(at.0) };
                plan.slots.read(read, &group.objects, |slot| self.memory.slot(plan, at, slot, &mut found.written))
            });
            for object in rest.iter() {
                found.unwritten.push(plan.unwritten(object, extent));
                if let Some(extent) = plan.clipped(object, extent) {
                    self.memory.history(plan, at, object, extent, &mut found.written);
                }
            }
        }
    }
}

#[derive(Default)]
struct Found {
    written: Vec<SetId>,
    unwritten: Vec<PointsTo>,
}

impl<M: Memory> Facts for Staged<M> {
    fn has_strong_updates(&self) -> bool {
        true
    }

    fn objects(&self) -> &Objects {
        &self.plan.objects
    }

    fn escaped(&self) -> &ObjectSet {
        self.plan.escaped()
    }

    fn value(&self, function: FuncId, value: ValueId) -> PointsTo {
        match &self.active[function][..] {
            [] => PointsTo::default(),
            &[only] => self.operand_in(only, value.into()),
            units => self.in_function[function.index()].get_or_init(|| self.sets(units))[value].clone(),
        }
    }

    fn contents(&self, address: &PointsTo, size: u32, at: Option<Point>) -> PointsTo {
        let (span, mut found) = (Span::bytes(size), Found::default());
        match at {
            Some(at) => self.running(at).for_each(|unit| self.read(Some((unit, at.inst)), address, span, &mut found)),
            None => self.read(None, address, span, &mut found),
        }
        let inherited = address.flags().without(Flags::DATA);
        let all = PointsTo::union_of(&found.unwritten).union(&self.union(found.written)).with(inherited);
        let first = || self.plan.first.contents(address, size, None);
        self.within_first_stage(self.canonical(all, || first().flags()), first)
    }

    fn member(&self, address: &PointsTo, size: u32, at: Option<Point>, member: (TypeId, u64)) -> PointsTo {
        self.within_first_stage(self.contents(address, size, at), || {
            self.plan.first.member(address, size, None, member)
        })
    }

    fn callees(&self, at: Point) -> Callees {
        let program = self.plan.program();
        let Some(call) = program.inst(at).op.as_call().filter(|_| self.running(at).next().is_some()) else {
            return Callees::default();
        };
        Callees::through(self, program, &self.operand(at.function, call.callee)).within(&self.plan.first.callees(at))
    }

    fn is_reachable(&self, function: FuncId) -> bool {
        self.reached[function]
    }

    /// Within one call, both pointers belong to the same instance.
    fn alias(&self, a: &Pointer, b: &Pointer, scope: Scope) -> Answer {
        let [ours, theirs] = [a, b].map(|it| self.operand(it.at.function, it.operand));
        let merged = self.compare((&ours, a.size), (&theirs, b.size), scope);
        let shares_call = scope != Scope::Run && a.at.function == b.at.function;
        if merged != Answer::May || !shares_call || self.active[a.at.function].len() < 2 {
            return merged;
        }
        let both_run = self.running(a.at).filter(|&unit| self.plan.rules.graph(unit).home(b.at.inst).is_some());
        let mut answers = both_run.map(|unit| {
            let [ours, theirs] = [a, b].map(|it| self.operand_in(unit, it.operand));
            self.compare((&ours, a.size), (&theirs, b.size), scope)
        });
        let first = answers.next().filter(|&first| first != Answer::May);
        first.filter(|&first| answers.all(|answer| answer == first)).unwrap_or(Answer::May)
    }
}
