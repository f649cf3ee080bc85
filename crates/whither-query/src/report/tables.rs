//! The sets and lists that many places of a report share, each stored once.

use rustc_hash::FxHashMap;
use serde::Serialize;
use whither_analysis::memory::{Flags, ObjectId, ObjectKind, PointsTo, Shape};
use whither_ir::names;

use super::Place;
use crate::{Namer, TargetKind};

/// Of one set. The sets of an interpreter have thousands of members, and there are thousands of them.
const MAX_TARGETS: usize = 100;

#[derive(Serialize)]
pub struct Target {
    label: String,
    kind: TargetKind,
    at: Option<Place>,
    function: Option<u32>,
}

#[derive(Serialize)]
pub struct Set {
    targets: Vec<u32>,
    /// How many are not listed.
    more: usize,
    null: bool,
    outside: bool,
    anything: bool,
}

#[derive(Default, Serialize)]
pub struct Tables {
    targets: Vec<Target>,
    sets: Vec<Set>,
    /// Lists of functions.
    lists: Vec<Vec<u32>>,
    #[serde(skip)]
    target_numbers: FxHashMap<(ObjectId, Shape), u32>,
    #[serde(skip)]
    set_numbers: FxHashMap<PointsTo, u32>,
    #[serde(skip)]
    list_numbers: FxHashMap<Vec<u32>, u32>,
}

impl Tables {
    pub fn list(&mut self, mut functions: Vec<u32>) -> u32 {
        functions.sort_unstable();
        functions.dedup();
        *self.list_numbers.entry(functions).or_insert_with_key(|functions| {
            self.lists.push(functions.clone());
            self.lists.len() as u32 - 1
        })
    }

    /// `files` has the number of each path.
    pub fn set(&mut self, namer: &Namer, files: &FxHashMap<&str, u32>, set: PointsTo) -> u32 {
        if let Some(&number) = self.set_numbers.get(&set) {
            return number;
        }
        let mut members: Vec<(ObjectId, Shape)> = set.iter().collect();
        members.sort_unstable();
        // Locals and blocks come last. In a set so large, they say more than the functions and constants before them.
        let more = members.len().saturating_sub(MAX_TARGETS);
        members.drain(..more);
        let targets = members.into_iter().map(|member| self.target(namer, files, member)).collect();
        let [null, outside, anything] =
            [Flags::NULL | Flags::NUMBER, Flags::OUTSIDE, Flags::UNKNOWN].map(|flags| set.flags().has(flags));
        self.sets.push(Set { targets, more, null, outside, anything });
        *self.set_numbers.entry(set).or_insert(self.sets.len() as u32 - 1)
    }

    fn target(&mut self, namer: &Namer, files: &FxHashMap<&str, u32>, (object, shape): (ObjectId, Shape)) -> u32 {
        *self.target_numbers.entry((object, shape)).or_insert_with(|| {
            let target = namer.target(object, shape);
            let at = target.at.as_ref().and_then(|at| Some((*files.get(&*at.file)?, at.line)));
            let function = match namer.facts.objects()[object].kind {
                ObjectKind::Function(id) => Some(id.as_u32()),
                _ => None,
            };
            let label = if function.is_some() { names::short(&target.name) } else { target.to_string() };
            let label = target.ty.iter().fold(label, |label, ty| format!("{label}, type {ty}"));
            self.targets.push(Target { label, kind: target.kind, at, function });
            self.targets.len() as u32 - 1
        })
    }
}
