//! What is fuzzed. Whatever a parser accepts goes on to the code that trusts it.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use whither::input::clang::{Trace, first_difference};
use whither::input::flags::{self, Origin};
use whither::input::{self, Cache, Probes, Request};
use whither_analysis::{Analysis, Control, Settings, Solution};
use whither_ir::decode::decode;
use whither_ir::models::Models;
use whither_ir::{Entries, Program, text};
use whither_query::{Focus, impact};
use whither_validate::{Log, Plan};

/// An error is a proper refusal. Only a panic is a finding.
type Outcome = Result<(), String>;
type Run = dyn Fn(&[u8]) -> Outcome;
type Make = fn() -> Target;

pub struct Target {
    pub seeds: Vec<Vec<u8>>,
    pub run: Box<Run>,
}

pub const ALL: &[(&str, Make)] = &[
    ("wir", wir),
    ("alias", alias),
    ("models", models),
    ("expression", expression),
    ("pairs", pairs),
    ("diff", diff),
    ("cache", cache),
    ("database", database),
    ("compiler", compiler),
    ("log", log),
];

/// The stored file of version 1 with this extension, which has every construct.
fn sample(extension: &str) -> String {
    let path = format!("{}/../whither/tests/project/version1/sample.{extension}", env!("CARGO_MANIFEST_DIR"));
    std::fs::read_to_string(path).expect("the fuzzer runs in its checkout")
}

fn of_text(seeds: &[&str], run: impl Fn(&str) -> Outcome + 'static) -> Target {
    let seeds = seeds.iter().map(|seed| seed.as_bytes().to_vec()).collect();
    Target { seeds, run: Box::new(move |bytes| run(&decode(bytes))) }
}

fn refusal(error: impl ToString) -> String {
    error.to_string()
}

fn solve(unit: Program, models: &Models, analyses: &[Analysis]) -> Result<Vec<Solution>, String> {
    let mut program = whither_ir::link(vec![("unit".into(), unit)]).map_err(refusal)?;
    whither_ir::complete(&mut program, models, &Entries { library: true, ..Entries::default() }).map_err(refusal)?;
    whither_ir::verify(&program).expect("what is accepted is well formed");
    let program = Arc::new(program);
    let run = |analysis: &Analysis| {
        let control = Control::default();
        control.set_budget(Some(Duration::from_secs(1)));
        let solution = analysis.run(&program, &Settings::default(), &control);
        whither_query::call_graph(&solution);
        _ = whither_query::points_to(&solution, None, None);
        solution
    };
    Ok(analyses.iter().map(run).collect())
}

fn solved_sample() -> Solution {
    solved(&sample("wir"))
}

fn solved(wir: &str) -> Solution {
    let mut models = Models::built_in();
    models.add(&sample("models")).unwrap();
    solve(text::parse(wir).unwrap(), &models, &[Analysis::Andersen]).unwrap().remove(0)
}

fn wir() -> Target {
    let models = Models::built_in();
    of_text(&[&sample("wir")], move |input| {
        let unit = text::parse(input).map_err(refusal)?;
        whither_ir::verify(&unit).map_err(refusal)?;
        let printed = text::print(&unit);
        assert_eq!(text::print(&text::parse(&printed).expect("what is printed can be read")), printed);
        solve(unit, &models, Analysis::ALL).map(drop)
    })
}

fn alias() -> Target {
    let models = Models::built_in();
    of_text(&[include_str!("../seeds/sample.alias")], move |input| {
        solve(whither_alias_lang::parse("a.alias", input).map_err(refusal)?, &models, Analysis::ALL).map(drop)
    })
}

