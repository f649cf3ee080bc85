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
use whither_ir::{BlockId, Body, Call, FuncId, InstId, Op, Operand, Operator, ValueId};

use super::cells::{Cells, union};
use super::state::{Memory, State};
use super::trie::Trie;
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

    fn any_of(&self, values: &Values, operands: impl Iterator<Item = Operand>) -> PointsTo {
        PointsTo::union_of(&operands.map(|operand| self.set(values, operand)).collect::<smallvec::SmallVec<[_; 4]>>())
    }

    fn apply(&mut self, op: &Op, site: Site, values: &mut Values, state: &mut State) -> bool {
        let set = match op {
            Op::Alloc { .. } => PointsTo::address(self.sites[&site], Shape::START),
            Op::Copy { source, .. } => self.set(values, *source),
            Op::Choose { options, .. } => self.any_of(values, options.iter().copied()),
            Op::Phi { incoming, .. } => self.any_of(values, incoming.iter().map(|(_, operand)| *operand)),
            Op::Offset { base, .. } => stepped(self.set(values, *base), Step::of(op).expect("it is an offset")),
            Op::Compute { operator, operands, .. } => self.compute(*operator, operands, values, state),
            Op::Load { address, size, .. } => {
                self.memory.read(state, &self.set(values, *address), Span::bytes(*size)).with(self.pieces(*size))
            }
            Op::Scan { .. } => Flags::NUMBER.into(),
            Op::Call(call) => return self.call(op, call, site.0, values, state),
            _ => {
                self.effect(op, site.1.is_none(), values, state);
                return false;
            }
        };
        grow(values, op.results()[0], &set)
    }

    /// An access of another width than a pointer's does not move an address whole.
    fn pieces(&self, size: u32) -> Flags {
        if size == self.memory.program.pointer_size { Flags::NONE } else { Flags::NUMBER }
    }

    fn compute(&self, operator: Operator, operands: &[Operand], values: &Values, state: &mut State) -> PointsTo {
        if operator == Operator::Data {
            return Flags::NUMBER.into();
        }
        let inputs = self.any_of(values, operands.iter().copied());
        match operator {
            Operator::Resize => inputs.with(Flags::NUMBER),
            // Any function may turn the distance back into a pointer, so the exposed blocks count as visible.
            Operator::Difference => {
                self.memory.reveal(state, &inputs);
                (Flags::NUMBER | Flags::EXPOSED).into()
            }
            Operator::ToPointer => {
                let exposed = if inputs.flags().has(Flags::EXPOSED) { Flags::OUTSIDE } else { Flags::NONE };
                let absolute =
                    inputs.flags().has(Flags::NUMBER).then(|| PointsTo::address(Objects::ABSOLUTE, Shape::ANYWHERE));
                union(&inputs, &absolute.unwrap_or_default()).with(exposed)
            }
            _ => {
                let carriers = operands.iter().copied().filter(|it| !matches!(it, Operand::Int(_)));
                let only_constants = if carriers.clone().next().is_none() { Flags::NUMBER } else { Flags::NONE };
                stepped(self.any_of(values, carriers), Step::Anywhere).with(only_constants)
            }
        }
    }

    fn effect(&mut self, op: &Op, is_own: bool, values: &Values, state: &mut State) {
        match op {
            Op::Store { address, value, size, weak } => {
                let value = self.set(values, *value).with(self.pieces(*size));
                self.write(state, &self.set(values, *address), Span::bytes(*size), &value, is_own && !weak);
            }
            Op::Fill { to, byte, length } => {
                self.write(state, &self.set(values, *to), Span::run(*length), &Flags::of_fill(*byte).into(), is_own);
            }
            Op::CopyMemory { to, from, length, element } => {
                let (to, from) = (self.set(values, *to), self.set(values, *from));
                let lanes = Span::lanes(*length, *element, self.memory.program.pointer_size);
                // The two ranges may overlap, so all is read before anything is written.
                let carried: Vec<PointsTo> = lanes.iter().map(|&lane| self.memory.read(state, &from, lane)).collect();
                for (lane, value) in lanes.into_iter().zip(carried) {
                    self.write(state, &to, lane, &value.with(self.pieces(lane.size)), is_own);
                }
            }
            Op::Return(results) if is_own => {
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
