//! The proof that a block may be freed at a place. It shares nothing with the search for faults, which guesses; this
//! takes every path of the control flow, feasible or not.
//!
//! 1. On each path to the place, the variable holds null or the start of a block that nothing else points to.
//! 2. Nothing on the way from the allocation frees that block, stores a pointer into it, or hands one to code that may.
//! 3. On no path from the place is any pointer into it used.

use rustc_hash::{FxHashMap, FxHashSet};
use whither::code::{Arithmetic, Instruction, Operation, Place, Returned, Treatment, Variable};
use whither::{Call, Function, Value};

use crate::bugs::Checker;
use crate::bugs::limits::PROOF_DEPTH;
use crate::bugs::paths::Flow;

/// How a block is given back.
#[derive(Clone, Copy, PartialEq)]
pub enum Release {
    Free,
    Delete,
    DeleteArray,
}

/// Why there is no proof, from the least to the most telling.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Doubt {
    NoVariable,
    UnknownAllocator,
    MayBeTaken,
    UsedLater,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Subject<'p> {
    Variable(Variable<'p>),
    Value(Value<'p>),
}

/// All paths back from a place to where its subject gets its value.
#[derive(Default)]
pub struct History<'p> {
    pub allocations: Vec<Call<'p>>,
    pub passed: FxHashSet<Instruction<'p>>,
}

/// The values that may point into a block.
pub type Family<'p> = FxHashSet<Value<'p>>;

pub struct Prover<'a, 'p> {
    pub checker: &'a mut Checker<'p>,
    /// Whether a function only borrows an argument, and if so, whether its result may point into that.
    borrows: FxHashMap<(Function<'p>, usize), Option<bool>>,
    /// How to release what a function returns, and the call that allocates that.
    allocators: FxHashMap<Function<'p>, Option<(Release, Vec<Call<'p>>)>>,
    depth: usize,
}

/// Whether any of the values, as they are just before an instruction, may be used from there on.
pub fn is_used_from<'p>(flow: &Flow<'p>, place: Instruction<'p>, family: &Family<'p>) -> bool {
    let mut work: Vec<_> = family.iter().map(|&value| (place.block().index(), place.index(), value)).collect();
    let mut seen = FxHashSet::default();
    'paths: while let Some((block, start, value)) = work.pop() {
        for instruction in flow.blocks[block].instructions().skip_while(|it| it.index() < start) {
            match flow.operations[instruction.index()] {
                Operation::Phi(_) | Operation::Assign { .. } => {}
                _ if instruction.operands().any(|operand| operand == value) => return true,
                _ if instruction.results().any(|result| result == value) => continue 'paths,
                _ => {}
            }
        }
        for next in flow.blocks[block].successors().map(|next| next.index()) {
            let carried = flow.phis(block, next).filter(|&(_, taken)| taken == Some(value)).map(|(phi, _)| phi);
            let kept = flow.phis(block, next).all(|(phi, _)| phi != value).then_some(value);
            work.extend(carried.chain(kept).filter(|&it| seen.insert((next, it))).map(|it| (next, 0, it)));
        }
    }
    false
}

impl<'a, 'p> Prover<'a, 'p> {
    pub fn new(checker: &'a mut Checker<'p>) -> Self {
        Self { checker, borrows: FxHashMap::default(), allocators: FxHashMap::default(), depth: 0 }
    }

