//! Each instruction but calls, addresses and aggregates.

use whither_ir::{BlockId, Class, Op, Operand, Operator, Region, ValueId};

use super::function::{Lowering, Operands};
use super::layout::Layout;
use crate::api::Value;
use crate::codes::opcode::*;

const EXCHANGE: u32 = 0;

/// Each result with its lane; a lone result stands for all lanes.
pub fn lanes(results: &[ValueId]) -> impl Iterator<Item = (Option<usize>, ValueId)> {
    results.iter().enumerate().map(|(lane, &result)| ((results.len() > 1).then_some(lane), result))
}

impl Lowering<'_, '_> {
    pub(super) fn instruction(&mut self, it: Value, opcode: u32, layout: &Layout, results: &[ValueId]) {
        let api = self.api;
        match opcode {
            GEP => lanes(results).for_each(|(lane, result)| self.address(it, lane, result)),
            LOAD => {
                let address = self.operand_at(it, 0);
                self.access(address, layout, false);
                match (self.unit.view_of_access(it), &layout.scalars[..], results) {
                    (view @ Some(_), [only], &[result]) if only.offset == 0 => {
                        self.code.push_viewed(Op::Load { result, address, size: only.size }, view);
                    }
                    _ => self.load(address, layout, results),
                }
            }
            STORE => {
                let (value, address) = (api.operand(it, 0), self.operand_at(it, 1));
                let (layout, values) = (self.layout_of(value), self.operands(value));
                self.access(address, &layout, true);
                match (self.unit.view_of_access(it), &layout.scalars[..], &values[..]) {
                    (view @ Some(_), [only], &[value]) if only.offset == 0 && !layout.merged => {
                        self.code.push_viewed(Op::store(address, value, only.size), view);
                    }
                    _ => self.store(address, &layout, &values, false),
                }
            }
            CALL => self.call(it, results),
            ALLOCA => {
                let element = self.unit.layouts.of(api.allocated_type(it)).size as i64;
                let size = match self.operand_at(it, 0) {
                    Operand::Int(count) => Operand::Int(count.saturating_mul(element)),
                    count => self.code.compute(Operator::Mul, vec![count, Operand::Int(element)]),
                };
                self.code.push(Op::Alloc { result: results[0], region: Region::Stack, size });
            }
            PHI => self.phi(it, results),
            SELECT => {
                let condition = self.operand_at(it, 0);
                for (lane, result) in lanes(results) {
                    let options = vec![self.lane(api.operand(it, 1), lane), self.lane(api.operand(it, 2), lane)];
                    self.code.push(Op::Choose { result, condition, options });
                }
            }
            BITCAST | ADDRSPACE_CAST | FREEZE => {
                let sources = self.operands(api.operand(it, 0));
                self.copies(results, &sources);
            }
            PTR_TO_INT | PTR_TO_ADDR if self.drops_provenance(it) => self.all_are(results, Operand::Number),
            PTR_TO_INT | PTR_TO_ADDR if layout.element_class == Class::Wide => {
                let sources = self.operands(api.operand(it, 0));
                self.copies(results, &sources);
            }
            INT_TO_PTR if self.sanitized_local(it, results) => {}
            ADD..=XOR | TRUNC..=INT_TO_PTR | ICMP | FCMP | FNEG | PTR_TO_ADDR => {
                let operator = self.operator(it, opcode, layout);
                let meaning = self.arithmetic(it, opcode, operator);
                for (lane, result) in lanes(results) {
                    let mut operands: Vec<Operand> = api.operands(it).map(|operand| self.lane(operand, lane)).collect();
                    if let (SHL, Operator::Mul, Operand::Int(bits)) = (opcode, operator, operands[operands.len() - 1]) {
                        operands[1] = Operand::Int(1 << bits);
                    }
                    self.code.push(Op::Compute { result, operator, operands });
                    self.code.mean(meaning);
                }
            }
            EXTRACT_VALUE | INSERT_VALUE | EXTRACT_ELEMENT | INSERT_ELEMENT | SHUFFLE => {
                self.aggregate(it, opcode, results)
            }
            CMPXCHG | ATOMIC_RMW => self.atomic(it, opcode, results),
            VA_ARG => {
                let (list, size) = (self.operand_at(it, 0), self.unit.va_list_size);
                let area = self.code.load(list, size);
                // Each use reads the next argument, so no two are the same load.
                let area = self.code.any_element(area, 1);
                self.load(area, layout, results);
            }
            LANDING_PAD => {
                results.iter().take(1).for_each(|&thrown| self.all_are(&[thrown], Operand::Outside));
                self.all_are(results.get(1..).unwrap_or_default(), Operand::Number);
            }
            FENCE => {}
            RET => {
                let values = api.operands(it).flat_map(|value| self.operands(value)).collect();
                self.code.push(Op::Return(values));
            }
            RESUME => self.code.push(Op::Unwind),
            UNREACHABLE => self.code.push(Op::Stop),
            INVOKE => self.invoke(it, results),
            CALLBR => {
                self.call(it, results);
                self.branch(it, Operand::Number);
            }
            _ if api.as_terminator(it).some().is_some() => {
                self.all_are(results, Operand::Outside);
                // The condition of a branch, a switch or a computed goto comes first.
                let condition =
                    if api.operand_count(it) > 0 { self.operands(api.operand(it, 0)).first().copied() } else { None };
                self.branch(it, condition.unwrap_or(Operand::Number));
            }
            _ => self.black_box(api.operands(it), results),
        }
    }

