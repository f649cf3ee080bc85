//! Picks the summary for a call.
//!
//! ```text
//! the function has a general summary            reuse it
//! one holds the context, with no slack          reuse it
//! one lacks only pointers that were not there   extend it
//! this call made one for itself, last time      extend it
//! the function is below its limit               make a new one
//! else                                          reuse the tightest that holds it, or extend the most similar
//! ```

use whither_ir::FuncId;

use super::domain::{Binding, Domain};
use super::fit::Distance;
use super::summary::{Edge, SummaryId};
use crate::Facts;
use crate::limits::ptf::{
    EXACT_EXTENSIONS, LARGE_DOMAIN, LARGE_DOMAIN_SUMMARIES, MODEL_SUMMARIES, STEPS_BEFORE_COUNTING,
};
use crate::solvers::ptf::evaluation::frame::{Context, Frame, State};
use crate::solvers::ptf::evaluation::solver::{Abort, Evaluated, Solver};

/// A summary and its extensions, of which only the latest is on offer.
#[derive(Clone, Copy)]
pub struct Family {
    first: SummaryId,
    latest: SummaryId,
    extensions: u32,
    /// Only the call that made it has used it.
    private: bool,
}

struct Candidate {
    family: usize,
    distance: Distance,
    binding: Binding,
}

