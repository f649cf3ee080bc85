//! A whole program, or one translation unit.

use cranelift_entity::PrimaryMap;
use serde::{Deserialize, Serialize};

use crate::{Body, FileId, Form, FuncId, GlobalId, Inst, Operand, Point, Position, SourceType, TypeId, names};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Program {
    /// The size of a pointer in bytes.
    pub pointer_size: u32,
    /// The first part of the target's triple, such as `x86_64`; empty if it is not known.
    pub architecture: String,
    pub files: PrimaryMap<FileId, String>,
    pub types: PrimaryMap<TypeId, SourceType>,
    pub globals: PrimaryMap<GlobalId, Global>,
    pub functions: PrimaryMap<FuncId, Function>,
    /// Second names, which [`link`](crate::link) resolves. The unit refers to each through a declaration.
    pub aliases: Vec<Alias>,
    /// Functions that run before `main`, each with its priority: lower runs first.
    pub constructors: Vec<(u32, Operand)>,
    /// Functions that run at exit.
    pub destructors: Vec<(u32, Operand)>,
    /// The one root of execution, which [`complete`](crate::complete) adds. It calls the constructors and the
    /// entry points, and lets escape whatever the outside can name.
    pub start: Option<FuncId>,
}

/// How a definition takes part in linking. Later variants win over earlier ones.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Linkage {
    /// Invisible to other units.
    Internal,
    /// One of several equal copies, such as a C++ inline function.
    Inline,
    Weak,
    /// A tentative definition, as with `-fcommon`.
    Common,
    #[default]
    Strong,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Function {
    pub symbol: String,
    pub linkage: Linkage,
    pub at: Option<Position>,
    /// As the source declares it.
    pub ty: Option<TypeId>,
    /// As the compiler passes its arguments.
    pub machine_type: Option<TypeId>,
    pub attributes: Attributes,
    /// Its section, if the linker gives that bounds.
    pub section: Option<String>,
    /// A call of a function without a body is a call of the outside.
    pub body: Option<Body>,
    /// The body comes from a library model, not from the input.
    pub modelled: bool,
    /// The input does not have this function at all.
    pub synthetic: bool,
    /// What its model frees. The body does not show it, since no analysis needs it.
    pub frees: Option<Freed>,
    /// Its model is one that ships with whither.
    pub built_in: bool,
}

/// The block that a model frees.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Freed {
    /// The one that this argument points to.
    Argument(usize),
    /// The one whose address is stored where this argument points.
    StoredAt(usize),
}

/// What the input promises of a function.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Attributes {
    /// Like `setjmp`: a later `LongJump` makes a call of it return again.
    pub returns_twice: bool,
    pub returns_pointer: bool,
    /// It returns a block to which nothing else points.
    pub returns_fresh: bool,
    /// It neither reads nor writes memory.
    pub pure: bool,
    /// It writes no memory.
    pub read_only: bool,
    /// The linker or assembly code may refer to it, unseen.
    pub retained: bool,
    /// Its code is as the compiler first emitted it, so each instruction belongs to the statement at its position.
    pub unoptimised: bool,
    /// Bit `n` is set if it neither keeps a copy of argument `n` nor hands one to a callback.
    pub uncaptured: u32,
}

/// What a global's memory may hold.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Contents {
    #[default]
    Mutable,
    /// Its initialiser, for ever.
    Constant,
    /// Characters or numbers that a library owns: written, but never with an address.
    Text,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Global {
    pub symbol: String,
    pub linkage: Linkage,
    /// Its name in the source, if that differs from the symbol.
    pub name: Option<String>,
    pub at: Option<Position>,
    pub ty: Option<TypeId>,
    pub size: Option<u64>,
    /// One that is only declared belongs to the outside, and has escaped from the start.
    pub defined: bool,
    pub contents: Contents,
    pub thread_local: bool,
    /// The linker or assembly code may refer to it, unseen.
    pub retained: bool,
    /// A model made it, for memory that a library owns. It stands for any number of blocks, and a pointer
    /// from the outside may point to it, but its contents do not escape.
    pub library: bool,
    /// The addresses that it holds at the start, by ascending offset. All other bytes are data.
    pub initial: Vec<Initial>,
    /// Some of those other bytes are not zero.
    pub has_numbers: bool,
    /// Its initialiser, if that is one integer other than zero.
    pub integer: Option<i64>,
    /// Its section, if the linker gives that bounds.
    pub section: Option<String>,
    /// Its text, if it is a string literal.
    pub literal: Option<String>,
}

