//! What a linker sees of a unit.

use std::path::Path;

use rustc_hash::FxHashSet;
use whither_ir::{Linkage, Program};

use super::lower::{Form, Lowered};
use crate::input::Role;
use crate::input::objects::Strength;

pub struct Interface<'a> {
    pub name: &'a str,
    pub role: &'a Role,
    pub defines: Vec<(&'a str, Linkage)>,
    /// Each with whether the program can do without it.
    pub uses: Vec<(&'a str, bool)>,
    /// It may take effect though nothing refers to it, as a constructor does.
    pub acts_alone: bool,
}

impl<'a> Interface<'a> {
    pub fn of(unit: &'a Lowered) -> Self {
        let mut interface =
            Self { name: &unit.name, role: &unit.role, defines: Vec::new(), uses: Vec::new(), acts_alone: false };
        match &unit.form {
            Form::Program(program, _) => interface.read(program),
            Form::Machine(code) => {
                let linkage = |strength| if strength == Strength::Strong { Linkage::Strong } else { Linkage::Weak };
                interface.defines =
                    code.defines.iter().map(|(symbol, strength)| (&**symbol, linkage(*strength))).collect();
                interface.uses = code.uses.iter().map(|symbol| (&**symbol, false)).collect();
            }
            Form::Unknown(_) | Form::Failed(_) => interface.acts_alone = true,
        }
        interface
    }

    fn read(&mut self, program: &'a Program) {
        let aliases: FxHashSet<&str> = program.aliases.iter().map(|alias| &*alias.symbol).collect();
        let functions =
            program.functions.values().map(|it| (&*it.symbol, it.linkage, it.body.is_some(), it.attributes.retained));
        let globals = program.globals.values().map(|it| (&*it.symbol, it.linkage, it.defined, it.retained));
        let second_names = program.aliases.iter().map(|it| (&*it.symbol, it.linkage, true, false));
        self.acts_alone = !program.constructors.is_empty() || !program.destructors.is_empty();
        for (symbol, linkage, defined, retained) in functions.chain(globals).chain(second_names) {
            self.acts_alone |= defined && retained;
            if defined && linkage != Linkage::Internal {
                self.defines.push((symbol, linkage));
            } else if !defined && !aliases.contains(symbol) {
                self.uses.push((symbol, linkage == Linkage::Weak));
            }
        }
    }

    pub fn has_main(&self) -> bool {
        self.defines.contains(&("main", Linkage::Strong))
    }

    pub fn file(&self) -> &'a Path {
        match self.role {
            Role::Listed { file, .. } => file,
            _ => Path::new(self.name),
        }
    }

    /// The executable or library that the build compiles it for, if that is known.
    pub fn target(&self) -> Option<&'a str> {
        match self.role {
            Role::Listed { target, .. } => target.as_deref(),
            _ => None,
        }
    }
}
