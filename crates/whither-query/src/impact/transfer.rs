//! What each instruction passes on.
//!
//! A call of a library function or of the outside is one step: if anything that it is given or reads is affected,
//! so is all that it returns, writes and calls back.

use cranelift_entity::EntityRef;
use whither_ir::{BlockId, Call, FuncId, InstId, Op, Operand, Point};

use super::accesses::Access;
use super::control::{Ends, returns_twice};
use super::slice::{Entry, Outcome, Slicer, State, Task, TaskId};
use super::trace::note;
use super::writes::{Memory, Writes};
use crate::reach::Site;

/// A callee that affects more writes than this is not narrowed to what one call writes.
const MAX_NARROWED: usize = 64;
const MAX_TARGETS: usize = 8;

/// A call that is being looked at.
struct Visit<'a> {
    task: TaskId,
    at: Point,
    call: &'a Call,
    /// Whether it is affected that the call is made, or whom it calls.
    running: bool,
    parameters: u64,
    /// It has few targets, and they all get its own arguments.
    is_plain: bool,
    /// What is affected so far.
    is_affected: bool,
    outcome: Outcome,
}

impl Task {
    fn is_affected(&self, operand: Operand) -> bool {
        operand.value().is_some_and(|value| self.values[value.index()])
    }

    fn affect_results(&mut self, op: &Op) {
        for &result in op.results() {
            if !std::mem::replace(&mut self.values[result.index()], true) {
                let layout = self.layout.clone();
                layout.users[result].iter().for_each(|&user| _ = self.revisit(user));
            }
        }
    }

    fn affect_branch(&mut self, block: BlockId) {
        if std::mem::replace(&mut self.decides[block.index()], true) {
            return;
        }
        let layout = self.layout.clone();
        let newly = if self.decided[block.index()] { Vec::new() } else { layout.decided_by(block) };
        for &decided in &newly {
            self.decided[decided.index()] = true;
        }
        for &changed in newly.iter().chain([&block]) {
            layout.successors[changed].iter().for_each(|&next| _ = self.revisit(next));
        }
    }

    fn revisit_resumes(&mut self) {
        self.layout.clone().resumes.iter().for_each(|&block| _ = self.revisit(block));
    }

    fn may_end(&mut self, ends: Ends) {
        if ends.has(Ends::JUMP) && !self.outcome.ends.has(Ends::JUMP) {
            self.revisit_resumes();
        }
        self.outcome.ends |= ends;
    }
}

