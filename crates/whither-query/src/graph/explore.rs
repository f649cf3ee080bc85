//! Builds a scene by reading memory outward from some variables, at each moment alike.

use std::collections::{BTreeMap, VecDeque};

use rustc_hash::{FxHashMap, FxHashSet};
use whither_analysis::memory::{Flags, ObjectId, ObjectKind, ObjectSet, PointsTo, Shape};
use whither_ir::{Contents, FuncId, Operand, Point, Region, VariableId};

use super::cut::count;
use super::fields::{Layout, Path, Slot, unnamed};
use super::naming::Naming;
use super::picture::NodeKind;
use super::scene::{Actor, Arrow, Held, Role, Scene};
use crate::Target;
use crate::expression::{Type, of_variable};

/// How many objects are read for each one that can be drawn.
pub const READ_PER_NODE: usize = 4;
/// How many targets of one cell become nodes.
const MAX_TARGETS: usize = 24;
/// A cell that may point to more objects than this, and than half the nodes of the picture, points to one summary.
const MIN_SUMMARISED: usize = 12;
/// How many words of an object without a type are drawn apart.
const MAX_WORDS: u32 = 16;

/// The points that one moment stands for; no point means any time.
pub type Points = Vec<Option<Point>>;

struct Cell {
    target: Type,
    /// One for each moment.
    sets: Vec<PointsTo>,
}

pub struct Explorer<'a, 'b> {
    naming: &'b mut Naming<'a>,
    moments: &'b [Points],
    /// How many variables are added, and how many objects are read, at one go.
    allowance: usize,
    actors: Vec<Actor>,
    cells: Vec<BTreeMap<Path, Cell>>,
    /// The copies of a local, one for each calling context, share a node.
    by_name: FxHashMap<Target, usize>,
    unseen: [Option<usize>; 2],
    summaries: FxHashMap<ObjectSet, usize>,
    waiting: VecDeque<ObjectId>,
    /// Those that have been read or are waiting.
    met: FxHashSet<ObjectId>,
    named: FxHashSet<ObjectId>,
    mentioned: ObjectSet,
    is_partial: bool,
}

fn has_addresses(sets: &[PointsTo]) -> bool {
    sets.iter().any(|set| !set.groups().is_empty())
}

impl<'a, 'b> Explorer<'a, 'b> {
    pub fn new(naming: &'b mut Naming<'a>, moments: &'b [Points], allowance: usize) -> Self {
        naming.begin_scene();
        let (actors, cells, by_name, unseen, waiting, met, named, mentioned, is_partial) = Default::default();
        let summaries = FxHashMap::default();
        Self {
            naming,
            moments,
            allowance,
            actors,
            cells,
            by_name,
            unseen,
            summaries,
            waiting,
            met,
            named,
            mentioned,
            is_partial,
        }
    }

    fn at_each_moment(&self, read: impl Fn(Option<Point>) -> PointsTo) -> Vec<PointsTo> {
        self.moments
            .iter()
            .map(|points| PointsTo::union_of(&points.iter().map(|&at| read(at)).collect::<Vec<_>>()))
            .collect()
    }

    fn add_actor(&mut self, actor: Actor) -> usize {
        self.actors.push(actor);
        self.cells.push(BTreeMap::new());
        self.actors.len() - 1
    }

    /// A pointer that is not in memory: an expression, or a variable in a register.
    pub fn add_pointer(&mut self, actor: Actor, target: Type, sets: Vec<PointsTo>) {
        let node = self.add_actor(actor);
        self.add_cell(node, Path::new(), Cell { target, sets });
    }

    /// Returns whether it got a node. A number in a register gets none.
    pub fn add_variable(&mut self, function: FuncId, id: VariableId, role: Role) -> bool {
        let (facts, types, body) = (self.naming.facts, self.naming.types(), self.naming.program.body(function));
        let (variable, name) = (&body.variables[id], self.naming.local(function, &body.variables[id].name));
        let operands = |at: Option<Point>| of_variable(body, id, at.map(|at| at.inst));
        if let Some(address) = variable.address.filter(|_| operands(None).is_none()) {
            let set = facts.operand(function, address);
            let is_own = |(id, _)| matches!(facts.objects()[id].kind, ObjectKind::Allocated(_, site) if site.function == function);
            if set.flags() == Flags::NONE && set.iter().all(is_own) {
                set.objects().iter().for_each(|object| _ = self.add_object(object, role));
            } else {
                // It lives where its caller chose, as a result that is built in place does.
                let sets = vec![set; self.moments.len()];
                self.add_pointer(Actor::new(format!("&{name}"), NodeKind::Local, role), variable.ty.into(), sets);
            }
            return true;
        }
        let slots = Layout { ty: variable.ty.into(), repeats: false }.slots(types);
        if slots.is_empty() {
            return false;
        }
        let set =
            |&it: &Operand| if it == Operand::Undefined { Flags::UNKNOWN.into() } else { facts.operand(function, it) };
        let sets =
            self.at_each_moment(|at| PointsTo::union_of(&operands(at).iter().flatten().map(set).collect::<Vec<_>>()));
        let target = slots.iter().find_map(|slot| slot.target);
        let is_pointer = target.is_some() || has_addresses(&sets);
        if is_pointer {
            self.add_pointer(Actor::new(name, NodeKind::Local, role), target.unwrap_or_default(), sets);
        }
        is_pointer
    }

