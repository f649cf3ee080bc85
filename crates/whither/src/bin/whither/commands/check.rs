//! `whither check`.

use clap::Args;

use super::page::{self, ROOM};
use crate::arguments::Inputs;
use crate::context::{Context, Detail};
use crate::output::{Outcome, Status, count};

/// Answer the program's own MAYALIAS, NOALIAS and MUSTALIAS assertions
#[derive(Args)]
pub struct Check {
    #[command(flatten)]
    inputs: Inputs,
}

impl Check {
    pub fn run(self, context: &mut Context) -> Outcome {
        let solution = context.solve(&self.inputs, Detail::Positions)?;
        let mut assertions = solution.check();
        let failures = assertions.iter().filter(|assertion| assertion.fails()).count();
        if assertions.is_empty() {
            context.note(
                "note: the program has no assertions; call MAYALIAS(p, q), NOALIAS(p, q) or MUSTALIAS(p, q) in it",
            );
        }
        if context.options.json {
            context.json(Some(&solution), serde_json::json!({"assertions": assertions}))?;
        } else {
            if assertions.len() > ROOM && !context.options.all {
                assertions.sort_by_key(|assertion| !assertion.fails());
            }
            page::print(context, |page| {
                page.list(&assertions, ROOM, "assertion", |page, assertion| {
                    let place = assertion.at.as_ref().map_or(assertion.function.to_string(), ToString::to_string);
                    let verdict = match assertion.holds {
                        true => "holds",
                        false if assertion.fails() => "FAILS",
                        false => "fails, as expected",
                    };
                    page.line(format!("{place}: {} {verdict}: the answer is {}", assertion.marker, assertion.answer))
                })?;
                page.line(format!("{}, {failures} failed", count(assertions.len(), "assertion")))
            })?;
        }
        Ok(if failures == 0 { Status::Done } else { Status::Failed })
    }
}
