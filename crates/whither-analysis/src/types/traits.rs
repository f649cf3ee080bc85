//! Calls of Rust's trait objects. A target must stand in that slot of a table of that trait.
//!
//! Debug information names a table `<Type as Trait>::{vtable}`, and a wide pointer has a field `pointer`, to
//! `dyn Trait`, beside a field `vtable`.

use cranelift_entity::SecondaryMap;
use rustc_hash::{FxHashMap, FxHashSet};
use whither_ir::{Body, Contents, FuncId, Global, InstId, Op, Operand, Program, TypeId, ValueId};

use super::dispatch::{Definitions, displaced};
use super::identity::Key;
use super::table::Table;
use crate::limits::types::MAX_LOADS;

/// The crates that come compiled with the toolchain.
const PREBUILT: &[&str] = &["core", "alloc", "std", "proc_macro", "test", "hashbrown"];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Method {
    of_trait: Key,
    slot: i64,
    /// All the code of the trait's crate is in the input, so that no other code has a table of it.
    pub is_private: bool,
}

#[derive(Default)]
pub struct Traits {
    /// With no trait for a table that has no name.
    slots: FxHashMap<FuncId, Vec<(Option<Key>, i64)>>,
    /// A trait, and one whose methods are in a table of it: its supertraits.
    extends: FxHashSet<(Key, Key)>,
    /// The traits that have a method in some table.
    with_methods: FxHashSet<Key>,
    /// The names of the functions that have no body.
    missing: Vec<String>,
}

/// The path that a text starts with, without its arguments.
fn path(text: &str) -> &str {
    &text[..text.find(|it: char| !(it.is_alphanumeric() || it == '_' || it == ':')).unwrap_or(text.len())]
}

/// Of `<Type as Trait>::item`, or else of `Trait::item`.
fn trait_of_item(name: &str) -> &str {
    let mut depth = 0;
    for (position, byte) in name.bytes().enumerate().filter(|_| name.starts_with('<')) {
        match byte {
            b'<' => depth += 1,
            b'>' if !name[..position].ends_with('-') => depth -= 1,
            b' ' if depth == 1 && name[position..].starts_with(" as ") => return path(&name[position + 4..]),
            _ => {}
        }
    }
    path(name).trim_end_matches(':').rsplit_once("::").map_or("", |(owner, _)| owner)
}

impl Traits {
    pub fn new(program: &Program) -> Self {
        let mut traits = Self::default();
        // The second and third words of a table are a size and an alignment.
        let numbers = u64::from(program.pointer_size)..3 * u64::from(program.pointer_size);
        let may_be_table = |global: &&Global| {
            global.contents == Contents::Constant && !global.initial.iter().any(|piece| numbers.contains(&piece.offset))
        };
        for global in program.globals.values().filter(may_be_table) {
            let name = global.name.as_deref().filter(|name| name.ends_with("::{vtable}"));
            let of_trait = name.map(|name| Key::of(trait_of_item(name)));
            for piece in &global.initial {
                let Operand::Function(method) = piece.value else { continue };
                traits.slots.entry(method).or_default().push((of_trait, piece.offset.min(1 << 40) as i64));
                if let Some(of_trait) = of_trait.filter(|_| piece.offset > 0) {
                    let owner = Key::of(trait_of_item(&program.functions[method].name()));
                    traits.extends.insert((of_trait, owner));
                    traits.with_methods.insert(owner);
                }
            }
        }
        let missing = program.functions.values().filter(|function| !function.is_input_definition());
        traits.missing = missing.map(|function| function.name()).collect();
        traits
    }

    pub fn fits(&self, method: Method, callee: FuncId) -> bool {
        // The table of a trait also serves as that of its first supertrait.
        let serves = |table: Key| {
            table == method.of_trait
                || self.extends.contains(&(table, method.of_trait))
                || !self.with_methods.contains(&method.of_trait)
        };
        let is_there = |&(table, slot): &(Option<Key>, i64)| slot == method.slot && table.is_none_or(serves);
        self.slots.get(&callee).is_some_and(|slots| slots.iter().any(is_there))
    }

