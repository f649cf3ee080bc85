//! The call graph of unfolded code. A path through a library becomes one callback, at the line that enters it.
//!
//! In Rust, nearly every call of a library may drop or format nearly any value. The callbacks then number the user's
//! calls times the user's functions, so they are kept as sets, and listed only for the part that is asked about.

use std::collections::VecDeque;

use cranelift_entity::{EntityRef, SecondaryMap};
use rustc_hash::{FxHashMap, FxHashSet};
use whither_analysis::Solution;
use whither_analysis::memory::IdSet;
use whither_ir::graph::Components;
use whither_ir::{FuncId, Program};

use super::edges::{Edge, edges};
use super::{Call, CallKind, Node, described, sorted};
use crate::{Focus, Location, Symbol};

/// The calls that unfolded code, the outside and the start make, and those that libraries make for them.
pub struct Folded<'a> {
    program: &'a Program,
    /// Those that no library makes.
    outer: Vec<Edge>,
    /// For a function of a library, the unfolded ones that it reaches before any other.
    exits: Vec<Exits>,
    /// The same without callbacks. Nearly all of Rust's library can panic, and so format a value, and that is no call
    /// through a pointer.
    written_exits: Vec<Exits>,
}

/// A line at which libraries call unfolded functions through a pointer, as `std::function` and `dyn` do.
pub struct Dispatch {
    pub caller: Symbol,
    pub at: Option<Location>,
    pub through: Vec<Symbol>,
    pub targets: IdSet<FuncId>,
}

/// In all, and by way of a pointer.
#[derive(Clone, Default)]
struct Exits {
    all: IdSet<FuncId>,
    through_pointers: IdSet<FuncId>,
}

impl<'a> Folded<'a> {
    pub fn new(solution: &'a Solution, focus: &Focus) -> Self {
        let (program, mut is_folded) = (&**solution.program(), SecondaryMap::new());
        program.input_bodies().for_each(|(id, _)| is_folded[id] = !focus.unfolds_function(id));
        let (inner, outer): (Vec<Edge>, Vec<Edge>) =
            edges(solution).into_iter().partition(|it| it.caller.is_some_and(|it| is_folded[it]));
        let written_exits = exits(program, &is_folded, inner.iter().filter(|edge| is_written(edge)));
        Self { program, outer, exits: exits(program, &is_folded, inner.iter()), written_exits }
    }

    fn called_back(&self, entered: Node) -> IdSet<FuncId> {
        entered.map(|it| self.exits[it.index()].all.clone()).unwrap_or_default()
    }

    /// Sorted. The callbacks of one call are left out if they are more than `widest`.
    pub fn all(&self, widest: usize) -> Vec<Call> {
        let callbacks = |edge: &Edge| Some(self.called_back(edge.callee)).filter(|it| it.len() <= widest);
        self.listed(|_| true, |edge| callbacks(edge).unwrap_or_default())
    }

    /// The most functions that one call leads a library to call back.
    pub fn widest(&self) -> usize {
        self.outer.iter().map(|edge| self.called_back(edge.callee).len()).max().unwrap_or(0)
    }

    /// Sorted.
    pub fn made_by(&self, callers: &IdSet<FuncId>) -> Vec<Call> {
        let is_theirs = |edge: &Edge| edge.caller.is_some_and(|it| callers.contains(it));
        self.listed(is_theirs, |edge| if is_theirs(edge) { self.called_back(edge.callee) } else { IdSet::default() })
    }

    /// Sorted.
    pub fn entering(&self, callees: &IdSet<FuncId>) -> Vec<Call> {
        let enters = |edge: &Edge| edge.callee.is_some_and(|it| callees.contains(it));
        self.listed(enters, |edge| self.called_back(edge.callee).intersection(callees))
    }

    fn listed(&self, keeps: impl Fn(&Edge) -> bool, callbacks: impl Fn(&Edge) -> IdSet<FuncId>) -> Vec<Call> {
        let mut found = Vec::new();
        for edge in &self.outer {
            found.extend(keeps(edge).then_some(*edge));
            let kind =
                if matches!(edge.kind, CallKind::Start | CallKind::Outside) { edge.kind } else { CallKind::Callback };
            let through = edge.through.or(edge.callee);
            found.extend(callbacks(edge).iter().map(|callee| Edge { callee: Some(callee), kind, through, ..*edge }));
        }
        sorted(described(self.program, &found))
    }

