//! Bitcode files that hold several modules, as ThinLTO writes when it splits the vtables off.
//!
//! LLVM's C API reads only a file of one. At the top, a file is a row of blocks: for each module an identification and
//! the module itself, then the table of strings that they share.

const MAGIC: usize = 4;
/// A block starts with a word that has its kind, and a word that has its length in words.
const HEADER: usize = 8;
const MODULE: u32 = 8;
const IDENTIFICATION: u32 = 13;
const STRINGS: u32 = 23;

/// A file for each module, unless there is just one or the blocks make no sense.
pub fn split(file: &[u8]) -> Option<Vec<Vec<u8>>> {
    let word = |bytes: &[u8], at: usize| Some(u32::from_le_bytes(*bytes.get(at..)?.first_chunk()?) as usize);
    let file = match file.starts_with(b"BC") {
        true => file,
        false => file.get(word(file, 8)?..)?.get(..word(file, 12)?)?,
    };
    let (mut modules, mut finished) = (Vec::<std::ops::Range<usize>>::new(), Vec::new());
    let (mut at, mut start, mut count) = (MAGIC, None, 0);
    while let (Some(head), Some(length)) = (word(file, at), word(file, at + 4)) {
        let end = Some(length.checked_mul(4)?.checked_add(at + HEADER)?).filter(|&end| end <= file.len())?;
        match (head >> 2 & 0xff) as u32 {
            IDENTIFICATION => start = Some(at),
            MODULE => {
                modules.push(start.take().unwrap_or(at)..end);
                count += 1;
            }
            STRINGS if count > 1 => {
                finished
                    .extend(modules.drain(..).map(|module| [&file[..MAGIC], &file[module], &file[at..end]].concat()));
            }
            _ => {}
        }
        at = end;
    }
    (count > 1 && modules.is_empty()).then_some(finished)
}
