//! Lays a frame's domain over its context, and widens the domain until it holds that context.
//!
//! ```text
//! an input leads to new memory                  it gets a new block
//! it leads to memory that a block stands for    it gets that block, which stops being free
//! two blocks turn out to share memory           they merge, and so do the inputs that are read from one place
//! a block gains a base                          each input that is read from it is read there too
//! ```

use std::collections::VecDeque;

use super::domain::{Binding, Domain, Owner, Source, anchor_for};
use crate::memory::{Flags, ObjectSet, SetId, Shape};
use crate::solvers::ptf::evaluation::frame::Context;
use crate::solvers::ptf::evaluation::solver::Solver;
use crate::solvers::ptf::memory::area::{Area, shifted, unbounded};
use crate::solvers::ptf::memory::sets::{Block, has_name, nonlocal};

enum Task {
    /// Adds what an area of the caller holds to an input.
    Read(usize, Block, Area),
    Admit(usize, SetId),
    /// The base of the first block lies so far into the second.
    Merge(usize, usize, i64),
    /// What is read from a block may be more than one pointer.
    Unsettle(usize),
}

/// It holds the domain of the frame at `height`, and asks only the frames below.
struct Binder<'s, 'a> {
    solver: &'s mut Solver<'a>,
    height: usize,
    domain: Domain,
    binding: Binding,
    context: Context,
    named: ObjectSet,
    generous: bool,
    tasks: VecDeque<Task>,
    stale: bool,
}

impl<'a> Solver<'a> {
    fn with_binder<T>(&mut self, height: usize, work: impl FnOnce(&mut Binder<'_, 'a>) -> T) -> T {
        let frame = &mut self.frames[height - 1];
        let (domain, binding) = (std::mem::take(&mut frame.domain), std::mem::take(&mut frame.binding));
        let (context, named, generous) = (frame.context.clone(), frame.named.clone(), frame.generous);
        let tasks = VecDeque::new();
        let mut binder =
            Binder { solver: self, height, domain, binding, context, named, generous, tasks, stale: false };
        let result = work(&mut binder);
        binder.settle();
        let Binder { domain, binding, stale, .. } = binder;
        let frame = &mut self.frames[height - 1];
        (frame.domain, frame.binding) = (domain, binding);
        frame.state.stale |= stale;
        result
    }

    /// Binds the domain that the top frame has taken over from an earlier summary.
    pub fn bind_domain(&mut self) {
        self.with_binder(self.frames.len(), |binder| {
            binder.binding.bases = vec![Vec::new(); binder.domain.blocks.len()];
            for input in 0..binder.domain.inputs.len() {
                binder.ask(input);
            }
        });
    }

    pub fn bind_new_input(&mut self, height: usize, source: Source) -> usize {
        let input = self.with_binder(height, |binder| {
            let input = binder.domain.add_input(source);
            binder.ask(input);
            input
        });
        if self.frames[height - 1].in_cycle {
            self.with_binder(height, |binder| binder.presume(input));
        }
        input
    }
}

impl Binder<'_, '_> {
    fn ask(&mut self, input: usize) {
        if self.generous {
            self.domain.inputs[input].direct = self.domain.inputs[input].direct.with(Flags::DATA);
        }
        let source = self.domain.inputs[input].source;
        match (source, source.nonlocal()) {
            (Source::Parameter(function, _), _) if function != self.context.callee => {}
            (Source::Parameter(function, parameter), _) => {
                let value = self.solver.argument(&self.context.arguments, function, parameter);
                self.tasks.push_back(Task::Admit(input, value));
            }
            (Source::Memory(global, area), None) => self.tasks.push_back(Task::Read(input, global, area)),
            (Source::Memory(_, area), Some(block)) => {
                let reads = self.binding.bases[block].iter().map(|&(base, at)| Task::Read(input, base, area.based(at)));
                self.tasks.extend(reads);
            }
        }
    }

