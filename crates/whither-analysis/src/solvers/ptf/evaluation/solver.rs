//! The state of one attempt to summarise a program, and the walk from its roots.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;
use whither_ir::{FuncId, Operand, Program};

use super::cycles::Cycles;
use super::frame::{Context, Frame};
use super::plan::Plan;
use crate::limits::ptf::MAX_CALL_DEPTH;
use crate::memory::{Flags, ObjectSet, Objects, PointsTo, SetId, Step};
use crate::solvers::ptf::Knobs;
use crate::solvers::ptf::first_stage::bounds::Bounds;
use crate::solvers::ptf::first_stage::interference::Interference;
use crate::solvers::ptf::memory::area::Area;
use crate::solvers::ptf::memory::heap::{Heap, Surroundings};
use crate::solvers::ptf::memory::sets::{Block, Sets};
use crate::solvers::ptf::summaries::choice::Family;
use crate::solvers::ptf::summaries::summary::{Edge, Summary};
use crate::{Control, Facts, Stopped};

/// The steps that it is worth to look into a set, rather than up.
const SET_OPERATION: u64 = 8;

/// Why an evaluation ends early.
pub enum Abort {
    /// The frame at this depth and all above it have turned out to be one recursive cycle, or need a general summary.
    Cycle(usize),
    /// The top frame must be evaluated afresh.
    Restart,
    Stopped(Stopped),
}

pub type Evaluated<T> = Result<T, Abort>;

/// What lies below the first frame.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Root {
    /// Memory as the program is loaded.
    Initial,
    /// Any state that `andersen` allows.
    Any,
}

/// What one function has cost, and how often a call of it found a summary that fitted.
#[derive(Clone, Copy, Default)]
pub struct Tally {
    pub contexts: u32,
    pub reused: u32,
    /// Its own steps, without those of the evaluations that it set off.
    pub work: u64,
}

pub struct Solver<'a> {
    pub program: &'a Program,
    pub objects: &'a Objects,
    pub bounds: &'a Bounds,
    pub interference: &'a Interference,
    pub knobs: &'a Knobs,
    control: &'a Control,
    pub sets: Sets,
    pub heap: Heap,
    pub cycles: Cycles,
    plans: SecondaryMap<FuncId, Option<Rc<Plan>>>,
    constants: FxHashMap<Operand, SetId>,
    pub root: Root,
    pub root_contents: FxHashMap<(Block, Area), SetId>,
    pub may_hold: FxHashMap<(Block, Area), Option<ObjectSet>>,
    pub frames: Vec<Frame>,
    pub summaries: Vec<Summary>,
    /// By the head of a cycle, or by the function itself.
    pub families: SecondaryMap<FuncId, Vec<Family>>,
    /// The last [merged heap](Frame::merged_heap) of each function or cycle.
    pub merged_heaps: SecondaryMap<FuncId, Option<Block>>,
    /// The own steps of all the frames of each function or cycle; and whether they have passed its share.
    pub costs: SecondaryMap<FuncId, u64>,
    pub unsettled: SecondaryMap<FuncId, bool>,
    pub generalised: FxHashMap<(SetId, Option<Block>), SetId>,
    pub roots: Vec<(Root, Edge)>,
    /// Functions that are still to be entered as roots.
    pub waiting: BTreeSet<FuncId>,
    pub tallies: SecondaryMap<FuncId, Tally>,
    pub work: u64,
    /// The work that has been put down to some function, and that at which the caller is next asked.
    accounted: u64,
    next_check: u64,
    pub limit: u64,
}

impl<'a> Solver<'a> {
    pub fn new(
        bounds: &'a Bounds,
        interference: &'a Interference,
        knobs: &'a Knobs,
        limit: u64,
        control: &'a Control,
    ) -> Self {
        let (program, objects) = (bounds.program(), bounds.andersen.objects());
        let (sets, plans, constants, root_contents, may_hold) = Default::default();
        let (frames, summaries, families, roots, tallies) = Default::default();
        Self {
            program,
            objects,
            bounds,
            interference,
            knobs,
            control,
            sets,
            heap: Heap::new(objects, &bounds.closed_constants, knobs.heap_depth),
            cycles: Cycles::new(bounds, interference),
            plans,
            constants,
            root: Root::Initial,
            root_contents,
            may_hold,
            frames,
            summaries,
            families,
            merged_heaps: SecondaryMap::new(),
            costs: SecondaryMap::new(),
            unsettled: SecondaryMap::new(),
            generalised: FxHashMap::default(),
            roots,
            waiting: BTreeSet::new(),
            tallies,
            work: 0,
            accounted: 0,
            next_check: 0,
            limit,
        }
    }

