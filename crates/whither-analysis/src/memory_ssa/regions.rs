//! Splits memory into regions: bytes are in one region if every access touches all of them or none.
//!
//! An access is a few *footprints*, each an extent of an interned set of objects. Objects that lie in the same
//! footprints form a class, each class is cut where its extents start and end, and the pieces are then grouped by a
//! hash of the footprints that cover them. No two sets are ever intersected, and a collision only merges regions.

use std::hash::BuildHasher;

use cranelift_entity::{PrimaryMap, SecondaryMap};
use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::SmallVec;
use whither_ir::{Op, Operand, Point, Program};

use super::{Effect, RegionId, RegionSet};
use crate::Facts;
use crate::flow::Rules;
use crate::memory::{Extent, Flags, ObjectId, ObjectSet, PointsTo, Span, gcd};

/// The same bytes of each of some objects.
#[derive(Clone, Debug)]
pub struct Piece {
    pub objects: ObjectSet,
    pub extent: Extent,
}

pub struct Regions {
    pieces: PrimaryMap<RegionId, Vec<Piece>>,
    effects: FxHashMap<Point, Effect>,
    outside: RegionSet,
}

/// Numbers the distinct footprints, and the distinct lists of them that accesses have.
#[derive(Default)]
struct Footprints {
    ids: FxHashMap<(ObjectSet, Extent), u32>,
    all: Vec<Piece>,
    access_ids: FxHashMap<(PointsTo, Span), usize>,
    accesses: Vec<(Flags, SmallVec<[u32; 4]>)>,
}

impl Footprints {
    fn id(&mut self, objects: &ObjectSet, extent: Extent) -> u32 {
        *self.ids.entry((objects.clone(), extent)).or_insert_with(|| {
            self.all.push(Piece { objects: objects.clone(), extent });
            self.all.len() as u32 - 1
        })
    }

    fn access(&mut self, address: PointsTo, span: Span) -> usize {
        let key = (address, span);
        if let Some(&known) = self.access_ids.get(&key) {
            return known;
        }
        let parts = key.0.groups().iter().filter_map(|it| Some(self.id(&it.objects, Extent::new(it.shape, span)?)));
        let parts = parts.collect();
        self.accesses.push((key.0.flags(), parts));
        *self.access_ids.entry(key).or_insert(self.accesses.len() - 1)
    }
}

/// What an instruction reads and what it writes, leaving calls aside.
fn spans(op: &Op) -> [Option<(Operand, Span)>; 2] {
    match *op {
        Op::Load { address, size, .. } => [Some((address, Span::bytes(size))), None],
        Op::Scan { from, length, .. } => [Some((from, Span::run(length))), None],
        Op::Store { address, size, .. } => [None, Some((address, Span::bytes(size)))],
        Op::Fill { to, length, .. } => [None, Some((to, Span::run(length)))],
        Op::CopyMemory { to, from, length, .. } => [Some((from, Span::run(length))), Some((to, Span::run(length)))],
        _ => [None, None],
    }
}

impl Regions {
    /// The memory of the outside itself, which is in no object.
    pub const OUTSIDE: RegionId = RegionId(0);

    pub(super) fn new(program: &Program, facts: &dyn Facts, rules: &Rules) -> Self {
        let mut footprints = Footprints::default();
        let visible = footprints.id(&facts.escaped().union(facts.objects().library()), Extent::ALL);
        let mut accesses: Vec<(Point, [Option<usize>; 2])> = Vec::new();
        for unit in rules.calls.units() {
            let function = rules.calls.function(unit);
            for at in rules.graph(unit).insts().map(|inst| Point { function, inst }) {
                let mut number = |(address, span)| footprints.access(facts.operand(function, address), span);
                let sides = spans(&program.inst(at).op).map(|side| side.map(&mut number));
                accesses.extend((sides != [None, None]).then_some((at, sides)));
            }
        }
        let (pieces, covered) = partition(&footprints.all);
        let outside = covered[visible as usize].union(&RegionSet::one(Self::OUTSIDE));
        let everything: RegionSet = pieces.keys().collect();
        let of_access = |(flags, parts): &(Flags, SmallVec<[u32; 4]>)| {
            let flagged = [(Flags::OUTSIDE, &outside), (Flags::UNKNOWN, &everything)];
            let flagged = flagged.into_iter().filter(|(flag, _)| flags.has(*flag)).map(|(_, set)| set);
            RegionSet::union_of(parts.iter().map(|&part| &covered[part as usize]).chain(flagged))
        };
        let sets: Vec<RegionSet> = footprints.accesses.iter().map(of_access).collect();
        let effect = |(at, sides): (Point, [Option<usize>; 2])| {
            let [reads, writes] = sides.map(|side| side.map(|access| sets[access].clone()).unwrap_or_default());
            (at, Effect { reads, writes })
        };
        Self { effects: accesses.into_iter().map(effect).collect(), pieces, outside }
    }

