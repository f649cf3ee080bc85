//! The linker's rules.

use crate::{answers, answers_of, samples};

#[test]
fn a_common_symbol_wins_over_a_weak_one_in_either_order() {
    let folder = samples(&["link_common.c", "link_weak.c"]);
    folder.whither("lower link_common.c --cflags=-fcommon -o common.wir").text();
    for inputs in ["link_weak.c link_common.c", "link_common.c link_weak.c", "link_weak.c common.wir"] {
        assert_eq!(answers(&folder, &format!("{inputs} --cflags=-fcommon")), ["no"], "{inputs}");
    }
}

#[test]
fn a_reference_binds_to_the_default_version_or_to_the_one_that_it_names() {
    let folder = samples(&["link_symver_define.c", "link_symver_use.c"]);
    assert_ne!(answers(&folder, "link_symver_use.c link_symver_define.c"), ["no"]);
    let versions = "int a, b;\nint *get_old(void) { return &a; }\nint *get_new(void) { return &b; }
        __asm__(\".symver get_old, get@V1; .symver get_new, get@@V2\");";
    folder.write("versions.c", versions);
    let user =
        "#include \"alias.h\"\nextern int a, b;\nint *get(void), *first(void);\n__asm__(\".symver first, get@V1\");
        int main(void) { MUSTALIAS(get(), &b); MUSTALIAS(first(), &a); }";
    folder.write("user.c", user);
    assert_eq!(answers(&folder, "user.c versions.c"), ["must", "must"]);
}

#[test]
fn a_version_of_a_library_function_keeps_its_model() {
    let source = "#include <string.h>\n__asm__(\".symver strchr, strchr@GLIBC_2.2.5\");\nchar text[4];
        int main(void) { MAYALIAS(strchr(text, 0), text); NOALIAS(text, (void *)8192); }";
    assert_eq!(answers_of(source, ""), ["may", "no"]);
}

#[test]
fn assembly_code_may_give_a_variable_a_second_name() {
    let folder = samples(&[]);
    folder.write("a.c", "int first;\n__asm__(\".globl second; .set second, first\");");
    folder.write(
        "b.c",
        "#include \"alias.h\"\nextern int first, second;\nint main(void) { MUSTALIAS(&first, &second); }",
    );
    assert_eq!(answers(&folder, "a.c b.c"), ["must"]);
}

#[test]
fn an_alias_keeps_a_weak_definition_that_has_lost() {
    let source =
        "__attribute__((weak)) int *get(void) { return &a; }\nint *fallback(void) __attribute__((alias(\"get\")));
        int main(void) { MUSTALIAS(fallback(), &a); MUSTALIAS(get(), &b); }";
    let folder = samples(&[]);
    folder.write("a.c", format!("#include \"alias.h\"\nint a, b;\n{source}"));
    folder.write("b.c", "extern int b;\nint *get(void) { return &b; }");
    assert_eq!(answers(&folder, "a.c b.c"), ["must", "must"]);
}

#[test]
fn a_wrapper_is_certain_only_if_the_real_name_is_used() {
    let certain = "#include <stdlib.h>\nchar *__real_getenv(const char *);
        char *__wrap_getenv(const char *name) { __real_getenv(name); return (char *)&a; }
        int main(void) { MUSTALIAS(getenv(\"\"), &a); }";
    assert_eq!(answers_of(certain, ""), ["must"]);
    let doubtful = "int *get(void) { return &a; }\nint *__wrap_get(void) { return &b; }\nint *(*pointer)(void) = get;
        int main(void) { MAYALIAS(get(), &a); MAYALIAS(get(), &b); MAYALIAS(pointer(), &b); NOALIAS(get(), &c); }";
    assert_eq!(answers_of(doubtful, ""), ["may", "may", "may", "no"]);
}

#[test]
fn a_section_escapes_unless_the_whole_program_walks_it_itself() {
    let program = |first: &str| {
        format!(
            "__attribute__((used, section(\"table\"))) static int *entry = &a;\nextern int *__start_table[];
            int main(void) {{ {first}; NOALIAS(entry, (void *)8192); }}"
        )
    };
    assert_eq!(answers_of(&program("int *first = __start_table[0]"), ""), ["no"]);
    assert_eq!(answers_of(&program("int *first = __start_table[0]"), "--library"), ["may"]);
    assert_eq!(answers_of(&program(""), ""), ["may"]);
}

#[test]
fn a_weak_symbol_that_is_only_declared_may_be_null() {
    let source = "extern int absent __attribute__((weak)), present __attribute__((weak));
        void hook(void) __attribute__((weak));
        void *in_table = &absent;
        int main(void) {
            void *variable = &absent, *function = hook, *defined = &present;
            if (hook) hook();
        }";
    let folder = samples(&[]);
    folder.write("a.c", source);
    folder.write("b.c", "int present;");
    for (pointer, may_be_null) in [("in_table", true), ("variable", true), ("function", true), ("defined", false)] {
        let set = folder.whither(&format!("points-to a.c b.c -e {pointer} --at a.c:6")).text();
        assert_eq!(set.contains("null"), may_be_null, "{set}");
    }
    assert_eq!(folder.whither("calls a.c b.c --json").json()["indirect"], serde_json::json!([]));
}
