//! What one function does to pointers, as a few kinds of statement over variables.
//!
//! A copy gets no variable, and neither does address arithmetic whose result is only dereferenced: each is a
//! [`Term`], a variable and a path of steps from it.

use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap, entity_impl};
use smallvec::SmallVec;
use whither_ir::{Body, InstId, Op, Operand, Operator, ValueId};

use crate::constraints::{Assignment, Constraint};
use crate::limits::staged::MAX_PATH;
use crate::memory::{AccessId, Flags, Objects, PathId, Paths, SetId, SetPool, Span, Step};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Variable(u32);
entity_impl!(Variable, "variable");

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Source {
    Variable(Variable),
    Fixed(SetId),
}

#[derive(Clone, Copy)]
pub struct Term {
    pub source: Source,
    pub path: PathId,
}

pub struct CallPorts {
    pub callee: Source,
    pub arguments: SmallVec<[Source; 4]>,
    /// Each with what it gets from the outside.
    pub results: SmallVec<[(Variable, Flags); 1]>,
}

pub enum Statement {
    Flow {
        from: Source,
        to: Variable,
    },
    Step {
        from: Source,
        path: PathId,
        to: Variable,
    },
    /// An integer made a pointer.
    Cast {
        from: Source,
        to: Variable,
    },
    Allocate {
        to: Variable,
    },
    Load {
        address: Source,
        access: AccessId,
        to: Variable,
    },
    Store {
        address: Source,
        access: AccessId,
        value: Source,
    },
    /// The stores of this instruction certainly happen, and together overwrite all of a span.
    Replace {
        address: Source,
        access: AccessId,
    },
    Call(Box<CallPorts>),
}

#[derive(Default)]
pub struct Code {
    /// The value that each stands for; none for a lane of a copy, or for what is returned.
    pub variables: PrimaryMap<Variable, Option<ValueId>>,
    pub terms: SecondaryMap<ValueId, Term>,
    /// By ascending instruction. Within one, the loads come first.
    pub statements: Vec<(InstId, Statement)>,
    /// Each with what it gets from the outside.
    pub parameters: Vec<(Variable, Flags)>,
    pub rest: Option<Variable>,
    pub returned: Vec<Variable>,
}

impl Default for Term {
    fn default() -> Self {
        Source::Fixed(SetId::EMPTY).into()
    }
}

impl From<Source> for Term {
    fn from(source: Source) -> Self {
        Self { source, path: PathId::EMPTY }
    }
}

impl Code {
    /// The statements of one instruction.
    pub fn at(&self, inst: InstId) -> impl Iterator<Item = &Statement> + Clone {
        let first = self.statements.partition_point(|it| it.0 < inst);
        self.statements[first..].iter().take_while(move |it| it.0 == inst).map(|it| &it.1)
    }

    pub fn call(&self, inst: InstId) -> Option<&CallPorts> {
        match self.at(inst).next()? {
            Statement::Call(ports) => Some(ports),
            _ => None,
        }
    }

    /// The variable that receives the argument at `position`.
    pub fn parameter_for(&self, position: usize) -> Option<Variable> {
        self.parameters.get(position).map(|it| it.0).or(self.rest)
    }
}

/// What all functions share.
pub struct Tables<'a> {
    pub objects: &'a Objects,
    pub pool: &'a mut SetPool,
    pub paths: &'a mut Paths,
    pub word: u32,
}

impl Tables<'_> {
    /// `is_followed` says which values the first stage has sets for.
    pub fn code(&mut self, body: &Body, is_followed: impl Fn(ValueId) -> bool) -> Code {
        let (passed_on, inst) = (passed_on(body), InstId::new(0));
        let mut builder = Builder { tables: self, body, passed_on, code: Code::default(), inst };
        for &parameter in &body.parameters {
            let port = builder.port(parameter);
            builder.code.parameters.push(port);
        }
        builder.code.rest = body.rest.map(|rest| builder.define(rest));
        let mut phis = Vec::new();
        for inst in body.live_insts() {
            builder.inst = inst;
            match (&body.insts[inst].op, body.insts[inst].op.results()) {
                (op @ Op::Call(_), _) | (op, []) => builder.effect(op),
                (_, &[result, ..]) if !is_followed(result) => builder.fix(result, Flags::UNKNOWN),
                (Op::Phi { incoming, .. }, &[result, ..]) => phis.push((inst, builder.define(result), incoming)),
                (op, &[result, ..]) => builder.value(op, result),
            }
        }
        for (inst, to, incoming) in phis {
            builder.inst = inst;
            builder.join(incoming.iter().map(|it| it.1), to);
        }
        builder.code.statements.sort_by_key(|it| it.0);
        builder.code
    }
}

/// The values that are used as more than an address or the base of one.
fn passed_on(body: &Body) -> Vec<bool> {
    let (sources, mut passed) = (body.copy_sources(), vec![false; body.values.len()]);
    let mut pass = |operand: Operand| {
        operand.value().and_then(|value| sources[value].value()).into_iter().for_each(|it| passed[it.index()] = true);
    };
    for inst in body.insts.values() {
        match &inst.op {
            Op::Compute { operator: Operator::Data | Operator::Difference, .. } => {}
            Op::Store { value, .. } => pass(*value),
            op @ (Op::Call(_) | Op::Return(_) | Op::Phi { .. } | Op::Choose { .. } | Op::Compute { .. }) => {
                op.for_each_operand(&mut pass);
            }
            _ => {}
        }
    }
    passed
}

struct Builder<'a, 'b> {
    tables: &'a mut Tables<'b>,
    body: &'a Body,
    passed_on: Vec<bool>,
    code: Code,
    inst: InstId,
}