    /// `skips` says which terminators do not lead to the place.
    pub fn history(
        &mut self,
        flow: &Flow<'p>,
        place: Instruction<'p>,
        subject: Subject<'p>,
        skips: &dyn Fn(Instruction<'p>) -> bool,
    ) -> Option<History<'p>> {
        let (mut history, mut seen) = (History::default(), FxHashSet::default());
        let mut work = vec![(place.block().index(), place.index(), subject)];
        'paths: while let Some((block, end, mut subject)) = work.pop() {
            let mut incoming = None;
            for instruction in flow.blocks[block].instructions().rev().skip_while(|it| it.index() >= end) {
                let operation = &flow.operations[instruction.index()];
                let defines = matches!(subject, Subject::Value(value) if instruction.results().any(|it| it == value));
                match *operation {
                    Operation::Assign { variable, value, .. } if subject == Subject::Variable(variable) => {
                        subject = Subject::Value(value);
                    }
                    _ if !defines => _ = history.passed.insert(instruction),
                    Operation::Copy(source) => subject = Subject::Value(source),
                    Operation::Phi(ref all) => incoming = Some(all),
                    Operation::Call(call) if call.results().len() == 1 => {
                        let Some(position) = self.passes_through(call) else {
                            history.allocations.push(call);
                            continue 'paths;
                        };
                        history.passed.insert(instruction);
                        subject = Subject::Value(call.argument(position));
                    }
                    _ => return None,
                }
                match subject {
                    Subject::Value(value) if value.integer() == Some(0) => continue 'paths,
                    Subject::Value(value) if value.is_constant() => return None,
                    _ => {}
                }
            }
            if block == 0 {
                return None;
            }
            for &from in flow.predecessors[block].iter().filter(|&&from| !skips(flow.blocks[from].terminator())) {
                let subject = match incoming {
                    Some(all) => Subject::Value(all.iter().find(|(it, _)| it.index() == from)?.1),
                    None => subject,
                };
                if !matches!(subject, Subject::Value(it) if it.integer() == Some(0)) && seen.insert((from, subject)) {
                    work.push((from, usize::MAX, subject));
                }
            }
        }
        Some(history)
    }

    /// The argument that a call always returns, as `memcpy` does, or a function that checks an allocation.
    fn passes_through(&mut self, call: Call<'p>) -> Option<usize> {
        let callee = call.callee()?;
        if let Some(contract) = self.checker.contract(callee) {
            return if let Some(Returned::Argument(position)) = contract.returned { Some(position) } else { None };
        }
        self.inside(callee, |_, flow| {
            let mut returned = returns(flow).map(|(_, results)| Some(flow.source_of(*results.first()?)));
            let first = returned.next()??;
            returned.all(|other| other == Some(first)).then(|| callee.parameters().position(|it| it == first))?
        })
    }

    /// Rules 1 and 2. Gives how to release the block, the innermost calls that allocate it, and the pointers into it.
    pub fn owns(
        &mut self,
        flow: &Flow<'p>,
        history: &History<'p>,
    ) -> Result<(Release, Vec<Call<'p>>, Family<'p>), Doubt> {
        let (mut releases, mut innermost) = (Vec::new(), Vec::new());
        for &call in &history.allocations {
            let (release, calls) = self.allocator(call).ok_or(Doubt::UnknownAllocator)?;
            releases.push(release);
            innermost.extend(calls);
        }
        releases.dedup();
        let &[release] = &releases[..] else { return Err(Doubt::UnknownAllocator) };
        let (family, takers) = self.follow(flow, history.allocations.iter().flat_map(|call| call.results()).collect());
        match takers.iter().any(|taker| history.passed.contains(taker)) {
            true => Err(Doubt::MayBeTaken),
            false => Ok((release, innermost, family)),
        }
    }

    /// The values that may point where these do, and the instructions that may keep or free one of them.
    fn follow(&mut self, flow: &Flow<'p>, mut family: Family<'p>) -> (Family<'p>, Vec<Instruction<'p>>) {
        loop {
            let (before, mut takers) = (family.len(), Vec::new());
            for instruction in flow.order.iter().flat_map(|&block| flow.blocks[block].instructions()) {
                if instruction.operands().any(|operand| family.contains(&operand)) {
                    match self.borrows_in(instruction, &flow.operations[instruction.index()], &family) {
                        Some(true) => family.extend(instruction.results()),
                        Some(false) => {}
                        None => takers.push(instruction),
                    }
                }
            }
            if family.len() == before {
                return (family, takers);
            }
        }
    }

    /// None if the instruction may keep or free the block. Else whether its results may point into it.
    fn borrows_in(
        &mut self,
        instruction: Instruction<'p>,
        operation: &Operation<'p>,
        family: &Family<'p>,
    ) -> Option<bool> {
        use Arithmetic::*;
        match *operation {
            Operation::Store { value, .. } | Operation::Fill { byte: value, .. } => {
                (!family.contains(&value)).then_some(false)
            }
            Operation::Call(call) => {
                let given = call.arguments().enumerate().filter(|(_, argument)| family.contains(argument));
                let (callees, positions) = (self.callees(call)?, Vec::from_iter(given.map(|(position, _)| position)));
                let mut each = callees.iter().flat_map(|&callee| positions.iter().map(move |&it| (callee, it)));
                each.try_fold(false, |returns, (callee, position)| Some(self.borrows(callee, position)? | returns))
            }
            Operation::Integer { arithmetic, .. } => Some(!matches!(
                arithmetic,
                Equal
                    | NotEqual
                    | Less
                    | LessOrEqual
                    | Greater
                    | GreaterOrEqual
                    | Below
                    | BelowOrEqual
                    | Above
                    | AboveOrEqual
            )),
            Operation::Copy(_) | Operation::Phi(_) | Operation::Select { .. } | Operation::Offset { .. } => Some(true),
            Operation::Compute { .. } => Some(instruction.results().any(|result| !result.is_narrow())),
            Operation::Load { .. }
            | Operation::Scan { .. }
            | Operation::CopyMemory { .. }
            | Operation::Allocate { .. } => Some(false),
            Operation::Assign { .. } | Operation::Branch(_) | Operation::Switch { .. } | Operation::Return(_) => {
                Some(false)
            }
            _ => None,
        }
    }

    fn callees(&self, call: Call<'p>) -> Option<Vec<Function<'p>>> {
        let solution = self.checker.solution;
        let unnamed = || {
            Some(solution.callees(call).collect::<Vec<_>>())
                .filter(|all| !all.is_empty() && !solution.may_call_outside(call))
        };
        call.callee().map_or_else(unnamed, |callee| Some(vec![callee]))
    }

    /// Looks into a function, unless that is too deep.
    fn inside<T>(&mut self, function: Function<'p>, look: impl FnOnce(&mut Self, &Flow<'p>) -> Option<T>) -> Option<T> {
        if !function.is_defined() || self.depth >= PROOF_DEPTH || calls_setjmp(function) {
            return None;
        }
        self.depth += 1;
        let answer = look(self, &Flow::new(function));
        self.depth -= 1;
        answer
    }

    fn borrows(&mut self, function: Function<'p>, position: usize) -> Option<bool> {
        if let Some(contract) = self.checker.contract(function) {
            let (treatment, is_it) = (contract.treatment(position), |it: usize| it == position);
            let is_returned = matches!(contract.returned, Some(Returned::Argument(it) | Returned::Inside(it)) if is_it(it))
                || contract.allocates.and_then(|it| it.or_argument).is_some_and(is_it);
            let may_take = treatment.keeps || treatment.lends || contract.frees == Some(Place::Argument(position));
            return (!may_take && (is_returned || *treatment != Treatment::default())).then_some(is_returned);
        }
        if let Some(&known) = self.borrows.get(&(function, position)) {
            return known;
        }
        // In a cycle of calls, nothing is proved.
        self.borrows.insert((function, position), None);
        let answer = self.inside(function, |this, flow| {
            let parameter = function.parameters().nth(position)?;
            let (family, takers) = this.follow(flow, [parameter].into_iter().collect());
            takers.is_empty().then(|| returns(flow).any(|(_, results)| results.iter().any(|it| family.contains(it))))
        });
        self.borrows.insert((function, position), answer);
        answer
    }

    /// If a call gives null, or a block that nothing else points to.
    fn allocator(&mut self, call: Call<'p>) -> Option<(Release, Vec<Call<'p>>)> {
        let &[callee] = &self.callees(call)?[..] else { return None };
        if let Some(contract) = self.checker.contract(callee) {
            let allocation = contract.allocates.filter(|it| contract.is_built_in && it.place == Place::Result)?;
            let is_new = allocation
                .or_argument
                .is_none_or(|it| contract.frees.is_some() || call.argument(it).integer() == Some(0));
            let release = match callee.symbol() {
                "_Znwm" | "_Znwj" => Release::Delete,
                "_Znam" | "_Znaj" => Release::DeleteArray,
                // The runtimes of C++ and of Rust have ways of their own.
                symbol if symbol.starts_with('_') => return None,
                _ => Release::Free,
            };
            return is_new.then(|| (release, vec![call]));
        }
        if let Some(known) = self.allocators.get(&callee) {
            return known.clone();
        }
        self.allocators.insert(callee, None);
        let answer = self.inside(callee, |this, flow| {
            let mut all = History::default();
            for (place, results) in
                returns(flow).filter(|(_, results)| results.iter().any(|it| it.integer() != Some(0)))
            {
                let history = this.history(flow, place, Subject::Value(*results.first()?), &|_| false)?;
                all.allocations.extend(history.allocations);
                all.passed.extend(history.passed);
            }
            this.owns(flow, &all).ok().map(|(release, calls, _)| (release, calls))
        });
        self.allocators.insert(callee, answer.clone());
        answer
    }
}

fn returns<'a, 'p>(flow: &'a Flow<'p>) -> impl Iterator<Item = (Instruction<'p>, &'a [Value<'p>])> {
    flow.order.iter().map(|&block| flow.blocks[block].terminator()).filter_map(|last| {
        match &flow.operations[last.index()] {
            Operation::Return(results) => Some((last, &results[..])),
            _ => None,
        }
    })
}

/// Its control flow then has edges that its blocks do not show.
pub fn calls_setjmp(function: Function) -> bool {
    function.calls().filter_map(Call::callee).any(Function::returns_twice)
}
