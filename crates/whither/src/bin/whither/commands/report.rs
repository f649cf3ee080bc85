//! `whither report`.

use std::io::Write;
use std::path::PathBuf;

use clap::Args;
use serde_json::json;
use whither::Error;

use super::question;
use crate::arguments::Inputs;
use crate::context::{Context, Detail};
use crate::output::{Outcome, Status, count, some_of, write_file};

/// Write one HTML file in which to browse the source, its pointers and its calls
#[derive(Args)]
pub struct Report {
    #[command(flatten)]
    inputs: Inputs,
    /// Where to write
    #[arg(short, long, value_name = "FILE.html")]
    output: PathBuf,
}

impl Report {
    pub fn run(self, context: &mut Context) -> Outcome {
        context.will_write(&self.output);
        let program = context.load(&self.inputs, Detail::Variables)?;
        let (solution, focus) = (question::solve(context, &program), question::focus(context, &program));
        let name = |path: &PathBuf| Some(std::path::absolute(path).ok()?.file_name()?.to_string_lossy().into_owned());
        let names: Vec<String> = context.paths(&self.inputs).iter().filter_map(name).collect();
        let report = question::answer(context, || solution.focused(&focus).report(&some_of(&names, 3)));
        let (page, unread) = (report.html, report.unread);
        if !unread.is_empty() {
            let (number, names) = (count(unread.len(), "source file"), some_of(&unread, 3));
            context.note(&format!("warning: the report lacks {number}, missing, unreadable or over 64 MiB: {names}"));
        }
        write_file(&self.output, page.as_bytes()).map_err(Error::file(&self.output))?;
        if context.options.json {
            let body = json!({"file": self.output.to_string_lossy(), "bytes": page.len(), "unread": unread});
            context.json(Some(&solution), body)?;
        } else {
            writeln!(context.out, "wrote {} ({} kB)", self.output.display(), page.len().div_ceil(1000))?;
        }
        Ok(Status::Done)
    }
}
