//! Reads what the runs of a program have seen. `runtime/log.c` describes the file.

use std::path::Path;

use rustc_hash::FxHashMap;
use whither_ir::{FuncId, GlobalId, Point, Region};

use crate::plan::{Site, SiteId};
use crate::{Error, Plan};

/// Of the file, and of the meaning of its facts. Logs of another version have other names.
pub const VERSION: u32 = 2;
const HEADER: usize = 16;
const ROOT: usize = 8;
const RECORD: usize = 40;

mod kind {
    pub const PATH: u32 = 1;
    pub const ENTERED: u32 = 2;
    pub const NEAR: u32 = 3;
    pub const FAR: u32 = 4;
    pub const OVERLAP: u32 = 5;
    pub const EQUAL: u32 = 6;
    pub const DIFFERENT: u32 = 7;
    pub const CALLED: u32 = 8;
    pub const SAME_FUNCTION: u32 = 9;
    pub const TOGETHER: u32 = 10;
    pub const RESIZED: u32 = 11;
    pub const EDGE: u32 = 12;
    pub const CALL_READ: u32 = 13;
    pub const CALL_WROTE: u32 = 14;
    pub const COMPARED: u32 = 15;
}

/// What a run knows an address to belong to.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Class {
    /// No live object of the program: a library's memory or code, or a block that has been freed.
    Foreign,
    Global(GlobalId),
    Function(FuncId),
    /// The blocks that were made along one of the log's paths.
    Blocks(Region, PathId),
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PathId(u32);

/// Up to 64 offsets in one class, which a site touched.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Touch {
    pub site: SiteId,
    pub class: Class,
    first: u32,
    bits: u64,
}

impl Touch {
    pub fn offsets(self) -> impl Iterator<Item = u32> {
        // Foreign memory has no offsets.
        set_bits(if self.class == Class::Foreign { 1 } else { self.bits })
            .map(move |bit| self.first.saturating_add(bit))
    }
}

pub fn set_bits(bits: u64) -> impl Iterator<Item = u32> {
    std::iter::successors(Some(bits), |bits| Some(bits & bits.wrapping_sub(1)))
        .take_while(|&bits| bits != 0)
        .map(u64::trailing_zeros)
}

/// Every list is sorted.
#[derive(Default)]
pub struct Log {
    /// How many times the program was started.
    pub runs: u32,
    /// Some process ran out of memory or of room for the log, and stopped logging.
    pub incomplete: bool,
    paths: FxHashMap<PathId, (Point, Option<PathId>, Region)>,
    pub(crate) entered: Vec<FuncId>,
    pub(crate) touches: Vec<Touch>,
    /// What was read, and what was written, during calls.
    pub(crate) during_calls: [Vec<Touch>; 2],
    /// A write, an access to one of its bytes, and whether that happened within one call.
    pub(crate) overlaps: Vec<(SiteId, SiteId, bool)>,
    /// Those pairs in which the access found what the write had left.
    pub(crate) flows: Vec<(SiteId, SiteId)>,
    /// Two accesses of one call, and whether their addresses ever differed.
    pub(crate) neighbours: Vec<(SiteId, SiteId, bool)>,
    pub(crate) called: Vec<(Point, Class)>,
    pub(crate) same_functions: Vec<(Class, Class)>,
    pub(crate) together: Vec<(Class, Class)>,
    pub(crate) resized: Vec<Class>,
    /// A holder, a target, and one bit for each word of the holder that pointed there.
    pub(crate) edges: Vec<(Class, Class, u64)>,
    /// A marker, and whether its arguments were equal.
    pub(crate) compared: Vec<(Point, bool)>,
}

struct Record {
    kind: u32,
    site: u32,
    a: u32,
    b: u32,
    bits: u64,
}

fn word(bytes: &[u8], index: usize) -> u32 {
    u32::from_ne_bytes(std::array::from_fn(|byte| bytes[4 * index + byte]))
}

impl Record {
    fn new(bytes: &[u8]) -> Self {
        let bits = u64::from_ne_bytes(std::array::from_fn(|byte| bytes[32 + byte]));
        Self { kind: word(bytes, 4), site: word(bytes, 5), a: word(bytes, 6), b: word(bytes, 7), bits }
    }
}

impl Log {
    pub(crate) fn file_name(plan: &Plan) -> String {
        format!("{:016x}.facts", plan.fingerprint)
    }

    pub fn read(plan: &Plan, folder: &Path) -> Result<Self, Error> {
        let path = folder.join(Self::file_name(plan));
        // A run that had no room for its log leaves an empty file.
        if !path.metadata().is_ok_and(|file| file.len() > 0) {
            let is_log = |entry: std::fs::DirEntry| {
                entry.path() != path && entry.path().extension().is_some_and(|it| it == "facts")
            };
            let hint = match folder.read_dir().into_iter().flatten().flatten().any(is_log) {
                true => {
                    "the logs there are of other inputs or compiler flags, so build it again with --emit and run that"
                }
                false => "run the executable that --emit writes",
            };
            return Err(Error::NoLog { folder: folder.to_owned(), hint });
        }
        let bytes = std::fs::read(&path).map_err(Error::file(&path))?;
        Self::parse(plan, &bytes).ok_or(Error::DamagedLog(path))
    }

    /// Whether no code of the input ran.
    pub fn is_empty(&self) -> bool {
        self.entered.is_empty()
    }

