//! Arithmetic on terms, and the conditions of a path.
//!
//! This is no decision procedure. It knows the range of each symbol, and the truth of each comparison that was tested,
//! which settles null tests, flags and statuses. Symbols do not wrap around, and keep their value when they are resized.

use whither::code::Arithmetic;

use super::{Operator, Range, State, Symbol, SymbolId, Symbols, Term};
use crate::bugs::limits::SYMBOL_DEPTH;

const BOOLEAN: Range = Range::between(0, 1);

/// The low bits of an integer, extended by their sign. One bit is 0 or 1.
fn wrapped(integer: i64, bits: u8) -> i64 {
    if bits == 1 { integer & 1 } else { integer << (64 - bits) >> (64 - bits) }
}

fn is_comparison(operator: Operator) -> bool {
    matches!(operator, Operator::Equal | Operator::Less | Operator::Below)
}

/// Some of the bytes of a value.
pub fn part_of(symbols: &mut Symbols, whole: Term, offset: u8, size: u8) -> Term {
    match symbols.get(whole.symbol) {
        Symbol::Zero if offset + size <= 8 => return Term::integer(wrapped(whole.offset >> (8 * offset), 8 * size)),
        _ if whole.offset != 0 => {}
        Symbol::Content { address, size: 1.., epoch } => {
            return symbols.intern(Symbol::Content { address: address.plus(offset.into()), size: size.into(), epoch });
        }
        Symbol::Operation { operator: Operator::Part { offset: before, .. }, left, .. } => {
            return part_of(symbols, left, before + offset, size);
        }
        Symbol::Operation { operator: Operator::Splice { at, size: all }, left, right, .. } => {
            let (half, offset, length) = if offset < at { (left, offset, at) } else { (right, offset - at, all - at) };
            if offset + size <= length {
                return if size == length { half } else { part_of(symbols, half, offset, size) };
            }
        }
        _ => {}
    }
    let operator = Operator::Part { offset, size };
    symbols.intern(Symbol::Operation { operator, left: whole, right: Term::NULL, is_narrow: true })
}

impl State {
    pub fn range(&self, symbols: &Symbols, term: Term) -> Range {
        let own = match symbols.get(term.symbol) {
            Symbol::Zero => return Range::exactly(term.offset),
            Symbol::Local(_) | Symbol::Global { .. } | Symbol::Function(_) => return Range::ADDRESS,
            Symbol::Block(_) => Range::at_least(0),
            Symbol::Element { base, scale: 1.., .. } if base.symbol != SymbolId::ZERO => Range::ADDRESS,
            Symbol::Operation { operator, left, right, .. } if is_comparison(operator) => {
                self.decide(symbols, operator, left, right).map_or(BOOLEAN, |truth| Range::exactly(truth.into()))
            }
            Symbol::Operation { operator: Operator::And, right, .. } => {
                right.as_integer().filter(|&mask| mask >= 0).map_or(Range::ANY, |mask| Range::between(0, mask))
            }
            Symbol::Operation { operator: Operator::Add, left, right, .. } => {
                let [a, b] = [left, right].map(|term| self.range(symbols, term).low);
                if a.min(b) >= 0 { Range::at_least(a.saturating_add(b)) } else { Range::ANY }
            }
            _ => Range::ANY,
        };
        self.facts.get(term.symbol).and_then(|fact| fact.meet(own)).unwrap_or(own).shifted(term.offset)
    }

    /// The term as an integer, if the path knows which.
    pub fn simplified(&self, symbols: &Symbols, term: Term) -> Term {
        self.range(symbols, term).only().map_or(term, Term::integer)
    }

    fn decide(&self, symbols: &Symbols, operator: Operator, left: Term, right: Term) -> Option<bool> {
        if left.symbol == right.symbol {
            return Some(match operator {
                Operator::Equal => left.offset == right.offset,
                Operator::Below if left.symbol == SymbolId::ZERO => (left.offset as u64) < right.offset as u64,
                _ => left.offset < right.offset,
            });
        }
        let (a, b) = (self.range(symbols, left), self.range(symbols, right));
        match operator {
            Operator::Equal if a.meet(b).is_none() || self.are_distinct(symbols, left, right) => Some(false),
            Operator::Equal => a.only().and(b.only()).map(|_| true),
            Operator::Below if b == Range::ZERO => Some(false),
            Operator::Below if a == Range::ZERO => b.truth(),
            Operator::Below if a.low >= 0 && b.high < 0 => Some(true),
            Operator::Below if a.high < 0 && b.low >= 0 => Some(false),
            Operator::Below if a.low < 0 || b.low < 0 => None,
            _ if a.high < b.low => Some(true),
            _ => (a.low >= b.high).then_some(false),
        }
    }