    /// The paper's fictitious assignments: a pointer that a later context may bring is there from the start.
    fn presume(&mut self, input: usize) {
        let (input, presumed) = (self.domain.current_input(input), self.solver.knobs.presumed);
        let block = match self.domain.inputs[input].source {
            _ if self.domain.inputs[input].target.is_some() => return,
            Source::Parameter(..) if presumed.entries => self.new_block(input),
            Source::Memory(..) if presumed.pointers => {
                let shared = self.domain.presumed.unwrap_or_else(|| self.add_block(None));
                self.domain.presumed = Some(shared);
                let (block, _) = self.domain.current(shared);
                self.weaken(block, false, true);
                block
            }
            _ => return,
        };
        self.domain.inputs[input].direct = self.domain.inputs[input].direct.with(Flags::DATA);
        self.domain.inputs[input].target = Some((block, self.start()));
    }

    fn start(&self) -> Shape {
        if self.solver.knobs.fields { Shape::START } else { Shape::ANYWHERE }
    }

    fn settle(&mut self) {
        while let Some(task) = self.tasks.pop_front() {
            match task {
                Task::Read(input, block, area) => {
                    let value = self.solver.read(self.height - 1, block, area);
                    self.admit(input, value);
                }
                Task::Admit(input, value) => self.admit(input, value),
                Task::Merge(from, into, distance) => self.merge(from, into, distance),
                Task::Unsettle(block) => {
                    for reader in self.domain.blocks[self.domain.current(block).0].readers.clone() {
                        self.domain.inputs[reader].target.into_iter().for_each(|(target, _)| self.anchor(target));
                    }
                }
            }
        }
    }

    fn admit(&mut self, input: usize, value: SetId) {
        let input = self.domain.current_input(input);
        let (direct, others) = self.solver.sets.split(value, &self.named);
        self.add_direct(input, direct);
        if !others.has_members() {
            return;
        }
        let members = self.solver.sets.members(others);
        self.solver.work += members.len() as u64;
        if self.domain.inputs[input].target.is_none() {
            let target = self.first_target(input, &members);
            self.set_target(input, target);
        }
        members.iter().for_each(|&(base, at)| self.claim(input, base, at));
    }

    fn add_direct(&mut self, input: usize, direct: SetId) {
        let input = &mut self.domain.inputs[input];
        let grown = self.solver.sets.union(input.direct, direct);
        self.stale |= std::mem::replace(&mut input.direct, grown) != grown && input.used;
    }

    fn set_target(&mut self, input: usize, target: (usize, Shape)) {
        let input = &mut self.domain.inputs[input];
        self.stale |= input.target.replace(target) != Some(target) && input.used;
    }

    fn first_target(&mut self, input: usize, members: &[(Block, Shape)]) -> (usize, Shape) {
        let Some(&(base, at)) = members.iter().find(|(base, _)| self.binding.owners.contains_key(base)) else {
            return (self.new_block(input), self.start());
        };
        self.anchor(self.binding.owners[&base].block);
        let owner = self.binding.owners[&base];
        (owner.block, shifted(at, -owner.anchor))
    }

    fn new_block(&mut self, input: usize) -> usize {
        let is_free = self.is_one_pointer(self.domain.inputs[input].source);
        self.add_block(is_free.then_some(input))
    }

    fn add_block(&mut self, free: Option<usize>) -> usize {
        self.binding.bases.push(Vec::new());
        self.domain.add_block(free)
    }

    /// Whether a source gives the same whole pointer each time that it is read.
    fn is_one_pointer(&self, source: Source) -> bool {
        let (solver, callee) = (&*self.solver, self.context.callee);
        let (block, area) = match source {
            Source::Parameter(function, parameter) => return solver.program.body(function).rest != Some(parameter),
            Source::Memory(block, area) => (block, area),
        };
        let is_still = match source.nonlocal() {
            Some(index) => self.domain.blocks[index].one && self.domain.blocks[index].quiet,
            None => {
                has_name(block)
                    && solver.objects[block].singular
                    && solver.interference.foreign_in(block) == Flags::NONE
            }
        };
        is_still
            && area.is_exact()
            && area.size == solver.program.pointer_size
            && !solver.interference.concurrent[callee]
    }

