//! `whither clones`.

use std::io;

use clap::Args;
use serde_json::json;
use whither::Analysis;
use whither::clones::{Advice, Clones as Found};

use super::page::{self, Page, ROOM};
use super::question;
use crate::arguments::Inputs;
use crate::context::{Context, Detail};
use crate::output::{Outcome, Status, count};

/// Which functions would have fewer dependences if some of their calls went to a copy
#[derive(Args)]
pub struct Clones {
    #[command(flatten)]
    inputs: Inputs,
    /// Show the N best copies; 0 shows all, as --json always does
    #[arg(long, value_name = "N", default_value_t = 20)]
    top: usize,
}

impl Clones {
    pub fn run(self, context: &mut Context) -> Outcome {
        if context.options.analyses.iter().any(|it| !matches!(it, Analysis::Auto | Analysis::Ptf)) {
            context.note("note: only ptf keeps what each call of a function touches, so `clones` uses ptf");
        }
        context.options.analyses = vec![Analysis::Ptf];
        let solution = context.solve(&self.inputs, Detail::Positions)?;
        context.options.all |= self.top == 0;
        match (question::answer(context, || solution.clones()), context.options.json) {
            (Some(found), true) => context.json(Some(&solution), found),
            (None, true) => context.json(Some(&solution), json!({"clones": [], "figures": null})),
            (Some(found), false) => page::print(context, |page| self.text(page, &found)),
            (None, false) => page::print(context, |page| page.line("no advice: no function has a summary")),
        }?;
        Ok(Status::Done)
    }

    fn text(&self, page: &mut Page, found: &Found) -> io::Result<()> {
        let shown = if page.all { found.clones.len() } else { self.top.min(found.clones.len()) };
        page.list(&found.clones[..shown], ROOM, "function", describe)?;
        match found.clones.len() - shown {
            0 if shown == 0 => page.line("no copy of a function would remove a dependence")?,
            0 => {}
            more => page.line(format!("{more} more; --top 0 shows all"))?,
        }
        let figures = &found.figures;
        page.line(format!(
            "{}, {:.2} summaries each; without copies, {:.1}% of a function's possible dependences are ruled out",
            count(figures.functions, "function"),
            figures.summaries_per_function,
            figures.broken_percent
        ))
    }
}

fn describe(page: &mut Page, advice: &Advice) -> io::Result<()> {
    const MAX_SITES: usize = 10;
    let place = advice.at.as_ref().map_or(String::new(), |at| format!(" ({at})"));
    let (all, calls) = (count(advice.dependences as usize, "dependence"), count(advice.sites.len(), "call"));
    let function = advice.function.short_name();
    page.line(format!("{function}{place}: a copy for {calls} removes {} of its {all}", advice.gain))?;
    if let [Some(first), Some(second)] = &advice.example {
        page.line(format!("  such as between {first}:{} and {second}:{}", first.column, second.column))?;
    }
    page.list(&advice.sites, MAX_SITES, "call", |page, site| match &site.at {
        Some(at) => page.line(format!("  call at {at} in {}", site.caller.short_name())),
        None => page.line(format!("  call in {}", site.caller.short_name())),
    })
}
