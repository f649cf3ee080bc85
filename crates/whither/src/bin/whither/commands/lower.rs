//! `whither lower`.

use std::io::Write;
use std::path::PathBuf;

use clap::Args;
use whither::Error;
use whither_llvm::Detail;

use crate::arguments::Inputs;
use crate::context::Context;
use crate::output::{Failure, Outcome, Status};

/// Write the inputs in whither's own form, which needs no LLVM to read
#[derive(Args)]
pub struct Lower {
    #[command(flatten)]
    inputs: Inputs,
    /// Where to write [default: standard output]
    #[arg(short, long, value_name = "FILE.wir")]
    output: Option<PathBuf>,
}

impl Lower {
    pub fn run(self, context: &mut Context) -> Outcome {
        if let Some(output) = self.output.as_ref().and_then(|path| path.canonicalize().ok())
            && self.inputs.paths.iter().any(|input| input.canonicalize().is_ok_and(|input| input == output))
        {
            return Err(Failure::Usage(format!("{} is an input too; choose another file for -o", output.display())));
        }
        let loader = context.loader(Detail::Variables)?;
        let program = loader.link(loader.open(&self.inputs.paths)?)?;
        let text = context.control.phase("print", || whither_ir::text::print(&program));
        context.progress.stop();
        if let Some(path) = &self.output {
            std::fs::write(path, &text).map_err(Error::file(path))?;
        }
        let text = self.output.is_none().then_some(text);
        if context.options.json {
            context.json(
                None,
                serde_json::json!({"file": self.output.map(|path| path.display().to_string()), "wir": text}),
            )?;
        } else {
            context.out.write_all(text.unwrap_or_default().as_bytes())?;
        }
        Ok(Status::Done)
    }
}
