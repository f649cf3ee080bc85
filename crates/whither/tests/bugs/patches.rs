//! What `--fix` writes, and where it must write nothing.

use crate::common::Folder;
use crate::{findings, mend, sanitize};

#[test]
fn a_patch_keeps_the_encoding_and_the_ends_of_lines() {
    let source = |rest: &str| {
        [b"#include <stdlib.h>\r\n// \xe9\r\nint f(int n) {\r\n\tchar *a = malloc(1);\r\n\tconst char *b = malloc(1);\r\n", rest.as_bytes()].concat()
    };
    let folder = Folder::with("my file.c", source("\tif (n) return 1;\r\n\treturn *a;\r\n}"));
    assert!(mend(&folder, "'my file.c'"));
    let mended = "\tif (n) { free(a); free((void *)b); return 1; }\r\n\tfree((void *)b);\r\n\tint result = *a;\r\n\tfree(a);\r\n\treturn result;\r\n}";
    assert_eq!(
        String::from_utf8_lossy(&std::fs::read(folder.path("my file.c")).unwrap()),
        String::from_utf8_lossy(&source(mended))
    );
    assert!(findings(&folder, "'my file.c'").is_empty());
}

#[test]
fn doubt_forbids_a_patch() {
    let source = "#include <stdlib.h>
#include <string.h>
#define FAIL return
char *kept;
void keep(char *p, int n) { if (n) kept = p; }
void freed_on_one_path(int n) { char *p = malloc(1); if (n) { free(p); kept = 0; } }
void kept_on_one_path(int n) { char *p = malloc(1); keep(p, n); }
void moved(void) { char *p = malloc(2); p++; }
void not_always_a_block(int n) { char *p = n ? malloc(1) : \"\"; }
void shadowed(int n) { char *p = malloc(1); if (n) { char *p = \"\"; return; } free(p); }
void in_a_macro(int n) { char *p = malloc(1); if (n) FAIL; free(p); }
void remembered(void) { char *p = strdup(\"a b\"); strtok(p, \" \"); }
void configured(void) {
    char *p = malloc(1);
#ifdef TIDY
    free(p);
#endif
}
";
    let folder = Folder::with("a.c", source);
    let all = findings(&folder, "a.c");
    assert_eq!(all.len(), 8, "{all:?}");
    assert!(all.iter().all(|finding| finding["repair"]["patched"] == false), "{all:?}");
    let output = folder.whither("bugs a.c --fix");
    assert_eq!((output.status, output.stdout.as_str(), output.stderr.matches("no patch").count()), (Some(1), "", 8));
}

#[test]
fn a_block_is_freed_only_after_its_last_use() {
    let source = "#include <stdlib.h>
char f(int n) {
    char *inside = \"\";
    if (n) {
        char *p = calloc(2, 1);
        inside = p + 1;
    }
    return *inside;
}
";
    let all = findings(&Folder::with("a.c", source), "a.c");
    assert!(all.len() == 1 && all[0]["repair"]["text"].as_str().unwrap().contains("later path"), "{all:?}");
}

/// Each of these leaks, and has a place where a release looks right and is not.
const TRAPS: &str = r#"#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
struct box { char *text; };
static char *kept;
static void keep_last(int count, ...) {
    va_list list;
    va_start(list, count);
    kept = va_arg(list, char *);
    va_end(list);
}
static int further(int n) {
    char *p = calloc(1, 1);
    if (n > 1) keep_last(1, p);
    return 0;
}
static int copied(int n, struct box *out) {
    struct box box = {calloc(1, 1)};
    if (n > 1) memcpy(out, &box, sizeof box);
    return 0;
}
static int bytewise(int n, struct box *out) {
    struct box box = {calloc(1, 1)};
    for (int i = 0; n > 1 && i < 8; i++) ((char *)out)[i] = ((char *)&box)[i];
    return 0;
}
static int as_a_number(int n, long *out) {
    char *p = calloc(1, 1);
    if (n > 1) *out = ~(long)p;
    return 0;
}
static int emptied(size_t size) {
    char *p = calloc(1, 1);
    char *q = realloc(p, size);
    if (!q) return -1;
    free(q);
    return 0;
}
static void set(struct box *box) {
    box->text = calloc(1, 1);
}
static void twice(void) {
    struct box box = {0};
    set(&box);
    set(&box);
    free(box.text);
}
static void over_a_literal(void) {
    struct box box = {"text"};
    set(&box);
    free(box.text);
}
static int previous(int n) {
    char *last = NULL;
    int sum = 0;
    for (int i = 0; i < n; i++) {
        char *p = calloc(1, 1);
        if (last) sum += *last;
        last = p;
    }
    return sum;
}
static int position(const char *text) {
    char *end, *copy = strdup(text);
    if (!copy) return 0;
    strtol(copy, &end, 10);
    copy = NULL;
    return *end;
}
int main(int argc, char **argv) {
    struct box one = {""}, two = {""};
    long number = ~(long)"";
    for (int n = argc; n < 3; n++) further(n), copied(n, &one), bytewise(n, &two), as_a_number(n, &number);
    emptied(argc - 1), twice(), over_a_literal(), previous(argc + 2), position("1x");
    return *kept + *one.text + *two.text + *(char *)~number;
}
"#;

#[test]
fn no_patch_frees_what_is_still_in_use() {
    let folder = Folder::with("a.c", TRAPS);
    assert_eq!(sanitize(&folder, "a.c"), Some("leak"));
    assert!(mend(&folder, "a.c"));
    assert_eq!(sanitize(&folder, "a.c"), Some("leak"), "{}", folder.read("fix.diff"));
}

#[test]
fn a_callee_that_others_may_call_gets_no_patch() {
    let source = "#include <stdlib.h>
struct box { char *text; };
LINKAGE void set(struct box *box) { box->text = malloc(1); }
void twice(void) {
    struct box box = {0};
    set(&box);
    set(&box);
    free(box.text);
}
";
    for (linkage, is_in_callee) in [("static", true), ("extern", false)] {
        let folder = Folder::with("a.c", source.replace("LINKAGE", linkage));
        assert!(mend(&folder, "a.c"));
        assert_eq!(folder.read("a.c").contains("free(box->text);"), is_in_callee, "{}", folder.read("a.c"));
    }
}

#[test]
fn a_release_does_not_overtake_a_destructor() {
    let source = "#include <cstdlib>
struct Reader { const char *text; ~Reader() { volatile char first = *text; } };
static int run() {
    char *text = (char *)calloc(1, 1);
    Reader reader{text};
    return 0;
}
int main() { return run(); }
";
    let folder = Folder::with("a.cpp", source);
    assert!(mend(&folder, "a.cpp"));
    assert_eq!(sanitize(&folder, "a.cpp"), None, "{}", folder.read("fix.diff"));
}
