//! Writes `.wir`.

use std::borrow::Cow;

use cranelift_entity::{EntityRef, SecondaryMap};

use super::keywords::{
    self, ARITHMETIC, CLASSES, CONTENTS, FORMS, LINKAGES, OPERANDS, OPERATORS, REGIONS, Words, word,
};
use super::lexer::is_name_character;
use crate::{
    BlockId, Body, FuncId, Global, Label, Meaning, Op, Operand, Position, Program, SourceType, TypeId, TypeKind,
    ValueId, View,
};

/// The text of a unit or a linked program. What [`complete`](crate::complete) adds has no text form.
pub fn print(program: &Program) -> String {
    let mut lines = vec![format!("wir {}", super::VERSION), format!("pointer {}", program.pointer_size)];
    lines.extend((!program.architecture.is_empty()).then(|| format!("architecture {}", name(&program.architecture))));
    lines.extend(program.files.iter().map(|(id, path)| format!("file {} {}", id.index(), quoted(path))));
    lines.extend(program.types.iter().map(|(id, ty)| source_type(id, ty)));
    lines.extend(program.globals.values().map(|each| global(program, each)));
    for alias in &program.aliases {
        let (symbol, target) = (name(&alias.symbol), constant(program, alias.target));
        lines.push(format!("alias @{symbol}{} = {target}", optional(LINKAGES, &alias.linkage)));
    }
    for (keyword, list) in [("constructor", &program.constructors), ("destructor", &program.destructors)] {
        lines.extend(
            list.iter().map(|&(priority, target)| format!("{keyword} {priority} {}", constant(program, target))),
        );
    }
    lines.extend(program.functions.keys().map(|id| print_function(program, id)));
    lines.join("\n") + "\n"
}

/// The text of one function.
pub fn print_function(program: &Program, id: FuncId) -> String {
    let function = &program.functions[id];
    let mut head = format!("function @{}{}", name(&function.symbol), optional(LINKAGES, &function.linkage));
    head += &flags(keywords::function_flags(&mut function.attributes.clone()));
    if function.attributes.uncaptured != 0 {
        head += &format!(" uncaptured {}", function.attributes.uncaptured);
    }
    head += &keyed("type", function.ty.map(TypeId::index));
    head += &keyed("as", function.machine_type.map(TypeId::index));
    head += &keyed("section", function.section.as_deref().map(quoted));
    head += &position(function.at);
    match &function.body {
        Some(body) => format!("\n{head} {}", Code::new(program, body).print()),
        None => head,
    }
}

fn quoted(text: &str) -> String {
    format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n").replace('\r', "\\r"))
}

fn name(text: &str) -> Cow<'_, str> {
    if !text.is_empty() && text.chars().all(is_name_character) { text.into() } else { quoted(text).into() }
}

fn optional<T: PartialEq>(words: Words<T>, value: &T) -> String {
    word(words, value).map_or(String::new(), |word| format!(" {word}"))
}

fn keyed(key: &str, value: Option<impl std::fmt::Display>) -> String {
    value.map_or(String::new(), |value| format!(" {key} {value}"))
}

fn flags<const N: usize>(flags: [(&str, &mut bool); N]) -> String {
    flags.into_iter().filter(|(_, set)| **set).flat_map(|(word, _)| [" ", word]).collect()
}

fn position(at: Option<Position>) -> String {
    keyed("at", at.map(|at| format!("{}:{}:{}", at.file.index(), at.line, at.column)))
}

fn commas<T>(items: impl IntoIterator<Item = T>, text: impl FnMut(T) -> String) -> String {
    items.into_iter().map(text).collect::<Vec<String>>().join(", ")
}

