//! A general summary: one that is made once, and holds every context. A large cycle gets one, and so does a function
//! that does not settle. It takes the paper's means of bounding the work to their end:
//!
//! ```text
//! entries    each member that other code calls is one from the start
//! inputs     each is presumed to hold all that `andersen` allows, with one non-local block for what has no name
//! callees    a call through that block may reach all of `andersen`'s targets
//! order      of statements does not count
//! blocks     those in `andersen`'s wide sets get one name without fields, and so do the constants of a wide set
//! ```

use std::sync::Arc;

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashSet;
use whither_ir::{FuncId, Point};

use super::domain::{Binding, Domain, Source};
use super::summary::SummaryId;
use crate::Facts;
use crate::limits::ptf::{LEAST_SHARE, MAX_CONSTANTS, SHARES_OF_WORK, WIDE_SET, WORK_BEFORE_SHARING};
use crate::memory::{Flags, Group, ObjectKind, ObjectSet, PointsTo, SetId, Shape};
use crate::solvers::ptf::evaluation::frame::Context;
use crate::solvers::ptf::evaluation::solver::{Abort, Evaluated, Solver};
use crate::solvers::ptf::memory::area::Area;
use crate::solvers::ptf::memory::sets::{Block, Kind, has_name};

impl Solver<'_> {
    pub fn needs_general_summary(&self, function: FuncId) -> bool {
        self.cycles.is_large(function) || self.unsettled[self.cycles.head(function)]
    }

    /// Starts the top frame again as a general one, once its function has had its share of the work.
    pub fn check_settling(&mut self) -> Evaluated<()> {
        let (callee, is_general) = (self.top().context.callee, self.top().general);
        let head = self.cycles.head(callee);
        let share = (self.limit / SHARES_OF_WORK).max(LEAST_SHARE);
        if is_general || self.work <= self.limit / WORK_BEFORE_SHARING || self.costs[head] <= share {
            return Ok(());
        }
        self.unsettled[head] = true;
        self.families[head].clear();
        Err(Abort::Cycle(self.frames.len() - 1))
    }

    /// Its domain, and the name of its merged blocks.
    pub fn open_general_summary(&mut self, callee: FuncId, earlier: &[FuncId]) -> (Domain, Option<Block>) {
        let mut is_member = SecondaryMap::<FuncId, bool>::new();
        let members = Some(self.cycles.members(callee).to_vec()).filter(|it| !it.is_empty()).unwrap_or(vec![callee]);
        members.iter().for_each(|&member| is_member[member] = true);
        let calls = &self.bounds.calls;
        let from_outside = calls.units().flat_map(|unit| {
            let is_inside = is_member[calls.function(unit)];
            calls.sites(unit).iter().filter(move |site| site.spawns || !is_inside)
        });
        let called = from_outside.flat_map(|site| calls.members(site.targets)).map(|&unit| calls.function(unit));
        let known = earlier.iter().chain(&self.interference.roots).copied().chain([callee]);
        let mut domain =
            Domain { entries: called.chain(known).filter(|&it| is_member[it]).collect(), ..Domain::default() };
        domain.entries.sort_unstable();
        domain.entries.dedup();
        let block = domain.add_block(None);
        (domain.blocks[block].one, domain.blocks[block].quiet, domain.presumed) = (false, false, Some(block));
        let merged = self.merged_objects(&members, &is_member);
        (domain, (!merged.is_empty()).then(|| self.heap.pool_objects(self.surroundings(), merged)))
    }

    /// The allocated objects in the members' wide sets, with all that the members cannot tell from those.
    fn merged_objects(&self, members: &[FuncId], is_member: &SecondaryMap<FuncId, bool>) -> ObjectSet {
        let objects = self.objects;
        let origin = |id: Block| {
            let ObjectKind::Allocated(_, site) = objects[id].kind else { return None };
            let path: Vec<Point> = [site].into_iter().chain(objects[id].path.iter().copied()).collect();
            let end = path.iter().position(|at| is_member[at.function]).map_or(path.len(), |inside| inside + 1);
            Some(path[..end].to_vec())
        };
        let allocated: ObjectSet =
            objects.ids().filter(|&id| matches!(objects[id].kind, ObjectKind::Allocated(..))).collect();
        let sets = members.iter().flat_map(|&member| {
            self.program.body(member).values.keys().map(move |value| self.bounds.andersen.value(member, value))
        });
        let distinct: FxHashSet<PointsTo> = sets.collect();
        let sets = distinct.iter().map(|set| set.objects().intersection(&allocated));
        let wide = sets.filter(|set| set.len() > WIDE_SET).fold(ObjectSet::default(), |all, set| all.union(&set));
        let origins: FxHashSet<Vec<Point>> = wide.iter().filter_map(origin).collect();
        allocated.iter().filter(|&id| origin(id).is_some_and(|it| origins.contains(&it))).collect()
    }

    /// Adds an input to the general frame at `height`, without asking its context.
    pub fn presume_input(&mut self, height: usize, source: Source) -> usize {
        let (andersen, named) = (&self.bounds.andersen, self.frames[height - 1].named.clone());
        let allowed = match source {
            Source::Parameter(function, parameter) => Some(andersen.value(function, parameter)),
            Source::Memory(global, area) if has_name(global) => {
                let extent = area.extent().and_then(|extent| extent.within(self.objects[global].size));
                Some(extent.map_or_else(PointsTo::default, |extent| andersen.read(global, extent)))
            }
            Source::Memory(..) => None,
        };
        let (direct, has_others) = match allowed {
            Some(set) => {
                let shared =
                    if set.objects().intersects(&self.interference.objects) { Flags::UNKNOWN } else { Flags::NONE };
                (set.restricted_to(&named).with(set.flags() | shared), !set.objects().is_subset(&named))
            }
            None => (PointsTo::new(Flags::all(), [Group { shape: Shape::ANYWHERE, objects: named }]), true),
        };
        let direct = self.import(direct);
        let domain = &mut self.frames[height - 1].domain;
        let input = domain.add_input(source);
        domain.inputs[input].direct = direct;
        domain.inputs[input].target = domain.presumed.filter(|_| has_others).map(|block| (block, Shape::ANYWHERE));
        input
    }

    /// The caller's blocks that a general summary's one non-local block stands for: all without a name that its
    /// inputs lead to. Each block is read whole, which keeps the caller's own domain small.
    pub fn bind_general(&mut self, summary: SummaryId, context: &Context) -> Binding {
        let (domain, height) = (Arc::clone(&self.summaries[summary].domain), self.frames.len());
        let (mut work, mut globals) = (Vec::new(), FxHashSet::default());
        for input in domain.inputs.iter().filter(|input| input.target.is_some()) {
            match input.source {
                Source::Parameter(function, parameter) if function == context.callee => {
                    work.push(self.argument(&context.arguments, function, parameter));
                }
                Source::Memory(global, _) if input.source.nonlocal().is_none() && globals.insert(global) => {
                    work.push(self.read(height, global, Area::ALL));
                }
                _ => {}
            }
        }
        let reads_on = domain.inputs.iter().any(|input| input.source.nonlocal().is_some());
        let (named, mut bases) = (self.bounds.named[context.callee].clone(), ObjectSet::default());
        while let Some(set) = work.pop() {
            let new = self.sets.pool.get(set).objects().difference(&named).difference(&bases);
            bases = bases.union(&new);
            work.extend(new.iter().filter(|_| reads_on).map(|base| self.read(height, base, Area::ALL)));
        }
        self.work += domain.inputs.len() as u64 / 4;
        Binding { bases: vec![bases.iter().map(|base| (base, Shape::ANYWHERE)).collect()], ..Binding::default() }
    }

    /// A set as the top frame keeps it.
    pub fn generalise(&mut self, set: SetId) -> SetId {
        let (is_general, merged) = (self.top().general, self.top().merged_heap);
        if !is_general || !set.has_members() {
            return set;
        }
        if let Some(known) = self.generalised.get(&(set.members(), merged)) {
            return known.with(set.flags());
        }
        let (constants, mut members) = (self.heap.constants, self.sets.members(set).to_vec());
        self.work += members.len() as u64;
        let is_constant = |block: Block| block == constants || self.bounds.closed_constants.contains(block);
        let count = members.iter().filter(|(block, _)| is_constant(*block)).count();
        let has_no_fields = |block: Block| Some(block) == merged || matches!(Kind::of(block), Kind::Nonlocal(_));
        let is_wide = count > MAX_CONSTANTS || members.iter().any(|(block, _)| *block == constants);
        for member in &mut members {
            if is_wide && is_constant(member.0) {
                *member = (constants, Shape::ANYWHERE);
            } else if has_no_fields(member.0) {
                member.1 = Shape::ANYWHERE;
            }
        }
        members.sort_unstable();
        members.dedup();
        let kept = self.sets.collect(&members);
        self.generalised.insert((set.members(), merged), kept);
        kept.with(set.flags())
    }

    /// The top frame's name for a block that it allocates.
    pub fn merge_allocation(&mut self, block: Block) -> Block {
        let merged = self.frames.last().filter(|frame| frame.general).and_then(|frame| frame.merged_heap);
        merged.filter(|&merged| self.heap.covers(merged, block)).unwrap_or(block)
    }
}
