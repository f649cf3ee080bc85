//! `whither points-to`.

use std::io::Write;

use clap::Args;
use serde_json::json;
use whither::{Line, Location, Pointees, TargetKind};
use whither_llvm::Detail;
use whither_query::by_object::PointedTo;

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
    /// For each object, list the variables or expressions that may point to it
    #[arg(long)]
    by_object: bool,
}

impl PointsTo {
    pub fn run(self, context: &mut Context) -> Outcome {
        let solution = context.solve(&self.inputs, Detail::Variables)?;
        let mut results = if self.expressions.is_empty() { solution.pointers(self.at.as_ref())? } else { Vec::new() };
        for expression in &self.expressions {
            results.extend(solution.points_to(expression, self.at.as_ref())?);
        }
        match (self.by_object.then(|| Pointees::by_object(&results)), context.options.json) {
            (None, true) => context.json(Some(&solution), json!({"results": results}))?,
            (Some(objects), true) => context.json(Some(&solution), json!({"results": results, "objects": objects}))?,
            (_, false) if results.is_empty() => writeln!(context.out, "there are no pointer variables to show")?,
            (None, false) => results.iter().try_for_each(|result| print(&mut context.out, result))?,
            (Some(objects), false) if objects.is_empty() => writeln!(context.out, "no pointer has a target")?,
            (Some(objects), false) => {
                objects.iter().try_for_each(|object| print_object(&mut context.out, object, self.at.is_none()))?;
            }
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
        match declaration(target.kind, target.at.as_ref()) {
            Some(declaration) => writeln!(out, "  {target:<28} {declaration}")?,
            None => writeln!(out, "  {target}")?,
        }
    }
    Ok(())
}

/// Without a line to ask about, each pointer comes with the place of its declaration.
fn print_object(out: &mut impl Write, object: &PointedTo, declared: bool) -> std::io::Result<()> {
    let place = declaration(object.kind, object.at.as_ref()).map_or(String::new(), |it| format!(" ({it})"));
    writeln!(out, "{object}{place} may be the target of {}", count(object.pointers.len(), "pointer"))?;
    for pointer in &object.pointers {
        let at = pointer.at.as_ref().filter(|_| declared).map(ToString::to_string);
        let is_inside = pointer.targets.iter().any(|it| it.offset != 0 || it.stride != 0);
        let inside = is_inside.then(|| pointer.targets.iter().map(ToString::to_string).collect::<Vec<_>>().join(", "));
        let notes: Vec<String> = at.into_iter().chain(inside.map(|all| format!("at {all}"))).collect();
        writeln!(out, "{}", format!("  {:<28} {}", pointer.expression, notes.join(", ")).trim_end())?;
    }
    Ok(())
}

/// The name of a block, of null and of the outside says all there is to say.
fn declaration(kind: TargetKind, at: Option<&Location>) -> Option<String> {
    let kind = match kind {
        TargetKind::Global => "global",
        TargetKind::Local => "local",
        TargetKind::Function => "function",
        _ => return None,
    };
    Some(at.map_or(kind.to_owned(), |at| format!("{kind}, {at}")))
}
