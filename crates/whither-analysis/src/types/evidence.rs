//! What follows when a value that points to one type is used as a pointer to another.

use rustc_hash::FxHashSet;
use whither_ir::{Form, FuncId, Operand, Position, TypeId, TypeKind};

use super::Constants;
use super::calls::Casts;
use super::class::PointerClass;
use super::members::{Evidence, Members};
use super::place::{Address, Place};
use super::table::Table;
use crate::limits::types::MAX_LEAVES;

pub struct Witness<'a> {
    pub table: &'a Table,
    pub members: &'a mut Members,
    pub casts: &'a mut Casts,
    pub seen: FxHashSet<(Place, Option<Place>)>,
    /// The types from which arithmetic leads to a place that is not known.
    pub left_by_arithmetic: FxHashSet<TypeId>,
    pub constants: Constants,
}

impl Witness<'_> {
    /// A pointer to `from` is taken to point to `to`, or with none, to be `void *`.
    pub fn cast(&mut self, from: Place, to: Option<Place>, at: Option<Position>) {
        let table = self.table;
        let is_same = |to: Place| from.offset == to.offset && table.key(from.ty) == table.key(to.ty);
        if to.is_some_and(is_same) || !self.seen.insert((from, to)) {
            return;
        }
        if table.prototype(from.ty).is_some() {
            self.casts
                .add(table.key(from.ty), to.filter(|to| table.prototype(to.ty).is_some()).map(|to| table.key(to.ty)));
            return to.into_iter().for_each(|to| self.cast_parameters(from.ty, to.ty, at));
        }
        match to.filter(|to| table.get(table.element(to.ty)).kind != TypeKind::Scalar) {
            Some(to) => self.overlay(from, to, at),
            // Nothing tells what it is used as in the end.
            None if from.form == Address::Member && to.is_none_or(|to| table.size(to.ty) == 1) => self.loosen(from, 1),
            None => {}
        }
    }

    /// A `ty` is taken to lie at some offset in bytes. If it is a pointer, it may there be one to another record.
    pub fn find_by_offset(&mut self, ty: TypeId) {
        if self.table.target(ty).is_some() {
            self.loosen(Place::start(ty), 1);
        }
    }

    /// The address of a function or a global is put where its type may be lost.
    pub fn convert_constant(&mut self, constant: Operand) {
        let (table, program) = (self.table, &self.table.program);
        let place = match constant {
            Operand::Function(function) => program.functions[function].ty.map(Place::start),
            Operand::Global(global, offset) => {
                program.globals[global].ty.map(|ty| Place { offset, ..Place::start(ty) })
            }
            _ => return,
        };
        let classes = place.into_iter().flat_map(|place| place.classes(table));
        for class in classes.chain(place.is_none().then_some(PointerClass::UNTYPED)) {
            self.constants.converted.entry(class).or_default().push(constant);
            self.constants.of_class.entry(class).or_default();
        }
    }

    /// An initialiser puts an address where one of `targets` is declared.
    pub fn put_constant(&mut self, constant: Operand, targets: &[Option<TypeId>], at: Option<Position>) {
        let table = self.table;
        match (constant, targets) {
            (Operand::Function(function), [_, ..]) => self.hold(function, targets, at),
            (Operand::Global(global, offset), &[target]) if let Some(ty) = table.program.globals[global].ty => {
                let is_part = offset == 0 || table.enclosing(ty, offset).iter().any(|&(_, inner)| inner == 0);
                let form = if is_part { Address::Part } else { Address::Member };
                self.cast(Place { ty: table.same(ty), offset, form }, target.map(Place::start), at);
            }
            _ => {}
        }
    }

    /// A function's address is put where one of `types` is declared.
    pub fn hold(&mut self, function: FuncId, types: &[Option<TypeId>], at: Option<Position>) {
        let (table, Some(own)) = (self.table, self.table.program.functions[function].ty) else { return };
        if !types.iter().flatten().any(|&ty| table.key(ty) == table.key(own)) {
            self.casts.functions.entry(function).or_default().extend(types.iter().map(|ty| ty.map(|ty| table.key(ty))));
            types.iter().flatten().for_each(|&ty| self.cast_parameters(own, ty, at));
        }
    }

    /// A function of type `own` is called as a `given`.
    fn cast_parameters(&mut self, own: TypeId, given: TypeId, at: Option<Position>) {
        let table = self.table;
        let (Some(own), Some(given)) = (table.prototype(own), table.prototype(given)) else { return };
        let passed = given.parameters.iter().zip(&own.parameters).chain(own.result.iter().zip(&given.result));
        passed.for_each(|(&from, &to)| self.convert(from, to, at));
    }

    /// A value of one type is read as the other.
    fn convert(&mut self, from: TypeId, to: TypeId, at: Option<Position>) {
        if let (Some(from), Some(_)) = (Place::behind(self.table, from), self.table.target(to)) {
            self.cast(from, Place::behind(self.table, to), at);
        }
    }

    /// Either of two types of function may be read as the other.
    fn convert_functions(&mut self, a: TypeId, b: TypeId) {
        let (a, b) = (self.table.key(a), self.table.key(b));
        if a != b {
            self.casts.add(a, Some(b));
            self.casts.add(b, Some(a));
        }
    }

    fn loosen(&mut self, from: Place, size: i64) {
        let leaves = self.table.leaves(from.ty, from.offset..from.offset + size, MAX_LEAVES).unwrap_or_default();
        for leaf in leaves.iter().filter(|leaf| self.table.target(leaf.ty).is_some()) {
            self.members.of(self.table, leaf).into_iter().for_each(|member| self.members.loosen(member));
        }
    }

    /// Joins what overlaps when `to` is laid over `from`.
    fn overlay(&mut self, from: Place, to: Place, at: Option<Position>) {
        let (table, distance) = (self.table, from.offset - to.offset);
        let options = |ty: TypeId| match table.get(ty).form {
            Form::Machine => table.candidates(ty).to_vec(),
            _ => vec![ty],
        };
        // If one is part of the other, the members are the same.
        let is_part = |outer: TypeId, offset: i64, inner: TypeId| {
            options(inner)
                .into_iter()
                .any(|it| table.is_record(it) && Place { offset, ..Place::start(outer) }.has(table, it))
        };
        if is_part(from.ty, distance, to.ty) || is_part(to.ty, -distance, from.ty) {
            return;
        }
        if table.target(to.ty).is_some() && from.form != Address::Member {
            let first = table.leaves(from.ty, from.offset..from.offset + 1, MAX_LEAVES).unwrap_or_default();
            // It may be walked as an array of such pointers.
            if !first.iter().any(|leaf| table.key(leaf.ty) == table.key(to.ty)) {
                self.loosen(from, table.size(from.ty));
            }
        }
        for ours in Members::first_leaves(table, to.ty) {
            let bytes = ours.bytes.start + distance..ours.bytes.end + distance;
            for theirs in table.leaves(from.ty, bytes, MAX_LEAVES).unwrap_or_default() {
                self.members.join(table, &ours, &theirs, Evidence::Cast { from: from.ty, to: to.ty, at });
                // A pointer that is written through one and read through the other is cast as well.
                if ours.field.is_none() && !theirs.in_union && theirs.bytes.start == distance {
                    self.convert(theirs.ty, ours.ty, at);
                }
                if ours.bytes.start + distance == theirs.bytes.start {
                    let function = |ty| table.target(ty).flatten().filter(|&it| table.prototype(it).is_some());
                    if let Some((a, b)) = function(ours.ty).zip(function(theirs.ty)) {
                        self.convert_functions(a, b);
                    }
                }
            }
        }
    }
}
