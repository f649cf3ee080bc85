//! Symbols as people read and misspell them.

use cpp_demangle::DemangleOptions;

/// The name of a record that is not in the source. A variable of this type is its only field, as when a closure holds it.
pub const PART: &str = "(part)";
/// The name of a field that is not in the source. It lies past the end of a `Vec`, and has the type of the elements.
pub const ELEMENT: &str = "(element)";

/// The source name of a Rust or C++ symbol, without its hash or parameters. Any other symbol is its own name.
pub fn demangle(symbol: &str) -> String {
    if let Ok(rust) = rustc_demangle::try_demangle(symbol) {
        return format!("{rust:#}");
    }
    let options = DemangleOptions::new().no_params().no_return_type();
    let cpp = || cpp_demangle::Symbol::new(symbol).ok()?.demangle_with_options(&options).ok();
    symbol.starts_with("_Z").then(cpp).flatten().unwrap_or_else(|| symbol.to_owned())
}

/// Whether it is mangled as rustc did by default before the v0 scheme: like C++, with a hash at the end.
pub fn has_legacy_rust_mangling(symbol: &str) -> bool {
    let has_hash = symbol.rsplit_once("17h").is_some_and(|(_, hash)| hash.len() == 17 && hash.ends_with('E'));
    symbol.starts_with("_ZN") && has_hash
}

/// Whether a source file is part of Rust's standard library, or of a crate that is built into it.
pub fn is_rust_library(path: &str) -> bool {
    path.starts_with("/rustc/") || path.starts_with("/rust/deps/") || path.contains("/rustlib/src/rust/library/")
}

/// Whether a source file belongs to a language's standard library or to the system, not to the user's program.
pub fn is_system_file(path: &str) -> bool {
    is_rust_library(path) || path.starts_with("/usr/include/") || path.contains("/include/c++/")
}

/// Whether a field is private to C++'s library: libstdc++ starts such names so, and libc++ also ends them so.
pub fn is_library_member(name: &str) -> bool {
    name.starts_with("_M_") || name.starts_with("__") && name.ends_with('_')
}

/// Whose a source file is, nearest to the user first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Origin {
    User,
    /// What Cargo or CMake fetched, or what is installed beside the system.
    Dependency,
    System,
}

impl Origin {
    pub fn of(path: &str) -> Self {
        const FETCHED: [&str; 4] = ["/registry/src/", "/git/checkouts/", "/_deps/", "/usr/local/include/"];
        // The compiler's own headers, and those of libstdc++ for one machine, which it reaches through its own folder.
        let is_compilers =
            ["/lib/clang/", "/lib/gcc/"].iter().any(|it| path.contains(it)) && path.contains("/include/");
        match path {
            _ if is_system_file(path) || is_compilers => Self::System,
            _ if FETCHED.iter().any(|folder| path.contains(folder)) => Self::Dependency,
            _ => Self::User,
        }
    }

    /// For a function that has no source file: the standard libraries have namespaces of their own.
    pub fn of_symbol(symbol: &str) -> Self {
        const RESERVED: [&str; 8] =
            ["std::", "core::", "alloc::", "__gnu_cxx::", "__rust", "__cxa_", "__clang_", "_Unwind_"];
        let name = demangle(symbol);
        let name = name.trim_start_matches(['<', '&']);
        if RESERVED.iter().any(|start| name.starts_with(start)) { Self::System } else { Self::User }
    }
}

/// The source name of a symbol as people type it: without generic arguments, and a Rust method by its type.
pub fn short(symbol: &str) -> String {
    let name = demangle(symbol);
    if name == symbol { name } else { plain_paths(&name).swap_remove(0) }
}

