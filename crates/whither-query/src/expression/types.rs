//! What the source types say of fields and pointers, those of the standard libraries too.

use std::collections::VecDeque;

use rustc_hash::FxHashSet;
use whither_ir::names::{self, ELEMENT, PART};
use whither_ir::{Field, Program, TypeId, TypeKind};

use crate::targets::field_name;

/// Types nest no deeper than this, unless the input is damaged.
pub const MAX_DEPTH: usize = 64;

/// Records that stand for the first pointer in them, by their names up to any generic arguments.
#[rustfmt::skip]
const POINTERS: &[&str] = &[
    "NonNull", "Unique", "Box", "Rc", "Arc", "Weak", "Ref", "RefMut", "MutexGuard", "RwLockReadGuard",
    "RwLockWriteGuard", "unique_ptr", "shared_ptr", "weak_ptr", "reference_wrapper", "__normal_iterator", "__wrap_iter",
];
/// The same, where it points to the first of many elements.
const SEQUENCES: &[&str] =
    &["Vec", "String", "PathBuf", "OsString", "CString", "vector", "basic_string", "basic_string_view", "span"];
/// Those of Rust's collections whose fields do not show that they are private.
const COLLECTIONS: &[&str] = &["HashMap", "HashSet", "BTreeMap", "BTreeSet", "VecDeque", "BinaryHeap", "LinkedList"];
/// Records that stand for one value in them, with the path to it.
const WRAPPERS: &[(&[&str], &[&str])] = &[
    (&["RcInner", "RcBox", "RefCell", "Cell", "UnsafeCell", "ManuallyDrop", "MaybeUninit"], &["value"]),
    (&["ArcInner", "Mutex", "RwLock"], &["data"]),
    (&["Option"], &["Some", "__0"]),
    (&["Pin"], &["pointer"]),
    (&["AtomicPtr"], &["p"]),
    (&["MaybeDangling"], &["__0"]),
    (&["array"], &["_M_elems"]),
];

/// A type of the program with some stars after it, since the program may lack the type of `&x` or of a cast.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Type {
    pub id: Option<TypeId>,
    pub stars: u8,
}

impl From<Option<TypeId>> for Type {
    fn from(id: Option<TypeId>) -> Self {
        Self { id, stars: 0 }
    }
}

/// The pointer that a value is, or stands for.
#[derive(Clone, Copy)]
pub struct Pointer {
    pub offset: u64,
    pub target: Type,
    /// It covers an unknown number of bytes, as a slice or a trait object does.
    pub is_wide: bool,
    pub is_sequence: bool,
}

#[derive(Clone, Copy)]
pub struct Types<'a>(pub &'a Program);

