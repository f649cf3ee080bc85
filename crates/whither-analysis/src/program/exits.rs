//! How each call may end: by returning, by an exception or a `longjmp` ("aborting"), or never.
//!
//! Code without a body may do all three. A model does not say whether its function throws, so in a program that
//! catches anything, every modelled function may. An abort matters only below a handler or a `setjmp`.

use cranelift_entity::{EntityRef, SecondaryMap};
use rustc_hash::FxHashSet;
use whither_ir::graph::Digraph;
use whither_ir::{BlockId, Body, FuncId, InstId, Marker, Op, Program};

use super::{CallGraph, Group, PerUnit, Site, Unit};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Ending {
    pub returns: bool,
    pub aborts: bool,
    /// Like `setjmp`.
    pub resumes: bool,
}

/// All that the control flow of a unit depends on, beside its body.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Endings {
    /// For each call, in the order of the body.
    pub calls: Vec<Ending>,
    /// Some caller may go on after it aborts.
    pub watched: bool,
    /// It may throw at any point.
    pub throws: bool,
    /// An abort may be a `longjmp`, which no handler stops.
    pub skips_handlers: bool,
}

#[derive(Clone, Default)]
struct Traits {
    aborts: bool,
    jumps: bool,
    /// Its calls that have a handler, in ascending order.
    guarded: Vec<InstId>,
}

pub(super) struct Exits<'a> {
    program: &'a Program,
    calls: &'a CallGraph,
    traits: SecondaryMap<FuncId, Traits>,
    catches: bool,
    /// The groups with a member that returns twice.
    resuming: FxHashSet<Group>,
    has_setjmp: bool,
    aborts: PerUnit<bool>,
    watched: PerUnit<bool>,
    returns: PerUnit<bool>,
}

/// The call that the [`Op::Catch`] of a block follows.
pub(super) fn guarded_call(body: &Body, block: BlockId) -> Option<(InstId, BlockId)> {
    let Op::Catch([_, handler]) = body.insts[body.terminator(block)].op else { return None };
    Some((body.insts_of(block).rfind(|&inst| body.insts[inst].op.as_call().is_some())?, handler))
}

impl Traits {
    fn of(body: &Body) -> Self {
        let ends = || body.blocks().map(|block| &body.insts[body.terminator(block)].op);
        Self {
            aborts: ends().any(|op| matches!(op, Op::Unwind | Op::LongJump)),
            jumps: ends().any(|op| matches!(op, Op::LongJump)),
            guarded: body.blocks().filter_map(|block| Some(guarded_call(body, block)?.0)).collect(),
        }
    }
}

impl<'a> Exits<'a> {
    pub fn new(program: &'a Program, calls: &'a CallGraph) -> Self {
        let mut traits: SecondaryMap<FuncId, Traits> = SecondaryMap::new();
        for (function, body) in program.bodies().filter(|&(function, _)| !calls.units_of(function).is_empty()) {
            traits[function] = Traits::of(body);
        }
        let twice = |&unit: &Unit| program.functions[calls.function(unit)].attributes.returns_twice;
        let mut exits = Self {
            program,
            calls,
            catches: traits.values().any(|it| !it.guarded.is_empty()),
            traits,
            resuming: calls.groups().filter(|&group| calls.members(group).iter().any(twice)).collect(),
            has_setjmp: false,
            aborts: calls.filled(false),
            watched: calls.filled(false),
            returns: calls.filled(false),
        };
        let down = calls.digraph(|_, site| !site.spawns);
        let up = down.reversed();
        exits.find_aborts(&down, &up);
        exits.find_returns(&up);
        exits
    }

    /// Whether the unit itself calls for a `longjmp`.
    pub fn jumps(&self, unit: Unit) -> bool {
        self.traits[self.calls.function(unit)].jumps
    }

