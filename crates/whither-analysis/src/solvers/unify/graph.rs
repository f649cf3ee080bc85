//! Union-find over nodes, where each edge to a parent also moves the origin.
//!
//! ```text
//! (m, a) = (n, b)    m becomes part of n, with its origin at b − a
//! (n, a) = (n, b)    n folds: offsets that differ by a multiple of b − a are one. At a period of 1 it has collapsed
//! fields overlap     their links are equal
//! ```

use cranelift_entity::{PrimaryMap, entity_impl};

use super::{Bytes, Fields, Marks};
use crate::limits::unify::{MAX_PERIOD, MAX_STRIDED};
use crate::memory::gcd;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NodeId(u32);
entity_impl!(NodeId, "node");

/// An offset from the origin of a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Cell {
    pub node: NodeId,
    pub offset: i64,
}

impl Cell {
    #[must_use]
    pub fn plus(self, bytes: i64) -> Self {
        Self { offset: self.offset + bytes, ..self }
    }
}

impl From<NodeId> for Cell {
    fn from(node: NodeId) -> Self {
        Self { node, offset: 0 }
    }
}

/// What a value holds: a cell plus any multiple of a stride, or data.
#[derive(Clone, Copy, Debug, Default)]
pub struct Address {
    pub cell: Option<Cell>,
    pub stride: u32,
    pub data: Marks,
}

impl From<Cell> for Address {
    fn from(cell: Cell) -> Self {
        Self { cell: Some(cell), ..Self::default() }
    }
}

impl From<Marks> for Address {
    fn from(data: Marks) -> Self {
        Self { data, ..Self::default() }
    }
}

/// A class of objects.
#[derive(Clone, Default)]
pub struct Node {
    /// Offsets that differ by a multiple of this are not told apart.
    pub period: u32,
    pub marks: Marks,
    pub fields: Fields,
}

/// What a graph with conditional joins leaves to its owner.
pub enum Event {
    /// The node has gained marks, or has become part of another.
    Changed(NodeId),
    /// The flow waits until its source has an object.
    Waits(Address, Cell),
}

enum Job {
    Unify(Cell, Cell),
    Mark(NodeId, Marks),
    Fold(NodeId, u64),
}

#[derive(Default)]
pub struct Graph {
    /// Each with the number of nodes that it stands for.
    parents: PrimaryMap<NodeId, (Cell, u32)>,
    nodes: PrimaryMap<NodeId, Node>,
    jobs: Vec<Job>,
    events: Option<Vec<Event>>,
}

impl Graph {
    /// A graph in which a flow joins nothing until its source has an object.
    pub fn conditional() -> Self {
        Self { events: Some(Vec::new()), ..Self::default() }
    }

    pub fn next_event(&mut self) -> Option<Event> {
        self.events.as_mut()?.pop()
    }

    pub fn ids(&self) -> impl ExactSizeIterator<Item = NodeId> + use<> {
        self.nodes.keys()
    }

    pub fn next_id(&self) -> NodeId {
        self.nodes.next_key()
    }

    /// Its links may name nodes that are yet to be added.
    pub fn add(&mut self, node: Node) -> Cell {
        let cell = self.nodes.push(node).into();
        self.parents.push((cell, 1));
        cell
    }

    pub fn fresh(&mut self, marks: Marks) -> Cell {
        self.add(Node { marks, ..Node::default() })
    }

    pub fn is_root(&self, node: NodeId) -> bool {
        self.parents[node].0.node == node
    }

    /// The same cell in the node that stands for its class. Union by size keeps the way short.
    pub fn find(&self, mut cell: Cell) -> Cell {
        while !self.is_root(cell.node) {
            cell = self.parents[cell.node].0.plus(cell.offset);
        }
        match self.nodes[cell.node].period {
            0 => cell,
            period => Cell { offset: cell.offset.rem_euclid(period.into()), ..cell },
        }
    }

    /// The class of a cell.
    pub fn node(&self, cell: Cell) -> &Node {
        &self.nodes[self.find(cell).node]
    }

    /// Takes a class out of a graph that is finished.
    pub fn take(&mut self, root: NodeId) -> Node {
        let node = &mut self.nodes[root];
        Node { fields: std::mem::take(&mut node.fields), ..*node }
    }

    pub fn unify(&mut self, a: Cell, b: Cell) {
        self.run(Job::Unify(a, b));
    }

    pub fn mark(&mut self, cell: Cell, marks: Marks) {
        if !marks.is_empty() {
            self.add_marks(self.find(cell).node, marks);
        }
    }

    pub fn fold(&mut self, cell: Cell, period: u32) {
        if period != 0 {
            self.run(Job::Fold(cell.node, period.into()));
        }
    }

    /// `to = from`.
    pub fn flow(&mut self, from: Address, to: Cell) {
        self.mark(to, from.data);
        let Some(cell) = from.cell else { return };
        let has_object = self.node(cell).marks.intersects(Marks::OBJECT);
        match &mut self.events {
            Some(events) if !has_object => events.push(Event::Waits(from, to)),
            _ => {
                self.fold(cell, from.stride);
                self.unify(cell, to);
            }
        }
    }

