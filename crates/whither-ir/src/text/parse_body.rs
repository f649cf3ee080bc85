//! Reads the body of a function in `.wir`.

use rustc_hash::FxHashMap;

use super::keywords::{ARITHMETIC, CLASSES, OPERATORS, REGIONS};
use super::lexer::{Lexer, Parsed};
use super::parse::{Scope, expect_number, index_below, keyed};
use crate::{BlockId, Body, BodyBuilder, Call, Class, Index, Label, Meaning, Op, Operand, ValueId, Variable};

struct BodyParser<'a> {
    scope: &'a Scope<'a>,
    code: BodyBuilder,
    /// Keyed by sigil and name.
    values: FxHashMap<(char, String), ValueId>,
    blocks: FxHashMap<String, BlockId>,
    variables: usize,
}

/// Parses from just after the parenthesis that opens the parameters, to the closing brace.
pub(super) fn parse_body<'a>(lexer: &mut Lexer, scope: &'a Scope<'a>) -> Parsed<Body> {
    let (values, blocks) = Default::default();
    let mut parser = BodyParser { scope, code: BodyBuilder::new(), values, blocks, variables: 0 };
    lexer.list(")", |lexer| parser.parameter(lexer))?;
    lexer.expect("{")?;
    lexer.end_line()?;
    parser.gather_blocks(lexer.clone())?;
    let mut access_is_open = false;
    while !lexer.eat("}") {
        if let Some(label) = block_label(lexer) {
            parser.code.switch_to(parser.blocks[&label]);
        } else if lexer.eat("variable") {
            parser.variable(lexer)?;
        } else if lexer.eat("access") {
            let writes = lexer.eat("write") || lexer.expect("read").map(|()| false)?;
            let (size, address) = (lexer.integer()?, parser.operand(lexer)?);
            parser.code.access(address, size, writes);
            access_is_open = true;
        } else {
            parser.instruction(lexer)?;
            access_is_open = false;
        }
        lexer.end_line()?;
    }
    if access_is_open {
        return Err(lexer.error("an `access` line must be followed by its instruction"));
    }
    Ok(parser.code.finish())
}

fn block_label(lexer: &mut Lexer) -> Option<String> {
    let mut ahead = lexer.clone();
    ahead.peek().filter(|first| first.is_ascii_alphabetic())?;
    let label = ahead.name().ok().filter(|_| ahead.eat(":"))?;
    *lexer = ahead;
    Some(label.into_owned())
}