impl<'a> Types<'a> {
    pub fn kind(self, ty: Type) -> Option<&'a TypeKind> {
        ty.id.filter(|_| ty.stars == 0).map(|id| &self.0.types[self.complete(id)].kind)
    }

    pub fn name(self, ty: Type) -> &'a str {
        ty.id.filter(|_| ty.stars == 0).map_or("", |id| &self.0.types[id].name)
    }

    pub fn size(self, ty: Type) -> Option<u32> {
        let size = if ty.stars > 0 { self.0.pointer_size.into() } else { self.0.types[self.complete(ty.id?)].size };
        u32::try_from(size).ok().filter(|&size| size > 0)
    }

    /// A record that one unit only declares may be defined in another. clang gives the size, but not the members,
    /// of a class whose constructors are all defined elsewhere.
    fn complete(self, id: TypeId) -> TypeId {
        let (types, declared) = (&self.0.types, &self.0.types[id]);
        let is_definition = |other: &TypeId| {
            let other = &types[*other];
            (other.size == declared.size || declared.size == 0)
                && other.name == declared.name
                && matches!(&other.kind, TypeKind::Record(fields) if !fields.is_empty() && other.size > 0)
        };
        let is_empty = matches!(&declared.kind, TypeKind::Record(fields) if fields.is_empty());
        // A class of one byte is as a rule really empty.
        let incomplete = declared.size != 1 && is_empty && !declared.name.is_empty() && self.may_lack_members();
        incomplete.then(|| self.0.declared_types().find(is_definition)).flatten().unwrap_or(id)
    }

    /// Only C and C++ leave a type incomplete. In Rust, an empty record is common, and a search for each takes minutes.
    fn may_lack_members(self) -> bool {
        let is_c =
            |path: &String| path.rsplit_once('.').is_some_and(|(_, it)| it.starts_with(['c', 'C', 'h', 'H', 'i']));
        self.0.files.values().any(is_c)
    }

    /// For a cast. Scopes are not recorded, so only the last part of a name counts.
    pub fn named(self, name: &str) -> Result<Option<TypeId>, String> {
        let start = name[..name.find('<').unwrap_or(name.len())].rfind("::").map_or(0, |position| position + 2);
        let mut found = self.0.declared_types().filter(|&id| self.0.types[id].name == name[start..]);
        match found.next() {
            // Arithmetic on a pointer to nothing counts bytes.
            None if matches!(name, "void" | "char" | "unsigned char" | "uint8_t") => Ok(None),
            None => {
                let known = self.0.declared_types().map(|id| &self.0.types[id].name).filter(|name| !name.is_empty());
                Err(format!("no variable leads to a type `{name}`{}", names::suggest(&names::nearest(name, known))))
            }
            first => Ok(first),
        }
    }

    /// With those of its base classes, anonymous members and variants, nearest first. A base class is listed too.
    pub fn fields(self, record: Type) -> Vec<Field> {
        let (mut found, mut bases, mut seen) = (Vec::new(), Vec::new(), FxHashSet::default());
        let mut work = VecDeque::from([(0u64, record)]);
        while let Some((base, record)) = work.pop_front() {
            let Some(TypeKind::Record(fields)) = self.kind(record).filter(|_| seen.insert(record.id)) else { continue };
            for field in fields.iter().filter(|field| field.name != ELEMENT) {
                let field = Field { offset: base.saturating_add(field.offset), ..field.clone() };
                if field.name.is_empty() {
                    work.push_back((field.offset, Some(field.ty).into()));
                    bases.push(Field { name: self.0.types[field.ty].name.clone(), ..field });
                } else {
                    found.push(field);
                }
            }
        }
        found.extend(bases.into_iter().filter(|base| !base.name.is_empty()));
        found
    }

    /// Also `0` for Rust's `__0`, and `Base::name`.
    pub fn field(self, record: Type, name: &str) -> Option<Field> {
        let find = |record: Type, name: &str| {
            self.fields(record).into_iter().find(|field| field.name == name || field_name(field) == name)
        };
        let Some((scope, member)) = name.rsplit_once("::") else { return find(record, name) };
        let scope = scope.rsplit("::").next().unwrap_or(scope);
        if self.name(record) == scope {
            return find(record, member);
        }
        let base = find(record, scope)?;
        find(Some(base.ty).into(), member).map(|it| Field { offset: it.offset.saturating_add(base.offset), ..it })
    }

    /// The one field of a record that only says where a variable lies.
    pub fn part(self, ty: Type) -> Option<&'a Field> {
        let TypeKind::Record(fields) = self.kind(ty).filter(|_| self.name(ty) == PART)? else { return None };
        fields.first()
    }

    /// The type that the source gives a variable, behind any parts and C++ references.
    pub fn settled(self, ty: Type) -> Type {
        let inner = |&ty: &Type| match self.kind(ty)? {
            &TypeKind::Reference(target) => Some(target.into()),
            _ => self.part(ty).map(|part| Some(part.ty).into()),
        };
        std::iter::successors(Some(ty), inner).take(MAX_DEPTH).last().unwrap_or(ty)
    }

    /// Without generic arguments. Of the library's records that matter here, few have none.
    fn library_name(self, ty: Type) -> &'a str {
        match self.name(ty).split_once('<') {
            Some((name, _)) => name.rsplit("::").next().unwrap_or(name),
            None if ["vec", "inner"].iter().any(|only| self.fields(ty).iter().map(|it| &it.name).eq([only])) => {
                self.name(ty)
            }
            None => "",
        }
    }

    pub fn is_collection(self, ty: Type) -> bool {
        COLLECTIONS.contains(&self.library_name(ty))
    }

    /// The value that a cell, a lock or an `Option` holds.
    pub fn wrapped(self, ty: Type) -> Option<Field> {
        let (_, path) = WRAPPERS.iter().find(|(names, _)| names.contains(&self.library_name(ty)))?;
        path.iter().try_fold(Field::new("", 0, ty.id?), |outer, name| {
            let inner = self.field(Some(outer.ty).into(), name)?;
            Some(Field { offset: outer.offset.saturating_add(inner.offset), ..inner })
        })
    }

    /// Whether it is a Rust reference or `Box`, which indexing looks through. C's pointer types have no names.
    pub fn is_rust_reference(self, ty: Type) -> bool {
        self.name(ty).starts_with('&') || self.library_name(ty) == "Box"
    }

    /// The pointer that a value is: by itself, in a smart or fat pointer, or in a wrapper around one of these.
    pub fn pointer(self, ty: Type) -> Option<Pointer> {
        let plain = |offset, target| Pointer { offset, target, is_wide: false, is_sequence: false };
        if ty.stars > 0 {
            return Some(plain(0, Type { stars: ty.stars - 1, ..ty }));
        }
        let peel = |&(offset, ty): &(u64, Type)| {
            self.wrapped(ty).map(|inner| (offset.saturating_add(inner.offset), Some(inner.ty).into()))
        };
        let (offset, ty) = std::iter::successors(Some((0, ty)), peel).take(MAX_DEPTH).last()?;
        let fields = match self.kind(ty)? {
            &(TypeKind::Pointer(target) | TypeKind::Reference(target)) => return Some(plain(offset, target.into())),
            TypeKind::Record(fields) => fields,
            _ => return None,
        };
        let name = self.library_name(ty);
        if !POINTERS.contains(&name) && !SEQUENCES.contains(&name) && fat_pointer(fields).is_none() {
            return None;
        }
        let mut pointer = self.first_pointer(offset, ty)?;
        pointer.is_sequence |= SEQUENCES.contains(&name);
        pointer.is_wide |= pointer.is_sequence;
        // A Vec keeps a pointer to bytes.
        pointer.target = fields.iter().find(|it| it.name == ELEMENT).map_or(pointer.target, |it| Some(it.ty).into());
        Some(pointer)
    }

    /// In the order of declaration.
    fn first_pointer(self, offset: u64, ty: Type) -> Option<Pointer> {
        let (mut work, mut seen) = (vec![(offset, ty, None)], FxHashSet::default());
        while let Some((offset, ty, is_slice)) = work.pop() {
            match self.kind(ty) {
                Some(&(TypeKind::Pointer(target) | TypeKind::Reference(target))) => {
                    let (is_wide, is_sequence) = (is_slice.is_some(), is_slice == Some(true));
                    return Some(Pointer { offset, target: target.into(), is_wide, is_sequence });
                }
                Some(TypeKind::Record(fields)) if seen.insert(ty.id) => {
                    let inside =
                        |it: &Field| (offset.saturating_add(it.offset), Some(it.ty).into(), fat_pointer(fields));
                    work.extend(fields.iter().rev().filter(|it| it.name != ELEMENT).map(inside));
                }
                _ => {}
            }
        }
        None
    }
}

/// For one of Rust's fat pointers, whether it is a slice, not a trait object.
fn fat_pointer(fields: &[Field]) -> Option<bool> {
    let [first, second] = fields else { return None };
    match (first.name.as_str(), second.name.as_str()) {
        ("data_ptr", "length") => Some(true),
        ("pointer", "vtable") => Some(false),
        _ => None,
    }
}
