//! The few places that cost a solution the most precision.

use rustc_hash::FxHashMap;
use serde::Serialize;
use whither_analysis::context::{HandsOut, allocation_wrappers, direct_call_components};
use whither_analysis::memory::{ObjectKind, ObjectSet};
use whither_analysis::{Facts, Solution};
use whither_ir::{Body, Call, Class, FuncId, Op, Operand, Program, Region};

use crate::{Location, Symbol};

const SHOWN_OF_EACH_CAUSE: usize = 2;
/// A function with fewer calls merges too little to be worth a user's time.
const MIN_CALLS: usize = 4;

/// How a function costs precision.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Cause {
    /// It has neither a body nor a model, so what it is given escapes.
    Unmodelled,
    /// It allocates, and different calls get the same objects: it is a pool, or hides behind a pointer.
    Allocator,
    /// It hands an argument back, and each call gets those of the other calls too.
    Relay,
}

/// A function that makes answers coarser, and what would help.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Loss {
    /// How.
    pub cause: Cause,
    /// The function.
    pub function: Symbol,
    /// Where it is defined.
    pub at: Option<Location>,
    /// Its direct calls that may run.
    pub calls: usize,
    /// How many objects escape through it, or are merged in it.
    pub objects: usize,
    /// A sentence that names a model or a flag.
    pub remedy: String,
}

/// The calls of one function, each with its caller.
type Calls<'a> = Vec<(FuncId, &'a Call)>;

pub fn losses(solution: &Solution) -> Vec<Loss> {
    let (program, facts) = (&**solution.program(), solution.facts());
    let mut calls: FxHashMap<FuncId, Calls> = FxHashMap::default();
    for (caller, body) in program.input_bodies().filter(|&(caller, _)| solution.is_reachable(caller)) {
        for (_, call) in body.calls() {
            if let Operand::Function(callee) = call.callee {
                calls.entry(callee).or_default().push((caller, call));
            }
        }
    }
    let hands_out = allocation_wrappers(program, &direct_call_components(program), &Default::default());
    let loss = |(&callee, calls): (&FuncId, &Calls)| {
        let (cause, objects, remedy) = diagnose(program, facts, callee, hands_out[callee], calls)?;
        let (function, at) = (Symbol::of(program, callee), Location::of(program, program.functions[callee].at));
        Some(Loss { cause, function, at, calls: calls.len(), objects, remedy }).filter(|_| objects > 0)
    };
    let mut losses: Vec<Loss> = calls.iter().filter_map(loss).collect();
    let weight = |loss: &Loss| if loss.cause == Cause::Unmodelled { loss.objects } else { loss.objects * loss.calls };
    losses.sort_by(|a, b| (a.cause, weight(b), &a.function).cmp(&(b.cause, weight(a), &b.function)));
    losses.chunk_by(|a, b| a.cause == b.cause).flat_map(|run| run.iter().take(SHOWN_OF_EACH_CAUSE)).cloned().collect()
}

fn diagnose(
    program: &Program,
    facts: &dyn Facts,
    callee: FuncId,
    hands_out: HandsOut,
    calls: &Calls,
) -> Option<(Cause, usize, String)> {
    let function = &program.functions[callee];
    let all = |sets: Vec<ObjectSet>| ObjectSet::union_of(&sets.iter().collect::<Vec<_>>());
    let given = |&(caller, call): &(FuncId, &Call)| {
        let wide = call.arguments.iter().filter(|&&argument| !program.body(caller).is_narrow(argument));
        all(wide.map(|&argument| facts.operand(caller, argument).objects()).collect())
    };
    let returned = |&(caller, call): &(FuncId, &Call)| {
        call.results.first().map_or_else(ObjectSet::default, |&result| facts.value(caller, result).objects())
    };
    let Some(body) = &function.body else {
        let escaping = all(calls.iter().map(given).collect()).intersection(facts.escaped());
        return Some((Cause::Unmodelled, escaping.len(), "say what it does in a file for --models".to_owned()));
    };
    if calls.len() < MIN_CALLS || !function.is_input_definition() {
        return None;
    }
    let size = body.parameters.iter().rposition(|&parameter| body.values[parameter].class == Class::Wide);
    if (hands_out.pooled_block || hands_out.fresh_block && size.is_some()) && returns_raw_block(body) {
        let (mut once, mut twice) = (ObjectSet::default(), ObjectSet::default());
        for objects in calls.iter().map(returned) {
            (twice, once) = (twice.union(&once.intersection(&objects)), once.union(&objects));
        }
        let on_heap = |&object: &_| matches!(facts.objects()[object].kind, ObjectKind::Allocated(Region::Heap, _));
        let remedy = format!(
            "if all it does is hand out new blocks, say so in a file for --models: {}",
            model(program, callee, size)
        );
        return Some((Cause::Allocator, twice.iter().filter(on_heap).count(), remedy));
    }
    let foreign = |call| returned(call).difference(&given(call));
    let (everyones, mixed) = (all(calls.iter().map(given).collect()), hands_out.arguments != 0);
    let objects = if mixed { all(calls.iter().map(foreign).collect()).intersection(&everyones).len() } else { 0 };
    Some((Cause::Relay, objects, "-a cfhs and -a ptf keep its calls apart".to_owned()))
}

/// A function that fills its block in, or returns a place within one, cannot be replaced by a bare allocation.
fn returns_raw_block(body: &Body) -> bool {
    let (sources, definitions) = (body.copy_sources(), body.definitions());
    let source = |operand: Operand| operand.value().map_or(operand, |value| sources[value]);
    let definition = |operand: Operand| Some(&body.insts[definitions[source(operand).value()?]?].op);
    let mut returned: Vec<Operand> = Vec::new();
    for inst in body.insts.values() {
        if let Op::Return(values) = &inst.op {
            returned.extend(values.first().map(|&value| source(value)));
        }
    }
    for index in 0..returned.len() {
        if let Some(Op::Phi { incoming, .. }) = definition(returned[index]) {
            returned.extend(incoming.iter().map(|&(_, operand)| source(operand)));
        }
    }
    let is_inside = |address: Operand| match definition(address) {
        Some(&Op::Offset { base, .. }) => returned.contains(&source(base)),
        _ => returned.contains(&source(address)),
    };
    let fills = |op: &Op| matches!(*op, Op::Store { address: to, .. } | Op::CopyMemory { to, .. } if is_inside(to));
    let is_indexed = |&operand: &Operand| matches!(definition(operand), Some(Op::Offset { index: Some(_), .. }));
    !body.insts.values().any(|inst| fills(&inst.op)) && !returned.iter().any(is_indexed)
}

fn model(program: &Program, allocator: FuncId, size: Option<usize>) -> String {
    let name = format!("{:?}", program.functions[allocator].symbol);
    let is_plain = name.chars().all(|it| it == '"' || it == '_' || it.is_ascii_alphanumeric());
    let name = if is_plain { name.trim_matches('"') } else { &name };
    match size {
        Some(position) => {
            let others: String = (0..position).map(|index| format!("a{index}, ")).collect();
            format!("replace {name}({others}size) {{ return new(size) }}")
        }
        None => format!("replace {name}() {{ return new(?) }}"),
    }
}
