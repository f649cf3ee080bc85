//! Which objects of an analysis stand for each class of memory that a run saw.
//!
//! ```text
//! a global or a function    its object
//! a local or a block        each object from that site whose call path agrees with the run's, as far as both go
//! a block that a library made without being an allocator    those objects, or else as for foreign memory
//! foreign memory            the outside, or any object that a run cannot mark
//! ```
//!
//! A run sees no calls inside libraries, so an object's path counts from its first call in the input to the first
//! one that is not.

use std::rc::Rc;

use rustc_hash::FxHashMap;
use whither_analysis::Facts;
use whither_analysis::memory::{ObjectId, ObjectKind, ObjectSet, Shape};
use whither_ir::{FuncId, Op, Operand, Point, Program, Region};
use whither_query::{Location, Namer};

use crate::allocators;
use crate::log::{Class, Log};

#[derive(Default)]
pub struct Candidates {
    /// Any of these may be the one.
    pub objects: ObjectSet,
    /// Those of them that stand for every block of the class.
    pub certain: ObjectSet,
    /// It may be memory beyond the input instead.
    pub foreign: bool,
}

struct Named {
    object: ObjectId,
    path: Vec<Point>,
    /// The path is all that the analysis names it by.
    whole: bool,
}

pub struct Classes<'a> {
    pub namer: Namer<'a>,
    log: &'a Log,
    by_site: FxHashMap<Point, Vec<Named>>,
    /// The blocks of a model that are not named by any call in the input.
    by_model: FxHashMap<FuncId, Vec<ObjectId>>,
    /// The objects whose memory a run sees as foreign.
    pub unmarked: ObjectSet,
    known: FxHashMap<Class, Rc<Candidates>>,
}

impl<'a> Classes<'a> {
    pub fn new(program: &'a Program, facts: &'a dyn Facts, log: &'a Log) -> Self {
        let (objects, mut unmarked) = (facts.objects(), Vec::new());
        let (mut by_site, mut by_model) = (FxHashMap::<_, Vec<_>>::default(), FxHashMap::<_, Vec<_>>::default());
        let in_input = |point: &Point| program.functions[point.function].is_input_definition();
        for object in objects.ids() {
            match objects[object].kind {
                ObjectKind::Absolute | ObjectKind::Function(_) => unmarked.push(object),
                ObjectKind::Global(global) => {
                    let global = &program.globals[global];
                    let is_placed = global.retained || global.section.is_some();
                    unmarked.extend((!global.defined || global.library || is_placed).then_some(object));
                }
                // The arguments of a variadic call lie wherever the machine puts them, and so do a model's locals.
                ObjectKind::Allocated(Region::Stack, site)
                    if !in_input(&site) || matches!(program.inst(site).op, Op::Alloc { size: Operand::Number, .. }) =>
                {
                    unmarked.push(object)
                }
                ObjectKind::Allocated(_, site) => {
                    let mut calls = [site]
                        .into_iter()
                        .chain(objects[object].path.iter().copied())
                        .skip_while(|it| !in_input(it))
                        .peekable();
                    let path: Vec<Point> = std::iter::from_fn(|| calls.next_if(in_input)).collect();
                    match path.first() {
                        Some(&first) => by_site.entry(first).or_default().push(Named {
                            object,
                            path,
                            whole: calls.all(|it| Some(it.function) == program.start),
                        }),
                        None => by_model.entry(site.function).or_default().push(object),
                    }
                }
            }
        }
        let unmarked = unmarked.into_iter().collect();
        Self { namer: Namer::new(program, facts), log, by_site, by_model, unmarked, known: FxHashMap::default() }
    }

    pub fn of(&mut self, class: Class) -> Rc<Candidates> {
        if !self.known.contains_key(&class) {
            self.known.insert(class, Rc::new(self.find(class)));
        }
        Rc::clone(&self.known[&class])
    }

    fn find(&self, class: Class) -> Candidates {
        let (program, objects) = (self.namer.program, self.namer.facts.objects());
        let just =
            |object| Candidates { objects: ObjectSet::one(object), certain: ObjectSet::one(object), foreign: false };
        let (region, path) = match class {
            Class::Foreign => return Candidates { foreign: true, ..Candidates::default() },
            Class::Global(global) => return just(objects.of_global(global)),
            Class::Function(function) => {
                return Candidates {
                    foreign: !program.functions[function].is_input_definition(),
                    ..just(objects.of_function(function))
                };
            }
            Class::Blocks(region, path) => (region, self.log.path(path)),
        };
        let callees = self.callees(path[0]);
        let is_allocator =
            |callee: &Option<FuncId>| callee.is_some_and(|it| allocators::only_allocates(&program.functions[it]));
        let foreign = region == Region::Heap && (callees.is_empty() || !callees.iter().all(is_allocator));
        let agrees = |named: &&Named| named.path.iter().zip(&path).all(|(ours, theirs)| ours == theirs);
        let named = self.by_site.get(&path[0]).into_iter().flatten().filter(agrees);
        let models = allocators::models_below(program, &callees.iter().flatten().copied().collect::<Vec<_>>());
        let unnamed = models.iter().filter_map(|model| self.by_model.get(model)).flatten().copied();
        let is_certain =
            |named: &&Named| named.whole && named.path.len() <= path.len() && !foreign && callees.len() <= 1;
        Candidates {
            objects: named.clone().map(|named| named.object).chain(unnamed).collect(),
            certain: named.filter(is_certain).map(|named| named.object).collect(),
            foreign,
        }
    }

    /// Whom a call really reached; none for code beyond the input.
    fn callees(&self, site: Point) -> Vec<Option<FuncId>> {
        match self.namer.program.inst(site).op.as_call().map(|call| call.callee) {
            Some(Operand::Function(callee)) => vec![Some(callee)],
            _ => self
                .log
                .targets(site)
                .map(|target| if let Class::Function(it) = target { Some(it) } else { None })
                .collect(),
        }
    }

    /// An offset in a class, for people.
    pub fn describe(&mut self, class: Class, offset: u32) -> String {
        let (program, candidates) = (self.namer.program, self.of(class));
        let named = |object| self.namer.target(object, Shape::exact(offset.into())).to_string();
        let Class::Blocks(region, path) = class else {
            return candidates.objects.only().map_or("memory that is no live object of the program".to_owned(), named);
        };
        if let Some(local) = candidates.objects.iter().next().filter(|_| region == Region::Stack) {
            return named(local);
        }
        let place = |call: &Point| match Location::of(program, program.inst(*call).at) {
            Some(at) => at.to_string(),
            None => program.functions[call.function].name(),
        };
        let calls: Vec<String> = self.log.path(path).iter().map(place).collect();
        let what = if region == Region::Stack { "a local" } else { "a block" };
        format!("byte {offset} of {what} from {}", calls.join(" < "))
    }
}
