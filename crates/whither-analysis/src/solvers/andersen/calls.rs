//! Lays out the constraints of each instance that is reached, and binds calls as their targets appear.

use std::borrow::Cow;
use std::sync::Arc;

use cranelift_entity::{EntityRef, entity_impl};
use rustc_hash::FxHashSet;
use smallvec::SmallVec;
use whither_ir::{FuncId, InstId, Op, Operand, Point};

use super::solver::{Solver, Use};
use super::template::{Slot, SlotKind, Statement, Template};
use crate::constraints::NodeId;
use crate::context::InstanceId;
use crate::limits::andersen::MAX_CLONED_TARGETS;
use crate::memory::{Flags, ObjectSet, PathId, PointsTo, SetId, Shape};
use crate::types::CallType;

/// A call through a pointer, in one instance.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SiteId(u32);
entity_impl!(SiteId, "site");

/// The nodes of a call, each with whether it is too narrow to pass an address to or from the outside.
#[derive(Clone, Default)]
pub struct Ports {
    arguments: SmallVec<[(NodeId, bool); 4]>,
    results: SmallVec<[(NodeId, bool); 1]>,
    /// The argument from whose table the callee is read.
    receiver: Option<usize>,
    ty: CallType,
}

/// All that decides how a call is bound.
#[derive(PartialEq, Eq, Hash)]
pub struct CallShape {
    arguments: usize,
    widths: SmallVec<[bool; 8]>,
    receiver: Option<usize>,
    ty: CallType,
}

pub struct Site {
    caller: InstanceId,
    inst: InstId,
    ports: Ports,
    targets: ObjectSet,
    /// Its pointer may come from the outside, and then need not list the escaped functions.
    is_open: bool,
}

