//! Andersen's rules, applied to every instruction again and again until nothing changes. No function is cloned.
//!
//! It shares only the arithmetic of offsets with the analyses.

use std::collections::{BTreeMap, BTreeSet};

use whither_analysis::memory::{
    Extent, Flags, ObjectId, ObjectKind, ObjectSet, Objects, PointsTo, Shape, Span, Step, initial_contents,
};
use whither_ir::{Call, Contents, FuncId, Op, Operand, Operator, Point, Program, ValueId, cfg};

use crate::Addresses;

#[derive(Clone, Default, PartialEq)]
struct Relations {
    reached: BTreeSet<FuncId>,
    values: BTreeMap<(FuncId, ValueId), PointsTo>,
    returned: BTreeMap<(FuncId, usize), PointsTo>,
    written: BTreeMap<ObjectId, BTreeMap<Extent, PointsTo>>,
    exposed: PointsTo,
    escaped: ObjectSet,
}

pub struct Naive<'a> {
    program: &'a Program,
    objects: Objects,
    allocations: BTreeMap<Point, ObjectId>,
    now: Relations,
}

fn grow(set: &mut PointsTo, more: &PointsTo) {
    *set = set.union(more);
}

impl<'a> Naive<'a> {
    pub fn solve(program: &'a Program) -> Self {
        let objects = Objects::new(program);
        let declared = program.globals.iter().filter(|(_, it)| !it.defined).map(|(id, _)| objects.of_global(id));
        let reached = program.start.into_iter().collect();
        let now = Relations { reached, escaped: declared.collect(), ..Relations::default() };
        let mut solver = Self { program, objects, allocations: BTreeMap::new(), now };
        loop {
            let before = solver.now.clone();
            for &function in &before.reached {
                let Some(body) = &program.functions[function].body else { continue };
                let insts = cfg::reverse_postorder(body).into_iter().flat_map(|block| body.insts_of(block));
                insts.for_each(|inst| solver.instruction(Point { function, inst }));
            }
            before.escaped.iter().for_each(|object| solver.use_from_outside(object));
            if solver.now == before {
                return solver;
            }
        }
    }

    pub fn is_reachable(&self, function: FuncId) -> bool {
        self.now.reached.contains(&function)
    }

    pub fn addresses(&self, function: FuncId, value: ValueId) -> Addresses {
        Addresses::new(&self.objects, &self.now.escaped, &self.set(function, value.into()))
    }

    fn set(&self, function: FuncId, operand: Operand) -> PointsTo {
        match operand {
            Operand::Value(value) => self.now.values.get(&(function, value)).cloned().unwrap_or_default(),
            constant => self.objects.constant(constant),
        }
    }

    fn instruction(&mut self, at: Point) {
        let (function, op, word) = (at.function, &self.program.inst(at).op, self.program.pointer_size);
        let set = |operand: &Operand| self.set(function, *operand);
        let all = |operands: &[Operand]| PointsTo::union_of(&operands.iter().map(set).collect::<Vec<_>>());
        let result = match op {
            Op::Alloc { size, .. } => {
                let size = if let Operand::Int(size) = *size { u64::try_from(size).ok() } else { None };
                let made = || self.objects.allocate(self.program, at, Vec::new(), size);
                PointsTo::address(*self.allocations.entry(at).or_insert_with(made), Shape::START)
            }
            Op::Copy { source, .. } => set(source),
            Op::Choose { options, .. } => all(options),
            Op::Phi { incoming, .. } => all(&incoming.iter().map(|it| it.1).collect::<Vec<_>>()),
            Op::Offset { base, .. } => set(base).step(Step::of(op).expect("it is an offset")),
            Op::Compute { operator: Operator::Data, .. } | Op::Scan { .. } => Flags::NUMBER.into(),
            Op::Compute { operator: Operator::Resize, operands, .. } => all(operands).with(Flags::NUMBER),
            Op::Compute { operator: Operator::Difference, operands, .. } => {
                self.now.exposed = self.now.exposed.union(&all(operands).step(Step::Anywhere));
                (Flags::NUMBER | Flags::EXPOSED).into()
            }
            Op::Compute { operator: Operator::ToPointer, operands, .. } => {
                let (number, absolute) = (all(operands), PointsTo::address(Objects::ABSOLUTE, Shape::ANYWHERE));
                let more = [(Flags::NUMBER, &absolute), (Flags::EXPOSED, &self.now.exposed)];
                more.iter().filter(|it| number.flags().has(it.0)).fold(number.clone(), |all, it| all.union(it.1))
            }
            Op::Compute { operands, .. } => {
                let carriers: Vec<Operand> =
                    operands.iter().copied().filter(|it| !matches!(it, Operand::Int(_))).collect();
                all(&carriers).step(Step::Anywhere)
            }
            Op::Load { address, size, .. } => self.load(&set(address), Span::bytes(*size)),
            Op::Store { address, value, size, .. } => {
                return self.store(&set(address), Span::bytes(*size), &set(value));
            }
            Op::Fill { to, byte, length } => {
                return self.store(
                    &set(to),
                    Span::run(*length),
                    &(if *byte == Operand::NULL { Flags::NULL } else { Flags::NUMBER }).into(),
                );
            }
            Op::CopyMemory { to, from, length, element } => {
                let (to, from, lanes) = (set(to), set(from), Span::lanes(*length, *element, word));
                return lanes.into_iter().for_each(|lane| self.store(&to, lane, &self.load(&from, lane)));
            }
            Op::Return(values) => {
                let sets: Vec<PointsTo> = values.iter().map(set).collect();
                return (0..)
                    .zip(sets)
                    .for_each(|(it, set)| grow(self.now.returned.entry((function, it)).or_default(), &set));
            }
            Op::Call(call) => return self.call(function, call),
            _ => return,
        };
        self.give(function, op.results()[0], &result);
    }

