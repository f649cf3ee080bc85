//! Picks the compiler's flags out of the command line, since they do not follow the rules of ours.

use std::ffi::OsString;

/// These may have their value in the next word.
const WITH_VALUE: &[&str] =
    &["-I", "-D", "-U", "-x", "-include", "-isystem", "-iquote", "-idirafter", "-isysroot", "-target", "--sysroot"];
const ALONE: &[&str] = &["-O", "-std=", "-stdlib=", "-f", "-m", "-W", "-g", "-pthread", "-nostd", "-ansi", "--target="];
/// Options of ours whose values look like a compiler's flags.
const QUOTING: &[&str] = &["--link", "--cflags", "--rustflags"];

fn decoded(word: &OsString) -> String {
    whither::text::decode_name(word.as_encoded_bytes()).into_owned()
}

/// Returns our own arguments, and the compiler's. Nothing after `--` is touched.
pub fn split(mut words: impl Iterator<Item = OsString>) -> (Vec<OsString>, Vec<String>) {
    let (mut ours, mut theirs): (Vec<OsString>, Vec<String>) = (words.next().into_iter().collect(), Vec::new());
    while let Some(word) = words.next() {
        let text = decoded(&word);
        if WITH_VALUE.iter().chain(ALONE).any(|flag| text.starts_with(flag)) {
            let value = WITH_VALUE.contains(&&*text).then(|| words.next()).flatten();
            theirs.extend([text].into_iter().chain(value.map(|value| decoded(&value))));
        } else {
            ours.push(word);
            ours.extend(words.by_ref().take(if text == "--" { usize::MAX } else { QUOTING.contains(&&*text).into() }));
        }
    }
    (ours, theirs)
}
