//! `auto` on generated programs.

use std::sync::Arc;

use whither_analysis::andersen::Andersen;
use whither_analysis::{Analysis, Control, Facts, Settings, Solution};
use whither_ir::{Point, Program};
use whither_testkit::{Features, Scaled, assert_sound, equal, from_wir, generate, scaled, within};

fn solve(analysis: Analysis, program: &Arc<Program>) -> Solution {
    analysis.run(program, &Settings::default(), &Control::default())
}

#[test]
fn no_run_contradicts_it_and_it_is_within_its_stages() {
    for seed in 0..400 {
        let features = Features::some(seed);
        let program = generate(seed, features);
        let (auto, andersen) = (solve(Analysis::Auto, &program), solve(Analysis::Andersen, &program));
        assert_sound(&auto, &format!("seed {seed}"));
        // A longer chain of clones meets a recursion at another call, and shares from there.
        for coarse in [auto.stage::<Andersen>().unwrap() as &dyn Facts]
            .into_iter()
            .chain((!features.recursion).then(|| andersen.facts()))
        {
            assert_eq!(within(&auto, coarse), Ok(()), "seed {seed}");
        }
    }
}

#[test]
fn a_stored_solution_gives_the_same_answers() {
    for (seed, analysis) in (0..60).zip([Analysis::Auto, Analysis::Andersen].into_iter().cycle()) {
        let program = generate(seed, Features::some(seed));
        let solution = solve(analysis, &program);
        let restored =
            Solution::from_bytes(&program, &solution.to_bytes(analysis).unwrap(), &Control::default()).unwrap();
        assert_eq!((equal(&solution, &restored), solution.stages().count()), (Ok(()), restored.stages().count()));
        assert_sound(&restored, &format!("seed {seed}"));
    }
}

#[test]
fn large_programs_need_no_stack() {
    for kind in Scaled::ALL {
        let program = from_wir(&scaled(kind, 5000));
        let solve = || solve(Analysis::Auto, &program);
        let solution = std::thread::scope(|scope| {
            std::thread::Builder::new().stack_size(256 << 10).spawn_scoped(scope, solve).unwrap().join().unwrap()
        });
        let function = program.function_by_symbol("main").unwrap();
        let (inst, _) = program.body(function).calls().last().unwrap();
        assert_eq!(
            solution.callees(Point { function, inst }).functions,
            [program.function_by_symbol("target").unwrap()]
        );
    }
}
