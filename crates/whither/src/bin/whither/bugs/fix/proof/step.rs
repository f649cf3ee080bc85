//! What an instruction other than a call does to a state of the proof.

use whither::Value;
use whither::code::{Arithmetic, Instruction, Operation};

use super::heap::{Cell, Heap, Held, Region};
use super::{Doubt, Prover, define, held};
use crate::bugs::state::Range;

impl<'p> Prover<'_, 'p> {
    /// Adds the states that follow to `next`.
    pub(super) fn step(
        &mut self,
        instruction: Instruction<'p>,
        operation: &Operation<'p>,
        mut heap: Heap,
        next: &mut Vec<Heap>,
    ) -> Result<(), Doubt> {
        let mut fork = |mut heap: Heap, held: Held| {
            instruction.results().for_each(|result| define(&mut heap, result, held));
            next.push(heap);
        };
        let result = match *operation {
            Operation::Phi(_) => {
                next.push(heap);
                return Ok(());
            }
            Operation::Copy(source) => held(&heap, source),
            Operation::Offset { base, bytes, index, .. } => held(&heap, base).plus(index.is_none().then_some(bytes)),
            // Such as a cast between a pointer and an integer.
            Operation::Compute { ref operands, .. }
                if operands.len() == 1 && !instruction.results().any(Value::is_narrow) =>
            {
                held(&heap, operands[0]).plus(None)
            }
            Operation::Allocate { is_heap: false, .. } => self.local(instruction, &mut heap),
            Operation::Select { condition, ref options, .. } => {
                let is_decided = options.len() == 2 && !condition.is_constant();
                let truth = held(&heap, condition).range().truth().filter(|_| is_decided);
                let open = options.iter().enumerate().filter(|&(way, _)| truth.is_none_or(|it| it == (way == 0)));
                open.for_each(|(_, &option)| fork(heap.clone(), held(&heap, option)));
                return Ok(());
            }
            Operation::Integer { arithmetic, bits, ref operands, .. } => {
                let [a, b] = [0, operands.len() - 1].map(|position| held(&heap, operands[position]));
                let tests_equality = matches!(arithmetic, Arithmetic::Equal | Arithmetic::NotEqual);
                match (a, b) {
                    (Held::Number(a), Held::Number(b)) => Held::Number(compute(arithmetic, bits, a, b)),
                    (Held::Pointer(region, Some(0)), Held::NULL) | (Held::NULL, Held::Pointer(region, Some(0)))
                        if tests_equality =>
                    {
                        if std::mem::take(&mut heap.regions[region].may_be_null) {
                            let mut failed = heap.clone();
                            failed.dissolve(region, Held::NULL);
                            fork(failed, Held::Number(truth(arithmetic == Arithmetic::Equal)));
                        }
                        Held::Number(truth(arithmetic == Arithmetic::NotEqual))
                    }
                    _ if is_comparison(arithmetic) => Held::ANY,
                    _ if arithmetic == Arithmetic::Subtract && a.region() == b.region() => Held::ANY,
                    _ => heap.escape([a, b]).map(|()| Held::ANY)?,
                }
            }
            Operation::Load { address, size, .. } => {
                let address = access(&mut heap, address)?;
                match heap.peek(address, size.into()) {
                    Some(held) => held,
                    None => heap.read(address, Some(size.into())).map(|()| Held::ANY)?,
                }
            }
            Operation::Assign { variable, value, .. } => {
                if self.named.contains_key(&variable) {
                    let held = Some(held(&heap, value)).filter(|&it| it.region().is_some() || it == Held::NULL);
                    heap.variables.set(variable.index() as u32, held.unwrap_or(Held::ANY));
                }
                Held::ANY
            }
            _ => self.execute(instruction, operation, &mut heap).map(|()| Held::ANY)?,
        };
        fork(heap, result);
        Ok(())
    }

    /// A narrow proof follows only the locals in which the allocation may leave its block.
    fn local(&self, instruction: Instruction<'p>, heap: &mut Heap) -> Held {
        let is_it = |value: Value| instruction.results().any(|result| result == value);
        if !self.task.is_wide && self.active.len() == 1 && !self.task.allocation.operands().any(is_it) {
            return Held::ANY;
        }
        let address = heap.add(Region::default());
        for (variable, _) in self.named.iter().filter(|(_, place)| place.is_some_and(is_it)) {
            heap.variables.set(variable.index() as u32, address);
        }
        address
    }

    fn execute(&self, instruction: Instruction<'p>, operation: &Operation<'p>, heap: &mut Heap) -> Result<(), Doubt> {
        let constant = |heap: &Heap, length| held(heap, length).range().only().filter(|&length| length > 0);
        match *operation {
            Operation::Store { address, value, size, is_weak: false, .. }
                if i64::from(size) == self.word() || held(heap, value).region().is_none() =>
            {
                let address = access(heap, address)?;
                heap.write(address, size.into(), &[Cell { start: 0, end: size.into(), held: held(heap, value) }])
            }
            Operation::Scan { from, length, .. } => heap.read(held(heap, from), constant(heap, length)),
            Operation::Fill { to, byte, length, .. } if held(heap, byte).region().is_none() => {
                match constant(heap, length).filter(|_| held(heap, byte) == Held::NULL) {
                    Some(end) => heap.write(held(heap, to), end, &[Cell { start: 0, end, held: Held::NULL }]),
                    None => heap.scribble(held(heap, to), constant(heap, length)),
                }
            }
            Operation::CopyMemory { to, from, length, .. } => {
                heap.check_use(held(heap, from))?;
                let length = constant(heap, length);
                match length.and_then(|length| Some((length, heap.slice(held(heap, from), length)?))) {
                    Some((length, cells)) => heap.write(held(heap, to), length, &cells),
                    None => heap.read(held(heap, from), length).and_then(|()| heap.scribble(held(heap, to), length)),
                }
            }
            _ => heap.escape(Vec::from_iter(instruction.operands().map(|operand| held(heap, operand)))),
        }
    }
}

