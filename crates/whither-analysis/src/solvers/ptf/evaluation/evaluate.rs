//! Evaluates the top frame to its fixed point.
//!
//! Blocks go in reverse postorder, and each outermost loop is repeated until its heads are stable. If the domain has
//! changed under the evaluation meanwhile, it starts again.

use std::rc::Rc;

use cranelift_entity::EntityRef;
use whither_ir::{BlockId, Body, FuncId, InstId, Op, Operand, Operator, Point, ValueId};

use super::frame::{Frame, Member, State};
use super::plan::Plan;
use super::solver::{Abort, Evaluated, Solver};
use crate::constraints::{Assignment, Constraint};
use crate::limits::ptf::UNORDERED_SHAPES;
use crate::memory::{Flags, Objects, SetId, Shape, Span, Step};
use crate::solvers::ptf::memory::area::Area;
use crate::solvers::ptf::memory::sets::{Block, exposed, has_name};
use crate::solvers::ptf::memory::store::Write;
use crate::solvers::ptf::summaries::domain::Source;

/// Where evaluation stands in the top frame.
#[derive(Clone, Copy)]
pub struct Cursor<'p> {
    pub member: usize,
    pub function: FuncId,
    pub body: &'p Body,
    pub plan: &'p Plan,
    pub block: BlockId,
}

impl Cursor<'_> {
    pub fn point(self, inst: InstId) -> Point {
        Point { function: self.function, inst }
    }

    /// Whether the block may run twice in one call.
    pub fn repeats(self) -> bool {
        self.plan.layout.nodes[self.block].in_loop || !self.plan.setjmps.is_empty()
    }
}

