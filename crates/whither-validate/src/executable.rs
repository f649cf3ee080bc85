//! Builds the instrumented program.

use std::ffi::OsString;
use std::fmt::Write;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use rayon::prelude::*;
use whither_ir::{Marker, Operand};
use whither_llvm::instrument::{BodyProbes, Probes};
use whither_llvm::{Llvm, Module, is_bitcode};

use crate::{Error, Log, Plan};

const RUNTIME: [(&str, &str); 6] = [
    ("runtime.c", include_str!("../runtime/runtime.c")),
    ("log.c", include_str!("../runtime/log.c")),
    ("shadow.c", include_str!("../runtime/shadow.c")),
    ("frames.c", include_str!("../runtime/frames.c")),
    ("heap.c", include_str!("../runtime/heap.c")),
    ("probes.c", include_str!("../runtime/probes.c")),
];

/// For a function whose body a model replaces: the run watches nothing in it, or below it.
static REPLACED: BodyProbes = BodyProbes { entry: 0, copied_parameters: Vec::new(), probes: Vec::new() };

/// One LLVM module of the program.
pub struct Unit<'a> {
    pub name: &'a str,
    pub bytes: &'a [u8],
    /// Each of its symbols, with what that became in the program, and whether this unit's definition won.
    pub symbols: Vec<(&'a str, Operand, bool)>,
}

pub struct Build<'a> {
    pub llvm: &'static Llvm,
    pub units: Vec<Unit<'a>>,
    /// A C compiler, which also links.
    pub compiler: PathBuf,
    /// For the linker. A bitcode file among them is compiled, without probes.
    pub link: Vec<OsString>,
    /// Where runs will log, as an absolute path.
    pub log: &'a Path,
}

impl Build<'_> {
    pub fn make(&self, plan: &Plan, executable: &Path) -> Result<(), Error> {
        if !cfg!(all(target_os = "linux", target_pointer_width = "64")) {
            return Err(Error::Platform);
        }
        let scratch = tempfile::tempdir().map_err(Error::file(&std::env::temp_dir()))?;
        let folder = scratch.path();
        let objects = || -> Vec<Result<PathBuf, Error>> {
            let compile = |(number, unit): (usize, &Unit)| {
                self.object(folder, unit.name, unit.bytes, &probes(plan, number, unit))
            };
            self.units.par_iter().with_max_len(1).enumerate().map(compile).collect()
        };
        let (objects, runtime) = rayon::join(objects, || self.runtime(plan, folder));
        let mut command = Command::new(&self.compiler);
        command.arg("-o").arg(executable).args(objects.into_iter().collect::<Result<Vec<_>, _>>()?).arg(runtime?);
        for (argument, number) in self.link.iter().zip(self.units.len()..) {
            let is_candidate = Path::new(argument).extension().is_some_and(|extension| extension == "bc");
            match is_candidate.then(|| std::fs::read(argument).ok()).flatten().filter(|bytes| is_bitcode(bytes)) {
                Some(bytes) => command.arg(self.object(
                    folder,
                    &argument.to_string_lossy(),
                    &bytes,
                    &Probes { number, ..Probes::default() },
                )?),
                None => command.arg(argument),
            };
        }
        command.args(["-Wl,--as-needed", "-lm", "-lpthread", "-ldl"]).args(runtime_libraries(plan));
        self.run(command)?.map_err(|messages| {
            let hint = match plan.program.function_by_symbol("main") {
                Some(_) => "pass the libraries and objects that it needs with --link, as in --link '-lz -lssl'",
                None => "it has no `main`; pass a driver, and the libraries that it needs, with --link, as in --link 'driver.c -lz'",
            };
            Error::Link { messages: messages.replace(&format!("{}/", folder.display()), ""), hint }
        })
    }

    fn object(&self, folder: &Path, name: &str, bytes: &[u8], probes: &Probes) -> Result<PathBuf, Error> {
        let object = Module::read(self.llvm, name, bytes)?.instrument(probes);
        let object = object.map_err(|source| Error::Instrument { name: name.to_owned(), source })?;
        // The linker's messages name this file.
        let stem: String = name.rsplit('/').next().unwrap_or_default().chars().take(40).collect();
        let path = folder.join(format!("{stem}.{}.o", probes.number));
        std::fs::write(&path, object).map_err(Error::file(&path))?;
        Ok(path)
    }

    fn runtime(&self, plan: &Plan, folder: &Path) -> Result<PathBuf, Error> {
        let settings = self.settings(plan);
        for (name, text) in RUNTIME.into_iter().chain([("program.h", &*settings)]) {
            std::fs::write(folder.join(name), text).map_err(Error::file(folder))?;
        }
        let (mut command, object) = (Command::new(&self.compiler), folder.join("runtime.o"));
        // Without builtins, no loop becomes a call of `memset`, which the program may define.
        command
            .args(["-O2", "-fPIC", "-fno-builtin", "-fno-stack-protector", "-w", "-c", "-o"])
            .arg(&object)
            .arg(folder.join(RUNTIME[0].0));
        self.run(command)?.map_err(Error::Runtime)?;
        Ok(object)
    }

    fn settings(&self, plan: &Plan) -> String {
        let modules: String = (0..self.units.len()).map(|number| format!(" X({number})")).collect();
        let mut folder = String::new();
        self.log.as_os_str().as_bytes().iter().for_each(|byte| _ = write!(folder, "\\{byte:03o}"));
        [
            format!("SITES {}", plan.sites.len()),
            format!("FIRST_PATH {}", plan.first_path()),
            format!("FUNCTIONS {}", (4 * plan.functions + 1).next_power_of_two()),
            format!("MODULES(X){modules}"),
            format!("LOG_FOLDER \"{folder}\""),
            format!("LOG_NAME \"{}\"", Log::file_name(plan)),
        ]
        .map(|definition| format!("#define {definition}\n"))
        .concat()
    }

    /// The inner error is what the compiler said.
    fn run(&self, mut command: Command) -> Result<Result<(), String>, Error> {
        const MAX_LINES: usize = 40;
        let output = command.stdin(Stdio::null()).output();
        let output = output.map_err(|source| Error::Compiler { compiler: self.compiler.clone(), source })?;
        let messages = String::from_utf8_lossy(&output.stderr);
        let more =
            messages.lines().count().checked_sub(MAX_LINES + 1).map(|count| format!("and {} more lines", count + 1));
        let shown: Vec<&str> = messages.lines().take(MAX_LINES).chain(more.as_deref()).collect();
        Ok(if output.status.success() { Ok(()) } else { Err(shown.join("\n")) })
    }
}

