//! `whither why`.

use std::io;

use clap::{ArgGroup, Args};
use whither::Line;
use whither::explain::{Explanation, Verdict};

use super::page::{self, Page};
use super::question;
use crate::arguments::Inputs;
use crate::context::{Context, Detail};
use crate::output::{Outcome, Status, count};

/// The shortest chain of lines by which an address reaches an expression or a call
#[derive(Args)]
#[command(group = ArgGroup::new("use").required(true).args(["expression", "call", "escapes"]))]
pub struct Why {
    #[command(flatten)]
    inputs: Inputs,
    /// Such as p, *p, node->next or table[i].handler
    #[arg(short, long, value_name = "EXPR")]
    expression: Option<String>,
    /// Just before this line runs [default: at any time]
    #[arg(long, value_name = "FILE:LINE", conflicts_with_all = ["call", "escapes"])]
    at: Option<Line>,
    /// A call through a pointer: SYMBOL#N, as `calls --json` names it, or FILE:LINE
    #[arg(long, value_name = "SITE")]
    call: Option<String>,
    /// Ask how code beyond the input gets to know the address
    #[arg(long)]
    escapes: bool,
    /// The address: a function, a variable, the FILE:LINE of an allocation, null or outside
    #[arg(long, value_name = "NAME")]
    to: String,
}

impl Why {
    pub fn run(self, context: &mut Context) -> Outcome {
        let program = context.load(&self.inputs, Detail::Variables)?;
        let focus = question::focus(context, &program);
        program.check_why(&self.to, self.call.as_deref())?;
        if let Some(expression) = &self.expression {
            program.unsolved().focused(&focus).pointers(&[expression], self.at.as_ref())?;
        }
        let solution = question::solve(context, &program);
        let (solved, to) = (solution.focused(&focus), &self.to);
        let (place, explanation) = question::answer(context, || match (&self.expression, &self.call) {
            (Some(text), _) => (text.clone(), solved.why(text, self.at.as_ref(), to)),
            (None, Some(site)) => (format!("the call {site}"), solved.why_call(site, to)),
            (None, None) => ("the outside".to_owned(), solved.why_escapes(to)),
        });
        let explanation = explanation?;
        if context.options.json {
            context.json(Some(&solution), explanation)?;
        } else {
            page::print(context, |page| print(page, &explanation, to, &place))?;
        }
        Ok(Status::Done)
    }
}

fn print(page: &mut Page, explanation: &Explanation, target: &str, place: &str) -> io::Result<()> {
    page.line(match explanation.verdict {
        Verdict::Reaches => format!("{target} reaches {place} in {}", count(explanation.steps.len(), "step")),
        Verdict::Merged => format!(
            "{target} does not reach {place} by any chain of assignments; \
             this analysis lists it only because it merges pointers"
        ),
        _ => format!("{target} does not reach {place}"),
    })?;
    question::print_steps(page, &explanation.steps)
}
