//! The places in the text of a function where a statement can go, each with the moments at which it would run.
//!
//! Debug information gives lines and columns, and the text there must be what the instruction came from. So a macro, or
//! a file that has changed since it was compiled, has no spots.

use std::cmp::Reverse;
use std::ops::Range;
use std::path::PathBuf;
use std::rc::Rc;

use rustc_hash::FxHashSet;
use whither::Function;
use whither::code::{Instruction, Operation, Variable};

use super::proof::{Moments, Point};
use crate::bugs::paths::Flow;
use crate::bugs::source::{Source, Sources};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Form {
    /// Before a statement, which ends there.
    Before { end: usize },
    /// Between the value of a `return` and its jump.
    BeforeLeaving { end: usize },
    /// After an assignment, which ends there, with a variable for the old value.
    After { end: usize },
    /// Before the brace that ends the scope of a declaration, whose indentation the statement takes.
    ScopeEnd { declaration: usize },
    /// In a new `else` of the `if` that starts there.
    Else { start: usize },
}

#[derive(Clone)]
pub struct Spot<'p> {
    pub offset: usize,
    pub form: Form,
    pub moments: Rc<Moments<'p>>,
}

pub struct Text<'p> {
    pub function: Function<'p>,
    pub path: PathBuf,
    pub source: Rc<Source>,
    flow: Rc<Flow<'p>>,
    /// By instruction, if it has a place in the file.
    offsets: Vec<Option<usize>>,
    /// The same, sorted by offset.
    placed: Vec<(usize, Instruction<'p>)>,
}

impl<'p> Text<'p> {
    pub fn new(function: Function<'p>, flow: Rc<Flow<'p>>, sources: &Sources) -> Option<Self> {
        let file = function.at().file()?;
        let (source, path) = (sources.get(file)?, whither::text::on_disk(file).canonicalize().ok()?);
        let offset = |it: Instruction| source.offset(it.at()).filter(|_| it.at().file() == Some(file));
        let offsets: Vec<Option<usize>> = function.instructions().map(offset).collect();
        let mut placed: Vec<_> = function.instructions().filter_map(|it| Some((offsets[it.index()]?, it))).collect();
        placed.sort_unstable();
        Some(Self { function, path, source, flow, offsets, placed })
    }

    /// From the first instruction to the last.
    pub fn extent(&self) -> Range<usize> {
        self.placed.first().zip(self.placed.last()).map_or(0..0, |(first, last)| first.0..last.0)
    }

