//! The memory that one call of a function can tell apart, and who else can reach it.

use std::sync::Arc;

use cranelift_entity::{PrimaryMap, entity_impl};
use rustc_hash::FxHashMap;
use whither_ir::{FuncId, Point};

use super::class::Class;
use crate::limits::cfhs::{MAX_DEPTH, MAX_IMPLICIT, MAX_MEMBERS, MAX_WRITES};
use crate::memory::ObjectId;
use crate::memory_ssa::RegionId;
use crate::solvers::unify::Bytes;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ResourceId(u32);
entity_impl!(ResourceId, "resource");

impl ResourceId {
    pub const WORLD: Self = Self(0);
}

#[derive(Clone, Debug)]
pub enum Kind {
    /// Any address that is global or has escaped, or any data.
    World,
    Global(ObjectId),
    /// Offsets in it count from the argument, as those in an implicit argument count from the address loaded.
    Parameter(FuncId, usize),
    /// What is loaded from memory that the caller can see.
    Implicit {
        root: ResourceId,
        depth: u8,
        sources: Vec<(ResourceId, Bytes)>,
    },
    /// Made during this call. Its `path`, unless it stands for several, is the allocation and the calls that led there.
    Fresh {
        region: RegionId,
        path: Option<Arc<[Point]>>,
        /// Its path ends in a recursive component, so the calls above are not known.
        closed: bool,
    },
}

/// Who can reach a resource. This holds for the whole call.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reach {
    Private,
    /// The caller can: the external flag.
    External,
    /// Anyone can, at any time. So it holds the world.
    Escaped,
}

#[derive(Clone, Debug)]
pub struct Resource {
    pub kind: Kind,
    pub reach: Reach,
    /// Within one call, an exact offset in it is one address.
    pub unique: bool,
    /// A fresh block without versions, which holds all that is ever written to it: one that passes between the members
    /// of a recursive component, or any block of a function that is too large.
    pub is_unordered: bool,
    /// All that the call ever writes to it.
    pub written: Vec<(Bytes, Class)>,
}

impl Resource {
    pub fn new(kind: Kind, unique: bool) -> Self {
        let reach = match kind {
            Kind::World | Kind::Global(_) => Reach::Escaped,
            Kind::Parameter(..) | Kind::Implicit { .. } => Reach::External,
            Kind::Fresh { .. } => Reach::Private,
        };
        Self { kind, reach, unique, is_unordered: false, written: Vec::new() }
    }

    pub fn is_fresh(&self) -> bool {
        matches!(self.kind, Kind::Fresh { .. })
    }

    /// Whether its contents have versions, and in which region.
    pub fn region(&self) -> Option<RegionId> {
        match self.kind {
            Kind::Fresh { region, .. } if self.reach != Reach::Escaped && !self.is_unordered => Some(region),
            _ => None,
        }
    }
}

pub struct Resources {
    pub all: PrimaryMap<ResourceId, Resource>,
    /// By what it is loaded from. Without bytes: all that lies far below a root.
    implicit: FxHashMap<(ResourceId, Option<Bytes>), ResourceId>,
    globals: FxHashMap<ObjectId, ResourceId>,
    external_writes: usize,
    /// Some resource has become easier to reach, or one without versions holds more, so loads may give more.
    pub raised: bool,
}

impl Resources {
    pub fn new() -> Self {
        let all = [Resource::new(Kind::World, false)].into_iter().collect();
        Self { all, implicit: FxHashMap::default(), globals: FxHashMap::default(), external_writes: 0, raised: false }
    }

    pub fn global(&mut self, object: ObjectId, unique: bool) -> ResourceId {
        *self.globals.entry(object).or_insert_with(|| self.all.push(Resource::new(Kind::Global(object), unique)))
    }

    /// Takes the versions from the fresh blocks of a class, and from all those that they hold.
    pub fn mark_unordered(&mut self, class: &Class) {
        let mut work: Vec<ResourceId> = class.members.iter().map(|member| member.0).collect();
        while let Some(id) = work.pop() {
            let resource = &mut self.all[id];
            if resource.is_fresh() && !std::mem::replace(&mut resource.is_unordered, true) {
                self.raised = true;
                work.extend(resource.written.iter().flat_map(|(_, held)| &held.members).map(|member| member.0));
            }
        }
    }

    /// Adds all that is ever written to some bytes of a fresh block.
    pub fn read_unordered(&mut self, holder: ResourceId, bytes: Bytes, into: &mut Class) {
        let written = self.all[holder].written.iter().filter(|(known, _)| known.overlaps(bytes));
        for held in written.map(|(_, held)| held.clone()).collect::<Vec<Class>>() {
            self.join(into, &held);
        }
    }

