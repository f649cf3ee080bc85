//! Expressions read as in C: a *place* stands for what it holds, unless it is assigned to or follows `&`.

use super::{Declared, Parser, hint};
use crate::lexer::Token;
use crate::syntax::{Expression, Move, Parsed, Root, TypeId};

struct Term {
    /// Evaluates to the place, or else to the value.
    block: Expression,
    is_place: bool,
    /// Known for a declared block and its sub-blocks.
    ty: Option<TypeId>,
}

impl Term {
    fn value(block: Expression) -> Self {
        Self { block, is_place: false, ty: None }
    }
}

impl Parser<'_> {
    /// The block that an expression refers to.
    pub(super) fn value(&mut self) -> Parsed<Expression> {
        let term = self.unary()?;
        Ok(self.read(term)?.block)
    }

    /// The block that an assignment writes.
    pub(super) fn target(&mut self) -> Parsed<Expression> {
        let term = self.unary()?;
        if !term.is_place {
            return Err(term.block.at.error("this is a reference and cannot be assigned to; put `*` before it"));
        }
        self.must_be_simple(&term).map(|()| term.block)
    }

    fn must_be_simple(&self, term: &Term) -> Parsed<()> {
        match term.ty.and_then(|ty| self.module.types[ty].parts.first()) {
            Some(&(first, _)) => Err(term.block.at.error(format!(
                "a block with sub-blocks holds no reference itself; name one, as in `.{}`, or refer to it with `&`",
                self.module.parts[first]
            ))),
            None => Ok(()),
        }
    }

    fn read(&self, mut term: Term) -> Parsed<Term> {
        if term.is_place {
            self.must_be_simple(&term)?;
            term.block.moves.push(Move::Value);
            term = Term::value(term.block);
        }
        Ok(term)
    }

    fn unary(&mut self) -> Parsed<Term> {
        let at = self.at;
        let mut term = if self.is("*") {
            let operand = self.nested(Self::unary)?;
            Term { is_place: true, ..self.read(operand)? }
        } else if self.is("&") {
            let operand = self.nested(Self::unary)?;
            if !operand.is_place {
                return Err(at.error("`&` needs a block, and this is a reference to one already"));
            }
            Term { is_place: false, ..operand }
        } else {
            self.postfix()?
        };
        term.block.at = at;
        Ok(term)
    }

    fn postfix(&mut self) -> Parsed<Term> {
        let mut term = self.primary()?;
        loop {
            if self.is(".") && !term.is_place {
                return Err(self.at.error("`.` needs a block, and this is a reference to one; write `->`"));
            } else if self.eat("->")? {
                term = self.read(term)?;
            } else if !self.eat(".")? {
                return Ok(term);
            }
            let (part, name, at) = self.part()?;
            term.is_place = true;
            let (Some(ty), Root::Block(_, offset)) = (term.ty, &mut term.block.root) else {
                term.block.moves.push(Move::Part(part));
                continue;
            };
            let Some(&(inner, before)) = self.offsets.get(&(ty, part)) else {
                let known = self.module.types[ty].parts.iter().map(|(part, _)| &*self.module.parts[*part]);
                return Err(at.error(format!(
                    "this block has no sub-block {}{}",
                    Token::Name(name),
                    hint(name, known)
                )));
            };
            (term.ty, *offset) = (Some(inner), *offset + before);
        }
    }

    fn parenthesised(&mut self) -> Parsed<Term> {
        if !self.is("(") {
            return Err(self.expected("`(`"));
        }
        self.nested(|this| {
            this.skip_lines()?;
            let inner = this.unary()?;
            this.skip_lines()?;
            this.expect(")").map(|()| inner)
        })
    }

    fn primary(&mut self) -> Parsed<Term> {
        let (token, at) = (self.token, self.at);
        let rooted = |root| Expression { root, moves: Vec::new(), at };
        let root = match token {
            Token::Fixed("(") => return self.parenthesised(),
            Token::Fixed("region") => return self.same_region(),
            Token::Name(_) => {
                let block = self.declared("block", |it| if let Declared::Block(id) = it { Some(id) } else { None })?;
                return Ok(Term {
                    block: rooted(Root::Block(block, 0)),
                    is_place: true,
                    ty: Some(self.module.blocks[block].ty),
                });
            }
            _ if self.eat("new")? => Root::New(self.ty()?),
            _ if self.eat("some")? => Root::Some(self.region()?),
            _ if self.eat("any")? => Root::Any,
            _ if self.eat("undef")? => Root::Undef,
            _ => return Err(self.expected("an expression")),
        };
        Ok(Term::value(rooted(root)))
    }

    fn same_region(&mut self) -> Parsed<Term> {
        self.advance()?;
        let inner = self.parenthesised()?;
        let Term { mut block, ty, .. } = self.read(inner)?;
        match ty {
            Some(ty) => block.root = Root::Some(self.module.types[ty].region),
            None => block.moves.push(Move::Region),
        }
        Ok(Term::value(block))
    }
}
