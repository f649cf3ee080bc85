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
        let mut parser = Parser { rest: text.trim(), operations: Vec::new() };
        let root = parser.sum(0).and_then(|root| if parser.rest.is_empty() { Ok(root) } else { Err("an operator") });
        let root = root.map_err(|expected| {
            let found = if parser.rest.is_empty() { "the end".to_owned() } else { format!("`{}`", parser.rest) };
            QueryError::new(format!(
                "cannot read `{text}`: expected {expected} at {found}; write it like `p`, `*p`, `&x` or `a[i].next->f`"
            ))
        })?;
        Ok(Self { text: text.trim().to_owned(), root, operations: parser.operations })
    }
}

struct Parser<'a> {
    rest: &'a str,
    operations: Vec<Operation>,
}

/// The error is what was expected.
type Parsed<T> = Result<T, &'static str>;

impl<'a> Parser<'a> {
    fn eat(&mut self, token: &str) -> bool {
        self.rest.strip_prefix(token).map(|rest| self.rest = rest.trim_start()).is_some()
    }

    /// A name with its `::` scopes, and with the characters of `also` in it.
    fn name(&mut self, also: &str) -> Parsed<&'a str> {
        let mut end = 0;
        while let Some(next) = self.rest[end..].chars().next() {
            match next {
                ':' if self.rest[end..].starts_with("::") => end += 2,
                _ if next.is_alphanumeric() || next == '_' || next == '$' || also.contains(next) => {
                    end += next.len_utf8()
                }
                _ => break,
            }
        }
        let (name, rest) = self.rest.split_at(end);
        self.rest = rest.trim_start();
        if name.is_empty() { Err("a name") } else { Ok(name) }
    }

    fn sum(&mut self, depth: usize) -> Parsed<Root> {
        let root = self.unary(depth)?;
        while let Some(sign) =
            [("+", 1), ("-", -1)].into_iter().find(|(token, _)| self.eat(token)).map(|(_, sign)| sign)
        {
            let count = self.name("")?.parse::<i64>().ok();
            self.operations.push(Operation::Advance(count.map(|count| count * sign)));
        }
        Ok(root)
    }

    fn unary(&mut self, depth: usize) -> Parsed<Root> {
        if depth > MAX_NESTING {
            return Err("at most 256 levels of nesting");
        }
        for (token, operation) in [("*", Operation::Dereference), ("&", Operation::Address)] {
            if self.eat(token) {
                return self.unary(depth + 1).inspect(|_| self.operations.push(operation));
            }
        }
        let root = match self.eat("(") {
            true => self.sum(depth + 1).and_then(|root| if self.eat(")") { Ok(root) } else { Err("`)`") })?,
            false => self.root()?,
        };
        loop {
            let arrow = self.eat("->");
            if arrow || self.eat(".") {
                let field = Operation::Field(self.name("")?.to_owned());
                self.operations.extend(arrow.then_some(Operation::Dereference).into_iter().chain([field]));
            } else if self.eat("[") {
                let index = self.index()?;
                self.operations.extend([Operation::Advance(index), Operation::Dereference]);
            } else {
                return Ok(root);
            }
        }
    }

    /// Any index but a literal stands for every element.
    fn index(&mut self) -> Parsed<Option<i64>> {
        let mut open = 1;
        let end = self.rest.find(|character| {
            open += i32::from(character == '[') - i32::from(character == ']');
            open == 0
        });
        let (index, rest) = self.rest.split_at(end.ok_or("`]`")?);
        self.rest = rest[1..].trim_start();
        Ok(index.trim().parse().ok())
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
