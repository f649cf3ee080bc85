//! `whither alias`.

use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use clap::Args;
use whither::{Error, Line, text};

use super::question;
use crate::arguments::Inputs;
use crate::context::{Context, Detail};
use crate::output::{Failure, Outcome, Status};

/// Whether two pointers refer to the same memory: no, may or must
#[derive(Args)]
pub struct Alias {
    #[command(flatten)]
    inputs: Inputs,
    /// One of the two pointers
    #[arg(short, long = "expression", value_name = "EXPR")]
    expressions: Vec<String>,
    /// Just before this line runs [default: at any time]
    #[arg(long, value_name = "FILE:LINE")]
    at: Option<Line>,
    /// Answer each line of `ACCESS ACCESS [across-calls]` or `STORE LOAD flows` in this file, or in standard input for -
    #[arg(long, value_name = "FILE", conflicts_with_all = ["expressions", "at"])]
    pairs: Option<PathBuf>,
}

impl Alias {
    pub fn run(self, context: &mut Context) -> Outcome {
        if let Some(path) = &self.pairs {
            return self.answer_pairs(path, context);
        }
        let [a, b] = &self.expressions[..] else {
            return Err(Failure::Usage("alias compares two pointers; pass -e EXPR twice, or --pairs FILE".into()));
        };
        let program = context.load(&self.inputs, Detail::Variables)?;
        program.unsolved().alias(a, b, self.at.as_ref())?;
        let solution = question::solve(context, &program);
        let answer = solution.alias(a, b, self.at.as_ref())?;
        if context.options.json {
            context.json(Some(&solution), serde_json::json!({"answer": answer.name()}))?;
        } else {
            writeln!(context.out, "{answer}")?;
        }
        Ok(Status::Done)
    }

    fn answer_pairs(&self, path: &Path, context: &mut Context) -> Outcome {
        let lines = if path == Path::new("-") {
            let mut bytes = Vec::new();
            std::io::stdin().read_to_end(&mut bytes).map_err(Error::file("standard input"))?;
            text::decode(&bytes).into_owned()
        } else {
            text::read(path)?
        };
        let solution = context.solve(&self.inputs, Detail::Positions)?;
        let answers = context.monitor.phase("answer", || solution.alias_pairs(&lines));
        let answers = answers.map_err(|error| Failure::Usage(format!("{}, {error}", path.display())))?;
        if context.options.json {
            let names: Vec<&str> = answers.iter().map(|answer| answer.name()).collect();
            context.json(Some(&solution), serde_json::json!({"answers": names}))?;
        } else {
            answers.iter().try_for_each(|answer| writeln!(context.out, "{answer}"))?;
        }
        Ok(Status::Done)
    }
}
