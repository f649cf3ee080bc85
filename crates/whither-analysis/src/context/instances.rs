//! The copies of functions that an analysis works on.

use cranelift_entity::{PrimaryMap, SecondaryMap, entity_impl};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use whither_ir::{FuncId, InstId, Op, Operand, Operator, Point, Program, ValueId};

use super::Cloning;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct InstanceId(u32);
entity_impl!(InstanceId, "instance");

/// A function in a context: the one shared instance, or a clone.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Instance {
    pub function: FuncId,
    /// The one call that enters a clone.
    pub caller: Option<(InstanceId, InstId)>,
    /// How many clones lie between it and a shared instance, itself included.
    pub depth: u32,
}

#[derive(Serialize, Deserialize)]
pub struct Instances {
    cloning: Cloning,
    instances: PrimaryMap<InstanceId, Instance>,
    of_function: SecondaryMap<FuncId, Vec<InstanceId>>,
    shared: SecondaryMap<FuncId, Option<InstanceId>>,
    clones: FxHashMap<(InstanceId, InstId, FuncId), InstanceId>,
    spent: u64,
    #[serde(skip)]
    definitions: FxHashMap<FuncId, SecondaryMap<ValueId, Option<InstId>>>,
}

impl Instances {
    pub fn new(cloning: Cloning) -> Self {
        let (instances, of_function, shared, clones, definitions) = Default::default();
        Self { cloning, instances, of_function, shared, clones, spent: 0, definitions }
    }

    pub fn ids(&self) -> impl ExactSizeIterator<Item = InstanceId> + use<> {
        self.instances.keys()
    }

    pub fn of_function(&self, function: FuncId) -> &[InstanceId] {
        &self.of_function[function]
    }

    /// The shared instance, if it has been made.
    pub fn shared(&self, function: FuncId) -> Option<InstanceId> {
        self.shared[function]
    }

    /// The instance that a call enters, if it has been made.
    pub fn entered(&self, caller: InstanceId, call: InstId, callee: FuncId) -> Option<InstanceId> {
        self.clones.get(&(caller, call, callee)).copied().or(self.shared[callee])
    }

    /// The shared instance of a function with a body. Ids count up, so a new one is the last.
    pub fn enter_shared(&mut self, function: FuncId) -> InstanceId {
        let instance = self.shared[function].unwrap_or_else(|| self.add(Instance { function, caller: None, depth: 0 }));
        *self.shared[function].insert(instance)
    }

    /// The instance of a function with a body that a call enters: a clone, unless the policy, a limit or
    /// recursion rules that out.
    pub fn enter(&mut self, program: &Program, caller: InstanceId, call: InstId, callee: FuncId) -> InstanceId {
        // A thread's call path starts with the thread.
        let spawns = || program.body(self[caller].function).insts[call].op.as_call().is_some_and(|call| call.spawns);
        // `main` has one caller, which would only lengthen the name of every block.
        let is_entry = Some(self[caller].function) == program.start && !program.functions[callee].modelled;
        if !self.cloning.clones(callee) || is_entry || spawns() {
            return self.enter_shared(callee);
        }
        if let Some(&known) = self.clones.get(&(caller, call, callee)) {
            return known;
        }
        let (depth, modelled) = (self[caller].depth + 1, program.functions[callee].modelled);
        let affordable = match modelled {
            true => depth <= self.cloning.max_depth + 4,
            false => depth <= self.cloning.max_depth && self.spent < self.cloning.budget,
        };
        if !affordable || self.ancestors(caller).any(|ancestor| self[ancestor].function == callee) {
            return self.enter_shared(callee);
        }
        self.spent += u64::from(self.cloning.sizes[callee]) + 1;
        let clone = self.add(Instance { function: callee, caller: Some((caller, call)), depth });
        *self.clones.entry((caller, call, callee)).or_insert(clone)
    }

    fn add(&mut self, instance: Instance) -> InstanceId {
        let id = self.instances.push(instance);
        self.of_function[instance.function].push(id);
        id
    }

    /// An instance, its caller if it is a clone, and so on up to a shared one.
    pub fn ancestors(&self, instance: InstanceId) -> impl Iterator<Item = InstanceId> {
        std::iter::successors(Some(instance), |&instance| Some(self[instance].caller?.0))
    }

    /// The calls that lead to a clone, innermost first.
    pub fn path(&self, instance: InstanceId) -> Vec<Point> {
        let calls = self.ancestors(instance).filter_map(|instance| self[instance].caller);
        calls.map(|(caller, inst)| Point { function: self[caller].function, inst }).collect()
    }

    /// The size that an allocation asks for in an instance, if the arguments of clones make it constant.
    pub fn size(&mut self, program: &Program, instance: InstanceId, operand: Operand) -> Option<u64> {
        self.evaluate(program, instance, operand, &mut 64)
    }

    fn evaluate(&mut self, program: &Program, instance: InstanceId, operand: Operand, fuel: &mut u32) -> Option<u64> {
        *fuel = fuel.checked_sub(1)?;
        let value = match operand {
            Operand::Int(integer) => return u64::try_from(integer).ok(),
            other => other.value()?,
        };
        let Instance { function, caller, .. } = self[instance];
        let body = program.body(function);
        let Some(inst) = self.definitions.entry(function).or_insert_with(|| body.definitions())[value] else {
            let ((caller, inst), position) = (caller?, body.parameters.iter().position(|&it| it == value)?);
            let call = program.body(self[caller].function).insts[inst].op.as_call()?;
            return self.evaluate(program, caller, *call.arguments.get(position)?, fuel);
        };
        let mut of = |operand: Operand| self.evaluate(program, instance, operand, fuel);
        match &body.insts[inst].op {
            Op::Copy { source, .. } => of(*source),
            Op::Compute { operator, operands, .. } => match (operator, &operands[..]) {
                // Only a truncation changes a number that is not negative, and it makes it smaller.
                (Operator::Resize, &[only]) => of(only),
                (Operator::Add, &[a, b]) => of(a)?.checked_add(of(b)?),
                (Operator::Mul, &[a, b]) => of(a)?.checked_mul(of(b)?),
                _ => None,
            },
            _ => None,
        }
    }
}

impl std::ops::Index<InstanceId> for Instances {
    type Output = Instance;

    fn index(&self, id: InstanceId) -> &Instance {
        &self.instances[id]
    }
}
