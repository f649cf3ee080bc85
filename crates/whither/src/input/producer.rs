//! Which LLVM wrote a bitcode file.
//!
//! An older LLVM may misread newer bitcode, or fail with no word of why, so this is asked first. The answer is the
//! first record of the file's first block, which every version since 3.8 writes in the same way.

/// The major version, unless the file is no bitcode or its producer does not call itself LLVM.
pub fn major_version(bytes: &[u8]) -> Option<u32> {
    const START: &[u8] = b"BC\xc0\xde\x35\x14\0\0";
    /// The start, the block's length, and the definition of an abbreviation for six-bit text.
    const PREAMBLE_BITS: usize = 12 * 8 + 27;
    const SIX_BIT: &[u8; 64] = b"abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789._";
    const UNABBREVIATED: usize = 3;
    let bytes = match bytes {
        [0xde, 0xc0, 0x17, 0x0b, _, _, _, _, offset @ ..] => {
            bytes.get(u32::from_le_bytes(*offset.first_chunk()?) as usize..)?
        }
        bare => bare,
    };
    let mut bits = bytes.starts_with(START).then_some(Bits { bytes, position: PREAMBLE_BITS })?;
    let is_plain = bits.fixed(5)? == UNABBREVIATED;
    if is_plain {
        let _record_code = bits.variable()?;
    }
    let length = bits.variable()?.min("LLVM1234.".len());
    let character = |_| if is_plain { u8::try_from(bits.variable()?).ok() } else { Some(SIX_BIT[bits.fixed(6)?]) };
    let name: Vec<u8> = (0..length).map(character).collect::<Option<_>>()?;
    str::from_utf8(&name).ok()?.strip_prefix("LLVM")?.split_once('.')?.0.parse().ok()
}

struct Bits<'a> {
    bytes: &'a [u8],
    position: usize,
}

impl Bits<'_> {
    fn fixed(&mut self, width: usize) -> Option<usize> {
        let start = self.position;
        self.position += width;
        (start..self.position)
            .rev()
            .try_fold(0, |value, bit| Some(value << 1 | usize::from(self.bytes.get(bit / 8)? >> (bit % 8) & 1)))
    }

    /// Chunks of five bits, each with a sixth that says whether more follow.
    fn variable(&mut self) -> Option<usize> {
        let mut value = 0;
        for shift in [0, 5, 10] {
            let chunk = self.fixed(6)?;
            value |= (chunk & 31) << shift;
            if chunk < 32 {
                return Some(value);
            }
        }
        None
    }
}
