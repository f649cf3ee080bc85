//! Numbers the places of a program that a run reports on.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use cranelift_entity::{EntityRef, PrimaryMap, entity_impl};
use rustc_hash::{FxHashMap, FxHashSet, FxHasher};
use whither_analysis::Pointer;
use whither_analysis::memory::Span;
use whither_ir::{Body, FuncId, GlobalId, InstId, Marker, Op, Operand, Point, Program, Region};
use whither_llvm::instrument::{BodyProbes, Probe};

use crate::{Error, allocators};

/// The run-time part packs a site into 24 bits, and a class that is no path into as many.
const MAX_SITES: usize = 1 << 24;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SiteId(u32);
entity_impl!(SiteId, "site");

#[derive(Clone, Copy)]
pub enum Site {
    /// Site 0, which means "none" in the log.
    None,
    Entry(FuncId),
    /// A load, a store, or the first byte of a copy or a fill.
    Access {
        pointer: Pointer,
        writes: bool,
    },
    /// The last byte of a copy or a fill.
    End {
        pointer: Pointer,
        span: Span,
        writes: bool,
    },
    Local(Point),
    Call(Point),
    /// A call of `NOALIAS` or the like.
    Marker(Point),
}

impl Site {
    pub fn point(self) -> Option<Point> {
        match self {
            Self::None | Self::Entry(_) => None,
            Self::Access { pointer, .. } | Self::End { pointer, .. } => Some(pointer.at),
            Self::Local(point) | Self::Call(point) | Self::Marker(point) => Some(point),
        }
    }
}

/// What to watch in a program. It depends on no analysis, and on no model but for [`Probe::Block`].
pub struct Plan {
    pub(crate) program: Arc<Program>,
    pub(crate) sites: PrimaryMap<SiteId, Site>,
    pub(crate) bodies: FxHashMap<FuncId, BodyProbes>,
    /// How many functions and globals have a class. Models add further ones, which have no address.
    pub(crate) functions: u32,
    pub(crate) globals: u32,
    /// Tells the log of this program from those of others.
    pub(crate) fingerprint: u64,
}

impl Plan {
    pub(crate) const FOREIGN: u32 = 1;

    pub fn new(program: &Arc<Program>) -> Result<Self, Error> {
        let last_function = program.functions.values().rposition(|function| !function.synthetic);
        let last_global = program.globals.values().rposition(|global| global.defined && !global.library);
        let [functions, globals] = [last_function, last_global].map(|last| last.map_or(0, |last| last as u32 + 1));
        let (sites, bodies) = ([Site::None].into_iter().collect(), FxHashMap::default());
        let mut plan = Self { program: Arc::clone(program), sites, bodies, functions, globals, fingerprint: 0 };
        for (function, body) in program.input_bodies() {
            let mut probes = BodyProbes { entry: plan.add(Site::Entry(function)), ..BodyProbes::default() };
            // Accesses come first and together, since a run compares each with the sites next to it.
            plan.add_accesses(function, body, &mut probes);
            plan.add_locals(function, body, &mut probes);
            plan.add_calls(function, body, &mut probes);
            probes.probes.sort_by_key(|(origin, _)| *origin);
            plan.bodies.insert(function, probes);
        }
        let count = plan.sites.len().max(plan.first_path() as usize);
        plan.fingerprint = plan.fingerprint();
        if count < MAX_SITES { Ok(plan) } else { Err(Error::TooLarge(count, MAX_SITES)) }
    }

    pub(crate) fn class_of_global(&self, global: GlobalId) -> u32 {
        Self::FOREIGN + 1 + global.as_u32()
    }

    pub(crate) fn class_of_function(&self, function: FuncId) -> u32 {
        Self::FOREIGN + 1 + self.globals + function.as_u32()
    }

    /// The class of the path in record 0 of the log.
    pub(crate) fn first_path(&self) -> u32 {
        Self::FOREIGN + 1 + self.globals + self.functions
    }

    fn add(&mut self, site: Site) -> u32 {
        self.sites.push(site).as_u32()
    }

