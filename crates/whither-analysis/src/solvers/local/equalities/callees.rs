//! The little that is asked of a callee: where its result comes from, and for a library model, what it writes.

use std::sync::{Arc, OnceLock};

use cranelift_entity::EntityRef;
use rustc_hash::FxHashMap;
use whither_ir::{Body, Call, FuncId, Op, Operand, Operator, Point, Program, Region};

use crate::Solution;
use crate::limits::local::{MAX_DEPTH, MAX_SOURCES, MAX_TRACED};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Source {
    /// A heap block that is allocated during the call.
    Fresh,
    Parameter(usize),
    Constant(Operand),
}

/// Each with the bytes that are added to it, if they are known.
pub type Sources = Vec<(Source, Option<i64>)>;

/// A library model that calls nothing.
pub struct Model {
    /// It stores no address, and its result shows every argument that it comes from.
    pub keeps_nothing: bool,
    /// The positions of the arguments that it writes through, if it writes nothing else that a program can store to.
    pub writes: Option<Vec<usize>>,
}

#[derive(Default)]
struct Summary {
    model: OnceLock<Option<Model>>,
    /// The sources of its first result, for each depth. With the depth in the key, no answer depends on what was
    /// asked before, and a recursive function does not wait for itself.
    returned: OnceLock<Box<[OnceLock<Option<Sources>>; MAX_DEPTH + 1]>>,
}

pub struct Callees {
    program: Arc<Program>,
    /// Resolves indirect calls. Without it, only library models are looked into.
    solution: Option<Solution>,
    summaries: Vec<Summary>,
}

impl Callees {
    pub fn new(program: &Arc<Program>, solution: Option<Solution>) -> Self {
        let summaries = program.functions.keys().map(|_| Summary::default()).collect();
        Self { program: Arc::clone(program), solution, summaries }
    }

    pub fn model(&self, call: &Call) -> Option<&Model> {
        let Operand::Function(callee) = call.callee else { return None };
        let function = &self.program.functions[callee];
        let body = function.body.as_ref().filter(|_| function.modelled && !call.spawns)?;
        let describe = || body.calls().next().is_none().then(|| self.describe(callee, body));
        self.summaries[callee.index()].model.get_or_init(describe).as_ref()
    }

    fn describe(&self, model: FuncId, body: &Body) -> Model {
        let (mut keeps_nothing, mut addresses) = (true, Vec::new());
        for inst in body.insts.values() {
            match &inst.op {
                Op::Store { address, .. } => {
                    keeps_nothing = false;
                    addresses.push(*address);
                }
                Op::Fill { to, .. } | Op::CopyMemory { to, .. } => addresses.push(*to),
                Op::Compute { operator: Operator::Difference, .. } => keeps_nothing = false,
                _ => {}
            }
        }
        // Only the first result is traced, so any further one must be the same, or a number.
        let returns = body.insts.values().filter_map(|it| if let Op::Return(all) = &it.op { Some(all) } else { None });
        let is_number = |&it: &Operand| {
            self.trace(model, vec![it], 0).is_some_and(|all| all.iter().all(|it| matches!(it.0, Source::Constant(_))))
        };
        keeps_nothing &=
            self.returned_by(model, 0).is_some() && returns.flat_map(|all| all.iter().skip(1)).all(is_number);
        let position = |(source, _)| match source {
            Source::Parameter(position) => Some(Some(position)),
            Source::Fresh => Some(None),
            Source::Constant(Operand::Global(global, _)) if self.program.globals[global].library => Some(None),
            Source::Constant(constant) => (constant == Operand::NULL).then_some(None),
        };
        let positions: Option<Vec<_>> =
            self.trace(model, addresses, 0).and_then(|all| all.into_iter().map(position).collect());
        Model { keeps_nothing, writes: positions.map(|all| all.into_iter().flatten().collect()) }
    }

    /// Where a result of a call may come from; none if from memory, or if it is not known.
    pub fn returned(&self, at: Point, position: usize) -> Option<Sources> {
        if position == 0 { self.returned_to(at, MAX_DEPTH) } else { None }
    }

