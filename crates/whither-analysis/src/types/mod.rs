//! What the source's types say of a program's accesses and calls. Analyses read this with `--types on`.
//!
//! Each load and store gets a [`Tag`]: the members that it may name. A load reads a store only if their bytes overlap
//! and their tags [meet](Types::meet). Where the program shows that it treats two members as one, they are joined.
//! The tags are fixed before solving, so that a wide set cannot feed on itself by adding casts.
//!
//! `docs/soundness.md` states what it assumes.

mod birth;
mod calls;
mod class;
pub(crate) mod dispatch;
mod effective;
mod evidence;
mod identity;
mod inference;
mod kinship;
mod members;
mod outline;
mod place;
mod table;
mod tags;
mod traits;

use std::sync::Arc;

use cranelift_entity::{EntityRef, SecondaryMap};
use rustc_hash::{FxHashMap, FxHashSet};
use whither_ir::{FuncId, Function, GlobalId, InstId, Op, Operand, Point, Program, TypeId, TypeKind, ValueId};

use birth::Births;
pub use calls::CallType;
use calls::{Callable, Casts};
pub use class::PointerClass;
pub use effective::EffectiveTypes;
use evidence::Witness;
use inference::Inference;
pub use members::Evidence;
use members::{MemberId, Members};
use place::{Address, Place};
use table::Table;
pub use tags::Tag;
use tags::{MemberList, Tags};
use traits::Traits;

use crate::Pointer;

/// For each argument of each function, what it is declared to point to: nothing for `void *`.
type Parameters = SecondaryMap<FuncId, Vec<Option<Option<TypeId>>>>;

/// The addresses of functions and globals, by how the program has them.
#[derive(Default)]
struct Constants {
    converted: FxHashMap<PointerClass, Vec<Operand>>,
    of_class: FxHashMap<PointerClass, Vec<Operand>>,
    of_tag: FxHashMap<Tag, Vec<Operand>>,
}

/// What was found in one body.
#[derive(Clone, Default)]
struct Annotations {
    /// By instruction.
    tags: Vec<Tag>,
    /// For each lane, the tags of the source and of the target.
    copies: FxHashMap<InstId, Vec<[Tag; 2]>>,
    calls: FxHashMap<InstId, CallType>,
    converted: Vec<(ValueId, PointerClass)>,
    /// The objects of calls through pointers to members, to which those can only add 0.
    unadjusted: Vec<ValueId>,
    /// Where each load of a class's table reads.
    receivers: FxHashMap<InstId, Place>,
}

pub struct Types {
    table: Table,
    members: Members,
    tags: Tags,
    casts: Casts,
    parameters: Parameters,
    /// Each place that is used as another, or as `void *`.
    conversions: FxHashSet<(Place, Option<Place>)>,
    left_by_arithmetic: FxHashSet<TypeId>,
    callable: Callable,
    traits: Traits,
    methods: FxHashMap<Point, traits::Method>,
    constants: Constants,
    functions: SecondaryMap<FuncId, Annotations>,
    /// For each address in an initialiser.
    initial: SecondaryMap<GlobalId, Vec<Tag>>,
}

/// Two members that the program treats as one.
pub struct Join {
    pub members: [String; 2],
    pub evidence: Evidence,
}

/// Rust may lay out and reinterpret its types as it likes, and its code names no members.
fn is_rust(program: &Program, function: &Function) -> bool {
    function.at.is_some_and(|at| program.files[at.file].ends_with(".rs"))
}

