//! Source files as bytes, so that a patch keeps their encoding and the ends of their lines.

use std::cell::RefCell;
use std::ops::Range;
use std::rc::Rc;

use rustc_hash::FxHashMap;
use whither::Position;
use whither::code::Variable;

/// A larger file is not read.
const MAX_BYTES: u64 = 64 << 20;

/// Reads each file once.
#[derive(Default)]
pub struct Sources(RefCell<FxHashMap<String, Option<Rc<Source>>>>);

pub struct Source {
    pub bytes: Vec<u8>,
    /// The same with spaces for comments, quotes for all of a literal, and `#` for all of a directive.
    pub code: Vec<u8>,
    line_starts: Vec<usize>,
}

impl Sources {
    pub fn get(&self, path: &str) -> Option<Rc<Source>> {
        let read = || {
            let path = &whither::text::on_disk(path);
            std::fs::metadata(path).ok().filter(|file| file.is_file() && file.len() <= MAX_BYTES)?;
            Some(Rc::new(Source::new(std::fs::read(path).ok()?)))
        };
        self.0.borrow_mut().entry(path.to_owned()).or_insert_with(read).clone()
    }

    /// The line of the brace that ends the scope of a local.
    pub fn end_of_scope(&self, variable: Variable) -> Option<u32> {
        let source = self.get(variable.at().file()?)?;
        let name = Some(variable.name().as_bytes()).filter(|name| !name.is_empty())?;
        let end = source.closing(source.occurrences(name, source.line(variable.at().line()?)?).next()?)?;
        (source.code[end] == b'}').then(|| source.line_number(end))
    }

    /// Whether a keyword or a name stands at a position.
    pub fn has_word(&self, at: Position, word: &str) -> bool {
        let source = at.file().and_then(|file| self.get(file));
        source.is_some_and(|source| source.offset(at).is_some_and(|offset| source.word_at(offset) == word.as_bytes()))
    }
}

#[inline]
pub fn is_word_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'$' | 0x80..)
}

impl Source {
    pub fn new(bytes: Vec<u8>) -> Self {
        let ends_line =
            |index: usize| bytes[index] == b'\n' || bytes[index] == b'\r' && bytes.get(index + 1) != Some(&b'\n');
        let line_starts =
            [0].into_iter().chain((0..bytes.len()).filter(|&it| ends_line(it)).map(|it| it + 1)).collect();
        Self { code: masked(&bytes), bytes, line_starts }
    }

    /// With its end. Lines count from 1.
    pub fn line(&self, number: u32) -> Option<Range<usize>> {
        let start = *self.line_starts.get((number as usize).checked_sub(1)?)?;
        Some(start..self.line_starts.get(number as usize).copied().unwrap_or(self.bytes.len()))
    }

    pub fn line_number(&self, offset: usize) -> u32 {
        self.line_starts.partition_point(|&start| start <= offset) as u32
    }

    pub fn line_around(&self, offset: usize) -> Range<usize> {
        self.line(self.line_number(offset)).expect("the first line starts at 0")
    }

    pub fn offset(&self, at: Position) -> Option<usize> {
        let line = self.line(at.line()?)?;
        Some(line.start + at.column()? as usize - 1).filter(|offset| line.contains(offset))
    }

    pub fn word_at(&self, offset: usize) -> &[u8] {
        let rest = &self.code[offset..];
        &rest[..rest.iter().take_while(|&&byte| is_word_byte(byte)).count()]
    }

    /// Each name, keyword and number that starts in a range, with its offset.
    pub fn words(&self, range: Range<usize>) -> impl Iterator<Item = (usize, &[u8])> {
        let starts = |&it: &usize| is_word_byte(self.code[it]) && (it == 0 || !is_word_byte(self.code[it - 1]));
        range.filter(starts).map(|offset| (offset, self.word_at(offset)))
    }

    /// The offsets at which one name or keyword stands in a range.
    pub fn occurrences<'a>(&'a self, word: &'a [u8], range: Range<usize>) -> impl Iterator<Item = usize> + 'a {
        let found = memchr::memmem::find_iter(&self.code[range.clone()], word).map(move |it| range.start + it);
        found.filter(move |&it| self.word_at(it) == word && (it == 0 || !is_word_byte(self.code[it - 1])))
    }

    /// The last byte of code before an offset.
    pub fn before(&self, offset: usize) -> Option<(usize, u8)> {
        (0..offset).rev().map(|it| (it, self.code[it])).find(|(_, byte)| !byte.is_ascii_whitespace())
    }

    /// The first byte of code at or after an offset.
    pub fn after(&self, offset: usize) -> Option<(usize, u8)> {
        (offset..self.code.len()).map(|it| (it, self.code[it])).find(|(_, byte)| !byte.is_ascii_whitespace())
    }

    /// The first bracket from an offset on that closes one which was opened before. None if a directive comes first.
    pub fn closing(&self, offset: usize) -> Option<usize> {
        let mut depth = 0usize;
        for (index, byte) in self.code.iter().enumerate().skip(offset) {
            match byte {
                b'(' | b'{' | b'[' => depth += 1,
                b')' | b'}' | b']' if depth == 0 => return Some(index),
                b')' | b'}' | b']' => depth -= 1,
                b'#' => return None,
                _ => {}
            }
        }
        None
    }

