//! The things that pointers point to.

use std::fmt::{self, Display};

use cranelift_entity::EntityRef;
use whither_analysis::memory::{self, ObjectId, Shape};
use whither_ir::{Contents, Point, Region, names};
use whither_query::lookup::{self, ObjectName};

use super::{Call, Function, Member, Position};
use crate::{Error, Solution};

/// What sort of thing an [`Object`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum ObjectKind {
    /// A global or static variable, or a constant.
    Global,
    /// A variable or a temporary on the stack.
    Local,
    /// The blocks from one allocation site and call path.
    Heap,
    /// A function's code.
    Function,
    /// Memory or code beyond the input, of any of the other kinds. Two such objects may be the same memory.
    Outside,
}

impl ObjectKind {
    /// `global`, `local`, `heap`, `function` or `outside`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Global => "global",
            Self::Local => "local",
            Self::Heap => "heap",
            Self::Function => "function",
            Self::Outside => "outside",
        }
    }
}

/// A piece of memory, or all the blocks that an analysis does not tell apart.
///
/// It belongs to one solution, since each analysis names blocks in its own way. It displays as the source would name
/// it: `table`, or `block from list.c:12`.
#[derive(Clone, Copy)]
pub struct Object<'s> {
    solution: &'s Solution,
    /// None for all that is beyond the input, and has no name.
    id: Option<ObjectId>,
}

handle!(Object, |it| (it.solution.identity(), it.id));

impl<'s> Object<'s> {
    /// `id` is of the last stage of the solution.
    pub(crate) fn new(solution: &'s Solution, id: ObjectId) -> Self {
        Self { solution, id: Some(id) }
    }

    pub(crate) fn outside(solution: &'s Solution) -> Self {
        Self { solution, id: None }
    }

    pub(crate) fn id(self) -> Option<ObjectId> {
        self.id
    }

    pub(crate) fn solution(self) -> &'s Solution {
        self.solution
    }

    pub(crate) fn ir(self) -> Option<&'s memory::Object> {
        Some(&self.solution.inner.facts().objects()[self.id?])
    }

    fn named(self) -> Option<&'s ObjectName> {
        let index = self.id?.index();
        Some(&self.solution.index.names.get_or_init(|| lookup::object_names(&self.solution.inner))[index])
    }

    fn site(self) -> Option<Point> {
        let memory::ObjectKind::Allocated(_, site) = self.ir()?.kind else { return None };
        Some(site)
    }

    /// What sort of thing it is.
    pub fn kind(self) -> ObjectKind {
        let program = &self.solution.program.ir;
        match self.ir().map(|object| object.kind) {
            Some(memory::ObjectKind::Allocated(Region::Heap, _)) => ObjectKind::Heap,
            Some(memory::ObjectKind::Allocated(Region::Stack, _)) => ObjectKind::Local,
            Some(memory::ObjectKind::Global(id)) if !program.globals[id].library => ObjectKind::Global,
            Some(memory::ObjectKind::Function(id)) if !program.functions[id].synthetic => ObjectKind::Function,
            _ => ObjectKind::Outside,
        }
    }

    /// Whether its kind is [`ObjectKind::Heap`]. An object [beyond the input](Self::is_outside) may be on the heap too.
    pub fn is_heap(self) -> bool {
        self.kind() == ObjectKind::Heap
    }

    /// Whether its kind is [`ObjectKind::Outside`].
    pub fn is_outside(self) -> bool {
        self.kind() == ObjectKind::Outside
    }

    /// Whether it is never written, like a string literal or a function.
    pub fn is_constant(self) -> bool {
        self.ir().is_some_and(|object| object.contents == Contents::Constant)
    }

    /// Whether code beyond the input may know its address.
    pub fn escapes(self) -> bool {
        self.is_outside() || self.id.is_some_and(|id| self.solution.inner.facts().escaped().contains(id))
    }

    /// As it displays. Two objects may have one name.
    pub fn name(self) -> &'s str {
        self.named().map_or("outside", |named| &named.label)
    }

    /// Where it is declared. For a block, the outermost of its [allocations](Self::allocations) in the user's own code.
    pub fn at(self) -> Position<'s> {
        let within = self.function().map(Function::id);
        let at = self.named().and_then(|named| named.at.as_ref());
        at.map_or_else(|| Position::new(&self.solution.program, None, within), Position::of)
    }

    /// In bytes, if that is known and always the same.
    pub fn size(self) -> Option<u64> {
        self.ir()?.size
    }

    /// The function that it is, that has it as a local, or that asks for it as a block.
    pub fn function(self) -> Option<Function<'s>> {
        let id = match self.ir()?.kind {
            memory::ObjectKind::Function(id) => id,
            memory::ObjectKind::Allocated(Region::Stack, site) => site.function,
            _ => self.named()?.owner?,
        };
        Function::of_input(&self.solution.program, id)
    }

    /// The calls that lead to its allocation, innermost first, as far as the analysis tells them apart: for a block,
    /// as a rule the call of `malloc`, and then those of the program's wrappers around that.
    pub fn allocations(self) -> impl Iterator<Item = Call<'s>> {
        let program = &self.solution.program;
        let path = self.site().into_iter().chain(self.ir().into_iter().flat_map(|object| object.path.iter().copied()));
        let is_call = |at: &Point| {
            program.ir.functions[at.function].is_input_definition() && program.ir.inst(*at).op.as_call().is_some()
        };
        path.filter(is_call).map(|at| Call::new(program, at))
    }

    /// Those of its declared type. A block has the type that the pointers near its allocation are declared to point
    /// to, which is a guess: no other answer rests on it.
    pub fn members(self) -> impl Iterator<Item = Member<'s>> {
        let record = self.named().and_then(|named| named.ty);
        record.into_iter().flat_map(move |record| Member::all_of(&self.solution.program, record))
    }
}

