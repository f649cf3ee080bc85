//! Faults in the words of the source.

use serde::Serialize;
use whither::code::{Instruction, Operation};
use whither::{Function, Location, Object};

use super::limits::{HANDOVERS, SHOWN_BRANCHES};
use super::paths::{Fault, Loss};
use super::source::Sources;
use super::trace::{TraceId, Turn};
use super::{Checker, Kind};

/// A comment with these words silences the findings at its line, and those of the blocks that are allocated there.
const SILENCER: &str = "whither: ignore";

#[derive(Serialize)]
pub struct Finding {
    pub kind: Kind,
    pub at: Option<Location>,
    pub allocated: Option<Location>,
    pub certain: bool,
    pub steps: Vec<Step>,
    /// The function that `at` is in.
    pub function: String,
    pub text: String,
    /// Of a leak.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub repair: Option<Repair>,
    /// Findings that agree in this have one cause.
    #[serde(skip)]
    pub(super) cause: (Kind, [Option<SourceLine>; 2], Option<String>),
}

type SourceLine = (String, u32);

#[derive(PartialEq, Serialize)]
pub struct Step {
    pub at: Option<Location>,
    pub text: String,
    pub function: String,
}

#[derive(Serialize)]
pub struct Repair {
    /// Whether `--fix` has a patch for it.
    pub patched: bool,
    /// What the patch does, or why there is none.
    pub text: String,
}

impl Finding {
    pub(super) fn is_silenced(&self, sources: &Sources) -> bool {
        [&self.at, &self.allocated].into_iter().flatten().any(|at| {
            let comments = sources.get(&at.file).map(|source| source.comments(at.line)).unwrap_or_default();
            comments.split(SILENCER).skip(1).any(|rest| {
                let words = rest.split([' ', ',', '\t', '*', '\n']).filter(|word| !word.is_empty());
                let is_kind = |word: &&str| <Kind as clap::ValueEnum>::from_str(word, false).is_ok();
                let kinds: Vec<&str> = words.take_while(is_kind).collect();
                kinds.is_empty() || kinds.contains(&self.kind.name())
            })
        })
    }
}

struct Describer<'a, 'p> {
    checker: &'a Checker<'p>,
    fault: &'a Fault<'p>,
    steps: Vec<Step>,
}

/// None if the fault is none of the user's business.
pub fn describe<'p>(checker: &Checker<'p>, fault: &Fault<'p>) -> Option<Finding> {
    let mut it = Describer { checker, fault, steps: Vec::new() };
    let last = it.visible(fault.last);
    // A container or a string owns the blocks that it allocates.
    let is_librarys = |trace| checker.traces.chain(trace).any(|at| at.function().is_standard());
    let is_remote = |trace| checker.traces.chain(trace).count() > HANDOVERS;
    if last.is_empty() || fault.kind == Kind::Leak && fault.allocated.is_some_and(|it| is_librarys(it) || is_remote(it))
    {
        return None;
    }
    if it.is_doubtful(last[0]) {
        return None;
    }
    let allocated = it.allocation();
    let freed = fault.freed.and_then(|freed| it.visible(freed).first()?.at().to_location());
    if let Some(freed) = fault.freed {
        it.branches(|turn| turn.moment <= fault.freed_moment);
        it.descend(freed, |at| format!("{} frees it", callee_of(at)));
    }
    it.branches(|turn| fault.freed.is_none() || turn.moment > fault.freed_moment);
    let block = allocated.as_ref().map_or("a block".to_owned(), |at| format!("the block from {at}"));
    let since = freed.as_ref().map_or("before".to_owned(), |at| format!("at {at}"));
    let (at, text) = match (fault.kind, fault.loss) {
        (_, Some(loss)) => (it.loss(loss, &last), format!("{block} is never freed")),
        (Kind::DoubleFree, _) => {
            it.descend(fault.last, |at| format!("{} frees it again", callee_of(at)));
            (last[0], format!("{block} is freed again, having been freed {since}"))
        }
        _ => {
            it.descend(fault.last, |at| match at.operation() {
                Operation::Call(_) => format!("{} uses it", callee_of(at)),
                Operation::Store { .. } | Operation::Fill { .. } => "it is written".to_owned(),
                _ => "it is read".to_owned(),
            });
            (last[0], format!("{block} is used, having been freed {since}"))
        }
    };
    let (function, place) = (at.function().name(), at.at().to_location());
    // A store or a release that forgets a block is one cause, wherever the block comes from.
    let other =
        if fault.kind == Kind::Leak { allocated.clone().filter(|_| fault.loss != Some(Loss::Dropped)) } else { freed };
    let unplaced = place.is_none().then(|| at.to_string());
    it.steps.dedup();
    Some(Finding {
        cause: (fault.kind, [place.clone(), other].map(|at| at.map(|at| (at.file, at.line))), unplaced),
        kind: fault.kind,
        certain: fault.is_certain,
        at: place,
        steps: it.steps,
        repair: None,
        allocated,
        function,
        text,
    })
}

