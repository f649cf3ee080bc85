//! Splits a command as a POSIX shell would, and runs nothing.

use std::iter::Peekable;
use std::str::Chars;

/// Stands before each part of a word that a shell would have replaced, such as `$CFLAGS`. No real word can hold it.
pub const UNEXPANDED: char = '\0';

/// The simple commands of a line, without their redirections. A subshell's brackets are commands of one word.
/// `None` if a quote is never closed.
pub fn commands(line: &str) -> Option<Vec<Vec<String>>> {
    let mut lexer = Lexer { rest: line.chars().peekable(), commands: vec![Vec::new()], word: None, is_target: false };
    while let Some(character) = lexer.rest.next() {
        match character {
            ' ' | '\t' => lexer.end_word(),
            ';' | '&' | '|' | '\n' => lexer.end_command(),
            // Tools that write a database leave the brackets of `-DF(x)=x` bare.
            '(' if lexer.word.is_none() => lexer.bracket(character),
            ')' if lexer.word.as_ref().is_none_or(|word| !word.contains('(')) => lexer.bracket(character),
            '<' | '>' if lexer.word.as_ref().is_none_or(|word| !word.starts_with("-D")) => lexer.redirection(),
            '\\' => lexer.rest.next().into_iter().filter(|&next| next != '\n').for_each(|next| lexer.word().push(next)),
            '\'' => lexer.until('\'')?,
            '"' => lexer.double_quoted()?,
            '~' if lexer.word.is_none() => lexer.word().extend([UNEXPANDED, character]),
            _ => lexer.plain(character)?,
        }
    }
    lexer.end_word();
    lexer.commands.retain(|words| !words.is_empty());
    Some(lexer.commands)
}

struct Lexer<'a> {
    rest: Peekable<Chars<'a>>,
    commands: Vec<Vec<String>>,
    word: Option<String>,
    /// The next word is the file of a redirection.
    is_target: bool,
}

impl Lexer<'_> {
    fn word(&mut self) -> &mut String {
        self.word.get_or_insert_default()
    }

    fn end_word(&mut self) {
        if let (Some(word), Some(command)) = (self.word.take(), self.commands.last_mut())
            && !std::mem::take(&mut self.is_target)
        {
            command.push(word);
        }
    }

    fn end_command(&mut self) {
        self.end_word();
        self.commands.push(Vec::new());
    }

    fn bracket(&mut self, bracket: char) {
        self.end_command();
        self.word().push(bracket);
        self.end_command();
    }

    fn redirection(&mut self) {
        // The number of a stream, as in `2>`.
        self.word.take_if(|word| word.bytes().all(|byte| byte.is_ascii_digit()));
        self.end_word();
        while self.rest.next_if(|next| "<>&|".contains(*next)).is_some() {}
        self.is_target = true;
    }

    fn until(&mut self, end: char) -> Option<()> {
        let word = self.word.get_or_insert_default();
        while let Some(character) = self.rest.next_if(|&next| next != end) {
            word.push(character);
        }
        self.rest.next().map(drop)
    }

    fn double_quoted(&mut self) -> Option<()> {
        self.word();
        loop {
            match self.rest.next()? {
                '"' => return Some(()),
                '\\' => match self.rest.next_if(|next| "$`\"\\\n".contains(*next)) {
                    Some('\n') => {}
                    escaped => self.word().push(escaped.unwrap_or('\\')),
                },
                character => self.plain(character)?,
            }
        }
    }

    /// A character that means the same inside double quotes and outside.
    fn plain(&mut self, character: char) -> Option<()> {
        let starts_name = |next: &char| next.is_ascii_alphanumeric() || "_({@*".contains(*next);
        let expands = character == '`' || character == '$' && self.rest.peek().is_some_and(starts_name);
        self.word().extend(expands.then_some(UNEXPANDED).into_iter().chain([character]));
        if character == '`' {
            self.until('`')?;
            self.word().push('`');
        } else if expands && self.rest.peek().is_some_and(|next| "({".contains(*next)) {
            let mut depth = 0usize;
            loop {
                let inner = self.rest.next()?;
                self.word().push(inner);
                depth = depth + usize::from("({".contains(inner)) - usize::from(")}".contains(inner));
                if depth == 0 {
                    break;
                }
            }
        }
        Some(())
    }
}

#[cfg(test)]
mod tests {
    use super::commands;

    #[test]
    fn splits_words_and_commands() {
        let read = |line| commands(line).unwrap().iter().map(|words| words.join(",")).collect::<Vec<_>>().join(" ");
        assert_eq!(read(r##"cc '-DA=a b' "-DB=\"#\"" -DC=\$x '' -DF(x)=x"##), "cc,-DA=a b,-DB=\"#\",-DC=$x,,-DF(x)=x");
        assert_eq!(read("(cd a&&cc 2>&1 >log a.c);mv \\\n a b|tee"), "( cd,a cc,a.c ) mv,a,b tee");
        assert_eq!(read("cc $A \"$(b (c) d)\" `e f`g $"), "cc,\0$A,\0$(b (c) d),\0`e f`g,$");
        assert!(["'a", "\"a", "`a", "$(a"].into_iter().all(|line| commands(line).is_none()));
    }
}
