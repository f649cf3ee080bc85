//! Follows declared types through one body, to tag its accesses and calls, and to find its casts.
//!
//! A value has the type of the latest variable that it was bound to, of the member that it was loaded from, or of the
//! function that returned it. Address arithmetic moves it within that type. Where the compiler names a record too, that
//! wins, and a difference between the two is a cast.

use cranelift_entity::{EntityRef, SecondaryMap};
use rustc_hash::FxHashSet;
use smallvec::SmallVec;
use whither_ir::cfg::{self, Dominators};
use whither_ir::{
    BlockId, Body, Call, Class, FuncId, Index, InstId, Op, Operand, Position, TypeId, TypeKind, ValueId, View,
};

use super::calls::CallType;
use super::class::PointerClass;
use super::evidence::Witness;
use super::members::Members;
use super::place::{Address, Place, pointer_type};
use super::table::{Leaf, Table};
use super::tags::{MemberList, Tag, Tags};
use super::{Annotations, Parameters, dispatch};
use crate::limits::types::MAX_COPY;
use crate::memory::Span;

/// A value is put where one of these is declared to be pointed to. None stands for `void *`.
type Targets = SmallVec<[Option<TypeId>; 2]>;

pub struct Inference<'a, 'w> {
    table: &'a Table,
    witness: &'a mut Witness<'w>,
    tags: &'a mut Tags,
    parameters: &'a Parameters,
    function: FuncId,
    body: &'a Body,
    dominators: Dominators,
    definitions: SecondaryMap<ValueId, Option<InstId>>,
    /// Each holds in the blocks that its own dominates, from the time that it was found.
    places: SecondaryMap<ValueId, SmallVec<[(BlockId, Place); 1]>>,
    /// The variable that lives at an address.
    homes: SecondaryMap<ValueId, Option<TypeId>>,
    /// Uses of values that have no one type, since they come from several.
    deferred: Vec<(ValueId, Targets, Option<Position>)>,
    /// The values with no one type that lose it.
    lost: Vec<ValueId>,
    block: BlockId,
    at: Option<Position>,
    found: Annotations,
}

