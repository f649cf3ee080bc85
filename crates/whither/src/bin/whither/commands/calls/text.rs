//! The answers of `whither calls` as text.

use std::collections::BTreeSet;
use std::io;

use whither::explain::{Call, CallKind, Definition, Reach};
use whither::focus::{Dispatch, Focus, FoldedCalls};
use whither::{CallGraph, IndirectCall, Location, Symbol};

use super::sites::Sites;
use super::{OUTSIDE, Side, fold_path};
use crate::commands::page::{Page, ROOM};
use crate::output::{count, some_of};

/// The most columns of a function's name inside a sentence.
const MAX_NAME: usize = 70;

/// A call through a pointer, or a line at which a library makes such calls.
struct Site<'a> {
    at: Option<&'a Location>,
    caller: &'a Symbol,
    /// Where there is no line.
    name: &'a str,
    targets: Targets<'a>,
    outside: bool,
    through: &'a [Symbol],
}

enum Targets<'a> {
    Listed(&'a [Symbol]),
    /// They are named only if the site is shown.
    Behind(&'a Dispatch<'a>),
}

impl Targets<'_> {
    fn len(&self) -> usize {
        match self {
            Self::Listed(all) => all.len(),
            Self::Behind(line) => line.target_count(),
        }
    }

    fn labels(&self, focus: &Focus) -> Vec<String> {
        match self {
            Self::Listed(all) => focus.labels(*all),
            Self::Behind(line) => focus.labels(&line.targets()),
        }
    }
}

pub fn graph(
    page: &mut Page,
    focus: &Focus,
    chosen: &Sites,
    graph: &CallGraph,
    folded: &FoldedCalls,
) -> io::Result<()> {
    let (own, in_libraries): (Vec<&IndirectCall>, Vec<_>) =
        graph.indirect.iter().partition(|it| focus.unfolds_function(&it.caller));
    let (mut sites, dispatches) = (Vec::new(), folded.dispatches());
    for IndirectCall { at, caller, site: name, targets, outside, .. } in own {
        let targets = Targets::Listed(targets);
        sites.push(Site { at: at.as_ref(), caller, name, targets, outside: *outside, through: &[] });
    }
    for line in dispatches.iter().filter(|line| chosen.has(focus, line.caller(), line.at())) {
        let (at, caller, through) = (line.at(), line.caller(), line.through());
        sites.push(Site { at, caller, name: caller.as_str(), targets: Targets::Behind(line), outside: false, through });
    }
    let runs = |site: &Site| graph.unreachable.binary_search(site.caller).is_err();
    let is_short = page.all || sites.iter().map(|site| 1 + site.targets.len()).sum::<usize>() <= ROOM;
    // A page that is too small is spent on the calls that the user wrote and that run.
    sites.sort_by_key(|site| (!is_short && !runs(site), !is_short && !site.through.is_empty(), site.at));
    page.list(&sites, ROOM, "call", |page, site| {
        let caller = page.cell(focus.label(site.caller), MAX_NAME);
        let place = site.at.map_or(site.name.to_owned(), |at| format!("{at} in {caller}"));
        let outside = if site.outside { format!(" and {OUTSIDE}") } else { String::new() };
        let through = focus.labels(site.through);
        let through = if through.is_empty() {
            String::new()
        } else {
            format!(" through {}", some_of(&through, if page.all { through.len() } else { 1 }))
        };
        let sentence = format!("{place} may call {}{outside}{through}", count(site.targets.len(), "function"));
        let targets = site.targets.labels(focus);
        match runs(site) {
            false => page.line(format!("{place} never runs")),
            true if is_short || sites.len() == 1 => {
                page.line(sentence)?;
                page.list(targets, ROOM, "function", |page, target| page.line(format!("  {target}")))
            }
            true => page.inline(&(sentence + if targets.is_empty() { "" } else { ": " }), &targets),
        }
    })?;
    page.left_out(in_libraries.len(), "call", " inside libraries")?;
    if chosen.is_narrowed() && !graph.direct.is_empty() {
        let callees: BTreeSet<&Symbol> = graph.direct.iter().map(|call| &call.callee).collect();
        page.inline("by name: ", &focus.labels(callees))?;
    }
    let (indirect, direct) = (count(graph.indirect.len(), "indirect call"), count(graph.direct.len(), "direct edge"));
    page.line(format!("{indirect}, {direct}, {}", count(graph.unreachable.len(), "unreachable function")))
}

