//! `whither effects`.

use std::io;

use clap::Args;
use rustc_hash::FxHashSet;
use serde::Serialize;
use whither::explain::{self, Conflict, Place};
use whither::focus::Focus;
use whither::{Function, Line};

use super::page::{self, Page, ROOM};
use super::question::{self, Within};
use super::sets::{self, Member, Style};
use crate::arguments::Inputs;
use crate::context::{Context, Detail};
use crate::output::{Failure, Outcome, Status};

/// A list of more places is grouped.
const MAX_PLACES: usize = 60;
const LIBRARY_STATE: &str = "errno and the state of a library";

/// What a function or a line can read and write, and whether two lines conflict
#[derive(Args)]
pub struct Effects {
    #[command(flatten)]
    inputs: Inputs,
    /// Only this function [default: every function that can run]
    #[arg(long, value_name = "NAME", conflicts_with = "at")]
    function: Option<String>,
    /// Only this line and its calls; give two to ask whether they conflict
    #[arg(long, value_name = "FILE:LINE")]
    at: Vec<Line>,
    #[command(flatten)]
    within: Within,
}

#[derive(Serialize)]
struct Answer {
    effects: Vec<explain::Effects>,
    #[serde(skip_serializing_if = "Option::is_none")]
    conflict: Option<Conflict>,
}

impl Effects {
    pub fn run(self, context: &mut Context) -> Outcome {
        if self.at.len() > 2 {
            return Err(Failure::Usage("give --at once for the effects of a line, or twice for a conflict".into()));
        }
        let program = context.load(&self.inputs, Detail::Variables)?;
        let focus = self.within.focus(context, &program)?;
        self.at.iter().try_for_each(|line| program.breakpoints(line).map(drop))?;
        self.function.iter().try_for_each(|name| program.definitions_of(name).map(drop))?;
        let solution = question::solve(context, &program);
        if self.function.is_none() && self.at.is_empty() {
            return overview(context, &solution, &focus);
        }
        let is_json = context.options.json;
        let answer = question::answer(context, || self.answer(&solution, &focus, is_json))?;
        if is_json {
            context.json(Some(&solution), &answer)?;
            return Ok(Status::Done);
        }
        page::print(context, |page| match (&answer.conflict, &self.at[..]) {
            (Some(found), [first, second]) => conflict(page, &focus, found, first, second),
            _ => page.list(&answer.effects, ROOM, "function", |page, it| {
                print(page, &focus, it, !self.at.is_empty(), |page, verb, places| {
                    let most = (ROOM / 2 / answer.effects.len()).clamp(8, MAX_PLACES);
                    print_places(page, &focus, &format!("  {verb:<8}"), places, most)
                })
            }),
        })?;
        Ok(Status::Done)
    }

    fn answer(&self, solution: &whither::Solution, focus: &Focus, is_json: bool) -> Result<Answer, whither::Error> {
        let mut effects = self.function.as_ref().map_or(Ok(Vec::new()), |name| solution.effects_of(name))?;
        // The text of a conflict does not show the effects of its lines.
        for line in self.at.iter().filter(|_| is_json || self.at.len() == 1) {
            effects.extend(solution.effects_at(line)?);
        }
        let mut conflict = if let [a, b] = &self.at[..] { Some(solution.conflict(a, b)?) } else { None };
        // What is beyond the input may lie anywhere.
        let is_selected = |place: &Place| place.size == 0 || focus.selects(place.target.at.as_ref());
        for places in effects.iter_mut().flat_map(|it| [&mut it.reads, &mut it.writes]).filter(|_| focus.is_narrowed())
        {
            *places = places.iter().filter(|it| is_selected(it)).cloned().collect();
        }
        let shared = conflict.iter_mut().flat_map(|it| [&mut it.write_read, &mut it.read_write, &mut it.write_write]);
        shared.for_each(|places| places.retain(is_selected));
        Ok(Answer { effects, conflict })
    }
}

