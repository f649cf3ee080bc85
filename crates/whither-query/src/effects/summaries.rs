//! What each function reads and writes, callees first.
//!
//! ```text
//! an access through a parameter    stays relative: each call fills in its own argument
//! an access to a fresh block       keeps, at each call, only the blocks that are named after that call
//! any other access                 touches what the analysis says
//! a call of the outside            reads and writes the outside, and runs every escaped function
//! ```
//!
//! Functions that call each other share one summary, with nothing relative in it.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use cranelift_entity::SecondaryMap;
use rustc_hash::{FxHashMap, FxHashSet};
use whither_analysis::Solution;
use whither_analysis::memory::{Flags, ObjectKind, ObjectSet, PointsTo, Span};
use whither_ir::{Contents, FuncId, InstId, Marker, Op, Operand, Point, Program};

use super::footprint::{Footprint, Gathered};
use super::lifetimes::Lifetimes;
use super::routes::{Root, Route, Routes, arguments_for};
use crate::reach::{Graph, Node, Output, Site, Stream};

/// A function with more accesses through its parameters, or a call with more targets, is not told apart by call.
const MAX_RELATIVE: usize = 256;
const MAX_TARGETS: usize = 16;
/// For `impact`, what is loaded through a pointer to so few objects is still told apart by call.
const MAX_FOLLOWED: usize = 16;

/// What some code may read and write. Nothing reads code, or writes a constant.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Touched {
    pub reads: Footprint,
    pub writes: Footprint,
    /// It calls a library function that may, beyond what its model says, allocate, free, do input and output,
    /// and use `errno` and the library's own state.
    pub library: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Length {
    Fixed(Span),
    /// As many bytes as this parameter says.
    Parameter(usize),
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Access {
    route: Route,
    length: Length,
    writes: bool,
}

/// Each pair is the reads, then the writes.
#[derive(Default)]
struct Summary {
    fixed: [Footprint; 2],
    fresh: [Footprint; 2],
    relative: Vec<Access>,
    library: bool,
}

/// The effects of every function of a solution.
pub struct Footprints<'a> {
    pub solution: &'a Solution,
    pub graph: Graph,
    pub(crate) lifetimes: Lifetimes,
    routes: SecondaryMap<FuncId, Option<Arc<Routes>>>,
    /// By component.
    summaries: Vec<Summary>,
    /// By component, over all its calls.
    merged: Vec<OnceLock<[Footprint; 2]>>,
    /// What is never read, and what is never written.
    untouched: [ObjectSet; 2],
    /// The memory that a write through the outside may change.
    pub(crate) visible: ObjectSet,
    /// The calls whose writes do not count.
    pub(crate) output: Output,
    follows_loads: bool,
    /// What each load gave. In a merged heap, most calls of a model load through the same wide set.
    loaded: Mutex<FxHashMap<(PointsTo, u32), PointsTo>>,
}

/// Gathers the effects of some instructions.
struct Collector<'a, 'b> {
    all: &'a Footprints<'b>,
    accesses: FxHashSet<(FuncId, Access)>,
    fixed: [Gathered; 2],
    fresh: [Gathered; 2],
    library: bool,
}

/// Whether a function may touch more of its library than its model says.
pub fn uses_library_state(program: &Program, function: FuncId) -> bool {
    let function = &program.functions[function];
    let is_harmless = function.attributes.pure || function.attributes.read_only;
    function.modelled && !is_harmless && Marker::of(&function.symbol).is_none()
}

impl<'a> Footprints<'a> {
    pub fn new(solution: &'a Solution) -> Self {
        Self::build(solution, Output::default(), false)
    }

    /// Without what is printed, and with calls told apart also by what their arguments point to. That reads memory
    /// at any time, so it suits a solution without strong updates.
    pub fn for_impact(solution: &'a Solution) -> Self {
        Self::build(solution, Output::new(solution), true)
    }

