//! The flow functions.
//!
//! ```text
//! p = new     {the object of this site}
//! p = q + k   step(val(q), k)
//! p = *q      what the cells that val(q) touches hold
//! *p = q      replaces the cell if val(p) is one address in one block; else adds val(q) to each cell
//! p = f(q)    a black box: val(q) becomes visible, all visible memory holds the outside, and so does p
//! ```
//!
//! A call of a plain library model is no black box. The model's instructions are applied in place, as weak updates.

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;
use whither_ir::{BlockId, Body, Call, FuncId, InstId, Op, Operand, ValueId};

use super::cells::{Cells, union};
use super::state::{Memory, State};
use super::trie::Trie;
use crate::constraints::{Assignment, Constraint};
use crate::memory::{Flags, ObjectId, ObjectSet, Objects, PointsTo, Shape, Span, Step};
use crate::solvers::local::dataflow::Problem;

/// The set of each value of one body.
pub type Values = SecondaryMap<ValueId, PointsTo>;

/// The object of each allocation, by the function's instruction and, for a call, the model's.
pub type Sites = FxHashMap<(InstId, Option<InstId>), ObjectId>;

/// What the analysis of one function finds, beside its states.
#[derive(Clone, Default)]
pub struct Findings {
    pub values: Values,
    /// For each call that was applied in place, the model and its values there.
    pub models: FxHashMap<InstId, (FuncId, Values)>,
    /// The function's blocks that ever become visible.
    pub escaped: ObjectSet,
}

pub struct Transfer<'a> {
    pub memory: Memory<'a>,
    pub body: &'a Body,
    pub sites: &'a Sites,
    pub findings: &'a mut Findings,
    /// If present, it gathers all that each block is ever given.
    pub ever: Option<&'a mut Trie<Cells>>,
}

/// The instruction that is being applied: the function's, and within a call, the model's.
type Site = (InstId, Option<InstId>);

impl Problem for Transfer<'_> {
    type State = State;

    fn boundary(&self) -> State {
        State::default()
    }

    fn join(&mut self, state: &mut State, other: &State) -> bool {
        self.memory.join(state, other)
    }

    fn transfer(&mut self, block: BlockId, state: &mut State) -> bool {
        let changed = self.apply_all(self.body.insts_of(block), state);
        if state.visible != self.findings.escaped {
            self.findings.escaped = self.findings.escaped.union(&state.visible);
        }
        changed
    }
}

impl Findings {
    /// Parameters point to what the function cannot see.
    pub fn at_entry(body: &Body) -> Self {
        let mut values = Values::new();
        values.resize(body.values.len());
        body.parameters.iter().chain(&body.rest).for_each(|&parameter| values[parameter] = Flags::OUTSIDE.into());
        Self { values, ..Self::default() }
    }
}

/// Returns whether the set grew.
fn grow(values: &mut Values, value: ValueId, set: &PointsTo) -> bool {
    let grown = union(&values[value], set);
    std::mem::replace(&mut values[value], grown) != values[value]
}

fn stepped(set: PointsTo, step: Step) -> PointsTo {
    if set.groups().is_empty() { step.flags(set.flags()).into() } else { set.step(step) }
}

fn cast(set: PointsTo) -> PointsTo {
    let exposed = if set.flags().has(Flags::EXPOSED) { Flags::OUTSIDE } else { Flags::NONE };
    let absolute = set.flags().has(Flags::NUMBER).then(|| PointsTo::address(Objects::ABSOLUTE, Shape::ANYWHERE));
    union(&set, &absolute.unwrap_or_default()).with(exposed)
}

