//! Every bound of the checkers. Reaching one makes them forget something, which may hide a fault.

/// How many paths are kept apart at one place.
#[derive(Clone, Copy)]
pub struct Width {
    /// Up to this many stay as they are. Beyond, those that agree on blocks and constants are joined.
    pub exact: usize,
    /// Beyond this many, those that agree on blocks are joined, and then the rest.
    pub most: usize,
}

/// How hard the checkers try.
#[derive(Clone, Copy)]
pub struct Budget {
    /// The entries of states that may be copied for each instruction of a function. It keeps the time linear.
    pub effort: usize,
    /// In a function, while some path has a block that it owns or has freed.
    pub paths: Width,
    /// While none has.
    pub idle_paths: Width,
    /// In a summary, whose outcomes multiply the paths of every caller.
    pub outcomes: Width,
    /// How many cells, objects or facts an outcome may have. A state may have twice as many.
    pub entries: usize,
    /// How often the functions in and above cycles of calls are explored.
    pub rounds: usize,
}

/// A program of at most this many instructions of its own gets the [`THOROUGH`] budget.
pub const SMALL_PROGRAM: usize = 3000;
pub const THOROUGH: Budget = Budget {
    effort: 1000,
    paths: Width { exact: 6, most: 20 },
    idle_paths: Width { exact: 6, most: 20 },
    outcomes: Width { exact: 3, most: 8 },
    entries: 40,
    rounds: 2,
};
pub const BRISK: Budget = Budget {
    effort: 60,
    paths: Width { exact: 3, most: 10 },
    idle_paths: Width { exact: 1, most: 3 },
    outcomes: Width { exact: 2, most: 5 },
    entries: 16,
    rounds: 1,
};
/// In a function that has used up its effort, and in one that has used three times that.
pub const FEWER_PATHS: [Width; 2] = [Width { exact: 1, most: 4 }, Width { exact: 1, most: 2 }];

/// A loop of more blocks, or inside more loops, gets one exact iteration instead of two.
pub const SMALL_LOOP: (usize, usize) = (40, 1);
/// A loop inside more loops than this is not repeated, since each level multiplies the work.
pub const LOOP_DEPTH: usize = 4;

/// How many loads and operations deep a symbol may be. It also bounds the recursion over symbols.
pub const SYMBOL_DEPTH: u8 = 8;
/// A call through a pointer that has more targets counts as unknown code.
pub const CALLEES: usize = 6;
/// A longer copy of memory is not followed word by word.
pub const COPIED_BYTES: i64 = 256;

/// A block that has come back through more calls of the program is too far from its allocation to be called leaked.
pub const HANDOVERS: usize = 6;

/// If more functions seem to lose one kind of block from memory on their stacks, the program has a way to own it that
/// the checker does not follow.
pub const COMMON_LOSS: usize = 5;

/// How many of the latest branches a finding shows.
pub const SHOWN_BRANCHES: usize = 4;
/// How many calls deep the proof of a patch looks.
pub const PROOF_DEPTH: usize = 12;
/// A function of more instructions gets no patch, since the proof is quadratic.
pub const PATCHED_INSTRUCTIONS: usize = 20_000;
