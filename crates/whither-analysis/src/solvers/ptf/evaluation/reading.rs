//! What memory holds, and what is true of its blocks, as a frame sees them.
//!
//! What a frame has not written it asks of the frame below, and notes in its domain. Frames are given by their
//! `height`: 1 for the first, and 0 for the root below it.

use whither_ir::{Contents, FuncId, ValueId};

use super::solver::{Root, Solver};
use crate::memory::{Flags, Group, ObjectSet, PointsTo, SetId, Shape, initial_contents};
use crate::solvers::ptf::memory::area::Area;
use crate::solvers::ptf::memory::sets::{Block, Kind, exposed, has_name, nonlocal};
use crate::solvers::ptf::summaries::domain::Source;

/// What may be counted on of a block.
#[derive(Clone, Copy)]
pub struct Traits {
    /// It has one base address.
    pub one: bool,
    /// No other code writes to it.
    pub quiet: bool,
}

impl Solver<'_> {
    /// What an area holds where the frame stands.
    pub fn read(&mut self, height: usize, block: Block, area: Area) -> SetId {
        self.work += 1;
        if block == self.heap.constants {
            return self.sets.address(block, Shape::ANYWHERE).with(self.bounds.constant_flags);
        }
        let kind = Kind::of(block);
        let is_object = kind == Kind::Known && block != exposed();
        if height == 0 || is_object && self.objects[block].contents != Contents::Mutable {
            return self.read_root(block, area);
        }
        let foreign = match kind {
            Kind::Known => self.interference.foreign_in(block),
            Kind::Own(index) => self.heap.names[index].foreign,
            Kind::Nonlocal(_) => Flags::NONE,
        };
        if has_name(block) && self.may_hold(block, area).is_none() {
            return foreign.into();
        }
        let (state, mut set) = (&mut self.frames[height - 1].state, SetId::from(foreign));
        state.read.push(block);
        self.work += state.store.cells_of(block).len() as u64 / 8;
        let old = state.store.read(block, area, state.at, |found| set = self.sets.union(set, found));
        if !old || matches!(kind, Kind::Own(_)) {
            return set;
        }
        let source = self.frames[height - 1].domain.current_source(block, area);
        let input = self.input(height, source);
        self.sets.union(set, input)
    }

    fn read_root(&mut self, block: Block, area: Area) -> SetId {
        if let Some(&known) = self.root_contents.get(&(block, area)) {
            return known;
        }
        if block == exposed() {
            let objects = if self.root == Root::Any { self.bounds.exposed.clone() } else { ObjectSet::default() };
            return self.import(PointsTo::new(Flags::NONE, [Group { shape: Shape::ANYWHERE, objects }]));
        }
        let (foreign, object) = (self.interference.foreign_in(block), &self.objects[block]);
        let set = match area.extent().and_then(|extent| extent.within(object.size)) {
            _ if self.interference.followed(&ObjectSet::one(block)).is_empty() => SetId::EMPTY,
            None => SetId::EMPTY,
            Some(extent) if self.root == Root::Any => self.import(self.bounds.andersen.read(block, extent)),
            Some(extent) => self.import(initial_contents(self.program, self.objects, block, extent)),
        };
        *self.root_contents.entry((block, area)).or_insert(set.with(foreign))
    }

    /// The objects that an area may point to; none if it is not among those that may hold pointers.
    /// Of a non-local block, only the caller knows.
    pub fn may_hold(&mut self, block: Block, area: Area) -> Option<&ObjectSet> {
        let find = || {
            let (extent, known) = (area.extent()?, ObjectSet::one(block));
            let objects = self.heap.name(block).map_or(&known, |name| &name.objects);
            let holders = self.interference.followed(&objects.intersection(&self.bounds.holders.at(extent)));
            let is_real = |&it: &Block| {
                self.objects[it].contents == Contents::Mutable && extent.within(self.objects[it].size).is_some()
            };
            let held =
                holders.iter().filter(is_real).map(|it| self.bounds.objects_in(&self.bounds.andersen.read(it, extent)));
            held.reduce(|all, next| all.union(&next))
        };
        self.may_hold.entry((block, area)).or_insert_with(find).as_ref()
    }

    /// Drops the globals and the allocated blocks that are none of the `allowed` objects.
    pub fn restrict(&mut self, set: SetId, allowed: &ObjectSet) -> SetId {
        if !set.has_members() {
            return set;
        }
        let key = (set.members(), allowed.clone());
        if let Some(known) = self.sets.restricted.get(&key) {
            return known.with(set.flags());
        }
        let is_allowed = |&(block, _): &(Block, _)| match Kind::of(block) {
            Kind::Known => allowed.contains(block),
            Kind::Nonlocal(_) => true,
            Kind::Own(index) => self.heap.names[index].objects.intersects(allowed),
        };
        let members = self.sets.members(set);
        self.work += members.len() as u64;
        let kept: Vec<_> = members.iter().copied().filter(is_allowed).collect();
        let kept = if kept.len() == members.len() { set.members() } else { self.sets.collect(&kept) };
        self.sets.restricted.insert(key, kept);
        kept.with(set.flags())
    }

    /// The value on entry of a parameter or of memory. The first time, it becomes an input of the frame's domain.
    pub fn input(&mut self, height: usize, source: Source) -> SetId {
        let index = match self.frames[height - 1].domain.by_source.get(&source) {
            Some(&index) => index,
            None if self.frames[height - 1].general => self.presume_input(height, source),
            None => self.bind_new_input(height, source),
        };
        let domain = &mut self.frames[height - 1].domain;
        let index = domain.current_input(index);
        let input = &mut domain.inputs[index];
        input.used = true;
        let Some((block, shape)) = input.target else { return input.direct };
        domain.blocks[block].seen = true;
        let target = self.sets.address(nonlocal(block), shape);
        self.sets.union(input.direct, target)
    }

    /// The frame relies on the answer from now on.
    pub fn traits(&mut self, height: usize, block: Block) -> Traits {
        match Kind::of(block) {
            Kind::Known => {
                Traits { one: self.objects[block].singular, quiet: self.interference.foreign_in(block) == Flags::NONE }
            }
            Kind::Own(index) => {
                let name = &self.heap.names[index];
                Traits { one: name.one, quiet: name.foreign == Flags::NONE }
            }
            Kind::Nonlocal(index) => {
                let domain = &mut self.frames[height - 1].domain;
                let (current, _) = domain.current(index);
                let block = &mut domain.blocks[current];
                block.trusted = true;
                Traits { one: block.one, quiet: block.quiet }
            }
        }
    }

    /// Which of the `callable` functions a block may be. Of a non-local one, that becomes part of the domain.
    pub fn functions(&mut self, height: usize, block: Block, callable: &ObjectSet) -> ObjectSet {
        let Kind::Nonlocal(index) = Kind::of(block) else {
            let objects = self.heap.name(block).map_or_else(|| ObjectSet::one(block), |name| name.objects.clone());
            return callable.intersection(&objects);
        };
        let frame = &self.frames[height - 1];
        if frame.general {
            return callable.clone();
        }
        let (index, _) = frame.domain.current(index);
        if !callable.is_subset(&frame.domain.blocks[index].callable) {
            let bases = frame.binding.bases[index].clone();
            self.work += bases.len() as u64;
            for (base, _) in bases {
                let found = self.functions(height - 1, base, callable);
                let block = &mut self.frames[height - 1].domain.blocks[index];
                block.callees = block.callees.union(&found);
            }
            let block = &mut self.frames[height - 1].domain.blocks[index];
            block.callable = block.callable.union(callable);
        }
        self.frames[height - 1].domain.blocks[index].callees.intersection(callable)
    }

    /// What a call passes for a parameter.
    pub fn argument(&mut self, arguments: &[SetId], function: FuncId, parameter: ValueId) -> SetId {
        let parameters = &self.program.body(function).parameters;
        match parameters.iter().position(|&it| it == parameter) {
            Some(position) => arguments.get(position).copied().unwrap_or_default(),
            None => arguments.iter().skip(parameters.len()).fold(SetId::EMPTY, |all, &next| self.sets.union(all, next)),
        }
    }
}
