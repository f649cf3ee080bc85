//! `whither cache`.

use std::io::Write;

use clap::{Args, ValueEnum};
use indicatif::BinaryBytes;

use crate::context::{Context, open_cache};
use crate::output::{Failure, Outcome, Status};

/// Say where the cache is and how full, or clear it
#[derive(Args)]
pub struct Cache {
    #[arg(default_value = "show")]
    action: Action,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Action {
    /// Say where it is and how full
    Show,
    /// Remove all that it holds
    Clear,
}

impl Cache {
    pub fn run(self, context: &mut Context) -> Outcome {
        let cache =
            open_cache()?.ok_or_else(|| Failure::Usage("there is no folder for a cache; set WHITHER_CACHE".into()))?;
        if self.action == Action::Clear {
            cache.clear()?;
        }
        let (folder, usage, capacity) = (cache.folder().display().to_string(), cache.usage(), cache.capacity());
        if context.options.json {
            context.json(None, serde_json::json!({"folder": folder, "entries": usage.entries, "bytes": usage.bytes, "capacity": capacity}))?;
        } else {
            writeln!(context.out, "folder   {folder}\nentries  {}", usage.entries)?;
            writeln!(context.out, "size     {} of at most {}", BinaryBytes(usage.bytes), BinaryBytes(capacity))?;
        }
        Ok(Status::Done)
    }
}