    fn build(solution: &'a Solution, output: Output, follows_loads: bool) -> Self {
        let (program, facts, graph) = (solution.program(), solution.facts(), Graph::with_output(solution, &output));
        let objects = facts.objects();
        let code = objects.ids().filter(|&id| matches!(objects[id].kind, ObjectKind::Function(_))).collect();
        let constants = objects.ids().filter(|&id| objects[id].contents == Contents::Constant).collect();
        let components: Vec<Vec<Node>> = graph.components().collect();
        let mut all = Self {
            solution,
            lifetimes: Lifetimes::new(solution, &graph),
            routes: SecondaryMap::new(),
            summaries: Vec::new(),
            merged: vec![OnceLock::new(); components.len()],
            visible: facts.escaped().union(objects.library()).difference(&constants),
            untouched: [code, constants],
            graph,
            output,
            follows_loads,
            loaded: Mutex::default(),
        };
        for members in components {
            for function in members.iter().flatten().copied().filter(|&function| solution.is_reachable(function)) {
                let only_callee = |inst| match all.graph.site(Point { function, inst })? {
                    Site { callees, outside: false, .. } if callees.len() == 1 => {
                        Some((program.functions[callees[0]].body.as_ref()?, all.routes[callees[0]].as_deref()?))
                    }
                    _ => None,
                };
                let is_narrow = |address| {
                    let set = facts.operand(function, address);
                    !set.flags().has(Flags::OUTSIDE | Flags::UNKNOWN) && set.objects().len() <= MAX_FOLLOWED
                };
                let follows = |address| program.functions[function].modelled || follows_loads && is_narrow(address);
                let routes = Routes::new(&program.functions[function], only_callee, follows);
                all.routes[function] = Some(Arc::new(routes));
            }
            let summary = all.summarise(&members);
            all.summaries.push(summary);
        }
        all
    }

    /// What one call of a function may touch, with all that it calls or starts as a thread, but without the locals
    /// that die with it. Nothing is proved of a function that never runs.
    pub fn of_function(&self, function: FuncId) -> Touched {
        if !self.solution.is_reachable(function) {
            return Touched::anything();
        }
        let mut collector = self.collector();
        collector.merged(self.solution.program().functions[function].body.as_ref().map(|_| function));
        collector.touched(&self.lifetimes.dead_around(&self.graph, function))
    }

    /// The same of some instructions of one function, whose own locals count.
    pub fn of_instructions(&self, function: FuncId, insts: impl IntoIterator<Item = InstId>) -> Touched {
        if !self.solution.is_reachable(function) {
            return Touched::anything();
        }
        let mut collector = self.collector();
        insts.into_iter().for_each(|inst| collector.instruction(Point { function, inst }));
        collector.touched(&self.lifetimes.dead_within(&self.graph, function))
    }

    /// What a call touches in one of its callees, leaving aside what a library function calls back.
    pub(crate) fn of_callee(&self, call: Point, callee: FuncId) -> Touched {
        let mut collector = self.collector();
        collector.enter(call, callee);
        collector.touched(&ObjectSet::default())
    }

    /// What any call of a function may read, dead locals included, and whether it calls a library.
    pub(crate) fn reads_of(&self, function: FuncId) -> (Footprint, bool) {
        let mut collector = self.collector();
        collector.merged(Some(function));
        let [reads, _] = collector.fixed;
        (reads.finish(), collector.library)
    }

    pub(crate) fn constants(&self) -> &ObjectSet {
        &self.untouched[1]
    }

    /// The bytes of a bulk operation, in any call of its function.
    pub(crate) fn span(&self, function: FuncId, length: Operand) -> Span {
        self.length(function, length).span()
    }

    /// Whether what a function touches depends on the call, in at most so many parts.
    pub(crate) fn varies_by_call(&self, function: FuncId, most: usize) -> bool {
        let summary = &self.summaries[self.graph.component(Some(function))];
        let parts: usize = summary.fixed.iter().chain(&summary.fresh).map(|footprint| footprint.parts().len()).sum();
        let varies = !summary.relative.is_empty() || summary.fresh.iter().any(|footprint| !footprint.is_empty());
        varies && parts + summary.relative.len() <= most
    }

    /// None for a function that never runs.
    pub(crate) fn routes(&self, function: FuncId) -> Option<&Routes> {
        self.routes[function].as_deref()
    }

    fn length(&self, function: FuncId, length: Operand) -> Length {
        match self.routes[function].as_ref().and_then(|routes| routes.number(length)) {
            Some(Root::Parameter(position)) => Length::Parameter(position),
            Some(Root::Known(constant)) => Length::Fixed(Span::run(constant)),
            _ => Length::Fixed(Span::run(Operand::Number)),
        }
    }

