//! What each instruction does.

use cranelift_entity::EntityRef;
use whither_ir::{BlockId, Body, Call, FuncId, InstId, Marker, Op, Operand, Operator, Point, Region, ValueId};

use super::{Address, Byte, Datum, End, Exit, Machine, Origin, Step, Touch, digest, undefined};

const MAX_STEPS: u32 = 6000;
const MAX_DEPTH: usize = 40;
/// Past so many calls or visits, a branch on a `number` takes its last target, which leaves loops and recursion.
const EAGER_DEPTH: usize = 6;
const EAGER_VISITS: u32 = 3;

struct Frame<'a> {
    function: FuncId,
    body: &'a Body,
    number: u32,
    /// Stands for the calls, and the visits of them, that led here.
    name: u64,
    values: Vec<Datum>,
    rest: Vec<Datum>,
    locals: Vec<usize>,
    /// The blocks that led here, without the loops that have closed.
    path: Vec<BlockId>,
    /// The last call that returns twice.
    resume: Option<InstId>,
    /// Of the instruction that is running.
    at: Point,
    visit: u32,
    chance: u64,
}

enum Next {
    Following,
    Block(BlockId),
    Return(Vec<Datum>),
}

impl Machine<'_> {
    pub(super) fn enter(&mut self, function: FuncId, arguments: Vec<Datum>, name: u64) -> Step<Vec<Datum>> {
        self.run.entered.insert(function);
        let Some(body) = &self.program.functions[function].body else { return self.outside(arguments, name) };
        if self.calls.len() > MAX_DEPTH {
            return Err(Exit::End(End::TooLong));
        }
        let mut frame = Frame {
            function,
            body,
            number: self.steps,
            name,
            values: vec![Datum::Undefined; body.values.len()],
            rest: arguments.get(body.parameters.len()..).unwrap_or_default().to_vec(),
            locals: Vec::new(),
            path: Vec::new(),
            resume: None,
            at: Point { function, inst: body.first_inst(body.entry()) },
            visit: 0,
            chance: 0,
        };
        for (&parameter, argument) in body.parameters.iter().zip(arguments) {
            self.define(&mut frame, parameter, argument);
        }
        self.laps.push(0);
        let result = self.run_frame(&mut frame);
        self.laps.pop();
        frame.locals.iter().for_each(|&block| self.run.blocks[block].life.end = self.steps);
        result
    }

    fn run_frame(&mut self, frame: &mut Frame) -> Step<Vec<Datum>> {
        let body = frame.body;
        loop {
            self.steps += 1;
            if self.steps > MAX_STEPS {
                return Err(Exit::End(End::TooLong));
            }
            let visits = self.visits.entry((frame.name, frame.at)).or_default();
            frame.visit = std::mem::replace(visits, *visits + 1);
            frame.chance = digest((self.seed, frame.name, frame.at, frame.visit));
            self.give_threads_a_turn(frame.chance)?;
            let (op, following) = (&body.insts[frame.at.inst].op, InstId::new(frame.at.inst.index() + 1));
            let mut inputs = 0;
            op.for_each_operand(|operand| inputs = digest((inputs, self.name(&self.operand(frame, operand)))));
            self.run.trace.entry(frame.at).or_default().push(inputs);
            let next = match (self.execute(frame, op), body.insts.get(following).map(|inst| &inst.op), frame.resume) {
                (Ok(next), ..) => next,
                (Err(Exit::Unwind), Some(Op::Catch([_, handler])), _) if op.as_call().is_some() => {
                    Next::Block(*handler)
                }
                (Err(Exit::LongJump), _, Some(call)) => {
                    body.insts[call].op.results().iter().for_each(|&it| self.define(frame, it, Datum::Int(1)));
                    frame.at.inst = InstId::new(call.index() + 1);
                    self.count_lap();
                    continue;
                }
                (Err(exit), ..) => return Err(exit),
            };
            match next {
                Next::Following => frame.at.inst = following,
                Next::Block(block) => self.go_to(frame, block),
                Next::Return(results) => return Ok(results),
            }
        }
    }

    fn count_lap(&mut self) {
        *self.laps.last_mut().expect("a call is in progress") += 1;
    }

    /// Phis take their values all at once.
    fn go_to(&mut self, frame: &mut Frame, block: BlockId) {
        if let Some(start) = frame.path.iter().position(|&it| it == block) {
            frame.path.truncate(start);
            self.count_lap();
        }
        frame.path.push(block);
        let (from, mut chosen) = (frame.body.block_of(frame.at.inst), Vec::new());
        for inst in frame.body.insts_of(block) {
            let Op::Phi { result, incoming } = &frame.body.insts[inst].op else {
                frame.at.inst = inst;
                break;
            };
            let operand = incoming.iter().find(|(source, _)| *source == from).map_or(Operand::Undefined, |it| it.1);
            chosen.push((inst, *result, self.operand(frame, operand)));
        }
        for (inst, result, datum) in chosen {
            let name = self.name(&datum);
            self.run.trace.entry(Point { inst, ..frame.at }).or_default().push(name);
            self.define(frame, result, datum);
        }
    }

    fn give_threads_a_turn(&mut self, chance: u64) -> Step<()> {
        let turn = digest((chance, "thread")) as usize;
        if self.threads.is_empty() || self.nested_threads > 1 || !turn.is_multiple_of(16 << (3 * self.nested_threads)) {
            return Ok(());
        }
        let (spawn, function, arguments) = self.threads[(turn >> 16) % self.threads.len()].clone();
        // The first visit of an instruction under a branch may come in any lap of the loop around it.
        self.run.turns.push((digest((turn, &self.laps)), spawn));
        let interrupted = std::mem::replace(&mut self.calls, vec![spawn]);
        self.nested_threads += 1;
        let result = self.enter(function, arguments, turn as u64);
        self.nested_threads -= 1;
        self.calls = interrupted;
        match result {
            Ok(_) => Ok(()),
            Err(Exit::End(end)) => Err(Exit::End(end)),
            Err(_) => Err(Exit::End(End::Finished)),
        }
    }

    fn operand(&self, frame: &Frame, operand: Operand) -> Datum {
        match operand {
            Operand::Value(value) if frame.body.rest == Some(value) && !frame.rest.is_empty() => {
                frame.rest[frame.chance as usize % frame.rest.len()].clone()
            }
            Operand::Value(value) => frame.values[value.index()].clone(),
            Operand::Number => Datum::Int((frame.chance & 1) as i64),
            constant => self.constant(constant),
        }
    }

    /// The address of a dead local is indeterminate, so nothing is claimed of it.
    fn dangles(&self, datum: &Datum) -> bool {
        matches!(datum, Datum::Address(address) if !self.run.blocks[address.block].is_live())
    }

    fn define(&mut self, frame: &mut Frame, value: ValueId, datum: Datum) {
        if !self.dangles(&datum) {
            self.run.values.insert((frame.function, value, datum.clone()));
        }
        frame.values[value.index()] = datum;
    }

    /// A length that a model leaves open is nothing, which always fits.
    fn length(&self, frame: &Frame, operand: Operand) -> Step<usize> {
        match self.operand(frame, operand) {
            _ if operand == Operand::Number => Ok(0),
            Datum::Int(length @ 0..0x1_0000) => Ok(length as usize),
            _ => Err(undefined("a length that is no small number")),
        }
    }

    fn touch(&mut self, frame: &Frame, pointer: Operand, size: usize, writes: bool) -> Step<&mut [Byte]> {
        if size == 0 {
            return Ok(&mut []);
        }
        let Datum::Address(address) = self.operand(frame, pointer) else {
            return Err(undefined("an access through no address"));
        };
        if writes && self.run.blocks[address.block].is_constant {
            return Err(undefined("a write to a constant"));
        }
        self.bytes(address, size)?;
        let (at, calls) = (frame.at, self.calls.clone());
        let touch = Touch { at, pointer, address, size: size as u32, writes, frame: frame.number, calls, loaded: None };
        self.run.touches.push(touch);
        self.bytes(address, size)
    }

    fn choice(&self, frame: &Frame, condition: Operand, count: usize) -> Step<usize> {
        match self.operand(frame, condition) {
            _ if condition == Operand::Number || count != 2 => Ok((frame.chance >> 8) as usize % count),
            Datum::Undefined => Err(undefined("a choice on an undefined value")),
            datum => Ok(usize::from(datum == Datum::Int(0))),
        }
    }

    fn execute(&mut self, frame: &mut Frame, op: &Op) -> Step<Next> {
        let word = self.word();
        let result = match op {
            Op::Alloc { region, size, .. } => {
                let size = if *size == Operand::Number { 64 } else { self.length(frame, *size)? };
                let origin = Origin::Allocated(frame.at, self.calls.iter().rev().copied().collect());
                let address = self.allocate(origin, frame.chance, vec![Byte::Undefined; size]);
                frame.locals.extend((*region == Region::Stack).then_some(address.block));
                Datum::Address(address)
            }
            Op::Copy { source, .. } => self.operand(frame, *source),
            Op::Choose { condition, options, .. } => {
                self.operand(frame, options[self.choice(frame, *condition, options.len())?])
            }
            Op::Offset { base, bytes, index, .. } => {
                let scaled = match index.filter(|index| index.value != Operand::Number) {
                    None => 0,
                    Some(index) => match self.operand(frame, index.value) {
                        Datum::Int(count) => count.wrapping_mul(index.scale.into()),
                        _ => return Err(undefined("an index that is no number")),
                    },
                };
                add(self.operand(frame, *base), Datum::Int(bytes.wrapping_add(scaled)))
            }
            Op::Compute { operator, operands, .. } => {
                self.compute(*operator, operands.iter().map(|&it| self.operand(frame, it)).collect())
            }
            Op::Load { address: Operand::Outside, .. } => self.any_known(frame.chance),
            Op::Load { address, size, .. } => {
                let datum = Datum::from_bytes(self.touch(frame, *address, *size as usize, false)?, word);
                let loaded = Some(datum.clone()).filter(|datum| !self.dangles(datum));
                self.run.touches.last_mut().expect("it was just touched").loaded = loaded;
                datum
            }
            Op::Scan { from, length, .. } => {
                let length = self.length(frame, *length)?;
                let datum = Datum::from_bytes(self.touch(frame, *from, length, false)?, word);
                Datum::Int((self.name(&datum) & 1) as i64)
            }
            _ => return self.effect(frame, op),
        };
        let name = self.name(&result);
        self.run.trace.entry(frame.at).or_default().push(name);
        self.define(frame, op.results()[0], result);
        Ok(Next::Following)
    }

    fn effect(&mut self, frame: &mut Frame, op: &Op) -> Step<Next> {
        match op {
            Op::Store { weak: true, .. } if frame.chance & 6 == 0 => {}
            Op::Store { address: Operand::Outside, value, .. } => self.learn(&self.operand(frame, *value)),
            Op::Store { address, value, size, .. } => {
                let bytes = self.operand(frame, *value).to_bytes(*size as usize, self.word());
                self.touch(frame, *address, bytes.len(), true)?.copy_from_slice(&bytes);
            }
            Op::CopyMemory { to, from, length, .. } => {
                let length = self.length(frame, *length)?;
                let bytes = self.touch(frame, *from, length, false)?.to_vec();
                self.touch(frame, *to, length, true)?.copy_from_slice(&bytes);
            }
            Op::Fill { to, byte, length } => {
                let (length, byte) = (self.length(frame, *length)?, u8::from(*byte != Operand::NULL));
                self.touch(frame, *to, length, true)?.fill(Byte::Data(byte));
            }
            Op::Call(call) => self.call(frame, call)?,
            Op::Jump(target) | Op::Catch([target, _]) => return Ok(Next::Block(*target)),
            Op::Branch { targets, .. } if targets.is_empty() => return Err(undefined("a branch to nowhere")),
            Op::Branch { condition, targets } => {
                let is_tired = self.calls.len() > EAGER_DEPTH || frame.visit >= EAGER_VISITS;
                let in_input = self.program.functions[frame.function].is_input_definition();
                let choice = match *condition {
                    Operand::Number if is_tired && in_input => targets.len() - 1,
                    // A model's write "may not happen"; more runs get further if it mostly does.
                    Operand::Number if !in_input && targets.len() == 2 && frame.chance & 14 != 0 => 0,
                    _ => self.choice(frame, *condition, targets.len())?,
                };
                return Ok(Next::Block(targets[choice]));
            }
            Op::Return(values) => return Ok(Next::Return(values.iter().map(|&it| self.operand(frame, it)).collect())),
            Op::Unwind => return Err(Exit::Unwind),
            Op::LongJump => return Err(Exit::LongJump),
            Op::Stop => return Err(Exit::End(End::Finished)),
            _ => {}
        }
        Ok(Next::Following)
    }

    fn call(&mut self, frame: &mut Frame, call: &Call) -> Step<()> {
        let arguments: Vec<Datum> = call.arguments.iter().map(|&it| self.operand(frame, it)).collect();
        let callee = match self.operand(frame, call.callee) {
            _ if call.callee == Operand::Outside => None,
            Datum::Address(Address { block, offset: 0 }) if block < self.program.functions.len() => {
                Some(FuncId::new(block))
            }
            // A model calls whatever handlers there are, which may be none.
            _ if !self.program.functions[frame.function].is_input_definition() => return Ok(()),
            _ => return Err(undefined("a call of no function")),
        };
        self.run.calls.insert((frame.at, callee));
        let function = callee.map(|callee| &self.program.functions[callee]);
        if let ([a, b, ..], Some(_)) = (&arguments[..], function.and_then(|it| Marker::of(&it.symbol)))
            && !self.dangles(a)
            && !self.dangles(b)
        {
            self.run.moments.push((frame.at, [a.clone(), b.clone()]));
        }
        if let Some(callee) = callee.filter(|_| call.spawns) {
            self.threads.push((frame.at, callee, arguments));
            return Ok(());
        }
        self.calls.push(frame.at);
        let results = match callee {
            Some(callee) => self.enter(callee, arguments, frame.chance),
            None => self.outside(arguments, frame.chance),
        };
        self.calls.pop();
        let mut results = results?;
        if function.is_some_and(|it| it.attributes.returns_twice) {
            (frame.resume, results) = (Some(frame.at.inst), vec![Datum::Int(0)]);
        }
        for (&value, datum) in call.results.iter().zip(results) {
            let name = self.name(&datum);
            self.run.trace.entry(frame.at).or_default().push(name);
            self.define(frame, value, datum);
        }
        Ok(())
    }

    fn compute(&self, operator: Operator, operands: Vec<Datum>) -> Datum {
        match (operator, &operands[..]) {
            (Operator::Data, [Datum::Address(a), Datum::Address(b)]) => Datum::Int((a != b).into()),
            (Operator::Data, _) => {
                Datum::Int((digest(operands.iter().map(|it| self.name(it)).collect::<Vec<u64>>()) & 1) as i64)
            }
            (Operator::Resize | Operator::ToPointer, [only]) => only.clone(),
            (Operator::Add, [a, b]) => add(a.clone(), b.clone()),
            (Operator::Mul, [Datum::Int(a), Datum::Int(b)]) => Datum::Int(a.wrapping_mul(*b)),
            (Operator::Mix, [Datum::Int(a), Datum::Int(b)]) => Datum::Int(a ^ b),
            (Operator::Mix, [address @ Datum::Address(_), _] | [_, address @ Datum::Address(_)]) => address.clone(),
            (Operator::Difference, [Datum::Address(a), Datum::Address(b)]) => Datum::Distance(*a, *b),
            _ => Datum::Undefined,
        }
    }
}

fn add(a: Datum, b: Datum) -> Datum {
    match (a, b) {
        (Datum::Int(a), Datum::Int(b)) => Datum::Int(a.wrapping_add(b)),
        (Datum::Address(address), Datum::Int(bytes)) | (Datum::Int(bytes), Datum::Address(address)) => {
            Datum::Address(Address { offset: address.offset.wrapping_add(bytes), ..address })
        }
        (Datum::Address(base), Datum::Distance(to, from)) if base == from => Datum::Address(to),
        _ => Datum::Undefined,
    }
}
