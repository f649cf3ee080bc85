//! Tokens, for `.wir` and for model files. Lines matter, and `#` starts a comment.

use std::borrow::Cow;

use super::keywords::Words;

#[derive(Debug, thiserror::Error)]
#[error("{line}:{column}: {message}")]
pub struct SyntaxError {
    pub line: usize,
    pub column: usize,
    pub message: String,
}

pub type Parsed<T> = Result<T, SyntaxError>;

/// Reads tokens on demand. Each method skips the blanks after what it takes, but never a line break.
#[derive(Clone)]
pub struct Lexer<'a> {
    text: &'a str,
    rest: &'a str,
}

pub fn is_name_character(character: char) -> bool {
    character.is_ascii_alphanumeric() || matches!(character, '_' | '.' | '$')
}

impl<'a> Lexer<'a> {
    /// Starts after the first line, which must be `format` and a version no newer than `newest`.
    pub fn open(text: &'a str, format: &str, newest: u32) -> Parsed<Self> {
        let mut lexer = Self { text, rest: text };
        lexer.skip_lines();
        if !lexer.eat(format) {
            return Err(lexer.error(format!("the first line must be `{format} {newest}`")));
        }
        match lexer.integer::<u32>()? {
            version if (1..=newest).contains(&version) => lexer.end_line().map(|()| lexer),
            version => {
                Err(lexer.error(format!("this whither reads up to version {newest}, not {version}; upgrade it")))
            }
        }
    }

    pub fn error(&self, message: impl Into<String>) -> SyntaxError {
        let before = &self.text[..self.text.len() - self.rest.len()];
        let column = before.rsplit('\n').next().map_or(0, |line| line.chars().count()) + 1;
        SyntaxError { line: before.matches('\n').count() + 1, column, message: message.into() }
    }

    pub fn expected(&self, what: &str) -> SyntaxError {
        let found: String = self.rest.chars().take_while(|c| !matches!(c, ' ' | '\n')).take(20).collect();
        let found =
            if found.is_empty() { "the end of the line".to_owned() } else { format!("`{}`", found.escape_debug()) };
        self.error(format!("expected {what}, found {found}"))
    }

    fn advance(&mut self, bytes: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(bytes);
        self.rest = rest.trim_start_matches(|c: char| c.is_whitespace() && c != '\n');
        if self.rest.starts_with('#') {
            self.rest = &self.rest[self.rest.find('\n').unwrap_or(self.rest.len())..];
        }
        taken
    }

    pub fn peek(&self) -> Option<char> {
        self.rest.chars().next()
    }

    pub fn at_line_end(&self) -> bool {
        matches!(self.peek(), None | Some('\n'))
    }

    pub fn skip_lines(&mut self) {
        self.advance(0);
        while self.rest.starts_with('\n') {
            self.advance(1);
        }
    }

    pub fn end_line(&mut self) -> Parsed<()> {
        if !self.at_line_end() {
            return Err(self.expected("the end of the line"));
        }
        self.skip_lines();
        Ok(())
    }

    /// Takes punctuation, or a whole word, if it comes next.
    pub fn eat(&mut self, token: &str) -> bool {
        let is_word = token.ends_with(|c: char| c.is_ascii_alphanumeric());
        let found =
            self.rest.strip_prefix(token).is_some_and(|after| !(is_word && after.starts_with(is_name_character)));
        if found {
            self.advance(token.len());
        }
        found
    }

    pub fn expect(&mut self, token: &str) -> Parsed<()> {
        if self.eat(token) { Ok(()) } else { Err(self.expected(&format!("`{token}`"))) }
    }

    pub fn keyword<T: Copy>(&mut self, words: Words<T>) -> Option<T> {
        words.iter().find(|(word, _)| self.eat(word)).map(|(_, value)| *value)
    }

    pub fn at_integer(&self) -> bool {
        self.peek().is_some_and(|c| c.is_ascii_digit() || c == '-')
    }

    pub fn integer<T: std::str::FromStr>(&mut self) -> Parsed<T> {
        let sign = usize::from(self.rest.starts_with('-'));
        let length = sign + self.rest[sign..].bytes().take_while(u8::is_ascii_digit).count();
        let value = self.rest[..length].parse().map_err(|_| self.expected("a number in range"))?;
        self.advance(length);
        Ok(value)
    }

    /// A word, or any text in double quotes, where `\` escapes a quote, itself, `n` and `r`.
    pub fn name(&mut self) -> Parsed<Cow<'a, str>> {
        if !self.rest.starts_with('"') {
            let length = self.rest.find(|c| !is_name_character(c)).unwrap_or(self.rest.len());
            return if length == 0 { Err(self.expected("a name")) } else { Ok(self.advance(length).into()) };
        }
        let (mut name, mut characters) = (String::new(), self.rest.char_indices().skip(1));
        while let Some((index, character)) = characters.next() {
            match character {
                '"' => {
                    self.advance(index + 1);
                    return Ok(name.into());
                }
                '\n' => break,
                '\\' => name.extend(characters.next().map(|(_, escaped)| match escaped {
                    'n' => '\n',
                    'r' => '\r',
                    other => other,
                })),
                other => name.push(other),
            }
        }
        Err(self.error("this quote is never closed"))
    }

    /// Items with commas between them, up to and including `close`.
    pub fn list<T>(&mut self, close: &str, mut item: impl FnMut(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        let mut items = Vec::new();
        while !self.eat(close) {
            if !items.is_empty() && !self.eat(",") {
                return Err(self.expected(&format!("`,` or `{close}`")));
            }
            items.push(item(self)?);
        }
        Ok(items)
    }

    /// Skips the rest of this line, and any blank ones.
    pub fn skip_line(&mut self) {
        self.advance(self.rest.find('\n').unwrap_or(self.rest.len()));
        self.skip_lines();
    }
}
