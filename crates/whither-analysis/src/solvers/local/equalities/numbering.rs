//! Value numbering of addresses, in one pass over a function.
//!
//! ```text
//! p + k          the name of p, at another offset
//! p + i * s      one name for each (p, i, s)
//! *p             one name for each address and version of its cell; what was stored, if that is the version
//! φ(x, y)        their name if they agree; in a loop, what enters it plus any multiple of what it adds
//! f(p)           a new block, or p plus bytes, if that is all that f returns
//! ```

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::smallvec;
use whither_ir::{BlockId, Body, Call, FuncId, Index, InstId, Op, Operand, Operator, Point, Program, ValueId};

use super::callees::{Callees, Source};
use super::node::{Exact, Kind, Name, Node, NodeId, Nodes, Origin, Steps};
use super::versions::{Version, Versions};
use crate::limits::local::MAX_CYCLE;
use crate::memory::{Step, gcd};
use crate::solvers::local::flow_graph::{FlowGraph, Loop, Time};

/// What a name was made for, so that it can be used again.
#[derive(PartialEq, Eq, Hash)]
enum Key {
    Symbol(Operand),
    Indexed(Name, Name, u32),
}

struct Numbering<'a> {
    program: &'a Program,
    function: FuncId,
    body: &'a Body,
    graph: &'a FlowGraph,
    callees: &'a Callees,
    nodes: Nodes,
    names: u32,
    known: FxHashMap<Key, Name>,
    /// The value of each cell in each version, and the tick of its first load.
    loads: FxHashMap<(Exact, Version), (Exact, u32)>,
    captures: Vec<(u32, NodeId)>,
    /// Phis with a backward edge, which are looked into last.
    cyclic: Vec<(NodeId, InstId)>,
    /// Of the instruction at hand.
    now: Time,
}

/// Without `versions`, no two loads are equal.
pub fn number(
    program: &Program,
    function: FuncId,
    graph: &FlowGraph,
    callees: &Callees,
    mut versions: Option<&mut Versions>,
) -> Nodes {
    let body = program.body(function);
    let (known, loads, captures, cyclic, now) = Default::default();
    let nodes = Nodes { definitions: body.definitions(), ..Nodes::default() };
    let mut numbering =
        Numbering { program, function, body, graph, callees, nodes, names: 0, known, loads, captures, cyclic, now };
    for &parameter in &body.parameters {
        numbering.nodes.values[parameter] = Some(numbering.named(Kind::Unknown(0), parameter.into()));
    }
    for inst in graph.insts(body) {
        numbering.now = graph.time(inst).expect("the entry reaches it");
        numbering.instruction(inst, versions.as_deref_mut());
    }
    // The local of an access may have been promoted, and its address be mentioned nowhere else.
    body.accesses.iter().filter(|it| it.address.value().is_none()).for_each(|it| _ = numbering.node(it.address));
    numbering.finish()
}

fn plain(node: NodeId) -> Origin {
    Origin { node, steps: Steps::new() }
}

