//! Evaluates a call: finds its targets, gets a summary for each, and applies that to the caller.
//!
//! A call of a member of the frame's own cycle just passes values. A call that may end in a handler changes memory
//! weakly, by all that its callees ever write. After a `setjmp`, memory may hold all that the function ever writes.

use std::rc::Rc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use whither_ir::{Call, FuncId, InstId, Op, Operand};

use super::evaluate::Cursor;
use super::frame::{Context, Site};
use super::solver::{Evaluated, Solver};
use crate::memory::{Flags, ObjectSet, SetId};
use crate::solvers::ptf::memory::heap::Handover;
use crate::solvers::ptf::memory::sets::{Block, Kind};
use crate::solvers::ptf::memory::store::Write;
use crate::solvers::ptf::summaries::summary::Edge;

/// Puts the sets of a summary in the blocks of one caller.
struct Translation<'e> {
    edge: &'e Edge,
    known: FxHashMap<SetId, SetId>,
}

impl Solver<'_> {
    pub fn call(&mut self, cursor: Cursor, inst: InstId, call: &Call) -> Evaluated<()> {
        let callee = self.value(cursor, call.callee);
        let arguments: Rc<[SetId]> = call.arguments.iter().map(|&operand| self.value(cursor, operand)).collect();
        let state = &mut self.top().state;
        let previous = state.sites.remove(&cursor.point(inst));
        let is_current = |site: &Site| {
            (site.callee, &site.arguments) == (callee, &arguments)
                && !site.read.iter().any(|&block| state.store.changed_since(block, site.clock))
        };
        let site = match previous {
            Some(site) if is_current(&site) => site,
            previous => {
                let site = Site { callee, arguments, clock: state.store.clock, ..Site::default() };
                self.resolve(cursor, inst, site, &previous.map(|it| it.edges).unwrap_or_default())?
            }
        };
        self.work += (site.read.len() / 4 + site.inner.len()) as u64;
        for &member in &site.inner {
            let returned = self.top().state.members[member].returned.clone();
            if !returned.is_empty() {
                self.give_results(cursor, call, &returned);
            }
        }
        if self.top().ordered {
            let mut writes = site.writes.clone();
            if cursor.plan.setjmps.contains(&inst) {
                let cells = self.top().state.store.cells.iter().zip(0..);
                writes.extend(cells.map(|(it, cell)| Write { cell, set: it.ever, strong: false }));
            }
            self.commit(cursor, &writes);
        }
        self.top().state.sites.insert(cursor.point(inst), site);
        Ok(())
    }

    fn resolve(&mut self, cursor: Cursor, inst: InstId, mut site: Site, previous: &[Edge]) -> Evaluated<Site> {
        let call = cursor.body.insts[inst].op.as_call().expect("it is a call");
        let targets = self.targets(cursor, inst, call, site.callee);
        let mut leaves = site.callee.flags().has(Flags::OUTSIDE).then_some(Flags::OUTSIDE);
        let (head, in_cycle) = (self.cycles.head(cursor.function), self.top().in_cycle);
        let first_read = self.top().state.read.len();
        for &callee in &targets {
            if self.program.functions[callee].body.is_none() {
                *leaves.get_or_insert_default() |= Flags::OUTSIDE;
            } else if call.spawns || self.interference.opaque[callee] {
                *leaves.get_or_insert_default() |= Flags::UNKNOWN;
                site.unsummarised.push(callee);
            } else if self.bounds.is_final[callee] {
                self.waiting.insert(callee);
                site.unsummarised.push(callee);
            } else if in_cycle && self.cycles.head(callee) == head {
                site.inner.push(self.pass_within_cycle(cursor.member, callee, &site.arguments));
            } else {
                let previous = previous.iter().find(|edge| edge.callee == callee).map(|edge| edge.summary);
                self.account(cursor.function)?;
                let edge = self.enter(&Context { callee, arguments: Rc::clone(&site.arguments) }, previous)?;
                let handover = Handover {
                    call: cursor.point(inst),
                    repeats: cursor.repeats(),
                    in_cycle,
                    merged_heap: self.top().merged_heap,
                };
                site.edges.push(Edge { handover: Some(handover), ..edge });
            }
        }
        site.read = self.top().state.read[first_read..].to_vec();
        site.read.sort_unstable();
        site.read.dedup();

        site.calls_outside = leaves.is_some_and(|flags| flags.has(Flags::OUTSIDE));
        if site.calls_outside {
            // The outside may end the process here, and so run the exit handlers.
            self.waiting.extend(self.bounds.calls.exit().map(|unit| self.bounds.calls.function(unit)));
        }
        if let Some(flags) = leaves {
            self.top().state.unwinds = true;
            self.give_results(cursor, call, &vec![(flags | Flags::NUMBER).into(); call.results.len()]);
        }
        let is_only = site.edges.len() == 1 && leaves.is_none();
        let is_caught = matches!(cursor.body.insts[cursor.body.terminator(cursor.block)].op, Op::Catch(_));
        for edge in &site.edges {
            let unwinds = self.summaries[edge.summary].unwinds;
            self.top().state.unwinds |= unwinds;
            let is_abrupt = is_caught && unwinds || !self.top().ordered && self.bounds.resumes_abruptly();
            let returned = self.apply(edge, is_only, is_abrupt, &mut site.writes);
            self.give_results(cursor, call, &returned);
        }
        if !self.top().ordered {
            self.commit(cursor, &std::mem::take(&mut site.writes));
        }
        Ok(site)
    }

    fn targets(&mut self, cursor: Cursor, inst: InstId, call: &Call, set: SetId) -> Vec<FuncId> {
        if let Operand::Function(callee) = call.callee {
            return vec![callee];
        }
        let callable = &cursor.plan.targets[&inst];
        let is_presumed = self.top().in_cycle && self.knobs.presumed.callees;
        let mut found =
            if is_presumed || set.flags().has(Flags::UNKNOWN) { callable.clone() } else { ObjectSet::default() };
        if found.is_empty() && !callable.is_empty() {
            for &(block, _) in self.sets.members(set).iter() {
                found = found.union(&self.functions(self.frames.len(), block, callable));
            }
        }
        self.objects.functions_in(&found).collect()
    }

    fn pass_within_cycle(&mut self, caller: usize, callee: FuncId, arguments: &[SetId]) -> usize {
        let (member, body) = (self.member(callee), self.program.body(callee));
        let callers = &mut self.top().state.members[member].callers;
        if !callers.contains(&caller) {
            callers.push(caller);
        }
        self.work += 1 + arguments.len() as u64;
        for (position, &argument) in arguments.iter().enumerate() {
            body.parameter_for(position).into_iter().for_each(|parameter| self.assign(member, parameter, argument));
        }
        member
    }

    fn give_results(&mut self, cursor: Cursor, call: &Call, returned: &[SetId]) {
        for (position, &result) in call.results.iter().enumerate() {
            let set = returned.get(position).copied().unwrap_or(Flags::NUMBER.into());
            let set = self.restrict(set, &cursor.plan.allowed[result]);
            self.assign(cursor.member, result, set);
        }
    }

    /// Adds the writes of a summary, and returns its results.
    fn apply(&mut self, edge: &Edge, is_only: bool, is_abrupt: bool, writes: &mut Vec<Write>) -> Vec<SetId> {
        let summary = &self.summaries[edge.summary];
        let (outputs, offered) = (summary.outputs.clone(), summary.exports.offered.clone());
        let returned = summary.results(edge.callee).returned.clone();
        for block in offered.iter() {
            let handed = self.hand_over(edge, block);
            self.top().state.owned.insert(handed);
            self.work += 1;
        }
        let mut translation = Translation { edge, known: FxHashMap::default() };
        for output in outputs.iter() {
            let places: SmallVec<[_; 4]> = match Kind::of(output.block) {
                Kind::Nonlocal(index) => self
                    .sets
                    .members(edge.bases[index])
                    .iter()
                    .map(|&(base, at)| (base, output.area.based(at)))
                    .collect(),
                _ => [(self.hand_over(edge, output.block), output.area)].into_iter().collect(),
            };
            if places.is_empty() {
                continue;
            }
            let ever = self.translate(&mut translation, output.ever);
            let exit = output.exit.map(|held| (self.translate(&mut translation, held.set), !held.old));
            for &(block, area) in &places {
                // Even uncommitted, this makes the caller remember what was there for a while.
                let is_news = is_abrupt || exit.is_none_or(|(set, _)| set != ever);
                let passing = is_news.then(|| self.write_to(block, area, ever, false)).flatten();
                if is_abrupt {
                    writes.extend(passing);
                } else if let Some((set, replaces)) = exit {
                    writes.extend(self.write_to(block, area, set, replaces && is_only && places.len() == 1));
                }
            }
        }
        returned.into_iter().map(|set| self.translate(&mut translation, set)).collect()
    }

    fn hand_over(&mut self, edge: &Edge, block: Block) -> Block {
        edge.handover.map_or(block, |how| self.heap.hand_over(self.surroundings(), block, how))
    }

    fn translate(&mut self, translation: &mut Translation, set: SetId) -> SetId {
        if !set.has_members() {
            return set;
        }
        if let Some(known) = translation.known.get(&set.members()) {
            return known.with(set.flags());
        }
        let (members, edge) = (self.sets.members(set), translation.edge);
        self.work += members.len() as u64;
        let (mut parts, mut plain) = (Vec::new(), Vec::new());
        for &(block, shape) in members.iter() {
            match Kind::of(block) {
                Kind::Nonlocal(index) => parts.push(self.sets.based(edge.bases[index], shape)),
                _ => plain.push((self.hand_over(edge, block), shape)),
            }
        }
        parts.push(if *plain == *members { set.members() } else { self.sets.collect(&plain) });
        let translated = self.sets.pool.union_of(&mut parts);
        translation.known.insert(set.members(), translated);
        translated.with(set.flags())
    }
}
