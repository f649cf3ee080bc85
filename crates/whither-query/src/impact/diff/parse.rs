//! Unified diffs, as `git diff`, `git format-patch`, `git log -p` and `diff -u` print them.

use std::iter::Peekable;

use whither_ir::decode::decode_name;

use crate::error::{Asked, QueryError};

/// One change to one file.
#[derive(Default)]
pub struct Patch<'a> {
    /// With the diff's own prefix, such as `b/`.
    pub path: String,
    pub renamed_from: Option<String>,
    pub deletes: bool,
    pub hunks: Vec<Hunk<'a>>,
    /// Why the hunks do not say what changed. That matters only if the file is a source.
    pub unreadable: Option<&'static str>,
}

pub struct Hunk<'a> {
    /// Of its header, in the diff.
    pub number: usize,
    /// The index of its first line in the new version.
    pub start: usize,
    /// Each with its mark: `-`, `+` or a space.
    pub lines: Vec<(u8, &'a str)>,
}

const REMEDY: &str = "make one with `git diff` or `diff -u`";
const NO_LINES: &str = "it says only that the file differs; make it with `git diff --text` or `diff -uaN`";
const LONE_CR: &str = "its lines end in CR alone, which diff does not take for the end of a line; convert them to LF";

pub fn parse(text: &str) -> Asked<Vec<Patch<'_>>> {
    let (mut patches, mut lines) = (Vec::<Patch>::new(), text.lines().zip(1usize..).peekable());
    let (mut is_diff, mut renamed_from, mut header) = (text.trim().is_empty(), None, "");
    while let Some((line, number)) = lines.next() {
        let wrong = |problem: &str| QueryError::new(format!("line {number} of the diff: {problem}"));
        let next = lines.peek().map_or("", |&(next, _)| next);
        if let (Some(old), Some(new)) = (line.strip_prefix("--- "), next.strip_prefix("+++ ")) {
            lines.next();
            let deletes = file_name(new) == "/dev/null";
            let mut patch = Patch { path: file_name(if deletes { old } else { new }), deletes, ..Patch::default() };
            while let Some((line, number)) = lines.next_if(|(line, _)| line.starts_with("@@")) {
                let wrong = |problem: String| QueryError::new(format!("line {number} of the diff: {problem}"));
                patch.hunks.push(hunk(line, number, &mut lines).map_err(wrong)?);
            }
            let mut all_lines = patch.hunks.iter().flat_map(|hunk| &hunk.lines);
            patch.unreadable = all_lines.any(|(_, text)| text.trim_end().contains('\r')).then_some(LONE_CR);
            if patch.hunks.is_empty() {
                return Err(wrong("no hunk follows these names; is the diff cut short?"));
            }
            patches.push(patch);
        } else if line.starts_with("@@ -") || line.starts_with("@@@ -") {
            return Err(wrong("a hunk comes before any `---` and `+++` lines, or does not follow the last hunk"));
        } else if line == "***************" || line.starts_with("diff ") && is_plain_range(next) {
            return Err(wrong(&format!("this is not a unified diff; {REMEDY}")));
        } else if let Some(name) = line.strip_prefix("rename from ") {
            renamed_from = Some(file_name(name));
        } else if let Some(name) = line.strip_prefix("rename to ") {
            let path = format!("b/{}", file_name(name));
            patches.push(Patch { path, renamed_from: renamed_from.take(), ..Patch::default() });
        } else if let Some(path) = file_without_lines(line, header) {
            patches.push(Patch { path, unreadable: Some(NO_LINES), ..Patch::default() });
        } else if let Some(names) = line.strip_prefix("diff --git ") {
            // A change of mode, or an empty file, has no hunks.
            (is_diff, header) = (true, names);
        }
    }
    if !is_diff && patches.is_empty() {
        return Err(QueryError::new(format!("this is not a unified diff; {REMEDY}")));
    }
    Ok(patches)
}

/// As in `4,5c4`.
fn is_plain_range(line: &str) -> bool {
    let is_range = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit() || byte == b',');
    line.split_once(['a', 'c', 'd']).is_some_and(|(old, new)| is_range(old) && is_range(new))
}

