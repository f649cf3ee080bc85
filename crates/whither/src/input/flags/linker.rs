//! The flags for the linker that may change what a symbol means, or which code runs.
//!
//! whither follows none of them, so it names them. As with the compiler's flags, one that is not known to be harmless
//! counts.

/// Harmless, and followed by a value. `--wrap` is followed by the names that it needs.
const VALUED: &str = "L l z h m o O R u y rpath rpath-link soname Map version-script dynamic-list dynamic-linker wrap \
    undefined exclude-libs export-dynamic-symbol dependency-file hash-style out-implib plugin-opt framework arch \
    install_name exported_symbols_list compatibility_version current_version";

/// The starts of the other harmless flags, after their dashes and any `no-`.
const HARMLESS: &str = "( ) start-group end-group push-state pop-state as-needed whole-archive gc-sections print- \
    Bstatic Bdynamic Bsymbolic static shared pie export-dynamic rdynamic build-id eh-frame-hdr strip- discard- sort- \
    relax warn- fatal-warnings color-diagnostics demangle cref verbose trace enable-new-dtags disable-new-dtags icf \
    undefined allow-shlib-undefined copy-dt-needed compress-debug gdb-index threads thinlto- lto- pack-dyn-relocs \
    rosegment emit-relocs dead_strip search_paths_first headerpad";
const HARMLESS_LETTERS: &str = "EsSxXMtvgq";

/// Of the words of a compiler's command. Each comes back as one `-Wl,` word, with its value.
pub fn unfollowed(words: &[impl AsRef<str>]) -> Vec<String> {
    let (mut passed, mut rest) = (Vec::new(), words.iter().map(AsRef::as_ref));
    while let Some(word) = rest.next() {
        match word {
            "-Xlinker" | "--for-linker" => passed.extend(rest.next()),
            "-T" | "-e" => passed.extend([word].into_iter().chain(rest.next())),
            _ if word.starts_with("-T") || word.starts_with("--entry=") => passed.push(word),
            _ if let Some(list) = word.strip_prefix("-Wl,") => passed.extend(list.split(',')),
            _ => passed.extend(word.strip_prefix("--for-linker=")),
        }
    }
    let (mut found, mut rest) = (Vec::new(), passed.into_iter().peekable());
    while let Some(word) = rest.next() {
        let flag = word.trim_start_matches('-');
        if VALUED.split(' ').any(|name| name == flag) {
            rest.next();
        } else if word.starts_with('@') || word.starts_with('-') && !is_harmless(flag) {
            let value = rest.next_if(|next| !word.contains('=') && !next.starts_with('-'));
            found.push(["-Wl", word].into_iter().chain(value).collect::<Vec<_>>().join(","));
        }
    }
    found
}

fn is_harmless(flag: &str) -> bool {
    let has_its_value = |name: &str| flag.strip_prefix(name).is_some_and(|value| value.starts_with('='));
    flag.len() == 1 && HARMLESS_LETTERS.contains(flag)
        || flag.starts_with(['L', 'l', 'z', 'O'])
        || VALUED.split(' ').any(has_its_value)
        || HARMLESS.split(' ').any(|start| flag.strip_prefix("no-").unwrap_or(flag).starts_with(start))
}

#[cfg(test)]
mod tests {
    fn unfollowed(command: &str) -> Vec<String> {
        super::unfollowed(&command.split(' ').collect::<Vec<_>>())
    }

    #[test]
    fn names_each_with_its_value_however_it_is_passed() {
        let command = "-Wl,--as-needed,--defsym=a=b -Wl,-init,f -Xlinker -fini -Xlinker g -T board.ld -Wl,-e -Wl,go \
                       -Wl,@more --for-linker=--of-the-next-release";
        let named = ["--defsym=a=b", "-init,f", "-fini,g", "-T,board.ld", "-e,go", "@more", "--of-the-next-release"];
        assert_eq!(unfollowed(command), named.map(|flag| format!("-Wl,{flag}")));
    }

    #[test]
    fn passes_over_the_usual_ones() {
        let command = "a.o -lm -Wl,-z,relro -Wl,-O1 -Wl,-rpath,/lib -Wl,-soname,liba.so -Wl,--no-undefined -Wl,-E \
                       -Wl,--wrap=open -Wl,--start-group -Wl,-Map=a.map -Wl,--dependency-file,a.d -Wl,-plugin-opt=O0";
        assert_eq!(unfollowed(command), [""; 0]);
    }
}