impl Solver<'_> {
    fn template(&mut self, function: FuncId) -> Arc<Template> {
        let made = || Arc::new(Template::new(self.program, function, self.typing, &mut self.paths));
        Arc::clone(self.templates[function].get_or_insert_with(made))
    }

    fn node(&self, instance: InstanceId, slot: Slot) -> NodeId {
        self.slot_nodes[self.first_slots[instance] + slot.index()]
    }

    /// Gives a new instance its nodes. A clone has one caller, so its parameters are simply the arguments.
    fn open(&mut self, instance: InstanceId, template: &Template, arguments: &[(NodeId, bool)]) {
        let is_clone = self.instances[instance].caller.is_some();
        self.first_slots.push(self.slot_nodes.len());
        for &kind in template.slots.values() {
            let node = match kind {
                SlotKind::Variable(flags) => self.graph.add_node(flags.into()),
                SlotKind::Constant(constant) => self.constant(constant),
                SlotKind::Unread(inst) => {
                    self.unread_local(Point { function: self.instances[instance].function, inst })
                }
                SlotKind::Parameter(position) if is_clone && position < arguments.len() => arguments[position].0,
                SlotKind::Parameter(_) => self.graph.add_node(SetId::EMPTY),
            };
            self.slot_nodes.push(node);
        }
        self.unexpanded.push_back(instance);
    }

    pub(super) fn constant(&mut self, operand: Operand) -> NodeId {
        *self.constants.entry(operand).or_insert_with(|| {
            let set = self.graph.pool.intern(self.objects.constant(operand));
            self.graph.add_node(set)
        })
    }

    fn unread_local(&mut self, site: Point) -> NodeId {
        *self.unread_locals.entry(site).or_insert_with(|| {
            let object = self.objects.allocate_plain(self.program, site, Vec::new());
            let address = self.graph.pool.intern(PointsTo::address(object, Shape::START));
            self.graph.add_node(address)
        })
    }

    pub(super) fn expand(&mut self, instance: InstanceId) {
        let function = self.instances[instance].function;
        let (template, body) = (self.template(function), self.program.body(function));
        for &statement in &template.statements {
            let node = |slot: Slot| self.node(instance, slot);
            match statement {
                Statement::Alloc { to, inst } => self.allocate(instance, inst, node(to)),
                Statement::Flow { from, to } if from.path == PathId::EMPTY => {
                    let (from, to) = (node(from.slot), node(to));
                    self.graph.add_edge(from, to);
                }
                Statement::Flow { from, to } => self.add_use(node(from.slot), Use::Step(from.path, node(to))),
                Statement::Load { address, access, to } => self.add_use(node(address), Use::Load(access, node(to))),
                Statement::Store { address, access, from } => {
                    let (address, from) = (node(address), node(from));
                    self.add_use(address, Use::Store(access, from));
                    self.watch_store(address, access, from);
                }
                Statement::Dispatch { address, access } => self.add_use(node(address), Use::Dispatch(access)),
                Statement::Classify { from, class } => {
                    let (from, to) = (node(from), self.addresses_from(class));
                    self.graph.add_edge(from, to);
                }
                Statement::Tenants { to } => {
                    let to = node(to);
                    self.tenants_of(function).into_iter().for_each(|tenants| self.graph.add_edge(tenants, to));
                }
                Statement::IfNumber { condition, from, to } => {
                    self.add_use(node(condition), Use::IfNumber(node(from), node(to)))
                }
                Statement::FromPiece { from, to } => self.admit_few(node(from), node(to)),
                Statement::Expose { from } => self.expose(node(from)),
                Statement::ToPointer { from, to } => self.add_use(node(from), Use::ToPointer(node(to))),
            }
        }
        for call in &template.calls {
            let port = |&(slot, narrow): &(Slot, bool)| (self.node(instance, slot), narrow);
            let mut ports = Ports {
                arguments: call.arguments.iter().map(port).collect(),
                results: call.results.iter().map(port).collect(),
                receiver: call.receiver,
                ty: CallType::default(),
            };
            if let Some(Operand::Function(callee)) = body.insts[call.inst].op.as_call().map(|call| call.callee) {
                self.bind(Some((instance, call.inst)), callee, &ports);
            } else {
                ports.ty =
                    self.types.map(|types| types.call_type(Point { function, inst: call.inst })).unwrap_or_default();
                let site = self.sites.push(Site {
                    caller: instance,
                    inst: call.inst,
                    ports,
                    targets: ObjectSet::default(),
                    is_open: false,
                });
                self.add_use(self.node(instance, call.callee), Use::Call(site));
            }
        }
    }

    fn allocate(&mut self, instance: InstanceId, inst: InstId, to: NodeId) {
        let site = Point { function: self.instances[instance].function, inst };
        let Op::Alloc { size, .. } = self.program.inst(site).op else {
            unreachable!("the template found an allocation")
        };
        let size = self.instances.size(self.program, instance, size);
        let object = self.objects.allocate(self.program, site, self.instances.path(instance), size);
        let address = self.graph.pool.intern(PointsTo::address(object, Shape::START));
        self.graph.send(address, to);
    }

    /// Binds a call to a function: to the instance for that call, or without a call, to the shared one.
    pub(super) fn bind(&mut self, call: Option<(InstanceId, InstId)>, callee: FuncId, ports: &Ports) {
        self.reached[callee] = true;
        if self.program.functions[callee].body.is_none() {
            return self.call_outside(ports);
        }
        let instance = match call {
            Some((caller, inst)) => self.instances.enter(self.program, caller, inst, callee),
            None => self.instances.enter_shared(callee),
        };
        let template = self.template(callee);
        if !self.first_slots.is_valid(instance) {
            self.open(instance, &template, &ports.arguments);
        }
        for (position, &(argument, _)) in ports.arguments.iter().enumerate() {
            if let Some(parameter) = template.parameters.get(position).copied().or(template.rest) {
                self.graph.add_edge(argument, self.node(instance, parameter));
            }
        }
        for (position, &(result, _)) in ports.results.iter().enumerate() {
            let returned = template.returned.get(position).map_or(self.numbers, |&(slot, _)| self.node(instance, slot));
            let backing = call.filter(|_| position == 0).and_then(|call| self.let_block(call, callee, result));
            self.graph.add_edge(returned, backing.unwrap_or(result));
            let passed =
                backing.and(self.pools).and_then(|pools| pools.get(callee)).into_iter().flat_map(|it| &it.arguments);
            passed
                .filter_map(|&it| ports.arguments.get(it))
                .for_each(|argument| self.graph.add_edge(argument.0, result));
        }
    }

    fn call_outside(&mut self, ports: &Ports) {
        for &(argument, _) in ports.arguments.iter().filter(|(_, narrow)| !narrow) {
            self.graph.add_edge(argument, self.to_outside);
        }
        for &(result, narrow) in &ports.results {
            self.graph.send(if narrow { Flags::NUMBER } else { Flags::OUTSIDE }.into(), result);
        }
    }

    pub(super) fn call_from_outside(&mut self, callee: FuncId) {
        self.reached[callee] = true;
        let Some(body) = &self.program.functions[callee].body else { return };
        let given = |narrow: bool| (if narrow { self.numbers } else { self.from_outside }, narrow);
        let arguments = body.parameters.iter().chain(&body.rest).map(|&it| given(body.is_narrow(it.into()))).collect();
        let ignored = self.graph.add_node(SetId::EMPTY);
        let template = self.template(callee);
        let taken = |&(_, narrow): &(Slot, bool)| (if narrow { ignored } else { self.to_outside }, narrow);
        let ports = Ports { arguments, results: template.returned.iter().map(taken).collect(), ..Ports::default() };
        self.bind(None, callee, &ports);
    }

    /// Binds a call to what its pointer has gained.
    pub(super) fn resolve(&mut self, id: SiteId, gained: SetId) {
        let functions = self.functions_of.entry(gained.members()).or_insert_with(|| {
            let objects = self.graph.pool.get(gained).objects();
            self.objects.functions_in(&objects).map(|function| self.objects.of_function(function)).collect()
        });
        let site = &mut self.sites[id];
        let (call, ports) = ((site.caller, site.inst), site.ports.clone());
        let new = functions.difference(&site.targets);
        site.targets = site.targets.union(&new);
        let crowded = site.targets.len() > MAX_CLONED_TARGETS;
        if gained.flags().has(Flags::OUTSIDE) {
            site.is_open = true;
            self.call_outside(&ports);
        }
        if !crowded {
            self.bind_all(Some(call), &new, &ports);
        } else if !new.is_empty() {
            let shared = self.shared_call(new, &ports);
            ports
                .arguments
                .iter()
                .zip(&shared.arguments)
                .for_each(|(ours, theirs)| self.graph.add_edge(ours.0, theirs.0));
            ports.results.iter().zip(&shared.results).for_each(|(ours, theirs)| self.graph.add_edge(theirs.0, ours.0));
        }
    }

    fn bind_all(&mut self, call: Option<(InstanceId, InstId)>, targets: &ObjectSet, ports: &Ports) {
        for callee in self.objects.functions_in(targets) {
            let fits = self.types.is_none_or(|types| types.fits(ports.ty, callee))
                || !ports.ty.is_virtual() && self.cast.contains(&callee);
            if !fits || !self.signatures.accepts(self.program, callee, ports.arguments.len()) {
                continue;
            }
            tracing::trace!(?call, callee = self.program.functions[callee].symbol, "binds a call through a pointer");
            self.fitted.insert(callee);
            let mut ports = Cow::Borrowed(ports);
            if let Some(receiver) = ports.receiver {
                ports.to_mut().arguments[receiver].0 = self.own_receivers(ports.arguments[receiver].0, callee);
            }
            self.bind(call, callee, &ports);
        }
    }

    /// A function that fits none of the calls that it reaches must have been cast for them. Says whether there is one.
    pub(super) fn bind_unfitted(&mut self) -> bool {
        let Some(types) = self.types else { return false };
        let plain = self.sites.values().filter(|site| !site.ports.ty.is_virtual());
        let reaching = ObjectSet::union_of(plain.map(|site| &site.targets));
        // Among few targets, one that is cast is there to be called.
        let few =
            self.sites.values().filter(|site| !site.ports.ty.is_virtual() && site.targets.len() <= MAX_CLONED_TARGETS);
        let among_few = ObjectSet::union_of(few.map(|site| &site.targets));
        let open: FxHashSet<CallType> = self.sites.values().filter(|it| it.is_open).map(|it| it.ports.ty).collect();
        let is_unfitted = |&function: &FuncId| {
            let has_escaped = self.memory.is_escaped[self.objects.of_function(function)];
            if has_escaped && !self.fitted.contains(&function) && open.iter().any(|&ty| types.fits(ty, function)) {
                self.fitted.insert(function);
            }
            let is_meant = types.is_cast(function) && among_few.contains(self.objects.of_function(function));
            (is_meant || !self.fitted.contains(&function)) && types.may_be_cast(function) && self.cast.insert(function)
        };
        let unfitted = self.objects.functions_in(&reaching).filter(is_unfitted);
        let unfitted: ObjectSet = unfitted.map(|function| self.objects.of_function(function)).collect();
        for id in self.sites.keys().filter(|_| !unfitted.is_empty()) {
            let site = &self.sites[id];
            let (call, targets) = ((site.caller, site.inst), site.targets.intersection(&unfitted));
            if !targets.is_empty() {
                self.bind_all(Some(call), &targets, &site.ports.clone());
            }
        }
        !unfitted.is_empty()
    }

    /// One call of `targets` for all the sites that look alike, which saves an edge for each site and target.
    fn shared_call(&mut self, targets: ObjectSet, like: &Ports) -> Ports {
        let widths = like.arguments.iter().chain(&like.results).map(|(_, narrow)| *narrow).collect();
        let key =
            (targets, CallShape { arguments: like.arguments.len(), widths, receiver: like.receiver, ty: like.ty });
        if let Some(ports) = self.shared_calls.get(&key) {
            return ports.clone();
        }
        let mut ports = like.clone();
        ports
            .arguments
            .iter_mut()
            .chain(&mut ports.results)
            .for_each(|port| port.0 = self.graph.add_node(SetId::EMPTY));
        self.bind_all(None, &key.0, &ports);
        self.shared_calls.entry(key).or_insert(ports).clone()
    }
}
