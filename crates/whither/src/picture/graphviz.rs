//! Turns DOT into an image.

use std::io::{Seek, Write};
use std::path::Path;
use std::process::Command;

use crate::Error;

/// What a drawing is written as.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// The language of Graphviz, which needs no tool.
    Dot,
    /// An SVG image.
    Svg,
    /// A PNG image.
    Png,
    /// A PDF document.
    Pdf,
}

impl Format {
    /// By the extension. A name without one, such as `/dev/stdout`, gets DOT.
    pub fn of(file: &Path) -> Result<Self, Error> {
        match file.extension().map(|it| it.to_string_lossy().to_ascii_lowercase()).as_deref() {
            None | Some("dot" | "gv") => Ok(Self::Dot),
            Some("svg") => Ok(Self::Svg),
            Some("png") => Ok(Self::Png),
            Some("pdf") => Ok(Self::Pdf),
            Some(_) => Err(Error::Input(format!(
                "cannot tell what to draw into {}; end its name with .svg, .png, .pdf or .dot",
                file.display()
            ))),
        }
    }

    /// Draws a graph that is written in DOT. An image needs Graphviz's `dot`.
    pub fn render(self, dot: &str) -> Result<Vec<u8>, Error> {
        let flag = match self {
            Self::Dot => return Ok(dot.as_bytes().to_vec()),
            Self::Svg => "-Tsvg",
            Self::Png => "-Tpng",
            Self::Pdf => "-Tpdf",
        };
        // A file rather than a pipe, so that neither side can block the other.
        let spooled = tempfile::tempfile().and_then(|mut file| {
            file.write_all(dot.as_bytes())?;
            file.rewind().map(|()| file)
        });
        let input = spooled.map_err(Error::file(std::env::temp_dir()))?;
        let output = Command::new("dot").arg(flag).stdin(input).output().map_err(|error| {
            let remedy = "install Graphviz, as with `apt-get install graphviz`, or write a .dot file";
            Error::Tool(format!("cannot run dot: {error}; {remedy}"))
        })?;
        if !output.status.success() || output.stdout.is_empty() {
            let said = String::from_utf8_lossy(&output.stderr);
            return Err(Error::Tool(format!("dot could not draw the graph ({}): {}", output.status, said.trim())));
        }
        Ok(output.stdout)
    }
}
