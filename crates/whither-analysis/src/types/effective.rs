//! The objects that a pointer to a record can be used on, after C's *effective type* (C17, 6.5).
//!
//! A variable has its declared type. A block has the types that its allocation is bound to, stored as or passed as,
//! and any that a narrow pointer writes to it. One that is only ever `void *` can be anything.
//!
//! No set and no answer to `alias` depends on this. It sorts the targets that `points-to` shows.

use std::cell::{OnceCell, RefCell};
use std::rc::Rc;

use rustc_hash::FxHashMap;
use whither_ir::{Contents, Op, Point, Region, TypeId};

use super::kinship::{Kind, Kinship};
use super::{Births, Types};
use crate::Facts;
use crate::limits::types::MAX_LENIENT_OBJECTS;
use crate::memory::{ObjectId, ObjectKind, ObjectSet, PointsTo};

pub struct EffectiveTypes<'a> {
    types: &'a Types,
    facts: &'a dyn Facts,
    kinship: OnceCell<Kinship<'a>>,
    /// By the record whose member they name.
    stores: OnceCell<FxHashMap<TypeId, Vec<Point>>>,
    births: Births<'a>,
    kinds: RefCell<FxHashMap<ObjectId, Rc<[Kind]>>>,
    written: RefCell<FxHashMap<TypeId, ObjectSet>>,
    misfits: RefCell<FxHashMap<(TypeId, ObjectSet), ObjectSet>>,
}

impl<'a> EffectiveTypes<'a> {
    pub fn new(types: &'a Types, facts: &'a dyn Facts) -> Self {
        let (births, (kinship, stores, kinds, written, misfits)) = (Births::new(types), Default::default());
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
            ObjectSet::union_of(&narrow)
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
            ObjectKind::Allocated(Region::Stack, site) => self.kinds_of_block(site, &[]),
            ObjectKind::Allocated(_, site) => self.kinds_of_block(site, &object.path),
        };
        Rc::clone(self.kinds.borrow_mut().entry(id).or_insert_with(find))
    }

    fn kinds_of_block(&self, site: Point, callers: &[Point]) -> Rc<[Kind]> {
        let Some(types) = self.births.types_of(site, callers) else { return [Kind::Any].into() };
        let mut kinds: Vec<Kind> = types.into_iter().map(|ty| Kind::of(&self.types.table, ty)).collect();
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
}
