//! A report, for people.

use std::io::{Result, Write};

use whither::validate::{Report, Share};
use whither::{Analysis, Location, Symbol};

use crate::output::count;

/// JSON has them all.
const MAX_VIOLATIONS: usize = 50;

pub fn print(out: &mut impl Write, analysis: Analysis, runs: u32, report: &Report) -> Result<()> {
    let Report { checked, violations, facts, precision, .. } = report;
    for violation in violations.iter().take(MAX_VIOLATIONS) {
        let more = if violation.facts > 1 { format!(" (and {} more)", violation.facts - 1) } else { String::new() };
        writeln!(out, "{}: violation in {}", place(&violation.at, &violation.function), violation.function)?;
        source_line(&violation.at).into_iter().try_for_each(|line| writeln!(out, "    {}", line.trim()))?;
        writeln!(out, "  claimed:  {}\n  observed: {}{more}", violation.claimed, violation.observed)?;
    }
    if violations.len() > MAX_VIOLATIONS {
        writeln!(out, "and {} more, which --json lists", violations.len() - MAX_VIOLATIONS)?;
    }
    let verdict = if violations.is_empty() { "no violation".to_owned() } else { count(violations.len(), "violation") };
    writeln!(
        out,
        "{}: {verdict} in {} from {}",
        analysis.name(),
        count(*checked as usize, "fact"),
        count(runs as usize, "run")
    )?;
    let kinds = [
        ("addresses", facts.addresses),
        ("indirect calls", facts.calls),
        ("functions", facts.functions),
        ("overlaps", facts.overlaps),
        ("must pairs", facts.must),
        ("lifetimes", facts.lifetimes),
        ("effects", facts.effects),
    ];
    writeln!(out, "  checked  {}", kinds.map(|(kind, number)| format!("{kind} {number}")).join(", "))?;
    let shares = [
        ("objects of accesses", precision.objects),
        ("call targets", precision.targets),
        ("functions", precision.functions),
    ];
    let share = |(what, Share { claimed, seen, .. })| format!("{seen} of {claimed} claimed {what}");
    writeln!(out, "  seen     {}", shares.map(share).join(", "))?;
    if precision.unknown > 0 {
        writeln!(out, "  unknown  nothing is claimed of {} of the accesses that ran", precision.unknown)?;
    }
    for (position, gap) in precision.gaps.iter().enumerate() {
        let (title, Share { claimed, seen, .. }) = (if position == 0 { "widest" } else { "" }, gap.share);
        let what = if gap.kind == "call" { "targets" } else { "objects" };
        writeln!(
            out,
            "  {title:8} {}: {seen} of {claimed} {what}, in {}",
            place(&gap.at, &gap.function),
            gap.function
        )?;
    }
    out.flush()
}

fn place(at: &Option<Location>, function: &Symbol) -> String {
    at.as_ref().map_or_else(|| function.to_string(), ToString::to_string)
}

fn source_line(at: &Option<Location>) -> Option<String> {
    let at = at.as_ref().filter(|at| std::path::Path::new(&at.file).is_file())?;
    let text = whither::text::read(&at.file).ok()?;
    text.lines().nth(at.line.checked_sub(1)? as usize).map(str::to_owned)
}
