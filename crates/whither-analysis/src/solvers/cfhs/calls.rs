//! Inlines a summary at a call.
//!
//! ```text
//! parameter           the class of the argument
//! implicit argument   what is loaded from the classes of its sources, after the call's own writes
//! fresh block         a clone for this call
//! ```

use cranelift_entity::PrimaryMap;
use whither_ir::{Call, FuncId, InstId, Point};

use super::class::Class;
use super::regions;
use super::resources::{Kind, Reach, Resource, ResourceId};
use super::solver::{Key, Solver, Versions};
use super::summary::Summary;
use crate::limits::cfhs::MAX_PATH;
use crate::memory::Shape;
use crate::solvers::unify::{Bytes, Marks};

/// What each resource of a summary is in the caller.
type Mapping = PrimaryMap<ResourceId, Class>;

/// Bytes that count from a pointer, given the shape of that.
fn through(bytes: Bytes) -> impl Fn(Shape) -> Bytes {
    move |shape| bytes.shifted(shape.offset.into()).every(shape.stride)
}

impl Solver<'_> {
    pub(super) fn call(&mut self, inst: InstId, call: &Call, versions: Versions) {
        self.replace(versions, &Class::default(), None);
        let (stage, at) = (self.stage, Point { function: self.function, inst });
        let Some(summaries) = stage.summaries(at, &self.ports) else {
            call.arguments.iter().for_each(|&argument| self.escape(argument));
            return call.results.iter().for_each(|&result| self.define(result, &ResourceId::WORLD.into()));
        };
        for &callee in stage.schedule.targets(at).unwrap_or_default() {
            if self.ports.has(callee) {
                self.call_member(call, callee);
            }
        }
        for (callee, summary) in summaries {
            let actual = |id: ResourceId| self.actual(inst, call, callee, summary, id);
            let mut mapping: Mapping = summary.resources.keys().map(actual).collect();
            self.load_implicit(summary, &mut mapping, versions);
            for (id, resource) in summary.resources.iter() {
                if resource.reach == Reach::Escaped {
                    self.resources.raise(&mapping[id], Reach::Escaped);
                }
                for (bytes, held) in resource.written.iter().filter(|_| !mapping[id].members.is_empty()) {
                    let held = self.mapped(held, &mapping);
                    self.store(versions, &mapping[id], through(*bytes), &held);
                }
            }
            for (position, &result) in call.results.iter().enumerate() {
                let returned =
                    summary.returned.get(position).map_or(Marks::NUMBER.into(), |it| self.mapped(it, &mapping));
                self.define(result, &returned);
            }
        }
    }

    fn actual(&mut self, inst: InstId, call: &Call, callee: FuncId, summary: &Summary, id: ResourceId) -> Class {
        match &summary.resources[id].kind {
            Kind::World => ResourceId::WORLD.into(),
            &Kind::Global(object) => self.global(object).into(),
            Kind::Implicit { .. } => Class::default(),
            &Kind::Parameter(_, position) => {
                let (mut given, count) =
                    (Class::default(), if summary.rest == Some(position) { usize::MAX } else { 1 });
                for &argument in call.arguments.iter().skip(position).take(count) {
                    let argument = self.operand(argument);
                    self.resources.join(&mut given, &argument);
                }
                given
            }
            &Kind::Fresh { ref path, closed, .. } => {
                let (at, unique) = (Point { function: self.function, inst }, !self.graph.repeats(inst));
                let clone = || {
                    let extended = |path: &[Point]| path.iter().copied().chain([at]).take(1 + MAX_PATH).collect();
                    let path = if closed { path.clone() } else { path.as_deref().map(extended) };
                    let kind = Kind::Fresh { region: regions::clones(), path, closed };
                    Resource::new(kind, unique && summary.resources[id].unique)
                };
                self.resource(Key::Clone(inst, callee, id), clone).into()
            }
        }
    }

    fn load_implicit(&mut self, summary: &Summary, mapping: &mut Mapping, versions: Versions) {
        let mut grew = true;
        while std::mem::take(&mut grew) {
            for (id, resource) in summary.resources.iter() {
                let Kind::Implicit { sources, .. } = &resource.kind else { continue };
                for &(holder, bytes) in sources {
                    let loaded = self.load(versions, &mapping[holder], through(bytes));
                    grew |= self.resources.join(&mut mapping[id], &loaded);
                }
            }
        }
    }

    fn mapped(&mut self, class: &Class, mapping: &Mapping) -> Class {
        let mut mapped = Class::from(class.data);
        for &(member, way) in &class.members {
            self.resources.join(&mut mapped, &mapping[member].clone().moved(way));
        }
        mapped
    }
}
