//! The statements that are to be added, as a unified diff.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use similar::TextDiff;

use super::spots::Form;
use crate::bugs::source::Source;

#[derive(Default)]
pub struct Patch(BTreeMap<PathBuf, (Rc<Source>, BTreeMap<usize, Edit>)>);

struct Edit {
    form: Form,
    statements: Vec<String>,
    /// The type and the name of a variable for what is returned, if that must be computed first.
    result: Option<(String, String)>,
}

impl Patch {
    pub(super) fn add(
        &mut self,
        (path, source): (PathBuf, Rc<Source>),
        (offset, form): (usize, Form),
        statement: String,
        result: Option<(String, String)>,
    ) {
        let edits = &mut self.0.entry(path).or_insert_with(|| (source, BTreeMap::new())).1;
        let edit = edits.entry(offset).or_insert(Edit { form, statements: Vec::new(), result: None });
        edit.statements.push(statement);
        edit.result = edit.result.take().or(result);
    }

    /// The folder in which `patch -p1` applies it: `folder`, unless some file is not in that.
    pub fn root<'a>(&self, folder: &'a Path) -> &'a Path {
        folder.ancestors().find(|root| self.0.keys().all(|path| path.starts_with(root))).unwrap_or(folder)
    }

    pub fn write(&self, root: &Path, out: &mut dyn Write) -> io::Result<()> {
        for (path, (source, edits)) in &self.0 {
            let mut changed = source.bytes.clone();
            for (&offset, edit) in edits.iter().rev() {
                let (range, text) = edit.render(source, offset);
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
    /// The bytes to replace, and what with.
    fn render(&self, source: &Source, offset: usize) -> (std::ops::Range<usize>, Vec<u8>) {
        let (line, bytes) = (source.line_around(offset), &source.bytes);
        let indentation = |offset: usize| {
            let line = &bytes[source.line_around(offset)];
            &line[..line.iter().take_while(|byte| b" \t".contains(byte)).count()]
        };
        let starts_line = line.start + indentation(offset).len() == offset;
        let newline: &[u8] = if bytes[line.clone()].ends_with(b"\r\n") { b"\r\n" } else { b"\n" };
        let mut statements: Vec<Vec<u8>> = self.statements.iter().map(|it| it.clone().into_bytes()).collect();
        let (Form::Jump { end }, Some((_, before))) = (self.form.clone(), source.before(offset)) else {
            let like = if let Form::ScopeEnd { declaration } = self.form { declaration } else { offset };
            let (at, lead, tail) =
                if starts_line { (line.start, indentation(like), newline) } else { (offset, &b""[..], &b" "[..]) };
            return (at..at, statements.iter().flat_map(|it| [lead, it, tail].concat()).collect());
        };
        match &self.result {
            Some((ty, name)) => {
                let expression = bytes[offset + "return".len()..end].trim_ascii_start();
                statements.insert(0, [format!("{ty} {name} = ").as_bytes(), expression].concat());
                statements.push(format!("return {name};").into_bytes());
            }
            None => statements.push(bytes[offset..end].to_vec()),
        }
        // A jump may not pass a new variable, so unless its block ends here, the variable gets a block of its own.
        let ends_block = source.after(end).is_some_and(|(_, next)| next == b'}');
        let text = match b";{}".contains(&before) && (self.result.is_none() || ends_block) {
            true if starts_line => statements.join(&[newline, indentation(offset)].concat()[..]),
            true => statements.join(&b' '),
            false => [b"{ ", &statements.join(&b' ')[..], b" }"].concat(),
        };
        (offset..end, text)
    }
}