    fn give(&mut self, function: FuncId, value: ValueId, set: &PointsTo) {
        grow(self.now.values.entry((function, value)).or_default(), set);
    }

    fn is_open(&self, object: ObjectId) -> bool {
        self.now.escaped.contains(object) && self.objects[object].contents == Contents::Mutable
    }

    fn read(&self, object: ObjectId, extent: Extent) -> PointsTo {
        let cells = self.now.written.get(&object).into_iter().flatten().filter(|(cell, _)| cell.overlaps(extent));
        cells.fold(initial_contents(self.program, &self.objects, object, extent), |all, (_, set)| all.union(set))
    }

    fn extents(&self, address: &PointsTo, span: Span) -> Vec<(ObjectId, Extent)> {
        let extent = |(object, shape)| Some((object, Extent::new(shape, span)?.within(self.objects[object].size)?));
        address.iter().filter_map(extent).collect()
    }

    fn load(&self, address: &PointsTo, span: Span) -> PointsTo {
        let outside = |is_outside: bool| if is_outside { Flags::OUTSIDE } else { Flags::NONE };
        let partial = if span.size == self.program.pointer_size { Flags::NONE } else { Flags::NUMBER };
        let start = PointsTo::from(outside(address.flags().has(Flags::OUTSIDE)) | partial);
        let read =
            |all: PointsTo, (object, extent)| all.union(&self.read(object, extent)).with(outside(self.is_open(object)));
        self.extents(address, span).into_iter().fold(start, read)
    }

    fn store(&mut self, address: &PointsTo, span: Span, value: &PointsTo) {
        if address.flags().has(Flags::OUTSIDE) {
            self.escape(value);
        }
        for (object, extent) in self.extents(address, span) {
            if self.objects[object].contents == Contents::Mutable {
                grow(self.now.written.entry(object).or_default().entry(extent).or_default(), value);
            }
        }
    }

    fn escape(&mut self, set: &PointsTo) {
        self.now.escaped = self.now.escaped.union(&set.objects());
    }

    fn use_from_outside(&mut self, object: ObjectId) {
        let extent = Extent::ALL.within(self.objects[object].size);
        extent.into_iter().for_each(|extent| self.escape(&self.read(object, extent)));
        let ObjectKind::Function(function) = self.objects[object].kind else { return };
        self.now.reached.insert(function);
        let Some(body) = &self.program.functions[function].body else { return };
        body.parameters.iter().chain(&body.rest).for_each(|&it| self.give(function, it, &Flags::OUTSIDE.into()));
        let returned = self.now.returned.iter().filter(|(key, _)| key.0 == function).map(|(_, set)| set);
        self.escape(&PointsTo::union_of(returned));
    }

    fn call(&mut self, caller: FuncId, call: &Call) {
        let targets = self.set(caller, call.callee);
        let arguments: Vec<PointsTo> = call.arguments.iter().map(|&it| self.set(caller, it)).collect();
        let mut outside = targets.flags().has(Flags::OUTSIDE);
        for callee in self.objects.functions_in(&targets.objects()).collect::<Vec<FuncId>>() {
            self.now.reached.insert(callee);
            let Some(body) = &self.program.functions[callee].body else {
                outside = true;
                continue;
            };
            for (position, argument) in arguments.iter().enumerate() {
                body.parameter_for(position).into_iter().for_each(|parameter| self.give(callee, parameter, argument));
            }
            for (position, &result) in call.results.iter().enumerate() {
                self.give(caller, result, &self.now.returned.get(&(callee, position)).cloned().unwrap_or_default());
            }
        }
        if outside {
            arguments.iter().for_each(|argument| self.escape(argument));
            call.results.iter().for_each(|&result| self.give(caller, result, &Flags::OUTSIDE.into()));
        }
    }
}
