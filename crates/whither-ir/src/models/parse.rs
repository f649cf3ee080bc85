//! Reads model files.

use std::sync::Arc;

use super::syntax::{Bytes, Effect, End, Expression, Hook, Memory, Model};
use crate::text::lexer::{Lexer, Parsed};
use crate::{Contents, Operand, names};

const MAX_NESTING: usize = 64;
const CONSTANTS: &[(&str, Operand)] = &[("null", Operand::NULL), ("?", Operand::Number), ("outside", Operand::Outside)];

#[derive(Default)]
pub struct File {
    pub models: Vec<(Vec<String>, Model)>,
    pub memory: Vec<(String, Memory)>,
    pub hooks: Vec<Hook>,
}

pub fn parse(text: &str) -> Parsed<File> {
    let (lexer, mut file) = (&mut Lexer::open(text, "whither-models", super::VERSION)?, File::default());
    while lexer.peek().is_some() {
        let mut ahead = lexer.clone();
        let contents = ahead.keyword(&[("memory", Contents::Mutable), ("text", Contents::Text)]);
        if let Some(contents) = contents.filter(|_| ahead.eat("@")) {
            *lexer = ahead;
            file.memory.push((lexer.name()?.into_owned(), memory(lexer, contents)?));
        } else if let Some(names) = directive(lexer, "hook")? {
            file.hooks.push(Hook { names, allocates_for: 0..0 });
        } else if let Some(names) = directive(lexer, "allocator")? {
            file.hooks.push(Hook { names, allocates_for: file.models.len()..usize::MAX });
        } else if let Some(names) = directive(lexer, "unless")? {
            let unless: Arc<[String]> = names.into();
            lexer.expect("{")?;
            lexer.skip_lines();
            while !lexer.eat("}") {
                if lexer.peek().is_none() {
                    return Err(lexer.expected("the `}` that ends `unless`"));
                }
                file.models.push(model(lexer, Arc::clone(&unless))?);
                lexer.skip_lines();
            }
        } else {
            file.models.push(model(lexer, Arc::default())?);
        }
        lexer.end_line()?;
    }
    Ok(file)
}

/// A function of the same name is followed by `(` or `,` instead.
fn eat_keyword(lexer: &mut Lexer, keyword: &str) -> bool {
    let mut ahead = lexer.clone();
    ahead.eat(keyword) && !matches!(ahead.peek(), Some('(' | ',')) && lexer.eat(keyword)
}

/// The names after a keyword.
fn directive(lexer: &mut Lexer, keyword: &str) -> Parsed<Option<Vec<String>>> {
    if !eat_keyword(lexer, keyword) {
        return Ok(None);
    }
    let mut names = vec![lexer.name()?.into_owned()];
    while lexer.eat(",") {
        lexer.skip_lines();
        names.push(lexer.name()?.into_owned());
    }
    Ok(Some(names))
}

fn model(lexer: &mut Lexer, unless: Arc<[String]>) -> Parsed<(Vec<String>, Model)> {
    let replaces = eat_keyword(lexer, "replace");
    let names = lexer.list("(", |lexer| {
        lexer.skip_lines();
        Ok(lexer.name()?.into_owned())
    })?;
    if names.is_empty() {
        return Err(lexer.error("a model starts with the name of its function"));
    }
    Ok((names, Model { unless, replaces, ..Parser::default().model(lexer)? }))
}

fn memory(lexer: &mut Lexer, contents: Contents) -> Parsed<Memory> {
    let description = (lexer.peek() == Some('"')).then(|| lexer.name()).transpose()?.map(|text| text.into_owned());
    let mut holds = Vec::new();
    while lexer.eat(if holds.is_empty() { "=" } else { "|" }) {
        lexer.expect("@")?;
        holds.push(lexer.name()?.into_owned());
    }
    Ok(Memory { contents, description, holds })
}

#[derive(Default)]
struct Parser {
    names: Vec<String>,
    model: Model,
    depth: usize,
}