    pub fn add_object(&mut self, id: ObjectId, role: Role) -> usize {
        let facts = self.naming.facts;
        let has_escaped = facts.escaped().contains(id) && facts.objects()[id].contents == Contents::Mutable;
        let described = self.naming.object(id);
        let node = self.by_name.get(&described.target).copied().unwrap_or(self.actors.len());
        if node == self.actors.len() {
            self.by_name.insert(described.target.clone(), node);
            // A block's call path goes on a line of its own, which keeps the node narrow.
            let parts = described.name.strip_suffix(')').and_then(|name| name.split_once(" ("));
            let (name, path) = parts.filter(|_| described.kind == NodeKind::Heap).unzip();
            let mut actor = Actor::new(name.unwrap_or(&described.name).to_owned(), described.kind, role);
            actor.notes.extend(path.map(str::to_owned));
            actor.notes.extend(described.target.ty.as_ref().map(|ty| format!("type {ty}")));
            actor.notes.extend(has_escaped.then(|| "escapes".to_owned()));
            self.add_actor(actor);
        }
        self.actors[node].role = self.actors[node].role.min(role);
        self.named.insert(id);
        if self.met.insert(id) {
            self.waiting.push_back(id);
        }
        node
    }

    /// A few arrows out of hundreds would be arbitrary, and would tangle the picture. What was asked about keeps them.
    fn is_summarised(&self, node: usize, set: &PointsTo) -> bool {
        let most = MIN_SUMMARISED.max(self.allowance / READ_PER_NODE / 2);
        self.actors[node].role != Role::Focus && set.objects().len() > most
    }

    /// Those that a statement changes come first. In a coarse set, blocks are likelier to be meant than functions.
    fn listed(&self, node: usize, sets: &[PointsTo]) -> Vec<(ObjectId, Shape)> {
        let changes = sets.iter().flat_map(|a| sets.iter().map(|b| a.difference(b)));
        let by_kind = |set: PointsTo| [set.restricted_to(&self.naming.allocated), set];
        let drawn = changes.chain(sets.to_vec()).filter(|set| !self.is_summarised(node, set));
        let (in_order, mut seen): (Vec<PointsTo>, _) = (drawn.flat_map(by_kind).collect(), FxHashSet::default());
        in_order.iter().flat_map(PointsTo::iter).filter(|it| seen.insert(*it)).take(MAX_TARGETS).collect()
    }

    fn add_cell(&mut self, node: usize, path: Path, mut cell: Cell) {
        if let Some(other) = self.cells[node].get(&path) {
            cell.sets = cell.sets.iter().zip(&other.sets).map(|(ours, theirs)| ours.union(theirs)).collect();
        }
        for (id, shape) in self.listed(node, &cell.sets) {
            self.naming.suggest(id, shape, cell.target);
            self.add_object(id, Role::Reached);
        }
        for set in &cell.sets {
            if !self.is_summarised(node, set) {
                self.mentioned = self.mentioned.union(&set.objects());
            }
        }
        self.cells[node].insert(path, cell);
    }

    /// Reads the objects that have been met, and as many of those that they lead to as the allowance covers.
    pub fn follow(&mut self) {
        for _ in 0..self.allowance.saturating_add(self.waiting.len().min(self.allowance)) {
            let Some(id) = self.waiting.pop_front() else { return };
            self.read(id);
        }
        self.is_partial |= !self.waiting.is_empty();
        self.waiting.drain(..).for_each(|id| _ = self.met.remove(&id));
    }

    /// As many as the allowance covers.
    pub fn some_of<T>(&mut self, mut items: impl Iterator<Item = T>) -> Vec<T> {
        let taken = items.by_ref().take(self.allowance).collect();
        self.is_partial |= items.next().is_some();
        taken
    }

