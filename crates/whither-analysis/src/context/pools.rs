//! Finds pool allocators by their bodies: functions that return `void *`, and take it from memory that they keep.
//!
//! ```text
//! a free list   p = head; head = p->next; return p
//! an arena      p = cursor; cursor = p + n; return p        or        p = base + used; used += n; return p
//! ```
//!
//! Each call of one gets a fresh object, a *tenant*. That assumes that a block is written before it is read, which a
//! queue or a reader of the same shape would break. So a function is no pool if some caller reads its result first.

use cranelift_entity::SecondaryMap;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;
use whither_ir::graph::direct_call_components;
use whither_ir::{Body, Class, FuncId, GlobalId, InstId, Op, Operand, Operator, Point, Program, ValueId};

use super::{HandsOut, allocation_wrappers};
use crate::limits::context::MAX_POOL_SIZE;
use crate::types::{Tag, Types};

#[derive(Clone, Default)]
pub struct Pool {
    /// The values that it may return, before they meet in a phi.
    pub blocks: Vec<ValueId>,
    /// The arguments that it may return as they are.
    pub arguments: SmallVec<[usize; 1]>,
    /// It cuts its blocks from memory that the program may also reach as a whole.
    pub is_arena: bool,
}

#[derive(Default)]
pub struct Pools {
    pools: FxHashMap<FuncId, Pool>,
    /// The loads and stores that follow or make the links of a free list.
    pub links: FxHashSet<Point>,
}

/// A member or a global in which an allocator keeps its state.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum State {
    Member(Tag),
    Global(GlobalId),
}

struct Reader<'a> {
    types: &'a Types,
    function: FuncId,
    body: &'a Body,
    definitions: SecondaryMap<ValueId, Option<InstId>>,
}

impl Pools {
    pub fn find(program: &Program, types: &Types) -> Self {
        let wrappers = allocation_wrappers(program, &direct_call_components(program), &Self::default());
        let reader = |function, body| Reader::new(types, function, body);
        let mut found: FxHashMap<FuncId, Candidate> = FxHashMap::default();
        for (function, body) in program.input_bodies().filter(|(_, body)| body.insts.len() <= MAX_POOL_SIZE) {
            let Some(is_void) = types.returns_untyped(function) else { continue };
            found.extend(reader(function, body).candidate(is_void, &wrappers).map(|it| (function, it)));
        }
        for (_, body) in program.input_bodies() {
            for (inst, call) in body.calls() {
                let Operand::Function(callee) = call.callee else { continue };
                let (Some(candidate), &[result]) = (found.get_mut(&callee), &call.results[..]) else { continue };
                match is_written_first(body, inst, result) {
                    Some(true) => candidate.is_sure = true,
                    Some(false) => _ = found.remove(&callee),
                    None => {}
                }
            }
        }
        found.retain(|_, candidate| candidate.is_sure);
        let lists: FxHashSet<(State, Tag)> = found.values().flat_map(|it| it.lists.iter().copied()).collect();
        let mut links = FxHashSet::default();
        for (function, body) in program.input_bodies().filter(|_| !lists.is_empty()) {
            links.extend(reader(function, body).links(&lists).into_iter().map(|inst| Point { function, inst }));
        }
        Self { pools: found.into_iter().map(|(function, it)| (function, it.pool)).collect(), links }
    }

    pub fn get(&self, function: FuncId) -> Option<&Pool> {
        self.pools.get(&function)
    }

    pub fn is_link(&self, access: Point) -> bool {
        self.links.contains(&access)
    }
}

struct Candidate {
    pool: Pool,
    /// The head of each free list, and the tag of its links.
    lists: Vec<(State, Tag)>,
    /// It takes a size or gets more memory, or a caller treats its result as new.
    is_sure: bool,
}

impl<'a> Reader<'a> {
    fn new(types: &'a Types, function: FuncId, body: &'a Body) -> Self {
        Self { types, function, body, definitions: body.definitions() }
    }

    fn op(&self, value: ValueId) -> Option<(InstId, &'a Op)> {
        self.definitions[value].map(|inst| (inst, &self.body.insts[inst].op))
    }

    fn tag(&self, inst: InstId) -> Tag {
        self.types.tag(Point { function: self.function, inst })
    }

    /// The values that an operand comes from by copies and choices; with `arithmetic`, by that too.
    fn sources(&self, operand: Operand, arithmetic: bool) -> Vec<Operand> {
        let (mut work, mut seen, mut found) = (vec![operand], FxHashSet::default(), Vec::new());
        while let Some(operand) = work.pop() {
            match operand.value().and_then(|value| self.op(value)).map(|it| it.1) {
                _ if !seen.insert(operand) => {}
                Some(Op::Choose { options, .. }) => work.extend(options),
                Some(op @ (Op::Copy { .. } | Op::Phi { .. })) => op.for_each_operand(|it| work.push(it)),
                Some(op @ (Op::Offset { .. } | Op::Compute { .. })) if arithmetic => {
                    if !matches!(op, Op::Compute { operator: Operator::Difference, .. }) {
                        op.for_each_operand(|it| work.push(it));
                    }
                }
                _ => found.push(operand),
            }
        }
        found
    }

    fn state(&self, access: InstId, address: Operand) -> Option<State> {
        if self.types.is_in_record(self.tag(access)) {
            return Some(State::Member(self.tag(access)));
        }
        let global =
            |operand| if let Operand::Global(global, _) = operand { Some(State::Global(global)) } else { None };
        self.sources(address, true).into_iter().find_map(global)
    }

