//! Every budget and threshold of the analyses, with its reason.
//!
//! They count things, never time, so that an answer is the same on every machine. Passing one makes an answer coarser
//! or slower; those that say when the source's types are trusted are part of `docs/types.md`.

/// Sets and extents.
pub mod memory {
    /// The longest extent of a cell that is found by its start, and not by a scan.
    pub const SHORT_EXTENT: i32 = 16;
    /// A longer copy does not keep all its words apart.
    pub const MAX_LANES: u32 = 64;
    /// The longest list of sets whose union is remembered.
    pub const MAX_REMEMBERED: usize = 64;
}

/// Reading the source's types.
pub mod types {
    /// No compiler puts more copies and offsets between two loads.
    pub const MAX_DISPLACEMENTS: usize = 16;
    /// Among no more objects than this, the program need not show a cast for one to pass as another.
    pub const MAX_LENIENT_OBJECTS: usize = 16;
    /// Types nest no deeper than this, unless the input is damaged.
    pub const MAX_DEPTH: u32 = 96;
    /// A longer copy is not followed member by member.
    pub const MAX_COPY: u32 = 1 << 16;
    /// The leaves of a record that are read for prefixes and joins.
    pub const MAX_LEAVES: usize = 512;
    /// Beyond so many pointers, a record is not compared.
    pub const MAX_POINTERS: usize = 1024;
    /// An access that may name more members than this names none.
    pub const MAX_MEMBERS: usize = 256;
    /// A class has no more ancestors than this, unless the input is damaged.
    pub const MAX_ANCESTORS: usize = 256;
    /// A machine type that fits more records than this says nothing.
    pub const MAX_CANDIDATES: usize = 64;
    /// How many loads lie between a variable and a trait object that is reached from it.
    pub const MAX_LOADS: u32 = 3;
}

/// Cloning, and finding allocators.
pub mod context {
    /// A function up to the bar in size is cloned, and so is a larger one whose calls are so few that they add up to this
    /// many bars.
    pub const BARS: u64 = 32;
    /// The bar is halved from the first to the second, until all copies fit the budget.
    pub const HIGHEST_BAR: u64 = 1 << 16;
    pub const LOWEST_BAR: u64 = 4;
    /// The size of a wrapper that is cloned, with the copies that it makes in turn.
    pub const MAX_WRAPPER_SIZE: u32 = 400;
    /// The same where only those are cloned that do little else, as in a very large program.
    pub const MAX_THIN_SIZE: u32 = 24;
    /// The same for a function that hands an argument back. A wrapper would merge all its blocks in one that is shared.
    pub const MAX_RELAY_SIZE: u32 = 12;
    /// What the clones of generic code may add to a program of any size.
    pub const MAX_GENERIC_COST: u64 = 800_000;
    /// The longest chain of cloned wrappers, which is well above what programs stack on `malloc`.
    pub const WRAPPER_DEPTH: u32 = 12;
    /// Generic containers are this many calls away from their allocator.
    pub const GENERIC_DEPTH: u32 = 48;
    /// No allocator is larger, in instructions.
    pub const MAX_POOL_SIZE: usize = 2000;
}

/// `andersen` and `members`.
pub mod andersen {
    /// A call that has gained more targets than this clones no more of them.
    pub const MAX_CLONED_TARGETS: usize = 8;
    /// Beyond so many long or strided extents of one object, further ones cover all of it.
    pub const MAX_LONG_EXTENTS: usize = 256;
    /// Bytes of one object that hold no more addresses than this cannot merge the heap, so all come back as any type.
    pub const MAX_UNFILTERED: usize = 8;
    /// A store through more addresses is into a merged heap, where its few values would reach every member.
    pub const MAX_BARE_ADDRESSES: usize = 256;
    /// In a program so small, even a merged heap costs little.
    pub const MAX_EXACT_SIZE: u64 = 8_000;
    /// An object that two pointers with no more targets than this have in common is really seen through both.
    pub const FEW_TARGETS: usize = 16;
    /// A cell with more addresses than this is wide.
    pub const MAX_NARROW_CELL: usize = 32;
    /// Where there are no more shared cells than this, an object that two have in common is really seen as both.
    pub const FEW_CELLS: usize = 128;
    /// A pointer with more addresses than this is not narrow.
    pub const MAX_NARROW_POINTER: usize = 32;
    /// An object that gains more tables than this at once may have any.
    pub const MAX_TABLES: usize = 64;
    /// `alias` compares no more distinct pairs of sets than this, of all the instances of a function.
    pub const MAX_CONTEXTS: usize = 256;
    /// An object is merged once it is at more places than this in the shared cells of one side.
    pub const MAX_SHARERS: usize = 96;
    /// With more merged objects than this, the heap as a whole counts as merged.
    pub const MAX_MERGED: usize = 64;
    /// A longer chain of arithmetic starts again from a slot.
    pub const MAX_PATH: usize = 8;
}