    /// The calls of trait objects in a body.
    pub fn calls(&self, table: &Table, body: &Body) -> Vec<(InstId, Method)> {
        if body.calls().all(|(_, call)| call.site.is_none()) {
            return Vec::new();
        }
        let reader = Reader::new(table, body);
        let method = |(inst, call): (InstId, &whither_ir::Call)| {
            let (vtable, slot) = reader.split(reader.address_of(call.callee)?);
            let name = reader.trait_of_table(vtable)?;
            let home = name.split("::").next().filter(|home| !PREBUILT.contains(home)).map(|home| format!("{home}::"));
            let is_private = home.is_some_and(|home| !self.missing.iter().any(|it| it.contains(&home)));
            Some((inst, Method { of_trait: Key::of(name), slot, is_private }))
        };
        body.calls().filter_map(method).collect()
    }
}

struct Reader<'a> {
    table: &'a Table,
    body: &'a Body,
    definitions: Definitions,
    /// What the variables say that a value points to.
    targets: SecondaryMap<ValueId, Vec<TypeId>>,
}

impl<'a> Reader<'a> {
    fn new(table: &'a Table, body: &'a Body) -> Self {
        let mut reader = Self { table, body, definitions: body.definitions(), targets: SecondaryMap::new() };
        let homes = body.variables.values().filter_map(|variable| variable.address.zip(variable.ty));
        let bound = body.insts.values().filter_map(|inst| match inst.op {
            Op::Bind { variable, value } => Some((value, table.target(body.variables[variable].ty?)??)),
            _ => None,
        });
        for (address, ty) in homes.chain(bound) {
            if let (Operand::Value(root), 0) = reader.split(address) {
                reader.targets[root].push(ty);
            }
        }
        reader
    }

    fn split(&self, operand: Operand) -> (Operand, i64) {
        displaced(self.body, &self.definitions, operand)
    }

    /// Where a value was loaded from.
    fn address_of(&self, operand: Operand) -> Option<Operand> {
        let (root, 0) = self.split(operand) else { return None };
        match self.body.insts[self.definitions[root.value()?]?].op {
            Op::Load { address, .. } => Some(address),
            _ => None,
        }
    }

    /// The fields that may be at an address.
    fn fields_at(&self, address: Operand, loads: u32) -> Vec<(TypeId, u32)> {
        let (root, offset) = self.split(address);
        let mut targets = root.value().map(|root| self.targets[root].clone()).unwrap_or_default();
        if let Some(earlier) = self.address_of(root).filter(|_| targets.is_empty() && loads < MAX_LOADS) {
            let target =
                |(record, number): (TypeId, u32)| self.table.target(self.table.fields(record)[number as usize].ty)?;
            targets.extend(self.fields_at(earlier, loads + 1).into_iter().filter_map(target));
        }
        let leaves = targets.into_iter().filter_map(|ty| self.table.leaves(ty, offset..offset.saturating_add(1), 64));
        leaves.flatten().filter_map(|leaf| leaf.field).collect()
    }

    /// By the wide pointers that a table is loaded from or stored to, if they agree.
    fn trait_of_table(&self, vtable: Operand) -> Option<&'a str> {
        let stores = self.body.insts.values().filter_map(|inst| match inst.op {
            Op::Store { address, value, .. } if self.split(value) == (vtable, 0) => Some(address),
            _ => None,
        });
        let fields = self.address_of(vtable).into_iter().chain(stores).flat_map(|address| self.fields_at(address, 0));
        let mut names = fields.filter_map(|(record, number)| {
            let fields = Some(self.table.fields(record)).filter(|fields| fields[number as usize].name == "vtable")?;
            let object = self.table.target(fields.iter().find(|field| field.name == "pointer")?.ty)??;
            let name = &self.table.get(object).name;
            Some(name.find("dyn ").filter(|&start| start <= 1).map(|start| path(&name[start + 4..])))
        });
        let first = names.next()??;
        names.all(|other| other == Some(first)).then_some(first)
    }
}