impl Display for Object<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.pad(self.name())
    }
}

/// A place in an object that a pointer may point to. It displays as the source would name it: `table[*].handler`.
#[derive(Clone, Copy)]
pub struct Address<'s> {
    object: Object<'s>,
    shape: Shape,
}

handle!(Address, |it| (it.object.solution.identity(), it.object.id, it.shape));

impl<'s> Address<'s> {
    pub(crate) fn new(object: Object<'s>, shape: Shape) -> Self {
        Self { object, shape }
    }

    /// The object that it is in.
    pub fn object(self) -> Object<'s> {
        self.object
    }

    /// In bytes from the start of the object.
    pub fn offset(self) -> i64 {
        self.shape.offset.into()
    }

    /// If not 0, any multiple of this may be added to the offset. So 1 means anywhere.
    pub fn stride(self) -> u32 {
        self.shape.stride
    }

    /// Whether it can only be the first byte of its object.
    pub fn is_start(self) -> bool {
        self.offset() == 0 && self.stride() == 0
    }

    /// The one of its object's [members](Object::members) that it is in, if the offset is exact. Of those that overlap
    /// in a union, the first.
    pub fn member(self) -> Option<Member<'s>> {
        let offset = u64::try_from(self.offset()).ok().filter(|_| self.shape.is_exact())?;
        let inside = |member: &Member| offset.checked_sub(member.offset());
        self.object.members().find(|it| inside(it).is_some_and(|inside| it.size().is_none_or(|size| inside < size)))
    }
}

impl Display for Address<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let named =
            self.object.named().filter(|_| !matches!(self.object.kind(), ObjectKind::Function | ObjectKind::Outside));
        let path = named.map(|named| lookup::path(&self.object.solution.inner, named, self.shape));
        out.pad(&format!("{}{}", self.object, path.unwrap_or_default()))
    }
}

/// # Objects
impl Solution {
    /// Every object, the outside first.
    pub fn objects(&self) -> impl Iterator<Item = Object<'_>> {
        let listed = self.inner.facts().objects().ids().map(|id| Object::new(self, id));
        [Object::outside(self)].into_iter().chain(listed)
    }

    /// The one global or static variable that has this symbol, or else this source name.
    ///
    /// # Errors
    /// [`Error::NotFound`] or [`Error::Ambiguous`].
    pub fn global(&self, name: &str) -> Result<Object<'_>, Error> {
        let globals = || self.program.ir.globals.iter().filter(|(_, global)| !global.library);
        let is_named = |global: &whither_ir::Global| global.name() == name || names::is_called(&global.symbol, name);
        let (id, _) = match globals().find(|(_, global)| global.symbol == name) {
            Some(exact) => exact,
            None => {
                let (found, known) = (globals().filter(|it| is_named(it.1)), globals().map(|it| it.1.name()));
                Error::only("global", name, found, |(_, global)| global.symbol.clone(), known)?
            }
        };
        Ok(Object::new(self, self.inner.facts().objects().of_global(id)))
    }

    /// A function as the target of pointers.
    pub fn code_of(&self, function: Function) -> Object<'_> {
        self.program.assert_is(function.program());
        Object::new(self, self.inner.facts().objects().of_function(function.id()))
    }
}