    /// Makes the target of an input stand for an address of the caller.
    fn claim(&mut self, input: usize, base: Block, at: Shape) {
        let input = self.domain.current_input(input);
        let (block, shape) = self.domain.inputs[input].target.expect("an input that has addresses has a target");
        let is_free = self.domain.blocks[block].free.is_some();
        match self.binding.owners.get(&base).copied() {
            None if is_free => self.add_base(Owner { block, anchor: 0, input }, base, at),
            None => {
                let anchor = anchor_for(at, shape);
                self.add_base(Owner { block, anchor, input }, base, Shape::exact(anchor));
                self.cover(input, shifted(at, -anchor));
            }
            Some(owner) if owner.block == block && is_free => {
                if !self.binding.bases[block].contains(&(base, at)) {
                    self.add_base(owner, base, at);
                }
            }
            Some(owner) if owner.block == block => self.cover(input, shifted(at, -owner.anchor)),
            Some(owner) => {
                self.anchor(block);
                self.anchor(owner.block);
                let (_, shape) = self.domain.inputs[input].target.expect("it still has");
                self.merge(block, owner.block, anchor_for(at, shape) - self.binding.owners[&base].anchor);
                // The merge may have replaced the input, so its shape is seen to afterwards.
                let address = self.solver.sets.address(base, at);
                self.tasks.push_back(Task::Admit(input, address));
            }
        }
    }

    /// Widens the shape of an input.
    fn cover(&mut self, input: usize, wanted: Shape) {
        if let Some((block, shape)) = self.domain.inputs[input].target.filter(|(_, shape)| !shape.covers(wanted)) {
            let keeps_array = (shape.low, shape.high) == (wanted.low, wanted.high);
            self.set_target(
                input,
                (block, if keeps_array { shape.join(wanted) } else { unbounded(shape.join(wanted)) }),
            );
        }
    }

    fn add_base(&mut self, owner: Owner, base: Block, at: Shape) {
        let block = owner.block;
        self.binding.owners.insert(base, owner);
        self.binding.bases[block].push((base, at));
        self.inspect(block, base);
        self.read_from(block, &[(base, at)]);
    }

    /// Drops what is assumed of a block if one of its bases lacks it.
    fn inspect(&mut self, block: usize, base: Block) {
        let assumed = &self.domain.blocks[block];
        let (is_free, callable) = (assumed.free.is_some(), assumed.callable.clone());
        if assumed.quiet || assumed.one && !is_free {
            let traits = self.solver.traits(self.height - 1, base);
            self.weaken(block, is_free || traits.one && self.binding.bases[block].len() == 1, traits.quiet);
        }
        if !callable.is_empty() {
            let found = self.solver.functions(self.height - 1, base, &callable);
            let block = &mut self.domain.blocks[block];
            self.stale |= !found.is_subset(&block.callees) && block.seen;
            block.callees = block.callees.union(&found);
        }
    }

    fn weaken(&mut self, index: usize, one: bool, quiet: bool) {
        let block = &mut self.domain.blocks[index];
        let (was_still, before) = (block.one && block.quiet, (block.one, block.quiet));
        (block.one, block.quiet) = (block.one && one, block.quiet && quiet);
        self.stale |= block.trusted && before != (block.one, block.quiet);
        if was_still && !(one && quiet) {
            self.tasks.push_back(Task::Unsettle(index));
        }
    }

    fn read_from(&mut self, block: usize, bases: &[(Block, Shape)]) {
        for &reader in &self.domain.blocks[block].readers {
            if let Source::Memory(_, area) = self.domain.inputs[reader].source {
                self.tasks.extend(bases.iter().map(|&(base, at)| Task::Read(reader, base, area.based(at))));
            }
        }
    }