impl Builder<'_, '_> {
    fn value(&mut self, op: &Op, result: ValueId) {
        match Constraint::of(op) {
            Constraint::Assign(Assignment { sources, step: step @ (None | Some(Step::Offset { .. })), flags })
                if sources.len() == 1 && flags == Flags::NONE =>
            {
                self.offset(sources[0], step, result)
            }
            Constraint::Assign(Assignment { sources, step: None, flags }) => {
                let to = self.define(result);
                self.join(sources.into_iter().chain(flags.has(Flags::NUMBER).then_some(Operand::Number)), to);
            }
            Constraint::Assign(Assignment { sources, step, .. }) => {
                let (to, path) = (self.define(result), self.tables.paths.path(step.into_iter().collect()));
                for source in sources {
                    let from = self.source(source);
                    self.push(Statement::Step { from, path, to });
                }
            }
            Constraint::Cast(source) => {
                let (to, from) = (self.define(result), self.source(source));
                self.push(Statement::Cast { from, to });
            }
            Constraint::Difference(_) => self.fix(result, Flags::DISTANCE),
            Constraint::Load { address, span } => {
                let to = self.define(result);
                self.load(address, span, to);
            }
            _ => {
                let to = self.define(result);
                self.push(Statement::Allocate { to });
            }
        }
    }

    fn effect(&mut self, op: &Op) {
        match Constraint::of(op) {
            Constraint::Store { address, span, value, weak } => {
                let value = self.source(value);
                self.store(address, span, value);
                if !weak {
                    self.replace(address, span);
                }
            }
            Constraint::Copy { to, from, length, element } => {
                let lanes = Span::lanes(length, element, self.tables.word);
                let carried: SmallVec<[Variable; 6]> = lanes.iter().map(|_| self.code.variables.push(None)).collect();
                lanes.iter().zip(&carried).for_each(|(&lane, &carrier)| self.load(from, lane, carrier));
                lanes.iter().zip(carried).for_each(|(&lane, carrier)| self.store(to, lane, Source::Variable(carrier)));
                self.replace(to, Span::run(length));
            }
            Constraint::Call(call) => {
                let callee = self.source(call.callee);
                let arguments = call.arguments.iter().map(|&argument| self.source(argument)).collect();
                let results = call.results.iter().map(|&result| self.port(result)).collect();
                self.push(Statement::Call(Box::new(CallPorts { callee, arguments, results })));
            }
            Constraint::Return(values) => {
                for (position, &value) in values.iter().enumerate() {
                    if position == self.code.returned.len() {
                        self.code.returned.push(self.code.variables.push(None));
                    }
                    self.join([value], self.code.returned[position]);
                }
            }
            _ => {}
        }
    }

    fn offset(&mut self, base: Operand, step: Option<Step>, result: ValueId) {
        let term @ Term { source, path } = self.term(base);
        if step.is_none() {
            return self.code.terms[result] = term;
        }
        let steps: SmallVec<[Step; 2]> =
            self.tables.paths.steps(path).iter().copied().chain(step.filter(|&it| it != Step::bytes(0))).collect();
        if let Source::Fixed(set) = source {
            let moved = self.tables.pool.get(set).steps(&steps);
            return self.code.terms[result] = Source::Fixed(self.tables.pool.intern(moved)).into();
        }
        let is_kept = steps.len() >= MAX_PATH || !steps.is_empty() && self.passed_on[result.index()];
        let path = self.tables.paths.path(steps);
        if is_kept {
            let to = self.define(result);
            self.push(Statement::Step { from: source, path, to });
        } else {
            self.code.terms[result] = Term { source, path };
        }
    }

    fn join(&mut self, operands: impl IntoIterator<Item = Operand>, to: Variable) {
        let mut last = None;
        for operand in operands {
            let from = self.source(operand);
            if last.replace(from) != Some(from) {
                self.push(Statement::Flow { from, to });
            }
        }
    }

    fn load(&mut self, address: Operand, span: Span, to: Variable) {
        let (address, access) = self.access(address, span);
        self.push(Statement::Load { address, access, to });
        self.join(span.pieces(self.tables.word).has(Flags::NUMBER).then_some(Operand::Number), to);
    }

    fn store(&mut self, address: Operand, span: Span, value: Source) {
        let (address, access) = self.access(address, span);
        self.push(Statement::Store { address, access, value });
    }

    fn replace(&mut self, address: Operand, span: Span) {
        if span.period == 0 && span.size >= self.tables.word {
            let (address, access) = self.access(address, span);
            self.push(Statement::Replace { address, access });
        }
    }

    fn access(&mut self, address: Operand, span: Span) -> (Source, AccessId) {
        let Term { source, path } = self.term(address);
        (source, self.tables.paths.access(path, span, ()))
    }

    fn push(&mut self, statement: Statement) {
        self.code.statements.push((self.inst, statement));
    }

    fn define(&mut self, value: ValueId) -> Variable {
        let variable = self.code.variables.push(Some(value));
        self.code.terms[value] = Source::Variable(variable).into();
        variable
    }

    fn port(&mut self, value: ValueId) -> (Variable, Flags) {
        (self.define(value), if self.body.is_narrow(value.into()) { Flags::NUMBER } else { Flags::OUTSIDE })
    }

    fn fix(&mut self, value: ValueId, flags: Flags) {
        self.code.terms[value] = Source::Fixed(flags.into()).into();
    }

    fn term(&mut self, operand: Operand) -> Term {
        match operand {
            Operand::Value(value) => self.code.terms[value],
            constant => Source::Fixed(self.tables.pool.intern(self.tables.objects.constant(constant))).into(),
        }
    }

    /// Of an operand that is passed on, and so has no path.
    fn source(&mut self, operand: Operand) -> Source {
        self.term(operand).source
    }
}