    /// The loads that an operand comes from, each with its address.
    fn loads(&self, operand: Operand, arithmetic: bool) -> Vec<(InstId, Operand)> {
        let load = |source: Operand| match self.op(source.value()?)? {
            (inst, &Op::Load { address, .. }) => Some((inst, address)),
            _ => None,
        };
        self.sources(operand, arithmetic).into_iter().filter_map(load).collect()
    }

    fn states(&self, operand: Operand, arithmetic: bool) -> Vec<State> {
        self.loads(operand, arithmetic).into_iter().filter_map(|(inst, address)| self.state(inst, address)).collect()
    }

    fn stores(&self) -> impl Iterator<Item = (InstId, Operand, Operand)> {
        self.body.insts.iter().filter_map(|(id, inst)| match inst.op {
            Op::Store { address, value, .. } => Some((id, address, value)),
            _ => None,
        })
    }

    fn candidate(&self, is_void: bool, wrappers: &SecondaryMap<FuncId, HandsOut>) -> Option<Candidate> {
        let returns =
            self.body.insts.values().filter_map(|it| if let Op::Return(all) = &it.op { all.first() } else { None });
        let returned = returns.flat_map(|&value| self.sources(value, false));
        let (mut pool, mut lists) = (Pool::default(), Vec::new());
        for block in returned.filter(|it| !matches!(it, Operand::Int(_) | Operand::Undefined)) {
            match self.body.parameters.iter().position(|&it| Operand::Value(it) == block) {
                Some(position) => pool.arguments.push(position),
                None => pool.blocks.push(block.value()?),
            }
        }
        let used: Vec<State> = pool.blocks.iter().flat_map(|&block| self.states(block.into(), true)).collect();
        let is_size = |it: &Operand| {
            self.body.parameters.iter().any(|&own| *it == own.into() && self.body.values[own].class != Class::Pointer)
        };
        let mut takes_size = self.body.parameters.iter().any(|&it| is_size(&it.into()));
        for (store, address, value) in self.stores() {
            let Some(state) = self.state(store, address).filter(|state| used.contains(state)) else { continue };
            let next =
                self.loads(value, false).into_iter().filter(|&(_, link)| self.states(link, true).contains(&state));
            lists.extend(next.map(|(link, _)| (state, self.tag(link))));
            if self.states(value, true).contains(&state) && !self.states(value, false).contains(&state) {
                pool.is_arena = true;
                takes_size &= self.sources(value, true).iter().any(is_size) || !lists.is_empty();
            }
        }
        let allocates = self.body.direct_callees().any(|it| wrappers[it].fresh_block || wrappers[it].pooled_block);
        let is_pool =
            (pool.is_arena || !lists.is_empty()) && (is_void || allocates && takes_size) && !self.moves_contents();
        let is_arena = pool.is_arena && lists.is_empty();
        is_pool.then_some(Candidate { pool, lists, is_sure: allocates && (takes_size || !is_arena) })
    }

    /// Whether it may copy what an argument points to into the block, as `realloc` does.
    fn moves_contents(&self) -> bool {
        let parameters = self.body.parameters.iter().enumerate();
        let given: Vec<Operand> = parameters
            .filter(|it| self.types.takes_untyped(self.function, it.0))
            .map(|it| Operand::Value(*it.1))
            .collect();
        let is_given = |operand: &Operand| self.sources(*operand, true).iter().any(|it| given.contains(it));
        self.body.insts.values().any(|inst| match &inst.op {
            Op::CopyMemory { .. } => true,
            Op::Call(call) => call.arguments.iter().any(is_given),
            _ => false,
        })
    }

    /// The stores that put the head of a list into a block, and the loads that may read what these wrote.
    fn links(&self, lists: &FxHashSet<(State, Tag)>) -> Vec<InstId> {
        let is_link = |inst: InstId, head: Operand, arithmetic: bool| {
            self.states(head, arithmetic).into_iter().any(|head| lists.contains(&(head, self.tag(inst))))
        };
        let is_wide = |size: u32| size == self.types.pointer_size();
        let has_tag = |inst: InstId| lists.iter().any(|list| list.1 == self.tag(inst));
        let links = self.body.insts.iter().filter(|&(id, inst)| match inst.op {
            Op::Store { value, size, .. } => is_wide(size) && has_tag(id) && is_link(id, value, false),
            Op::Load { address, size, .. } if is_wide(size) && has_tag(id) => {
                self.types.is_in_record(self.tag(id)) || is_link(id, address, true)
            }
            _ => false,
        });
        links.map(|(id, _)| id).collect()
    }
}

/// What a caller first does with a result. None if it only hands that on.
fn is_written_first(body: &Body, call: InstId, result: ValueId) -> Option<bool> {
    let mut derived: FxHashSet<Operand> = [result.into()].into_iter().collect();
    let later = body.live_insts();
    for inst in later.skip_while(|&inst| inst != call).skip(1) {
        match &body.insts[inst].op {
            Op::Load { address: it, .. } | Op::CopyMemory { from: it, .. } | Op::Scan { from: it, .. }
                if derived.contains(it) =>
            {
                return Some(false);
            }
            Op::Store { address: it, .. } | Op::CopyMemory { to: it, .. } | Op::Fill { to: it, .. }
                if derived.contains(it) =>
            {
                return Some(true);
            }
            Op::Store { value, .. } if derived.contains(value) => return None,
            Op::Call(call) if call.arguments.iter().any(|it| derived.contains(it)) => return None,
            // What lies before a block is the allocator's.
            &Op::Offset { result, base, bytes: 0.., .. } | &Op::Copy { result, source: base }
                if derived.contains(&base) =>
            {
                derived.insert(result.into());
            }
            Op::Phi { result, incoming } if incoming.iter().any(|it| derived.contains(&it.1)) => {
                derived.insert((*result).into());
            }
            _ => {}
        }
    }
    None
}
