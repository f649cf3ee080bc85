//! The program's types, each once, and what lies where in them.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use cranelift_entity::{EntityRef, PrimaryMap};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;
use whither_ir::names::ELEMENT;
use whither_ir::{Field, Form, Program, Prototype, SourceType, TypeId, TypeKind};

use super::identity::{Key, has_fields, identify};
use super::outline::Outline;
use crate::limits::types::{MAX_ANCESTORS, MAX_CANDIDATES, MAX_DEPTH};

/// A number or a pointer in a type, or an array of these.
#[derive(Clone, Debug)]
pub struct Leaf {
    /// The innermost record, and the number of the field.
    pub field: Option<(TypeId, u32)>,
    pub bytes: Range<i64>,
    /// Of one element. A record here is one whose members are not known.
    pub ty: TypeId,
    pub is_array: bool,
    pub in_union: bool,
}

pub type Leaves = SmallVec<[Leaf; 2]>;

pub struct Table {
    pub program: Arc<Program>,
    identities: PrimaryMap<TypeId, (TypeId, Key)>,
    by_name: FxHashMap<String, Vec<TypeId>>,
    by_size: FxHashMap<u64, Vec<TypeId>>,
    outlines: Vec<OnceLock<Box<Outline>>>,
    candidates: Vec<OnceLock<Box<[TypeId]>>>,
    /// The classes that have a base elsewhere than at their start, and all their bases.
    displaced: OnceLock<FxHashSet<Key>>,
}

/// `std::vector<int>::iterator` is `iterator`, and `std::vector<int>` is `vector`.
pub fn bare_name(name: &str) -> &str {
    let (mut depth, mut found) = (0u32, 0..name.len());
    for (position, byte) in name.bytes().enumerate() {
        match byte {
            b'<' if depth == 0 => (depth, found.end) = (1, position),
            b'<' => depth += 1,
            b'>' => depth = depth.saturating_sub(1),
            b':' if depth == 0 => found = position + 1..name.len(),
            _ => {}
        }
    }
    &name[found]
}

impl Table {
    pub fn new(program: &Arc<Program>) -> Self {
        let (count, (by_name, by_size)) = (program.types.len(), Default::default());
        let (outlines, candidates) = (vec![OnceLock::new(); count], vec![OnceLock::new(); count]);
        let identities = identify(&program.types);
        let mut table = Self {
            program: Arc::clone(program),
            identities,
            by_name,
            by_size,
            outlines,
            candidates,
            displaced: OnceLock::new(),
        };
        for record in table.records().collect::<Vec<_>>() {
            let ty = &program.types[record];
            table.by_name.entry(bare_name(&ty.name).to_owned()).or_default().push(record);
            table.by_size.entry(ty.size).or_default().push(record);
        }
        table.by_name.remove("");
        table
    }

    /// The records that the source defines.
    pub fn records(&self) -> impl Iterator<Item = TypeId> {
        self.program.declared_types().filter(|&id| self.same(id) == id && has_fields(&self.program.types[id]))
    }

    /// The one id that stands for all descriptions of a type.
    pub fn same(&self, id: TypeId) -> TypeId {
        self.identities[id].0
    }

    pub fn key(&self, id: TypeId) -> Key {
        self.identities[id].1
    }

    pub fn get(&self, id: TypeId) -> &SourceType {
        &self.program.types[self.same(id)]
    }

    /// As the source would write it, more or less.
    pub fn name(&self, id: TypeId) -> String {
        let inner = |id: &Option<TypeId>| self.target((*id)?);
        let chain: Vec<_> = std::iter::successors(Some(Some(id)), inner).take(MAX_DEPTH as usize).collect();
        let core = chain[chain.len() - 1].map(|id| self.get(self.element(id)));
        let name = match core.map(|ty| (&*ty.name, &ty.kind)) {
            None => "void",
            Some((_, TypeKind::Function(_))) => "function",
            Some(("", _)) => "(anonymous)",
            Some((name, _)) => name,
        };
        format!("{name} {}", "*".repeat(chain.len() - 1)).trim_end().to_owned()
    }

    pub fn word(&self) -> i64 {
        self.program.pointer_size.into()
    }

    pub fn fields(&self, id: TypeId) -> &[Field] {
        if let TypeKind::Record(fields) = &self.get(id).kind { fields } else { &[] }
    }

