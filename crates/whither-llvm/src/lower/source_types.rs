//! Source types, from debug information. The operands of its nodes move between versions of LLVM,
//! so they are found by their kinds.

use cranelift_entity::PrimaryMap;
use rustc_hash::FxHashMap;
use whither_ir::names::{ELEMENT, PART};
use whither_ir::{Field, Form, Position, Prototype, SourceType, TypeId, TypeKind};

use crate::Module;
use crate::api::{Api, Metadata};
use crate::codes::{dwarf, metadata, value};

/// Neither a static member nor a virtual base lies at a fixed offset.
const STATIC_OR_VIRTUAL: u32 = 1 << 12 | 1 << 5;
/// A longer chain of typedefs is a cycle in a damaged file.
const MAX_TYPEDEFS: usize = 1024;

pub struct SourceTypes<'m> {
    api: &'static Api,
    module: &'m Module,
    types: PrimaryMap<TypeId, SourceType>,
    ids: FxHashMap<Metadata, Option<TypeId>>,
    unread: Vec<(TypeId, Metadata)>,
    typedefs: Vec<(String, TypeId)>,
}

impl<'m> SourceTypes<'m> {
    pub fn new(module: &'m Module) -> Self {
        let (types, ids, unread, typedefs) = Default::default();
        Self { api: module.api, module, types, ids, unread, typedefs }
    }

    /// None for `void`.
    pub fn intern(&mut self, node: Metadata) -> Option<TypeId> {
        let node = node.some().filter(|&node| self.is_type(node))?;
        if let Some(&known) = self.ids.get(&node) {
            return known;
        }
        let id = self.unqualified(node).and_then(|bare| {
            *self.ids.entry(bare).or_insert_with(|| {
                let id = self.types.push(SourceType::default());
                self.unread.push((id, bare));
                Some(id)
            })
        });
        self.ids.insert(node, id);
        // A cast may name a record by its typedef.
        if let Some(record) = id.filter(|_| self.api.tag(node) == dwarf::TYPEDEF) {
            self.typedefs.push((self.name(node), record));
        } else if id.is_some() && self.unqualified(node) != Some(node) {
            let typedef = self.base(node).some().filter(|&inner| self.api.tag(inner) == dwarf::TYPEDEF);
            self.typedefs.extend(typedef.map(|typedef| self.name(typedef)).zip(id));
        }
        id
    }

    /// The type of a function, from its description.
    pub fn of_function(&mut self, subprogram: Metadata) -> Option<TypeId> {
        self.intern(self.child(subprogram, |child| self.api.metadata_kind(child) == metadata::SUBROUTINE_TYPE)?)
    }

    /// Adds a type that debug information does not describe.
    pub fn add(&mut self, ty: SourceType) -> TypeId {
        self.types.push(ty)
    }

    /// The type of memory that holds the address of a variable.
    pub fn reference_to(&mut self, ty: TypeId) -> TypeId {
        self.types.push(SourceType::new("", 0, TypeKind::Reference(Some(ty))))
    }

    /// The type of memory that holds a variable at an offset.
    pub fn holding(&mut self, ty: TypeId, offset: u64) -> TypeId {
        let kind = TypeKind::Record(vec![Field::new("", offset, ty)]);
        self.types.push(SourceType::new(PART, 0, kind))
    }

    pub fn finish(
        mut self,
        mut position: impl FnMut(Metadata, u32) -> Option<Position>,
    ) -> PrimaryMap<TypeId, SourceType> {
        while let Some((id, node)) = self.unread.pop() {
            let (tag, mut bases) = (self.api.tag(node), Vec::new());
            let kind = match tag {
                dwarf::SUBROUTINE => TypeKind::Function(Box::new(self.prototype(node))),
                dwarf::POINTER => TypeKind::Pointer(self.intern(self.base(node))),
                dwarf::REFERENCE | dwarf::RVALUE_REFERENCE => TypeKind::Reference(self.intern(self.base(node))),
                dwarf::ARRAY => self.array(node).unwrap_or_default(),
                dwarf::STRUCT | dwarf::CLASS | dwarf::UNION | dwarf::VARIANT_PART => {
                    TypeKind::Record(self.fields(node, &mut bases, &mut position))
                }
                _ => TypeKind::Scalar,
            };
            let form = if matches!(tag, dwarf::UNION | dwarf::VARIANT_PART) { Form::Union } else { Form::Declared };
            let (name, size) = (self.name(node), self.api.source_type_bits(node) / 8);
            self.types[id] = SourceType { name, size, kind, form, bases };
        }
        self.typedefs.sort();
        self.typedefs.dedup();
        for (name, ty) in self.typedefs {
            if matches!(self.types[ty].kind, TypeKind::Record(_)) && self.types[ty].name != name {
                let kind = TypeKind::Record(vec![Field::new("", 0, ty)]);
                self.types.push(SourceType::new(name, self.types[ty].size, kind));
            }
        }
        self.types
    }

