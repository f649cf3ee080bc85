//! `whither compare`.

use serde_json::{Value, json};
use whither::{Analysis, Answer, Program};

use crate::common::Folder;

/// The pointers of `main` are two locals and the two results, which makes six pairs.
const IDENTITY: &str = "wir 1\npointer 8
    function @same (%p) {\nb0:\n  return (%p)\n}
    function @main () {\nb0:
      %x = alloc stack 8\n  %y = alloc stack 8\n  %p = call @same(%x)\n  %q = call @same(%y)\n  return ()\n}\n";

/// Without what differs from run to run.
fn results(folder: &Folder, arguments: &str) -> Vec<Value> {
    let mut results =
        folder.whither(&format!("compare --json {arguments}")).json()["results"].as_array().unwrap().clone();
    for result in results.iter_mut().map(|result| result.as_object_mut().unwrap()) {
        assert!(
            result.remove("seconds").unwrap().is_f64() && result.remove("peak_bytes").unwrap().as_u64() > Some(1 << 20)
        );
    }
    results
}

#[test]
fn it_counts_the_answers_of_each_analysis() {
    let folder = Folder::with("a.wir", IDENTITY);
    let results = results(&folder, "a.wir -a steensgaard -a dsa -a cfhs -a dsa");
    let rows: Vec<Value> =
        results.iter().map(|it| json!([it["analysis"], it["pairs"], it["sets"]["mean_size"]])).collect();
    let pairs = |no: u32, may: u32, must: u32| json!({"no": no, "may": may, "must": must, "asked": 6});
    let expected = [("steensgaard", pairs(1, 5, 0), 1.6), ("dsa", pairs(4, 2, 0), 1.2), ("cfhs", pairs(4, 0, 2), 1.2)];
    assert_eq!(rows, expected.map(|row| json!(row)));

    let solution = Program::load([folder.path("a.wir")]).unwrap().analyze(Analysis::Dsa);
    assert_eq!(solution.precision().pairs.percent(Answer::No).map(f64::round), Some(67.0));
}

#[test]
fn without_a_choice_it_runs_them_all() {
    let text = Folder::with("a.wir", IDENTITY).whither("compare a.wir").text();
    let rows: Vec<Vec<&str>> = text.lines().skip(1).map(|line| line.split_whitespace().collect()).collect();
    assert!(rows.iter().map(|row| row[0]).eq(Analysis::ALL.iter().map(|analysis| analysis.name())), "{text}");
    assert!(rows.iter().any(|row| row[..7] == ["cfhs", "6", "66.7", "0.0", "33.3", "1.2", "-"]), "{text}");
}

#[test]
fn a_sample_of_a_large_function_is_close_to_the_whole() {
    let locals =
        (0..150).map(|n| format!("  %x{n} = alloc stack 8\n  %p{n} = choose number (%x{n}, %x{})\n", n / 3 * 3));
    let text = format!("wir 1\npointer 8\nfunction @main () {{\nb0:\n{}  return ()\n}}\n", locals.collect::<String>());
    let folder = Folder::with("a.wir", text);
    let [sampled, exact] =
        ["", "--exact"].map(|flag| results(&folder, &format!("a.wir -a dsa {flag}"))[0]["pairs"].clone());
    assert_eq!((&sampled["asked"], &exact["asked"]), (&json!(20_000), &json!(300 * 299 / 2)));
    assert!(sampled["may"].as_u64().unwrap().abs_diff(exact["may"].as_u64().unwrap()) < 300, "{sampled} {exact}");
}

#[test]
fn the_threads_make_no_difference() {
    let (folder, cases) = (Folder::new(), crate::common::root().join("cases"));
    let input = format!("'{0}/sound/std_map.cpp' '-I{0}' -a steensgaard -a dsa -a cfhs", cases.display());
    assert_eq!(results(&folder, &format!("{input} -j 1")), results(&folder, &format!("{input} -j 7")));
}

#[test]
fn a_budget_reaches_each_analysis_and_is_reported() {
    let output = Folder::with("a.wir", IDENTITY).whither("compare a.wir -a steensgaard -a dsa --budget 0s --json");
    assert!(output.stderr.contains("degraded: in dsa"), "{}", output.stderr);
    let report = output.json();
    let counts = [0, 1].map(|row| report["results"][row]["degraded"].as_array().unwrap().len());
    assert_eq!((counts, report["degraded"].as_array().unwrap().len()), ([0, 1], 1));
}

#[test]
fn a_wrong_input_is_refused_once() {
    assert_eq!(Folder::new().whither("compare missing.bc").error().matches("missing.bc").count(), 1);
}
