//! Turns a body into a [`Template`].
//!
//! ```text
//! p = &x       p is the cell of x
//! p = q + k    p is q's variable, with another shape
//! p = φ(q, r)  the same, if both come from one variable; else a new one, to which both flow
//! p = *q       p is the link of the field at q
//! *q = p       p flows to the link of the field at q
//! ```

use cranelift_entity::{EntityRef, SecondaryMap};
use smallvec::SmallVec;
use whither_ir::{Body, Call, InstId, Op, Operand, ValueId};

use super::template::{CallTemplate, Var};
use super::{Bytes, Marks, Port, Ports, Source, Template, Term};
use crate::constraints::{Assignment, Constraint, followed_values};
use crate::limits::unify::MAX_PASSES;
use crate::memory::{Flags, Shape, Span, Step};

/// Tells which values never carry an address. They need no node, and so join nothing.
pub trait Sieve {
    /// The kinds of data that a value may be, if it is never an address.
    fn data(&self, value: ValueId) -> Option<Marks>;
    /// The same of all the memory that an operand points into.
    fn data_at(&self, address: Operand) -> Option<Marks>;
}

/// The sieve of an analysis that knows nothing yet.
pub struct Keep;

impl Sieve for Keep {
    fn data(&self, _: ValueId) -> Option<Marks> {
        None
    }

    fn data_at(&self, _: Operand) -> Option<Marks> {
        None
    }
}

struct Translator<'a> {
    body: &'a Body,
    word: u32,
    sieve: &'a dyn Sieve,
    template: Template,
    own: SecondaryMap<ValueId, Option<Var>>,
}

impl Template {
    pub fn new(body: &Body, word: u32, sieve: &dyn Sieve) -> Self {
        let mut translator = Translator { body, word, sieve, template: Self::default(), own: SecondaryMap::new() };
        translator.template.terms.resize(body.values.len());
        for &parameter in body.parameters.iter().chain(&body.rest) {
            let port = translator.received(parameter, Source::Parameter);
            translator.template.ports.inputs.push(port);
        }
        translator.template.ports.variadic = body.rest.is_some();
        let order: Vec<InstId> = body.live_insts().collect();
        translator.find_terms(&order);
        order.iter().for_each(|&inst| translator.equations(inst));
        translator.returns(&order);
        translator.template.calls.sort_unstable_by_key(|call| call.inst);
        translator.template
    }
}