    fn add_accesses(&mut self, function: FuncId, body: &Body, probes: &mut BodyProbes) {
        let mut listed = body.accesses.iter().peekable();
        let mut last_origin = None;
        for (inst, origin) in body.insts.iter().filter_map(|(id, inst)| Some((id, inst.origin?))) {
            let (op, pointer) =
                (&body.insts[inst].op, |operand, size| Pointer { at: Point { function, inst }, operand, size });
            let mut access = |plan: &mut Self, pointer, writes| {
                probes
                    .probes
                    .push((origin, Probe::Access { site: plan.add(Site::Access { pointer, writes }), writes }));
                Some(origin)
            };
            // An access of no bytes has no instruction, and shares its place with the next.
            let own = std::iter::from_fn(|| listed.next_if(|it| it.inst <= inst)).last().filter(|it| it.inst == inst);
            let ranges = match (own, op) {
                // The local that it touches has been promoted.
                (Some(_), Op::Copy { .. }) => continue,
                (Some(own), _) => {
                    last_origin = access(self, pointer(own.address, own.size), own.writes);
                    continue;
                }
                // An atomic operation.
                (None, &Op::Store { address, size, .. }) if last_origin != Some(origin) => {
                    last_origin = access(self, pointer(address, size), true);
                    continue;
                }
                (None, &Op::CopyMemory { to, from, length, .. }) => vec![(from, length, false), (to, length, true)],
                (None, &Op::Fill { to, length, .. }) => vec![(to, length, true)],
                _ => continue,
            };
            for (operand, length, writes) in ranges {
                let site = self.add(Site::Access { pointer: pointer(operand, 1), writes });
                self.add(Site::End { pointer: pointer(operand, 1), span: Span::run(length), writes });
                probes.probes.push((origin, Probe::Range { site, writes }));
            }
        }
    }

    fn add_locals(&mut self, function: FuncId, body: &Body, probes: &mut BodyProbes) {
        let mut used = FxHashSet::default();
        body.insts.values().for_each(|inst| inst.op.for_each_operand(|operand| used.extend(operand.value())));
        for (inst, data) in body.insts.iter() {
            let Op::Alloc { result, region: Region::Stack, .. } = data.op else { continue };
            let site = Site::Local(Point { function, inst });
            match data.origin {
                None => probes.copied_parameters.push(self.add(site)),
                Some(origin) if used.contains(&result) => {
                    probes.probes.push((origin, Probe::Local { site: self.add(site) }))
                }
                Some(_) => {}
            }
        }
    }

    fn add_calls(&mut self, function: FuncId, body: &Body, probes: &mut BodyProbes) {
        let program = Arc::clone(&self.program);
        let origin_of = |inst: InstId| body.insts[inst].origin;
        for (inst, call, origin) in body.calls().filter_map(|(inst, call)| Some((inst, call, origin_of(inst)?))) {
            let point = Point { function, inst };
            let callee =
                if let Operand::Function(callee) = call.callee { Some(&program.functions[callee]) } else { None };
            if callee.is_some_and(|callee| Marker::of(&callee.symbol).is_some()) {
                probes.probes.push((origin, Probe::Compare { site: self.add(Site::Marker(point)) }));
                continue;
            }
            probes
                .probes
                .push((origin, Probe::Call { site: self.add(Site::Call(point)), indirect: call.site.is_some() }));
            probes
                .probes
                .extend(callee.and_then(allocators::size_parameter).map(|size| (origin, Probe::Block { size })));
        }
    }

    /// Of the numbering, and of enough of the code that an edit changes it. Not of paths, which depend on where
    /// the compiler ran.
    fn fingerprint(&self) -> u64 {
        let (program, mut hasher) = (&self.program, FxHasher::default());
        (crate::log::VERSION, self.functions, self.globals).hash(&mut hasher);
        for site in self.sites.values() {
            std::mem::discriminant(site).hash(&mut hasher);
            site.point().map(|point| (point.function.index(), program.inst(point).origin)).hash(&mut hasher);
        }
        for global in program.globals.values().filter(|global| global.defined && !global.library) {
            global.size.hash(&mut hasher);
            global.initial.iter().for_each(|piece| (piece.offset, piece.value).hash(&mut hasher));
        }
        for (function, body) in program.input_bodies() {
            program.functions[function].symbol.hash(&mut hasher);
            let definitions = body.definitions();
            for inst in body.insts.values().filter(|inst| inst.origin.is_some() && !matches!(inst.op, Op::Bind { .. }))
            {
                if let Op::Offset { bytes, .. } = inst.op {
                    bytes.hash(&mut hasher);
                }
                inst.op.for_each_operand(|operand| match operand {
                    Operand::Value(value) => definitions[value].map(|inst| body.insts[inst].origin).hash(&mut hasher),
                    constant => constant.hash(&mut hasher),
                });
            }
        }
        hasher.finish()
    }
}
