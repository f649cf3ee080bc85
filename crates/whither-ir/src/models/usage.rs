//! How the input uses its libraries, which decides between the models of one function.

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashSet;

use super::means;
use super::syntax::{Condition, Guard};
use crate::{Body, FuncId, Op, Operand, Operator, Point, Program};

/// The direct calls of each function without a body. Only they show what it is passed.
#[derive(Default)]
pub struct Calls {
    direct: SecondaryMap<FuncId, Vec<Point>>,
    /// It may be called in other ways too.
    taken: SecondaryMap<FuncId, bool>,
}

impl Calls {
    pub fn new(program: &Program) -> Self {
        let mut calls = Self::default();
        for (function, body) in program.bodies() {
            for (inst, it) in &body.insts {
                match it.op.as_call().map(|call| (call.callee, &call.arguments)) {
                    Some((Operand::Function(callee), arguments)) => {
                        if program.functions[callee].body.is_none() {
                            calls.direct[callee].push(Point { function, inst });
                        }
                        arguments.iter().for_each(|&argument| calls.take(argument));
                    }
                    _ => it.op.for_each_operand(|operand| calls.take(operand)),
                }
            }
        }
        program.globals.values().flat_map(|global| &global.initial).for_each(|piece| calls.take(piece.value));
        program.constructors.iter().chain(&program.destructors).for_each(|&(_, function)| calls.take(function));
        calls
    }

    pub fn take(&mut self, operand: Operand) {
        if let Operand::Function(function) = operand {
            self.taken[function] = true;
        }
    }

    /// The most arguments that a direct call passes, and whether there may be other calls.
    pub fn most_arguments(&self, program: &Program, function: FuncId) -> (usize, bool) {
        let calls = self.direct[function].iter().filter_map(|&at| program.inst(at).op.as_call());
        (calls.map(|call| call.arguments.len()).max().unwrap_or(0), self.taken[function])
    }

    /// Every constant that a parameter receives, unless it may receive something else.
    pub fn constants(&self, program: &Program, function: FuncId, position: usize) -> Option<Vec<Operand>> {
        let mut found = Vec::new();
        for calls in self.direct[function].chunk_by(|a, b| a.function == b.function) {
            let argument = |&at: &Point| program.inst(at).op.as_call()?.arguments.get(position).copied();
            let arguments = calls.iter().map(argument).collect::<Option<_>>()?;
            found.extend(constants_behind(program.functions[calls[0].function].body.as_ref()?, arguments)?);
        }
        (!self.taken[function]).then_some(found)
    }

    /// Whether every call certainly passes what a guard asks for.
    pub fn satisfy(&self, program: &Program, function: FuncId, guard: &Guard) -> bool {
        let passes = |constant: &Operand| match *constant {
            Operand::Int(integer) => guard.values.contains(&(integer & guard.mask)) != guard.negated,
            _ => false,
        };
        self.constants(program, function, guard.position).is_some_and(|all| all.iter().all(passes))
    }
}

fn constants_behind(body: &Body, mut work: Vec<Operand>) -> Option<Vec<Operand>> {
    let definitions = std::cell::LazyCell::new(|| body.definitions());
    let (mut found, mut seen) = (Vec::new(), FxHashSet::default());
    while let Some(operand) = work.pop() {
        match operand.value() {
            None => found.push(operand),
            Some(value) if !seen.insert(value) => {}
            Some(value) => match &body.insts[definitions[value]?].op {
                Op::Choose { options, .. } => work.extend(options),
                // A small number that is not negative is the same at every width.
                Op::Compute { operator: Operator::Resize, operands, .. }
                    if matches!(operands[..], [Operand::Int(0..128)]) =>
                {
                    work.extend(operands)
                }
                op @ (Op::Copy { .. } | Op::Phi { .. }) => op.for_each_operand(|operand| work.push(operand)),
                _ => return None,
            },
        }
    }
    Some(found)
}

