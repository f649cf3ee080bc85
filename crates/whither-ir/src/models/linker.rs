//! Gives the declarations of a program their models, and declares what those models name in turn.

use std::ops::Range;
use std::sync::Arc;

use cranelift_entity::EntityRef;
use rustc_hash::FxHashMap;

use super::emit::emit;
use super::{Models, hooks, means};
use crate::{
    Attributes, Body, BodyBuilder, Class, FuncId, Function, Global, GlobalId, Initial, Op, Operand, Operator, Program,
};

pub(crate) struct Linker<'a> {
    program: &'a mut Program,
    models: &'a Models,
    symbols: FxHashMap<String, Operand>,
    /// The models whose allocator the program has replaced.
    hooked: Vec<Range<usize>>,
    any_replaces: bool,
    /// Whether the input has any of the names of an `unless`.
    has_any: FxHashMap<Arc<[String]>, bool>,
}

impl<'a> Linker<'a> {
    pub fn new(program: &'a mut Program, models: &'a Models) -> Self {
        let hooked = hooks::attach(program, &models.hooks);
        // A static function that happens to be called `free` is not the one that a model means.
        let visible = |linkage, synthetic| linkage != crate::Linkage::Internal || synthetic;
        let functions = program.functions.iter().filter(|(_, it)| visible(it.linkage, it.synthetic));
        let functions = functions.map(|(id, it)| (it.symbol.clone(), Operand::Function(id)));
        let globals = program.globals.iter().filter(|(_, it)| visible(it.linkage, false));
        let symbols = functions.chain(globals.map(|(id, it)| (it.symbol.clone(), Operand::Global(id, 0)))).collect();
        let any_replaces = models.models.iter().any(|model| model.replaces);
        Self { program, models, symbols, hooked, any_replaces, has_any: FxHashMap::default() }
    }

    pub fn pointer_size(&self) -> u32 {
        self.program.pointer_size
    }

    /// The program's own function or global of that name, or else a new declaration.
    pub fn symbol(&mut self, name: &str) -> Operand {
        if let Some(&known) = self.symbols.get(name) {
            return known;
        }
        let symbol = name.to_owned();
        let operand = if let Some(function) = self.by_source_name(name) {
            function
        } else if self.models.memory.contains_key(name) {
            Operand::Global(self.program.globals.push(Global { symbol, ..Global::default() }), 0)
        } else {
            Operand::Function(self.program.functions.push(Function { symbol, synthetic: true, ..Function::default() }))
        };
        self.symbols.insert(name.to_owned(), operand);
        operand
    }

    /// The function that a name in source form, such as `__rustc::__rust_alloc`, means.
    fn by_source_name(&self, name: &str) -> Option<Operand> {
        let last = name.rsplit_once("::")?.1;
        let mut likely = self.program.functions.iter().filter(|(_, function)| function.symbol.contains(last));
        likely.find(|(_, function)| function.name() == name).map(|(id, _)| Operand::Function(id))
    }

    /// Both tables grow on the way, since functions and memory name each other.
    pub fn attach_all(mut self) {
        let (mut functions, mut globals) = (0, 0);
        loop {
            if functions < self.program.functions.len() {
                self.attach_function(FuncId::new(functions));
                functions += 1;
            } else if globals < self.program.globals.len() {
                self.attach_memory(GlobalId::new(globals));
                globals += 1;
            } else {
                return;
            }
        }
    }

    fn attach_function(&mut self, id: FuncId) {
        let function = &self.program.functions[id];
        let defined = function.body.is_some();
        if defined && !(self.any_replaces && function.is_input_definition()) {
            return;
        }
        let mut attributes = function.attributes.clone();
        // Only a declaration says so, and a number in place of a pointer would be unsound.
        attributes.returns_pointer |= function.body.as_ref().is_some_and(returns_pointer);
        let (models, program, has_any) = (self.models, &*self.program, &mut self.has_any);
        let applies = |model: &super::Model| {
            (model.replaces || !defined)
                && (model.unless.is_empty()
                    || !*has_any.entry(Arc::clone(&model.unless)).or_insert_with(|| names_any(program, &model.unless)))
        };
        let body = match models.find(&function.symbol, applies) {
            Some(index) => {
                let hooked = self.hooked.iter().any(|range| range.contains(&index));
                Some(emit(&models.models[index], attributes.returns_pointer, hooked, self))
            }
            None if defined => return,
            None => from_attributes(&attributes, self.pointer_size()),
        };
        let function = &mut self.program.functions[id];
        (function.modelled, function.body) = (body.is_some(), body);
    }

    fn attach_memory(&mut self, id: GlobalId) {
        let global = &self.program.globals[id];
        let models = self.models;
        let Some(memory) = (!global.defined).then(|| models.find_memory(&global.symbol)).flatten() else { return };
        let held = memory.holds.iter().map(|name| self.symbol(name));
        let initial = held.map(|value| Initial { offset: 0, value, exact: false }).collect();
        let global = &mut self.program.globals[id];
        (global.defined, global.library, global.has_numbers, global.size) = (true, true, true, None);
        (global.contents, global.initial) = (memory.contents, initial);
        global.name.clone_from(&memory.description);
    }
}

fn returns_pointer(body: &Body) -> bool {
    let is_pointer = |operand: &Operand| match *operand {
        Operand::Value(value) => body.values[value].class == Class::Pointer,
        other => matches!(other, Operand::Global(..) | Operand::Function(_) | Operand::Outside),
    };
    body.insts.values().any(|inst| matches!(&inst.op, Op::Return(values) if values.iter().any(is_pointer)))
}

/// Whether the input declares or defines any of these.
fn names_any(program: &Program, names: &[String]) -> bool {
    let functions = program.functions.values().filter(|it| !it.synthetic).map(|it| &it.symbol);
    let mut symbols = functions.chain(program.globals.values().map(|it| &it.symbol));
    symbols.any(|symbol| names.iter().any(|name| means(name, symbol)))
}

/// A body for a function that has no model, if its attributes promise more than a call of the outside does.
fn from_attributes(attributes: &Attributes, word: u32) -> Option<Body> {
    if !attributes.pure && attributes.uncaptured == 0 || attributes.returns_twice {
        return None;
    }
    let mut code = BodyBuilder::new();
    let known = if attributes.pure { 0 } else { u32::BITS - attributes.uncaptured.leading_zeros() };
    let parameters: Vec<Operand> = (0..known).map(|_| code.parameter(Class::Pointer).into()).collect();
    let rest = code.rest().into();
    if attributes.pure {
        let derived = code.compute(Operator::Mix, vec![rest]);
        let result = code.choose(vec![derived, Operand::Outside]);
        code.push(Op::Return(vec![result; 2]));
        return Some(code.finish());
    }
    // It keeps no copy of an uncaptured pointer, but may keep, or replace, any pointer that is stored there.
    code.repeat_any(parameters.len() + 1, |code, position| match parameters.get(position) {
        Some(&parameter) if attributes.uncaptured >> position & 1 == 1 => {
            let inside = code.compute(Operator::Mix, vec![parameter]);
            let held = code.load(inside, word);
            code.weak_store(Operand::Outside, held, word);
            if !attributes.read_only {
                code.weak_store(inside, Operand::Outside, word);
            }
        }
        Some(&parameter) => code.weak_store(Operand::Outside, parameter, word),
        None => code.call(Operand::Outside, vec![rest]),
    });
    code.push(Op::Return(vec![Operand::Outside; 2]));
    Some(code.finish())
}
