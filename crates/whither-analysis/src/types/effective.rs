//! The objects that a pointer to a record can be used on, after C's *effective type* (C17, 6.5).
//!
//! A variable has its declared type. A block has the types that its allocation is bound to, stored as or passed as,
//! and any that a narrow pointer writes to it. One that is only ever `void *` can be anything.
//!
//! No set and no answer to `alias` depends on this. It sorts the targets that `points-to` shows.

use std::cell::{OnceCell, RefCell};
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};
use whither_ir::{Contents, Op, Operand, Point, Region, TypeId};

use super::kinship::{Kind, Kinship};
use super::{Tag, Types, declared_parameters};
use crate::Facts;
use crate::limits::types::MAX_LENIENT_OBJECTS;
use crate::memory::{ObjectId, ObjectKind, ObjectSet, PointsTo};

/// What one function does with a new block.
#[derive(Default)]
struct Birth {
    kinds: Vec<Kind>,
    /// It returns the block as `void *`, so its own types were the allocator's.
    is_handed_on: bool,
}

pub struct EffectiveTypes<'a> {
    types: &'a Types,
    facts: &'a dyn Facts,
    kinship: OnceCell<Kinship<'a>>,
    /// By the record whose member they name.
    stores: OnceCell<FxHashMap<TypeId, Vec<Point>>>,
    births: RefCell<FxHashMap<Point, Rc<Birth>>>,
    kinds: RefCell<FxHashMap<ObjectId, Rc<[Kind]>>>,
    written: RefCell<FxHashMap<TypeId, ObjectSet>>,
    misfits: RefCell<FxHashMap<(TypeId, ObjectSet), ObjectSet>>,
}

impl<'a> EffectiveTypes<'a> {
    pub fn new(types: &'a Types, facts: &'a dyn Facts) -> Self {
        let (kinship, stores, births, kinds, written, misfits) = Default::default();
        Self { types, facts, kinship, stores, births, kinds, written, misfits }
    }

    /// The objects of a set that neither are nor hold a `ty`. None do if that is no record, or if all would.
    pub fn misfits(&self, set: &PointsTo, ty: TypeId) -> ObjectSet {
        let (Kind::Record(record), true) = (Kind::of(&self.types.table, ty), self.types.has_members()) else {
            return ObjectSet::default();
        };
        let mut known = self.misfits.borrow_mut();
        let found = known.entry((record, set.objects())).or_insert_with_key(|(_, objects)| {
            let (kinship, mut verdicts) = (self.kinship(), FxHashMap::default());
            let is_misfit = |&object: &ObjectId| {
                let size = self.facts.objects()[object].size;
                let fits = |&kind: &Kind| {
                    kinship.admits(kind, size, record)
                        || objects.len() <= MAX_LENIENT_OBJECTS && kinship.resembles(kind, record)
                };
                *verdicts.entry((self.kinds(object), size)).or_insert_with_key(|it| !it.0.iter().any(fits))
            };
            let misfits: ObjectSet = objects.iter().filter(is_misfit).collect();
            let misfits = if misfits.is_empty() { misfits } else { misfits.difference(&self.written_as(record)) };
            if misfits == *objects { ObjectSet::default() } else { misfits }
        });
        found.clone()
    }

