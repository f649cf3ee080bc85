//! Gives the declarations of a program their models, and declares what those models name in turn.

use std::ops::Range;
use std::sync::Arc;

use cranelift_entity::EntityRef;
use rustc_hash::{FxHashMap, FxHashSet};

use super::emit::{Setting, emit};
use super::syntax::{Condition, End, Model};
use super::usage::{self, Calls, Traits};
use super::{LIBRARYS_OWN, Models, hooks, library_name, promises};
use crate::{Body, Class, FuncId, Function, Global, GlobalId, Initial, Linkage, Op, Operand, Program};

/// The helper that a model calls to say that code without a model runs.
pub(super) const FOREIGN: &str = "whither.foreign";

/// What connects a program to code that has neither a body nor a model.
#[derive(Default)]
pub(crate) struct Boundary {
    /// The functions and variables of such code.
    pub foreign: FxHashSet<Operand>,
    /// What such code may use without being handed it, since it runs on the same libraries as the program.
    pub shared: Vec<Operand>,
}

pub(crate) struct Linker<'a> {
    program: &'a mut Program,
    models: &'a Models,
    symbols: FxHashMap<String, Operand>,
    /// The models whose allocator the program has replaced.
    hooked: Vec<Range<usize>>,
    any_replaces: bool,
    traits: Traits,
    /// The conditions that have been decided.
    decided: FxHashMap<Arc<[Condition]>, bool>,
    calls: Calls,
    /// The functions whose model was fitted to their direct calls.
    fitted: FxHashSet<FuncId>,
    /// Those of them that a model has named since, and so need fitting again.
    outdated: Vec<FuncId>,
    /// Bodies that replace the input's. They go in last, since `calls` points into those.
    replacements: Vec<(FuncId, Body)>,
    boundary: Boundary,
}

impl<'a> Linker<'a> {
    pub fn new(program: &'a mut Program, models: &'a Models) -> Self {
        let calls = Calls::new(program);
        let traits = Traits::new(program, &calls);
        let (hooked, shared) = hooks::attach(program, models, &traits);
        // A static function that happens to be called `free` is not the one that a model means.
        let visible = |linkage, synthetic| linkage != Linkage::Internal || synthetic;
        let functions = program.functions.iter().filter(|(_, it)| visible(it.linkage, it.synthetic));
        let functions = functions.map(|(id, it)| (it.symbol.clone(), Operand::Function(id)));
        let globals = program.globals.iter().filter(|(_, it)| visible(it.linkage, false));
        let symbols = functions.chain(globals.map(|(id, it)| (it.symbol.clone(), Operand::Global(id, 0)))).collect();
        let any_replaces = models.models.iter().any(|model| model.replaces);
        let boundary = Boundary { shared, ..Boundary::default() };
        let (decided, fitted, outdated, replacements) = Default::default();
        Self {
            program,
            models,
            symbols,
            hooked,
            any_replaces,
            traits,
            decided,
            calls,
            fitted,
            outdated,
            replacements,
            boundary,
        }
    }

    pub fn pointer_size(&self) -> u32 {
        self.program.pointer_size
    }

    /// The program's own function or global of that name, or else a new declaration.
    pub fn symbol(&mut self, name: &str) -> Operand {
        let operand = self.symbols.get(name).copied().unwrap_or_else(|| self.declare(name));
        self.calls.take(operand);
        if let Operand::Function(function) = operand {
            self.outdated.extend(self.fitted.take(&function));
        }
        operand
    }

    /// As [`symbol`](Self::symbol), but a library that calls its own `warn` does not call the program's.
    pub fn symbol_in_library(&mut self, name: &str) -> Operand {
        let is_taken = self.symbols.get(name).is_some_and(|&known| self.is_input_definition(known));
        match is_taken && self.models.by_symbol.contains_key(name) {
            true => self.symbol(&format!("{LIBRARYS_OWN}{name}")),
            false => self.symbol(name),
        }
    }

