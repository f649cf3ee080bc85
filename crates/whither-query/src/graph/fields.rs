//! The parts of an object that a picture shows: those that may hold a pointer, and those that one points to.

use whither_analysis::memory::{Shape, Step};
use whither_ir::names::{ELEMENT, is_library_member};
use whither_ir::{Field, TypeId, TypeKind};

use crate::expression::{Type, Types};

const MAX_DEPTH: usize = 12;
/// The elements of a longer array are drawn as one.
const MAX_ELEMENTS: u32 = 8;
/// How many parts of one object are looked at.
const MAX_PARTS: usize = 512;

/// From an object down to a part of it: each field's offset and name. Sorting puts a part just before its own parts.
pub type Path = Vec<(i64, String)>;

#[derive(Clone)]
pub struct Slot {
    pub path: Path,
    pub shape: Shape,
    pub size: u32,
    /// What it points to, if it is a pointer. Any other slot is drawn only if it holds an address all the same.
    pub target: Option<Type>,
    /// For a pointer that is a member: its record, and its offset in that.
    pub member: Option<(TypeId, u64)>,
}

/// How an object is divided.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Layout {
    pub ty: Type,
    /// The object is an array of the type.
    pub repeats: bool,
}

fn extended(path: &Path, offset: i64, name: &str) -> Path {
    // The fields of a base class or an anonymous member count as the record's own, as do those of a library.
    path.iter()
        .cloned()
        .chain((!name.is_empty() && !is_library_member(name)).then(|| (offset, name.to_owned())))
        .collect()
}

fn real(fields: &[Field]) -> impl DoubleEndedIterator<Item = &Field> {
    fields.iter().filter(|field| field.name != ELEMENT)
}

/// Where the source has no name for a place.
pub fn unnamed(shape: Shape) -> Path {
    let name = match (shape.offset, shape.stride) {
        (offset, 0) => format!("{offset:+}"),
        (_, 1) => "anywhere".to_owned(),
        (0, stride) => format!("+{stride}n"),
        (offset, stride) => format!("{offset:+} + {stride}n"),
    };
    vec![(shape.offset.into(), name)]
}

impl Layout {
    /// Every part that may hold an address. What lies too deep or too far on is taken as one slot.
    pub fn slots(self, types: Types) -> Vec<Slot> {
        let word = types.0.pointer_size;
        let (path, shape) = match types.size(self.ty).filter(|_| self.repeats) {
            Some(size) => (vec![(0, "[*]".to_owned())], Shape::strided(0, size)),
            None => (Path::new(), Shape::START),
        };
        let (mut slots, mut work, mut parts) = (Vec::new(), vec![(path, shape, 0, self.ty, None)], 0);
        while let Some((path, shape, offset, ty, member)) = work.pop() {
            parts += 1;
            let may_divide = path.len() < MAX_DEPTH && parts + work.len() < MAX_PARTS;
            match (types.pointer(ty), types.kind(ty), types.size(ty)) {
                (Some(pointer), ..) => {
                    let shape = shape.step(Step::bytes(pointer.offset as i64));
                    let member = member.filter(|_| pointer.offset == 0);
                    slots.push(Slot { path, shape, size: word, target: Some(pointer.target), member });
                }
                (_, Some(TypeKind::Record(fields)), _) if may_divide => work.extend(real(fields).rev().map(|field| {
                    let member = ty.id.map(|record| (record, field.offset));
                    let (bytes, ty) = (field.offset as i64, Some(field.ty).into());
                    let is_array = matches!(types.kind(ty), Some(TypeKind::Array(_)));
                    let array = is_array.then(|| types.size(ty).unwrap_or(u32::MAX));
                    let offset = bytes.saturating_add(offset);
                    (
                        extended(&path, offset, &field.name),
                        shape.step(Step::Offset { bytes, array, stride: 0 }),
                        offset,
                        ty,
                        member,
                    )
                })),
                (_, Some(&TypeKind::Array(element)), size) if may_divide => {
                    let element: Type = Some(element).into();
                    let each = types.size(element).unwrap_or(1);
                    match size.map(|size| size / each) {
                        // Bytes may be where pointers are kept, as in an arena.
                        _ if each < word => slots.push(Slot {
                            path,
                            shape: shape.step(Step::element(1)),
                            size: 1,
                            target: None,
                            member: None,
                        }),
                        Some(count @ 2..=MAX_ELEMENTS) => work.extend((0..count).rev().map(|index| {
                            let bytes = i64::from(index * each);
                            (
                                extended(&path, offset + bytes, &format!("[{index}]")),
                                shape.step(Step::bytes(bytes)),
                                offset + bytes,
                                element,
                                None,
                            )
                        })),
                        _ => work.push((
                            extended(&path, offset, "[*]"),
                            shape.step(Step::element(each)),
                            offset,
                            element,
                            None,
                        )),
                    }
                }
                (_, _, Some(size)) if size >= word => {
                    slots.push(Slot { path, shape, size, target: None, member: None })
                }
                _ => {}
            }
        }
        slots
    }

