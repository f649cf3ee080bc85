//! `whither doctor`.

use std::io::Write;

use clap::Args;
use whither::tools::{Tool, examine};

use crate::context::Context;
use crate::output::{Outcome, Status};

/// Say which tools were found, and how to get those that are missing
#[derive(Args)]
pub struct Doctor {}

impl Doctor {
    pub fn run(self, context: &mut Context) -> Outcome {
        let tools = examine();
        if context.options.json {
            context.json(None, serde_json::json!({"tools": tools}))?;
            return Ok(Status::Done);
        }
        for Tool { name, purpose, version, path, problem, .. } in tools {
            let (version, path) = (version.unwrap_or_else(|| "missing".into()), path.unwrap_or_default());
            writeln!(context.out, "{}", format!("{name:<9} {version:<9} {path}").trim_end())?;
            if let Some(problem) = problem {
                writeln!(context.out, "{:9} needed for {purpose}: {problem}", "")?;
            }
        }
        Ok(Status::Done)
    }
}