/// Every function that can run, each in a few lines.
fn overview(context: &mut Context, solution: &whither::Solution, focus: &Focus) -> Outcome {
    let is_shown = |it: &Function| it.is_defined() && solution.may_run(*it) && focus.selects_function(it.symbol());
    let mut functions: Vec<Function> = solution.program().functions().filter(is_shown).collect();
    if context.options.json {
        let effects = question::answer(context, || solution.effects_of_each(&functions).collect());
        context.json(Some(solution), Answer { effects, conflict: None })?;
        return Ok(Status::Done);
    }
    // What the compiler made has no line.
    functions.sort_by_key(|function| function.at().file().is_none());
    let (own, folded): (Vec<_>, Vec<_>) = functions.into_iter().partition(|it| focus.unfolds_function(it.symbol()));
    let all = question::answer(context, || solution.effects_of_each(&own));
    page::print(context, |page| {
        if all.len() == 0 {
            page.line("no function there can run")?;
        }
        page.list(all, ROOM, "function", |page, it| {
            print(page, focus, &it, false, |page, verb, places| {
                let mut places: Vec<&Place> = places.iter().collect();
                places.sort_by_cached_key(|place| (!focus.unfolds(place.target.at.as_ref()), place.constant));
                let names = sets::distinct(places.into_iter().map(|place| Member::place(page, place).label));
                page.inline(&format!("  {verb:<8}"), &names)
            })
        })?;
        page.left_out(folded.len(), "function", " of libraries")
    })?;
    Ok(Status::Done)
}

fn print(
    page: &mut Page,
    focus: &Focus,
    effects: &explain::Effects,
    of_line: bool,
    list: impl Fn(&mut Page, &str, &[Place]) -> io::Result<()>,
) -> io::Result<()> {
    let function = focus.label(&effects.function);
    let subject = match &effects.at {
        Some(at) if of_line => format!("{at} in {function}"),
        Some(at) => format!("{function} ({at})"),
        None => function,
    };
    if !effects.runs {
        return page.line(format!("{subject} never runs"));
    }
    page.line(subject)?;
    let nothing = if focus.is_narrowed() { "nothing there" } else { "nothing" };
    for (verb, places) in [("reads", &effects.reads), ("writes", &effects.writes)] {
        if places.is_empty() { page.line(format!("  {verb:<8}{nothing}"))? } else { list(page, verb, places)? }
    }
    if effects.library_state { page.line(format!("  {:<8}{LIBRARY_STATE}", "uses")) } else { Ok(()) }
}

/// Constants come last.
fn print_places(page: &mut Page, focus: &Focus, heading: &str, places: &[Place], most: usize) -> io::Result<()> {
    let (constants, variables): (Vec<&Place>, Vec<&Place>) = places.iter().partition(|place| place.constant);
    let mut members: Vec<Member> = variables.into_iter().chain(constants).map(|it| Member::place(page, it)).collect();
    let mut seen = FxHashSet::default();
    members.retain(|it| seen.insert((it.label.clone(), &it.target.at)));
    sets::print(page, focus, members, &Style { heading, most, shows_declarations: false })
}

fn conflict(page: &mut Page, focus: &Focus, conflict: &Conflict, first: &Line, second: &Line) -> io::Result<()> {
    if !conflict.possible {
        return page.line(format!("{first} and {second} do not conflict"));
    }
    page.line(format!("{first} and {second} may conflict"))?;
    for (places, how) in [
        (&conflict.write_read, format!("{first} writes and {second} reads")),
        (&conflict.read_write, format!("{first} reads and {second} writes")),
        (&conflict.write_write, "both write".to_owned()),
    ] {
        if !places.is_empty() {
            page.line(format!("  {how}"))?;
            print_places(page, focus, "    ", places, MAX_PLACES)?;
        }
    }
    if conflict.library_state { page.line(format!("  both may use {LIBRARY_STATE}")) } else { Ok(()) }
}
