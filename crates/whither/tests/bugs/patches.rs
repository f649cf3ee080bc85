//! What `--fix` writes, and where it must write nothing.

use crate::common::Folder;
use crate::{findings, mend};

#[test]
fn a_patch_keeps_the_encoding_and_the_ends_of_lines() {
    let source = |rest: &str| {
        [b"#include <stdlib.h>\r\n// \xe9\r\nint f(int n) {\r\n\tchar *a = malloc(1);\r\n\tconst char *b = malloc(1);\r\n", rest.as_bytes()].concat()
    };
    let folder = Folder::with("my file.c", source("\tif (n) return 1;\r\n\treturn *a;\r\n}"));
    assert!(mend(&folder, "'my file.c'"));
    let mended = "\tif (n) { free(a); free((void *)b); return 1; }\r\n\tint result = *a;\r\n\tfree(a);\r\n\tfree((void *)b);\r\n\treturn result;\r\n}";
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
void freed_on_one_path(int n) { char *p = malloc(1); if (n) free(p); }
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
