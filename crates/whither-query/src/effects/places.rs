//! Footprints in source terms, field by field.

use std::cell::RefCell;
use std::fmt::{self, Display};
use std::rc::Rc;

use rustc_hash::FxHashMap;
use serde::Serialize;
use whither_analysis::memory::{Extent, Flags, ObjectId, ObjectSet, Shape};
use whither_ir::{Contents, Program, TypeId, TypeKind, names};

use super::Footprint;
use crate::expression::Types;
use crate::{Namer, Target, TargetKind};

/// A walk through a type that takes more steps than this names bytes instead.
const MAX_STEPS: usize = 4096;

/// A piece of memory. It displays as the source would name it, such as `table[*].count`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[non_exhaustive]
pub struct Place {
    /// Where it starts. With a stride, it stands for all the elements of an array, or for a run of bytes.
    #[serde(flatten)]
    pub target: Target,
    /// How many bytes it has at each offset; 0 for memory beyond the input.
    pub size: u32,
    /// It is never written, like a string or a table of virtual functions.
    pub constant: bool,
    #[serde(skip)]
    label: String,
    #[serde(skip)]
    brief: Option<String>,
}

impl Place {
    /// As it displays, but it ends at a string, a container or a smart pointer, and a record in a block has fields.
    pub fn brief(&self) -> &str {
        self.brief.as_ref().unwrap_or(&self.label)
    }
}

impl Display for Place {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.pad(&self.label)
    }
}

/// What a type is, and whether it stands for a pointer or is a collection.
type Kind = Rc<(Option<TypeKind>, bool)>;

/// What has been named so far. Most functions of a program touch the same pieces, of a few types.
#[derive(Default)]
pub struct Named {
    pieces: RefCell<FxHashMap<(ObjectId, Extent), Vec<Place>>>,
    kinds: RefCell<FxHashMap<TypeId, Kind>>,
}

impl Named {
    fn kind(&self, program: &Program, id: TypeId) -> Kind {
        let (types, ty) = (Types(program), Some(id).into());
        let new = || Rc::new((types.kind(ty).cloned(), types.pointer(ty).is_some() || types.is_collection(ty)));
        Rc::clone(self.kinds.borrow_mut().entry(id).or_insert_with(new))
    }
}

/// Sorted. The outside brings the `escaped` objects with it.
pub fn places(namer: &Namer, footprint: &Footprint, escaped: &ObjectSet) -> Vec<Place> {
    let (mut found, mut pieces) = (Vec::new(), Vec::<(ObjectId, Extent)>::new());
    if footprint.outside {
        let flag = if footprint.anything { Flags::UNKNOWN } else { Flags::OUTSIDE };
        let beyond = Namer::flags(flag);
        found.extend(beyond.map(|target| Place {
            label: target.to_string(),
            size: 0,
            constant: false,
            brief: None,
            target,
        }));
        pieces.extend(escaped.iter().map(|object| (object, Extent::ALL)));
    }
    pieces.extend(footprint.parts().iter().flat_map(|(extent, objects)| objects.iter().map(|it| (it, *extent))));
    pieces.sort_unstable();
    for run in pieces.chunk_by(|a, b| a.0 == b.0) {
        let (object, size) = (run[0].0, namer.facts.objects()[run[0].0].size);
        for extent in widest(run.iter().filter_map(|(_, extent)| extent.within(size)).collect()) {
            let mut known = namer.places.pieces.borrow_mut();
            found.extend_from_slice(known.entry((object, extent)).or_insert_with(|| in_piece(namer, object, extent)));
        }
    }
    found.sort();
    found.dedup_by(|a, b| {
        (&a.label, &a.target.at, a.target.offset, a.size) == (&b.label, &b.target.at, b.target.offset, b.size)
    });
    found
}

fn in_piece(namer: &Namer, object: ObjectId, extent: Extent) -> Vec<Place> {
    let ((start, ty), whole) = (namer.typed_object(object), &namer.facts.objects()[object]);
    let (name, constant) = (start.to_string(), whole.contents == Contents::Constant);
    let named = ty.and_then(|ty| fields(namer, ty, extent)).filter(|fields| !fields.is_empty());
    let unnamed = || {
        let (path, piece) = bytes(namer.program, extent, whole.size, start.kind);
        vec![(path, None, piece)]
    };
    // How a library lays out its blocks, or a compiler its temporaries, says nothing to their user.
    let is_opaque = ty.is_none() && (name.contains(":%") || namer.is_made_by_library(object));
    let in_record = in_record(namer, object, &start, extent).or_else(|| is_opaque.then(|| name.clone()));
    let place = |(path, own, piece): (String, Option<usize>, Extent)| {
        let (mut target, shape) = (start.clone(), Shape::strided(piece.start.into(), piece.stride));
        (target.offset, target.stride) = (shape.offset.into(), shape.stride);
        let size = if piece.stride == 0 { piece.end.abs_diff(piece.start) } else { piece.size };
        let brief = own.map(|own| name.clone() + &path[..own]).or_else(|| in_record.clone());
        Place { target, size, constant, label: name.clone() + &path, brief }
    };
    named.unwrap_or_else(unnamed).into_iter().map(place).collect()
}

/// As in `(node from list.c:12).next`.
fn in_record(namer: &Namer, object: ObjectId, block: &Target, extent: Extent) -> Option<String> {
    let name = format!("{} from {}", block.ty.as_ref()?, block.at.as_ref()?);
    let fields = fields(namer, namer.record_of(object)?, extent)?;
    let mut paths: Vec<&str> = fields.iter().map(|(path, own, _)| &path[..own.unwrap_or(path.len())]).collect();
    paths.dedup();
    Some(match paths[..] {
        [] | [""] => name,
        [only] => format!("({name}){only}"),
        [first, .., last] => format!("({name}){first} to {last}"),
    })
}

