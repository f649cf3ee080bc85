//! The two examples of Horváth et al., statement by statement.

use crate::ANALYSES;
use crate::common::Folder;

/// Statement N is on line 10 N, so the state after it is the state before the next line that has code.
fn program(lines: &[(u32, &str)]) -> Folder {
    let numbered = lines.iter().map(|(line, text)| format!("#line {line}\n{text}\n"));
    let prelude = "void *malloc(unsigned long);\n#define NEW malloc(1)\n#define HERE free(0);\nvoid free(void *);\n";
    Folder::with("paper.c", numbered.fold(prelude.to_owned(), |all, line| all + &line))
}

/// As the paper's tables have it: for each allocating statement, the numbers of the variables that point there.
fn state(folder: &Folder, analysis: &str, line: u32) -> String {
    let answer =
        folder.whither(&format!("points-to paper.c -a {analysis} --by-object --at paper.c:{line} --json")).json();
    let blocks = answer["objects"].as_array().unwrap().iter().filter(|object| object["kind"] == "heap");
    let pair = |object: &serde_json::Value| {
        let pointers = object["pointers"].as_array().unwrap().iter();
        let mut variables: Vec<&str> = pointers.map(|it| &it["expression"].as_str().unwrap()[1..]).collect();
        variables.sort_unstable();
        format!("{}:{}", object["at"]["line"].as_u64().unwrap() / 10, variables.concat())
    };
    blocks.map(pair).collect::<Vec<_>>().join(" ")
}

#[test]
fn figure_2_gives_table_3() {
    let folder = program(&[
        (1, "int main(int count, char **arguments) { void *x1 = 0, *x2 = 0, *x3 = 0, *x4 = 0;"),
        (10, "x1 = NEW;\nHERE"),
        (20, "x2 = NEW;\nHERE"),
        (30, "if (count > 1) {\nHERE"),
        (40, "x3 = x1;\nHERE"),
        (50, "x1 = NEW;\nHERE } else {"),
        (60, "x3 = x2;\nHERE"),
        (70, "x2 = NEW;\nHERE }"),
        (80, "x4 = x3;\nHERE }"),
    ]);
    let table =
        ["1:1", "1:1 2:2", "1:1 2:2", "1:13 2:2", "1:3 2:2 5:1", "1:1 2:23", "1:1 2:3 7:2", "1:134 2:234 5:1 7:2"];
    for analysis in ANALYSES {
        let states: Vec<String> = (1..=8).map(|statement| state(&folder, analysis, 10 * statement + 1)).collect();
        assert_eq!(states, table, "{analysis}");
    }
}

#[test]
fn figure_4_gives_table_6() {
    let folder = program(&[
        (1, "void *x1, *x2, *x3, *x4, *x5; void g(void), h(void); void f(void) {"),
        (10, "x3 = x1;\nHERE"),
        (20, "g();\nHERE"),
        (30, "x4 = x1;\nHERE"),
        (40, "h();\nHERE"),
        (50, "x5 = x2;\nHERE }\nvoid g(void) {"),
        (60, "x1 = x2;\nHERE"),
        (70, "x4 = NEW;\nHERE }\nvoid h(void) {"),
        (80, "x3 = x2;\nHERE"),
        (90, "x5 = NEW;\nHERE }\nint main(void) {"),
        (100, "x1 = NEW;\nHERE"),
        (110, "x2 = NEW;\nHERE"),
        (120, "f();\nHERE }"),
    ]);
    // A call has two rows: on its own line as it is made, and on the next as it returns.
    let table = [
        (11, "10:13 11:2"),
        (20, "10:13 11:2"),
        (21, "7:4 10:3 11:12"),
        (31, "10:3 11:124"),
        (40, "10:3 11:124"),
        (41, "9:5 11:1234"),
        (51, "11:12345"),
        (61, "10:3 11:12"),
        (71, "7:4 10:3 11:12"),
        (81, "11:1234"),
        (91, "9:5 11:1234"),
        (101, "10:1"),
        (111, "10:1 11:2"),
        (120, "10:1 11:2"),
        (121, "11:12345"),
    ];
    for (analysis, (line, expected)) in ANALYSES.into_iter().flat_map(|analysis| table.map(|row| (analysis, row))) {
        assert_eq!(state(&folder, analysis, line), expected, "{analysis}, line {line}");
    }
}
