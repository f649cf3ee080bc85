//! SSA form for the regions of one function, by iterated dominance frontiers.
//!
//! ```text
//! entry    r₀                 each region has a first version
//! read     μ(rᵢ)
//! write    rⱼ = χ(rᵢ)         rᵢ is what the write may leave in place; the client decides whether it does
//! join     rₖ = φ(rᵢ, rⱼ)
//! ```

use std::ops::Range;

use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap, entity_impl};
use rustc_hash::FxHashMap;
use whither_ir::InstId;
use whither_ir::graph::Digraph;

use super::{Effect, RegionId, RegionSet};
use crate::program::{Event, Exit, FlowGraph, Segment};

/// The contents of one region at some points of one function.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Version(u32);
entity_impl!(Version, "version");

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    Entry,
    Phi(Segment),
    Write(Event),
}

#[derive(Clone, Copy, Debug)]
pub struct Definition {
    pub region: RegionId,
    pub origin: Origin,
}

/// The versions of one region around one event. They are the same for a read.
#[derive(Clone, Copy, Debug)]
pub struct Touch {
    pub region: RegionId,
    pub before: Version,
    pub after: Version,
}

#[derive(Default)]
pub struct Form {
    /// The entry versions come first, by ascending region.
    pub versions: PrimaryMap<Version, Definition>,
    /// Each phi with one of its inputs.
    pub merges: Vec<(Version, Version)>,
    region_count: usize,
    /// For each segment, its phis by ascending region.
    phis: SecondaryMap<Segment, Range<u32>>,
    /// By ascending event: where its reads and its writes lie in `touches`.
    events: Vec<(Event, [Range<u32>; 2])>,
    touches: Vec<Touch>,
    exits: [Vec<Version>; 2],
}

impl Form {
    fn definitions(&self, range: &Range<u32>) -> &[Definition] {
        &self.versions.values().as_slice()[range.start as usize..range.end as usize]
    }

    fn find(&self, range: &Range<u32>, region: RegionId) -> Option<Version> {
        let found = self.definitions(range).binary_search_by_key(&region, |it| it.region).ok()?;
        Some(Version(range.start + found as u32))
    }

    /// None if the region is not one of this form's.
    pub fn at_entry(&self, region: RegionId) -> Option<Version> {
        self.find(&(0..self.region_count as u32), region)
    }

    /// The last version of each region, in the order of the entry versions. Empty if the exit is never reached.
    pub fn at_exit(&self, exit: Exit) -> &[Version] {
        &self.exits[exit as usize]
    }

    /// Each event that touches anything, with what it reads and what it writes, both by ascending region.
    pub fn events(&self) -> impl Iterator<Item = (Event, &[Touch], &[Touch])> {
        self.events.iter().map(|(event, [reads, writes])| (*event, self.touches(reads), self.touches(writes)))
    }

    pub fn reads(&self, event: Event) -> &[Touch] {
        self.side(event, 0)
    }

    pub fn writes(&self, event: Event) -> &[Touch] {
        self.side(event, 1)
    }

    fn side(&self, event: Event, side: usize) -> &[Touch] {
        let found = self.events.binary_search_by_key(&event, |it| it.0);
        found.map_or(&[], |found| self.touches(&self.events[found].1[side]))
    }

    fn touches(&self, range: &Range<u32>) -> &[Touch] {
        &self.touches[range.start as usize..range.end as usize]
    }

    /// The version of a region just before any instruction. None if that never runs, or the region is not here.
    pub fn before(&self, graph: &FlowGraph, inst: InstId, region: RegionId) -> Option<Version> {
        let (first, home) = (self.at_entry(region)?, graph.home(inst)?);
        let written = |event: &Event| {
            let writes = self.writes(*event);
            writes.binary_search_by_key(&region, |touch| touch.region).ok().map(|found| writes[found].after)
        };
        let in_segment = |segment: Segment| {
            let events = graph.events(segment);
            let end = events.iter().position(|&event| event == Event::Run(inst)).unwrap_or(events.len());
            events[..end].iter().rev().find_map(written).or_else(|| self.find(&self.phis[segment], region))
        };
        let mut above = std::iter::successors(Some(home), |&segment| graph.dominators.parent[segment]);
        Some(above.find_map(in_segment).unwrap_or(first))
    }
}

/// Keeps its tables from one function to the next.
#[derive(Default)]
pub struct FormBuilder {
    current: SecondaryMap<RegionId, Version>,
}

