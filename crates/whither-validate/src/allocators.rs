//! What the model of a library function says of the blocks that it makes.

use rustc_hash::FxHashSet;
use whither_ir::{Body, FuncId, Function, Op, Operand, Program, Region};

/// What a model may return: the size of each new block, and each other operand.
fn returned(body: &Body) -> (Vec<Operand>, Vec<Operand>) {
    let (definitions, mut sizes, mut others) = (body.definitions(), Vec::new(), Vec::new());
    let first_result = |op: &Op| if let Op::Return(values) = op { values.first().copied() } else { None };
    let mut work: Vec<Operand> = body.insts.values().filter_map(|inst| first_result(&inst.op)).collect();
    while let Some(operand) = work.pop() {
        match operand.value().and_then(|value| definitions[value]).map(|inst| &body.insts[inst].op) {
            Some(Op::Alloc { region: Region::Heap, size, .. }) => sizes.push(*size),
            Some(Op::Choose { options, .. }) => work.extend(options.iter().filter(|it| it.value() < operand.value())),
            _ => others.push(operand),
        }
    }
    (sizes, others)
}

fn model(function: &Function) -> Option<&Body> {
    function.body.as_ref().filter(|_| function.modelled)
}

/// For a function that returns a new block or null, the parameter that gives its size.
pub fn size_parameter(function: &Function) -> Option<u32> {
    let body = model(function)?;
    let (sizes, others) = returned(body);
    let [Operand::Value(size)] = sizes[..] else { return None };
    let position = body.parameters.iter().position(|&parameter| parameter == size)?;
    others.iter().all(|&other| other == Operand::NULL).then_some(position as u32)
}

/// Whether making a block is all that it does, so that none of its blocks is the library's own.
pub fn only_allocates(function: &Function) -> bool {
    let stays_inside = |body: &Body| {
        let mut leaves = body.calls().next().is_some();
        let mut note = |operand| leaves |= matches!(operand, Operand::Outside | Operand::Global(..));
        body.insts.values().for_each(|inst| inst.op.for_each_operand(&mut note));
        !leaves
    };
    model(function).is_some_and(|body| !returned(body).0.is_empty() && stays_inside(body))
}

/// The models among `callees`, and those that they call by name.
pub fn models_below(program: &Program, callees: &[FuncId]) -> FxHashSet<FuncId> {
    let (mut found, mut work) = (FxHashSet::default(), callees.to_vec());
    while let Some(function) = work.pop() {
        let Some(body) = model(&program.functions[function]).filter(|_| found.insert(function)) else { continue };
        work.extend(
            body.calls().filter_map(|(_, call)| if let Operand::Function(it) = call.callee { Some(it) } else { None }),
        );
    }
    found
}
