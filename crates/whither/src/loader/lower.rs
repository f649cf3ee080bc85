//! Compiles and lowers units, in parallel and through the cache.

use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use serde::{Deserialize, Serialize};
use whither_analysis::Control;
use whither_ir::Program;
use whither_llvm::{Detail, Module, ReadError};

use crate::Error;
use crate::input::cache::{Cache, Headers, Key};
use crate::input::clang::{Doubt, Job, Product, Trace};
use crate::input::objects::MachineCode;
use crate::input::{Code, LinkedModule, Role, Unit, llvm, producer};

/// A unit, with as much as can be known of it.
pub struct Lowered {
    pub name: String,
    pub role: Role,
    pub dependency: bool,
    pub form: Form,
    /// Its LLVM module, if that was asked for.
    pub module: Option<LinkedModule>,
    /// The files that went into it, other than the input that the user named.
    pub read: Vec<PathBuf>,
    pub doubts: Vec<Doubt>,
    /// The flags with which its build links it, of those that whither does not follow.
    pub unfollowed: Vec<String>,
}

pub enum Form {
    /// With its key, if there is a cache.
    Program(Box<Program>, Option<Key>),
    Machine(MachineCode),
    /// It may define anything, and use anything. This says why.
    Unknown(&'static str),
    /// Like `Unknown`, if the user wants to keep going.
    Failed(String),
}

/// What the last compilation with the same flags and source read, and what came of it.
#[derive(Serialize, Deserialize)]
struct Record {
    trace: Trace,
    fingerprint: Key,
    /// If the fingerprint is partial: the flags that clang was given, and what the preprocessor made with them.
    preprocessed: Option<(Vec<String>, Key)>,
    doubts: Vec<Doubt>,
    unit: Key,
}

struct Compiled {
    form: Form,
    trace: Trace,
    doubts: Vec<Doubt>,
}

/// How often a step ran, and its microseconds on all threads together.
#[derive(Default)]
struct Step {
    runs: AtomicU64,
    time: AtomicU64,
}

impl Step {
    fn run<T>(&self, work: impl FnOnce() -> T) -> T {
        let (start, result) = (Instant::now(), work());
        self.runs.fetch_add(1, Relaxed);
        self.time.fetch_add(start.elapsed().as_micros() as u64, Relaxed);
        result
    }
}

#[derive(Default)]
pub struct Lowering<'a> {
    pub cache: Option<&'a Cache>,
    pub detail: Detail,
    pub keep_modules: bool,
    /// LLVM's copy of a lone module is never freed, which saves time in a process that ends soon.
    pub short_lived: bool,
}

struct Run<'a> {
    options: Lowering<'a>,
    headers: Headers,
    compile: Step,
    read: Step,
    lower: Step,
}

impl Lowering<'_> {
    pub fn run(mut self, units: Vec<Unit>, control: &Control) -> Result<Vec<Lowered>, Error> {
        let (total, done) = (units.len(), AtomicU64::new(0));
        self.short_lived &= total == 1;
        if self.cache.is_some() {
            // One form serves every later question, and costs little more.
            self.detail = Detail::Variables;
        }
        let (compile, read, lower) = Default::default();
        let run = Run { options: self, headers: Headers::default(), compile, read, lower };
        let lowered = super::in_parallel(units, |unit| {
            control.set_activity(format!("{}/{total} {}", done.load(Relaxed), unit.name));
            let lowered = run.unit(unit);
            done.fetch_add(1, Relaxed);
            lowered
        })?;
        for (name, step) in [("compile", &run.compile), ("read", &run.read), ("lower", &run.lower)] {
            control.measure(name, format!("{:.3} s", step.time.load(Relaxed) as f64 / 1e6));
        }
        let (compiled, read) = (run.compile.runs.into_inner(), run.read.runs.into_inner());
        control.measure("units", format!("{total}, of which {compiled} compiled and {read} lowered"));
        Ok(lowered)
    }
}

