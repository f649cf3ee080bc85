//! Reads the top level of `.wir`.

use std::borrow::Cow;

use cranelift_entity::EntityRef;
use rustc_hash::FxHashMap;

use super::keywords::{self, CONTENTS, FORMS, LINKAGES, OPERANDS};
use super::lexer::{Lexer, Parsed};
use super::parse_body::parse_body;
use crate::{
    Alias, Field, FileId, FuncId, Function, Global, GlobalId, Initial, Operand, Position, Program, Prototype,
    SourceType, TypeId, TypeKind, View,
};

/// Parses a unit. Run [`verify`](crate::verify) on the result before trusting its bodies.
pub fn parse(text: &str) -> Parsed<Program> {
    let mut lexer = Lexer::open(text, "wir", super::VERSION)?;
    let scope = Scope::gather(lexer.clone())?;
    let (lexer, mut program) = (&mut lexer, Program::new(8));
    while lexer.peek().is_some() {
        if lexer.eat("pointer") {
            program.pointer_size = lexer.integer()?;
            if ![2, 4, 8, 16].contains(&program.pointer_size) {
                return Err(lexer.error("a pointer has 2, 4, 8 or 16 bytes"));
            }
        } else if lexer.eat("architecture") {
            program.architecture = lexer.name()?.into_owned();
        } else if lexer.eat("file") {
            expect_number(lexer, program.files.len())?;
            program.files.push(lexer.name()?.into_owned());
        } else if lexer.eat("type") {
            expect_number(lexer, program.types.len())?;
            program.types.push(scope.source_type(lexer)?);
        } else if lexer.eat("global") {
            program.globals.push(scope.global(lexer)?);
        } else if lexer.eat("function") {
            program.functions.push(scope.function(lexer)?);
        } else if lexer.eat("alias") {
            let (symbol, linkage) = (symbol(lexer)?.into_owned(), lexer.keyword(LINKAGES).unwrap_or_default());
            lexer.expect("=")?;
            program.aliases.push(Alias { symbol, linkage, target: scope.constant(lexer)? });
        } else if lexer.eat("constructor") {
            program.constructors.push((lexer.integer()?, scope.constant(lexer)?));
        } else if lexer.eat("destructor") {
            program.destructors.push((lexer.integer()?, scope.constant(lexer)?));
        } else {
            return Err(lexer.expected("`function`, `global` or another declaration"));
        }
        lexer.end_line()?;
    }
    Ok(program)
}

pub(super) fn expect_number(lexer: &mut Lexer, next: usize) -> Parsed<()> {
    if lexer.eat(&next.to_string()) { Ok(()) } else { Err(lexer.expected(&format!("the next number, {next}"))) }
}

/// Parses `value` if `key` comes next.
pub(super) fn keyed<'a, T>(
    lexer: &mut Lexer<'a>,
    key: &str,
    value: impl FnOnce(&mut Lexer<'a>) -> Parsed<T>,
) -> Parsed<Option<T>> {
    lexer.eat(key).then(|| value(lexer)).transpose()
}

pub(super) fn index_below<T: EntityRef>(lexer: &mut Lexer, count: usize, what: &str) -> Parsed<T> {
    let index: usize = lexer.integer()?;
    if index < count { Ok(T::new(index)) } else { Err(lexer.error(format!("there is no {what} {index}"))) }
}

fn symbol<'a>(lexer: &mut Lexer<'a>) -> Parsed<Cow<'a, str>> {
    lexer.expect("@")?;
    lexer.name()
}

fn set_flags<const N: usize>(lexer: &mut Lexer, mut flags: [(&str, &mut bool); N]) {
    while let Some((_, flag)) = flags.iter_mut().find(|(word, _)| lexer.eat(word)) {
        **flag = true;
    }
}

/// Everything that a line may refer to, gathered first so that the order of lines is free.
#[derive(Default)]
pub(super) struct Scope<'a> {
    symbols: FxHashMap<Cow<'a, str>, Operand>,
    files: usize,
    types: usize,
}

impl<'a> Scope<'a> {
    fn gather(mut lexer: Lexer<'a>) -> Parsed<Self> {
        let (mut scope, mut functions, mut globals) = (Self::default(), 0, 0);
        while lexer.peek().is_some() {
            let declared = if lexer.eat("function") {
                functions += 1;
                Some(Operand::Function(FuncId::new(functions - 1)))
            } else if lexer.eat("global") {
                globals += 1;
                Some(Operand::Global(GlobalId::new(globals - 1), 0))
            } else {
                scope.files += usize::from(lexer.eat("file") && lexer.at_integer());
                scope.types += usize::from(lexer.eat("type") && lexer.at_integer());
                None
            };
            if let Some(operand) = declared {
                let name = symbol(&mut lexer)?;
                if scope.symbols.insert(name.clone(), operand).is_some() {
                    return Err(lexer.error(format!("`@{name}` is declared twice")));
                }
            }
            lexer.skip_line();
        }
        Ok(scope)
    }

    pub fn constant(&self, lexer: &mut Lexer) -> Parsed<Operand> {
        if lexer.at_integer() {
            return lexer.integer().map(Operand::Int);
        }
        if lexer.peek() != Some('@') {
            return lexer.keyword(OPERANDS).ok_or_else(|| lexer.expected("an operand"));
        }
        let name = symbol(lexer)?;
        match self.symbols.get(&*name) {
            Some(&Operand::Global(global, _)) if lexer.eat("+") => Ok(Operand::Global(global, lexer.integer()?)),
            Some(&operand) => Ok(operand),
            None => Err(lexer.error(format!("`@{name}` is not declared"))),
        }
    }

