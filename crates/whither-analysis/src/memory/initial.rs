//! What memory holds before the program writes to it.

use whither_ir::{Contents, GlobalId, Initial, Program};

use super::{Extent, Flags, ObjectId, ObjectKind, Objects, PointsTo, Step};

/// What a read of `extent` finds in an object that nothing has written: nothing, for a local or a heap block.
pub fn initial_contents(program: &Program, objects: &Objects, object: ObjectId, extent: Extent) -> PointsTo {
    initial_contents_where(program, objects, object, extent, |_, _| true)
}

/// The same, of the pieces of an initialiser, each by its number, that pass a test.
pub fn initial_contents_where(
    program: &Program,
    objects: &Objects,
    object: ObjectId,
    extent: Extent,
    is_met: impl Fn(GlobalId, usize) -> bool,
) -> PointsTo {
    let (id, global) = match objects[object].kind {
        ObjectKind::Global(id) => (id, &program.globals[id]),
        // A pool may have got its memory zeroed.
        ObjectKind::Allocated(_, site) if program.inst(site).op.as_call().is_some() => return Flags::NULL.into(),
        ObjectKind::Allocated(..) => return PointsTo::default(),
        ObjectKind::Absolute | ObjectKind::Function(_) => return Flags::NUMBER.into(),
    };
    if !global.defined {
        return Flags::OUTSIDE.into();
    }
    let word = i64::from(program.pointer_size);
    let start = |piece: &Initial| i64::try_from(piece.offset).unwrap_or(i64::MAX).min(i64::from(i32::MAX) - word);
    let is_read = |piece: &&Initial| {
        Extent { start: start(piece) as i32, end: (start(piece) + word) as i32, stride: 0, size: 0 }.overlaps(extent)
    };
    let first = global.initial.partition_point(|piece| start(piece) + word <= extent.start.into());
    let candidates =
        global.initial[first..].iter().zip(first..).take_while(|(piece, _)| start(piece) < extent.end.into());
    let candidates = candidates.filter(|&(_, number)| is_met(id, number)).map(|(piece, _)| piece);
    // The layout of a library's memory is not known, so what it holds may be at any offset.
    let pieces: Vec<&Initial> =
        if global.library { global.initial.iter().collect() } else { candidates.filter(is_read).collect() };
    let sets: Vec<PointsTo> = (pieces.iter().map(|piece| (objects.constant(piece.value), piece.exact)))
        .map(|(set, exact)| if exact { set } else { set.step(Step::Anywhere) })
        .collect();
    let length = i64::from(extent.end) - i64::from(extent.start);
    let (stride, size) = (i64::from(extent.stride), i64::from(extent.size));
    let bytes = if stride == 0 { length } else { length / stride * size + size.min(length % stride) };
    let aligned = |piece: &&Initial| piece.exact && (start(piece) - i64::from(extent.start)) % word == 0;
    let only_addresses = pieces.len() as i64 * word == bytes && stride % word == 0 && pieces.iter().all(aligned);
    let data = match global.has_numbers || global.contents == Contents::Text {
        _ if only_addresses => Flags::NONE,
        true => Flags::NUMBER,
        false => Flags::NULL,
    };
    PointsTo::union_of(&sets).with(data)
}
