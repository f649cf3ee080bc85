//! Turns a model into a body.
//!
//! Its `let`s run once. Its effects run in order, and each write may or may not happen. If one of them calls
//! back, they all run any number of times in any order, since a model does not say how often.

use super::linker::{FOREIGN, Linker};
use super::syntax::{Bytes, Effect, End, Expression, Model};
use crate::{Body, BodyBuilder, Call, Class, FuncId, Op, Operand, Operator, Region};

/// How many further arguments a model passes on for a call that it cannot see.
const UNSEEN_ARGUMENTS: usize = 32;

/// What the program tells of the function that gets a model.
#[derive(Clone, Copy)]
pub struct Setting {
    pub function: FuncId,
    pub returns_pointer: bool,
    /// The program has replaced the library's allocator, and so a new block is one that has escaped.
    pub hooked: bool,
    pub built_in: bool,
    /// The most that a direct call passes.
    pub arguments: usize,
    /// It may be called through a pointer, or by a model.
    pub is_taken: bool,
}

pub fn emit(model: &Model, setting: Setting, linker: &mut Linker) -> Body {
    let mut code = BodyBuilder::new();
    let mut names: Vec<Operand> = (0..model.parameters).map(|_| code.parameter(Class::Pointer).into()).collect();
    let mut further: Vec<Operand> = Vec::new();
    if model.spreads {
        further.extend((model.parameters..setting.arguments).map(|_| Operand::Value(code.parameter(Class::Wide))));
        let rest = code.rest().into();
        names.push(code.choose([&further[..], &[rest]].concat()));
        further.extend(std::iter::repeat_n(rest, if setting.is_taken { UNSEEN_ARGUMENTS } else { 0 }));
    } else if model.variadic {
        names.push(code.rest().into());
    }
    let mut emitter = Emitter { word: linker.pointer_size(), linker, setting, names, further, data: Vec::new() };
    for value in &model.lets {
        let value = emitter.expression(&mut code, value);
        emitter.names.push(value);
    }
    let effects: Vec<&Effect> = model.effects.iter().filter(|effect| !emitter.is_idle(effect)).collect();
    let calls_back = effects.iter().any(|effect| match effect {
        Effect::Evaluate(Expression::Call { spawns, .. }) => !spawns,
        Effect::Store { value, .. } => value.has_call(),
        _ => false,
    });
    if calls_back {
        code.repeat_any(effects.len(), |code, index| emitter.effect(code, effects[index]));
        emitter.data.clear();
    } else {
        effects.iter().for_each(|effect| emitter.effect(&mut code, effect));
    }
    let end = match &model.end {
        End::Unstated if setting.returns_pointer => Op::Return(vec![Operand::Outside]),
        End::Unstated => {
            // What it returns depends on all that it was given and all that it read.
            let inputs = [emitter.names, emitter.data].concat();
            Op::Return(vec![code.compute(Operator::Data, inputs); 2])
        }
        End::Return(values) => Op::Return(values.iter().map(|value| emitter.expression(&mut code, value)).collect()),
        other => abrupt(other),
    };
    code.push(end);
    code.finish()
}

fn abrupt(end: &End) -> Op {
    match end {
        End::Throw => Op::Unwind,
        End::LongJump => Op::LongJump,
        _ => Op::Stop,
    }
}

struct Emitter<'a, 'b> {
    linker: &'a mut Linker<'b>,
    word: u32,
    setting: Setting,
    names: Vec<Operand>,
    /// The further arguments, one by one, in a model that passes them on.
    further: Vec<Operand>,
    /// The results of reading.
    data: Vec<Operand>,
}

impl Emitter<'_, '_> {
    fn bytes(&self, size: Bytes) -> i64 {
        i64::from(size.bytes) + i64::from(size.words) * i64::from(self.word)
    }

    /// Analyses copy a model for each call, so a call that does nothing is worth leaving out.
    fn is_idle(&mut self, effect: &Effect) -> bool {
        let Effect::Evaluate(Expression::Call { callee, arguments, .. }) = effect else { return false };
        arguments.is_empty() && matches!(&**callee, Expression::Symbol(name) if self.linker.is_idle_helper(name))
    }

