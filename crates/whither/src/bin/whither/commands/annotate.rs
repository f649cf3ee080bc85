//! `whither annotate`.

use std::io::Write;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::Command;

use clap::Args;
use serde_json::json;
use whither::annotate::{Annotated, Encoding, MAX_SCOPES};
use whither::{Analysis, Error, Modules, tools};

use crate::arguments::Inputs;
use crate::context::{Context, Detail};
use crate::output::{Failure, Outcome, Status, count, write_file};

/// Write the program as one LLVM module, with what was proved in forms that an optimiser uses
#[derive(Args)]
pub struct Annotate {
    #[command(flatten)]
    inputs: Inputs,
    /// Where to write: text if the name ends in .ll, or else bitcode
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// Also make the copies that `clones` advises, each with the facts of its own calls
    #[arg(long)]
    clone: bool,
}

impl Annotate {
    pub fn run(self, context: &mut Context) -> Outcome {
        // A wrong fact would miscompile.
        context.options.types.get_or_insert(false);
        context.will_write(&self.output);
        let modules = context.loader(Detail::Positions)?.load_with_modules(context.paths(&self.inputs))?;
        let version = self.match_version(context, &modules)?;
        context.warn(modules.program().warnings(), &[]);
        let solution = context.analyze(modules.program(), context.analysis());
        let as_text = self.output.extension().is_some_and(|extension| extension == "ll");
        let encoding = if as_text { Encoding::Text } else { Encoding::Bitcode };
        let needs_ptf = self.clone && context.analysis() != Analysis::Ptf;
        let summaries = needs_ptf.then(|| context.analyze(modules.program(), Analysis::Ptf));
        let annotated = match self.clone {
            true => modules.annotate_with_clones(&solution, summaries.as_ref().unwrap_or(&solution), encoding)?,
            false => modules.annotate(&solution, encoding)?,
        };
        write_file(&self.output, &annotated.module).map_err(Error::file(&self.output))?;

        let Annotated { direct_calls, callee_lists, scoped_accesses, scoped_calls, memory_attributes, .. } = annotated;
        let crowded = annotated.crowded_functions;
        if context.options.json {
            let body = json!({
                "file": self.output.to_string_lossy(), "llvm": version, "direct_calls": direct_calls,
                "callee_lists": callee_lists, "scoped_accesses": scoped_accesses, "scoped_calls": scoped_calls,
                "memory_attributes": memory_attributes, "crowded_functions": crowded, "clones": annotated.clones,
                "redirected_calls": annotated.redirected_calls,
            });
            context.json_with_degraded(Some(&solution), summaries.as_ref().map_or(&[], |it| it.degraded()), body)?;
            return Ok(Status::Done);
        }
        let out = &mut context.out;
        writeln!(out, "wrote {}, for LLVM {version} or newer", self.output.display())?;
        writeln!(out, "  calls made direct      {direct_calls}\n  calls with !callees    {callee_lists}")?;
        writeln!(out, "  accesses with scopes   {scoped_accesses}\n  calls with !noalias    {scoped_calls}")?;
        writeln!(out, "  memory attributes      {memory_attributes}")?;
        if self.clone {
            let Annotated { clones, redirected_calls, .. } = annotated;
            writeln!(out, "  copies of functions    {clones}\n  calls sent to a copy   {redirected_calls}")?;
        }
        if crowded > 0 {
            writeln!(out, "  {} reached the limit of {MAX_SCOPES} scopes", count(crowded, "function"))?;
        }
        Ok(Status::Done)
    }

    /// A compiler reads no module of a newer LLVM, and a process holds only one libLLVM. So if another is nearer to
    /// the input's version, the command starts again with that. Returns the version that will write.
    fn match_version(&self, context: &mut Context, modules: &Modules) -> Result<u32, Failure> {
        const VARIABLE: &str = "WHITHER_LLVM";
        let loaded = tools::llvm_version()?;
        let Some(wanted) = modules.llvm_version().filter(|&it| it < loaded) else {
            return Ok(loaded);
        };
        // A pipe cannot be read again.
        let mut read = context.paths(&self.inputs).iter().chain(&context.options.models);
        let is_free = std::env::var_os(VARIABLE).is_none_or(|path| path.is_empty())
            && read.all(|path| path.is_file() || path.is_dir());
        let nearer = tools::nearest_llvm(wanted).filter(|(version, _)| is_free && *version < loaded);
        if let (Some((_, library)), Ok(whither)) = (nearer, std::env::current_exe()) {
            context.progress.stop();
            // This returns only if it fails.
            _ = Command::new(whither).args(std::env::args_os().skip(1)).env(VARIABLE, library).exec();
        }
        context.note(&format!(
            "warning: the input is from LLVM {wanted}, but libLLVM {loaded} writes the output; compile that with clang {loaded} or newer"
        ));
        Ok(loaded)
    }
}
