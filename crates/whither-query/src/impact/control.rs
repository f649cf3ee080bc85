//! What decides whether code runs: branches, and calls that may not return.

use std::ops::{BitOr, BitOrAssign};

use cranelift_entity::{EntityRef, SecondaryMap};
use smallvec::SmallVec;
use whither_ir::cfg::{self, Blocks, Dominators};
use whither_ir::{BlockId, Body, FuncId, InstId, Op, Point, Program, ValueId};

use crate::reach::{Graph, Node, Site};

/// Ways to leave a function other than by returning.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Ends(u8);

impl Ends {
    pub const NONE: Self = Self(0);
    pub const STOP: Self = Self(1);
    pub const UNWIND: Self = Self(2);
    pub const JUMP: Self = Self(4);

    pub fn of(op: &Op) -> Self {
        match op {
            Op::Stop => Self::STOP,
            Op::Unwind => Self::UNWIND,
            Op::LongJump => Self::JUMP,
            _ => Self::NONE,
        }
    }

    pub fn has(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    #[must_use]
    pub fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    /// Those of a call's ends that also end its caller.
    #[must_use]
    pub fn uncaught(self, body: &Body, call: InstId) -> Self {
        let is_caught = matches!(body.insts[InstId::new(call.index() + 1)].op, Op::Catch(_));
        if is_caught { self.without(Self::UNWIND) } else { self }
    }
}

impl BitOr for Ends {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitOrAssign for Ends {
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}

/// How each function may end.
pub struct Endings {
    by_component: Vec<Ends>,
    /// Code beyond the input may throw or jump, if the program has somewhere to land.
    pub of_outside: Ends,
}

pub fn returns_twice(program: &Program, site: &Site) -> bool {
    site.callees.iter().any(|&callee| program.functions[callee].attributes.returns_twice)
}

impl Endings {
    pub fn new(program: &Program, graph: &Graph) -> Self {
        let mut of_outside = Ends::NONE;
        for (function, body) in program.bodies() {
            for (inst, site) in graph.sites(function) {
                if Ends::UNWIND.uncaught(body, *inst) == Ends::NONE {
                    of_outside |= Ends::UNWIND;
                }
                if returns_twice(program, site) {
                    of_outside |= Ends::JUMP;
                }
            }
        }
        let mut endings = Self { by_component: Vec::new(), of_outside };
        for members in graph.components() {
            let mut ends = Ends::NONE;
            for member in members {
                let Some((function, body)) = member.and_then(|id| Some((id, program.functions[id].body.as_ref()?)))
                else {
                    ends |= if member.is_none() { of_outside | endings.of_site(graph, &graph.outside) } else { ends };
                    continue;
                };
                body.blocks().for_each(|block| ends |= Ends::of(&body.insts[body.terminator(block)].op));
                for (inst, site) in graph.sites(function) {
                    ends |= endings.of_site(graph, site).uncaught(body, *inst);
                }
            }
            endings.by_component.push(ends);
        }
        endings
    }

    pub fn of(&self, graph: &Graph, node: Node) -> Ends {
        self.by_component.get(graph.component(node)).copied().unwrap_or_default()
    }

    pub fn of_site(&self, graph: &Graph, site: &Site) -> Ends {
        let nodes = site.functions().map(Some).chain(site.outside.then_some(None));
        nodes.fold(Ends::NONE, |ends, node| ends | self.of(graph, node))
    }
}

/// What a slice needs to know of one body.
pub struct Layout {
    /// The blocks that may run, mostly before their successors.
    pub order: Vec<BlockId>,
    pub rank: SecondaryMap<BlockId, u32>,
    /// Without the handlers of calls that never throw.
    pub successors: SecondaryMap<BlockId, Blocks>,
    /// The first block that every path from a block to the end passes.
    meets: SecondaryMap<BlockId, Option<BlockId>>,
    /// The blocks that must be looked at again when a value turns out to be affected.
    pub users: SecondaryMap<ValueId, SmallVec<[BlockId; 2]>>,
    /// The blocks with a call that returns twice.
    pub resumes: Vec<BlockId>,
}

impl Layout {
    pub fn new(program: &Program, graph: &Graph, endings: &Endings, function: FuncId) -> Self {
        let body = program.body(function);
        let (order, rank, successors, meets, users, resumes) = Default::default();
        let mut layout = Self { order, rank, successors, meets, users, resumes };
        layout.order = cfg::reverse_postorder(body);
        for (rank, &block) in layout.order.iter().enumerate() {
            let (last, all) = (body.terminator(block), body.successors(block));
            let call = || graph.site(Point { function, inst: InstId::new(last.index().checked_sub(1)?) });
            let never_throws = matches!(body.insts[last].op, Op::Catch(_))
                && call().is_some_and(|site| !endings.of_site(graph, site).has(Ends::UNWIND));
            layout.rank[block] = rank as u32;
            layout.successors[block] = all[..if never_throws { 1 } else { all.len() }].into();
        }
        let definitions = body.definitions();
        for inst in body.live_insts() {
            let (block, op) = (body.block_of(inst), &body.insts[inst].op);
            op.for_each_operand(|operand| {
                let Some(value) = operand.value() else { return };
                let follows = definitions[value].is_some_and(|it| (body.first_inst(block)..inst).contains(&it));
                if (!follows || matches!(op, Op::Phi { .. })) && layout.users[value].last() != Some(&block) {
                    layout.users[value].push(block);
                }
            });
        }
        let resumes = graph.sites(function).iter().filter(|(_, site)| returns_twice(program, site));
        layout.resumes = resumes.map(|(inst, _)| body.block_of(*inst)).collect();
        layout.find_meets(body);
        layout
    }

    /// Post-dominators, as the dominators of a body with every edge reversed and one block more, for the end.
    fn find_meets(&mut self, body: &Body) {
        let mirror = |block: BlockId| BlockId::new(block.index() + 1);
        let mut before: SecondaryMap<BlockId, Vec<BlockId>> = SecondaryMap::new();
        for &block in &self.order {
            self.successors[block].iter().for_each(|&next| before[next].push(block));
        }
        // A loop that nothing leaves ends at its last block.
        let (mut ends, mut reaches_end) = (Vec::new(), vec![false; body.block_count()]);
        let exits = self.order.iter().filter(|&&block| self.successors[block].is_empty());
        for &block in exits.chain(self.order.iter().rev()) {
            ends.extend((!reaches_end[block.index()]).then_some(mirror(block)));
            let mut work = vec![block];
            while let Some(next) = work.pop() {
                if !std::mem::replace(&mut reaches_end[next.index()], true) {
                    work.extend(&before[next]);
                }
            }
        }
        let mirrored = body.blocks().map(|block| before[block].iter().copied().map(mirror).collect());
        let reversed: Vec<Vec<BlockId>> = [ends].into_iter().chain(mirrored).collect();
        let parents = Dominators::of_graph(reversed.len(), |node| &reversed[node.index()]).parent;
        for block in body.blocks() {
            self.meets[block] =
                parents[mirror(block)].and_then(|parent| parent.index().checked_sub(1)).map(BlockId::new);
        }
    }

    /// The blocks whose running the branch of `block` decides, directly or not.
    pub fn decided_by(&self, block: BlockId) -> Vec<BlockId> {
        let (mut found, mut seen) = (Vec::new(), SecondaryMap::<BlockId, bool>::new());
        let mut work = self.successors[block].to_vec();
        while let Some(next) = work.pop() {
            if Some(next) != self.meets[block] && !std::mem::replace(&mut seen[next], true) {
                found.push(next);
                work.extend(&self.successors[next]);
            }
        }
        found
    }
}
