//! Symbols as people read and misspell them.

use cpp_demangle::DemangleOptions;

/// The source name of a Rust or C++ symbol, without its hash or parameters. Any other symbol is its own name.
pub fn demangle(symbol: &str) -> String {
    if let Ok(rust) = rustc_demangle::try_demangle(symbol) {
        return format!("{rust:#}");
    }
    let options = DemangleOptions::new().no_params().no_return_type();
    let cpp = || cpp_demangle::Symbol::new(symbol).ok()?.demangle_with_options(&options).ok();
    symbol.starts_with("_Z").then(cpp).flatten().unwrap_or_else(|| symbol.to_owned())
}

/// Whether `name` is the source name of `symbol`, with or without its scopes.
pub fn is_called(symbol: &str, name: &str) -> bool {
    let full = demangle(symbol);
    // A linker tells static functions of one name apart by a number.
    let plain = full.rsplit_once('.').filter(|(_, n)| n.parse::<u32>().is_ok()).map_or(&*full, |(stem, _)| stem);
    full == name || plain.strip_suffix(name).is_some_and(|scope| scope.is_empty() || scope.ends_with("::"))
}

/// Up to three candidates that are spelled most like `wanted`.
pub fn nearest<S: AsRef<str>>(wanted: &str, candidates: impl IntoIterator<Item = S>) -> Vec<String> {
    let score = |candidate: S| (strsim::damerau_levenshtein(wanted, candidate.as_ref()), candidate.as_ref().to_owned());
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
}
