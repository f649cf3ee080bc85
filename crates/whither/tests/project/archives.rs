//! Static archives and object files.

use crate::common::Folder;
use crate::{CALLER, assert_has, picker, targets, targets_in};

fn sources() -> Folder {
    let folder = Folder::with("main.c", CALLER);
    folder.write("a_name_too_long_for_the_header.c", picker("first"));
    folder.write("second.c", picker("second"));
    folder
}

#[test]
fn takes_only_the_members_that_are_needed() {
    let folder = sources();
    folder.tool("clang-19 -g -flto -c main.c a_name_too_long_for_the_header.c second.c");
    for (name, options) in [("gnu.a", "--format=gnu"), ("bsd.a", "--format=bsd"), ("thin.a", "--thin")] {
        folder.tool(&format!("llvm-ar-19 rcs {options} {name} a_name_too_long_for_the_header.o second.o"));
        assert_eq!(targets(&folder, &format!("main.o {name}")), ["first"]);
        assert_eq!(targets(&folder, &format!("{name} main.c second.c")), ["second"]);
    }
    folder.tool("llvm-ar-19 rcs whole.a second.o main.o");
    assert_eq!(targets(&folder, "whole.a"), ["second"]);
}

#[test]
fn an_archive_alone_is_a_library() {
    let folder = Folder::with("a.c", "void run(void (*f)(void)) { f(); }");
    folder.tool("clang-19 -g -flto=thin -c a.c");
    folder.tool("llvm-ar-19 rcs a.a a.o");
    assert_eq!(folder.whither("calls a.a --json").json()["indirect"][0]["outside"], true);
}

#[test]
fn finds_bitcode_beside_machine_code() {
    let folder = sources();
    for flags in ["-flto -ffat-lto-objects", "-fembed-bitcode"] {
        folder.tool(&format!("clang-19 -g {flags} -c second.c"));
        assert_eq!(targets(&folder, "main.c second.o"), ["second"], "{flags}");
    }
}

#[test]
fn a_member_of_machine_code_is_outside_and_pulls_in_others() {
    let folder = Folder::with("main.c", CALLER);
    folder.write("pick.c", "void far(void); void (*pick(void))(void) { return far; }");
    folder.write("far.c", "void far(void) {}");
    folder.tool("clang-19 -c pick.c");
    folder.tool("clang-19 -g -flto -c far.c");
    folder.tool("llvm-ar-19 rcs mixed.a far.o pick.o");
    let graph = folder.whither("calls --json main.c mixed.a").json();
    assert_eq!(targets_in(&graph), ["far", "outside"]);
    assert_eq!(graph["degraded"][0]["what"], "the functions of mixed.a(pick.o) are outside");
}

#[test]
fn names_what_is_wrong_with_an_object_or_archive() {
    let folder = sources();
    folder.tool("gcc -flto -c main.c");
    assert_has(&folder.whither("main.o").error(), &["GCC", "clang -g -flto"]);
    folder.tool("clang-19 -c main.c");
    assert_has(&folder.whither("main.o").error(), &["is machine code"]);
    folder.tool("llvm-ar-19 rcs native.a main.o");
    assert_has(&folder.whither("native.a").error(), &["holds no bitcode"]);
    let whole = std::fs::read(folder.path("native.a")).unwrap();
    folder.write("cut.a", &whole[..whole.len() - 100]);
    assert_has(&folder.whither("cut.a").error(), &["truncated or damaged archive"]);
}
