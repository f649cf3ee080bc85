//! Confirms that each hop of a chain follows from the one before. It reads the program and the sets, and shares
//! nothing with the search.

use whither_analysis::memory::{Extent, Flags, ObjectId, ObjectSet, PointsTo, Shape, Span};
use whither_analysis::{Facts, Solution};
use whither_ir::{FuncId, Op, Operand, Operator, Point, Program};
use whither_query::why::{Hop, Link};

struct Checker<'a> {
    solution: &'a Solution,
    program: &'a Program,
    facts: &'a dyn Facts,
    objects: &'a ObjectSet,
}

/// Whether `links` carry an address in one of `objects` from where it is taken to `end`.
pub fn check(solution: &Solution, objects: &ObjectSet, links: &[Link], end: Hop) -> Result<(), String> {
    let checker = Checker { solution, program: solution.program(), facts: solution.facts(), objects };
    let hops: Vec<Hop> = links.iter().map(|link| link.hop).collect();
    if !links.first().is_some_and(|first| checker.takes_address(first.hop)) || hops.last() != Some(&end) {
        return Err(format!("{hops:?} does not lead from the address to {end:?}"));
    }
    let wrong = links.windows(2).find(|pair| !checker.follows(&pair[0], &pair[1]) || !checker.holds(pair[1].hop));
    wrong.map_or(Ok(()), |pair| Err(format!("{:?} does not follow from {:?} in {hops:?}", pair[1].hop, pair[0].hop)))
}

