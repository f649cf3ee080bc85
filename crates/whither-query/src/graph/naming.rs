//! What a picture calls an object, and how it divides it.

use rustc_hash::FxHashMap;
use whither_analysis::Facts;
use whither_analysis::memory::{ObjectId, ObjectKind, ObjectSet, Shape};
use whither_ir::{FuncId, Program, Region, TypeKind, names};

use super::fields::Layout;
use super::picture::NodeKind;
use crate::expression::{Type, Types};
use crate::{Location, Namer, Target, TargetKind};

pub struct Described {
    pub target: Target,
    pub name: String,
    pub kind: NodeKind,
    pub layout: Layout,
    /// Its layout is what the source declares, not what a pointer to it suggests.
    pub is_declared: bool,
    /// The scene at hand has cells that follow its layout.
    pub is_read: bool,
}

pub struct Naming<'a> {
    pub program: &'a Program,
    pub facts: &'a dyn Facts,
    /// The locals and the heap blocks.
    pub allocated: ObjectSet,
    /// The locals of any other function are named with theirs.
    home: Option<FuncId>,
    namer: Namer<'a>,
    known: FxHashMap<ObjectId, Described>,
}

impl<'a> Naming<'a> {
    pub fn new(program: &'a Program, facts: &'a dyn Facts, home: Option<FuncId>) -> Self {
        let objects = facts.objects();
        let allocated = objects.ids().filter(|&id| matches!(objects[id].kind, ObjectKind::Allocated(..))).collect();
        Self { program, facts, allocated, home, namer: Namer::new(program, facts), known: FxHashMap::default() }
    }

    pub fn begin_scene(&mut self) {
        self.known.values_mut().for_each(|described| described.is_read = false);
    }

    pub fn types(&self) -> Types<'a> {
        Types(self.program)
    }

    pub fn local(&self, function: FuncId, name: &str) -> String {
        if self.home == Some(function) {
            name.to_owned()
        } else {
            format!("{}:{name}", names::short(&self.program.functions[function].symbol))
        }
    }

    pub fn object(&mut self, id: ObjectId) -> &mut Described {
        if !self.known.contains_key(&id) {
            let (target, ty) = self.namer.typed_object(id);
            let name = match self.facts.objects()[id].kind {
                ObjectKind::Allocated(Region::Stack, site) if ty.is_some() => self.local(site.function, &target.name),
                ObjectKind::Function(_) => names::short(&target.name),
                _ => target.to_string(),
            };
            let kind = match target.kind {
                TargetKind::Global => NodeKind::Global,
                TargetKind::Local => NodeKind::Local,
                TargetKind::Heap => NodeKind::Heap,
                TargetKind::Function => NodeKind::Function,
                _ => NodeKind::Outside,
            };
            let layout = Layout { ty: ty.into(), repeats: false };
            self.known.insert(id, Described { target, name, kind, layout, is_declared: ty.is_some(), is_read: false });
        }
        self.known.get_mut(&id).expect("it was just described")
    }

    /// The name of one copy of an object. That of a heap block has its call path already.
    pub fn clone_name(&mut self, id: ObjectId) -> String {
        let (program, object, name) = (self.program, &self.facts.objects()[id], self.object(id).name.clone());
        let place = |call: &whither_ir::Point| {
            let caller = || program.functions[call.function].name();
            Location::of(program, program.inst(*call).at).map_or_else(caller, |at| at.to_string())
        };
        let calls: Vec<String> = object.path.iter().rev().map(place).collect();
        let is_plain = calls.is_empty() || matches!(object.kind, ObjectKind::Allocated(Region::Heap, _));
        if is_plain { name } else { format!("{name} (called from {})", calls.join(" > ")) }
    }

    /// A block has no type of its own, so it takes that of the first typed pointer to its start.
    pub fn suggest(&mut self, id: ObjectId, shape: Shape, ty: Type) {
        let (types, size) = (self.types(), self.facts.objects()[id].size);
        let described = self.object(id);
        let is_record = |ty| matches!(types.kind(ty), Some(TypeKind::Record(_)));
        // A pointer to a record's first field looks like one to an array of such fields.
        let is_better = described.layout == Layout::default() || is_record(ty) && !is_record(described.layout.ty);
        if is_better
            && !described.is_declared
            && !described.is_read
            && matches!(described.kind, NodeKind::Heap | NodeKind::Local)
        {
            described.layout = suggested(types, shape, ty, size).unwrap_or(described.layout);
        }
    }
}

/// The layout of a block of some size, if a pointer of this shape points to a `ty` in it.
pub fn suggested(types: Types, shape: Shape, ty: Type, size: Option<u64>) -> Option<Layout> {
    let each =
        types.size(ty).filter(|&each| each >= types.0.pointer_size && shape.offset == 0 && !shape.is_bounded())?;
    let is_record = matches!(types.kind(ty), Some(TypeKind::Record(_)));
    let repeats = match size {
        Some(size) if size < each.into() => return None,
        Some(size) => size >= 2 * u64::from(each) && size.is_multiple_of(each.into()),
        None => !is_record || shape.stride >= each,
    };
    Some(Layout { ty, repeats })
}
