//! What memory holds at any instruction, read off the solved versions.

use std::sync::OnceLock;

use cranelift_entity::{EntityRef, SecondaryMap};
use rustc_hash::FxHashSet;
use whither_ir::InstId;

use super::history::Cells;
use super::order::Order;
use super::versions::{self, Numbering, Versions};
use crate::memory::{Extent, ObjectId, SetId};
use crate::memory_ssa::{Form, FormBuilder};
use crate::program::{Callers, Site, Unit};
use crate::solvers::staged::{Memory, Place, Plan, Slot};

pub struct Versioned {
    numbering: Numbering,
    order: Order,
    written: SecondaryMap<ObjectId, Cells>,
    /// By node.
    sets: Vec<SetId>,
    bound: FxHashSet<(Unit, InstId, Option<Unit>)>,
    /// Forms are large, so they are dropped before solving, and made again for the units that are asked about.
    forms: Vec<OnceLock<Box<Form>>>,
    callers: OnceLock<Callers>,
}

impl Versioned {
    pub(super) fn new(
        plan: &Plan,
        versions: Versions,
        order: Order,
        written: SecondaryMap<ObjectId, Cells>,
        sets: Vec<SetId>,
        bound: FxHashSet<(Unit, InstId, Option<Unit>)>,
    ) -> Self {
        let (forms, callers) = (plan.calls().units().map(|_| OnceLock::new()).collect(), OnceLock::new());
        Self { numbering: versions.numbering, order, written, sets, bound, forms, callers }
    }
}

impl Memory for Versioned {
    /// A unit that does not touch a slot has no version of it, and sees what its callers do.
    fn slot(&self, plan: &Plan, at: Place, slot: Slot, found: &mut Vec<SetId>) {
        let (mut work, mut seen) = (vec![at], FxHashSet::default());
        while let Some((unit, inst)) = work.pop() {
            if plan.effects.touched[unit].contains(slot) {
                let make = || Box::new(versions::form(plan, unit, &mut FormBuilder::default()));
                let version = self.forms[unit.index()].get_or_init(make).before(plan.rules.graph(unit), inst, slot);
                let node = version.map(|version| self.numbering.node(unit, slot, version));
                found.extend(node.map(|node| self.sets[node.index()]));
            } else if seen.insert(unit) {
                let passes = |(caller, site): &&(Unit, Site)| {
                    !plan.follows_targets(*caller, site) || self.bound.contains(&(*caller, site.inst, Some(unit)))
                };
                let callers = self.callers.get_or_init(|| Callers::new(plan.calls()));
                work.extend(callers.of(unit).filter(passes).map(|(caller, site)| (*caller, site.inst)));
            }
        }
    }

    fn history(&self, plan: &Plan, at: Option<Place>, object: ObjectId, extent: Extent, found: &mut Vec<SetId>) {
        let seen = std::cell::LazyCell::new(|| at.map(|(unit, inst)| self.order.seen(plan, unit, inst)));
        let cells = self.written[object].overlapping(extent).flat_map(|it| &it.1);
        let visible = cells.filter(|cell| seen.is_none_or(|seen| self.order.reaches(cell.label, seen)));
        found.extend(visible.map(|cell| self.sets[cell.node.index()]));
    }
}