    pub fn solve(&mut self) -> Result<(), Stopped> {
        self.enter_root(self.program.start.expect("the program is complete"))?;
        self.root = Root::Any;
        self.root_contents.clear();
        let mut entered = SecondaryMap::<FuncId, bool>::new();
        self.waiting.extend(&self.interference.roots);
        while let Some(root) = self.waiting.pop_first() {
            if !self.interference.opaque[root] && !std::mem::replace(&mut entered[root], true) {
                self.enter_root(root)?;
            }
        }
        Ok(())
    }

    fn enter_root(&mut self, callee: FuncId) -> Result<(), Stopped> {
        let body = self.program.body(callee);
        let given = body.parameters.iter().chain(&body.rest).map(|&it| self.bounds.andersen.value(callee, it));
        let arguments = given.collect::<Vec<PointsTo>>().into_iter().map(|set| self.import(set)).collect();
        match self.enter(&Context { callee, arguments }, None) {
            Ok(edge) => self.roots.push((self.root, edge)),
            Err(Abort::Stopped(stopped)) => return Err(stopped),
            Err(Abort::Cycle(_) | Abort::Restart) => unreachable!("the frame in question is on the stack"),
        }
        Ok(())
    }

    /// Puts the work since the last time down to a function, and ends the attempt at its limit.
    pub fn account(&mut self, function: FuncId) -> Evaluated<()> {
        self.work += SET_OPERATION * std::mem::take(&mut self.sets.pool.work);
        let spent = self.work - std::mem::replace(&mut self.accounted, self.work);
        self.tallies[function].work += spent;
        self.costs[self.cycles.head(function)] += spent;
        self.top().spent += spent;
        if self.work > self.limit || self.frames.len() > MAX_CALL_DEPTH {
            return Err(Abort::Stopped(Stopped::OutOfWork));
        }
        if self.work >= self.next_check {
            self.next_check = self.work + 20_000;
            self.control.check().map_err(Abort::Stopped)?;
        }
        Ok(())
    }

    /// The functions to leave to `andersen` after an attempt has failed: the components of the call graph that
    /// have taken most of the work, and the one that went too deep.
    pub fn costliest(&self) -> Vec<FuncId> {
        let mut costs: BTreeMap<u32, u64> = BTreeMap::new();
        self.tallies
            .iter()
            .for_each(|(function, tally)| *costs.entry(self.bounds.component[function]).or_default() += tally.work);
        let mut costs: Vec<(u32, u64)> = costs.into_iter().collect();
        costs.sort_by_key(|&(_, cost)| std::cmp::Reverse(cost));
        let mut chosen: BTreeSet<u32> =
            self.frames.last().map(|it| self.bounds.component[it.context.callee]).into_iter().collect();
        let mut rest = self.accounted;
        for (component, cost) in costs {
            if rest <= self.accounted / 4 {
                break;
            }
            chosen.insert(component);
            rest -= cost;
        }
        let functions = self.bounds.component.iter().filter(|(_, component)| chosen.contains(component));
        functions.map(|(function, _)| function).filter(|&function| Some(function) != self.program.start).collect()
    }

    /// For `--timings`.
    pub fn describe_work(&self, is_done: bool) -> String {
        let costliest = self.tallies.iter().max_by_key(|(_, tally)| tally.work);
        let part =
            costliest.map(|(id, tally)| format!(", {} of them in {}", tally.work, self.program.functions[id].name()));
        format!("{} steps{}{}", self.work, part.unwrap_or_default(), if is_done { "" } else { "; given up" })
    }

    pub fn top(&mut self) -> &mut Frame {
        self.frames.last_mut().expect("a function is being evaluated")
    }

    pub fn surroundings(&self) -> Surroundings<'a> {
        Surroundings { program: self.program, objects: self.objects, interference: self.interference }
    }

    pub fn plan(&mut self, function: FuncId) -> Rc<Plan> {
        let made = || Rc::new(Plan::new(self.bounds, self.interference, function));
        Rc::clone(self.plans[function].get_or_insert_with(made))
    }

    /// A set from the program or from `andersen`, as coarse as the knobs ask.
    pub fn import(&mut self, set: PointsTo) -> SetId {
        let flags = set.flags();
        let set = if self.knobs.fields { set } else { set.without_flags(flags).step(Step::Anywhere).with(flags) };
        self.sets.pool.intern(set)
    }

    pub fn constant(&mut self, operand: Operand) -> SetId {
        if !matches!(operand, Operand::Global(..) | Operand::Function(_)) {
            return Flags::of(operand).into();
        }
        if let Some(&known) = self.constants.get(&operand) {
            return known;
        }
        let set = self.import(self.objects.constant(operand));
        *self.constants.entry(operand).or_insert(set)
    }
}
