//! Turns proved facts into metadata, attributes and direct calls.
//!
//! Each function has a domain of scopes of its own, and the scopes name themselves, so the inliner renews them for
//! each copy. An optimiser may redirect a call's argument from a temporary to its final place, and a fact that
//! spanned functions would not survive that.

use whither_ir::FuncId;

use super::{Annotator, FUNCTION};
use crate::api::{Attribute, Metadata, ModuleRef, Value};
use crate::codes::value;

/// These give a function memory of its own to write, which LLVM does not let a `memory` attribute deny: the verifier
/// refuses it beside `writable`, and the inliner would leave out the copy of a `byval` argument.
const OWNING: [&str; 6] = ["byval", "inalloca", "preallocated", "sret", "writable", "initializes"];

/// The most that some code does to memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Memory {
    None,
    Read,
    Any,
}

/// What holds of one instruction in every execution.
pub struct Note<'a> {
    pub origin: u32,
    /// The scope that all its bytes are in. Only an access has one.
    pub scope: Option<u32>,
    /// A bit for each scope that it is independent of.
    pub apart: u64,
    /// All that a call through a pointer may reach; empty if that is not known.
    pub callees: &'a [FuncId],
    pub memory: Memory,
}

pub struct Notes<'a> {
    pub function: FuncId,
    pub memory: Memory,
    pub instructions: Vec<Note<'a>>,
}

/// What was written.
#[derive(Clone, Copy, Debug, Default)]
pub struct Counts {
    pub direct_calls: usize,
    pub callee_lists: usize,
    pub scoped_accesses: usize,
    pub scoped_calls: usize,
    pub memory_attributes: usize,
    pub copies: usize,
    pub redirected_calls: usize,
}

