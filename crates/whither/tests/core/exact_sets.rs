//! One small program for each rule of the memory model, with the exact sets of `andersen`.

use crate::check_comments;
use crate::common::Folder;

fn check(source: &str) {
    check_comments("case.c", source, "andersen");
}

#[test]
fn an_index_stays_in_its_member_array() {
    check(
        "int a, b, c;
        typedef struct { int *words[2]; } set;
        int main(int count, char **words) {
            struct { int *items[2]; set wrapped; int *after; long end; } s;
            s.after = &a;
            s.items[count] = &b;
            set *inner = &s.wrapped;
            inner->words[count] = &c;
            return 0; // s.after -> a // s.items[1] -> b // s.wrapped.words[0] -> c
        }",
    );
}

#[test]
fn an_array_that_ends_its_struct_is_open() {
    check(
        "#include <stdlib.h>
        int a;
        int main(int count, char **words) {
            struct list { long length; int *items[2]; } *list = malloc(80);
            list->items[count] = &a;
            int *last = ((int **)list)[9];
            return 0; // last -> a
        }",
    );
}

#[test]
fn a_walking_pointer_gets_a_stride() {
    check(
        "struct pair { int *key, *value; } table[40];
        int k, v;
        int main(void) {
            for (struct pair *p = table; p != table + 40; p++) { p->key = &k; p->value = &v; }
            return 0; // table[7].key -> k null // table[7].value -> null v
        }",
    );
}

#[test]
fn a_wrapper_is_cloned_through_its_null_check() {
    check(
        "#include <stdlib.h>
        static void *checked(void *block) { if (!block) abort(); return block; }
        static void *allocate(size_t size) { return checked(malloc(size)); }
        int main(void) {
            int *p = allocate(4);
            int *q = allocate(4);
            return 0; // p -> heap:5 // q -> heap:6
        }",
    );
}

#[test]
fn a_wrapper_is_cloned_through_a_hook() {
    check(
        "#include <stdlib.h>
        void *(*hook)(size_t) = malloc;
        static void *allocate(size_t size) { return hook(size); }
        int main(void) {
            int *p = allocate(4);
            int *q = allocate(4);
            return 0; // p -> heap:5 // q -> heap:6
        }",
    );
}

#[test]
fn what_the_outside_can_reach_escapes_and_nothing_else() {
    check(
        "void unknown(int **);
        int a, b;
        int main(void) {
            int *given = &a, *kept = &b, **other = &kept;
            unknown(&given);
            return 0; // *other -> b // given -> a+0+1n given+0+1n outside
        }",
    );
}

const NUMBER_OR_CODE: &str = "int secret;
    void keep(int **cell) {}
    union { unsigned long number; void (*code)(int **); } slot = {.code = keep};
    int main(int count, char **words) {
        int *cell = &secret;
        slot.number = slot.number + count - count;
        ((void (*)(int **))CALLEE)(&cell);
        return 0;
    }";

#[test]
fn only_a_literal_address_is_code_of_the_outside() {
    let folder = Folder::with("case.c", NUMBER_OR_CODE);
    let escaped = |callee: &str| {
        let summary = folder.whither(&format!("case.c -a andersen --json '-DCALLEE={callee}'")).json();
        summary["escaped_objects"].as_u64().unwrap()
    };
    assert_eq!([escaped("slot.number"), escaped("0x10000"), escaped("(0x10000ul + count)")], [0, 2, 2]);
}