impl Parser {
    fn model(mut self, lexer: &mut Lexer) -> Parsed<Model> {
        self.names = lexer.list(")", |lexer| {
            if self.model.variadic {
                return Err(lexer.error("no parameter may follow the one with `...`"));
            }
            self.model.variadic = lexer.eat("...");
            Ok(lexer.name()?.into_owned())
        })?;
        self.model.parameters = self.names.len() - usize::from(self.model.variadic);
        lexer.expect("{")?;
        lexer.skip_lines();
        while !lexer.eat("}") {
            if !matches!(self.model.end, End::Unstated) {
                return Err(lexer.expected("`}`, since the model has ended"));
            }
            self.statement(lexer)?;
            if !(lexer.eat(";") || lexer.at_line_end() || lexer.peek() == Some('}')) {
                return Err(lexer.expected("`;` or `}`"));
            }
            lexer.skip_lines();
        }
        Ok(self.model)
    }

    fn statement(&mut self, lexer: &mut Lexer) -> Parsed<()> {
        if lexer.eat("let") {
            if !self.model.effects.is_empty() {
                return Err(lexer.error("each `let` comes before the other statements"));
            }
            let name = lexer.name()?.into_owned();
            lexer.expect("=")?;
            let value = self.expression(lexer)?;
            self.model.lets.push(value);
            self.names.push(name);
        } else if lexer.eat("return") {
            self.model.end = End::Return(self.expressions(lexer)?);
        } else if let Some(end) = abrupt_end(lexer) {
            self.model.end = end;
        } else if lexer.eat("may") {
            let end = abrupt_end(lexer).ok_or_else(|| lexer.expected("`throw`, `longjmp` or `stop`"))?;
            self.model.effects.push(Effect::May(end));
        } else if lexer.eat("escape") {
            let escape = |value| Effect::Store { address: Expression::Constant(Operand::Outside), value };
            let values = self.expressions(lexer)?;
            self.model.effects.extend(values.into_iter().map(escape));
        } else if let Some(byte) =
            lexer.keyword(&[("read", None), ("write", Some(Operand::Number)), ("zero", Some(Operand::NULL))])
        {
            loop {
                let (address, length) = (self.expression(lexer)?, self.length(lexer)?);
                self.model.effects.push(match byte {
                    Some(byte) => Effect::Write { to: address, byte, length },
                    None => Effect::Read { from: address, length },
                });
                if !lexer.eat(",") {
                    break;
                }
            }
        } else if lexer.eat("copy") {
            let from = self.expression(lexer)?;
            lexer.expect("to")?;
            let copy = Effect::Copy { from, to: self.expression(lexer)?, length: self.length(lexer)? };
            self.model.effects.push(copy);
        } else {
            let effect = match self.expression(lexer)? {
                Expression::Load(address) if lexer.eat("=") => {
                    Effect::Store { address: *address, value: self.expression(lexer)? }
                }
                call @ Expression::Call { .. } => Effect::Evaluate(call),
                _ => return Err(lexer.error("this has no effect; a store is written `*address = value`")),
            };
            self.model.effects.push(effect);
        }
        Ok(())
    }

    fn length(&mut self, lexer: &mut Lexer) -> Parsed<Expression> {
        if lexer.eat("for") { self.expression(lexer) } else { Ok(Expression::Constant(Operand::Number)) }
    }

    fn expressions(&mut self, lexer: &mut Lexer) -> Parsed<Vec<Expression>> {
        let mut all = vec![self.expression(lexer)?];
        while lexer.eat(",") {
            all.push(self.expression(lexer)?);
        }
        Ok(all)
    }

    fn expression(&mut self, lexer: &mut Lexer) -> Parsed<Expression> {
        let mut options = vec![self.sum(lexer)?];
        while lexer.eat("|") {
            options.push(self.sum(lexer)?);
        }
        Ok(if options.len() == 1 { options.remove(0) } else { Expression::Either(options) })
    }