    pub fn count(&self) -> usize {
        self.pieces.len()
    }

    /// The bytes of a region. They may reach beyond the end of an object.
    pub fn pieces(&self, region: RegionId) -> &[Piece] {
        &self.pieces[region]
    }

    /// What a load, a store or a bulk operation may touch. None for any other instruction.
    pub fn effect(&self, at: Point) -> Option<&Effect> {
        self.effects.get(&at)
    }

    /// What the outside can reach.
    pub fn outside(&self) -> &RegionSet {
        &self.outside
    }
}

/// The regions, and for each footprint those that it covers.
fn partition(footprints: &[Piece]) -> (PrimaryMap<RegionId, Vec<Piece>>, Vec<RegionSet>) {
    let mut by_set: Vec<Vec<u32>> = Vec::new();
    let mut set_ids: FxHashMap<&ObjectSet, usize> = FxHashMap::default();
    let mut memberships: SecondaryMap<ObjectId, Vec<u32>> = SecondaryMap::new();
    for (id, footprint) in footprints.iter().enumerate() {
        let set = *set_ids.entry(&footprint.objects).or_insert_with(|| {
            footprint.objects.iter().for_each(|object| memberships[object].push(by_set.len() as u32));
            by_set.push(Vec::new());
            by_set.len() - 1
        });
        by_set[set].push(id as u32);
    }
    let (mut classes, mut class_ids) = (Vec::<(&[u32], Vec<ObjectId>)>::new(), FxHashMap::default());
    for (object, sets) in memberships.iter().filter(|(_, sets)| !sets.is_empty()) {
        let class = *class_ids.entry(&sets[..]).or_insert(classes.len());
        classes.extend((class == classes.len()).then(|| (&sets[..], Vec::new())));
        classes[class].1.push(object);
    }

    let mut regions: PrimaryMap<RegionId, Vec<Piece>> = [Vec::new()].into_iter().collect();
    let mut region_ids: FxHashMap<u64, RegionId> = FxHashMap::default();
    let mut covered: Vec<Vec<RegionId>> = vec![Vec::new(); footprints.len()];
    for (sets, objects) in classes {
        let objects: ObjectSet = objects.into_iter().collect();
        let ids = sets.iter().flat_map(|&set| &by_set[set as usize]);
        let mut ours: Vec<(Extent, u32)> = ids.map(|&id| (footprints[id as usize].extent, id)).collect();
        ours.sort_unstable();
        let runs: Vec<&[(Extent, u32)]> = ours.chunk_by(|a, b| a.0 == b.0).collect();
        let hash = |run: &&[(Extent, u32)]| run.iter().fold(0u64, |sum, it| sum.wrapping_add(scattered(it.1)));
        let hashes: Vec<u64> = runs.iter().map(hash).collect();
        for (extent, covering) in cut(&runs.iter().map(|run| run[0].0).collect::<Vec<Extent>>()) {
            let signature = covering.iter().fold(0u64, |sum, &run| sum.wrapping_add(hashes[run]));
            let region = *region_ids.entry(signature).or_insert_with(|| regions.push(Vec::new()));
            regions[region].push(Piece { objects: objects.clone(), extent });
            for &(_, id) in covering.iter().flat_map(|&run| runs[run]) {
                let list = &mut covered[id as usize];
                list.extend((list.last() != Some(&region)).then_some(region));
            }
        }
    }
    (regions, covered.into_iter().map(RegionSet::from_iter).collect())
}

