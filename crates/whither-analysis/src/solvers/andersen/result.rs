//! The solved constraints, as [`Facts`] and, for the analyses that build on them, instance by instance.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use cranelift_entity::{EntityRef, PrimaryMap};
use rustc_hash::FxHashMap;
use whither_ir::{Contents, FuncId, InstId, Operand, Point, Program, TypeId, ValueId};

use super::solved::Solved;
use super::template::Term;
use crate::context::{InstanceId, Instances, Signatures};
use crate::facts::compare_addresses;
use crate::limits::andersen::{FEW_TARGETS, MAX_CONTEXTS};
use crate::memory::{
    Extent, Flags, Group, ObjectId, ObjectSet, Objects, PathId, PointsTo, Shape, Span, Step, initial_contents_where,
};
use crate::types::{CallType, Tag, Types};
use crate::{Answer, Callees, Facts, Pointer, Scope, Solution, compare_sets};

pub struct Andersen {
    program: Arc<Program>,
    pub(crate) solved: Solved,
    signatures: Signatures,
    types: Option<Arc<Types>>,
    /// For each function that has been asked about, each value's set over all its instances.
    values: Vec<OnceLock<PrimaryMap<ValueId, PointsTo>>>,
    escaped_callees: Mutex<CalleesByType>,
}

/// By a call's type and its number of arguments.
type CalleesByType = FxHashMap<(CallType, usize), Arc<[FuncId]>>;

/// What one call of one instance enters.
#[derive(Clone, Debug, Default)]
pub struct Entered {
    pub instances: Vec<InstanceId>,
    /// It may call code without a body, which may in turn call the shared instance of any escaped function.
    pub outside: bool,
}

impl Andersen {
    pub(crate) fn new(program: &Arc<Program>, solved: Solved, types: Option<Arc<Types>>) -> Self {
        let values = vec![OnceLock::new(); program.functions.len()];
        Self {
            program: Arc::clone(program),
            solved,
            signatures: Signatures::new(program),
            types,
            values,
            escaped_callees: Mutex::default(),
        }
    }

    pub fn program(&self) -> &Arc<Program> {
        &self.program
    }

    /// A solution with this as its one stage.
    pub fn into_solution(self: Arc<Self>) -> Solution {
        let (program, types) = (Arc::clone(&self.program), self.types.clone());
        Solution::new(&program, self).trusting(types)
    }

    pub fn types(&self) -> Option<&Types> {
        self.types.as_deref()
    }

    /// Whether every access has the cells of its own objects, and every block its own bytes.
    pub fn is_by_object(&self) -> bool {
        self.solved.is_by_object && self.solved.objects.tenancies.is_empty()
    }

    pub fn has_merged(&self) -> bool {
        self.solved.has_merged
    }

    /// How many steps solving took.
    pub fn work(&self) -> u64 {
        self.solved.work
    }

    /// Every instance that may run. The first is that of [`Program::start`].
    pub fn instances(&self) -> &Instances {
        &self.solved.instances
    }

    /// The set of an operand in one instance. With the outside flag, it may leave escaped objects unlisted.
    pub fn operand_in(&self, instance: InstanceId, operand: Operand) -> PointsTo {
        match operand {
            Operand::Value(value) => {
                self.term_in(&[instance], self.solved.layouts[self.solved.instances[instance].function].term(value))
            }
            constant => self.solved.objects.constant(constant),
        }
    }

    /// The same without any work: a set, its number, which only equal sets share, and the steps that lead on from it.
    /// None for a number that is not followed.
    pub fn term_of(&self, instance: InstanceId, value: ValueId) -> Option<(u32, &PointsTo, &[Step])> {
        let term = self.solved.layouts[self.solved.instances[instance].function].term(value)?;
        let number = self.solved.number_of(instance, term);
        Some((number, self.solved.set(number), &self.solved.paths[term.path]))
    }

    pub fn entered(&self, caller: InstanceId, inst: InstId) -> Entered {
        let function = self.solved.instances[caller].function;
        let is_live = self.solved.layouts[function].calls.binary_search(&inst).is_ok();
        let Some(call) = self.program.body(function).insts[inst].op.as_call().filter(|_| is_live) else {
            return Entered::default();
        };
        let set = self.operand_in(caller, call.callee);
        let objects = set.objects();
        let mut entered = Entered { instances: Vec::new(), outside: set.flags().has(Flags::OUTSIDE) };
        for callee in
            self.solved.objects.functions_in(&objects).filter(|&callee| self.accepts(Point { function, inst }, callee))
        {
            match self.solved.instances.entered(caller, inst, callee) {
                Some(instance) => entered.instances.push(instance),
                None => entered.outside = true,
            }
        }
        entered
    }

