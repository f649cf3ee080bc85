//! Reads a contract off the body of a model, by following each argument through it and through the models that it calls.

use std::collections::BTreeSet;

use cranelift_entity::SecondaryMap;
use whither_ir::{Freed, FuncId, InstId, Op, Operand, Operator, Program, ValueId};

use super::{Allocation, Contract, Place, Returned, Treatment};

/// A model that is called from this deep in others counts as unknown code.
const MAX_DEPTH: usize = 6;

/// What a value of a model may be. An offset of `None` is any.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Source {
    Argument(usize, Option<i64>),
    /// Reached through the pointer that an argument holds at an offset.
    Behind(usize, Option<i64>),
    /// A block that the outermost model makes.
    New(InstId),
    Null,
    Other,
}

type Sources = BTreeSet<Source>;

struct Reader<'a> {
    program: &'a Program,
    contract: Contract,
    /// Where new blocks are stored, or `None` for where the library keeps them.
    stored: Vec<(InstId, Option<usize>)>,
    zeroed: Vec<InstId>,
    /// The arguments into which the library keeps a pointer in its own memory.
    remembered: Vec<usize>,
}

pub(super) fn contract(program: &Program, id: FuncId) -> Contract {
    let (function, body) = (&program.functions[id], program.body(id));
    let named_arguments = body.parameters.len();
    let ends = |is_it: fn(&Op) -> bool| body.insts.values().any(|inst| is_it(&inst.op));
    let contract = Contract {
        frees: function.frees.map(|freed| match freed {
            Freed::Argument(position) => Place::Argument(position),
            Freed::StoredAt(position) => Place::StoredAt(position),
        }),
        may_return: ends(|op| matches!(op, Op::Return(_))),
        is_built_in: function.built_in,
        named_arguments,
        treatments: vec![Treatment::default(); named_arguments + 1],
        ..Contract::default()
    };
    let mut reader = Reader { program, contract, stored: Vec::new(), zeroed: Vec::new(), remembered: Vec::new() };
    let arguments: Vec<Sources> = (0..=named_arguments).map(|it| [Source::Argument(it, Some(0))].into()).collect();
    let result = reader.read(id, &arguments, 0);
    reader.finish(&result)
}