fn models() -> Target {
    /// A program that calls each function whose name starts a line.
    fn caller(models: &str) -> Program {
        let is_name = |c: char| c.is_ascii_alphanumeric() || c == '_';
        let starts = models.lines().filter_map(|line| line.split(|c| !is_name(c)).next());
        let names: std::collections::BTreeSet<&str> =
            starts.filter(|name| !["", "main"].contains(name)).take(40).collect();
        let declarations: String = names.iter().map(|name| format!("function @{name}\n")).collect();
        let calls: String = names.iter().map(|name| format!("%r{name} = call @{name}(%p, @main, %p, 8)\n")).collect();
        text::parse(&format!("wir 1\n{declarations}function @main () {{\n%p = alloc heap 64\n{calls}return ()\n}}\n"))
            .unwrap()
    }
    let (built_in, own) = (Models::built_in(), sample("models"));
    let seeds: Vec<&str> = whither_ir::models::BUILT_IN.iter().map(|(_, text)| *text).chain([&*own; 3]).collect();
    of_text(&seeds, move |input| {
        let mut models = built_in.clone();
        models.add(input).map_err(refusal)?;
        solve(caller(input), &models, &[Analysis::Andersen]).map(drop)
    })
}

fn expression() -> Target {
    let solution = solved_sample();
    let seeds = [
        "p",
        "p->run",
        "(*p).stop",
        "&table.run",
        "p[1].run",
        "*&table.run",
        "@table",
        "main:%2",
        "everything:local[1].run",
    ];
    of_text(&seeds, move |input| {
        let at_line = whither_query::points_to(&solution, Some(input), "sample.c:9".parse().ok().as_ref());
        _ = whither_query::alias(&solution, input, "p", None);
        whither_query::points_to(&solution, Some(input), None).or(at_line).map(drop).map_err(refusal)
    })
}

fn pairs() -> Target {
    let solution = solved_sample();
    of_text(&["main#0 main#0\nmain#0 everything#0 across-calls\n"], move |input| {
        whither_query::answer_pairs(&solution, input).map(drop).map_err(refusal)
    })
}

/// The input is a diff and then, after a form feed, the source. Without that, the source is on another machine.
fn diff() -> Target {
    let folder = tempfile::tempdir().unwrap();
    let source = folder.path().join("sample.c");
    let solution = solved(&sample("wir").replace("\"/src/sample.c\"", &format!("{source:?}")));
    let run = move |input: &[u8]| {
        let _kept_alive = &folder;
        let mut parts = input.splitn(2, |&byte| byte == b'\x0c');
        let diff = parts.next().unwrap_or_default();
        _ = parts.next().map_or_else(|| std::fs::remove_file(&source), |text| std::fs::write(&source, text));
        let change = impact::Change::of_diff(solution.program(), diff).map_err(refusal)?;
        impact::impact(&solution, Focus::own(solution.program()), &change, None).map(drop).map_err(refusal)
    };
    let seeds = [&include_bytes!("../seeds/sample.diff")[..], include_bytes!("../seeds/series.diff")];
    Target { seeds: seeds.map(Vec::from).into(), run: Box::new(run) }
}

/// The input is a command of a build. It is also a response file, and the flags of `whither.toml`.
fn database() -> Target {
    let folder = tempfile::tempdir().unwrap();
    let seeds: Vec<&str> = include_str!("../seeds/commands").lines().collect();
    of_text(&seeds, move |command| {
        std::fs::write(folder.path().join("flags"), command.replace("@flags", "")).unwrap();
        let words: Vec<String> = command.split(' ').map(str::to_owned).collect();
        _ = flags::sift(&words, Origin::Settings { trusted: false }, folder.path(), &|_| false);
        input::rust::flags::harmless(words.clone());
        let path = folder.path().join(input::database::NAME);
        let open = |entry: serde_json::Value| input::database::open(&path, &format!("[{entry}]"), &Request::default());
        let from_words = open(serde_json::json!({"file": "a.c", "arguments": words})).unwrap_or_default();
        let from_line = open(serde_json::json!({"file": "a.c", "command": command})).map_err(refusal)?;
        for unit in from_words.into_iter().chain(from_line) {
            let input::Code::Source(job) = unit.code else { continue };
            let loads = |flag: &String| ["@", "-load", "-fplugin", "--config"].iter().any(|it| flag.starts_with(it));
            assert!(!job.flags.iter().any(loads), "{:?}", job.flags);
        }
        Ok(())
    })
}

