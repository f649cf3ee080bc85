//! `whither INPUT...`: one screen, and what to ask next.

use std::io::Write;

use whither::Cause;
use whither_llvm::Detail;

use crate::arguments::Inputs;
use crate::context::Context;
use crate::output::{Outcome, Status, count, some_of};

pub fn run(inputs: &Inputs, context: &mut Context) -> Outcome {
    let solution = context.solve(inputs, Detail::Variables)?;
    let summary = solution.summary();
    if context.options.json {
        context.json(Some(&solution), summary)?;
        return Ok(Status::Done);
    }
    let input = format!(" {}", context.repeat_inputs(inputs)).trim_end().to_owned();
    let out = &mut context.out;
    writeln!(out, "analysis        {}", solution.analysis().name())?;
    writeln!(out, "functions       {}, of which {} can run", summary.functions, summary.reachable_functions)?;
    let (globals, heap) = (count(summary.globals, "global"), count(summary.heap_objects, "heap object"));
    writeln!(out, "memory          {globals}, {heap}; {} known to code beyond the input", summary.escaped_objects)?;
    writeln!(
        out,
        "indirect calls  {}, of which {} with one target",
        summary.indirect_calls, summary.single_target_calls
    )?;
    for call in &summary.widest_calls {
        let place = call.at.as_ref().map_or(call.site.clone(), ToString::to_string);
        writeln!(out, "                {place} may call {}", some_of(&call.targets, 3))?;
    }
    if !summary.unmodelled.is_empty() {
        writeln!(out, "no model for    {}", some_of(&summary.unmodelled, 5))?;
    }
    for (index, loss) in summary.losses.iter().enumerate() {
        let (calls, objects) = (count(loss.calls, "call"), count(loss.objects, "object"));
        let what = match loss.cause {
            Cause::Unmodelled => format!("has no model, and may do anything with {objects}"),
            Cause::Allocator => format!("allocates, and its {calls} share {objects}"),
            _ => format!("mixes {objects} among its {calls}"),
        };
        let place = loss.at.as_ref().map_or(String::new(), |at| format!(" ({at})"));
        writeln!(out, "{:16}{}{place} {what};", if index == 0 { "costs precision" } else { "" }, loss.function)?;
        writeln!(out, "{:18}{}", "", loss.remedy)?;
    }
    writeln!(out, "\nAsk next:")?;
    writeln!(out, "  whither calls{input}")?;
    writeln!(out, "  whither points-to{input} -e EXPR --at FILE:LINE")?;
    writeln!(out, "  whither alias{input} -e EXPR -e EXPR --at FILE:LINE")?;
    writeln!(out, "  whither why{input} -e EXPR --at FILE:LINE --to NAME")?;
    Ok(Status::Done)
}