impl Transfer<'_> {
    /// Returns whether the set of any value grew.
    pub fn apply_all(&mut self, insts: impl Iterator<Item = InstId>, state: &mut State) -> bool {
        let (body, mut values) = (self.body, std::mem::take(&mut self.findings.values));
        let changed =
            insts.fold(false, |grew, inst| self.apply(&body.insts[inst].op, (inst, None), &mut values, state) | grew);
        self.findings.values = values;
        changed
    }

    fn set(&self, values: &Values, operand: Operand) -> PointsTo {
        operand.value().map_or_else(|| self.memory.objects.constant(operand), |value| values[value].clone())
    }

    fn any_of(&self, values: &Values, operands: &[Operand]) -> PointsTo {
        PointsTo::union_of(&operands.iter().map(|&it| self.set(values, it)).collect::<smallvec::SmallVec<[_; 4]>>())
    }

    fn apply(&mut self, op: &Op, site: Site, values: &mut Values, state: &mut State) -> bool {
        let set = match Constraint::of(op) {
            Constraint::Allocate => PointsTo::address(self.sites[&site], Shape::START),
            Constraint::Assign(Assignment { sources, step, flags }) => {
                step.into_iter().fold(self.any_of(values, &sources), stepped).with(flags)
            }
            Constraint::Cast(source) => cast(self.set(values, source)),
            // Any function may turn the distance back into a pointer, so the exposed blocks count as visible.
            Constraint::Difference(operands) => {
                self.memory.reveal(state, &self.any_of(values, operands));
                Flags::DISTANCE.into()
            }
            Constraint::Load { address, span } => self
                .memory
                .read(state, &self.set(values, address), span)
                .with(span.pieces(self.memory.program.pointer_size)),
            Constraint::Call(call) => return self.call(op, call, site.0, values, state),
            _ => {
                self.effect(op, site.1.is_none(), values, state);
                return false;
            }
        };
        grow(values, op.results()[0], &set)
    }

    fn effect(&mut self, op: &Op, is_own: bool, values: &Values, state: &mut State) {
        let word = self.memory.program.pointer_size;
        match Constraint::of(op) {
            Constraint::Store { address, span, value, weak } => {
                let pieces = if matches!(op, Op::Fill { .. }) { Flags::NONE } else { span.pieces(word) };
                let value = self.set(values, value).with(pieces);
                self.write(state, &self.set(values, address), span, &value, is_own && !weak);
            }
            Constraint::Copy { to, from, length, element } => {
                let (to, from, lanes) =
                    (self.set(values, to), self.set(values, from), Span::lanes(length, element, word));
                // The two ranges may overlap, so all is read before anything is written.
                let carried: Vec<PointsTo> = lanes.iter().map(|&lane| self.memory.read(state, &from, lane)).collect();
                for (lane, value) in lanes.into_iter().zip(carried) {
                    self.write(state, &to, lane, &value.with(lane.pieces(word)), is_own);
                }
            }
            Constraint::Return(results) if is_own => {
                results.iter().for_each(|&it| self.memory.reveal(state, &self.set(values, it)))
            }
            _ => {}
        }
    }

    fn write(&mut self, state: &mut State, address: &PointsTo, span: Span, value: &PointsTo, certain: bool) {
        self.memory.write(state, address, span, value, certain);
        if let Some(ever) = &mut self.ever {
            self.memory.record(ever, address, span, value);
        }
    }

    fn call(&mut self, op: &Op, call: &Call, inst: InstId, values: &mut Values, state: &mut State) -> bool {
        let Some((callee, insts)) = self.memory.overview.inlined(op) else {
            call.arguments.iter().for_each(|&argument| self.memory.reveal(state, &self.set(values, argument)));
            self.memory.black_box(state);
            return call.results.iter().fold(false, |grew, &it| grow(values, it, &Flags::OUTSIDE.into()) | grew);
        };
        let model = self.memory.program.body(callee);
        let (_, mut inner) =
            self.findings.models.remove(&inst).unwrap_or((callee, Values::with_capacity(model.values.len())));
        for (position, &argument) in call.arguments.iter().enumerate() {
            if let Some(parameter) = model.parameter_for(position) {
                grow(&mut inner, parameter, &self.set(values, argument));
            }
        }
        let mut changed = false;
        for &step in insts {
            self.apply(&model.insts[step].op, (inst, Some(step)), &mut inner, state);
            if let Op::Return(returned) = &model.insts[step].op {
                for (position, &result) in call.results.iter().enumerate() {
                    let operand = returned.get(position).copied().unwrap_or(Operand::Number);
                    changed |= grow(values, result, &self.set(&inner, operand));
                }
            }
        }
        self.findings.models.insert(inst, (callee, inner));
        changed
    }
}
