//! Which locals and blocks a function can meet.
//!
//! A local outlives a call only if its function is among the callers, or runs beside it and has published the address.

use rustc_hash::FxHashMap;
use whither_analysis::Solution;
use whither_analysis::memory::{ObjectId, ObjectKind, ObjectSet};
use whither_analysis::program::shared_objects;
use whither_ir::{FuncId, Point, Region};

use crate::reach::Graph;

pub struct Lifetimes {
    pub locals: ObjectSet,
    frames: FxHashMap<FuncId, ObjectSet>,
    /// For each component of the call graph, the locals of all that may be calling it.
    above: Vec<ObjectSet>,
    /// The locals that other threads and handlers can find.
    pub published: ObjectSet,
    /// Those of them that belong to such a thread or handler.
    concurrent: ObjectSet,
    /// The objects whose names say who called a function when it made them: in all, and by that call.
    made_in: FxHashMap<FuncId, ObjectSet>,
    made_for: FxHashMap<(FuncId, Point), ObjectSet>,
}

fn sets<K: Eq + std::hash::Hash>(pairs: impl IntoIterator<Item = (K, ObjectId)>) -> FxHashMap<K, ObjectSet> {
    let mut lists: FxHashMap<K, Vec<ObjectId>> = FxHashMap::default();
    pairs.into_iter().for_each(|(key, object)| lists.entry(key).or_default().push(object));
    lists.into_iter().map(|(key, objects)| (key, objects.into_iter().collect())).collect()
}

impl Lifetimes {
    pub fn new(solution: &Solution, graph: &Graph) -> Self {
        let objects = solution.facts().objects();
        let (mut owners, mut makers) = (Vec::new(), Vec::new());
        for id in objects.ids() {
            let ObjectKind::Allocated(region, site) = objects[id].kind else { continue };
            owners.extend((region == Region::Stack).then_some((site.function, id)));
            let inner = std::iter::once(&site).chain(&objects[id].path);
            makers.extend(inner.zip(&objects[id].path).map(|(inner, outer)| ((inner.function, *outer), id)));
        }
        // A path that skips a call says nothing about who called.
        makers.retain(|&((callee, call), _)| graph.site(call).is_some_and(|site| site.callees.contains(&callee)));
        let locals: ObjectSet = owners.iter().map(|(_, local)| *local).collect();
        let runs_beside = solution.program().functions.keys().any(|function| graph.is_concurrent(function));
        let published = if runs_beside {
            shared_objects(solution.program(), solution.facts()).intersection(&locals)
        } else {
            ObjectSet::default()
        };
        let concurrent = owners.iter().filter(|&&(owner, it)| graph.is_concurrent(owner) && published.contains(it));
        let concurrent = concurrent.map(|(_, local)| *local).collect();
        let frames = sets(owners);

        let mut above = vec![ObjectSet::default(); graph.components().len()];
        for (number, members) in graph.components().enumerate().rev() {
            let own = members.iter().filter_map(|member| frames.get(&(*member)?));
            let below = ObjectSet::union_of(own.chain([&above[number]]));
            let mut callees: Vec<usize> =
                members.iter().flat_map(|&member| graph.successors(member)).map(|it| graph.component(it)).collect();
            callees.sort_unstable();
            callees.dedup();
            callees.into_iter().for_each(|callee| above[callee] = above[callee].union(&below));
        }
        let made_in = sets(makers.iter().map(|&((function, _), object)| (function, object)));
        Self { locals, frames, above, published, concurrent, made_in, made_for: sets(makers) }
    }

    /// The locals that do not exist when a function is called, or when it has returned.
    pub fn dead_around(&self, graph: &Graph, function: FuncId) -> ObjectSet {
        let beside = if graph.is_concurrent(function) { &self.published } else { &self.concurrent };
        self.locals.difference(&self.above[graph.component(Some(function))]).difference(beside)
    }

    /// The locals that do not exist between the instructions of a function.
    pub fn dead_within(&self, graph: &Graph, function: FuncId) -> ObjectSet {
        let dead = self.dead_around(graph, function);
        self.frames.get(&function).map_or_else(|| dead.clone(), |own| dead.difference(own))
    }

    pub fn published_by(&self, function: FuncId) -> ObjectSet {
        self.frames.get(&function).map(|own| own.intersection(&self.published)).unwrap_or_default()
    }

    /// The objects that a function, which must not be recursive, makes only for other calls than this one.
    pub fn made_for_others(&self, callee: FuncId, call: Point) -> ObjectSet {
        let all = self.made_in.get(&callee).cloned().unwrap_or_default();
        self.made_for.get(&(callee, call)).map_or_else(|| all.clone(), |ours| all.difference(ours))
    }
}