/// The small readers of what a compiler reads and writes. The input is taken for each of their formats.
fn compiler() -> Target {
    let run = |bytes: &[u8]| {
        let (one, other) = bytes.split_at(bytes.len() / 2);
        first_difference(one, other);
        Probes::of(bytes, false);
        flags::drop_rejected(&mut vec!["-Xclang".into(), "-fodd".into(), "-march=odd".into()], &decode(bytes));
        _ = input::parse_size(&decode(bytes));
        let has_files = !Trace::of(Path::new("/"), bytes, bytes).read.is_empty();
        (has_files || input::producer::major_version(bytes).is_some()).then_some(()).ok_or_else(|| refusal("no rule"))
    };
    let bitcode = b"BC\xc0\xde\x35\x14\0\0\x05\0\0\0\x62\x0c\x30\x24\x4a\x59\xbe\x66\xbd\xfb\xb5\xaf\x0f\x51\x80\x4c";
    Target { seeds: vec![include_bytes!("../seeds/compiler").to_vec(), bitcode.to_vec()], run: Box::new(run) }
}

/// What the runs of `whither validate` leave.
fn log() -> Target {
    const WORDS_IN_RECORD: usize = 10;
    let solution = solved_sample();
    let plan = Plan::new(solution.program()).unwrap();
    let file = |header: usize, records: &[[u32; WORDS_IN_RECORD]]| -> Vec<u8> {
        let words = [records.len() as u32, 0, 1].into_iter().chain(std::iter::repeat(0)).take(header);
        words.chain([0; WORDS_IN_RECORD]).chain(records.concat()).flat_map(u32::to_ne_bytes).collect()
    };
    // The header grows with the plan. The seed has the first few records of each kind that make sense for it.
    let header = (4..).find(|&words| Log::parse(&plan, &file(words, &[])).is_some_and(|log| !log.incomplete)).unwrap();
    let of_kind = |kind: u32| {
        let records = (0..64).flat_map(move |site| (1..4).map(move |class| [0, 0, 0, 0, kind, site, class, 1, 1, 0]));
        records.filter(|&record| Log::parse(&plan, &file(header, &[record])).is_some()).take(4)
    };
    let seeds = vec![file(header, &(1..16).flat_map(of_kind).collect::<Vec<_>>())];
    let run = move |input: &[u8]| {
        let log = Log::parse(&plan, input).ok_or("damaged")?;
        whither_validate::check(&plan, &log, &solution);
        whither_validate::graph(&log, &solution);
        Ok(())
    };
    Target { seeds, run: Box::new(run) }
}

/// The input stands for an entry's file, and for the tally.
fn cache() -> Target {
    let (folder, unit) = (tempfile::tempdir().unwrap(), text::parse(&sample("wir")).unwrap());
    let (cache, key) = (Cache::new(folder.path(), 1 << 20).unwrap(), whither::input::Key::of("unit"));
    cache.put(key, &unit);
    let entry = cache.folder().join("entries").read_dir().unwrap().next().unwrap().unwrap().path();
    let whole = std::fs::read(&entry).unwrap();
    let seeds = vec![whole.clone()];
    let run = move |input: &[u8]| {
        let _kept_alive = &folder;
        // The checksum should keep damage from the decoder, which must bear it all the same.
        let decoded = postcard::from_bytes::<Program>(input.get(16..).unwrap_or_default());
        std::fs::write(&entry, input).unwrap();
        std::fs::write(cache.folder().join("tally"), input).unwrap();
        assert_eq!(cache.get::<Program>(key).as_ref(), (input == whole).then_some(&unit));
        cache.put(key, &unit);
        assert_eq!(cache.get::<Program>(key).as_ref(), Some(&unit));
        decoded.map(drop).map_err(refusal)
    };
    Target { seeds, run: Box::new(run) }
}