    fn is_type(&self, node: Metadata) -> bool {
        use metadata::{BASIC_TYPE, COMPOSITE_TYPE, DERIVED_TYPE, SUBROUTINE_TYPE};
        matches!(self.api.metadata_kind(node), BASIC_TYPE | DERIVED_TYPE | COMPOSITE_TYPE | SUBROUTINE_TYPE)
    }

    fn name(&self, node: Metadata) -> String {
        self.api.counted(|length| self.api.source_type_name(node, length)).into_owned()
    }

    /// The first operand after the file, the scope and the name that passes the test.
    fn child(&self, node: Metadata, test: impl Fn(Metadata) -> bool) -> Option<Metadata> {
        self.module.children(node).into_iter().skip(3).filter_map(Metadata::some).find(|&child| test(child))
    }

    fn base(&self, node: Metadata) -> Metadata {
        self.child(node, |child| self.is_type(child)).unwrap_or(Metadata::NULL)
    }

    fn elements(&self, node: Metadata) -> Vec<Metadata> {
        let list = self.child(node, |child| self.api.metadata_kind(child) == metadata::TUPLE);
        list.map_or_else(Vec::new, |list| self.module.children(list).into_iter().filter_map(Metadata::some).collect())
    }

    fn unqualified(&self, node: Metadata) -> Option<Metadata> {
        use dwarf::{ATOMIC, CONST, RESTRICT, TYPEDEF, VOLATILE};
        let mut chain = std::iter::successors(Some(node), |&node| self.base(node).some()).take(MAX_TYPEDEFS);
        chain.find(|&node| !matches!(self.api.tag(node), TYPEDEF | CONST | VOLATILE | RESTRICT | ATOMIC))
    }

    /// One node describes all the dimensions; each inner one becomes a type of its own.
    fn array(&mut self, node: Metadata) -> Option<TypeKind> {
        let api = self.api;
        let mut size = api.source_type_bits(self.unqualified(self.base(node).some()?)?) / 8;
        let mut element = self.intern(self.base(node))?;
        for range in
            self.elements(node).into_iter().skip(1).rev().filter(|&it| api.metadata_kind(it) == metadata::SUBRANGE)
        {
            let count = api.node_operands(api.metadata_as_value(self.module.context, range))[0].some();
            let count =
                count.filter(|&count| api.value_kind(count) == value::INT).map_or(0, |count| api.signed_value(count));
            size = size.saturating_mul(count.max(0) as u64);
            element = self.types.push(SourceType::new("", size, TypeKind::Array(element)));
        }
        Some(TypeKind::Array(element))
    }

    /// The list starts with the result. A null stands for `void` there, and for `...` at the end.
    fn prototype(&mut self, function: Metadata) -> Prototype {
        let list = self.child(function, |child| self.api.metadata_kind(child) == metadata::TUPLE);
        let list = list.map_or_else(Vec::new, |list| self.module.children(list));
        let Some((&result, rest)) = list.split_first() else {
            return Prototype { is_variadic: true, ..Prototype::default() };
        };
        let parameters: Vec<TypeId> = rest.iter().map_while(|&parameter| self.intern(parameter)).collect();
        Prototype { result: self.intern(result), is_variadic: parameters.len() < rest.len(), parameters }
    }

    fn fields(
        &mut self,
        record: Metadata,
        bases: &mut Vec<TypeId>,
        position: &mut impl FnMut(Metadata, u32) -> Option<Position>,
    ) -> Vec<Field> {
        let api = self.api;
        let members = self.elements(record).into_iter().filter_map(|member| {
            let tag = self.is_type(member).then(|| api.tag(member))?;
            if tag == dwarf::INHERITANCE {
                bases.extend(self.intern(self.base(member)));
            }
            match tag {
                dwarf::VARIANT_PART => Some(Field::new("", 0, self.intern(member)?)),
                dwarf::MEMBER | dwarf::INHERITANCE if api.source_type_flags(member) & STATIC_OR_VIRTUAL == 0 => {
                    Some(Field {
                        name: self.name(member),
                        offset: api.source_type_offset(member) / 8,
                        ty: self.intern(self.base(member))?,
                        at: position(api.scope_file(member), api.source_type_line(member)),
                    })
                }
                _ => None,
            }
        });
        let mut fields: Vec<Field> = members.collect();
        if self.name(record).starts_with("Vec<") {
            let offset = api.source_type_bits(record) / 8;
            fields.extend(self.first_type_argument(record).map(|ty| Field::new(ELEMENT, offset, ty)));
        }
        fields
    }

    /// A parameter's operands are its name and its type.
    fn first_type_argument(&mut self, record: Metadata) -> Option<TypeId> {
        let is_list = |list: &Metadata| self.api.metadata_kind(*list) == metadata::TUPLE;
        let lists = self.module.children(record).into_iter().filter_map(Metadata::some).filter(is_list);
        let mut firsts = lists.filter_map(|list| self.module.children(list).first()?.some());
        let parameter = firsts.find(|&first| self.api.metadata_kind(first) == metadata::TEMPLATE_TYPE)?;
        self.intern(*self.module.children(parameter).get(1)?)
    }
}