impl FormBuilder {
    /// `effect` is asked once for each event that is reached, and must stay within `regions`.
    pub fn build(
        &mut self,
        graph: &FlowGraph,
        regions: &RegionSet,
        mut effect: impl FnMut(Event) -> Option<Effect>,
    ) -> Form {
        let mut form = Form::default();
        for region in regions.iter() {
            self.current[region] = form.versions.push(Definition { region, origin: Origin::Entry });
        }
        form.region_count = form.versions.len();
        let order = graph.dominators.preorder();
        let mut effects: Vec<(Segment, Event, Effect)> = Vec::new();
        for &segment in &order {
            effects.extend(graph.events(segment).iter().filter_map(|&event| Some((segment, event, effect(event)?))));
        }
        self.place_phis(graph, &effects, &mut form);
        self.rename(graph, &order, &effects, &mut form);
        form.events.sort_unstable_by_key(|it| it.0);
        form
    }

    fn place_phis(&self, graph: &FlowGraph, effects: &[(Segment, Event, Effect)], form: &mut Form) {
        let mut writes: Vec<(u32, u32)> = Vec::new();
        for run in effects.chunk_by(|a, b| a.0 == b.0) {
            let written = RegionSet::union_of(run.iter().map(|it| &it.2.writes));
            writes.extend(written.iter().map(|region| (self.current[region].0, run[0].0.as_u32())));
        }
        if writes.is_empty() {
            return;
        }
        let (writers, mut frontiers) = (Digraph::new(form.region_count, &writes), graph.dominators.frontiers());
        // Many regions are written by the same calls, and so need phis in the same places.
        let mut known: FxHashMap<&[u32], Vec<Segment>> = FxHashMap::default();
        let mut placed: Vec<(u32, u32)> = Vec::new();
        for first in 0..form.region_count as u32 {
            let joins = known
                .entry(writers.successors(first))
                .or_insert_with_key(|segments| frontiers.iterated(segments.iter().map(|&it| Segment::from_u32(it))));
            placed.extend(joins.iter().map(|join| (join.as_u32(), first)));
        }
        let by_segment = Digraph::new(graph.segment_count(), &placed);
        for &segment in &graph.dominators.order {
            let start = form.versions.len() as u32;
            for &first in by_segment.successors(segment.as_u32()) {
                form.versions.push(Definition { origin: Origin::Phi(segment), ..form.versions[Version(first)] });
            }
            form.phis[segment] = start..form.versions.len() as u32;
        }
    }

    fn rename(&mut self, graph: &FlowGraph, order: &[Segment], effects: &[(Segment, Event, Effect)], form: &mut Form) {
        let (current, mut effects) = (&mut self.current, effects.iter().peekable());
        let (mut undo, mut open) = (Vec::<(RegionId, Version)>::new(), Vec::<(Segment, usize)>::new());
        for &segment in order {
            while let Some((_, mark)) = open.pop_if(|(above, _)| !graph.dominators.dominates(*above, segment)) {
                undo.drain(mark..).rev().for_each(|(region, version)| current[region] = version);
            }
            open.push((segment, undo.len()));
            for phi in form.phis[segment].clone().map(Version) {
                let region = form.versions[phi].region;
                undo.push((region, std::mem::replace(&mut current[region], phi)));
            }
            while let Some((_, event, effect)) = effects.next_if(|it| it.0 == segment) {
                let start = form.touches.len() as u32;
                let read = |region| Touch { region, before: current[region], after: current[region] };
                form.touches.extend(effect.reads.iter().map(read));
                let middle = form.touches.len() as u32;
                for region in effect.writes.iter() {
                    let after = form.versions.push(Definition { region, origin: Origin::Write(*event) });
                    let before = std::mem::replace(&mut current[region], after);
                    undo.push((region, before));
                    form.touches.push(Touch { region, before, after });
                }
                let end = form.touches.len() as u32;
                form.events.extend((start < end).then_some((*event, [start..middle, middle..end])));
            }
            for phi in graph.successors(segment).iter().flat_map(|&next| form.phis[next].clone()).map(Version) {
                form.merges.push((phi, current[form.versions[phi].region]));
            }
            if let Some(exit) = Exit::BOTH.into_iter().find(|exit| exit.segment() == segment) {
                let last = |first: usize| current[form.versions[Version::new(first)].region];
                form.exits[exit as usize] = (0..form.region_count).map(last).collect();
            }
        }
    }
}
