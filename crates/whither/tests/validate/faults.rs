//! The check can fail: each test spoils one claim of a correct solution, and expects to hear of it at its line.

use std::sync::{Arc, LazyLock};

use whither::{Analysis, Program};
use whither_analysis::memory::{ObjectId, ObjectKind, ObjectSet, Objects, PointsTo, Step};
use whither_analysis::{Answer, Callees, Facts, Pointer, Scope, Solution};
use whither_ir::{FuncId, Point, Region, ValueId};
use whither_validate::{Log, Plan, Violation, check, graph};

use crate::common::Folder;
use crate::line_of;

const SOURCE: &str = "#include <stdlib.h>
int a, b, *holder;
struct pair { int first, second; } pair;
void one(void) {}
void two(void) {}
void (*table[])(void) = {one, two};
void dispatch(int n) { table[n](); }
void set(int *p) { *p = 1; }
void set_field(int *p) { *p = 2; }
int both(int *p, int *q) {
    *p = 3;
    a++;
    return *q;
}
int *make(void) { return malloc(sizeof(int)); }
void set_block(int *p) { *p = 4; }
void recurse(int depth) { int local[2]; local[depth] = 0; if (depth) recurse(depth - 1); }
int main(void) {
    dispatch(0), dispatch(1);
    set(&a);
    set(&b);
    set_field(&pair.second);
    for (int round = 0; round < 1000; round++) both(&b, round == 700 ? &pair.first : &b);
    int *near = make();
    int *far = make();
    set_block(near), set_block(far);
    recurse(1);
    holder = &b;
}
";

struct Run {
    program: Program,
    plan: Plan,
    log: Log,
    correct: Solution,
}

static RUN: LazyLock<Run> = LazyLock::new(|| {
    let folder = Folder::with("a.c", SOURCE);
    folder.whither("validate a.c --log log -- {}").text();
    let program = Program::load([folder.path("a.c")]).unwrap();
    let plan = Plan::new(program.internal()).unwrap();
    let (log, correct) = (Log::read(&plan, &folder.path("log")).unwrap(), program.analyze(Analysis::Andersen));
    Run { plan, log, correct: correct.internal().clone(), program }
});

#[derive(Clone, Copy)]
enum Fault {
    None,
    Target(FuncId),
    Unreachable(FuncId),
    /// Is taken out of each set of the function.
    Object(FuncId, ObjectId),
    /// Moves each set of the function.
    Offset(FuncId, i64),
    /// The answer for two accesses, by their lines.
    Answer([u32; 2], Answer),
    /// Is taken out of the contents of memory.
    Held(ObjectId),
}

struct Spoilt {
    fault: Fault,
    objects: Objects,
}

fn correct() -> &'static dyn Facts {
    RUN.correct.facts()
}

impl Facts for Spoilt {
    fn objects(&self) -> &Objects {
        &self.objects
    }

    fn escaped(&self) -> &ObjectSet {
        correct().escaped()
    }

    fn value(&self, function: FuncId, value: ValueId) -> PointsTo {
        let set = correct().value(function, value);
        match self.fault {
            Fault::Object(spoilt, object) if spoilt == function => set.without(&ObjectSet::one(object)),
            Fault::Offset(spoilt, bytes) if spoilt == function => set.step(Step::bytes(bytes)),
            _ => set,
        }
    }

    fn contents(&self, address: &PointsTo, size: u32, at: Option<Point>) -> PointsTo {
        let held = correct().contents(address, size, at);
        if let Fault::Held(object) = self.fault { held.without(&ObjectSet::one(object)) } else { held }
    }

    fn callees(&self, call: Point) -> Callees {
        let mut callees = correct().callees(call);
        callees.functions.retain(|&callee| !matches!(self.fault, Fault::Target(it) if it == callee));
        callees
    }

    fn is_reachable(&self, function: FuncId) -> bool {
        correct().is_reachable(function) && !matches!(self.fault, Fault::Unreachable(it) if it == function)
    }

    fn alias(&self, a: &Pointer, b: &Pointer, scope: Scope) -> Answer {
        let line = |it: &Pointer| RUN.program.internal().inst(it.at).at.map_or(0, |at| at.line);
        match self.fault {
            Fault::Answer(lines, answer) if scope == Scope::Call && lines == [line(a), line(b)] => answer,
            _ => correct().alias(a, b, scope),
        }
    }
}

fn spoilt(fault: Fault, change: impl Fn(&mut Objects)) -> Solution {
    let mut objects = correct().objects().clone();
    change(&mut objects);
    Solution::new(RUN.program.internal(), Arc::new(Spoilt { fault, objects }))
}

fn violations(fault: Fault) -> Vec<Violation> {
    check(&RUN.plan, &RUN.log, &spoilt(fault, |_| {})).violations
}

fn function(symbol: &str) -> FuncId {
    RUN.program.internal().function_by_symbol(symbol).unwrap()
}

fn global(symbol: &str) -> ObjectId {
    let (id, _) = RUN.program.internal().globals.iter().find(|(_, it)| it.symbol == symbol).unwrap();
    correct().objects().of_global(id)
}