/// One place that stands for all of a footprint in a sentence, with a count of its other objects.
pub fn example(namer: &Namer, footprint: &Footprint) -> Option<String> {
    let pieces = footprint.parts().iter().flat_map(|(extent, objects)| objects.iter().map(move |it| (it, *extent)));
    let mut pieces: Vec<_> = pieces.collect();
    pieces.sort_by_cached_key(|&(object, _)| namer.oddness(object));
    let name =
        |(object, extent)| places(namer, &Footprint::piece(object, extent), &ObjectSet::default()).into_iter().next();
    let (place, others) = (pieces.into_iter().find_map(name)?, footprint.objects().len() - 1);
    Some(if others > 0 { format!("{} (or {others} more)", place.brief()) } else { place.brief().to_owned() })
}

/// Leaves out each extent that lies within another.
fn widest(mut extents: Vec<Extent>) -> Vec<Extent> {
    extents.sort_unstable_by_key(|it| (it.start, std::cmp::Reverse(it.end), it.stride, std::cmp::Reverse(it.size)));
    let covers = |wide: &Extent, narrow: &Extent| {
        let piece = if narrow.stride == 0 { narrow.end.abs_diff(narrow.start) } else { narrow.size };
        let in_step = || {
            narrow.stride.is_multiple_of(wide.stride)
                && narrow.start.abs_diff(wide.start) % wide.stride + piece <= wide.size
        };
        narrow.end <= wide.end && (wide.stride == 0 || in_step())
    };
    let mut kept: Vec<Extent> = Vec::new();
    for extent in extents {
        if !kept.iter().any(|wide| covers(wide, &extent)) {
            kept.push(extent);
        }
    }
    kept
}

/// An extent of an object whose type is not known. A run that is longer than a word gets a stride of 1.
fn bytes(program: &Program, extent: Extent, size: Option<u64>, kind: TargetKind) -> (String, Extent) {
    let Extent { start, end, stride, .. } = extent;
    let is_run = stride == 0 && end.abs_diff(start) > program.pointer_size;
    let to_the_end = end == i32::MAX || size == Some(end as u64);
    let path = match (start, stride) {
        _ if kind == TargetKind::Outside || start == 0 && stride == 0 && to_the_end => String::new(),
        (_, 0) if to_the_end && is_run => format!(" from byte {start}"),
        (_, 0) if is_run => format!(" bytes {start}..{end}"),
        (_, 0) => format!(" + {start}"),
        (0, _) => format!(" + {stride}n"),
        _ => format!(" + {start} + {stride}n"),
    };
    (path, if is_run { Extent { stride: 1, size: 1, ..extent } } else { extent })
}

/// The scalars of a type that an extent touches, each with its path, where that enters a library, and its own extent.
fn fields(namer: &Namer, ty: TypeId, touched: Extent) -> Option<Vec<(String, Option<usize>, Extent)>> {
    /// `last` is where its last repetition starts, if it is part of an element of an array.
    struct Member {
        path: String,
        own: Option<usize>,
        ty: TypeId,
        start: i64,
        last: i64,
        stride: u32,
    }
    let program = namer.program;
    let clamp = |offset: i64| offset.min(i32::MAX.into()) as i32;
    let size_of = |ty: TypeId| Some(program.types[ty].size).filter(|&size| size > 0).map(|it| it.min(1 << 30) as i64);
    let (mut found, mut work) =
        (Vec::new(), vec![Member { path: String::new(), own: None, ty, start: 0, last: 0, stride: 0 }]);
    for _ in 0..MAX_STEPS {
        let Some(member) = work.pop() else { return Some(found) };
        let Member { ref path, own, ty, start, last, stride } = member;
        let size = size_of(ty).unwrap_or(i32::MAX.into());
        let repeated = if stride == 0 { 0 } else { size as u32 };
        let extent = Extent { start: clamp(start), end: clamp(last + size), stride, size: repeated };
        if !extent.overlaps(touched) {
            continue;
        }
        let (ref kind, is_opaque) = *namer.places.kind(program, ty);
        match kind.as_ref()? {
            TypeKind::Record(fields) if !fields.is_empty() => work.extend(fields.iter().rev().map(|field| {
                let is_private = is_opaque || names::is_library_member(&field.name);
                let own = own.or(is_private.then_some(path.len()));
                let path = if field.name.is_empty() { path.clone() } else { format!("{path}.{}", field.name) };
                let offset = field.offset.min(1 << 30) as i64;
                Member { path, own, ty: field.ty, start: start + offset, last: last + offset, stride }
            })),
            &TypeKind::Array(ty) => {
                let step = size_of(ty)?;
                let index = |offset: i32| (i64::from(offset) - start).div_euclid(step);
                work.push(match index(touched.start) {
                    only @ 0.. if stride == 0 && only == index(touched.end - 1) => {
                        let start = start + only * step;
                        Member { path: format!("{path}[{only}]"), own, ty, start, last: start, stride }
                    }
                    _ => {
                        let stride = whither_analysis::memory::gcd(stride, step as u32);
                        Member { path: format!("{path}[*]"), own, ty, start, last: last + size - step, stride }
                    }
                });
            }
            _ => found.push((member.path, own, Extent { size: if stride == 0 { 0 } else { repeated }, ..extent })),
        }
    }
    None
}
