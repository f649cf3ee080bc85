//! The local and bottom-up phases: builds the graph of each component from its bodies and its callees' summaries.

use cranelift_entity::{EntityRef, PrimaryMap};
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::smallvec;
use whither_ir::{FuncId, Point};

use super::Input;
use super::component::{Anchor, Binding, Component, Member, Resolved, Via};
use super::plan::{ComponentId, Plan, Procedure, ProcedureId};
use super::summary::{Open, Summary};
use super::targets::{Arity, Targets};
use crate::limits::dsa::{MAX_NODES, MAX_OPEN};
use crate::memory::ObjectSet;
use crate::solvers::unify::{Address, Cell, Constant, Graph, Marks, NodeId, Port, Ports, Source, Symbol};
use crate::{Control, Stopped};

pub type Components = PrimaryMap<ComponentId, Component>;

pub fn solve(input: &Input, plan: &Plan, targets: &Targets, control: &Control) -> Result<Components, Stopped> {
    let mut done: Components = plan.components.keys().map(|_| Component::default()).collect();
    for level in &plan.levels {
        let build = |&id: &ComponentId| {
            let (graph, anchors, open, built) = Default::default();
            Builder { input, plan, targets, done: &done, id, graph, anchors, open, built }.build(control)
        };
        let built: Vec<Component> = level.par_iter().map(build).collect::<Result<_, _>>()?;
        level.iter().zip(built).for_each(|(&id, component)| done[id] = component);
    }
    Ok(done)
}

struct Builder<'a> {
    input: &'a Input,
    plan: &'a Plan,
    targets: &'a Targets,
    done: &'a Components,
    id: ComponentId,
    graph: Graph,
    anchors: Anchors,
    open: Vec<Open>,
    built: Component,
}

#[derive(Default)]
struct Anchors(FxHashMap<Anchor, Cell>);

impl Anchors {
    fn cell(&mut self, graph: &mut Graph, anchor: Anchor) -> Cell {
        *self.0.entry(anchor).or_insert_with(|| graph.fresh(Marks::GLOBAL))
    }
}

