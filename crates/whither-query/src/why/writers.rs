//! All that may put the goal into memory, grouped by the bytes that it writes.

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};
use whither_analysis::Solution;
use whither_analysis::memory::{Flags, ObjectId, PointsTo, Shape, Span};
use whither_ir::{GlobalId, Op, Operand, Point};

use super::frames::{FrameId, Frames};
use super::{Goal, Hop};
use crate::effects::routes::Root;
use crate::effects::{Footprint, Footprints};

/// A setter with more calls than this is not followed call by call.
const MAX_CALLERS: usize = 256;
/// A group that writes to more objects than this is not listed under each.
const MAX_INDEXED: usize = 64;

#[derive(Clone, Copy)]
pub struct Writer {
    pub frame: FrameId,
    pub hop: Hop,
    /// It may pair the address of one call with the value of another.
    pub mixes_calls: bool,
}

/// The writers that are still to be offered.
pub struct Writers {
    pub groups: Vec<(Footprint, Vec<Writer>)>,
    of_object: FxHashMap<ObjectId, Vec<usize>>,
    wide: Vec<usize>,
}

impl Writers {
    fn new(groups: Vec<(Footprint, Vec<Writer>)>) -> Self {
        let (mut of_object, mut wide) = (FxHashMap::<_, Vec<usize>>::default(), Vec::new());
        for (index, (bytes, _)) in groups.iter().enumerate() {
            if bytes.anything || bytes.objects().len() > MAX_INDEXED {
                wide.push(index);
            } else {
                bytes.objects().iter().for_each(|object| of_object.entry(object).or_default().push(index));
            }
        }
        Self { groups, of_object, wide }
    }

    /// In order, at least the groups that still have a writer of some of these bytes.
    pub fn near(&mut self, bytes: &Footprint) -> Vec<usize> {
        let is_waiting = |&index: &usize| !self.groups[index].1.is_empty();
        if bytes.anything {
            return (0..self.groups.len()).filter(is_waiting).collect();
        }
        self.wide.retain(is_waiting);
        let mut found = self.wide.clone();
        for object in bytes.objects().iter() {
            if let Some(listed) = self.of_object.get_mut(&object) {
                listed.retain(is_waiting);
                found.extend(&*listed);
            }
        }
        found.sort_unstable();
        found.dedup();
        found
    }
}

/// The bytes that a hop writes.
pub fn written(solution: &Solution, frames: &Frames, frame: FrameId, hop: Hop) -> Option<Footprint> {
    let (program, objects) = (solution.program(), solution.facts().objects());
    let (address, span) = match (hop, hop.point().map(|at| &program.inst(at).op)) {
        (Hop::Initial(global, Some(piece)), _) if !program.globals[global].library => {
            let offset = i64::try_from(program.globals[global].initial[piece].offset).ok()?;
            (objects.constant(Operand::Global(global, offset)), Span::bytes(program.pointer_size))
        }
        (Hop::Initial(global, _), _) => (PointsTo::address(objects.of_global(global), Shape::ANYWHERE), Span::bytes(1)),
        (Hop::Stored(_), Some(&Op::Store { address, size, .. })) => (frames.set(frame, address), Span::bytes(size)),
        (Hop::Stored(_), Some(&Op::Fill { to, length, .. })) => {
            (frames.set(frame, to), Span::run(frames.length(frame, length)))
        }
        (Hop::Copied(_, lane), Some(&Op::CopyMemory { to, .. })) => (frames.set(frame, to), lane),
        _ => return None,
    };
    Some(Footprint::of(&address, span))
}

pub fn writers(all: &Footprints, frames: &mut Frames, goal: &Goal) -> Writers {
    let (solution, program) = (all.solution, all.solution.program());
    let mut found: Vec<Writer> = program.globals.keys().flat_map(|global| initial(solution, goal, global)).collect();
    for index in 0..frames.listed.len() {
        let frame = frames.listed[index];
        let (function, mixes_calls) = (frames[frame].function, frames.mixes_calls(frame));
        let body = program.body(function);
        for inst in body.live_insts() {
            let at = Point { function, inst };
            let writer = Writer { frame, hop: Hop::Stored(at), mixes_calls };
            match body.insts[inst].op {
                Op::Store { address, value, .. } if goal.is_in(&solution.facts().operand(function, value)) => {
                    let is_given = |operand| {
                        let routes = all.routes(function).into_iter().flat_map(|routes| routes.of(operand));
                        routes.into_iter().any(|route| matches!(route.root, Root::Parameter(_)))
                    };
                    let is_setter = !program.functions[function].modelled
                        && (2..=MAX_CALLERS).contains(&frames.callers[function].len())
                        && !solution.facts().escaped().contains(solution.facts().objects().of_function(function))
                        && is_given(address)
                        && is_given(value);
                    for call in if is_setter { frames.callers[function].clone() } else { Vec::new() } {
                        let mixes_calls = frames.mixes_calls(call.0);
                        found.push(Writer { frame: frames.enter(call, function, 1), mixes_calls, ..writer });
                    }
                    found.push(Writer { mixes_calls: mixes_calls || is_setter, ..writer });
                }
                Op::Fill { byte: Operand::NULL, .. } if goal.flags == Flags::NULL => found.push(writer),
                Op::CopyMemory { length, element, .. } => {
                    let lanes = Span::lanes(frames.length(frame, length), element, program.pointer_size);
                    found.extend(lanes.into_iter().map(|lane| Writer { hop: Hop::Copied(at, lane), ..writer }));
                }
                _ => {}
            }
        }
    }
    let mut groups = IndexMap::<Footprint, Vec<Writer>, FxBuildHasher>::default();
    for writer in found {
        let Some(bytes) = written(solution, frames, writer.frame, writer.hop).filter(|it| !it.is_empty()) else {
            continue;
        };
        groups.entry(bytes).or_default().push(writer);
    }
    Writers::new(groups.into_iter().collect())
}

fn initial(solution: &Solution, goal: &Goal, id: GlobalId) -> Vec<Writer> {
    let (program, global) = (solution.program(), &solution.program().globals[id]);
    let pieces = (0..global.initial.len()).filter(|&piece| goal.is(solution, global.initial[piece].value)).map(Some);
    let filled = global.initial.len() as u64 * u64::from(program.pointer_size);
    let has_zeros = goal.flags == Flags::NULL && global.defined && global.size.is_none_or(|size| filled < size);
    let frame = FrameId::from_u32(0);
    let writer = |piece| Writer { frame, hop: Hop::Initial(id, piece), mixes_calls: false };
    pieces.chain(has_zeros.then_some(None)).map(writer).collect()
}
