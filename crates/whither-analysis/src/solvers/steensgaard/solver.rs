//! Lays out each function that is reached, and acts on classes as they gain objects, functions and calls.

use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap};
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};
use whither_ir::{FuncId, InstId, Op, Point, Program};

use crate::context::{Cloning, InstanceId, Instances, Signatures};
use crate::memory::{ObjectId, ObjectKind, Objects};
use crate::solvers::unify::{
    Address, Cell, Event, Frame, Graph, Keep, Marks, NodeId, Ports, Source, Statics, Symbol, Template,
};

/// What waits for a class to gain some mark.
enum Watcher {
    /// A conditional join.
    Flow(Address, Cell),
    /// A call through a pointer, which may turn out to enter the outside.
    Call(Box<Ports>),
    /// A function, which may escape.
    Function(FuncId),
    /// The result of a cast, which may turn out to come from a plain number.
    Number,
    /// Or from a distance.
    Distance,
}

/// What the solver keeps beside a node.
#[derive(Default)]
struct Class {
    watchers: Vec<Watcher>,
    /// The marks that the watchers have seen.
    seen: Marks,
    functions: Vec<FuncId>,
    /// One call for all with the same numbers of arguments and results. Each is bound to all the functions.
    calls: Vec<Ports>,
}

pub struct Solver<'a> {
    program: &'a Program,
    pub graph: Graph,
    pub objects: Objects,
    pub statics: Statics,
    pub allocated: Vec<(Cell, ObjectId)>,
    pub templates: Vec<Option<Template>>,
    pub instances: Instances,
    pub frames: PrimaryMap<InstanceId, Frame>,
    /// The object of each allocation in each instance.
    pub sites: FxHashMap<(InstanceId, InstId), ObjectId>,
    pub signatures: Signatures,
    pub reached: SecondaryMap<FuncId, bool>,
    classes: FxHashMap<NodeId, Class>,
    /// How many of the static members have been looked at, for functions.
    noticed: usize,
    /// Instances whose calls are not bound yet.
    unexpanded: Vec<InstanceId>,
    called_from_outside: FxHashSet<FuncId>,
    /// The operands of differences, until a cast needs them.
    unexposed: Vec<Cell>,
}

impl<'a> Solver<'a> {
    pub fn new(program: &'a Program) -> Self {
        let template = |index| {
            let body = program.functions[FuncId::new(index)].body.as_ref()?;
            Some(Template::new(body, program.pointer_size, &Keep))
        };
        Self {
            program,
            graph: Graph::conditional(),
            objects: Objects::new(program),
            statics: Statics::default(),
            allocated: Vec::new(),
            templates: (0..program.functions.len()).into_par_iter().map(template).collect(),
            instances: Instances::new(Cloning::new(program, |_, _, _| false)),
            frames: PrimaryMap::new(),
            sites: FxHashMap::default(),
            signatures: Signatures::new(program),
            reached: SecondaryMap::new(),
            classes: FxHashMap::default(),
            noticed: 0,
            unexpanded: Vec::new(),
            called_from_outside: FxHashSet::default(),
            unexposed: Vec::new(),
        }
    }

    pub fn solve(mut self) -> Self {
        let templates = std::mem::take(&mut self.templates);
        self.symbol(Symbol::Outside);
        self.enter(&templates, None, self.program.start.expect("the program is complete"));
        loop {
            if let Some(event) = self.graph.next_event() {
                match event {
                    Event::Changed(node) => self.revisit(&templates, node),
                    Event::Waits(from, to) => self.watch(&templates, from.cell, Watcher::Flow(from, to)),
                }
            } else if let Some(&(cell, object)) = self.statics.members.get(self.noticed) {
                self.noticed += 1;
                if let ObjectKind::Function(function) = self.objects[object].kind {
                    self.absorb(&templates, cell, Class { functions: vec![function], ..Class::default() });
                    self.watch(&templates, Some(cell), Watcher::Function(function));
                }
            } else if let Some(instance) = self.unexpanded.pop() {
                self.bind_calls(&templates, instance);
            } else {
                return Self { templates, ..self };
            }
        }
    }

