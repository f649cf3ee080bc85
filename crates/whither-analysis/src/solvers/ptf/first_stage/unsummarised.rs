//! The code whose effects no summary applies, found on the graph of `andersen`'s instances, and what it writes.
//!
//! While a handler runs, the code that it interrupts stands still. So in a program without threads, only the writes
//! after which the handler can still come back count.

use cranelift_entity::{EntityRef, SecondaryMap};
use rustc_hash::{FxHashMap, FxHashSet};
use whither_ir::{Body, Call, FuncId, InstId, Op, Operand, Operator, Program};

use super::bounds::Bounds;
use crate::memory::{Extent, Flags, ObjectSet, PointsTo, Span};
use crate::program::{CallGraph, Site, Unit};

pub struct Unsummarised {
    calls: CallGraph,
    /// For each node of the graph: whether all its writes may be seen, and whether those are that it comes back from.
    visible: Vec<bool>,
    visible_on_return: Vec<bool>,
    has_threads: bool,
    /// The units at which such code starts.
    starts: Vec<Unit>,
    /// What such code is passed, and what it gives back.
    pub given: ObjectSet,
    pub returned: PointsTo,
    pub concurrent: SecondaryMap<FuncId, bool>,
    pub roots: Vec<FuncId>,
}

/// What unsummarised code leaves in the objects that other code can reach.
#[derive(Default)]
pub struct Traces {
    /// Where it may change a pointer, and where it may put an address.
    pub written: ObjectSet,
    pub given_addresses: ObjectSet,
    /// The objects whose addresses it stores, and what else it does.
    pub stored: ObjectSet,
    pub stored_flags: Flags,
    /// The operands of its pointer differences.
    pub exposed: ObjectSet,
}

fn calls_of<'a>(program: &'a Program, calls: &'a CallGraph) -> impl Iterator<Item = (Unit, &'a Site, &'a Call)> {
    calls.units().flat_map(move |unit| {
        let body = program.body(calls.function(unit));
        calls.sites(unit).iter().filter_map(move |site| Some((unit, site, body.insts[site.inst].op.as_call()?)))
    })
}

/// Whether the function's caller may go on after an instruction.
fn comes_back(bounds: &Bounds, function: FuncId, inst: InstId) -> bool {
    bounds.calls.units_of(function).iter().any(|&unit| bounds.rules.graph(unit).precedes_exit(inst))
}

/// For each copy, the value that it copies. With `reloads`, the same for a load of what has just been stored.
fn originals(body: &Body, reloads: bool) -> FxHashMap<Operand, Operand> {
    let (mut places, mut found, mut last) = (FxHashMap::default(), FxHashMap::<Operand, Operand>::default(), None);
    for inst in body.live_insts() {
        let original = |operand: Operand| found.get(&operand).copied().unwrap_or(operand);
        let place = |address: Operand| places.get(&original(address)).copied().unwrap_or((original(address), 0));
        match body.insts[inst].op {
            Op::Copy { result, source } => _ = found.insert(result.into(), original(source)),
            Op::Offset { result, base, bytes, index: None, .. } => {
                places.insert(Operand::from(result), (original(base), bytes));
            }
            Op::Store { address, value, size, weak } => {
                last = (!weak).then(|| ((place(address), size), original(value)))
            }
            Op::Load { result, address, size } if reloads => {
                let stored = last.filter(|(written, _)| *written == (place(address), size));
                found.extend(stored.map(|(_, value)| (result.into(), value)));
            }
            Op::Call(_) | Op::Fill { .. } | Op::CopyMemory { .. } => last = None,
            ref op => last = last.filter(|_| !op.is_terminator()),
        }
    }
    found
}

impl Unsummarised {
    pub fn new(bounds: &Bounds, opaque: &SecondaryMap<FuncId, bool>) -> Self {
        let (andersen, calls) = (&*bounds.andersen, bounds.andersen.call_graph());
        let has_threads = !calls.escaped().is_empty()
            || calls_of(bounds.program(), &calls)
                .any(|(_, site, call)| call.spawns && !call.interrupts && !calls.members(site.targets).is_empty());
        let stands_still = !has_threads && !bounds.rules.is_interrupted();
        let (mut beside, mut roots) = (calls.escaped().to_vec(), calls.escaped().to_vec());
        let (mut writers, mut handlers, mut given, mut returned) = (beside.clone(), Vec::new(), Vec::new(), Vec::new());
        for (unit, site, call) in calls_of(bounds.program(), &calls) {
            let (callees, is_opaque) = (calls.members(site.targets), opaque[calls.function(unit)]);
            beside.extend(callees.iter().filter(|_| call.spawns));
            roots.extend(callees.iter().filter(|&&it| (call.spawns || is_opaque) && !opaque[calls.function(it)]));
            let mut unsummarised =
                callees.iter().filter(|&&it| call.spawns || opaque[calls.function(it)] && !is_opaque).peekable();
            if unsummarised.peek().is_some() {
                given.extend(call.arguments.iter().map(|&it| andersen.operand_in(unit.instance(), it)));
                returned.extend(
                    call.results
                        .iter()
                        .filter(|_| !call.interrupts)
                        .map(|&it| andersen.operand_in(unit.instance(), it.into())),
                );
                (if call.interrupts && stands_still { &mut handlers } else { &mut writers }).extend(unsummarised);
            }
        }
        let nodes = |units: &[Unit]| units.iter().map(|unit| unit.as_u32()).collect::<Vec<u32>>();
        let down = calls.digraph(|_, site| !site.spawns);
        let returning = calls.digraph(|unit, site| !site.spawns && comes_back(bounds, calls.function(unit), site.inst));
        let (is_beside, mut concurrent) = (down.reached_from(nodes(&beside)), SecondaryMap::new());
        calls.units().for_each(|unit| concurrent[calls.function(unit)] |= has_threads && is_beside[unit.index()]);
        Self {
            visible: down.reached_from(nodes(&writers)),
            visible_on_return: returning.reached_from(nodes(&handlers)),
            has_threads,
            starts: writers.into_iter().chain(handlers).collect(),
            given: PointsTo::union_of(&given).objects(),
            returned: PointsTo::union_of(&returned),
            concurrent,
            roots: roots.into_iter().map(|unit| calls.function(unit)).filter(|&root| !opaque[root]).collect(),
            calls,
        }
    }

