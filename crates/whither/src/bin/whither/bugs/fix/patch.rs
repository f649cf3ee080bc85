//! The statements that are to be added, as a unified diff.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use similar::TextDiff;

use super::spots::Form;
use crate::bugs::source::Source;

#[derive(Default)]
pub struct Patch(BTreeMap<PathBuf, (Rc<Source>, Vec<Edit>)>);

/// One statement at one spot.
pub struct Edit {
    pub offset: usize,
    pub form: Form,
    pub statement: String,
    /// The declaration and the name of a variable for what is returned, or for what is overwritten.
    pub temporary: Option<(String, String)>,
}

impl Patch {
    pub(super) fn add(&mut self, path: &Path, source: &Rc<Source>, edit: Edit) {
        let edits = &mut self.0.entry(path.to_owned()).or_insert_with(|| (source.clone(), Vec::new())).1;
        edits.insert(edits.partition_point(|other| other.place() <= edit.place()), edit);
    }

    /// The folder in which `patch -p1` applies it: `folder`, unless some file is not in that.
    pub fn root<'a>(&self, folder: &'a Path) -> &'a Path {
        folder.ancestors().find(|root| self.0.keys().all(|path| path.starts_with(root))).unwrap_or(folder)
    }

    pub fn write(&self, root: &Path, out: &mut dyn Write) -> io::Result<()> {
        for (path, (source, edits)) in &self.0 {
            let mut changed = source.bytes.clone();
            for together in edits.chunk_by(|a, b| a.place() == b.place()).rev() {
                let (range, text) = render(source, together);
                changed.splice(range, text);
            }
            let name = path.strip_prefix(root).unwrap_or(path).as_os_str().as_encoded_bytes();
            for side in ["--- a/", "+++ b/"] {
                // A tab ends a name that has spaces.
                out.write_all(&[side.as_bytes(), name, if name.contains(&b' ') { b"\t\n" } else { b"\n" }].concat())?;
            }
            let diff = TextDiff::from_lines(&source.bytes[..], &changed[..]);
            diff.unified_diff().iter_hunks().try_for_each(|hunk| hunk.to_writer(&mut *out))?;
        }
        Ok(())
    }
}

impl Edit {
    /// An `else` belongs to the statement that ends at its offset.
    fn place(&self) -> (usize, bool) {
        (self.offset, !matches!(self.form, Form::Else { .. }))
    }
}

/// The bytes that the edits at one place replace, and what with.
fn render(source: &Source, edits: &[Edit]) -> (Range<usize>, Vec<u8>) {
    let (Edit { offset, form, .. }, bytes) = (&edits[0], &source.bytes);
    let (offset, line) = (*offset, source.line_around(*offset));
    let indentation = |offset: usize| {
        let line = &bytes[source.line_around(offset)];
        &line[..line.iter().take_while(|byte| b" \t".contains(byte)).count()]
    };
    let starts_line = line.start + indentation(offset).len() == offset;
    let newline: &[u8] = if bytes[line.clone()].ends_with(b"\r\n") { b"\r\n" } else { b"\n" };
    let added = |is_late: bool| {
        edits.iter().filter(move |it| it.temporary.is_some() == is_late).map(|it| it.statement.clone().into_bytes())
    };
    let braced = |statements: &[Vec<u8>]| [b"{ ", &statements.join(&b' ')[..], b" }"].concat();
    let mut statements: Vec<Vec<u8>> = added(false).collect();
    let end = match *form {
        Form::Before { end } | Form::BeforeLeaving { end } | Form::After { end } => end,
        Form::ScopeEnd { declaration } => {
            let (at, lead, tail) = if starts_line {
                (line.start, indentation(declaration), newline)
            } else {
                (offset, &b""[..], &b" "[..])
            };
            return (at..at, statements.iter().flat_map(|it| [lead, it, tail].concat()).collect());
        }
        Form::Else { start } => {
            let body = if let [only] = &statements[..] { only.clone() } else { braced(&statements) };
            let ends_line = bytes[offset..line.end].trim_ascii().is_empty();
            let gap = if ends_line { [newline, indentation(start)].concat() } else { vec![b' '] };
            return (offset..offset, [&gap[..], b"else ", &body].concat());
        }
    };
    let temporary = edits.iter().find_map(|edit| Some((edit.form, edit.temporary.as_ref()?)));
    match temporary {
        Some((Form::After { .. }, (declaration, _))) => {
            statements
                .extend([declaration.clone().into_bytes(), bytes[offset..end].to_vec()].into_iter().chain(added(true)));
            return (offset..end, braced(&statements));
        }
        Some((_, (declaration, name))) => {
            let expression = bytes[offset + "return".len()..end].trim_ascii_start();
            statements.push([format!("{declaration} = ").as_bytes(), expression].concat());
            statements.extend(added(true).chain([format!("return {name};").into_bytes()]));
        }
        None => statements.push(bytes[offset..end].to_vec()),
    }
    // A jump may not pass a new variable, so unless its block ends here, the variable gets a block of its own.
    let ends_block = source.after(end).is_some_and(|(_, next)| next == b'}');
    let text = match source.starts_statement(offset) && (temporary.is_none() || ends_block) {
        true if starts_line => statements.join(&[newline, indentation(offset)].concat()[..]),
        true => statements.join(&b' '),
        false => braced(&statements),
    };
    (offset..end, text)
}
