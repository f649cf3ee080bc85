//! Regions, types and blocks.

use super::{Declared, Forward, MAX_NESTING, Parser, hint, too_deep};
use crate::ParseError;
use crate::lexer::Token;
use crate::syntax::{At, Block, Parsed, PartId, Region, RegionId, Type, TypeId};

const MAX_REGIONS: usize = 4096;
/// A type of types may double at each level.
const MAX_BLOCKS_IN_A_TYPE: u32 = 1 << 16;

impl Declared {
    fn sort(self) -> &'static str {
        match self {
            Self::Region(_) => "region",
            Self::Type(_) => "type",
            Self::Block(_) => "block",
        }
    }
}

impl<'a> Parser<'a> {
    /// At `region`, `type` or `block`.
    pub(super) fn declaration(&mut self) -> Parsed<()> {
        if self.nesting > 0 {
            return Err(self.at.error("a declaration must stand outside all braces"));
        }
        if self.eat("region")? {
            let names = self.list(|this| this.name("the name of a region"))?;
            let parents = if self.eat("in")? { self.list(Self::region)? } else { Vec::new() };
            names.into_iter().try_for_each(|(name, at)| self.declare_region(name, at, parents.clone()))
        } else if self.eat("type")? {
            let (name, at) = self.name("the name of a type")?;
            self.expect("=")?;
            let ty = self.ty()?;
            if self.module.types[ty].name.is_empty() {
                name.clone_into(&mut self.module.types[ty].name);
            }
            self.declare(name, at, Declared::Type(ty))
        } else {
            self.expect("block")?;
            let names = self.list(|this| this.name("the name of a block"))?;
            self.expect(":")?;
            let ty = self.ty()?;
            names.into_iter().try_for_each(|(name, at)| {
                let block = self.module.blocks.push(Block { name: name.to_owned(), at, ty });
                self.declare(name, at, Declared::Block(block))
            })
        }
    }

    fn declare_region(&mut self, name: &'a str, at: At, parents: Vec<RegionId>) -> Parsed<()> {
        if self.module.regions.len() == MAX_REGIONS {
            return Err(at.error(format!("there are more than {MAX_REGIONS} regions")));
        }
        let region = self.module.regions.next_key();
        let simple =
            self.module.types.push(Type { name: name.to_owned(), region, parts: Vec::new(), blocks: 1, depth: 0 });
        self.module.regions.push(Region { name: name.to_owned(), at, parents, simple });
        self.declare(name, at, Declared::Region(region))
    }

    fn declare(&mut self, name: &'a str, at: At, meaning: Declared) -> Parsed<()> {
        let Some((other, first)) = self.declared.insert(name, (meaning, at)) else { return Ok(()) };
        Err(at.error(format!("{} is already the {} of line {}", Token::Name(name), other.sort(), first.line)))
    }

    /// A declared name that `accept` takes.
    pub(super) fn declared<T>(&mut self, sort: &str, accept: impl Fn(Declared) -> Option<T>) -> Parsed<T> {
        let (name, at) = self.name(&format!("a {sort}"))?;
        self.declared
            .get(name)
            .and_then(|&(meaning, _)| accept(meaning))
            .ok_or_else(|| self.not_a(sort, name, at, accept))
    }

    fn not_a<T>(&self, sort: &str, name: &str, at: At, accept: impl Fn(Declared) -> Option<T>) -> ParseError {
        let shown = Token::Name(name);
        if let Some((meaning, _)) = self.declared.get(name) {
            return at.error(format!("expected a {sort}, but {shown} is a {}", meaning.sort()));
        }
        let alike = self.declared.iter().filter(|(_, (meaning, _))| accept(*meaning).is_some()).map(|(name, _)| *name);
        at.error(format!("no {sort} {shown} has been declared{}", hint(name, alike)))
    }

    pub(super) fn region(&mut self) -> Parsed<RegionId> {
        self.declared("region", |meaning| if let Declared::Region(region) = meaning { Some(region) } else { None })
    }

    /// A keyword is a name here too, since nothing else can stand in its place.
    pub(super) fn part(&mut self) -> Parsed<(PartId, &'a str, At)> {
        let (name, at) = match self.token {
            Token::Fixed(word) if word.starts_with(char::is_alphabetic) => (word, self.at),
            Token::Name(name) => (name, self.at),
            _ => return Err(self.expected("the name of a sub-block")),
        };
        self.advance()?;
        let new = || Forward { id: self.module.parts.push(name.to_owned()), first_mention: at, defined: None };
        Ok((self.parts.entry(name).or_insert_with(new).id, name, at))
    }

    pub(super) fn ty(&mut self) -> Parsed<TypeId> {
        let is_named = |meaning| (!matches!(meaning, Declared::Block(_))).then_some(meaning);
        match self.declared("region or type", is_named)? {
            Declared::Region(region) if self.is("{") => self.nested(|this| this.compound(region)),
            Declared::Region(region) => Ok(self.module.regions[region].simple),
            Declared::Type(ty) => Ok(ty),
            Declared::Block(_) => unreachable!("it was refused"),
        }
    }

    /// After the `{`.
    fn compound(&mut self, region: RegionId) -> Parsed<TypeId> {
        let mut whole = Type { name: String::new(), region, parts: Vec::new(), blocks: 1, depth: 1 };
        let mut places = Vec::new();
        self.skip_lines()?;
        while whole.parts.is_empty() || !self.eat("}")? {
            let (part, name, at) = self.part()?;
            self.parts.entry(name).and_modify(|it| it.defined = Some(at));
            let ty = if self.eat(":")? { self.ty()? } else { self.module.regions[region].simple };
            places.push((part, (ty, whole.blocks), name, at));
            whole.parts.push((part, ty));
            whole.blocks += self.module.types[ty].blocks;
            whole.depth = whole.depth.max(self.module.types[ty].depth + 1);
            if whole.depth > MAX_NESTING {
                return Err(too_deep(at));
            }
            if whole.blocks > MAX_BLOCKS_IN_A_TYPE {
                return Err(at.error(format!("this makes a type of more than {MAX_BLOCKS_IN_A_TYPE} blocks")));
            }
            if !(self.eat(",")? || self.is("}") || self.token == Token::LineEnd) {
                return Err(self.expected("`,` or `}`"));
            }
            self.skip_lines()?;
        }
        let id = self.module.types.push(whole);
        for (part, place, name, at) in places {
            if self.offsets.insert((id, part), place).is_some() {
                return Err(at.error(format!("this type has two sub-blocks called {}", Token::Name(name))));
            }
        }
        Ok(id)
    }
}
