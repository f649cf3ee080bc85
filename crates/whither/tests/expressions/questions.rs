//! The same language through the command: whole runs, LLVM's names, aliases and mistakes.

use crate::common::Folder;

const PROGRAM: &str = "int a, b, *g = &b;
int *pass(int *p) { return p; }
int main(void) {
    int *p = &a;

    return *pass(p);
}
";

fn targets(folder: &Folder, arguments: &str) -> Vec<String> {
    let json = folder.whither(&format!("points-to -a andersen --json {arguments}")).json();
    let results = json["results"].as_array().unwrap().iter();
    results.flat_map(|it| it["targets"].as_array().unwrap()).map(|it| it["name"].as_str().unwrap().into()).collect()
}

#[test]
fn llvm_names_need_no_debug_information() {
    let folder = Folder::with("a.c", PROGRAM);
    folder.tool("clang-19 -c -emit-llvm -fno-discard-value-names a.c");
    assert_eq!(targets(&folder, "a.bc -e @g"), ["g"]);
    assert_eq!(targets(&folder, "a.bc -e *@g"), ["b"]);
    assert_eq!(targets(&folder, "a.bc -e main:%call"), ["a"]);
    // This local never has its address taken, so its values are not kept in memory.
    assert_eq!(targets(&folder, "a.bc -e *pass:%p.addr"), ["a"]);
    assert!(folder.whither("points-to a.bc -a andersen -e p").error().contains("compile it with -g"));
    assert!(folder.whither("points-to a.bc -a andersen -e main:%cal").error().contains("the nearest: `call`"));
}

#[test]
fn mistakes_name_what_is_near() {
    let folder = Folder::with("a.c", PROGRAM);
    let error = |arguments: &str| folder.whither(&format!("points-to a.c -a andersen {arguments}")).error();
    assert!(error("-e pas:p").contains("there is no function `pas`; the nearest: `pass`"));
    assert!(error("-e p --at a.c:40").contains("the nearest line with code is 6"));
    assert!(error("-e p --at b.c:4").contains("the nearest: `a.c`"));
    assert!(error("-e 'p->'").contains("expected a name at the end"));
    assert!(error("-e 'p[1'").contains("never closed"));
    assert!(error("-e '(nod *)p'").contains("no variable leads to a type `nod`"));
    assert_eq!(targets(&folder, "a.c -e p --at a.c:5"), ["a"]);
}

#[test]
fn nesting_has_a_limit() {
    let folder = Folder::with("a.c", PROGRAM);
    let nested = |depth: usize| format!("a.c -e '{}g{}'", "(".repeat(depth), ")".repeat(depth));
    assert_eq!(targets(&folder, &nested(256)), ["b"]);
    let error = folder.whither(&format!("points-to -a andersen {}", nested(50_000))).error();
    assert!(error.contains("nests at most 256 deep") && error.len() < 300, "{error}");
}

#[test]
fn rust_answers_leave_out_the_variables_of_its_library() {
    let text = "fn main() {
        let (data, other) = ([1, 2, 3], 4);
        let (ptr, tail) = (&data[..], data.split_first().unwrap().1);
        let single = &other;
        println!(\"{}\", ptr.to_vec().len() + tail.len() + single);
    }";
    let folder = Folder::with("a.rs", text);
    assert_eq!(targets(&folder, "a.rs -e ptr"), ["data"]);
    let all = folder.whither("points-to a.rs -a andersen --json").json();
    let names: Vec<&str> =
        all["results"].as_array().unwrap().iter().map(|it| it["expression"].as_str().unwrap()).collect();
    assert_eq!(names, ["ptr", "tail", "single"]);
    // The two slices start at different elements, and overlap.
    assert_eq!(folder.whither("alias a.rs -a andersen -e ptr -e tail --json").json()["answer"], "may");
    assert_eq!(folder.whither("alias a.rs -a andersen -e ptr -e single --json").json()["answer"], "no");
}