impl Builder<'_> {
    fn build(mut self, control: &Control) -> Result<Component, Stopped> {
        let members = &self.plan.components[self.id];
        self.built.recursive = members.recursive;
        self.built.members = members.procedures.iter().map(|&member| self.local(member)).collect();
        for (position, &member) in members.procedures.iter().enumerate() {
            control.check()?;
            self.bind_calls(member, position);
        }
        let unbound = self.bind_open_calls();
        self.join_casts();
        let mut global = Reach::new(&self.graph);
        global.extend(&self.graph, self.anchors.0.values().copied(), |_| true);
        let lifted = self.lift(unbound, &global);
        self.cut(&lifted, &mut global);
        Ok(self.finish(&global, lifted))
    }

    fn symbol(&mut self, symbol: Symbol) -> Cell {
        self.anchors.cell(&mut self.graph, Anchor::Symbol(symbol))
    }

    /// The local phase.
    fn local(&mut self, procedure: ProcedureId) -> Member {
        let function = match self.plan.procedures[procedure] {
            Procedure::Function(function) => function,
            Procedure::Outside(_) => return Member::default(),
            Procedure::Dispatcher(_, arity) => {
                let mut port = |_| Port { value: self.graph.fresh(Marks::empty()).into(), narrow: false };
                let (inputs, outputs) =
                    ((0..arity.arguments).map(&mut port).collect(), (0..arity.results).map(port).collect());
                return Member { ports: Ports { inputs, outputs, variadic: false }, ..Member::default() };
            }
        };
        let Some(template) = self.input.template(function) else { return Member::default() };
        let frame = template.lay_out(&mut self.graph, |graph, source| match source {
            Source::Constant(operand) => match Constant::of(&self.input.program, &self.input.objects, operand) {
                Constant::Shared(symbol) => self.anchors.cell(graph, Anchor::Symbol(symbol)),
                Constant::Inert(object, node) => self.built.constants.push_mut((graph.add(node), object)).0,
            },
            Source::Alloc(inst) => {
                self.built.allocations.push_mut((graph.fresh(Marks::empty()), Point { function, inst })).0
            }
            _ => unreachable!("only objects are asked for"),
        });
        Member { ports: frame.ports(&template.ports), frame, summary: None }
    }

    fn bind_calls(&mut self, procedure: ProcedureId, position: usize) {
        let (input, plan) = (self.input, self.plan);
        let of = |function: FuncId| plan.of_function[function].expect("the plan has every callee");
        match &plan.procedures[procedure] {
            &Procedure::Function(function) => {
                for call in input.template(function).into_iter().flat_map(|template| &template.calls) {
                    let (at, frame) = (Point { function, inst: call.inst }, &self.built.members[position].frame);
                    let ports = frame.ports(&call.ports);
                    match (call.direct, frame.cell(call.callee)) {
                        (Some(callee), _) => self.call(Via::Call(at), of(callee), &ports),
                        (None, Some(callee)) => self.open.push(Open { path: smallvec![at], callee, ports }),
                        (None, None) => {}
                    }
                }
            }
            Procedure::Dispatcher(functions, _) => {
                let ports = self.built.members[position].ports.clone();
                // A dispatcher cannot tell which ports are narrow, so each call sees to targets without a body.
                let defined = functions.iter().filter(|&&function| input.template(function).is_some());
                defined.for_each(|&function| self.call(Via::Dispatcher, of(function), &ports));
            }
            Procedure::Outside(functions) => {
                for (function, template) in functions.iter().filter_map(|&it| Some((it, input.template(it)?))) {
                    let outside = Address::from(self.symbol(Symbol::Outside));
                    let mut ports = template.ports.map(|_| outside);
                    let narrow = ports.inputs.iter_mut().chain(&mut ports.outputs).filter(|port| port.narrow);
                    narrow.for_each(|port| port.value = Marks::NUMBER.into());
                    self.call(Via::Elsewhere, of(function), &ports);
                }
            }
        }
    }

    fn call_outside(&mut self, call: &Ports) {
        let outside = self.symbol(Symbol::Outside);
        call.call_outside(&mut self.graph, outside);
    }

    fn call(&mut self, via: Via, callee: ProcedureId, call: &Ports) {
        let (component, position) = self.plan.places[callee];
        let is_declared = |function: &FuncId| self.input.template(*function).is_none();
        match &self.plan.procedures[callee] {
            Procedure::Function(function) if is_declared(function) => return self.call_outside(call),
            Procedure::Dispatcher(functions, _) if functions.iter().any(is_declared) => self.call_outside(call),
            _ => {}
        }
        if component == self.id {
            return call.bind(&mut self.graph, &self.built.members[position].ports);
        }
        let summary = self.done[component].members[position].summary.as_ref().expect("an entry has a summary");
        let anchor = |graph: &mut Graph, node| self.anchors.cell(graph, Anchor::Node(component, node));
        let (copies, open) = summary.instantiate(&mut self.graph, call, anchor);
        if !copies.is_empty() {
            self.built.bindings.push(Binding { via, callee: component, copies });
        }
        for mut open in open {
            let Via::Call(at) = via else { unreachable!("only a function that is called by name leaves calls open") };
            open.path.push(at);
            self.open.push(open);
        }
    }

    /// Binds the calls that earlier rounds resolved here, and returns the others.
    fn bind_open_calls(&mut self) -> Vec<Open> {
        let mut unbound = Vec::new();
        for call in std::mem::take(&mut self.open) {
            let Some(site) = self.targets.sites.get(&call.path) else {
                unbound.push(call);
                continue;
            };
            if site.outside {
                self.call_outside(&call.ports);
            }
            let via = if let [at] = call.path[..] { Via::Call(at) } else { Via::Elsewhere };
            self.plan.entered[&call.path].iter().for_each(|&callee| self.call(via, callee, &call.ports));
            self.resolve(call);
        }
        unbound
    }

    fn resolve(&mut self, Open { path, callee, ports }: Open) {
        let passes_pieces = ports.all().any(|port| port.narrow && port.value.cell.is_some());
        self.built.resolved.push(Resolved { path, callee, arity: Arity::of(&ports), passes_pieces });
    }

    /// What this sets off in turn is within the globals graph, which looks again.
    fn join_casts(&mut self) {
        for node in self.graph.ids() {
            if self.graph.is_root(node) {
                for symbol in Symbol::joined_by(self.graph.node(node.into()).marks, self.targets.exposes) {
                    let cell = self.symbol(symbol);
                    self.graph.unify(node.into(), cell);
                }
            }
        }
    }

    /// Picks the calls to leave to the callers: those through a pointer that comes from them. Resolves the rest.
    fn lift(&mut self, unbound: Vec<Open>, global: &Reach) -> Vec<Open> {
        let is_called_by_name = |procedure: ProcedureId| match self.plan.procedures[procedure] {
            Procedure::Function(function) => {
                self.plan.is_entry[procedure] && !self.input.address_taken[function.index()]
            }
            _ => false,
        };
        let mut given = Reach::new(&self.graph);
        if !unbound.is_empty()
            && !self.built.recursive
            && is_called_by_name(self.plan.components[self.id].procedures[0])
        {
            let parameters = self.built.members[0].ports.inputs.iter().filter_map(|port| port.value.cell);
            given.extend(&self.graph, parameters, |node| !global.has(node));
        }
        let mut lifted = Vec::new();
        for call in unbound {
            if given.has(self.graph.find(call.callee).node) && lifted.len() < MAX_OPEN && call.path.len() <= MAX_OPEN {
                lifted.push(call);
            } else {
                self.resolve(call);
            }
        }
        lifted
    }

    fn entries(&self) -> impl Iterator<Item = usize> + use<'_> {
        let members = self.plan.components[self.id].procedures.iter().enumerate();
        members.filter(|&(_, &member)| self.plan.is_entry[member]).map(|(position, _)| position)
    }

    /// Moves the far part of a summary that is too large to the globals graph.
    fn cut(&mut self, lifted: &[Open], global: &mut Reach) {
        if self.graph.ids().len() <= MAX_NODES {
            return;
        }
        for position in self.entries().collect::<Vec<usize>>() {
            let mut seen = FxHashSet::default();
            let mut is_new =
                |cell: Cell| Some(self.graph.find(cell).node).filter(|&it| !global.has(it) && seen.insert(it));
            let roots = self.built.members[position].ports.cells().chain(lifted.iter().flat_map(Open::cells));
            let mut near: Vec<NodeId> = roots.filter_map(&mut is_new).collect();
            for next in 0..MAX_NODES {
                let Some(&node) = near.get(next) else { break };
                near.extend(self.graph.node(node.into()).fields.links().iter().filter_map(|&(_, link)| is_new(link)));
            }
            self.built.cut |= near.len() > MAX_NODES;
            global.extend(&self.graph, near.into_iter().skip(MAX_NODES).map(Cell::from), |_| true);
        }
    }

    fn finish(self, global: &Reach, mut lifted: Vec<Open>) -> Component {
        let local = self.graph.ids().filter(|&node| self.graph.is_root(node) && !global.has(node));
        let order: Vec<NodeId> = self.graph.ids().filter(|&node| global.has(node)).chain(local).collect();
        let mut numbers = vec![0; self.graph.ids().len()];
        order.iter().zip(0..).for_each(|(node, number)| numbers[node.index()] = number);
        let entries: Vec<usize> = self.entries().collect();
        let (mut built, mut graph) = (self.built, self.graph);
        built.global_count = order.iter().take_while(|&&node| global.has(node)).count();
        built.nodes = order.iter().map(|&node| graph.take(node)).collect();
        built.anchors = self.anchors.0.into_iter().collect();
        let renumber = |cell: &mut Cell| {
            let root = graph.find(*cell);
            *cell = Cell { node: NodeId::from_u32(numbers[root.node.index()]), ..root };
        };
        built.nodes.values_mut().flat_map(|node| node.fields.links_mut()).for_each(renumber);
        built.cells_mut().chain(lifted.iter_mut().flat_map(Open::cells_mut)).for_each(renumber);

        let mut summaries = vec![0; order.len()];
        for &position in &entries {
            let summary = Summary::new(&built, &built.members[position].ports, &lifted);
            summary.originals().for_each(|node| summaries[node.index()] += 1);
            built.members[position].summary = Some(summary);
        }
        built.always_copied = summaries.into_iter().map(|count| count == entries.len().max(1)).collect();
        built.code = code(&built, self.done);
        built
    }
}

