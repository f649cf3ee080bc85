//! The equations of one function, made once and then laid out in a graph.

use cranelift_entity::{PrimaryMap, SecondaryMap, entity_impl};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use whither_ir::{InstId, Operand, ValueId};

use super::{Address, Bytes, Cell, Graph, Marks, steps_to};
use crate::memory::{PointsTo, Shape, Step};

/// What becomes a cell each time that the function is laid out.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Var(u32);
entity_impl!(Var, "var");

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Source {
    /// Whatever flows to it.
    Flows,
    Parameter,
    Loaded,
    /// The start of the object that a constant address is in.
    Constant(Operand),
    Alloc(InstId),
}

/// A value: some way from a variable, or data. Arithmetic changes only the shape, so it costs the graph nothing
/// unless the result is stored or passed on.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Term {
    pub var: Option<Var>,
    pub shape: Shape,
    pub data: Marks,
}

impl From<Marks> for Term {
    fn from(data: Marks) -> Self {
        Self { var: None, shape: Shape::START, data }
    }
}

impl From<Var> for Term {
    fn from(var: Var) -> Self {
        Self { var: Some(var), shape: Shape::START, data: Marks::empty() }
    }
}

impl Term {
    /// Its addresses, given those of its variable.
    pub fn apply(self, base: &PointsTo) -> PointsTo {
        let moved = if self.shape == Shape::START { base.clone() } else { base.steps(&steps_to(self.shape)) };
        let computed =
            if self.data.contains(Marks::COMPUTED) { Step::Anywhere.flags(base.flags()) } else { base.flags() };
        moved.with(computed | self.data.flags())
    }
}

/// An argument or a result.
#[derive(Clone, Copy)]
pub struct Port<T = Address> {
    pub value: T,
    /// Too narrow to pass an address to or from the outside.
    pub narrow: bool,
}

/// The two sides of a call, or of a function: its arguments and results, or its parameters and what it returns.
#[derive(Clone)]
pub struct Ports<T = Address> {
    pub inputs: SmallVec<[Port<T>; 4]>,
    pub outputs: SmallVec<[Port<T>; 1]>,
    /// The last input takes all further arguments.
    pub variadic: bool,
}

impl<T> Default for Ports<T> {
    fn default() -> Self {
        Self { inputs: SmallVec::new(), outputs: SmallVec::new(), variadic: false }
    }
}

impl<T: Copy> Ports<T> {
    pub fn map<U>(&self, mut change: impl FnMut(T) -> U) -> Ports<U> {
        let mut port = |port: &Port<T>| Port { value: change(port.value), narrow: port.narrow };
        let inputs = self.inputs.iter().map(&mut port).collect();
        Ports { inputs, outputs: self.outputs.iter().map(port).collect(), variadic: self.variadic }
    }

    pub fn all(&self) -> impl Iterator<Item = &Port<T>> {
        self.inputs.iter().chain(&self.outputs)
    }

    /// Of a function: the parameter that takes the argument at `position`.
    pub fn parameter(&self, position: usize) -> Option<T> {
        self.inputs.get(position).or(self.inputs.last().filter(|_| self.variadic)).map(|port| port.value)
    }
}

impl Ports {
    pub fn cells(&self) -> impl Iterator<Item = Cell> {
        self.all().filter_map(|port| port.value.cell)
    }

    pub fn cells_mut(&mut self) -> impl Iterator<Item = &mut Cell> {
        self.inputs.iter_mut().chain(&mut self.outputs).filter_map(|port| port.value.cell.as_mut())
    }

    /// Makes this call enter a function of the same graph.
    pub fn bind(&self, graph: &mut Graph, callee: &Self) {
        for (position, argument) in self.inputs.iter().enumerate() {
            if let Some(parameter) = callee.parameter(position).and_then(|parameter| parameter.cell) {
                graph.flow(argument.value, parameter);
            }
        }
        for (position, result) in self.outputs.iter().enumerate() {
            if let Some(result) = result.value.cell {
                graph.flow(callee.outputs.get(position).map_or(Marks::NUMBER.into(), |port| port.value), result);
            }
        }
    }

    /// Makes this call enter the outside.
    pub fn call_outside(&self, graph: &mut Graph, outside: Cell) {
        exchange(graph, &self.inputs, &self.outputs, outside);
    }

