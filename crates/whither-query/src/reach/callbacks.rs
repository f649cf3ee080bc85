//! What a library function calls on behalf of one of its callers.

use rustc_hash::FxHashSet;
use whither_analysis::memory::{PointsTo, Step};
use whither_analysis::{Callees, Solution};
use whither_ir::{Body, FuncId, Op, Operand, Point};

use super::{Site, callees};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Callback {
    pub function: FuncId,
    /// The library function that the input called.
    pub through: FuncId,
    /// It runs as a thread or a handler.
    pub spawns: bool,
    /// It is called once, before all else that the library function calls.
    pub is_first: bool,
}

/// A model calls back any number of times. This one runs a Rust program's `main`, and only once.
const RUST_START: &str = "lang_start_internal";

/// The helper through which output runs the handler of `SIGPIPE`.
const ON_FAILURE: &str = "whither.raise_own";

/// How far from an argument a model's callee is followed.
const MAX_STEPS: usize = 6;

/// An operand of the function that holds it.
type Held = (FuncId, Operand);

/// A model that is entered, with the arguments that are known.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Visit {
    model: FuncId,
    arguments: Vec<Held>,
    spawns: bool,
}

/// Fills in the callbacks of a site whose callees are known. Without a point, the outside is the caller.
/// Unless the call `may_fail`, it runs no handler of a signal that its failure raises.
pub fn charge_callbacks(solution: &Solution, at: Option<Point>, may_fail: bool, site: &mut Site) {
    let program = solution.program();
    // A call that may reach every function reaches whatever a library could call back.
    let everyone = || program.functions.values().filter(|function| !function.synthetic).count();
    if site.outside && site.callees.len() > program.functions.len() / 2 && site.callees.len() >= everyone() {
        return;
    }
    let call = at.and_then(|at| Some((at.function, program.inst(at).op.as_call()?)));
    let makes_calls = |id: FuncId| program.functions[id].modelled && program.body(id).calls().next().is_some();
    let mut found = FxHashSet::default();
    for &through in site.callees.iter().filter(|&&callee| makes_calls(callee)) {
        let arguments = call.iter().flat_map(|&(caller, call)| call.arguments.iter().map(move |&it| (caller, it)));
        let spawns = call.is_some_and(|(_, call)| call.spawns);
        let starts_rust = program.functions[through].symbol.contains(RUST_START);
        let mut work = vec![Visit { model: through, arguments: arguments.collect(), spawns }];
        let mut seen: FxHashSet<Visit> = work.iter().cloned().collect();
        while let Some(visit) = work.pop() {
            let body = program.body(visit.model);
            let held = |operand: Operand| {
                let position = body.parameters.iter().position(|&parameter| operand == parameter.into());
                position.and_then(|position| visit.arguments.get(position).copied()).unwrap_or((visit.model, operand))
            };
            for (inst, call) in body.calls() {
                let given = given(solution, body, &visit, call.callee, MAX_STEPS);
                let callees = narrowed(solution, Point { function: visit.model, inst }, given);
                let spawns = visit.spawns || call.spawns;
                site.outside |= callees.outside;
                for function in callees.functions {
                    let callee = &program.functions[function];
                    site.outside |= callee.body.is_none();
                    if !(callee.modelled && call.callee == Operand::Function(function)) {
                        let is_first = starts_rust && visit.model == through && !spawns;
                        found.insert(Callback { function, through, spawns, is_first });
                    }
                    if callee.modelled && (may_fail || callee.symbol != ON_FAILURE) {
                        // Following arguments through pointers too would visit every chain of models.
                        let known = call.arguments.iter().filter(|_| call.callee == Operand::Function(function));
                        let arguments = known.map(|&argument| held(argument)).collect();
                        let next = Visit { model: function, arguments, spawns };
                        work.extend(seen.insert(next.clone()).then_some(next));
                    }
                }
            }
        }
    }
    site.callbacks.extend(found);
    site.callbacks.sort_unstable();
    site.callbacks.dedup();
}

/// The value of an operand of a model in one visit, if it is an argument or is read from one.
fn given(solution: &Solution, body: &Body, visit: &Visit, operand: Operand, steps: usize) -> Option<PointsTo> {
    let facts = solution.facts();
    if let Some(position) = body.parameters.iter().position(|&parameter| operand == parameter.into()) {
        return visit.arguments.get(position).map(|&(holder, argument)| facts.operand(holder, argument));
    }
    let (value, steps) = (operand.value()?, steps.checked_sub(1)?);
    match body.insts.values().find(|inst| inst.op.results().contains(&value))?.op {
        Op::Offset { base, bytes, index: None, .. } => {
            Some(given(solution, body, visit, base, steps)?.step(Step::bytes(bytes)))
        }
        Op::Load { address, size, .. } => {
            Some(facts.contents(&given(solution, body, visit, address, steps)?, size, None))
        }
        _ => None,
    }
}

/// The callees of a call in a model, of those that its pointer is `given`.
fn narrowed(solution: &Solution, call: Point, given: Option<PointsTo>) -> Callees {
    let mut callees = callees(solution, call);
    if let Some(given) = given {
        let given = Callees::through(solution.facts(), solution.program(), &given);
        callees.functions.retain(|function| given.functions.binary_search(function).is_ok());
        callees.outside &= given.outside;
    }
    callees
}