impl<'a, 'w: 'a> Inference<'a, 'w> {
    pub fn run(
        witness: &'a mut Witness<'w>,
        tags: &'a mut Tags,
        parameters: &'a Parameters,
        function: FuncId,
    ) -> Annotations {
        let (table, body) = (witness.table, witness.table.program.body(function));
        let (places, homes, deferred, lost, at) = Default::default();
        let found = Annotations { tags: vec![Tag::ANY; body.insts.len()], ..Annotations::default() };
        let (dominators, definitions, block) = (Dominators::new(body), body.definitions(), body.entry());
        let mut walk = Self {
            table,
            witness,
            tags,
            parameters,
            function,
            body,
            dominators,
            definitions,
            places,
            homes,
            deferred,
            lost,
            block,
            at,
            found,
        };
        for variable in body.variables.values() {
            // A part of a variable, as a frame of a coroutine has them, says nothing of the rest.
            let ty = variable.ty.filter(|&ty| table.size(ty) > 0);
            variable.address.and_then(Operand::value).into_iter().for_each(|home| walk.homes[home] = ty);
        }
        body.parameters.iter().for_each(|&parameter| walk.define(parameter, None));
        for block in cfg::reverse_postorder(body) {
            walk.block = block;
            body.insts_of(block).for_each(|inst| walk.instruction(inst));
        }
        walk.settle_deferred();
        walk.settle_lost();
        walk.found
    }

    fn instruction(&mut self, id: InstId) {
        let (table, inst) = (self.table, &self.body.insts[id]);
        self.at = inst.at.or(self.at);
        let place = match &inst.op {
            &Op::Copy { result, source } => {
                if self.body.values[result].class != Class::Pointer && self.is_pointer(source) {
                    self.loses_type(self.block, source);
                    self.place(source)
                        .filter(|it| it.form == Address::Member)
                        .into_iter()
                        .for_each(|it| self.witness.cast(it, None, self.at));
                }
                self.place(source)
            }
            Op::Choose { options, .. } => self.common(options.iter().map(|&option| (self.block, option))),
            Op::Phi { incoming, .. } => {
                self.member_call(incoming);
                self.common(incoming.iter().copied())
            }
            &Op::Offset { base, bytes, index, .. } => match inst.view {
                Some(view) if table.is_record(view.ty) => self.viewed(base, view, 0),
                view => {
                    let base = self.place(base).or(view.map(|array| Place::start(table.same(array.ty))));
                    let moved = base.and_then(|place| place.moved(table, bytes, index.map(|it| it.scale)));
                    self.witness.left_by_arithmetic.extend(base.filter(|_| moved.is_none()).map(|it| it.ty));
                    moved
                }
            },
            &Op::Load { result, address, size } => {
                let leaves = self.access(id, address, size, result.into());
                pointer_type(table, &leaves).and_then(|ty| Place::behind(table, ty))
            }
            &Op::Store { address, value, size, .. } => {
                let leaves = self.access(id, address, size, value);
                if matches!(value, Operand::Global(it, 1..) if table.program.globals[it].symbol.starts_with("_ZTV")) {
                    self.found.tags[id.index()] = Tag::TABLE;
                }
                self.put(value, leaves.iter().filter_map(|leaf| table.target(leaf.ty)).collect());
                None
            }
            &Op::CopyMemory { to, from, length, element } => {
                let lanes = Span::lanes(length, element, table.program.pointer_size);
                let tags = lanes.iter().map(|&lane| [from, to].map(|it| self.lane(it, lane, element))).collect();
                self.found.copies.insert(id, tags);
                self.initialise(to, from);
                None
            }
            Op::Call(call) => self.call(id, call, inst.view),
            &Op::Bind { variable, value } => {
                self.body.variables[variable].ty.into_iter().for_each(|ty| self.bind(value, ty));
                None
            }
            Op::Return(values) => {
                let result = table.program.functions[self.function].ty.and_then(|ty| table.prototype(ty)?.result);
                if let (&[value], Some(target)) = (&values[..], result.and_then(|ty| table.target(ty))) {
                    self.put(value, [target].into_iter().collect());
                }
                None
            }
            _ => None,
        };
        inst.op.results().iter().for_each(|&result| self.define(result, place));
    }

    fn define(&mut self, value: ValueId, place: Option<Place>) {
        let home = self.homes[value].map(|ty| Place { form: Address::Part, ..Place::start(self.table.same(ty)) });
        self.places[value].extend(home.or(place).map(|place| (self.block, place)));
    }

    fn place(&self, operand: Operand) -> Option<Place> {
        self.place_in(self.block, operand)
    }

    fn place_in(&self, block: BlockId, operand: Operand) -> Option<Place> {
        match operand {
            Operand::Value(value) => {
                let holds = |found: &&(BlockId, Place)| self.dominators.dominates(found.0, block);
                self.places[value].iter().rev().find(holds).map(|found| found.1)
            }
            Operand::Global(global, offset) => {
                let ty = self.table.same(self.table.program.globals[global].ty?);
                Place { ty, offset: 0, form: Address::Part }.moved(self.table, offset, None)
            }
            _ => None,
        }
    }

    fn common(&self, options: impl Iterator<Item = (BlockId, Operand)>) -> Option<Place> {
        let real = options.filter(|(_, option)| !matches!(option, Operand::Int(_) | Operand::Undefined));
        let mut places = real.map(|(block, option)| self.place_in(block, option));
        let first = places.next()??;
        places.all(|other| other == Some(first)).then_some(first)
    }

    fn bind(&mut self, operand: Operand, ty: TypeId) {
        let table = self.table;
        let Some(target) = table.target(ty) else { return };
        self.put(operand, [target].into_iter().collect());
        let (Some(value), Some(target)) = (operand.value(), target) else { return };
        // The address of a member is still that member in a variable, and so is a record in a pointer to bytes.
        let knows_more = |place: Place| match table.get(target).kind {
            TypeKind::Record(_) => table.fields(target).is_empty(),
            TypeKind::Scalar => true,
            _ => place
                .leaves(table, 1)
                .iter()
                .any(|leaf| leaf.field.is_some() && table.key(leaf.ty) == table.key(target)),
        };
        if !self.place(operand).is_some_and(knows_more) {
            self.places[value].push((self.block, Place::start(target)));
        }
    }

    fn is_pointer(&self, operand: Operand) -> bool {
        operand.value().is_none_or(|value| self.body.values[value].class == Class::Pointer)
    }

    /// A value is stored, passed or returned.
    fn put(&mut self, operand: Operand, targets: Targets) {
        if !matches!(targets[..], [Some(target)] if self.table.get(target).kind != TypeKind::Scalar)
            && self.is_pointer(operand)
        {
            self.loses_type(self.block, operand);
        }
        self.used_as(operand, targets);
    }

    fn loses_type(&mut self, block: BlockId, operand: Operand) {
        let Some(value) = operand.value() else { return self.witness.convert_constant(operand) };
        match self.place_in(block, operand) {
            Some(place) => self.found.converted.extend(place.classes(self.table).iter().map(|&it| (value, it))),
            None => self.lost.push(value),
        }
    }

    /// A `void *` got its classes where it was made one. Any other value with no one type has those of its sources.
    fn settle_lost(&mut self) {
        let (body, program, mut seen) = (self.body, &self.table.program, FxHashSet::default());
        let allocates = |body: &Body| body.insts.values().any(|it| matches!(it.op, Op::Alloc { .. }));
        while let Some(value) = self.lost.pop() {
            let Some(inst) = self.definitions[value].filter(|_| seen.insert(value)) else { continue };
            let block = body.block_of(inst);
            match &body.insts[inst].op {
                // A model declares no types. What it finds is text, or is like one of its arguments.
                Op::Call(call) if matches!(call.callee, Operand::Function(it) if program.functions[it].modelled && !allocates(program.body(it))) =>
                {
                    let places = call.arguments.iter().filter_map(|&it| self.place_in(block, it));
                    let classes: Vec<PointerClass> = places.flat_map(|place| place.classes(self.table)).collect();
                    let classes = classes.into_iter().chain([PointerClass::text()]);
                    self.found.converted.extend(classes.map(|class| (value, class)));
                }
                &Op::Offset { base, .. } => self.loses_type(block, base),
                _ => self.sources(inst).into_iter().for_each(|(block, source)| self.loses_type(block, source)),
            }
        }
    }

    /// What a parameter is declared to point to.
    fn declared_target(&self, value: ValueId) -> Option<Option<TypeId>> {
        self.parameters[self.function][self.body.parameters.iter().position(|&it| it == value)?]
    }

    /// What a copy, a choice or a phi may give, each with the block where it is read.
    fn sources(&self, inst: InstId) -> SmallVec<[(BlockId, Operand); 4]> {
        let here = || self.body.block_of(inst);
        match &self.body.insts[inst].op {
            Op::Copy { source, .. } => [(here(), *source)].into_iter().collect(),
            Op::Choose { options, .. } => options.iter().map(|&option| (here(), option)).collect(),
            Op::Phi { incoming, .. } => incoming.iter().copied().collect(),
            _ => SmallVec::new(),
        }
    }

    fn used_as(&mut self, operand: Operand, targets: Targets) {
        if let (&[Some(target)], true) = (&targets[..], self.is_at_byte_offset(operand)) {
            self.witness.find_by_offset(target);
        }
        if let Some(value) = self.witness_use(self.block, operand, &targets) {
            self.deferred.push((value, targets, self.at));
        }
    }

    /// Whether a number of bytes that is not constant is added to an address, as from a table of `offsetof`.
    fn is_at_byte_offset(&self, operand: Operand) -> bool {
        let definition = |operand: &Operand| Some(&self.body.insts[self.definitions[operand.value()?]?].op);
        let source =
            |operand: &Operand| if let &Op::Copy { source, .. } = definition(operand)? { Some(source) } else { None };
        let origin = std::iter::successors(Some(operand), source).last().unwrap_or(operand);
        matches!(definition(&origin), Some(Op::Offset { index: Some(Index { scale: 1, .. }), .. }))
    }

    /// Gives back a value whose type is not known.
    fn witness_use(&mut self, block: BlockId, operand: Operand, targets: &[Option<TypeId>]) -> Option<ValueId> {
        match (operand, self.place_in(block, operand), targets) {
            (.., []) => {}
            (Operand::Function(function), ..) => self.witness.hold(function, targets, self.at),
            (_, Some(place), &[target]) => self.witness.cast(place, target.map(Place::start), self.at),
            // It is not known which alternative of a union is meant.
            (_, Some(_), _) => {}
            (_, None, _) => return operand.value(),
        }
        None
    }

    fn settle_deferred(&mut self) {
        let mut seen = FxHashSet::default();
        while let Some((value, targets, at)) = self.deferred.pop() {
            let sources = self.definitions[value].map(|inst| self.sources(inst)).unwrap_or_default();
            let is_untyped = sources.is_empty() && self.declared_target(value).flatten().is_none();
            if is_untyped {
                let functions = targets.iter().flatten().filter(|&&ty| self.table.prototype(ty).is_some());
                self.witness.casts.from_untyped.extend(functions.map(|&ty| self.table.key(ty)));
            }
            if !sources.is_empty() && seen.insert((value, targets.clone())) {
                self.at = at;
                for (block, source) in sources {
                    let further = self.witness_use(block, source, &targets);
                    self.deferred.extend(further.map(|value| (value, targets.clone(), at)));
                }
            }
        }
    }

    /// The place that a view names, whose record starts `back` bytes before `address`.
    fn viewed(&mut self, address: Operand, view: View, back: i64) -> Option<Place> {
        let (table, known) = (self.table, self.place(address));
        if let Some(agreed) = known.and_then(|known| known.seen_as(table, view, back)) {
            return Some(agreed);
        }
        let named = Place::of_view(table, view)?;
        match known {
            Some(known) => self.witness.cast(known, Some(Place { offset: back, ..Place::start(named.ty) }), self.at),
            None if back == 0 => self.used_as(address, [Some(named.ty)].into_iter().collect()),
            None => {}
        }
        Some(named)
    }

    /// Tags a load or a store of `value`, and gives what it touches.
    fn access(&mut self, id: InstId, address: Operand, size: u32, value: Operand) -> SmallVec<[Leaf; 2]> {
        let table = self.table;
        let viewed = self.body.insts[id].view.and_then(|view| self.viewed(address, view, view.offset.into()));
        let Some(place) = viewed.or_else(|| self.place(address)) else { return SmallVec::new() };
        let leaves = place.leaves(table, size);
        let mut members = place.members(table, self.witness.members, &leaves, size);
        let is_pointer = value.value().is_some_and(|value| self.body.values[value].class == Class::Pointer);
        if is_pointer && !members.iter().any(|&member| self.witness.members.holds_addresses(member)) {
            members.clear();
        }
        let is_typed = !members.is_empty() || leaves.iter().all(|leaf| leaf.field.is_none() || leaf.in_union);
        if members[..] == [Members::TABLE_POINTER] {
            self.found.receivers.insert(id, place);
        }
        self.found.tags[id.index()] = self.tags.intern(members);
        let is_whole = i64::from(size) == table.word() && !self.found.receivers.contains_key(&id);
        if is_typed && is_whole { leaves } else { SmallVec::new() }
    }

    /// The initialiser of a local is copied from a constant that has no type of its own.
    fn initialise(&mut self, local: Operand, constant: Operand) {
        let (table, Operand::Global(global, 0), Some(place)) = (self.table, constant, self.place(local)) else {
            return;
        };
        let global = &table.program.globals[global];
        for piece in global.initial.iter().filter(|_| global.ty.is_none()) {
            let Some(here) = place.moved(table, piece.offset.min(1 << 40) as i64, None) else { continue };
            let targets: Targets = here.leaves(table, 1).iter().filter_map(|leaf| table.target(leaf.ty)).collect();
            self.witness.put_constant(piece.value, &targets, self.at);
        }
    }

    /// The tag of one lane of a copy, on one side.
    fn lane(&mut self, address: Operand, lane: Span, element: u32) -> Tag {
        let members = self.place(address).and_then(|place| self.copied_members(place, lane, element));
        self.tags.intern(members.unwrap_or_default())
    }

    fn copied_members(&self, place: Place, lane: Span, element: u32) -> Option<MemberList> {
        let (table, place) = (self.table, Place { form: Address::Part, ..place });
        let starts = match lane.length {
            Some(length) => lane.offset..length.min(MAX_COPY + 1),
            None => lane.offset..lane.offset + 1,
        };
        let repeats = (element > 0).then(|| place.moved(table, 0, Some(element))).flatten().is_some();
        if lane.length.map_or(!repeats, |length| length > MAX_COPY) {
            return None;
        }
        let mut all = MemberList::new();
        for start in starts.step_by(if lane.period == 0 { usize::MAX } else { lane.period as usize }) {
            let start = if lane.length.is_none() { start % element } else { start };
            let here = place.moved(table, start.into(), None)?;
            let leaves = here.leaves(table, lane.size);
            // An array of numbers or of `void *` may be mere room for something else.
            let is_room = |leaf: &Leaf| leaf.is_array && table.target(leaf.ty).flatten().is_none();
            let members = here.members(table, self.witness.members, &leaves, lane.size);
            if members.is_empty() || leaves.iter().any(is_room) {
                return None;
            }
            all.extend(members);
        }
        Some(all)
    }

    /// A pointer to a member adjusts its object only where some class has several bases.
    fn member_call(&mut self, options: &[(BlockId, Operand)]) -> Option<()> {
        let adjusted = dispatch::member_call(self.body, &self.definitions, options)?.adjusted;
        let inst = self.definitions[adjusted]?;
        let Op::Offset { base, .. } = self.body.insts[inst].op else { return None };
        let object = self.place_in(self.body.block_of(inst), base).filter(|place| place.offset == 0)?;
        self.found.unadjusted.extend(self.table.has_one_line_of_bases(object.ty).then_some(adjusted));
        Some(())
    }

    fn call(&mut self, id: InstId, call: &Call, view: Option<View>) -> Option<Place> {
        let (table, parameters) = (self.table, self.parameters);
        let ty = match call.callee {
            Operand::Function(callee) => {
                let declared = parameters[callee].iter().copied().chain(std::iter::repeat(None));
                for (&argument, target) in call.arguments.iter().zip(declared) {
                    if table.program.functions[callee].is_input_definition() {
                        // Nothing tells what a variadic function takes the address of a member for.
                        let is_member = self.place(argument).is_some_and(|place| place.form == Address::Member);
                        self.put(argument, target.or(is_member.then_some(None)).into_iter().collect());
                    }
                }
                table.program.functions[callee].ty
            }
            callee => {
                let declared = self.place(callee).map(|place| place.ty).filter(|&ty| table.prototype(ty).is_some());
                let (load, slot) = dispatch::table_load(self.body, &self.definitions, callee).unzip();
                let receiver = load.and_then(|load| self.found.receivers.get(&load).copied());
                let slot = receiver.and(slot).unwrap_or(0);
                let declared = declared.filter(|_| receiver.is_none());
                self.found.calls.insert(
                    id,
                    CallType {
                        machine: view.map(|view| table.same(view.ty)),
                        declared,
                        receiver,
                        slot,
                        is_from_table: load.is_some(),
                        method: None,
                    },
                );
                let listed = declared.and_then(|ty| table.prototype(ty)).map_or(&[][..], |it| &it.parameters);
                // A record may be passed in any number of arguments.
                let lines_up = listed.len() == call.arguments.len() && !listed.iter().any(|&ty| table.is_record(ty));
                for (position, &argument) in call.arguments.iter().enumerate() {
                    self.put(
                        argument,
                        lines_up.then(|| table.target(listed[position])).flatten().into_iter().collect(),
                    );
                }
                declared
            }
        };
        Place::behind(table, table.prototype(ty?)?.result.filter(|_| call.results.len() == 1)?)
    }
}
