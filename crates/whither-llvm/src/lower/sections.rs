//! What the section of a function or a global says of who may use it.

use rustc_hash::FxHashSet;

use super::Unit;
use crate::api::{Api, Value};
use crate::codes::value;

/// Tables of the compiler's instrumentation. Its runtime only reads them, to report.
const OF_INSTRUMENTATION: &[&str] = &["asan_globals", "hwasan_globals", "__llvm_prf_", "__llvm_cov", "__sancov_"];
/// Where code goes anyway, and what never reaches the linker.
const ORDINARY: &[&str] = &[".text.", "__TEXT,__text", "__TEXT,__StaticInit", "llvm.metadata"];

pub struct Section(String);

impl Section {
    pub fn of(api: &Api, global: Value) -> Self {
        Self(if api.is_declaration(global) == 0 { api.terminated(api.section(global)) } else { String::new() })
    }

    fn is_among(&self, starts: &[&str]) -> bool {
        starts.iter().any(|start| self.0.starts_with(start))
    }

    /// Whether code beyond the input may find what is in it, through a linker script.
    pub fn retains(&self) -> bool {
        !matches!(&*self.0, "" | ".text") && !self.is_among(ORDINARY) && !self.is_among(OF_INSTRUMENTATION)
    }

    /// Its name, if that is one of C, for which the linker defines `__start_NAME` and `__stop_NAME`.
    pub fn with_bounds(self) -> Option<String> {
        Some(self.0).filter(|name| !name.is_empty() && name.chars().all(|it| it.is_ascii_alphanumeric() || it == '_'))
    }
}

impl Unit<'_> {
    /// The globals that instrumentation marks as used for its own sake: its tables, and what those describe.
    pub(super) fn instrumented(&self, globals: impl Iterator<Item = Value>) -> FxHashSet<Value> {
        let (api, mut found) = (self.api, FxHashSet::default());
        for table in globals.filter(|&global| Section::of(api, global).is_among(OF_INSTRUMENTATION)) {
            found.insert(table);
            // AddressSanitizer's entry starts with the address, as an integer and by way of an alias.
            let mut first = api.initializer(table);
            while matches!(api.value_kind(first), value::STRUCT | value::EXPRESSION | value::ALIAS) {
                first = api.operand(first, 0);
            }
            found.insert(first);
        }
        found
    }
}
