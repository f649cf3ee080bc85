//! All that is settled before solving.

use std::sync::Arc;

use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use whither_ir::{Contents, FuncId, InstId, Op, Program, Region};

use super::code::Tables;
use super::effects::Effects;
use super::{Code, Limits, Slot, Slots, Source, Statement, Variable};
use crate::limits::staged::MAX_FOLLOWED_TARGETS;
use crate::memory::{
    Extent, Flags, IdSet, ObjectId, ObjectKind, ObjectSet, Objects, Paths, PointsTo, SetId, SetPool, initial_contents,
};
use crate::program::{CallGraph, Group, Rules, Site, Unit, shared_objects};
use crate::solvers::andersen::Andersen;
use crate::{Control, Degraded, Facts, Stopped};

pub struct Plan {
    pub first: Arc<Andersen>,
    pub rules: Rules,
    /// The first stage's, with those that are singular marked.
    pub objects: Objects,
    pub paths: Paths,
    codes: SecondaryMap<FuncId, Option<Arc<Code>>>,
    /// Where the variables of each unit begin in tables for all units.
    first_variables: PrimaryMap<Unit, usize>,
    /// For each variable, the first stage's set, and whether that is simply taken over.
    pub(super) bounds: Vec<(SetId, bool)>,
    /// The unit and the instruction that make each object that is one block.
    pub(super) makers: SecondaryMap<ObjectId, Option<(Unit, InstId)>>,
    /// The locals that are one block in each thread, which no other thread can reach.
    pub(super) private: ObjectSet,
    /// The objects that have a history. For any other, the first stage says what it holds.
    pub tracked: ObjectSet,
    /// The history has no order: every read sees every write.
    pub(super) is_timeless: bool,
    pub slots: Slots,
    pub effects: Effects,
    pub degraded: Vec<Degraded>,
}

/// What a call enters, given the set of its callee.
#[derive(Clone, Default)]
pub struct Targets {
    pub units: SmallVec<[Unit; 2]>,
    pub outside: bool,
}

impl Plan {
    /// The sets that it names are in the pool.
    pub fn new(first: &Arc<Andersen>, limits: &Limits, control: &Control) -> Result<(Self, SetPool), Stopped> {
        let rules = control.phase("control flow", || Rules::new(first.program(), first.call_graph()));
        let (objects, mut pool) = (first.objects().clone(), SetPool::default());
        let is_own = |id: &ObjectId| objects[*id].contents == Contents::Mutable;
        let tracked = objects.ids().filter(is_own).collect::<ObjectSet>().difference(first.escaped());
        let (paths, codes, first_variables, bounds, makers, private, slots, effects, degraded) = Default::default();
        let first = Arc::clone(first);
        let mut plan = Self {
            first,
            rules,
            objects,
            paths,
            codes,
            first_variables,
            bounds,
            makers,
            private,
            tracked,
            is_timeless: false,
            slots,
            effects,
            degraded,
        };
        control.phase("statements", || plan.translate(&mut pool, control))?;
        plan.give_up_wide_sets(&pool, limits.widest);
        plan.find_single_blocks(&pool);
        plan.limit_order(limits.versions);
        control.phase("slots", || plan.choose_slots(&pool, limits, control))?;
        plan.report_wide_calls();
        Ok((plan, pool))
    }

    fn translate(&mut self, pool: &mut SetPool, control: &Control) -> Result<(), Stopped> {
        let (first, program) = (&*self.first, &**self.first.program());
        let (mut known, word) = (FxHashMap::default(), program.pointer_size);
        for unit in self.rules.calls.units() {
            self.first_variables.push(self.bounds.len());
            if unit.index() % 64 == 0 {
                control.check()?;
            }
            let (function, term_of) = (self.function(unit), |value| first.term_of(unit.instance(), value));
            let code = self.codes[function].get_or_insert_with(|| {
                let mut tables = Tables { objects: &self.objects, pool, paths: &mut self.paths, word };
                Arc::new(tables.code(program.body(function), |value| term_of(value).is_some()))
            });
            self.bounds.extend(code.variables.values().map(|value| {
                let Some((number, base, steps)) = value.and_then(term_of) else {
                    return (Flags::UNKNOWN.into(), false);
                };
                *known.entry((number, steps)).or_insert_with(|| {
                    let set = if steps.is_empty() { base.clone() } else { base.steps(steps) };
                    // Neither a number nor a single address can be improved on.
                    let is_final = !set.has_targets() || set.flags() == Flags::NONE && set.only_address().is_some();
                    (pool.intern(set), is_final)
                })
            }));
        }
        Ok(())
    }

    fn find_single_blocks(&mut self, pool: &SetPool) {
        let mut made: Vec<(ObjectId, Unit, InstId)> = Vec::new();
        for unit in self.reached_units() {
            for (inst, statement) in self.statements(unit) {
                let Statement::Allocate { to } = *statement else { continue };
                made.extend(pool.get(self.bound(unit, Source::Variable(to))).iter().map(|it| (it.0, unit, inst)));
            }
        }
        made.sort_unstable();
        let mut locals = Vec::new();
        for run in made.chunk_by(|a, b| a.0 == b.0) {
            let (&[(object, unit, inst)], ObjectKind::Allocated(region, _)) = (run, self.objects[run[0].0].kind) else {
                continue;
            };
            if self.rules.makes_one_block(unit, inst, region) {
                self.makers[object] = Some((unit, inst));
                self.objects[object].singular = !self.rules.is_concurrent(unit);
                locals.extend((region == Region::Stack).then_some(object));
            }
        }
        self.private = locals.into_iter().collect();
        if self.reached_units().any(|unit| self.rules.is_concurrent(unit)) {
            self.private = self.private.difference(&shared_objects(self.program(), &*self.first));
        }
    }

