//! Text keeps to its limits, counts what it leaves out, and can be narrowed. JSON is whole.

use serde_json::Value;

use crate::Folder;

const FUNCTIONS: usize = 700;

/// Every function allocates a block, is called through one table, and passes a pointer on to the next.
fn large() -> Folder {
    let long = "long_".repeat(50);
    let function = |n: usize| {
        let next = n + 1;
        format!(
            "void f{next}(void *); int g{n};\nvoid f{n}(void *p) {{\n  struct node *q = malloc(8); any = q; g{n} = count++;\n  \
             table[count](0);\n  f{next}(p); }}\nvoid dead{n}(void) {{}}\n"
        )
    };
    let names: Vec<String> = (0..FUNCTIONS).map(|n| format!("h{n}")).collect();
    let handlers: String = names.iter().map(|name| format!("void {name}(void *p) {{}}\n")).collect();
    let functions: String = (0..FUNCTIONS).map(function).collect();
    let folder = Folder::with(
        "big.c",
        format!(
            "#include <stdlib.h>\nint count; void *any, *end; struct node {{ long n; }}; extern void (*table[])(void *);\n\
             {functions}void {long}(void) {{}} void f{FUNCTIONS}(void *p) {{ end = p; {long}(); }}\n"
        ),
    );
    let main = "extern int count; void f0(void *); int x;\nint main(int n) {\n  count = n;\n  f0(&x);\n}\n";
    folder.write("main.c", format!("{main}{handlers}void (*table[])(void *) = {{{}}};\n", names.join(", ")));
    folder
}

#[test]
fn every_answer_fits_and_all_lifts_the_limits() {
    let folder = large();
    for question in [
        "calls",
        "calls --reach main",
        "calls --callers h1",
        "calls --path main f700",
        "calls --unreachable",
        "points-to",
        "points-to -e any",
        "points-to --by-object",
        "effects",
        "effects --function main",
        "effects --at main.c:4 --at main.c:4",
        "impact --at main.c:3",
        "why -e end --to x",
    ] {
        let run = |flags: &str| folder.whither(&format!("{question} big.c main.c -a andersen {flags}")).text();
        let text = run("");
        assert!(text.lines().count() <= 500 && text.lines().all(|line| line.len() <= 200), "{question}:\n{text}");
        assert!(text.contains("--all shows"), "{question}:\n{text}");
        let whole = run("--all");
        assert!(whole.lines().count() > 500 && !whole.contains("--all"), "{question}");
    }
    let run = |question: &str| folder.whither(&format!("{question} big.c main.c -a andersen"));
    assert!(run("points-to -e any").text().contains("\n  blocks of node (700): big.c:"));
    let targets = &run("points-to -e any --json").json()["results"][0]["targets"];
    assert_eq!((targets.as_array().unwrap().len(), &targets[0]["type"]), (FUNCTIONS + 1, &"node".into()));
    assert_eq!(run("why -e end --to x --json").json()["steps"].as_array().unwrap().len(), FUNCTIONS + 2);

    let nodes = |dot: String| dot.matches("[label=").count();
    let dot = run("calls --dot");
    assert!(dot.stderr.contains("which --all draws") && dot.stdout.contains("\"main\" ["), "{}", dot.stdout);
    assert_eq!(nodes(dot.text()), 30);
    assert!(run("calls --dot --callers f500").text().contains("\"f499\" -> \"f500\""));
    assert!(nodes(run("calls --dot --reach f699 --all").text()) > FUNCTIONS);
}

#[test]
fn in_at_and_function_narrow_text_and_json() {
    let folder = Folder::with(
        "main.c",
        "extern int *kept; void store(int *); int x; void hook(void) {} void (*p)(void) = hook;
        void twice(void) { p();
            p(), hook(); }
        int main(void) { int *mine = &x;
            store(mine), twice(), p(); }",
    );
    folder.write("lib/store.c", "extern void (*p)(void); int *kept;\nvoid store(int *it) { kept = it; p(); }");
    let run = |question: &str| folder.whither(&format!("{question} main.c lib/store.c"));
    let each = |question: &str, list: &str, key: &str| -> Vec<String> {
        let answer = run(&format!("{question} --json")).json();
        let text = |item: &Value| item.pointer(key).unwrap().to_string().trim_matches('"').to_owned();
        answer[list].as_array().unwrap().iter().map(text).collect()
    };
    assert_eq!(each("calls --in lib", "indirect", "/site"), ["store#0"]);
    assert_eq!(each("calls --in store.c --in main.c", "indirect", "/site").len(), 4);
    assert_eq!(each("calls --function twice", "indirect", "/site"), ["twice#0", "twice#1"]);
    assert_eq!(each("calls --at main.c:2", "direct", "/callee"), [""; 0]);
    assert_eq!(
        run("calls --at main.c:3").text(),
        "main.c:3 in twice may call 1 function\n  hook\nby name: hook\n\
         1 indirect call, 1 direct edge, 0 unreachable functions\n"
    );
    assert_eq!(each("calls --reach main --in lib", "functions", ""), ["store"]);
    assert_eq!(each("effects --in lib/", "effects", "/function"), ["store"]);
    assert!(run("effects --function store --in main.c").text().contains("writes  nothing there"));
    assert_eq!(each("points-to --in ./lib", "results", "/expression"), ["it", "kept"]);
    assert!(run("points-to -e kept --in lib").text().contains("2 targets, of which --in leaves 1"));
    assert_eq!(each("impact --at main.c:4 --in lib", "lines", "/line"), ["2"]);
}
