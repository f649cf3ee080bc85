//! A wrong question is refused before the analysis runs.

use crate::Folder;

#[test]
fn each_mistake_is_reported_before_the_solve() {
    let folder = Folder::with("a.c", "struct { int *left; } pair; int x;\nint main(void) {\n  pair.left = &x;\n}\n");
    // An analysis that has run says that its budget stopped it.
    let run = |question: &str| folder.whither(&format!("{question} a.c -a andersen --budget 0s"));
    assert!(run("calls").stderr.contains("degraded"));
    for (question, problem) in [
        ("points-to -e piar", "`pair`"),
        ("points-to -e pair.letf", "`left`"),
        ("points-to --at b.c:3", "`a.c`"),
        ("points-to --in nowhere", "source file, folder or crate"),
        ("alias -e pair.left -e y", "`x`"),
        ("calls --at a.c:90", "no code at"),
        ("calls --function mian", "`main`"),
        ("calls --path main mian", "`main`"),
        ("effects --function mian", "`main`"),
        ("effects --at a.c:90", "no code at"),
        ("impact --at a.c:90", "no code at"),
        ("impact --at a.c:3 --why a.c:90", "no code at"),
        ("why -e pair.left --to y", "`x`"),
        ("why -e pair.left --to b.c:3", "`a.c`"),
        ("why -e piar --to x", "`pair`"),
        ("why --call a.c:3 --to x", "no call through a pointer"),
        ("graph --at a.c:3 -e piar", "`pair`"),
        ("graph --function main -e piar", "`pair`"),
    ] {
        let message = run(question).error();
        assert!(message.contains(problem) && !message.contains("degraded"), "{question}: {message}");
    }
}
