//! The types that the code itself names: LLVM's structs and function types, and the records of TBAA tags.

use rustc_hash::FxHashMap;
use whither_ir::{Field, Form, Prototype, SourceType, TypeId, TypeKind, View, names};

use super::{Detail, Unit};
use crate::Module;
use crate::api::{Metadata, Type, Value};
use crate::codes::{metadata, ty, value};

pub struct MachineTypes<'m> {
    module: &'m Module,
    of_llvm: FxHashMap<Type, TypeId>,
    of_tbaa: FxHashMap<Metadata, TypeId>,
    tags: FxHashMap<Value, Option<View>>,
    tbaa_kind: u32,
    /// LLVM's linker gives all structs of one layout the name of the first.
    is_linked: bool,
}

impl<'m> MachineTypes<'m> {
    pub fn new(module: &'m Module) -> Self {
        let (api, (of_llvm, of_tbaa, tags)) = (module.api, Default::default());
        let tbaa_kind = api.attachment_kind(module.context, "tbaa".as_ptr(), 4);
        let is_linked = api.named_node_count(module.raw, c"llvm.dbg.cu".as_ptr()) > 1;
        Self { module, of_llvm, of_tbaa, tags, tbaa_kind, is_linked }
    }
}

/// `struct.node.12` is the source's `node`.
fn source_name(name: &str) -> &str {
    let name = ["struct.", "class.", "union."].iter().find_map(|kind| name.strip_prefix(kind)).unwrap_or(name);
    Some(name.split('.').next().unwrap_or(name)).filter(|&name| name != "anon").unwrap_or_default()
}

impl Unit<'_> {
    pub(super) fn signature(&mut self, function: Type) -> Option<TypeId> {
        (self.debug.detail == Detail::Variables).then(|| self.machine_type(function))
    }

    /// The member that a `getelementptr` names. A struct without a name is only how a calling convention cuts bytes.
    pub(super) fn view_of_address(&mut self, gep: Value) -> Option<View> {
        let api = self.api;
        let (mut current, mut found) = (api.indexed_type(gep), None::<(Type, u64)>);
        for position in (2..api.operand_count(gep)).filter(|_| self.debug.detail == Detail::Variables) {
            if api.type_kind(current) != ty::STRUCT {
                current = api.element_type(current);
                continue;
            }
            let index = api.operand(gep, position);
            let member = (api.value_kind(index) == value::INT).then(|| api.signed_value(index))? as u32;
            let (record, offset) = found.unwrap_or((current, 0));
            found = Some((record, offset + self.layouts.member_offset(current, member)));
            current = api.member_type(current, member);
        }
        if found.is_none() && self.debug.detail == Detail::Variables && api.type_kind(current) == ty::POINTER {
            let array = Some(api.indexed_type(gep)).filter(|&it| api.type_kind(it) == ty::ARRAY)?;
            return Some(View { ty: self.machine_type(array), offset: 0, is_scalar: true });
        }
        let (record, offset) = found.filter(|&(record, _)| !api.struct_name(record).is_null())?;
        while api.type_kind(current) == ty::ARRAY {
            current = api.element_type(current);
        }
        let is_scalar = api.type_kind(current) != ty::STRUCT;
        Some(View { ty: self.machine_type(record), offset: u32::try_from(offset).ok()?, is_scalar })
    }

    /// The member that the TBAA tag of a load or store names: its operands are a record, a scalar and an offset.
    pub(super) fn view_of_access(&mut self, access: Value) -> Option<View> {
        let (api, module) = (self.api, self.machine_types.module);
        let tag = api
            .attached(access, self.machine_types.tbaa_kind)
            .some()
            .filter(|_| self.debug.detail == Detail::Variables)?;
        if let Some(&known) = self.machine_types.tags.get(&tag) {
            return known;
        }
        let view = match (&module.children(api.value_as_metadata(tag))[..], &api.node_operands(tag)[..]) {
            (&[record, scalar, ..], &[_, _, offset, ..]) if record != scalar => {
                let offset = offset.some().and_then(|offset| u32::try_from(self.integer(offset)?).ok());
                offset.and_then(|offset| Some(View { ty: self.tbaa_record(record)?, offset, is_scalar: true }))
            }
            _ => None,
        };
        *self.machine_types.tags.entry(tag).or_insert(view)
    }

    /// A record of TBAA has no size, and its layout leaves out unions and arrays, so only its name is taken.
    fn tbaa_record(&mut self, node: Metadata) -> Option<TypeId> {
        let (api, module) = (self.api, self.machine_types.module);
        let has_kind = |kind: u32| move |node: &Metadata| api.metadata_kind(*node) == kind;
        let node = node.some().filter(has_kind(metadata::TUPLE))?;
        let name = module.text(module.children(node).first()?.some().filter(has_kind(metadata::STRING))?);
        let made = self.machine_types.of_tbaa.entry(node).or_insert_with(|| {
            // C++ has the symbol of the type's name there.
            let name = names::demangle(&name).trim_start_matches("typeinfo name for ").to_owned();
            self.debug
                .types
                .add(SourceType { form: Form::Machine, ..SourceType::new(name, 0, TypeKind::Record(Vec::new())) })
        });
        Some(*made)
    }

    fn machine_type(&mut self, llvm: Type) -> TypeId {
        if let Some(&known) = self.machine_types.of_llvm.get(&llvm) {
            return known;
        }
        let api = self.api;
        let (mut name, mut size) = (String::new(), 0);
        let kind = match api.type_kind(llvm) {
            ty::POINTER => TypeKind::Pointer(None),
            ty::ARRAY => TypeKind::Array(self.machine_type(api.element_type(llvm))),
            ty::STRUCT => {
                let given = api.terminated(api.struct_name(llvm));
                name = if self.machine_types.is_linked { "" } else { source_name(&given) }.to_owned();
                let mut field = |n: u32| Field {
                    at: None,
                    name: String::new(),
                    offset: self.layouts.member_offset(llvm, n),
                    ty: self.machine_type(api.member_type(llvm, n)),
                };
                // LLVM keeps just one alternative of a union.
                let count = if given.starts_with("union.") { 0 } else { api.member_count(llvm) };
                TypeKind::Record((0..count).map(&mut field).collect())
            }
            ty::FUNCTION => {
                let result = Some(api.return_type(llvm)).filter(|&result| api.type_kind(result) != ty::VOID);
                TypeKind::Function(Box::new(Prototype {
                    result: result.map(|result| self.machine_type(result)),
                    parameters: api.parameter_types(llvm).into_iter().map(|it| self.machine_type(it)).collect(),
                    is_variadic: api.is_variadic(llvm) != 0,
                }))
            }
            kind => {
                name = if kind == ty::INTEGER { "integer" } else { "float" }.to_owned();
                TypeKind::Scalar
            }
        };
        if !matches!(kind, TypeKind::Function(_)) {
            size = self.layouts.of(llvm).size;
        }
        let made = self.debug.types.add(SourceType { form: Form::Machine, ..SourceType::new(name, size, kind) });
        *self.machine_types.of_llvm.entry(llvm).or_insert(made)
    }
}
