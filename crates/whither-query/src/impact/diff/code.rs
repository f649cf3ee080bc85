//! Tells the code of a line from its comments.

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Syntax {
    /// Also C++.
    C,
    Rust,
}

impl Syntax {
    pub fn of(path: &str) -> Self {
        if path.ends_with(".rs") { Self::Rust } else { Self::C }
    }
}

/// What a line starts within.
#[derive(Clone, Default, PartialEq, Eq)]
enum Within {
    #[default]
    Code,
    LineComment,
    /// Rust's comments nest.
    BlockComment(usize),
    Quotes(char),
    /// It ends with this text.
    RawString(String),
}

/// Reads the lines of one text in turn.
pub struct Lexer {
    syntax: Syntax,
    within: Within,
    /// The last line ended in a backslash.
    is_continued: bool,
}

impl Lexer {
    pub fn new(syntax: Syntax) -> Self {
        Self { syntax, within: Within::Code, is_continued: false }
    }

    /// Whether the next line means what it would on its own.
    pub fn is_at_rest(&self) -> bool {
        self.within == Within::Code && !self.is_continued
    }

    /// The line without its comments. It is empty only if the line could be taken out with no effect.
    pub fn code(&mut self, line: &str) -> String {
        let is_text = matches!(self.within, Within::Quotes(_) | Within::RawString(_));
        let mut code =
            String::from(if is_text || self.is_continued && self.within == Within::Code { "\\" } else { "" });
        let mut rest = line;
        while !rest.is_empty() {
            let was_comment = self.is_in_comment();
            let (token, after) = rest.split_at(self.advance(rest));
            code += if was_comment || self.is_in_comment() { " " } else { token };
            rest = after;
        }
        self.is_continued = self.syntax == Syntax::C && line.trim_end().ends_with('\\');
        let ends =
            self.within == Within::LineComment || self.syntax == Syntax::C && matches!(self.within, Within::Quotes(_));
        if ends && !self.is_continued {
            self.within = Within::Code;
        }
        code.trim().to_owned()
    }

    fn is_in_comment(&self) -> bool {
        matches!(self.within, Within::LineComment | Within::BlockComment(_))
    }

    /// Returns the length of the next token.
    fn advance(&mut self, text: &str) -> usize {
        let length_of = |characters: usize| text.chars().take(characters).map(char::len_utf8).sum();
        let (within, length) = match &self.within {
            Within::Code => self.token(text),
            Within::LineComment => return text.len(),
            Within::BlockComment(1) if text.starts_with("*/") => (Within::Code, 2),
            Within::BlockComment(depth) if text.starts_with("*/") => (Within::BlockComment(depth - 1), 2),
            Within::BlockComment(depth) if text.starts_with("/*") && self.syntax == Syntax::Rust => {
                (Within::BlockComment(depth + 1), 2)
            }
            Within::Quotes(_) if text.starts_with('\\') => return length_of(2),
            Within::Quotes(quote) if text.starts_with(*quote) => (Within::Code, 1),
            Within::RawString(end) if text.starts_with(end) => (Within::Code, end.len()),
            _ => return length_of(1),
        };
        self.within = within;
        length
    }

    /// What the first token of some code opens, and its length.
    fn token(&self, text: &str) -> (Within, usize) {
        let (first, is_c) = (text.chars().next().unwrap_or(' '), self.syntax == Syntax::C);
        // C++ may have an apostrophe between digits.
        let is_part = |it: char| it.is_alphanumeric() || it == '_' || is_c && first.is_ascii_digit() && it == '\'';
        let (word, after) = text.split_at(text.find(|it| !is_part(it)).unwrap_or(text.len()));
        match (first, word) {
            _ if text.starts_with("//") => (Within::LineComment, 2),
            _ if text.starts_with("/*") => (Within::BlockComment(1), 2),
            // In Rust, it may also start a lifetime.
            ('\'', _) if !is_c && !text.starts_with("'\\") && text.chars().nth(2) != Some('\'') => (Within::Code, 1),
            ('"' | '\'', _) => (Within::Quotes(first), 1),
            (_, "R" | "LR" | "uR" | "UR" | "u8R") if is_c && let Some(tag) = raw_tag(after) => {
                (Within::RawString(format!("){tag}\"")), word.len() + tag.len() + 2)
            }
            (_, "r" | "br" | "cr") if !is_c && after.trim_start_matches('#').starts_with('"') => {
                let hashes = after.len() - after.trim_start_matches('#').len();
                (Within::RawString(format!("\"{}", &after[..hashes])), word.len() + hashes + 1)
            }
            _ => (Within::Code, word.len().max(first.len_utf8())),
        }
    }
}

/// The `tag` of `"tag(`.
fn raw_tag(text: &str) -> Option<&str> {
    const LONGEST: usize = 16;
    let rest = text.strip_prefix('"')?;
    Some(&rest[..rest.bytes().take(LONGEST + 1).position(|byte| byte == b'(')?])
}

#[cfg(test)]
mod tests {
    use super::{Lexer, Syntax};

    /// For each line, `x` if it has code.
    fn shape(syntax: Syntax, text: &str) -> String {
        let mut lexer = Lexer::new(syntax);
        text.lines().map(|line| if lexer.code(line).is_empty() { '.' } else { 'x' }).collect()
    }

    #[test]
    fn knows_what_hides_a_comment_and_what_continues_one() {
        assert_eq!(shape(Syntax::C, "/* a\n b */\n* c\n/* /* */ d\n// e \\\nf\ng"), "..xx..x");
        assert_eq!(
            shape(Syntax::C, "\"/*\" '\"' 1'0\n// a\nR\"t(\n// )\"\n\n)t\"\n// b\n#define A \\\n\n"),
            "x.xxxx.xx"
        );
        assert_eq!(
            shape(Syntax::Rust, "/* /* */\na */\n&'a '\"'\n// b\nr#\"\"\n// c\n\"#\n\"\n// d\"\n// e"),
            "..x.xxxxx."
        );
    }
}