    pub fn is_record(&self, id: TypeId) -> bool {
        matches!(self.get(id).kind, TypeKind::Record(_))
    }

    /// None if it is no pointer, and `Some(None)` for `void *`.
    pub fn target(&self, id: TypeId) -> Option<Option<TypeId>> {
        match self.get(id).kind {
            TypeKind::Pointer(target) | TypeKind::Reference(target) => Some(target.map(|it| self.same(it))),
            _ => None,
        }
    }

    pub fn prototype(&self, id: TypeId) -> Option<&Prototype> {
        if let TypeKind::Function(prototype) = &self.get(id).kind { Some(prototype) } else { None }
    }

    /// An array without a length counts as one element.
    pub fn size(&self, id: TypeId) -> i64 {
        let mut size = self.get(id).size;
        if size == 0 {
            let element = self.element(id);
            size = if self.target(element).is_some() { self.word() as u64 } else { self.get(element).size };
        }
        size.min(1 << 40) as i64
    }

    /// What an array, of any number of dimensions, is made of; any other type itself.
    pub fn element(&self, id: TypeId) -> TypeId {
        let inner = |id: &TypeId| if let TypeKind::Array(element) = self.get(*id).kind { Some(element) } else { None };
        self.same(std::iter::successors(Some(id), inner).take(MAX_DEPTH as usize).last().unwrap_or(id))
    }

    /// The leaves that overlap some bytes of a type. None if there are more than `limit`.
    pub fn leaves(&self, id: TypeId, bytes: Range<i64>, limit: usize) -> Option<Leaves> {
        let whole = Leaf { field: None, bytes: 0..self.size(id), ty: self.same(id), is_array: false, in_union: false };
        let (mut found, mut fuel) = (Leaves::new(), 16 * limit + 256);
        self.add_leaves(whole, &bytes, &mut found, &mut fuel, 0)?;
        (found.len() <= limit).then_some(found)
    }

    fn add_leaves(
        &self,
        part: Leaf,
        wanted: &Range<i64>,
        found: &mut Leaves,
        fuel: &mut usize,
        depth: u32,
    ) -> Option<()> {
        *fuel = fuel.checked_sub(1).filter(|_| depth < MAX_DEPTH)?;
        let (ty, start) = (self.get(part.ty), part.bytes.start);
        let mut add = |inner: Leaf| self.add_leaves(inner, wanted, found, fuel, depth + 1);
        match &ty.kind {
            TypeKind::Record(_) if ty.form == Form::Machine => {
                self.candidates(part.ty).iter().try_for_each(|&ty| add(Leaf { ty, ..part.clone() }))
            }
            TypeKind::Record(fields) if !fields.is_empty() => {
                let in_union = part.in_union || ty.form == Form::Union;
                for (field, number) in fields.iter().zip(0..).filter(|(field, _)| field.name != ELEMENT) {
                    let from = start + field.offset.min(1 << 40) as i64;
                    if from >= wanted.end {
                        continue;
                    }
                    let (ty, mut size) = (self.same(field.ty), self.size(field.ty));
                    // A bit-field is shorter than its type.
                    if let (TypeKind::Scalar, Some(next)) = (&self.get(ty).kind, fields.get(number as usize + 1)) {
                        size = size.min(next.offset.checked_sub(field.offset + 1).map_or(size, |it| it as i64 + 1));
                    }
                    // A record's last array may go on past its end.
                    if from + size > wanted.start || from + size == wanted.start && self.is_record(ty) {
                        let field = Some((part.ty, number));
                        add(Leaf { field, bytes: from..from + size, ty, is_array: false, in_union })?;
                    }
                }
                Some(())
            }
            TypeKind::Array(_) => {
                let (ty, size) = (self.element(part.ty), self.size(self.element(part.ty)).max(1));
                if !has_fields(self.get(ty)) {
                    return add(Leaf { ty, is_array: true, ..part });
                }
                let first = start + (wanted.start - start).max(0) / size * size;
                let mut starts = (first..wanted.end.min(part.bytes.end)).step_by(size as usize);
                starts.try_for_each(|from| add(Leaf { bytes: from..from + size, ty, ..part.clone() }))
            }
            TypeKind::Record(_) if ty.size <= 1 => Some(()),
            _ => {
                found.extend((start < wanted.end && wanted.start < part.bytes.end).then_some(part));
                Some(())
            }
        }
    }

