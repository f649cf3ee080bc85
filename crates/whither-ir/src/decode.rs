//! Text as people save it. Every text format that whither reads goes through here.

use std::borrow::Cow;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

/// Decodes UTF-8, or UTF-16 with a byte-order mark, or else Latin-1. Lines then end in `\n`, and there is no mark.
pub fn decode(bytes: &[u8]) -> Cow<'_, str> {
    let text = decode_with_line_ends(bytes);
    if text.contains('\r') { Cow::Owned(text.replace("\r\n", "\n").replace('\r', "\n")) } else { text }
}

/// The same, but the ends of lines stay as they are.
pub fn decode_with_line_ends(bytes: &[u8]) -> Cow<'_, str> {
    let utf16 = |rest: &[u8], unit: fn([u8; 2]) -> u16| {
        let units: Vec<u16> = rest.chunks_exact(2).map(|pair| unit([pair[0], pair[1]])).collect();
        Cow::Owned(String::from_utf16_lossy(&units))
    };
    match bytes {
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [0xef, 0xbb, 0xbf, rest @ ..] | rest => match std::str::from_utf8(rest) {
            Ok(text) => Cow::Borrowed(text),
            Err(_) => Cow::Owned(rest.iter().map(|&byte| char::from(byte)).collect()),
        },
    }
}

/// Decodes the name of a file or a symbol. What is not UTF-8 in it is Latin-1, so names that differ stay apart.
pub fn decode_name(bytes: &[u8]) -> Cow<'_, str> {
    let characters =
        || bytes.utf8_chunks().flat_map(|it| it.valid().chars().chain(it.invalid().iter().map(|&byte| byte.into())));
    str::from_utf8(bytes).map_or_else(|_| characters().collect(), Cow::Borrowed)
}

/// The file that a decoded path stands for: each name in it is spelled in Latin-1, if only that spelling exists.
pub fn on_disk(path: &Path) -> PathBuf {
    if path.as_os_str().is_ascii() || path.exists() {
        return path.to_owned();
    }
    path.iter().fold(PathBuf::new(), |folder, name| {
        let latin1: Option<Vec<u8>> =
            name.to_str().and_then(|name| name.chars().map(|it| it.try_into().ok()).collect());
        let other = latin1.map(|name| folder.join(OsStr::from_bytes(&name)));
        other.filter(|other| other.exists() && !folder.join(name).exists()).unwrap_or_else(|| folder.join(name))
    })
}

#[cfg(test)]
mod tests {
    use super::decode;

    #[test]
    fn every_encoding_gives_the_same_text() {
        let saved: [&[u8]; 5] = [
            b"\xc3\xa9\n",
            b"\xef\xbb\xbf\xc3\xa9\r\n",
            b"\xe9\r",
            b"\xff\xfe\xe9\x00\n\x00",
            b"\xfe\xff\x00\xe9\x00\n",
        ];
        for bytes in saved {
            assert_eq!(decode(bytes), "é\n");
        }
    }
}