impl Types {
    pub fn new(program: &Arc<Program>) -> Self {
        let is_typed = |id: &FuncId| program.functions[*id].ty.is_some() && !is_rust(program, &program.functions[*id]);
        let typed: Vec<FuncId> = program.input_bodies().map(|(id, _)| id).filter(is_typed).collect();
        let table = Table::new(program);
        let (mut members, mut tags, mut casts) =
            (Members::new(&table, !typed.is_empty()), Tags::new(), Casts::default());
        let mut witness = Witness {
            table: &table,
            members: &mut members,
            casts: &mut casts,
            seen: Default::default(),
            left_by_arithmetic: Default::default(),
            constants: Constants::default(),
        };
        let (mut parameters, mut functions, mut initial) =
            (Parameters::new(), SecondaryMap::new(), SecondaryMap::new());
        for &function in &typed {
            parameters[function] = declared_parameters(&table, function);
        }
        for &function in &typed {
            functions[function] = Inference::run(&mut witness, &mut tags, &parameters, function);
        }
        for global in program.globals.keys().filter(|_| !typed.is_empty()) {
            initial[global] = read_initialiser(&mut witness, &mut tags, global);
        }
        let Witness { constants, seen: conversions, left_by_arithmetic, .. } = witness;
        let mut in_rust = program.input_bodies().filter(|&(id, _)| is_rust(program, &program.functions[id])).peekable();
        let traits = if in_rust.peek().is_some() { Traits::new(program) } else { Traits::default() };
        let of_body = |(function, body)| {
            traits.calls(&table, body).into_iter().map(move |(inst, method)| (Point { function, inst }, method))
        };
        let methods = in_rust.flat_map(of_body).collect();
        Self {
            callable: Callable::new(&table),
            table,
            members,
            tags,
            casts,
            parameters,
            conversions,
            left_by_arithmetic,
            traits,
            methods,
            constants,
            functions,
            initial,
        }
    }

    /// Of a load or a store.
    pub fn tag(&self, at: Point) -> Tag {
        self.functions[at.function].tags.get(at.inst.index()).copied().unwrap_or_default()
    }

    /// Of an access of the input, which may be more than one instruction.
    pub fn tag_of(&self, access: &Pointer) -> Tag {
        match self.table.program.inst(access.at).op {
            Op::Load { size, .. } | Op::Store { size, .. } if size == access.size => self.tag(access.at),
            _ => Tag::ANY,
        }
    }

    /// Of the source and the target of one lane of a copy.
    pub fn lane_tags(&self, at: Point, lane: usize) -> [Tag; 2] {
        self.functions[at.function].copies.get(&at.inst).map_or([Tag::ANY; 2], |lanes| lanes[lane])
    }

    /// Of one address in an initialiser.
    pub fn initial_tag(&self, global: GlobalId, piece: usize) -> Tag {
        self.initial[global].get(piece).copied().unwrap_or_default()
    }

    /// Whether a load with one tag may read what a store with the other wrote.
    pub fn meet(&self, a: Tag, b: Tag) -> bool {
        a == b || self.meets(self.tags.members(a), b, false)
    }

    /// The same where the two are made through pointers with few targets, so that an object is really seen as both.
    pub fn meet_in_one_object(&self, a: Tag, b: Tag) -> bool {
        a == b || self.meets(self.tags.members(a), b, true)
    }

    fn meets(&self, ours: &[MemberId], tag: Tag, is_one_object: bool) -> bool {
        let theirs = self.tags.members(tag);
        let meet = |a, b| if is_one_object { self.members.meet_in_one_object(a, b) } else { self.members.meet(a, b) };
        ours.is_empty() || theirs.is_empty() || ours.iter().any(|&a| theirs.iter().any(|&b| meet(a, b)))
    }

    /// Whether it names members of records, and not just a type of pointer.
    pub fn is_in_record(&self, tag: Tag) -> bool {
        tag != Tag::ANY && !self.tags.members(tag).iter().any(|&member| self.members.is_plain(member))
    }

    pub fn pointer_size(&self) -> u32 {
        self.table.program.pointer_size
    }

    /// `Some(true)` if a function returns `void *`, and `Some(false)` if a pointer to bytes.
    pub fn returns_untyped(&self, function: FuncId) -> Option<bool> {
        let ty = self.table.program.functions[function].ty.filter(|_| self.is_typed(function))?;
        let target = self.table.target(self.table.prototype(ty)?.result?)?;
        self.is_untyped(target).then_some(target.is_none())
    }

    /// Whether an argument is `void *`, or a pointer to bytes.
    pub fn takes_untyped(&self, function: FuncId, position: usize) -> bool {
        self.parameters[function].get(position).copied().flatten().is_some_and(|target| self.is_untyped(target))
    }

