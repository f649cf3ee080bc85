//! Text that fits. Without `--all`, an answer has at most 500 lines of 200 columns, and counts what it leaves out.

use std::fmt::Display;
use std::io::{self, Write};

use unicode_width::UnicodeWidthChar;

use crate::context::Context;
use crate::output::count;

const MAX_LINES: usize = 500;
const MAX_COLUMNS: usize = 200;
/// How many lines lists may take. The rest is for the item that is under way, and for what closes each list.
pub const ROOM: usize = MAX_LINES - 20;

pub struct Page<'a> {
    out: &'a mut dyn Write,
    pub all: bool,
    used: usize,
    /// Some line lacks a part.
    is_abridged: bool,
}

/// A character without width counts as one, so the limit holds however a reader counts.
fn width(character: char) -> usize {
    character.width().unwrap_or(1).max(1)
}

pub fn columns(text: &str) -> usize {
    text.chars().map(width).sum()
}

/// At most so many columns of the start of a text.
pub fn start_of(text: &str, most: usize) -> String {
    if columns(text) <= most { text.to_owned() } else { fitting(text.chars(), most - 3).chain("...".chars()).collect() }
}

fn fitting(characters: impl Iterator<Item = char>, most: usize) -> impl Iterator<Item = char> {
    characters.scan(0, move |used, next| {
        *used += width(next);
        (*used <= most).then_some(next)
    })
}

/// A long name says most at its two ends.
fn ends_of(text: &str, most: usize) -> String {
    let end: Vec<char> = fitting(text.chars().rev(), most / 3).collect();
    start_of(text, most - most / 3) + &end.into_iter().rev().collect::<String>()
}

/// Prints one answer.
pub fn print(context: &mut Context, answer: impl FnOnce(&mut Page) -> io::Result<()>) -> io::Result<()> {
    let mut page = Page { out: &mut context.out, all: context.options.all, used: 0, is_abridged: false };
    answer(&mut page)?;
    if page.is_abridged { page.line("some lines are shortened; --all shows them in full") } else { Ok(()) }
}

impl Page<'_> {
    pub fn line(&mut self, text: impl Display) -> io::Result<()> {
        let text = text.to_string().trim_end().replace(char::is_control, " ");
        self.used += 1;
        let text = self.cell(text, MAX_COLUMNS);
        writeln!(self.out, "{text}")
    }

    /// A part of a line, in at most so many columns.
    pub fn cell(&mut self, text: String, most: usize) -> String {
        let is_long = !self.all && columns(&text) > most;
        self.is_abridged |= is_long;
        if is_long { ends_of(&text, most) } else { text }
    }

    /// Shows items until they have taken `most` lines or the page is full, and counts the rest.
    pub fn list<T>(
        &mut self,
        items: impl IntoIterator<Item = T, IntoIter: ExactSizeIterator>,
        most: usize,
        noun: &str,
        mut show: impl FnMut(&mut Self, T) -> io::Result<()>,
    ) -> io::Result<()> {
        let (mut items, end) = (items.into_iter(), ROOM.min(self.used + most));
        while self.all || self.used < end {
            let Some(item) = items.next() else { break };
            show(self, item)?;
        }
        self.left_out(items.len(), &format!("more {noun}"), "")
    }

    /// As in "and 3 functions of libraries, which --all shows".
    pub fn left_out(&mut self, number: usize, noun: &str, remark: &str) -> io::Result<()> {
        if number == 0 {
            Ok(())
        } else {
            self.line(format!("  and {}{remark}, which --all shows", count(number, noun)))
        }
    }

    /// One line: a heading, and as many items as fit after it.
    pub fn inline(&mut self, heading: &str, items: &[String]) -> io::Result<()> {
        const FOR_THE_COUNT: usize = " and 1000000 more".len();
        let whole = format!("{heading}{}", items.join(", "));
        if self.all || columns(&whole) <= MAX_COLUMNS || items.len() < 2 {
            return self.line(whole);
        }
        let ends = items.iter().scan(columns(heading), |end, item| {
            *end += columns(item) + 2;
            Some(*end)
        });
        let shown = ends.take_while(|end| end + FOR_THE_COUNT <= MAX_COLUMNS).count().max(1);
        self.is_abridged = true;
        self.line(format!("{heading}{} and {} more", items[..shown].join(", "), items.len() - shown))
    }

    /// Rows whose cells line up, with at most so many columns in each but the last.
    pub fn table<const N: usize>(&mut self, rows: Vec<[String; N]>, limits: &[usize]) -> Vec<String> {
        let limit = |index: usize| limits.get(index).copied().unwrap_or(MAX_COLUMNS);
        let widest = |index: usize| rows.iter().take(ROOM).map(|row| columns(&row[index])).max().unwrap_or(0);
        let widths: Vec<usize> = (0..N).map(|index| widest(index).min(limit(index))).collect();
        let mut aligned = |(number, row): (usize, [String; N])| {
            let cells = row.into_iter().enumerate().filter(|(index, cell)| widths[*index] > 0 || !cell.is_empty());
            cells.fold(String::new(), |line, (index, cell)| {
                let cell = if number < ROOM { self.cell(cell, limit(index)) } else { cell };
                format!("{line}  {cell}{}", " ".repeat(widths[index].saturating_sub(columns(&cell))))
            })
        };
        rows.into_iter().enumerate().map(&mut aligned).collect()
    }

    /// Rows that lead from a start to an end. Of too many, those in the middle go.
    pub fn chain(&mut self, rows: Vec<String>, noun: &str) -> io::Result<()> {
        const END: usize = 100;
        let (start, end) = rows.split_at(rows.len().saturating_sub(END));
        self.list(start, 2 * END, noun, |page, row| page.line(row))?;
        end.iter().try_for_each(|row| self.line(row))
    }
}