    pub fn has_effects(&self) -> bool {
        self.visible.contains(&true) || self.visible_on_return.contains(&true)
    }

    fn units(&self) -> impl Iterator<Item = Unit> {
        self.calls.units().filter(|unit| self.visible[unit.index()] || self.visible_on_return[unit.index()])
    }

    /// The sets of the parameters of the functions that such code calls, by its own calls alone. A handler often
    /// shares a setter with other code, which passes far more.
    fn arguments(&self, bounds: &Bounds) -> FxHashMap<(Unit, Operand), PointsTo> {
        let (program, calls, mut sets) = (bounds.program(), &self.calls, FxHashMap::<_, FxHashSet<_>>::default());
        let (starts, callers): (FxHashSet<Unit>, FxHashSet<Unit>) =
            (self.starts.iter().copied().collect(), self.units().collect());
        for (unit, site, call) in calls_of(program, calls).filter(|(unit, ..)| callers.contains(unit)) {
            let arguments = call.arguments.iter().map(|&it| bounds.andersen.operand_in(unit.instance(), it));
            for (position, argument) in arguments.enumerate() {
                for &callee in calls.members(site.targets).iter().filter(|callee| !starts.contains(callee)) {
                    if let Some(parameter) = program.body(calls.function(callee)).parameter_for(position) {
                        sets.entry((callee, parameter.into())).or_default().insert(argument.clone());
                    }
                }
            }
        }
        let unite = |((unit, parameter), sets): ((Unit, Operand), FxHashSet<PointsTo>)| {
            let (ours, all) = (PointsTo::union_of(&sets), bounds.andersen.operand_in(unit.instance(), parameter));
            ((unit, parameter), if ours.objects().is_subset(&all.objects()) { ours } else { all })
        };
        sets.into_iter().map(unite).collect()
    }

    pub fn traces(&self, bounds: &Bounds, shared: &ObjectSet) -> Traces {
        let mut tracer =
            Tracer { bounds, shared, traces: Traces::default(), stored: Vec::new(), copied: ObjectSet::default() };
        let (mut seen, arguments) = (FxHashSet::default(), self.arguments(bounds));
        for unit in self.units() {
            let function = self.calls.function(unit);
            let originals = originals(bounds.program().body(function), !self.has_threads);
            let set = |it: Operand| {
                let it = originals.get(&it).copied().unwrap_or(it);
                arguments.get(&(unit, it)).cloned().unwrap_or_else(|| bounds.andersen.operand_in(unit.instance(), it))
            };
            for (id, inst) in bounds.program().body(function).insts.iter() {
                if !self.visible[unit.index()] && !comes_back(bounds, function, id) {
                    continue;
                }
                let write = match inst.op {
                    Op::Store { address, value, size, .. } => (set(address), Span::bytes(size), set(value), false),
                    Op::Fill { to, length, .. } => (set(to), Span::run(length), PointsTo::default(), false),
                    Op::CopyMemory { to, from, length, .. } => (set(to), Span::run(length), set(from), true),
                    Op::Compute { operator: Operator::Difference, ref operands, .. } => {
                        let exposed = &mut tracer.traces.exposed;
                        operands.iter().for_each(|&it| *exposed = exposed.union(&bounds.objects_in(&set(it))));
                        continue;
                    }
                    _ => continue,
                };
                if seen.insert(write.clone()) {
                    tracer.write(write);
                }
            }
        }
        tracer.finish()
    }
}

struct Tracer<'a> {
    bounds: &'a Bounds,
    shared: &'a ObjectSet,
    traces: Traces,
    stored: Vec<PointsTo>,
    /// The objects whose contents are copied.
    copied: ObjectSet,
}

impl Tracer<'_> {
    /// For a copy, `value` is its source.
    fn write(&mut self, (address, span, value, is_copy): (PointsTo, Span, PointsTo, bool)) {
        if !address.objects().intersects(self.shared) {
            return;
        }
        let touched = self.bounds.holders.touched(&address, span).intersection(self.shared);
        self.traces.written = self.traces.written.union(&touched);
        let data = match is_copy {
            true => self.bounds.holders.only_data(&self.bounds.andersen, &value, span),
            false => (!value.has_targets()).then(|| value.flags()),
        };
        if let Some(flags) = data {
            return self.stored.push(flags.into());
        }
        self.traces.given_addresses = self.traces.given_addresses.union(&touched);
        if is_copy {
            self.copied = self.copied.union(&value.objects());
        } else {
            self.stored.push(value);
        }
    }

    fn finish(mut self) -> Traces {
        self.stored.extend(self.copied.iter().map(|object| self.bounds.andersen.read(object, Extent::ALL)));
        let flags = self.stored.iter().fold(Flags::NONE, |all, set| all | set.flags());
        let objects = self.stored.iter().fold(ObjectSet::default(), |all, set| all.union(&set.objects()));
        Traces { stored: objects, stored_flags: flags, ..self.traces }
    }
}