    fn is_untyped(&self, target: Option<TypeId>) -> bool {
        target.is_none_or(|ty| self.table.get(ty).kind == TypeKind::Scalar && self.table.size(ty) == 1)
    }

    pub fn has_members(&self) -> bool {
        self.functions.values().len() > 0
    }

    /// Whether a function's accesses have been given their members. A model's count as its caller's.
    pub fn is_typed(&self, function: FuncId) -> bool {
        !self.functions[function].tags.is_empty() || self.table.program.functions[function].modelled
    }

    /// Whether all that it names are pointers.
    pub fn is_pointer(&self, tag: Tag) -> bool {
        tag != Tag::ANY && self.pointer_classes(tag).count() == self.tags.members(tag).len()
    }

    /// Those of the pointers among its members.
    pub fn pointer_classes(&self, tag: Tag) -> impl Iterator<Item = PointerClass> {
        self.tags.members(tag).iter().filter_map(|&member| self.members.class(member))
    }

    /// The innermost records of its members.
    pub fn records(&self, tag: Tag) -> impl Iterator<Item = TypeId> {
        self.tags.members(tag).iter().filter_map(|&member| self.members.record(member))
    }

    /// What its members are declared to point to.
    fn targets(&self, tag: Tag) -> impl Iterator<Item = TypeId> {
        self.tags.members(tag).iter().filter_map(|&member| self.table.target(self.members.ty(member)?)?)
    }

    pub fn is_one_member(&self, tag: Tag) -> bool {
        self.tags.members(tag).len() == 1
    }

    /// The tags of several members that have this one among them.
    pub fn unions_with(&self, tag: Tag) -> impl Iterator<Item = Tag> {
        self.tags.members(tag).iter().flat_map(|&member| self.tags.lists_with(member))
    }

    /// The values of a function that lose their type, each with the class that it had.
    pub fn converted(&self, function: FuncId) -> &[(ValueId, PointerClass)] {
        &self.functions[function].converted
    }

    /// The functions and globals that lose their type, by the class that they had.
    pub fn converted_constants(&self, class: PointerClass) -> &[Operand] {
        self.constants.converted.get(&class).map_or(&[], |it| it)
    }

    /// What initialisers put in the members of a tag.
    pub fn initial_values(&self, tag: Tag) -> &[Operand] {
        self.constants.of_tag.get(&tag).map_or(&[], |it| it)
    }

    pub fn initial_values_of(&self, class: PointerClass) -> &[Operand] {
        self.constants.of_class.get(&class).map_or(&[], |it| it)
    }

    pub fn initialised_classes(&self) -> impl Iterator<Item = PointerClass> {
        self.constants.of_class.keys().copied()
    }

    /// A test for the tags that a load of `size` bytes, at `offset` in a `ty`, meets.
    pub fn reader(&self, ty: TypeId, offset: u64, size: u32, is_one_object: bool) -> impl Fn(Tag) -> bool {
        let place = Place { ty: self.table.same(ty), offset: offset.min(1 << 40) as i64, form: Address::Part };
        let members = place.members(&self.table, &self.members, &place.leaves(&self.table, size), size);
        move |tag| self.meets(&members, tag, is_one_object)
    }

    /// As `node.next`, or `node.next or tree.left`.
    pub fn describe(&self, tag: Tag) -> String {
        let names: Vec<String> = self.tags.members(tag).iter().map(|&it| self.members.name(&self.table, it)).collect();
        match &names[..] {
            [] => "no member".to_owned(),
            [first, second, _, _, ..] => format!("{first}, {second} or another of {}", names.len()),
            _ => names.join(" or "),
        }
    }

    pub fn type_name(&self, ty: TypeId) -> String {
        self.table.name(ty)
    }

    /// The evidence that lets two tags meet, if they would not meet without it.
    pub fn join_between(&self, a: Tag, b: Tag) -> Option<Join> {
        let pairs = || self.tags.members(a).iter().flat_map(|&a| self.tags.members(b).iter().map(move |&b| (a, b)));
        let needs_none = pairs().any(|(a, b)| self.members.meet(a, b) && self.members.evidence(a, b).is_none());
        pairs().filter(|_| !needs_none).find_map(|(a, b)| Some(self.join(a, b, self.members.evidence(a, b)?)))
    }

