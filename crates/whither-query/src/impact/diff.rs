//! Unified diffs, as `git diff` and `diff -u` print them.

use crate::error::{Asked, QueryError};

/// What a diff does to one file. Lines are numbered as in its new version.
#[derive(Debug, Default, PartialEq)]
pub struct FileChange {
    /// With the diff's own prefix, such as `b/`.
    pub path: String,
    /// The lines that are new, each with whether it is more than a comment.
    pub added: Vec<(u32, bool)>,
    /// The lines before which code was taken out, and none put in its place.
    pub removed_before: Vec<u32>,
}

/// A run of removed and added lines.
#[derive(Default)]
struct Run {
    removes_code: bool,
    adds_code: bool,
}

pub fn parse(text: &str) -> Asked<Vec<FileChange>> {
    let plain = without_colours(text);
    let (mut files, mut lines) = (Vec::<FileChange>::new(), plain.lines().zip(1usize..));
    let (mut is_diff, mut follows_old_name) = (text.trim().is_empty(), false);
    while let Some((line, number)) = lines.next() {
        let wrong = |problem: &str| QueryError::new(format!("line {number} of the diff: {problem}"));
        if let Some(name) = line.strip_prefix("+++ ").filter(|_| follows_old_name) {
            files.push(FileChange { path: file_name(name), ..FileChange::default() });
        } else if line.starts_with("@@@") {
            return Err(wrong("this is the combined diff of a merge; make one against a single parent"));
        } else if line.starts_with("@@") {
            let counts = hunk_header(line).ok_or_else(|| wrong("expected `@@ -OLD,COUNT +NEW,COUNT @@`"))?;
            let file = files.last_mut().ok_or_else(|| wrong("a hunk comes before any `---` and `+++` lines"))?;
            hunk(file, counts, &mut lines).map_err(|problem| wrong(&problem))?;
            is_diff = true;
        }
        // A rename, a change of mode or of a binary file has no hunks.
        is_diff |= line.starts_with("diff --git ") && !plain.contains("\n+++ ") || line.starts_with("Binary files ");
        follows_old_name = line.starts_with("--- ");
    }
    if !is_diff {
        return Err(QueryError::new("this is not a unified diff; make one with `git diff` or `diff -u`"));
    }
    files.retain(|file| file.path != "/dev/null");
    Ok(files)
}

/// The first new line, and how many old and new lines follow.
fn hunk_header(line: &str) -> Option<[u32; 3]> {
    let range = |word: &str| -> Option<(u32, u32)> {
        let (start, count) = word.split_once(',').unwrap_or((word, "1"));
        Some((start.parse().ok()?, count.parse().ok()?))
    };
    let mut words = line.split_whitespace().skip(1);
    let ((_, old), (start, new)) = (range(words.next()?.strip_prefix('-')?)?, range(words.next()?.strip_prefix('+')?)?);
    // An empty range names the line before it.
    Some([start.checked_add(u32::from(new == 0))?, old, new]).filter(|_| start.checked_add(new).is_some())
}

fn hunk<'a>(
    file: &mut FileChange,
    [mut next, mut old, mut new]: [u32; 3],
    lines: &mut impl Iterator<Item = (&'a str, usize)>,
) -> Result<(), String> {
    let mut run = Run::default();
    let end_run = |file: &mut FileChange, run: Run, next: u32| {
        file.removed_before.extend((run.removes_code && !run.adds_code).then_some(next));
    };
    while old > 0 || new > 0 {
        let (line, number) = lines.next().ok_or("the diff ends before this hunk does")?;
        // An empty line is context whose space was trimmed.
        match line.chars().next().unwrap_or(' ') {
            '\\' => {}
            '-' if old > 0 => (old, run.removes_code) = (old - 1, run.removes_code || is_code(&line[1..])),
            '+' if new > 0 => {
                run.adds_code |= is_code(&line[1..]);
                file.added.push((next, is_code(&line[1..])));
                (next, new) = (next + 1, new - 1);
            }
            ' ' if old > 0 && new > 0 => {
                end_run(file, std::mem::take(&mut run), next);
                (next, old, new) = (next + 1, old - 1, new - 1);
            }
            _ => return Err(format!("line {number} does not fit the counts of this hunk")),
        }
    }
    end_run(file, run, next);
    Ok(())
}

/// Whether a line may be more than a comment.
fn is_code(line: &str) -> bool {
    let line = line.trim();
    let is_inside = (line == "*" || line.starts_with("* ")) && !line.ends_with(';');
    let is_block = line.starts_with("/*") || line.starts_with("*/") || is_inside;
    let has_more = line.split_once("*/").is_some_and(|(_, rest)| !rest.is_empty());
    !(line.is_empty() || line.starts_with("//") || is_block && !has_more)
}

/// Git quotes an unusual name as C does, and `diff` follows a name with a tab and a time.
fn file_name(field: &str) -> String {
    let Some(quoted) = field.strip_prefix('"') else {
        return field.split('\t').next().unwrap_or_default().trim_end().replace('\\', "/");
    };
    let (mut name, mut rest) = (Vec::new(), quoted.bytes());
    while let Some(byte) = rest.next().filter(|&byte| byte != b'"') {
        name.push(match if byte == b'\\' { rest.next() } else { None } {
            None => byte,
            Some(b't') => b'\t',
            Some(b'n') => b'\n',
            Some(first @ b'0'..=b'3') => rest.by_ref().take(2).fold(first - b'0', |code, digit| code << 3 | digit & 7),
            Some(other) => other,
        });
    }
    String::from_utf8_lossy(&name).into_owned()
}

fn without_colours(text: &str) -> String {
    let mut pieces = text.split("\x1b[");
    let first = pieces.next().unwrap_or_default();
    let after_code = |piece| str::trim_start_matches(piece, |c: char| c.is_ascii_digit() || c == ';');
    first.to_owned() + &pieces.map(after_code).map(|rest| rest.strip_prefix('m').unwrap_or(rest)).collect::<String>()
}
