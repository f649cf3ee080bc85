//! A program and its solution in a few numbers.

use std::cmp::Reverse;

use serde::Serialize;
use whither_analysis::Solution;
use whither_analysis::memory::ObjectKind;
use whither_ir::Region;

use crate::functions::Labels;
use crate::{Cast, Focus, IndirectCall, Loss, Symbol, call_graph};

/// A program and its solution in a few numbers.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// That the input defines.
    pub functions: usize,
    /// Those of them that may run.
    pub reachable_functions: usize,
    /// That the input defines.
    pub globals: usize,
    /// Allocation sites, counted once for each call path that the analysis tells apart.
    pub heap_objects: usize,
    /// Objects and functions that code beyond the input can reach.
    pub escaped_objects: usize,
    /// In functions that may run.
    pub indirect_calls: usize,
    /// Those of them with just one target.
    pub single_target_calls: usize,
    /// The three with the most targets, if they have more than one. The user's own come before a library's.
    pub widest_calls: Vec<IndirectCall>,
    /// Functions that may be called, and have neither a body nor a model.
    pub unmodelled: Vec<Symbol>,
    /// The few functions that cost the most precision.
    pub losses: Vec<Loss>,
    /// With types, the few lines that join the most members.
    pub casts: Vec<Cast>,
}

pub fn summary(solution: &Solution) -> Summary {
    let (program, objects) = (&**solution.program(), solution.facts().objects());
    let graph = call_graph(solution);
    let functions = program.input_bodies().count();
    let mut calls: Vec<IndirectCall> =
        graph.indirect.into_iter().filter(|it| graph.unreachable.binary_search(&it.caller).is_err()).collect();
    let labels = Labels::new(Focus::own(program));
    calls.sort_by_cached_key(|call| {
        (call.targets.len() < 2, !labels.unfolds(&call.caller), Reverse(call.targets.len()))
    });
    let unmodelled =
        program.functions.iter().filter(|&(id, function)| function.body.is_none() && solution.is_reachable(id));
    let mut unmodelled: Vec<Symbol> = unmodelled.map(|(id, _)| Symbol::of(program, id)).collect();
    unmodelled.sort();
    Summary {
        functions,
        reachable_functions: functions - graph.unreachable.len(),
        globals: program.globals.values().filter(|global| global.defined && !global.library).count(),
        heap_objects: objects
            .ids()
            .filter(|&id| matches!(objects[id].kind, ObjectKind::Allocated(Region::Heap, _)))
            .count(),
        escaped_objects: solution.facts().escaped().len(),
        indirect_calls: calls.len(),
        single_target_calls: calls.iter().filter(|call| call.targets.len() == 1 && !call.outside).count(),
        widest_calls: calls.into_iter().take(3).filter(|call| call.targets.len() > 1).collect(),
        unmodelled,
        losses: crate::losses::losses(solution),
        casts: crate::casts::casts(solution),
    }
}