/// The address of a load or a store. Had its allocation failed, the program would end here.
fn access(heap: &mut Heap, address: Value) -> Result<Held, Doubt> {
    let address = held(heap, address);
    address.region().into_iter().for_each(|region| heap.regions[region].may_be_null = false);
    heap.check_use(address).map(|()| address)
}

fn truth(holds: bool) -> Range {
    Range::exactly(-i64::from(holds))
}

fn is_comparison(arithmetic: Arithmetic) -> bool {
    use Arithmetic::*;
    let ordered = [Less, LessOrEqual, Greater, GreaterOrEqual, Below, BelowOrEqual, Above, AboveOrEqual];
    matches!(arithmetic, Equal | NotEqual) || ordered.contains(&arithmetic)
}

/// Only what statuses and flags go through. Sums are unknown, so that there are finitely many numbers.
fn compute(arithmetic: Arithmetic, bits: u8, a: Range, b: Range) -> Range {
    let less = |a: Range, b: Range| if a.high < b.low { Some(true) } else { (a.low >= b.high).then_some(false) };
    let equal = if a.meet(b).is_none() { Some(false) } else { a.only().and(b.only()).map(|_| true) };
    let (unused, exactly) = (64 - bits, |integer: Option<i64>| integer.map_or(Range::ANY, Range::exactly));
    let holds = match arithmetic {
        Arithmetic::SignExtend => return a,
        Arithmetic::ZeroExtend => return exactly(a.only().map(|it| it & (u64::MAX >> unused) as i64)),
        Arithmetic::Truncate => return exactly(a.only().map(|it| it << unused >> unused)),
        Arithmetic::Xor if bits == 1 => return exactly(a.only().zip(b.only()).map(|(a, b)| a ^ b)),
        Arithmetic::Equal => equal,
        Arithmetic::NotEqual => equal.map(|it| !it),
        Arithmetic::Less => less(a, b),
        Arithmetic::Greater => less(b, a),
        Arithmetic::LessOrEqual => less(b, a).map(|it| !it),
        Arithmetic::GreaterOrEqual => less(a, b).map(|it| !it),
        _ => None,
    };
    holds.map_or(Range::ANY, truth)
}