impl Run<'_> {
    fn unit(&self, unit: Unit) -> Result<Lowered, Error> {
        let Unit { name, code, role, dependency, link, unfollowed, scratch, mut read } = unit;
        let located = |error: &dyn std::fmt::Display| Error::Input(format!("{name}:{error}"));
        let (mut module, mut trace, mut doubts) = (None, Trace::default(), Vec::new());
        let form = match code {
            Code::Llvm(bytes) => {
                let form = self.llvm(&name, &bytes)?;
                if self.options.keep_modules {
                    // LLVM's passes and its writer take more on trust than lowering does.
                    Module::read(llvm()?, &name, &bytes).and_then(|it| it.verify()).map_err(Error::input)?;
                }
                module = Some(bytes);
                form
            }
            Code::Source(job) => match self.source(&name, &job, &mut module) {
                Err(Error::Compile(message)) => Form::Failed(message),
                Err(error) => return Err(error),
                Ok(compiled) => {
                    (trace, doubts) = (compiled.trace, compiled.doubts);
                    compiled.form
                }
            },
            Code::Wir(text) => self.cached(("wir", &text), || {
                let program = self.read.run(|| whither_ir::text::parse(&text)).map_err(|error| located(&error))?;
                whither_ir::verify(&program).map_err(|error| Error::Input(format!("{name}: {error}")))?;
                Ok(program)
            })?,
            Code::Alias(text) => self.cached(("alias", &name, &text), || {
                self.read.run(|| whither_alias_lang::parse(&name, &text)).map_err(|error| located(&error))
            })?,
            Code::Assembly(job) => match job.assemble(&name) {
                Ok(object) if let Some(code) = MachineCode::read(&object.bytes) => {
                    (trace, doubts) = (object.trace, object.doubts);
                    Form::Machine(code)
                }
                Ok(_) | Err(Error::Compile(_)) => Form::Unknown("clang cannot assemble it"),
                Err(error) => return Err(error),
            },
            Code::Machine(code) => Form::Machine(code),
            Code::Foreign => Form::Unknown("whither does not read its language"),
        };
        let keep = |bytes| LinkedModule { name: name.clone(), bytes, link, scratch, symbols: Default::default() };
        let module = module.filter(|_| self.options.keep_modules).map(keep);
        read.extend(trace.read.into_iter().map(PathBuf::from));
        Ok(Lowered { name, role, dependency, form, module, read, doubts, unfollowed })
    }

    fn cached(
        &self,
        origin: impl std::hash::Hash,
        make: impl FnOnce() -> Result<Program, Error>,
    ) -> Result<Form, Error> {
        let Some(cache) = self.options.cache else { return Ok(Form::Program(Box::new(make()?), None)) };
        let key = Key::of(origin);
        let program = cache.get(key).map_or_else(|| make().inspect(|program| cache.put(key, program)), Ok)?;
        Ok(Form::Program(Box::new(program), Some(key)))
    }

    fn llvm(&self, name: &str, bytes: &[u8]) -> Result<Form, Error> {
        const SMALL: usize = 16 << 20;
        let llvm = llvm()?;
        let reader = llvm.version()[0];
        if let Some(producer) = producer::major_version(bytes).filter(|&producer| producer > reader) {
            return Err(Error::input(ReadError::TooNew { name: name.to_owned(), producer, reader }));
        }
        self.cached(("llvm", llvm_key()?, bytes), || {
            let module = self.read.run(|| Module::read(llvm, name, bytes)).map_err(Error::input)?;
            let program = self.lower.run(|| module.lower_checked(self.options.detail)).map_err(Error::input)?;
            if self.options.short_lived && bytes.len() < SMALL {
                std::mem::forget(module);
            }
            Ok(program)
        })
    }

    fn source(&self, name: &str, job: &Job, module: &mut Option<Vec<u8>>) -> Result<Compiled, Error> {
        let llvm = llvm_key()?;
        let slot = self.options.cache.and_then(|cache| {
            let text = self.headers.content(&job.source_path())?;
            Some((cache, Key::of(("record", job.key()?, llvm, text))))
        });
        let preprocess = |flags: &[String]| Some(Key::of(job.preprocess(name, flags.to_vec()).ok()?.bytes));
        let recall = |(cache, key): (&Cache, Key)| {
            let Record { trace, fingerprint, preprocessed, doubts, unit } = cache.get(key)?;
            self.headers.fingerprint(&trace).filter(|now| now.key == fingerprint)?;
            preprocessed.is_none_or(|(flags, text)| preprocess(&flags) == Some(text)).then_some(())?;
            Some(Compiled { form: Form::Program(cache.get(unit)?, Some(unit)), trace, doubts })
        };
        if let Some(compiled) = slot.filter(|_| !self.options.keep_modules).and_then(recall) {
            return Ok(compiled);
        }
        let Product { bytes, trace, flags, doubts } = self.compile.run(|| job.compile(name))?;
        let form = self.llvm(name, module.insert(bytes))?;
        let remember = |(cache, key): (&Cache, Key)| {
            let Form::Program(_, Some(unit)) = form else { return None };
            let fingerprint = self.headers.fingerprint(&trace).filter(|it| self.headers.held_still(it))?;
            let preprocessed = if fingerprint.is_partial { Some((flags.clone(), preprocess(&flags)?)) } else { None };
            let (trace, doubts) = (trace.clone(), doubts.clone());
            cache.put(key, &Record { trace, fingerprint: fingerprint.key, preprocessed, doubts, unit });
            Some(())
        };
        slot.and_then(remember);
        Ok(Compiled { form, trace, doubts })
    }
}

/// What is lowered from a module depends on the libLLVM that reads it.
fn llvm_key() -> Result<Key, Error> {
    llvm().map(|llvm| Key::of((llvm.version(), Key::of_tool(llvm.path()))))
}
