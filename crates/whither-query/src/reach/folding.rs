//! The call graph of unfolded code. A path through a library becomes one callback, at the line that enters it.

use cranelift_entity::{EntityRef, SecondaryMap};
use whither_analysis::Solution;
use whither_analysis::flow::IdSet;
use whither_ir::graph::Components;
use whither_ir::{FuncId, Program};

use super::edges::{Edge, edges};
use super::{Call, CallKind, described, sorted};
use crate::Focus;

/// Each list is sorted.
pub struct Folded {
    /// The calls that unfolded code, the outside and the start make, and those that libraries make for them.
    pub calls: Vec<Call>,
    /// Those of the second sort that take a call through a pointer, as `std::function` and `dyn` do.
    pub through_pointers: Vec<Call>,
}

/// The unfolded functions that a library's function reaches before any other: in all, and by way of a pointer.
#[derive(Clone, Default)]
struct Exits {
    all: IdSet<FuncId>,
    through_pointers: IdSet<FuncId>,
}

pub fn folded(solution: &Solution, focus: &Focus) -> Folded {
    let (program, edges) = (&**solution.program(), edges(solution));
    let mut is_folded = SecondaryMap::new();
    program.input_bodies().for_each(|(id, _)| is_folded[id] = !focus.unfolds_function(id));
    let (inner, outer): (Vec<Edge>, Vec<Edge>) = edges.iter().partition(|it| it.caller.is_some_and(|it| is_folded[it]));
    // Nearly all of Rust's library can panic, and so format a value. Such callbacks are no calls through a pointer.
    let written = inner.iter().filter(|edge| matches!(edge.kind, CallKind::Direct | CallKind::Indirect));
    let (by_any, by_written) = (exits(program, &is_folded, inner.iter()), exits(program, &is_folded, written));
    let (mut calls, mut through_pointers) = (Vec::new(), Vec::new());
    for edge in outer {
        calls.push(edge);
        let Some(entered) = edge.callee.filter(|&callee| is_folded[callee]) else { continue };
        let kind =
            if matches!(edge.kind, CallKind::Start | CallKind::Outside) { edge.kind } else { CallKind::Callback };
        let callback = |callee| Edge { callee: Some(callee), kind, through: edge.through.or(Some(entered)), ..edge };
        calls.extend(by_any[entered.index()].all.iter().map(callback));
        if matches!(edge.kind, CallKind::Direct | CallKind::Indirect) && edge.at.is_some() {
            through_pointers.extend(by_written[entered.index()].through_pointers.iter().map(callback));
        }
    }
    let [calls, through_pointers] = [calls, through_pointers].map(|edges| sorted(described(program, &edges)));
    Folded { calls, through_pointers }
}

/// For each function, over some of the calls that libraries make.
fn exits<'a>(
    program: &Program,
    is_folded: &SecondaryMap<FuncId, bool>,
    edges: impl Iterator<Item = &'a Edge>,
) -> Vec<Exits> {
    let mut leaving: Vec<Vec<(FuncId, bool)>> = vec![Vec::new(); program.functions.len()];
    for edge in edges {
        if let Some((caller, callee)) = edge.caller.zip(edge.callee)
            && program.functions[callee].is_input_definition()
        {
            leaving[caller.index()].push((callee, edge.kind == CallKind::Indirect));
        }
    }
    let components = Components::new(leaving.len(), |node| leaving[node as usize].iter().map(|it| it.0.as_u32()));
    let (numbers, mut exits) = (components.numbers(), Vec::<Exits>::new());
    for members in components.iter() {
        let (mut found, mut loops_through_pointer) = (Exits::default(), false);
        for &(callee, is_indirect) in members.iter().flat_map(|&member| &leaving[member as usize]) {
            let next = match exits.get(numbers[callee.index()] as usize) {
                _ if !is_folded[callee] => Exits { all: IdSet::one(callee), ..Exits::default() },
                Some(known) => known.clone(),
                None => {
                    loops_through_pointer |= is_indirect;
                    continue;
                }
            };
            let through_pointers = if is_indirect { &next.all } else { &next.through_pointers };
            found = Exits {
                all: found.all.union(&next.all),
                through_pointers: found.through_pointers.union(through_pointers),
            };
        }
        exits.push(if loops_through_pointer { Exits { through_pointers: found.all.clone(), ..found } } else { found });
    }
    numbers.into_iter().map(|number| exits[number as usize].clone()).collect()
}