fn callee_of(instruction: Instruction) -> String {
    let Operation::Call(call) = instruction.operation() else { return "this".to_owned() };
    call.callee().map_or("the call through a pointer".to_owned(), Function::short_name)
}

impl<'p> Describer<'_, 'p> {
    fn step(&mut self, at: Instruction, text: String) {
        self.steps.push(Step { at: at.at().to_location(), text, function: at.function().name() });
    }

    /// Whether the fault rests on what summaries are known to get wrong.
    fn is_doubtful(&self, last: Instruction<'p>) -> bool {
        let (fault, traces) = (self.fault, &self.checker.traces);
        let freed: Vec<Instruction> = fault.freed.iter().flat_map(|&it| self.visible(it)).collect();
        match (fault.kind, fault.allocated) {
            // A callee that frees a node also unlinks it, through names that the next iteration does not see.
            (Kind::UseAfterFree, None) => freed.len() > 1 && last.index() <= freed[0].index(),
            // A block that comes and goes deep in one call is left dangling only by a failure, which the call reports.
            (Kind::UseAfterFree, Some(it)) => freed.len() > 3 && traces.chain(it).next() == Some(freed[0]),
            _ => false,
        }
    }

    /// The part of a chain of calls that is in the user's code, outermost first.
    fn visible(&self, trace: TraceId) -> Vec<Instruction<'p>> {
        let mut chain: Vec<Instruction> = self.checker.traces.chain(trace).collect();
        if chain[0].function().is_standard() {
            chain.clear();
        }
        chain.retain(|at| !at.function().is_standard());
        chain
    }

    /// The innermost of a chain that is not in a mere wrapper, which all kinds of blocks go through.
    fn principal(&self, chain: &[Instruction<'p>]) -> Option<Instruction<'p>> {
        let is_wrapper = |function: Function| {
            self.checker.solution.calls_to(function).nth(2).is_some()
                && !function.instructions().any(|it| matches!(it.operation(), Operation::Store { .. }))
        };
        chain.iter().skip(1).rev().find(|at| !is_wrapper(at.function())).or(chain.first()).copied()
    }

    fn allocation(&mut self) -> Option<Location> {
        let Some(trace) = self.fault.allocated else { return self.likely_allocation() };
        let chain = self.visible(trace);
        for (depth, &at) in chain.iter().rev().enumerate() {
            let action = match depth {
                0 if self.fault.is_adopted => "fails, and leaves the old block as it is",
                0 => "allocates the block",
                _ => "hands it back",
            };
            self.step(at, format!("{} {action}", callee_of(at)));
        }
        self.principal(&chain)?.at().to_location()
    }

    /// The path starts after the allocation, so the solution says where that may be.
    fn likely_allocation(&mut self) -> Option<Location> {
        let solution = self.checker.solution;
        let pointers = self.checker.traces.chain(self.fault.freed?).filter_map(|at| {
            let Operation::Call(call) = at.operation() else { return None };
            let mut pointers = call.arguments().filter(|argument| argument.is_pointer());
            pointers.next().filter(|_| pointers.next().is_none())
        });
        // An outer call has fewer targets, but may be given the holder of the block.
        let blocks = |pointer| solution.targets(pointer).filter(|it| it.is_heap()).collect::<Vec<Object>>();
        let sets: Vec<Vec<Object>> = pointers.map(blocks).collect();
        let fits = |set: &&Vec<Object>| !set.is_empty() && sets.last().is_some_and(|freed| freed.contains(&set[0]));
        let mut places: Vec<_> =
            sets.iter().find(fits)?.iter().filter_map(|it| Some((it.at().to_location()?, it.function()))).collect();
        places.sort();
        places.dedup_by(|a, b| a.0 == b.0);
        let text = match places.len() {
            1 => "the block is allocated here".to_owned(),
            count => format!("the block is allocated here, or at one of {} other places", count.checked_sub(1)?),
        };
        let (at, function) = places.swap_remove(0);
        self.steps.push(Step {
            at: Some(at.clone()),
            text,
            function: function.map(Function::name).unwrap_or_default(),
        });
        Some(at)
    }

    fn descend(&mut self, trace: TraceId, last: impl Fn(Instruction) -> String) {
        let chain = self.visible(trace);
        for (depth, &at) in chain.iter().enumerate() {
            self.step(at, if depth + 1 == chain.len() { last(at) } else { format!("it goes into {}", callee_of(at)) });
        }
    }

    fn branches(&mut self, is_wanted: impl Fn(&Turn) -> bool) {
        let text = |turn: &Turn| match turn.to {
            Some(to) => Some(format!("the path goes on at line {}", to.instructions().find_map(|it| it.at().line())?)),
            None if matches!(turn.from.operation(), Operation::Call(_)) => {
                Some(format!("{} fails", callee_of(turn.from)))
            }
            None => None,
        };
        let turns = self.fault.turns.iter().filter(|turn| is_wanted(turn));
        let mut shown: Vec<(Instruction, String)> = turns.filter_map(|turn| Some((turn.from, text(turn)?))).collect();
        shown.dedup_by_key(|(from, _)| from.at().line());
        shown.truncate(SHOWN_BRANCHES);
        shown.into_iter().rev().for_each(|(from, text)| self.step(from, text));
    }

    /// Gives the place of the loss.
    fn loss(&mut self, loss: Loss<'p>, chain: &[Instruction<'p>]) -> Instruction<'p> {
        let (last, function) = (chain[0], chain[0].function().short_name());
        // The `return` statements of a function share one instruction.
        let mut jumps = self.fault.turns.iter().filter(|turn| turn.to.is_none()).map(|turn| turn.from);
        let statement = jumps.find(|jump| self.checker.sources.has_word(jump.at(), "return")).unwrap_or(last);
        let (at, text) = match loss {
            Loss::Return(Some(variable)) => (statement, format!("{function} returns, and `{variable}` is lost")),
            Loss::Return(None) => (statement, format!("{function} returns, and the last pointer to it is lost")),
            Loss::Throw => (last, format!("an exception leaves {function}, and the last pointer to it is lost")),
            Loss::Ignored => (last, "no variable keeps it".to_owned()),
            Loss::AtExit => (statement, "the program ends, and still holds it".to_owned()),
            Loss::Unfreed { is_shown: true } => {
                (last, format!("{} frees a block that holds it, and no code frees it", callee_of(last)))
            }
            Loss::Unfreed { is_shown: false } => {
                (last, "a container of plain pointers holds it, and no code frees it".to_owned())
            }
            Loss::Dropped => {
                let frees = self.checker.traces.chain(self.fault.last).last().is_some_and(|at| {
                    let Operation::Call(call) = at.operation() else { return false };
                    self.checker.solution.callees(call).filter_map(Function::contract).any(|it| it.frees.is_some())
                });
                self.descend(self.fault.last, |at| match frees {
                    true => format!("{} frees the block that holds the last pointer to it", callee_of(at)),
                    false => "the last pointer to it is overwritten".to_owned(),
                });
                return self.principal(chain).unwrap_or(last);
            }
        };
        self.step(at, text);
        at
    }
}