    /// Makes `class` one with `other`. Returns whether it grew.
    pub fn join(&mut self, class: &mut Class, other: &Class) -> bool {
        debug_assert!(class.members.is_sorted_by_key(|member| member.0));
        let mut grew = !class.data.contains(other.data);
        class.data |= other.data;
        for &(resource, shape) in &other.members {
            match class.members.binary_search_by_key(&resource, |member| member.0) {
                Ok(found) if class.members[found].1.covers(shape) => continue,
                Ok(found) => class.members[found].1 = class.members[found].1.join(shape),
                Err(_) if class.has_world() && self.all[resource].reach == Reach::Escaped => continue,
                Err(place) => class.members.insert(place, (resource, shape)),
            }
            grew = true;
        }
        if class.members.len() > MAX_MEMBERS {
            self.raise(class, Reach::Escaped);
            class.members = Class::from(ResourceId::WORLD).members;
        }
        grew
    }

    /// Gives the members of a class, and all that they hold, at least this reach.
    pub fn raise(&mut self, class: &Class, reach: Reach) {
        let lower = |all: &PrimaryMap<ResourceId, Resource>, class: &Class| -> Vec<ResourceId> {
            class.members.iter().map(|member| member.0).filter(|&member| all[member].reach < reach).collect()
        };
        let mut work = lower(&self.all, class);
        while let Some(resource) = work.pop() {
            if std::mem::replace(&mut self.all[resource].reach, reach) < reach {
                self.raised = true;
                work.extend(self.all[resource].written.iter().flat_map(|(_, held)| lower(&self.all, held)));
            }
        }
    }

    /// Notes a write, and returns the bytes that it is noted under, which may be more.
    pub fn record(&mut self, holder: ResourceId, mut bytes: Bytes, value: &Class) -> Bytes {
        self.raise(value, self.all[holder].reach);
        if self.all[holder].is_unordered {
            self.mark_unordered(value);
        }
        let resource = &mut self.all[holder];
        if resource.reach == Reach::Escaped {
            return bytes;
        }
        let find = |written: &[(Bytes, Class)], bytes| written.iter().position(|(known, _)| *known == bytes);
        if !resource.is_fresh()
            && value.members.is_empty()
            && let Some((hull, known)) = resource.written.iter_mut().find(|(_, known)| known.members.is_empty())
        {
            // Most writes are of data, and to the caller they matter little.
            (*hull, known.data) =
                (Bytes::range(hull.low.min(bytes.low), hull.high.max(bytes.high)), known.data | value.data);
            return bytes;
        }
        let count = if resource.is_fresh() { resource.written.len() } else { self.external_writes };
        if count >= MAX_WRITES && find(&resource.written, bytes).is_none() {
            bytes = Bytes::ALL;
        }
        let index = find(&resource.written, bytes).unwrap_or_else(|| {
            self.external_writes += usize::from(!resource.is_fresh() && !value.members.is_empty());
            resource.written.push((bytes, Class::default()));
            resource.written.len() - 1
        });
        let mut known = std::mem::take(&mut resource.written[index].1);
        self.raised |= self.join(&mut known, value) && self.all[holder].is_unordered;
        // The join may have let the holder itself escape, while it seemed to hold nothing here.
        self.raise(&known, self.all[holder].reach);
        self.all[holder].written[index].1 = known;
        bytes
    }

    /// Whether a write to one place of it replaces what was there.
    pub fn takes_strong_updates(&self, resource: ResourceId) -> bool {
        let resource = &self.all[resource];
        resource.unique && resource.region().is_some() && resource.written.len() <= MAX_WRITES
    }

    /// What others may have put in some bytes of a resource.
    pub fn put_by_others(&mut self, holder: ResourceId, bytes: Bytes) -> Option<ResourceId> {
        let (root, depth) = match self.all[holder] {
            Resource { reach: Reach::Private, .. } => return None,
            Resource { reach: Reach::Escaped, .. } => return Some(ResourceId::WORLD),
            Resource { kind: Kind::Implicit { root, depth, .. }, .. } => (root, depth + 1),
            _ => (holder, 1),
        };
        if let Some(&known) = self.implicit.get(&(holder, Some(bytes))) {
            return Some(known);
        }
        let is_far = depth > MAX_DEPTH || self.implicit.len() >= MAX_IMPLICIT;
        let (key, depth, source) = match is_far {
            true => ((root, None), MAX_DEPTH + 1, (holder, Bytes::ALL)),
            false => ((holder, Some(bytes)), depth, (holder, bytes)),
        };
        let made = || self.all.push(Resource::new(Kind::Implicit { root, depth, sources: Vec::new() }, false));
        let implicit = *self.implicit.entry(key).or_insert_with(made);
        if let Kind::Implicit { sources, .. } = &mut self.all[implicit].kind
            && !sources.contains(&source)
        {
            sources.push(source);
        }
        Some(implicit)
    }
}
