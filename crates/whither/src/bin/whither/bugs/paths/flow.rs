//! The shape of one function: an order of blocks that keeps each loop together, and which values are live.

use whither::code::{Block, Instruction, Operation};
use whither::{Function, Value};

/// A loop whose exit lies further from its header is not tested at the top.
const TEST_BLOCKS: usize = 8;

/// The blocks `header..end` of the order.
#[derive(Clone, Copy)]
pub struct Loop {
    pub end: usize,
    /// The block that decides whether the body runs, if that comes before the body.
    pub test: Option<usize>,
}

pub struct Flow<'p> {
    pub blocks: Vec<Block<'p>>,
    /// By instruction.
    pub operations: Vec<Operation<'p>>,
    pub predecessors: Vec<Vec<usize>>,
    /// The blocks that can be reached. Only the edges to a loop's header go back.
    pub order: Vec<usize>,
    /// By block, its place in the order.
    pub places: Vec<usize>,
    /// By the place of the header.
    pub loops: Vec<Option<Loop>>,
    /// By block, the sorted values that are live after its phis.
    pub live: Vec<Vec<u32>>,
    /// By value: the last instruction that uses it, or `usize::MAX` if another block does.
    pub last_uses: Vec<usize>,
    pub definitions: Vec<Option<Instruction<'p>>>,
    /// Debug information tells which values its variables hold.
    pub has_variables: bool,
}

impl<'p> Flow<'p> {
    pub fn new(function: Function<'p>) -> Self {
        let blocks: Vec<Block> = function.blocks().collect();
        let mut definitions = vec![None; function.values().count()];
        for instruction in function.instructions() {
            instruction.results().filter_map(Value::index).for_each(|value| definitions[value] = Some(instruction));
        }
        let forward = reverse_postorder(&blocks);
        let mut predecessors = vec![Vec::new(); blocks.len()];
        for &block in &forward {
            blocks[block].successors().for_each(|next| predecessors[next.index()].push(block));
        }
        let mut flow = Self {
            operations: function.instructions().map(Instruction::operation).collect(),
            places: vec![usize::MAX; blocks.len()],
            live: vec![Vec::new(); blocks.len()],
            last_uses: vec![0; definitions.len()],
            has_variables: function.at().line().is_some() && function.is_unoptimised(),
            order: Vec::new(),
            loops: Vec::new(),
            blocks,
            predecessors,
            definitions,
        };
        flow.arrange(&forward);
        flow.find_live_values();
        flow
    }