fn probes<'a>(plan: &'a Plan, number: usize, unit: &Unit<'a>) -> Probes<'a> {
    let mut probes = Probes { number, ..Probes::default() };
    for &(symbol, target, kept) in &unit.symbols {
        match target {
            Operand::Function(_) if Marker::of(symbol).is_some() => probes.markers.push(symbol),
            Operand::Function(function) if kept || !plan.program.functions[function].is_input_definition() => {
                probes.functions.insert(symbol, plan.class_of_function(function));
                probes.bodies.insert(symbol, plan.bodies.get(&function).unwrap_or(&REPLACED));
            }
            Operand::Global(global, 0) if kept && global.as_u32() < plan.globals => {
                probes.globals.insert(symbol, plan.class_of_global(global));
            }
            _ => {}
        }
    }
    probes
}

/// What a compiler would link by itself for the language, or for the atomic operations, that the program uses.
fn runtime_libraries(plan: &Plan) -> Vec<&'static str> {
    let functions = plan.program.functions.values().filter(|it| !it.is_input_definition() && !it.synthetic);
    let globals = plan.program.globals.values().filter(|it| !it.defined || it.library);
    let needed: Vec<&str> = functions.map(|it| &*it.symbol).chain(globals.map(|it| &*it.symbol)).collect();
    let needs =
        |prefixes: &[&str]| needed.iter().any(|symbol| prefixes.iter().any(|prefix| symbol.starts_with(prefix)));
    let is_cxx = needs(&[
        "_Zn",
        "_Zd",
        "_ZS",
        "_ZNS",
        "_ZNKS",
        "_ZT",
        "__gxx_",
        "__cxa_guard",
        "__cxa_pure",
        "__cxa_thread_atexit",
        "__dynamic_cast",
    ]);
    let cxx = if needs(&["_ZNSt3__1", "_ZNKSt3__1"]) { "-lc++" } else { "-lstdc++" };
    [is_cxx.then_some(cxx), needs(&["__atomic_"]).then_some("-latomic")].into_iter().flatten().collect()
}