    /// Ends the freedom of a block: what varied in its base now shows in the shape of its input.
    fn anchor(&mut self, block: usize) {
        let Some(input) = self.domain.blocks[block].free.take() else { return };
        let bases = std::mem::take(&mut self.binding.bases[block]);
        for (base, _) in &bases {
            self.binding.owners.remove(base);
        }
        bases.into_iter().for_each(|(base, at)| self.claim(input, base, at));
    }

    fn merge(&mut self, from: usize, into: usize, distance: i64) {
        let ((from, before), (into, after)) = (self.domain.current(from), self.domain.current(into));
        let distance = distance + after - before;
        if from == into {
            return;
        }
        self.anchor(from);
        self.anchor(into);
        let weight = |block: usize| (self.domain.blocks[block].seen, self.domain.blocks[block].readers.len());
        let (from, into, distance) =
            if weight(from) > weight(into) { (into, from, -distance) } else { (from, into, distance) };
        let gone = std::mem::take(&mut self.domain.blocks[from]);
        self.domain.blocks[from].merged = Some((into, distance));
        self.stale |= gone.seen;
        self.solver.work += self.domain.inputs.len() as u64 / 16;
        for input in &mut self.domain.inputs {
            input.target = input.target.map(|it| if it.0 == from { (into, shifted(it.1, distance)) } else { it });
        }

        let (staying, mut moved) = (self.binding.bases[into].clone(), std::mem::take(&mut self.binding.bases[from]));
        for (base, at) in &mut moved {
            let owner = self.binding.owners.get_mut(base).expect("a base has an owner");
            (owner.block, owner.anchor) = (into, owner.anchor - distance);
            *at = Shape::exact(owner.anchor);
        }
        self.binding.bases[into].extend(&moved);
        self.read_from(into, &moved);
        let kept = &mut self.domain.blocks[into];
        self.stale |= kept.seen && !gone.callees.is_subset(&kept.callees);
        (kept.callable, kept.callees) = (kept.callable.union(&gone.callable), kept.callees.union(&gone.callees));
        self.weaken(into, gone.one && self.binding.bases[into].len() <= 1, gone.quiet);
        gone.readers.iter().for_each(|&reader| self.move_reader(reader, into, distance, &staying));
        if !(self.domain.blocks[into].one && self.domain.blocks[into].quiet) {
            self.tasks.push_back(Task::Unsettle(into));
        }
        if !self.domain.blocks[into].callable.is_empty() {
            staying.iter().chain(&moved).for_each(|&(base, _)| self.inspect(into, base));
        }
    }

    fn move_reader(&mut self, reader: usize, into: usize, distance: i64, bases: &[(Block, Shape)]) {
        let Source::Memory(_, area) = self.domain.inputs[reader].source else { return };
        let area = area.shifted(distance);
        let source = Source::Memory(nonlocal(into), area);
        self.domain.by_source.remove(&self.domain.inputs[reader].source);
        let Some(&same) = self.domain.by_source.get(&source) else {
            self.domain.inputs[reader].source = source;
            self.domain.by_source.insert(source, reader);
            self.domain.blocks[into].readers.push(reader);
            return self.tasks.extend(bases.iter().map(|&(base, at)| Task::Read(reader, base, area.based(at))));
        };
        self.domain.inputs[reader].target.into_iter().for_each(|(target, _)| self.anchor(target));
        let replaced = &mut self.domain.inputs[reader];
        replaced.replaced_by = Some(same);
        let (direct, target) = (replaced.direct, replaced.target.take());
        self.add_direct(same, direct);
        match (target, self.domain.inputs[same].target) {
            (Some((ours, at)), Some((theirs, shape))) if ours != theirs => {
                self.tasks.push_back(Task::Merge(ours, theirs, anchor_for(shape, at)));
            }
            (Some(target), None) => self.set_target(same, target),
            _ => {}
        }
    }
}
