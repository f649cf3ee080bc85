//! The type of a heap block, which is what the pointers near its allocation are declared to point to.
//!
//! It is a name for people. No answer depends on it.

use std::cell::RefCell;
use std::cmp::Reverse;
use std::rc::Rc;

use rustc_hash::FxHashMap;
use whither_analysis::Facts;
use whither_analysis::memory::{ObjectId, ObjectKind, ObjectSet, PointsTo, Step};
use whither_ir::{Body, FuncId, Op, Operand, Point, Program, TypeId, TypeKind, names};

use crate::expression::{Type, Types};

/// A pointer to more objects says too little of any one.
const MAX_OBJECTS: usize = 64;

/// The objects to whose start a pointer may point, and the type that it is declared to point to.
type Witness = (ObjectSet, Type);

#[derive(Default)]
pub struct BlockTypes {
    witnesses: RefCell<FxHashMap<FuncId, Rc<[Witness]>>>,
    constructors: RefCell<FxHashMap<FuncId, FxHashMap<Operand, Operand>>>,
    known: RefCell<FxHashMap<ObjectId, Option<Type>>>,
    names: RefCell<FxHashMap<Option<TypeId>, Option<String>>>,
}

impl BlockTypes {
    pub fn of(&self, program: &Program, facts: &dyn Facts, block: ObjectId) -> Option<Type> {
        *self.known.borrow_mut().entry(block).or_insert_with(|| self.choose(program, facts, block))
    }

    pub fn name(&self, program: &Program, facts: &dyn Facts, block: ObjectId) -> Option<String> {
        let ty = self.of(program, facts, block)?;
        self.names.borrow_mut().entry(ty.id).or_insert_with(|| spelled(Types(program), ty)).clone()
    }

    /// A record wins over a number, and then the pointer that has the fewest other targets.
    fn choose(&self, program: &Program, facts: &dyn Facts, block: ObjectId) -> Option<Type> {
        let (object, types) = (&facts.objects()[block], Types(program));
        let ObjectKind::Allocated(_, site) = object.kind else { return None };
        let calls = || object.path.iter().rev().chain([&site]);
        let functions = calls().flat_map(|&call| [call.function].into_iter().chain(self.constructor(program, call)));
        let mut cache = self.witnesses.borrow_mut();
        let mut of = |function| Rc::clone(cache.entry(function).or_insert_with(|| witnesses(program, facts, function)));
        let near: Vec<Rc<[Witness]>> = functions.map(&mut of).collect();
        let fits = |ty: Type| object.size.zip(types.size(ty)).is_none_or(|(block, each)| u64::from(each) <= block);
        let fitting = near.iter().flat_map(|it| it.iter()).filter(|(objects, ty)| objects.contains(block) && fits(*ty));
        let (_, ty) = fitting.min_by_key(|(objects, ty)| {
            let (is_record, size) = (matches!(types.kind(*ty), Some(TypeKind::Record(_))), types.size(*ty));
            (!is_record, size == Some(1), objects.len(), Reverse(size))
        })?;
        Some(*ty)
    }

    /// The function that the result of an allocation is first handed to, as `new` does with `this`.
    fn constructor(&self, program: &Program, allocation: Point) -> Option<FuncId> {
        let block = Operand::Value(*program.inst(allocation).op.results().first()?);
        let mut cache = self.constructors.borrow_mut();
        let callees =
            cache.entry(allocation.function).or_insert_with(|| first_callees(program.body(allocation.function)));
        match *callees.get(&block)? {
            Operand::Function(callee) if program.functions[callee].is_input_definition() => Some(callee),
            _ => None,
        }
    }
}

/// For each operand, the callee of the first call that has it as its first argument.
fn first_callees(body: &Body) -> FxHashMap<Operand, Operand> {
    let mut callees = FxHashMap::default();
    for (_, call) in body.calls() {
        call.arguments.first().into_iter().for_each(|&first| _ = callees.entry(first).or_insert(call.callee));
    }
    callees
}

