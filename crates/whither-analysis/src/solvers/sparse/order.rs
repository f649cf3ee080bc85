//! Versions of the history, labelled with the writes that reach them.
//!
//! Only code that runs once puts writes in order. There, each write and each call into other code is an *epoch*, and
//! memory SSA over one region says which epochs come before each read. Any other unit writes in all the epochs of
//! the calls that lead to it, and sees all that those calls see. A read then sees a write if their labels meet, which
//! does not depend on the object: real programs have a few hundred labels, however many objects they have.

use cranelift_entity::{EntityRef, PrimaryMap, entity_impl};
use rustc_hash::FxHashMap;
use whither_ir::InstId;
use whither_ir::graph::Digraph;

use crate::memory::{IdSet, Interner};
use crate::memory_ssa::{Effect, Form, FormBuilder, RegionId, RegionSet, Version};
use crate::program::{Event, PerUnit, Unit};
use crate::solvers::staged::{Limits, Meter, Plan, Statement};
use crate::{Control, Stopped};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Epoch(u32);
entity_impl!(Epoch, "epoch");

/// A set of epochs: those that a read sees, or the earliest in which a write may happen.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Label(u32);
entity_impl!(Label, "label");

/// When concurrent code writes: before everything.
const ALWAYS: Epoch = Epoch(0);

fn history() -> RegionId {
    RegionId::new(0)
}

pub struct Order {
    labels: Interner<Label, IdSet<Epoch>>,
    /// For each unit that runs once, its form and the node of its first version.
    forms: FxHashMap<Unit, (Form, u32)>,
    /// By node: the entry of each unit and group, then all that each adds, then the versions.
    seen: Vec<Label>,
    /// Of the units that do not run once.
    written: PerUnit<Label>,
    /// Of a write in a unit that does, by the label of the version that it defines.
    written_at: FxHashMap<Label, Label>,
}

/// The graph along which epochs flow.
struct Builder<'a> {
    plan: &'a Plan,
    /// How many units and groups there are.
    count: u32,
    /// The units that may write, themselves or through their callees.
    writes: Vec<bool>,
    /// From each node to its inputs.
    edges: Vec<(u32, u32)>,
    sets: Vec<IdSet<Epoch>>,
    /// The node of the version that each defines.
    epochs: PrimaryMap<Epoch, u32>,
    /// The epochs in which each unit is called from code that runs once.
    entered: Vec<Vec<Epoch>>,
}

impl Order {
    pub fn new(plan: &Plan, limits: &Limits, control: &Control) -> Result<Self, Stopped> {
        let up = plan.calls().digraph(|_, site| !site.spawns).reversed();
        let (mut builder, mut forms, mut ssa) = (Builder::new(plan, &up), FxHashMap::default(), FormBuilder::default());
        for unit in plan.reached_units().filter(|&unit| plan.is_ordered(unit)) {
            forms.insert(unit, builder.add_ordered(unit, &mut ssa));
        }
        let Builder { edges, mut sets, epochs, entered, .. } = builder;
        let mut meter = Meter::new(limits, control);
        Digraph::new(sets.len(), &edges).gather(&mut sets, |_, sets| meter.charge(IdSet::union_of(sets)))?;
        let mut labels: Interner<Label, IdSet<Epoch>> = Interner::starting_with(IdSet::default());
        let seen: Vec<Label> = sets.into_iter().map(|set| labels.intern(set)).collect();

        // Epochs of one loop have one label, and the first stands for them all.
        let label_of = |epoch: Epoch| seen[epochs[epoch] as usize];
        let mut firsts: FxHashMap<Label, Epoch> = FxHashMap::default();
        epochs.keys().for_each(|epoch| _ = firsts.entry(label_of(epoch)).or_insert(epoch));
        let first_ones = |all: Vec<Epoch>| all.into_iter().map(|epoch| firsts[&label_of(epoch)]).collect();
        let mut entered: Vec<IdSet<Epoch>> = entered.into_iter().map(first_ones).collect();
        // Whoever sees a later epoch sees the earlier ones too.
        up.gather(&mut entered, |_, all| {
            let (all, mut earliest) = (IdSet::union_of(all), Vec::<Epoch>::new());
            for epoch in all.iter() {
                if !earliest.iter().any(|&kept| labels[label_of(epoch)].contains(kept)) {
                    earliest.retain(|&kept| !labels[label_of(kept)].contains(epoch));
                    earliest.push(epoch);
                }
            }
            meter.spend((all.len() * earliest.len()) as u64 / 16).map(|()| earliest.into_iter().collect())
        })?;
        let written = plan.calls().table(entered.into_iter().map(|set| labels.intern(set)).collect());
        let mut written_at = FxHashMap::default();
        for label in epochs.keys().map(label_of) {
            written_at.insert(label, labels.intern(IdSet::one(firsts[&label])));
        }
        control.measure("history", format!("{} epochs, {} labels", epochs.len(), labels.count()));
        Ok(Self { labels, forms, seen, written, written_at })
    }

