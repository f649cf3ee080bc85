//! `whither points-to`.

use std::io::Write;

use clap::Args;
use whither::{Line, Pointees, TargetKind};
use whither_llvm::Detail;

use crate::arguments::Inputs;
use crate::context::Context;
use crate::output::{Outcome, Status, count};

/// What an expression can point to
#[derive(Args)]
pub struct PointsTo {
    #[command(flatten)]
    inputs: Inputs,
    /// Such as p, *p, node->next or table[i].handler; may be repeated [default: every pointer variable]
    #[arg(short, long = "expression", value_name = "EXPR")]
    expressions: Vec<String>,
    /// Just before this line runs [default: at any time]
    #[arg(long, value_name = "FILE:LINE")]
    at: Option<Line>,
}

impl PointsTo {
    pub fn run(self, context: &mut Context) -> Outcome {
        let solution = context.solve(&self.inputs, Detail::Variables)?;
        let mut results = if self.expressions.is_empty() { solution.pointers(self.at.as_ref())? } else { Vec::new() };
        for expression in &self.expressions {
            results.extend(solution.points_to(expression, self.at.as_ref())?);
        }
        if context.options.json {
            context.json(Some(&solution), serde_json::json!({"results": results}))?;
        } else {
            results.iter().try_for_each(|result| print(&mut context.out, result))?;
        }
        Ok(Status::Done)
    }
}

fn print(out: &mut impl Write, result: &Pointees) -> std::io::Result<()> {
    let place = result.at.as_ref().map_or(String::new(), |at| format!(" ({at})"));
    if result.targets.is_empty() {
        return writeln!(
            out,
            "{}{place} points to nothing: it is never set, or its code never runs",
            result.expression
        );
    }
    writeln!(out, "{}{place} may point to {}", result.expression, count(result.targets.len(), "target"))?;
    for target in &result.targets {
        let kind = match target.kind {
            TargetKind::Global => "global",
            TargetKind::Local => "local",
            TargetKind::Function => "function",
            _ => {
                writeln!(out, "  {target}")?;
                continue;
            }
        };
        writeln!(out, "  {target:<28} {kind}{}", target.at.as_ref().map_or(String::new(), |at| format!(", {at}")))?;
    }
    Ok(())
}