impl Solver<'_> {
    /// `previous` is what the same call has used before, in the same evaluation of its function.
    pub fn enter(&mut self, context: &Context, previous: Option<SummaryId>) -> Evaluated<Edge> {
        self.tallies[context.callee].contexts += 1;
        let (head, height) = (self.cycles.head(context.callee), self.frames.len());
        if let Some(depth) = self.frames.iter().position(|frame| self.cycles.head(frame.context.callee) == head) {
            return Err(self.close_cycle(depth));
        }
        loop {
            match self.choose(context, previous) {
                Err(Abort::Cycle(depth)) if depth == height => self.frames.truncate(height),
                Ok((summary, binding)) => {
                    let bases = binding.bases.iter().map(|bases| self.sets.collect(bases)).collect();
                    return Ok(Edge { callee: context.callee, summary, bases, handover: None });
                }
                Err(abort) => return Err(abort),
            }
        }
    }

    /// Makes one cycle of the frames from `depth` up. A large one would grow function by function, and start again
    /// each time, so it takes in at once all that may belong to it.
    fn close_cycle(&mut self, mut depth: usize) -> Abort {
        let first = self.frames[depth].context.callee;
        let mut functions = Vec::new();
        if self.frames[depth..].iter().any(|frame| self.cycles.is_large(frame.context.callee)) {
            functions.extend(self.bounds.companions(first).filter(|&it| !self.interference.opaque[it]));
            let is_companion =
                |frame: &Frame| self.bounds.component[frame.context.callee] == self.bounds.component[first];
            depth = self.frames.iter().position(is_companion).unwrap_or(depth);
        }
        functions.extend(self.frames[depth..].iter().map(|frame| frame.context.callee));
        functions.iter().for_each(|&function| self.families[self.cycles.head(function)].clear());
        self.cycles.unite(&functions);
        Abort::Cycle(depth)
    }

    fn choose(&mut self, context: &Context, previous: Option<SummaryId>) -> Evaluated<(SummaryId, Binding)> {
        let head = self.cycles.head(context.callee);
        if self.needs_general_summary(context.callee) {
            let summary = self.general_summary(context)?;
            return Ok((summary, self.bind_general(summary, context)));
        }
        let home =
            previous.and_then(|it| self.families[head].iter().position(|of| of.first == self.summaries[it].family));
        if let Some(previous) = previous.filter(|&it| home.is_none_or(|home| self.families[head][home].latest != it))
            && let (Distance { patterns: 0, gains: 0, .. }, binding) = self.try_on(previous, context, 1)
        {
            self.tallies[context.callee].reused += 1;
            return Ok((previous, binding));
        }
        let Some(best) = self.most_similar(context, home) else { return self.summarise(context, None) };
        let (distance, has_room) = (best.distance, self.has_room(context.callee));
        let is_home = home == Some(best.family);
        if distance.misses() == 0 && (distance.slack == 0 || is_home || !has_room) {
            let family = &mut self.families[head][best.family];
            family.private &= is_home;
            self.tallies[context.callee].reused += 1;
            return Ok((family.latest, best.binding));
        }
        let extended = match home.filter(|&home| self.families[head][home].private) {
            Some(home) => Some(home),
            None => Some(best.family).filter(|_| !has_room || distance.patterns + distance.slack == 0),
        };
        if let Some(family) = extended.filter(|_| extended != home) {
            self.families[head][family].private = false;
        }
        self.summarise(context, extended)
    }

    fn general_summary(&mut self, context: &Context) -> Evaluated<SummaryId> {
        let (callee, head) = (context.callee, self.cycles.head(context.callee));
        let known = self.families[head].first().copied();
        let entries = |family: Family| &self.summaries[family.latest].domain.entries;
        if let Some(family) = known.filter(|&family| entries(family).contains(&callee)) {
            self.tallies[callee].reused += 1;
            return Ok(family.latest);
        }
        let earlier = known.map(entries).cloned().unwrap_or_default();
        let (domain, merged_heap) = self.open_general_summary(callee, &earlier);
        self.frames.push(Frame { general: true, ordered: false, merged_heap, ..self.frame(context, domain) });
        self.evaluate()?;
        let frame = self.frames.pop().expect("the frame is still there");
        let latest = self.finish(frame, known.map(|family| family.first));
        let first = known.map_or(latest, |family| family.first);
        self.families[head] = vec![Family { first, latest, extensions: 0, private: false }];
        Ok(latest)
    }

    fn frame(&self, context: &Context, domain: Domain) -> Frame {
        let in_cycle = !self.cycles.members(context.callee).is_empty();
        Frame {
            context: context.clone(),
            in_cycle,
            ordered: !in_cycle && self.knobs.flow,
            general: false,
            generous: false,
            named: self.bounds.named[context.callee].clone(),
            merged_heap: self.merged_heaps[self.cycles.head(context.callee)],
            spent: 0,
            next_count: STEPS_BEFORE_COUNTING,
            domain,
            binding: Binding::default(),
            state: State::default(),
        }
    }

    fn most_similar(&mut self, context: &Context, home: Option<usize>) -> Option<Candidate> {
        let head = self.cycles.head(context.callee);
        let mut best: Option<Candidate> = None;
        for family in home.into_iter().chain((0..self.families[head].len()).filter(|&it| Some(it) != home)) {
            let enough = best.as_ref().map_or(u32::MAX, |best| best.distance.misses().max(1));
            let (distance, binding) = self.try_on(self.families[head][family].latest, context, enough);
            let rank = |distance: Distance| (distance.misses(), distance.slack);
            let is_whole = distance.misses() < enough;
            if best.as_ref().is_none_or(|best| is_whole && rank(distance) < rank(best.distance)) {
                best = Some(Candidate { family, distance, binding });
                if distance.misses() == 0 && (distance.slack == 0 || Some(family) == home) {
                    break;
                }
            }
        }
        best
    }

    fn has_room(&self, function: FuncId) -> bool {
        let (families, mut limit) = (&self.families[self.cycles.head(function)], self.knobs.summaries as usize);
        if !self.cycles.members(function).is_empty() {
            limit = 1;
        } else if self.program.functions[function].modelled {
            limit *= MODEL_SUMMARIES;
        } else if families.iter().any(|it| self.summaries[it.latest].domain.inputs.len() > LARGE_DOMAIN) {
            limit = limit.min(LARGE_DOMAIN_SUMMARIES);
        }
        families.len() < limit
    }

    /// Evaluates the callee in this context, from an empty domain or from that of a family.
    fn summarise(&mut self, context: &Context, extended: Option<usize>) -> Evaluated<(SummaryId, Binding)> {
        let (callee, head) = (context.callee, self.cycles.head(context.callee));
        let family = extended.map(|index| self.families[head][index]);
        let mut domain = family.map_or_else(Domain::default, |it| Domain::clone(&self.summaries[it.latest].domain));
        let members = self.cycles.members(callee);
        let presumed =
            members.iter().filter(|&&it| self.knobs.presumed.entries && self.bounds.andersen.is_reachable(it));
        for &entry in [&callee].into_iter().chain(presumed) {
            if !domain.entries.contains(&entry) {
                domain.entries.push(entry);
            }
        }
        let generous = family.is_some_and(|it| it.extensions >= EXACT_EXTENSIONS);
        self.frames.push(Frame { generous, ..self.frame(context, domain) });
        self.bind_domain();
        self.evaluate()?;
        let mut frame = self.frames.pop().expect("the frame is still there");
        let binding = std::mem::take(&mut frame.binding);
        let latest = self.finish(frame, family.map(|it| it.first));
        match extended.map(|index| &mut self.families[head][index]) {
            Some(family) => (family.latest, family.extensions) = (latest, family.extensions + 1),
            None => self.families[head].push(Family { first: latest, latest, extensions: 0, private: true }),
        }
        Ok((latest, binding))
    }
}
