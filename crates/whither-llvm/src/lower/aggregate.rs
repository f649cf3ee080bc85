//! Taking structs, arrays and vectors apart, and putting them together.

use std::ops::Range;

use whither_ir::{Operand, ValueId};

use super::function::{Lowering, Operands};
use crate::api::Value;
use crate::codes::{opcode, ty};

impl Lowering<'_, '_> {
    pub(super) fn aggregate(&mut self, it: Value, opcode: u32, results: &[ValueId]) {
        let api = self.api;
        let mut parts = self.operands(api.operand(it, 0));
        let inserts = matches!(opcode, opcode::INSERT_VALUE | opcode::INSERT_ELEMENT);
        let other =
            if inserts || opcode == opcode::SHUFFLE { self.operands(api.operand(it, 1)) } else { Operands::new() };
        if opcode == opcode::SHUFFLE && !self.layout_of(it).merged && !self.layout_of(api.operand(it, 0)).merged {
            parts.extend(other);
            let pick = |lane: usize| {
                usize::try_from(api.mask_element(it, lane as u32)).ok().and_then(|n| parts.get(n).copied())
            };
            let picked: Operands = (0..results.len()).map(|lane| pick(lane).unwrap_or(Operand::Undefined)).collect();
            return self.copies(results, &picked);
        }
        match self.chosen_scalars(it, opcode).filter(|range| range.end <= parts.len()) {
            Some(range) if inserts => {
                parts[range].copy_from_slice(&other);
                self.copies(results, &parts);
            }
            Some(range) => self.copies(results, &parts[range]),
            None => self.pieces_of(results, &[&parts[..], &other[..]].concat()),
        }
    }

    /// Which scalars of the first operand the instruction's indices select, if that is known.
    fn chosen_scalars(&mut self, it: Value, opcode: u32) -> Option<Range<usize>> {
        let api = self.api;
        let mut current = api.type_of(api.operand(it, 0));
        if opcode == opcode::SHUFFLE || self.unit.layouts.of(current).merged {
            return None;
        }
        if api.type_kind(current) == ty::VECTOR {
            let lane = usize::try_from(self.unit.integer(api.operand(it, api.operand_count(it) - 1))?).ok()?;
            return Some(lane..lane + 1);
        }
        let mut start = 0;
        for &index in api.indices(it) {
            if self.unit.layouts.of(current).merged {
                return None;
            }
            let mut count = |ty| self.unit.layouts.of(ty).scalars.len();
            if api.type_kind(current) == ty::STRUCT {
                start += (0..index).map(|member| count(api.member_type(current, member))).sum::<usize>();
                current = api.member_type(current, index);
            } else {
                current = api.element_type(current);
                start += index as usize * count(current);
            }
        }
        Some(start..start + self.unit.layouts.of(current).scalars.len())
    }
}
