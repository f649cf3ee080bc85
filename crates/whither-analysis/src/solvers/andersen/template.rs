//! The constraints of one function, made once and then laid out for each of its instances.
//!
//! Values that must have equal sets share a slot: a copy and its source, or two loads of one field through one
//! pointer. Address arithmetic gets no slot unless its result is passed on, and a number gets none unless it may
//! end up in memory, in another function or in a pointer.

use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap, entity_impl};
use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;
use whither_ir::{Body, Call, Class, FuncId, InstId, Op, Operand, Operator, Point, Program, Region, ValueId};

use super::Typing;
use super::cells::Carrier;
use super::classes::Origin;
use super::manner::{Manner, Paths, Sharing};
use crate::constraints::{Assignment, Constraint, followed_values, read_through};
use crate::context::Pools;
use crate::limits::andersen::MAX_PATH;
use crate::memory::{AccessId, Flags, PathId, Span, Step};
use crate::types::dispatch::{self, Definitions};
use crate::types::{Tag, Types};

/// What becomes a node in each instance.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Slot(u32);
entity_impl!(Slot, "slot");

#[derive(Clone, Copy)]
pub enum SlotKind {
    /// Starts with these flags.
    Variable(Flags),
    Constant(Operand),
    Parameter(usize),
    /// The address of a local that nothing reads, so that one object can serve all instances.
    Unread(InstId),
}

/// The set of a slot, after a path.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Term {
    pub slot: Slot,
    pub path: PathId,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Statement {
    Alloc {
        to: Slot,
        inst: InstId,
    },
    Flow {
        from: Term,
        to: Slot,
    },
    Load {
        address: Slot,
        access: AccessId,
        to: Slot,
    },
    Store {
        address: Slot,
        access: AccessId,
        from: Slot,
    },
    /// A load that reads the table of a receiver.
    Dispatch {
        address: Slot,
        access: AccessId,
    },
    /// A pointer to a member leads to a virtual function only if it may be a number.
    IfNumber {
        condition: Slot,
        from: Slot,
        to: Slot,
    },
    /// Too few bits for an address are made a pointer.
    FromPiece {
        from: Slot,
        to: Slot,
    },
    Tenants {
        to: Slot,
    },
    /// The program has this as a pointer of a class.
    Classify {
        from: Slot,
        class: Origin,
    },
    Expose {
        from: Slot,
    },
    ToPointer {
        from: Slot,
        to: Slot,
    },
}

pub struct CallTemplate {
    pub inst: InstId,
    pub callee: Slot,
    /// Each with whether it is too narrow to pass an address to or from the outside.
    pub arguments: SmallVec<[(Slot, bool); 4]>,
    pub results: SmallVec<[(Slot, bool); 1]>,
    /// The argument from whose table the callee is read.
    pub receiver: Option<usize>,
}

#[derive(Default)]
pub struct Template {
    pub slots: PrimaryMap<Slot, SlotKind>,
    pub statements: Vec<Statement>,
    /// By ascending instruction.
    pub calls: Vec<CallTemplate>,
    pub parameters: Vec<Slot>,
    pub rest: Option<Slot>,
    pub returned: Vec<(Slot, bool)>,
    /// None for a number that is not followed.
    pub terms: SecondaryMap<ValueId, Option<Term>>,
}

/// What a slot was made for, so that it can be used again.
#[derive(PartialEq, Eq, Hash)]
enum Key {
    Constant(Operand),
    Moved(Term),
    Loaded(Slot, AccessId),
    Join(SmallVec<[Term; 2]>, Flags),
}

struct Builder<'a> {
    function: FuncId,
    body: &'a Body,
    types: Option<&'a Types>,
    pools: Option<&'a Pools>,
    definitions: Definitions,
    is_model: bool,
    word: u32,
    paths: &'a mut Paths,
    template: Template,
    known: FxHashMap<Key, Slot>,
    stores: FxHashSet<Statement>,
}

