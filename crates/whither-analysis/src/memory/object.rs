//! The things that pointers point to.

use cranelift_entity::{EntityRef, PrimaryMap, entity_impl};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use whither_ir::{Contents, FuncId, GlobalId, Op, Operand, Point, Program, Region};

use super::{Extent, Flags, ObjectSet, PointsTo, Shape, Span, Tenancy};

/// Meaningful only with the [`Objects`] that it came from, except that all tables number functions and globals alike.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct ObjectId(u32);
entity_impl!(ObjectId, "object");

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum ObjectKind {
    /// Memory at an address that was computed from plain numbers, such as a device's. It holds no code.
    Absolute,
    Function(FuncId),
    Global(GlobalId),
    /// The blocks that one [`Op::Alloc`] makes, or that one call of a pool gives.
    Allocated(Region, Point),
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Object {
    pub kind: ObjectKind,
    /// The innermost calls that led to the allocation, innermost first. The object stands for every block whose
    /// call path ends so.
    pub path: Vec<Point>,
    pub size: Option<u64>,
    pub contents: Contents,
    /// It stands for one block at a time, so an exact offset in it is one address.
    pub singular: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Objects {
    objects: PrimaryMap<ObjectId, Object>,
    first_global: usize,
    library: ObjectSet,
    pub tenancies: Vec<Tenancy>,
}

impl Objects {
    pub const ABSOLUTE: ObjectId = ObjectId(0);

    /// A table of absolute memory, the functions and the globals.
    pub fn new(program: &Program) -> Self {
        let object = |kind, size, contents, singular| Object { kind, path: Vec::new(), size, contents, singular };
        let mut objects = PrimaryMap::new();
        let mut library = vec![objects.push(object(ObjectKind::Absolute, None, Contents::Mutable, false))];
        for function in program.functions.keys() {
            objects.push(object(ObjectKind::Function(function), None, Contents::Constant, true));
        }
        let first_global = objects.len();
        for (id, global) in program.globals.iter() {
            let singular = !global.library && !global.thread_local;
            // A global of no bytes is a label for what follows it.
            let size = global.size.filter(|&size| size > 0);
            let made = objects.push(object(ObjectKind::Global(id), size, global.contents, singular));
            library.extend(global.library.then_some(made));
        }
        Self { objects, first_global, library: library.into_iter().collect(), tenancies: Vec::new() }
    }

    /// The bytes of its objects that an access through a set touches.
    pub fn extents(&self, address: &PointsTo, span: Span) -> impl Iterator<Item = (ObjectId, Extent)> {
        address.iter().filter_map(move |(id, shape)| Some((id, Extent::new(shape, span)?.within(self[id].size)?)))
    }

    /// As [`allocate`](Self::allocate), with the size that the site itself gives.
    pub fn allocate_plain(&mut self, program: &Program, site: Point, path: Vec<Point>) -> ObjectId {
        let size = match program.inst(site).op {
            Op::Alloc { size: Operand::Int(size), .. } => u64::try_from(size).ok(),
            _ => None,
        };
        self.allocate(program, site, path, size)
    }

    /// Adds an object for the [`Op::Alloc`] at `site`. It is not singular until an analysis shows that.
    pub fn allocate(&mut self, program: &Program, site: Point, path: Vec<Point>, size: Option<u64>) -> ObjectId {
        let Op::Alloc { region, .. } = program.inst(site).op else { unreachable!("objects come from allocations") };
        let kind = ObjectKind::Allocated(region, site);
        self.objects.push(Object { kind, path, size, contents: Contents::Mutable, singular: false })
    }

    /// Adds an object for the call of a pool at `site`.
    pub fn add_tenant(&mut self, site: Point, path: Vec<Point>) -> ObjectId {
        let kind = ObjectKind::Allocated(Region::Heap, site);
        self.objects.push(Object { kind, path, size: None, contents: Contents::Mutable, singular: false })
    }

    pub fn of_function(&self, function: FuncId) -> ObjectId {
        ObjectId::new(1 + function.index())
    }

    pub fn of_global(&self, global: GlobalId) -> ObjectId {
        ObjectId::new(self.first_global + global.index())
    }

    pub fn ids(&self) -> impl ExactSizeIterator<Item = ObjectId> + use<> {
        self.objects.keys()
    }

    /// The memory that libraries own, which a pointer from the outside may reach though it has not escaped.
    pub fn library(&self) -> &ObjectSet {
        &self.library
    }

    /// In ascending order.
    pub fn functions_in<'a>(&self, set: &'a ObjectSet) -> impl Iterator<Item = FuncId> + use<'a> {
        let end = self.first_global;
        set.iter()
            .take_while(move |object| object.index() < end)
            .filter_map(|object| Some(FuncId::new(object.index().checked_sub(1)?)))
    }

    /// Those of `ours` that may stand for a block that one of `theirs`, from another table, stands for too.
    pub fn matching(&self, ours: &ObjectSet, table: &Self, theirs: &ObjectSet) -> ObjectSet {
        let mut paths: FxHashMap<ObjectKind, Vec<&[Point]>> = FxHashMap::default();
        theirs.iter().for_each(|id| paths.entry(table[id].kind).or_default().push(&table[id].path));
        let matches = |&id: &ObjectId| {
            let ends_alike = |path: &&[Point]| path.iter().zip(&self[id].path).all(|(a, b)| a == b);
            self.tenancies.iter().any(|pool| pool.tenants.contains(id))
                || paths.get(&self[id].kind).is_some_and(|paths| paths.iter().any(ends_alike))
        };
        ours.iter().filter(matches).collect()
    }

    /// What an operand that is not a value points to.
    pub fn constant(&self, operand: Operand) -> PointsTo {
        match operand {
            Operand::Global(global, bytes) => PointsTo::address(self.of_global(global), Shape::exact(bytes)),
            Operand::Function(function) => PointsTo::address(self.of_function(function), Shape::START),
            other => Flags::of(other).into(),
        }
    }
}

impl std::ops::Index<ObjectId> for Objects {
    type Output = Object;

    fn index(&self, id: ObjectId) -> &Object {
        &self.objects[id]
    }
}

impl std::ops::IndexMut<ObjectId> for Objects {
    fn index_mut(&mut self, id: ObjectId) -> &mut Object {
        &mut self.objects[id]
    }
}
