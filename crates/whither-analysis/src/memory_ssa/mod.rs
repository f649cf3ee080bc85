//! Memory in SSA form: for each read, the one version of each region that it sees.
//!
//! - [`Form`] puts any choice of regions of one function in SSA form. The caller says what each event touches.
//! - [`Regions`] splits memory by what the accesses of a solved program can tell apart.
//! - [`MemorySsa`] joins the two for any [`Facts`], and adds what each function reads and writes.

mod form;
mod regions;

use std::convert::Infallible;

use cranelift_entity::entity_impl;
use whither_ir::{FuncId, InstId, Point, Program};

pub use form::{Definition, Form, FormBuilder, Origin, Touch, Version};
pub use regions::{Piece, Regions};

use crate::Facts;
use crate::flow::{Event, FlowGraph, IdSet, PerUnit, Rules, Unit};

/// Some bytes of memory that are given versions together.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RegionId(u32);
entity_impl!(RegionId, "region");

pub type RegionSet = IdSet<RegionId>;

/// What an instruction or a function may touch.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Effect {
    pub reads: RegionSet,
    pub writes: RegionSet,
}

impl Effect {
    pub fn reading(reads: RegionSet) -> Self {
        Self { reads, writes: RegionSet::default() }
    }

    pub fn writing(writes: RegionSet) -> Self {
        Self { reads: RegionSet::default(), writes }
    }

    pub fn touched(&self) -> RegionSet {
        self.reads.union(&self.writes)
    }

    #[must_use]
    pub fn union(&self, other: &Self) -> Self {
        Self { reads: self.reads.union(&other.reads), writes: self.writes.union(&other.writes) }
    }
}

/// The regions of a solved program, and what each function does to them.
pub struct MemorySsa {
    pub rules: Rules,
    pub regions: Regions,
    reads: PerUnit<RegionSet>,
    writes: PerUnit<RegionSet>,
    concurrent: Effect,
}

impl MemorySsa {
    pub fn new(program: &Program, facts: &dyn Facts) -> Self {
        let rules = Rules::of_facts(program, facts);
        let (regions, calls) = (Regions::new(program, facts, &rules), &rules.calls);
        let (mut reads, mut writes) = (calls.filled(RegionSet::default()), calls.filled(RegionSet::default()));
        let outside = Effect { reads: regions.outside().clone(), writes: regions.outside().clone() };
        for unit in calls.units() {
            let function = calls.function(unit);
            let mut own: Vec<&Effect> =
                rules.graph(unit).insts().filter_map(|inst| regions.effect(Point { function, inst })).collect();
            own.extend(calls.sites(unit).iter().any(|site| site.outside).then_some(&outside));
            reads[unit] = RegionSet::union_of(own.iter().map(|effect| &effect.reads));
            writes[unit] = RegionSet::union_of(own.iter().map(|effect| &effect.writes));
        }
        let down = calls.digraph(|_, site| !site.spawns);
        for sets in [&mut reads, &mut writes] {
            let Ok(()) = down.gather(&mut sets.nodes, |_, all| Ok::<_, Infallible>(all));
        }
        let of_concurrent = |sets: &PerUnit<RegionSet>| {
            RegionSet::union_of(calls.units().filter(|&unit| rules.is_concurrent(unit)).map(|unit| &sets[unit]))
        };
        let concurrent = Effect { reads: of_concurrent(&reads), writes: of_concurrent(&writes) }.union(&outside);
        Self { rules, regions, reads, writes, concurrent }
    }

    fn unit(&self, function: FuncId) -> Option<Unit> {
        self.rules.calls.units_of(function).first().copied()
    }

    /// What threads, signal handlers, the outside and the functions that it calls may touch, at any time. No version
    /// accounts for that, and no other effect includes it.
    pub fn concurrent(&self) -> &Effect {
        &self.concurrent
    }

    /// What a function and all that it calls may touch.
    pub fn of_function(&self, function: FuncId) -> Effect {
        let effect = |unit: Unit| Effect { reads: self.reads[unit].clone(), writes: self.writes[unit].clone() };
        self.unit(function).map(effect).unwrap_or_default()
    }

    /// What an instruction may touch; for a call, what its callees may.
    pub fn of_inst(&self, at: Point) -> Effect {
        let site = self.unit(at.function).and_then(|unit| self.rules.calls.site(unit, at.inst));
        let Some(site) = site.filter(|site| !site.spawns) else {
            return self.regions.effect(at).cloned().unwrap_or_default();
        };
        let outside = if site.outside { self.regions.outside().clone() } else { RegionSet::default() };
        Effect { reads: self.reads[site.targets].union(&outside), writes: self.writes[site.targets].union(&outside) }
    }

    /// The SSA form of one function, in the regions that are `wanted`, or else in all. None if it never runs.
    ///
    /// A call reads, as it is entered, all that its callees touch, and defines what they write as it ends.
    pub fn form(&self, function: FuncId, wanted: Option<&RegionSet>) -> Option<(&FlowGraph, Form)> {
        let unit = self.unit(function)?;
        let narrowed = |set: RegionSet| wanted.map_or(set.clone(), |wanted| set.intersection(wanted));
        let is_call = |inst: InstId| self.rules.calls.site(unit, inst).is_some();
        let effect = |event: Event| {
            let whole = self.of_inst(Point { function, inst: event.inst() });
            Some(match event {
                Event::Run(inst) if is_call(inst) => Effect::reading(narrowed(whole.touched())),
                Event::Run(_) => Effect { reads: narrowed(whole.reads), writes: narrowed(whole.writes) },
                _ => Effect::writing(narrowed(whole.writes)),
            })
        };
        let (graph, regions) = (self.rules.graph(unit), narrowed(self.of_function(function).touched()));
        Some((graph, FormBuilder::default().build(graph, &regions, effect)))
    }
}