/// One pointer-sized piece of an initialiser.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Initial {
    pub offset: u64,
    pub value: Operand,
    /// False if the bytes are computed from the address, and so may lead anywhere in its object.
    pub exact: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Alias {
    pub symbol: String,
    pub linkage: Linkage,
    pub target: Operand,
}

impl Program {
    pub fn new(pointer_size: u32) -> Self {
        Self {
            pointer_size,
            architecture: String::new(),
            files: PrimaryMap::new(),
            types: PrimaryMap::new(),
            globals: PrimaryMap::new(),
            functions: PrimaryMap::new(),
            aliases: Vec::new(),
            constructors: Vec::new(),
            destructors: Vec::new(),
            start: None,
        }
    }

    /// Panics if the function has no body.
    pub fn body(&self, function: FuncId) -> &Body {
        self.functions[function].body.as_ref().expect("the function has a body")
    }

    pub fn bodies(&self) -> impl Iterator<Item = (FuncId, &Body)> {
        self.functions.iter().filter_map(|(id, function)| Some((id, function.body.as_ref()?)))
    }

    /// The bodies that the input itself defines: no models.
    pub fn input_bodies(&self) -> impl Iterator<Item = (FuncId, &Body)> {
        self.bodies().filter(|&(id, _)| self.functions[id].is_input_definition())
    }

    pub fn inst(&self, point: Point) -> &Inst {
        &self.body(point.function).insts[point.inst]
    }

    /// Searches the table: index it yourself for many look-ups.
    pub fn function_by_symbol(&self, symbol: &str) -> Option<FuncId> {
        self.functions.iter().find(|(_, function)| function.symbol == symbol).map(|(id, _)| id)
    }

    /// The defined functions that a user may mean by `name`: a symbol, or a source name with or without its scope.
    pub fn functions_named(&self, name: &str) -> Vec<FuncId> {
        let exact = self.function_by_symbol(name).filter(|&id| self.functions[id].is_input_definition());
        if let Some(id) = exact.filter(|&id| self.functions[id].at.is_some() || !self.has_debug_info()) {
            return vec![id];
        }
        let defined = self.input_bodies().map(|(id, _)| id);
        let mut found: Vec<FuncId> =
            defined.filter(|&id| Some(id) == exact || names::is_called(&self.functions[id].symbol, name)).collect();
        // The user's own win over a library's, and over the `main` that rustc puts around theirs.
        let origin = |id: &FuncId| self.functions[*id].at.map(|at| names::Origin::of(&self.files[at.file]));
        if let Some(nearest) = found.iter().filter_map(origin).min() {
            found.retain(|id| origin(id).map_or(Some(*id) != exact, |origin| origin == nearest));
        }
        found
    }

    pub fn has_debug_info(&self) -> bool {
        !self.files.is_empty()
    }

    /// The types of the source, without the compiler's own.
    pub fn declared_types(&self) -> impl Iterator<Item = TypeId> {
        self.types.iter().filter(|(_, ty)| ty.form != Form::Machine).map(|(id, _)| id)
    }

    pub fn has_declared_types(&self) -> bool {
        self.declared_types().next().is_some()
    }

    pub(crate) fn for_each_operand_mut(&mut self, mut visit: impl FnMut(&mut Operand)) {
        let bodies = self.functions.values_mut().filter_map(|function| function.body.as_mut());
        bodies.for_each(|body| body.for_each_operand_mut(&mut visit));
        self.globals.values_mut().flat_map(|global| &mut global.initial).for_each(|piece| visit(&mut piece.value));
        self.aliases.iter_mut().for_each(|alias| visit(&mut alias.target));
        self.constructors.iter_mut().chain(&mut self.destructors).for_each(|(_, function)| visit(function));
    }
}

impl Function {
    pub fn is_input_definition(&self) -> bool {
        self.body.is_some() && !self.modelled && !self.synthetic
    }

    /// Its name for people: demangled, without parameters.
    pub fn name(&self) -> String {
        names::demangle(&self.symbol)
    }
}

impl Global {
    /// Its name for people.
    pub fn name(&self) -> String {
        self.name.clone().unwrap_or_else(|| names::demangle(&self.symbol))
    }
}
