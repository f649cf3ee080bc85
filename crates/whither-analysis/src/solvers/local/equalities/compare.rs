//! Compares two addresses by tracing them back, the later one first, until they meet or plainly cannot.

use smallvec::SmallVec;
use whither_ir::{FuncId, Operand};

use super::node::{Kind, Node, NodeId, Nodes, Origin};
use crate::limits::local::MAX_VISITS;
use crate::memory::{Extent, Shape, Span, Step};
use crate::solvers::local::flow_graph::Loop;
use crate::{Answer, Facts, Scope, compare_sets};

/// Shapes count from the start of an object. A base is put this far inside one, so that offsets may be negative.
const BASE: i64 = 1 << 28;

/// One of the two addresses, as a node and the arithmetic that follows it.
#[derive(Clone)]
pub struct Side {
    node: NodeId,
    /// The last step first.
    steps: SmallVec<[Step; 6]>,
    size: u32,
    /// The loop from any iteration of which the node's value may come.
    within: Loop,
}

impl Side {
    pub fn new(node: NodeId, size: u32, within: Loop) -> Self {
        Self { node, steps: SmallVec::new(), size, within }
    }

    #[must_use]
    pub fn after(mut self, step: Step) -> Self {
        self.steps.insert(0, step);
        self
    }

    /// Whether a name that varies in a loop has its last value here, or at one moment, its current one.
    fn has_one(&self, varies_in: Loop) -> bool {
        varies_in == Loop::NONE || ![varies_in, Loop::ALL].contains(&self.within)
    }

    fn back_to(&self, origin: &Origin, within: Loop) -> Self {
        let mut earlier = Self { node: origin.node, ..self.clone() };
        earlier.steps.extend(origin.steps.iter().rev().copied());
        if within != Loop::NONE && self.within != Loop::ALL {
            earlier.within = within;
        }
        earlier
    }