    fn effect(&mut self, code: &mut BodyBuilder, effect: &Effect) {
        let op = match effect {
            Effect::Store { address, value } => {
                let value = self.expression(code, value);
                Op::Store { address: self.expression(code, address), value, size: self.word, weak: true }
            }
            Effect::Read { from, length } => {
                let (from, length) = (self.expression(code, from), self.expression(code, length));
                return self.data.push(code.define(Class::Wide, |result| Op::Scan { result, from, length }));
            }
            Effect::Write { to, byte, length } => {
                Op::Fill { to: self.expression(code, to), byte: *byte, length: self.expression(code, length) }
            }
            Effect::Copy { to, from, length } => {
                let (to, from) = (self.expression(code, to), self.expression(code, from));
                Op::CopyMemory { to, from, length: self.expression(code, length), element: 0 }
            }
            Effect::May(end) => abrupt(end),
            Effect::Evaluate(call) => {
                self.expression(code, call);
                return;
            }
        };
        if matches!(op, Op::Store { .. }) {
            return code.push(op);
        }
        let targets = vec![code.block(), code.block()];
        let (taken, after) = (targets[0], targets[1]);
        code.push(Op::Branch { condition: Operand::Number, targets });
        code.switch_to(taken);
        let goes_on = !op.is_terminator();
        code.push(op);
        if goes_on {
            code.push(Op::Jump(after));
        }
        code.switch_to(after);
    }

    /// A name that is not a literal may be that of anything that is exported, by the program or by a library.
    fn named(&mut self, code: &mut BodyBuilder, position: usize) -> Operand {
        let mut found = self.linker.look_up(self.setting.function, position).unwrap_or_else(|| {
            code.call(self.linker.symbol("whither.export_symbols"), Vec::new());
            vec![Operand::Outside]
        });
        if found.contains(&Operand::Outside) {
            code.call(self.linker.symbol(FOREIGN), Vec::new());
        }
        found.push(Operand::NULL);
        code.choose(found)
    }

    fn expression(&mut self, code: &mut BodyBuilder, expression: &Expression) -> Operand {
        let size = |this: &Self, size: &Bytes| u32::try_from(this.bytes(*size)).unwrap_or(1).max(1);
        match expression {
            Expression::Name(index) => self.names[*index],
            Expression::Constant(operand) => *operand,
            Expression::Size(size) => Operand::Int(self.bytes(*size)),
            Expression::Symbol(symbol) if self.linker.is_own_heap(symbol) => {
                code.choose(vec![self.linker.symbol(symbol), Operand::Outside])
            }
            Expression::Symbol(symbol) if self.setting.built_in => self.linker.symbol_in_library(symbol),
            Expression::Symbol(symbol) => self.linker.symbol(symbol),
            Expression::Named(position) => self.named(code, *position),
            Expression::Load(address) => {
                let address = self.expression(code, address);
                code.load(address, self.word)
            }
            Expression::Offset(base, bytes) => {
                let base = self.expression(code, base);
                code.offset(base, self.bytes(*bytes))
            }
            Expression::Anywhere(base) => {
                let base = self.expression(code, base);
                code.any_element(base, 1)
            }
            Expression::Element(base, element) => {
                let base = self.expression(code, base);
                code.any_element(base, size(self, element))
            }
            Expression::Array(base, length) => {
                let (base, array) = (self.expression(code, base), Some(size(self, length)));
                code.define(Class::Pointer, |result| Op::Offset { result, base, bytes: 0, array, index: None })
            }
            Expression::Follow(start, links) => {
                let (start, before) = (self.expression(code, start), code.current());
                let (walk, after) = (code.block(), code.block());
                let (node, next) = (code.value(Class::Pointer), code.value(Class::Pointer));
                code.push(Op::Jump(walk));
                code.switch_to(walk);
                code.push(Op::Phi { result: node, incoming: vec![(before, start), (walk, next.into())] });
                let mut options = vec![node.into()];
                for link in links {
                    let field = code.offset(node.into(), self.bytes(*link));
                    options.push(code.load(field, self.word));
                }
                code.push(Op::Choose { result: next, condition: Operand::Number, options });
                code.push(Op::Branch { condition: Operand::Number, targets: vec![walk, after] });
                code.switch_to(after);
                node.into()
            }
            Expression::Either(options) => {
                let options = options.iter().map(|option| self.expression(code, option)).collect();
                code.choose(options)
            }
            Expression::Product(factors) => {
                let factors = factors.iter().map(|factor| self.expression(code, factor)).collect();
                code.compute(Operator::Mul, factors)
            }
            Expression::New(_) if self.setting.hooked => Operand::Outside,
            Expression::New(size) => {
                let size = self.expression(code, size);
                code.alloc(Region::Heap, size)
            }
            Expression::Call { callee, arguments, spreads, spawns, interrupts } => {
                let callee = self.expression(code, callee);
                let mut arguments: Vec<_> = arguments.iter().map(|argument| self.expression(code, argument)).collect();
                arguments.extend(self.further.iter().filter(|_| *spreads));
                code.define(Class::Pointer, |result| {
                    Op::Call(Box::new(Call {
                        spawns: *spawns,
                        interrupts: *interrupts,
                        ..Call::new(vec![result], callee, arguments)
                    }))
                })
            }
        }
    }
}