    /// `None` if the bytes are damaged.
    pub fn parse(plan: &Plan, bytes: &[u8]) -> Option<Self> {
        let records = bytes.get(HEADER + ROOT * plan.sites.len()..)?.chunks_exact(RECORD);
        let mut log = Self { runs: word(bytes, 2), incomplete: word(bytes, 3) != 0, ..Self::default() };
        let used = word(bytes, 0) as usize + 1;
        // A process that is killed may have counted a few records that it never made room for.
        log.incomplete |= records.len() < used;
        // A path is made before any record that names it. A record without bits lost a race, or is being written.
        for (record, index) in records.take(used).map(Record::new).zip(0..) {
            if record.kind == kind::PATH || record.bits != 0 {
                log.add(plan, index, &record)?;
            }
        }
        log.sort();
        Some(log)
    }

    fn class(&self, plan: &Plan, number: u32) -> Option<Class> {
        let (global, function) =
            (plan.class_of_global(GlobalId::from_u32(0)), plan.class_of_function(FuncId::from_u32(0)));
        Some(match number.checked_sub(plan.first_path()).map(PathId) {
            Some(path) => Class::Blocks(self.paths.get(&path)?.2, path),
            None if number >= function => Class::Function(FuncId::from_u32(number - function)),
            None if number >= global => Class::Global(GlobalId::from_u32(number - global)),
            None => (number == Plan::FOREIGN).then_some(Class::Foreign)?,
        })
    }

    /// None if the record makes no sense.
    fn add(&mut self, plan: &Plan, index: u32, &Record { kind, site, a, b, bits }: &Record) -> Option<()> {
        let id = |site: u32| ((site as usize) < plan.sites.len()).then(|| SiteId::from_u32(site));
        let access = |site: u32| id(site).filter(|&site| matches!(plan.sites[site], Site::Access { .. }));
        let (site, first, second) = (id(site)?, self.class(plan, a), self.class(plan, b));
        let window = || Some(Touch { site, class: first?, first: b.checked_mul(64)?, bits });
        match (kind, plan.sites[site]) {
            (kind::PATH, Site::Local(point) | Site::Call(point)) => {
                let outer = (a != 0).then_some(PathId(a));
                outer.is_none_or(|outer| self.paths.contains_key(&outer)).then_some(())?;
                self.paths.insert(PathId(index), (point, outer, if b == 0 { Region::Heap } else { Region::Stack }));
            }
            (kind::ENTERED, Site::Entry(function)) => self.entered.push(function),
            (kind::NEAR, Site::Access { .. } | Site::End { .. }) => self.touches.push(window()?),
            (kind::FAR, _) if a == 0 => {}
            (kind::FAR, Site::Access { .. } | Site::End { .. }) => {
                self.touches.push(Touch { site, class: first?, first: b, bits })
            }
            (kind::OVERLAP, Site::Access { .. }) => {
                self.overlaps.push((access(a)?, site, bits & 2 != 0));
                self.flows.extend((bits & 4 != 0).then_some((access(a)?, site)));
            }
            (kind::EQUAL | kind::DIFFERENT, Site::Access { .. }) => {
                let others = set_bits(bits).filter_map(|bit| access(a.wrapping_add(bit)));
                self.neighbours.extend(others.map(|other| (site.min(other), site.max(other), kind == kind::DIFFERENT)));
            }
            (kind::CALLED, Site::Call(point)) => self.called.push((point, first?)),
            (kind::SAME_FUNCTION, _) => self.same_functions.push((first?, second?)),
            (kind::TOGETHER, _) => self.together.push((first?, second?)),
            (kind::RESIZED, _) => self.resized.push(first?),
            (kind::EDGE, _) => self.edges.push((first?, second?, bits)),
            (kind::CALL_READ | kind::CALL_WROTE, Site::Call(_)) => {
                self.during_calls[usize::from(kind == kind::CALL_WROTE)].push(window()?)
            }
            (kind::COMPARED, Site::Marker(point)) => self.compared.extend(set_bits(bits).map(|bit| (point, bit == 1))),
            _ => return None,
        }
        Some(())
    }

    fn sort(&mut self) {
        self.entered.sort_unstable();
        self.touches.sort_unstable();
        self.during_calls.iter_mut().for_each(|touches| touches.sort_unstable());
        self.overlaps.sort_unstable();
        self.flows.sort_unstable();
        // Of the two entries for one pair, the one that says they differed stays.
        self.neighbours.sort_unstable_by_key(|&(a, b, differed)| (a, b, !differed));
        self.neighbours.dedup_by_key(|&mut (a, b, _)| (a, b));
        self.called.sort_unstable();
        self.same_functions.sort_unstable();
        self.together.sort_unstable();
        self.resized.sort_unstable();
        self.edges.sort_unstable();
        self.compared.sort_unstable();
    }

    /// Where blocks were made, and then the calls that led there, innermost first.
    pub(crate) fn path(&self, path: PathId) -> Vec<Point> {
        std::iter::successors(Some(path), |path| self.paths[path].1).map(|path| self.paths[&path].0).collect()
    }

    /// The functions that an indirect call reached.
    pub(crate) fn targets(&self, call: Point) -> impl Iterator<Item = Class> + use<'_> {
        let first = self.called.partition_point(|(point, _)| *point < call);
        self.called[first..].iter().take_while(move |(point, _)| *point == call).map(|(_, target)| *target)
    }
}
