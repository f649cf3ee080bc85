//! `whither compare`.
//!
//! Each analysis runs in a process of its own, so that its peak memory is its own and its failure ends no other. That
//! process is this command again, with the same arguments, and reads the loaded program from its standard input.

use std::io::{self, Read, Write};
use std::process::{Command, Stdio};
use std::time::Instant;

use clap::Args;
use serde::{Deserialize, Serialize};
use whither::compare::{Pairs, SAMPLE, Sets};
use whither::{Analysis, Answer, Program};

use crate::arguments::Inputs;
use crate::context::{Coarser, Context, Detail};
use crate::output::{Failure, Outcome, Status};

/// Names the one analysis that a child process runs.
const CHILD: &str = "WHITHER_COMPARE_CHILD";

/// The precision, time and memory of each analysis that -a names, or else of all
#[derive(Args)]
pub struct Compare {
    #[command(flatten)]
    inputs: Inputs,
    /// Ask about every pair of pointers, rather than a sample of those in a large function
    #[arg(long)]
    exact: bool,
}

#[derive(Serialize, Deserialize)]
struct Measured {
    pairs: Pairs,
    sets: Sets,
    seconds: f64,
    /// None where the system does not tell.
    peak_bytes: Option<u64>,
    degraded: Vec<Coarser>,
}

#[derive(Serialize)]
struct Row {
    analysis: &'static str,
    #[serde(flatten)]
    measured: Option<Measured>,
    #[serde(skip_serializing_if = "Option::is_none")]
    failed: Option<String>,
}

impl Compare {
    pub fn run(self, context: &mut Context) -> Outcome {
        if let Some(analysis) = std::env::var(CHILD).ok().and_then(|name| Analysis::named(&name)) {
            return self.measure(analysis, context);
        }
        let program = context.load(&self.inputs, Detail::Positions)?;
        let encoded = program.to_bytes();
        let mut degraded: Vec<Coarser> = program.degraded().iter().map(Coarser::from).collect();
        drop(program);
        let mut rows: Vec<Row> = Vec::new();
        let named = context.options.analyses.clone();
        for &analysis in if named.is_empty() { Analysis::ALL } else { &named } {
            if rows.iter().all(|row| row.analysis != analysis.name()) {
                context.progress.start();
                let outcome = context.monitor.phase(analysis.name(), || in_child(analysis, &encoded));
                let parts = outcome.iter().flat_map(|measured| &measured.degraded);
                degraded.extend(
                    parts.map(|it| Coarser {
                        what: format!("in {}, {}", analysis.name(), it.what),
                        why: it.why.clone(),
                    }),
                );
                rows.push(Row {
                    analysis: analysis.name(),
                    failed: outcome.as_ref().err().cloned(),
                    measured: outcome.ok(),
                });
            }
        }
        context.progress.stop();
        degraded.iter().for_each(|part| context.warn_of(part));
        if context.options.json {
            let names = rows.iter().map(|row| row.analysis).collect::<Vec<_>>().join(",");
            let types = context.uses_types();
            let mut report = serde_json::json!({"format": 1, "analysis": names, "types": types, "results": rows});
            if !degraded.is_empty() {
                report["degraded"] = serde_json::json!(degraded);
            }
            writeln!(context.out, "{report}")?;
        } else {
            text(&mut context.out, &rows)?;
        }
        Ok(if rows.iter().all(|row| row.failed.is_none()) { Status::Done } else { Status::Failed })
    }

    fn measure(&self, analysis: Analysis, context: &mut Context) -> Outcome {
        let mut encoded = Vec::new();
        let program = io::stdin().read_to_end(&mut encoded).ok().and_then(|_| Program::from_bytes(&encoded).ok());
        let program = program.ok_or_else(|| Failure::Usage(format!("{CHILD} is for whither's own use; unset it")))?;
        drop(encoded);
        // Some analyses make their sets only when asked, so asking is part of the cost.
        let start = Instant::now();
        let solution = std::mem::ManuallyDrop::new(program.analyze_with(analysis, &context.analysis_options()));
        let sets = solution.set_sizes();
        let (seconds, peak_bytes) = (start.elapsed().as_secs_f64(), peak_bytes());
        let degraded = solution.degraded().iter().map(Coarser::from).collect();
        let pairs = solution.pair_answers(Some(SAMPLE).filter(|_| !self.exact));
        serde_json::to_writer(&mut context.out, &Measured { pairs, sets, seconds, peak_bytes, degraded })
            .map_err(io::Error::from)?;
        Ok(Status::Done)
    }
}

fn in_child(analysis: Analysis, program: &[u8]) -> Result<Measured, String> {
    let output = std::env::current_exe().and_then(|whither| {
        let mut command = Command::new(whither);
        command.args(std::env::args_os().skip(1)).env(CHILD, analysis.name());
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn()?;
        // If it ends before it has read all, its status says why.
        _ = child.stdin.take().map(|mut input| input.write_all(program));
        child.wait_with_output()
    });
    let output = output.map_err(|error| format!("it could not be started: {error}"))?;
    serde_json::from_slice(&output.stdout).map_err(|_| {
        let message = String::from_utf8_lossy(&output.stderr);
        let cause =
            message.lines().find(|line| !line.trim().is_empty()).map_or(String::new(), |line| format!(": {line}"));
        format!("it ended with {}{cause}", output.status)
    })
}

fn peak_bytes() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kibibytes = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?.trim().strip_suffix("kB")?;
    Some(kibibytes.trim().parse::<u64>().ok()? << 10)
}

fn text(out: &mut impl Write, rows: &[Row]) -> io::Result<()> {
    let heads = ["pairs", "no %", "may %", "must %", "set size", "call targets", "seconds", "MiB"];
    let mut line = |first: &str, cells: &[String], note: &str| {
        let cells = cells.iter().zip(heads).map(|(cell, head)| format!(" {cell:>0$}", head.len().max(8) + 1));
        writeln!(out, "{first:<12}{}{note}", cells.collect::<String>())
    };
    line("analysis", &heads.map(String::from), "")?;
    for row in rows {
        let Some(Measured { pairs, sets, seconds, peak_bytes, degraded }) = &row.measured else {
            line(row.analysis, &[], &format!(" failed: {}", row.failed.as_deref().unwrap_or_default()))?;
            continue;
        };
        let figure = |number: Option<f64>| number.map_or("-".to_owned(), |number| format!("{number:.1}"));
        let shares = [Answer::No, Answer::May, Answer::Must].map(|answer| pairs.percent(answer));
        let mut cells = vec![pairs.total().to_string()];
        cells.extend(shares.into_iter().chain([sets.mean_size, sets.mean_call_targets]).map(figure));
        cells.extend([format!("{seconds:.2}"), peak_bytes.map_or("-".to_owned(), |bytes| (bytes >> 20).to_string())]);
        line(row.analysis, &cells, if degraded.is_empty() { "" } else { "  degraded" })?;
    }
    if rows.iter().flat_map(|row| &row.measured).any(|it| it.pairs.asked < it.pairs.total()) {
        writeln!(out, "\nA function with more than {SAMPLE} pairs is judged by that many; --exact asks about all.")?;
    }
    Ok(())
}