impl Template {
    pub fn new(program: &Program, function: FuncId, typing: Option<&Typing>, paths: &mut Paths) -> Self {
        let (types, pools) = typing.map(|typing| (&*typing.types, &*typing.pools)).unzip();
        let (body, word, (template, known, stores)) =
            (program.body(function), program.pointer_size, Default::default());
        let is_model = program.functions[function].modelled;
        let definitions = if types.is_some() { body.definitions() } else { Definitions::new() };
        let mut builder =
            Builder { function, body, types, pools, definitions, is_model, word, paths, template, known, stores };
        builder.template.terms.resize(body.values.len());
        for (position, &parameter) in body.parameters.iter().enumerate() {
            let slot = builder.slot_for(parameter, SlotKind::Parameter(position));
            builder.template.parameters.push(slot);
        }
        builder.template.rest = body.rest.map(|rest| builder.slot_for(rest, SlotKind::Variable(Flags::NONE)));
        let (followed, read, mut phis) = (followed_values(body), read_through(body), Vec::new());
        for inst in body.live_insts() {
            match &body.insts[inst].op {
                op @ (Op::Call(_) | Op::Compute { operator: Operator::Difference, .. }) => {
                    builder.instruction(inst, op)
                }
                op if op.results().iter().any(|result| !followed[result.index()]) => {}
                &Op::Alloc { result, region: Region::Stack, .. } if !read[result.index()] => {
                    builder.slot_for(result, SlotKind::Unread(inst));
                }
                Op::Phi { result, incoming } => {
                    phis.push((builder.slot_for(*result, SlotKind::Variable(Flags::NONE)), incoming))
                }
                op => builder.instruction(inst, op),
            }
        }
        for (to, incoming) in phis {
            let member_call = types.and_then(|_| dispatch::member_call(body, &builder.definitions, incoming));
            for &(_, operand) in incoming {
                match member_call.as_ref().filter(|call| operand == call.from_table.into()) {
                    Some(call) => {
                        let (condition, from) = (builder.slot(call.pointer), builder.slot(operand));
                        builder.template.statements.push(Statement::IfNumber { condition, from, to });
                    }
                    None => builder.loop_back(operand, to),
                }
            }
        }
        for &(value, class) in types.map_or(&[][..], |types| types.converted(function)) {
            let from = builder.slot(value.into());
            builder.add_once(Statement::Classify { from, class: Origin::Converted(class) });
        }
        builder.template.calls.sort_unstable_by_key(|call| call.inst);
        builder.template
    }
}

impl From<Slot> for Term {
    fn from(slot: Slot) -> Self {
        Self { slot, path: PathId::EMPTY }
    }
}