    /// Those between members that may hold an address, in no particular order.
    pub fn joins(&self) -> impl Iterator<Item = Join> {
        let matters = |&(a, b, _): &_| self.members.holds_addresses(a) && self.members.holds_addresses(b);
        self.members.joins().filter(matters).map(|(a, b, evidence)| self.join(a, b, evidence))
    }

    fn join(&self, a: MemberId, b: MemberId, evidence: Evidence) -> Join {
        Join { members: [a, b].map(|member| self.members.name(&self.table, member)), evidence }
    }

    /// Whether an offset only adds the adjustment of a pointer to a member, and that is 0.
    pub fn adds_nothing(&self, function: FuncId, offset: ValueId) -> bool {
        self.functions[function].unadjusted.contains(&offset)
    }

    pub fn call_type(&self, at: Point) -> CallType {
        self.functions[at.function].calls.get(&at.inst).copied().unwrap_or_else(|| {
            let machine = self.table.program.inst(at).view.map(|view| self.table.same(view.ty));
            CallType { machine, method: self.methods.get(&at).copied(), ..CallType::default() }
        })
    }

    pub fn fits(&self, call: CallType, callee: FuncId) -> bool {
        // A function that a model makes up stands for any method of its library.
        let is_stand_in = self.table.program.functions[callee].synthetic;
        call.method.is_none_or(|method| is_stand_in && !method.is_private || self.traits.fits(method, callee))
            && call.fits(&self.table, &self.casts, &self.callable, callee)
    }

    /// Whether a call that [`fits`](Self::fits) may also get to an escaped function by a pointer from the outside.
    pub fn suits_escaped(&self, call: CallType, callee: FuncId) -> bool {
        call.suits_escaped(&self.table, &self.casts, &self.callable, callee)
    }

    /// Whether the program puts a function where another type is declared.
    pub fn is_cast(&self, function: FuncId) -> bool {
        self.casts.has(&self.table, function, None)
    }

    /// Whether the language lets a program call this function as another type.
    pub fn may_be_cast(&self, function: FuncId) -> bool {
        let (program, function) = (&self.table.program, &self.table.program.functions[function]);
        !is_rust(program, function) && calls::is_method(function) != Some(true) && !function.symbol.starts_with("_ZT")
    }
}

/// By the variables that the arguments go to, since an optimiser or a calling convention may change their number.
fn declared_parameters(table: &Table, function: FuncId) -> Vec<Option<Option<TypeId>>> {
    let body = table.program.body(function);
    let mut found = vec![None; body.parameters.len()];
    for (position, variable) in body.parameter_variables() {
        found[position] = found[position].or(variable.ty.and_then(|ty| table.target(ty)));
    }
    found
}

fn read_initialiser(witness: &mut Witness, tags: &mut Tags, id: GlobalId) -> Vec<Tag> {
    let table = witness.table;
    let (program, global) = (&table.program, &table.program.globals[id]);
    let is_rust = global.at.is_some_and(|at| program.files[at.file].ends_with(".rs"));
    let Some(ty) = global.ty.filter(|_| !is_rust) else {
        global.initial.iter().for_each(|piece| witness.convert_constant(piece.value));
        return Vec::new();
    };
    let read = |piece: &whither_ir::Initial| {
        let place = Place { ty: table.same(ty), offset: piece.offset.min(1 << 40) as i64, form: Address::Part };
        let leaves = place.leaves(table, program.pointer_size);
        let targets: Vec<Option<TypeId>> = leaves.iter().filter_map(|leaf| table.target(leaf.ty)).collect();
        witness.put_constant(piece.value, &targets, global.at);
        let members: MemberList = place.members(table, witness.members, &leaves, program.pointer_size);
        for class in members.iter().filter_map(|&member| witness.members.class(member)) {
            witness.constants.of_class.entry(class).or_default().push(piece.value);
        }
        if !matches!(targets[..], [Some(_)]) {
            witness.convert_constant(piece.value);
        }
        let tag = tags.intern(members);
        witness.constants.of_tag.entry(tag).or_default().push(piece.value);
        tag
    };
    global.initial.iter().map(read).collect()
}
