//! How well a summary's domain holds a calling context: its inputs are read again, there.

use std::collections::VecDeque;
use std::sync::Arc;

use super::domain::{Binding, Domain, Owner, Source, anchor_for};
use super::summary::SummaryId;
use crate::memory::{ObjectSet, SetId, Shape};
use crate::solvers::ptf::evaluation::frame::Context;
use crate::solvers::ptf::evaluation::solver::Solver;
use crate::solvers::ptf::memory::area::{Area, shifted};
use crate::solvers::ptf::memory::sets::Block;

/// The paper's measure of similarity.
#[derive(Clone, Copy, Debug, Default)]
pub struct Distance {
    /// Aliases, offsets, callees and losses of singularity that the summary has not met.
    pub patterns: u32,
    /// Inputs that have gained a pointer or a flag.
    pub gains: u32,
    /// Aliases and callees that the summary allows for, and the context lacks.
    pub slack: u32,
}

impl Distance {
    pub fn misses(self) -> u32 {
        2 * self.patterns + self.gains
    }
}

struct Trial<'s, 'a> {
    solver: &'s mut Solver<'a>,
    /// Of the caller.
    height: usize,
    domain: &'s Domain,
    named: ObjectSet,
    binding: Binding,
    reads: VecDeque<(usize, Block, Area)>,
    distance: Distance,
    /// Union-find over the inputs that have addresses here: which of them alias.
    classes: Vec<Option<usize>>,
    callees: Vec<ObjectSet>,
}

impl Solver<'_> {
    /// The binding is whole only if nothing is missed. The trial gives up once it has missed `enough`.
    pub fn try_on(&mut self, summary: SummaryId, context: &Context, enough: u32) -> (Distance, Binding) {
        let domain = Arc::clone(&self.summaries[summary].domain);
        let binding = Binding { bases: vec![Vec::new(); domain.blocks.len()], ..Binding::default() };
        self.work += (domain.inputs.len() + domain.blocks.len()) as u64 / 4 + 4;
        let mut trial = Trial {
            height: self.frames.len(),
            named: self.bounds.named[context.callee].clone(),
            solver: self,
            domain: &domain,
            binding,
            reads: VecDeque::new(),
            distance: Distance { gains: (!domain.entries.contains(&context.callee)).into(), ..Distance::default() },
            classes: vec![None; domain.inputs.len()],
            callees: Vec::new(),
        };
        trial.run(context, enough);
        (trial.distance, trial.binding)
    }
}

impl Trial<'_, '_> {
    fn run(&mut self, context: &Context, enough: u32) {
        for (index, input) in self.domain.inputs.iter().enumerate() {
            match input.source {
                Source::Parameter(function, parameter) if function == context.callee => {
                    let value = self.solver.argument(&context.arguments, function, parameter);
                    self.admit(index, value);
                }
                Source::Memory(global, area) if input.source.nonlocal().is_none() => {
                    self.reads.push_back((index, global, area));
                }
                _ => {}
            }
        }
        while let Some((input, block, area)) = self.reads.pop_front() {
            if self.distance.misses() >= enough {
                return;
            }
            let value = self.solver.read(self.height, block, area);
            self.admit(input, value);
        }
        let classes = self.classes.iter().enumerate().filter(|&(index, class)| *class == Some(index)).count();
        let blocks = self.binding.bases.iter().filter(|bases| !bases.is_empty()).count();
        let unmet = self.callees.iter().zip(&self.domain.blocks).filter(|(met, block)| **met != block.callees);
        self.distance.slack += (classes.saturating_sub(blocks) + unmet.count()) as u32;
    }

    fn admit(&mut self, index: usize, value: SetId) {
        let input = &self.domain.inputs[index];
        let (direct, others) = self.solver.sets.split(value, &self.named);
        let grown = self.solver.sets.union(input.direct, direct);
        if grown.members() != input.direct.members() && input.direct.has_members() {
            self.distance.patterns += 1;
        } else if grown != input.direct {
            let is_alias = grown.has_members() && matches!(input.source, Source::Parameter(..));
            *(if is_alias { &mut self.distance.patterns } else { &mut self.distance.gains }) += 1;
        }
        if !others.has_members() {
            let is_parameter = matches!(input.source, Source::Parameter(..));
            self.distance.slack += u32::from(is_parameter && direct.has_members() && input.target.is_some());
            return;
        }
        if matches!(input.source, Source::Parameter(..)) && input.direct.members() != direct.members() {
            self.distance.slack += 1;
        }
        let members = self.solver.sets.members(others);
        self.solver.work += members.len() as u64;
        match input.target {
            Some(target) => {
                self.classes[index].get_or_insert(index);
                let fits = members.iter().filter(|&&(base, at)| self.claim(index, target, base, at)).count();
                self.distance.patterns += u32::from(fits < members.len());
            }
            None if members.iter().any(|(base, _)| self.binding.owners.contains_key(base)) => {
                self.distance.patterns += 1
            }
            None => self.distance.gains += 1,
        }
    }

    fn claim(&mut self, input: usize, (block, shape): (usize, Shape), base: Block, at: Shape) -> bool {
        let is_free = self.domain.blocks[block].free.is_some();
        let owner = match self.binding.owners.get(&base) {
            Some(owner) if owner.block != block => return false,
            Some(&owner) if !is_free => {
                self.unite(input, owner.input);
                return shape.covers(shifted(at, -owner.anchor));
            }
            Some(_) if self.binding.bases[block].contains(&(base, at)) => return true,
            _ => Owner { block, anchor: anchor_for(at, shape), input },
        };
        let start = if is_free { at } else { Shape::exact(owner.anchor) };
        self.binding.owners.insert(base, owner);
        self.binding.bases[block].push((base, start));
        for &reader in &self.domain.blocks[block].readers {
            if let Source::Memory(_, area) = self.domain.inputs[reader].source {
                self.reads.push_back((reader, base, area.based(start)));
            }
        }
        self.has_traits(block, base) && (is_free || shape.covers(shifted(at, -owner.anchor)))
    }

    fn has_traits(&mut self, index: usize, base: Block) -> bool {
        let block = &self.domain.blocks[index];
        if !block.callable.is_empty() {
            let found = self.solver.functions(self.height, base, &block.callable);
            if self.callees.is_empty() {
                self.callees = vec![ObjectSet::default(); self.domain.blocks.len()];
            }
            self.callees[index] = self.callees[index].union(&found);
            if !found.is_subset(&block.callees) {
                return false;
            }
        }
        let needs_one = block.one && block.free.is_none();
        if !needs_one && !block.quiet {
            return true;
        }
        let traits = self.solver.traits(self.height, base);
        (!needs_one || traits.one && self.binding.bases[index].len() == 1) && (!block.quiet || traits.quiet)
    }

    fn unite(&mut self, a: usize, b: usize) {
        let [a, b] = [a, b].map(|mut input| {
            while let Some(parent) = self.classes[input].filter(|&parent| parent != input) {
                self.classes[input] = self.classes[parent];
                input = parent;
            }
            input
        });
        self.classes[a.max(b)] = Some(a.min(b));
    }
}