impl Builder<'_> {
    fn instruction(&mut self, inst: InstId, op: &Op) {
        let term = match Constraint::of(op) {
            Constraint::Allocate => {
                let to = self.variable(Flags::NONE);
                self.template.statements.push(Statement::Alloc { to, inst });
                to.into()
            }
            Constraint::Assign(Assignment { sources, step, flags }) => {
                let adds_nothing = |types: &Types| types.adds_nothing(self.function, op.results()[0]);
                self.join(&sources, step.filter(|_| !self.types.is_some_and(adds_nothing)), flags)
            }
            Constraint::Cast(source) => self.cast(source).into(),
            Constraint::Difference(operands) => {
                for &operand in operands {
                    let from = self.term(operand).slot;
                    self.template.statements.push(Statement::Expose { from });
                }
                self.join(&[], None, Flags::DISTANCE)
            }
            Constraint::Load { address, span } => self.load(address, span, self.manner_of(inst)).into(),
            effect => return self.effect(inst, effect),
        };
        self.template.terms[op.results()[0]] = Some(term);
        self.hand_out(op.results()[0]);
    }

    /// In a pool, a block that is returned is also every tenant.
    fn hand_out(&mut self, value: ValueId) {
        if self.pools.and_then(|pools| pools.get(self.function)).is_some_and(|pool| pool.blocks.contains(&value)) {
            let (from, to) = (self.term(value.into()), self.slot_for(value, SlotKind::Variable(Flags::NONE)));
            self.template.statements.extend([Statement::Flow { from, to }, Statement::Tenants { to }]);
        }
    }

    fn effect(&mut self, inst: InstId, constraint: Constraint) {
        match constraint {
            Constraint::Store { address, span, value, .. } => {
                let from = self.slot(value);
                self.store(address, span, self.manner_of(inst), from);
            }
            Constraint::Copy { to, from, length, element } => {
                for (number, lane) in Span::lanes(length, element, self.word).into_iter().enumerate() {
                    let at = Point { function: self.function, inst };
                    let [read, written] = self.types.map_or([Tag::ANY; 2], |types| types.lane_tags(at, number));
                    let is_pointer = |tag: Tag| self.types.is_some_and(|types| types.is_pointer(tag));
                    let is_pointer = is_pointer(read) && is_pointer(written);
                    let [read, written] = [read, written].map(|tag| self.manner(tag, is_pointer));
                    let carried = self.load(from, lane, read);
                    self.store(to, lane, written, carried);
                }
            }
            Constraint::Call(call) => {
                let (body, callee) = (self.body, self.slot(call.callee));
                let arguments = call.arguments.iter().map(|&it| (self.slot(it), body.is_narrow(it))).collect();
                let result =
                    |&it: &ValueId| (self.slot_for(it, SlotKind::Variable(Flags::NONE)), body.is_narrow(it.into()));
                let results = call.results.iter().map(result).collect();
                let receiver = self.types.and_then(|_| self.receiver(call));
                self.template.calls.push(CallTemplate { inst, callee, arguments, results, receiver });
                call.results.iter().for_each(|&result| self.hand_out(result));
            }
            Constraint::Return(values) => {
                for (position, &value) in values.iter().enumerate() {
                    if position == self.template.returned.len() {
                        let slot = self.variable(Flags::NONE);
                        self.template.returned.push((slot, true));
                    }
                    self.template.returned[position].1 &=
                        self.body.is_narrow(value) || matches!(value, Operand::Int(_));
                    let (from, to) = (self.term(value), self.template.returned[position].0);
                    self.template.statements.push(Statement::Flow { from, to });
                }
            }
            _ => {}
        }
    }

    fn manner(&self, tag: Tag, is_pointer: bool) -> Manner {
        let is_data = !is_pointer && self.types.is_some_and(Types::has_members);
        let sharing = match self.types.filter(|types| types.has_members() && types.is_typed(self.function)) {
            Some(_) if tag == Tag::TABLE => Sharing::Never,
            Some(types) if types.is_in_record(tag) => Sharing::Member,
            Some(_) if is_pointer && tag == Tag::ANY => Sharing::Untyped,
            Some(_) => Sharing::Other,
            None => Sharing::Never,
        };
        let carrier = match is_data {
            true => Carrier::Data,
            false if sharing != Sharing::Never && self.is_model => Carrier::Library,
            false => Carrier::Pointer,
        };
        Manner { tag, carrier, sharing }
    }

    /// Of a load or a store.
    fn manner_of(&self, inst: InstId) -> Manner {
        let is_pointer = match self.body.insts[inst].op {
            Op::Load { result: value, .. } | Op::Store { value: Operand::Value(value), .. } => {
                self.body.values[value].class == Class::Pointer
            }
            _ => true,
        };
        let at = Point { function: self.function, inst };
        let manner = self.manner(self.types.map_or(Tag::ANY, |types| types.tag(at)), is_pointer);
        if self.pools.is_some_and(|pools| pools.is_link(at)) {
            Manner { carrier: Carrier::Link, ..manner }
        } else {
            manner
        }
    }

    fn receiver(&mut self, call: &Call) -> Option<usize> {
        let (load, _) = dispatch::table_load(self.body, &self.definitions, call.callee)?;
        let Op::Load { address, size, .. } = self.body.insts[load].op else { return None };
        let object = |operand: Operand| dispatch::displaced(self.body, &self.definitions, operand).0;
        let position = call.arguments.iter().position(|&argument| object(argument) == object(address))?;
        let Term { slot: address, path } = self.term(address);
        let access = self.paths.access(path, Span::bytes(size), self.manner_of(load));
        self.template.statements.push(Statement::Dispatch { address, access });
        Some(position)
    }

    fn cast(&mut self, source: Operand) -> Slot {
        let (mut from, to) = (self.slot(source), self.variable(Flags::NONE));
        if self.is_piece(source) {
            let whole = std::mem::replace(&mut from, self.variable(Flags::NONE));
            self.template.statements.push(Statement::FromPiece { from: whole, to: from });
        }
        self.template.statements.push(Statement::ToPointer { from, to });
        to
    }

    fn is_piece(&self, operand: Operand) -> bool {
        let source = operand.value().and_then(|value| self.definitions[value]).map(|inst| &self.body.insts[inst].op);
        matches!(source, Some(Op::Compute { operator: Operator::Resize, operands, .. }) if self.body.is_narrow(operands[0]))
    }

    fn variable(&mut self, flags: Flags) -> Slot {
        self.template.slots.push(SlotKind::Variable(flags))
    }

    fn slot_for(&mut self, value: ValueId, kind: SlotKind) -> Slot {
        let slot = self.template.slots.push(kind);
        self.template.terms[value] = Some(slot.into());
        slot
    }

    /// The slot for `key`. A new one is defined by the constraints that `define` gives.
    fn shared<C: IntoIterator<Item = Statement>>(
        &mut self,
        key: Key,
        kind: SlotKind,
        define: impl FnOnce(Slot) -> C,
    ) -> Slot {
        *self.known.entry(key).or_insert_with(|| {
            let slot = self.template.slots.push(kind);
            self.template.statements.extend(define(slot));
            slot
        })
    }

    fn term(&mut self, operand: Operand) -> Term {
        let constant = match operand {
            Operand::Value(value) => match self.template.terms[value] {
                Some(term) => return term,
                // A phi may name a value from a block that never runs.
                None => Operand::Undefined,
            },
            Operand::Int(integer) if Operand::is_near_null(integer) => Operand::NULL,
            Operand::Int(_) => Operand::Number,
            other => other,
        };
        self.shared(Key::Constant(constant), SlotKind::Constant(constant), |_| None).into()
    }

    fn materialise(&mut self, from: Term) -> Slot {
        if from.path == PathId::EMPTY {
            return from.slot;
        }
        self.shared(Key::Moved(from), SlotKind::Variable(Flags::NONE), |to| Some(Statement::Flow { from, to }))
    }

    fn slot(&mut self, operand: Operand) -> Slot {
        let term = self.term(operand);
        self.materialise(term)
    }

    fn stepped(&mut self, base: Operand, step: Option<Step>) -> Term {
        let mut term = self.term(base);
        let Some(step) =
            step.filter(|_| !matches!(self.template.slots[term.slot], SlotKind::Constant(Operand::Number)))
        else {
            return term;
        };
        if self.paths.steps(term.path).len() >= MAX_PATH {
            term = self.materialise(term).into();
        }
        Term { path: self.paths.extend(term.path, step), ..term }
    }

    fn join(&mut self, operands: &[Operand], step: Option<Step>, flags: Flags) -> Term {
        let mut terms: SmallVec<[Term; 2]> = operands.iter().map(|&operand| self.stepped(operand, step)).collect();
        terms.dedup();
        if let [only] = terms[..] {
            let already = match self.template.slots[only.slot] {
                SlotKind::Variable(flags) => flags,
                SlotKind::Constant(constant) => Flags::of(constant),
                SlotKind::Parameter(_) | SlotKind::Unread(_) => Flags::NONE,
            };
            if flags.is_within(already) {
                return only;
            }
        }
        let flows = |to| terms.clone().into_iter().map(move |from| Statement::Flow { from, to });
        self.shared(Key::Join(terms.clone(), flags), SlotKind::Variable(flags), flows).into()
    }

    /// One input of a phi. A loop that adds a constant to its own pointer is widened at once.
    fn loop_back(&mut self, operand: Operand, to: Slot) {
        let mut from = self.term(operand);
        if let (true, &[Step::Offset { bytes, array: None, stride: 0 }]) =
            (from.slot == to, self.paths.steps(from.path))
        {
            let stride = u32::try_from(bytes.unsigned_abs()).unwrap_or(1);
            from.path = self.paths.extend(PathId::EMPTY, Step::Offset { bytes, array: None, stride });
        }
        self.template.statements.push(Statement::Flow { from, to });
    }

    fn load(&mut self, address: Operand, span: Span, manner: Manner) -> Slot {
        let Term { slot: address, path } = self.term(address);
        let access = self.paths.access(path, span, manner);
        let kind = SlotKind::Variable(span.pieces(self.word));
        self.shared(Key::Loaded(address, access), kind, |to| Some(Statement::Load { address, access, to }))
    }

    fn store(&mut self, address: Operand, span: Span, manner: Manner, from: Slot) {
        let Term { slot: address, path } = self.term(address);
        let lacks_types = self.types.is_some_and(|types| types.has_members() && !types.is_typed(self.function));
        let manner = if lacks_types { Manner { carrier: Carrier::Unclassed, ..manner } } else { manner };
        let store = Statement::Store { address, access: self.paths.access(path, span, manner), from };
        self.add_once(store);
        if manner.carrier == Carrier::Library {
            self.add_once(Statement::Classify { from, class: Origin::Library });
        } else if manner.carrier == Carrier::Pointer && self.types.is_some_and(Types::has_members) {
            self.add_once(Statement::Classify { from, class: Origin::Stored(manner.tag) });
        }
    }

    fn add_once(&mut self, statement: Statement) {
        if self.stores.insert(statement) {
            self.template.statements.push(statement);
        }
    }
}
