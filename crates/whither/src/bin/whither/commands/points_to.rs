//! `whither points-to`.

use std::io;

use clap::Args;
use serde_json::json;
use whither::{Line, Pointees, Target, TargetKind};
use whither_llvm::Detail;
use whither_query::by_object::{self, Object};
use whither_query::functions::Labels;
use whither_query::{Focus, Namer, Pointer, pointers};

use super::page::{self, Page, ROOM};
use super::question::{self, Within};
use super::sets::{self, Member, Style};
use crate::arguments::Inputs;
use crate::context::Context;
use crate::output::{Failure, Outcome, Status, count};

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
        self.at.iter().try_for_each(|line| line.points(focus.program).map(drop))?;
        if !self.expressions.is_empty() {
            self.pointers(&question::unsolved(&program), &focus)?;
        }
        let solution = question::solve(context, &program);
        let found = question::answer(context, || self.pointers(solution.internal(), &focus))?;
        let (namer, labels) = (Namer::new(focus.program, solution.internal().facts()), Labels::new(focus));
        if context.options.json {
            let named = || found.iter().map(|it| self.selected(&labels.focus, it.named(&namer))).collect();
            let results: Vec<Pointees> = question::answer(context, named);
            match self.by_object.then(|| Pointees::by_object(&results)) {
                None => context.json(Some(&solution), json!({"results": results}))?,
                Some(objects) => context.json(Some(&solution), json!({"results": results, "objects": objects}))?,
            }
            return Ok(Status::Done);
        }
        page::print(context, |page| match self.by_object {
            _ if found.is_empty() => page.line("there are no pointer variables to show"),
            true => self.print_objects(page, &labels, &namer, &found),
            false => self.print_pointers(page, &labels, &namer, &found),
        })?;
        Ok(Status::Done)
    }

    fn pointers(&self, solution: &whither_analysis::Solution, focus: &Focus) -> Result<Vec<Pointer>, Failure> {
        let ask = |expression| pointers(solution, focus, expression, self.at.as_ref());
        let mut found = if self.expressions.is_empty() { ask(None)? } else { Vec::new() };
        for expression in &self.expressions {
            found.extend(ask(Some(expression))?);
        }
        Ok(found)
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

    fn print_pointers(&self, page: &mut Page, labels: &Labels, namer: &Namer, found: &[Pointer]) -> io::Result<()> {
        let style = Style { heading: "  ", most: share(found.len()), shows_declarations: true };
        page.list(found, ROOM, "pointer", |page, pointer| {
            let result = pointer.named(namer);
            let place = result.at.as_ref().map_or(String::new(), |at| format!(" ({at})"));
            let subject = format!("{}{place}", result.expression);
            if result.targets.is_empty() {
                return page.line(format!("{subject} points to nothing: it is never set, or its code never runs"));
            }
            let all = result.targets.len();
            let Pointees { targets, other_types, .. } = self.selected(&labels.focus, result);
            let part =
                if targets.len() < all { format!(", of which --in leaves {}", targets.len()) } else { String::new() };
            page.line(format!("{subject} may point to {}{part}", count(all, "target")))?;
            let print = |page: &mut Page, targets: &[Target]| {
                sets::print(page, labels, targets.iter().map(|it| Member::target(labels, it)).collect(), &style)
            };
            print(page, &targets)?;
            if !page.all || other_types.is_empty() {
                return page.left_out(other_types.len(), "target", " of other types");
            }
            page.line(format!("and to {} of other types", count(other_types.len(), "target")))?;
            print(page, &other_types)
        })
    }

    fn print_objects(&self, page: &mut Page, labels: &Labels, namer: &Namer, found: &[Pointer]) -> io::Result<()> {
        let mut objects = by_object::objects(namer, found);
        objects.retain(|object| self.selects(&labels.focus, &object.start));
        // What the compiler made has no place.
        objects.sort_by_key(|it| it.start.kind == TargetKind::Global && it.start.at.is_none());
        if objects.is_empty() {
            return page.line("no pointer has a target");
        }
        let (own, folded): (Vec<Object>, _) =
            objects.into_iter().partition(|it| labels.focus.unfolds(it.start.at.as_ref()));
        page.list(&own, ROOM, "object", |page, object| {
            let (start, pointers) = (&object.start, object.pointers(namer, found));
            let name = if start.kind == TargetKind::Function { labels.name(&start.name) } else { start.to_string() };
            let place = sets::declaration(start).map_or(String::new(), |it| format!(" ({it})"));
            page.line(format!("{name}{place} may be the target of {}", count(pointers.len(), "pointer")))?;
            page.list(pointers, share(own.len()), "pointer", |page, pointer| {
                // Without a line to ask about, each pointer comes with the place of its declaration.
                let at = pointer.at.as_ref().filter(|_| self.at.is_none()).map(ToString::to_string);
                let targets = object.targets(namer, pointer);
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
