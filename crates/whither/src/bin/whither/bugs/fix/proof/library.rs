//! Calls of library functions in the proof, by their contracts.

use whither::code::{Contract, Place, Returned, Treatment};
use whither::{Call, Function};

use super::heap::{Cell, Heap, Held, Region, Release};
use super::{Doubt, Frame, Outcome, Prover, define, held};
use crate::bugs::state::Range;

/// How a standard function hands out a block. A contract does not say what releases it, or which status means failure.
#[derive(Clone, Copy)]
enum Allocator {
    Returns(Release),
    /// Like `realloc`.
    Resizes,
    /// Through its first argument, with the statuses of success and of failure.
    Stores([Range; 2]),
    /// Like `getline`.
    Replaces,
}

fn allocator(call: Call, callee: Function, heap: &Heap) -> Option<Allocator> {
    let argument = |position| call.arguments().nth(position).map_or(Held::ANY, |it| held(heap, it));
    Some(match callee.symbol().trim_start_matches("__").trim_end_matches("_chk") {
        "malloc" | "calloc" | "aligned_alloc" | "memalign" | "valloc" | "strdup" | "strndup" | "wcsdup" => {
            Allocator::Returns(Release::Free)
        }
        "canonicalize_file_name" | "get_current_dir_name" | "tempnam" => Allocator::Returns(Release::Free),
        "getcwd" if argument(0) == Held::NULL => Allocator::Returns(Release::Free),
        "realpath" if argument(1) == Held::NULL => Allocator::Returns(Release::Free),
        "_Znwm" | "_Znwj" => Allocator::Returns(Release::Delete { size: argument(0).range().only() }),
        "_Znam" | "_Znaj" => Allocator::Returns(Release::DeleteArray),
        "realloc" | "reallocarray" => Allocator::Resizes,
        "asprintf" | "vasprintf" => Allocator::Stores([Range::at_least(0), Range::exactly(-1)]),
        "posix_memalign" => Allocator::Stores([Range::ZERO, Range::at_least(1)]),
        "getline" | "getdelim" => Allocator::Replaces,
        _ => return None,
    })
}

impl<'p> Prover<'_, 'p> {
    pub(super) fn call_library(
        &self,
        call: Call<'p>,
        (callee, contract): (Function<'p>, &Contract),
        frame: Frame,
        mut heap: Heap,
    ) -> Result<Vec<Outcome>, Doubt> {
        let allocator = allocator(call, callee, &heap).filter(|_| contract.is_built_in && call.arguments().len() > 0);
        let is_first_special = allocator.is_some_and(|it| !matches!(it, Allocator::Returns(_)));
        for position in usize::from(is_first_special)..call.arguments().len() {
            treat(contract, position, held(&heap, call.argument(position)), &mut heap)?;
        }
        let solution = self.checker.solution;
        let may_throw =
            contract.may_throw || solution.callbacks(call).next().is_some() || solution.may_call_outside(call);
        let thrown = may_throw.then(|| Outcome { heap: heap.clone(), has_thrown: true });
        let ways = match (allocator, contract.returned) {
            _ if !contract.may_return => Vec::new(),
            (Some(allocator), _) => self.allocate(call, (allocator, contract), frame, heap)?,
            (_, Some(Returned::Argument(it) | Returned::Inside(it))) if it < call.arguments().len() => {
                let is_start = contract.returned == Some(Returned::Argument(it));
                vec![(held(&heap, call.argument(it)).plus(is_start.then_some(0)), heap)]
            }
            _ => vec![(Held::ANY, heap)],
        };
        let finish = |(held, mut heap): (Held, Heap)| {
            call.results().take(1).for_each(|result| define(&mut heap, result, held));
            Outcome { heap, has_thrown: false }
        };
        Ok(ways.into_iter().map(finish).chain(thrown).collect())
    }

    /// Each result that the call may have, with its state.
    fn allocate(
        &self,
        call: Call<'p>,
        (allocator, contract): (Allocator, &Contract),
        frame: Frame,
        mut heap: Heap,
    ) -> Result<Vec<(Held, Heap)>, Doubt> {
        let (first, word) = (held(&heap, call.argument(0)), self.word());
        let block = Region { release: Some(Release::Free), is_wanted: frame.makes_wanted, ..Region::default() };
        let successor = |heap: &Heap, old: Held| {
            let is_wanted = frame.makes_wanted || old.region().is_some_and(|it| heap.regions[it].is_wanted);
            Region { is_wanted, ..block.clone() }
        };
        let store = |heap: &mut Heap, block: Region| {
            let cell = Cell { start: 0, end: word, held: heap.add(block) };
            heap.write(held(heap, call.argument(0)), word, &[cell])
        };
        Ok(match allocator {
            Allocator::Returns(release) => {
                let zeros = Cell { start: 0, end: i64::MAX, held: Held::NULL };
                let cells = Vec::from_iter(contract.allocates.filter(|it| it.is_zeroed).map(|_| zeros));
                let may_be_null = release == Release::Free;
                vec![(heap.add(Region { release: Some(release), may_be_null, cells, ..block }), heap)]
            }
            Allocator::Resizes => {
                let (mut failed, moved) = (heap.clone(), successor(&heap, first));
                heap.escape([first])?;
                // A size of zero frees the block, and may give null too.
                if call.arguments().skip(1).any(|size| held(&failed, size).range().contains(0)) {
                    failed.escape([first])?;
                }
                vec![(heap.add(moved), heap), (Held::NULL, failed)]
            }
            Allocator::Stores([success, failure]) => {
                let mut failed = heap.clone();
                failed.scribble(first, Some(word))?;
                store(&mut heap, block)?;
                vec![(Held::Number(success), heap), (Held::Number(failure), failed)]
            }
            Allocator::Replaces => {
                let is_heap = |&old: &Held| match old {
                    Held::Pointer(region, offset) => offset == Some(0) && heap.regions[region].release == block.release,
                    _ => old == Held::NULL,
                };
                match heap.peek(first, word).filter(is_heap) {
                    Some(old) => {
                        let new = Region { may_be_null: true, ..successor(&heap, old) };
                        heap.escape([old]).and_then(|()| store(&mut heap, new))?;
                    }
                    None => heap.scribble(first, Some(word))?,
                }
                vec![(Held::ANY, heap)]
            }
        })
    }
}

fn treat(contract: &Contract, position: usize, argument: Held, heap: &mut Heap) -> Result<(), Doubt> {
    let treatment = contract.treatment(position);
    let is_returned =
        matches!(contract.returned, Some(Returned::Argument(it) | Returned::Inside(it)) if it == position);
    let is_reused = contract.allocates.is_some_and(|it| it.or_argument == Some(position));
    // A model that ignores a pointer may be that of a function that frees it.
    let is_ignored = *treatment == Treatment::default() && !is_returned;
    if contract.frees == Some(Place::Argument(position)) && contract.allocates.is_none() && contract.is_built_in {
        heap.free(argument)
    } else if treatment.keeps || treatment.lends || is_reused || is_ignored || contract.frees.is_some() {
        heap.escape([argument])
    } else if treatment.writes || !treatment.pointers.is_empty() {
        // The contract gives no lengths, and its offsets may be negative.
        heap.scribble(if treatment.pointers.is_empty() { argument } else { argument.plus(None) }, None)
    } else {
        heap.read(argument, None)
    }
}
