//! The instructions of a function that matter to pointers, chosen once for all its summaries.

use std::sync::Arc;

use cranelift_entity::{EntityRef, SecondaryMap};
use rustc_hash::FxHashMap;
use whither_ir::{BlockId, FuncId, InstId, Op, Operand, Operator, Point, ValueId};

use crate::Facts;
use crate::memory::{Flags, ObjectSet, Objects, PointsTo, SetId, Span};
use crate::solvers::ptf::first_stage::bounds::Bounds;
use crate::solvers::ptf::first_stage::holders::is_followed;
use crate::solvers::ptf::first_stage::interference::Interference;
use crate::solvers::ptf::memory::layout::Layout;

/// What `andersen` allows of one value.
#[derive(Clone, Copy, Default)]
pub struct Limit {
    /// Its flags, with [`Flags::UNKNOWN`] if it may point to a shared object that is not [spelled out](Plan::constants).
    flags: Flags,
    pub followed: bool,
}

impl Limit {
    /// Drops the flags that the value cannot have, and spells out those of a value from shared memory.
    pub fn apply(self, set: SetId) -> SetId {
        let flags = if set.flags().has(Flags::UNKNOWN) { self.flags } else { Flags::NONE };
        let allowed = if self.flags.has(Flags::OUTSIDE) { self.flags | Flags::DATA } else { self.flags };
        set.members().with(flags | set.flags() & allowed)
    }
}

/// One lane of a copy; with what it carries, if that is known without reading.
pub type Lane = (Span, Option<Flags>);

pub struct Plan {
    pub layout: Arc<Layout>,
    pub steps: SecondaryMap<BlockId, Vec<InstId>>,
    pub limits: Vec<Limit>,
    /// The objects that each value which comes from memory or from a call may point to.
    pub allowed: SecondaryMap<ValueId, ObjectSet>,
    /// The shared objects of each value that may point to no others than constants. Any block may overlap those, so
    /// they can be spelled out.
    pub constants: FxHashMap<ValueId, PointsTo>,
    /// The values before evaluation, which is final for those that need none.
    pub initial: Vec<SetId>,
    pub lanes: FxHashMap<InstId, Vec<Lane>>,
    /// The functions that each call through a pointer may enter.
    pub targets: FxHashMap<InstId, ObjectSet>,
    /// The calls that may return twice.
    pub setjmps: Vec<InstId>,
    /// The casts that may give absolute memory.
    pub absolute: Vec<ValueId>,
}

struct Planner<'a> {
    bounds: &'a Bounds,
    interference: &'a Interference,
    function: FuncId,
    plan: Plan,
}

impl Plan {
    pub fn new(bounds: &Bounds, interference: &Interference, function: FuncId) -> Self {
        let body = bounds.program().body(function);
        let mut constants = FxHashMap::default();
        let limit = |value: ValueId| {
            let set = bounds.andersen.value(function, value);
            let mut is_shared = set.groups().iter().any(|group| group.objects.intersects(&interference.objects));
            if is_shared && !set.groups().iter().any(|group| group.objects.intersects(&interference.variables)) {
                constants.insert(value, set.restricted_to(&interference.objects).without_flags(Flags::all()));
                is_shared = false;
            }
            let flags = set.flags().without(Flags::UNKNOWN) | if is_shared { Flags::UNKNOWN } else { Flags::NONE };
            Limit { flags, followed: is_followed(&set) }
        };
        let limits: Vec<Limit> = body.values.keys().map(limit).collect();
        let initial = limits.iter().map(|it| if it.followed { SetId::EMPTY } else { it.flags.into() }).collect();
        let (allowed, steps, lanes, targets, setjmps, absolute) = Default::default();
        let layout = Arc::new(Layout::new(body));
        let plan = Self {
            layout: Arc::clone(&layout),
            steps,
            limits,
            allowed,
            constants,
            initial,
            lanes,
            targets,
            setjmps,
            absolute,
        };
        let mut planner = Planner { bounds, interference, function, plan };
        for &block in &layout.order {
            let steps = body.insts_of(block).filter(|&inst| planner.matters(inst, &body.insts[inst].op)).collect();
            planner.plan.steps[block] = steps;
        }
        planner.plan
    }
}

impl Planner<'_> {
    fn set(&self, operand: Operand) -> PointsTo {
        self.bounds.andersen.operand(self.function, operand)
    }

    /// What a read gives if all that it may touch is shared or has escaped.
    fn foreign(&self, address: &PointsTo) -> Option<Flags> {
        let (objects, outside) = (address.objects(), address.flags() & Flags::OUTSIDE);
        let flags = outside | self.interference.foreign_in_any(&objects);
        (flags != Flags::NONE && self.interference.followed(&objects).is_empty()).then_some(flags)
    }

    fn changes_pointers(&self, address: Operand, span: Span) -> bool {
        !self.interference.followed(&self.bounds.holders.touched(&self.set(address), span)).is_empty()
    }

    fn matters(&mut self, inst: InstId, op: &Op) -> bool {
        if matches!(op, Op::Load { .. } | Op::Call(_)) {
            op.results().iter().for_each(|&it| self.plan.allowed[it] = self.bounds.objects_in(&self.set(it.into())));
        }
        match *op {
            Op::Call(ref call) => {
                let callees = match call.callee {
                    Operand::Function(callee) => vec![callee],
                    _ => self.bounds.andersen.callees(Point { function: self.function, inst }).functions,
                };
                self.plan.setjmps.extend(
                    callees
                        .iter()
                        .any(|&it| self.bounds.program().functions[it].attributes.returns_twice)
                        .then_some(inst),
                );
                let objects = self.bounds.andersen.objects();
                if !matches!(call.callee, Operand::Function(_)) {
                    self.plan.targets.insert(inst, callees.iter().map(|&it| objects.of_function(it)).collect());
                }
                true
            }
            Op::Return(_) | Op::Unwind => true,
            Op::Store { address, size, .. } => self.changes_pointers(address, Span::bytes(size)),
            Op::Fill { to, length, .. } => self.changes_pointers(to, Span::run(length)),
            Op::CopyMemory { to, from, length, element } => {
                let from = self.set(from);
                let lanes: Vec<Lane> = (Span::lanes(length, element, self.bounds.program().pointer_size).into_iter())
                    .filter(|&lane| self.changes_pointers(to, lane))
                    .map(|lane| (lane, self.bounds.holders.only_data(&self.bounds.andersen, &from, lane)))
                    .map(|(lane, data)| (lane, data.or_else(|| self.foreign(&from))))
                    .collect();
                !lanes.is_empty() && self.plan.lanes.insert(inst, lanes).is_none()
            }
            Op::Compute { operator: Operator::Difference, ref operands, .. } => {
                !self.bounds.exposed.is_empty() && operands.iter().any(|&it| self.set(it).has_targets())
            }
            _ if !op.results().iter().any(|result| self.plan.limits[result.index()].followed) => false,
            Op::Load { result, address, .. } => {
                let foreign = self.foreign(&self.set(address)).filter(|_| !self.plan.constants.contains_key(&result));
                let Some(flags) = foreign else { return true };
                self.plan.initial[result.index()] = self.plan.limits[result.index()].apply(flags.into());
                false
            }
            Op::Compute { result, operator: Operator::ToPointer, .. } => {
                let is_absolute = self.set(result.into()).objects().contains(Objects::ABSOLUTE);
                self.plan.absolute.extend(is_absolute.then_some(result));
                true
            }
            _ => true,
        }
    }
}