    fn load(&self, address: PointsTo, size: u32) -> PointsTo {
        let mut loaded = self.loaded.lock().unwrap_or_else(PoisonError::into_inner);
        let contents = |(address, size): &(PointsTo, u32)| self.solution.facts().contents(address, *size, None);
        loaded.entry((address, size)).or_insert_with_key(contents).clone()
    }

    fn collector(&self) -> Collector<'_, 'a> {
        let (accesses, fixed, fresh, library) = Default::default();
        Collector { all: self, accesses, fixed, fresh, library }
    }

    fn summarise(&self, members: &[Node]) -> Summary {
        let (program, mut collector) = (self.solution.program(), self.collector());
        for &member in members {
            let Some(function) = member else {
                collector.fixed.iter_mut().for_each(|side| side.add(&Footprint::outside()));
                self.graph.outside.functions().for_each(|function| collector.merged(Some(function)));
                collector.library = true;
                continue;
            };
            if let Some(body) = program.functions[function].body.as_ref().filter(|_| self.routes[function].is_some()) {
                body.live_insts().for_each(|inst| collector.instruction(Point { function, inst }));
                // The helpers of a model do no more than they say.
                collector.library |= uses_library_state(program, function) && !program.functions[function].synthetic;
            }
        }
        let is_alone = matches!(members, &[Some(only)] if !self.graph.is_recursive(only));
        let in_model = is_alone && members[0].is_some_and(|only| program.functions[only].modelled);
        let stays_relative = |(_, access): &(FuncId, Access)| {
            let route = &access.route;
            is_alone
                && matches!(route.root, Root::Parameter(_))
                && route.is_short()
                && (in_model || self.follows_loads || !route.loads())
        };
        let mut relative = Vec::new();
        if collector.accesses.iter().filter(|access| stays_relative(access)).count() <= MAX_RELATIVE {
            relative.extend(collector.accesses.extract_if(stays_relative).map(|(_, access)| access));
        }
        let library = collector.library;
        let (mut fixed, mut fresh) = collector.finish();
        fresh = fresh.map(|footprint| footprint.without(&self.lifetimes.locals));
        if !is_alone {
            fixed = [0, 1].map(|side| Footprint::union_of([&fixed[side], &std::mem::take(&mut fresh[side])]));
        }
        Summary { fixed, fresh, relative, library }
    }
}

impl Length {
    fn span(self) -> Span {
        if let Self::Fixed(span) = self { span } else { Span::run(Operand::Number) }
    }
}

impl Touched {
    fn anything() -> Self {
        Self { reads: Footprint::anything(), writes: Footprint::anything(), library: true }
    }
}

impl Collector<'_, '_> {
    fn instruction(&mut self, at: Point) {
        let mut access = |address: Operand, length: Length, writes: bool| {
            let routes = self.all.routes[at.function].iter().flat_map(|routes| routes.of(address));
            self.accesses.extend(routes.map(|route| (at.function, Access { route, length, writes })));
        };
        let run = |length: Operand| self.all.length(at.function, length);
        match self.all.solution.program().inst(at).op {
            Op::Load { address, size, .. } => access(address, Length::Fixed(Span::bytes(size)), false),
            Op::Store { address, size, .. } => access(address, Length::Fixed(Span::bytes(size)), true),
            Op::Scan { from, length, .. } => access(from, run(length), false),
            Op::Fill { to, length, .. } => access(to, run(length), true),
            Op::CopyMemory { to, from, length, .. } => {
                access(from, run(length), false);
                access(to, run(length), true);
            }
            Op::Call(_) => {
                let Some(site) = self.all.graph.site(at) else { return };
                for &callee in &site.callees {
                    if site.callees.len() > MAX_TARGETS { self.merged(Some(callee)) } else { self.enter(at, callee) }
                }
                site.callbacks.iter().for_each(|callback| self.merged(Some(callback.function)));
                if site.outside {
                    self.merged(None);
                }
            }
            _ => {}
        }
    }

