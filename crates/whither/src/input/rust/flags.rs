//! The flags that rustc gets.

use std::ffi::OsString;
use std::path::Path;

use crate::input::Request;

/// The user may override these. The v0 mangling keeps generic arguments, which tell instances apart.
const DEFAULTS: [&str; 3] = ["-Copt-level=0", "-Cdebuginfo=2", "-Csymbol-mangling-version=v0"];
/// One module for each crate, and no machine code: that is left to a linker, which never runs.
const REQUIRED: [&str; 7] = [
    "--emit=llvm-bc",
    "-Ccodegen-units=1",
    "-Clinker-plugin-lto",
    "-Cembed-bitcode=yes",
    "-Clto=off",
    "-Csplit-debuginfo=off",
    "-Cstrip=none",
];

/// Those of `--rustflags`, after the level that a C compiler's `-O` flag asks for.
pub fn of_user(request: &Request) -> Vec<String> {
    let level = request.compiler_flags.iter().rev().find_map(|flag| match flag.strip_prefix("-O")? {
        "" => Some("2"),
        "g" => Some("1"),
        "fast" => Some("3"),
        level => Some(level),
    });
    level.map(|level| format!("-Copt-level={level}")).into_iter().chain(request.rustc_flags.iter().cloned()).collect()
}

pub fn to_bitcode(user: &[String], linker: &Path) -> Vec<OsString> {
    let mut choose_linker = OsString::from("-Clinker=");
    choose_linker.push(linker);
    let words = DEFAULTS.into_iter().chain(user.iter().map(String::as_str)).chain(REQUIRED);
    words.map(OsString::from).chain([choose_linker]).collect()
}
