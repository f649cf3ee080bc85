//! Names the objects of each node. A heap block is named by its allocation and the calls whose summaries copied it.
//!
//! The objects of a node are made where it is no longer copied, and no two such nodes share one, even if their names
//! had to be cut to the same call path. So the limits here change what objects are called, and no answer.

use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap, entity_impl};
use rustc_hash::FxHashMap;
use whither_ir::{Op, Point, Program, Region};

use super::Input;
use super::component::{Component, Via};
use super::globals::{Graphs, Owner};
use super::plan::ComponentId;
use crate::limits::dsa::{MAX_NAMES, MAX_PATH};
use crate::memory::{ObjectId, ObjectSet, Objects, PointsTo};
use crate::solvers::unify::{Cell, NodeId, origin_set};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct PathId(u32);
entity_impl!(PathId, "path");

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Name {
    Constant(ObjectId),
    /// A path that is `open` ends in the function at hand, and so a call of that can extend it.
    Allocated {
        path: PathId,
        open: bool,
    },
}

/// An allocation and the calls that led to it, as a tree.
struct Link {
    inner: Option<PathId>,
    point: Point,
    depth: usize,
    /// The allocation or one of the inner calls is in the input, so without this call the name still has a line.
    optional: bool,
}

pub struct Names {
    pub objects: Objects,
    pub escaped: ObjectSet,
    /// The set at the origin of each node in which objects are named.
    pub origins: FxHashMap<(Owner, NodeId), PointsTo>,
    /// Where each object starts.
    pub starts: SecondaryMap<ObjectId, Option<(Owner, Cell)>>,
    /// The objects of each allocation.
    pub sites: FxHashMap<Point, ObjectSet>,
}

struct Namer<'a> {
    program: &'a Program,
    paths: PrimaryMap<PathId, Link>,
    known: FxHashMap<(Option<PathId>, Point), PathId>,
    names: Names,
    allocated: Vec<(Point, ObjectId)>,
}

/// By ascending node.
type Members = Vec<(Cell, Name)>;

impl Names {
    pub fn new(input: &Input, graphs: &Graphs) -> Self {
        let (escaped, origins, starts, sites, paths, known, allocated) = Default::default();
        let names = Self { objects: input.objects.clone(), escaped, origins, starts, sites };
        let mut namer = Namer { program: &input.program, paths, known, names, allocated };
        let statics = graphs.statics.members.iter();
        let mut global: Members = statics.map(|&(cell, it)| (graphs.globals.find(cell), Name::Constant(it))).collect();
        let mut copied: PrimaryMap<ComponentId, Members> = PrimaryMap::new();
        for (id, component) in graphs.components.iter() {
            let (members, mut kept) = (namer.members(component, &copied), Vec::new());
            for run in members.chunk_by(|a, b| a.0.node == b.0.node) {
                let (node, run) = (run[0].0.node, namer.shortened(run));
                if component.is_global(node) {
                    global.extend(run.iter().map(|&(cell, name)| (graphs.locate(id, cell).1, closed(name))));
                    continue;
                }
                if !component.always_copied[node.index()] {
                    namer.name(graphs, Some(id), &run);
                }
                kept.extend(run);
            }
            copied.push(kept);
        }
        global.sort_unstable();
        global.dedup();
        global.chunk_by(|a, b| a.0.node == b.0.node).for_each(|run| namer.name(graphs, None, run));
        namer.allocated.sort_unstable();
        let sites = namer.allocated.chunk_by(|a, b| a.0 == b.0);
        Self { sites: sites.map(|run| (run[0].0, run.iter().map(|it| it.1).collect())).collect(), ..namer.names }
    }
}

fn closed(name: Name) -> Name {
    match name {
        Name::Allocated { path, .. } => Name::Allocated { path, open: false },
        constant => constant,
    }
}

