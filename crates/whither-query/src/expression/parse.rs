//! Reads an expression as one name and the operations on it.

use crate::error::{Asked, QueryError};

const MAX_NESTING: usize = 256;

#[derive(Clone, Debug, PartialEq)]
pub enum Root {
    /// `name` or `function:name`.
    Source { function: Option<String>, name: String },
    /// `@symbol`: an address, as in LLVM.
    Symbol(String),
    /// `function:%label`.
    Value { function: Option<String>, label: String },
}

#[derive(Clone, Debug, PartialEq)]
pub enum Operation {
    Dereference,
    Address,
    Field(String),
    /// So many elements on; `None` for any number.
    Advance(Option<i64>),
    /// To a pointer type, with so many stars after the name.
    Cast(String, u8),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Expression {
    pub text: String,
    pub root: Root,
    /// In the order that they apply.
    pub operations: Vec<Operation>,
}

impl Expression {
    pub fn parse(text: &str) -> Asked<Self> {
        let text = text.trim();
        let mut parser = Parser { rest: text, operations: Vec::new() };
        let root = parser.sum(0).and_then(|root| parser.expect(parser.rest.is_empty(), "an operator").map(|()| root));
        let root = root.map_err(|problem| QueryError::new(format!("cannot read `{}`: {problem}", shortened(text))))?;
        Ok(Self { text: text.to_owned(), root, operations: parser.operations })
    }
}

fn shortened(text: &str) -> String {
    text.char_indices().nth(80).map_or_else(|| text.to_owned(), |(end, _)| format!("{}...", &text[..end]))
}

/// The length of the text up to the bracket that closes its first character.
fn bracketed(text: &str, open: char, close: char) -> Option<usize> {
    let mut depth = 0;
    let closes = |&(position, character): &(usize, char)| {
        depth += i32::from(character == open) - i32::from(character == close && !text[..position].ends_with('-'));
        depth == 0
    };
    text.char_indices().find(closes).map(|(position, _)| position + 1)
}

/// Decimal or hexadecimal. A leading zero means octal in C but not in Rust, so such a number stands for any.
fn literal(text: &str) -> Option<i64> {
    let digits = text.trim_start_matches('-');
    match text.strip_prefix("0x") {
        Some(digits) => i64::from_str_radix(digits, 16).ok(),
        None => text.parse().ok().filter(|_| digits.len() == 1 || !digits.starts_with('0')),
    }
}

struct Parser<'a> {
    rest: &'a str,
    operations: Vec<Operation>,
}

type Parsed<T> = Result<T, String>;

impl<'a> Parser<'a> {
    fn eat(&mut self, token: &str) -> bool {
        self.rest.strip_prefix(token).map(|rest| self.rest = rest.trim_start()).is_some()
    }

    fn take(&mut self, length: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(length);
        self.rest = rest.trim_start();
        taken
    }

    fn expect(&self, found: bool, expected: &str) -> Parsed<()> {
        let place = || if self.rest.is_empty() { "the end".to_owned() } else { format!("`{}`", shortened(self.rest)) };
        found.then_some(()).ok_or_else(|| {
            format!("expected {expected} at {}; write it like `p`, `*p`, `&x` or `a[i].next->f`", place())
        })
    }

    /// A name in quotes, or one with its scopes and generic arguments, and with the characters of `also` in it.
    fn name(&mut self, also: &str) -> Parsed<&'a str> {
        if let Some(quoted) = self.rest.strip_prefix('"') {
            let length = quoted.find('"').ok_or("a quote is never closed")?;
            return Ok(&self.take(length + 2)[1..=length]);
        }
        self.rest = self.rest.strip_prefix("r#").unwrap_or(self.rest);
        let mut end = 0;
        while let Some(next) = self.rest[end..].chars().next() {
            let rest = &self.rest[end..];
            end += match next {
                ':' if rest.starts_with("::") => 2,
                '<' => bracketed(rest, '<', '>').ok_or("a `<` is never closed")?,
                '{' => bracketed(rest, '{', '}').ok_or("a `{` is never closed")?,
                _ if next.is_alphanumeric() || "_$~".contains(next) || also.contains(next) => next.len_utf8(),
                _ => break,
            };
        }
        self.expect(end > 0, "a name")?;
        Ok(self.take(end))
    }

    fn sum(&mut self, depth: usize) -> Parsed<Root> {
        let root = self.unary(depth)?;
        while let Some((_, sign)) = [("+", 1), ("-", -1)].into_iter().find(|(token, _)| self.eat(token)) {
            let count = literal(self.name("")?);
            self.operations.push(Operation::Advance(count.map(|count| count.saturating_mul(sign))));
        }
        Ok(root)
    }

    fn unary(&mut self, depth: usize) -> Parsed<Root> {
        if depth > MAX_NESTING {
            return Err(format!("an expression nests at most {MAX_NESTING} deep"));
        }
        if let Some(operation) = self.prefix() {
            return self.unary(depth + 1).inspect(|_| self.operations.push(operation));
        }
        let root = if self.eat("(") {
            let (root, closed) = (self.sum(depth + 1)?, self.eat(")"));
            self.expect(closed, "`)`").map(|()| root)?
        } else {
            self.root()?
        };
        loop {
            let arrow = self.eat("->");
            if arrow || self.eat(".") {
                let field = Operation::Field(self.name("")?.to_owned());
                self.operations.extend(arrow.then_some(Operation::Dereference).into_iter().chain([field]));
            } else if self.rest.starts_with('[') {
                // Any index but a literal stands for every element.
                let index = self.take(bracketed(self.rest, '[', ']').ok_or("a `[` is never closed")?);
                let index = literal(index[1..index.len() - 1].trim());
                self.operations.extend([Operation::Advance(index), Operation::Dereference]);
            } else if self.rest.starts_with('(') {
                return Err(
                    "an expression calls no function; `.`, `*` and `[]` reach through Box, Rc, RefCell, Option, \
                            Vec and smart pointers by themselves"
                        .into(),
                );
            } else {
                return Ok(root);
            }
        }
    }

    fn prefix(&mut self) -> Option<Operation> {
        if self.eat("*") {
            return Some(Operation::Dereference);
        }
        if ["&mut ", "&raw const ", "&raw mut ", "&"].into_iter().any(|token| self.eat(token)) {
            return Some(Operation::Address);
        }
        // Only a cast has a star just before its closing bracket.
        let (inside, rest) = self.rest.strip_prefix('(')?.split_once(')').filter(|(it, _)| !it.contains('('))?;
        let name = inside.trim_end_matches(['*', ' ']);
        let stars = u8::try_from(inside[name.len()..].matches('*').count()).ok().filter(|&stars| stars > 0)?;
        let is_keyword = |word: &&str| matches!(*word, "const" | "volatile" | "struct" | "union" | "class" | "enum");
        let words: Vec<&str> = name.split_whitespace().filter(|word| !is_keyword(word)).collect();
        (!words.is_empty()).then(|| {
            self.rest = rest.trim_start();
            Operation::Cast(words.join(" "), stars)
        })
    }

    fn root(&mut self) -> Parsed<Root> {
        if self.eat("@") {
            return Ok(Root::Symbol(self.name(".")?.to_owned()));
        }
        let start = self.rest;
        let function = self.name(".").ok().filter(|_| self.eat(":")).map(str::to_owned);
        if function.is_none() {
            self.rest = start;
        }
        match self.eat("%") {
            true => Ok(Root::Value { function, label: self.name(".")?.to_owned() }),
            false => Ok(Root::Source { function, name: self.name("")?.to_owned() }),
        }
    }
}
