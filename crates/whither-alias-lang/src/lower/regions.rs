//! The hierarchy of regions, and the lists of their members.

use cranelift_entity::SecondaryMap;
use whither_ir::{BodyBuilder, Label, Operand, Region};

use crate::syntax::{Module, RegionId, Root, Statement};

pub struct Regions<'a> {
    module: &'a Module,
    /// Only for the regions that the program draws from.
    members: SecondaryMap<RegionId, Option<Operand>>,
    all: Option<Operand>,
    around: SecondaryMap<RegionId, Option<Vec<Operand>>>,
    /// For each region that a black box may allocate in, a list of blocks for it to take.
    pub spare: SecondaryMap<RegionId, Option<Operand>>,
}

/// An array of any length. Its label names it in the answers of an analysis that cannot tell it from a block.
pub fn new_list(code: &mut BodyBuilder, name: &str) -> Operand {
    let list = code.alloc(Region::Stack, Operand::Number);
    code.value_mut(list.value().expect("an allocation is a value")).label = Label::Name(name.into());
    list
}

impl<'a> Regions<'a> {
    pub fn new(module: &'a Module, lists_every_region: bool, code: &mut BodyBuilder) -> Self {
        let mut is_drawn_from = SecondaryMap::with_default(lists_every_region);
        let mut has_any = false;
        for expression in module.expressions() {
            match expression.root {
                Root::Some(region) => is_drawn_from[region] = true,
                Root::Any => has_any = true,
                _ => {}
            }
        }
        opened(module).for_each(|region| is_drawn_from[region] = true);
        let mut members = SecondaryMap::new();
        for (id, region) in module.regions.iter().filter(|(id, _)| is_drawn_from[*id]) {
            members[id] = Some(new_list(code, &format!("members.{}", region.name)));
        }
        let (around, spare) = Default::default();
        Self { module, members, all: has_any.then(|| new_list(code, "members")), around, spare }
    }

    pub fn members(&self, region: RegionId) -> Operand {
        self.members[region].expect("the program draws from the region")
    }

    pub fn all(&self) -> Operand {
        self.all.expect("the program has an `any`")
    }

    /// The lists that a block of a region belongs in.
    pub fn lists_around(&mut self, region: RegionId) -> Vec<Operand> {
        let find = || {
            let mut is_around = SecondaryMap::new();
            is_around[region] = true;
            for (id, inner) in self.module.regions.iter().rev() {
                if is_around[id] {
                    inner.parents.iter().for_each(|&parent| is_around[parent] = true);
                }
            }
            self.module
                .regions
                .keys()
                .filter(|&id| is_around[id])
                .filter_map(|id| self.members[id])
                .chain(self.all)
                .collect()
        };
        self.around[region].get_or_insert_with(find).clone()
    }

    /// Some regions, and all that lie in them.
    pub fn within(&self, outer: impl IntoIterator<Item = RegionId>) -> Vec<RegionId> {
        let mut is_within = SecondaryMap::new();
        outer.into_iter().for_each(|region| is_within[region] = true);
        for (id, region) in self.module.regions.iter() {
            is_within[id] |= region.parents.iter().any(|&parent| is_within[parent]);
        }
        self.module.regions.keys().filter(|&id| is_within[id]).collect()
    }
}

/// The regions that black boxes name, with repeats.
pub fn opened(module: &Module) -> impl Iterator<Item = RegionId> {
    module
        .statements
        .iter()
        .flat_map(|(it, _)| if let Statement::Black { open, .. } = it { &open[..] } else { &[] })
        .copied()
}
