//! `whither check`.

use std::io::Write;

use clap::Args;
use whither_llvm::Detail;

use crate::arguments::Inputs;
use crate::context::Context;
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
        let assertions = solution.check();
        let failures = assertions.iter().filter(|assertion| assertion.fails()).count();
        if assertions.is_empty() {
            context.note(
                "note: the program has no assertions; call MAYALIAS(p, q), NOALIAS(p, q) or MUSTALIAS(p, q) in it",
            );
        }
        if context.options.json {
            context.json(Some(&solution), serde_json::json!({"assertions": assertions}))?;
        } else {
            for assertion in &assertions {
                let place = assertion.at.as_ref().map_or(assertion.function.to_string(), ToString::to_string);
                let verdict = match assertion.holds {
                    true => "holds",
                    false if assertion.fails() => "FAILS",
                    false => "fails, as expected",
                };
                writeln!(context.out, "{place}: {} {verdict}: the answer is {}", assertion.marker, assertion.answer)?;
            }
            writeln!(context.out, "{}, {failures} failed", count(assertions.len(), "assertion"))?;
        }
        Ok(if failures == 0 { Status::Done } else { Status::Failed })
    }
}
