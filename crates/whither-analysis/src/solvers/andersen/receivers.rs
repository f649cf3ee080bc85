//! A method gets only the objects that hold its table.
//!
//! In `object->table->method(object)` the callee and the argument come from one object. Without this rule each
//! override would get the objects of all classes, and read their members as its own.

use rustc_hash::{FxHashMap, FxHashSet};
use whither_ir::{Contents, FuncId, GlobalId, Operand};

use super::cells::Region;
use super::solver::{Solver, Use};
use crate::constraints::{NodeId, Side};
use crate::limits::andersen::MAX_TABLES;
use crate::memory::{AccessId, Flags, ObjectId, ObjectKind, ObjectSet, PointsTo, SetId, Shape};

#[derive(Default)]
pub struct Receivers {
    /// The objects whose table has been asked for, by where it is.
    watched: FxHashMap<Region, ObjectSet>,
    /// With no global: the holders of a table that may change or is unknown.
    of_table: FxHashMap<Option<GlobalId>, NodeId>,
    of_method: FxHashMap<FuncId, NodeId>,
    known_tables: FxHashSet<GlobalId>,
    kept: FxHashMap<(NodeId, FuncId), NodeId>,
}

impl Solver<'_> {
    /// Follows the tables that a load reads from the objects that its address has gained.
    pub(super) fn watch_tables(&mut self, gained: SetId, access: AccessId) {
        for group in self.graph.pool.get(gained).groups() {
            let Some(region) = self.paths.region(access, group.shape) else { continue };
            let watched = self.receivers.watched.entry(region).or_default();
            let new = group.objects.difference(watched);
            *watched = watched.union(&new);
            for object in new.iter() {
                if let Some(cell) = self.cell(object, region, Side::Read) {
                    self.add_use(cell, Use::Hold(object));
                }
            }
        }
    }

    /// Notes that `holder` may have any of `tables` as its table.
    pub(super) fn hold(&mut self, holder: ObjectId, tables: SetId) {
        let objects = self.graph.pool.get(tables).objects();
        let constant = |table: ObjectId| match self.objects[table].kind {
            ObjectKind::Global(global) if self.program.globals[global].defined => {
                (self.objects[table].contents != Contents::Mutable).then_some(Some(global))
            }
            _ => None,
        };
        let is_known = !tables.flags().has(Flags::OUTSIDE | Flags::UNKNOWN) && objects.len() <= MAX_TABLES;
        let known: Option<Vec<_>> = is_known.then(|| objects.iter().map(constant).collect()).flatten();
        let address = self.graph.pool.intern(PointsTo::address(holder, Shape::START));
        for table in known.unwrap_or(vec![None]) {
            let holders = self.holders_of_table(table);
            self.graph.send(address, holders);
        }
    }

    fn holders_of_table(&mut self, table: Option<GlobalId>) -> NodeId {
        let node = *self.receivers.of_table.entry(table).or_insert_with(|| self.graph.add_node(SetId::EMPTY));
        let program = self.program;
        let unread = table.filter(|&table| self.receivers.known_tables.insert(table));
        for piece in unread.into_iter().flat_map(|table| &program.globals[table].initial) {
            let holders = match piece.value {
                Operand::Function(method) => self.holders_of_method(method),
                Operand::Outside => self.holders_of_table(None),
                _ => continue,
            };
            self.graph.add_edge(node, holders);
        }
        node
    }

    fn holders_of_method(&mut self, method: FuncId) -> NodeId {
        if let Some(&known) = self.receivers.of_method.get(&method) {
            return known;
        }
        let (node, unknown) = (self.graph.add_node(SetId::EMPTY), self.holders_of_table(None));
        self.graph.add_edge(unknown, node);
        *self.receivers.of_method.entry(method).or_insert(node)
    }

    /// The node of those `receivers` that lead to `method`.
    pub(super) fn own_receivers(&mut self, receivers: NodeId, method: FuncId) -> NodeId {
        if let Some(&known) = self.receivers.kept.get(&(receivers, method)) {
            return known;
        }
        let (holders, kept) = (self.holders_of_method(method), self.graph.add_node(SetId::EMPTY));
        self.add_filter(receivers, holders, kept, false);
        *self.receivers.kept.entry((receivers, method)).or_insert(kept)
    }
}
