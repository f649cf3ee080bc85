//! What the top-down classes say of two pointers within one call. That is more than their sets say: after
//! `f(&x, &y)` and `f(&y, &x)` the two parameters have equal sets, and still never meet.

use whither_ir::{FuncId, Operand};

use super::Dsa;
use crate::Pointer;
use crate::memory::{Objects, Span};
use crate::solvers::unify::{Bytes, Cell, Marks, Node, Source, Term};

impl Dsa {
    /// An operand's term, and the class of that term's variable. None if it is never an address.
    pub(crate) fn class(&self, function: FuncId, operand: Operand) -> Option<(Term, Cell, &Node)> {
        let ((component, member), term) = (self.member(function)?, self.term(function, operand)?);
        let classes = self.classes(component);
        let cell = classes.find(member.frame.cell(term)?);
        Some((term, cell, classes.node(cell)))
    }

    pub(crate) fn term(&self, function: FuncId, operand: Operand) -> Option<Term> {
        self.input.template(function)?.term(operand)
    }

    /// Where an operand's address comes from. None if it is never an address.
    pub(crate) fn source(&self, function: FuncId, operand: Operand) -> Option<Source> {
        self.input.template(function)?.source(self.term(function, operand)?)
    }

    /// The functions and the globals, which take no work to name.
    pub(crate) fn statics(&self) -> &Objects {
        &self.input.objects
    }

    /// Whether a pointer may be made of a distance, and so lead to any operand of a difference.
    pub(crate) fn exposes(&self) -> bool {
        self.exposes
    }

    pub(super) fn are_apart_in_a_call(&self, a: &Pointer, b: &Pointer) -> bool {
        let touched = |pointer: &Pointer| {
            let (term, cell, node) = self.class(pointer.at.function, pointer.operand)?;
            let bytes = Bytes::new(term.shape, Span::bytes(pointer.size)).shifted(cell.offset).every(node.period);
            Some((cell.node, bytes, node.marks.contains(Marks::GLOBAL)))
        };
        let (Some(ours), Some(theirs)) = (touched(a), touched(b)) else { return false };
        a.at.function == b.at.function && !(ours.2 && theirs.2) && (ours.0 != theirs.0 || !ours.1.overlaps(theirs.1))
    }
}
