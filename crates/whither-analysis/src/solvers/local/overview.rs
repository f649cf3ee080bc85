//! What one scan of the text tells each function about the others. It follows no pointer.

use cranelift_entity::{EntityRef, SecondaryMap};
use rayon::prelude::*;
use whither_ir::graph::Digraph;
use whither_ir::{Body, FuncId, GlobalId, InstId, Op, Operand, Program, ValueId};

use super::flow_graph::FlowGraph;

#[derive(Clone, Default)]
pub struct FunctionUse {
    pub is_reachable: bool,
    /// Its address is used other than to call it.
    pub is_taken: bool,
    /// It may run as a thread or a handler, beside other code.
    pub is_concurrent: bool,
    /// Two calls of it may be in progress.
    pub is_reentrant: bool,
    pub runs_once: bool,
    /// For a library model without calls or loops, its instructions in order. A caller applies them in place.
    pub inlined: Option<Vec<InstId>>,
}

#[derive(Clone, Copy, Default)]
pub struct GlobalUse {
    /// Its address is used other than to load and store, so an unknown pointer may lead to it.
    pub is_taken: bool,
    is_written_concurrently: bool,
}

pub struct Overview {
    pub functions: SecondaryMap<FuncId, FunctionUse>,
    pub globals: SecondaryMap<GlobalId, GlobalUse>,
    /// There is a thread, a handler, or code beyond the input, which may have either.
    pub has_concurrency: bool,
}

/// What one body mentions.
#[derive(Default)]
struct Mentions {
    called: Vec<FuncId>,
    taken: Vec<Operand>,
    written: Vec<GlobalId>,
    calls_unknown: bool,
    starts_concurrency: bool,
}

impl Overview {
    pub fn new(program: &Program) -> Self {
        let all: Vec<_> = program.functions.values().collect();
        let unseen = || Mentions { calls_unknown: true, starts_concurrency: true, ..Mentions::default() };
        let mentions: Vec<Mentions> =
            all.par_iter().map(|it| it.body.as_ref().map_or_else(unseen, |body| Mentions::of(program, body))).collect();
        let (functions, globals) = Default::default();
        let mut overview = Self { functions, globals, has_concurrency: false };
        overview.find_reachable(program, &mentions);
        overview.find_reentrant(program, &mentions);
        overview.find_single_runs(program, &mentions);
        for (id, body) in program.bodies().filter(|&(id, _)| program.functions[id].modelled) {
            let graph = FlowGraph::new(program, body);
            let is_plain = body.calls().next().is_none() && graph.regions.iter().all(|it| !it.is_loop);
            overview.functions[id].inlined = is_plain.then(|| graph.insts(body).collect());
        }
        overview
    }

    /// The callee and its instructions, if a call is to a model that is applied in place.
    pub fn inlined(&self, op: &Op) -> Option<(FuncId, &[InstId])> {
        let Operand::Function(callee) = op.as_call().filter(|call| !call.spawns)?.callee else { return None };
        Some((callee, self.functions[callee].inlined.as_deref()?))
    }

    /// Whether a global changes only by what `function` itself does or calls.
    pub fn is_quiet(&self, function: FuncId, global: GlobalId) -> bool {
        let GlobalUse { is_taken, is_written_concurrently } = self.globals[global];
        !(self.has_concurrency && (is_taken || is_written_concurrently || self.functions[function].is_concurrent))
    }

    fn find_reachable(&mut self, program: &Program, mentions: &[Mentions]) {
        let mut work: Vec<FuncId> = program.start.into_iter().collect();
        for (id, global) in program.globals.iter() {
            self.globals[id].is_taken |= !global.defined || global.library;
            global.initial.iter().for_each(|piece| work.extend(self.take(piece.value)));
        }
        while let Some(function) = work.pop() {
            if !std::mem::replace(&mut self.functions[function].is_reachable, true) {
                let mentions = &mentions[function.index()];
                self.has_concurrency |= mentions.starts_concurrency;
                work.extend(&mentions.called);
                mentions.taken.iter().for_each(|&symbol| work.extend(self.take(symbol)));
            }
        }
    }

    fn take(&mut self, symbol: Operand) -> Option<FuncId> {
        match symbol {
            Operand::Global(global, _) => self.globals[global].is_taken = true,
            Operand::Function(function) => {
                self.functions[function].is_taken = true;
                return Some(function);
            }
            _ => {}
        }
        None
    }

