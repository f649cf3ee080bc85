//! `whither annotate`.

use std::io::Write;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::Command;

use clap::Args;
use serde_json::json;
use whither::Error;
use whither::input::{LinkedModule, llvm, producer};
use whither_ir::Operand;
use whither_llvm::annotate::{self, AnnotateError, Annotator, Counts, Note, Notes};
use whither_llvm::{Detail, Module, is_bitcode};
use whither_query::proofs::{self, MAX_SCOPES, Proofs};

use crate::arguments::Inputs;
use crate::context::Context;
use crate::output::{Failure, Outcome, Status, count, write_file};

/// Write the program as one LLVM module, with what was proved in forms that an optimiser uses
#[derive(Args)]
pub struct Annotate {
    #[command(flatten)]
    inputs: Inputs,
    /// Where to write: text if the name ends in .ll, or else bitcode
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
}

impl From<AnnotateError> for Failure {
    fn from(error: AnnotateError) -> Self {
        Self::Usage(error.to_string())
    }
}

impl Annotate {
    pub fn run(self, context: &mut Context) -> Outcome {
        // A wrong fact would miscompile.
        context.options.types.get_or_insert(false);
        context.will_write(&self.output);
        let (program, modules) = context.loader(Detail::Positions)?.load_with_modules(context.paths(&self.inputs))?;
        let version = self.match_version(context, &modules)?;
        context.warn(program.warnings(), &[]);
        let solution = context.analyze(&program, context.analysis());
        let mut annotator = context.control.phase("link modules", || link(&modules))?;
        let plain = annotator.survey();
        let proofs = context.control.phase("prove", || proofs::proofs(solution.internal(), &plain));
        let counts = context.control.phase("annotate", || annotator.apply(proofs.iter().map(notes)));
        let as_text = self.output.extension().is_some_and(|extension| extension == "ll");
        let bytes = context.control.phase("write", || annotator.finish(as_text))?;
        write_file(&self.output, &bytes).map_err(Error::file(&self.output))?;

        let Counts { direct_calls, callee_lists, scoped_accesses, scoped_calls, memory_attributes } = counts;
        let crowded = proofs.iter().filter(|function| function.crowded).count();
        if context.options.json {
            let body = json!({
                "file": self.output.to_string_lossy(), "llvm": version, "direct_calls": direct_calls,
                "callee_lists": callee_lists, "scoped_accesses": scoped_accesses, "scoped_calls": scoped_calls,
                "memory_attributes": memory_attributes, "crowded_functions": crowded,
            });
            context.json(Some(&solution), body)?;
            return Ok(Status::Done);
        }
        let out = &mut context.out;
        writeln!(out, "wrote {}, for LLVM {version} or newer", self.output.display())?;
        writeln!(out, "  calls made direct      {direct_calls}\n  calls with !callees    {callee_lists}")?;
        writeln!(out, "  accesses with scopes   {scoped_accesses}\n  calls with !noalias    {scoped_calls}")?;
        writeln!(out, "  memory attributes      {memory_attributes}")?;
        if crowded > 0 {
            writeln!(out, "  {} reached the limit of {MAX_SCOPES} scopes", count(crowded, "function"))?;
        }
        Ok(Status::Done)
    }

    /// A compiler reads no module of a newer LLVM, and a process holds only one libLLVM. So if another is nearer to
    /// the input's version, the command starts again with that. Returns the version that will write.
    fn match_version(&self, context: &mut Context, modules: &[LinkedModule]) -> Result<u32, Failure> {
        const VARIABLE: &str = "WHITHER_LLVM";
        let loaded = llvm()?.version()[0];
        let Some(wanted) = modules.iter().filter_map(|it| version_of(&it.bytes)).max().filter(|&it| it < loaded) else {
            return Ok(loaded);
        };
        // A pipe cannot be read again.
        let mut read = context.paths(&self.inputs).iter().chain(&context.options.models);
        let is_free = std::env::var_os(VARIABLE).is_none_or(|path| path.is_empty())
            && read.all(|path| path.is_file() || path.is_dir());
        let nearer = annotate::nearest_library(wanted).filter(|(version, _)| is_free && *version < loaded);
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

/// The major version of the LLVM that made a module. Text has it only in the name of its compiler.
fn version_of(module: &[u8]) -> Option<u32> {
    if is_bitcode(module) {
        return producer::major_version(module);
    }
    String::from_utf8_lossy(module).rsplit_once("clang version ")?.1.split_once('.')?.0.parse().ok()
}

fn link(modules: &[LinkedModule]) -> Result<Annotator, Failure> {
    let mut each = modules.iter().map(|module| -> Result<Annotator, Failure> {
        let read = Module::read(llvm()?, &module.name, &module.bytes).map_err(|it| Failure::Usage(it.to_string()))?;
        Ok(Annotator::new(read, |symbol| match module.symbols.get(symbol)?.target {
            Operand::Function(function) => Some(function),
            _ => None,
        })?)
    });
    let mut whole = each.next().ok_or_else(|| Failure::Usage("the input has no LLVM module to annotate".into()))??;
    for module in each {
        whole.link(module?)?;
    }
    Ok(whole)
}

fn notes(proofs: &Proofs) -> Notes<'_> {
    let memory = |memory| match memory {
        proofs::Memory::None => annotate::Memory::None,
        proofs::Memory::Read => annotate::Memory::Read,
        proofs::Memory::Any => annotate::Memory::Any,
    };
    let instructions = proofs.instructions.iter().map(|it| Note {
        origin: it.origin,
        scope: it.scope,
        apart: it.apart,
        callees: &it.callees,
        memory: memory(it.memory),
    });
    Notes { function: proofs.function, memory: memory(proofs.memory), instructions: instructions.collect() }
}
