//! `whither man`.

use std::path::{Path, PathBuf};

use clap::Args;
use whither::Error;

use crate::context::Context;
use crate::output::{Failure, Outcome, Status, write_file};

/// Print a manual page, or write all of them to a folder
#[derive(Args)]
pub struct Man {
    /// The command whose page to print [default: the main page]
    #[arg(value_name = "COMMAND", conflicts_with = "output")]
    topic: Option<String>,
    /// Write whither.1 and a page for each command here
    #[arg(short, long, value_name = "FOLDER")]
    output: Option<PathBuf>,
}

impl Man {
    pub fn run(self, context: &mut Context) -> Outcome {
        let mut whither = crate::help::command().disable_help_subcommand(true);
        if let Some(folder) = &self.output {
            std::fs::create_dir_all(folder).and_then(|()| write_pages(whither, folder)).map_err(Error::file(folder))?;
            return Ok(Status::Done);
        }
        whither.build();
        let unknown = |name: &str| Failure::Usage(format!("`{name}` is not a command; `whither --help` lists them"));
        let page = match &self.topic {
            Some(name) => whither.find_subcommand(name).ok_or_else(|| unknown(name))?.clone(),
            None => whither,
        };
        clap_mangen::Man::new(page).render(&mut context.out)?;
        Ok(Status::Done)
    }
}

fn write_pages(whither: clap::Command, folder: &Path) -> std::io::Result<()> {
    let scratch = tempfile::tempdir()?;
    clap_mangen::generate_to(whither, scratch.path())?;
    scratch.path().read_dir()?.try_for_each(|page| {
        let page = page?;
        write_file(&folder.join(page.file_name()), &std::fs::read(page.path())?)
    })
}