impl Checker<'_> {
    fn op(&self, at: Point) -> &Op {
        &self.program.inst(at).op
    }

    fn definition(&self, hop: Hop) -> Option<Point> {
        let Hop::Value(function, value) = hop else { return None };
        let (inst, _) =
            self.program.body(function).insts.iter().find(|(_, inst)| inst.op.results().contains(&value))?;
        Some(Point { function, inst })
    }

    fn lists(&self, set: &PointsTo) -> bool {
        set.objects().intersects(self.objects)
    }

    fn takes_address(&self, hop: Hop) -> bool {
        let objects = self.facts.objects();
        match hop {
            Hop::Taken(_, constant) => self.lists(&objects.constant(constant)),
            Hop::Initial(global, Some(piece)) => {
                self.lists(&objects.constant(self.program.globals[global].initial[piece].value))
            }
            Hop::Value(function, value) => {
                self.definition(hop).is_some_and(|at| matches!(self.op(at), Op::Alloc { .. }))
                    && self.lists(&self.facts.value(function, value))
            }
            Hop::Outside => {
                let foreign = self.program.globals.iter().filter(|(_, global)| global.library || !global.defined);
                foreign.into_iter().any(|(id, _)| self.objects.contains(objects.of_global(id)))
            }
            _ => false,
        }
    }

    fn holds(&self, hop: Hop) -> bool {
        let Hop::Value(function, value) = hop else { return true };
        let set = self.facts.value(function, value);
        self.lists(&set) || set.flags().has(Flags::OUTSIDE | Flags::UNKNOWN | Flags::EXPOSED)
    }

    /// Whether a hop is this operand of an instruction.
    fn is_operand(&self, hop: Hop, at: Point, operand: Operand) -> bool {
        match hop {
            Hop::Value(function, value) => function == at.function && operand == value.into(),
            Hop::Taken(taken, constant) => taken == at && constant == operand,
            _ => hop == Hop::Outside && operand == Operand::Outside,
        }
    }

    fn calls(&self, at: Point, function: FuncId) -> bool {
        self.solution.callees(at).functions.contains(&function)
    }

    fn calls_outside(&self, at: Point) -> bool {
        let callees = self.solution.callees(at);
        callees.outside || callees.functions.iter().any(|&callee| self.program.functions[callee].body.is_none())
    }

    fn has_escaped(&self, function: FuncId) -> bool {
        self.facts.escaped().contains(self.facts.objects().of_function(function))
    }

    fn written(&self, hop: Hop) -> Option<(PointsTo, Span)> {
        let set = |at: Point, operand| self.facts.operand(at.function, operand);
        match hop {
            Hop::Initial(id, piece) => {
                let (global, object) = (&self.program.globals[id], self.facts.objects().of_global(id));
                let shape =
                    if global.library { Shape::ANYWHERE } else { Shape::exact(global.initial[piece?].offset as i64) };
                Some((PointsTo::address(object, shape), Span::bytes(self.program.pointer_size)))
            }
            Hop::Stored(at) | Hop::Copied(at, _) => match (self.op(at), hop) {
                (&Op::Store { address, size, .. }, _) => Some((set(at, address), Span::bytes(size))),
                (&Op::CopyMemory { to, .. }, Hop::Copied(_, lane)) => Some((set(at, to), lane)),
                _ => None,
            },
            _ => None,
        }
    }

    /// Whether what a hop leaves in memory may be read through a pointer.
    fn is_read(&self, hop: Hop, pointer: &PointsTo, span: Span) -> bool {
        if hop == Hop::Outside {
            return self.is_open(pointer);
        }
        let Some((address, written)) = self.written(hop) else { return false };
        let touched = |set: &PointsTo, span| -> Vec<(ObjectId, Extent)> {
            set.iter().filter_map(|(object, shape)| Some((object, Extent::new(shape, span)?))).collect()
        };
        let (ours, theirs) = (touched(&address, written), touched(pointer, span));
        // A set with the outside need not list what has escaped.
        let hides = |a: &PointsTo, b: &PointsTo| {
            a.flags().has(Flags::UNKNOWN) || a.flags().has(Flags::OUTSIDE) && self.is_open(b)
        };
        hides(&address, pointer)
            || hides(pointer, &address)
            || ours.iter().any(|a| theirs.iter().any(|b| a.0 == b.0 && a.1.overlaps(b.1)))
    }

    fn is_open(&self, pointer: &PointsTo) -> bool {
        pointer.flags().has(Flags::OUTSIDE | Flags::UNKNOWN) || pointer.objects().intersects(self.facts.escaped())
    }

    fn follows(&self, from: &Link, to: &Link) -> bool {
        let is_among = |at, operands: &[Operand]| operands.iter().any(|&it| self.is_operand(from.hop, at, it));
        match (to.hop, from.hop) {
            (Hop::Value(..), _) => self.defines(from, to),
            (Hop::Outside, Hop::Passed(at, _)) => self.calls_outside(at),
            (Hop::Outside, Hop::Returned(at, _)) => self.has_escaped(at.function),
            (Hop::Outside, hop) => self.written(hop).is_some_and(|(address, _)| self.is_open(&address)),
            (Hop::Exposed, Hop::Value(function, _) | Hop::Taken(Point { function, .. }, _)) => {
                self.program.body(function).insts.iter().any(|(inst, it)| match &it.op {
                    Op::Compute { operator: Operator::Difference, operands, .. } => {
                        is_among(Point { function, inst }, operands)
                    }
                    _ => false,
                })
            }
            (Hop::Passed(at, _) | Hop::Returned(at, _) | Hop::Stored(at) | Hop::Called(at) | Hop::Copied(at, _), _) => {
                match (to.hop, self.op(at)) {
                    (Hop::Passed(_, position), Op::Call(call)) => is_among(at, &[call.arguments[position]]),
                    (Hop::Called(_), Op::Call(call)) => is_among(at, &[call.callee]),
                    (Hop::Returned(_, position), Op::Return(values)) => is_among(at, &[values[position]]),
                    (Hop::Stored(_), Op::Store { value, .. }) => is_among(at, &[*value]),
                    (Hop::Copied(_, lane), Op::CopyMemory { from: source, .. }) => {
                        self.is_read(from.hop, &self.facts.operand(at.function, *source), lane)
                    }
                    _ => false,
                }
            }
            _ => false,
        }
    }

    fn defines(&self, from: &Link, to: &Link) -> bool {
        let Hop::Value(function, value) = to.hop else { return false };
        let Some(at) = self.definition(to.hop) else {
            return match from.hop {
                Hop::Passed(call, position) => {
                    self.calls(call, function)
                        && self.program.body(function).parameter_for(position) == Some(value)
                        && to.calls.first().is_none_or(|&entered| entered == call)
                }
                hop => hop == Hop::Outside && self.has_escaped(function),
            };
        };
        let is_among = |operands: &[Operand]| operands.iter().any(|&it| self.is_operand(from.hop, at, it));
        match (self.op(at), from.hop) {
            (Op::Copy { source: only, .. } | Op::Offset { base: only, .. }, _) => is_among(&[*only]),
            (Op::Choose { options, .. }, _) => is_among(options),
            (Op::Phi { incoming, .. }, _) => incoming.iter().any(|(_, operand)| is_among(&[*operand])),
            (Op::Compute { operator: Operator::Difference, .. }, hop) => hop == Hop::Exposed,
            (Op::Compute { operator, operands, .. }, _) => *operator != Operator::Data && is_among(operands),
            (Op::Load { address, size, .. }, hop) => {
                self.is_read(hop, &self.facts.operand(function, *address), Span::bytes(*size))
            }
            (Op::Call(call), Hop::Returned(exit, position)) => {
                self.calls(at, exit.function)
                    && call.results.get(position) == Some(&value)
                    && from.calls.first().is_none_or(|&entered| entered == at)
            }
            (Op::Call(_), Hop::Outside) => self.calls_outside(at),
            _ => false,
        }
    }
}