/// Whether `inner` is written inside the function `outer`: a closure, a lambda, or the body of a coroutine.
pub fn is_nested(inner: &str, outer: &str) -> bool {
    if let Some(rest) = inner.strip_prefix("_ZZ") {
        // The Itanium ABI starts a local name with the encoding of its function.
        let encoding = outer.strip_prefix("_Z").map_or_else(|| format!("{}{outer}", outer.len()), str::to_owned);
        let rest = rest.trim_start_matches('Z').strip_prefix(encoding.trim_start_matches('Z'));
        return inner != outer && rest.is_some_and(|rest| rest.starts_with('E'));
    }
    let is_rust = |symbol: &str| symbol.starts_with("_R") || has_legacy_rust_mangling(symbol);
    match is_rust(inner) && is_rust(outer) {
        true => demangle(inner).strip_prefix(&demangle(outer)).is_some_and(|rest| rest.starts_with("::{")),
        false => inner.strip_prefix(outer) == Some(".resume"),
    }
}

/// The last two steps of a source name, without generic arguments: `Vec::push`.
pub fn brief(name: &str) -> String {
    let path = plain_paths(name).swap_remove(0);
    path.rmatch_indices("::").nth(1).map_or(&*path, |(position, _)| &path[position + 2..]).to_owned()
}

/// Whether `name` is the source name of `symbol`, with or without its outer scopes and its generic arguments.
/// A Rust method goes by its type and by its trait: `Circle::area`, `Shape::area`.
pub fn is_called(symbol: &str, name: &str) -> bool {
    // A large Rust program has too many symbols to demangle them all, and each spells its name out.
    let last = name.rsplit("::").next().unwrap_or(name);
    let is_word = last.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
    if symbol.starts_with("_R") && is_word && !symbol.contains(last) {
        return false;
    }
    let full = demangle(symbol);
    // A linker tells static functions of one name apart by a number.
    let plain = full.rsplit_once('.').filter(|(_, n)| n.parse::<u32>().is_ok()).map_or(&*full, |(stem, _)| stem);
    full == name || ends_with_path(plain, name) || plain_paths(plain).iter().any(|path| ends_with_path(path, name))
}

/// Whether `name` is `path`, with or without its outer scopes.
pub fn ends_with_path(path: &str, name: &str) -> bool {
    let is_whole = |scope: &str| scope.ends_with("::") && scope.matches('<').count() <= scope.matches('>').count();
    path.strip_suffix(name).is_some_and(|scope| scope.is_empty() || is_whole(scope))
}

/// The paths of a source name, without generic arguments: for `<Type as Trait>::name`, through each of the two.
pub fn plain_paths(name: &str) -> Vec<String> {
    const ANONYMOUS: &str = "(anonymous namespace)::";
    let (mut path, mut own_type, mut depth) = (String::new(), None, 0usize);
    // The brackets that open the name hold a type, not arguments.
    let mut rest = name.trim_start_matches(['<', '&']);
    while let Some(next) = rest.chars().next() {
        let mut length = next.len_utf8();
        if depth == 0 && rest.starts_with(" as ") {
            (own_type, length) = (Some(std::mem::take(&mut path)), 4);
        } else if depth == 0 && path.ends_with("operator") && !next.is_alphanumeric() && next != ':' {
            path += without_arguments(rest);
            break;
        } else if rest.starts_with(ANONYMOUS) {
            length = ANONYMOUS.len();
        } else if rest.starts_with("->") {
            length = 2;
        } else if next == '<' || rest.starts_with("::<") || rest.starts_with("[abi:") {
            (depth, length) = (depth + 1, if next == ':' { 3 } else { 1 });
        } else if next == '>' || next == ']' && depth == 1 && !name.contains('<') {
            depth = depth.saturating_sub(1);
        } else if depth == 0 {
            path.push(next);
        }
        rest = &rest[length..];
    }
    own_type.map(|ty| format!("{ty}::{}", method_of(name))).into_iter().chain([path]).collect()
}

/// The sign of an operator, without the generic arguments that follow it.
fn without_arguments(sign: &str) -> &str {
    let mut depth = 0;
    let opens = |&(_, character): &(usize, char)| {
        depth += i32::from(character == '>') - i32::from(character == '<');
        depth == 0
    };
    match sign.char_indices().rev().find(opens) {
        Some((start, '<')) if sign[start..].contains(char::is_alphanumeric) => sign[..start].trim_end(),
        _ => sign,
    }
}

