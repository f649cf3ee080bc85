//! What the rounds have found so far: the targets of calls through pointers, and the functions that escape.

use std::collections::BTreeMap;

use cranelift_entity::EntityRef;
use smallvec::{SmallVec, smallvec};
use whither_ir::{FuncId, Point};

use super::globals::Graphs;
use super::{Input, top_down};
use crate::Facts;
use crate::memory::ObjectSet;
use crate::solvers::unify::{Marks, Ports};

/// A call through a pointer, and then each call whose summary carried it up. It is resolved in the function of the
/// last.
pub type Path = SmallVec<[Point; 2]>;

/// The numbers of a call's arguments and results.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Arity {
    pub arguments: usize,
    pub results: usize,
}

impl Arity {
    pub fn of<T>(call: &Ports<T>) -> Self {
        Self { arguments: call.inputs.len(), results: call.outputs.len() }
    }

    /// The functions among `objects` that such a call can enter.
    pub fn accepted(self, input: &Input, objects: &ObjectSet) -> impl Iterator<Item = FuncId> {
        input.objects.functions_in(objects).filter(move |&function| {
            input.possible[function.index()] && input.signatures.accepts(&input.program, function, self.arguments)
        })
    }
}

#[derive(Clone, Default, PartialEq)]
pub struct Site {
    pub arity: Arity,
    /// The functions that the call is bound to, and absolute memory if it may go there.
    pub bound: ObjectSet,
    /// It calls the outside, and through that every function that has escaped.
    pub outside: bool,
}

impl Site {
    /// Returns whether that is news.
    pub fn add(&mut self, objects: &ObjectSet, outside: bool) -> bool {
        let is_news = outside && !self.outside || !objects.is_subset(&self.bound);
        (self.bound, self.outside) = (self.bound.union(objects), self.outside || outside);
        is_news
    }
}

#[derive(Default)]
pub struct Targets {
    /// A call that has once been resolved in a function stays there, so all of this only grows.
    pub sites: BTreeMap<Path, Site>,
    pub escaped: ObjectSet,
    /// The program makes a pointer of a distance.
    pub exposes: bool,
    /// The rounds took too long, and the targets are those of a coarser analysis.
    pub borrowed: bool,
}

impl Targets {
    /// Adds what a round shows. Returns whether another is needed.
    pub fn learn(&mut self, input: &Input, graphs: &Graphs) -> bool {
        let mut is_news = graphs.exposes && !std::mem::replace(&mut self.exposes, true);
        let escaped = graphs.escaped_code();
        is_news |= input.objects.functions_in(&escaped.difference(&self.escaped)).next().is_some();
        self.escaped = self.escaped.union(&escaped);
        let code = top_down::code(graphs);
        for (id, component) in graphs.components.iter() {
            for call in &component.resolved {
                if !self.sites.contains_key(&call.path) {
                    is_news |= self.settle(&call.path, call.arity);
                }
                let (objects, marks) = &code[id][call.callee.node];
                let outside = marks.contains(Marks::OUTSIDE);
                // The outside calls the escaped functions on this call's behalf, but takes no narrow value along.
                let objects = if outside && !call.passes_pieces { &objects.difference(&self.escaped) } else { objects };
                is_news |= self.sites.get_mut(&call.path).is_some_and(|site| site.add(objects, outside));
            }
        }
        is_news
    }

    /// Takes every target that a coarser analysis has, which leaves none to find.
    pub fn borrow_from(&mut self, input: &Input, coarser: &dyn Facts) {
        let objects =
            |functions: &mut dyn Iterator<Item = FuncId>| functions.map(|it| input.objects.of_function(it)).collect();
        self.borrowed = true;
        self.escaped = self.escaped.union(&objects(&mut coarser.objects().functions_in(coarser.escaped())));
        for (function, template) in input.program.functions.keys().filter_map(|it| Some((it, input.template(it)?))) {
            for call in template.calls.iter().filter(|call| call.callee.var.is_some()) {
                let path: Path = smallvec![Point { function, inst: call.inst }];
                if !self.sites.contains_key(&path) {
                    self.settle(&path, Arity::of(&call.ports));
                }
                let known = objects(&mut coarser.callees(path[0]).functions.into_iter());
                self.sites.entry(path).and_modify(|site| _ = site.add(&known, false));
            }
        }
    }

    /// From now on the call is resolved at `path`, with the targets that it had wherever it was carried further.
    fn settle(&mut self, path: &Path, arity: Arity) -> bool {
        let further = self.sites.range::<Path, _>(path..).map(|(key, _)| key).take_while(|key| key.starts_with(path));
        let (mut site, mut is_news) = (Site { arity, ..Site::default() }, false);
        for key in further.cloned().collect::<Vec<Path>>() {
            is_news |= self.sites.remove(&key).is_some_and(|old| site.add(&old.bound, old.outside));
        }
        self.sites.insert(path.clone(), site);
        is_news
    }
}
