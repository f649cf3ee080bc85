//! What a call of a function does, in terms of its parameters: the part of its points-to graph that a caller can see.

use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap};
use whither_ir::FuncId;

use super::Stage;
use super::class::Class;
use super::regions;
use super::resources::{Kind, Reach, Resource, ResourceId};
use crate::limits::cfhs::MAX_FRESH;

#[derive(Default)]
pub struct Summary {
    /// Numbered afresh, with the world first.
    pub resources: PrimaryMap<ResourceId, Resource>,
    pub returned: Vec<Class>,
    /// The position of the parameter that takes all further arguments.
    pub rest: Option<usize>,
    /// Whose memory it reads or writes.
    touched_parameters: Vec<usize>,
    pub touches_implicit: bool,
    pub touches_fresh: bool,
}

/// Finds the resources that matter to a caller.
struct Collector<'a> {
    all: &'a PrimaryMap<ResourceId, Resource>,
    entry: FuncId,
    numbers: SecondaryMap<ResourceId, Option<ResourceId>>,
    found: Vec<ResourceId>,
    kept: PrimaryMap<ResourceId, Resource>,
    fresh: usize,
    merged: Option<ResourceId>,
}

impl Collector<'_> {
    /// Whether it comes from a parameter of another entry of the component, and so is nothing in this call.
    fn is_absent(&self, id: ResourceId) -> bool {
        match self.all[id].kind {
            Kind::Parameter(function, _) => function != self.entry,
            Kind::Implicit { root, .. } => self.is_absent(root),
            _ => false,
        }
    }

    fn number(&mut self, id: ResourceId) -> ResourceId {
        if let Some(known) = self.numbers[id] {
            return known;
        }
        let resource = &self.all[id];
        self.found.push(id);
        self.fresh += usize::from(resource.is_fresh());
        let number = if resource.is_fresh() && self.fresh > MAX_FRESH {
            let kind = Kind::Fresh { region: regions::clones(), path: None, closed: true };
            let merged = || self.kept.push(Resource::new(kind, false));
            *self.merged.get_or_insert_with(merged)
        } else {
            self.kept.push(Resource::new(resource.kind.clone(), resource.unique))
        };
        self.kept[number].reach = self.kept[number].reach.max(resource.reach);
        *self.numbers[id].insert(number)
    }

    fn class(&mut self, class: &Class) -> Class {
        let mut members = class.members.clone();
        members.retain(|(member, _)| !self.is_absent(*member));
        members.iter_mut().for_each(|(member, _)| *member = self.number(*member));
        members.sort_unstable();
        members.dedup_by(|later, kept| {
            kept.1 = if later.0 == kept.0 { kept.1.join(later.1) } else { kept.1 };
            later.0 == kept.0
        });
        Class { members, data: class.data }
    }

    /// Copies what is written to a resource, and what an implicit argument is loaded from.
    fn fill(&mut self, id: ResourceId) {
        let (resource, number) = (&self.all[id], self.number(id));
        for (bytes, held) in resource.written.iter().filter(|_| resource.reach != Reach::Escaped) {
            let held = self.class(held);
            match self.kept[number].written.iter_mut().find(|(known, _)| known == bytes) {
                Some((_, known)) => {
                    known.members.extend(held.members);
                    known.members.sort_unstable();
                    known.members.dedup();
                    known.data |= held.data;
                }
                None => self.kept[number].written.push((*bytes, held)),
            }
        }
        if let Kind::Implicit { root, depth, ref sources } = resource.kind {
            let sources = sources.iter().map(|&(holder, bytes)| (self.number(holder), bytes)).collect();
            self.kept[number].kind = Kind::Implicit { root: self.number(root), depth, sources };
        }
    }
}

impl Summary {
    pub fn new(all: &PrimaryMap<ResourceId, Resource>, returned: &[Class], entry: FuncId, stage: &Stage) -> Self {
        let (numbers, found, kept) = Default::default();
        let mut collector = Collector { all, entry, numbers, found, kept, fresh: 0, merged: None };
        collector.number(ResourceId::WORLD);
        let returned = returned.iter().map(|class| collector.class(class)).collect();
        for (id, resource) in all.iter() {
            let has_effect = match &resource.kind {
                _ if collector.is_absent(id) => continue,
                // It escapes anyway, with what it was loaded from.
                Kind::Implicit { sources, .. } if sources.iter().all(|it| all[it.0].reach == Reach::Escaped) => false,
                Kind::Parameter(..) | Kind::Implicit { .. } => resource.reach == Reach::Escaped,
                _ => continue,
            };
            if has_effect || resource.reach != Reach::Escaped && !resource.written.is_empty() {
                collector.number(id);
            }
        }
        let mut done = 0;
        while let Some(&id) = collector.found.get(done) {
            collector.fill(id);
            done += 1;
        }
        let body = stage.program().body(entry);
        let rest = body.rest.map(|_| body.parameters.len());
        let mut summary = Self { resources: collector.kept, returned, rest, ..Self::default() };
        summary.find_touched();
        summary
    }

    fn find_touched(&mut self) {
        let mut touched: Vec<bool> = self.resources.values().map(|resource| !resource.written.is_empty()).collect();
        for resource in self.resources.values() {
            if let Kind::Implicit { sources, .. } = &resource.kind {
                sources.iter().for_each(|(holder, _)| touched[holder.index()] = true);
            }
        }
        for (resource, _) in self.resources.values().zip(touched).filter(|(_, touched)| *touched) {
            match resource.kind {
                Kind::Parameter(_, position) => self.touched_parameters.push(position),
                Kind::Implicit { .. } => self.touches_implicit = true,
                Kind::Fresh { .. } => self.touches_fresh = true,
                Kind::World | Kind::Global(_) => {}
            }
        }
    }

    /// Whether it reads or writes what the argument at `position` points to.
    pub fn touches(&self, position: usize) -> bool {
        self.touched_parameters.contains(&position.min(self.rest.unwrap_or(position)))
    }
}