/// The string literal that a constant points to.
pub fn literal(program: &Program, constant: Operand) -> Option<&str> {
    let Operand::Global(global, bytes) = constant else { return None };
    program.globals[global].literal.as_ref()?.get(usize::try_from(bytes).ok()?..)
}

/// What the conditions of a model file ask about.
pub struct Traits {
    symbols: FxHashSet<String>,
    /// The letter that ends each conversion, such as `%-8s`, in a string literal. It is there once with no name,
    /// and once for each library function that is passed the literal.
    conversions: FxHashSet<(String, char)>,
    /// The positive constants that are passed straight to each library function.
    numbers: Vec<(String, FxHashSet<i64>)>,
    architecture: String,
}

impl Traits {
    pub fn new(program: &Program, calls: &Calls) -> Self {
        let functions = program.functions.values().filter(|it| !it.synthetic).map(|it| &it.symbol);
        let symbols = functions.chain(program.globals.values().map(|it| &it.symbol));
        let literals = program.globals.values().filter_map(|global| Some(("", global.literal.as_deref()?)));
        let passed = calls.direct.iter().flat_map(|(callee, sites)| {
            let arguments = sites.iter().filter_map(|&at| program.inst(at).op.as_call()).flat_map(|it| &it.arguments);
            arguments.filter_map(move |&it| Some((&*program.functions[callee].symbol, literal(program, it)?)))
        });
        let found: FxHashSet<(&str, char)> =
            literals.chain(passed).flat_map(|(to, text)| conversions(text).map(move |letter| (to, letter))).collect();
        let numbers = calls.direct.iter().filter(|(_, sites)| !sites.is_empty()).map(|(callee, sites)| {
            let arguments = sites.iter().filter_map(|&at| program.inst(at).op.as_call()).flat_map(|it| &it.arguments);
            let positive = arguments.filter_map(|&it| if let Operand::Int(it @ 1..) = it { Some(it) } else { None });
            (program.functions[callee].symbol.clone(), positive.collect())
        });
        Self {
            numbers: numbers.collect(),
            symbols: symbols.map(|symbol| super::library_name(symbol).to_owned()).collect(),
            conversions: found.into_iter().map(|(to, letter)| (to.to_owned(), letter)).collect(),
            architecture: program.architecture.clone(),
        }
    }

    pub fn meet(&self, conditions: &[Condition]) -> bool {
        conditions.iter().all(|condition| condition.names.iter().any(|name| self.has(name)) == condition.present)
    }

    fn passed_to(&self, callee: &str) -> impl Iterator<Item = i64> {
        self.numbers.iter().filter(move |(to, _)| means(callee, to)).flat_map(|(_, numbers)| numbers).copied()
    }

    fn has(&self, name: &str) -> bool {
        if let Some((callee, wanted)) = name.split_once('%') {
            let is_wanted = |letter: char| wanted.parse() == Ok(letter);
            self.conversions.iter().any(|(to, letter)| is_wanted(*letter) && means(callee.trim_end(), to))
        } else if let Some((callee, wanted)) = name.split_once(" == ") {
            self.passed_to(callee).any(|number| wanted.parse() == Ok(number))
        } else if let Some((callee, bits)) = name.split_once(" & ") {
            bits.parse().is_ok_and(|bits: i64| self.passed_to(callee).any(|number| number & bits == bits))
        } else if let Some(architecture) = name.strip_prefix("target ") {
            self.architecture == architecture
        } else if super::is_pattern(name) {
            self.symbols.iter().any(|symbol| means(name, symbol))
        } else {
            self.symbols.contains(name)
        }
    }
}

fn conversions(format: &str) -> impl Iterator<Item = char> {
    let is_modifier = |it: &char| it.is_ascii_digit() || "#-+ '.*$hlLqjzt".contains(*it);
    let mut rest = format.chars();
    std::iter::from_fn(move || {
        rest.find(|&it| it == '%')?;
        rest.find(|it| !is_modifier(it))
    })
}