/// The pointer variables of a function, and the pointer fields of the records that it has or points to.
fn witnesses(program: &Program, facts: &dyn Facts, function: FuncId) -> Rc<[Witness]> {
    let (body, types) = (program.body(function), Types(program));
    let load = |address: &PointsTo, offset: u64| {
        let is_small = address.objects().len() <= MAX_OBJECTS;
        is_small.then(|| facts.contents(&address.step(Step::bytes(offset as i64)), program.pointer_size, None))
    };
    let (mut pointers, mut places) = (Vec::<(PointsTo, Type)>::new(), Vec::<(PointsTo, Type)>::new());
    for inst in body.insts.values() {
        let mut global = |operand| {
            if let Operand::Global(id, _) = operand {
                places.push((facts.objects().constant(Operand::Global(id, 0)), program.globals[id].ty.into()));
            }
        };
        match inst.op {
            Op::Store { address, .. } => global(address),
            Op::Bind { variable, value } => {
                let pointer = types.pointer(body.variables[variable].ty.into());
                pointers.extend(pointer.map(|it| (facts.operand(function, value), it.target)));
            }
            _ => {}
        }
    }
    places.extend(body.variables.values().filter_map(|it| Some((facts.operand(function, it.address?), it.ty.into()))));
    let held = |address: &PointsTo, offset: u64, ty: Type| {
        let pointer = types.pointer(ty)?;
        Some((load(address, offset.checked_add(pointer.offset)?)?, pointer.target))
    };
    pointers.extend(places.iter().filter_map(|(address, ty)| held(address, 0, *ty)));
    let fields = |(address, ty): &(PointsTo, Type)| -> Vec<(PointsTo, Type)> {
        let own = if types.pointer(*ty).is_none() { types.fields(*ty) } else { Vec::new() };
        own.iter().filter_map(|field| held(address, field.offset, Some(field.ty).into())).collect()
    };
    let inner: Vec<(PointsTo, Type)> = pointers.iter().chain(&places).flat_map(fields).collect();
    let witness = |(set, ty): (PointsTo, Type)| {
        let starts = set.groups().iter().filter(|group| group.shape.offset == 0 && !group.shape.is_bounded());
        let objects = ObjectSet::union_of(starts.map(|group| &group.objects));
        ((1..=MAX_OBJECTS).contains(&objects.len()) && ty.id.is_some()).then_some((objects, ty))
    };
    pointers.into_iter().chain(inner).filter_map(witness).collect()
}

/// Generic arguments stay only while they are short.
fn spelled(types: Types, ty: Type) -> Option<String> {
    const MAX_LENGTH: usize = 40;
    let (target, stars) = match types.kind(ty)? {
        &TypeKind::Pointer(target) if types.name(ty).is_empty() => (target.into(), " *"),
        _ => (ty, ""),
    };
    // A struct without a tag goes by its typedef, which is a record around it.
    let wraps = |id: &TypeId| match &types.0.types[*id].kind {
        TypeKind::Record(fields) => matches!(&fields[..], [only] if only.name.is_empty() && Some(only.ty) == target.id),
        _ => false,
    };
    let typedef = || Some(types.name(Some(types.0.declared_types().find(wraps)?).into()));
    let name = Some(types.name(target)).filter(|name| !name.is_empty()).or_else(typedef).filter(|it| !it.is_empty())?;
    let (role, name) = held(name).unwrap_or(("", name));
    let name = if name.len() > MAX_LENGTH { names::plain_paths(name).swap_remove(0) } else { name.to_owned() };
    Some(format!("{role}{name}{stars}"))
}

/// For a record in which a library keeps a value of the user's: what it is for, and the type of that value.
fn held(name: &str) -> Option<(&'static str, &str)> {
    let (holder, arguments) = name.split_once('<')?;
    let role = match holder {
        "_Sp_counted_ptr_inplace" | "__shared_ptr_emplace" | "RcInner" | "ArcInner" => "shared ",
        "_List_node" | "_Fwd_list_node" | "_Rb_tree_node" | "_Hash_node" | "__list_node" | "__tree_node" => "node of ",
        _ => return None,
    };
    let mut depth = 0;
    let end = arguments.find(|character| {
        depth += i32::from("<(".contains(character)) - i32::from(">)".contains(character));
        depth < 0 || depth == 0 && character == ','
    })?;
    Some((role, arguments[..end].trim_end()))
}
