//! The lines whose code differs between two versions of a file.

use std::hash::BuildHasher;
use std::ops::RangeInclusive;

use rustc_hash::FxBuildHasher;

use super::FileChange;
use super::code::{Lexer, Syntax};
use super::history::History;

/// What a line means to the compiler.
#[derive(Default)]
struct Meaning {
    code: String,
    /// Stands for the `#if` lines around it.
    condition: u64,
    /// A change to it may change lines that we cannot tell.
    reaches_further: bool,
}

fn meanings<'a>(lines: impl Iterator<Item = Option<&'a str>>, syntax: Syntax, is_complete: bool) -> Vec<Meaning> {
    let (mut lexer, mut conditions) = (Lexer::new(syntax), Vec::<u64>::new());
    let meaning = |line: Option<&str>| {
        let Some(line) = line else { return Meaning::default() };
        if !is_complete {
            // What the line starts within is not known. Taking it for code errs on the safe side.
            lexer = Lexer::new(syntax);
        }
        let code = lexer.code(line);
        let directive = code.strip_prefix('#').map(str::trim_start).filter(|_| syntax == Syntax::C);
        if let Some(directive) = directive.filter(|_| is_complete) {
            let ended = (directive.starts_with("el") || directive.starts_with("endif")).then(|| conditions.pop());
            if directive.starts_with("if") || directive.starts_with("el") {
                conditions.push(FxBuildHasher.hash_one((ended.flatten().or(conditions.last().copied()), directive)));
            }
        }
        let is_open = !is_complete && (!lexer.is_at_rest() || code.contains("*/"));
        let reaches_further = directive.is_some() || is_open;
        Meaning { code, condition: conditions.last().copied().unwrap_or_default(), reaches_further }
    };
    lines.map(meaning).collect()
}

/// A run of removed and added lines.
#[derive(Default)]
struct Run {
    removed: usize,
    added: usize,
    reaches_further: bool,
}

impl Run {
    fn remove(&mut self, old: &Meaning) {
        self.removed += usize::from(!old.code.is_empty());
        self.reaches_further |= old.reaches_further;
    }

    fn add(&mut self, new: &Meaning, index: usize, change: &mut FileChange) {
        self.added += usize::from(!new.code.is_empty());
        self.reaches_further |= new.reaches_further;
        change.added.push((number(index), !new.code.is_empty()));
    }

    /// `start` is the index of the first new line that it has, or would have.
    fn end(self, start: usize, change: &mut FileChange) {
        change.removed_before.extend((self.removed > self.added || self.reaches_further).then(|| number(start)));
    }
}

fn number(index: usize) -> u32 {
    u32::try_from(index + 1).unwrap_or(u32::MAX)
}

pub fn compare(history: &History, syntax: Syntax, change: &mut FileChange) {
    let old = meanings(history.old.iter().map(|row| row.text), syntax, history.is_complete);
    let new = meanings(history.new.iter().copied(), syntax, history.is_complete);
    let (mut run, mut start, mut next) = (Run::default(), 0, 0);
    for (old_index, (row, before)) in history.old.iter().zip(&old).enumerate() {
        let Some(index) = row.lasts_as else {
            run.remove(before);
            continue;
        };
        (next..index).for_each(|index| run.add(&new[index], index, change));
        next = index + 1;
        std::mem::take(&mut run).end(start, change);
        start = next;
        if old_index != index {
            add_moved(number(index)..=number(index), change);
        }
        if before.code != new[index].code {
            // A comment or a string that began or ended elsewhere has taken the line in, or let it go.
            let mut own = Run::default();
            own.remove(before);
            own.add(&new[index], index, change);
            own.end(index, change);
        } else if before.condition != new[index].condition {
            // It counts if the program now has code on it. If it has lost its code, the directive counts.
            change.added.push((number(index), false));
        }
    }
    (next..new.len()).for_each(|index| run.add(&new[index], index, change));
    run.end(start, change);
    if !history.is_complete && old.len() != new.len() {
        add_moved(number(new.len())..=u32::MAX, change);
    }
}

fn add_moved(lines: RangeInclusive<u32>, change: &mut FileChange) {
    match change.moved.last_mut() {
        Some(last) if last.end().checked_add(1) == Some(*lines.start()) => *last = *last.start()..=*lines.end(),
        _ => change.moved.push(lines),
    }
}