    /// Each record and array that holds the byte at `offset`, with the offset in it, outermost first.
    pub fn enclosing(&self, id: TypeId, offset: i64) -> SmallVec<[(TypeId, i64); 8]> {
        let mut found: SmallVec<[(TypeId, i64); 8]> = SmallVec::new();
        found.extend((offset >= 0).then(|| (self.same(id), offset)));
        for next in 0..4 * MAX_CANDIDATES {
            let Some(&(outer, offset)) = found.get(next) else { break };
            let ty = self.get(outer);
            match &ty.kind {
                TypeKind::Record(_) if ty.form == Form::Machine => {
                    found.extend(self.candidates(outer).iter().map(|&candidate| (candidate, offset)));
                }
                TypeKind::Record(fields) => found.extend(fields.iter().filter_map(|field| {
                    let inner = offset.checked_sub_unsigned(field.offset).filter(|&inner| inner >= 0)?;
                    let is_aggregate = matches!(self.get(field.ty).kind, TypeKind::Record(_) | TypeKind::Array(_));
                    (is_aggregate && inner < self.size(field.ty).max(1)).then(|| (self.same(field.ty), inner))
                })),
                &TypeKind::Array(element) if offset < self.size(outer) => {
                    found.push((self.same(element), offset % self.size(element).max(1)));
                }
                _ => {}
            }
        }
        found
    }

    /// Whether a source record can be the one that the compiler calls `machine`.
    pub fn matches(&self, machine: TypeId, record: TypeId) -> bool {
        let (theirs, ours) = (self.get(machine), self.get(record));
        if ours.form == Form::Machine || !has_fields(ours) {
            return self.same(machine) == self.same(record);
        }
        let name = bare_name(&theirs.name);
        // TBAA has only names. LLVM calls an anonymous record by its typedef.
        if theirs.size == 0 {
            return !name.is_empty() && name == bare_name(&ours.name);
        }
        theirs.size == ours.size
            && (ours.name.is_empty() || name == bare_name(&ours.name) || !self.by_name.contains_key(name))
            && self.outline(machine).agrees_with(self.outline(record))
    }

    /// The source records that a machine type may be. None if that is not known.
    pub fn candidates(&self, machine: TypeId) -> &[TypeId] {
        self.candidates[self.same(machine).index()].get_or_init(|| {
            let ty = self.get(machine);
            let near = self.by_name.get(bare_name(&ty.name)).or(self.by_size.get(&ty.size));
            let fitting = near.into_iter().flatten().copied().filter(|&record| self.matches(machine, record));
            let fitting: Box<[TypeId]> = fitting.take(MAX_CANDIDATES + 1).collect();
            if fitting.len() > MAX_CANDIDATES { Box::default() } else { fitting }
        })
    }

    /// A class, its bases, and theirs. None if one of them is not defined.
    fn ancestors(&self, class: TypeId) -> Option<Vec<TypeId>> {
        let mut found = vec![self.same(class)];
        for next in 0..MAX_ANCESTORS {
            let Some(&ancestor) = found.get(next) else { return Some(found) };
            let ty = Some(self.get(ancestor)).filter(|ty| has_fields(ty) || ty.size == 1)?;
            found.extend(ty.bases.iter().map(|&base| self.same(base)));
        }
        None
    }

    /// Whether a class starts where all of its relatives do.
    pub fn has_one_line_of_bases(&self, class: TypeId) -> bool {
        let displaced = self.displaced.get_or_init(|| {
            let is_first = |record: TypeId, &base: &TypeId| {
                self.fields(record).iter().any(|field| field.offset == 0 && self.key(field.ty) == self.key(base))
            };
            let mut work: Vec<TypeId> =
                self.records().filter(|&it| !self.get(it).bases.iter().all(|base| is_first(it, base))).collect();
            let mut found = FxHashSet::default();
            while let Some(next) = work.pop() {
                work.extend(found.insert(self.same(next)).then(|| &self.get(next).bases).into_iter().flatten());
            }
            found.into_iter().map(|ty| self.key(ty)).collect()
        });
        let is_plain = |ty: &TypeId| self.get(*ty).form == Form::Declared && !displaced.contains(&self.key(*ty));
        self.ancestors(class).is_some_and(|all| all.iter().all(is_plain))
    }

    fn outline(&self, record: TypeId) -> &Outline {
        self.outlines[self.same(record).index()].get_or_init(|| Box::new(Outline::new(self, record)))
    }
}