impl BodyParser<'_> {
    /// Numbers the blocks in the order of their labels. The entry block needs none.
    fn gather_blocks(&mut self, mut lexer: Lexer) -> Parsed<()> {
        let mut entry = Some(self.code.current());
        while !lexer.eat("}") {
            if lexer.peek().is_none() {
                return Err(lexer.error("the file ends inside a function"));
            }
            if let Some(label) = block_label(&mut lexer) {
                let block = entry.take().unwrap_or_else(|| self.code.block());
                if self.blocks.insert(label, block).is_some() {
                    return Err(lexer.error("this label is used twice"));
                }
            } else if !lexer.eat("variable") {
                entry = None;
            }
            lexer.skip_line();
        }
        Ok(())
    }

    fn block(&self, lexer: &mut Lexer) -> Parsed<BlockId> {
        let label = lexer.name()?;
        self.blocks.get(&*label).copied().ok_or_else(|| lexer.error(format!("there is no block `{label}`")))
    }

    fn value(&mut self, lexer: &mut Lexer, make: impl FnOnce(&mut BodyBuilder) -> ValueId) -> Parsed<ValueId> {
        let labelled = !lexer.eat("$") && lexer.expect("%").map(|()| true)?;
        let (numbered, name) = (lexer.at_integer(), lexer.name()?.into_owned());
        let (sigil, label) = match name.parse() {
            _ if !labelled => ('$', Label::None),
            Ok(slot) if numbered => ('#', Label::Slot(slot)),
            _ => ('%', Label::Name(name.as_str().into())),
        };
        Ok(*self.values.entry((sigil, name)).or_insert_with(|| {
            let value = make(&mut self.code);
            self.code.value_mut(value).label = label;
            value
        }))
    }

    fn definition(&mut self, lexer: &mut Lexer, make: impl FnOnce(&mut BodyBuilder) -> ValueId) -> Parsed<ValueId> {
        let value = self.value(lexer, make)?;
        let class =
            keyed(lexer, ":", |lexer| lexer.keyword(CLASSES).ok_or_else(|| lexer.expected("`wide` or `narrow`")))?;
        self.code.value_mut(value).class = class.unwrap_or(Class::Pointer);
        Ok(value)
    }

    fn parameter(&mut self, lexer: &mut Lexer) -> Parsed<()> {
        let (known, rest) = (self.values.len(), lexer.eat("..."));
        self.definition(lexer, |code| if rest { code.rest() } else { code.parameter(Class::Pointer) })?;
        if self.values.len() == known { Err(lexer.error("this parameter is named twice")) } else { Ok(()) }
    }

    fn operand(&mut self, lexer: &mut Lexer) -> Parsed<Operand> {
        match lexer.peek() {
            Some('%' | '$') => self.value(lexer, |code| code.value(Class::Pointer)).map(Operand::Value),
            _ => self.scope.constant(lexer),
        }
    }

    fn next_operand(&mut self, lexer: &mut Lexer) -> Parsed<Operand> {
        lexer.expect(",")?;
        self.operand(lexer)
    }

    fn operands(&mut self, lexer: &mut Lexer) -> Parsed<Vec<Operand>> {
        lexer.expect("(")?;
        lexer.list(")", |lexer| self.operand(lexer))
    }

    fn variable(&mut self, lexer: &mut Lexer) -> Parsed<()> {
        expect_number(lexer, self.variables)?;
        self.variables += 1;
        let variable = Variable {
            name: lexer.name()?.into_owned(),
            ty: self.scope.type_after(lexer, "type")?,
            at: self.scope.position(lexer)?,
            last_line: keyed(lexer, "until", Lexer::integer)?.unwrap_or(0),
            address: keyed(lexer, "in", |lexer| self.operand(lexer))?,
        };
        self.code.variable(variable);
        Ok(())
    }

    fn instruction(&mut self, lexer: &mut Lexer) -> Parsed<()> {
        let results = match lexer.peek() {
            Some('%' | '$') => lexer.list("=", |lexer| self.definition(lexer, |code| code.value(Class::Pointer)))?,
            _ => Vec::new(),
        };
        let interrupts = lexer.eat("interrupt");
        let spawns = interrupts || lexer.eat("spawn");
        let op = match results[..] {
            _ if spawns || lexer.eat("call") => {
                let (callee, arguments) = (self.operand(lexer)?, self.operands(lexer)?);
                Op::Call(Box::new(Call {
                    results,
                    callee,
                    arguments,
                    site: keyed(lexer, "site", Lexer::integer)?,
                    spawns,
                    interrupts,
                }))
            }
            [] => self.statement(lexer)?,
            [result] => self.expression(lexer, result)?,
            _ => return Err(lexer.error("only a call has several results")),
        };
        let view = self.scope.view(lexer)?;
        let meaning = self.meaning(lexer, &op)?;
        self.code.at = self.scope.position(lexer)?;
        self.code.origin = keyed(lexer, "origin", Lexer::integer)?;
        self.code.push_viewed(op, view);
        self.code.mean(meaning);
        Ok(())
    }

    fn meaning(&mut self, lexer: &mut Lexer, op: &Op) -> Parsed<Option<Meaning>> {
        match op {
            Op::Compute { operands, .. } if lexer.eat("is") => {
                let operation = lexer.keyword(ARITHMETIC).ok_or_else(|| lexer.expected("an operation such as `eq`"))?;
                let (bits, count) = (lexer.integer()?, operation.operand_count());
                if !(1..=64).contains(&bits) || operands.len() != count {
                    return Err(lexer.error(format!("this operation takes {count} operands of 1 to 64 bits")));
                }
                Ok(Some(Meaning::Integer { operation, bits }))
            }
            Op::Branch { targets, .. } if lexer.eat("cases") => {
                lexer.expect("(")?;
                let cases = lexer.list(")", Lexer::integer)?;
                if cases.len() + 1 != targets.len() {
                    return Err(lexer.error("there is one case for each label but the first"));
                }
                Ok(Some(self.code.switch(cases)))
            }
            _ => Ok(None),
        }
    }

    fn expression(&mut self, lexer: &mut Lexer, result: ValueId) -> Parsed<Op> {
        if let Some(operator) = lexer.keyword(OPERATORS) {
            return Ok(Op::Compute { result, operator, operands: self.operands(lexer)? });
        }
        let start = lexer.clone();
        Ok(match &*lexer.name()? {
            "alloc" => {
                let region = lexer.keyword(REGIONS).ok_or_else(|| lexer.expected("`stack` or `heap`"))?;
                Op::Alloc { result, region, size: self.operand(lexer)? }
            }
            "copy" => Op::Copy { result, source: self.operand(lexer)? },
            "choose" => Op::Choose { result, condition: self.operand(lexer)?, options: self.operands(lexer)? },
            "phi" => {
                lexer.expect("(")?;
                let incoming = lexer.list(")", |lexer| {
                    let from = self.block(lexer)?;
                    lexer.expect(":")?;
                    Ok((from, self.operand(lexer)?))
                })?;
                Op::Phi { result, incoming }
            }
            "offset" => {
                let (base, bytes) = (self.operand(lexer)?, keyed(lexer, ",", Lexer::integer)?.unwrap_or(0));
                let array = keyed(lexer, "array", Lexer::integer)?;
                let index = keyed(lexer, "index", |lexer| {
                    let value = self.operand(lexer)?;
                    lexer.expect("*")?;
                    Ok(Index { value, scale: lexer.integer()? })
                })?;
                Op::Offset { result, base, bytes, array, index }
            }
            "load" => Op::Load { result, size: lexer.integer()?, address: self.operand(lexer)? },
            "scan" => Op::Scan { result, from: self.operand(lexer)?, length: self.next_operand(lexer)? },
            _ => return Err(start.expected("an instruction with a result")),
        })
    }

    fn statement(&mut self, lexer: &mut Lexer) -> Parsed<Op> {
        let start = lexer.clone();
        Ok(match &*lexer.name()? {
            "store" => {
                let (weak, size) = (lexer.eat("weak"), lexer.integer()?);
                Op::Store { weak, size, address: self.operand(lexer)?, value: self.next_operand(lexer)? }
            }
            "copy_memory" => {
                let (to, from, length) = (self.operand(lexer)?, self.next_operand(lexer)?, self.next_operand(lexer)?);
                Op::CopyMemory { to, from, length, element: keyed(lexer, "element", Lexer::integer)?.unwrap_or(0) }
            }
            "fill" => Op::Fill {
                to: self.operand(lexer)?,
                byte: self.next_operand(lexer)?,
                length: self.next_operand(lexer)?,
            },
            "bind" => {
                Op::Bind { variable: index_below(lexer, self.variables, "variable")?, value: self.next_operand(lexer)? }
            }
            "jump" => Op::Jump(self.block(lexer)?),
            "branch" => {
                let condition = self.operand(lexer)?;
                lexer.expect("(")?;
                Op::Branch { condition, targets: lexer.list(")", |lexer| self.block(lexer))? }
            }
            "catch" => {
                let returned = self.block(lexer)?;
                lexer.expect(",")?;
                Op::Catch([returned, self.block(lexer)?])
            }
            "return" => Op::Return(self.operands(lexer)?),
            "unwind" => Op::Unwind,
            "long_jump" => Op::LongJump,
            "stop" => Op::Stop,
            _ => return Err(start.expected("an instruction without a result")),
        })
    }
}
