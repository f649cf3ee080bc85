//! What was proved, in forms that LLVM's optimiser uses.

use whither_ir::Operand;
use whither_llvm::Module;
use whither_llvm::annotate::{self, Annotator, Counts, Note, Notes};
use whither_query::proofs::{self, Proofs};

use crate::input::{LinkedModule, llvm};
use crate::{Error, Modules, Solution};

/// The most alias scopes that one function gets.
pub const MAX_SCOPES: usize = proofs::MAX_SCOPES;

/// How a module is written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Encoding {
    /// As in a `.bc` file.
    Bitcode,
    /// As in a `.ll` file.
    Text,
}

/// The whole program as one LLVM module, and counts of what was added to it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Annotated {
    /// For an LLVM at least as new as [`llvm_version`](crate::tools::llvm_version).
    pub module: Vec<u8>,
    /// Calls through a pointer that now name their one callee.
    pub direct_calls: usize,
    /// Calls with `!callees`.
    pub callee_lists: usize,
    /// Loads and stores with alias scopes.
    pub scoped_accesses: usize,
    /// Calls with `!noalias`.
    pub scoped_calls: usize,
    /// Functions and calls with a narrower `memory` attribute.
    pub memory_attributes: usize,
    /// Functions that reached [`MAX_SCOPES`].
    pub crowded_functions: usize,
    /// Copies of functions, which only [`Modules::annotate_with_clones`] makes.
    pub clones: usize,
    /// Calls that now go to a copy.
    pub redirected_calls: usize,
}

impl Modules {
    /// Links the modules, and adds what a solution of their program proves. A wrong fact would miscompile, so as a
    /// rule solve with [`Options::types`](crate::Options::types) off.
    ///
    /// # Panics
    /// If the solution is of another program.
    pub fn annotate(&self, solution: &Solution, encoding: Encoding) -> Result<Annotated, Error> {
        self.write_module(solution, None, encoding)
    }

    /// As [`annotate`](Self::annotate), and also makes the copies that [`Solution::clones`] of `summaries` advises.
    /// Each gets the facts of its own summaries. None is made unless that solution is of
    /// [`Analysis::Ptf`](crate::Analysis::Ptf).
    ///
    /// # Panics
    /// If a solution is of another program.
    pub fn annotate_with_clones(
        &self,
        solution: &Solution,
        summaries: &Solution,
        encoding: Encoding,
    ) -> Result<Annotated, Error> {
        self.program.assert_is(summaries.program());
        self.write_module(solution, Some(summaries), encoding)
    }

    fn write_module(
        &self,
        solution: &Solution,
        summaries: Option<&Solution>,
        encoding: Encoding,
    ) -> Result<Annotated, Error> {
        self.program.assert_is(solution.program());
        let mut annotator = self.monitor.phase("link modules", || link(&self.linked))?;
        let (plain, summaries) = (annotator.survey(), summaries.map(|it| &it.inner));
        let (proofs, copies) = self.monitor.phase("prove", || proofs::proofs(&solution.inner, summaries, &plain));
        let mut counts = self.monitor.phase("annotate", || annotator.apply(proofs.iter().map(notes)));
        if !copies.is_empty() {
            let copies = copies.iter().map(|it| annotate::Copy { calls: &it.calls, notes: notes(&it.proofs) });
            self.monitor.phase("clone", || annotator.copy(copies, &mut counts)).map_err(Error::input)?;
        }
        let Counts { direct_calls, callee_lists, scoped_accesses, scoped_calls, memory_attributes, .. } = counts;
        let module =
            self.monitor.phase("write", || annotator.finish(encoding == Encoding::Text)).map_err(Error::input)?;
        let crowded_functions = proofs.iter().filter(|function| function.crowded).count();
        Ok(Annotated {
            module,
            direct_calls,
            callee_lists,
            scoped_accesses,
            scoped_calls,
            memory_attributes,
            crowded_functions,
            clones: counts.copies,
            redirected_calls: counts.redirected_calls,
        })
    }
}

fn link(modules: &[LinkedModule]) -> Result<Annotator, Error> {
    let mut each = modules.iter().map(|module| {
        let read = Module::read(llvm()?, &module.name, &module.bytes).map_err(Error::input)?;
        let function = |symbol: &str| match module.symbols.get(symbol)?.target {
            Operand::Function(function) => Some(function),
            _ => None,
        };
        Annotator::new(read, function).map_err(Error::input)
    });
    let mut whole = each.next().ok_or_else(|| Error::input("the input has no LLVM module to annotate"))??;
    for module in each {
        whole.link(module?).map_err(Error::input)?;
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
