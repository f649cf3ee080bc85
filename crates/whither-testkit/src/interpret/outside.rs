//! Code beyond the input: it reads, overwrites, calls and returns whatever it can reach.
//!
//! It replaces an address only by one of the same sort, so that the program can go on.

use cranelift_entity::EntityRef;
use fastrand::Rng;
use whither_ir::FuncId;

use super::{Address, Datum, Machine, Origin, Step};

impl Machine<'_> {
    pub(super) fn learn(&mut self, datum: &Datum) {
        if let Datum::Address(address) = datum
            && !self.known.contains(address)
        {
            self.known.push(*address);
        }
    }

    pub(super) fn any_known(&self, chance: u64) -> Datum {
        Rng::with_seed(chance).choice(&self.known).map_or(Datum::Int(0), |&address| Datum::Address(address))
    }

    /// Each whole word that it can reach and that holds an address.
    fn explore(&mut self) -> Vec<(Address, Datum)> {
        let (word, mut slots, mut next) = (self.word(), Vec::new(), 0);
        while let Some(&Address { block, .. }) = self.known.get(next) {
            next += 1;
            for offset in (0..self.run.blocks[block].bytes.len() as i64).step_by(word) {
                let datum = self.run.blocks[block].range(offset, word).map(|bytes| Datum::from_bytes(bytes, word));
                if let Some(datum @ Datum::Address(_)) = datum {
                    self.learn(&datum);
                    slots.extend((!self.run.blocks[block].is_constant).then_some((Address { block, offset }, datum)));
                }
            }
        }
        slots
    }

    fn another_like(&self, datum: &Datum, random: &mut Rng) -> Datum {
        let Datum::Address(model) = datum else { return datum.clone() };
        let sort = |address: &Address| (self.run.blocks[address.block].bytes.len(), address.offset);
        let alike = self.known.iter().filter(|it| sort(it) == sort(model) && self.run.blocks[it.block].is_live());
        random.choice(alike.collect::<Vec<_>>()).map_or(datum.clone(), |&address| Datum::Address(address))
    }

    pub(super) fn outside(&mut self, arguments: Vec<Datum>, chance: u64) -> Step<Vec<Datum>> {
        let (mut random, word) = (Rng::with_seed(chance), self.word());
        arguments.iter().for_each(|argument| self.learn(argument));
        for _ in 0..random.u32(0..4) {
            let slots = self.explore();
            match (random.u32(0..4), arguments.first()) {
                (0, _) if self.calls.len() < 6 => {
                    let functions = self.known.iter().filter(|it| it.block < self.program.functions.len());
                    let Some(callee) = random.choice(functions.collect::<Vec<_>>()) else { continue };
                    let callee = FuncId::new(callee.block);
                    let arguments = arguments.iter().map(|it| self.another_like(it, &mut random)).collect();
                    self.enter(callee, arguments, random.u64(..))?.iter().for_each(|result| self.learn(result));
                }
                (1, Some(Datum::Address(model))) => {
                    let copy =
                        self.allocate(Origin::Outside, random.u64(..), self.run.blocks[model.block].bytes.clone());
                    self.known.push(copy);
                }
                _ => {
                    let Some((slot, old)) = random.choice(slots) else { continue };
                    let new = self.another_like(&old, &mut random).to_bytes(word, word);
                    self.bytes(slot, word)?.copy_from_slice(&new);
                }
            }
        }
        Ok(vec![arguments.first().map_or(Datum::Int(0), |first| self.another_like(first, &mut random))])
    }
}
