//! Undoes patches, to get the version of a file from before them.

use super::parse::{Hunk, Patch};
use super::refusal;
use crate::error::Asked;

/// The most lines that are made up for a file that is not at hand.
const MOST_LINES: usize = 1 << 21;
/// The most lines that are copied or compared for one file, over all of its patches.
const MOST_WORK: usize = 1 << 28;

/// A line of some version.
#[derive(Clone, Copy)]
pub struct Row<'a> {
    /// `None` if the file is not at hand, and no patch has shown the line.
    pub text: Option<&'a str>,
    /// Its index in the newest version, if it lasts.
    pub lasts_as: Option<usize>,
}

pub struct History<'a> {
    pub old: Vec<Row<'a>>,
    pub new: Vec<Option<&'a str>>,
    /// The whole text is known.
    pub is_complete: bool,
}

/// `git format-patch` starts with the oldest patch, and `git log` with the newest. Returns what comes of each order that
/// fits the source: with the hunks where they say that they are, or else wherever their lines are found just once.
pub fn undo<'a>(patches: &[&Patch<'a>], source: Option<&'a str>, file: &str) -> Asked<Vec<History<'a>>> {
    if let Some(reason) = patches.iter().find_map(|patch| patch.unreadable) {
        return Err(refusal(file, reason));
    }
    let orders = [patches.iter().rev().copied().collect(), patches.to_vec()];
    let mut problem = String::new();
    for may_move in [false, true] {
        let attempt = |order: &Vec<&Patch<'a>>| {
            let new: Vec<_> = source.iter().flat_map(|text| text.lines()).map(Some).collect();
            let old = new.iter().enumerate().map(|(index, &text)| Row { text, lasts_as: Some(index) }).collect();
            let mut undoer = Undoer { history: History { old, new, is_complete: source.is_some() }, may_move, work: 0 };
            order.iter().try_for_each(|patch| undoer.patch(patch)).map(|()| undoer.history)
        };
        let (fitting, misfits): (Vec<_>, Vec<_>) =
            orders.iter().take(patches.len()).map(attempt).partition(Result::is_ok);
        if !fitting.is_empty() {
            return Ok(fitting.into_iter().flatten().collect());
        }
        problem = misfits.into_iter().find_map(Result::err).unwrap_or_default();
    }
    Err(refusal(file, &problem))
}

struct Undoer<'a> {
    history: History<'a>,
    may_move: bool,
    work: usize,
}

/// Tools and mail change white space and encodings.
fn is_same(one: &str, other: &str) -> bool {
    one == other || one.bytes().filter(u8::is_ascii_graphic).eq(other.bytes().filter(u8::is_ascii_graphic))
}

impl<'a> Undoer<'a> {
    fn spend(&mut self, work: usize) -> Result<(), String> {
        self.work += work;
        if self.work > MOST_WORK {
            Err("it has too many patches of it; make one diff of them all".into())
        } else {
            Ok(())
        }
    }

    fn patch(&mut self, patch: &Patch<'a>) -> Result<(), String> {
        let (mut older, mut done, mut shift) = (Vec::new(), 0, 0);
        for hunk in &patch.hunks {
            let start = self.place(hunk, hunk.start.saturating_add_signed(shift), done)?;
            shift = start as isize - hunk.start as isize;
            let History { old: rows, new, .. } = &mut self.history;
            older.extend_from_slice(&rows[done..start]);
            done = start;
            for &(mark, text) in &hunk.lines {
                if mark == b'-' {
                    older.push(Row { text: Some(text), lasts_as: None });
                    continue;
                }
                let Row { text: known, lasts_as } = rows[done];
                lasts_as.into_iter().for_each(|index| _ = new[index].get_or_insert(text));
                older.extend((mark == b' ').then_some(Row { text: known.or(Some(text)), lasts_as }));
                done += 1;
            }
        }
        older.extend_from_slice(&self.history.old[done..]);
        self.history.old = older;
        self.spend(self.history.old.len())
    }

    /// The index of the hunk's first new line, which is at least `earliest`.
    fn place(&mut self, hunk: &Hunk, expected: usize, earliest: usize) -> Result<usize, String> {
        let lines: Vec<&str> = hunk.lines.iter().filter(|(mark, _)| *mark != b'-').map(|&(_, text)| text).collect();
        let History { old: rows, new, is_complete } = &mut self.history;
        if !*is_complete {
            let lacking = (expected + lines.len()).saturating_sub(rows.len());
            if new.len() + lacking > MOST_LINES {
                return Err(format!("the file is not here, and the diff goes past its line {MOST_LINES}"));
            }
            rows.extend((new.len()..new.len() + lacking).map(|index| Row { text: None, lasts_as: Some(index) }));
            new.resize(new.len() + lacking, None);
        }
        let may_search = self.may_move && *is_complete && !lines.is_empty();
        let fits = |rows: &[Row], start: usize| {
            let same = |(row, line): (&Row, &&str)| row.text.is_none_or(|text| is_same(text, line));
            start >= earliest
                && rows.get(start..start + lines.len()).is_some_and(|rows| rows.iter().zip(&lines).all(same))
        };
        if fits(rows, expected) {
            return Ok(expected);
        }
        if may_search {
            let length = rows.len();
            self.spend(length.saturating_mul(lines.len().min(MOST_WORK / 4 / length.max(1))).max(length))?;
            let mut found = (earliest..length).filter(|&start| fits(&self.history.old, start));
            if let (Some(only), None) = (found.next(), found.next()) {
                return Ok(only);
            }
        }
        Err(format!(
            "the hunk on its line {} is not at line {} of that file; the input must be the diff's new version",
            hunk.number,
            hunk.start + 1
        ))
    }
}
