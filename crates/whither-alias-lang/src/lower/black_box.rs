//! A black box, as a loop that does any of what one may do:
//!
//! ```text
//! take a new block in an open region, and make any other new block its sub-block
//! look at an argument, a member of an open region, or a sub-block or the value of what it has seen
//! write what it has seen into what it has seen
//! ```
//!
//! It is not a call of the outside, since there is just one outside, and each box sees only its own regions.

use whither_ir::{Class, Op, Operand, Region};

use super::regions::{new_list, opened};
use super::{Lowering, WORD};
use crate::syntax::{At, Parsed, RegionId};

impl Lowering<'_> {
    /// All that black boxes allocate in one region comes from one site, which is that region's pseudo-block.
    pub(super) fn make_pseudo_blocks(&mut self) -> Parsed<()> {
        for id in self.regions.within(opened(self.module)) {
            let region = &self.module.regions[id];
            let spare = new_list(&mut self.code, &format!("spare.{}", region.name));
            self.regions.spare[id] = Some(spare);
            let [again, after] = [(); 2].map(|()| self.code.block());
            self.code.push(Op::Jump(again));
            self.code.switch_to(again);
            let block =
                self.allocate(Region::Heap, region.simple, &format!("pseudo-block of {}", region.name), region.at)?;
            self.add_to(spare, block, region.at)?;
            self.code.push(Op::Branch { condition: Operand::Number, targets: vec![again, after] });
            self.code.switch_to(after);
        }
        Ok(())
    }

    pub(super) fn black_box(&mut self, open: &[RegionId], mut sights: Vec<Operand>, at: At) -> Parsed<()> {
        if open.is_empty() && sights.is_empty() {
            // Something has to stand on the line, for questions to stop at.
            self.code.define(Class::Pointer, |result| Op::Copy { result, source: Operand::NULL });
            return Ok(());
        }
        let (before, [again, after]) = (self.code.current(), [(); 2].map(|()| self.code.block()));
        let [seen, kept, next_seen, next_kept] = [(); 4].map(|()| self.code.value(Class::Pointer));
        self.code.push(Op::Jump(again));
        self.code.switch_to(again);
        for (result, next) in [(seen, next_seen), (kept, next_kept)] {
            self.code.push(Op::Phi { result, incoming: vec![(before, Operand::Undefined), (again, next.into())] });
        }
        self.allocate_in(open, at)?;

        sights.extend(open.iter().map(|&region| self.draw(self.regions.members(region))).collect::<Vec<_>>());
        sights.extend([seen, kept].map(Operand::Value));
        let sight = self.code.choose(sights);
        // Going through the header also drops `undef`, which a box cannot write.
        let block = self.header_word(sight, self.layout.family);
        let value = self.code.load(block, WORD);
        self.store((block, 0), kept.into(), true, at)?;
        for (result, options) in [(next_seen, vec![block, value]), (next_kept, vec![block, kept.into()])] {
            self.code.push(Op::Choose { result, condition: Operand::Number, options });
        }
        self.code.push(Op::Branch { condition: Operand::Number, targets: vec![again, after] });
        self.code.switch_to(after);
        Ok(())
    }

    fn allocate_in(&mut self, open: &[RegionId], at: At) -> Parsed<()> {
        let mut made = Vec::new();
        for region in self.regions.within(open.iter().copied()) {
            let block = self.draw(self.regions.spare[region].expect("an open region has a pseudo-block"));
            self.enrol(block, self.module.regions[region].simple, at)?;
            made.push(block);
        }
        if !made.is_empty() {
            let [whole, part] = [(); 2].map(|()| self.code.choose(made.clone()));
            let words: Vec<i64> = self.layout.family.into_iter().chain(self.layout.parts.values().copied()).collect();
            words.into_iter().try_for_each(|word| self.store((whole, word), part, true, at))?;
        }
        Ok(())
    }
}
