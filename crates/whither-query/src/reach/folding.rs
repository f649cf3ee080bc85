//! The call graph of unfolded code. A path through a library becomes one callback, at the line that enters it.

use cranelift_entity::{EntityRef, SecondaryMap};
use whither_analysis::Solution;
use whither_analysis::flow::IdSet;
use whither_ir::FuncId;
use whither_ir::graph::Components;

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
    let is_inner = |edge: &Edge| edge.caller.is_some_and(|caller| is_folded[caller]);
    let mut leaving: Vec<Vec<(FuncId, bool)>> = vec![Vec::new(); program.functions.len()];
    for edge in edges.iter().filter(|edge| is_inner(edge)) {
        if let Some((caller, callee)) =
            edge.caller.zip(edge.callee).filter(|it| program.functions[it.1].is_input_definition())
        {
            leaving[caller.index()].push((callee, edge.kind != CallKind::Direct));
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
            found.all = found.all.union(&next.all);
            found.through_pointers =
                found.through_pointers.union(if is_indirect { &next.all } else { &next.through_pointers });
        }
        exits.push(if loops_through_pointer { Exits { through_pointers: found.all.clone(), ..found } } else { found });
    }

    let (mut calls, mut through_pointers) = (Vec::new(), Vec::new());
    for edge in edges.iter().filter(|edge| !is_inner(edge)) {
        calls.push(*edge);
        let Some(entered) = edge.callee.filter(|&callee| is_folded[callee]) else { continue };
        let kind =
            if matches!(edge.kind, CallKind::Start | CallKind::Outside) { edge.kind } else { CallKind::Callback };
        let callback = |callee| Edge { callee: Some(callee), kind, through: edge.through.or(Some(entered)), ..*edge };
        let exits = &exits[numbers[entered.index()] as usize];
        calls.extend(exits.all.iter().map(callback));
        through_pointers.extend(exits.through_pointers.iter().filter(|_| kind == CallKind::Callback).map(callback));
    }
    let [calls, through_pointers] = [calls, through_pointers].map(|edges| sorted(described(program, &edges)));
    Folded { calls, through_pointers }
}
