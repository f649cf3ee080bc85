//! The symbol that whither gives each function and global of a module.

use rustc_hash::FxHashMap;

use crate::Module;
use crate::api::{Api, Value};

pub struct Names {
    api: &'static Api,
    unnamed: FxHashMap<Value, usize>,
}

impl Names {
    pub fn new(module: &Module) -> Self {
        let (api, raw) = (module.api, module.raw);
        let all = api.globals(raw).chain(api.aliases(raw)).chain(api.ifuncs(raw)).chain(api.functions(raw));
        Self { api, unnamed: all.filter(|&it| api.name(it).is_empty()).zip(0..).collect() }
    }

    pub fn of(&self, global: Value) -> String {
        match self.unnamed.get(&global) {
            Some(number) => format!("unnamed.{number}"),
            // A leading 1 only tells LLVM not to mangle the name.
            None => self.api.name(global).trim_start_matches('\u{1}').to_owned(),
        }
    }
}
