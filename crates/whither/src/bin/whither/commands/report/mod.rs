//! `whither report`.

use std::io::Write;
use std::path::PathBuf;

use clap::Args;
use serde::Serialize;
use serde_json::json;
use whither::Error;
use whither_llvm::Detail;
use whither_query::read_source;

use super::question;
use crate::arguments::Inputs;
use crate::context::Context;
use crate::output::{Outcome, Status, count, some_of, write_file};

const SCRIPTS: [&str; 4] =
    [include_str!("data.js"), include_str!("source.js"), include_str!("graph.js"), include_str!("panels.js")];

/// Write one HTML file in which to browse the source, its pointers and its calls
#[derive(Args)]
pub struct Report {
    #[command(flatten)]
    inputs: Inputs,
    /// Where to write
    #[arg(short, long, value_name = "FILE.html")]
    output: PathBuf,
}

#[derive(Serialize)]
struct Data<'a> {
    title: String,
    analysis: &'a str,
    degraded: Vec<String>,
    #[serde(flatten)]
    report: &'a whither_query::report::Report,
}

impl Report {
    pub fn run(self, context: &mut Context) -> Outcome {
        context.will_write(&self.output);
        let program = context.load(&self.inputs, Detail::Variables)?;
        let (solution, focus) = (question::solve(context, &program), question::focus(context, &program));
        let report =
            question::answer(context, || whither_query::report::Report::new(solution.internal(), focus, read_source));
        let unread = report.unread();
        if !unread.is_empty() {
            let (number, names) = (count(unread.len(), "source file"), some_of(&unread, 3));
            context.note(&format!("warning: the report lacks {number}, missing, unreadable or over 64 MiB: {names}"));
        }
        let name = |path: &PathBuf| Some(std::path::absolute(path).ok()?.file_name()?.to_string_lossy().into_owned());
        let names: Vec<String> = context.paths(&self.inputs).iter().filter_map(name).collect();
        let degraded = solution.degraded().iter().map(|it| format!("{}, because {}", it.what, it.why)).collect();
        let page =
            page(&Data { title: some_of(&names, 3), analysis: solution.analysis().name(), degraded, report: &report })?;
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

/// All of the user's text is in the data, which has no `<` that could end its element. The scripts only ever make
/// text nodes of it.
fn page(data: &Data) -> std::io::Result<String> {
    Ok(format!(
        include_str!("page.html"),
        style = include_str!("style.css"),
        data = serde_json::to_string(data)?.replace('<', "\\u003c"),
        script = SCRIPTS.concat(),
    ))
}
