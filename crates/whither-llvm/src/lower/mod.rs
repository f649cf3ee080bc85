//! Lowers a module to a unit of whither's IR, and leaves the module's code as it was.
//!
//! A struct, array or vector value becomes one value for each scalar in it. What is not understood becomes a
//! call of the outside.

mod address;
mod aggregate;
mod assembly;
mod attributes;
mod call;
mod constant;
mod debug;
mod function;
mod instruction;
mod intrinsic;
mod layout;
mod machine_types;
mod meaning;
mod mnemonics;
mod sanitizer;
mod sections;
mod source_types;
mod variables;

use rustc_hash::{FxHashMap, FxHashSet};
use whither_ir::{
    Alias, BodyBuilder, Call, Class, Contents, FuncId, Function, Global, GlobalId, Linkage, Op, Operand, Program,
};

use crate::Module;
use crate::api::{Api, Value};
use crate::codes::{linkage, ty, value};
use crate::names::Names;
use attributes::Kinds;
use debug::DebugInfo;
use layout::Layouts;
use machine_types::MachineTypes;
use sections::Section;

/// How much of the debug information to take.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Detail {
    /// Lines alone: quicker, and enough for calls and accesses.
    Positions,
    /// Also variables, and the types of these and of instructions.
    #[default]
    Variables,
}

/// What the lowering of each function shares.
struct Unit<'m> {
    api: &'static Api,
    program: Program,
    names: Names,
    symbols: FxHashMap<Value, Operand>,
    /// The same by name, once assembly code has needed that.
    by_name: Option<FxHashMap<String, Operand>>,
    layouts: Layouts,
    machine_types: MachineTypes<'m>,
    debug: DebugInfo<'m>,
    kinds: Kinds,
    va_list_size: u32,
    /// Whether no optimiser has run, so that address arithmetic still follows the declared types.
    unoptimised: bool,
}

pub fn lower(module: &Module, detail: Detail) -> Program {
    let (api, raw) = (module.api, module.raw);
    let layouts = Layouts::new(api, api.layout(raw));
    let mut unit = Unit {
        api,
        program: Program::new(layouts.pointer_size),
        names: Names::new(module),
        symbols: FxHashMap::default(),
        by_name: None,
        va_list_size: va_list_size(&api.terminated(api.target(raw)), layouts.pointer_size),
        layouts,
        machine_types: MachineTypes::new(module),
        debug: DebugInfo::new(module, detail),
        kinds: Kinds::new(api),
        unoptimised: !module.is_optimised(),
    };
    unit.program.architecture = api.terminated(api.target(raw)).split('-').next().unwrap_or_default().to_owned();
    let functions: Vec<(Value, FuncId)> = api
        .functions(raw)
        .filter(|&it| !intrinsic::is_intrinsic(&api.name(it)))
        .map(|it| (it, unit.declare_function(it)))
        .collect();
    let (special, globals): (Vec<Value>, Vec<Value>) =
        api.globals(raw).partition(|&it| api.name(it).starts_with("llvm."));
    let globals: Vec<(Value, GlobalId)> =
        globals.into_iter().filter_map(|it| Some((it, unit.declare_global(it)?))).collect();
    let ifuncs: Vec<(Value, FuncId)> = api.ifuncs(raw).map(|it| (it, unit.declare_symbol(it))).collect();
    api.aliases(raw).for_each(|alias| unit.declare_alias(alias));

    api.aliases(raw).for_each(|alias| unit.define_alias(alias));
    ifuncs.into_iter().for_each(|(ifunc, id)| unit.define_ifunc(ifunc, id));
    globals.iter().for_each(|&(global, id)| unit.define_global(global, id));
    let instrumented = unit.instrumented(globals.iter().map(|&(global, _)| global));
    special.into_iter().for_each(|list| unit.read_special_list(list, &instrumented));
    unit.read_module_assembly(raw);
    for &(function, id) in functions.iter().filter(|(function, _)| api.is_declaration(*function) == 0) {
        let mut body = function::lower(&mut unit, function);
        whither_ir::promote_locals(&mut body, |callee| unit.program.functions[callee].attributes.returns_twice);
        unit.program.functions[id].body = Some(body);
    }
    (unit.program.files, unit.program.types) = unit.debug.finish();
    unit.program
}