    /// The functions that some others lead to, each with the fewest calls.
    pub fn distances_from(&self, starts: &IdSet<FuncId>) -> Vec<(FuncId, usize)> {
        let mut leaving: FxHashMap<Node, Vec<Node>> = FxHashMap::default();
        self.outer.iter().for_each(|edge| leaving.entry(edge.caller).or_default().push(edge.callee));
        let (mut found, mut seen) = (Vec::new(), FxHashSet::default());
        let mut work: VecDeque<(Node, usize)> = starts.iter().map(|it| (Some(it), 0)).collect();
        while let Some((node, distance)) = work.pop_front() {
            for callee in leaving.remove(&node).into_iter().flatten() {
                if seen.contains(&callee) {
                    continue;
                }
                let callbacks = self.called_back(callee);
                for next in callbacks.iter().map(Some).chain([callee]).filter(|&next| seen.insert(next)) {
                    found.extend(next.map(|it| (it, distance + 1)));
                    work.push_back((next, distance + 1));
                }
            }
        }
        found
    }

    /// The same of the functions that lead to some others.
    pub fn distances_to(&self, goals: &IdSet<FuncId>) -> Vec<(FuncId, usize)> {
        let (mut found, mut seen, mut level, mut has_outside) =
            (Vec::new(), FxHashSet::default(), goals.clone(), false);
        for distance in 1.. {
            let leads_there = |edge: &&Edge| match edge.callee {
                _ if seen.contains(&edge.caller) => false,
                Some(callee) => level.contains(callee) || self.exits[callee.index()].all.intersects(&level),
                None => has_outside,
            };
            let callers: FxHashSet<Node> = self.outer.iter().filter(leads_there).map(|edge| edge.caller).collect();
            if callers.is_empty() {
                break;
            }
            (level, has_outside) = (callers.iter().flatten().copied().collect(), callers.contains(&None));
            found.extend(level.iter().map(|it| (it, distance)));
            seen.extend(callers);
        }
        found
    }

    /// What libraries call for each unfolded function.
    pub fn callbacks(&self) -> FxHashMap<FuncId, IdSet<FuncId>> {
        let mut found: FxHashMap<FuncId, Vec<IdSet<FuncId>>> = FxHashMap::default();
        for edge in self.outer.iter().filter(|edge| !matches!(edge.kind, CallKind::Start | CallKind::Outside)) {
            let Some(caller) = edge.caller else { continue };
            let of_model = edge.callee.filter(|_| edge.kind == CallKind::Callback).map(IdSet::one);
            found.entry(caller).or_default().extend(of_model.into_iter().chain([self.called_back(edge.callee)]));
        }
        found.into_iter().map(|(caller, sets)| (caller, IdSet::union_of(&sets))).collect()
    }

    /// In the order of their lines.
    pub fn dispatches(&self) -> Vec<Dispatch> {
        let targets = |edge: &Edge| edge.callee.map(|it| &self.written_exits[it.index()].through_pointers);
        let is_one =
            |edge: &&Edge| is_written(edge) && edge.at.is_some() && targets(edge).is_some_and(|it| !it.is_empty());
        let mut calls: Vec<&Edge> = self.outer.iter().filter(is_one).collect();
        let line = |edge: &Edge| (edge.at.map(|at| (&self.program.files[at.file], at.line)), edge.caller);
        calls.sort_by_key(|edge| (line(edge), edge.at.map(|at| at.column)));
        let dispatch = |same: &[&Edge]| {
            let entered: IdSet<FuncId> = same.iter().filter_map(|edge| edge.through.or(edge.callee)).collect();
            let mut through: Vec<Symbol> = entered.iter().map(|it| Symbol::of(self.program, it)).collect();
            through.sort();
            Some(Dispatch {
                caller: Symbol::of(self.program, same[0].caller?),
                at: Location::of(self.program, same[0].at),
                through,
                targets: IdSet::union_of(same.iter().filter_map(|edge| targets(edge))),
            })
        };
        calls.chunk_by(|a, b| line(a) == line(b)).filter_map(dispatch).collect()
    }
}

fn is_written(edge: &Edge) -> bool {
    matches!(edge.kind, CallKind::Direct | CallKind::Indirect)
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
