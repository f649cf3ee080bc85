//! The scalars that each LLVM type is made of.

use std::rc::Rc;

use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};
use whither_ir::Class;

use crate::api::{self, Api, Type};
use crate::codes::ty;

/// A value with more scalars than this is kept as one, which carries the addresses of all.
const MAX_SCALARS: u64 = 32;
/// No target has longer scalable vectors than this many times their minimum.
const MAX_VECTOR_SCALE: u64 = 1024;

#[derive(Clone, Copy)]
pub struct Scalar {
    pub offset: u32,
    pub size: u32,
    pub class: Class,
}

pub struct Layout {
    pub kind: u32,
    /// With padding, as an array element.
    pub size: u64,
    pub scalars: SmallVec<[Scalar; 2]>,
    /// An aggregate or a vector whose parts are not kept apart.
    pub merged: bool,
    /// The class of the value, or of a vector's elements.
    pub element_class: Class,
    /// A truth value, or a vector of them.
    pub boolean: bool,
}

pub struct Layouts {
    api: &'static Api,
    target: api::Layout,
    pub pointer_size: u32,
    known: FxHashMap<Type, Rc<Layout>>,
}

impl Layouts {
    pub fn new(api: &'static Api, target: api::Layout) -> Self {
        Self { api, target, pointer_size: api.pointer_size(target), known: FxHashMap::default() }
    }

    pub fn member_offset(&self, ty: Type, member: u32) -> u64 {
        self.api.member_offset(self.target, ty, member)
    }

    pub fn of(&mut self, ty: Type) -> Rc<Layout> {
        if let Some(layout) = self.known.get(&ty) {
            return Rc::clone(layout);
        }
        let layout = Rc::new(self.compute(ty));
        self.known.insert(ty, Rc::clone(&layout));
        layout
    }

    fn compute(&mut self, ty: Type) -> Layout {
        let (api, kind) = (self.api, self.api.type_kind(ty));
        let (size, stored) = match kind {
            ty::SCALABLE => {
                let most = self.of(api.element_type(ty)).size * u64::from(api.vector_length(ty)) * MAX_VECTOR_SCALE;
                (most, most)
            }
            _ if api.is_sized(ty) == 0 => (0, 0),
            _ => (api.allocated_size(self.target, ty), api.stored_size(self.target, ty)),
        };
        let class = match kind {
            ty::POINTER => Class::Pointer,
            _ if stored >= u64::from(self.pointer_size) => Class::Wide,
            _ => Class::Narrow,
        };
        let whole = smallvec![Scalar { offset: 0, size: u32::try_from(stored).unwrap_or(u32::MAX), class }];
        let boolean = kind == ty::INTEGER && api.integer_width(ty) == 1;
        let scalars = if stored == 0 { SmallVec::new() } else { whole };
        let mut layout = Layout { kind, size, scalars, merged: false, element_class: class, boolean };
        let parts: Option<Vec<(u64, Rc<Layout>)>> = match kind {
            _ if stored == 0 => return layout,
            ty::STRUCT => Some(
                (0..api.member_count(ty))
                    .map(|n| (self.member_offset(ty, n), self.of(api.member_type(ty, n))))
                    .collect(),
            ),
            ty::ARRAY | ty::VECTOR | ty::SCALABLE => {
                let element = self.of(api.element_type(ty));
                let count = if kind == ty::ARRAY { api.array_length(ty) } else { api.vector_length(ty).into() };
                (layout.element_class, layout.boolean) = (element.element_class, element.boolean);
                let split = kind == ty::ARRAY || kind == ty::VECTOR && element.element_class != Class::Narrow;
                (split && count <= MAX_SCALARS)
                    .then(|| (0..count).map(|n| (n * element.size, Rc::clone(&element))).collect())
            }
            _ => return layout,
        };
        let few = |parts: &Vec<(u64, Rc<Layout>)>| {
            parts.iter().map(|(_, part)| part.scalars.len() as u64).sum::<u64>() <= MAX_SCALARS
        };
        match parts.filter(few).filter(|_| stored < 1 << 31) {
            Some(parts) => {
                let place = |offset: u64, scalar: &Scalar| Scalar { offset: scalar.offset + offset as u32, ..*scalar };
                layout.scalars =
                    parts.iter().flat_map(|(at, part)| part.scalars.iter().map(move |it| place(*at, it))).collect();
            }
            None => layout.merged = true,
        }
        layout
    }
}