    fn read(&mut self, id: ObjectId) {
        let (facts, types, node) = (self.naming.facts, self.naming.types(), self.add_object(id, Role::Reached));
        let (word, described) = (types.0.pointer_size, self.naming.object(id));
        if matches!(described.kind, NodeKind::Function | NodeKind::Outside) {
            return;
        }
        described.is_read = true;
        let (layout, is_declared) = (described.layout, described.is_declared);
        let read = |this: &Self, shape, size, member| {
            let address = PointsTo::address(id, shape);
            this.at_each_moment(|at| match member {
                Some(member) => facts.member(&address, size, at, member),
                None => facts.contents(&address, size, at),
            })
        };
        let whole = if is_declared { Vec::new() } else { read(self, Shape::ANYWHERE, 1, None) };
        let mut slots = layout.slots(types);
        if layout == Layout::default() && has_addresses(&whole) {
            let size = facts.objects()[id].size;
            let words = size.map_or(0, |size| size / u64::from(word)).min(MAX_WORDS.into());
            let slot = |shape| Slot {
                path: if words == 1 { Path::new() } else { unnamed(shape) },
                shape,
                size: word,
                target: None,
                member: None,
            };
            slots.extend((0..words as i64).map(|index| slot(Shape::exact(index * i64::from(word)))));
        }
        let mut rest = whole;
        for Slot { path, shape, size, target, member } in slots {
            let sets = read(self, shape, size, member);
            if target.is_some() || has_addresses(&sets) {
                rest.iter_mut().zip(&sets).for_each(|(rest, set)| *rest = rest.without(&set.objects()));
                self.add_cell(node, path, Cell { target: target.unwrap_or_default(), sets });
            }
        }
        if has_addresses(&rest) {
            let name = if self.cells[node].is_empty() { "anywhere" } else { "elsewhere" };
            let sets = rest.into_iter().map(|set| set.without_flags(Flags::NULL | Flags::NUMBER)).collect();
            self.add_cell(node, vec![(i64::MAX, name.to_owned())], Cell { target: Type::default(), sets });
        }
    }

    fn unseen(&mut self, is_unknown: bool) -> usize {
        let index = usize::from(is_unknown);
        let node = self.unseen[index].unwrap_or_else(|| {
            let mut actor = Actor::new(["outside", "anything"][index].to_owned(), NodeKind::Outside, Role::Reached);
            actor.notes.extend((!is_unknown).then(|| "or whatever escapes".to_owned()));
            self.add_actor(actor)
        });
        *self.unseen[index].insert(node)
    }

    /// One node for many objects, which it counts by kind.
    fn summary(&mut self, all: ObjectSet) -> usize {
        if let Some(&node) = self.summaries.get(&all) {
            return node;
        }
        let mut kinds: BTreeMap<&str, usize> = BTreeMap::new();
        for id in all.iter() {
            let noun = match self.naming.facts.objects()[id].kind {
                ObjectKind::Allocated(Region::Heap, _) => "block",
                ObjectKind::Allocated(Region::Stack, _) => "local",
                ObjectKind::Function(_) => "function",
                _ => "global",
            };
            *kinds.entry(noun).or_default() += 1;
        }
        let mut actor = Actor::new(format!("any of {}", count(all.len(), "object")), NodeKind::Summary, Role::Reached);
        actor.notes.push(kinds.into_iter().map(|(noun, number)| count(number, noun)).collect::<Vec<_>>().join(", "));
        let node = self.add_actor(actor);
        *self.summaries.entry(all).or_insert(node)
    }

    /// Whether an object is one block to code at the first moment.
    fn is_one_block(&self, id: ObjectId) -> bool {
        let (facts, at) = (self.naming.facts, self.moments[0].iter().flatten().next());
        at.map_or(facts.objects()[id].singular, |at| facts.is_one_block(id, at.function))
    }

    fn held(&mut self, node: usize, set: &PointsTo, listed: &[(ObjectId, Shape)], target: Type) -> Held {
        let must = set.flags() == Flags::NONE && set.only_address().is_some_and(|(id, _)| self.is_one_block(id));
        let null = set.flags().has(Flags::NULL | Flags::NUMBER);
        let (mut held, types) = (
            Held { null, unlisted: set.groups().iter().map(|it| it.objects.len()).sum(), ..Held::default() },
            self.naming.types(),
        );
        for &(id, shape) in listed {
            if set.groups().iter().any(|group| group.shape == shape && group.objects.contains(id)) {
                let described = self.naming.object(id);
                let path = match described.kind {
                    NodeKind::Function | NodeKind::Outside => Path::new(),
                    _ => described.layout.path_to(types, shape, target),
                };
                held.arrows.insert((self.add_object(id, Role::Reached), path), Arrow { must, initial: false });
                held.unlisted -= 1;
            }
        }
        if self.is_summarised(node, set) {
            held.arrows.insert((self.summary(set.objects()), Path::new()), Arrow { must: false, initial: false });
            held.unlisted = 0;
        }
        if set.flags().has(Flags::OUTSIDE | Flags::UNKNOWN) {
            let node = self.unseen(set.flags().has(Flags::UNKNOWN));
            held.arrows.insert((node, Path::new()), Arrow { must: false, initial: false });
        }
        held
    }

    pub fn finish(mut self) -> Scene {
        for node in 0..self.cells.len() {
            for (path, Cell { target, sets }) in std::mem::take(&mut self.cells[node]) {
                let listed = self.listed(node, &sets);
                let moments = sets.iter().map(|set| self.held(node, set, &listed, target)).collect();
                self.actors[node].cells.insert(path, moments);
            }
        }
        let unnamed = self.mentioned.difference(&self.named.into_iter().collect()).len();
        Scene { actors: self.actors, moments: self.moments.len(), unnamed, is_partial: self.is_partial }
    }
}