    /// What may ever be in an extent of an object.
    pub fn read(&self, object: ObjectId, extent: Extent) -> PointsTo {
        self.read_where(&ObjectSet::one(object), extent, &|_| true)
    }

    /// The same of several, of what is written with the tags that pass a test.
    fn read_where(&self, objects: &ObjectSet, extent: Extent, is_met: &dyn Fn(Tag) -> bool) -> PointsTo {
        let table = &self.solved.objects;
        let is_initial = |global, piece| self.types().is_none_or(|types| is_met(types.initial_tag(global, piece)));
        let (mut sets, mut own) = (Vec::new(), Vec::new());
        for (object, extent) in objects.iter().filter_map(|it| Some((it, extent.within(table[it].size)?))) {
            if table[object].contents == Contents::Mutable && self.solved.escaped.contains(object) {
                sets.push(Flags::OUTSIDE.into());
            } else {
                sets.push(initial_contents_where(&self.program, table, object, extent, is_initial));
                own.extend((table[object].contents == Contents::Mutable).then_some(object));
            }
        }
        sets.push(self.union_of(self.solved.written_to(&own.into_iter().collect(), extent, is_met).into_iter()));
        PointsTo::union_of(&sets)
    }

    fn load(&self, address: &PointsTo, size: u32, is_met: &dyn Fn(Tag) -> bool) -> PointsTo {
        let read = |it: &Group| Some(self.read_where(&it.objects, Extent::new(it.shape, Span::bytes(size))?, is_met));
        let inherited = address.flags().without(Flags::DATA);
        PointsTo::union_of(&address.groups().iter().filter_map(read).collect::<Vec<_>>()).with(inherited)
    }

    fn accepts(&self, at: Point, callee: FuncId) -> bool {
        self.program.inst(at).op.as_call().is_some_and(|call| {
            call.callee == Operand::Function(callee)
                || self.signatures.accepts(&self.program, callee, call.arguments.len())
                    && self.types.as_ref().is_none_or(|types| {
                        let ty = types.call_type(at);
                        types.fits(ty, callee) || !ty.is_virtual() && self.solved.cast.contains(&callee)
                    })
        })
    }

    /// The escaped functions that a call through a pointer can enter.
    fn escaped_callees(&self, at: Point, arguments: usize) -> Arc<[FuncId]> {
        let key = (self.types().map(|types| types.call_type(at)).unwrap_or_default(), arguments);
        let mut known = self.escaped_callees.lock().unwrap_or_else(PoisonError::into_inner);
        let suits = |it: FuncId| {
            self.solved.cast.contains(&it) || self.types().is_none_or(|types| types.suits_escaped(key.0, it))
        };
        let escaped = || self.solved.objects.functions_in(&self.solved.escaped);
        let fitting = || escaped().filter(|&it| self.accepts(at, it) && suits(it));
        Arc::clone(known.entry(key).or_insert_with(|| fitting().collect()))
    }

    /// As `alias`, but the blocks of a pool only take turns.
    fn may_share_values(&self, store: &Pointer, load: &Pointer) -> bool {
        let [ours, theirs] = [store, load].map(|pointer| self.operand(pointer.at.function, pointer.operand));
        let is_before =
            |set: &PointsTo| set.groups().iter().any(|it| it.shape.offset < 0 || it.shape == Shape::ANYWHERE);
        if is_before(&ours) || is_before(&theirs) || self.solved.links.contains(&store.at) {
            return compare_sets(self, (&ours, store.size), (&theirs, load.size), Scope::Run) != Answer::No;
        }
        let (objects, written) = (&self.solved.objects, ours.objects());
        compare_addresses(self, (&ours, store.size), (&theirs, load.size), Scope::Run) != Answer::No
            || objects.with_arenas(&written).difference(&written).intersects(&theirs.objects())
    }

    fn union_of(&self, numbers: impl Iterator<Item = u32>) -> PointsTo {
        let mut numbers: Vec<u32> = numbers.collect();
        numbers.sort_unstable();
        numbers.dedup();
        PointsTo::union_of(numbers.into_iter().map(|number| self.solved.set(number)))
    }

    fn term_in(&self, instances: &[InstanceId], term: Option<Term>) -> PointsTo {
        let Some(term) = term else { return Flags::UNKNOWN.into() };
        let base = match instances {
            &[only] => self.solved.set(self.solved.number_of(only, term)).clone(),
            _ => self.union_of(instances.iter().map(|&instance| self.solved.number_of(instance, term))),
        };
        if term.path == PathId::EMPTY { base } else { base.steps(&self.solved.paths[term.path]) }
    }