fn source_type(id: TypeId, ty: &SourceType) -> String {
    let kind = match &ty.kind {
        TypeKind::Scalar => "scalar".to_owned(),
        TypeKind::Pointer(target) => format!("pointer{}", keyed("to", target.map(TypeId::index))),
        TypeKind::Reference(target) => format!("reference{}", keyed("to", target.map(TypeId::index))),
        TypeKind::Array(element) => format!("array of {}", element.index()),
        TypeKind::Record(fields) => {
            format!(
                "record {{{}}}",
                commas(fields, |f| format!("{}: {} type {}{}", f.offset, name(&f.name), f.ty.index(), position(f.at)))
            )
        }
        TypeKind::Function(prototype) => {
            let (rest, result) = (if prototype.is_variadic { " variadic" } else { "" }, prototype.result);
            format!("function {}{rest}{}", types(&prototype.parameters), keyed("to", result.map(TypeId::index)))
        }
    };
    let (form, bases) = (optional(FORMS, &ty.form), keyed("bases", (!ty.bases.is_empty()).then(|| types(&ty.bases))));
    format!("type {} {} size {}{form} {kind}{bases}", id.index(), quoted(&ty.name), ty.size)
}

fn types(list: &[TypeId]) -> String {
    format!("({})", commas(list, |ty| ty.index().to_string()))
}

fn view(View { ty, offset, is_scalar }: View) -> String {
    let offset = if offset == 0 { String::new() } else { format!("+{offset}") };
    format!("{}{offset}{}", ty.index(), if is_scalar { " scalar" } else { "" })
}

fn global(program: &Program, global: &Global) -> String {
    let mut line = format!("global @{}", name(&global.symbol));
    line += &optional(LINKAGES, &global.linkage);
    line += &optional(CONTENTS, &global.contents);
    line += &flags(keywords::global_flags(&mut global.clone()));
    line += &keyed("size", global.size);
    line += &keyed("section", global.section.as_deref().map(quoted));
    line += &keyed("literal", global.literal.as_deref().map(quoted));
    line += &keyed("integer", global.integer);
    line += &keyed("name", global.name.as_deref().map(quoted));
    line += &keyed("type", global.ty.map(TypeId::index));
    line += &position(global.at);
    if global.defined {
        let pieces = commas(&global.initial, |piece| {
            format!("{}: {}{}", piece.offset, if piece.exact { "" } else { "mix " }, constant(program, piece.value))
        });
        line += &format!(" = {{{pieces}}}");
    }
    line
}

fn constant(program: &Program, operand: Operand) -> String {
    match operand {
        Operand::Global(global, 0) => format!("@{}", name(&program.globals[global].symbol)),
        Operand::Global(global, bytes) => format!("@{}+{bytes}", name(&program.globals[global].symbol)),
        Operand::Function(function) => format!("@{}", name(&program.functions[function].symbol)),
        Operand::Int(integer) => integer.to_string(),
        other => word(OPERANDS, &other).unwrap_or("undefined").to_owned(),
    }
}

struct Code<'a> {
    program: &'a Program,
    body: &'a Body,
    /// Values without a label are numbered in the order of their definitions.
    numbers: SecondaryMap<ValueId, usize>,
}

impl<'a> Code<'a> {
    fn new(program: &'a Program, body: &'a Body) -> Self {
        let results = body.insts.values().flat_map(|inst| inst.op.results());
        let defined = body.parameters.iter().chain(&body.rest).chain(results);
        let mut numbers = SecondaryMap::new();
        let unlabelled = defined.filter(|&&value| body.values[value].label == Label::None);
        unlabelled.enumerate().for_each(|(number, &value)| numbers[value] = number);
        Self { program, body, numbers }
    }

    fn print(&self) -> String {
        let body = self.body;
        let parameters = body.parameters.iter().map(|&value| self.definition(value));
        let rest = body.rest.map(|value| format!("...{}", self.definition(value)));
        let mut lines = vec![format!("({}) {{", commas(parameters.chain(rest), |text| text))];
        for (id, variable) in body.variables.iter() {
            let mut line = format!("  variable {} {}", id.index(), name(&variable.name));
            line += &keyed("type", variable.ty.map(TypeId::index));
            line += &position(variable.at);
            line += &keyed("until", Some(variable.last_line).filter(|&line| line > 0));
            lines.push(line + &keyed("in", variable.address.map(|address| self.operand(address))));
        }
        let mut accesses = body.accesses.iter().peekable();
        for block in body.blocks() {
            lines.push(format!("{block}:"));
            for id in body.insts_of(block) {
                while let Some(access) = accesses.next_if(|access| access.inst == id) {
                    let kind = if access.writes { "write" } else { "read" };
                    lines.push(format!("  access {kind} {} {}", access.size, self.operand(access.address)));
                }
                let inst = &body.insts[id];
                let results = commas(inst.op.results(), |&value| self.definition(value));
                let equals = if results.is_empty() { "" } else { " = " };
                let (at, origin) = (position(inst.at), keyed("origin", inst.origin));
                let view = keyed("as", inst.view.map(view)) + &self.meaning(inst.meaning);
                lines.push(format!("  {results}{equals}{}{view}{at}{origin}", self.op(&inst.op)));
            }
        }
        lines.join("\n") + "\n}"
    }

