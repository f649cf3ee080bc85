//! The few places that cost a solution the most precision, and what would help.
//!
//! A loss is reported only with a remedy that works. A model works by what it says; another analysis is tried first.

use std::cell::LazyCell;

use rustc_hash::FxHashMap;
use serde::Serialize;
use whither_analysis::context::{Cloning, HandsOut, allocation_wrappers};
use whither_analysis::memory::{ObjectKind, ObjectSet};
use whither_analysis::{Analysis, Control, Facts, Settings, Solution};
use whither_ir::graph::direct_call_components;
use whither_ir::{Body, Call, Class, FuncId, Op, Operand, Program, Region};

use crate::{Focus, Location, Symbol};

const SHOWN_OF_EACH_CAUSE: usize = 2;
const SAY_SO: &str = "say so in a file for --models: ";
/// A function with fewer calls merges too little to be worth a user's time.
const MIN_CALLS: usize = 4;
/// The size of a program up to which an analysis that tells all calls apart is quick enough to be tried.
const MAX_TRIED: u64 = 3_000;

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
    let is_unmodelled = |callee: FuncId| program.functions[callee].body.is_none();
    let handed_out =
        calls.iter().filter(|(callee, _)| is_unmodelled(**callee)).map(|(_, calls)| given(program, facts, calls));
    let (shared, focus) = (in_several(handed_out), Focus::own(program));
    let others = LazyCell::new(|| {
        let tried = [Analysis::Cfhs, Analysis::Ptf].into_iter().filter(|_| Cloning::size_of(program) <= MAX_TRIED);
        tried.map(|it| (it, it.run(solution.program(), &Settings::default(), &Control::default()))).collect::<Vec<_>>()
    });
    let loss = |(&callee, calls): (&FuncId, &Calls)| {
        let (cause, objects, remedy) = match &program.functions[callee] {
            // What another such function is given too would still escape.
            _ if is_unmodelled(callee) => {
                let escaping = given(program, facts, calls).intersection(facts.escaped()).difference(&shared);
                let model = format!("{}(...all) {{ read all; write all }}", model_name(program, callee));
                let remedy = format!("if it only reads and writes data through its arguments, {SAY_SO}{model}");
                (Cause::Unmodelled, escaping.len(), remedy)
            }
            it if calls.len() < MIN_CALLS || !it.is_input_definition() || !focus.unfolds_function(callee) => {
                return None;
            }
            _ if hands_out[callee].arguments != 0 => relay(program, facts, calls, || &others)?,
            _ => allocator(program, facts, callee, hands_out[callee], calls)?,
        };
        let (function, at) = (Symbol::of(program, callee), Location::of(program, program.functions[callee].at));
        Some(Loss { cause, function, at, calls: calls.len(), objects, remedy }).filter(|_| objects > 0)
    };
    let mut losses: Vec<Loss> = calls.iter().filter_map(loss).collect();
    let weight = |loss: &Loss| if loss.cause == Cause::Unmodelled { loss.objects } else { loss.objects * loss.calls };
    losses.sort_by(|a, b| (a.cause, weight(b), &a.function).cmp(&(b.cause, weight(a), &b.function)));
    losses.chunk_by(|a, b| a.cause == b.cause).flat_map(|run| run.iter().take(SHOWN_OF_EACH_CAUSE)).cloned().collect()
}

fn given(program: &Program, facts: &dyn Facts, calls: &[(FuncId, &Call)]) -> ObjectSet {
    let arguments = calls.iter().flat_map(|&(caller, call)| call.arguments.iter().map(move |&it| (caller, it)));
    let wide = arguments.filter(|&(caller, argument)| !program.body(caller).is_narrow(argument));
    wide.fold(ObjectSet::default(), |all, (caller, argument)| all.union(&facts.operand(caller, argument).objects()))
}

fn returned(facts: &dyn Facts, &(caller, call): &(FuncId, &Call)) -> ObjectSet {
    call.results.first().map_or_else(ObjectSet::default, |&result| facts.value(caller, result).objects())
}

fn in_several(sets: impl Iterator<Item = ObjectSet>) -> ObjectSet {
    let (mut once, mut twice) = (ObjectSet::default(), ObjectSet::default());
    sets.for_each(|objects| (twice, once) = (twice.union(&once.intersection(&objects)), once.union(&objects)));
    twice
}

/// A cause, its objects and its remedy.
type Diagnosis = (Cause, usize, String);

fn allocator(
    program: &Program,
    facts: &dyn Facts,
    callee: FuncId,
    hands_out: HandsOut,
    calls: &Calls,
) -> Option<Diagnosis> {
    let body = program.body(callee);
    let size = body.parameters.iter().rposition(|&parameter| body.values[parameter].class == Class::Wide);
    if !(hands_out.pooled_block || hands_out.fresh_block && size.is_some()) || !returns_raw_block(program, body) {
        return None;
    }
    let on_heap = |&object: &_| matches!(facts.objects()[object].kind, ObjectKind::Allocated(Region::Heap, _));
    let shared = in_several(calls.iter().map(|call| returned(facts, call))).iter().filter(on_heap).count();
    // Which parameter is the size is a guess, and a block that is too small would lose what is stored in it.
    let model = format!("replace {}() {{ return new(?) }}", model_name(program, callee));
    Some((Cause::Allocator, shared, format!("if all it does is hand out new blocks, {SAY_SO}{model}")))
}

/// `others` gives the solutions of the analyses that may do better.
fn relay<'a>(
    program: &Program,
    facts: &dyn Facts,
    calls: &Calls,
    others: impl FnOnce() -> &'a Vec<(Analysis, Solution)>,
) -> Option<Diagnosis> {
    let mixed = |facts: &dyn Facts| {
        let foreign = calls.iter().map(|call| returned(facts, call).difference(&given(program, facts, &[*call])));
        foreign.fold(ObjectSet::default(), |all, it| all.union(&it)).intersection(&given(program, facts, calls)).len()
    };
    let size = |facts: &dyn Facts| calls.iter().map(|call| returned(facts, call).len()).sum::<usize>();
    let objects = Some(mixed(facts)).filter(|&objects| objects > 0)?;
    let is_better = |other: &Solution| mixed(other.facts()) < objects && size(other.facts()) < size(facts);
    let (analysis, _) = others().iter().find(|(_, other)| other.degraded.is_empty() && is_better(other))?;
    Some((Cause::Relay, objects, format!("-a {} keeps its calls apart", analysis.name())))
}

/// A function that fills its block in, or returns a place within one, cannot be replaced by a bare allocation.
fn returns_raw_block(program: &Program, body: &Body) -> bool {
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
    let is_constructor = |it| matches!(it, Operand::Function(id) if program.functions[id].is_input_definition());
    let fills = |op: &Op| match *op {
        Op::Store { address: to, .. } | Op::CopyMemory { to, .. } => is_inside(to),
        Op::Call(ref call) => is_constructor(call.callee) && call.arguments.first().is_some_and(|&it| is_inside(it)),
        _ => false,
    };
    let is_indexed = |&operand: &Operand| matches!(definition(operand), Some(Op::Offset { index: Some(_), .. }));
    !body.insts.values().any(|inst| fills(&inst.op)) && !returned.iter().any(is_indexed)
}

fn model_name(program: &Program, function: FuncId) -> String {
    let symbol = &program.functions[function].symbol;
    if symbol.chars().all(|it| it == '_' || it.is_ascii_alphanumeric()) {
        symbol.clone()
    } else {
        format!("{symbol:?}")
    }
}