    /// Adds a callee for this one call. One of the component that is being summarised adds nothing.
    fn enter(&mut self, at: Point, callee: FuncId) {
        let (all, program) = (self.all, self.all.solution.program());
        let Some(summary) = all.summaries.get(all.graph.component(Some(callee))) else { return };
        let (Some(call), Some(routes)) = (program.inst(at).op.as_call(), &all.routes[at.function]) else { return };
        if let Some(stream) = all.output.call(at) {
            self.print(summary, stream);
        } else {
            self.library |= summary.library;
            let foreign = all.lifetimes.made_for_others(callee, at);
            for side in 0..2 {
                self.fixed[side].add(&summary.fixed[side]);
                self.fresh[side].add(&summary.fresh[side].without(&foreign));
            }
        }
        for Access { route, length, writes } in &summary.relative {
            let Root::Parameter(position) = route.root else { continue };
            let length = match *length {
                Length::Parameter(size) => {
                    all.length(at.function, *call.arguments.get(size).unwrap_or(&Operand::Number))
                }
                fixed => fixed,
            };
            // A model reads through whatever `printf` is given, numbers too.
            let is_address = |it: Operand| {
                let is_moot = || program.body(at.function).is_narrow(it) || all.output.is_stream(at.function, it);
                !(program.functions[callee].modelled && is_moot())
            };
            for &argument in arguments_for(call, program.body(callee), position).iter().filter(|&&it| is_address(it)) {
                let ours = routes.of(argument).into_iter().map(|ours| ours.then(&route.moves));
                self.accesses.extend(ours.map(|route| (at.function, Access { route, length, writes: *writes })));
            }
        }
    }

    /// What a call that prints touches beside its arguments: neither the stream, nor `errno`, which only failure sets.
    fn print(&mut self, summary: &Summary, stream: Stream) {
        let (all, [reads, writes]) = (self.all, &summary.fixed);
        let lasting = all.solution.facts().objects().library().difference(&all.output.memory);
        let mut writes =
            writes.without(&writes.objects().difference(&lasting)).without(super::errno(all.solution).objects());
        writes.outside = writes.anything;
        self.fixed[0].add(&reads.without(&all.output.memory));
        self.fixed[1].add(&writes);
        // It does more than print, as `getopt` does.
        self.library |= summary.library && !writes.is_empty();
        // A manipulator may have changed how it prints.
        if stream == Stream::Cpp {
            self.fixed[0].add(&Footprint::outside());
        }
    }

    /// Adds a callee for all its calls at once.
    fn merged(&mut self, callee: Node) {
        let (all, component) = (self.all, self.all.graph.component(callee));
        let Some(summary) = all.summaries.get(component) else { return };
        let merged = all.merged[component].get_or_init(|| {
            let mut collector = all.collector();
            collector.accesses.extend(summary.relative.iter().filter_map(|access| Some((callee?, access.clone()))));
            let (fixed, _) = collector.finish();
            [0, 1].map(|side| Footprint::union_of([&fixed[side], &summary.fixed[side], &summary.fresh[side]]))
        });
        self.library |= summary.library;
        self.fixed.iter_mut().zip(merged).for_each(|(side, footprint)| side.add(footprint));
    }

    /// The fixed and the fresh footprints, with parameters as the analysis gives them.
    fn finish(mut self) -> ([Footprint; 2], [Footprint; 2]) {
        let (program, facts) = (self.all.solution.program(), self.all.solution.facts());
        for (function, Access { route, length, writes }) in self.accesses {
            let (root, sides) = match route.root {
                Root::Parameter(position) => (
                    program.body(function).parameter_for(position).map_or(Operand::Undefined, Into::into),
                    &mut self.fixed,
                ),
                Root::Fresh(value) if !route.loads() => (value.into(), &mut self.fresh),
                Root::Fresh(value) => (value.into(), &mut self.fixed),
                Root::Known(operand) => (operand, &mut self.fixed),
            };
            let address = route.follow_with(facts.operand(function, root), |set, size| self.all.load(set, size));
            sides[usize::from(writes)].access(&address, length.span());
        }
        (self.fixed.map(Gathered::finish), self.fresh.map(Gathered::finish))
    }

    fn touched(self, dead: &ObjectSet) -> Touched {
        let (all, library) = (self.all, self.library);
        let (fixed, fresh) = self.finish();
        let [reads, writes] = [0, 1]
            .map(|side| Footprint::union_of([&fixed[side], &fresh[side]]).without(&dead.union(&all.untouched[side])));
        Touched { reads, writes, library }
    }
}