    fn returned_to(&self, at: Point, depth: usize) -> Option<Sources> {
        let call = self.program.inst(at).op.as_call().filter(|call| !call.spawns)?;
        let callees = match (call.callee, &self.solution) {
            (Operand::Function(callee), None) => {
                Some(vec![callee]).filter(|_| self.program.functions[callee].modelled)?
            }
            (Operand::Function(callee), _) => vec![callee],
            (_, solution) => Some(solution.as_ref()?.callees(at)).filter(|it| !it.outside)?.functions,
        };
        let mut all = Sources::new();
        for callee in callees {
            for &source in self.returned_by(callee, depth)? {
                add(&mut all, source)?;
            }
        }
        Some(all).filter(|all| !all.is_empty())
    }

    fn returned_by(&self, callee: FuncId, depth: usize) -> Option<&Sources> {
        let function = &self.program.functions[callee];
        let body = function.body.as_ref().filter(|_| !function.attributes.returns_twice)?;
        let find = || {
            let first = |op: &Op| match op {
                Op::Return(results) => Some(results.first().copied().unwrap_or(Operand::Number)),
                _ => None,
            };
            self.trace(callee, body.insts.values().filter_map(|inst| first(&inst.op)).collect(), depth)
        };
        self.summaries[callee.index()].returned.get_or_init(Box::default)[depth].get_or_init(find).as_ref()
    }

    /// Follows operands back through copies, arithmetic and calls.
    fn trace(&self, function: FuncId, operands: Vec<Operand>, depth: usize) -> Option<Sources> {
        let body = self.program.body(function);
        let definitions = body.definitions();
        let mut work: Vec<(Operand, Option<i64>)> = operands.into_iter().map(|it| (it, Some(0))).collect();
        let (mut seen, mut sources) = (FxHashMap::default(), Sources::new());
        // Only steps forward add up, since one back may leave a member array.
        let plus = |offset: Option<i64>, bytes: Option<i64>| match (offset?, bytes?) {
            (offset, bytes) if offset == 0 || bytes == 0 || (offset < 0) == (bytes < 0) => offset.checked_add(bytes),
            _ => None,
        };
        while let Some((operand, mut offset)) = work.pop() {
            let Operand::Value(value) = operand else {
                add(&mut sources, (Source::Constant(operand), offset))?;
                continue;
            };
            match seen.insert(value, offset) {
                _ if seen.len() > MAX_TRACED => return None,
                Some(before) if before == offset => continue,
                Some(before) => {
                    seen.insert(value, None);
                    if before.is_none() {
                        continue;
                    }
                    offset = None;
                }
                None => {}
            }
            let Some(inst) = definitions[value] else {
                let position = body.parameters.iter().position(|&parameter| parameter == value)?;
                add(&mut sources, (Source::Parameter(position), offset))?;
                continue;
            };
            match &body.insts[inst].op {
                Op::Alloc { region: Region::Heap, .. } => add(&mut sources, (Source::Fresh, offset))?,
                Op::Copy { source, .. } => work.push((*source, offset)),
                Op::Choose { options, .. } => work.extend(options.iter().map(|&it| (it, offset))),
                Op::Phi { incoming, .. } => work.extend(incoming.iter().map(|&(_, it)| (it, offset))),
                Op::Offset { base, bytes, index, .. } => {
                    work.push((*base, plus(offset, index.is_none().then_some(*bytes))))
                }
                Op::Scan { .. } | Op::Compute { operator: Operator::Data, .. } => work.push((Operand::Number, offset)),
                Op::Call(call) if call.results[0] == value => {
                    for (source, bytes) in self.returned_to(Point { function, inst }, depth.checked_sub(1)?)? {
                        match source {
                            Source::Parameter(position) => {
                                work.push((*call.arguments.get(position)?, plus(offset, bytes)))
                            }
                            _ => add(&mut sources, (source, plus(offset, bytes)))?,
                        }
                    }
                }
                _ => return None,
            }
        }
        Some(sources)
    }
}

/// None if that makes too many.
fn add(sources: &mut Sources, source: (Source, Option<i64>)) -> Option<()> {
    if !sources.contains(&source) {
        sources.push(source);
    }
    (sources.len() <= MAX_SOURCES).then_some(())
}
