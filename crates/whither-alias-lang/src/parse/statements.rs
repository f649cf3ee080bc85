//! Statements. `either` and `loop` become labels and jumps.

use whither_ir::Marker;

use super::{Forward, Parser};
use crate::lexer::Token;
use crate::syntax::{At, Expression, LabelId, Parsed, Statement};

impl Parser<'_> {
    /// Up to a `}` or the end of the file.
    pub(super) fn statements(&mut self) -> Parsed<()> {
        loop {
            match self.token {
                Token::End | Token::Fixed("}") => return Ok(()),
                Token::LineEnd | Token::Fixed(";") => self.advance()?,
                Token::Name(_) if self.peek()? == Token::Fixed(":") => self.define_label()?,
                _ => {
                    self.statement()?;
                    self.end_of_statement()?;
                }
            }
        }
    }

    fn peek(&self) -> Parsed<Token<'_>> {
        Ok(self.lexer.clone().next()?.0)
    }

    pub(super) fn end_of_statement(&self) -> Parsed<()> {
        let is_end = matches!(self.token, Token::End | Token::LineEnd | Token::Fixed(";" | "}"));
        if is_end { Ok(()) } else { Err(self.expected("the end of the statement")) }
    }

    fn statement(&mut self) -> Parsed<()> {
        let (token, at) = (self.token, self.at);
        let statement = match token {
            Token::Fixed("region") if self.peek()? != Token::Fixed("(") => return self.declaration(),
            Token::Fixed("type" | "block") => return self.declaration(),
            Token::Fixed("version") => return Err(at.error("`version` must come first in the file")),
            _ if self.eat("either")? => return self.either(at),
            _ if self.eat("loop")? => return self.repetition(at),
            _ if self.eat("goto")? => Statement::Goto(self.list(Self::label)?),
            _ if self.eat("stop")? => Statement::Stop,
            _ if self.eat("skip")? => Statement::Black { open: Vec::new(), arguments: Vec::new() },
            _ if self.eat("assert")? => self.assertion()?,
            _ if self.eat("black")? => {
                let open = if matches!(self.token, Token::Name(_)) { self.list(Self::region)? } else { Vec::new() };
                Statement::Black { open, arguments: if self.is("(") { self.arguments()? } else { Vec::new() } }
            }
            _ => {
                let target = self.target()?;
                self.expect("=")?;
                Statement::Assign(target, self.value()?)
            }
        };
        self.module.statements.push((statement, Some(at)));
        Ok(())
    }

    fn arguments(&mut self) -> Parsed<Vec<Expression>> {
        self.expect("(")?;
        self.skip_lines()?;
        let arguments = if self.is(")") { Vec::new() } else { self.list(Self::value)? };
        self.skip_lines()?;
        self.expect(")").map(|()| arguments)
    }

    fn assertion(&mut self) -> Parsed<Statement> {
        let marker = match self.token {
            Token::Name("no") => Marker::No,
            Token::Name("may") => Marker::May,
            Token::Name("must") => Marker::Must,
            _ => return Err(self.expected("`no`, `may` or `must`")),
        };
        self.advance()?;
        let at = self.at;
        let pair =
            self.arguments()?.try_into().map_err(|_| at.error("an assertion compares exactly two references"))?;
        Ok(Statement::Assert(marker, pair))
    }

    fn label(&mut self) -> Parsed<LabelId> {
        let (name, at) = self.name("a label")?;
        let new = || Forward { id: self.module.labels.push(()), first_mention: at, defined: None };
        Ok(self.labels.entry(name).or_insert_with(new).id)
    }

    fn define_label(&mut self) -> Parsed<()> {
        let (token, at) = (self.token, self.at);
        let label = self.label()?;
        if let Token::Name(name) = token
            && let Some(first) = self.labels.get_mut(name).and_then(|it| it.defined.replace(at))
        {
            return Err(at.error(format!("{token} is already the label of line {}", first.line)));
        }
        self.unplaced(Statement::Label(label));
        self.expect(":")
    }

    fn unplaced(&mut self, statement: Statement) {
        self.module.statements.push((statement, None));
    }

    /// Statements in braces, which then go on to `next`. Returns the label of their start.
    fn body(&mut self, next: LabelId) -> Parsed<LabelId> {
        self.skip_lines()?;
        let (opened, start) = (self.at, self.module.labels.push(()));
        if !self.is("{") {
            return Err(self.expected("`{`"));
        }
        self.unplaced(Statement::Label(start));
        self.nested(Self::statements)?;
        if !self.eat("}")? {
            return Err(opened.error("this `{` is never closed"));
        }
        self.unplaced(Statement::Goto(vec![next]));
        Ok(start)
    }

    /// Whether `or` comes next, on this line or a later one.
    fn is_before_or(&self) -> Parsed<bool> {
        let (mut lexer, mut token) = (self.lexer.clone(), self.token);
        while token == Token::LineEnd {
            token = lexer.next()?.0;
        }
        Ok(token == Token::Fixed("or"))
    }

    fn either(&mut self, at: At) -> Parsed<()> {
        let (fork, after) = (self.module.statements.len(), self.module.labels.push(()));
        self.module.statements.push((Statement::Stop, Some(at)));
        let mut branches = vec![self.body(after)?];
        while self.is_before_or()? {
            self.skip_lines()?;
            self.advance()?;
            branches.push(self.body(after)?);
        }
        if branches.len() == 1 {
            return Err(at.error("`either` needs an `or`; write `or {}` for a branch that does nothing"));
        }
        self.module.statements[fork].0 = Statement::Goto(branches);
        self.unplaced(Statement::Label(after));
        Ok(())
    }

    fn repetition(&mut self, at: At) -> Parsed<()> {
        let [head, after] = [(); 2].map(|()| self.module.labels.push(()));
        self.unplaced(Statement::Label(head));
        let fork = self.module.statements.len();
        self.module.statements.push((Statement::Stop, Some(at)));
        self.module.statements[fork].0 = Statement::Goto(vec![self.body(head)?, after]);
        self.unplaced(Statement::Label(after));
        Ok(())
    }
}
