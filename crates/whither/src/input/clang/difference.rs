//! Compares two outputs of the preprocessor.
//!
//! Nearly every portable project gives GCC other hints than clang, and declares library functions again for their sake.
//! That changes no code, and to report it would teach users to ignore the warning.

use std::path::Path;

use whither_ir::decode::decode_name;

use super::is_own;

/// Words that tell a compiler only what to check or how to optimise. So do all attributes but those of `EFFECTS`.
const HINTS: [&[u8]; 4] = [b"__extension__", b"restrict", b"__restrict", b"__restrict__"];
const EFFECTS: &str = "constructor destructor init_priority weak weakref alias ifunc symver common cleanup section used \
    retain packed aligned mode vector_size transparent_union no_unique_address may_alias returns_twice gnu_inline \
    interrupt signal naked target_clones asm";
const NOTHING: [&[u8]; 6] = [b"(", b"(", b"void", b")", b"0", b")"];

struct Token<'a> {
    file: &'a [u8],
    line: u32,
    text: &'a [u8],
}

impl Token<'_> {
    fn has_effect(&self) -> bool {
        str::from_utf8(self.text).is_ok_and(|word| EFFECTS.split(' ').any(|effect| effect == word.trim_matches('_')))
    }
}

/// The first line of the project's own files at which the code differs, as `FILE:LINE`.
pub fn first_difference(one: &[u8], other: &[u8]) -> Option<String> {
    let (one, other) = (code(one), code(other));
    let same = one.iter().zip(&other).take_while(|(one, other)| one.text == other.text).count();
    let token = match (one.get(same), other.get(same)) {
        (Some(one), Some(other)) if one.file == other.file && other.line < one.line => other,
        (one, other) => one.or(other)?,
    };
    Some(format!("{}:{}", decode_name(token.file).replace("/./", "/"), token.line))
}

/// The tokens, without hints and `extern` declarations.
fn code(text: &[u8]) -> Vec<Token<'_>> {
    let mut tokens =
        own_lines(text).flat_map(|(file, line, text)| words(text).map(move |text| Token { file, line, text }));
    let (mut kept, mut declaration): (Vec<Token>, _) = (Vec::new(), None);
    while let Some(token) = tokens.next() {
        match token.text {
            word if HINTS.contains(&word) => continue,
            b"__attribute__" | b"__attribute" => {
                let attribute = bracketed(&mut tokens);
                if attribute.iter().any(Token::has_effect) {
                    declaration = None;
                    kept.extend(attribute);
                }
                continue;
            }
            b";" if let Some(start) = declaration.take() => {
                kept.truncate(start);
                continue;
            }
            b"extern" => declaration = Some(kept.len()),
            b"{" | b"=" | b"asm" | b"__asm" | b"__asm__" | b"inline" | b"__inline" | b"__inline__" => {
                declaration = None
            }
            _ => {}
        }
        kept.push(token);
        // What a macro for a hint often stands for, where the compiler lacks the hint.
        let start = kept.len().saturating_sub(NOTHING.len());
        if kept[start..].iter().map(|token| token.text).eq(NOTHING) {
            kept.truncate(start);
        }
    }
    kept
}

/// Takes tokens until all brackets are closed.
fn bracketed<'a>(tokens: &mut impl Iterator<Item = Token<'a>>) -> Vec<Token<'a>> {
    let (mut taken, mut depth) = (Vec::new(), 0);
    for token in tokens {
        depth += i64::from(token.text == b"(") - i64::from(token.text == b")");
        taken.push(token);
        if depth <= 0 {
            break;
        }
    }
    taken
}

/// Names, numbers, literals, and each other character on its own.
fn words(mut rest: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        rest = rest.trim_ascii_start();
        let (first, mut is_escaped) = (*rest.first()?, false);
        let closes = |&byte: &u8| {
            let was_escaped = is_escaped;
            is_escaped = !was_escaped && byte == b'\\';
            !was_escaped && byte == first
        };
        let length = match first {
            b'"' | b'\'' => rest[1..].iter().position(closes).map_or(rest.len(), |end| end + 2),
            _ => rest.iter().take_while(|byte| byte.is_ascii_alphanumeric() || **byte == b'_').count().max(1),
        };
        rest.split_off(..length)
    })
}

/// Each with its file and number. Pragmas about warnings are passed over.
fn own_lines(text: &[u8]) -> impl Iterator<Item = (&[u8], u32, &[u8])> {
    let (mut file, mut next) = (None, 0u32);
    text.split(|&byte| byte == b'\n').filter_map(move |line| {
        if let Some((number, name)) = line_marker(line) {
            let is_counted = !name.starts_with(b"<") && is_own(Path::new(&*decode_name(name)));
            (file, next) = (is_counted.then_some(name), number);
            return None;
        }
        let (number, code) = (next, line.trim_ascii());
        next = next.saturating_add(1);
        let is_about_warnings = code.starts_with(b"#pragma") && memchr::memmem::find(code, b"diagnostic").is_some();
        Some((file?, number, code)).filter(|_| !code.is_empty() && !is_about_warnings)
    })
}

/// As in `# 12 "a.c" 2`.
fn line_marker(line: &[u8]) -> Option<(u32, &[u8])> {
    let rest = line.strip_prefix(b"# ")?;
    let (start, end) = (memchr::memchr(b'"', rest)?, memchr::memrchr(b'"', rest)?);
    Some((str::from_utf8(&rest[..start]).ok()?.trim().parse().ok()?, rest.get(start + 1..end)?))
}

#[cfg(test)]
mod tests {
    use super::first_difference;

    #[test]
    fn hints_and_declarations_are_no_difference() {
        let compare = |other: &str| {
            let [one, other] = ["\nvoid f(char *p) {}", other].map(|text| format!("# 1 \"a.c\"\n{text}"));
            first_difference(one.as_bytes(), other.as_bytes())
        };
        assert_eq!(
            compare("extern int g(void);\n__attribute__((nonnull(1), deprecated(\")\"))) void f(char *restrict p) {}"),
            None
        );
        assert_eq!(compare("\nvoid f(char *p) { ((void) 0) }"), None);
        assert_eq!(compare("\n__attribute__((__constructor__)) void f(char *p) {}"), Some("a.c:2".into()));
        assert_eq!(compare("extern int g(void) __asm__(\"h\");\nvoid f(char *p) {}"), Some("a.c:1".into()));
    }
}
