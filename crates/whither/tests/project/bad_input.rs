//! Wrong input ends with status 2 and one message that names the cause and the remedy.

use crate::common::Folder;
use crate::{CALLER, assert_has, command, picker, run, targets};

#[track_caller]
fn assert_refused(message: String, parts: &[&str]) {
    assert_eq!(message.lines().filter(|line| line.starts_with("error: ")).count(), 1, "{message}");
    assert_has(&message, parts);
}

fn with_bitcode() -> (Folder, Vec<u8>) {
    let folder = Folder::with("a.c", format!("{}{CALLER}", picker("f")));
    folder.tool("clang-19 -g -fdebug-compilation-dir=. -c -emit-llvm a.c");
    let bitcode = std::fs::read(folder.path("a.bc")).unwrap();
    (folder, bitcode)
}

#[test]
fn missing_empty_and_foreign_files() {
    let cases: [(&str, &[u8], &[&str]); 9] = [
        ("a.bc", b"", &["a.bc is empty"]),
        ("a.c", b"\n", &["a.c is empty"]),
        ("a.h", b"int x;", &["is a header", "pass the source"]),
        ("a.bc", b"\x89PNG\r\n\x1a\n\0\0", &["not a kind of file", "pass C"]),
        ("a.txt", b"Dear reader,", &["not a kind of file"]),
        ("a.ll", b"define void @f( {", &["a.ll is not valid LLVM text", "line 1"]),
        ("a.wir", b"wir 1\nfunction @f () {\n  jump nowhere\n}\n", &["a.wir:3:", "no block `nowhere`"]),
        ("a.wir", b"wir 99\n", &["up to version", "upgrade"]),
        ("a.c", b"int main(void) { return x; }", &["a.c does not compile", "-I and -D", "undeclared identifier 'x'"]),
    ];
    for (name, bytes, parts) in cases {
        assert_refused(Folder::with(name, bytes).whither(&format!("calls {name}")).error(), parts);
    }
    let folder = Folder::with("a.c", CALLER);
    std::fs::File::create(folder.path("huge.bc")).unwrap().set_len(3 << 30).unwrap();
    assert_refused(folder.whither("calls huge.bc").error(), &["huge.bc", "limit of 2 GiB"]);
    assert_refused(folder.whither("calls gone.c").error(), &["gone.c", "check the path"]);
    assert_refused(folder.whither("calls a.c --models gone").error(), &["gone", "check the path"]);
    assert_refused(folder.whither("calls a.c --models a.c").error(), &["a.c:1:1", "whither-models 2"]);
    assert_refused(folder.whither("cals a.c").error(), &["`cals` is neither a command nor a file", "`calls`"]);
}

#[test]
fn truncated_bitcode() {
    let (folder, bitcode) = with_bitcode();
    for length in [4, 5, 40, bitcode.len() / 2, bitcode.len() / 8 * 4] {
        folder.write("cut.bc", &bitcode[..length]);
        assert_refused(folder.whither("calls cut.bc").error(), &["cut.bc", "damaged", "compile it again"]);
    }
}

#[test]
fn damaged_bitcode_never_crashes() {
    let (folder, bitcode) = with_bitcode();
    let mut refused = 0;
    for position in (40..bitcode.len()).step_by(bitcode.len() / 60) {
        let mut bytes = bitcode.clone();
        bytes[position] ^= 0x55;
        folder.write("bad.bc", bytes);
        let output = folder.whither("points-to bad.bc --no-cache");
        if output.status != Some(0) {
            assert_refused(output.error(), &["bad.bc"]);
            refused += 1;
        }
    }
    assert!(refused > 10, "{refused}");
}

#[test]
fn bitcode_that_can_be_read_but_is_malformed() {
    let folder = Folder::with(
        "a.ll",
        "define void @main() {\n  br label %last\nlast:\n  %x = add i32 %y, 1\n  %y = add i32 1, 1\n  ret void\n}\n",
    );
    folder.tool("llvm-as-19 --disable-verify a.ll");
    assert_refused(folder.whither("annotate a.bc -o b.bc").error(), &["a.bc", "damaged", "does not dominate"]);
    folder.write("open.bc", include_bytes!("damaged/open_block.bc"));
    assert_refused(folder.whither("calls open.bc").error(), &["open.bc", "damaged", "does not have terminator"]);
}

#[test]
fn missing_tools() {
    let (folder, _) = with_bitcode();
    let with = |variable: &str, value: &str, input: &str| run(command(&folder, input).env(variable, value));
    assert_refused(with("WHITHER_LLVM", "/no/libLLVM.so", "a.bc").error(), &["/no/libLLVM.so", "set WHITHER_LLVM"]);
    assert_refused(with("WHITHER_LLVM", "./a.c", "a.bc").error(), &["cannot use ./a.c as libLLVM"]);
    assert_refused(with("PATH", "", "a.c").error(), &["found no clang", "apt-get install"]);
    assert_refused(with("WHITHER_CLANG", "/no/clang", "a.c").error(), &["cannot run /no/clang", "WHITHER_CLANG"]);
    with("PATH", "", "a.bc").text();
    folder.whither("lower a.c -o a.wir").text();
    with("WHITHER_LLVM", "/no/libLLVM.so", "a.wir").text();
}

#[test]
fn a_symbol_defined_twice() {
    let folder = Folder::with("a.c", picker("a"));
    folder.write("b.c", picker("b"));
    assert_refused(folder.whither("a.c b.c").error(), &["`pick` is defined in both a.c and b.c", "one program"]);
}

#[test]
fn unknown_names_come_with_the_nearest() {
    let folder = Folder::with("list.c", "int main(void) {\n  int count, *pointer = &count;\n  return *pointer;\n}\n");
    assert_refused(folder.whither("points-to list.c -e pionter").error(), &["pionter", "`pointer`"]);
    assert_refused(folder.whither("points-to list.c -e pointer --at list.c:99").error(), &["99"]);
    assert_refused(folder.whither("points-to list.c -e pointer --at lsit.c:3").error(), &["lsit.c", "list.c"]);
    assert_refused(folder.whither("calls list.c --entry mian").error(), &["mian", "`main`"]);
}

#[test]
fn input_without_debug_information_works_with_a_note() {
    let (folder, _) = with_bitcode();
    folder.tool("clang-19 -c -emit-llvm a.c");
    assert_eq!(targets(&folder, "a.bc"), ["f"]);
    assert_has(&folder.whither("calls a.bc").stderr, &["no debug information", "-g"]);
}

#[test]
fn an_output_never_replaces_an_input() {
    let folder = Folder::with("a.c", CALLER);
    std::fs::hard_link(folder.path("a.c"), folder.path("link")).unwrap();
    for output in ["a.c", "./a.c", "link"] {
        assert_refused(folder.whither(&format!("lower a.c -o {output}")).error(), &["is an input too"]);
    }
    assert_refused(folder.whither("lower a.c -o no/a.wir").error(), &["no/a.wir"]);
    assert_eq!(folder.read("a.c"), CALLER);
}
