//! One HTML page in which to browse the source, its pointers and its calls.

use serde::Serialize;
use whither_query::{read_source, report};

use crate::focus::Focused;

const SCRIPTS: [&str; 4] =
    [include_str!("data.js"), include_str!("source.js"), include_str!("graph.js"), include_str!("panels.js")];

/// A page that needs no other file, and no network.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Report {
    /// The page.
    pub html: String,
    /// The source files that it lacks: they are missing, unreadable or over 64 MiB.
    pub unread: Vec<String>,
}

#[derive(Serialize)]
struct Data<'a> {
    title: &'a str,
    analysis: &'a str,
    degraded: Vec<String>,
    #[serde(flatten)]
    report: &'a report::Report,
}

impl Focused<'_> {
    /// The page of `whither report`, with the text of the unfolded files.
    pub fn report(&self, title: &str) -> Report {
        let report = report::Report::new(&self.solution.inner, self.focus.clone(), read_source);
        let degraded = self.solution.degraded().iter().map(|it| format!("{}, because {}", it.what, it.why)).collect();
        let html = page(&Data { title, analysis: self.solution.analysis().name(), degraded, report: &report });
        Report { html, unread: report.unread().into_iter().map(str::to_owned).collect() }
    }
}

/// All of the user's text is in the data, which has no `<` that could end its element. The scripts only ever make
/// text nodes of it.
fn page(data: &Data) -> String {
    format!(
        include_str!("page.html"),
        style = include_str!("style.css"),
        data = serde_json::to_string(data).expect("a report is plain data").replace('<', "\\u003c"),
        script = SCRIPTS.concat(),
    )
}
