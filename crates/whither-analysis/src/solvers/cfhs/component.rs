//! A recursive component as one function (section 3.2 of the thesis), which gives up contexts within it.
//!
//! ```text
//! r = f(a)   if f is a member: a is one with f's parameter, and r with all that f returns
//! ```
//!
//! The members share their resources. A fresh block that such a call passes or returns stands for those of all
//! activations, so it has no versions: it holds all that is ever written to it.

use rustc_hash::FxHashMap;
use whither_ir::{Body, Call, FuncId, Op};

use super::Stage;
use super::class::Class;
use super::resources::{Kind, Resources};
use super::solver::Solver;
use super::summary::Summary;
use crate::limits::cfhs::MAX_COMPONENT_STEPS;
use crate::solvers::unify::Marks;
use crate::{Control, Stopped};

/// What the calls within a component pass to one member, and get back.
#[derive(Default)]
struct Port {
    arguments: Vec<Class>,
    returned: Vec<Class>,
    /// How many values it is sure to return. A call that expects more gets any number.
    results: usize,
}

impl Port {
    fn new(body: &Body) -> Self {
        let counts =
            body.insts.values().filter_map(|it| if let Op::Return(all) = &it.op { Some(all.len()) } else { None });
        Self { results: counts.min().unwrap_or(usize::MAX), ..Self::default() }
    }
}

/// Empty when a function is solved alone.
#[derive(Default)]
pub struct Ports {
    of_member: FxHashMap<FuncId, Port>,
    /// Something that another member may read has grown.
    pub changed: bool,
}

impl Ports {
    pub fn has(&self, function: FuncId) -> bool {
        self.of_member.contains_key(&function)
    }
}

/// The summary of a call that enters the component at each of `entries`. None if it does not settle within the limit.
pub fn summarise(
    stage: &Stage,
    members: &[FuncId],
    entries: &[FuncId],
    control: &Control,
) -> Result<Option<Vec<Summary>>, Stopped> {
    let of_member = members.iter().map(|&member| (member, Port::new(stage.program().body(member)))).collect();
    let (mut resources, mut ports) = (Resources::new(), Ports { of_member, changed: true });
    let mut solvers = Vec::new();
    for &member in members {
        let (mut solver, form) = Solver::prepare(stage, member, &ports, true);
        if entries.binary_search(&member).is_ok() {
            solver.share(&mut resources, &mut ports, Solver::open_parameters);
        }
        solvers.push((solver, form));
    }
    let mut steps = 0;
    while std::mem::take(&mut ports.changed) {
        // Arguments go one way and results the other.
        solvers.reverse();
        for (solver, form) in &mut solvers {
            steps += solver.size();
            let is_done = solver.share(&mut resources, &mut ports, |solver| {
                solver.take_arguments();
                let is_done = solver.run(form, control);
                solver.give_results();
                is_done
            })?;
            if !is_done || steps > MAX_COMPONENT_STEPS {
                return Ok(None);
            }
        }
    }
    for resource in resources.all.values_mut() {
        if let Kind::Fresh { closed, .. } = &mut resource.kind {
            (*closed, resource.unique) = (true, false);
        }
    }
    let summary = |&entry: &FuncId| Summary::new(&resources.all, &ports.of_member[&entry].returned, entry, stage);
    Ok(Some(entries.iter().map(summary).collect()))
}

impl Solver<'_> {
    /// Lends it what the members share.
    fn share<T>(&mut self, resources: &mut Resources, ports: &mut Ports, work: impl FnOnce(&mut Self) -> T) -> T {
        let mut swap = |solver: &mut Self| {
            std::mem::swap(&mut solver.resources, resources);
            std::mem::swap(&mut solver.ports, ports);
        };
        swap(self);
        let result = work(self);
        swap(self);
        result
    }

    fn take_arguments(&mut self) {
        for (position, class) in self.ports.of_member[&self.function].arguments.clone().iter().enumerate() {
            self.body.parameter_for(position).into_iter().for_each(|parameter| self.define(parameter, class));
        }
    }

    fn give_results(&mut self) {
        self.send(self.function, |port| &mut port.returned, &self.returned.clone());
    }

    pub(super) fn call_member(&mut self, call: &Call, callee: FuncId) {
        let arguments: Vec<Class> = call.arguments.iter().map(|&argument| self.operand(argument)).collect();
        self.send(callee, |port| &mut port.arguments, &arguments);
        let Port { returned, results, .. } = &self.ports.of_member[&callee];
        let (returned, results) = (returned.clone(), *results);
        for (position, &result) in call.results.iter().enumerate() {
            let class = returned.get(position).cloned().unwrap_or_default();
            self.define(result, &if position < results { class } else { class.with(Marks::NUMBER) });
        }
    }

    fn send(&mut self, member: FuncId, side: impl Fn(&mut Port) -> &mut Vec<Class>, classes: &[Class]) {
        let known = side(self.ports.of_member.get_mut(&member).expect("it is a member"));
        known.resize(known.len().max(classes.len()), Class::default());
        for (known, class) in known.iter_mut().zip(classes) {
            self.resources.mark_unordered(class);
            self.ports.changed |= self.resources.join(known, class);
        }
        self.ports.changed |= self.resources.raised;
    }
}
