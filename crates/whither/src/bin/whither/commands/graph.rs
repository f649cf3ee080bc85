//! `whither graph`.

use std::io::Write;
use std::path::PathBuf;

use clap::Args;
use clap::builder::RangedU64ValueParser;
use whither::picture::Format;
use whither::picture::View;
use whither::{Error, Line};

use super::question;
use crate::arguments::Inputs;
use crate::context::{Context, Detail};
use crate::output::{Outcome, Status, write_file};

/// Graphviz takes minutes to lay out more.
const MOST_NODES: u64 = 1000;

/// Draw what points to what
#[derive(Args)]
#[command(after_help = "Examples:
  whither graph list.c --at list.c:31 -o memory.svg
  whither graph list.c --function reverse -o steps.svg
  whither graph . --at server.c:88 -e conn --depth 2 -o conn.png")]
pub struct Graph {
    #[command(flatten)]
    inputs: Inputs,
    /// Just before this line runs [default: at any time]
    #[arg(long, value_name = "FILE:LINE", conflicts_with = "function")]
    at: Option<Line>,
    /// Before and after each statement of this function, with the analysis's own diagrams of it
    #[arg(long, value_name = "NAME")]
    function: Option<String>,
    /// Draw only what this leads to, and the variables that point where it does; may be repeated
    #[arg(short, long = "expression", value_name = "EXPR")]
    expressions: Vec<String>,
    /// Follow at most so many edges from EXPR
    #[arg(long, value_name = "N", requires = "expressions", value_parser = RangedU64ValueParser::<usize>::new().range(1..))]
    depth: Option<usize>,
    /// Cut each graph to so many nodes [default: 40, or 16 with --function]
    #[arg(long, value_name = "N", value_parser = RangedU64ValueParser::<usize>::new().range(1..=MOST_NODES))]
    max_nodes: Option<usize>,
    /// A .svg, .png, .pdf or .dot file [default: DOT on standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

impl Graph {
    pub fn run(self, context: &mut Context) -> Outcome {
        let file = self.output.as_deref().filter(|file| file.as_os_str() != "-");
        file.iter().for_each(|file| context.will_write(file));
        let format = file.map_or(Ok(Format::Dot), Format::of)?;
        let program = context.load(&self.inputs, Detail::Variables)?;
        self.view().check(&program)?;
        let solution = question::solve(context, &program);
        let picture = question::answer(context, || solution.picture(&self.view()))?;
        if picture.is_cut() && self.expressions.is_empty() {
            context.note("note: the graph is cut to fit, and says what it left out; choose a part with -e EXPR, or raise --max-nodes");
        }
        if let Some(file) = file {
            write_file(file, &format.render(&picture.dot())?).map_err(Error::file(file))?;
        }
        if context.options.json {
            context.json(Some(&solution), &picture)?;
        } else if file.is_none() {
            context.out.write_all(picture.dot().as_bytes())?;
        }
        Ok(Status::Done)
    }

    fn view(&self) -> View {
        let view = match (&self.at, &self.function) {
            (Some(line), _) => View::at(line.clone()),
            (_, Some(name)) => View::function(name),
            _ => View::whole_run(),
        };
        let view = self.expressions.iter().fold(view, View::around);
        self.max_nodes.into_iter().fold(self.depth.into_iter().fold(view, View::depth), View::max_nodes)
    }
}