/// The file of a line that reports a change and does not show it. `header` has the names of the last `diff --git`.
fn file_without_lines(line: &str, header: &str) -> Option<String> {
    if line == "GIT binary patch" {
        let start = header.rfind(" \"b/").or_else(|| header.rfind(" b/")).or_else(|| header.rfind(' '))?;
        return Some(file_name(&header[start + 1..]));
    }
    if let Some((folder, name)) = line.strip_prefix("Only in ").and_then(|rest| rest.split_once(": ")) {
        return Some(format!("{folder}/{name}"));
    }
    let names = line.strip_prefix("Binary files ").or_else(|| line.strip_prefix("Files "))?.strip_suffix(" differ")?;
    Some(file_name(names.rsplit_once(" and ")?.1)).filter(|name| name != "/dev/null")
}

/// The index of the first new line, and how many old and new lines follow.
fn hunk_header(line: &str) -> Option<[u32; 3]> {
    let range = |word: &str| -> Option<(u32, u32)> {
        let (start, count) = word.split_once(',').unwrap_or((word, "1"));
        Some((start.parse().ok()?, count.parse().ok()?))
    };
    let mut words = line.split_whitespace().skip(1);
    let ((_, old), (start, new)) = (range(words.next()?.strip_prefix('-')?)?, range(words.next()?.strip_prefix('+')?)?);
    // An empty range names the line before it.
    Some([start.checked_sub(u32::from(new > 0))?, old, new]).filter(|_| start.checked_add(new).is_some())
}

fn hunk<'a>(
    header: &str,
    number: usize,
    rest: &mut Peekable<impl Iterator<Item = (&'a str, usize)> + Clone>,
) -> Result<Hunk<'a>, String> {
    const WORDS: &str = "if this is a diff of words, make one of lines";
    if header.starts_with("@@@") {
        return Err("this is the combined diff of a merge; make one against a single parent".into());
    }
    let [start, mut old, mut new] = hunk_header(header).ok_or("expected `@@ -OLD,COUNT +NEW,COUNT @@`")?;
    let misfit = |number: usize| format!("line {number} does not fit the counts of this hunk; {WORDS}");
    let mut lines = Vec::new();
    while old > 0 || new > 0 {
        let (line, number) = rest.next().ok_or_else(|| format!("the diff ends before this hunk does; {WORDS}"))?;
        // An empty line is context whose space was trimmed.
        let mark = line.bytes().next().unwrap_or(b' ');
        (old, new) = match mark {
            b'\\' => continue,
            b'-' if old > 0 => (old - 1, new),
            b'+' if new > 0 => (old, new - 1),
            b' ' if old > 0 && new > 0 => (old - 1, new - 1),
            _ => return Err(misfit(number)),
        };
        lines.push((mark, line.get(1..).unwrap_or_default()));
    }
    if lines.iter().all(|&(mark, _)| mark == b' ') {
        return Err(format!("this hunk marks no line as changed; {WORDS}"));
    }
    let mut ahead = rest.clone().skip_while(|(line, _)| line.starts_with(['\\', ' ']));
    match (ahead.next(), ahead.next()) {
        (Some((old, _)), Some((new, _))) if old.starts_with("--- ") && new.starts_with("+++ ") => {}
        // A mail's signature starts so.
        (Some((line, number)), _) if line.starts_with(['+', '-']) && line.trim_end() != "--" => {
            return Err(misfit(number));
        }
        _ => {}
    }
    while rest.next_if(|(line, _)| line.starts_with('\\') || line.trim().is_empty()).is_some() {}
    Ok(Hunk { number, start: start as usize, lines })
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
    decode_name(&name).into_owned()
}

/// Without colours. If the diff's own lines end in CR, they then end in LF; a CR within a line stays.
pub fn plain(text: &str) -> String {
    let text = without_colours(text);
    if text.contains("\r@@ -") && !text.contains("\n@@ -") { text.replace('\r', "\n") } else { text }
}

fn without_colours(text: &str) -> String {
    let mut pieces = text.split("\x1b[");
    let first = pieces.next().unwrap_or_default();
    let after_code = |piece| str::trim_start_matches(piece, |c: char| c.is_ascii_digit() || c == ';');
    first.to_owned() + &pieces.map(after_code).map(|rest| rest.strip_prefix('m').unwrap_or(rest)).collect::<String>()
}
