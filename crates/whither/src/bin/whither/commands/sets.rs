//! Sets of targets as text. A long one is grouped: blocks by type or by the function that asks for them.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::io;

use rustc_hash::FxHashSet;
use whither::explain::Place;
use whither::focus::Focus;
use whither::{Location, Target, TargetKind};

use super::page::Page;

/// A target, or a place in one.
pub struct Member<'a> {
    pub target: &'a Target,
    pub label: String,
    is_constant: bool,
}

impl<'a> Member<'a> {
    pub fn target(focus: &Focus, target: &'a Target) -> Self {
        let label = if target.kind == TargetKind::Function { focus.label(&target.name) } else { target.to_string() };
        Self { target, label, is_constant: false }
    }

    pub fn place(page: &Page, place: &'a Place) -> Self {
        let label = if page.all { place.to_string() } else { place.brief().to_owned() };
        Self { target: &place.target, label, is_constant: place.constant }
    }

    fn is_folded(&self, focus: &Focus) -> bool {
        match self.target.kind {
            TargetKind::Function => !focus.unfolds_function(&self.target.name),
            _ => !focus.unfolds(self.target.at.as_ref()),
        }
    }

    fn is_string(&self) -> bool {
        self.label.starts_with("string .str")
    }

    /// A literal of Rust's, a table of virtual functions, type information, or the guard of a static variable.
    fn is_compiled(&self) -> bool {
        let is_special = ["_ZT", "_ZGV", "__rustc_"].iter().any(|prefix| self.target.name.starts_with(prefix));
        self.label.starts_with("constant ") || self.label.contains("{vtable") || is_special
    }

    fn family(&self, focus: &Focus) -> String {
        let plural = match self.target.kind {
            TargetKind::Global if self.is_string() => "strings",
            TargetKind::Global if self.is_compiled() => "data of the compiler",
            _ if self.is_constant => "constants",
            TargetKind::Global => "globals",
            TargetKind::Local => "locals",
            TargetKind::Heap => "blocks",
            TargetKind::Function => "functions",
            TargetKind::Null => "null",
            _ => "beyond the input",
        };
        match (&self.target.ty, self.target.kind) {
            _ if self.is_folded(focus) => format!("{plural} of libraries"),
            (Some(ty), _) => format!("blocks of {ty}"),
            (_, TargetKind::Heap) => {
                format!("blocks from {}", focus.owner_label(self.target).unwrap_or("elsewhere".into()))
            }
            _ => plural.to_owned(),
        }
    }

    /// Its object, within its family.
    fn brief(&self, focus: &Focus) -> String {
        let name = &self.target.name;
        match (self.target.kind, &self.target.at, focus.owner_label(self.target)) {
            (TargetKind::Heap, Some(at), _) => at.to_string(),
            (TargetKind::Global, Some(at), _) if self.is_string() => at.to_string(),
            (TargetKind::Local, _, Some(owner)) if !name.contains(':') => format!("{owner}:{name}"),
            (TargetKind::Local | TargetKind::Global, ..) => self.target.object_name().to_owned(),
            _ => self.label.clone(),
        }
    }
}

/// Each once, in their order.
pub fn distinct(names: impl Iterator<Item = String>) -> Vec<String> {
    let mut seen = FxHashSet::default();
    names.filter(|name| seen.insert(name.clone())).collect()
}

/// What sort of object it is, and where from. The names of null and the outside say all there is to say.
pub fn declaration(target: &Target) -> Option<String> {
    let placed = |kind: &str, at: &Option<Location>| at.as_ref().map_or(kind.to_owned(), |at| format!("{kind}, {at}"));
    match target.kind {
        TargetKind::Global => Some(placed("global", &target.at)),
        TargetKind::Local => Some(placed("local", &target.at)),
        TargetKind::Function => Some(placed("function", &target.at)),
        _ => type_of(target),
    }
}

fn type_of(target: &Target) -> Option<String> {
    target.ty.as_ref().map(|ty| format!("type {ty}"))
}

/// How a set is laid out.
pub struct Style<'a> {
    /// What starts the first line. The others are indented as far.
    pub heading: &'a str,
    /// The most lines. A set with more members is grouped.
    pub most: usize,
    pub shows_declarations: bool,
}

/// The user's own members come first, and those of libraries only as groups.
pub fn print(page: &mut Page, focus: &Focus, members: Vec<Member>, style: &Style) -> io::Result<()> {
    let is_long = !page.all && members.iter().filter(|it| !it.is_folded(focus)).count() > style.most;
    let (mut rows, mut families) = (Vec::<(String, Vec<Member>)>::new(), BTreeMap::<String, Vec<Member>>::new());
    for member in members {
        match is_long || member.is_folded(focus) {
            true => families.entry(member.family(focus)).or_default().push(member),
            false => rows.push((String::new(), vec![member])),
        }
    }
    let mut families: Vec<_> = families.into_iter().collect();
    // Blocks make the most families, so the others come before them.
    families.sort_by_key(|(_, all)| {
        let first = &all[0];
        (
            first.is_folded(focus),
            first.target.kind == TargetKind::Heap,
            first.is_constant || first.is_string() || first.is_compiled(),
            Reverse(all.len()),
        )
    });
    rows.extend(families);
    let (indent, mut is_first) = (" ".repeat(style.heading.len()), true);
    let most = if is_long { style.most } else { rows.len() };
    page.list(rows, most, if is_long { "group" } else { "target" }, |page, (family, members)| {
        let start = if std::mem::take(&mut is_first) { style.heading } else { &indent };
        let [only] = &members[..] else {
            let mut names = distinct(members.iter().map(|member| member.brief(focus)));
            names.sort_by_key(|temporary| temporary.contains(":%"));
            return page.inline(&format!("{start}{family} ({}): ", members.len()), &names);
        };
        let note = if style.shows_declarations { declaration(only.target) } else { type_of(only.target) };
        page.line(format!("{start}{:<28} {}", only.label, note.unwrap_or_default()))
    })
}
