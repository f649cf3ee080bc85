//! The sizes of points-to sets and of the sets of call targets.

use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};
use whither_analysis::Solution;
use whither_analysis::memory::{Flags, Object, ObjectKind, ObjectSet};
use whither_ir::{Point, Program};

/// Mean sizes. Each is none if there is nothing to take the mean of.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Sets {
    /// How many pointers there are.
    pub pointers: u64,
    /// How many variables, functions and allocating calls of the input a pointer may point to. Clones of one count
    /// once, so telling them apart does not make a set larger. The outside counts as one, beside all that escaped.
    pub mean_size: Option<f64>,
    /// How many calls through a pointer there are.
    pub indirect_calls: u64,
    /// How many functions one of them may reach.
    pub mean_call_targets: Option<f64>,
}

/// An object without its call path, except that a library's allocation is known by the input's call of it.
fn in_the_input(program: &Program, object: &Object) -> ObjectKind {
    let ObjectKind::Allocated(region, site) = object.kind else { return object.kind };
    let mut calls = [site].into_iter().chain(object.path.iter().copied());
    ObjectKind::Allocated(region, calls.find(|at| !program.functions[at.function].modelled).unwrap_or(site))
}

pub fn sets(solution: &Solution) -> Sets {
    let (program, facts) = (solution.program(), solution.facts());
    let (objects, mut known) = (facts.objects(), FxHashMap::<(ObjectSet, Flags), u64>::default());
    let size = |(listed, flags): &(ObjectSet, Flags)| {
        let members = match *flags {
            Flags::NONE => listed.clone(),
            Flags::OUTSIDE => listed.union(facts.escaped()),
            _ => objects.ids().collect(),
        };
        let distinct: FxHashSet<ObjectKind> = members.iter().map(|it| in_the_input(program, &objects[it])).collect();
        distinct.len() as u64 + u64::from(*flags != Flags::NONE)
    };
    let (mut sets, mut members, mut targets) = (Sets::default(), 0, 0);
    for (function, body) in super::running_bodies(solution) {
        for pointer in super::pairs::pointers(function, body) {
            let set = facts.operand(function, pointer.operand);
            let flags = set.flags().without(Flags::NULL | Flags::NUMBER | Flags::EXPOSED);
            members += *known.entry((set.objects(), flags)).or_insert_with_key(size);
            sets.pointers += 1;
        }
        for (inst, _) in body.calls().filter(|(_, call)| call.site.is_some()) {
            targets += solution.callees(Point { function, inst }).functions.len() as u64;
            sets.indirect_calls += 1;
        }
    }
    let mean = |sum: u64, count: u64| (count > 0).then(|| sum as f64 / count as f64);
    Sets { mean_size: mean(members, sets.pointers), mean_call_targets: mean(targets, sets.indirect_calls), ..sets }
}