    fn symbol(&mut self, symbol: Symbol) -> Cell {
        self.statics.symbol(&mut self.graph, self.program, &self.objects, symbol)
    }

    /// The parameters and results of the instance that a call enters; none for a function without a body.
    fn enter(&mut self, templates: Templates, call: Option<(InstanceId, InstId)>, callee: FuncId) -> Option<Ports> {
        self.reached[callee] = true;
        let template = templates[callee.index()].as_ref()?;
        let instance = match call {
            Some((caller, inst)) => self.instances.enter(self.program, caller, inst, callee),
            None => self.instances.enter_shared(callee),
        };
        if !self.frames.is_valid(instance) {
            self.lay_out(templates, instance, template);
        }
        Some(self.frames[instance].ports(&template.ports))
    }

    fn lay_out(&mut self, templates: Templates, instance: InstanceId, template: &Template) {
        let (program, function) = (self.program, self.instances[instance].function);
        let frame = template.lay_out(&mut self.graph, |graph, source| match source {
            Source::Alloc(inst) => {
                let site = Point { function, inst };
                let Op::Alloc { size, .. } = program.inst(site).op else { unreachable!("it is an allocation") };
                let size = self.instances.size(program, instance, size);
                let object = self.objects.allocate(program, site, self.instances.path(instance), size);
                self.sites.insert((instance, inst), object);
                self.allocated.push((graph.fresh(Marks::empty()), object));
                self.allocated[self.allocated.len() - 1].0
            }
            Source::Constant(operand) => self.statics.constant(graph, program, &self.objects, operand),
            _ => unreachable!("only objects are asked for"),
        });
        self.statics.initialise(&mut self.graph, program, &self.objects);
        self.frames.push(frame);
        self.unexpanded.push(instance);
        for (var, &(_, marks)) in template.vars.iter().filter(|(_, it)| it.1.intersects(Marks::CAST | Marks::EXPOSED)) {
            let cell = self.frames[instance].cell(var.into());
            if marks.contains(Marks::CAST) {
                self.watch(templates, cell, Watcher::Number);
                self.watch(templates, cell, Watcher::Distance);
            }
            self.unexposed.extend(cell.filter(|_| marks.contains(Marks::EXPOSED)));
        }
        self.expose();
    }

    fn expose(&mut self) {
        if let Some(exposed) = self.statics.get(Symbol::Exposed) {
            self.unexposed.drain(..).for_each(|operand| self.graph.flow(operand.into(), exposed));
        }
    }

    fn bind_calls(&mut self, templates: Templates, instance: InstanceId) {
        let template = templates[self.instances[instance].function.index()].as_ref();
        for call in &template.expect("an instance has a body").calls {
            let ports = self.frames[instance].ports(&call.ports);
            if let Some(callee) = call.direct {
                match self.enter(templates, Some((instance, call.inst)), callee) {
                    Some(entered) => ports.bind(&mut self.graph, &entered),
                    None => self.call_outside(&ports),
                }
            } else if let Some(pointer) = self.frames[instance].cell(call.callee) {
                let shared = ports.map(|_| self.graph.fresh(Marks::empty()).into());
                ports.bind(&mut self.graph, &shared);
                self.absorb(templates, pointer, Class { calls: vec![shared], ..Class::default() });
                self.watch(templates, Some(pointer), Watcher::Call(Box::new(ports)));
            }
        }
    }

    fn call_outside(&mut self, call: &Ports) {
        let outside = self.symbol(Symbol::Outside);
        call.call_outside(&mut self.graph, outside);
    }