    /// Memory that was made on this path differs from all that existed before it.
    fn are_distinct(&self, symbols: &Symbols, left: Term, right: Term) -> bool {
        let (a, b) = (symbols.root(left), symbols.root(right));
        let is_new = |it| matches!(symbols.get(it), Symbol::Block(_) | Symbol::Local(_));
        let is_named = |it| is_new(it) || matches!(symbols.get(it), Symbol::Global { .. } | Symbol::Function(_));
        let is_old = |it| it != SymbolId::ZERO && symbols.traits(it).is_input;
        a != b && (is_named(a) && is_named(b) || is_new(a) && is_old(b) || is_old(a) && is_new(b))
    }

    /// Adds a condition to the path. False if it cannot hold.
    pub fn assume(&mut self, symbols: &Symbols, term: Term, wanted: Range) -> bool {
        let known = self.range(symbols, term);
        let Some(range) = known.meet(wanted) else { return false };
        if range == known {
            return true;
        }
        let range = range.shifted(term.offset.wrapping_neg());
        match (symbols.get(term.symbol), range.truth()) {
            (Symbol::Block(_), Some(false)) => {
                self.objects.remove(term.symbol);
                self.has_failed = true;
            }
            (Symbol::Block(_), Some(true)) => {
                self.facts.set(term.symbol, Range::ADDRESS);
                return range.meet(Range::ADDRESS).is_some();
            }
            (Symbol::Block(_) | Symbol::Local(_) | Symbol::Global { .. } | Symbol::Function(_), _) => return true,
            (Symbol::Operation { operator, left, right, .. }, Some(truth)) => {
                if !self.assume_of_operands(symbols, operator, [left, right], truth) {
                    return false;
                }
                if self.range(symbols, term.symbol.into()) == range {
                    return true;
                }
            }
            _ => {}
        }
        self.facts.set(term.symbol, range);
        true
    }

    fn assume_of_operands(&mut self, symbols: &Symbols, operator: Operator, terms: [Term; 2], truth: bool) -> bool {
        let [a, b] = terms.map(|term| self.range(symbols, term));
        let less = |a: Range, b: Range| [Range::at_most(b.high).shifted(-1), Range::at_least(a.low).shifted(1)];
        let not_less = |a: Range, b: Range| [Range::at_least(b.low), Range::at_most(a.high)];
        let wanted = match (operator, truth) {
            (Operator::Equal, true) => {
                if terms.iter().all(|&term| term.symbol != SymbolId::ZERO) {
                    let is_owned = |state: &Self, term| state.object(symbols.root(term)).is_owned();
                    let are_apart = symbols.root(terms[0]) != symbols.root(terms[1]);
                    let named_twice = terms.map(|term| Some(term).filter(|&term| are_apart && is_owned(self, term)));
                    named_twice.into_iter().flatten().for_each(|term| self.escape(symbols, term));
                }
                [b, a]
            }
            (Operator::Equal, false) => [b, a].map(|other| other.only().map_or(Range::ANY, Range::except)),
            (Operator::Less, true) => less(a, b),
            (Operator::Less, false) => not_less(a, b),
            // Two numbers that are compared without a sign are taken to be small, unless one is known not to be.
            (Operator::Below, _) => match [a, b].map(|range| range.meet(Range::at_least(0))) {
                [Some(a), Some(b)] => {
                    let [left, right] = if truth { less(a, b) } else { not_less(a, b) };
                    [left.meet(a).unwrap_or(left), right.meet(b).unwrap_or(right)]
                }
                _ => return true,
            },
            (Operator::And | Operator::Multiply, true) => [Range::NONZERO; 2],
            (Operator::Or, false) => [Range::ZERO; 2],
            _ => return true,
        };
        terms.into_iter().zip(wanted).all(|(term, range)| self.assume(symbols, term, range))
    }