    fn deeper(&mut self, lexer: &Lexer) -> Parsed<()> {
        self.depth += 1;
        if self.depth > MAX_NESTING {
            return Err(lexer.error(format!("an expression nests at most {MAX_NESTING} deep; name a part with `let`")));
        }
        Ok(())
    }

    fn sum(&mut self, lexer: &mut Lexer) -> Parsed<Expression> {
        let outer = self.depth;
        let mut sum = self.unary(lexer)?;
        while let Some(operator) = lexer.keyword(&[("+", '+'), ("-", '-'), ("*", '*')]) {
            self.deeper(lexer)?;
            sum = match operator {
                '*' => Expression::Product(Box::new([sum, self.unary(lexer)?])),
                '+' if lexer.eat("?") => match lexer.eat("*") {
                    true => Expression::Element(sum.into(), bytes(lexer, 1)?),
                    false => Expression::Anywhere(sum.into()),
                },
                _ => Expression::Offset(sum.into(), bytes(lexer, if operator == '-' { -1 } else { 1 })?),
            };
        }
        self.depth = outer;
        Ok(sum)
    }

    fn unary(&mut self, lexer: &mut Lexer) -> Parsed<Expression> {
        self.deeper(lexer)?;
        if lexer.eat("*") {
            return Ok(Expression::Load(self.unary(lexer)?.into()));
        }
        let interrupts = lexer.eat("interrupt");
        let spawns = interrupts || lexer.eat("spawn");
        let atom = self.atom(lexer)?;
        if !spawns && lexer.peek() != Some('(') {
            return Ok(atom);
        }
        lexer.expect("(")?;
        Ok(Expression::Call {
            callee: atom.into(),
            arguments: lexer.list(")", |lexer| self.expression(lexer))?,
            spawns,
            interrupts,
        })
    }

    fn atom(&mut self, lexer: &mut Lexer) -> Parsed<Expression> {
        if let Some(constant) = lexer.keyword(CONSTANTS) {
            return Ok(Expression::Constant(constant));
        }
        if lexer.at_integer() {
            return bytes(lexer, 1).map(Expression::Size);
        }
        if lexer.eat("@") {
            return Ok(Expression::Symbol(lexer.name()?.into_owned()));
        }
        let enclosed = if lexer.eat("(") {
            self.expression(lexer)?
        } else if lexer.eat("new(") {
            Expression::New(self.expression(lexer)?.into())
        } else if lexer.eat("follow(") {
            let (start, mut links) = (self.expression(lexer)?, Vec::new());
            while lexer.eat(",") {
                links.push(bytes(lexer, 1)?);
            }
            Expression::Follow(start.into(), links)
        } else if lexer.eat("array(") {
            let start = self.expression(lexer)?;
            lexer.expect(",")?;
            Expression::Array(start.into(), bytes(lexer, 1)?)
        } else {
            let start = lexer.clone();
            let name = lexer.name().map_err(|_| start.expected("an expression"))?;
            return self.names.iter().rposition(|known| *known == name).map(Expression::Name).ok_or_else(|| {
                let nearest = names::suggest(&names::nearest(&name, &self.names));
                start.error(format!("`{name}` is neither a parameter nor a `let`{nearest}"))
            });
        };
        lexer.expect(")").map(|()| enclosed)
    }
}

fn abrupt_end(lexer: &mut Lexer) -> Option<End> {
    let ends = [("throw", End::Throw), ("longjmp", End::LongJump), ("stop", End::Stop)];
    ends.into_iter().find(|(word, _)| lexer.eat(word)).map(|(_, end)| end)
}

/// A number of bytes, or with a `w` after it, of pointer-sized words.
fn bytes(lexer: &mut Lexer, sign: i32) -> Parsed<Bytes> {
    let count = lexer.integer::<i32>()?.saturating_mul(sign);
    Ok(if lexer.eat("w") { Bytes { bytes: 0, words: count } } else { Bytes { bytes: count, words: 0 } })
}
