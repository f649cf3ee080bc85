//! Concrete values and concrete memory.

use std::rc::Rc;

use whither_ir::{FuncId, GlobalId, Point};

/// Where a block came from.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Origin {
    Function(FuncId),
    Global(GlobalId),
    /// With the calls that led to the allocation, innermost first.
    Allocated(Point, Rc<[Point]>),
    /// Code beyond the input made it.
    Outside,
}

/// An offset in one of [`Run::blocks`](super::Run::blocks).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Address {
    pub block: usize,
    pub offset: i64,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Datum {
    Undefined,
    Int(i64),
    Address(Address),
    /// The first address minus the second.
    Distance(Address, Address),
    /// Bytes that are neither a number nor one whole address.
    Pieces(Vec<Byte>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Byte {
    Undefined,
    Data(u8),
    /// One byte of an address, and which.
    Part(Address, u8),
}

#[derive(Clone, Debug)]
pub struct Block {
    pub origin: Origin,
    /// The same for this block in a run of a slightly changed program.
    pub name: u64,
    /// The steps of the run during which it lived.
    pub life: std::ops::Range<u32>,
    pub(super) bytes: Vec<Byte>,
    pub(super) is_constant: bool,
}

impl Block {
    pub(super) fn is_live(&self) -> bool {
        self.life.end == u32::MAX
    }

    /// None if the bytes are not all in a live block.
    pub(super) fn range(&mut self, offset: i64, size: usize) -> Option<&mut [Byte]> {
        let start = usize::try_from(offset).ok().filter(|_| self.is_live())?;
        self.bytes.get_mut(start..start.checked_add(size)?)
    }
}

impl Datum {
    pub(super) fn to_bytes(&self, size: usize, word: usize) -> Vec<Byte> {
        let byte = |index: usize| match self {
            Self::Int(integer) => Byte::Data((integer >> (8 * index.min(7))) as u8),
            Self::Address(address) if index < word => Byte::Part(*address, index as u8),
            Self::Pieces(bytes) if index < bytes.len() => bytes[index],
            _ => Byte::Undefined,
        };
        (0..size).map(byte).collect()
    }

    pub(super) fn from_bytes(bytes: &[Byte], word: usize) -> Self {
        let whole = |address| bytes.iter().zip(0..).all(|(byte, index)| *byte == Byte::Part(address, index));
        let data = |byte: &Byte| if let Byte::Data(data) = *byte { Some(i64::from(data)) } else { None };
        match bytes.first() {
            _ if bytes.iter().all(|byte| *byte == Byte::Undefined) => Self::Undefined,
            Some(&Byte::Part(address, _)) if bytes.len() == word && whole(address) => Self::Address(address),
            _ => (bytes.iter().rev().try_fold(0i64, |integer, byte| Some(integer.wrapping_shl(8) | data(byte)?)))
                .map_or_else(|| Self::Pieces(bytes.to_vec()), Self::Int),
        }
    }
}
