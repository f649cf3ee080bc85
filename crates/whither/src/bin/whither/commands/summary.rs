//! `whither INPUT...`: one screen, and what to ask next.

use std::io;

use whither::focus::Focus;
use whither::{Cause, Summary, Symbol};

use super::page::{self, Page};
use super::question;
use crate::arguments::Inputs;
use crate::context::{Context, Detail};
use crate::output::{Outcome, Status, count, some_of};

pub fn run(inputs: &Inputs, context: &mut Context) -> Outcome {
    let program = context.load(inputs, Detail::Variables)?;
    let solution = question::solve(context, &program);
    let summary = question::answer(context, || solution.summary());
    if context.options.json {
        context.json(Some(&solution), summary)?;
        return Ok(Status::Done);
    }
    let input = format!(" {}", context.repeat_inputs(inputs)).trim_end().to_owned();
    let focus = question::focus(context, &program);
    page::print(context, |page| {
        page.line(format!("analysis        {}", solution.analysis().name()))?;
        print(page, &focus, &summary)?;
        page.line("")?;
        page.line("Ask next:")?;
        page.line(format!("  whither calls{input}"))?;
        page.line(format!("  whither points-to{input} -e EXPR --at FILE:LINE"))?;
        page.line(format!("  whither alias{input} -e EXPR -e EXPR --at FILE:LINE"))?;
        page.line(format!("  whither why{input} -e EXPR --at FILE:LINE --to NAME"))
    })?;
    Ok(Status::Done)
}

fn print(page: &mut Page, focus: &Focus, summary: &Summary) -> io::Result<()> {
    let is_whole = page.all;
    let some = |functions: &[Symbol], most: usize| {
        let names = focus.labels(functions);
        some_of(&names, if is_whole { names.len() } else { most })
    };
    page.line(format!("functions       {}, of which {} can run", summary.functions, summary.reachable_functions))?;
    let (globals, heap) = (count(summary.globals, "global"), count(summary.heap_objects, "heap object"));
    page.line(format!(
        "memory          {globals}, {heap}; {} known to code beyond the input",
        summary.escaped_objects
    ))?;
    let (indirect, single) = (summary.indirect_calls, summary.single_target_calls);
    page.line(format!("indirect calls  {indirect}, of which {single} with one target"))?;
    for call in &summary.widest_calls {
        let place = call.at.as_ref().map_or(call.site.clone(), ToString::to_string);
        page.line(match focus.unfolds_function(&call.caller) {
            true => format!("{:16}{place} may call {}", "", some(&call.targets, 3)),
            false => format!("{:16}{place}, in a library, may call {}", "", count(call.targets.len(), "function")),
        })?;
    }
    if !summary.unmodelled.is_empty() {
        page.line(format!("no model for    {}", some(&summary.unmodelled, 5)))?;
    }
    for (index, loss) in summary.losses.iter().enumerate() {
        let (calls, objects) = (count(loss.calls, "call"), count(loss.objects, "object"));
        let what = match loss.cause {
            Cause::Unmodelled => format!("has no model, and may do anything with {objects}"),
            Cause::Allocator => format!("allocates, and its {calls} share {objects}"),
            _ => format!("mixes {objects} among its {calls}"),
        };
        let place = loss.at.as_ref().map_or(String::new(), |at| format!(" ({at})"));
        let heading = if index == 0 { "costs precision" } else { "" };
        page.line(format!("{heading:16}{}{place} {what};", focus.label(&loss.function)))?;
        // A model gets a line of its own, to be copied.
        loss.remedy.split_inclusive("--models: ").try_for_each(|part| page.line(format!("{:18}{part}", "")))?;
    }
    for (index, cast) in summary.casts.iter().enumerate() {
        let heading = if index == 0 { "joins members" } else { "" };
        let place = cast.at.as_ref().map_or("an initialiser".to_owned(), ToString::to_string);
        let (first, all) = (cast.members[0].join(" with "), count(cast.members.len(), "pair"));
        page.line(format!("{heading:16}{place} uses {} as {}: {all}, such as {first}", cast.from, cast.to))?;
    }
    Ok(())
}
