//! `steensgaard`, `dsa` and `cfhs` on generated programs.

use std::fmt::Write;
use std::sync::Arc;
use std::time::Duration;

use whither_analysis::{Analysis, Control, Diagram, Settings, Solution};
use whither_ir::{Point, Program};
use whither_testkit::{Features, Scaled, assert_sound, from_wir, generate, scaled, within};

const ALL: [Analysis; 3] = [Analysis::Steensgaard, Analysis::Dsa, Analysis::Cfhs];

/// `WHITHER_SEEDS` asks for a longer search.
fn programs() -> impl Iterator<Item = (Arc<Program>, String)> {
    let seeds = std::env::var("WHITHER_SEEDS").map_or(250, |count| count.parse().expect("a number of seeds"));
    (0..seeds).map(|seed| (generate(seed, Features::some(seed)), format!("seed {seed}")))
}

fn solve(analysis: Analysis, program: &Arc<Program>) -> Solution {
    let solution = analysis.run(program, &Settings::default(), &Control::default());
    let is_about_calls = |what: &str| analysis == Analysis::Cfhs && what.ends_with("calls do is dsa's answer");
    assert!(solution.degraded.iter().all(|it| is_about_calls(&it.what)), "{:?}", solution.degraded);
    solution
}

#[test]
fn no_run_contradicts_steensgaard() {
    for (program, label) in programs() {
        assert_sound(&solve(Analysis::Steensgaard, &program), &label);
    }
}

#[test]
fn andersen_is_within_steensgaard() {
    for (program, label) in programs() {
        let [fine, coarse] = [Analysis::Andersen, Analysis::Steensgaard].map(|analysis| solve(analysis, &program));
        if let Err(difference) = within(&fine, coarse.facts()) {
            panic!("{}\n{label}: {difference}", whither_ir::text::print(&program));
        }
    }
}

#[test]
fn no_run_contradicts_dsa() {
    for (program, label) in programs() {
        assert_sound(&solve(Analysis::Dsa, &program), &label);
    }
}

#[test]
fn no_run_contradicts_cfhs() {
    for (program, label) in programs() {
        assert_sound(&solve(Analysis::Cfhs, &program), &label);
    }
}

/// The targets of the last call of `main`.
fn last_targets(solution: &Solution) -> Vec<&str> {
    let program = solution.program();
    let function = program.function_by_symbol("main").unwrap();
    let (inst, _) = program.body(function).calls().last().unwrap();
    solution.callees(Point { function, inst }).functions.iter().map(|&it| &*program.functions[it].symbol).collect()
}

#[test]
fn long_and_deep_programs_need_no_stack() {
    for kind in Scaled::ALL {
        let program = from_wir(&scaled(kind, 2000));
        for analysis in ALL {
            let solution = analysis.run(&program, &Settings::default(), &Control::default());
            assert!(last_targets(&solution).contains(&"target"), "{kind:?}, {analysis:?}");
        }
    }
}

#[test]
fn steensgaard_ignores_the_budget() {
    let (program, control) = (from_wir(&scaled(Scaled::CallChain, 50)), Control::default());
    control.set_budget(Some(Duration::ZERO));
    let solution = Analysis::Steensgaard.run(&program, &Settings::default(), &control);
    assert_eq!((last_targets(&solution), &solution.degraded[..]), (vec!["target"], &[][..]));
    for analysis in [Analysis::Dsa, Analysis::Cfhs] {
        let stopped = analysis.run(&program, &Settings::default(), &control);
        assert!(!stopped.degraded.is_empty() && last_targets(&stopped).contains(&"target"));
    }
}

#[test]
fn a_summary_that_doubles_at_each_level_is_cut_and_stays_sound() {
    let mut text = String::from("wir 1\npointer 8\nfunction @f0 () {\nb0:\n  %p = alloc heap 8\n  return (%p)\n}\n");
    for level in 1..=40 {
        let below = level - 1;
        writeln!(text, "function @f{level} () {{\nb0:\n  %p = alloc heap 16\n  %q = offset %p, 8").unwrap();
        writeln!(text, "  %a = call @f{below}()\n  %b = call @f{below}()").unwrap();
        writeln!(text, "  store 8 %p, %a\n  store 8 %q, %b\n  return (%p)\n}}").unwrap();
    }
    text += "function @main () {\nb0:\n  %small = call @f3()\n  %tree = call @f40()\n  return ()\n}\n";
    let solution = Analysis::Cfhs.run(&from_wir(&text), &Settings::default(), &Control::default());
    assert!(matches!(&solution.degraded[..], [only] if only.why.contains("4096 nodes")), "{:?}", solution.degraded);
    assert_sound(&solution, "doubling");
}

#[test]
fn a_long_relay_of_function_pointers_takes_the_targets_of_steensgaard() {
    let relay = |length: usize| {
        let mut text = format!("wir 1\npointer 8\nfunction @f{length} () {{\nb0:\n  return ()\n}}\n");
        for (name, next) in (1..length).map(|index| (format!("f{index}"), index + 1)).chain([("main".into(), 1)]) {
            writeln!(text, "global @next{next} size 8 = {{0: @f{next}}}").unwrap();
            writeln!(
                text,
                "function @{name} () {{\nb0:\n  %f = load 8 @next{next}\n  call %f() site 0\n  return ()\n}}"
            )
            .unwrap();
        }
        Analysis::Dsa.run(&from_wir(&text), &Settings::default(), &Control::default())
    };
    assert_eq!(relay(20).degraded, []);
    let long = relay(100);
    assert!(matches!(&long.degraded[..], [only] if only.why.contains("rounds")), "{:?}", long.degraded);
    assert!(long.is_reachable(long.program().function_by_symbol("f100").unwrap()));
    assert_sound(&long, "relay");
}

fn diagram(analysis: Analysis) -> Diagram {
    let program = from_wir(
        "wir 1\npointer 8
        function @push (%head) {\nb0:
          %node = alloc heap 16\n  %next = offset %node, 8\n  %old = load 8 %head
          store 8 %next, %old\n  store 8 %head, %node\n  return ()\n}
        function @main () {\nb0:\n  %list = alloc stack 8\n  call @push(%list)\n  return ()\n}\n",
    );
    solve(analysis, &program).facts().diagrams(program.function_by_symbol("push").unwrap()).remove(0)
}

fn edges(diagram: &Diagram) -> Vec<(usize, i32, usize, bool)> {
    diagram.edges.iter().map(|edge| (edge.from.0, edge.from.1.offset, edge.to.0, edge.initial)).collect()
}

#[test]
fn the_dsa_graph_of_a_push_has_one_node_for_the_list() {
    let diagram = diagram(Analysis::Dsa);
    let notes: Vec<String> = diagram.nodes.iter().map(|node| node.notes.join(" ")).collect();
    assert_eq!(notes, ["modified read incomplete", "heap modified incomplete"]);
    assert_eq!(edges(&diagram), [(0, 0, 1, false), (1, 8, 1, false)]);
}

#[test]
fn the_cfhs_summary_of_a_push_keeps_the_new_node_apart_from_the_old() {
    let diagram = diagram(Analysis::Cfhs);
    let notes: Vec<String> = diagram.nodes.iter().map(|node| node.notes.join(" ")).collect();
    assert_eq!(notes, ["external modified", "fresh external modified", "external"]);
    assert_eq!(edges(&diagram), [(0, 0, 1, false), (1, 8, 2, false), (0, 0, 2, true)]);
}