fn allocated(wanted: Region) -> impl Iterator<Item = ObjectId> {
    let objects = correct().objects();
    objects.ids().filter(move |&id| matches!(objects[id].kind, ObjectKind::Allocated(region, _) if region == wanted))
}

/// The one violation of a kind, which must be at the line with `text`.
#[track_caller]
fn only<'a>(all: &'a [Violation], kind: &str, text: &str) -> &'a Violation {
    let found: Vec<&Violation> = all.iter().filter(|it| it.kind == kind).collect();
    assert_eq!(
        found.iter().map(|it| it.at.as_ref().unwrap().line).collect::<Vec<_>>(),
        [line_of(SOURCE, text)],
        "{all:?}"
    );
    found[0]
}

#[test]
fn the_correct_solution_holds() {
    let report = check(&RUN.plan, &RUN.log, &spoilt(Fault::None, |_| {}));
    assert_eq!(report.violations, []);
    let facts = report.facts;
    assert_eq!((facts.calls, facts.functions, facts.lifetimes), (2, 10, 2));
    assert!(facts.addresses > 0 && facts.overlaps > 0 && facts.must > 0 && facts.effects > 0, "{facts:?}");
}

#[test]
fn a_missing_call_target() {
    let all = violations(Fault::Target(function("two")));
    let found = only(&all, "call", "table[n]()");
    assert_eq!((&*found.claimed, &*found.observed), ("the call reaches only one", "it reached two"));
}

#[test]
fn a_missing_object() {
    let all = violations(Fault::Object(function("set"), global("b")));
    let found = only(&all, "address", "*p = 1");
    assert_eq!((&*found.claimed, &*found.observed), ("it writes only a", "it wrote b"));
}

#[test]
fn a_missing_offset() {
    let all = violations(Fault::Offset(function("set_field"), -4));
    let found = only(&all, "address", "*p = 2");
    assert_eq!((&*found.claimed, &*found.observed), ("it writes only pair", "it wrote pair.second"));
}

#[test]
fn a_block_from_another_call_of_a_wrapper() {
    let all = violations(Fault::Object(function("set_block"), allocated(Region::Heap).last().unwrap()));
    let observed = &only(&all, "address", "*p = 4").observed;
    assert!(observed.contains(&format!("block from a.c:{} < a.c:", line_of(SOURCE, "malloc"))), "{observed}");
}

#[test]
fn a_false_must_that_fails_once_in_a_thousand_calls() {
    let lines = ["*p = 3", "return *q"].map(|text| line_of(SOURCE, text));
    let all = violations(Fault::Answer(lines, Answer::Must));
    assert!(only(&all, "must", "return *q").claimed.contains(&format!("a.c:{}", lines[0])));
}

#[test]
fn a_false_no() {
    only(
        &violations(Fault::Answer(["*p = 3", "return *q"].map(|text| line_of(SOURCE, text)), Answer::No)),
        "no",
        "return *q",
    );
}

#[test]
fn a_function_that_is_called_unreachable() {
    assert_eq!(
        only(&violations(Fault::Unreachable(function("one"))), "reachability", "void one").claimed,
        "one never runs"
    );
}

#[test]
fn a_missing_effect() {
    let all = violations(Fault::Object(function("main"), allocated(Region::Heap).last().unwrap()));
    assert!(only(&all, "effect", "set_block(near)").claimed.starts_with("the call never writes"));
}

#[test]
fn a_recursive_local_that_is_called_singular_or_too_small() {
    let singular = spoilt(Fault::None, |objects| allocated(Region::Stack).for_each(|it| objects[it].singular = true));
    only(&check(&RUN.plan, &RUN.log, &singular).violations, "lifetime", "int local[2]");
    let small = spoilt(Fault::None, |objects| allocated(Region::Stack).for_each(|it| objects[it].size = Some(4)));
    assert!(
        only(&check(&RUN.plan, &RUN.log, &small).violations, "address", "int local[2]")
            .observed
            .ends_with("past its end")
    );
}

#[test]
fn a_fault_in_an_earlier_stage() {
    let mut solution = spoilt(Fault::Object(function("set"), global("b")), |_| {});
    solution.refine(Arc::new(Spoilt { fault: Fault::None, objects: correct().objects().clone() }));
    only(&check(&RUN.plan, &RUN.log, &solution).violations, "address", "*p = 1");
}

#[test]
fn the_graph_marks_a_pointer_that_was_not_claimed() {
    let unclaimed = |fault| {
        let graph = graph(&RUN.log, &spoilt(fault, |_| {}));
        let ends = graph.edges.iter().filter(|edge| !edge.claimed).map(|edge| [edge.from, edge.to]);
        ends.map(|ends| ends.map(|node| graph.nodes[node].label.clone())).collect::<Vec<_>>()
    };
    assert!(unclaimed(Fault::None).is_empty());
    assert_eq!(unclaimed(Fault::Held(global("b"))), [["holder", "b"]]);
}