/// The stages of `auto`.
pub mod auto {
    /// An amount that grows with the program: so much, and so much for each instruction that matters to pointers.
    #[derive(Clone, Copy)]
    pub struct Allowance(pub u64, pub u64);

    /// The steps of stage 1 without members, past which the answer is `steensgaard`'s, and `degraded`.
    pub const MAX_WORK: Allowance = Allowance(250_000_000, 100);
    /// The size above which stage 1 goes by member alone.
    pub const BY_MEMBER_FROM: u64 = 60_000;
    /// The size above which there is no time for stages 2 to 4.
    pub const LARGE: u64 = 400_000;
    /// What the clones of generic code may add in stage 2, in instructions that matter to pointers.
    pub const GENERIC_CLONES: Allowance = Allowance(200_000, 2);
    /// The same for code that is not generic, where clones pay less.
    pub const OTHER_CLONES: Allowance = Allowance(5_000, 1);
    /// The steps of stage 1 above which the heap has merged, so that stage 2 would not pay.
    pub const MERGED: Allowance = Allowance(100_000, 45);
    /// The steps that stage 2 may take: a few seconds.
    pub const CLONED_WORK: Allowance = Allowance(15_000_000, 100);
    /// The steps of stage 1 or 2 above which stage 3 is not tried. It leaves large sets alone, but still costs a third
    /// as much again, also each time that a solution comes from the cache.
    pub const MAX_WORK_BEFORE_FLOW: u64 = 8_000_000;
    /// The size up to which stage 4 costs next to nothing.
    pub const SMALL: u64 = 3_000;
    /// The steps that stage 3 may take.
    pub const FLOW_WORK: u64 = 5_000_000;
}

/// `dense` and `sparse`. Those that a caller can change are in their `Limits`.
pub mod staged {
    /// A longer chain of arithmetic starts again from a variable.
    pub const MAX_PATH: usize = 8;
    /// One bulk write makes slots of at most so many words.
    pub const MAX_WORDS: usize = 64;
    /// A pointer with more addresses than this in the first stage makes no strong updates.
    pub const MAX_STRONG_ADDRESSES: usize = 16;
    /// A call with more targets than this in the first stage passes slots to all of them.
    pub const MAX_FOLLOWED_TARGETS: usize = 8;
}

/// The analyses that unify.
pub mod unify {
    /// A node with more strided fields than this collapses.
    pub const MAX_STRIDED: usize = 512;
    /// As does one with a longer period.
    pub const MAX_PERIOD: u64 = 1 << 29;
    /// If the shapes of a body's phis still change after so many passes, each phi gets a variable.
    pub const MAX_PASSES: usize = 8;
}

/// `dsa`.
pub mod dsa {
    /// How many calls a summary leaves to its callers, and through how many summaries one of them may pass.
    pub const MAX_OPEN: usize = 4;
    /// A program in which each function hands out the next takes a round for each.
    pub const MAX_ROUNDS: usize = 48;
    /// The paths of a node that has more names than this are shortened.
    pub const MAX_NAMES: usize = 32;
    /// The most calls that the name of a clone has, since paths grow with each level of inlining.
    pub const MAX_PATH: usize = 32;
    /// A call with more targets than this goes through a dispatcher.
    pub const MAX_INLINED_TARGETS: usize = 2;
    /// Cloning can double a summary at each level of calls, so it needs a limit.
    pub const MAX_NODES: usize = 4096;
}

/// `cfhs`.
pub mod cfhs {
    /// The most calls that the name of a clone has.
    pub const MAX_PATH: usize = 32;
    /// The most reads and writes of regions that one function may have.
    pub const MAX_TOUCHES: usize = 4_000_000;
    /// A class with more members than this escapes, and becomes the world.
    pub const MAX_MEMBERS: usize = 24;
    /// Implicit arguments that are further from a parameter than this are one.
    pub const MAX_DEPTH: u8 = 2;
    /// So are those that come after so many others.
    pub const MAX_IMPLICIT: usize = 32;
    /// Further writes go to all of their resource: after so many to one fresh block, or to all external resources.
    pub const MAX_WRITES: usize = 32;
    /// A call with more targets than this is treated like one of the outside.
    pub const MAX_TARGETS: usize = 8;
    /// The most entries that the deltas of one function may look at.
    pub const MAX_WORK: usize = 50_000_000;
    /// The most instructions that the rounds over one recursive component may visit.
    pub const MAX_COMPONENT_STEPS: usize = 20_000_000;
    /// The fresh blocks that a summary keeps apart. Any further ones are one.
    pub const MAX_FRESH: usize = 8;
}

