//! What the memory of a node holds: a link for each field, and a sketch of where plain data was written.

use super::{Bytes, Cell, Marks};
use crate::memory::gcd;

/// Fields that overlap have the same link, once the graph has unified what [`Fields::insert`] reports.
#[derive(Clone, Default)]
pub struct Fields {
    /// First the strided fields, then the plain ones, which are disjoint and in ascending order.
    links: Vec<(Bytes, Cell)>,
    strided: u32,
    /// For each of [`KINDS`]. Data needs no field, so clearing a record does not merge its pointers.
    data: [Sketch; 3],
}

const KINDS: [Marks; 3] = [Marks::NULL, Marks::NUMBER, Marks::DISTANCE];

impl Fields {
    pub fn links(&self) -> &[(Bytes, Cell)] {
        &self.links
    }

    pub fn links_mut(&mut self) -> impl Iterator<Item = &mut Cell> {
        self.links.iter_mut().map(|(_, link)| link)
    }

    /// How many fields each look-up has to try.
    pub fn strided_count(&self) -> usize {
        self.strided as usize
    }

    fn plain_within(&self, bytes: Bytes) -> std::ops::Range<usize> {
        let (first, plain) = (self.strided_count(), &self.links[self.strided_count()..]);
        let start = plain.partition_point(|(field, _)| field.high <= bytes.low);
        first + start..first + start + plain[start..].partition_point(|(field, _)| field.low < bytes.high)
    }

    pub fn overlapping(&self, bytes: Bytes) -> impl Iterator<Item = (Bytes, Cell)> {
        let candidates = self.links[..self.strided_count()].iter().chain(&self.links[self.plain_within(bytes)]);
        candidates.copied().filter(move |(field, _)| field.overlaps(bytes))
    }

    /// The link of a field that has all of `bytes`.
    pub fn covering(&self, bytes: Bytes) -> Option<Cell> {
        self.overlapping(bytes).find(|(field, _)| field.covers(bytes)).map(|(_, link)| link)
    }

    /// Adds a field, and tells `meet` the link of each that it overlaps. Returns the field, which may have grown.
    pub fn insert(&mut self, mut bytes: Bytes, link: Cell, mut meet: impl FnMut(Cell)) -> Bytes {
        self.overlapping(bytes).for_each(|(_, other)| meet(other));
        if bytes.stride == 0 {
            let joined = self.plain_within(bytes);
            for (field, _) in &self.links[joined.clone()] {
                bytes = Bytes::range(bytes.low.min(field.low), bytes.high.max(field.high));
            }
            self.links.splice(joined, [(bytes, link)]);
        } else {
            self.links.retain(|(field, _)| !bytes.covers(*field));
            self.links.insert(0, (bytes, link));
            self.strided = self.links.partition_point(|(field, _)| field.stride != 0) as u32;
        }
        bytes
    }

    /// The kinds of data that `bytes` may hold.
    pub fn data_in(&self, bytes: Bytes) -> Marks {
        let wanted = Sketch::of(bytes);
        KINDS.into_iter().zip(self.data).filter(|(_, sketch)| sketch.0 & wanted.0 != 0).map(|(kind, _)| kind).collect()
    }

    /// Returns whether that is news.
    pub fn add_data(&mut self, bytes: Bytes, kinds: Marks) -> bool {
        let sketch = Sketch::of(bytes);
        self.add_sketches(KINDS.map(|kind| if kinds.contains(kind) { sketch } else { Sketch(0) }))
    }

    /// Adds the data of `other`, moved by `shift` and repeated at `period`. Returns whether that is news.
    pub fn add_data_of(&mut self, other: &Self, shift: i64, period: u32) -> bool {
        self.add_sketches(other.data.map(|sketch| sketch.shifted(shift).every(period)))
    }

    fn add_sketches(&mut self, more: [Sketch; 3]) -> bool {
        let before = self.data;
        self.data.iter_mut().zip(more).for_each(|(ours, theirs)| ours.0 |= theirs.0);
        self.data != before
    }
}

/// One bit for each four bytes, wrapping round after 256.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct Sketch(u64);

impl Sketch {
    const GRAIN: i64 = 4;
    const TURN: u32 = 256;

    fn of(bytes: Bytes) -> Self {
        let range = |(first, size): (i64, i64)| match (first.rem_euclid(Self::GRAIN) + size - 1) / Self::GRAIN + 1 {
            64.. => Self(u64::MAX),
            grains => Self((1 << grains) - 1).turned(first.div_euclid(Self::GRAIN)),
        };
        Self(range(bytes.piece()).every(bytes.stride).0 & range((bytes.low, bytes.high - bytes.low)).0)
    }

    fn turned(self, grains: i64) -> Self {
        Self(self.0.rotate_left(grains.rem_euclid(64) as u32))
    }

    fn shifted(self, by: i64) -> Self {
        let whole = self.turned(by.div_euclid(Self::GRAIN));
        if by % Self::GRAIN == 0 { whole } else { Self(whole.0 | whole.turned(1).0) }
    }

    fn every(mut self, period: u32) -> Self {
        let mut grains = (i64::from(gcd(period, Self::TURN)) / Self::GRAIN).max(1);
        while grains < 64 {
            self.0 |= self.turned(grains).0;
            grains *= 2;
        }
        self
    }
}