fn code(component: &Component, done: &Components) -> FxHashMap<NodeId, ObjectSet> {
    let is_code = |cell: Cell| component.nodes[cell.node].marks.contains(Marks::CODE);
    let own = component.constants.iter().filter(|(cell, _)| is_code(*cell));
    let mut parts: Vec<(NodeId, ObjectSet)> = own.map(|&(cell, object)| (cell.node, ObjectSet::one(object))).collect();
    for Binding { callee, copies, .. } in component.bindings.iter().filter(|it| !done[it.callee].code.is_empty()) {
        parts.extend(copies.iter().filter_map(|it| Some((it.cell.node, done[*callee].code.get(&it.node)?.clone()))));
    }
    super::globals::unite(parts)
}

/// Some classes of a graph.
struct Reach(Vec<bool>);

impl Reach {
    fn new(graph: &Graph) -> Self {
        Self(vec![false; graph.ids().len()])
    }

    fn has(&self, root: NodeId) -> bool {
        self.0[root.index()]
    }

    /// Adds all that `from` reaches through nodes that `admits`.
    fn extend(&mut self, graph: &Graph, from: impl Iterator<Item = Cell>, admits: impl Fn(NodeId) -> bool) {
        let mut work: Vec<Cell> = from.collect();
        while let Some(cell) = work.pop() {
            let root = graph.find(cell);
            if admits(root.node) && !std::mem::replace(&mut self.0[root.node.index()], true) {
                work.extend(graph.node(root).fields.links().iter().map(|(_, link)| link));
            }
        }
    }
}