    /// Lets a watcher act, and keeps it if it has more to wait for.
    fn watch(&mut self, templates: Templates, at: Option<Cell>, watcher: Watcher) {
        let at = self.graph.find(at.expect("a watcher has a node"));
        let marks = self.graph.node(at).marks;
        match watcher {
            Watcher::Flow(from, to) if marks.intersects(Marks::OBJECT) => self.graph.flow(from, to),
            Watcher::Call(call) if marks.contains(Marks::FOREIGN) => self.call_outside(&call),
            Watcher::Function(function) if marks.contains(Marks::OUTSIDE) => {
                if self.called_from_outside.insert(function)
                    && let Some(entered) = self.enter(templates, None, function)
                {
                    let outside = self.symbol(Symbol::Outside);
                    entered.call_from_outside(&mut self.graph, outside);
                }
            }
            Watcher::Number if marks.reaches_absolute() => {
                let absolute = self.symbol(Symbol::Absolute);
                self.graph.unify(at, absolute);
            }
            Watcher::Distance if marks.reaches_exposed() => {
                let exposed = self.symbol(Symbol::Exposed);
                self.graph.unify(at, exposed);
                self.expose();
            }
            _ => {
                if let Watcher::Flow(_, to) = watcher {
                    self.graph.mark(to, marks & Marks::DATA);
                }
                let class = self.classes.entry(at.node).or_insert_with(|| Class { seen: marks, ..Class::default() });
                class.watchers.push(watcher);
            }
        }
    }

    /// A class has few marks to gain, so each watcher runs a few times at most.
    fn revisit(&mut self, templates: Templates, node: NodeId) {
        let Some(class) = self.classes.get_mut(&node) else { return };
        let marks = self.graph.node(node.into()).marks;
        let watchers = if class.seen == marks { Vec::new() } else { std::mem::take(&mut class.watchers) };
        class.seen = marks;
        if !self.graph.is_root(node) {
            let class = self.classes.remove(&node).expect("it was just found");
            self.absorb(templates, node.into(), class);
        }
        watchers.into_iter().for_each(|watcher| self.watch(templates, Some(node.into()), watcher));
    }

    /// Adds to the class at a cell, and binds the calls of each side to the functions of the other.
    fn absorb(&mut self, templates: Templates, at: Cell, mut theirs: Class) {
        let (root, marks) = (self.graph.find(at).node, self.graph.node(at).marks);
        let ours = self.classes.entry(root).or_insert_with(|| Class { seen: marks, ..Class::default() });
        let alike = |a: &Ports, b: &Ports| (a.inputs.len(), a.outputs.len()) == (b.inputs.len(), b.outputs.len());
        let mut unbound: Vec<(Ports, Vec<FuncId>)> = Vec::new();
        for call in ours.calls.iter().filter(|call| !theirs.calls.iter().any(|other| alike(call, other))) {
            unbound.extend((!theirs.functions.is_empty()).then(|| (call.clone(), theirs.functions.clone())));
        }
        for call in theirs.calls {
            if let Some(known) = ours.calls.iter().find(|known| alike(known, &call)) {
                let cells = known.all().zip(call.all()).filter_map(|(a, b)| a.value.cell.zip(b.value.cell));
                cells.for_each(|(a, b)| self.graph.unify(a, b));
            } else {
                unbound.push((call.clone(), ours.functions.clone()));
                ours.calls.push(call);
            }
        }
        append(&mut ours.functions, &mut theirs.functions);
        append(&mut ours.watchers, &mut theirs.watchers);
        for (call, functions) in unbound {
            for function in functions {
                if self.signatures.accepts(self.program, function, call.inputs.len())
                    && let Some(entered) = self.enter(templates, None, function)
                {
                    call.bind(&mut self.graph, &entered);
                }
            }
        }
    }
}

type Templates<'a> = &'a [Option<Template>];

/// Moves the shorter list.
fn append<T>(ours: &mut Vec<T>, theirs: &mut Vec<T>) {
    if ours.len() < theirs.len() {
        std::mem::swap(ours, theirs);
    }
    ours.append(theirs);
}
