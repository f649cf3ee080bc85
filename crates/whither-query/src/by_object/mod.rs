//! Points-to results turned round: for each object, the pointers that may lead to it.

use std::collections::BTreeMap;
use std::fmt::{self, Display};

use serde::Serialize;
use whither_ir::names;

use crate::{Location, Pointees, Target, TargetKind};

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
                let pointer = Self { expression: result.expression.clone(), at: result.at.clone(), targets };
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