    /// What the bytes at a cell point to.
    pub fn link(&mut self, at: Cell, bytes: Bytes) -> Cell {
        let (node, bytes) = self.locate(at, bytes);
        self.nodes[node].fields.covering(bytes).unwrap_or_else(|| {
            let link = self.fresh(Marks::empty());
            self.add_field(node, bytes, link);
            self.drain();
            link
        })
    }

    /// The fields that a read of the bytes at a cell meets, and the data that it may find.
    pub fn read(&self, at: Cell, bytes: Bytes) -> (impl Iterator<Item = Cell>, Marks) {
        let (node, bytes) = self.locate(at, bytes);
        let fields = &self.nodes[node].fields;
        (fields.overlapping(bytes).map(|(_, link)| link), fields.data_in(bytes))
    }

    pub fn store(&mut self, at: Cell, bytes: Bytes, value: Address) {
        if value.cell.is_some() {
            let link = self.link(at, bytes);
            return self.flow(value, link);
        }
        let (node, bytes) = self.locate(at, bytes);
        if self.nodes[node].fields.add_data(bytes, value.data.data()) {
            self.mark_links(node);
            self.drain();
        }
    }

    /// Does to the memory at `at`, and at each multiple of `stride` from it, all that was done to `node`.
    pub fn replay(&mut self, node: &Node, at: Cell, stride: u32) {
        self.absorb(node, self.find(at), stride);
        self.drain();
    }

    fn locate(&self, at: Cell, bytes: Bytes) -> (NodeId, Bytes) {
        let root = self.find(at);
        (root.node, bytes.shifted(root.offset).every(self.nodes[root.node].period))
    }

    fn run(&mut self, job: Job) {
        self.jobs.push(job);
        self.drain();
    }

    fn drain(&mut self) {
        while let Some(job) = self.jobs.pop() {
            match job {
                Job::Unify(a, b) => self.merge(self.find(a), self.find(b)),
                Job::Mark(node, marks) => self.mark(node.into(), marks),
                Job::Fold(node, period) => self.add_period(self.find(node.into()).node, period),
            }
        }
    }

    fn merge(&mut self, a: Cell, b: Cell) {
        if a.node == b.node {
            return self.add_period(a.node, a.offset.abs_diff(b.offset));
        }
        let weight = |cell: Cell| self.parents[cell.node].1 as usize + self.nodes[cell.node].fields.links().len();
        let (large, small) = if weight(a) >= weight(b) { (a, b) } else { (b, a) };
        let origin = large.plus(-small.offset);
        self.parents[small.node].0 = origin;
        self.parents[large.node].1 += self.parents[small.node].1;
        self.changed(small.node);
        let absorbed = std::mem::take(&mut self.nodes[small.node]);
        self.add_period(large.node, absorbed.period.into());
        self.absorb(&absorbed, origin, 0);
    }

    fn absorb(&mut self, other: &Node, origin: Cell, stride: u32) {
        let (node, period) = (origin.node, gcd(stride, self.nodes[origin.node].period));
        self.add_marks(node, other.marks);
        if self.nodes[node].fields.add_data_of(&other.fields, origin.offset, period) {
            self.mark_links(node);
        }
        for &(bytes, link) in other.fields.links() {
            let bytes = bytes.shifted(origin.offset).every(period);
            match self.nodes[node].fields.covering(bytes) {
                Some(known) => self.jobs.push(Job::Unify(known, link)),
                None => self.add_field(node, bytes, link),
            }
        }
    }

    fn add_period(&mut self, node: NodeId, period: u64) {
        let before = self.nodes[node].period;
        let period = gcd(before, if period > MAX_PERIOD { 1 } else { period as u32 });
        if period != before {
            let unfolded = self.take(node);
            self.nodes[node].period = period;
            self.absorb(&unfolded, node.into(), 0);
        }
    }

    fn add_field(&mut self, node: NodeId, bytes: Bytes, link: Cell) {
        let (fields, jobs) = (&mut self.nodes[node].fields, &mut self.jobs);
        let bytes = fields.insert(bytes, link, |other| jobs.push(Job::Unify(other, link)));
        jobs.push(Job::Mark(link.node, fields.data_in(bytes)));
        jobs.extend((fields.strided_count() > MAX_STRIDED).then_some(Job::Fold(node, 1)));
    }

    fn mark_links(&mut self, node: NodeId) {
        let fields = &self.nodes[node].fields;
        self.jobs.extend(fields.links().iter().map(|&(bytes, link)| Job::Mark(link.node, fields.data_in(bytes))));
    }

    fn add_marks(&mut self, root: NodeId, marks: Marks) {
        if !self.nodes[root].marks.contains(marks) {
            self.nodes[root].marks |= marks;
            self.changed(root);
        }
    }

    fn changed(&mut self, node: NodeId) {
        if let Some(events) = &mut self.events {
            events.push(Event::Changed(node));
        }
    }
}
