//! What is known of a node besides its fields. Marks only grow, and merged nodes have those of both.

use whither_ir::{Operand, Region};

use crate::memory::{Flags, Span};

bitflags::bitflags! {
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
    pub struct Marks: u16 {
        /// A pointer to the node may be null instead.
        const NULL = 1;
        /// Or a plain number.
        const NUMBER = 1 << 1;
        /// Or come from a difference of pointers.
        const DISTANCE = 1 << 2;
        /// Or from arithmetic, which can make any number of a null.
        const COMPUTED = 1 << 3;

        const HEAP = 1 << 4;
        const STACK = 1 << 5;
        /// It holds something that all functions can name: a global, a constant or code.
        const GLOBAL = 1 << 6;
        const CODE = 1 << 7;
        /// It holds the outside, and so all of it has escaped.
        const OUTSIDE = 1 << 8;
        /// A call of it may leave the input, though it need not have escaped.
        const FOREIGN = 1 << 9;

        const MODIFIED = 1 << 10;
        const READ = 1 << 11;
        const CALLED = 1 << 12;
        /// A pointer to it was made of an integer.
        const CAST = 1 << 13;
        /// A pointer to it is an operand of a difference.
        const EXPOSED = 1 << 14;

        /// What a value may be that is no address.
        const DATA = Self::NULL.bits() | Self::NUMBER.bits() | Self::DISTANCE.bits() | Self::COMPUTED.bits();
        /// Without one of these, the node has no object yet.
        const OBJECT = Self::HEAP.bits() | Self::STACK.bits() | Self::GLOBAL.bits();
    }
}

impl Marks {
    /// As [`Span::pieces`].
    pub fn of_pieces(span: Span, word: u32) -> Self {
        if span.pieces(word) == Flags::NONE { Self::empty() } else { Self::NUMBER }
    }
    /// Of a constant that is no address.
    pub fn of_data(constant: Operand) -> Self {
        match Flags::of(constant) {
            Flags::NULL => Self::NULL,
            Flags::NUMBER => Self::NUMBER,
            _ => Self::empty(),
        }
    }

    pub fn of_region(region: Region) -> Self {
        if region == Region::Heap { Self::HEAP } else { Self::STACK }
    }

    /// Null, number and distance, with what arithmetic makes of them.
    pub fn data(self) -> Self {
        let number = if self.contains(Self::NULL | Self::COMPUTED) { Self::NUMBER } else { Self::empty() };
        self & (Self::NULL | Self::NUMBER | Self::DISTANCE) | number
    }

    pub fn flags(self) -> Flags {
        let known = self.data() | self & Self::OUTSIDE;
        let pairs = [
            (Self::NULL, Flags::NULL),
            (Self::NUMBER, Flags::NUMBER),
            (Self::DISTANCE, Flags::EXPOSED),
            (Self::OUTSIDE, Flags::OUTSIDE),
        ];
        pairs.into_iter().filter(|(mark, _)| known.contains(*mark)).fold(Flags::NONE, |all, (_, flag)| all | flag)
    }

    /// Whether a plain number is used as a pointer to the node.
    pub fn reaches_absolute(self) -> bool {
        self.contains(Self::CAST) && self.data().contains(Self::NUMBER)
    }

    /// Whether a distance is used as a pointer to the node.
    pub fn reaches_exposed(self) -> bool {
        self.contains(Self::CAST | Self::DISTANCE)
    }
}