    pub fn definition(&self, value: Value) -> Option<&Operation<'p>> {
        Some(&self.operations[self.definitions[value.index()?]?.index()])
    }

    /// Each phi of a block, with what it takes from a predecessor.
    pub fn phis(&self, from: usize, to: usize) -> impl Iterator<Item = (Value<'p>, Option<Value<'p>>)> {
        self.blocks[to].instructions().map_while(move |phi| {
            let Operation::Phi(incoming) = &self.operations[phi.index()] else { return None };
            Some((phi.results().next()?, incoming.iter().find(|(it, _)| it.index() == from).map(|&(_, value)| value)))
        })
    }

    /// Whether a value is always one of some constants, as a flag or a status is.
    pub fn is_flag(&self, value: Value<'p>) -> bool {
        const MOST: usize = 64;
        let (mut seen, mut next) = (vec![value], 0);
        while let Some(&value) = seen.get(next).filter(|_| next < MOST) {
            let sources = match self.definition(value) {
                _ if value.is_constant() => Vec::new(),
                Some(Operation::Copy(source)) => vec![*source],
                Some(Operation::Phi(incoming)) => incoming.iter().map(|&(_, source)| source).collect(),
                _ => return false,
            };
            let new: Vec<Value> = sources.into_iter().filter(|source| !seen.contains(source)).collect();
            seen.extend(new);
            next += 1;
        }
        next == seen.len()
    }

    /// A loop is its header, and the later blocks that lead to an edge back to it.
    fn arrange(&mut self, forward: &[usize]) {
        let count = self.blocks.len();
        let mut rank = vec![0; count];
        forward.iter().enumerate().for_each(|(number, &block)| rank[block] = number);
        let (mut headers, mut seen_for) = (vec![None; count], vec![usize::MAX; count]);
        let mut is_header = vec![false; count];
        for &header in forward.iter().rev() {
            let mut work: Vec<usize> = self.predecessors[header].clone();
            is_header[header] = work.iter().any(|&from| rank[from] >= rank[header]);
            while let Some(block) = work.pop() {
                if rank[block] > rank[header] && std::mem::replace(&mut seen_for[block], header) != header {
                    work.push(*headers[block].get_or_insert(header));
                    work.extend(&self.predecessors[block]);
                }
            }
        }
        let mut members = vec![Vec::new(); count + 1];
        forward.iter().rev().for_each(|&block| members[headers[block].unwrap_or(count)].push(block));
        let mut open = vec![count];
        self.loops = vec![None; forward.len()];
        while let Some(&header) = open.last() {
            if let Some(block) = members[header].pop() {
                self.places[block] = self.order.len();
                self.order.push(block);
                open.extend(is_header[block].then_some(block));
            } else if open.pop() != Some(count) {
                self.loops[self.places[header]] = Some(Loop { end: self.order.len(), test: None });
            }
        }
        for start in 0..self.order.len() {
            self.loops[start] = self.loops[start].map(|it| Loop { test: self.test_of(start, it.end), ..it });
        }
    }

    fn test_of(&self, start: usize, end: usize) -> Option<usize> {
        for place in (start..end).take(TEST_BLOCKS) {
            let block = self.blocks[self.order[place]];
            let leads = |is_it: &dyn Fn(usize) -> bool| block.successors().any(|it| is_it(self.places[it.index()]));
            if leads(&|next| next == start) || place > start && self.loops[place].is_some() {
                return None;
            }
            if leads(&|next| !(start..end).contains(&next))
                && self.operations[block.terminator().index()] != Operation::Catch
            {
                return Some(place);
            }
        }
        None
    }

    fn find_live_values(&mut self) {
        let mut homes = vec![0; self.definitions.len()];
        let mut uses: Vec<(usize, usize)> = Vec::new();
        for &block in &self.order {
            for instruction in self.blocks[block].instructions() {
                instruction.results().filter_map(Value::index).for_each(|value| homes[value] = block);
                let mut note = |value: Value, block: usize, at: usize| {
                    let Some(value) = value.index() else { return };
                    self.last_uses[value] = self.last_uses[value].max(at);
                    uses.push((value, block));
                };
                match &self.operations[instruction.index()] {
                    Operation::Phi(all) => all.iter().for_each(|&(from, value)| note(value, from.index(), usize::MAX)),
                    _ => instruction.operands().for_each(|value| note(value, block, instruction.index())),
                }
            }
        }
        uses.sort_unstable();
        for (value, block) in uses {
            let is_phi =
                self.definitions[value].is_some_and(|it| matches!(self.operations[it.index()], Operation::Phi(_)));
            if block != homes[value] {
                self.last_uses[value] = usize::MAX;
            }
            let mut work = vec![block];
            while let Some(block) = work.pop() {
                let is_home = block == homes[value];
                if self.live[block].last() != Some(&(value as u32)) && (!is_home || is_phi) {
                    self.live[block].push(value as u32);
                    work.extend(self.predecessors[block].iter().filter(|_| !is_home));
                }
            }
        }
    }
}

fn reverse_postorder(blocks: &[Block]) -> Vec<usize> {
    let (mut seen, mut order) = (vec![false; blocks.len()], Vec::new());
    // The last successor is searched first, so that the order is that of the source.
    let successors = |block: usize| blocks[block].successors().map(Block::index).collect::<Vec<usize>>();
    let mut path = vec![(0, successors(0))];
    while let Some((block, rest)) = path.last_mut() {
        match rest.pop() {
            Some(next) if std::mem::replace(&mut seen[next], true) => {}
            Some(next) => path.push((next, successors(next))),
            None => {
                order.push(*block);
                path.pop();
            }
        }
    }
    order.reverse();
    order
}
