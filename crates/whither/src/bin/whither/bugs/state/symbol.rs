//! Names for the values of a path.
//!
//! Symbols are interned, and one that an instruction makes is named by the moment of its making. So all paths that pass
//! there agree on it, and joining two states needs no matching of their heaps.

use rustc_hash::FxHashMap;
use whither::Function;
use whither::code::{Arithmetic, Global};

use crate::bugs::limits::SYMBOL_DEPTH;

/// A symbol is numbered after its parts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SymbolId(pub u32);

/// A symbol plus a constant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Term {
    pub symbol: SymbolId,
    pub offset: i64,
}

/// One visit of an instruction, and a number for each of the things that it makes. The default is the function's entry.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Tag {
    moment: u32,
    part: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operator<'p> {
    Equal,
    Less,
    /// Less, without a sign.
    Below,
    Add,
    Subtract,
    Multiply,
    And,
    Or,
    Xor,
    /// Some bytes of a word, as when a record is passed in registers.
    Part {
        offset: u8,
        size: u8,
    },
    /// A word of `size` bytes: the first `at` are the left operand, and the others the right.
    Splice {
        at: u8,
        size: u8,
    },
    /// One that is only known to give the same result twice.
    Other(Option<Arithmetic>),
    /// A library's function that only reads, like `strcmp`.
    Query(Function<'p>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Symbol<'p> {
    Zero,
    Parameter {
        position: usize,
        is_narrow: bool,
    },
    /// All the further arguments of a variadic function.
    Further,
    Global {
        global: Global<'p>,
        is_fixed: bool,
    },
    Function(Function<'p>),
    Local(Tag),
    /// What an allocation gave: a new block, or null.
    Block(Tag),
    /// Any value. It may lead into the objects that it links to.
    Unknown {
        tag: Tag,
        links: [SymbolId; 2],
    },
    /// What memory has held since `epoch`. A size of 0 stands for all the text there.
    Content {
        address: Term,
        size: u32,
        epoch: Tag,
    },
    /// `base + index * scale`. With a scale of 0 it is null, or anywhere in the object.
    Element {
        base: Term,
        index: Term,
        scale: u32,
    },
    Operation {
        operator: Operator<'p>,
        left: Term,
        right: Term,
        is_narrow: bool,
    },
}

/// What follows from the form of a symbol.
#[derive(Clone, Copy, Default)]
pub struct Traits {
    /// The object that it points into.
    pub root: SymbolId,
    /// A caller can tell its value before the call.
    pub is_input: bool,
    /// It is no address.
    pub is_narrow: bool,
    pub reads_memory: bool,
    pub depth: u8,
    /// It was loaded from this object, but from which of its cells is not known.
    pub holder: Option<SymbolId>,
}

pub struct Symbols<'p> {
    all: Vec<(Symbol<'p>, Traits)>,
    ids: FxHashMap<Symbol<'p>, SymbolId>,
    moment: u32,
    /// The size of a pointer.
    pub word: u32,
}

impl SymbolId {
    pub const ZERO: Self = Self(0);

    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl Term {
    pub const NULL: Self = Self::integer(0);

    pub const fn integer(offset: i64) -> Self {
        Self { symbol: SymbolId::ZERO, offset }
    }

    pub fn as_integer(self) -> Option<i64> {
        (self.symbol == SymbolId::ZERO).then_some(self.offset)
    }

    pub fn plus(self, bytes: i64) -> Self {
        Self { offset: self.offset.wrapping_add(bytes), ..self }
    }
}

impl From<SymbolId> for Term {
    fn from(symbol: SymbolId) -> Self {
        Self { symbol, offset: 0 }
    }
}

impl Symbol<'_> {
    /// The symbols that it is made of.
    #[inline]
    pub fn parts(self) -> [SymbolId; 2] {
        match self {
            Self::Unknown { links, .. } => links,
            Self::Content { address, .. } => [address.symbol, SymbolId::ZERO],
            Self::Element { base: a, index: b, .. } | Self::Operation { left: a, right: b, .. } => [a.symbol, b.symbol],
            _ => [SymbolId::ZERO; 2],
        }
    }

    pub fn renamed(mut self, rename: impl Fn(SymbolId) -> SymbolId) -> Self {
        match &mut self {
            Self::Unknown { links, .. } => *links = links.map(rename),
            Self::Content { address, .. } => address.symbol = rename(address.symbol),
            Self::Element { base: a, index: b, .. } | Self::Operation { left: a, right: b, .. } => {
                (a.symbol, b.symbol) = (rename(a.symbol), rename(b.symbol));
            }
            _ => {}
        }
        self
    }
}

impl<'p> Symbols<'p> {
    pub fn new(word: u32) -> Self {
        let zero = (Symbol::Zero, Traits { is_input: true, is_narrow: true, ..Traits::default() });
        Self { all: vec![zero], ids: FxHashMap::default(), moment: 0, word }
    }

    #[inline]
    pub fn get(&self, id: SymbolId) -> Symbol<'p> {
        self.all[id.index()].0
    }

    #[inline]
    pub fn traits(&self, id: SymbolId) -> Traits {
        self.all[id.index()].1
    }

    #[inline]
    pub fn root(&self, term: Term) -> SymbolId {
        self.traits(term.symbol).root
    }

    pub fn count(&self) -> usize {
        self.all.len()
    }

    /// Starts the next moment.
    pub fn tick(&mut self) {
        self.moment += 1;
    }

    pub fn moment(&self) -> u32 {
        self.moment
    }

    pub fn tag(&self, part: u32) -> Tag {
        Tag { moment: self.moment, part }
    }

    pub fn unknown(&mut self, part: u32) -> Term {
        self.linked(part, [SymbolId::ZERO; 2])
    }

    /// A value that may lead into these objects.
    pub fn linked(&mut self, part: u32, links: [SymbolId; 2]) -> Term {
        self.intern(Symbol::Unknown { tag: self.tag(part), links })
    }

    /// Somewhere in the same object. With a scale of 0 it may also be null.
    pub fn inside(&mut self, base: Term, part: u32, scale: u32) -> Term {
        let index = self.unknown(part);
        self.element(base, index, scale)
    }

    pub fn element(&mut self, mut base: Term, index: Term, scale: u32) -> Term {
        if scale == 0 {
            return self.intern(Symbol::Element { base: self.start_of(base), index, scale });
        }
        let shift = index.offset.wrapping_mul(scale.into());
        if index.symbol == SymbolId::ZERO {
            return base.plus(shift);
        }
        if self.traits(base.symbol).depth >= SYMBOL_DEPTH {
            base = self.start_of(base);
        }
        self.intern(Symbol::Element { base, index: index.symbol.into(), scale }).plus(shift)
    }

    /// An address without its indices: where its array starts.
    pub fn start_of(&self, mut address: Term) -> Term {
        while let Symbol::Element { base, .. } = self.get(address.symbol) {
            address = base;
        }
        address
    }

    /// The objects into which a symbol may lead, other than its root.
    pub fn links(&self, id: SymbolId) -> [SymbolId; 2] {
        let links = match self.get(id) {
            _ if self.traits(id).is_narrow => [SymbolId::ZERO; 2],
            Symbol::Unknown { links, .. } => links,
            Symbol::Operation { operator: Operator::Subtract, left, .. } => [left.symbol, SymbolId::ZERO],
            operation @ Symbol::Operation { .. } => operation.parts(),
            _ => [SymbolId::ZERO; 2],
        };
        links.map(|link| self.traits(link).root)
    }

    /// The object that a symbol was loaded from.
    #[inline]
    pub fn parent(&self, id: SymbolId) -> Option<SymbolId> {
        let Symbol::Content { address, .. } = self.get(id) else { return None };
        Some(self.root(address))
    }

    pub fn intern(&mut self, symbol: Symbol<'p>) -> Term {
        if let Some(&id) = self.ids.get(&symbol) {
            return id.into();
        }
        let id = SymbolId(self.all.len() as u32);
        let [a, b] = symbol.parts().map(|part| self.traits(part));
        let depth = a.depth.max(b.depth).saturating_add(1);
        let is_input = a.is_input && b.is_input && depth <= SYMBOL_DEPTH;
        let plain = Traits { root: id, depth, ..Traits::default() };
        let traits = match symbol {
            Symbol::Parameter { is_narrow, .. } => Traits { is_input, is_narrow, ..plain },
            Symbol::Further | Symbol::Global { .. } => Traits { is_input, ..plain },
            Symbol::Zero | Symbol::Function(_) => Traits { is_input, is_narrow: true, ..plain },
            Symbol::Local(_) | Symbol::Block(_) | Symbol::Unknown { .. } => plain,
            Symbol::Element { .. } => Traits { root: a.root, is_input, ..plain },
            Symbol::Operation { operator, is_narrow, .. } => {
                let reads_memory = a.reads_memory || b.reads_memory || matches!(operator, Operator::Part { .. });
                Traits { is_input, is_narrow, reads_memory, ..plain }
            }
            Symbol::Content { address, size, epoch } => {
                let is_input = is_input && epoch == Tag::default() && size > 0;
                let is_exact = is_input && address.symbol == a.root;
                let holder = if is_exact { a.holder } else { Some(a.root) };
                Traits { is_input, is_narrow: size < self.word, reads_memory: size > 0, holder, ..plain }
            }
        };
        self.all.push((symbol, traits));
        self.ids.insert(symbol, id);
        id.into()
    }
}
