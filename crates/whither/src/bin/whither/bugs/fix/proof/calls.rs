//! Calls in the proof. A callee gets the regions that its arguments lead to, and says what has become of each.

use std::rc::Rc;

use rustc_hash::FxHashSet;
use whither::code::Operation;
use whither::{Call, Function, Value};

use super::heap::{Heap, Held};
use super::{Doubt, Frame, Outcome, Prover, define, held};
use crate::bugs::limits::{CALLEES, PROOF_DEPTH, PROOF_STEPS};

impl<'p> Prover<'_, 'p> {
    pub(super) fn call(&mut self, call: Call<'p>, frame: Frame, mut heap: Heap) -> Result<Vec<Outcome>, Doubt> {
        call.results().for_each(|result| define(&mut heap, result, Held::ANY));
        heap.escape([held(&heap, call.pointer())])?;
        let solution = self.checker.solution;
        let callees: Vec<Function> = call.callee().map_or_else(|| solution.callees(call).collect(), |it| vec![it]);
        let is_needed = callees.iter().any(|callee| self.task.scope.inner.contains(callee));
        let is_known =
            !call.is_indirect() || (1..=CALLEES).contains(&callees.len()) && !solution.may_call_outside(call);
        let gets_regions = call.arguments().any(|argument| held(&heap, argument).region().is_some());
        let may_allocate = call.results().any(|result| !result.is_narrow()) && self.task.is_wide;
        if !is_known || !(is_needed || gets_regions || may_allocate || frame.makes_wanted) {
            return if is_needed { Err(Doubt::TooComplex) } else { call_unknown(call, heap) };
        }
        let mut outcomes = Vec::new();
        for callee in callees {
            outcomes.extend(match self.checker.contract(callee) {
                Some(contract) => self.call_library(call, (callee, &contract), frame, heap.clone())?,
                None => self.call_own(call, callee, frame, heap.clone())?,
            });
        }
        Ok(outcomes)
    }

    fn call_own(
        &mut self,
        call: Call<'p>,
        callee: Function<'p>,
        frame: Frame,
        mut heap: Heap,
    ) -> Result<Vec<Outcome>, Doubt> {
        if !callee.is_defined() {
            return call_unknown(call, heap);
        }
        let is_needed = self.task.scope.inner.contains(&callee);
        let further: Vec<Held> = call.arguments().skip(callee.parameters().len()).map(|it| held(&heap, it)).collect();
        let has_regions = further.iter().any(|it| it.region().is_some());
        if has_regions && !is_needed && callee.further_arguments().is_some_and(|it| self.only_prints(it, 0)) {
            further.into_iter().try_for_each(|argument| heap.check_use(argument))?;
        } else {
            heap.escape(further)?;
        }
        let mut entry = Heap { regions: heap.regions.clone(), ..Heap::default() };
        callee.parameters().zip(call.arguments()).for_each(|(to, from)| define(&mut entry, to, held(&heap, from)));
        let passed = entry.reach(entry.values.iter().map(|(_, argument)| argument));
        entry.inputs = passed.iter().map(|&(region, _)| Held::Pointer(region, Some(0))).collect();
        entry.normalise()?;
        *self.findings.entered.entry(callee).or_default() |= entry.regions.iter().any(|region| region.is_wanted);
        let Some(outcomes) = self.outcomes(callee, frame, entry)? else {
            let leads_in = |it: Function| self.task.scope.inner.contains(&it);
            return if leads_in(callee) { Err(Doubt::TooComplex) } else { call_unknown(call, heap) };
        };
        passed.iter().for_each(|&(region, _)| heap.regions[region] = Default::default());
        let resume = |outcome: &Outcome| {
            let (mut heap, mut after, first) = (heap.clone(), outcome.heap.clone(), heap.regions.len());
            after.redirect(|region| Held::Pointer(first + region, Some(0)));
            heap.redirect(|region| match passed.iter().position(|it| it.0 == region) {
                Some(input) => after.inputs[input],
                None => Held::Pointer(region, Some(0)),
            });
            heap.regions.append(&mut after.regions);
            // A call through a cast pointer may take fewer results.
            let results: Vec<Value> = call.results().collect();
            for (position, held) in after.values.iter() {
                results.get(position as usize).into_iter().for_each(|&result| define(&mut heap, result, held));
            }
            Outcome { heap, has_thrown: outcome.has_thrown }
        };
        Ok(outcomes.iter().map(resume).collect())
    }

    /// None if the callee is too much to follow.
    fn outcomes(&mut self, callee: Function<'p>, frame: Frame, entry: Heap) -> Result<Option<Rc<[Outcome]>>, Doubt> {
        let key = (callee, frame, entry);
        if let Some(known) = self.outcomes.get(&key) {
            return Ok(known.clone());
        }
        if self.active.contains(&callee) || self.active.len() >= PROOF_DEPTH || self.steps > PROOF_STEPS {
            return Ok(None);
        }
        let outcomes = match self.run(callee, frame, key.2.clone()) {
            Err(Doubt::TooComplex) => None,
            outcomes => Some(outcomes?.into()),
        };
        self.outcomes.insert(key, outcomes.clone());
        Ok(outcomes)
    }

    /// Whether further arguments, or a list of them, go nowhere but to the likes of `vprintf`.
    fn only_prints(&mut self, list: Value<'p>, depth: usize) -> bool {
        let flow = self.flows.of(list.function());
        let local = |address: Value<'p>| {
            let base = |&it: &Value<'p>| match flow.definition(it)? {
                Operation::Offset { base, .. } | Operation::Copy(base) => Some(*base),
                _ => None,
            };
            let start = std::iter::successors(Some(address), base).take(flow.operations.len()).last()?;
            matches!(flow.definition(start)?, Operation::Allocate { is_heap: false, .. }).then_some(start)
        };
        let (mut lists, mut work) = (FxHashSet::from_iter([list]), vec![list]);
        while let Some(list) = work.pop() {
            for instruction in list.function().instructions().filter(|it| it.operands().any(|used| used == list)) {
                let derived = match flow.operations[instruction.index()] {
                    Operation::Copy(_) | Operation::Offset { .. } => instruction.results().next(),
                    Operation::Store { address: to, .. } | Operation::CopyMemory { to, .. } => local(to),
                    Operation::Assign { .. } => continue,
                    Operation::Call(call) if depth < PROOF_DEPTH && self.prints(call, list, depth) => continue,
                    _ => None,
                };
                let Some(derived) = derived else { return false };
                work.extend(lists.insert(derived).then_some(derived));
            }
        }
        true
    }

    fn prints(&mut self, call: Call<'p>, list: Value<'p>, depth: usize) -> bool {
        let Some(callee) = call.callee() else { return false };
        if let Some(contract) = self.checker.contract(callee) {
            let names = ["printf", "vsyslog", "vwarn", "verr"];
            return contract.is_built_in && names.iter().any(|name| callee.symbol().contains(name));
        }
        let mut positions = call.arguments().enumerate().filter(|&(_, argument)| argument == list);
        let parameter = |position| callee.parameters().nth(position).filter(|_| callee.is_defined());
        positions.all(|(position, _)| parameter(position).is_some_and(|it| self.only_prints(it, depth + 1)))
    }
}

fn call_unknown(call: Call, mut heap: Heap) -> Result<Vec<Outcome>, Doubt> {
    heap.escape(Vec::from_iter(call.arguments().map(|argument| held(&heap, argument))))?;
    Ok(vec![Outcome { heap: heap.clone(), has_thrown: true }, Outcome { heap, has_thrown: false }])
}