    pub fn endings(&self, unit: Unit) -> Endings {
        let watched = self.watched[unit];
        Endings {
            calls: self.calls.sites(unit).iter().map(|site| self.ending(unit, site)).collect(),
            watched,
            throws: watched && self.throws(unit),
            skips_handlers: self.has_setjmp,
        }
    }

    fn throws(&self, unit: Unit) -> bool {
        let function = &self.program.functions[self.calls.function(unit)];
        self.catches && function.modelled && Marker::of(&function.symbol).is_none()
    }

    fn ending(&self, unit: Unit, site: &Site) -> Ending {
        let enters_nothing = self.calls.members(site.targets).is_empty();
        Ending {
            returns: site.spawns || site.outside || enters_nothing || self.returns[site.targets],
            aborts: !site.spawns && (site.outside || self.aborts[site.targets]),
            resumes: self.resumes(unit, site),
        }
    }

    fn resumes(&self, unit: Unit, site: &Site) -> bool {
        let call = self.program.body(self.calls.function(unit)).insts[site.inst].op.as_call();
        let names_one = || {
            call.and_then(|it| it.callee.function())
                .is_some_and(|it| self.program.functions[it].attributes.returns_twice)
        };
        self.resuming.contains(&site.targets) || site.outside && names_one()
    }

    fn find_aborts(&mut self, down: &Digraph, up: &Digraph) {
        let (calls, mut sources, mut watchers) = (self.calls, Vec::new(), Vec::new());
        for unit in calls.units() {
            let (traits, sites) = (&self.traits[calls.function(unit)], calls.sites(unit));
            if traits.aborts || self.throws(unit) || sites.iter().any(|site| site.outside && !site.spawns) {
                sources.push(unit.as_u32());
            }
            let has_setjmp = sites.iter().any(|site| self.resumes(unit, site));
            let handled = sites.iter().filter(|site| has_setjmp || traits.guarded.binary_search(&site.inst).is_ok());
            watchers.extend(handled.map(|site| calls.node_of(site.targets)));
            self.has_setjmp |= has_setjmp;
        }
        self.aborts = calls.table(up.reached_from(sources));
        self.watched = calls.table(down.reached_from(watchers));
    }

    /// The least solution: a unit returns if a path through calls that return leads to a `Return`.
    fn find_returns(&mut self, up: &Digraph) {
        let mut queued = vec![true; self.calls.units().len()];
        // Callees mostly come after their callers, and so are taken first.
        let mut work: std::collections::VecDeque<Unit> = self.calls.units().rev().collect();
        while let Some(unit) = work.pop_front() {
            queued[unit.index()] = false;
            if self.returns[unit] || !self.reaches_return(unit) {
                continue;
            }
            self.returns[unit] = true;
            for &group in up.successors(unit.as_u32()) {
                if !std::mem::replace(&mut self.returns.nodes[group as usize], true) {
                    let callers = up.successors(group).iter().map(|&caller| Unit::from_u32(caller));
                    work.extend(callers.filter(|caller| !std::mem::replace(&mut queued[caller.index()], true)));
                }
            }
        }
    }

    fn reaches_return(&self, unit: Unit) -> bool {
        let (body, sites) = (self.program.body(self.calls.function(unit)), self.calls.sites(unit));
        let (mut seen, mut work) = (vec![false; body.block_count()], vec![body.entry()]);
        while let Some(block) = work.pop() {
            if std::mem::replace(&mut seen[block.index()], true) {
                continue;
            }
            let (first, last) = (body.first_inst(block), body.terminator(block));
            let inside = sites[sites.partition_point(|site| site.inst < first)..].iter();
            let stuck = inside.take_while(|site| site.inst < last).find(|site| !self.ending(unit, site).returns);
            match (stuck, &body.insts[last].op) {
                (None, Op::Return(_)) => return true,
                (None, op) => work.extend(op.successors()),
                (Some(site), _) => work.extend(guarded_call(body, block).filter(|it| it.0 == site.inst).map(|it| it.1)),
            }
        }
        false
    }
}