impl Solver<'_> {
    pub fn evaluate(&mut self) -> Evaluated<()> {
        loop {
            let frame = self.frames.last_mut().expect("there is a frame");
            frame.state = State::default();
            frame.state.owned.extend(frame.general.then_some(self.heap.constants));
            frame.domain.start_evaluation();
            frame.domain.entries.clone().into_iter().for_each(|entry| self.open_entry(entry));
            // Nothing has looked at the parameters yet, so it is cheap to take them again.
            if self.top().state.stale {
                continue;
            }
            match if self.top().ordered { self.run_in_order() } else { self.run_unordered() } {
                Ok(()) if !self.top().state.stale => return Ok(()),
                Ok(()) | Err(Abort::Restart) => {}
                Err(abort) => return Err(abort),
            }
        }
    }

    fn run_in_order(&mut self) -> Evaluated<()> {
        loop {
            let before = (self.progress(), self.top().state.store.remembered);
            self.sweep(0)?;
            let resumes = !self.top().state.members[0].plan.setjmps.is_empty();
            if !resumes || before == (self.progress(), self.top().state.store.remembered) {
                return Ok(());
            }
        }
    }

    fn run_unordered(&mut self) -> Evaluated<()> {
        let (mut index, mut idle) = (0, 0);
        while idle < self.top().state.members.len() {
            let State { members, store, .. } = &mut self.top().state;
            index %= members.len();
            let member = &mut members[index];
            if member.dirty || member.read.iter().any(|&block| store.changed_since(block, member.clock)) {
                (member.dirty, member.clock, idle) = (false, store.clock, 0);
                self.sweep(index)?;
            } else {
                idle += 1;
            }
            self.work += 1;
            index += 1;
        }
        Ok(())
    }

    fn progress(&mut self) -> (u32, u32) {
        let state = &self.top().state;
        (state.store.clock, state.growth)
    }

    fn open_entry(&mut self, entry: FuncId) {
        let (member, body) = (self.member(entry), self.program.body(entry));
        for &parameter in body.parameters.iter().chain(&body.rest) {
            if self.top().state.members[member].plan.limits[parameter.index()].followed {
                let value = self.input(self.frames.len(), Source::Parameter(entry, parameter));
                self.assign(member, parameter, value);
            }
        }
    }

    /// The place of a function among those of the top frame, which it joins if it is new.
    pub fn member(&mut self, function: FuncId) -> usize {
        let (plan, is_model) = (self.plan(function), self.program.functions[function].modelled);
        self.work += 1;
        let state = &mut self.frames.last_mut().expect("there is a frame").state;
        *state.member_of.entry(function).or_insert_with(|| {
            self.work += plan.initial.len() as u64 / 8;
            // A model does not say whether its function throws.
            state.unwinds |= is_model;
            let (values, (returned, read, callers)) = (plan.initial.clone(), Default::default());
            state.members.push(Member { function, values, plan, returned, dirty: true, read, clock: 0, callers });
            state.members.len() - 1
        })
    }

    fn sweep(&mut self, member: usize) -> Evaluated<()> {
        let Member { function, ref plan, .. } = self.top().state.members[member];
        let (plan, body, ordered) = (Rc::clone(plan), self.program.body(function), self.top().ordered);
        let cursor = |block: BlockId| Cursor { member, function, body, plan: &plan, block };
        for region in &plan.layout.regions {
            let blocks = &plan.layout.order[region.ranks.clone()];
            loop {
                self.top().state.store.placed_behind = false;
                blocks.iter().try_for_each(|&block| self.visit(cursor(block)))?;
                if !ordered {
                    break;
                }
                let before = self.progress();
                let heads = blocks.iter().filter(|&&block| plan.layout.nodes[block].is_head);
                heads.for_each(|&head| self.join(cursor(head)));
                if self.progress() == before && !self.top().state.store.placed_behind {
                    break;
                }
            }
        }
        Ok(())
    }

    /// Evaluates the φ nodes of a block, those of values and those of memory.
    fn join(&mut self, cursor: Cursor) {
        let is_head = cursor.plan.layout.nodes[cursor.block].is_head;
        for &inst in &cursor.plan.steps[cursor.block] {
            let Op::Phi { result, incoming } = &cursor.body.insts[inst].op else { break };
            let before = self.value(cursor, (*result).into());
            let mut set = self.unite(cursor, before, incoming.iter().map(|&(_, operand)| operand));
            if is_head && before.has_members() && set.members() != before.members() {
                set = self.sets.widen(set, 1);
            }
            self.assign(cursor.member, *result, set);
        }
        let store = &mut self.frames.last_mut().expect("there is a frame").state.store;
        self.work += store.join(cursor.block, &cursor.plan.layout, &mut self.sets) as u64;
    }

    fn visit(&mut self, cursor: Cursor) -> Evaluated<()> {
        self.join(cursor);
        self.work += 1 + cursor.plan.steps[cursor.block].len() as u64;
        for &inst in &cursor.plan.steps[cursor.block] {
            self.top().state.at = cursor.plan.layout.position(cursor.body, cursor.block, inst);
            match &cursor.body.insts[inst].op {
                Op::Phi { .. } => {}
                Op::Call(call) => self.call(cursor, inst, call)?,
                op @ Op::Compute { operator: Operator::Difference, .. } => self.perform(cursor, inst, op),
                op => match op.results() {
                    &[result] => {
                        let set = self.compute(cursor, inst, op);
                        self.assign(cursor.member, result, set);
                    }
                    _ => self.perform(cursor, inst, op),
                },
            }
        }
        let Frame { ordered, state, .. } = self.top();
        state.members[cursor.member].read.extend(state.read.drain(..).filter(|_| !*ordered));
        self.account(cursor.function)?;
        self.check_settling()?;
        self.thin_out_names()
    }

    pub fn value(&mut self, cursor: Cursor, operand: Operand) -> SetId {
        match operand {
            Operand::Value(value) => self.top().state.members[cursor.member].values[value.index()],
            constant => self.constant(constant),
        }
    }

    fn unite(&mut self, cursor: Cursor, first: SetId, operands: impl Iterator<Item = Operand>) -> SetId {
        operands.fold(first, |all, operand| {
            let next = self.value(cursor, operand);
            self.sets.union(all, next)
        })
    }

    pub fn assign(&mut self, member: usize, value: ValueId, mut set: SetId) {
        if set.flags().has(Flags::UNKNOWN)
            && let Some(constants) = self.top().state.members[member].plan.constants.get(&value).cloned()
        {
            let constants = self.import(constants);
            set = self.sets.union(set, constants);
        }
        let frame = self.frames.last_mut().expect("there is a frame");
        let Member { plan, values, .. } = &frame.state.members[member];
        let (limit, before, in_cycle) = (plan.limits[value.index()], values[value.index()], frame.in_cycle);
        let grown = if limit.followed { self.sets.union(before, limit.apply(set)) } else { before };
        if grown == before {
            return;
        }
        let grown = self.generalise(grown);
        let grown = if in_cycle { self.sets.widen(grown, UNORDERED_SHAPES) } else { grown };
        if grown != before {
            let state = &mut self.top().state;
            (state.members[member].values[value.index()], state.members[member].dirty) = (grown, true);
            state.growth += 1;
        }
    }

    fn compute(&mut self, cursor: Cursor, inst: InstId, op: &Op) -> SetId {
        match Constraint::of(op) {
            Constraint::Allocate => {
                let in_cycle = self.top().in_cycle;
                let block = self.heap.allocate(self.surroundings(), cursor.point(inst), cursor.repeats(), in_cycle);
                let block = self.merge_allocation(block);
                self.top().state.owned.insert(block);
                self.sets.address(block, if self.knobs.fields { Shape::START } else { Shape::ANYWHERE })
            }
            Constraint::Assign(Assignment { sources, step, flags }) => {
                let set = self.unite(cursor, SetId::EMPTY, sources.into_iter());
                step.map_or(set, |step| self.sets.step(set, step)).with(flags)
            }
            Constraint::Cast(source) => {
                let set = self.value(cursor, source);
                self.cast(set, cursor.plan.absolute.contains(&op.results()[0]))
            }
            Constraint::Load { address, span } => {
                let address = self.value(cursor, address);
                let set = self.load(address, span);
                self.restrict(set, &cursor.plan.allowed[op.results()[0]])
            }
            _ => Flags::NUMBER.into(),
        }
    }

    fn cast(&mut self, mut set: SetId, may_be_absolute: bool) -> SetId {
        if may_be_absolute && set.flags().has(Flags::NUMBER) {
            let absolute = self.sets.address(Objects::ABSOLUTE, Shape::ANYWHERE);
            set = self.sets.union(set, absolute);
        }
        if !set.flags().has(Flags::EXPOSED) || self.bounds.exposed.is_empty() {
            return set;
        }
        let reached = self.read(self.frames.len(), exposed(), Area::ALL);
        let set = self.sets.union(set, reached);
        if self.interference.takes_marks { set.with(Flags::UNKNOWN) } else { set }
    }

    fn load(&mut self, address: SetId, span: Span) -> SetId {
        let flags = address.flags().without(Flags::DATA) | span.pieces(self.program.pointer_size);
        let members = self.sets.members(address);
        let read = |&(block, shape)| self.read(self.frames.len(), block, Area::of_span(shape, span));
        let mut found: Vec<SetId> = members.iter().map(read).collect();
        self.sets.pool.union_of(&mut found).with(flags)
    }

    fn perform(&mut self, cursor: Cursor, inst: InstId, op: &Op) {
        let mut writes = Vec::new();
        match Constraint::of(op) {
            Constraint::Store { address, span, value, weak } => {
                let (address, value) = (self.value(cursor, address), self.value(cursor, value));
                self.store(address, span, value, !weak, &mut writes);
            }
            Constraint::Copy { to, from, .. } => {
                let (to, from) = (self.value(cursor, to), self.value(cursor, from));
                for &(lane, known) in &cursor.plan.lanes[&inst] {
                    let value = known.map_or_else(|| self.load(from, lane), SetId::from);
                    self.store(to, lane, value, true, &mut writes);
                }
            }
            Constraint::Difference(operands) => {
                let set = self.unite(cursor, SetId::EMPTY, operands.iter().copied());
                let anywhere = self.sets.step(set.members(), Step::Anywhere).with(set.flags().without(Flags::DATA));
                writes.extend(self.write_to(exposed(), Area::ALL, anywhere, false));
            }
            Constraint::Return(values) => return self.leave(cursor, values),
            _ => return self.top().state.unwinds = true,
        }
        self.commit(cursor, &writes);
    }

    fn leave(&mut self, cursor: Cursor, values: &[Operand]) {
        for (position, &operand) in values.iter().enumerate() {
            let before = self.top().state.members[cursor.member].returned.get(position).copied();
            let set = self.unite(cursor, before.unwrap_or_default(), [operand].into_iter());
            let state = &mut self.top().state;
            if before != Some(set) {
                state.members[cursor.member].callers.clone().into_iter().for_each(|it| state.members[it].dirty = true);
            }
            match before {
                Some(_) => state.members[cursor.member].returned[position] = set,
                None => state.members[cursor.member].returned.push(set),
            }
        }
    }

    fn store(&mut self, address: SetId, span: Span, value: SetId, is_certain: bool, writes: &mut Vec<Write>) {
        // An access through null does not complete.
        let is_certain = is_certain && address.flags().is_within(Flags::NULL);
        let members = self.sets.members(address);
        for &(block, shape) in members.iter() {
            writes.extend(self.write_to(block, Area::of_span(shape, span), value, is_certain && members.len() == 1));
        }
    }

    /// A write that `is_certain` to go to this area is strong if the area is one location that nothing else writes.
    pub fn write_to(&mut self, block: Block, mut area: Area, mut set: SetId, is_certain: bool) -> Option<Write> {
        self.work += 1;
        if self.top().general && self.top().merged_heap == Some(block) {
            area = Area::ALL;
        }
        if has_name(block) {
            let allowed = self.may_hold(block, area)?.clone();
            set = self.restrict(set, &allowed);
        }
        let set = self.generalise(set);
        let strong = is_certain && area.is_exact() && self.top().ordered && {
            let traits = self.traits(self.frames.len(), block);
            traits.one && traits.quiet
        };
        let frame = self.frames.last_mut().expect("there is a frame");
        let cell = frame.state.store.cell(block, area);
        frame.state.store.remember(cell, set, &mut self.sets);
        Some(Write { cell, set, strong })
    }

    /// A write that every position sees.
    fn commit_unordered(&mut self, write: Write) {
        let before = self.top().state.store.cells[write.cell as usize].lookup(1).set;
        let set = self.sets.union(before, write.set);
        if set != before {
            let set = self.generalise(set);
            let set = self.sets.widen(set, UNORDERED_SHAPES);
            self.top().state.store.define_everywhere(write.cell, set);
        }
    }

    /// Makes the writes of the current position. Those that it made earlier, and makes no longer, become weak.
    pub fn commit(&mut self, cursor: Cursor, writes: &[Write]) {
        self.work += writes.len() as u64;
        if !self.top().ordered {
            return writes.iter().for_each(|&write| self.commit_unordered(write));
        }
        let (state, sets) = (&mut self.frames.last_mut().expect("there is a frame").state, &mut self.sets);
        let (place, layout) = ((cursor.block, state.at), &cursor.plan.layout);
        writes.iter().for_each(|&write| state.store.write(write, place, layout, sets));
        if cursor.repeats() {
            let mut cells: Vec<u32> = writes.iter().map(|write| write.cell).collect();
            cells.sort_unstable();
            let earlier = state.written.entry(state.at).or_default();
            earlier.retain(|cell| cells.binary_search(cell).is_err());
            for &cell in earlier.iter() {
                state.store.write(Write { cell, set: SetId::EMPTY, strong: false }, place, layout, sets);
            }
            earlier.append(&mut cells);
        }
    }
}
