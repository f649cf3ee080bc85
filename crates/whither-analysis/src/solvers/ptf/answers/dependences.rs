//! What each read, write and call of a function touches in each of its summaries, and which of them conflict.
//!
//! A call touches all that its callees read and write, whether or not it holds pointers.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use whither_ir::{FuncId, InstId, Op, Operand, Point};

use super::result::Ptf;
use crate::constraints::Side;
use crate::memory::{Flags, Group, ObjectSet, PointsTo, Span};
use crate::solvers::ptf::first_stage::footprint::{Footprint, Footprints};
use crate::solvers::ptf::memory::area::Area;
use crate::solvers::ptf::memory::sets::{Kind, based_set, set_of};
use crate::solvers::ptf::summaries::summary::{Edge, SummaryId};
use crate::{Answer, Facts, Scope, compare_sets};

/// Bytes in the blocks of one summary: for each size of access, where it may be.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct Touched(BTreeMap<u32, PointsTo>);

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Effects {
    reads: Touched,
    writes: Touched,
    /// What callees without a summary touch.
    beyond: Footprint,
}

/// The pairs of a function's reads, writes and calls in which one may write.
#[derive(Clone, Debug, Default)]
pub struct Dependences {
    pub pairs: u64,
    /// Those that may touch the same memory, grouped by the summaries in which they may.
    pub conflicts: Vec<Conflicts>,
    /// Each call that enters the function, with the summaries that it uses.
    pub calls: Vec<(Point, Vec<usize>)>,
}

#[derive(Clone, Debug)]
pub struct Conflicts {
    /// For each summary of the function.
    pub occur_in: Vec<bool>,
    pub count: u64,
    pub example: [InstId; 2],
}

/// What holds within each call of a function that uses one of some of its summaries.
pub struct Specialised<'a> {
    ptf: &'a Ptf,
    function: FuncId,
    summaries: Vec<SummaryId>,
    classes: Vec<Class>,
    class_of: FxHashMap<InstId, usize>,
}

/// Operations that touch the same in every summary.
#[derive(PartialEq, Eq, Hash)]
struct Class {
    may_write: bool,
    effects: Vec<Effects>,
    /// Of a load or a store: its address over all contexts, and its size.
    access: Option<(PointsTo, u32)>,
}

impl Touched {
    fn add(&mut self, size: u32, set: &PointsTo) {
        if set.has_targets() {
            let all = self.0.entry(size).or_default();
            *all = all.union(set).without_flags(Flags::DATA);
        }
    }

    fn add_span(&mut self, address: &PointsTo, span: Span) {
        self.add(1, &address.flags().into());
        for group in address.groups() {
            let area = Area::of_span(group.shape, span);
            self.add(
                area.size,
                &PointsTo::new(Flags::NONE, [Group { shape: area.shape, objects: group.objects.clone() }]),
            );
        }
    }
}

impl Effects {
    fn add(&mut self, other: &Self, map: impl Fn(&PointsTo) -> PointsTo) {
        other.reads.0.iter().for_each(|(&size, set)| self.reads.add(size, &map(set)));
        other.writes.0.iter().for_each(|(&size, set)| self.writes.add(size, &map(set)));
        self.beyond.add(&other.beyond);
    }
}

impl Specialised<'_> {
    /// A number for what a read, a write or a call touches. None if that is nothing that is known.
    pub fn class(&self, inst: InstId) -> Option<usize> {
        let is_known = |&class: &usize| self.classes[class].effects.iter().any(|it| *it != Effects::default());
        self.class_of.get(&inst).copied().filter(is_known)
    }

    /// Whether an operation of one class may write what one of the other touches.
    pub fn conflict(&self, a: usize, b: usize) -> bool {
        let effects = self.classes[a].effects.iter().zip(&self.classes[b].effects);
        self.summaries.iter().zip(effects).any(|(&id, (a, b))| self.ptf.conflict(id, a, b))
    }

    /// None if the call may leave the input.
    pub fn callees(&self, inst: InstId) -> Option<Vec<FuncId>> {
        let (at, mut callees) = (Point { function: self.function, inst }, Vec::new());
        for summary in self.summaries.iter().map(|&id| &self.ptf.get(id).summary) {
            let other = summary.other_targets.get(&at);
            if other.is_some_and(|other| other.outside || other.in_cycle) {
                return None;
            }
            callees.extend(summary.edges_at(at).map(|edge| edge.callee));
            callees.extend(other.iter().flat_map(|other| &other.functions));
        }
        Some(callees)
    }
}

