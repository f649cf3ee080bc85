//! A partial points-to graph for each version of memory, and the deltas that pass between them.
//!
//! A delta says: these places are one, and they point to this class. It goes along each def-use edge once, and stops
//! where a strong update replaces its places.

use std::collections::VecDeque;

use cranelift_entity::{EntityRef, SecondaryMap};
use smallvec::SmallVec;
use whither_ir::graph::Digraph;

use super::class::Class;
use super::resources::{ResourceId, Resources};
use crate::memory_ssa::{Form, Touch, Version};
use crate::solvers::unify::Bytes;

pub type Place = (ResourceId, Bytes);

/// Places that are one, and what they point to. No two entries of a version have a place in common.
#[derive(Clone)]
pub struct Entry {
    pub places: SmallVec<[Place; 1]>,
    pub class: Class,
}

/// What a version keeps of the one before it.
#[derive(Clone, Copy, PartialEq)]
pub enum Gate {
    /// Nothing: the write's pointer is not known yet. Letting all pass could not be taken back.
    Closed,
    /// All but these plain bytes.
    Replaces(ResourceId, Bytes),
    Open,
}

pub struct Memory {
    entries: SecondaryMap<Version, Vec<Entry>>,
    gates: Vec<Gate>,
    successors: Digraph,
    deltas: VecDeque<(Version, Entry)>,
    /// How many entries have been looked at.
    pub work: usize,
}

impl Memory {
    pub fn new(form: &Form) -> Self {
        let mut gates = vec![Gate::Open; form.versions.len()];
        let mut edges: Vec<(u32, u32)> =
            form.merges.iter().map(|(phi, input)| (input.as_u32(), phi.as_u32())).collect();
        for touch in form.events().flat_map(|(_, _, writes)| writes) {
            gates[touch.after.index()] = Gate::Closed;
            edges.push((touch.before.as_u32(), touch.after.as_u32()));
        }
        let successors = Digraph::new(form.versions.len(), &edges);
        Self { entries: SecondaryMap::new(), gates, successors, deltas: VecDeque::new(), work: 0 }
    }

    /// The classes that some bytes point to.
    pub fn read(&self, version: Version, (holder, bytes): Place) -> impl Iterator<Item = &Class> {
        let is_read = move |&(resource, known): &Place| resource == holder && known.overlaps(bytes);
        self.entries[version].iter().filter(move |entry| entry.places.iter().any(is_read)).map(|entry| &entry.class)
    }

    pub fn write(&mut self, version: Version, entry: Entry) {
        self.deltas.push_back((version, entry));
    }

    /// A gate only ever opens further.
    pub fn set_gate(&mut self, touch: &Touch, gate: Gate) {
        let known = &mut self.gates[touch.after.index()];
        if gate != *known && gate != Gate::Closed && *known != Gate::Open {
            *known = if *known == Gate::Closed { gate } else { Gate::Open };
            let kept = self.entries[touch.before].iter().map(|entry| (touch.after, passed(entry, *known)));
            self.deltas.extend(kept);
        }
    }

    /// Applies some of the deltas, and tells `changed` of each version that grows. Returns whether any are left.
    pub fn propagate(&mut self, resources: &mut Resources, mut changed: impl FnMut(Version)) -> bool {
        for _ in 0..4096 {
            let Some((version, mut delta)) = self.deltas.pop_front() else { break };
            delta.places.retain(|(holder, _)| resources.all[*holder].region().is_some());
            self.work += 1 + self.entries[version].len();
            let Some(grown) = merge(&mut self.entries[version], delta, resources) else { continue };
            changed(version);
            for next in self.successors.successors(version.as_u32()).iter().map(|&next| Version::from_u32(next)) {
                if self.gates[next.index()] != Gate::Closed {
                    self.deltas.push_back((next, passed(grown, self.gates[next.index()])));
                }
            }
        }
        !self.deltas.is_empty()
    }
}

fn passed(entry: &Entry, gate: Gate) -> Entry {
    let Gate::Replaces(holder, gone) = gate else { return entry.clone() };
    let mut places = SmallVec::new();
    for &(resource, bytes) in &entry.places {
        if resource != holder || !bytes.overlaps(gone) {
            places.push((resource, bytes));
            continue;
        }
        let rest = [Bytes { high: gone.low, ..bytes }, Bytes { low: gone.high, ..bytes }];
        places.extend(rest.into_iter().filter(|rest| rest.low < rest.high).map(|rest| (resource, rest)));
    }
    Entry { places, class: entry.class.clone() }
}

/// Unifies a delta with the entries that share a place with it. Returns the result, if it is news.
fn merge<'a>(entries: &'a mut Vec<Entry>, delta: Entry, resources: &mut Resources) -> Option<&'a Entry> {
    let shares = |entry: &Entry| entry.places.iter().any(|place| delta.places.contains(place));
    let Some(first) = entries.iter().position(shares) else {
        return (!delta.places.is_empty()).then(|| &*entries.push_mut(delta));
    };
    let others: Vec<Entry> = entries.extract_if(first + 1.., |entry| shares(entry)).collect();
    let (entry, mut grew) = (&mut entries[first], false);
    for other in others.iter().chain([&delta]) {
        grew |= resources.join(&mut entry.class, &other.class);
        for place in &other.places {
            if !entry.places.contains(place) {
                entry.places.push(*place);
                grew = true;
            }
        }
    }
    grew.then_some(entry)
}
