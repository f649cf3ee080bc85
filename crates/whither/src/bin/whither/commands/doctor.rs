//! `whither doctor`.

use std::io::Write;
use std::process::Command;

use clap::Args;
use serde::Serialize;
use whither::Error;

use crate::context::Context;
use crate::output::{Outcome, Status};

/// Say which tools were found, and how to get those that are missing
#[derive(Args)]
pub struct Doctor {}

#[derive(Serialize)]
struct Tool {
    name: &'static str,
    version: Option<String>,
    path: Option<String>,
    problem: Option<String>,
}

impl Tool {
    fn new(name: &'static str, found: Result<(String, String), Error>) -> Self {
        let problem = found.as_ref().err().map(ToString::to_string);
        let (version, path) = found.ok().unzip();
        Self { name, version, path, problem }
    }
}

impl Doctor {
    pub fn run(self, context: &mut Context) -> Outcome {
        let llvm = whither::input::llvm()
            .map(|llvm| (llvm.version().map(|part| part.to_string()).join("."), llvm.path().display().to_string()));
        let clang = whither::input::clang::find().and_then(|path| {
            let output = Command::new(&path).arg("-dumpversion").output().map_err(Error::file(&path))?;
            Ok((String::from_utf8_lossy(&output.stdout).trim().to_owned(), path.display().to_string()))
        });
        let tools = [Tool::new("libLLVM", llvm), Tool::new("clang", clang)];
        if context.options.json {
            context.json(None, serde_json::json!({"tools": tools}))?;
            return Ok(Status::Done);
        }
        for Tool { name, version, path, problem } in tools {
            match problem {
                Some(problem) => writeln!(context.out, "{name:<9} missing: {problem}")?,
                None => {
                    writeln!(context.out, "{name:<9} {:<9} {}", version.unwrap_or_default(), path.unwrap_or_default())?
                }
            }
        }
        Ok(Status::Done)
    }
}
