//! `whither why`.

use std::io::{self, Write};

use clap::{ArgGroup, Args};
use whither::explain::{Explanation, Step, Verdict};
use whither::{Line, Location};
use whither_llvm::Detail;

use crate::arguments::Inputs;
use crate::context::Context;
use crate::output::{Outcome, Status, count};

/// The most characters of a source line that are shown.
const MAX_CODE: usize = 56;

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
        let solution = context.solve(&self.inputs, Detail::Variables)?;
        let (place, explanation) = context.control.phase("answer", || match (&self.expression, &self.call) {
            (Some(expression), _) => (expression.clone(), solution.why(expression, self.at.as_ref(), &self.to)),
            (None, Some(site)) => (format!("the call {site}"), solution.why_call(site, &self.to)),
            (None, None) => ("the outside".to_owned(), solution.why_escapes(&self.to)),
        });
        if context.options.json {
            context.json(Some(&solution), explanation?)?;
        } else {
            print(&mut context.out, &explanation?, &self.to, &place)?;
        }
        Ok(Status::Done)
    }
}

fn print(out: &mut impl Write, explanation: &Explanation, target: &str, place: &str) -> io::Result<()> {
    match explanation.verdict {
        Verdict::Reaches => writeln!(out, "{target} reaches {place} in {}", count(explanation.steps.len(), "step"))?,
        Verdict::Merged => writeln!(
            out,
            "{target} does not reach {place} by any chain of assignments; \
             this analysis lists it only because it merges pointers"
        )?,
        _ => writeln!(out, "{target} does not reach {place}")?,
    }
    let columns = |step: &Step| match (&step.at, &step.function) {
        (Some(at), _) => [at.to_string(), source_line(at).unwrap_or_default()],
        (None, function) => [function.as_ref().map_or("-".to_owned(), ToString::to_string), String::new()],
    };
    let rows: Vec<[String; 2]> = explanation.steps.iter().map(columns).collect();
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().filter(|&it| it > 0);
    let [places, codes] = [0, 1].map(|column| width(column).map_or(0, |width| width + 2));
    let mut lines = rows.iter().zip(&explanation.steps);
    lines.try_for_each(|([place, code], step)| writeln!(out, "  {place:<places$}{code:<codes$}{}", step.text))
}

/// The text of a line, if its file is still there, without what a terminal would obey.
fn source_line(at: &Location) -> Option<String> {
    let source = std::fs::metadata(&at.file).ok()?.is_file().then(|| std::fs::read(&at.file).ok())??;
    let line = String::from_utf8_lossy(source.split(|&byte| byte == b'\n').nth(at.line.checked_sub(1)? as usize)?);
    let words = line.split(|c: char| c.is_whitespace() || c.is_control()).filter(|word| !word.is_empty());
    let code = words.collect::<Vec<&str>>().join(" ");
    Some(if code.chars().count() > MAX_CODE {
        code.chars().take(MAX_CODE - 3).collect::<String>() + "..."
    } else {
        code
    })
}