    fn label(&self, first: u32, version: Version) -> Label {
        self.seen[first as usize + version.index()]
    }

    /// What a read just before an instruction sees.
    pub fn seen(&self, plan: &Plan, unit: Unit, inst: InstId) -> Label {
        let Some((form, first)) = self.forms.get(&unit) else { return self.seen[unit.index()] };
        let known = form.reads(Event::Run(inst)).first().map(|touch| touch.before);
        let version = known.or_else(|| form.before(plan.rules.graph(unit), inst, history()));
        version.map_or(Label::default(), |version| self.label(*first, version))
    }

    /// When the stores of an instruction happen.
    pub fn written(&self, unit: Unit, inst: InstId) -> Label {
        let Some((form, first)) = self.forms.get(&unit) else { return self.written[unit] };
        self.written_at[&self.label(*first, form.writes(Event::Run(inst))[0].after)]
    }

    pub fn is_within(&self, earlier: Label, later: Label) -> bool {
        self.labels[earlier].is_subset(&self.labels[later])
    }

    pub fn reaches(&self, written: Label, seen: Label) -> bool {
        self.labels[written].intersects(&self.labels[seen])
    }
}

impl<'a> Builder<'a> {
    fn new(plan: &'a Plan, up: &Digraph) -> Self {
        let (calls, count) = (plan.calls(), up.count() as u32);
        let stores = |&unit: &Unit| plan.statements(unit).any(|it| matches!(it.1, Statement::Store { .. }));
        let mut builder = Self {
            plan,
            count,
            writes: up.reached_from(plan.reached_units().filter(stores).map(Unit::as_u32)),
            edges: Vec::new(),
            sets: vec![IdSet::default(); 2 * count as usize],
            epochs: PrimaryMap::new(),
            entered: vec![Vec::new(); count as usize],
        };
        for node in 0..count {
            let is_ordered = |node: u32| (node as usize) < calls.units().len() && plan.is_ordered(Unit::from_u32(node));
            builder.edges.extend(up.successors(node).iter().filter(|&&it| !is_ordered(it)).map(|&it| (node, it)));
        }
        let (start, always) = (calls.start().as_u32(), builder.add_nodes(1));
        builder.add_epoch(always);
        builder.edges.push((start, always));
        for root in plan.roots() {
            builder.edges.extend([(root.as_u32(), always), (root.as_u32(), count + start)]);
            builder.entered[root.index()].push(ALWAYS);
        }
        builder
    }

    fn add_nodes(&mut self, count: usize) -> u32 {
        self.sets.resize(self.sets.len() + count, IdSet::default());
        (self.sets.len() - count) as u32
    }

    fn add_epoch(&mut self, node: u32) -> Epoch {
        let epoch = self.epochs.push(node);
        self.sets[node as usize] = IdSet::one(epoch);
        epoch
    }

    fn add_ordered(&mut self, unit: Unit, ssa: &mut FormBuilder) -> (Form, u32) {
        let (plan, all) = (self.plan, RegionSet::one(history()));
        let effect = |event: Event| {
            let statements = plan.code(unit).at(event.inst()).filter(|_| event.exit().is_none());
            let side = |is_it: fn(&Statement) -> bool| statements.clone().any(is_it).then(|| all.clone());
            let reads = side(|it| matches!(it, Statement::Load { .. }));
            let writes = side(|it| matches!(it, Statement::Store { .. } | Statement::Call(_)));
            (reads.is_some() || writes.is_some())
                .then(|| Effect { reads: reads.unwrap_or_default(), writes: writes.unwrap_or_default() })
        };
        let form = ssa.build(plan.rules.graph(unit), &all, effect);
        let (first, added) = (self.add_nodes(form.versions.len()), self.count + unit.as_u32());
        let (node, mut own) = (|version: Version| first + version.as_u32(), Vec::new());
        self.edges.push((first, unit.as_u32()));
        self.edges.extend(form.merges.iter().map(|&(phi, input)| (node(phi), node(input))));
        for (event, _, writes) in form.events() {
            let [touch] = writes else { continue };
            let (before, after) = (node(touch.before), node(touch.after));
            self.edges.push((after, before));
            let Some(site) = plan.calls().site(unit, event.inst()) else {
                own.push(self.add_epoch(after));
                continue;
            };
            let mut epoch = None;
            for &callee in plan.calls().members(site.targets).iter().filter(|_| !site.spawns) {
                if plan.is_ordered(callee) {
                    let theirs = self.count + callee.as_u32();
                    self.edges.extend([(callee.as_u32(), before), (after, theirs), (added, theirs)]);
                    continue;
                }
                self.edges.push((callee.as_u32(), after));
                if self.writes[callee.index()] {
                    let epoch = *epoch.get_or_insert_with(|| self.add_epoch(after));
                    self.entered[callee.index()].push(epoch);
                }
            }
            own.extend(epoch);
        }
        self.sets[added as usize] = own.into_iter().collect();
        (form, first)
    }
}
