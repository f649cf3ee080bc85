//! `points-to --by-object`.

use crate::common::Folder;

const SOURCE: &str = "\
void *malloc(unsigned long);
struct pair { int *left, *right; } pair;
int **field, *block;
int main(void) {
    field = &pair.right;
    block = malloc(4);
    int *copy = block;
    return *copy;
}
";

#[test]
fn it_lists_the_pointers_to_each_object() {
    let text = Folder::with("a.c", SOURCE).whither("points-to a.c -a sparse --by-object --at a.c:8").text();
    let expected = "\
pair (global, a.c:2) may be the target of 1 pointer
  field                        at pair.right
block from a.c:6 (malloc) (type int) may be the target of 2 pointers
  copy
  block
";
    assert_eq!(text, expected);
}

#[test]
fn it_takes_expressions_and_covers_the_whole_run() {
    let answer = Folder::with("a.c", SOURCE).whither("points-to a.c -a dense --by-object -e block --json").json();
    let objects = answer["objects"].as_array().unwrap();
    assert_eq!(objects.iter().map(|it| it["kind"].as_str().unwrap()).collect::<Vec<_>>(), ["heap", "null"]);
    assert!(
        objects.iter().all(|it| it["pointers"][0]["expression"] == "block" && it["pointers"][0]["at"]["line"] == 3)
    );
    assert_eq!(answer["results"].as_array().unwrap().len(), 1);
}

#[test]
fn it_says_so_if_there_is_nothing_to_show() {
    let folder = Folder::with("a.c", "int main(void) { int status = 0; return status; }\n");
    assert_eq!(folder.whither("points-to a.c --by-object").text(), "there are no pointer variables to show\n");
}
