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
    /// Of more that meet at one place, as after the `switch` of a parser, a sample goes on. There is then no summary.
    pub meeting_paths: usize,
    /// In a summary, whose outcomes multiply the paths of every caller.
    pub outcomes: Width,
    /// How many cells, objects or facts an outcome may have. A state may have twice as many.
    pub entries: usize,
    /// Whether a loop that neither allocates nor frees gets a second exact iteration too.
    pub repeats_all_loops: bool,
    /// How often the functions in and above cycles of calls are explored.
    pub rounds: usize,
}

/// A program of at most this many instructions of its own gets the [`THOROUGH`] budget.
pub const SMALL_PROGRAM: usize = 3000;
pub const THOROUGH: Budget = Budget {
    effort: 1000,
    paths: Width { exact: 6, most: 20 },
    idle_paths: Width { exact: 6, most: 20 },
    meeting_paths: 1000,
    outcomes: Width { exact: 3, most: 8 },
    entries: 40,
    repeats_all_loops: true,
    rounds: 2,
};
pub const BRISK: Budget = Budget {
    effort: 60,
    paths: Width { exact: 3, most: 10 },
    idle_paths: Width { exact: 1, most: 3 },
    meeting_paths: 100,
    outcomes: Width { exact: 2, most: 5 },
    entries: 16,
    repeats_all_loops: false,
    rounds: 1,
};
/// In a function that has used up its effort, and in one that has used three times that.
pub const FEWER_PATHS: [Width; 2] = [Width { exact: 1, most: 4 }, Width { exact: 1, most: 2 }];

/// How many go on when more than [`Budget::meeting_paths`] meet.
pub const SAMPLED_PATHS: usize = 16;
/// A lone state is tidied when it has grown by more entries.
pub const UNTIDY_ENTRIES: usize = 12;

/// A loop of more blocks, or inside more loops, gets one exact iteration instead of two.
pub const SMALL_LOOP: (usize, usize) = (40, 1);
/// A loop inside more loops than this is not repeated, since each level multiplies the work.
pub const LOOP_DEPTH: usize = 4;

/// How many loads and operations deep a symbol may be. It also bounds the recursion over symbols.
pub const SYMBOL_DEPTH: u8 = 8;
/// A call through a pointer that has more targets counts as unknown code.
pub const CALLEES: usize = 6;
/// A load that spans more cells gives an unknown value.
pub const SPLICED_CELLS: usize = 4;
/// A longer copy of memory is not followed word by word.
pub const COPIED_BYTES: i64 = 256;

/// A block that has come back through more calls of the program is too far from its allocation to be called leaked.
pub const HANDOVERS: usize = 6;

/// The search for blocks that no code frees goes through no more targets.
pub const SURVEYED_TARGETS: usize = 2_000_000;

/// How many of the latest branches a finding shows.
pub const SHOWN_BRANCHES: usize = 4;
/// How many calls deep the proof of a patch looks.
pub const PROOF_DEPTH: usize = 12;
/// How many instructions one run of it interprets before it stops following calls. At twice that, it gives up.
pub const PROOF_STEPS: usize = 10_000;
/// How many shapes of the heap it keeps apart at one place, and how many states of each.
pub const PROOF_SHAPES: usize = 32;
pub const PROOF_VARIANTS: usize = 4;
/// It forgets the blocks that are more loads away.
pub const PROOF_LINKS: usize = 3;
/// How many releases are tried for one finding.
pub const PROOF_TRIALS: usize = 24;
/// In how many callees a release is sought, and from how many of their callers a proof may start.
pub const PROOF_FUNCTIONS: usize = 8;
/// A function of more instructions gets no patch.
pub const PATCHED_INSTRUCTIONS: usize = 20_000;