/// A hash whose sums are unlikely to meet, which those of a linear one would.
fn scattered(id: u32) -> u64 {
    let linear = FxBuildHasher.hash_one(u64::from(id) + 1);
    (linear ^ linear >> 31).wrapping_mul(linear | 1)
}

/// Disjoint pieces that make up the sorted `extents`, each with the positions of those that touch it.
fn cut(extents: &[Extent]) -> Vec<(Extent, Vec<usize>)> {
    let mut bounds: Vec<i32> = extents.iter().flat_map(|it| [it.start.max(0), it.end]).collect();
    bounds.sort_unstable();
    bounds.dedup();
    let (mut pieces, mut open, mut next) = (Vec::new(), Vec::<usize>::new(), 0);
    for (&start, &end) in bounds.iter().zip(&bounds[1..]) {
        while extents.get(next).is_some_and(|it| it.start <= start) {
            open.push(next);
            next += 1;
        }
        open.retain(|&it| extents[it].end > start);
        let strided = || open.iter().map(|&it| extents[it]).filter(|it| it.stride != 0);
        // Within one period, the fields of an array's elements are kept apart.
        let period = i64::from(strided().fold(0, |period, it| gcd(period, it.stride)));
        let (first, length) = (i64::from(start), i64::from(end) - i64::from(start));
        let mut cuts: Vec<i64> = vec![0, if period == 0 { length } else { period.min(length) }];
        let edges = strided().flat_map(|it| [0, i64::from(it.size)].map(|size| i64::from(it.start) + size - first));
        cuts.extend(edges.map(|edge| edge.rem_euclid(period)).filter(|&edge| edge < length));
        cuts.sort_unstable();
        cuts.dedup();
        for (&from, &to) in cuts.iter().zip(&cuts[1..]) {
            let extent = match period > to - from && from + period < length {
                true => Extent { start: (first + from) as i32, end, stride: period as u32, size: (to - from) as u32 },
                false if period == to - from => Extent { start: (first + from) as i32, end, stride: 0, size: 0 },
                false => Extent { start: (first + from) as i32, end: (first + to) as i32, stride: 0, size: 0 },
            };
            let covering: Vec<usize> = open.iter().copied().filter(|&it| extents[it].overlaps(extent)).collect();
            pieces.extend((!covering.is_empty()).then_some((extent, covering)));
        }
    }
    pieces
}

#[cfg(test)]
mod tests {
    use super::*;

    fn has_byte(extent: Extent, byte: i32) -> bool {
        (extent.start..extent.end).contains(&byte)
            && (extent.stride == 0 || ((byte - extent.start) as u32 % extent.stride) < extent.size)
    }

    #[test]
    fn each_touched_byte_is_in_one_piece_that_knows_its_extents() {
        let plain = |start, end| Extent { start, end, stride: 0, size: 0 };
        let strided = |start, end, stride, size| Extent { start, end, stride, size };
        let mut extents = [
            plain(0, 8),
            plain(4, 6),
            plain(40, 100),
            strided(0, 90, 16, 8),
            strided(8, 96, 16, 8),
            strided(-2, 70, 24, 4),
        ];
        extents.sort();
        let pieces = cut(&extents);
        for byte in 0..120 {
            let homes: Vec<_> = pieces.iter().filter(|(piece, _)| has_byte(*piece, byte)).collect();
            assert!(homes.len() <= 1, "byte {byte}");
            for (position, _) in extents.iter().enumerate().filter(|(_, extent)| has_byte(**extent, byte)) {
                assert!(homes[0].1.contains(&position), "byte {byte}");
            }
        }
    }

    #[test]
    fn the_fields_of_an_array_stay_apart() {
        let field = |start| Extent { start, end: i32::MAX, stride: 16, size: 8 };
        assert!(cut(&[field(0), field(8)]).iter().all(|(_, covering)| covering.len() == 1));
    }
}
