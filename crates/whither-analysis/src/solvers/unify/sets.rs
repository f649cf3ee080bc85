//! From classes to sets of addresses.

use whither_ir::{Contents, Program};

use super::{Bytes, Cell, Node};
use crate::memory::{Extent, Flags, Group, ObjectId, Objects, PointsTo, Shape, Span, Step, initial_contents};

/// The addresses that the origin of a node stands for, given the offset at which each of its objects starts.
pub fn origin_set(node: &Node, members: impl IntoIterator<Item = (i64, ObjectId)>) -> PointsTo {
    let flags = node.marks.flags();
    if flags.has(Flags::OUTSIDE) {
        return flags.into();
    }
    let place = |(start, object): (i64, ObjectId)| (Shape::strided(-start, node.period), object);
    let mut places: Vec<(Shape, ObjectId)> = members.into_iter().map(place).collect();
    places.sort_unstable();
    let group = |run: &[(Shape, ObjectId)]| Group { shape: run[0].0, objects: run.iter().map(|it| it.1).collect() };
    PointsTo::new(flags, places.chunk_by(|a, b| a.0 == b.0).map(group))
}

/// The addresses at a cell, and at each multiple of `stride` from it, given those of its node's origin.
pub fn cell_set(origin: &PointsTo, cell: Cell, stride: u32) -> PointsTo {
    match (cell.offset, stride) {
        (0, 0) => origin.clone(),
        (bytes, stride) => origin.step(Step::Offset { bytes, array: None, stride }),
    }
}

/// The arithmetic that leads from the start of an object to a shape.
pub fn steps_to(Shape { stride, offset, low, high }: Shape) -> [Step; 2] {
    if low == i32::MIN {
        return [Step::bytes(offset.into()), Step::element(stride)];
    }
    let array = Some(if high == i32::MAX { u32::MAX } else { high.abs_diff(low) });
    let inside = i64::from(offset) - i64::from(low);
    let bytes = inside.checked_rem_euclid(stride.into()).unwrap_or(inside);
    [Step::Offset { bytes: low.into(), array, stride: 0 }, Step::Offset { bytes, array: None, stride }]
}

/// What a load of `size` bytes from `address` may give. `start` tells the class of an object and where in it the
/// object starts; `read` tells what some bytes of a class hold.
pub fn contents<Class: Copy + Ord>(
    program: &Program,
    objects: &Objects,
    (address, size): (&PointsTo, u32),
    start: impl Fn(ObjectId) -> Option<(Class, i64)>,
    read: impl Fn(Class, Bytes) -> PointsTo,
) -> PointsTo {
    let (mut places, mut sets) = (Vec::new(), Vec::new());
    for (object, shape) in address.iter() {
        match start(object).filter(|_| objects[object].contents == Contents::Mutable) {
            Some((class, start)) => places.push((class, Bytes::new(shape, Span::bytes(size)).shifted(start))),
            None => {
                let extent = Extent::new(shape, Span::bytes(size));
                sets.extend(extent.map(|extent| initial_contents(program, objects, object, extent)));
            }
        }
    }
    places.sort_unstable();
    places.dedup();
    sets.extend(places.into_iter().map(|(class, bytes)| read(class, bytes)));
    PointsTo::union_of(&sets).with(address.flags().without(Flags::DATA))
}