    /// The name or the keyword that is the last code before an offset. Empty if that is something else.
    pub fn word_before(&self, offset: usize) -> &[u8] {
        let end = self.before(offset).map_or(0, |(last, _)| last + 1);
        &self.code[end - self.code[..end].iter().rev().take_while(|&&it| is_word_byte(it)).count()..end]
    }

    /// Whether a statement has ended before an offset, or a block has started.
    pub fn starts_statement(&self, offset: usize) -> bool {
        self.before(offset).is_some_and(|(_, byte)| b";{}".contains(&byte))
    }

    /// Whether a name at an offset is not that of a member.
    pub fn starts_operand(&self, offset: usize) -> bool {
        !self.code[..offset].ends_with(b".") && !self.code[..offset].ends_with(b"->")
    }

    /// Whether the code from an offset on is the `=` of an assignment.
    pub fn assigns(&self, offset: usize) -> bool {
        self.after(offset).is_some_and(|(it, byte)| byte == b'=' && self.code.get(it + 1) != Some(&b'='))
    }

    /// Just after the next semicolon, unless a brace or a directive comes first.
    pub fn end_of_statement(&self, offset: usize) -> Option<usize> {
        let last = (offset..self.code.len()).find(|&it| b";{}#".contains(&self.code[it]))?;
        (self.code[last] == b';').then_some(last + 1)
    }

    /// The block or the simple statement that follows `KEYWORD (...)`.
    pub fn body_of(&self, keyword: usize) -> Option<Range<usize>> {
        let (opening, _) = self.after(keyword + self.word_at(keyword).len()).filter(|it| it.1 == b'(')?;
        let (start, first) = self.after(self.closing(opening + 1)? + 1)?;
        Some(start..if first == b'{' { self.closing(start + 1)? + 1 } else { self.end_of_statement(start)? })
    }

    /// Whether the body of an `if`, an `else` or a loop starts at an offset.
    pub fn is_body(&self, offset: usize) -> bool {
        let Some((closing, b')')) = self.before(offset) else { return self.word_before(offset) == b"else" };
        let mut depth = 0;
        let opening = (0..=closing).rev().find(|&it| {
            depth += i32::from(self.code[it] == b')') - i32::from(self.code[it] == b'(');
            depth == 0
        });
        opening.is_some_and(|it| matches!(self.word_before(it), b"if" | b"while" | b"for"))
    }

    /// The text of the comments on a line.
    pub fn comments(&self, number: u32) -> String {
        let commented = |index: usize| if self.code[index] == b' ' { char::from(self.bytes[index]) } else { '\n' };
        self.line(number).unwrap_or_default().map(commented).collect()
    }
}

fn masked(bytes: &[u8]) -> Vec<u8> {
    let (mut code, mut at) = (Vec::with_capacity(bytes.len()), 0);
    let find = |from: usize, end: &[u8]| {
        let found = bytes.get(from..).and_then(|rest| rest.windows(end.len()).position(|it| it == end));
        found.map_or(bytes.len(), |index| from + index + end.len())
    };
    // To the first of these bytes that no backslash escapes.
    let until = |mut from: usize, ends: &[u8]| {
        while from < bytes.len() && !ends.contains(&bytes[from]) {
            from += if bytes[from..].starts_with(b"\\\r\n") { 3 } else { 1 + usize::from(bytes[from] == b'\\') };
        }
        from.min(bytes.len())
    };
    let mut directive_end = 0;
    while let Some(&byte) = bytes.get(at) {
        let word = &bytes[at - bytes[..at].iter().rev().take(32).take_while(|&&it| is_word_byte(it)).count()..at];
        let (end, mask) = match (byte, bytes.get(at + 1)) {
            (b'/', Some(b'/')) => (until(at, b"\r\n"), b' '),
            (b'/', Some(b'*')) => (find(at + 2, b"*/"), b' '),
            (b'"', _) if matches!(word, b"R" | b"LR" | b"uR" | b"UR" | b"u8R") => {
                let open = find(at, b"(");
                (find(open, &[b")", bytes.get(at + 1..open - 1).unwrap_or_default(), b"\""].concat()), b'"')
            }
            // A separator of digits.
            (b'\'', _) if word.first().is_some_and(u8::is_ascii_digit) => (at + 1, b'0'),
            (b'"' | b'\'', _) => ((until(at + 1, &[byte, b'\r', b'\n']) + 1).min(bytes.len()), b'"'),
            (b'#', _) => {
                directive_end = until(at, b"\r\n");
                (at + 1, b'#')
            }
            _ => (at + 1, if at < directive_end { b'#' } else { byte }),
        };
        code.resize(end, mask);
        at = end;
    }
    code
}

#[cfg(test)]
mod tests {
    use super::Source;

    #[test]
    fn brackets_in_comments_and_literals_do_not_count() {
        let text = "f(')', \"\\\")\", R\"x()\")x\", 1'0); /* } */ // }\n}";
        assert_eq!(Source::new(text.into()).closing(0), Some(text.len() - 1));
        assert_eq!(Source::new("a;\n#if X\n}\n#endif\n".into()).closing(0), None);
    }

    #[test]
    fn a_literal_is_no_comment() {
        let source = Source::new("puts(\"// no\"); // yes\r\nnext".into());
        assert!(source.comments(1).contains("yes") && !source.comments(1).contains("no"));
    }
}
