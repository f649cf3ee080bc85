//! What many pointers point to, named only as far as it is read.

use whither_query::{Namer, Pointer, by_object, pointers};

use super::Focused;
use crate::{Error, Line, Pointees, Target};

/// Some pointers and their targets. Naming all the targets of a large program costs far more than finding them, so
/// each result is named when it is taken.
pub struct Pointers<'s> {
    namer: Namer<'s>,
    found: Vec<Pointer>,
}

/// An object that some of the [`Pointers`] may point to.
pub struct Pointee<'a> {
    all: &'a dyn Inverse,
    object: by_object::Object,
}

/// Hides the lifetime of the solution from [`Pointee`].
trait Inverse {
    fn pointers(&self, object: &by_object::Object) -> Vec<&Pointer>;
    fn name(&self, object: &by_object::Object, pointer: &Pointer) -> Pointees;
}

impl Inverse for Pointers<'_> {
    fn pointers(&self, object: &by_object::Object) -> Vec<&Pointer> {
        object.pointers(&self.namer, &self.found)
    }

    fn name(&self, object: &by_object::Object, pointer: &Pointer) -> Pointees {
        pointer.with_targets(object.targets(&self.namer, pointer))
    }
}

impl<'s> Focused<'s> {
    /// What some expressions may point to, just before a line or else at any time. Without expressions, every pointer
    /// variable that is selected and unfolded.
    pub fn pointers(&self, expressions: &[&str], at: Option<&Line>) -> Result<Pointers<'s>, Error> {
        let solution = &self.solution.inner;
        let ask = |expression| pointers(solution, self.focus, expression, at);
        let mut found = if expressions.is_empty() { ask(None)? } else { Vec::new() };
        for expression in expressions {
            found.extend(ask(Some(expression))?);
        }
        Ok(Pointers { namer: Namer::new(solution.program(), solution.facts()), found })
    }
}

impl Pointers<'_> {
    /// One result for each variable that an expression may mean.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = Pointees> {
        self.found.iter().map(|pointer| pointer.named(&self.namer))
    }

    /// What any of them may point to, in the order of [`Pointees::by_object`].
    pub fn by_object(&self) -> impl ExactSizeIterator<Item = Pointee<'_>> {
        by_object::objects(&self.namer, &self.found).into_iter().map(|object| Pointee { all: self, object })
    }
}

impl Pointee<'_> {
    /// The start of the object.
    pub fn start(&self) -> &Target {
        &self.object.start
    }

    /// The pointers that may point to it, each with only its targets in it.
    pub fn pointers(&self) -> impl ExactSizeIterator<Item = Pointees> {
        self.all.pointers(&self.object).into_iter().map(|pointer| self.all.name(&self.object, pointer))
    }
}