impl Reader<'_> {
    /// What the function returns.
    fn read(&mut self, id: FuncId, arguments: &[Sources], depth: usize) -> Sources {
        let body = self.program.body(id);
        let mut values: SecondaryMap<ValueId, Sources> = SecondaryMap::new();
        for (position, sources) in arguments.iter().enumerate() {
            body.parameter_for(position).into_iter().for_each(|parameter| values[parameter].extend(sources));
        }
        let mut returned = Sources::new();
        // Only a phi uses a value that is defined later, and what it leads to is at most `Behind`.
        let has_phi = body.insts.values().any(|inst| matches!(inst.op, Op::Phi { .. }));
        for (at, inst) in (0..=usize::from(has_phi)).flat_map(|_| body.insts.iter()) {
            let of = |operand: Operand| match operand {
                Operand::Value(value) => values[value].clone(),
                Operand::NULL => [Source::Null].into(),
                _ => [Source::Other].into(),
            };
            if let Op::Return(results) = &inst.op {
                returned.extend(results.iter().flat_map(|&result| of(result)));
            }
            let made = self.step(at, &inst.op, &of, depth);
            inst.op.results().iter().for_each(|&result| values[result].extend(&made));
        }
        returned
    }

    fn step(&mut self, at: InstId, op: &Op, of: &dyn Fn(Operand) -> Sources, depth: usize) -> Sources {
        let moved = |sources: Sources, bytes: Option<i64>| {
            let shift = |source| match source {
                Source::Argument(it, offset) => Source::Argument(it, offset.zip(bytes).map(|(a, b)| a + b)),
                other => other,
            };
            sources.into_iter().map(shift).collect()
        };
        match op {
            Op::Alloc { .. } if depth == 0 => return [Source::New(at)].into(),
            Op::Copy { source, .. } => return of(*source),
            Op::Choose { options, .. } => return options.iter().flat_map(|&option| of(option)).collect(),
            Op::Phi { incoming, .. } => return incoming.iter().flat_map(|&(_, option)| of(option)).collect(),
            Op::Offset { base, bytes, index, .. } => return moved(of(*base), index.is_none().then_some(*bytes)),
            Op::Compute { operator, operands, .. } if *operator != Operator::Data => {
                return moved(operands.iter().flat_map(|&operand| of(operand)).collect(), None);
            }
            Op::Load { address, .. } => {
                self.each_argument(&of(*address), |it, _| it.reads = true);
                let behind = |source| match source {
                    Source::Argument(it, offset) | Source::Behind(it, offset) => Source::Behind(it, offset),
                    _ => Source::Other,
                };
                return of(*address).into_iter().map(behind).collect();
            }
            Op::Scan { from, .. } => self.each_argument(&of(*from), |it, _| it.reads = true),
            Op::Fill { to, byte, .. } => {
                self.each_argument(&of(*to), |it, _| it.writes = true);
                self.zeroed.extend(new_blocks(&of(*to)).filter(|_| *byte == Operand::NULL));
            }
            Op::CopyMemory { to, from, .. } => {
                self.each_argument(&of(*from), |it, _| it.reads = true);
                self.each_argument(&of(*to), |it, _| it.writes = true);
                self.each_argument(&(&of(*to) | &of(*from)), |it, _| it.pointers.push(None));
            }
            Op::Store { address, value, .. } => self.store(&of(*address), &of(*value)),
            Op::Call(call) => {
                let arguments: Vec<Sources> = call.arguments.iter().map(|&argument| of(argument)).collect();
                match call.callee {
                    Operand::Function(callee) if depth < MAX_DEPTH && self.program.functions[callee].modelled => {
                        return self.read(callee, &arguments, depth + 1);
                    }
                    _ => arguments.iter().for_each(|argument| self.hand_on(argument)),
                }
            }
            Op::Unwind => self.contract.may_throw = true,
            Op::Stop => self.contract.may_stop = true,
            _ => {}
        }
        [Source::Other].into()
    }

    fn each_argument(&mut self, sources: &Sources, note: impl Fn(&mut Treatment, Option<i64>)) {
        for &source in sources {
            if let Source::Argument(position, offset) = source {
                note(&mut self.contract.treatments[position], offset);
            }
        }
    }

    fn store(&mut self, address: &Sources, value: &Sources) {
        self.each_argument(address, |it, offset| {
            it.writes = true;
            it.pointers.push(offset);
        });
        for &place in address {
            let argument = if let Source::Argument(position, Some(0)) = place { Some(position) } else { None };
            self.stored.extend(new_blocks(value).map(|block| (block, argument)));
            match place {
                Source::Behind(position, offset) => self.contract.treatments[position].pointers.push(offset),
                Source::Other => self.remembered.extend(value.iter().filter_map(|source| match *source {
                    Source::Argument(position, _) => Some(position),
                    _ => None,
                })),
                _ => {}
            }
        }
        self.give_away(value);
    }

    fn hand_on(&mut self, value: &Sources) {
        self.stored.extend(new_blocks(value).map(|block| (block, None)));
        self.each_argument(value, |it, _| {
            it.writes = true;
            it.pointers.push(None);
        });
        self.give_away(value);
    }

    fn give_away(&mut self, value: &Sources) {
        for &source in value {
            match source {
                Source::Argument(position, Some(_)) => self.contract.treatments[position].keeps = true,
                Source::Argument(position, None) => self.contract.treatments[position].lends = true,
                Source::Behind(position, offset) => self.contract.treatments[position].pointers.push(offset),
                _ => {}
            }
        }
    }

    fn finish(mut self, result: &Sources) -> Contract {
        let is_returned = |position| result.iter().any(|it| matches!(*it, Source::Argument(at, _) if at == position));
        // `strtok` remembers a position that it also returns. `setbuf` takes the memory over.
        for &position in self.remembered.iter().filter(|&&position| !is_returned(position)) {
            self.contract.treatments[position].keeps = true;
        }
        let options: Vec<Source> = result.iter().copied().filter(|&source| source != Source::Null).collect();
        let (block, place, or_argument) = match (&options[..], &self.stored[..]) {
            (&[Source::New(block)], []) => (Some(block), Place::Result, None),
            (&[Source::Argument(given, Some(0)), Source::New(block)], []) => (Some(block), Place::Result, Some(given)),
            (_, &[(block, Some(position))]) if position < self.contract.named_arguments => {
                (Some(block), Place::StoredAt(position), None)
            }
            _ => (None, Place::Result, None),
        };
        self.contract.allocates =
            block.map(|it| Allocation { place, is_zeroed: self.zeroed.contains(&it), or_argument });
        match options[..] {
            [Source::Argument(it, Some(0))] if result.len() == 1 => {
                self.contract.returned = Some(Returned::Argument(it))
            }
            [Source::Argument(it, _)] => self.contract.returned = Some(Returned::Inside(it)),
            _ if block.is_some() => {}
            _ => self.give_away(result),
        }
        for treatment in &mut self.contract.treatments {
            treatment.pointers.sort_unstable();
            treatment.pointers.dedup();
        }
        self.contract
    }
}

fn new_blocks(sources: &Sources) -> impl Iterator<Item = InstId> {
    sources.iter().filter_map(|source| if let Source::New(block) = *source { Some(block) } else { None })
}
