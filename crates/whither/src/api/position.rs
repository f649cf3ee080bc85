//! Where a handle is in the source.

use std::fmt::{self, Display};

use whither_ir::{FuncId, names};

use crate::{Line, Location, Program};

/// A place in the source, as far as the input tells.
///
/// It displays as `server.c:12`. Without debug information it displays as the name of the function that it is in, and
/// else as `?`. Positions sort by file, line and column.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Position<'p> {
    file: Option<&'p str>,
    line: u32,
    column: u32,
    /// The symbol of the function, if there is no file.
    within: Option<&'p str>,
}

impl<'p> Position<'p> {
    pub(crate) fn new(program: &'p Program, at: Option<whither_ir::Position>, within: Option<FuncId>) -> Self {
        let within = within.filter(|_| at.is_none()).map(|function| &*program.ir.functions[function].symbol);
        let (line, column) = at.map_or((0, 0), |at| (at.line, at.column));
        Self { file: at.map(|at| &*program.ir.files[at.file]), line, column, within }
    }

    pub(crate) fn of(at: &'p Location) -> Self {
        Self { file: Some(&at.file), line: at.line, column: at.column, within: None }
    }

    /// The path that the compiler recorded.
    pub fn file(self) -> Option<&'p str> {
        self.file
    }

    /// Counted from 1.
    pub fn line(self) -> Option<u32> {
        (self.line > 0).then_some(self.line)
    }

    /// Counted from 1.
    pub fn column(self) -> Option<u32> {
        (self.column > 0).then_some(self.column)
    }

    /// For the questions that take a line, such as [`Solution::impact`](crate::Solution::impact).
    pub fn to_line(self) -> Option<Line> {
        Some(Line::new(self.file?, self.line()?))
    }

    /// As plain data, which outlives the program and can be serialised.
    pub fn to_location(self) -> Option<Location> {
        Some(whither_query::lookup::location(self.file?, self.line, self.column))
    }
}

impl Display for Position<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match (self.to_location(), self.within) {
            (Some(at), _) => at.fmt(out),
            (None, Some(symbol)) => out.pad(&names::short(symbol)),
            (None, None) => out.pad("?"),
        }
    }
}
