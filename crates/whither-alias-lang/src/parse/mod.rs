//! Recursive descent, to a depth of at most [`MAX_NESTING`].

mod declarations;
mod expressions;
mod statements;

use rustc_hash::FxHashMap;
use whither_ir::names::{nearest, suggest};

use crate::ParseError;
use crate::lexer::{Lexer, Token};
use crate::syntax::{At, BlockId, LabelId, Module, Parsed, PartId, RegionId, Statement, TypeId};

const VERSION: &str = "1";
const MAX_NESTING: usize = 256;

/// Regions, types and blocks share one namespace.
#[derive(Clone, Copy)]
enum Declared {
    Region(RegionId),
    Type(TypeId),
    Block(BlockId),
}

/// A label or the name of a sub-block, either of which may be used before it is defined.
struct Forward<T> {
    id: T,
    first_mention: At,
    defined: Option<At>,
}

struct Parser<'a> {
    lexer: Lexer<'a>,
    token: Token<'a>,
    at: At,
    nesting: usize,
    module: Module,
    declared: FxHashMap<&'a str, (Declared, At)>,
    labels: FxHashMap<&'a str, Forward<LabelId>>,
    parts: FxHashMap<&'a str, Forward<PartId>>,
    /// For a type and the name of a sub-block, that one's type and how many blocks precede it.
    offsets: FxHashMap<(TypeId, PartId), (TypeId, u32)>,
}

pub fn module(text: &str) -> Parsed<Module> {
    let mut lexer = Lexer::new(text);
    let (token, at) = lexer.next()?;
    let (nesting, module, declared, labels, parts, offsets) = Default::default();
    let mut parser = Parser { lexer, token, at, nesting, module, declared, labels, parts, offsets };
    parser.version()?;
    parser.statements()?;
    if parser.token != Token::End {
        return Err(parser.at.error("this `}` closes nothing"));
    }
    all_defined(&parser.labels, "there is no label")?;
    all_defined(&parser.parts, "no type has a sub-block called")?;
    // The line after the last is where to ask about the end.
    let end = At { line: parser.at.line.saturating_add(u32::from(parser.at.column > 1)), column: 1 };
    parser.module.statements.push((Statement::Stop, Some(end)));
    Ok(parser.module)
}

fn all_defined<T>(names: &FxHashMap<&str, Forward<T>>, complaint: &str) -> Parsed<()> {
    let missing = names.iter().filter(|(_, it)| it.defined.is_none()).min_by_key(|(_, it)| it.first_mention);
    let Some((name, Forward { first_mention, .. })) = missing else { return Ok(()) };
    let defined = names.iter().filter(|(_, it)| it.defined.is_some()).map(|(name, _)| *name);
    Err(first_mention.error(format!("{complaint} {}{}", Token::Name(name), hint(name, defined))))
}

/// Comparing spellings takes time in the product of their lengths, so very long names get no suggestion.
fn hint<'a>(wanted: &str, known: impl Iterator<Item = &'a str>) -> String {
    const LONGEST: usize = 100;
    suggest(&nearest(wanted, known.filter(|name| name.len().max(wanted.len()) <= LONGEST)))
}

impl<'a> Parser<'a> {
    fn advance(&mut self) -> Parsed<()> {
        (self.token, self.at) = self.lexer.next()?;
        Ok(())
    }

    fn is(&self, fixed: &'static str) -> bool {
        self.token == Token::Fixed(fixed)
    }

    fn eat(&mut self, fixed: &'static str) -> Parsed<bool> {
        if self.is(fixed) { self.advance().map(|()| true) } else { Ok(false) }
    }

    fn expect(&mut self, fixed: &'static str) -> Parsed<()> {
        if self.eat(fixed)? { Ok(()) } else { Err(self.expected(&format!("`{fixed}`"))) }
    }

    fn expected(&self, what: &str) -> ParseError {
        self.at.error(format!("expected {what}, found {}", self.token))
    }

    fn skip_lines(&mut self) -> Parsed<()> {
        while self.token == Token::LineEnd {
            self.advance()?;
        }
        Ok(())
    }

    fn name(&mut self, what: &str) -> Parsed<(&'a str, At)> {
        let (Token::Name(name), at) = (self.token, self.at) else { return Err(self.expected(what)) };
        self.advance().map(|()| (name, at))
    }

    /// One or more, with commas between them. A line may break after a comma.
    fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.eat(",")? {
            self.skip_lines()?;
            items.push(item(self)?);
        }
        Ok(items)
    }

    /// Parses what the current token opens, one level deeper.
    fn nested<T>(&mut self, inner: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        if self.nesting == MAX_NESTING {
            return Err(too_deep(self.at));
        }
        self.nesting += 1;
        self.advance()?;
        let parsed = inner(self)?;
        self.nesting -= 1;
        Ok(parsed)
    }

    fn version(&mut self) -> Parsed<()> {
        self.skip_lines()?;
        if !self.eat("version")? {
            return Ok(());
        }
        match self.name("the number of a version")? {
            (VERSION, _) => self.end_of_statement(),
            (other, at) => {
                let other = Token::Name(other);
                Err(at.error(format!("this whither reads version {VERSION} of the language, not {other}; upgrade it")))
            }
        }
    }
}

fn too_deep(at: At) -> ParseError {
    at.error(format!("this is nested more than {MAX_NESTING} levels deep"))
}
