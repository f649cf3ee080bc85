//! Moves the hops that lie inside libraries to the user's line that leads there.

use whither_analysis::memory::ObjectKind;
use whither_ir::{FuncId, Operand, Point, Program};

use super::{Goal, Hop, Link};
use crate::Namer;
use crate::reach::Entry;

/// For each link that is in the code of a library, the call that it is told as a part of. None for the user's own,
/// for a model that the user calls, and where no line of the user's leads there.
pub fn homes(namer: &Namer, goal: &Goal, links: &[Link]) -> Vec<Option<Entry>> {
    let mut homes: Vec<Option<Entry>> = vec![None; links.len()];
    let is_folded = |link: &Link| is_folded(namer, link);
    let mut start = 0;
    // Between a store and a load, any other call of the library may take over.
    for run in links.chunk_by(|a, b| is_folded(a) && is_folded(b) && a.writes.is_none()) {
        let (before, after) = (links[..start].last(), links.get(start + run.len()));
        let home = || {
            let passed = before.filter(|it| matches!(it.hop, Hop::Passed(..))).and_then(|it| it.at);
            let returned = after.filter(|_| matches!(run[run.len() - 1].hop, Hop::Returned(..))).and_then(|it| it.at);
            let known = run.iter().find_map(|link| by_frames(namer, link));
            let entered = passed.zip(run[0].hop.function()).map(|(call, callee)| Entry { call, callee });
            let left = returned.zip(run[run.len() - 1].hop.function()).map(|(call, callee)| Entry { call, callee });
            let direct = [entered, left].into_iter().flatten().find(|entry| !namer.is_in_library(entry.call));
            let allocated = || by_allocation(namer, goal, &run[0]).filter(|_| start == 0);
            direct.or(known).or_else(allocated).or_else(|| {
                let neighbours =
                    [homes[..start].last().copied().flatten().map(|it| it.call), before.and_then(|it| it.at)];
                let later = links[start..].iter().filter(|it| !is_folded(it)).find_map(|it| it.at);
                nearest(namer, run[0].hop.function()?, neighbours.into_iter().chain([later]).flatten())
            })
        };
        if is_folded(&run[0]) {
            let home = home();
            homes[start..start + run.len()].fill(home);
        }
        start += run.len();
    }
    homes
}

/// A model belongs to whoever called it.
fn is_folded(namer: &Namer, link: &Link) -> bool {
    let function = |at: &Point| &namer.program.functions[at.function];
    let own = link.hop.function().map(|function| Point { function, inst: whither_ir::InstId::from_u32(0) });
    let mut callers = own.iter().chain(&link.calls);
    callers.find(|at| !function(at).modelled).is_some_and(|at| !function(at).synthetic && namer.is_in_library(*at))
}

/// Of a chain of calls, innermost first, that ends in a function.
fn innermost_own(namer: &Namer, function: FuncId, calls: &[Point]) -> Option<Entry> {
    let callees = [function].into_iter().chain(calls.iter().map(|call| call.function));
    calls.iter().zip(callees).map(|(&call, callee)| Entry { call, callee }).find(|it| !namer.is_in_library(it.call))
}

fn by_frames(namer: &Namer, link: &Link) -> Option<Entry> {
    innermost_own(namer, link.hop.function()?, &link.calls)
}

/// The name of the block that is followed says who asked for it.
fn by_allocation(namer: &Namer, goal: &Goal, link: &Link) -> Option<Entry> {
    goal.objects.iter().map(|id| &namer.facts.objects()[id]).find_map(|object| match object.kind {
        ObjectKind::Allocated(_, site) if Some(site) == link.at => {
            let outermost = object.path.last().unwrap_or(&site).function;
            let asked = || goal.line.and_then(|line| on_line(namer, outermost, line));
            innermost_own(namer, site.function, &object.path).or_else(asked).or_else(|| nearest(namer, outermost, []))
        }
        _ => None,
    })
}

fn line_of(program: &Program, at: Point) -> Option<(whither_ir::FileId, u32)> {
    program.inst(at).at.map(|at| (at.file, at.line))
}

fn on_line(namer: &Namer, function: FuncId, line: (whither_ir::FileId, u32)) -> Option<Entry> {
    namer.entries(function).iter().find(|entry| line_of(namer.program, entry.call) == Some(line)).copied()
}

/// Of the lines that lead to a function, one that the chain passes anyway, or else the one with the fewest calls.
fn nearest(namer: &Namer, function: FuncId, neighbours: impl IntoIterator<Item = Point>) -> Option<Entry> {
    let passed = neighbours.into_iter().find_map(|at| on_line(namer, function, line_of(namer.program, at)?));
    passed.or_else(|| namer.entries(function).first().copied())
}

/// For an address that the compiler put in a table of its own: where its function is defined.
pub fn taken_function(program: &Program, link: &Link) -> Option<FuncId> {
    let operand = match link.hop {
        Hop::Initial(global, Some(piece)) => program.globals[global].initial[piece].value,
        Hop::Taken(_, operand) => operand,
        _ => return None,
    };
    if let Operand::Function(function) = operand { Some(function) } else { None }
}