impl Numbering<'_> {
    fn add(&mut self, kind: Kind, exact: Exact, varies_in: Loop, operand: Operand) -> NodeId {
        self.nodes.all.push(Node { kind, exact, varies_in, operand, captured: Node::NEVER })
    }

    fn name(&mut self, key: Option<Key>) -> Exact {
        self.names += 1;
        let new = Name(self.names);
        Exact { name: key.map_or(new, |key| *self.known.entry(key).or_insert(new)), offset: 0 }
    }

    /// A node that equals no other.
    fn named(&mut self, kind: Kind, operand: Operand) -> NodeId {
        let exact = self.name(None);
        self.add(kind, exact, self.now.repeats_in, operand)
    }

    fn unknown(&mut self, operand: Operand) -> NodeId {
        self.named(Kind::Unknown(self.now.tick), operand)
    }

    fn node(&mut self, operand: Operand) -> NodeId {
        if let Some(node) = self.nodes.of(operand) {
            return node;
        }
        let (kind, exact) = match operand {
            Operand::Int(integer) if Operand::is_near_null(integer) => (Kind::Nothing, Exact::integer(integer)),
            Operand::Int(integer) => (Kind::Unknown(0), Exact::integer(integer)),
            Operand::Function(_) => (Kind::Symbol, self.name(Some(Key::Symbol(operand)))),
            Operand::Global(global, bytes) if !self.program.globals[global].library => {
                (Kind::Symbol, self.name(Some(Key::Symbol(Operand::Global(global, 0)))).plus(bytes))
            }
            // The others may be something else at each mention.
            Operand::Undefined => return self.named(Kind::Nothing, operand),
            _ => return self.unknown(operand),
        };
        let node = self.add(kind, exact, Loop::NONE, operand);
        self.nodes.constants.insert(operand, node);
        node
    }

    fn capture(&mut self, operand: Operand) {
        self.captures.extend(operand.value().and_then(|value| self.nodes.values[value]).map(|it| (self.now.tick, it)));
    }

    fn instruction(&mut self, inst: InstId, versions: Option<&mut Versions>) {
        let op = &self.body.insts[inst].op;
        op.for_each_operand(|operand| {
            if matches!(operand, Operand::Global(..) | Operand::Function(_)) {
                self.node(operand);
            }
        });
        let result = match (op, op.results()) {
            (Op::Call(call), _) => return self.call(inst, call),
            (Op::Store { value, .. }, _) => return self.capture(*value),
            (_, &[result]) => result,
            _ => return,
        };
        let node = match op {
            Op::Alloc { .. } => self.named(Kind::Fresh, result.into()),
            Op::Copy { source, .. } => self.node(*source),
            Op::Offset { base, bytes, index, .. } => self.offset(result, *base, *bytes, *index, Step::of(op)),
            Op::Choose { options, .. } => {
                let origins = options.iter().map(|&option| plain(self.node(option))).collect();
                self.merge(result, origins, None)
            }
            Op::Phi { incoming, .. } => self.phi(inst, result, incoming),
            Op::Compute { operator, operands, .. } => self.compute(result, *operator, operands),
            Op::Load { address, size, .. } if *size == self.program.pointer_size => match versions {
                Some(versions) => self.load(inst, result, *address, versions),
                None => self.unknown(result.into()),
            },
            _ => self.unknown(result.into()),
        };
        self.nodes.values[result] = Some(node);
    }

    fn offset(
        &mut self,
        result: ValueId,
        base: Operand,
        bytes: i64,
        index: Option<Index>,
        step: Option<Step>,
    ) -> NodeId {
        let base = self.node(base);
        let Node { mut exact, mut varies_in, .. } = self.nodes.all[base];
        if let Some(Index { value, scale }) = index {
            let index = self.node(value);
            let Node { exact: count, varies_in: count_varies_in, .. } = self.nodes.all[index];
            if count.name != Exact::integer(0).name {
                exact.name = self.name(Some(Key::Indexed(exact.name, count.name, scale))).name;
            }
            (exact, varies_in) = (exact.plus(count.offset.wrapping_mul(scale.into())), varies_in.max(count_varies_in));
        }
        let mut origin = Origin { node: base, steps: step.into_iter().collect() };
        // Steps in one direction add up, which keeps the chain from a long run of `p++` short.
        if let (Kind::Computed(before), &[Step::Offset { array: None, stride: 0, .. }]) =
            (&self.nodes.all[base].kind, &*origin.steps)
            && let &[Step::Offset { bytes: earlier, array: None, stride: 0 }] = &*before.steps
            && (earlier < 0) == (bytes < 0)
        {
            origin = Origin { node: before.node, steps: smallvec![Step::bytes(earlier.saturating_add(bytes))] };
        }
        self.add(Kind::Computed(origin), exact.plus(bytes), varies_in, result.into())
    }

    fn compute(&mut self, result: ValueId, operator: Operator, operands: &[Operand]) -> NodeId {
        let anywhere = |node| Kind::Computed(Origin { node, steps: smallvec![Step::Anywhere] });
        let is_narrow = self.body.is_narrow(result.into());
        match (operator, operands) {
            (Operator::Add, &[value, Operand::Int(bytes)] | &[Operand::Int(bytes), value]) if !is_narrow => {
                let base = self.node(value);
                let Node { exact, varies_in, kind, .. } = &self.nodes.all[base];
                let kind = if matches!(kind, Kind::Nothing) { Kind::Unknown(0) } else { anywhere(base) };
                self.add(kind, exact.plus(bytes), *varies_in, result.into())
            }
            (Operator::Data, _) => self.unknown(result.into()),
            _ => {
                operands.iter().for_each(|&operand| self.capture(operand));
                let node = self.unknown(result.into());
                if let (Operator::ToPointer | Operator::Resize, &[only]) = (operator, operands) {
                    let source = self.node(only);
                    let Node { exact, varies_in, .. } = self.nodes.all[source];
                    self.nodes.all[node].varies_in = varies_in;
                    if operator == Operator::ToPointer && !self.body.is_narrow(only) {
                        self.nodes.all[node].exact = exact;
                    }
                }
                node
            }
        }
    }

    fn load(&mut self, inst: InstId, result: ValueId, address: Operand, versions: &mut Versions) -> NodeId {
        let address = self.node(address);
        let Node { exact: cell, varies_in, .. } = self.nodes.all[address];
        let Some(version) = versions.before(inst, cell) else { return self.unknown(result.into()) };
        if let Some(stored) = self.stored(version, cell) {
            self.nodes.repeated_loads += 1;
            return stored;
        }
        let varies_in = varies_in.max(self.graph.time(version.inst(self.body)).unwrap_or_default().repeats_in);
        let new = (self.name(None), self.now.tick);
        let (exact, tick) = *self.loads.entry((cell, version)).or_insert(new);
        self.nodes.repeated_loads += usize::from(exact != new.0 || varies_in < self.now.repeats_in);
        self.add(Kind::Unknown(tick), exact, varies_in, result.into())
    }

    /// The value that a version of a cell has, if a store of just that cell made it.
    fn stored(&self, version: Version, cell: Exact) -> Option<NodeId> {
        let Version::Write(write) = version else { return None };
        let Op::Store { address, value, size, weak: false } = self.body.insts[write].op else { return None };
        let is_whole = size == self.program.pointer_size && self.nodes.all[self.nodes.of(address)?].exact == cell;
        self.nodes.of(value).filter(|_| is_whole && !self.body.is_narrow(value))
    }

    fn merge(&mut self, result: ValueId, origins: Vec<Origin>, block: Option<BlockId>) -> NodeId {
        let Some(first) = origins.first() else { return self.unknown(result.into()) };
        if origins.iter().all(|origin| origin.node == first.node && origin.steps.is_empty()) {
            return first.node;
        }
        let exact_of = |origin: &Origin| {
            let Node { exact, varies_in, .. } = self.nodes.all[origin.node];
            match *origin.steps {
                [] => Some((exact, varies_in)),
                [Step::Offset { bytes, stride: 0, .. }] => Some((exact.plus(bytes), varies_in)),
                _ => None,
            }
        };
        let agreed = exact_of(first).filter(|&it| origins.iter().all(|origin| exact_of(origin) == Some(it)));
        let (exact, varies_in) = agreed.unwrap_or_else(|| (self.name(None), self.now.repeats_in));
        // Without a choice of edges, the origins are those of the current iteration.
        let within = if block.is_some() { self.now.repeats_in } else { Loop::NONE };
        self.add(Kind::Merged { origins, within, block }, exact, varies_in, result.into())
    }

    fn phi(&mut self, inst: InstId, result: ValueId, incoming: &[(BlockId, Operand)]) -> NodeId {
        let block = self.body.block_of(inst);
        let mut edges: Vec<_> = incoming.iter().copied().filter(|(from, _)| self.graph.rank[*from].is_some()).collect();
        if edges.iter().any(|&(from, _)| self.graph.is_backward(from, block)) {
            let node = self.unknown(result.into());
            self.cyclic.push((node, inst));
            return node;
        }
        edges.sort_unstable_by_key(|(from, _)| *from);
        edges.dedup_by_key(|(from, _)| *from);
        let origins = edges.into_iter().map(|(_, operand)| plain(self.node(operand))).collect();
        self.merge(result, origins, Some(block))
    }

    fn call(&mut self, inst: InstId, call: &Call) {
        let at = Point { function: self.function, inst };
        let keeps_nothing = self.callees.model(call).is_some_and(|model| model.keeps_nothing);
        if !keeps_nothing {
            call.arguments.iter().for_each(|&argument| self.capture(argument));
        }
        for (position, &result) in call.results.iter().enumerate() {
            let is_followed = keeps_nothing || !self.body.is_narrow(result.into());
            let sources = if is_followed { self.callees.returned(at, position) } else { None };
            let mut origins = Vec::new();
            for &(source, offset) in sources.iter().flatten() {
                let node = match source {
                    Source::Fresh => self.named(Kind::Fresh, result.into()),
                    Source::Parameter(index) => {
                        self.node(call.arguments.get(index).copied().unwrap_or(Operand::Outside))
                    }
                    Source::Constant(constant) => self.node(constant),
                };
                if source == Source::Fresh {
                    self.captures.extend((!keeps_nothing).then_some((self.now.tick, node)));
                    // The result's set is that of the block's start only if that is what it points to.
                    if offset != Some(0) {
                        self.nodes.all[node].operand = Operand::Undefined;
                    }
                }
                let step = offset.map_or(Some(Step::Anywhere), |bytes| (bytes != 0).then(|| Step::bytes(bytes)));
                origins.push(Origin { node, steps: step.into_iter().collect() });
            }
            self.nodes.values[result] = Some(self.merge(result, origins, None));
        }
    }

    fn finish(mut self) -> Nodes {
        let mut incoming: FxHashMap<NodeId, Vec<NodeId>> = FxHashMap::default();
        let cyclic = std::mem::take(&mut self.cyclic);
        for &(node, inst) in &cyclic {
            let Op::Phi { incoming: edges, .. } = &self.body.insts[inst].op else { unreachable!("it is a phi") };
            self.now = self.graph.time(inst).expect("the entry reaches it");
            let reached = edges.iter().filter(|(from, _)| self.graph.rank[*from].is_some());
            incoming.insert(node, reached.map(|(_, operand)| self.node(*operand)).collect());
        }
        let within = |inst| self.graph.time(inst).unwrap_or_default();
        let summaries: Vec<_> =
            cyclic.iter().map(|&(node, inst)| self.entering(node, within(inst).repeats_in, &incoming)).collect();
        for (&(node, inst), origins) in cyclic.iter().zip(summaries) {
            match origins {
                Some(origins) => {
                    self.nodes.all[node].kind = Kind::Merged { origins, within: within(inst).repeats_in, block: None }
                }
                None => self.captures.extend(incoming[&node].iter().map(|&it| (within(inst).tick, it))),
            }
        }
        self.nodes.capture(self.captures);
        self.nodes
    }

    /// What enters the cycle of a phi, each plus any multiple of the steps that the cycle takes.
    fn entering(&self, phi: NodeId, within: Loop, incoming: &FxHashMap<NodeId, Vec<NodeId>>) -> Option<Vec<Origin>> {
        let (mut seen, mut work, mut entering) = (FxHashSet::from_iter([phi]), vec![phi], Vec::new());
        let (mut stride, mut least, mut most, mut is_anywhere) = (0, 0, 0, false);
        while let Some(id) = work.pop() {
            let node = &self.nodes.all[id];
            let is_inside = incoming.contains_key(&id) || !node.origins().is_empty();
            if node.varies_in != within || !is_inside {
                entering.push(id);
                continue;
            }
            for step in node.origins().iter().flat_map(|origin| &origin.steps) {
                let &Step::Offset { bytes, stride: scale, .. } = step else {
                    is_anywhere = true;
                    continue;
                };
                stride = gcd(gcd(stride, scale), u32::try_from(bytes.unsigned_abs()).unwrap_or(1));
                (least, most) = (bytes.min(least), bytes.max(most));
            }
            let next = incoming.get(&id).into_iter().flatten().copied().chain(node.origins().iter().map(|it| it.node));
            work.extend(next.take(MAX_CYCLE + 1).filter(|&it| seen.insert(it)));
            if seen.len() > MAX_CYCLE || incoming.get(&id).map_or(node.origins().len(), Vec::len) > MAX_CYCLE {
                return None;
            }
        }
        // The last two steps move by multiples of the stride. They only forget an array that the cycle may leave.
        let steps: Steps = match stride {
            _ if is_anywhere => smallvec![Step::Anywhere],
            0 => Steps::new(),
            _ => smallvec![Step::element(stride), Step::bytes(least), Step::bytes(most)],
        };
        (!entering.is_empty()).then(|| entering.into_iter().map(|node| Origin { node, steps: steps.clone() }).collect())
    }
}