    fn kinship(&self) -> &Kinship<'a> {
        self.kinship.get_or_init(|| Kinship::new(self.types))
    }

    /// The objects to which a narrow pointer writes a member of a record, or of one that includes it.
    fn written_as(&self, record: TypeId) -> ObjectSet {
        let program = &self.types.table.program;
        let stores = self.stores.get_or_init(|| {
            let mut stores: FxHashMap<TypeId, Vec<Point>> = FxHashMap::default();
            for (function, body) in program.input_bodies().filter(|it| self.facts.is_reachable(it.0)) {
                for (inst, _) in body.insts.iter().filter(|it| matches!(it.1.op, Op::Store { .. })) {
                    let at = Point { function, inst };
                    self.types.records(self.types.tag(at)).for_each(|it| stores.entry(it).or_default().push(at));
                }
            }
            stores
        });
        let collect = || {
            let points = stores.iter().filter(|it| self.kinship().includes(*it.0, record)).flat_map(|it| it.1);
            let targets = |&at: &Point| match program.inst(at).op {
                Op::Store { address, .. } => Some(self.facts.operand(at.function, address).objects()),
                _ => None,
            };
            let narrow: Vec<ObjectSet> =
                points.filter_map(targets).filter(|it| it.len() <= MAX_LENIENT_OBJECTS).collect();
            ObjectSet::union_of(&narrow.iter().collect::<Vec<_>>())
        };
        self.written.borrow_mut().entry(record).or_insert_with(collect).clone()
    }

    /// Never empty.
    fn kinds(&self, id: ObjectId) -> Rc<[Kind]> {
        let (table, object) = (&self.types.table, &self.facts.objects()[id]);
        let find = || match object.kind {
            ObjectKind::Absolute => [Kind::Any].into(),
            ObjectKind::Function(_) => [Kind::Other(Default::default())].into(),
            ObjectKind::Global(global) => {
                let global = &table.program.globals[global];
                let is_text = global.contents != Contents::Mutable && global.initial.is_empty();
                match global.ty.map(|ty| Kind::of(table, ty)) {
                    None | Some(Kind::Bytes) if is_text => [Kind::Text].into(),
                    kind => [kind.unwrap_or(Kind::Any)].into(),
                }
            }
            ObjectKind::Allocated(Region::Stack, site) => self.kinds_along(&[site]),
            ObjectKind::Allocated(_, site) => self.kinds_along(&[&[site], &object.path[..]].concat()),
        };
        Rc::clone(self.kinds.borrow_mut().entry(id).or_insert_with(find))
    }

    /// From an allocation and the calls that led to it, innermost first.
    fn kinds_along(&self, points: &[Point]) -> Rc<[Kind]> {
        let (mut kinds, mut is_known) = (Vec::new(), false);
        for &point in points {
            let birth = Rc::clone(self.births.borrow_mut().entry(point).or_insert_with(|| Rc::new(self.birth(point))));
            kinds.extend(&birth.kinds);
            is_known = !birth.is_handed_on && (is_known || !birth.kinds.is_empty());
            if is_known && !self.returns_pointer(point) {
                break;
            }
        }
        if !is_known {
            return [Kind::Any].into();
        }
        kinds.sort_unstable();
        kinds.dedup();
        // A header says no more than the record that it starts.
        let includes =
            |a: Kind, b: Kind| matches!((a, b), (Kind::Record(a), Kind::Record(b)) if self.kinship().includes(a, b));
        kinds
            .iter()
            .copied()
            .filter(|&it| !kinds.iter().any(|&whole| includes(whole, it) && !includes(it, whole)))
            .collect()
    }

    fn returns_pointer(&self, point: Point) -> bool {
        let (table, function) = (&self.types.table, &self.types.table.program.functions[point.function]);
        function
            .ty
            .and_then(|ty| table.prototype(ty))
            .is_none_or(|it| it.result.is_some_and(|ty| table.target(ty).is_some()))
    }

    fn birth(&self, point: Point) -> Birth {
        let (types, table, mut birth) = (self.types, &self.types.table, Birth::default());
        let (function, body) = (&table.program.functions[point.function], table.program.body(point.function));
        let (Some(&result), false) = (body.insts[point.inst].op.results().first(), function.modelled) else {
            return birth;
        };
        if !types.is_typed(point.function) {
            return Birth { is_handed_on: true, ..birth };
        }
        let declared = body.variables.values().find(|it| it.address == Some(result.into())).and_then(|it| it.ty);
        if let Some(ty) = declared {
            return Birth { kinds: vec![Kind::of(table, ty)], ..birth };
        }
        let (block, mut targets) = (derived_from(body, result.into()), Vec::new());
        for (id, inst) in body.insts.iter() {
            let tag = || types.tag(Point { inst: id, ..point });
            match &inst.op {
                Op::Bind { variable, value } if block.contains(value) => {
                    targets.extend(body.variables[*variable].ty.and_then(|ty| table.target(ty)?));
                }
                Op::Store { value, .. } if block.contains(value) => targets.extend(types.targets(tag())),
                Op::Store { address, .. } if block.contains(address) && tag() != Tag::ANY => {
                    targets.extend(types.records(tag()).filter(|_| types.is_one_member(tag())));
                }
                Op::Call(call) => {
                    let (Operand::Function(callee), true) =
                        (call.callee, call.arguments.iter().any(|it| block.contains(it)))
                    else {
                        continue;
                    };
                    if table.program.functions[callee].is_input_definition() {
                        let passed = call.arguments.iter().zip(declared_parameters(table, callee));
                        targets.extend(passed.filter(|it| block.contains(it.0)).filter_map(|it| it.1?));
                    }
                }
                Op::Return(values) if values.iter().any(|it| block.contains(it)) => {
                    let target = function.ty.and_then(|ty| table.target(table.prototype(ty)?.result?)?);
                    birth.is_handed_on |= target.is_none();
                    targets.extend(target);
                }
                _ => {}
            }
        }
        birth.kinds = targets.into_iter().map(|ty| Kind::of(table, ty)).collect();
        birth
    }
}

/// The values that may point into the same block, by copies and arithmetic.
fn derived_from(body: &whither_ir::Body, start: Operand) -> FxHashSet<Operand> {
    let mut found: FxHashSet<Operand> = [start].into_iter().collect();
    loop {
        let before = found.len();
        for inst in body.insts.values() {
            let is_derived = match &inst.op {
                Op::Copy { source: from, .. } | Op::Offset { base: from, .. } => found.contains(from),
                Op::Choose { options, .. } => options.iter().any(|it| found.contains(it)),
                Op::Phi { incoming, .. } => incoming.iter().any(|it| found.contains(&it.1)),
                _ => false,
            };
            found.extend(inst.op.results().iter().filter(|_| is_derived).map(|&it| Operand::from(it)));
        }
        if found.len() == before {
            return found;
        }
    }
}
