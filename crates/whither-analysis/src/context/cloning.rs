//! Which functions get a copy of their own for each call.

use cranelift_entity::SecondaryMap;
use serde::{Deserialize, Serialize};
use whither_ir::graph::{Components, direct_call_components};
use whither_ir::{FuncId, Linkage, Program, names};

use super::affordable::{self, Choice};
use super::{HandsOut, Pools, allocation_wrappers};
use crate::limits::context::{
    GENERIC_DEPTH, MAX_GENERIC_COST, MAX_RELAY_SIZE, MAX_THIN_SIZE, MAX_WRAPPER_SIZE, WRAPPER_DEPTH,
};

/// Library models are always cloned: `strchr` must not mix the strings of all its callers.
#[derive(Clone, Serialize, Deserialize)]
pub struct Cloning {
    cloned: SecondaryMap<FuncId, bool>,
    /// The number of instructions that matter to pointers, for each function on its own.
    pub(super) sizes: SecondaryMap<FuncId, u32>,
    /// The longest chain of cloned calls.
    pub max_depth: u32,
    /// Once the clones of the input's functions are this large in all, further calls share.
    pub budget: u64,
    /// What the clones of generic code are expected to add.
    pub generic_cost: u64,
}

impl Cloning {
    /// Clones allocation wrappers, and the generic code of Rust's library, which is one deep wrapper. A call of one of
    /// `pools` allocates.
    pub fn wrappers(program: &Program, pools: &Pools) -> Self {
        let components = direct_call_components(program);
        let in_library: Vec<bool> = program.files.values().map(|path| names::is_rust_library(path)).collect();
        let mut generics = Choice::default();
        if in_library.contains(&true) {
            // The compiler's own helpers have no position.
            let is_generic =
                |id: FuncId| program.functions[id].at.is_none_or(|at| in_library[at.file.as_u32() as usize]);
            generics = affordable::choose(
                program,
                &components,
                &generics,
                (200_000 + 2 * Self::size_of(program)).min(MAX_GENERIC_COST),
                is_generic,
            );
        }
        Self::beside(program, pools, &components, generics, Self::is_wrapper)
    }

    /// Clones only the wrappers that do little else, so that the copies stay in proportion to the program.
    pub fn thin_wrappers(program: &Program, pools: &Pools) -> Self {
        let is_thin = |_, hands_out: HandsOut, size| hands_out.fresh_block && size <= MAX_THIN_SIZE;
        Self::beside(program, pools, &direct_call_components(program), Choice::default(), is_thin)
    }

    /// Clones allocation wrappers, and whatever else adds no more than a budget to the [size](Self::size_of): `generic`
    /// for templates and inline functions, which serve unrelated callers by design, and `other` for the rest.
    pub fn within(program: &Program, pools: &Pools, generic: u64, other: u64) -> Self {
        let components = direct_call_components(program);
        let in_library: Vec<bool> = program.files.values().map(|path| names::is_system_file(path)).collect();
        let is_generic = |id: FuncId| {
            let function = &program.functions[id];
            function.linkage == Linkage::Inline
                || function.at.map_or(program.has_debug_info(), |at| in_library[at.file.as_u32() as usize])
        };
        let generics =
            affordable::choose(program, &components, &Choice::default(), generic.min(MAX_GENERIC_COST), is_generic);
        let choice = affordable::choose(program, &components, &generics, generics.cost + other, |_| true);
        Self { generic_cost: generics.cost, ..Self::beside(program, pools, &components, choice, Self::is_wrapper) }
    }

    /// Clones what `choose` picks, callees first. It is told what the function hands out, and its size with all the
    /// copies that cloning it would make.
    pub fn new(program: &Program, choose: impl FnMut(FuncId, HandsOut, u32) -> bool) -> Self {
        Self::beside(program, &Pools::default(), &direct_call_components(program), Choice::default(), choose)
    }

    /// The number of instructions that matter to pointers.
    pub fn size_of(program: &Program) -> u64 {
        program.bodies().map(|(_, body)| u64::from(affordable::size(body))).sum()
    }

    fn is_wrapper(_: FuncId, hands_out: HandsOut, size: u32) -> bool {
        hands_out.fresh_block && size <= MAX_WRAPPER_SIZE || hands_out.arguments != 0 && size <= MAX_RELAY_SIZE
    }

    fn beside(
        program: &Program,
        pools: &Pools,
        components: &Components,
        choice: Choice,
        mut choose: impl FnMut(FuncId, HandsOut, u32) -> bool,
    ) -> Self {
        let wrappers = allocation_wrappers(program, components, pools);
        let max_depth = if choice.cloned.values().any(|&it| it) { GENERIC_DEPTH } else { WRAPPER_DEPTH };
        let (mut cloned, mut sizes, mut total) = (choice.cloned, SecondaryMap::new(), 0);
        // With the copies that `choose` makes: what else is cloned must not keep a wrapper from being chosen.
        let mut expanded: SecondaryMap<FuncId, u32> = SecondaryMap::new();
        for function in components.iter().flatten().map(|&member| FuncId::from_u32(member)) {
            let Some(body) = &program.functions[function].body else { continue };
            sizes[function] = affordable::size(body);
            let size = body.direct_callees().fold(sizes[function], |size: u32, it| size.saturating_add(expanded[it]));
            if pools.get(function).is_some() {
                cloned[function] = false;
            } else if program.functions[function].modelled || choose(function, wrappers[function], size) {
                (cloned[function], expanded[function]) = (true, size);
            }
            total += u64::from(sizes[function]);
        }
        Self { cloned, sizes, max_depth, budget: 200_000 + 4 * total + 2 * choice.cost, generic_cost: 0 }
    }

    pub fn clones(&self, function: FuncId) -> bool {
        self.cloned[function]
    }
}
