//! Calls of which it is affected whether they are made. All that such a call can reach is affected, so its effects
//! say what it leaves behind, and none of its code need be followed.

use whither_ir::{FuncId, Point};

use super::control::Ends;
use super::slice::{Outcome, Slicer};
use super::trace::note;
use super::writes::Memory;
use crate::effects::Footprint;
use crate::reach::Node;

impl Slicer<'_> {
    /// The outcome of a function when all of it is affected.
    pub fn wholly(&mut self, function: FuncId) -> Outcome {
        let mut work: Vec<Node> = vec![Some(function)];
        while let Some(node) = work.pop() {
            match node {
                None => self.found.outside_called = true,
                Some(function) if !std::mem::replace(&mut self.slice.trace.is_whole[function], true) => {
                    self.add_function(function);
                    work.extend(self.graph.successors(node));
                }
                Some(_) => {}
            }
        }
        // It may hold the change, after which what threads write counts.
        let written = self.all_writes(function).union(&self.background.writes);
        Outcome { results: true, ends: self.endings.of(self.graph, Some(function)), written }
    }

    fn add_function(&mut self, function: FuncId) {
        let Some(body) = &self.program.functions[function].body else { return };
        body.live_insts().for_each(|inst| self.slice.add(Point { function, inst }));
        let published = self.writes.write(Footprint::whole(&self.all.lifetimes.published_by(function)));
        let published: Memory = published.into_iter().collect();
        note(&mut self.slice.trace.written_wholly, function, &published);
        self.found.published = self.found.published.union(&published);
        for (_, site) in self.graph.sites(function).iter().filter(|(_, site)| site.spawns) {
            for started in site.functions() {
                self.found.writes = self.all_writes(started).union(&self.found.writes);
                self.found.jumps |= self.endings.of(self.graph, Some(started)).has(Ends::JUMP);
            }
        }
    }

    fn all_writes(&mut self, function: FuncId) -> Memory {
        let known = self.whole_writes.entry(self.graph.component(Some(function)));
        let written = known.or_insert_with(|| self.writes.pieces(&self.all.of_function(function))).clone();
        note(&mut self.slice.trace.written_wholly, function, &written);
        written
    }
}