    fn operator(&mut self, it: Value, opcode: u32, layout: &Layout) -> Operator {
        let (api, narrow) = (self.api, layout.element_class == Class::Narrow);
        match opcode {
            _ if layout.boolean => Operator::Data,
            FADD | FSUB | FMUL | FDIV | FREM | FNEG => Operator::Data,
            INT_TO_PTR if self.drops_provenance(it) => Operator::Resize,
            INT_TO_PTR => Operator::ToPointer,
            TRUNC | ZEXT | SEXT | PTR_TO_INT | PTR_TO_ADDR => Operator::Resize,
            FP_TO_UI | FP_TO_SI | UI_TO_FP | SI_TO_FP | FP_TRUNC | FP_EXT if narrow => Operator::Data,
            // Bitwise operations take an address apart and put it together; other narrow ones only count.
            ADD | SUB | MUL | UDIV | SDIV | UREM | SREM if narrow => Operator::Data,
            SUB if api.operands(it).all(|operand| self.cast_pointer(operand).is_some()) => Operator::Difference,
            ADD => Operator::Add,
            MUL => Operator::Mul,
            SHL if !narrow && self.unit.integer(api.operand(it, 1)).is_some_and(|bits| (0..32).contains(&bits)) => {
                Operator::Mul
            }
            _ => Operator::Mix,
        }
    }

    fn access(&mut self, address: Operand, layout: &Layout, writes: bool) {
        let size = layout.scalars.last().map_or(1, |last| last.offset.saturating_add(last.size));
        self.code.access(address, size, writes);
    }

    pub(super) fn load(&mut self, address: Operand, layout: &Layout, results: &[ValueId]) {
        for (scalar, &result) in layout.scalars.iter().zip(results) {
            let address = self.code.offset(address, scalar.offset.into());
            self.code.push(Op::Load { result, address, size: scalar.size });
        }
    }

    pub(super) fn store(&mut self, address: Operand, layout: &Layout, values: &[Operand], weak: bool) {
        for (scalar, &value) in layout.scalars.iter().zip(values) {
            let address = self.code.offset(address, scalar.offset.into());
            // A merged value may be a scalable vector, whose size is only a bound.
            self.code.push(Op::Store { address, value, size: scalar.size, weak: weak || layout.merged });
        }
    }

    fn atomic(&mut self, it: Value, opcode: u32, results: &[ValueId]) {
        let (address, given) = (self.operand_at(it, 0), self.api.operand(it, self.api.operand_count(it) - 1));
        let (layout, mut values) = (self.layout_of(given), self.operands(given));
        let (old, success) = results.split_at(layout.scalars.len().min(results.len()));
        self.load(address, &layout, old);
        if opcode == CMPXCHG {
            let mut operands: Vec<Operand> = old.iter().map(|&value| value.into()).collect();
            operands.push(self.operand_at(it, 1));
            success.iter().for_each(|&result| {
                self.code.push(Op::Compute { result, operator: Operator::Data, operands: operands.clone() })
            });
        } else if self.api.atomic_operation(it) != EXCHANGE {
            values
                .iter_mut()
                .zip(old)
                .for_each(|(value, &old)| *value = self.code.compute(Operator::Mix, vec![old.into(), *value]));
        }
        self.store(address, &layout, &values, opcode == CMPXCHG);
    }

    fn phi(&mut self, it: Value, results: &[ValueId]) {
        let api = self.api;
        let incoming: Vec<(BlockId, Operands)> = api
            .operands(it)
            .zip(0..)
            .map(|(value, n)| (self.blocks[&api.incoming_block(it, n)], self.incoming(value)))
            .collect();
        for (lane, &result) in results.iter().enumerate() {
            self.code.push(Op::Phi {
                result,
                incoming: incoming.iter().map(|(from, values)| (*from, values[lane])).collect(),
            });
        }
    }

    pub(super) fn successors(&self, terminator: Value) -> Vec<BlockId> {
        (0..self.api.successor_count(terminator)).map(|n| self.blocks[&self.api.successor(terminator, n)]).collect()
    }

    pub(super) fn branch(&mut self, terminator: Value, condition: Operand) {
        let targets = self.successors(terminator);
        let meaning = self.cases(terminator).filter(|_| targets.len() > 1).map(|cases| self.code.switch(cases));
        self.code.push(match targets[..] {
            [] => Op::Unwind,
            [only] => Op::Jump(only),
            _ => Op::Branch { condition, targets },
        });
        self.code.mean(meaning);
    }
}
