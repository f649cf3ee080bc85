//! What a library function calls on behalf of one of its callers.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};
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

/// What one library function calls for one call of it.
#[derive(Clone, Default)]
struct Charge {
    /// Sorted.
    callbacks: Arc<[Callback]>,
    outside: bool,
}

/// Fills in the callbacks of sites.
pub struct Charger<'a> {
    solution: &'a Solution,
    /// The charges that no argument narrows, by model, `spawns` and `may_fail`. Each panic in Rust has the same one,
    /// of thousands of functions.
    shared: FxHashMap<(FuncId, bool, bool), Charge>,
    callees: FxHashMap<Point, Callees>,
}

impl<'a> Charger<'a> {
    pub fn new(solution: &'a Solution) -> Self {
        Self { solution, shared: FxHashMap::default(), callees: FxHashMap::default() }
    }

    /// For a site whose callees are known. Without a point, the outside is the caller.
    /// Unless the call `may_fail`, it runs no handler of a signal that its failure raises.
    pub fn charge(&mut self, at: Option<Point>, may_fail: bool, site: &mut Site) {
        let program = self.solution.program();
        // A call that may reach every function reaches whatever a library could call back.
        let everyone = || program.functions.values().filter(|function| !function.synthetic).count();
        if site.outside && site.callees.len() > program.functions.len() / 2 && site.callees.len() >= everyone() {
            return;
        }
        let call = at.and_then(|at| Some((at.function, program.inst(at).op.as_call()?)));
        let makes_calls = |id: FuncId| program.functions[id].modelled && program.body(id).calls().next().is_some();
        let mut charges = Vec::new();
        for &model in site.callees.iter().filter(|&&callee| makes_calls(callee)) {
            let arguments = call.iter().flat_map(|&(caller, call)| call.arguments.iter().map(move |&it| (caller, it)));
            let spawns = call.is_some_and(|(_, call)| call.spawns);
            let known = self.shared.get(&(model, spawns, may_fail)).cloned();
            let visit = || Visit { model, arguments: arguments.collect(), spawns };
            charges.push(known.unwrap_or_else(|| self.follow(visit(), may_fail)));
        }
        site.outside |= charges.iter().any(|charge| charge.outside);
        site.callbacks = match &charges[..] {
            [only] => Arc::clone(&only.callbacks),
            _ => sorted(charges.iter().flat_map(|charge| charge.callbacks.iter().copied()).collect()),
        };
    }

    fn follow(&mut self, first: Visit, may_fail: bool) -> Charge {
        let (solution, program, through) = (self.solution, self.solution.program(), first.model);
        let (key, starts_rust) =
            ((through, first.spawns, may_fail), program.functions[through].symbol.contains(RUST_START));
        // A call that lacks arguments does not show whether they would narrow anything.
        let mut is_shared = first.arguments.len() >= program.body(through).parameters.len();
        let (mut found, mut outside) = (Vec::new(), false);
        let (mut seen, mut work) = (FxHashSet::from_iter([first.clone()]), vec![first]);
        while let Some(visit) = work.pop() {
            let body = program.body(visit.model);
            let held = |operand: Operand| {
                let position = body.parameters.iter().position(|&parameter| operand == parameter.into());
                position.and_then(|position| visit.arguments.get(position).copied()).unwrap_or((visit.model, operand))
            };
            for (inst, call) in body.calls() {
                let at = Point { function: visit.model, inst };
                let mut callees = self.callees.entry(at).or_insert_with(|| callees(solution, at)).clone();
                let mut is_callers = false;
                if let Some(given) = given(solution, body, &visit, call.callee, MAX_STEPS, &mut is_callers) {
                    narrow(solution, &mut callees, &given);
                }
                is_shared &= !is_callers;
                let spawns = visit.spawns || call.spawns;
                outside |= callees.outside;
                for function in callees.functions {
                    let callee = &program.functions[function];
                    outside |= callee.body.is_none();
                    if !(callee.modelled && call.callee == Operand::Function(function)) {
                        let is_first = starts_rust && visit.model == through && !spawns;
                        found.push(Callback { function, through, spawns, is_first });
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
        let charge = Charge { callbacks: sorted(found), outside };
        self.shared.extend(is_shared.then(|| (key, charge.clone())));
        charge
    }
}

fn sorted(mut callbacks: Vec<Callback>) -> Arc<[Callback]> {
    callbacks.sort_unstable();
    callbacks.dedup();
    callbacks.into()
}

/// The value of an operand of a model in one visit, if it is an argument or is read from one.
/// `is_callers` is set if that argument is from the call in the input.
fn given(
    solution: &Solution,
    body: &Body,
    visit: &Visit,
    operand: Operand,
    steps: usize,
    is_callers: &mut bool,
) -> Option<PointsTo> {
    let facts = solution.facts();
    if let Some(position) = body.parameters.iter().position(|&parameter| operand == parameter.into()) {
        let &(holder, argument) = visit.arguments.get(position)?;
        *is_callers |= !solution.program().functions[holder].modelled;
        return Some(facts.operand(holder, argument));
    }
    let (value, steps) = (operand.value()?, steps.checked_sub(1)?);
    match body.insts.values().find(|inst| inst.op.results().contains(&value))?.op {
        Op::Offset { base, bytes, index: None, .. } => {
            Some(given(solution, body, visit, base, steps, is_callers)?.step(Step::bytes(bytes)))
        }
        Op::Load { address, size, .. } => {
            Some(facts.contents(&given(solution, body, visit, address, steps, is_callers)?, size, None))
        }
        _ => None,
    }
}

/// Keeps the callees that a call's pointer is `given`.
fn narrow(solution: &Solution, callees: &mut Callees, given: &PointsTo) {
    let given = Callees::through(solution.facts(), solution.program(), given);
    callees.functions.retain(|function| given.functions.binary_search(function).is_ok());
    callees.outside &= given.outside;
}
