//! Reads model files.

use std::sync::Arc;

use super::syntax::{Bytes, Condition, Effect, End, Expression, Guard, Hook, Memory, Model};
use crate::text::lexer::{Lexer, Parsed};
use crate::{Contents, Freed, Operand, names};

const MAX_NESTING: usize = 64;
const CONSTANTS: &[(&str, Operand)] = &[("null", Operand::NULL), ("?", Operand::Number), ("outside", Operand::Outside)];

#[derive(Default)]
pub struct File {
    pub models: Vec<(Vec<String>, Model)>,
    pub memory: Vec<(String, Memory)>,
    pub hooks: Vec<Hook>,
    pub unshared: Vec<String>,
}

pub fn parse(text: &str) -> Parsed<File> {
    let (lexer, mut file) = (&mut Lexer::open(text, "whither-models", super::VERSION)?, File::default());
    // The conditions of the blocks that are open, outermost first.
    let mut conditions: Arc<[Condition]> = Arc::default();
    while lexer.peek().is_some() {
        if let Some(condition) = condition(lexer)? {
            if conditions.len() >= MAX_NESTING {
                return Err(lexer.error(format!("blocks nest at most {MAX_NESTING} deep")));
            }
            conditions = conditions.iter().cloned().chain([condition]).collect();
        } else if !conditions.is_empty() && lexer.eat("}") {
            conditions = conditions[..conditions.len() - 1].into();
        } else {
            item(lexer, &mut file, &conditions)?;
            if conditions.is_empty() {
                lexer.end_line()?;
            }
        }
        lexer.skip_lines();
    }
    match conditions.last() {
        Some(open) => {
            Err(lexer.expected(&format!("the `}}` that ends `{}`", if open.present { "if" } else { "unless" })))
        }
        None => Ok(file),
    }
}

/// The start of a block.
fn condition(lexer: &mut Lexer) -> Parsed<Option<Condition>> {
    for (keyword, present) in [("if", true), ("unless", false)] {
        if let Some(names) = directive(lexer, keyword)? {
            return lexer.expect("{").map(|()| Some(Condition { names, present }));
        }
    }
    Ok(None)
}

fn item(lexer: &mut Lexer, file: &mut File, conditions: &Arc<[Condition]>) -> Parsed<()> {
    let (shared, allocated) = (eat_keyword(lexer, "shared"), eat_keyword(lexer, "allocated"));
    let hook = |names, allocates_for| Hook { names, allocates_for, conditions: Arc::clone(conditions), shared };
    let mut ahead = lexer.clone();
    let contents = ahead.keyword(&[("memory", Contents::Mutable), ("text", Contents::Text)]);
    if let Some(contents) = contents.filter(|_| ahead.eat("@")) {
        if !conditions.is_empty() {
            return Err(lexer.error("memory is declared outside `if` and `unless`"));
        }
        *lexer = ahead;
        let (name, position) = (lexer.name()?.into_owned(), file.models.len());
        let (description, holds) = (description(lexer)?, held(lexer)?);
        file.memory.push((name, Memory { contents, description, holds, shared, allocated, position }));
    } else if allocated {
        return Err(lexer.expected("`memory` or `text`"));
    } else if let Some(names) = directive(lexer, "hook")? {
        file.hooks.push(hook(names, 0..0));
    } else if shared {
        return Err(lexer.expected("`memory`, `text` or `hook`"));
    } else if let Some(names) = directive(lexer, "allocator")? {
        file.hooks.push(hook(names, file.models.len()..usize::MAX));
    } else if let Some(names) = directive(lexer, "unshared")? {
        file.unshared.extend(names);
    } else {
        file.models.push(model(lexer, Arc::clone(conditions))?);
    }
    Ok(())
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

fn model(lexer: &mut Lexer, conditions: Arc<[Condition]>) -> Parsed<(Vec<String>, Model)> {
    let replaces = eat_keyword(lexer, "replace");
    let names = lexer.list("(", |lexer| {
        lexer.skip_lines();
        Ok(lexer.name()?.into_owned())
    })?;
    if names.is_empty() {
        return Err(lexer.error("a model starts with the name of its function"));
    }
    Ok((names, Model { conditions, replaces, ..Parser::default().model(lexer)? }))
}

fn description(lexer: &mut Lexer) -> Parsed<Option<String>> {
    (lexer.peek() == Some('"')).then(|| Ok(lexer.name()?.into_owned())).transpose()
}

fn held(lexer: &mut Lexer) -> Parsed<Vec<String>> {
    let mut holds = Vec::new();
    while lexer.eat(if holds.is_empty() { "=" } else { "|" }) {
        lexer.expect("@")?;
        holds.push(lexer.name()?.into_owned());
    }
    Ok(holds)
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
        self.model.guard = lexer.eat("if").then(|| self.guard(lexer)).transpose()?;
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

    fn guard(&self, lexer: &mut Lexer) -> Parsed<Guard> {
        let position = self.parameter(lexer)?;
        let mask = if lexer.eat("&") { lexer.integer()? } else { -1 };
        let negated = lexer.keyword(&[("==", false), ("!=", true)]).ok_or_else(|| lexer.expected("`==` or `!=`"))?;
        let mut values = vec![lexer.integer()?];
        while lexer.eat(",") {
            lexer.skip_lines();
            values.push(lexer.integer()?);
        }
        Ok(Guard { position, mask, values, negated })
    }

    /// The position of a parameter other than the one with `...`.
    fn parameter(&self, lexer: &mut Lexer) -> Parsed<usize> {
        let (start, name) = (lexer.clone(), lexer.name()?);
        let position = self.names[..self.model.parameters].iter().position(|known| *known == name);
        position.ok_or_else(|| start.expected("a parameter without `...`"))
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
        } else if !self.names.iter().any(|name| name == "free") && lexer.eat("free") {
            if self.model.frees.is_some() {
                return Err(lexer.error("a model frees at most one block"));
            }
            let freed = if lexer.eat("*") { Freed::StoredAt } else { Freed::Argument };
            self.model.frees = Some(freed(self.parameter(lexer)?));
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
        let mut spreads = false;
        let arguments = lexer.list(")", |lexer| {
            if spreads {
                return Err(lexer.error("no argument may follow the one with `...`"));
            }
            spreads = lexer.eat("...");
            if spreads { self.further_arguments(lexer).map(|()| None) } else { self.expression(lexer).map(Some) }
        })?;
        let arguments = arguments.into_iter().flatten().collect();
        Ok(Expression::Call { callee: atom.into(), arguments, spreads, spawns, interrupts })
    }

    fn further_arguments(&mut self, lexer: &mut Lexer) -> Parsed<()> {
        let (start, name) = (lexer.clone(), lexer.name()?);
        self.model.spreads = self.model.variadic && self.names[self.model.parameters] == name;
        if self.model.spreads { Ok(()) } else { Err(start.expected("the parameter with `...`")) }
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
        } else if !self.names.iter().any(|name| name == "symbol") && lexer.eat("symbol(") {
            self.model.looks_up = true;
            Expression::Named(self.parameter(lexer)?)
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