    /// The part that an address leads to. A record and its first field share one, so the pointer's type decides.
    pub fn path_to(self, types: Types, shape: Shape, wanted: Type) -> Path {
        let (mut path, mut ty, mut start) = (Path::new(), self.ty, 0);
        let (mut offset, mut stride) = (i64::from(shape.offset), i64::from(shape.stride));
        // A stride that is confined to a member array starts to count once that member is reached.
        let mut member = None;
        if stride > 0 && shape.is_bounded() {
            member = Some(((offset - i64::from(shape.low)).rem_euclid(stride), stride));
            (offset, stride) = (shape.low.into(), 0);
        }
        if let Some(size) = types.size(ty).filter(|_| self.repeats).map(i64::from) {
            path.push((0, "[*]".to_owned()));
            (offset, stride) = (offset.rem_euclid(size), if stride % size == 0 { 0 } else { stride });
        }
        let is_wanted = |ty| {
            types.name(ty) == types.name(wanted)
                && types.size(ty) == types.size(wanted)
                && types.pointer(ty).is_some() == types.pointer(wanted).is_some()
        };
        let mut outermost = None;
        for _ in 0..MAX_DEPTH {
            if offset == 0 && stride == 0 && member.is_none() {
                if is_wanted(ty) {
                    return path;
                }
                outermost.get_or_insert_with(|| path.clone());
            }
            match types.kind(ty).filter(|_| offset >= 0 && types.pointer(ty).is_none()) {
                Some(TypeKind::Record(fields)) if stride == 0 => {
                    let holder = real(fields).rev().filter(|it| it.offset as i64 <= offset).max_by_key(|it| it.offset);
                    let Some(field) = holder else { break };
                    (start, offset, ty) =
                        (start + field.offset as i64, offset - field.offset as i64, Some(field.ty).into());
                    path = extended(&path, start, &field.name);
                }
                Some(&TypeKind::Array(element)) => {
                    (offset, stride) = member.take_if(|_| offset == 0).unwrap_or((offset, stride));
                    let each = i64::from(types.size(Some(element).into()).unwrap_or(1));
                    let is_listed = types
                        .size(ty)
                        .is_some_and(|size| (2..=MAX_ELEMENTS.into()).contains(&(i64::from(size) / each)));
                    if each < types.0.pointer_size.into() || is_listed && stride != 0 {
                        return outermost.unwrap_or(path);
                    }
                    let index = if is_listed { offset / each } else { 0 };
                    start += index * each;
                    path = extended(&path, start, &if is_listed { format!("[{index}]") } else { "[*]".to_owned() });
                    (offset, stride, ty) =
                        (offset % each, if stride % each == 0 { 0 } else { stride }, Some(element).into());
                }
                _ => break,
            }
        }
        match outermost {
            Some(outermost) => outermost,
            None if types.size(ty).is_some_and(|size| (0..size.into()).contains(&offset)) => path,
            None if shape.offset == 0 => Path::new(),
            None => unnamed(shape),
        }
    }
}