    /// Compares two pointers of one call in each instance on its own.
    fn alias_by_instance(&self, a: &Pointer, b: &Pointer, scope: Scope) -> Answer {
        let layout = &self.solved.layouts[a.at.function];
        let terms = [a, b].map(|pointer| layout.term(pointer.operand.value()?));
        let (mut seen, mut all) = (Vec::new(), None);
        for &instance in self.solved.instances.of_function(a.at.function) {
            let numbers = terms.map(|term| Some(self.solved.number_of(instance, term?)));
            if seen.contains(&numbers) {
                continue;
            }
            seen.push(numbers);
            let [ours, theirs] = [a, b].map(|pointer| self.operand_in(instance, pointer.operand));
            // An instance in which one of them has no target never completes both accesses.
            if scope == Scope::Call && !(ours.has_targets() && theirs.has_targets()) {
                continue;
            }
            let answer = compare_sets(self, (&ours, a.size), (&theirs, b.size), scope);
            if answer == Answer::May || *all.get_or_insert(answer) != answer || seen.len() > MAX_CONTEXTS {
                return Answer::May;
            }
        }
        all.unwrap_or(Answer::May)
    }
}

impl Facts for Andersen {
    fn objects(&self) -> &Objects {
        &self.solved.objects
    }

    fn escaped(&self) -> &ObjectSet {
        &self.solved.escaped
    }

    fn value(&self, function: FuncId, value: ValueId) -> PointsTo {
        let instances = self.solved.instances.of_function(function);
        if instances.is_empty() {
            return PointsTo::default();
        }
        let all = self.values[function.index()].get_or_init(|| {
            let (terms, mut known) = (&self.solved.layouts[function].terms, FxHashMap::default());
            terms
                .iter()
                .map(|&term| known.entry(term).or_insert_with(|| self.term_in(instances, term)).clone())
                .collect()
        });
        all[value].clone()
    }

    fn contents(&self, address: &PointsTo, size: u32, _: Option<Point>) -> PointsTo {
        self.load(address, size, &|_| true)
    }

    fn member(&self, address: &PointsTo, size: u32, _: Option<Point>, (ty, offset): (TypeId, u64)) -> PointsTo {
        match self.types() {
            Some(types) => {
                self.load(address, size, &types.reader(ty, offset, size, address.iter().nth(FEW_TARGETS).is_none()))
            }
            None => self.contents(address, size, None),
        }
    }

    fn may_flow(&self, store: &Pointer, load: &Pointer) -> bool {
        let is_narrow = |it: &Pointer| self.operand(it.at.function, it.operand).iter().nth(FEW_TARGETS).is_none();
        let tags_meet = |types: &Types| {
            let (written, read) = (types.tag_of(store), types.tag_of(load));
            types.meet(written, read) || types.meet_in_one_object(written, read) && is_narrow(store) && is_narrow(load)
        };
        self.types().is_none_or(tags_meet) && self.may_share_values(store, load)
    }

    fn alias(&self, a: &Pointer, b: &Pointer, scope: Scope) -> Answer {
        let [ours, theirs] = [a, b].map(|pointer| self.operand(pointer.at.function, pointer.operand));
        let is_cloned = || self.solved.instances.of_function(a.at.function).len() > 1;
        match compare_sets(self, (&ours, a.size), (&theirs, b.size), scope) {
            Answer::May if scope != Scope::Run && a.at.function == b.at.function && is_cloned() => {
                self.alias_by_instance(a, b, scope)
            }
            answer => answer,
        }
    }

    fn callees(&self, at: Point) -> Callees {
        let Some(call) = self.program.inst(at).op.as_call() else { return Callees::default() };
        let set = self.operand(at.function, call.callee);
        // Only a value in a block that never runs is not followed.
        let is_open = set.flags().has(Flags::OUTSIDE);
        let mut callees = Callees::through(self, &self.program, &set.without_flags(Flags::UNKNOWN | Flags::OUTSIDE));
        callees.functions.retain(|&callee| self.accepts(at, callee));
        if is_open {
            callees.outside = true;
            callees.functions.extend(self.escaped_callees(at, call.arguments.len()).iter());
            callees.functions.sort_unstable();
            callees.functions.dedup();
        }
        if callees.outside && self.types().is_some_and(|types| types.call_type(at).is_private()) {
            // The users of a library may implement its traits.
            let main = self.program.function_by_symbol("main").map(|main| self.solved.objects.of_function(main));
            callees.outside = main.is_none_or(|main| self.solved.escaped.contains(main));
        }
        callees
    }

    fn is_reachable(&self, function: FuncId) -> bool {
        self.solved.reached[function]
    }
}