/// The size of a `va_list` on the targets where it is a struct; elsewhere it is a pointer.
fn va_list_size(triple: &str, pointer_size: u32) -> u32 {
    match triple.split('-').next().unwrap_or_default() {
        _ if triple.contains("windows") => pointer_size,
        "x86_64" | "" => 8 + 2 * pointer_size,
        "aarch64" | "aarch64_be" if !triple.contains("apple") => 32,
        "s390x" => 32,
        "powerpc" | "xtensa" | "hexagon" => 12,
        _ => pointer_size,
    }
}

impl Unit<'_> {
    fn symbol_of(&self, global: Value) -> String {
        self.names.of(global)
    }

    fn linkage_of(&self, global: Value) -> Linkage {
        match self.api.linkage(global) {
            linkage::EXTERNAL => Linkage::Strong,
            linkage::INTERNAL | linkage::PRIVATE => Linkage::Internal,
            linkage::AVAILABLE_EXTERNALLY | linkage::LINK_ONCE_ANY | linkage::LINK_ONCE_ODR => Linkage::Inline,
            linkage::COMMON => Linkage::Common,
            _ => Linkage::Weak,
        }
    }

    fn declare_symbol(&mut self, function: Value) -> FuncId {
        let (symbol, linkage) = (self.symbol_of(function), self.linkage_of(function));
        let id = self.program.functions.push(Function { symbol, linkage, ..Function::default() });
        self.symbols.insert(function, Operand::Function(id));
        id
    }

    fn declare_function(&mut self, function: Value) -> FuncId {
        let id = self.declare_symbol(function);
        self.program.functions[id].at = self.debug.function_position(function);
        self.program.functions[id].ty = self.debug.function_type(function);
        self.program.functions[id].machine_type = self.signature(self.api.value_type(function));
        self.program.functions[id].attributes = self.kinds.of_function(self.api, function);
        self.program.functions[id].attributes.unoptimised = self.unoptimised && self.api.is_declaration(function) == 0;
        let section = Section::of(self.api, function);
        self.program.functions[id].attributes.retained |= section.retains();
        self.program.functions[id].section = section.with_bounds();
        id
    }

    fn declare_global(&mut self, global: Value) -> Option<GlobalId> {
        let (api, symbol) = (self.api, self.symbol_of(global));
        let defined = api.is_declaration(global) == 0;
        // The linker defines these as the bounds of the lists that the loader calls.
        if !defined && ["__preinit_array_", "__init_array_", "__fini_array_"].iter().any(|it| symbol.starts_with(it)) {
            self.symbols.insert(global, Operand::Outside);
            return None;
        }
        let section = Section::of(api, global);
        let external = api.is_externally_initialized(global) != 0;
        let id = self.program.globals.push(Global {
            symbol,
            linkage: self.linkage_of(global),
            defined,
            size: defined.then(|| self.layouts.of(api.value_type(global)).size),
            contents: if defined && !external && api.is_read_only(global) != 0 {
                Contents::Constant
            } else {
                Contents::Mutable
            },
            thread_local: api.is_thread_local(global) != 0,
            retained: external || section.retains(),
            section: section.with_bounds(),
            ..Global::default()
        });
        self.symbols.insert(global, Operand::Global(id, 0));
        Some(id)
    }

    fn define_global(&mut self, global: Value, id: GlobalId) {
        self.debug.describe_global(global, &mut self.program.globals[id]);
        if let Some(initializer) = self.api.initializer(global).some() {
            let (initial, has_numbers) = self.initializer(initializer);
            (self.program.globals[id].initial, self.program.globals[id].has_numbers) = (initial, has_numbers);
            self.program.globals[id].integer = self.integer(initializer).filter(|&integer| integer != 0);
            if self.program.globals[id].contents == Contents::Constant {
                self.program.globals[id].literal = self.literal(initializer);
            }
        }
        // The loader calls whatever is listed in these sections.
        let section = self.api.terminated(self.api.section(global));
        let is_in = |names: &[&str]| names.iter().any(|name| section.starts_with(name));
        let Program { globals, constructors, destructors, .. } = &mut self.program;
        let listed = globals[id].initial.iter().map(|piece| (0, piece.value));
        if is_in(&[".init_array", ".preinit_array", ".ctors", "__DATA,__mod_init_func"]) {
            constructors.extend(listed);
        } else if is_in(&[".fini_array", ".dtors", "__DATA,__mod_term_func"]) {
            destructors.extend(listed);
        }
    }

    fn declare_alias(&mut self, alias: Value) {
        let symbol = self.symbol_of(alias);
        let declaration = match self.api.type_kind(self.api.value_type(alias)) {
            ty::FUNCTION => Operand::Function(self.program.functions.push(Function { symbol, ..Function::default() })),
            _ => Operand::Global(self.program.globals.push(Global { symbol, ..Global::default() }), 0),
        };
        self.symbols.insert(alias, declaration);
    }

    fn define_alias(&mut self, alias: Value) {
        let symbol = match self.symbols[&alias] {
            Operand::Function(id) => self.program.functions[id].symbol.clone(),
            _ => self.symbol_of(alias),
        };
        let target = self.exact_constant(self.api.operand(alias, 0)).unwrap_or(Operand::Outside);
        self.program.aliases.push(Alias { symbol, linkage: self.linkage_of(alias), target });
    }

    /// An ifunc calls whatever its resolver returns. The loader may run the resolver, whether or not anyone calls.
    fn define_ifunc(&mut self, ifunc: Value, id: FuncId) {
        const FORWARDED: usize = 16;
        let resolver = self.exact_constant(self.api.operand(ifunc, 0)).unwrap_or(Operand::Outside);
        self.program.constructors.push((0, resolver));
        let mut code = BodyBuilder::new();
        let mut arguments: Vec<Operand> = (0..FORWARDED).map(|_| code.parameter(Class::Wide).into()).collect();
        arguments.extend([Operand::Value(code.rest()); FORWARDED]);
        let chosen = code.define(Class::Pointer, |result| {
            Op::Call(Box::new(Call::new(vec![result], resolver, vec![Operand::Outside; 2])))
        });
        let returned = self.layouts.of(self.api.return_type(self.api.value_type(ifunc)));
        let results: Vec<_> = returned.scalars.iter().map(|scalar| code.value(scalar.class)).collect();
        code.push(Op::Call(Box::new(Call::new(results.clone(), chosen, arguments))));
        code.push(Op::Return(results.into_iter().map(Operand::Value).collect()));
        self.program.functions[id].body = Some(code.finish());
    }

    /// `llvm.global_ctors`, `llvm.global_dtors`, and the lists of symbols that the linker must keep.
    fn read_special_list(&mut self, list: Value, instrumented: &FxHashSet<Value>) {
        let (api, name) = (self.api, self.api.name(list));
        let Some(entries) = api.initializer(list).some().filter(|&it| api.value_kind(it) == value::ARRAY) else {
            return;
        };
        for entry in api.operands(entries) {
            if api.value_kind(entry) != value::STRUCT {
                match self.exact_constant(entry).filter(|_| !instrumented.contains(&entry)) {
                    Some(Operand::Function(id)) => self.program.functions[id].attributes.retained = true,
                    Some(Operand::Global(id, _)) => self.program.globals[id].retained = true,
                    _ => {}
                }
            } else if name == "llvm.global_ctors" || name == "llvm.global_dtors" {
                let priority = self.integer(api.operand(entry, 0)).unwrap_or(0) as u32;
                let function = self.exact_constant(api.operand(entry, 1)).unwrap_or(Operand::Outside);
                let list = if name.ends_with("ctors") {
                    &mut self.program.constructors
                } else {
                    &mut self.program.destructors
                };
                list.push((priority, function));
            }
        }
    }
}
