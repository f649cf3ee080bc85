//! Compiles and lowers units, in parallel and through the cache.

use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use serde::{Deserialize, Serialize};
use whither_analysis::Control;
use whither_ir::Program;
use whither_llvm::{Detail, Module, ReadError};

use crate::Error;
use crate::input::cache::{Cache, Headers, Key};
use crate::input::clang::Job;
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
    read: Vec<Vec<u8>>,
    fingerprint: Key,
    unit: Key,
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
        let Unit { name, code, role, dependency, link, scratch } = unit;
        let located = |error: &dyn std::fmt::Display| Error::Input(format!("{name}:{error}"));
        let mut module = None;
        let form = match code {
            Code::Llvm(bytes) => self.llvm(&name, module.insert(bytes))?,
            Code::Source(job) => match self.source(&name, &job, &mut module) {
                Err(Error::Compile(message)) => Form::Failed(message),
                other => other?,
            },
            Code::Wir(text) => self.cached(("wir", &text), || {
                let program = self.read.run(|| whither_ir::text::parse(&text)).map_err(|error| located(&error))?;
                whither_ir::verify(&program).map_err(|error| Error::Input(format!("{name}: {error}")))?;
                Ok(program)
            })?,
            Code::Alias(text) => self.cached(("alias", &name, &text), || {
                self.read.run(|| whither_alias_lang::parse(&name, &text)).map_err(|error| located(&error))
            })?,
            Code::Assembly(job) => match job.assemble(&name).map(|object| MachineCode::read(&object)) {
                Ok(Some(code)) => Form::Machine(code),
                Ok(None) | Err(Error::Compile(_)) => Form::Unknown("clang cannot assemble it"),
                Err(error) => return Err(error),
            },
            Code::Machine(code) => Form::Machine(code),
            Code::Foreign => Form::Unknown("whither does not read its language"),
        };
        let keep = |bytes| LinkedModule { name: name.clone(), bytes, link, scratch, symbols: Default::default() };
        let module = module.filter(|_| self.options.keep_modules).map(keep);
        Ok(Lowered { name, role, dependency, form, module })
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
            let program = self.lower.run(|| module.lower(self.options.detail));
            if self.options.short_lived && bytes.len() < SMALL {
                std::mem::forget(module);
            }
            Ok(program)
        })
    }

    fn source(&self, name: &str, job: &Job, module: &mut Option<Vec<u8>>) -> Result<Form, Error> {
        let llvm = llvm_key()?;
        let slot = self.options.cache.and_then(|cache| {
            let text = self.headers.content(&job.source_path())?;
            Some((cache, Key::of(("record", job.key()?, llvm, text))))
        });
        if let Some(form) =
            slot.filter(|_| !self.options.keep_modules).and_then(|(cache, key)| self.recall(cache, key, job))
        {
            return Ok(form);
        }
        let rule = slot.and_then(|(cache, _)| cache.scratch_file());
        let bitcode = self.compile.run(|| job.compile(name, rule.as_ref().map(|file| file.path())))?;
        let form = self.llvm(name, module.insert(bitcode))?;
        if let (Some((cache, key)), Some(rule), &Form::Program(_, Some(unit))) = (slot, rule, &form)
            && let Some(read) = std::fs::read(rule.path()).ok().and_then(|rule| job.files_read(&rule))
            && let Some(fingerprint) = self.headers.fingerprint(&read, &job.searched_folders())
            && self.headers.held_still(&read)
        {
            let read = read.iter().map(|path| path.as_os_str().as_bytes().to_vec()).collect();
            cache.put(key, &Record { read, fingerprint, unit });
        }
        Ok(form)
    }

    fn recall(&self, cache: &Cache, key: Key, job: &Job) -> Option<Form> {
        let record: Record = cache.get(key)?;
        let read: Vec<PathBuf> =
            record.read.into_iter().map(|path| std::ffi::OsString::from_vec(path).into()).collect();
        self.headers.fingerprint(&read, &job.searched_folders()).filter(|now| *now == record.fingerprint)?;
        Some(Form::Program(cache.get(record.unit)?, Some(record.unit)))
    }
}

/// What is lowered from a module depends on the libLLVM that reads it.
fn llvm_key() -> Result<Key, Error> {
    llvm().map(|llvm| Key::of((llvm.version(), llvm.path())))
}
