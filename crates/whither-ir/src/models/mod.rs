//! Library models: what functions without a body do to pointers, as data. `docs/models.md` describes the language.

mod emit;
mod hooks;
mod linker;
mod parse;
mod promises;
mod syntax;
mod usage;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

pub(crate) use linker::{Boundary, Linker};
use syntax::{Hook, Memory, Model};

use crate::names;
use crate::text::SyntaxError;

/// The newest version of the format, which the first line of a file states.
pub const VERSION: u32 = 2;

/// The models that ship with whither, by file name.
pub const BUILT_IN: &[(&str, &str)] = &[
    ("process.models", include_str!("../../models/process.models")),
    ("allocators.models", include_str!("../../models/allocators.models")),
    ("libc.models", include_str!("../../models/libc.models")),
    ("math.models", include_str!("../../models/math.models")),
    ("stdio.models", include_str!("../../models/stdio.models")),
    ("posix.models", include_str!("../../models/posix.models")),
    ("signal.models", include_str!("../../models/signal.models")),
    ("channel.models", include_str!("../../models/channel.models")),
    ("syscall.models", include_str!("../../models/syscall.models")),
    ("pthread.models", include_str!("../../models/pthread.models")),
    ("cxx.models", include_str!("../../models/cxx.models")),
    ("libcxx.models", include_str!("../../models/libcxx.models")),
    ("openmp.models", include_str!("../../models/openmp.models")),
    ("compiler.models", include_str!("../../models/compiler.models")),
    ("rust.models", include_str!("../../models/rust.models")),
];

/// Starts the symbol of a library's function if the program has another of that name.
const LIBRARYS_OWN: &str = "whither.library.";

/// A set of models. One that is added later replaces an earlier one.
#[derive(Clone)]
pub struct Models {
    models: Vec<Model>,
    /// In the order of their adding.
    by_symbol: FxHashMap<String, SmallVec<[usize; 1]>>,
    /// Names with a `*`, or in source form, in the order of their adding.
    patterns: Vec<(String, usize)>,
    memory: FxHashMap<String, Memory>,
    /// Those of its names that have a `*`, or are in source form.
    memory_patterns: Vec<String>,
    /// How many of the patterns are built in.
    built_in_patterns: usize,
    /// How many of the models are.
    built_in_models: usize,
    hooks: Vec<Hook>,
    unshared: Vec<String>,
}

impl Models {
    pub fn built_in() -> Self {
        let (models, by_symbol, patterns, memory, memory_patterns, hooks, unshared) = Default::default();
        let (built_in_patterns, built_in_models) = (0, 0);
        let mut all = Self {
            models,
            by_symbol,
            patterns,
            memory,
            memory_patterns,
            built_in_patterns,
            built_in_models,
            hooks,
            unshared,
        };
        for (file, text) in BUILT_IN {
            all.add(text).unwrap_or_else(|error| panic!("the built-in {file}:{error}"));
        }
        (all.built_in_patterns, all.built_in_models) = (all.patterns.len(), all.models.len());
        all
    }

    /// Adds the models of one file.
    pub fn add(&mut self, text: &str) -> Result<(), SyntaxError> {
        let file = parse::parse(text)?;
        self.memory_patterns.extend(file.memory.iter().map(|(name, _)| name).filter(|it| is_pattern(it)).cloned());
        let place = |index: usize| self.models.len() + index.min(file.models.len());
        for (name, memory) in file.memory {
            self.memory.insert(name, Memory { position: place(memory.position), ..memory });
        }
        for hook in file.hooks {
            self.hooks
                .push(Hook { allocates_for: place(hook.allocates_for.start)..place(hook.allocates_for.end), ..hook });
        }
        self.unshared.extend(file.unshared);
        for (names, model) in file.models {
            for name in names {
                if is_pattern(&name) {
                    self.patterns.push((name, self.models.len()));
                } else {
                    self.by_symbol.entry(name).or_default().push(self.models.len());
                }
            }
            self.models.push(model);
        }
        Ok(())
    }

    /// The index of the last model for a symbol, among those that apply.
    fn find(&self, symbol: &str, mut applies: impl FnMut(&Model) -> bool) -> Option<usize> {
        let mut same_name = self.by_symbol.get(symbol).into_iter().flatten().copied().rev();
        let exact = same_name.find(|&index| applies(&self.models[index]));
        let source = std::cell::LazyCell::new(|| names::demangle(symbol));
        // Rust's library changed its mangling when it changed the layouts that the built-in models follow.
        let first = if names::has_legacy_rust_mangling(symbol) { self.built_in_patterns } else { 0 };
        let mut later = self.patterns[first..].iter().rev().take_while(|(_, index)| Some(*index) > exact);
        let matched = later.find(|(pattern, index)| {
            matches(pattern, if pattern.contains("::") { &source } else { symbol }) && applies(&self.models[*index])
        });
        matched.map(|(_, index)| *index).or(exact)
    }

    fn is_unshared(&self, symbol: &str) -> bool {
        self.unshared.iter().any(|name| means(name, symbol))
    }

    fn find_memory(&self, symbol: &str) -> Option<&Memory> {
        let source = names::demangle(symbol);
        let mut patterns = self.memory_patterns.iter().rev();
        let pattern = patterns.find(|pattern| matches(pattern, if pattern.contains("::") { &source } else { symbol }));
        self.memory.get(symbol).or_else(|| self.memory.get(pattern?))
    }
}

/// The name by which a library knows a symbol: without a version, and without the prefix of the linker's `--wrap`.
fn library_name(symbol: &str) -> &str {
    let symbol = symbol.strip_prefix("__real_").or(symbol.strip_prefix(LIBRARYS_OWN)).unwrap_or(symbol);
    // The mangling for Windows has `@` too.
    symbol.split_once('@').filter(|_| !symbol.starts_with('?')).map_or(symbol, |(name, _)| name)
}

/// Whether a name of a model file, which may be a pattern or in source form, means this symbol.
fn means(name: &str, symbol: &str) -> bool {
    if name.contains("::") { matches(name, &names::demangle(symbol)) } else { matches(name, symbol) }
}

fn is_pattern(name: &str) -> bool {
    name.contains('*') || name.contains("::")
}

/// Whether `text` is `pattern`, in which `*` stands for any characters.
fn matches(pattern: &str, text: &str) -> bool {
    let Some((first, rest)) = pattern.split_once('*') else { return pattern == text };
    let (middle, last) = rest.rsplit_once('*').unwrap_or(("", rest));
    let between = text.strip_prefix(first).and_then(|text| text.strip_suffix(last));
    between.and_then(|text| middle.split('*').try_fold(text, |text, part| Some(text.split_once(part)?.1))).is_some()
}
