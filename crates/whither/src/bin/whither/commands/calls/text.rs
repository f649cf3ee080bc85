//! The answers of `whither calls` as text.

use std::collections::{BTreeSet, VecDeque};
use std::io;

use rustc_hash::FxHashMap;
use whither::explain::{Call, CallKind, Definition, Reach};
use whither::focus::{Focus, FoldedCalls};
use whither::{CallGraph, IndirectCall, Location, Symbol};

use super::sites::Sites;
use super::{OUTSIDE, Side, fold_path};
use crate::commands::page::{Page, ROOM};
use crate::output::{count, some_of};

/// The most columns of a function's name inside a sentence.
const MAX_NAME: usize = 70;

/// A call through a pointer, or a line at which a library makes such calls.
struct Site<'a> {
    at: &'a Option<Location>,
    caller: &'a Symbol,
    /// Where there is no line.
    name: &'a str,
    targets: Vec<&'a Symbol>,
    outside: bool,
    through: BTreeSet<&'a Symbol>,
}

pub fn graph<'a>(
    page: &mut Page,
    focus: &Focus,
    chosen: &Sites,
    graph: &CallGraph,
    folded: &'a FoldedCalls,
) -> io::Result<()> {
    let (own, in_libraries): (Vec<&IndirectCall>, Vec<_>) =
        graph.indirect.iter().partition(|it| focus.unfolds_function(&it.caller));
    let is_chosen = |call: &&Call| call.caller.as_ref().is_some_and(|it| chosen.has(focus, it, call.at.as_ref()));
    let mut callbacks: Vec<&Call> = folded.through_pointers.iter().filter(is_chosen).collect();
    let line = |call: &'a Call| (call.at.as_ref().map(|at| (&at.file, at.line)), &call.caller);
    callbacks.sort_by_key(|&call| line(call));
    let mut sites: Vec<Site> = Vec::new();
    for IndirectCall { at, caller, site: name, targets, outside, .. } in own {
        sites.push(Site {
            at,
            caller,
            name,
            targets: targets.iter().collect(),
            outside: *outside,
            through: BTreeSet::new(),
        });
    }
    for same in callbacks.chunk_by(|&a, &b| line(a) == line(b)) {
        let Call { at, caller: Some(caller), .. } = same[0] else { continue };
        let targets: BTreeSet<&Symbol> = same.iter().flat_map(|call| &call.callee).collect();
        let (targets, through) = (targets.into_iter().collect(), same.iter().flat_map(|call| &call.through).collect());
        sites.push(Site { at, caller, name: caller.as_str(), targets, outside: false, through });
    }
    let runs = |site: &Site| graph.unreachable.binary_search(site.caller).is_err();
    let is_short = page.all || sites.iter().map(|site| 1 + site.targets.len()).sum::<usize>() <= ROOM;
    // A page that is too small is spent on the calls that the user wrote and that run.
    sites.sort_by_key(|site| (!is_short && !runs(site), !is_short && !site.through.is_empty(), site.at));
    page.list(&sites, ROOM, "call", |page, site| {
        let caller = page.cell(focus.label(site.caller), MAX_NAME);
        let place = site.at.as_ref().map_or(site.name.to_owned(), |at| format!("{at} in {caller}"));
        let outside = if site.outside { format!(" and {OUTSIDE}") } else { String::new() };
        let through = focus.labels(site.through.iter().copied());
        let through = if through.is_empty() {
            String::new()
        } else {
            format!(" through {}", some_of(&through, if page.all { through.len() } else { 1 }))
        };
        let sentence = format!("{place} may call {}{outside}{through}", count(site.targets.len(), "function"));
        let targets = focus.labels(site.targets.iter().copied());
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

pub fn side(page: &mut Page, focus: &Focus, side: Side, name: &str, found: &Reach, all: &[Call]) -> io::Result<()> {
    if !found.runs {
        return page.line(format!("{name} never runs"));
    }
    let relation = if side == Side::Callers { "may be reached from" } else { "may reach" };
    let outside = if found.outside { format!(" and {OUTSIDE}") } else { String::new() };
    page.line(format!("{name} {relation} {}{outside}", count(found.functions.len(), "function")))?;
    // A function that is only declared belongs to whoever calls it.
    let called: BTreeSet<&Symbol> = all.iter().flat_map(|call| &call.callee).collect();
    let is_shown = |it: &&Symbol| focus.unfolds_function(it) && (side == Side::Callers || called.contains(it));
    let (mut own, folded): (Vec<&Symbol>, Vec<&Symbol>) = found.functions.iter().partition(is_shown);
    if !page.all && own.len() > ROOM / 2 {
        let distances = distances(side, &found.named, all);
        own.sort_by_key(|function| distances.get(function).copied().unwrap_or(usize::MAX));
    }
    page.list(focus.labels(own), ROOM / 2, "function", |page, name| page.line(format!("  {name}")))?;
    page.left_out(folded.len(), "function", " of libraries")?;

    let is_its = |call: &&Call| {
        let end = if side == Side::Callers { &call.callee } else { &call.caller };
        end.as_ref().is_some_and(|it| found.named.binary_search(it).is_ok()) && focus.selects(call.at.as_ref())
    };
    let mut calls: Vec<&Call> = all.iter().filter(is_its).collect();
    // What a library calls back of its own is no more than a way to the callbacks that are listed.
    calls.retain(|call| {
        call.kind != CallKind::Callback || call.callee.as_ref().is_none_or(|it| focus.unfolds_function(it))
    });
    calls.sort_by_cached_key(|call| call.callee.as_ref().is_some_and(|it| !focus.unfolds_function(it)));
    let mut rows = rows(page, focus, calls);
    rows.dedup();
    page.line(format!("{} of its own", count(rows.len(), "edge")))?;
    page.list(rows, ROOM, "edge", |page, row| page.line(row))
}

/// In calls, from the nearest of the functions that were named.
fn distances<'a>(side: Side, named: &'a [Symbol], calls: &'a [Call]) -> FxHashMap<&'a Symbol, usize> {
    let mut next: FxHashMap<&Symbol, Vec<&Symbol>> = FxHashMap::default();
    for (caller, callee) in calls.iter().filter_map(|call| call.caller.as_ref().zip(call.callee.as_ref())) {
        let (from, to) = if side == Side::Callers { (callee, caller) } else { (caller, callee) };
        next.entry(from).or_default().push(to);
    }
    let (mut found, mut work) = (FxHashMap::default(), named.iter().map(|it| (it, 0)).collect::<VecDeque<_>>());
    while let Some((function, distance)) = work.pop_front() {
        found.entry(function).or_insert(distance);
        work.extend(next.remove(function).into_iter().flatten().map(|it| (it, distance + 1)));
    }
    found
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