    fn declare(&mut self, name: &str) -> Operand {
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

    /// Whether a name is that of a helper with an empty model, as one for a feature that the program does not use.
    pub fn is_idle_helper(&mut self, name: &str) -> bool {
        let model = self.model_for(name, None, false).filter(|_| !self.symbols.contains_key(name));
        model.map(|index| &self.models.models[index]).is_some_and(|model| {
            model.lets.is_empty() && model.effects.is_empty() && matches!(model.end, End::Unstated)
        })
    }

    /// Whether a `memory` takes its blocks from an allocator that the program has replaced.
    pub fn is_own_heap(&self, name: &str) -> bool {
        self.models.memory.get(name).is_some_and(|memory| memory.allocated && self.is_hooked(memory.position))
    }

    fn is_hooked(&self, model: usize) -> bool {
        self.hooked.iter().any(|range| range.contains(&model))
    }

    /// What the names that a parameter receives may stand for, [`Operand::Outside`] included. `None` if some call
    /// passes anything but a string literal.
    pub fn look_up(&mut self, function: FuncId, position: usize) -> Option<Vec<Operand>> {
        let constants = self.calls.constants(self.program, function, position)?;
        let name = |constant| usage::literal(self.program, constant).map(str::to_owned);
        let (names, mut found): (Vec<String>, _) =
            (constants.into_iter().map(name).collect::<Option<_>>()?, Vec::new());
        for name in names {
            let is_defined = self.symbols.get(&name).is_some_and(|&known| self.is_input_definition(known));
            let has_model = self.model_for(&name, None, false).is_some() || self.models.memory.contains_key(&name);
            found.extend((is_defined || has_model).then(|| self.symbol(&name)));
            // The program's own definition may be hidden from the loader, or be the one that `RTLD_NEXT` skips.
            found.extend((is_defined || !has_model).then_some(Operand::Outside));
        }
        Some(found)
    }

    fn is_input_definition(&self, operand: Operand) -> bool {
        match operand {
            Operand::Function(function) => self.program.functions[function].is_input_definition(),
            Operand::Global(global, _) => self.program.globals[global].defined && !self.program.globals[global].library,
            _ => false,
        }
    }

    /// Both tables grow on the way, since functions and memory name each other.
    pub fn attach_all(mut self) -> Boundary {
        let (mut functions, mut globals) = (0, 0);
        loop {
            if functions < self.program.functions.len() {
                self.attach_function(FuncId::new(functions));
                functions += 1;
            } else if globals < self.program.globals.len() {
                self.attach_memory(GlobalId::new(globals));
                globals += 1;
            } else if let Some(function) = self.outdated.pop() {
                self.program.functions[function].body = None;
                self.attach_function(function);
            } else {
                for (id, body) in self.replacements {
                    (self.program.functions[id].modelled, self.program.functions[id].body) = (true, Some(body));
                }
                return self.boundary;
            }
        }
    }

    /// The model that applies to a symbol. One with a guard needs the function, whose calls decide.
    fn model_for(&mut self, symbol: &str, function: Option<FuncId>, defined: bool) -> Option<usize> {
        let Self { program, models, traits, decided, calls, .. } = self;
        models.find(library_name(symbol), |model: &Model| {
            (model.replaces || !defined)
                && (model.conditions.is_empty()
                    || *decided.entry(Arc::clone(&model.conditions)).or_insert_with(|| traits.meet(&model.conditions)))
                && model.guard.as_ref().is_none_or(|guard| function.is_some_and(|it| calls.satisfy(program, it, guard)))
        })
    }

    fn attach_function(&mut self, id: FuncId) {
        let function = &self.program.functions[id];
        let defined = function.body.is_some();
        if defined && !(self.any_replaces && function.is_input_definition()) {
            return;
        }
        let (symbol, mut attributes) = (function.symbol.clone(), function.attributes.clone());
        // Only a declaration says so, and a number in place of a pointer would be unsound.
        attributes.returns_pointer |= function.body.as_ref().is_some_and(returns_pointer);
        self.boundary.foreign.extend((symbol == FOREIGN).then_some(Operand::Function(id)));
        if defined {
            // Its calls were not gathered.
            self.calls.take(Operand::Function(id));
        }
        let body = match self.model_for(&symbol, Some(id), defined) {
            Some(index) => {
                let model = &self.models.models[index];
                let (arguments, is_taken) = self.calls.most_arguments(self.program, id);
                if model.fits_calls() && !is_taken {
                    self.fitted.insert(id);
                }
                let (returns_pointer, hooked) = (attributes.returns_pointer, self.is_hooked(index));
                let built_in = index < self.models.built_in_models;
                let function = &mut self.program.functions[id];
                (function.frees, function.built_in) = (model.frees, built_in);
                Some(emit(
                    model,
                    Setting { function: id, returns_pointer, hooked, built_in, arguments, is_taken },
                    self,
                ))
            }
            None if defined => return,
            None => {
                self.add_foreign(Operand::Function(id), !attributes.pure, &symbol);
                promises::body(&attributes, self.pointer_size())
            }
        };
        if defined {
            return self.replacements.extend(body.map(|body| (id, body)));
        }
        let function = &mut self.program.functions[id];
        (function.modelled, function.body) = (body.is_some(), body);
    }

    fn add_foreign(&mut self, operand: Operand, may_act: bool, symbol: &str) {
        if may_act && !self.models.is_unshared(symbol) {
            self.boundary.foreign.insert(operand);
        }
    }

    fn attach_memory(&mut self, id: GlobalId) {
        let (global, models) = (&self.program.globals[id], self.models);
        if global.defined {
            return;
        }
        let symbol = global.symbol.clone();
        let Some(memory) = models.find_memory(library_name(&symbol)) else {
            return self.add_foreign(Operand::Global(id, 0), true, &symbol);
        };
        let mut held: Vec<Operand> = memory.holds.iter().map(|name| self.symbol(name)).collect();
        held.extend(memory.holds.iter().any(|name| self.is_own_heap(name)).then_some(Operand::Outside));
        self.boundary.shared.extend(memory.shared.then_some(Operand::Global(id, 0)));
        let global = &mut self.program.globals[id];
        (global.defined, global.library, global.has_numbers, global.size) = (true, true, true, None);
        global.initial = held.into_iter().map(|value| Initial { offset: 0, value, exact: false }).collect();
        global.contents = memory.contents;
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