impl Ptf {
    /// `summaries` are numbered as in [`Dependences::calls`].
    pub fn specialise(&self, function: FuncId, summaries: &[usize]) -> Specialised<'_> {
        let summaries: Vec<SummaryId> = summaries.iter().map(|&nth| self.of_function[function][nth]).collect();
        let (classes, members): (Vec<Class>, Vec<Vec<InstId>>) = self.classes(function, &summaries).into_iter().unzip();
        let numbered = members.iter().enumerate().flat_map(|(class, insts)| insts.iter().map(move |&it| (it, class)));
        Specialised { ptf: self, function, summaries, classes, class_of: numbered.collect() }
    }

    /// None for a function that has no summary.
    pub fn dependences(&self, function: FuncId) -> Option<Dependences> {
        let summaries = Some(&self.of_function[function]).filter(|summaries| !summaries.is_empty())?;
        let classes = self.classes(function, summaries);
        let (mut pairs, mut groups) = (0, BTreeMap::<Vec<bool>, (u64, [InstId; 2])>::new());
        for (index, (a, ours)) in classes.iter().enumerate() {
            for (b, theirs) in classes[index..].iter().filter(|(b, _)| a.may_write || b.may_write) {
                let is_same = std::ptr::eq(a, b);
                let count = if is_same { ours.len() * (ours.len() - 1) / 2 } else { ours.len() * theirs.len() } as u64;
                pairs += count;
                let are_apart = (a.access.as_ref().zip(b.access.as_ref()))
                    .is_some_and(|(a, b)| compare_sets(self, (&a.0, a.1), (&b.0, b.1), Scope::Call) == Answer::No);
                if count == 0 || are_apart {
                    continue;
                }
                let conflict = |(nth, &id): (usize, &SummaryId)| self.conflict(id, &a.effects[nth], &b.effects[nth]);
                let occur_in: Vec<bool> = summaries.iter().enumerate().map(conflict).collect();
                if occur_in.contains(&true) {
                    groups.entry(occur_in).or_insert((0, [ours[0], theirs[usize::from(is_same)]])).0 += count;
                }
            }
        }
        let mut calls: BTreeMap<Point, Vec<usize>> = BTreeMap::new();
        for (nth, live) in summaries.iter().map(|&id| self.get(id)).enumerate() {
            // The summary of a cycle describes this function in all the calls that enter the cycle anywhere.
            let enters = |&&(caller, at): &&(SummaryId, Point)| {
                self.get(caller).summary.edges_at(at).any(|edge| edge.callee == function)
            };
            live.callers.iter().filter(enters).for_each(|(_, at)| calls.entry(*at).or_default().push(nth));
        }
        let conflicts = groups.into_iter().map(|(occur_in, (count, example))| Conflicts { occur_in, count, example });
        Some(Dependences { pairs, conflicts: conflicts.collect(), calls: calls.into_iter().collect() })
    }

    pub fn has_several_summaries(&self, function: FuncId) -> bool {
        self.of_function[function].len() > 1
    }

    /// Whether a function is in a recursive cycle in some context.
    pub fn is_in_cycle(&self, function: FuncId) -> bool {
        self.of_function[function].iter().any(|&id| self.get(id).summary.in_cycle)
    }

    /// In the order of their first operations.
    fn classes(&self, function: FuncId, summaries: &[SummaryId]) -> Vec<(Class, Vec<InstId>)> {
        let (body, all) = (self.program().body(function), self.effects.get_or_init(|| self.all_effects()));
        let mut classes: FxHashMap<Class, Vec<InstId>> = FxHashMap::default();
        for inst in body.live_insts() {
            let (may_write, access) = match body.insts[inst].op {
                Op::Load { address, size, .. } => (false, Some((self.operand(function, address), size))),
                Op::Store { address, size, .. } => (true, Some((self.operand(function, address), size))),
                Op::Scan { .. } => (false, None),
                Op::Call(_) | Op::CopyMemory { .. } | Op::Fill { .. } => (true, None),
                _ => continue,
            };
            let effects = summaries.iter().map(|&id| self.effects_at(id, Point { function, inst }, all));
            classes.entry(Class { may_write, effects: effects.collect(), access }).or_default().push(inst);
        }
        let mut classes: Vec<(Class, Vec<InstId>)> = classes.into_iter().collect();
        classes.sort_by_key(|(_, insts)| insts[0]);
        classes
    }

    fn conflict(&self, id: SummaryId, a: &Effects, b: &Effects) -> bool {
        let meet = |writes: &Touched, other: &Touched| {
            let meets =
                |(&size, set)| other.0.iter().any(|(&theirs, at)| self.may_meet(id, [(set, size), (at, theirs)], true));
            writes.0.iter().any(meets)
        };
        let disturbs = |ours: &Effects, theirs: &Effects| {
            !ours.beyond.is_empty() && ours.beyond.conflicts(&self.footprint(id, theirs))
        };
        meet(&a.writes, &b.writes)
            || meet(&a.writes, &b.reads)
            || meet(&b.writes, &a.reads)
            || disturbs(a, b)
            || disturbs(b, a)
    }

    fn footprint(&self, id: SummaryId, effects: &Effects) -> Footprint {
        let objects = |touched: &Touched, mut all: ObjectSet| {
            for set in touched.0.values() {
                let loose = [(Flags::OUTSIDE, &self.visible), (Flags::UNKNOWN, &self.interference)];
                all =
                    loose.iter().filter(|(flag, _)| set.flags().has(*flag)).fold(all, |all, (_, more)| all.union(more));
                all = set.objects().iter().fold(all, |all, block| all.union(&self.get(id).objects_of(block)));
            }
            all
        };
        let Footprint { reads, writes } = effects.beyond.clone();
        Footprint { reads: objects(&effects.reads, reads), writes: objects(&effects.writes, writes) }
    }

    /// Of each summary as a whole, callees first.
    fn all_effects(&self) -> Vec<Effects> {
        let mut all: Vec<Effects> = Vec::with_capacity(self.live.len());
        for (id, live) in self.live.iter().enumerate() {
            let mut effects = Effects::default();
            for member in live.iter().flat_map(|live| &live.summary.members) {
                let (function, body) = (member.function, self.program().body(member.function));
                for inst in member.layout.order.iter().flat_map(|&block| body.insts_of(block)) {
                    effects.add(&self.effects_at(id, Point { function, inst }, &all), PointsTo::clone);
                }
            }
            all.push(effects);
        }
        all
    }

    /// `all` has at least the summaries before this one.
    fn effects_at(&self, id: SummaryId, at: Point, all: &[Effects]) -> Effects {
        let (mut effects, summary) = (Effects::default(), &self.get(id).summary);
        let set = |operand: Operand| self.operand_in(id, at.function, operand);
        let op = &self.program().inst(at).op;
        for (side, touched) in [(Side::Read, &mut effects.reads), (Side::Written, &mut effects.writes)] {
            match (side.access(op), op) {
                (Some((address, span)), Op::Load { .. } | Op::Store { .. }) => touched.add(span.size, &set(address)),
                (Some((address, span)), _) => touched.add_span(&set(address), span),
                (None, _) => {}
            }
        }
        summary.edges_at(at).for_each(|edge| effects.add(&all[edge.summary], |set| self.in_caller(edge, set)));
        let Some(other) = summary.other_targets.get(&at) else { return effects };
        all.get(id).filter(|_| other.in_cycle).into_iter().for_each(|cycle| effects.add(cycle, PointsTo::clone));
        let footprints = self.footprints.get_or_init(|| Footprints::new(&self.andersen, &self.refined));
        other.functions.iter().for_each(|&function| effects.beyond.add(&footprints.of_function[function]));
        if other.outside {
            effects.writes.add(1, &Flags::OUTSIDE.into());
            effects.beyond.add(&footprints.of_callbacks);
        }
        effects
    }

    fn in_caller(&self, edge: &Edge, set: &PointsTo) -> PointsTo {
        let (callee, mut flags) = (&self.get(edge.summary).summary, set.flags());
        let (mut parts, mut plain) = (Vec::new(), Vec::new());
        for (block, shape) in set.iter() {
            match Kind::of(block) {
                Kind::Known => plain.push((block, shape)),
                Kind::Nonlocal(index) => parts.push(based_set(&self.pool.get(edge.bases[index]), shape)),
                Kind::Own(index) if self.heap.names[index].on_stack => {}
                Kind::Own(index) if !callee.exports.reachable.contains(block) => {
                    flags |= self.heap.names[index].foreign.without(Flags::DATA);
                }
                Kind::Own(_) => {
                    let offered = callee.exports.offered_as(block);
                    plain.push((edge.handover.map_or(offered, |how| self.heap.handed(offered, how)), shape));
                }
            }
        }
        parts.push(set_of(plain));
        PointsTo::union_of(&parts).with(flags)
    }
}