    pub fn arithmetic(&self, symbols: &mut Symbols, arithmetic: Arithmetic, bits: u8, terms: [Term; 2]) -> Term {
        let narrowed = |term: Term| term.as_integer().map_or(term, |integer| Term::integer(wrapped(integer, bits)));
        let [a, b] = terms.map(|term| narrowed(self.simplified(symbols, term)));
        let (operator, operands, is_negated) = match (arithmetic, a.as_integer()) {
            (Arithmetic::ZeroExtend, Some(integer)) => {
                return Term::integer(integer & (u64::MAX >> (64 - bits)) as i64);
            }
            (Arithmetic::SignExtend, _) if bits == 1 => (Operator::Subtract, [Term::NULL, a], false),
            (Arithmetic::Truncate, None) if bits == 1 && self.range(symbols, a).join(BOOLEAN) != BOOLEAN => {
                (Operator::Equal, [a, Term::NULL], true)
            }
            (Arithmetic::Truncate | Arithmetic::ZeroExtend | Arithmetic::SignExtend, _) => return a,
            (Arithmetic::Xor, _) if bits == 1 && b == Term::integer(1) => (Operator::Equal, [a, Term::NULL], false),
            (Arithmetic::Add, _) => (Operator::Add, [a, b], false),
            (Arithmetic::Subtract, _) => (Operator::Subtract, [a, b], false),
            (Arithmetic::Multiply, _) => (Operator::Multiply, [a, b], false),
            (Arithmetic::And, _) => (Operator::And, [a, b], false),
            (Arithmetic::Or, _) => (Operator::Or, [a, b], false),
            (Arithmetic::Xor, _) => (Operator::Xor, [a, b], false),
            (Arithmetic::Equal, _) => (Operator::Equal, [a, b], false),
            (Arithmetic::NotEqual, _) => (Operator::Equal, [a, b], true),
            (Arithmetic::Less, _) => (Operator::Less, [a, b], false),
            (Arithmetic::Greater, _) => (Operator::Less, [b, a], false),
            (Arithmetic::LessOrEqual, _) => (Operator::Less, [b, a], true),
            (Arithmetic::GreaterOrEqual, _) => (Operator::Less, [a, b], true),
            (Arithmetic::Below, _) => (Operator::Below, [a, b], false),
            (Arithmetic::Above, _) => (Operator::Below, [b, a], false),
            (Arithmetic::BelowOrEqual, _) => (Operator::Below, [b, a], true),
            (Arithmetic::AboveOrEqual, _) => (Operator::Below, [a, b], true),
            _ => (Operator::Other(Some(arithmetic)), [a, b], false),
        };
        let is_narrow = u32::from(bits) < symbols.word * 8;
        let result = self.operate(symbols, operator, operands, is_narrow, 0);
        match is_negated {
            true => self.operate(symbols, Operator::Equal, [result, Term::NULL], true, 1),
            false if arithmetic == Arithmetic::SignExtend => result,
            false => narrowed(result),
        }
    }

    /// `part` names the result if it is too deep to spell out.
    pub fn operate<'p>(
        &self,
        symbols: &mut Symbols<'p>,
        operator: Operator<'p>,
        [mut left, mut right]: [Term; 2],
        is_narrow: bool,
        part: u32,
    ) -> Term {
        use Operator::{Add, And, Equal, Multiply, Or, Xor};
        if let Operator::Part { offset, size } = operator {
            return part_of(symbols, left, offset, size);
        }
        let commutes = matches!(operator, Equal | Add | Multiply | And | Or | Xor);
        if commutes && left.symbol < right.symbol {
            (left, right) = (right, left);
        }
        let decided = is_comparison(operator).then(|| self.decide(symbols, operator, left, right)).flatten();
        match (operator, left.as_integer(), right.as_integer()) {
            _ if decided.is_some() => return Term::integer((decided == Some(true)).into()),
            (Operator::Add, _, Some(b)) => return left.plus(b),
            (Operator::Subtract, _, Some(b)) => return left.plus(b.wrapping_neg()),
            (Operator::Subtract, ..) if left.symbol == right.symbol => {
                return Term::integer(left.offset.wrapping_sub(right.offset));
            }
            (Operator::Multiply, Some(a), Some(b)) => return Term::integer(a.wrapping_mul(b)),
            (Operator::Splice { at, .. }, Some(a), Some(b)) => {
                return Term::integer(a & !(-1 << (8 * at)) | b << (8 * at));
            }
            (Operator::And, Some(a), Some(b)) => return Term::integer(a & b),
            (Operator::Or, Some(a), Some(b)) => return Term::integer(a | b),
            (Operator::Xor, Some(a), Some(b)) => return Term::integer(a ^ b),
            (Operator::And | Operator::Multiply, _, Some(0)) => return Term::NULL,
            (Operator::Or | Operator::Xor, _, Some(0)) => return left,
            _ => {}
        }
        // A test of a test: `!!a` is `a`, so that a condition may pass through any number of Booleans.
        if let Symbol::Operation { operator: Operator::Equal, left: inner, right: Term::NULL, .. } =
            symbols.get(left.symbol)
            && (operator, left.offset, right) == (Operator::Equal, 0, Term::NULL)
            && matches!(symbols.get(inner.symbol), Symbol::Operation { operator, .. } if is_comparison(operator))
            && inner.offset == 0
        {
            return inner;
        }
        let is_distance = operator == Operator::Subtract && symbols.root(left) == symbols.root(right);
        let is_narrow = is_narrow || is_distance || is_comparison(operator);
        if [left, right].iter().any(|term| symbols.traits(term.symbol).depth > SYMBOL_DEPTH) {
            let links = [left, right].map(|term| if is_narrow { SymbolId::ZERO } else { symbols.root(term) });
            return symbols.linked(part, links);
        }
        symbols.intern(Symbol::Operation { operator, left, right, is_narrow })
    }
}
