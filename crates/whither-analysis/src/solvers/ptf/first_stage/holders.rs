//! The locations that may hold pointers, according to `andersen`. Summaries follow no others.

use std::collections::BTreeMap;
use std::sync::Mutex;

use rustc_hash::FxHashMap;
use whither_ir::{Op, Operand};

use crate::Facts;
use crate::memory::{Extent, Flags, ObjectSet, PointsTo, Span};
use crate::solvers::andersen::Andersen;

#[derive(Default)]
struct Answers {
    holders: FxHashMap<Extent, ObjectSet>,
    lanes: FxHashMap<(ObjectSet, Extent), Option<Flags>>,
}

#[derive(Default)]
pub struct Holders {
    /// Each extent that a pointer is read from or written to, with the objects for which that is so.
    marks: Vec<(Extent, ObjectSet)>,
    answers: Mutex<Answers>,
}

/// Whether summaries follow a value with this set. `andersen` marks those that it did not follow itself.
pub fn is_followed(set: &PointsTo) -> bool {
    set.has_targets() && !set.flags().has(Flags::UNKNOWN)
}

impl Holders {
    pub fn new(andersen: &Andersen) -> Self {
        let (program, mut holders) = (&**andersen.program(), Self::default());
        let mut marks: BTreeMap<Extent, ObjectSet> = BTreeMap::new();
        let mut mark = |address: &PointsTo, span: Span| {
            for group in address.groups() {
                if let Some(marked) = Extent::new(group.shape, span).map(|extent| marks.entry(extent).or_default()) {
                    *marked = marked.union(&group.objects);
                }
            }
        };
        for (function, body) in program.bodies().filter(|&(function, _)| andersen.is_reachable(function)) {
            let set = |operand: Operand| andersen.operand(function, operand);
            for inst in body.insts.values() {
                match inst.op {
                    Op::Load { result, address, size } if is_followed(&set(result.into())) => {
                        mark(&set(address), Span::bytes(size));
                    }
                    Op::Store { address, value, size, .. } if is_followed(&set(value)) => {
                        mark(&set(address), Span::bytes(size));
                    }
                    Op::CopyMemory { to, from, length, element } => {
                        let (to, from) = (set(to), set(from));
                        for lane in Span::lanes(length, element, program.pointer_size) {
                            if holders.only_data(andersen, &from, lane).is_none() {
                                mark(&from, lane);
                                mark(&to, lane);
                            }
                        }
                    }
                    _ => {}
                }
            }
        }
        for (id, global) in program.globals.iter().filter(|(_, global)| !global.initial.is_empty()) {
            let size = global.size.and_then(|size| i64::try_from(size).ok());
            mark(
                &andersen.objects().constant(Operand::Global(id, 0)),
                Span::run(size.map_or(Operand::Number, Operand::Int)),
            );
        }
        holders.marks = marks.into_iter().collect();
        holders
    }

    fn answers(&self) -> std::sync::MutexGuard<'_, Answers> {
        self.answers.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
    }

    /// The objects that may hold a pointer in an extent.
    pub fn at(&self, extent: Extent) -> ObjectSet {
        let unite = || {
            let overlapping = self.marks.iter().filter(|(marked, _)| marked.overlaps(extent));
            ObjectSet::union_of(overlapping.map(|(_, objects)| objects))
        };
        self.answers().holders.entry(extent).or_insert_with(unite).clone()
    }

    /// The objects in which a write through `address` may touch a pointer.
    pub fn touched(&self, address: &PointsTo, span: Span) -> ObjectSet {
        let hit =
            |group: &crate::memory::Group| Some(group.objects.intersection(&self.at(Extent::new(group.shape, span)?)));
        address.groups().iter().filter_map(hit).fold(ObjectSet::default(), |all, next| all.union(&next))
    }

    /// What a read through `address` gives, if that is never an address.
    pub fn only_data(&self, andersen: &Andersen, address: &PointsTo, span: Span) -> Option<Flags> {
        if address.flags().has(Flags::OUTSIDE) {
            return None;
        }
        address.groups().iter().try_fold(Flags::NONE, |all, group| {
            let Some(extent) = Extent::new(group.shape, span) else { return Some(all) };
            let read = || {
                let mut contents = group.objects.iter().map(|object| andersen.read(object, extent));
                contents.try_fold(Flags::NONE, |all, set| (!set.has_targets()).then(|| all | set.flags()))
            };
            Some(all | (*self.answers().lanes.entry((group.objects.clone(), extent)).or_insert_with(read))?)
        })
    }
}
