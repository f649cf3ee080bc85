//! Which targets `points-to` shows for a pointer to a record.

use crate::common::{Folder, Output};
use crate::targets;

const PETS: &str = "#include <stdlib.h>
struct cat { int lives; char *name; };
struct dog { char *name; long tricks; };
static void *pets[2];
int main(int argc, char **argv) {
    struct cat *tom = malloc(sizeof *tom);
    struct dog *rex = malloc(sizeof *rex);
    tom->lives = 9, rex->tricks = 1;
    pets[0] = tom, pets[1] = rex;
    struct cat *cat = pets[argc - 1];
    return cat->lives != 9;
}
";

/// The line of the first of [`many`]'s blocks.
const FIRST_BLOCK: usize = 4;

/// A table of `void *` with twenty blocks of as many types, and what `rest` adds before it is read as a `struct it`.
fn many(declarations: &str, rest: &str) -> Folder {
    let blocks = (0..20).map(|n| {
        format!("{{ struct t{n} {{ char *a; short b[{n} + 9]; }} *p = calloc(1, sizeof *p); all[{n}] = p; }}\n")
    });
    let source = format!(
        "#include <stdlib.h>\nstruct it {{ long kind; int *p; }}; {declarations}\nvoid *all[30]; int main(int n, char **v) {{\n{}{rest}\nstruct it *it = all[20 + n];\nreturn it->kind;\n}}",
        blocks.collect::<String>()
    );
    Folder::with("a.c", &source)
}

fn shown(folder: &Folder) -> Vec<String> {
    let mut shown = targets(folder, &format!("a.c -e it --at a.c:{}", FIRST_BLOCK + 22));
    shown.retain(|target| target != "null");
    shown
}

#[test]
fn a_pointer_to_a_record_shows_the_objects_that_can_be_one() {
    let (folder, question) = (Folder::with("a.c", PETS), "a.c -e cat --at a.c:11");
    assert_eq!(targets(&folder, question), ["heap:6", "null"]);
    assert_eq!(targets(&folder, &format!("{question} --types off")), ["heap:6", "heap:7", "null"]);
    let answer = folder.whither(&format!("points-to {question} --json")).json();
    assert_eq!(answer["results"][0]["other_types"][0]["at"]["line"], 7);
    let text = folder.whither(&format!("points-to {question}")).text();
    assert!(text.contains("1 target of other types") && !text.contains("a.c:7"), "{text}");
    assert!(folder.whither(&format!("points-to {question} --all")).text().contains("a.c:7"));
}

#[test]
fn each_way_to_become_a_record_keeps_its_object_among_many() {
    let block = format!("heap:{}", FIRST_BLOCK + 20);
    for (declarations, rest) in [
        ("", "struct it *own = calloc(1, 16); all[21] = own;"),
        ("", "all[21] = calloc(1, 16);"),
        ("", "char *bytes = calloc(1, 16); all[21] = bytes;"),
        ("struct whole { struct it it; int more; };", "struct whole *whole = calloc(1, 24); all[21] = whole;"),
        ("struct twin { long kind; int *p, *q; };", "struct twin *twin = calloc(1, 24); all[21] = twin;"),
        ("struct head { long kind; };", "struct head *head = calloc(1, 16); all[21] = head;"),
        (
            "struct odd { int a, b, c, d; };",
            "struct odd *odd = calloc(1, 16); all[21] = (struct it *)odd; struct it *cast = (struct it *)odd;",
        ),
        (
            "struct odd { int a, b, c, d; }; void reuse(void *p) { struct it *it = p; it->kind = 0; }",
            "struct odd *odd = calloc(1, 16); reuse(odd); all[21] = odd;",
        ),
    ] {
        let folder = many(declarations, rest);
        assert_eq!(shown(&folder), [block.as_str()], "{rest}");
    }
}

#[test]
fn a_marker_among_few_targets_stays() {
    let source = "struct entry { char *key; }; static char deleted; static struct entry one; static void *slots[2];
int main(int n, char **v) { slots[0] = &one, slots[1] = &deleted; struct entry *entry = slots[n];
return (void *)entry != &deleted; }";
    assert_eq!(targets(&Folder::with("a.c", source), "a.c -e entry --at a.c:3"), ["deleted", "null", "one"]);
}

#[test]
fn validate_reports_a_block_that_is_read_as_a_record_that_it_never_was() {
    let folder = many(
        "struct odd { int a, b, c, d; };",
        "struct odd *odd = calloc(1, 16); all[21] = odd; struct it *own = calloc(1, 16); all[22] = own;",
    );
    let Output { status, stdout, .. } = folder.whither("validate a.c --json");
    assert_eq!(status, Some(1));
    assert!(stdout.contains(r#""type""#), "{stdout}");
}