    /// One further node of the call graph stands for unknown callees, and calls every function whose address is taken.
    fn find_reentrant(&mut self, program: &Program, mentions: &[Mentions]) {
        let taken: Vec<u32> =
            program.functions.keys().filter(|&id| self.functions[id].is_taken).map(FuncId::as_u32).collect();
        let (unknown, mut direct, mut all) = (mentions.len() as u32, Digraph::default(), Digraph::default());
        for mentions in mentions {
            let called = || mentions.called.iter().map(|callee| callee.as_u32());
            direct.add_node(called());
            all.add_node(called().chain(mentions.calls_unknown.then_some(unknown)));
        }
        all.add_node(taken.iter().copied());
        let concurrent = direct.reached_from(taken.into_iter().filter(|_| self.has_concurrency));
        for ((id, is_recursive), is_concurrent) in program.functions.keys().zip(all.on_cycles()).zip(concurrent) {
            let function = &mut self.functions[id];
            (function.is_concurrent, function.is_reentrant) = (is_concurrent, is_recursive || is_concurrent);
            let written = mentions[id.index()].written.iter().filter(|_| is_concurrent);
            written.for_each(|&global| self.globals[global].is_written_concurrently = true);
        }
    }

    /// Only what the root of execution calls, which is to say `main`.
    fn find_single_runs(&mut self, program: &Program, mentions: &[Mentions]) {
        let Some(start) = program.start.map(|start| program.body(start)) else { return };
        let graph = FlowGraph::new(program, start);
        for (_, call) in start.calls().filter(|(inst, _)| graph.runs_once(*inst)) {
            if let Operand::Function(callee) = call.callee {
                let sites = mentions.iter().flat_map(|it| &it.called).filter(|&&it| it == callee).count();
                self.functions[callee].runs_once = sites == 1 && !self.functions[callee].is_taken;
            }
        }
    }
}

impl Mentions {
    fn of(program: &Program, body: &Body) -> Self {
        let mut found = Self::default();
        let mut inside: SecondaryMap<ValueId, Option<GlobalId>> = SecondaryMap::new();
        let insts = || body.live_insts();
        let symbol = |inside: &SecondaryMap<_, Option<_>>, operand| match operand {
            Operand::Value(value) => inside[value].map(|global| Operand::Global(global, 0)),
            Operand::Global(..) | Operand::Function(_) => Some(operand),
            _ => None,
        };
        let (mut phis, mut used) = (Vec::new(), Vec::new());
        for op in insts().map(|inst| &body.insts[inst].op) {
            op.for_each_operand(|operand| {
                found.starts_concurrency |= matches!(operand, Operand::Global(id, _) if !program.globals[id].defined);
            });
            let mut written = None;
            match op {
                Op::Copy { result, source: base } | Op::Offset { result, base, .. } => match symbol(&inside, *base) {
                    Some(Operand::Global(global, _)) => inside[*result] = Some(global),
                    other => used.extend(other),
                },
                Op::Load { .. } | Op::Scan { .. } | Op::Bind { .. } => {}
                Op::Store { address, value, .. } => {
                    used.push(*value);
                    written = Some(*address);
                }
                Op::CopyMemory { to, .. } | Op::Fill { to, .. } => written = Some(*to),
                Op::Phi { incoming, .. } => phis.extend(incoming.iter().map(|(_, operand)| *operand)),
                Op::Call(call) => {
                    found.starts_concurrency |= call.spawns || call.callee == Operand::Outside;
                    match call.callee {
                        Operand::Function(callee) if !call.spawns => found.called.push(callee),
                        callee => {
                            found.calls_unknown = true;
                            used.push(callee);
                        }
                    }
                    used.extend(&call.arguments);
                }
                other => other.for_each_operand(|operand| used.push(operand)),
            }
            if let Some(Operand::Global(global, _)) = written.and_then(|address| symbol(&inside, address)) {
                found.written.push(global);
            }
            found.taken.extend(used.drain(..).filter_map(|operand| symbol(&inside, operand)));
        }
        // A phi may name a value that is defined further on.
        found.taken.extend(phis.into_iter().filter_map(|operand| symbol(&inside, operand)));
        found
    }
}