/// `local`.
pub mod local {
    /// A store through an unknown pointer adds its value to so many overwritten blocks; if there are more, they hold the
    /// outside again.
    pub const MAX_UPDATED: usize = 64;
    /// How many calls deep a result is traced. This also bounds the recursion.
    pub const MAX_DEPTH: usize = 8;
    /// A result that may come from more sources than this is taken to be unknown.
    pub const MAX_SOURCES: usize = 8;
    /// So is one that takes more values than this to trace.
    pub const MAX_TRACED: usize = 128;
    /// How many pairs of nodes one question may visit. This also bounds the recursion.
    pub const MAX_VISITS: u32 = 96;
    /// Each round can tell more stores from a cell, as it knows which loads the round before found equal.
    pub const ROUNDS: usize = 2;
    /// How many nodes a search for the roots of an address may visit, which keeps each question cheap.
    pub const MAX_NODES: usize = 32;
    /// A phi that a loop computes from more nodes than this is not looked into.
    pub const MAX_CYCLE: usize = 64;
    /// How many writes and blocks one load may look at.
    pub const STEPS_FOR_ONE_LOAD: usize = 4096;
    /// How many all loads may, for each instruction of the function, which keeps the whole linear.
    pub const STEPS_PER_INSTRUCTION: usize = 64;
    /// What each load may still look at when the function's allowance is spent.
    pub const LEAST_STEPS: usize = 8;
    /// A call that leads to more functions than this is taken to write anything, as it nearly always does.
    pub const MAX_CALLED: usize = 64;
    /// The same for all threads and handlers together.
    pub const MAX_CONCURRENT: usize = 512;
}

/// `ptf`. Those that a user can change are its `Knobs`.
pub mod ptf {
    /// A block is named after at most so many of the pointers that lead to it.
    pub const MAX_NAMES: usize = 3;
    /// A name in a picture has at most so many members, since a damaged type may contain itself.
    pub const MAX_DRAWN_DEPTH: usize = 16;
    /// A recursive cycle of more functions than this takes in all that may belong to it at once, since each new member
    /// makes it start again. It gets a general summary, since so does each new context.
    pub const LARGE_CYCLE: usize = 48;
    /// Any other function or cycle gets one when it has taken one of so many shares of an attempt's work.
    pub const SHARES_OF_WORK: u64 = 128;
    /// Below so many steps, a general summary would save nothing.
    pub const LEAST_SHARE: u64 = 256;
    /// No function gets one before one of so many parts of that work is spent, since most programs need no more.
    pub const WORK_BEFORE_SHARING: u64 = 4;
    /// In a general summary, the allocated objects of a first stage's set that has more than this are one block.
    pub const WIDE_SET: usize = 32;
    /// So are the constants of a set that has more than this.
    pub const MAX_CONSTANTS: usize = 16;
    /// Calls are followed on the machine's stack, to this depth. The thread that does it has room for them.
    pub const MAX_CALL_DEPTH: usize = 2000;
    /// The stack of that thread.
    pub const STACK_BYTES: usize = 64 << 20;
    /// Without an order of statements there are no loop heads, so any cell is widened past so many shapes of a block.
    pub const UNORDERED_SHAPES: usize = 3;
    /// A function whose domain has more inputs than this is too costly to match against many summaries.
    pub const LARGE_DOMAIN: usize = 64;
    /// So it gets only this many.
    pub const LARGE_DOMAIN_SUMMARIES: usize = 2;
    /// A model is small, and stands for a whole library's worth of callers.
    pub const MODEL_SUMMARIES: usize = 4;
    /// After so many extensions, inputs may be any number as well.
    pub const EXACT_EXTENSIONS: u32 = 2;
    /// How many heap names a summary may hand on as they are.
    pub const MAX_EXPORTED_NAMES: usize = 24;
    /// Past that, how many names may hold one set and still stay apart.
    pub const MAX_NAMES_PER_SET: usize = 4;
    /// How many steps a frame may take before its own names are counted.
    pub const STEPS_BEFORE_COUNTING: u64 = 100_000;
}
