//! Compares the sets of two analyses, whose objects and shapes may be cut differently.

use std::collections::BTreeMap;

use whither_analysis::memory::{Flags, ObjectKind, ObjectSet, Objects, PointsTo, Shape};
use whither_analysis::{Facts, Solution};
use whither_ir::{Class, Point};

/// A set spelled out, with call paths left aside: for each kind of object, its first 128 offsets.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Addresses {
    offsets: BTreeMap<ObjectKind, u128>,
    outside: bool,
    unknown: bool,
}

impl Addresses {
    pub fn new(objects: &Objects, escaped: &ObjectSet, set: &PointsTo) -> Self {
        let (outside, unknown) = (set.flags().has(Flags::OUTSIDE), set.flags().has(Flags::UNKNOWN));
        let unlisted = escaped.iter().chain(objects.library().iter()).filter(|_| outside);
        let mut offsets: BTreeMap<ObjectKind, u128> = BTreeMap::new();
        for (id, shape) in set.iter().chain(unlisted.map(|id| (id, Shape::ANYWHERE))) {
            let size = match objects[id].kind {
                ObjectKind::Function(_) | ObjectKind::Absolute => 1,
                _ => objects[id].size.map_or(128, |size| size.min(128)),
            };
            let inside = (0..size).filter(|&offset| shape.contains(offset as i64));
            *offsets.entry(objects[id].kind).or_default() |= inside.fold(0, |bits, offset| bits | 1 << offset);
        }
        offsets.retain(|_, bits| *bits != 0);
        Self { offsets, outside, unknown }
    }

    pub fn of(facts: &dyn Facts, set: &PointsTo) -> Self {
        Self::new(facts.objects(), facts.escaped(), set)
    }

    pub fn is_within(&self, other: &Self) -> bool {
        let has =
            |(kind, bits): (&ObjectKind, &u128)| other.offsets.get(kind).is_some_and(|theirs| bits & !theirs == 0);
        other.unknown || !self.unknown && (other.outside || !self.outside) && self.offsets.iter().all(has)
    }
}

/// Whether each of the input's pointers and calls has at most the targets in `fine` that it has in `coarse`.
/// If not, the first that does not.
pub fn within(fine: &Solution, coarse: &dyn Facts) -> Result<(), String> {
    let program = fine.program();
    for (function, body) in program.input_bodies().filter(|&(function, _)| fine.is_reachable(function)) {
        let name = &program.functions[function].symbol;
        if !coarse.is_reachable(function) {
            return Err(format!("{name} is reachable only in the finer analysis"));
        }
        for (value, _) in body.values.iter().filter(|(_, value)| value.class == Class::Pointer) {
            let [ours, theirs] =
                [fine.facts(), coarse].map(|facts| Addresses::of(facts, &facts.value(function, value)));
            // Both may leave unfollowed a value in code that never runs.
            if !ours.unknown && !ours.is_within(&theirs) {
                return Err(format!("{name} {value}: {ours:?} is not within {theirs:?}"));
            }
        }
        for (inst, _) in body.calls().filter(|(_, call)| call.callee.value().is_some()) {
            let (ours, theirs) = (fine.callees(Point { function, inst }), coarse.callees(Point { function, inst }));
            if ours.outside && !theirs.outside || ours.functions.iter().any(|it| !theirs.functions.contains(it)) {
                return Err(format!("{name} {inst}: {ours:?} is not within {theirs:?}"));
            }
        }
    }
    Ok(())
}

/// [`within`], both ways.
pub fn equal(a: &Solution, b: &Solution) -> Result<(), String> {
    within(a, b.facts()).and_then(|()| within(b, a.facts()))
}
