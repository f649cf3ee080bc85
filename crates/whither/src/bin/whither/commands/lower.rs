//! `whither lower`.

use std::io::Write;
use std::path::PathBuf;

use clap::Args;
use whither::Error;

use crate::arguments::Inputs;
use crate::context::{Context, Detail};
use crate::output::{Outcome, Status, write_file};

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
        self.output.iter().for_each(|output| context.will_write(output));
        let lowered = context.loader(Detail::Variables)?.lower(context.paths(&self.inputs))?;
        context.warn(&lowered.warnings, &lowered.degraded);
        context.progress.stop();
        if let Some(path) = &self.output {
            write_file(path, lowered.text.as_bytes()).map_err(Error::file(path))?;
        }
        let text = self.output.is_none().then_some(lowered.text);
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
