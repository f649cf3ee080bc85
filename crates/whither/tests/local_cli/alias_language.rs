//! The constructs of the Alias language, and its errors.

use whither::Analysis;

use crate::common::{Folder, root};
use crate::{assert_exact, load, solve, targets};

#[test]
fn the_examples_of_the_manual_hold() {
    let page = std::fs::read_to_string(root().join("docs/alias-language.md")).unwrap();
    let examples: Vec<&str> = page.split("```alias\n").skip(1).filter_map(|rest| rest.split("```").next()).collect();
    assert!(examples.len() >= 2);
    for example in examples {
        assert_exact(&solve("t.alias", example, Analysis::Local), example.matches("assert ").count());
    }
}

#[test]
fn a_region_has_the_members_of_the_regions_in_it() {
    let text = "\
region Object, Stack
region Shape in Object
region Circle in Shape, Stack
block o: Object; block s: Shape; block c: Circle
region Vars; block a, b, d, e: Vars
a = some Shape; b = some Stack; d = region(b); e = any
o = new Circle; s = some Object
";
    let solution = solve("t.alias", text, Analysis::Local);
    let at_end = |block| targets(&solution, block, "t.alias", 8).join(", ");
    assert_eq!(["a", "b", "d"].map(at_end), ["c, s", "c", "c"]);
    assert_eq!(at_end("e"), "a, b, c, d, e, null, o, s");
    assert_eq!(at_end("s"), "block from t.alias:7, c, o, s");
}

#[test]
fn a_sub_block_is_found_by_name_in_any_type() {
    let text = "\
region R
block p: R { a, b: R { c } }
block q: R { b: R { pad, c } }
block simple, x, y, z: R
either { x = &p } or { x = &q } or { x = &simple }
y = &x->b.c
x->b.c = &z
";
    let solution = solve("t.alias", text, Analysis::Local);
    assert_eq!(targets(&solution, "y", "t.alias", 8), ["p.b.c", "q.b.c"]);
    assert_eq!(targets(&solution, "x->b.c", "t.alias", 8), ["null", "z"]);
    assert_eq!(targets(&solution, "q.b.pad", "t.alias", 8), ["null"]);
}

#[test]
fn a_black_box_sees_its_arguments_and_regions_and_no_more() {
    let text = "\
region R, Open
block p: R { a, b }
block x, y, hidden: R
block g: Open
x = &p.a; p.a = &y; hidden = &x
black (x)
black Open
";
    let solution = solve("t.alias", text, Analysis::Local);
    let at_end = |block| targets(&solution, block, "t.alias", 8).join(", ");
    assert_eq!(["p.a", "y", "p.b", "x", "hidden"].map(at_end), ["p.a, y", "null, p.a, y", "null", "p.a", "x"]);
    assert_eq!(at_end("g"), "g, null, pseudo-block of Open");
}

#[test]
fn it_survives_the_text_form_and_any_line_ends() {
    let text = "region R\nblock x, \"a b\": R # comment\nx = &\"a b\"\nassert must(x, &\"a b\")";
    for ending in ["\n", "\r\n", "\r"] {
        assert_exact(&solve("t.alias", &text.replace('\n', ending), Analysis::Local), 1);
    }
    let folder = Folder::with("t.alias", text);
    folder.whither("lower t.alias -o t.wir").text();
    assert_eq!(folder.whither("check t.wir -a local --json").json()["assertions"][0]["answer"], "must");
}

#[test]
fn errors_give_the_line_the_column_and_the_cause() {
    let start = "region Heap\nblock x: Heap\nblock p: Heap { next }\n";
    for (text, expected) in [
        ("x = &y", "4:6: no block `y` has been declared; the nearest: `p`, `x`"),
        ("x = new Heep", "4:9: no region or type `Heep` has been declared; the nearest: `Heap`"),
        ("x = some x", "4:10: expected a region, but `x` is a block"),
        ("block x: Heap", "4:7: `x` is already the block of line 2"),
        ("p = &x", "4:1: a block with sub-blocks holds no reference itself"),
        ("x = p.nxet", "4:7: this block has no sub-block `nxet`; the nearest: `next`"),
        ("x = x->nxet", "4:8: no type has a sub-block called `nxet`"),
        ("&x = x", "4:1: this is a reference and cannot be assigned to"),
        ("goto end", "4:6: there is no label `end`"),
        ("a: a:", "4:4: `a` is already the label of line 4"),
        ("loop {\nx = x", "4:6: this `{` is never closed"),
        ("}", "4:1: this `}` closes nothing"),
        ("either { }", "4:1: `either` needs an `or`"),
        ("loop { region R }", "4:8: a declaration must stand outside all braces"),
        ("x = x x", "4:7: expected the end of the statement, found `x`"),
        ("block \"é\": Heap; x = x + 1", "4:24: `+` (U+002B) has no meaning here"),
        ("block q: Heap { a, a }", "4:20: this type has two sub-blocks called `a`"),
        ("block any: Heap", "4:7: expected the name of a block, found the keyword `any`"),
        ("assert no(x)", "4:10: an assertion compares exactly two references"),
    ] {
        let message = Folder::with("t.alias", format!("{start}{text}\n")).whither("t.alias").error();
        assert!(message.contains(&format!("t.alias:{expected}")), "{text}: {message}");
    }
    assert!(
        Folder::with("t.alias", "version 2\n").whither("t.alias").error().contains("1:9: this whither reads version 1")
    );
}

#[test]
fn nesting_ends_at_256_levels() {
    let shapes: [fn(usize) -> String; 5] = [
        |depth| format!("x = {}x{}", "(".repeat(depth), ")".repeat(depth)),
        |depth| format!("x = {}x", "*".repeat(depth)),
        |depth| format!("{}x = x{}", "loop { ".repeat(depth), " }".repeat(depth)),
        |depth| format!("block y: {}R{}", "R { a: ".repeat(depth), " }".repeat(depth)),
        |depth| {
            (0..depth).fold("type T0 = R\n".to_owned(), |all, n| all + &format!("type T{} = R {{ a: T{n} }}\n", n + 1))
        },
    ];
    for shape in shapes {
        let text = |depth| format!("region R\nblock x: R\n{}\n", shape(depth));
        assert_eq!(load("t.alias", &text(256)).analyze(Analysis::Local).degraded(), []);
        for depth in [257, 100_000] {
            assert!(Folder::with("t.alias", text(depth)).whither("t.alias").error().contains("more than 256 levels"));
        }
    }
}

#[test]
fn a_type_that_doubles_is_refused() {
    let doubled = |all: String, n| all + &format!("type T{} = R {{ a: T{n}, b: T{n} }}\n", n + 1);
    let text = (0..60).fold("region R\ntype T0 = R\n".to_owned(), doubled);
    assert!(Folder::with("t.alias", text).whither("t.alias").error().contains("more than 65536 blocks"));
}