    pub fn program(&self) -> &Program {
        self.first.program()
    }

    pub fn escaped(&self) -> &ObjectSet {
        self.first.escaped()
    }

    pub fn calls(&self) -> &CallGraph {
        &self.rules.calls
    }

    pub fn function(&self, unit: Unit) -> FuncId {
        self.rules.calls.function(unit)
    }

    /// Those that the first stage's calls lead to. Solving finds which of them are really called.
    pub fn reached_units(&self) -> impl DoubleEndedIterator<Item = Unit> + use<'_> {
        self.rules.calls.units().filter(|&unit| self.rules.is_reached(unit))
    }

    pub fn code(&self, unit: Unit) -> &Code {
        self.codes[self.function(unit)].as_deref().expect("each unit has been translated")
    }

    /// Those that may run, by ascending instruction.
    pub fn statements(&self, unit: Unit) -> impl Iterator<Item = (InstId, &Statement)> {
        let graph = self.rules.graph(unit);
        self.code(unit).statements.iter().filter(|it| graph.home(it.0).is_some()).map(|it| (it.0, &it.1))
    }

    /// How many variables all units have.
    pub fn variable_count(&self) -> usize {
        self.bounds.len()
    }

    /// The place of a variable among those of all units.
    pub fn index(&self, unit: Unit, variable: Variable) -> usize {
        self.first_variables[unit] + variable.index()
    }

    /// The first stage's set.
    pub fn bound(&self, unit: Unit, source: Source) -> SetId {
        match source {
            Source::Variable(variable) => self.bounds[self.index(unit, variable)].0,
            Source::Fixed(set) => set,
        }
    }

    /// The set of a variable that needs no solving.
    pub fn given(&self, unit: Unit, variable: Variable) -> Option<SetId> {
        let (set, is_given) = self.bounds[self.index(unit, variable)];
        is_given.then_some(set)
    }

    pub fn constant(&self, unit: Unit, source: Source) -> Option<SetId> {
        match source {
            Source::Variable(variable) => self.given(unit, variable),
            Source::Fixed(set) => Some(set),
        }
    }

    /// The set of each variable before solving.
    pub fn initial_values(&self) -> Vec<SetId> {
        self.bounds.iter().map(|&(set, is_given)| if is_given { set } else { SetId::EMPTY }).collect()
    }

    /// Whether the history grows from statement to statement. Code that may run again has seen all its own writes.
    pub fn is_ordered(&self, unit: Unit) -> bool {
        self.rules.runs_once(unit) && !self.is_timeless
    }

    /// The units that may start at any time.
    pub fn roots(&self) -> Vec<Unit> {
        let calls = self.calls();
        let spawns = calls.units().flat_map(|unit| calls.sites(unit)).filter(|site| site.spawns);
        let spawned: IdSet<Group> = spawns.map(|site| site.targets).collect();
        let mut roots: Vec<Unit> =
            spawned.iter().flat_map(|it| calls.members(it)).chain(calls.escaped()).copied().collect();
        roots.extend(self.is_timeless.then(|| calls.start()));
        roots.sort_unstable();
        roots.dedup();
        roots
    }

    /// Whether slots pass only to those targets of a call that solving finds, rather than to all of the first stage's.
    pub fn follows_targets(&self, unit: Unit, site: &Site) -> bool {
        let count = self.calls().members(site.targets).len() + usize::from(site.outside);
        let op = &self.program().body(self.function(unit)).insts[site.inst].op;
        (2..=MAX_FOLLOWED_TARGETS).contains(&count)
            && !site.spawns
            && matches!(op, Op::Call(call) if call.callee.value().is_some())
    }

    pub fn targets(&self, site: &Site, callee: &PointsTo) -> Targets {
        let (calls, listed) = (self.calls(), callee.objects());
        // The outside calls an escaped function with anything, so a call of the outside covers one of that function.
        let covered = if site.outside { listed.intersection(self.escaped()) } else { ObjectSet::default() };
        let own = listed.difference(&covered);
        let is_called = |unit: &Unit| own.contains(self.objects.of_function(self.function(*unit)));
        let has_no_body = |function: FuncId| self.program().functions[function].body.is_none();
        let leaves = || {
            callee.flags().has(Flags::OUTSIDE)
                || self.objects.functions_in(&covered).next().is_some()
                || self.objects.functions_in(&own).any(has_no_body)
        };
        let units = calls.members(site.targets).iter().copied().filter(is_called).collect();
        Targets { units, outside: site.outside && leaves() }
    }

    /// What a read finds beside the history: the initial contents, or for an object without a history, everything.
    pub fn unwritten(&self, object: ObjectId, extent: Extent) -> PointsTo {
        if !self.tracked.contains(object) {
            return self.first.read(object, extent);
        }
        let initial = |extent| initial_contents(self.program(), &self.objects, object, extent);
        self.clipped(object, extent).map(initial).unwrap_or_default()
    }

    /// Whether [`unwritten`](Self::unwritten) is plainly empty.
    pub fn starts_empty(&self, object: ObjectId) -> bool {
        matches!(self.objects[object].kind, ObjectKind::Allocated(..)) && self.tracked.contains(object)
    }

    /// The slots of globals, which hold something from the start.
    pub fn initial_slots(&self) -> impl Iterator<Item = (Slot, PointsTo)> {
        let globals =
            self.slots.ids().filter(|&it| matches!(self.objects[self.slots.place(it).0].kind, ObjectKind::Global(_)));
        globals.map(|slot| {
            (slot, initial_contents(self.program(), &self.objects, self.slots.place(slot).0, self.slots.extent(slot)))
        })
    }

    pub fn clipped(&self, object: ObjectId, extent: Extent) -> Option<Extent> {
        extent.within(self.objects[object].size)
    }
}
