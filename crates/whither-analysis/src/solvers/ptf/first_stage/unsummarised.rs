//! The code whose effects no summary applies, found on the graph of `andersen`'s instances, and what it writes.
//!
//! While a handler runs, the code that it interrupts stands still. So in a program without threads, only the writes
//! after which the handler can still come back count.

use cranelift_entity::{EntityRef, SecondaryMap};
use rustc_hash::FxHashSet;
use whither_ir::{Call, FuncId, InstId, Op, Operand, Operator, Program};

use super::bounds::Bounds;
use crate::memory::{Extent, Flags, ObjectSet, PointsTo, Span};
use crate::program::{CallGraph, Site, Unit};

pub struct Unsummarised {
    calls: CallGraph,
    /// For each node of the graph: whether all its writes may be seen, and whether those are that it comes back from.
    visible: Vec<bool>,
    visible_on_return: Vec<bool>,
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

    pub fn traces(&self, bounds: &Bounds, shared: &ObjectSet) -> Traces {
        let mut tracer =
            Tracer { bounds, shared, traces: Traces::default(), stored: Vec::new(), copied: ObjectSet::default() };
        let mut seen = FxHashSet::default();
        for unit in self.calls.units().filter(|unit| self.visible[unit.index()] || self.visible_on_return[unit.index()])
        {
            let (function, set) =
                (self.calls.function(unit), |it: Operand| bounds.andersen.operand_in(unit.instance(), it));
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