impl Namer<'_> {
    fn extend(&mut self, inner: Option<PathId>, point: Point) -> PathId {
        *self.known.entry((inner, point)).or_insert_with(|| {
            let has_line = |link: &Link| link.optional || !self.program.functions[link.point.function].modelled;
            let (depth, optional) =
                inner.map(|it| &self.paths[it]).map_or((0, false), |it| (it.depth + 1, has_line(it)));
            self.paths.push(Link { inner, point, depth, optional })
        })
    }

    fn members(&mut self, component: &Component, copied: &PrimaryMap<ComponentId, Members>) -> Members {
        let mut members: Members = component.constants.iter().map(|&(cell, it)| (cell, Name::Constant(it))).collect();
        for &(cell, site) in &component.allocations {
            let open = matches!(self.program.inst(site).op, Op::Alloc { region: Region::Heap, .. });
            members.push((cell, Name::Allocated { path: self.extend(None, site), open }));
        }
        for binding in &component.bindings {
            let theirs = &copied[binding.callee];
            for copy in &binding.copies {
                let from = &theirs[theirs.partition_point(|(cell, _)| cell.node < copy.node)..];
                for &(start, name) in from.iter().take_while(|(cell, _)| cell.node == copy.node) {
                    let name = match (name, binding.via) {
                        (Name::Allocated { path, open: true }, Via::Call(at)) if self.paths[path].depth < MAX_PATH => {
                            Name::Allocated { path: self.extend(Some(path), at), open: true }
                        }
                        (_, Via::Dispatcher) => name,
                        _ => closed(name),
                    };
                    members.push((copy.cell.plus(start.offset), name));
                }
            }
        }
        for (cell, name) in &mut members {
            cell.offset =
                cell.offset.checked_rem_euclid(component.nodes[cell.node].period.into()).unwrap_or(cell.offset);
            // Calls within the component are not told apart, so no path goes on past them.
            *name = if component.recursive { closed(*name) } else { *name };
        }
        members.sort_unstable();
        members.dedup();
        members
    }

    /// Drops the outermost calls until few names are left, or none has a call to spare.
    fn shortened(&self, members: &[(Cell, Name)]) -> Members {
        let mut members = members.to_vec();
        let spare = |name: Name| match name {
            Name::Allocated { path, .. } => Some(&self.paths[path]).filter(|link| link.optional),
            Name::Constant(_) => None,
        };
        while members.len() > MAX_NAMES {
            let Some(deepest) = members.iter().filter_map(|(_, name)| Some(spare(*name)?.depth)).max() else { break };
            for (_, name) in &mut members {
                if let Some(path) = spare(*name).filter(|link| link.depth == deepest).and_then(|link| link.inner) {
                    *name = Name::Allocated { path, open: false };
                }
            }
            members.sort_unstable();
            members.dedup();
        }
        members
    }

    /// Makes the objects of one node.
    fn name(&mut self, graphs: &Graphs, owner: Owner, members: &[(Cell, Name)]) {
        let node = members[0].0.node;
        let mut starts = Vec::with_capacity(members.len());
        for &(cell, name) in members {
            let object = match name {
                Name::Constant(object) => object,
                Name::Allocated { path, .. } => self.allocate(path),
            };
            self.names.starts[object] = Some((owner, cell));
            starts.push((cell.offset, object));
        }
        if owner.is_none() && node == graphs.outside() {
            self.names.escaped = starts.iter().map(|(_, object)| *object).collect();
        }
        self.names.origins.insert((owner, node), origin_set(graphs.node(owner, node), starts));
    }

    fn allocate(&mut self, path: PathId) -> ObjectId {
        let links = std::iter::successors(Some(path), |&path| self.paths[path].inner);
        let mut calls: Vec<Point> = links.map(|path| self.paths[path].point).collect();
        let site = calls.pop().expect("a path starts with its allocation");
        calls.reverse();
        self.allocated.push_mut((site, self.names.objects.allocate_plain(self.program, site, calls))).1
    }
}
