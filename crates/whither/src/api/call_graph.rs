//! Who calls whom.

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashSet;
use whither_ir::{FuncId, Point};
use whither_query::reach::{self, Graph, Node, Site};

use super::{Call, Function};
use crate::Solution;

pub(super) struct CallTables {
    graph: Graph,
    /// The input's calls that give each function their own arguments.
    calls_to: SecondaryMap<FuncId, Vec<Point>>,
    callers: Neighbours,
    callees: Neighbours,
}

/// One direction of the graph between the input's functions and the outside.
#[derive(Default)]
struct Neighbours {
    of_function: SecondaryMap<FuncId, Vec<Node>>,
    of_outside: Vec<Node>,
}

impl Neighbours {
    fn new(mut edges: Vec<(Node, Node)>) -> Self {
        edges.sort_unstable();
        edges.dedup();
        let mut all = Self::default();
        for (from, to) in edges {
            from.map_or(&mut all.of_outside, |function| &mut all.of_function[function]).push(to);
        }
        all
    }

    /// The functions that one edge leads to, or with `is_transitive` any number. The outside is passed through.
    fn walk(&self, start: FuncId, is_transitive: bool) -> Vec<FuncId> {
        let (mut seen, mut work) = (FxHashSet::default(), vec![Some(start)]);
        while let Some(node) = work.pop() {
            let next = node.map_or(&self.of_outside, |function| &self.of_function[function]);
            work.extend(next.iter().filter(|&&next| seen.insert(next) && (is_transitive || next.is_none())));
        }
        let mut found: Vec<FuncId> = seen.into_iter().flatten().collect();
        found.sort_unstable();
        found
    }
}

impl CallTables {
    fn new(solution: &whither_analysis::Solution) -> Self {
        let (graph, mut calls_to) = (Graph::new(solution), SecondaryMap::<FuncId, Vec<Point>>::new());
        for (function, _) in solution.program().input_bodies() {
            for (inst, site) in graph.sites(function) {
                site.callees.iter().for_each(|&callee| calls_to[callee].push(Point { function, inst: *inst }));
            }
        }
        let edges = reach::edges_of(solution.program(), &graph);
        let callees = Neighbours::new(edges.iter().map(|edge| (edge.caller, edge.callee)).collect());
        let callers = Neighbours::new(edges.iter().map(|edge| (edge.callee, edge.caller)).collect());
        Self { graph, calls_to, callers, callees }
    }
}

/// # The call graph
///
/// A call enters its *callees*, which get its arguments. A library's function may in turn run *callbacks*, as `qsort`
/// and `pthread_create` do, and code beyond the input may run any function that has escaped. Code that never runs
/// calls nothing.
impl Solution {
    /// False if no execution enters the function.
    pub fn may_run(&self, function: Function) -> bool {
        self.program.assert_is(function.program());
        self.inner.is_reachable(function.id())
    }

    /// The functions that a call may reach, by name or through its pointer. See also
    /// [`may_call_outside`](Self::may_call_outside).
    pub fn callees<'s>(&'s self, call: Call) -> impl Iterator<Item = Function<'s>> + use<'s> {
        self.program.assert_is(call.caller().program());
        self.functions(self.inner.callees(call.point()).functions)
    }

    /// The functions that a library may run on behalf of a call: at once, or as a thread or a handler.
    pub fn callbacks<'s>(&'s self, call: Call) -> impl Iterator<Item = Function<'s>> + use<'s> {
        let callbacks = self.site(call).into_iter().flat_map(|site| site.callbacks.iter());
        let mut functions: Vec<FuncId> = callbacks.map(|callback| callback.function).collect();
        functions.dedup();
        self.functions(functions)
    }

    /// Whether a call may run code that is neither in the input nor modelled: through its pointer, as a function that
    /// is only declared, or as a callback.
    pub fn may_call_outside(&self, call: Call) -> bool {
        let is_stand_in = |&callee: &FuncId| call.is_indirect() && self.program.ir.functions[callee].synthetic;
        self.site(call).is_some_and(|site| site.outside || site.callees.iter().any(is_stand_in))
    }

    /// The calls in the input's code that may have this function as a [callee](Self::callees).
    /// [`callers_of`](Self::callers_of) also counts callbacks.
    pub fn calls_to<'s>(&'s self, function: Function) -> impl Iterator<Item = Call<'s>> + use<'s> {
        self.program.assert_is(function.program());
        self.tables().calls_to[function.id()].iter().map(|&point| Call::new(&self.program, point))
    }

    /// The functions that may enter this one, with no other function of the input between: by a call, as a callback, or
    /// through code beyond the input.
    pub fn callers_of<'s>(&'s self, function: Function) -> impl Iterator<Item = Function<'s>> + use<'s> {
        self.walk(&self.tables().callers, function, false)
    }

    /// The functions that this one may enter, likewise.
    pub fn callees_of<'s>(&'s self, function: Function) -> impl Iterator<Item = Function<'s>> + use<'s> {
        self.walk(&self.tables().callees, function, false)
    }

    /// The functions that may lead to this one by any number of calls. It is among them only if it is recursive.
    pub fn reaching<'s>(&'s self, function: Function) -> impl Iterator<Item = Function<'s>> + use<'s> {
        self.walk(&self.tables().callers, function, true)
    }

    /// The functions that this one may lead to, likewise.
    pub fn reachable_from<'s>(&'s self, function: Function) -> impl Iterator<Item = Function<'s>> + use<'s> {
        self.walk(&self.tables().callees, function, true)
    }

    fn walk<'s>(
        &'s self,
        direction: &Neighbours,
        start: Function,
        is_transitive: bool,
    ) -> impl Iterator<Item = Function<'s>> + use<'s> {
        self.program.assert_is(start.program());
        self.functions(direction.walk(start.id(), is_transitive))
    }

    fn functions(&self, ids: Vec<FuncId>) -> impl Iterator<Item = Function<'_>> {
        ids.into_iter().filter_map(|id| Function::of_input(&self.program, id))
    }

    fn site(&self, call: Call) -> Option<&Site> {
        self.program.assert_is(call.caller().program());
        self.tables().graph.site(call.point())
    }

    fn tables(&self) -> &CallTables {
        self.index.calls.get_or_init(|| CallTables::new(&self.inner))
    }
}
