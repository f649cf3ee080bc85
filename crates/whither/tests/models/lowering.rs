//! Intrinsics, assembly code, and what an optimiser does to a program before or after whither.

use crate::common::{Folder, Output};
use crate::{answers, answers_of, samples};

/// The answers for a `main` in LLVM's text, which may use the globals `@a`, `@b` and `@pair`.
fn answers_in_ir(declarations: &str, code: &str) -> Vec<String> {
    let globals = "@a = global i32 0\n@b = global i32 0\n@pair = global [2 x ptr] [ptr @a, ptr @b]";
    let module = format!(
        "{globals}\ndeclare void @MAYALIAS(ptr, ptr)\n{declarations}\ndefine i32 @main() {{\n{code}\nret i32 0\n}}"
    );
    answers(&Folder::with("a.ll", module), "a.ll")
}

#[test]
fn masked_accesses_keep_their_lanes_apart() {
    let declarations = "declare <2 x ptr> @llvm.masked.load.v2p0.p0(ptr, i32, <2 x i1>, <2 x ptr>)
        declare <2 x ptr> @llvm.masked.expandload.v2p0(ptr, <2 x i1>, <2 x ptr>)";
    let code = "%in = call <2 x ptr> @llvm.masked.load.v2p0.p0(ptr @pair, i32 8, <2 x i1> <i1 0, i1 1>, <2 x ptr> zeroinitializer)
        %second = extractelement <2 x ptr> %in, i32 1
        call void @MAYALIAS(ptr %second, ptr @a)
        call void @MAYALIAS(ptr %second, ptr @b)
        %packed = call <2 x ptr> @llvm.masked.expandload.v2p0(ptr @pair, <2 x i1> <i1 0, i1 1>, <2 x ptr> zeroinitializer)
        %moved = extractelement <2 x ptr> %packed, i32 1
        call void @MAYALIAS(ptr %moved, ptr @a)";
    assert_eq!(answers_in_ir(declarations, code), ["no", "may", "may"]);
}

#[test]
fn an_unknown_intrinsic_does_the_most_that_its_attributes_allow() {
    let declarations = "declare i32 @llvm.future.bits(i32) memory(none)
        declare i64 @llvm.future.load(ptr) memory(argmem: read)
        declare void @llvm.future.set(i64)\ndeclare i64 @llvm.future.get()";
    let code = "%low = call i32 @llvm.future.bits(i32 ptrtoint (ptr @a to i32))
        %bits = inttoptr i32 %low to ptr
        call void @MAYALIAS(ptr %bits, ptr @a)
        %word = call i64 @llvm.future.load(ptr @pair)
        %read = inttoptr i64 %word to ptr
        call void @MAYALIAS(ptr %read, ptr @b)
        call void @llvm.future.set(i64 ptrtoint (ptr @a to i64))
        %kept = call i64 @llvm.future.get()
        %back = inttoptr i64 %kept to ptr
        call void @MAYALIAS(ptr %back, ptr @a)
        call void @MAYALIAS(ptr %back, ptr @b)";
    assert_eq!(answers_in_ir(declarations, code), ["may", "may", "may", "no"]);
}

#[test]
fn assembly_lets_its_operands_escape_unless_it_plainly_keeps_to_them() {
    let escapes = |text: &str| {
        let code =
            format!("int main(void) {{ __asm__(\"{text}\" : \"+m\"(a) : \"r\"(&b)); NOALIAS(&b, (void *)8192); }}");
        answers_of(&code, "") == ["may"]
    };
    for text in ["lock; incl %0", "rep; nop", "lock cmpxchgl %k1, %0", "addl $1, %0\\n\\tmfence"] {
        assert!(!escapes(text), "{text}");
    }
    for text in
        ["call *%1", "syscall", "movq %1, (%1)", "movq %1, %%r12", "rep; movsb", "lock; btsl %k1, %0", "incl %a1"]
    {
        assert!(escapes(text), "{text}");
    }
}

#[test]
fn the_copies_of_a_marker_are_one_assertion() {
    let folder = samples(&["check_inlined_marker.c"]);
    assert_eq!(answers(&folder, "check_inlined_marker.c --cflags=-O2"), ["may"]);
    folder.whither("check check_inlined_marker.c --cflags=-O2").text();
}

#[test]
fn annotated_programs_are_valid_and_print_the_same() {
    for (name, printed) in [("annotate_dynamic_cast.cpp", "2\n"), ("annotate_empty_result.cpp", "")] {
        let folder = samples(&[name]);
        folder.whither(&format!("annotate {name} -o out.bc")).text();
        folder.tool("clang++-19 -O2 out.bc -o fast");
        assert_eq!(Output::from(&mut folder.command(folder.path("fast"))).text(), printed, "{name}");
    }
}

#[test]
fn a_pointer_that_may_be_unset_is_not_certainly_equal_to_another() {
    let source =
        "int x;\nint main(int count, char **words) {\n  int *some, *all = &x, *place = &x;\n  if (count > 1) some = &x;
        return some == all;\n}";
    let folder = Folder::with("a.c", source);
    let answer = |name: &str| folder.whither(&format!("alias a.c -e {name} -e place --at a.c:5 --json")).json();
    assert_eq!([&answer("some")["answer"], &answer("all")["answer"]], ["may", "must"]);
}