    /// Makes the outside enter this function.
    pub fn call_from_outside(&self, graph: &mut Graph, outside: Cell) {
        exchange(graph, &self.outputs, &self.inputs, outside);
    }
}

fn exchange(graph: &mut Graph, given: &[Port], taken: &[Port], outside: Cell) {
    given.iter().filter(|port| !port.narrow).for_each(|port| graph.flow(port.value, outside));
    for port in taken {
        if let Some(cell) = port.value.cell {
            graph.flow(if port.narrow { Marks::NUMBER.into() } else { outside.into() }, cell);
        }
    }
}

pub struct CallTemplate {
    pub inst: InstId,
    /// The function, if the call names one.
    pub direct: Option<whither_ir::FuncId>,
    pub callee: Term,
    pub ports: Ports<Term>,
}

#[derive(Default)]
pub struct Template {
    /// Each with the marks that the function gives its node.
    pub vars: PrimaryMap<Var, (Source, Marks)>,
    /// The variable that is loaded, and from where. An address comes before the loads through it.
    pub(super) loads: Vec<(Var, Var, Bytes)>,
    pub(super) stores: Vec<(Var, Bytes, Term)>,
    pub(super) flows: Vec<(Term, Var)>,
    /// Those that can run, by ascending instruction.
    pub calls: Vec<CallTemplate>,
    pub ports: Ports<Term>,
    /// None for a number that is not followed, and in code that never runs.
    pub(super) terms: SecondaryMap<ValueId, Option<Term>>,
    pub(super) constants: FxHashMap<Operand, Var>,
}

/// The cells of a template's variables.
#[derive(Clone, Default)]
pub struct Frame(PrimaryMap<Var, Cell>);

impl Frame {
    pub fn cell(&self, term: Term) -> Option<Cell> {
        Some(self.0[term.var?])
    }

    pub fn address(&self, term: Term) -> Address {
        let cell = self.cell(term).map(|cell| cell.plus(term.shape.offset.into()));
        Address { cell, stride: term.shape.stride, data: term.data }
    }

    pub fn ports(&self, ports: &Ports<Term>) -> Ports {
        ports.map(|term| self.address(term))
    }

    pub fn cells_mut(&mut self) -> impl Iterator<Item = &mut Cell> {
        self.0.values_mut()
    }
}

impl Template {
    pub fn term(&self, operand: Operand) -> Option<Term> {
        let (start, bytes) = match operand {
            Operand::Value(value) => return self.terms[value],
            Operand::Int(_) | Operand::Number | Operand::Undefined => return Some(Marks::of_data(operand).into()),
            Operand::Global(global, bytes) => (Operand::Global(global, 0), bytes),
            other => (other, 0),
        };
        Some(Term { shape: Shape::exact(bytes), ..Term::from(*self.constants.get(&start)?) })
    }

    pub fn source(&self, term: Term) -> Option<Source> {
        Some(self.vars[term.var?].0)
    }

    pub fn call(&self, inst: InstId) -> Option<&CallTemplate> {
        self.calls.binary_search_by_key(&inst, |call| call.inst).ok().map(|found| &self.calls[found])
    }

    /// Adds everything but the calls to a graph. `object` gives the cell of a constant or of an allocation.
    pub fn lay_out(&self, graph: &mut Graph, mut object: impl FnMut(&mut Graph, Source) -> Cell) -> Frame {
        let cell = |&(source, _): &(Source, Marks)| match source {
            Source::Flows | Source::Parameter => graph.fresh(Marks::empty()),
            Source::Loaded => graph.next_id().into(),
            _ => object(graph, source),
        };
        let mut frame = Frame(self.vars.values().map(cell).collect());
        for &(to, address, bytes) in &self.loads {
            frame.0[to] = graph.link(frame.0[address], bytes);
        }
        self.vars.iter().for_each(|(var, &(_, marks))| graph.mark(frame.0[var], marks));
        for &(address, bytes, value) in &self.stores {
            graph.store(frame.0[address], bytes, frame.address(value));
        }
        self.flows.iter().for_each(|&(from, to)| graph.flow(frame.address(from), frame.0[to]));
        frame
    }
}
