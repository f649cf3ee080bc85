//! What a library function calls on behalf of one of its callers.

use rustc_hash::FxHashSet;
use whither_analysis::{Callees, Solution};
use whither_ir::{FuncId, Operand, Point};

use super::{Site, callees};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Callback {
    pub function: FuncId,
    /// The library function that the input called.
    pub through: FuncId,
    /// It runs as a thread or a handler.
    pub spawns: bool,
}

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
pub fn charge_callbacks(solution: &Solution, at: Option<Point>, site: &mut Site) {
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
        let mut work = vec![Visit { model: through, arguments: arguments.collect(), spawns }];
        let mut seen: FxHashSet<Visit> = work.iter().cloned().collect();
        while let Some(visit) = work.pop() {
            let body = program.body(visit.model);
            let held = |operand: Operand| {
                let position = body.parameters.iter().position(|&parameter| operand == parameter.into());
                position.and_then(|position| visit.arguments.get(position).copied()).unwrap_or((visit.model, operand))
            };
            for (inst, call) in body.calls() {
                let callees = narrowed(solution, Point { function: visit.model, inst }, held(call.callee));
                let spawns = visit.spawns || call.spawns;
                site.outside |= callees.outside;
                for function in callees.functions {
                    let callee = &program.functions[function];
                    site.outside |= callee.body.is_none();
                    if !(callee.modelled && call.callee == Operand::Function(function)) {
                        found.insert(Callback { function, through, spawns });
                    }
                    if callee.modelled {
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

/// The callees of a call in a model, when its pointer is known to be `held`.
fn narrowed(solution: &Solution, call: Point, (holder, operand): Held) -> Callees {
    let (facts, mut callees) = (solution.facts(), callees(solution, call));
    if holder != call.function {
        let given = Callees::through(facts, solution.program(), &facts.operand(holder, operand));
        callees.functions.retain(|function| given.functions.binary_search(function).is_ok());
        callees.outside &= given.outside;
    }
    callees
}