pub fn side(
    page: &mut Page,
    focus: &Focus,
    side: Side,
    name: &str,
    found: &Reach,
    all: &FoldedCalls,
) -> io::Result<()> {
    if !found.runs {
        return page.line(format!("{name} never runs"));
    }
    let relation = if side == Side::Callers { "may be reached from" } else { "may reach" };
    let outside = if found.outside { format!(" and {OUTSIDE}") } else { String::new() };
    page.line(format!("{name} {relation} {}{outside}", count(found.functions.len(), "function")))?;
    let (distances, mut calls) = match side {
        Side::Callers => (all.distances_to(&found.named), all.entering(&found.named)),
        Side::Callees => (all.distances_from(&found.named), all.made_by(&found.named)),
    };
    // A function that is only declared belongs to whoever calls it.
    let is_shown = |it: &&Symbol| focus.unfolds_function(it) && (side == Side::Callers || distances.contains_key(*it));
    let (mut own, folded): (Vec<&Symbol>, Vec<&Symbol>) = found.functions.iter().partition(is_shown);
    if !page.all && own.len() > ROOM / 2 {
        own.sort_by_key(|function| distances.get(*function).copied().unwrap_or(usize::MAX));
    }
    page.list(focus.labels(own), ROOM / 2, "function", |page, name| page.line(format!("  {name}")))?;
    page.left_out(folded.len(), "function", " of libraries")?;

    calls.retain(|call| focus.selects(call.at.as_ref()));
    // What a library calls back of its own is no more than a way to the callbacks that are listed.
    calls.retain(|call| {
        call.kind != CallKind::Callback || call.callee.as_ref().is_none_or(|it| focus.unfolds_function(it))
    });
    calls.sort_by_cached_key(|call| call.callee.as_ref().is_some_and(|it| !focus.unfolds_function(it)));
    let mut rows = rows(page, focus, &calls);
    rows.dedup();
    page.line(format!("{} of its own", count(rows.len(), "edge")))?;
    page.list(rows, ROOM, "edge", |page, row| page.line(row))
}

pub fn path(page: &mut Page, focus: &Focus, from: &str, to: &str, path: &[Call]) -> io::Result<()> {
    if path.is_empty() {
        return page.line(format!("{from} never reaches {to}"));
    }
    let steps = fold_path(focus, path);
    page.line(format!("{from} may reach {to} in {}", count(steps.len(), "call")))?;
    let rows = rows(page, focus, &steps);
    page.chain(rows, "call")?;
    page.left_out(path.len() - steps.len(), "call", " inside libraries")
}

fn rows<'a>(page: &mut Page, focus: &Focus, calls: impl IntoIterator<Item = &'a Call>) -> Vec<String> {
    let row = |call: &Call| {
        let name = |function: &Option<Symbol>| function.as_ref().map_or(OUTSIDE.to_owned(), |it| focus.label(it));
        let (caller, callee) = (name(&call.caller), name(&call.callee));
        let sentence = match (call.kind, &call.through) {
            (CallKind::Start, _) => format!("{callee} runs as the program starts or ends"),
            (CallKind::Direct, _) => format!("{caller} calls {callee}"),
            (CallKind::Indirect, _) => format!("{caller} may call {callee} through a pointer"),
            (_, Some(through)) => format!("{caller} may call {callee} through {}", focus.label(through)),
            (_, None) => format!("{caller} may call {callee}"),
        };
        [call.at.as_ref().map_or("-".to_owned(), ToString::to_string), sentence]
    };
    page.table(calls.into_iter().map(row).collect(), &[40])
}

pub fn unreachable(page: &mut Page, focus: &Focus, dead: &[Definition]) -> io::Result<()> {
    page.line(format!("{} can never run", count(dead.len(), "function")))?;
    let (own, folded): (Vec<&Definition>, Vec<_>) = dead.iter().partition(|it| focus.unfolds_function(&it.function));
    page.list(own, ROOM, "function", |page, it| {
        // A compiler makes up to three functions of one destructor, and the others may well run.
        let name = focus.label(&it.function);
        let deletes = name.contains("::~") && it.function.as_str().ends_with("D0Ev");
        let name = name + if deletes { ", as `delete` calls it" } else { "" };
        page.line(it.at.as_ref().map_or(format!("  {name}"), |at| format!("  {at:<24} {name}")))
    })?;
    page.left_out(folded.len(), "function", " of libraries")
}