impl Annotator {
    pub fn apply<'a>(&self, all: impl IntoIterator<Item = Notes<'a>>) -> Counts {
        let find = |notes: Notes<'a>| Some((self.functions.get(&notes.function).copied()?, notes));
        let mut counts = Counts::default();
        let found = all.into_iter().filter_map(find).filter(|&(function, _)| self.takes_notes(function));
        self.write(found, &mut counts, |_, _| {});
        counts
    }

    /// Tells `made` of the scopes that each function has got.
    pub(super) fn write<'a>(
        &self,
        all: impl Iterator<Item = (Value, Notes<'a>)>,
        counts: &mut Counts,
        made: impl Fn(Value, &[Metadata]),
    ) {
        let (api, read_only) = (self.module.api, self.read_only_bits());
        let kind = self.kind("memory");
        // The attribute, if it says more than the old one.
        let narrowed = |old: Attribute, memory: Memory| {
            let old = old.some().map_or(u64::MAX, |old| api.attribute_value(old));
            let new = match memory {
                Memory::None => 0,
                Memory::Read => old & read_only?,
                Memory::Any => old,
            };
            (new != old).then(|| self.editor.create_attribute(self.module.context, kind, new))
        };
        let owning: Vec<u32> = OWNING.iter().map(|name| self.kind(name)).filter(|&kind| kind != 0).collect();
        let owns_argument = |count: u32, find: &dyn Fn(u32, u32) -> Attribute| {
            (1..=count).any(|n| owning.iter().any(|&kind| find(n, kind).some().is_some()))
        };
        for (function, notes) in all {
            let owns = owns_argument(api.parameters(function).count() as u32, &|n, it| api.attribute(function, n, it));
            if let Some(attribute) = narrowed(api.attribute(function, FUNCTION, kind), notes.memory).filter(|_| !owns) {
                self.editor.add_attribute(function, FUNCTION, attribute);
                counts.memory_attributes += 1;
            }
            let (instructions, mut scopes) = (self.instructions(function), Scopes::default());
            for note in &notes.instructions {
                let Some(&it) = instructions.get(note.origin as usize) else { continue };
                if self.is_plain_access(it) {
                    counts.scoped_accesses += usize::from(scopes.attach(self, it, note.scope, note.apart));
                } else if self.is_call(it) && !self.calls(it, &["llvm."]) && self.is_plain(it) {
                    counts.scoped_calls += usize::from(scopes.attach(self, it, None, note.apart));
                    let owns = owns_argument(api.argument_count(it), &|n, kind| api.call_attribute(it, n, kind));
                    if let Some(new) = narrowed(api.call_attribute(it, FUNCTION, kind), note.memory).filter(|_| !owns) {
                        self.editor.add_call_attribute(it, FUNCTION, new);
                        counts.memory_attributes += 1;
                    }
                    self.resolve(it, note.callees, counts);
                }
            }
            made(function, &scopes.made);
        }
    }

    /// Makes a call direct, or else lists its callees.
    fn resolve(&self, call: Value, callees: &[FuncId], counts: &mut Counts) {
        let (api, editor, pointer) = (self.module.api, &self.editor, self.module.api.callee(call));
        let callees: Option<Vec<Value>> = callees.iter().map(|id| self.functions.get(id).copied()).collect();
        let fits = |function: Value| {
            api.value_type(function) == api.called_type(call)
                && api.type_of(function) == api.type_of(pointer)
                && api.convention(function) == editor.call_convention(call)
        };
        match callees.filter(|_| api.value_kind(pointer) != value::FUNCTION).unwrap_or_default()[..] {
            [] => {}
            [only] if fits(only) => {
                editor.set_operand(call, api.operand_count(call) - 1, only);
                counts.direct_calls += 1;
            }
            ref several => {
                let callees: Vec<Metadata> = several.iter().map(|&function| api.value_as_metadata(function)).collect();
                editor.attach(call, self.attachment_kind("callees"), self.list(&callees));
                counts.callee_lists += 1;
            }
        }
    }

    /// Each version of LLVM has more kinds of memory, so it is asked how it encodes `memory(read)`.
    fn read_only_bits(&self) -> Option<u64> {
        const TEXT: &str = "declare void @f() memory(read)";
        let (api, mut module, mut message) = (self.module.api, ModuleRef::NULL, std::ptr::null_mut());
        let buffer = api.copy_buffer(TEXT.as_ptr(), TEXT.len(), c"".as_ptr());
        api.parse_text(self.module.context, buffer, &raw mut module, &raw mut message);
        api.dispose_message(message);
        let attribute = api.attribute(api.first_function(module.some()?), FUNCTION, self.kind("memory"));
        Some(api.attribute_value(attribute.some()?))
    }

    pub(super) fn attachment_kind(&self, name: &str) -> u32 {
        self.editor.attachment_kind(self.module.context, name.as_ptr(), name.len() as u32)
    }

    pub(super) fn list(&self, members: &[Metadata]) -> Value {
        let context = self.module.context;
        self.module.api.metadata_as_value(context, self.editor.create_node(context, members.as_ptr(), members.len()))
    }

    /// A node whose first operand is itself, which makes it equal to no other.
    fn unique_node(&self, parent: Option<Metadata>) -> Metadata {
        let (editor, context) = (&self.editor, self.module.context);
        let placeholder = editor.create_placeholder(context, std::ptr::null(), 0);
        let operands: Vec<Metadata> = std::iter::once(placeholder).chain(parent).collect();
        let node = editor.create_node(context, operands.as_ptr(), operands.len());
        editor.replace_placeholder(placeholder, node);
        node
    }

    /// Keeps the scopes that the instruction has already, which are of other domains.
    fn add_scopes(&self, it: Value, kind: &str, mut scopes: Vec<Metadata>) {
        let (api, kind) = (self.module.api, self.attachment_kind(kind));
        if !scopes.is_empty() {
            let old = self.editor.attached(it, kind).some().map(|list| api.node_operands(list)).unwrap_or_default();
            scopes.extend(old.into_iter().filter_map(Value::some).map(|scope| api.value_as_metadata(scope)));
            self.editor.attach(it, kind, self.list(&scopes));
        }
    }
}

/// The scopes of one function, made as they are needed.
#[derive(Default)]
struct Scopes {
    domain: Option<Metadata>,
    made: Vec<Metadata>,
}

impl Scopes {
    fn get(&mut self, annotator: &Annotator, number: u32) -> Metadata {
        let domain = *self.domain.get_or_insert_with(|| annotator.unique_node(None));
        while self.made.len() <= number as usize {
            self.made.push(annotator.unique_node(Some(domain)));
        }
        self.made[number as usize]
    }

    /// Whether there was anything to attach.
    fn attach(&mut self, annotator: &Annotator, it: Value, scope: Option<u32>, apart: u64) -> bool {
        let others = (0..u64::BITS).filter(|number| apart >> number & 1 != 0);
        annotator.add_scopes(it, "noalias", others.map(|number| self.get(annotator, number)).collect());
        annotator.add_scopes(it, "alias.scope", Vec::from_iter(scope.map(|number| self.get(annotator, number))));
        scope.is_some() || apart != 0
    }
}