impl Slicer<'_> {
    /// Goes from an instruction to the end of its block. False if it paused at a call with new callees.
    pub fn run_block(&mut self, id: TaskId, first: InstId, mut state: State) -> bool {
        let function = self.tasks[id].function;
        let body = self.program.body(function);
        let (block, mut may_throw) = (body.block_of(first), false);
        for inst in body.insts_of(block).skip(first.index() - body.first_inst(block).index()) {
            let (at, op) = (Point { function, inst }, &body.insts[inst].op);
            let is_seed = self.seeds.points.contains(&at);
            if is_seed {
                self.write(id, at, &self.background.writes.clone(), &mut state);
            }
            let task = &self.tasks[id];
            let running = task.decided[block.index()] || state.diverted || is_seed;
            let mut is_affected = running;
            op.for_each_operand(|operand| is_affected |= task.is_affected(operand));
            match op {
                Op::Phi { incoming, .. } => {
                    let is_chosen = |(from, _): &(BlockId, _)| task.decided[from.index()] || task.decides[from.index()];
                    is_affected |= incoming.iter().any(is_chosen) && incoming.iter().any(|it| it.1 != incoming[0].1);
                }
                Op::Load { .. } | Op::Scan { .. } | Op::Store { .. } | Op::Fill { .. } | Op::CopyMemory { .. } => {
                    is_affected = self.access(id, at, is_affected, &mut state);
                }
                Op::Call(call) => {
                    let Some(visit) = self.call(id, at, call, running, &state) else {
                        self.tasks[id].paused = Some((inst, state));
                        return false;
                    };
                    may_throw = visit.outcome.ends.has(Ends::UNWIND);
                    self.after_call(&visit, &mut state);
                    if is_affected || visit.is_affected || visit.outcome.results {
                        self.slice.add(at);
                    }
                    continue;
                }
                Op::Branch { .. } if is_affected => self.tasks[id].affect_branch(block),
                // It decides nothing of its own: the call before it says whether its throwing is affected.
                Op::Catch(_) if may_throw => {
                    is_affected = true;
                    self.tasks[id].affect_branch(block);
                }
                Op::Return(values) => self.tasks[id].outcome.results |= is_affected && !values.is_empty(),
                _ if is_affected => self.tasks[id].may_end(Ends::of(op)),
                _ => {}
            }
            if is_affected {
                self.tasks[id].affect_results(op);
                self.slice.add(at);
            }
        }
        let task = &mut self.tasks[id];
        task.layout.clone().successors[block].iter().for_each(|&next| _ = task.arrive(next, &state));
        true
    }

    /// Whether an access is affected, given whether its operands and its running are.
    fn access(&mut self, id: TaskId, at: Point, is_affected: bool, state: &mut State) -> bool {
        if !is_affected && state.memory.is_empty() {
            return false;
        }
        let access = self.accesses.instruction(&mut self.writes, at);
        let seen = self.writes.seen(access.read, &state.memory);
        note(&mut self.slice.trace.seen, at, &seen);
        let is_affected = is_affected || !seen.is_empty();
        // Other code may write it again at once: a thread, or for a thread, any.
        let stays = |write| {
            self.background.writes.contains(write)
                || self.graph.is_concurrent(at.function) && !self.writes.unshared.contains(write)
        };
        match access.write {
            Some(write) if is_affected => {
                note(&mut self.slice.trace.written, at, &Memory::one(write));
                self.write(id, at, &Memory::one(write), state);
            }
            Some(write) if access.overwrites && !stays(write) => {
                state.memory = state.memory.difference(&Memory::one(write));
            }
            _ => {}
        }
        is_affected
    }

    fn write(&mut self, id: TaskId, at: Point, written: &Memory, state: &mut State) {
        self.joined.running_at(at).iter().for_each(|&start| note(&mut self.found.during, start, written));
        state.memory = state.memory.union(written);
        let new = written.difference(&self.tasks[id].written);
        if !new.is_empty() {
            let lasting = self.writes.lasting(self.tasks[id].function, &new);
            let task = &mut self.tasks[id];
            (task.written, task.outcome.written) = (task.written.union(&new), task.outcome.written.union(&lasting));
            task.revisit_resumes();
        }
    }

    /// `None` if some of its callees are yet to be worked out.
    fn call<'c>(&mut self, task: TaskId, at: Point, call: &'c Call, running: bool, state: &State) -> Option<Visit<'c>> {
        let caller = &self.tasks[task];
        let given = call.arguments.iter().enumerate().filter(|(_, argument)| caller.is_affected(**argument));
        let parameters = given.fold(0, |bits, (position, _)| bits | 1 << position.min(63));
        let running = running || caller.is_affected(call.callee);
        let outcome = Outcome { results: running, ..Outcome::default() };
        let (site, waiting) = (self.graph.site(at), self.stack.len());
        let is_plain = site.is_some_and(|site| site.callbacks.is_empty() && site.callees.len() <= MAX_TARGETS);
        let mut visit = Visit { task, at, call, running, parameters, is_plain, is_affected: false, outcome };
        let Some(site) = site else { return Some(visit) };
        let functions = &self.program.functions;
        for &callee in site.callees.iter().filter(|&&it| functions[it].body.is_some() && !functions[it].modelled) {
            let entry = (!running).then(|| Entry { parameters, memory: state.memory.clone() });
            let mut outcome = self.enter(&visit, callee, entry, call.spawns);
            if visit.is_plain {
                outcome.written = self.narrowed(at, callee, outcome.written);
            }
            visit.absorb(&outcome);
        }
        for first in site.callbacks.iter().filter(|callback| callback.is_first) {
            let entry = (!running && parameters == 0).then(|| Entry { parameters: 0, memory: state.memory.clone() });
            let outcome = self.enter(&visit, first.function, entry, false);
            visit.is_affected |= outcome.results;
            visit.absorb(&outcome);
        }
        // What a library calls back may change what it reads, and the other way round.
        loop {
            let before = (visit.is_affected, visit.outcome.clone());
            self.library(&mut visit, site, state);
            if self.stack.len() > waiting {
                return None;
            }
            if site.callbacks.is_empty() || before == (visit.is_affected, visit.outcome.clone()) {
                return Some(visit);
            }
        }
    }

    /// The part of what a callee writes that this one call of it can.
    fn narrowed(&mut self, at: Point, callee: FuncId, written: Memory) -> Memory {
        let own = written.difference(&self.background.writes);
        if !(1..=MAX_NARROWED).contains(&own.len()) {
            return written;
        }
        let access @ Access { is_exact: true, .. } = self.accesses.call(&mut self.writes, at, callee) else {
            return written;
        };
        let parts: Memory = own.iter().filter_map(|it| self.writes.narrow(it, access.write)).collect();
        let trace = &mut self.slice.trace;
        note(&mut trace.written, at, &parts.difference(&own));
        if trace.has_seed[callee] {
            note(&mut trace.seen, at, &own.difference(&parts));
        }
        parts.union(&written.difference(&own))
    }

    /// The outcome of a function that a call enters or starts, as far as it is known. Without an entry, it is
    /// affected whether the call is made.
    fn enter(&mut self, visit: &Visit, callee: FuncId, entry: Option<Entry>, spawns: bool) -> Outcome {
        let outcome = match entry {
            Some(Entry { parameters, memory }) if !self.is_exhausted(callee, parameters != 0 || !memory.is_empty()) => {
                let memory = if spawns { memory.union(&self.seen_beside(Some(visit.at))) } else { memory };
                self.follow(visit, callee, Entry { parameters, memory })
            }
            Some(_) => {
                self.slice.trace.exhausted.insert((visit.at, callee));
                self.wholly(callee)
            }
            None => self.wholly(callee),
        };
        if !spawns {
            return outcome;
        }
        self.found.writes = self.found.writes.union(&outcome.written);
        self.found.jumps |= outcome.ends.has(Ends::JUMP);
        // Its writes count from the change on, which is here only if the thread itself runs the change.
        let written =
            if self.slice.trace.has_seed[callee] { self.background.writes.clone() } else { Memory::default() };
        Outcome { ends: Ends::NONE, written, ..outcome }
    }

    fn follow(&mut self, visit: &Visit, callee: FuncId, mut entry: Entry) -> Outcome {
        if !entry.memory.is_empty() {
            let access = match visit.is_plain {
                true => self.accesses.call(&mut self.writes, visit.at, callee),
                false => self.accesses.function(&mut self.writes, callee),
            };
            // Another thread may write even the locals that the callee is yet to make.
            let beside = entry.memory.intersection(&self.background.writes);
            entry.memory = self.relevant(visit.at, access, &entry.memory).union(&beside);
        }
        let known = self.tasks.len();
        let Some(task) = self.task(callee, entry).filter(|task| task.index() < known) else {
            return Outcome::default();
        };
        let block = self.program.body(visit.at.function).block_of(visit.at.inst);
        self.tasks[task].callers.insert((visit.task, block));
        self.tasks[task].outcome.clone()
    }

    /// The part of `memory` that a call may see.
    fn relevant(&mut self, at: Point, access: Access, memory: &Memory) -> Memory {
        let mut seen = self.writes.seen(access.read, memory);
        if access.needs_state && memory.contains(Writes::LIBRARY) {
            seen = seen.union(&Memory::one(Writes::LIBRARY));
        }
        note(&mut self.slice.trace.seen, at, &seen);
        seen
    }

    /// The library functions and the outside among the callees of a call.
    fn library(&mut self, visit: &mut Visit, site: &Site, state: &State) {
        let (program, graph) = (self.program, self.graph);
        let memory = state.memory.union(&visit.outcome.written);
        let is_given = visit.is_affected || visit.running || visit.parameters != 0;
        let models = site.callees.iter().filter(|&&callee| program.functions[callee].modelled);
        // What the user of a library does with its results is not part of the program.
        let outside = site.outside && Some(visit.at.function) != program.start;
        for callee in models.copied().map(Some).chain(outside.then_some(None)) {
            let is_answered = callee.is_none() && memory.contains(Writes::CHANGED);
            if is_answered {
                note(&mut self.slice.trace.seen, visit.at, &Memory::one(Writes::CHANGED));
            }
            let is_given = is_given || is_answered;
            if !is_given && memory.is_empty() {
                continue;
            }
            let access = match callee {
                Some(model) => self.accesses.call(&mut self.writes, visit.at, model),
                None => self.accesses.outside(&mut self.writes),
            };
            if !self.relevant(visit.at, access, &memory).is_empty() || is_given {
                let ends = match callee {
                    None => self.endings.of_outside | self.background.outside_ends,
                    Some(model) if visit.running || may_return(program.body(model)) => self.endings.of(graph, callee),
                    // A library function that never returns stops whatever it is given.
                    Some(_) => self.endings.of(graph, callee).without(Ends::STOP),
                };
                // Rust panics if it cannot print, and whether printing fails is not followed.
                let ends = if self.all.output.call(visit.at).is_some() { ends.without(Ends::UNWIND) } else { ends };
                let written = access.write.into_iter().chain(access.changes_state.then_some(Writes::LIBRARY));
                // Nothing runs after `exit` but what it calls back, and all of that is affected.
                let is_last = |model| !may_return(program.body(model)) && self.endings.of(graph, callee) == Ends::STOP;
                let written = if callee.is_some_and(is_last) { Memory::default() } else { written.collect() };
                note(&mut self.slice.trace.written, visit.at, &written);
                visit.is_affected = true;
                visit.absorb(&Outcome { results: true, ends, written });
                self.found.outside_called |= callee.is_none();
            }
        }
        for callback in site.callbacks.iter().filter(|callback| !callback.is_first) {
            let entry = (!visit.is_affected).then(|| Entry { parameters: 0, memory: memory.clone() });
            let mut outcome = self.enter(visit, callback.function, entry, callback.spawns);
            if program.functions[callback.function].modelled && self.all.output.call(visit.at).is_some() {
                // The library's own way to print a number or a text.
                outcome = Outcome { results: outcome.results, ..Outcome::default() };
            }
            if callback.spawns && outcome.results {
                self.keep_result(visit.at, callback.through);
            }
            visit.is_affected |= outcome.results && !callback.spawns;
            visit.absorb(&Outcome { results: outcome.results && !callback.spawns, ..outcome });
        }
    }

    /// The library function that starts a thread keeps its result. That is a write of the thread's, not of the start.
    fn keep_result(&mut self, at: Point, starter: FuncId) {
        let written: Memory = self.accesses.call(&mut self.writes, at, starter).write.into_iter().collect();
        note(&mut self.slice.trace.written, at, &written);
        self.found.writes = self.found.writes.union(&written);
    }

    fn after_call(&mut self, visit: &Visit, state: &mut State) {
        let (id, body) = (visit.task, self.program.body(visit.at.function));
        let (mut ends, mut results) = (visit.outcome.ends.uncaught(body, visit.at.inst), visit.outcome.results);
        self.write(id, visit.at, &visit.outcome.written, state);
        let task = &mut self.tasks[id];
        if self.graph.site(visit.at).is_some_and(|site| returns_twice(self.program, site)) {
            state.memory = state.memory.union(&task.written);
            if visit.running || task.outcome.ends.has(Ends::JUMP) || self.background.jumps {
                (ends, results) = (ends | Ends::JUMP, true);
                self.slice.add(visit.at);
                self.slice.trace.resuming.insert(visit.at);
            }
        }
        self.slice.trace.returning.extend(results.then_some(visit.at));
        self.slice.trace.diverting.extend(((ends | visit.outcome.ends) != Ends::NONE).then_some(visit.at));
        task.may_end(ends);
        state.diverted |= ends != Ends::NONE;
        if results {
            task.affect_results(&body.insts[visit.at.inst].op);
        }
    }
}

fn may_return(body: &whither_ir::Body) -> bool {
    body.insts.values().any(|inst| matches!(inst.op, Op::Return(_)))
}

impl Visit<'_> {
    fn absorb(&mut self, other: &Outcome) {
        self.outcome.results |= other.results && !self.call.results.is_empty();
        self.outcome.ends |= other.ends;
        self.outcome.written = self.outcome.written.union(&other.written);
    }
}
