//! Pictures of the points-to graph.
//!
//! ```no_run
//! use whither::picture::View;
//! use whither::{Analysis, Line, Program};
//!
//! let solution = Program::load(["list.c"])?.analyze(Analysis::Auto);
//! let picture = solution.picture(&View::at(Line::new("list.c", 31)).around("head"))?;
//! println!("{}", picture.dot());
//! # Ok::<(), whither::Error>(())
//! ```

mod dot;
mod graphviz;

pub use graphviz::Format;
use whither_query::graph::{self, Request, Subject};

use crate::{Error, Line, Program, Solution};

/// What to draw, and how much of it.
#[derive(Clone, Debug, Default)]
pub struct View(Request);

impl View {
    /// What every variable may point to at any time.
    pub fn whole_run() -> Self {
        Self::default()
    }

    /// Memory just before a line runs.
    pub fn at(line: Line) -> Self {
        Self(Request { subject: Subject::Line(line), ..Request::default() })
    }

    /// Memory before and after each statement of a function, and the analysis's own diagrams of it.
    pub fn function(name: impl Into<String>) -> Self {
        Self(Request { subject: Subject::Function(name.into()), ..Request::default() })
    }

    /// Draws only the neighbourhood of an expression. It may be given more than once.
    #[must_use]
    pub fn around(mut self, expression: impl Into<String>) -> Self {
        self.0.expressions.push(expression.into());
        self
    }

    /// Follows at most so many edges from those expressions.
    #[must_use]
    pub fn depth(mut self, edges: usize) -> Self {
        self.0.depth = Some(edges);
        self
    }

    /// Cuts each graph to so many nodes.
    #[must_use]
    pub fn max_nodes(mut self, nodes: usize) -> Self {
        self.0.max_nodes = Some(nodes);
        self
    }

    /// Fails if it names a line, a function or an expression that the program lacks. This needs no analysis.
    pub fn check(&self, program: &Program) -> Result<(), Error> {
        Ok(graph::check(&whither_analysis::anything(&program.ir), &self.0)?)
    }
}

/// One or more points-to graphs. It serialises as `whither graph --json` prints it.
#[derive(Clone, Debug, serde::Serialize)]
pub struct Picture(graph::Picture);

impl Picture {
    /// In the language of Graphviz. It quotes the lines of those source files that can still be read.
    pub fn dot(&self) -> String {
        dot::write(&self.0)
    }

    /// As an SVG image. This needs Graphviz's `dot`.
    pub fn svg(&self) -> Result<Vec<u8>, Error> {
        Format::Svg.render(&self.dot())
    }

    /// As a PNG image. This needs Graphviz's `dot`.
    pub fn png(&self) -> Result<Vec<u8>, Error> {
        Format::Png.render(&self.dot())
    }

    /// Whether anything was left out to keep it readable. The picture says what.
    pub fn is_cut(&self) -> bool {
        let mut graphs = self.0.panels.iter().flat_map(|panel| &panel.graphs);
        !self.0.left_out.is_empty() || graphs.any(|graph| !graph.left_out.is_empty())
    }
}

impl Solution {
    /// Draws the points-to graph.
    pub fn picture(&self, view: &View) -> Result<Picture, Error> {
        Ok(Picture(graph::draw(&self.inner, &view.0)?))
    }
}