    /// Where it points, from the name of its node.
    fn shape(&self, node: &Node) -> Shape {
        let start = Shape::exact(BASE.saturating_add(node.exact.offset));
        self.steps.iter().rev().fold(start, |shape, &step| shape.step(step))
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Verdict {
    /// One of the two is null or undefined.
    Neither,
    Is(Answer),
}

pub struct Comparison<'a> {
    nodes: &'a Nodes,
    scope: Scope,
    /// Sets can tell apart some origins of an address when they cannot tell apart all.
    sets: Option<(&'a dyn Facts, FuncId)>,
    visits: u32,
    has_split: bool,
}

impl<'a> Comparison<'a> {
    pub fn new(nodes: &'a Nodes, scope: Scope, sets: Option<(&'a dyn Facts, FuncId)>) -> Self {
        Self { nodes, scope, sets, visits: 0, has_split: false }
    }

    pub fn answer(mut self, a: Side, b: Side) -> Answer {
        match self.compare(&a, &b) {
            Verdict::Is(answer) => answer,
            Verdict::Neither => Answer::May,
        }
    }

    fn compare(&mut self, a: &Side, b: &Side) -> Verdict {
        let (ours, theirs) = (&self.nodes.all[a.node], &self.nodes.all[b.node]);
        self.visits += 1;
        if matches!(ours.kind, Kind::Nothing) || matches!(theirs.kind, Kind::Nothing) {
            // Arithmetic on integers can make any address of a zero.
            let is_moved =
                |side: &Side, node: &Node| matches!(node.kind, Kind::Nothing) && side.steps.contains(&Step::Anywhere);
            return if is_moved(a, ours) || is_moved(b, theirs) { Verdict::Is(Answer::May) } else { Verdict::Neither };
        }
        let is_settled = a.has_one(ours.varies_in) && b.has_one(ours.varies_in);
        if ours.exact.name == theirs.exact.name && ours.varies_in == theirs.varies_in {
            let is_block = matches!((&ours.kind, &theirs.kind), (Kind::Fresh, Kind::Fresh));
            match by_offsets((a.shape(ours), a.size), (b.shape(theirs), b.size)) {
                Answer::Must if is_settled => return Verdict::Is(Answer::Must),
                // Two blocks of one site are apart, and so are the two parts of one.
                Answer::No if is_settled || is_block => return Verdict::Is(Answer::No),
                _ => {}
            }
        }
        if self.visits > MAX_VISITS {
            return Verdict::Is(Answer::May);
        }
        match (&ours.kind, &theirs.kind) {
            (
                Kind::Merged { origins: x, within, block: block @ Some(_) },
                Kind::Merged { origins: y, block: same, .. },
            ) if block == same && x.len() == y.len() && a.has_one(*within) && b.has_one(*within) => {
                // Both came along one edge, at one time.
                self.each(x.iter().zip(y).map(|(x, y)| (a.back_to(x, Loop::NONE), b.back_to(y, Loop::NONE))))
            }
            _ if ours.origins().is_empty() && theirs.origins().is_empty() => {
                let is_apart = are_distinct(ours, theirs) || self.has_split && self.have_apart_sets(a, b);
                Verdict::Is(if is_apart { Answer::No } else { Answer::May })
            }
            _ => {
                let is_ours = !ours.origins().is_empty() && (theirs.origins().is_empty() || a.node >= b.node);
                let (later, node, other) = if is_ours { (a, ours, b) } else { (b, theirs, a) };
                let within = if let Kind::Merged { within, .. } = node.kind { within } else { Loop::NONE };
                self.has_split |= node.origins().len() > 1;
                self.each(node.origins().iter().map(|origin| (later.back_to(origin, within), other.clone())))
            }
        }
    }

    /// What holds of every one of some pairs.
    fn each(&mut self, pairs: impl Iterator<Item = (Side, Side)>) -> Verdict {
        let (mut all, mut may_be_null) = (Verdict::Neither, false);
        for (a, b) in pairs {
            match self.compare(&a, &b) {
                Verdict::Neither => may_be_null = true,
                verdict if verdict != Verdict::Is(Answer::May) && [Verdict::Neither, verdict].contains(&all) => {
                    all = verdict
                }
                _ => return Verdict::Is(Answer::May),
            }
        }
        let is_spoilt = may_be_null && self.scope == Scope::Moment && all == Verdict::Is(Answer::Must);
        if is_spoilt { Verdict::Is(Answer::May) } else { all }
    }

    fn have_apart_sets(&self, a: &Side, b: &Side) -> bool {
        let Some((facts, function)) = self.sets else { return false };
        let set = |side: &Side| {
            let operand = Some(self.nodes.all[side.node].operand).filter(|&it| it != Operand::Undefined)?;
            let steps: SmallVec<[Step; 6]> = side.steps.iter().rev().copied().collect();
            Some(facts.operand(function, operand).steps(&steps))
        };
        let (Some(ours), Some(theirs)) = (set(a), set(b)) else { return false };
        compare_sets(facts, (&ours, a.size), (&theirs, b.size), self.scope) == Answer::No
    }
}

/// Of two accesses whose shapes count from one address.
fn by_offsets(a: (Shape, u32), b: (Shape, u32)) -> Answer {
    if a.0.is_exact() && b.0.is_exact() && a.0.offset == b.0.offset {
        return Answer::Must;
    }
    match [a, b].map(|(shape, size)| Extent::new(shape, Span::bytes(size))) {
        [Some(ours), Some(theirs)] if !ours.overlaps(theirs) => Answer::No,
        _ => Answer::May,
    }
}

/// Whether two nodes without origins are never in one object.
fn are_distinct(a: &Node, b: &Node) -> bool {
    match (&a.kind, &b.kind) {
        (Kind::Symbol | Kind::Fresh, Kind::Symbol | Kind::Fresh) => a.exact.name != b.exact.name,
        (Kind::Fresh, Kind::Unknown(tick)) => *tick < a.captured,
        (Kind::Unknown(tick), Kind::Fresh) => *tick < b.captured,
        _ => false,
    }
}
