//! Memory SSA over the results of several analyses, held to runs.

use std::collections::{HashMap, HashSet};

use whither_analysis::flow::Event;
use whither_analysis::memory_ssa::{Form, MemorySsa, Origin, Version};
use whither_analysis::{Analysis, Control, Settings};
use whither_ir::{InstId, Op, Point};
use whither_testkit::{Features, Touch, from_wir, generate, run};

/// The writes and calls whose versions lead to a read, past any number of phis and other writes.
fn reaching(form: &Form, read: InstId) -> HashSet<InstId> {
    let mut work: Vec<Version> = form.reads(Event::Run(read)).iter().map(|touch| touch.before).collect();
    let (mut seen, mut found) = (HashSet::new(), HashSet::new());
    while let Some(version) = work.pop() {
        match form.versions[version].origin {
            _ if !seen.insert(version) => {}
            Origin::Entry => {}
            Origin::Phi(_) => work.extend(form.merges.iter().filter(|it| it.0 == version).map(|it| it.1)),
            Origin::Write(event) => {
                found.insert(event.inst());
                work.extend(form.writes(event).iter().filter(|it| it.after == version).map(|it| it.before));
            }
        }
    }
    found
}

#[test]
fn each_read_is_linked_to_the_write_that_it_saw() {
    let mut linked = 0;
    for seed in 0..150 {
        let program = generate(seed, Features::some(seed));
        let analysis = [Analysis::Andersen, Analysis::Steensgaard, Analysis::Sparse][seed as usize % 3];
        let solution = analysis.run(&program, &Settings::default(), &Control::default());
        let (ssa, run) = (MemorySsa::new(&program, solution.facts()), run(&program, seed));
        let (mut last_writes, mut checked) = (HashMap::<_, &Touch>::new(), HashSet::new());
        for touch in &run.touches {
            let place = (touch.address.block, touch.address.offset);
            if touch.writes {
                last_writes.insert(place, touch);
                continue;
            }
            let is_new =
                |write: &&&Touch| checked.insert((write.at, write.calls.clone(), touch.at, write.frame == touch.frame));
            let Some(write) = last_writes.get(&place).filter(is_new) else { continue };
            let read = ssa.of_inst(touch.at).reads;
            assert!(read.intersects(&ssa.of_inst(write.at).writes), "seed {seed}: {:?}, {:?}", write.at, touch.at);
            for &call in write.calls.iter().filter(|_| !read.intersects(&ssa.concurrent().writes)) {
                assert!(read.intersects(&ssa.of_inst(call).writes), "seed {seed}: {call:?} hides {:?}", write.at);
            }
            if write.frame == touch.frame {
                let (_, form) = ssa.form(touch.at.function, Some(&read)).unwrap();
                assert!(reaching(&form, touch.at.inst).contains(&write.at.inst), "seed {seed}: {:?}", touch.at);
                linked += 1;
            }
        }
    }
    assert!(linked > 300, "only {linked} reads were checked");
}

#[test]
fn a_read_sees_only_the_writes_to_its_region_that_come_before_it() {
    let program = from_wir(
        "wir 1\npointer 8\nglobal @pair size 16 = {}\n\
         function @main () {\nb0:\n  %right = offset @pair, 8\n  store 8 %right, @pair\n  branch number (b1, b2)\n\
         b1:\n  store 8 @pair, @pair\n  jump b2\n\
         b2:\n  %seen = load 8 @pair\n  store 8 @pair, %seen\n  return ()\n}\n",
    );
    let solution = Analysis::Andersen.run(&program, &Settings::default(), &Control::default());
    let (ssa, main) = (MemorySsa::new(&program, solution.facts()), program.function_by_symbol("main").unwrap());
    let find = |wanted: fn(&Op) -> bool| -> Vec<InstId> {
        program.body(main).insts.iter().filter(|it| wanted(&it.1.op)).map(|it| it.0).collect()
    };
    let (stores, load) = (find(|op| matches!(op, Op::Store { .. })), find(|op| matches!(op, Op::Load { .. }))[0]);
    let (graph, form) = ssa.form(main, None).unwrap();
    let [read] = form.reads(Event::Run(load)) else { panic!("the load reads one region") };
    assert!(matches!(form.versions[read.before].origin, Origin::Phi(_)));
    assert_eq!(form.before(graph, load, read.region), Some(read.before));
    assert_eq!(reaching(&form, load), HashSet::from([stores[1]]));
    let [piece] = ssa.regions.pieces(read.region) else { panic!("the region is one field") };
    assert_eq!((piece.extent.start, piece.extent.end), (0, 8));
    assert_eq!(ssa.of_function(main).writes.len(), 2);
    assert_eq!(ssa.of_function(main).reads, ssa.of_inst(Point { function: main, inst: load }).reads);
}
