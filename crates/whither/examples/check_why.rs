//! Asks `why` for every indirect call that `bench/observe` saw, checks each chain, and times each answer.
//!
//!     cargo run --release --example check_why -- ANALYSIS FOLDER...
//!
//! Each folder is one program of the corpus, with its `NAME.bc` and `observed.json`.

#[path = "../tests/explain/checker.rs"]
mod checker;

use std::error::Error;
use std::path::Path;
use std::time::{Duration, Instant};

use whither::{Analysis, Program, Solution};
use whither_analysis::memory::ObjectSet;
use whither_ir::Point;
use whither_query::Focus;
use whither_query::effects::Footprints;
use whither_query::why::{Goal, Hop, Use, chain};

type Failure = Box<dyn Error>;

fn main() -> Result<(), Failure> {
    let mut arguments = std::env::args().skip(1);
    let analysis =
        arguments.next().and_then(|name| Analysis::named(&name)).ok_or("usage: check_why ANALYSIS FOLDER...")?;
    arguments.try_for_each(|folder| check_program(Path::new(&folder), analysis))
}

fn check_program(folder: &Path, analysis: Analysis) -> Result<(), Failure> {
    let name = folder.file_name().ok_or("name a program's folder")?.display();
    let mut observed: serde_json::Value = serde_json::from_slice(&std::fs::read(folder.join("observed.json"))?)?;
    let calls: Vec<(String, String)> = serde_json::from_value(observed["calls"].take())?;
    let solution = Program::load([folder.join(format!("{name}.bc"))])?.analyze(analysis);
    let (all, mut slowest, mut longest) = (Footprints::new(solution.internal()), Duration::ZERO, 0);
    for (site, callee) in &calls {
        let start = Instant::now();
        longest = longest.max(solution.why_call(site, callee)?.steps.len());
        slowest = slowest.max(start.elapsed());
        check_call(&solution, &all, site, callee).map_err(|problem| format!("{site} -> {callee}: {problem}"))?;
    }
    println!("{name}: {} chains check; the longest has {longest} steps, the slowest takes {slowest:.2?}", calls.len());
    Ok(())
}

fn check_call(solution: &Solution, all: &Footprints, site: &str, callee: &str) -> Result<(), Failure> {
    let (solution, program) = (solution.internal(), solution.internal().program());
    let (caller, number) = site.rsplit_once('#').ok_or("not a site")?;
    let [function, callee] = [caller, callee].map(|it| program.function_by_symbol(it).ok_or("no such function"));
    let (function, number) = (function?, number.parse().ok());
    let (inst, _) = program.body(function).calls().find(|(_, call)| call.site == number).ok_or("no such call")?;
    let (at, objects) = (Point { function, inst }, ObjectSet::one(solution.facts().objects().of_function(callee?)));
    let focus = Focus::own(solution.program());
    let links = chain(all, &focus, &Goal::objects(solution, objects.clone()), &[Use::Called(at)]).ok_or("no chain")?;
    Ok(checker::check(solution, &objects, &links, Hop::Called(at))?)
}
