//! What a source file asks of the file system, or of the clock, without reading a file.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use memchr::memmem;

#[derive(Debug, Default, PartialEq)]
pub struct Probes {
    /// The paths that it asks `__has_include` about.
    pub names: Vec<PathBuf>,
    /// It asks something that only the preprocessor can tell.
    pub hidden: bool,
}

impl Probes {
    /// System headers only speak of the clock's macros, so these count only if the file `is_own`.
    pub fn of(text: &[u8], is_own: bool) -> Self {
        const OPERATOR: &str = "__has_include";
        let has = |word: &str| memmem::find(text, word.as_bytes()).is_some();
        let hidden = is_own && ["__has_embed", "#embed", "__DATE__", "__TIME"].into_iter().any(has);
        let mut probes = Self { names: Vec::new(), hidden };
        for start in memmem::find_iter(text, OPERATOR) {
            let (before, after) = (directive_before(&text[..start]), &text[start + OPERATOR.len()..]);
            let after = after.strip_prefix(b"_next").unwrap_or(after).trim_ascii_start();
            let definition = before.strip_prefix(b"#").and_then(|it| it.trim_ascii().strip_prefix(b"define"));
            match (definition.map(<[u8]>::trim_ascii), after.strip_prefix(b"(").map(literal)) {
                // A stand-in for old compilers.
                (Some([]), _) => {}
                // A test for the operator itself, or a comment.
                (None, None) if !after.starts_with(b"\\") => {}
                // The parameters of a macro are replaced even between `<` and `>`.
                (definition, Some(Some(name))) if definition.is_none_or(|it| !it.contains(&b'(')) => {
                    probes.names.push(OsStr::from_bytes(name).into());
                }
                _ => return Self { hidden: true, ..probes },
            }
        }
        probes
    }
}

/// The line that `text` ends in, with those that it continues. One of great length passes for a definition.
fn directive_before(text: &[u8]) -> &[u8] {
    const LONGEST: usize = 4096;
    let near = &text[text.len().saturating_sub(LONGEST)..];
    let is_continued = |end: usize| near[..end].ends_with(b"\\") || near[..end].ends_with(b"\\\r");
    match memchr::memrchr2_iter(b'\n', b'\r', near).find(|&end| !is_continued(end)) {
        Some(end) => near[end..].trim_ascii(),
        None if near.len() == text.len() => near.strip_prefix(b"\xef\xbb\xbf").unwrap_or(near).trim_ascii(),
        None => b"#define F()",
    }
}

/// The name in `<name>` or `"name"`.
fn literal(argument: &[u8]) -> Option<&[u8]> {
    let [b'<' | b'"', rest @ ..] = argument.trim_ascii_start() else { return None };
    let length = rest.iter().position(|byte| b">\"\n\\(".contains(byte))?;
    b">\"".contains(&rest[length]).then_some(&rest[..length])
}

#[cfg(test)]
mod tests {
    use super::Probes;

    #[test]
    fn tells_plain_names_from_hidden_ones() {
        let plain = "#ifndef __has_include\n# define __has_include(x) 0\n#endif // __has_include\n\
                     #if __has_include (<a/b.h>) || \\\n__has_include_next(\"c.h\")\n#define D __has_include(<d.h>)\n";
        let names = ["a/b.h", "c.h", "d.h"].map(Into::into).into();
        assert_eq!(Probes::of(plain.as_bytes(), true), Probes { names, hidden: false });
        for text in ["#if __has_include(NAME)", "#define HAS __has_include", "#define HAS(x) \\\n __has_include(<x.h>)"]
        {
            assert!(Probes::of(text.as_bytes(), false).hidden, "{text}");
        }
    }
}