    pub fn position(&self, lexer: &mut Lexer) -> Parsed<Option<Position>> {
        keyed(lexer, "at", |lexer| {
            let file: FileId = index_below(lexer, self.files, "file")?;
            lexer.expect(":")?;
            Ok(Position { file, line: lexer.integer()?, column: keyed(lexer, ":", Lexer::integer)?.unwrap_or(0) })
        })
    }

    pub fn type_after(&self, lexer: &mut Lexer, key: &str) -> Parsed<Option<TypeId>> {
        keyed(lexer, key, |lexer| index_below(lexer, self.types, "type"))
    }

    pub fn view(&self, lexer: &mut Lexer) -> Parsed<Option<View>> {
        let Some(ty) = self.type_after(lexer, "as")? else { return Ok(None) };
        Ok(Some(View { ty, offset: keyed(lexer, "+", Lexer::integer)?.unwrap_or(0), is_scalar: lexer.eat("scalar") }))
    }

    fn types(&self, lexer: &mut Lexer) -> Parsed<Vec<TypeId>> {
        lexer.expect("(")?;
        lexer.list(")", |lexer| index_below(lexer, self.types, "type"))
    }

    fn source_type(&self, lexer: &mut Lexer) -> Parsed<SourceType> {
        let (name, size) = (lexer.name()?.into_owned(), keyed(lexer, "size", Lexer::integer)?.unwrap_or(0));
        let required = |lexer: &mut Lexer, key: &str| self.type_after(lexer, key)?.ok_or_else(|| lexer.expected(key));
        let form = lexer.keyword(FORMS).unwrap_or_default();
        let kind = if lexer.eat("function") {
            let (parameters, is_variadic) = (self.types(lexer)?, lexer.eat("variadic"));
            TypeKind::Function(Box::new(Prototype { parameters, is_variadic, result: self.type_after(lexer, "to")? }))
        } else if lexer.eat("pointer") {
            TypeKind::Pointer(self.type_after(lexer, "to")?)
        } else if lexer.eat("reference") {
            TypeKind::Reference(self.type_after(lexer, "to")?)
        } else if lexer.eat("array") {
            TypeKind::Array(required(lexer, "of")?)
        } else if lexer.eat("record") {
            lexer.expect("{")?;
            TypeKind::Record(lexer.list("}", |lexer| {
                let offset = lexer.integer()?;
                lexer.expect(":")?;
                let (name, ty) = (lexer.name()?.into_owned(), required(lexer, "type")?);
                Ok(Field { offset, name, ty, at: self.position(lexer)? })
            })?)
        } else {
            lexer.expect("scalar").map(|()| TypeKind::Scalar)?
        };
        let bases = keyed(lexer, "bases", |lexer| self.types(lexer))?.unwrap_or_default();
        Ok(SourceType { name, size, kind, form, bases })
    }

    fn global(&self, lexer: &mut Lexer) -> Parsed<Global> {
        let mut global = Global { symbol: symbol(lexer)?.into_owned(), ..Global::default() };
        global.linkage = lexer.keyword(LINKAGES).unwrap_or_default();
        global.contents = lexer.keyword(CONTENTS).unwrap_or_default();
        set_flags(lexer, keywords::global_flags(&mut global));
        global.size = keyed(lexer, "size", Lexer::integer)?;
        global.section = keyed(lexer, "section", Lexer::name)?.map(Cow::into_owned);
        global.literal = keyed(lexer, "literal", Lexer::name)?.map(Cow::into_owned);
        global.integer = keyed(lexer, "integer", Lexer::integer)?;
        global.name = keyed(lexer, "name", Lexer::name)?.map(Cow::into_owned);
        global.ty = self.type_after(lexer, "type")?;
        global.at = self.position(lexer)?;
        global.defined = lexer.eat("=");
        if global.defined {
            lexer.expect("{")?;
            global.initial = lexer.list("}", |lexer| {
                let offset = lexer.integer()?;
                lexer.expect(":")?;
                Ok(Initial { offset, exact: !lexer.eat("mix"), value: self.constant(lexer)? })
            })?;
            global.initial.sort_by_key(|piece| piece.offset);
        }
        Ok(global)
    }

    fn function(&self, lexer: &mut Lexer) -> Parsed<Function> {
        let mut function = Function { symbol: symbol(lexer)?.into_owned(), ..Function::default() };
        function.linkage = lexer.keyword(LINKAGES).unwrap_or_default();
        set_flags(lexer, keywords::function_flags(&mut function.attributes));
        function.attributes.uncaptured = keyed(lexer, "uncaptured", Lexer::integer)?.unwrap_or(0);
        function.ty = self.type_after(lexer, "type")?;
        function.machine_type = self.type_after(lexer, "as")?;
        function.section = keyed(lexer, "section", Lexer::name)?.map(Cow::into_owned);
        function.at = self.position(lexer)?;
        function.body = keyed(lexer, "(", |lexer| parse_body(lexer, self))?;
        Ok(function)
    }
}
