//! `whither bugs`.

mod sarif;

use std::io::{self, Write};

use clap::Args;
use serde::Serialize;
use whither::text::Sources;

use super::page::{self, Page, ROOM};
use super::question::{self, Within};
use crate::arguments::Inputs;
use crate::bugs::{self, Finding, Kind, Report};
use crate::context::{Context, Detail};
use crate::output::{Failure, Outcome, Status, count};

/// Of a longer chain of steps, the text shows the two ends.
const MAX_STEPS: usize = 12;

/// Leaks, double frees and uses after free, with patches for leaks
///
/// Unlike the other answers, this one can miss. A comment with `whither: ignore` on a finding's line, or on that of its
/// allocation, silences it. The status is 1 if there is a finding.
#[derive(Args)]
pub struct Bugs {
    #[command(flatten)]
    inputs: Inputs,
    /// Only findings of this kind; may be repeated
    #[arg(long = "kind", value_name = "KIND")]
    kinds: Vec<Kind>,
    /// Also report the blocks that a global or `main` still holds when the program ends
    #[arg(long)]
    at_exit: bool,
    /// Print SARIF 2.1.0, for editors and code scanning
    #[arg(long, conflicts_with = "fix")]
    sarif: bool,
    /// Print a unified diff that frees leaked blocks, where that is proved safe. No file is changed
    #[arg(long)]
    fix: bool,
    #[command(flatten)]
    within: Within,
}

#[derive(Serialize)]
struct Answer<'a> {
    findings: &'a [Finding],
    silenced: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    diff: Option<String>,
}

impl Bugs {
    pub fn run(self, context: &mut Context) -> Outcome {
        if self.sarif && context.options.json {
            return Err(Failure::Usage("--sarif and --json are two formats; give one of them".into()));
        }
        let program = context.load(&self.inputs, Detail::Variables)?;
        let focus = self.within.focus(context, &program)?;
        let solution = question::solve(context, &program);
        let is_text = !self.sarif && !context.options.json;
        let folded = std::cell::Cell::new(0);
        let is_wanted = |finding: &Finding| {
            let is_selected = [&finding.at, &finding.allocated].iter().any(|at| focus.selects(at.as_ref()));
            let is_asked = is_selected && (self.kinds.is_empty() || self.kinds.contains(&finding.kind));
            let is_folded = is_asked && is_text && !focus.unfolds(finding.at.as_ref());
            folded.set(folded.get() + usize::from(is_folded));
            is_asked && !is_folded
        };
        let report =
            question::answer(context, || bugs::find(&solution, bugs::Options { at_exit: self.at_exit }, is_wanted));
        let folder = std::env::current_dir().and_then(|folder| folder.canonicalize()).unwrap_or_else(|_| "/".into());
        let mut diff = Vec::new();
        if self.fix {
            let root = report.patch.root(&folder);
            report.patch.write(root, &mut diff)?;
            if root != folder {
                context.note(&format!("note: apply the patch in {}", root.display()));
            }
        }
        if context.options.json {
            let diff = self.fix.then(|| String::from_utf8_lossy(&diff).into_owned());
            context.json(Some(&solution), Answer { findings: &report.findings, silenced: report.silenced, diff })?;
        } else if self.sarif {
            serde_json::to_writer(&mut context.out, &sarif::log(&report.findings, &folder)).map_err(io::Error::from)?;
            writeln!(context.out)?;
        } else if self.fix {
            context.out.write_all(&diff)?;
            note_unpatched(context, &report);
        } else {
            page::print(context, |page| print(page, &report, folded.get()))?;
        }
        Ok(if report.findings.is_empty() && folded.get() == 0 { Status::Done } else { Status::Failed })
    }
}

fn place(finding: &Finding) -> String {
    finding.at.as_ref().map_or_else(|| finding.function.clone(), ToString::to_string)
}

fn note_unpatched(context: &mut Context, report: &Report) {
    const MOST: usize = 50;
    let reason = |finding: &Finding| match &finding.repair {
        Some(repair) if repair.patched => None,
        Some(repair) => Some(repair.text.clone()),
        None => Some("only leaks are mended".to_owned()),
    };
    let all: Vec<_> = report.findings.iter().filter_map(|finding| Some((finding, reason(finding)?))).collect();
    let shown = if context.options.all { all.len() } else { all.len().min(MOST) };
    for (finding, reason) in &all[..shown] {
        let place = place(finding).replace(char::is_control, " ");
        context.note(&format!("note: no patch for the {} at {place}: {reason}", finding.kind.name()));
    }
    if shown < all.len() {
        context.note(&format!("note: nor for {}, which --all shows", count(all.len() - shown, "more finding")));
    }
}

fn print(page: &mut Page, report: &Report, folded: usize) -> io::Result<()> {
    let findings = &report.findings;
    let kinds = [
        (Kind::DoubleFree, "double free", "double frees"),
        (Kind::UseAfterFree, "use after free", "uses after free"),
        (Kind::Leak, "leak", "leaks"),
    ];
    let counts =
        kinds.iter().filter_map(|&(kind, one, many)| match findings.iter().filter(|it| it.kind == kind).count() {
            0 => None,
            number => Some(format!("{number} {}", if number == 1 { one } else { many })),
        });
    let mut heading = counts.collect::<Vec<String>>().join(", ");
    if findings.is_empty() {
        heading += "no findings, which does not prove that there is no fault";
    }
    if report.silenced > 0 {
        heading += &format!("; {} silenced", report.silenced);
    }
    page.line(heading)?;
    let mut sources = Sources::default();
    page.list(findings, ROOM - MAX_STEPS, "finding", |page, finding| print_finding(page, &mut sources, finding))?;
    page.left_out(folded, "finding", " in dependencies")
}

fn print_finding(page: &mut Page, sources: &mut Sources, finding: &Finding) -> io::Result<()> {
    let paths = if finding.certain { "every path" } else { "some paths" };
    page.line("")?;
    page.line(format!("{}: {}, on {paths}: {}", place(finding), finding.kind.name(), finding.text))?;
    let rows = finding.steps.iter().map(|step| match &step.at {
        Some(at) => [at.to_string(), question::code(sources, at), step.text.clone()],
        None => [step.function.clone(), String::new(), step.text.clone()],
    });
    let mut rows = page.table(rows.collect(), &[40]);
    if !page.all && rows.len() > MAX_STEPS + 1 {
        let left_out = format!("  and {}, which --all shows", count(rows.len() - MAX_STEPS, "more step"));
        rows.splice(MAX_STEPS / 2..rows.len() - MAX_STEPS / 2, [left_out]);
    }
    rows.iter().try_for_each(|row| page.line(row))?;
    finding.repair.iter().try_for_each(|repair| match repair.patched {
        true => page.line(format!("  --fix adds {}", repair.text)),
        false => page.line(format!("  no patch: {}", repair.text)),
    })
}