    fn meaning(&self, meaning: Option<Meaning>) -> String {
        match meaning {
            Some(Meaning::Integer { operation, bits }) => format!(" is{} {bits}", optional(ARITHMETIC, &operation)),
            Some(Meaning::Switch(index)) => {
                format!(" cases ({})", commas(&self.body.cases[index as usize], i64::to_string))
            }
            None => String::new(),
        }
    }

    fn definition(&self, value: ValueId) -> String {
        let class = word(CLASSES, &self.body.values[value].class).map_or(String::new(), |word| format!(":{word}"));
        self.operand(value.into()) + &class
    }

    fn operand(&self, operand: Operand) -> String {
        let Operand::Value(value) = operand else { return constant(self.program, operand) };
        match &self.body.values[value].label {
            Label::None => format!("${}", self.numbers[value]),
            Label::Slot(slot) => format!("%{slot}"),
            Label::Name(text) if text.starts_with(|c: char| c.is_ascii_digit()) => format!("%{}", quoted(text)),
            Label::Name(text) => format!("%{}", name(text)),
        }
    }

    fn op(&self, op: &Op) -> String {
        let one = |operand: &Operand| self.operand(*operand);
        let many = |operands: &[Operand]| format!("({})", commas(operands, one));
        let blocks = |targets: &[BlockId]| format!("({})", commas(targets, BlockId::to_string));
        match op {
            Op::Alloc { region, size, .. } => format!("alloc{} {}", optional(REGIONS, region), one(size)),
            Op::Copy { source, .. } => format!("copy {}", one(source)),
            Op::Choose { condition, options, .. } => format!("choose {} {}", one(condition), many(options)),
            Op::Phi { incoming, .. } => {
                format!("phi ({})", commas(incoming, |(from, it)| format!("{from}: {}", one(it))))
            }
            Op::Offset { base, bytes, array, index, .. } => {
                let index = index.map(|index| format!("{} * {}", one(&index.value), index.scale));
                format!("offset {}, {bytes}{}{}", one(base), keyed("array", *array), keyed("index", index))
            }
            Op::Compute { operator, operands, .. } => {
                format!("{} {}", optional(OPERATORS, operator).trim(), many(operands))
            }
            Op::Load { address, size, .. } => format!("load {size} {}", one(address)),
            Op::Store { address, value, size, weak } => {
                format!("store{} {size} {}, {}", if *weak { " weak" } else { "" }, one(address), one(value))
            }
            Op::CopyMemory { to, from, length, element } => {
                let element = keyed("element", Some(element).filter(|&&size| size > 0));
                format!("copy_memory {}, {}, {}{element}", one(to), one(from), one(length))
            }
            Op::Fill { to, byte, length } => format!("fill {}, {}, {}", one(to), one(byte), one(length)),
            Op::Scan { from, length, .. } => format!("scan {}, {}", one(from), one(length)),
            Op::Call(call) => {
                let keyword = match (call.spawns, call.interrupts) {
                    (true, true) => "interrupt",
                    (true, false) => "spawn",
                    (false, _) => "call",
                };
                format!("{keyword} {}{}{}", one(&call.callee), many(&call.arguments), keyed("site", call.site))
            }
            Op::Bind { variable, value } => format!("bind {}, {}", variable.index(), one(value)),
            Op::Jump(target) => format!("jump {target}"),
            Op::Branch { condition, targets } => format!("branch {} {}", one(condition), blocks(targets)),
            Op::Catch([returned, unwound]) => format!("catch {returned}, {unwound}"),
            Op::Return(values) => format!("return {}", many(values)),
            Op::Unwind => "unwind".to_owned(),
            Op::LongJump => "long_jump".to_owned(),
            Op::Stop => "stop".to_owned(),
        }
    }
}
