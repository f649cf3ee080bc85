//! What the classes of two pointers say of them within one call.
//!
//! ```text
//! no     no member of the one can be a member of the other: two fresh blocks, two globals, a fresh block and what was
//!        there before it, or two parts of one resource
//! must   each is the same one address of a unique resource
//! ```
//!
//! A value that is computed once in a call is itself a unique resource, whatever its class. At one moment, any is.

use cranelift_entity::SecondaryMap;
use whither_ir::{Body, Op, Operand, ValueId};

use super::class::Class;
use super::resources::{Kind, Reach, Resource, ResourceId};
use super::solver::Solved;
use crate::memory::{Objects, Shape, Span, Step};
use crate::program::FlowGraph;
use crate::solvers::unify::{Bytes, Marks};
use crate::{Answer, Pointer, Scope};

/// The value from which another is reached by offsets alone.
#[derive(Clone, Copy)]
pub struct Base {
    value: ValueId,
    way: Shape,
    once: bool,
}

pub type Bases = SecondaryMap<ValueId, Option<Base>>;

pub fn bases(body: &Body, graph: &FlowGraph) -> Bases {
    let (mut bases, own) = (Bases::new(), |value, once| Some(Base { value, way: Shape::START, once }));
    body.parameters.iter().for_each(|&parameter| bases[parameter] = own(parameter, true));
    for inst in graph.insts() {
        let op = &body.insts[inst].op;
        for &result in op.results() {
            bases[result] = match *op {
                Op::Copy { source: from, .. } | Op::Offset { base: from, .. } => from.value().and_then(|it| bases[it]),
                _ => own(result, !graph.repeats(inst)),
            }
            .map(|base| Base { way: Step::of(op).into_iter().fold(base.way, Shape::step), ..base });
        }
    }
    bases
}

fn overlap((ours, a): (Shape, &Pointer), (theirs, b): (Shape, &Pointer)) -> bool {
    Bytes::new(ours, Span::bytes(a.size)).overlaps(Bytes::new(theirs, Span::bytes(b.size)))
}

pub fn by_bases(bases: &Bases, a: &Pointer, b: &Pointer, scope: Scope) -> Answer {
    let [Some(ours), Some(theirs)] = [a, b].map(|pointer| pointer.operand.value().and_then(|value| bases[value]))
    else {
        return Answer::May;
    };
    if ours.value != theirs.value || !ours.once && scope != Scope::Moment {
        Answer::May
    } else if ours.way.is_exact() && theirs.way.is_exact() && ours.way.offset == theirs.way.offset {
        Answer::Must
    } else if overlap((ours.way, a), (theirs.way, b)) {
        Answer::May
    } else {
        Answer::No
    }
}

/// A resource of the function, or a constant that it may not have named.
#[derive(Clone, Copy, PartialEq)]
enum Target {
    Global(crate::memory::ObjectId),
    Other(ResourceId),
}

pub fn by_classes(solved: &Solved, statics: &Objects, a: &Pointer, b: &Pointer, scope: Scope) -> Answer {
    let named = |&(id, shape): &(ResourceId, Shape)| match solved.resources[id].kind {
        Kind::Global(object) => (Target::Global(object), shape),
        _ => (Target::Other(id), shape),
    };
    let targets = |pointer: &Pointer| -> (smallvec::SmallVec<[(Target, Shape); 4]>, Marks) {
        let constant = match pointer.operand {
            Operand::Value(value) => {
                let Class { members, data } = &solved.values[value];
                return (members.iter().map(named).collect(), *data);
            }
            Operand::Global(global, bytes) => Some((Target::Global(statics.of_global(global)), Shape::exact(bytes))),
            Operand::Function(function) => Some((Target::Global(statics.of_function(function)), Shape::START)),
            _ => None,
        };
        (constant.into_iter().collect(), Marks::empty())
    };
    let resource = |target: Target| if let Target::Other(id) = target { Some(&solved.resources[id]) } else { None };
    let meet = |(ours, our_shape): (Target, Shape), (theirs, their_shape): (Target, Shape)| {
        let is_placed = |it: &Resource| it.unique || it.is_fresh();
        match [ours, theirs].map(resource) {
            [same, _] if ours == theirs => !same.is_none_or(is_placed) || overlap((our_shape, a), (their_shape, b)),
            [None, None] => false,
            [Some(fresh), other] | [other, Some(fresh)] if fresh.is_fresh() => {
                let is_loaded = |it: &Resource| matches!(it.kind, Kind::World | Kind::Implicit { .. });
                fresh.reach != Reach::Private && other.is_some_and(is_loaded)
            }
            _ => true,
        }
    };
    let ((ours, our_data), (theirs, their_data)) = (targets(a), targets(b));
    // An access through null does not complete.
    let harmless = if scope == Scope::Moment { Marks::empty() } else { Marks::NULL };
    match (&ours[..], &theirs[..]) {
        ([], _) | (_, []) => Answer::May,
        _ if !ours.iter().any(|&x| theirs.iter().any(|&y| meet(x, y))) => Answer::No,
        (&[(x, x_shape)], &[(y, y_shape)]) if x == y && harmless.contains(our_data | their_data) => {
            let is_unique = match x {
                Target::Global(object) => statics[object].singular,
                Target::Other(id) => solved.resources[id].unique,
            };
            let is_same = x_shape.is_exact() && y_shape.is_exact() && x_shape.offset == y_shape.offset;
            if is_unique && is_same { Answer::Must } else { Answer::May }
        }
        _ => Answer::May,
    }
}