    fn within(&self, range: Range<usize>) -> impl Iterator<Item = Instruction<'p>> + use<'_, 'p> {
        let later = &self.placed[self.placed.partition_point(|&(offset, _)| offset < range.start)..];
        later.iter().take_while(move |(offset, _)| *offset < range.end).map(|&(_, it)| it)
    }

    fn operation(&self, instruction: Instruction) -> &Operation<'p> {
        &self.flow.operations[instruction.index()]
    }

    /// The jumps of the keyword at an offset.
    fn jumps(&self, offset: usize) -> impl Iterator<Item = Instruction<'p>> + use<'_, 'p> {
        self.within(offset..offset + 1)
            .filter(|&it| matches!(self.operation(it), Operation::Jump | Operation::Return(_)))
    }

    /// The spots in the scope of a variable, best first: the later a block is freed, the better. Of the statements that
    /// do not jump, only those count that assign to it, or that have one of the instructions that lose the block.
    pub fn spots(
        &self,
        variable: Variable<'p>,
        scope: &Range<usize>,
        losses: &[Instruction<'p>],
    ) -> Vec<(impl Ord + use<>, Spot<'p>)> {
        let (source, mut spots, mut returns) = (&*self.source, Vec::new(), Vec::new());
        let mut add = |rank: u8, offset: usize, form: Form, points: Vec<_>, returns: Vec<_>| {
            let is_late = matches!(form, Form::BeforeLeaving { .. } | Form::After { .. });
            let moments = Rc::new(Moments { points, returns, rank: (offset, is_late) });
            if !moments.points.is_empty() {
                spots.push(((rank, Reverse(offset), is_late), Spot { offset, form, moments }));
            }
        };
        let before = |instruction: Option<Instruction<'p>>| Vec::from_iter(instruction.map(|it| (it, None)));
        let mut is_end_dead = false;
        for (offset, word) in source.words(scope.start + 1..scope.end) {
            if word == b"if" {
                let (end, points) = self.missing_else(offset).unwrap_or_default();
                add(3, end, Form::Else { start: offset }, points, Vec::new());
            }
            let is_jump = matches!(word, b"return" | b"break" | b"continue" | b"goto");
            let Some(end) = (is_jump || self.is_statement(offset)).then(|| source.end_of_statement(offset)).flatten()
            else {
                continue;
            };
            let first = self.within(offset..end).min().and_then(|first| self.first_from(first, offset));
            if is_jump {
                let jumps: Vec<Instruction> = self.jumps(offset).collect();
                let &[jump] = &jumps[..] else { continue };
                add(if word == b"return" { 1 } else { 2 }, offset, Form::Before { end }, before(first), Vec::new());
                is_end_dead |= source.starts_statement(offset) && source.after(end).is_some_and(|it| it.0 == scope.end);
                if word == b"return" {
                    add(1, offset, Form::BeforeLeaving { end }, before(self.first_from(jump, end)), Vec::new());
                    returns.push(jump);
                }
            } else {
                let assigns = word == variable.name().as_bytes() && source.assigns(offset + word.len());
                let loses = self.within(offset..end).any(|it| losses.contains(&it));
                let rank = if loses { 0 } else { 4 };
                add(rank, offset, Form::Before { end }, before(first.filter(|_| loses || assigns)), Vec::new());
                add(
                    rank,
                    offset,
                    Form::After { end },
                    before(self.assignment(variable, offset..end).filter(|_| assigns)),
                    Vec::new(),
                );
            }
        }
        if source.starts_statement(scope.end) && !is_end_dead {
            add(2, scope.end, Form::ScopeEnd { declaration: scope.start }, self.end_of_scope(scope), returns);
        }
        spots
    }

    /// The assignment that ends a statement, if that has no other one to the variable.
    fn assignment(&self, variable: Variable<'p>, statement: Range<usize>) -> Option<Instruction<'p>> {
        let (first, last) = (
            self.within(statement.clone()).min()?,
            self.within(statement).filter(|&it| it.block().terminator() != it).max()?,
        );
        let assigns =
            |it: &Instruction| matches!(*self.operation(*it), Operation::Assign { variable: to, .. } if to == variable);
        let earliest = self.function.instructions().skip(first.index()).find(assigns)?;
        (earliest.block() == last.block() && (last.index()..=last.index() + 1).contains(&earliest.index()))
            .then_some(earliest)
    }

    /// Whether an expression statement starts at a word, and is no macro, which might be several.
    fn is_statement(&self, offset: usize) -> bool {
        let (source, word) = (&self.source, self.source.word_at(offset));
        let is_called = |it| matches!(self.operation(it), Operation::Call(call) if call.callee().is_some_and(|it| it.short_name().as_bytes().ends_with(word)));
        (source.starts_statement(offset) || source.is_body(offset))
            && (word == b"delete"
                || self.function.variables().any(|it| it.name().as_bytes() == word)
                || source.assigns(offset + word.len())
                || self.within(offset..offset + 1).any(is_called))
            && source.closing(offset).is_some_and(|it| source.code[it] == b'}')
    }

    /// Goes back from an instruction over those of the text from `offset` on. Destructors, for one, have the position
    /// of a closing brace, and may precede the jump of an earlier `return`.
    fn first_from(&self, instruction: Instruction<'p>, offset: usize) -> Option<Instruction<'p>> {
        let (block, is_later) =
            (instruction.block(), |it: Instruction| self.offsets[it.index()].map(|it| it >= offset));
        let mut first = instruction;
        for earlier in block.instructions().rev().skip_while(|&it| it >= instruction) {
            match is_later(earlier) {
                Some(true) => first = earlier,
                Some(false) => return Some(first),
                None => {}
            }
        }
        let mut entries = self.flow.predecessors[block.index()].iter().map(|&it| self.flow.blocks[it].terminator());
        (!entries.any(|it| *self.operation(it) == Operation::Catch && is_later(it) == Some(true))).then_some(first)
    }

    /// Where execution reaches the closing brace, other than by an exception.
    fn end_of_scope(&self, scope: &Range<usize>) -> Vec<Point<'p>> {
        let (flow, is_brace) = (&self.flow, |it: Instruction| self.offsets[it.index()] == Some(scope.end));
        let mut firsts: Vec<Instruction> = self.within(scope.end..scope.end + 1).collect();
        firsts.dedup_by_key(|it| it.block());
        let (cleanups, mut points) = (self.cleanups(), Vec::new());
        for first in firsts.into_iter().filter(|it| !cleanups.contains(&it.block().index())) {
            let (block, entries) = (first.block(), &flow.predecessors[first.block().index()]);
            if entries.is_empty() || block.instructions().find(|it| self.offsets[it.index()].is_some()) != Some(first) {
                points.push((first, None));
            } else {
                let jumps = entries.iter().map(|&from| flow.blocks[from].terminator());
                points.extend(jumps.filter(|&it| !is_brace(it)).map(|it| (it, Some(block))));
            }
        }
        points.dedup();
        // The jump at the end of the body of a `while` has the position of that keyword.
        let goes_back = |it: &Instruction| {
            it.block().successors().all(|to| flow.places[to.index()] <= flow.places[it.block().index()])
        };
        let loops = self.source.occurrences(b"while", self.extent().start.min(scope.start)..scope.start);
        for keyword in loops.filter(|&it| self.source.body_of(it).is_some_and(|it| it.end == scope.end + 1)) {
            // After a destructor it comes too late.
            let is_first = |it: &Instruction| !it.block().instructions().any(is_brace);
            points.extend(self.jumps(keyword).filter(goes_back).filter(is_first).map(|it| (it, None)));
        }
        points
    }

    /// The blocks that run only while an exception is in flight.
    fn cleanups(&self) -> FxHashSet<usize> {
        let flow = &self.flow;
        let calls = flow.blocks.iter().filter(|it| *self.operation(it.terminator()) == Operation::Catch);
        let mut cleanups: FxHashSet<usize> = calls.filter_map(|it| Some(it.successors().nth(1)?.index())).collect();
        let catches = |it| matches!(self.operation(it), Operation::Call(call) if call.callee().is_some_and(|it| it.symbol() == "__cxa_begin_catch"));
        for &block in &flow.order {
            let entries = &flow.predecessors[block];
            let follows = !entries.is_empty() && entries.iter().all(|from| cleanups.contains(from));
            if follows && !flow.blocks[block].instructions().any(catches) {
                cleanups.insert(block);
            }
        }
        cleanups
    }

    /// The end of an `if` without an `else`, whose body is one call, and the edges on which its condition is false.
    fn missing_else(&self, keyword: usize) -> Option<(usize, Vec<Point<'p>>)> {
        let (source, body) = (&self.source, self.source.body_of(keyword)?);
        let (first, _) = source.words(body.clone()).next()?;
        let is_single = source.end_of_statement(first).is_some_and(|end| source.words(end..body.end).next().is_none());
        let has_else = source.after(body.end).is_none_or(|(next, _)| source.word_at(next) == b"else");
        if !source.starts_statement(keyword) || !is_single || has_else || !self.is_statement(first) {
            return None;
        }
        let tests = || self.within(keyword..body.start).filter(|&it| it.block().terminator() == it);
        let ways = |it: Instruction<'p>| {
            it.block().successors().take(if *self.operation(it) == Operation::Catch { 1 } else { 2 })
        };
        // Blocks are numbered as in the text, so what follows the `if` comes last.
        let next = tests().flat_map(ways).max()?;
        let edges = tests().filter(|&it| ways(it).any(|to| to == next)).map(|it| (it, Some(next)));
        (self.within(body.clone()).all(|it| it.block() != next)).then(|| (body.end, edges.collect()))
    }
}
