//! Points-to results turned round: for each object, the pointers that may lead to it.

use std::collections::BTreeMap;
use std::fmt::{self, Display};

use serde::Serialize;
use whither_analysis::memory::{Flags, ObjectSet, PointsTo, Shape};
use whither_ir::names;

use crate::{Location, Namer, Pointees, Pointer, Target, TargetKind};

/// An object, and what may point to it. It displays as the source would name the object.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct PointedTo {
    /// What sort of object it is.
    pub kind: TargetKind,
    /// As [`Target::name`].
    pub name: String,
    /// Where it is declared or allocated.
    pub at: Option<Location>,
    /// Each with those of its targets that lie in this object.
    pub pointers: Vec<Pointees>,
}

impl Display for PointedTo {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.pad(&names::demangle(&self.name))
    }
}

impl Pointees {
    /// Groups results by the objects that they point to: by kind, and then in the order of the source.
    pub fn by_object(results: &[Self]) -> Vec<PointedTo> {
        let mut objects: BTreeMap<_, Vec<Self>> = BTreeMap::new();
        for result in results {
            let mut ours: BTreeMap<_, Vec<Target>> = BTreeMap::new();
            for target in &result.targets {
                ours.entry((target.kind, &target.at, &target.name)).or_default().push(target.clone());
            }
            for (object, targets) in ours {
                let pointer = Self {
                    expression: result.expression.clone(),
                    at: result.at.clone(),
                    targets,
                    other_types: Vec::new(),
                };
                objects.entry(object).or_default().push(pointer);
            }
        }
        let object = |((kind, at, name), pointers): ((_, &Option<Location>, &String), _)| PointedTo {
            kind,
            name: name.clone(),
            at: at.clone(),
            pointers,
        };
        objects.into_iter().map(object).collect()
    }
}

/// An object whose pointers are yet to be found. Those of all the objects of a large program do not fit in memory.
pub struct Object {
    pub start: Target,
    /// All that have its name; none for null and the outside.
    ids: ObjectSet,
}

/// What any of the pointers may point to, in the order of [`Pointees::by_object`].
pub fn objects(namer: &Namer, pointers: &[Pointer]) -> Vec<Object> {
    let all = PointsTo::union_of(pointers.iter().map(|pointer| &pointer.set));
    let hidden = if all.flags().has(Flags::OUTSIDE | Flags::UNKNOWN) {
        namer.facts.escaped().clone()
    } else {
        ObjectSet::default()
    };
    let real = all.objects().union(&hidden);
    let real = real.iter().map(|id| Object { start: namer.typed_object(id).0, ids: ObjectSet::one(id) });
    let flags = Namer::flags(all.flags()).map(|start| Object { start, ids: ObjectSet::default() });
    let mut found: Vec<Object> = real.chain(flags).collect();
    found.sort_by(|a, b| a.key().cmp(&b.key()));
    found.dedup_by(|later, kept| {
        let is_same = later.key() == kept.key();
        kept.ids = if is_same { kept.ids.union(&later.ids) } else { kept.ids.clone() };
        is_same
    });
    found
}

impl Object {
    fn key(&self) -> (TargetKind, &Option<Location>, &str) {
        (self.start.kind, &self.start.at, &self.start.name)
    }

    /// The pointers that may point to it.
    pub fn pointers<'a>(&self, namer: &Namer, pointers: &'a [Pointer]) -> Vec<&'a Pointer> {
        let has_escaped = self.ids.intersects(namer.facts.escaped());
        let points_here = |pointer: &&Pointer| match self.ids.is_empty() {
            true => Namer::flags(pointer.set.flags()).any(|it| it == self.start),
            false => {
                has_escaped && pointer.set.flags().has(Flags::OUTSIDE | Flags::UNKNOWN)
                    || pointer.set.groups().iter().any(|group| group.objects.intersects(&self.ids))
            }
        };
        pointers.iter().filter(points_here).collect()
    }

    /// Where in it a pointer may point.
    pub fn targets(&self, namer: &Namer, pointer: &Pointer) -> Vec<Target> {
        let hides =
            pointer.set.flags().has(Flags::OUTSIDE | Flags::UNKNOWN) && self.ids.intersects(namer.facts.escaped());
        let anywhere = || self.ids.iter().take(1).map(|id| namer.target(id, Shape::ANYWHERE)).collect();
        let listed = PointsTo::new(Flags::NONE, pointer.set.restricted_to(&self.ids).groups().iter().cloned());
        if hides { anywhere() } else { namer.targets(&listed) }
    }
}
