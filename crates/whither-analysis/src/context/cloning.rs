//! Which functions get a copy of their own for each call.

use cranelift_entity::SecondaryMap;
use whither_ir::{FuncId, Op, Operand, Program};

use super::{HandsOut, allocation_wrappers, direct_call_components};

/// Library models are always cloned: `strchr` must not mix the strings of all its callers.
#[derive(Clone)]
pub struct Cloning {
    cloned: SecondaryMap<FuncId, bool>,
    /// The number of instructions that matter to pointers, for each function on its own.
    pub(super) sizes: SecondaryMap<FuncId, u32>,
    /// The longest chain of cloned calls.
    pub max_depth: u32,
    /// Once the clones of the input's functions are this large in all, further calls share.
    pub budget: u64,
}

impl Cloning {
    /// Of one wrapper, with the copies that it makes in turn.
    const MAX_WRAPPER_SIZE: u32 = 400;
    /// Of a function that hands an argument back. A wrapper would merge all its blocks in one that is shared.
    const MAX_RELAY_SIZE: u32 = 12;

    /// Clones allocation wrappers.
    pub fn wrappers(program: &Program) -> Self {
        Self::new(program, |_, hands_out, size| {
            hands_out.fresh_block && size <= Self::MAX_WRAPPER_SIZE
                || hands_out.arguments != 0 && size <= Self::MAX_RELAY_SIZE
        })
    }

    /// Clones what `choose` picks, callees first. It is told what the function hands out,
    /// and its size with all the copies that cloning it would make.
    pub fn new(program: &Program, mut choose: impl FnMut(FuncId, HandsOut, u32) -> bool) -> Self {
        let components = direct_call_components(program);
        let wrappers = allocation_wrappers(program, &components);
        let (mut cloned, mut sizes, mut expanded) =
            (SecondaryMap::new(), SecondaryMap::new(), SecondaryMap::<FuncId, u32>::new());
        let mut total = 0;
        for function in components.iter().flatten().map(|&member| FuncId::from_u32(member)) {
            let Some(body) = &program.functions[function].body else { continue };
            let mut below = 0u32;
            for inst in body.insts.values() {
                match &inst.op {
                    Op::Call(call) => {
                        sizes[function] += 1;
                        if let Operand::Function(callee) = call.callee {
                            below = below.saturating_add(expanded[callee]);
                        }
                    }
                    Op::Load { .. } | Op::Store { .. } | Op::CopyMemory { .. } | Op::Alloc { .. } | Op::Phi { .. } => {
                        sizes[function] += 1
                    }
                    _ => {}
                }
            }
            let size = below.saturating_add(sizes[function]);
            cloned[function] = program.functions[function].modelled || choose(function, wrappers[function], size);
            expanded[function] = if cloned[function] { size } else { 0 };
            total += u64::from(sizes[function]);
        }
        Self { cloned, sizes, max_depth: 8, budget: 200_000 + 4 * total }
    }

    pub fn clones(&self, function: FuncId) -> bool {
        self.cloned[function]
    }
}
