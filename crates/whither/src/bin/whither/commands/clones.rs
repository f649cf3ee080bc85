//! `whither clones`.

use std::io::{self, Write};

use clap::Args;
use serde_json::json;
use whither::Analysis;
use whither::clones::{Advice, Clones as Found};
use whither_llvm::Detail;

use crate::arguments::Inputs;
use crate::context::Context;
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
        match (context.control.phase("answer", || solution.clones()), context.options.json) {
            (Some(found), true) => context.json(Some(&solution), found),
            (None, true) => context.json(Some(&solution), json!({"clones": [], "figures": null})),
            (Some(found), false) => self.text(&mut context.out, &found),
            (None, false) => writeln!(context.out, "no advice: no function has a summary"),
        }?;
        Ok(Status::Done)
    }

    fn text(&self, out: &mut impl Write, found: &Found) -> io::Result<()> {
        let shown = if self.top == 0 { found.clones.len() } else { self.top.min(found.clones.len()) };
        found.clones[..shown].iter().try_for_each(|advice| describe(out, advice))?;
        match found.clones.len() - shown {
            0 if shown == 0 => writeln!(out, "no copy of a function would remove a dependence")?,
            0 => {}
            more => writeln!(out, "{more} more; --top 0 shows all")?,
        }
        let figures = &found.figures;
        writeln!(
            out,
            "{}, {:.2} summaries each; without copies, {:.1}% of a function's possible dependences are ruled out",
            count(figures.functions, "function"),
            figures.summaries_per_function,
            figures.broken_percent
        )
    }
}

fn describe(out: &mut impl Write, advice: &Advice) -> io::Result<()> {
    let place = advice.at.as_ref().map_or(String::new(), |at| format!(" ({at})"));
    let (all, calls) = (count(advice.dependences as usize, "dependence"), count(advice.sites.len(), "call"));
    writeln!(out, "{}{place}: a copy for {calls} removes {} of its {all}", advice.function, advice.gain)?;
    if let [Some(first), Some(second)] = &advice.example {
        writeln!(out, "  such as between {first}:{} and {second}:{}", first.column, second.column)?;
    }
    advice.sites.iter().try_for_each(|site| match &site.at {
        Some(at) => writeln!(out, "  call at {at} in {}", site.caller),
        None => writeln!(out, "  call in {}", site.caller),
    })
}
