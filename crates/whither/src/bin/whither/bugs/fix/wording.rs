//! The expressions by which the text of a function can name a block, and the statements that free it.

use std::cell::LazyCell;
use std::ops::Range;

use whither::Call;
use whither::code::{Type, Variable};

use super::patch::Edit;
use super::proof::{Doubt, Release};
use super::spots::{Form, Spot, Text};
use crate::bugs::source::is_word_byte;

/// The words of the types that a patch may write out. Any other word could be a macro that is no type.
const PLAIN_WORDS: &str = "const void char short int long signed unsigned float double bool _Bool wchar_t size_t ssize_t \
    ptrdiff_t int8_t int16_t int32_t int64_t uint8_t uint16_t uint32_t uint64_t";

/// A local pointer, or a pointer that is a member of a local or of what that points to.
pub struct Holder<'p> {
    pub variable: Variable<'p>,
    /// From its name to the brace that ends its scope.
    pub scope: Range<usize>,
    /// The offsets of the loads that lead from the variable, or from its address, to the pointer.
    pub loads: Vec<i64>,
    /// The record that it is a member of.
    pub record: Option<Type<'p>>,
    expression: String,
    ty: Type<'p>,
}

impl<'p> Text<'p> {
    /// Members come first, since they must be freed before their holders.
    pub fn holders(&self) -> Vec<Holder<'p>> {
        let mut holders = Vec::new();
        for variable in self.function.variables() {
            let Some(ty) = variable.ty().filter(|it| it.is_pointer() || it.members().next().is_some()) else {
                continue;
            };
            let Some(scope) = self.scope_of(variable) else { continue };
            let address = variable.address().is_some().then_some(0);
            let (record, operator) = ty.pointee().map_or((ty, "."), |record| (record, "->"));
            let is_this = variable.name() == "this";
            let is_open = LazyCell::new(|| match is_this {
                true => record.bases().next().is_none(),
                false => self.is_c() && self.is_complete(record, scope.start),
            });
            for member in record.members().filter(|it| it.ty().is_pointer() && (ty.is_pointer() || address.is_some())) {
                let expression = format!("{variable}{operator}{}", member.name());
                if *is_open || self.spells(&expression, scope.clone()) {
                    let loads =
                        address.filter(|_| ty.is_pointer()).into_iter().chain([member.offset() as i64]).collect();
                    holders.push(Holder {
                        variable,
                        scope: scope.clone(),
                        loads,
                        record: Some(record),
                        expression,
                        ty: member.ty(),
                    });
                }
            }
            if ty.is_pointer() && !is_this {
                let (loads, expression) = (Vec::from_iter(address), variable.to_string());
                holders.push(Holder { variable, scope, loads, record: None, expression, ty });
            }
        }
        // Such as the pointer to a table of virtual functions.
        holders.retain(|it| !it.expression.contains('$'));
        holders.sort_by_key(|holder| holder.record.is_none());
        holders
    }

    fn is_c(&self) -> bool {
        self.path.extension().is_some_and(|it| it == "c") && !self.function.symbol().starts_with("_Z")
    }

    /// Whether the text has an expression that starts so.
    fn spells(&self, expression: &str, range: Range<usize>) -> bool {
        let source = &self.source;
        let first = expression.split(['.', '-']).next().unwrap_or_default();
        let rest =
            |at: usize| source.code[at..].strip_prefix(expression.as_bytes()).filter(|_| source.starts_operand(at));
        let is_whole = |rest: &[u8]| expression.ends_with('>') || !rest.first().copied().is_some_and(is_word_byte);
        source.occurrences(first.as_bytes(), range).filter_map(rest).any(is_whole)
    }

    /// Whether the file defines a record before an offset, or has looked into one.
    fn is_complete(&self, record: Type<'p>, offset: usize) -> bool {
        let source = &self.source;
        let looks_inside = |variable: Variable| {
            let (ty, start) = (variable.ty()?, source.line(variable.at().line()?)?.start);
            if start > offset || ty != record && ty.pointee()? != record {
                return None;
            }
            let end = source.line(variable.last_line()?)?.end.min(offset);
            (ty == record || self.spells(&format!("{variable}->"), start..end.max(start))).then_some(())
        };
        let neighbours = self.function.program().functions().filter(|it| it.at().file() == self.function.at().file());
        self.definition_of(record).is_some_and(|it| it.end < offset)
            || neighbours
                .flat_map(|it| it.variables())
                .any(|it| it.at().file() == self.function.at().file() && looks_inside(it).is_some())
    }

    /// Its members, if the file defines one record of its name.
    fn definition_of(&self, record: Type) -> Option<Range<usize>> {
        let source = &self.source;
        let name = Some(record.name().as_bytes()).filter(|name| !name.is_empty())?;
        let defines = |at: usize| {
            let (brace, _) = source.after(at + name.len()).filter(|it| it.1 == b'{')?;
            matches!(source.word_before(at), b"struct" | b"class" | b"union").then_some(brace + 1)
        };
        let mut definitions = source.occurrences(name, 0..source.code.len()).filter_map(defines);
        let start = definitions.next().filter(|_| definitions.next().is_none())?;
        Some(start..source.closing(start)?)
    }

    /// None unless the text of this function declares it, and no other variable there has its name.
    fn scope_of(&self, variable: Variable) -> Option<Range<usize>> {
        let (source, header) = (&self.source, self.source.line(self.function.at().line()?)?);
        let start = if variable.name() == "this" {
            let name = self.function.short_name();
            let name = name
                .rsplit([':', '~'])
                .next()?
                .as_bytes()
                .split(|&it| !is_word_byte(it))
                .next()
                .filter(|it| !it.is_empty())?;
            let start = source
                .occurrences(name, header.clone())
                .find(|&it| !source.code[it + name.len()..].starts_with(b"::"))?;
            (start..header.end).find(|&it| source.code[it] == b'(')? + 1
        } else {
            let is_declarator = |&(at, word): &(usize, &[u8])| {
                word == variable.name().as_bytes()
                    && source.after(at + word.len()).is_some_and(|(_, next)| b"=;,)".contains(&next))
                    && source.before(at).is_some_and(|(_, it)| b"*,".contains(&it) || is_word_byte(it))
                    && !matches!(source.word_before(at), b"struct" | b"return" | b"else")
            };
            let line =
                source.line(variable.at().line()?).filter(|_| variable.at().file() == self.function.at().file())?;
            source.words(line).find(is_declarator)?.0
        };
        let closing = source.closing(start)?;
        let scope = match source.code[closing] {
            b'}' => start..closing,
            // A parameter.
            _ => {
                let next = (closing + 1..source.code.len())
                    .find(|&it| !is_word_byte(source.code[it]) && !source.code[it].is_ascii_whitespace());
                let body = next.filter(|&it| source.code[it] == b'{')?;
                body..source.closing(body + 1)?
            }
        };
        // The variables of an inlined function are declared elsewhere.
        let mut depth = 0;
        let is_outside = source.code.get(header.start..start)?.iter().any(|&byte| {
            depth += i32::from(byte == b'{') - i32::from(byte == b'}');
            byte == b'}' && depth == 0
        });
        let lines = source.line_number(start)..=source.line_number(scope.end);
        let is_twin = |it: Variable| {
            it != variable && it.name() == variable.name() && it.at().line().is_none_or(|it| lines.contains(&it))
        };
        (!is_outside && !self.function.variables().any(is_twin)).then_some(scope)
    }

    /// The words that release a holder's block at a spot.
    pub fn edit(&self, holder: &Holder<'p>, spot: &Spot, release: Release) -> Result<Edit, Doubt> {
        let (expression, pointee) = (&holder.expression, holder.ty.pointee());
        let cast = if self.is_unqualified(holder) { "" } else { "(void *)" };
        let temporary = match spot.form {
            Form::BeforeLeaving { end } => Some(self.result_variable(spot.offset..end).ok_or(Doubt::NoHolder)?),
            Form::After { .. } => {
                let name = self.unused_name("old");
                Some((format!("void *{name} = {cast}{expression};"), name))
            }
            _ => None,
        };
        let statement = match (release, spot.form, &temporary) {
            (Release::Free, ..) if !self.has_free(holder) => None,
            (Release::Free, Form::After { .. }, Some((_, old))) => Some(format!("free({old});")),
            (Release::Free, ..) => Some(format!("free({cast}{expression});")),
            (_, Form::After { .. }, _) => None,
            _ if self.is_c() || !pointee.is_some_and(|it| self.is_trivial(it)) => None,
            (Release::DeleteArray, ..) => Some(format!("delete[] {expression};")),
            (Release::Delete { size }, ..) => size
                .filter(|&size| pointee.and_then(Type::size) == Some(size as u64))
                .map(|_| format!("delete {expression};")),
        };
        Ok(Edit { offset: spot.offset, form: spot.form, statement: statement.ok_or(Doubt::UnknownRelease)?, temporary })
    }

    fn unused_name(&self, stem: &str) -> String {
        let is_unused =
            |name: &String| self.source.occurrences(name.as_bytes(), 0..self.source.code.len()).next().is_none();
        (1..)
            .map(|n| if n == 1 { stem.to_owned() } else { format!("{stem}{n}") })
            .find(is_unused)
            .expect("a file is finite")
    }

    /// Whether it has no destructor, which could free what others still use.
    fn is_trivial(&self, ty: Type<'p>) -> bool {
        let is_plain = |ty: Type| {
            let element = std::iter::successors(Some(ty), |it| it.element()).take(8).last();
            element.is_some_and(|it| it.is_scalar() || it.is_pointer())
        };
        let is_bare = |body: Range<usize>| {
            let has_hooks = self.source.words(body.clone()).any(|(_, word)| matches!(word, b"operator" | b"virtual"));
            body.end < self.extent().start && !has_hooks && !self.source.code[body].contains(&b'~')
        };
        is_plain(ty)
            || ty.bases().next().is_none()
                && ty.members().all(|it| is_plain(it.ty()))
                && self.definition_of(ty).is_some_and(is_bare)
    }

    /// Whether the text shows that what it points to is neither `const` nor `volatile`, which types do not say.
    fn is_unqualified(&self, holder: &Holder) -> bool {
        let (source, name) = (&self.source, holder.expression.rsplit(['.', '>']).next().unwrap_or_default());
        let line = holder.variable.at().line().and_then(|it| source.line(it)).unwrap_or_default();
        let range = holder.record.map_or(line, |record| self.definition_of(record).unwrap_or_default());
        let has_star =
            |&(at, word): &(usize, &[u8])| word == name.as_bytes() && source.before(at).is_some_and(|it| it.1 == b'*');
        let is_qualified = |(at, _): (usize, &[u8])| {
            let start = (0..at).rev().find(|&it| b";{}#".contains(&source.code[it])).unwrap_or(0);
            source.words(start..at).any(|(_, word)| matches!(word, b"const" | b"volatile" | b"auto"))
        };
        let mut declarators = source.words(range).filter(has_star).peekable();
        declarators.peek().is_some() && !declarators.any(is_qualified)
    }

    /// Whether `free` is declared there, and means the C library's.
    fn has_free(&self, holder: &Holder) -> bool {
        let (source, function) = (&self.source, self.function);
        let includes = |header: &&str| {
            memchr::memmem::find_iter(&source.bytes[..holder.scope.start], header).any(|at| source.code[at] == b'#')
        };
        // A file may declare `malloc` by itself, without `free`.
        let is_call = |at: usize| source.before(at).is_some_and(|(_, byte)| b";{})".contains(&byte));
        let is_declared = ["<stdlib.h>", "<cstdlib>", "<malloc.h>"].iter().any(includes)
            || source.occurrences(b"free", 0..holder.scope.end).any(is_call)
            || function.calls().filter_map(Call::callee).any(|it| it.symbol() == "free");
        let mut own = function.program().functions().filter(|it| it.is_defined() && it.symbol().contains("free"));
        is_declared
            && !function.variables().any(|it| it.name() == "free")
            && !own.any(|it| it.name().rsplit("::").next() == Some("free"))
    }

    /// The declaration of a variable for the value of a `return`, and its name.
    fn result_variable(&self, statement: Range<usize>) -> Option<(String, String)> {
        let (source, name) = (&self.source, self.function.name());
        let (start, _) = source.words(source.line(self.function.at().line()?)?).find(|it| it.1 == name.as_bytes())?;
        let header = (0..start).rev().find(|&it| b";{}#".contains(&source.code[it])).map_or(0, |it| it + 1)..start;
        let header = str::from_utf8(&source.code[header]).ok()?.replace('*', " * ");
        let words: Vec<&str> =
            header.split_whitespace().filter(|it| !["static", "inline", "extern"].contains(it)).collect();
        let is_plain = |index: usize| {
            let is_tag = words[index] == "struct" || index > 0 && words[index - 1] == "struct";
            words[index] == "*" || is_tag && words.contains(&"*") || PLAIN_WORDS.split(' ').any(|it| it == words[index])
        };
        // A comma would start a second declarator.
        let mut depths = source.code[statement].iter().scan(0, |depth, byte| {
            *depth += i32::from(b"([".contains(byte)) - i32::from(b")]".contains(byte));
            Some((*depth, *byte))
        });
        if words.last().is_none_or(|&it| it == "void")
            || !(0..words.len()).all(is_plain)
            || depths.any(|it| it == (0, b','))
        {
            return None;
        }
        let name = self.unused_name("result");
        Some((format!("{} {name}", words.join(" ")).replace("* ", "*"), name))
    }
}