/// What follows the opening `<Type as Trait>::` of a name, up to any generic arguments.
fn method_of(name: &str) -> &str {
    let mut depth = 0;
    let closes = |&(position, character): &(usize, char)| {
        depth += i32::from(character == '<') - i32::from(character == '>' && !name[..position].ends_with('-'));
        depth == 0
    };
    let after = name.char_indices().find(closes).map_or("", |(position, _)| &name[position + 1..]);
    after.trim_start_matches(':').split("::<").next().unwrap_or_default()
}

/// Up to three candidates that are spelled most like `wanted`, with or without their scopes.
pub fn nearest<S: AsRef<str>>(wanted: &str, candidates: impl IntoIterator<Item = S>) -> Vec<String> {
    // Only the start of a long name counts, since a distance takes the product of the lengths.
    let start = |text: &str| text.chars().take(64).collect::<String>();
    let (scopes, wanted) = (wanted.matches("::").count(), start(wanted));
    let score = |candidate: S| {
        let name = candidate.as_ref();
        let tail = name.rmatch_indices("::").nth(scopes).map_or(name, |(position, _)| &name[position + 2..]);
        (strsim::osa_distance(&wanted, &start(tail)), name.to_owned())
    };
    let mut scored: Vec<(usize, String)> = candidates.into_iter().map(score).collect();
    scored.sort();
    scored.dedup();
    scored.into_iter().take(3).map(|(_, candidate)| candidate).collect()
}

/// The end of an error message that offers `nearest` names; empty if there are none.
pub fn suggest(nearest: &[String]) -> String {
    let quoted: Vec<String> = nearest.iter().map(|name| format!("`{name}`")).collect();
    if quoted.is_empty() { String::new() } else { format!("; the nearest: {}", quoted.join(", ")) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn demangles_each_language() {
        assert_eq!(demangle("_ZN4Edge7AllDoneEi"), "Edge::AllDone");
        assert_eq!(demangle("_ZN4core3fmt5write17h0123456789abcdefE"), "core::fmt::write");
        assert_eq!(demangle("i"), "i");
    }

    #[test]
    fn a_name_matches_whole_scopes_only() {
        assert!(is_called("_ZN4Edge7AllDoneEi", "AllDone"));
        assert!(is_called("helper.12", "helper"));
        assert!(!is_called("_ZN4Edge7AllDoneEi", "Done"));
    }

    #[test]
    fn paths_leave_out_generic_arguments() {
        assert_eq!(plain_paths("<a::Circle as a::Shape>::area"), ["a::Circle::area", "a::Shape::area"]);
        assert_eq!(plain_paths("<a::Stack<fn() -> u8>>::map::<i32>"), ["a::Stack::map"]);
        assert_eq!(
            plain_paths("<&a::B<u8> as a::T<u8>>::f::{closure#0}"),
            ["a::B::f::{closure#0}", "a::T::f::{closure#0}"]
        );
        assert_eq!(plain_paths("ns::Box<std::pair<int, int> >::get"), ["ns::Box::get"]);
        assert_eq!(plain_paths("db::(anonymous namespace)::Cursor::key"), ["db::Cursor::key"]);
        assert_eq!(plain_paths("Key::operator<"), ["Key::operator<"]);
        assert_eq!(plain_paths("Key::operator<=>"), ["Key::operator<=>"]);
        assert_eq!(plain_paths("ns::operator!=<Box<int> >"), ["ns::operator!="]);
        assert_eq!(plain_paths("std::operator<< <char>"), ["std::operator<<"]);
        assert_eq!(plain_paths("Key::name[abi:cxx11]"), ["Key::name"]);
    }

    #[test]
    fn a_lambda_is_nested_in_its_own_function_only() {
        assert!(is_nested("_ZZ4mainENK3$_0clEv", "main"));
        assert!(is_nested("_ZZN2ns3runEiENKUlvE_clEv", "_ZN2ns3runEi"));
        assert!(!is_nested("_ZZN2ns3runEiiENKUlvE_clEv", "_ZN2ns3runEi"));
        assert!(!is_nested("helper.1", "helper"));
    }

    #[test]
    fn the_nearest_name_may_have_scopes() {
        assert_eq!(nearest("aera", ["main", "shapes::Circle::area", "are_a_few"])[0], "shapes::Circle::area");
    }
}