impl Translator<'_> {
    fn var(&mut self, source: Source) -> Var {
        self.template.vars.push((source, Marks::empty()))
    }

    fn own_var(&mut self, value: ValueId, source: Source) -> Term {
        let var = self.own[value].unwrap_or_else(|| self.var(source));
        Term::from(*self.own[value].insert(var))
    }

    /// A value that comes from another function.
    fn received(&mut self, value: ValueId, source: Source) -> Port<Term> {
        let term = self.sieve.data(value).map_or_else(|| self.own_var(value, source), Term::from);
        self.template.terms[value] = Some(term);
        self.port(value.into())
    }

    fn port(&mut self, operand: Operand) -> Port<Term> {
        Port { value: self.term(operand), narrow: self.body.is_narrow(operand) }
    }

    /// A value that has no term yet is nothing.
    fn term(&mut self, operand: Operand) -> Term {
        self.template.term(operand).unwrap_or_else(|| {
            let start = match operand {
                Operand::Value(_) => return Marks::empty().into(),
                Operand::Global(global, _) => Operand::Global(global, 0),
                other => other,
            };
            let var = self.var(Source::Constant(start));
            self.template.constants.insert(start, var);
            self.template.term(operand).expect("the constant has a variable now")
        })
    }

    fn find_terms(&mut self, order: &[InstId]) {
        let (body, wanted) = (self.body, followed_values(self.body));
        for pass in 1.. {
            let mut changed = false;
            for &inst in order {
                let op = &body.insts[inst].op;
                for &result in op.results().iter().filter(|&&result| wanted[result.index()]) {
                    let is_phi = matches!(op, Op::Phi { .. });
                    if is_phi && pass > MAX_PASSES {
                        self.own_var(result, Source::Flows);
                    }
                    let term = self.result(inst, op, result);
                    changed |= self.template.terms[result].replace(term) != Some(term) && is_phi;
                }
            }
            if !changed {
                break;
            }
        }
    }

    fn result(&mut self, inst: InstId, op: &Op, result: ValueId) -> Term {
        match Constraint::of(op) {
            Constraint::Allocate => self.own_var(result, Source::Alloc(inst)),
            Constraint::Call(_) => self.received(result, Source::Flows).value,
            Constraint::Difference(_) => (Marks::NUMBER | Marks::DISTANCE).into(),
            Constraint::Assign(assignment) => self.join(assignment, result),
            Constraint::Load { address, span } => {
                let loaded = match self.sieve.data(result) {
                    None if self.term(address).var.is_some() => self.own_var(result, Source::Loaded),
                    data => data.unwrap_or_default().into(),
                };
                Term { data: loaded.data | Marks::of_pieces(span, self.word), ..loaded }
            }
            _ => self.own_var(result, Source::Flows),
        }
    }

    /// What an assignment makes of each of its sources.
    fn inputs(&mut self, Assignment { sources, step, flags }: Assignment) -> SmallVec<[Term; 2]> {
        let data = match step {
            Some(Step::Anywhere) => Marks::COMPUTED,
            _ if flags.has(Flags::NUMBER) => Marks::NUMBER,
            _ => Marks::empty(),
        };
        let moved = |term: Term| match step.filter(|_| term.var.is_some()) {
            Some(step) => Term { shape: term.shape.step(step), data: term.data | data, ..term },
            None => Term { data: term.data | data, ..term },
        };
        sources.into_iter().map(|source| moved(self.term(source))).collect()
    }

    fn join(&mut self, assignment: Assignment, result: ValueId) -> Term {
        if self.own[result].is_some() {
            return self.own_var(result, Source::Flows);
        }
        let mut joined = Term::from(Marks::empty());
        for input in self.inputs(assignment) {
            joined.data |= input.data;
            match (joined.var, input.var) {
                (_, None) => {}
                (None, var) => (joined.var, joined.shape) = (var, input.shape),
                (ours, theirs) if ours == theirs => joined.shape = joined.shape.join(input.shape),
                _ => return self.own_var(result, Source::Flows),
            }
        }
        joined
    }

    fn mark(&mut self, operand: Operand, marks: Marks) -> Option<(Var, Shape)> {
        let term = self.term(operand);
        self.template.vars[term.var?].1 |= marks;
        Some((term.var?, term.shape))
    }

    fn store(&mut self, address: Operand, span: Span, value: Term) {
        if let Some((var, shape)) = self.mark(address, Marks::MODIFIED) {
            self.template.stores.push((var, Bytes::new(shape, span), value));
        }
    }

    fn equations(&mut self, inst: InstId) {
        let op = &self.body.insts[inst].op;
        let own = op.results().first().and_then(|&result| self.own[result]);
        match (Constraint::of(op), op) {
            (_, &Op::Alloc { result, region, .. }) => _ = self.mark(result.into(), Marks::of_region(region)),
            (_, &Op::Scan { from, .. }) => _ = self.mark(from, Marks::READ),
            (Constraint::Load { address, span }, _) => {
                if let (Some((var, shape)), Some(to)) = (self.mark(address, Marks::READ), own) {
                    self.template.loads.push((to, var, Bytes::new(shape, span)));
                }
            }
            (Constraint::Store { address, span, value, .. }, _) => {
                let value = self.term(value);
                self.store(address, span, value);
            }
            (Constraint::Copy { to, from, length, element }, _) => self.copy(to, from, length, element),
            (Constraint::Call(call), _) => self.call(inst, call),
            (Constraint::Difference(operands), _) => operands.iter().for_each(|&it| _ = self.mark(it, Marks::EXPOSED)),
            (Constraint::Cast(source), _) if let Some(to) = own => {
                self.template.vars[to].1 |= Marks::CAST;
                let from = self.term(source);
                self.template.flows.push((from, to));
            }
            (Constraint::Assign(assignment), _) if let Some(to) = own => {
                let inputs = self.inputs(assignment);
                self.template.flows.extend(inputs.into_iter().map(|from| (from, to)));
            }
            _ => {}
        }
    }

    fn copy(&mut self, to: Operand, from: Operand, length: Operand, element: u32) {
        let Some((source, shape)) = self.mark(from, Marks::READ) else { return };
        if let Some(data) = self.sieve.data_at(from) {
            return self.store(to, Span::run(length), (data | Marks::NUMBER).into());
        }
        for lane in Span::lanes(length, element, self.word) {
            let carrier = self.var(Source::Loaded);
            self.template.loads.push((carrier, source, Bytes::new(shape, lane)));
            self.store(to, lane, Term { data: Marks::of_pieces(lane, self.word), ..carrier.into() });
        }
    }

    fn call(&mut self, inst: InstId, call: &Call) {
        let direct = call.callee.function();
        let pointer = if direct.is_some() { Operand::Undefined } else { call.callee };
        self.mark(pointer, Marks::CALLED);
        let inputs = call.arguments.iter().map(|&argument| self.port(argument)).collect();
        let outputs = call.results.iter().map(|&result| self.port(result.into())).collect();
        let (callee, ports) = (self.term(pointer), Ports { inputs, outputs, variadic: false });
        self.template.calls.push(CallTemplate { inst, direct, callee, ports });
    }

    fn returns(&mut self, order: &[InstId]) {
        let (body, mut outputs) = (self.body, SmallVec::<[Port<Term>; 1]>::new());
        for &inst in order {
            let Op::Return(values) = &body.insts[inst].op else { continue };
            outputs.resize(outputs.len().max(values.len()), Port { value: Marks::empty().into(), narrow: true });
            for (output, &value) in outputs.iter_mut().zip(values) {
                let returned = self.term(value);
                output.narrow &= body.is_narrow(value) || matches!(value, Operand::Int(_));
                output.value.data |= returned.data;
                if returned.var.is_some() {
                    let to = *output.value.var.get_or_insert_with(|| self.var(Source::Flows));
                    self.template.flows.push((Term { data: Marks::empty(), ..returned }, to));
                }
            }
        }
        self.template.ports.outputs = outputs;
    }
}
