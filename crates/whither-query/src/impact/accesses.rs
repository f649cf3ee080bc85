//! The memory that each instruction and each call touches, worked out when it is first needed.

use rustc_hash::{FxHashMap, FxHashSet};
use whither_analysis::memory::{Flags, ObjectKind, Span};
use whither_ir::{Body, Class, FuncId, Op, Operand, Point};

use super::writes::{ReadId, WriteId, Writes};
use crate::effects::{Footprint, Footprints, Touched, library_memory, uses_library_state};

/// A callee that touches more pieces of memory is taken for all its calls at once.
const MAX_PARTS: usize = 64;

#[derive(Clone, Copy)]
pub struct Access {
    pub read: ReadId,
    pub write: Option<WriteId>,
    /// It certainly overwrites all the bytes of `write`.
    pub overwrites: bool,
    /// Of a call: `write` holds only what this one call writes.
    pub is_exact: bool,
    /// Of a call: it may change the state of a library, and what it gives the program may depend on that state.
    pub changes_state: bool,
    pub needs_state: bool,
}

pub struct Accesses<'a> {
    all: &'a Footprints<'a>,
    of_instruction: FxHashMap<(Point, Option<FuncId>), Access>,
    of_component: FxHashMap<usize, Access>,
    used: FxHashMap<FuncId, FxHashSet<Operand>>,
    /// What the model of a function such as `poll` or `getline` reads, to say that it takes input.
    system: Footprint,
}

fn plain(writes: &mut Writes, read: Footprint, written: Footprint) -> Access {
    let (read, write) = (writes.read(read), writes.write(written));
    Access { read, write, overwrites: false, is_exact: false, changes_state: false, needs_state: false }
}

impl<'a> Accesses<'a> {
    pub fn new(all: &'a Footprints<'a>) -> Self {
        Self {
            all,
            of_instruction: FxHashMap::default(),
            of_component: FxHashMap::default(),
            used: FxHashMap::default(),
            system: library_memory(all.solution, "whither.system"),
        }
    }

    /// Of an instruction that is not a call.
    pub fn instruction(&mut self, writes: &mut Writes, at: Point) -> Access {
        let (all, program) = (self.all, self.all.solution.program());
        *self.of_instruction.entry((at, None)).or_insert_with(|| {
            let bytes = |address, span| Footprint::of(&all.solution.facts().operand(at.function, address), span);
            let run = |address, length| bytes(address, all.span(at.function, length));
            let (read, written) = match program.inst(at).op {
                Op::Load { address, size, .. } => (Some(bytes(address, Span::bytes(size))), None),
                Op::Store { address, size, .. } => (None, Some(bytes(address, Span::bytes(size)))),
                Op::Scan { from, length, .. } => (Some(run(from, length)), None),
                Op::Fill { to, length, .. } => (None, Some(run(to, length))),
                Op::CopyMemory { to, from, length, .. } => (Some(run(from, length)), Some(run(to, length))),
                _ => (None, None),
            };
            let overwrites = match program.inst(at).op {
                Op::Store { address, weak: false, .. } => is_one_address(all, writes, at.function, address),
                _ => false,
            };
            let written = written.unwrap_or_default().without(all.constants());
            Access { overwrites, ..plain(writes, read.unwrap_or_default(), written) }
        })
    }

    /// Of one callee of a call. For a library function, without what it calls back.
    pub fn call(&mut self, writes: &mut Writes, at: Point, callee: FuncId) -> Access {
        let (all, program) = (self.all, self.all.solution.program());
        if !program.functions[callee].modelled && !all.varies_by_call(callee, MAX_PARTS) {
            return self.function(writes, callee);
        }
        *self.of_instruction.entry((at, Some(callee))).or_insert_with(|| {
            let touched = all.of_callee(at, callee);
            let used = self.used.entry(at.function).or_insert_with(|| operands(program.body(at.function)));
            let is_used = program.inst(at).op.results().iter().any(|&result| used.contains(&result.into()));
            let needs_state = match program.functions[callee].modelled {
                true if all.output.call(at).is_some() && !touched.library => false,
                true if touched.reads.objects().intersects(self.system.objects()) => true,
                true => uses_library_state(program, callee) && shows_state(all, at, callee, &touched, is_used),
                false => touched.library,
            };
            let access = plain(writes, touched.reads, touched.writes);
            Access { is_exact: true, changes_state: touched.library, needs_state, ..access }
        })
    }

    /// Of any call of a function. Only its reads are known.
    pub fn function(&mut self, writes: &mut Writes, function: FuncId) -> Access {
        let all = self.all;
        *self.of_component.entry(all.graph.component(Some(function))).or_insert_with(|| {
            let (reads, library) = all.reads_of(function);
            Access { changes_state: library, needs_state: library, ..plain(writes, reads, Footprint::default()) }
        })
    }

    pub fn outside(&mut self, writes: &mut Writes) -> Access {
        *self.of_component.entry(usize::MAX).or_insert_with(|| {
            let access = plain(writes, Footprint::outside(), Footprint::outside());
            Access { changes_state: true, needs_state: true, ..access }
        })
    }
}

fn operands(body: &Body) -> FxHashSet<Operand> {
    let mut found = FxHashSet::default();
    body.insts.values().for_each(|inst| inst.op.for_each_operand(|operand| _ = found.insert(operand)));
    found
}

/// Whether a pointer always has the same address, in a block that exists once.
fn is_one_address(all: &Footprints, writes: &Writes, function: FuncId, pointer: Operand) -> bool {
    let (program, facts) = (all.solution.program(), all.solution.facts());
    let set = facts.operand(function, pointer);
    set.only_address().filter(|_| set.flags().is_within(Flags::NULL)).is_some_and(|(object, _)| {
        let is_variable =
            |site: Point| program.body(site.function).block_of(site.inst) == program.body(site.function).entry();
        facts.objects()[object].singular
            || writes.private.contains(object)
                && matches!(facts.objects()[object].kind, ObjectKind::Allocated(_, site) if is_variable(site))
    })
}

/// Whether a call of a library function, like `rand` or `fgets`, gives the program something that comes from none of
/// its memory. An allocator does not: which block it returns makes no difference.
fn shows_state(all: &Footprints, at: Point, callee: FuncId, touched: &Touched, is_used: bool) -> bool {
    let (program, library) = (all.solution.program(), all.solution.facts().objects().library());
    let (body, results) = (program.body(at.function), program.inst(at).op.results());
    let allocates = program.body(callee).insts.values().any(|inst| matches!(inst.op, Op::Alloc { .. }));
    let is_allocator = allocates && results.first().is_some_and(|&result| body.values[result].class == Class::Pointer);
    let is_libraries = |bytes: &Footprint| !bytes.outside && bytes.objects().is_subset(library);
    !is_allocator && is_libraries(&touched.reads) && (!is_libraries(&touched.writes) || is_used)
}
