//! `whither why`.

use std::io;

use clap::{ArgGroup, Args};
use whither::Line;
use whither::explain::{Explanation, Verdict};
use whither_llvm::Detail;
use whither_query::why::{self, Goal};
use whither_query::{Focus, pointers};

use super::page::{self, Page};
use super::question;
use crate::arguments::Inputs;
use crate::context::Context;
use crate::output::{Failure, Outcome, Status, count};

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
        self.check(&question::unsolved(&program), &focus)?;
        let solution = question::solve(context, &program);
        let (solved, to) = (solution.internal(), &self.to);
        let (place, explanation) = question::answer(context, || match (&self.expression, &self.call) {
            (Some(text), _) => (text.clone(), why::of_expression(solved, focus, text, self.at.as_ref(), to)),
            (None, Some(site)) => (format!("the call {site}"), why::of_call(solved, focus, site, to)),
            (None, None) => ("the outside".to_owned(), why::of_escape(solved, focus, to)),
        });
        let explanation = explanation?;
        if context.options.json {
            context.json(Some(&solution), explanation)?;
        } else {
            page::print(context, |page| print(page, &explanation, to, &place))?;
        }
        Ok(Status::Done)
    }

    fn check(&self, unsolved: &whither_analysis::Solution, focus: &Focus) -> Result<(), Failure> {
        Goal::check(unsolved, &self.to)?;
        self.call.iter().try_for_each(|site| why::calls_named(focus.program, site).map(drop))?;
        Ok(self.expression.iter().try_for_each(|it| pointers(unsolved, focus, Some(it), self.at.as_ref()).map(drop))?)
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
