//! `whither points-to`.

use std::io;

use clap::Args;
use serde_json::json;
use whither::focus::{Focus, Pointee, Pointers};
use whither::{Line, Pointees, Target, TargetKind};

use super::page::{self, Page, ROOM};
use super::question::{self, Within};
use super::sets::{self, Member, Style};
use crate::arguments::Inputs;
use crate::context::{Context, Detail};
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
    #[command(flatten)]
    within: Within,
}

impl PointsTo {
    pub fn run(self, context: &mut Context) -> Outcome {
        let program = context.load(&self.inputs, Detail::Variables)?;
        let focus = self.within.focus(context, &program)?;
        self.at.iter().try_for_each(|line| program.breakpoints(line).map(drop))?;
        let expressions: Vec<&str> = self.expressions.iter().map(String::as_str).collect();
        if !expressions.is_empty() {
            program.unsolved().focused(&focus).pointers(&expressions, self.at.as_ref())?;
        }
        let solution = question::solve(context, &program);
        let found = question::answer(context, || solution.focused(&focus).pointers(&expressions, self.at.as_ref()))?;
        if context.options.json {
            let named = || found.iter().map(|it| self.selected(&focus, it)).collect();
            let results: Vec<Pointees> = question::answer(context, named);
            match self.by_object.then(|| Pointees::by_object(&results)) {
                None => context.json(Some(&solution), json!({"results": results}))?,
                Some(objects) => context.json(Some(&solution), json!({"results": results, "objects": objects}))?,
            }
            return Ok(Status::Done);
        }
        page::print(context, |page| match self.by_object {
            _ if found.iter().len() == 0 => page.line("there are no pointer variables to show"),
            true => self.print_objects(page, &focus, &found),
            false => self.print_pointers(page, &focus, &found),
        })?;
        Ok(Status::Done)
    }

    /// `--in` chooses among the pointers, or if those are named, among their targets. What is unknown lies anywhere.
    fn selects(&self, focus: &Focus, target: &Target) -> bool {
        let is_placeless = matches!(target.kind, TargetKind::Outside | TargetKind::Null);
        self.expressions.is_empty() || is_placeless || focus.selects(target.at.as_ref())
    }

    fn selected(&self, focus: &Focus, mut result: Pointees) -> Pointees {
        result.targets.retain(|target| self.selects(focus, target));
        result.other_types.retain(|target| self.selects(focus, target));
        result
    }

    fn print_pointers(&self, page: &mut Page, focus: &Focus, found: &Pointers) -> io::Result<()> {
        let style = Style { heading: "  ", most: share(found.iter().len()), shows_declarations: true };
        page.list(found.iter(), ROOM, "pointer", |page, result| {
            let place = result.at.as_ref().map_or(String::new(), |at| format!(" ({at})"));
            let subject = format!("{}{place}", result.expression);
            if result.targets.is_empty() {
                return page.line(format!("{subject} points to nothing: it is never set, or its code never runs"));
            }
            let all = result.targets.len();
            let Pointees { targets, other_types, .. } = self.selected(focus, result);
            let part =
                if targets.len() < all { format!(", of which --in leaves {}", targets.len()) } else { String::new() };
            page.line(format!("{subject} may point to {}{part}", count(all, "target")))?;
            let print = |page: &mut Page, targets: &[Target]| {
                sets::print(page, focus, targets.iter().map(|it| Member::target(focus, it)).collect(), &style)
            };
            print(page, &targets)?;
            if !page.all || other_types.is_empty() {
                return page.left_out(other_types.len(), "target", " of other types");
            }
            page.line(format!("and to {} of other types", count(other_types.len(), "target")))?;
            print(page, &other_types)
        })
    }

    fn print_objects(&self, page: &mut Page, focus: &Focus, found: &Pointers) -> io::Result<()> {
        let mut objects: Vec<Pointee> = found.by_object().filter(|it| self.selects(focus, it.start())).collect();
        // What the compiler made has no place, or is a string.
        let is_unnamed = |it: &Target| it.at.is_none() || it.name.starts_with(".str");
        objects.sort_by_key(|it| it.start().kind == TargetKind::Global && is_unnamed(it.start()));
        if objects.is_empty() {
            return page.line("no pointer has a target");
        }
        let (own, folded): (Vec<Pointee>, _) =
            objects.into_iter().partition(|it| focus.unfolds(it.start().at.as_ref()));
        page.list(&own, ROOM, "object", |page, object| {
            let (start, pointers) = (object.start(), object.pointers());
            let name = if start.kind == TargetKind::Function { focus.label(&start.name) } else { start.to_string() };
            let place = sets::declaration(start).map_or(String::new(), |it| format!(" ({it})"));
            page.line(format!("{name}{place} may be the target of {}", count(pointers.len(), "pointer")))?;
            page.list(pointers, share(own.len()), "pointer", |page, pointer| {
                // Without a line to ask about, each pointer comes with the place of its declaration.
                let at = pointer.at.as_ref().filter(|_| self.at.is_none()).map(ToString::to_string);
                let targets = &pointer.targets;
                let is_inside = targets.iter().any(|it| it.offset != 0 || it.stride != 0);
                let inside = is_inside.then(|| targets.iter().map(ToString::to_string).collect::<Vec<_>>().join(", "));
                let notes: Vec<String> = at.into_iter().chain(inside.map(|all| format!("at {all}"))).collect();
                page.line(format!("  {:<28} {}", pointer.expression, notes.join(", ")))
            })
        })?;
        page.left_out(folded.len(), "object", " of libraries")
    }
}

/// The lines that each of so many sets may take.
fn share(sets: usize) -> usize {
    (ROOM / sets).clamp(6, 40)
}
