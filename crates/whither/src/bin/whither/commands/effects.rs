//! `whither effects`.

use std::io::{self, Write};

use clap::Args;
use serde::Serialize;
use whither::Line;
use whither::explain::{self, Conflict, Place};
use whither_llvm::Detail;

use crate::arguments::Inputs;
use crate::context::Context;
use crate::output::{Failure, Outcome, Status, count, some_of};

/// How many places stand for a function in the list of all functions.
const BRIEF: usize = 8;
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
        let solution = context.solve(&self.inputs, Detail::Variables)?;
        let is_overview = self.function.is_none() && self.at.is_empty();
        let answer = context.control.phase("answer", || -> Result<Answer, whither::Error> {
            let mut effects = if is_overview { solution.effects() } else { Vec::new() };
            if let Some(function) = &self.function {
                effects = solution.effects_of(function)?;
            }
            for line in &self.at {
                effects.extend(solution.effects_at(line)?);
            }
            let conflict = if let [a, b] = &self.at[..] { Some(solution.conflict(a, b)?) } else { None };
            Ok(Answer { effects, conflict })
        })?;
        if context.options.json {
            context.json(Some(&solution), &answer)?;
        } else if let (Some(found), [first, second]) = (&answer.conflict, &self.at[..]) {
            conflict(&mut context.out, found, first, second)?;
        } else {
            answer.effects.iter().try_for_each(|it| effects(&mut context.out, it, !self.at.is_empty(), is_overview))?;
        }
        Ok(Status::Done)
    }
}

fn effects(out: &mut impl Write, effects: &explain::Effects, of_line: bool, brief: bool) -> io::Result<()> {
    let subject = match &effects.at {
        Some(at) if of_line => format!("{at} in {}", effects.function),
        Some(at) => format!("{} ({at})", effects.function),
        None => effects.function.to_string(),
    };
    if !effects.runs {
        return writeln!(out, "{subject} never runs");
    }
    writeln!(out, "{subject}")?;
    for (verb, places) in [("reads", &effects.reads), ("writes", &effects.writes)] {
        let (constants, variables): (Vec<&Place>, Vec<&Place>) = places.iter().partition(|place| place.constant);
        let is_crowded = constants.len() > BRIEF;
        match brief {
            _ if places.is_empty() => writeln!(out, "  {verb:<7} nothing")?,
            true => writeln!(out, "  {verb:<7} {}", some_of(&[variables, constants].concat(), BRIEF))?,
            false if is_crowded => {
                let rest = format!("{}, which --json lists", count(constants.len(), "constant"));
                list(out, verb, variables.iter().map(ToString::to_string).chain([rest]))?;
            }
            false => list(out, verb, variables.iter().chain(&constants).map(ToString::to_string))?,
        }
    }
    if effects.library_state { writeln!(out, "  {:<7} {LIBRARY_STATE}", "uses") } else { Ok(()) }
}

fn list(out: &mut impl Write, heading: &str, places: impl Iterator<Item = String>) -> io::Result<()> {
    let headings = std::iter::once(heading).chain(std::iter::repeat(""));
    headings.zip(places).try_for_each(|(heading, place)| writeln!(out, "  {heading:<7} {place}"))
}

fn conflict(out: &mut impl Write, conflict: &Conflict, first: &Line, second: &Line) -> io::Result<()> {
    if !conflict.possible {
        return writeln!(out, "{first} and {second} do not conflict");
    }
    writeln!(out, "{first} and {second} may conflict")?;
    for (places, how) in [
        (&conflict.write_read, format!("{first} writes and {second} reads")),
        (&conflict.read_write, format!("{first} reads and {second} writes")),
        (&conflict.write_write, "both write".to_owned()),
    ] {
        if !places.is_empty() {
            writeln!(out, "  {how}")?;
            places.iter().try_for_each(|place| writeln!(out, "    {place}"))?;
        }
    }
    if conflict.library_state { writeln!(out, "  both may use {LIBRARY_STATE}") } else { Ok(()) }
}
