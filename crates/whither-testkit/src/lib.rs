//! What tests hold the analyses to: random programs, runs of them, and a solver too simple to be wrong.
//!
//! ```
//! use whither_analysis::{Analysis, Control, Settings};
//! use whither_testkit::{Features, assert_sound, generate};
//!
//! let program = generate(7, Features::some(7));
//! assert_sound(&Analysis::Andersen.run(&program, &Settings::default(), &Control::default()), "seed 7");
//! ```

mod check;
mod compare;
mod generate;
mod interpret;
pub mod naive;

use std::sync::Arc;

pub use check::{Checked, assert_sound, check};
pub use compare::{Addresses, equal, within};
pub use generate::{Features, Scaled, generate, idioms, scaled};
pub use interpret::{Address, Block, Datum, End, Origin, Run, Touch, run};
use whither_ir::models::Models;
use whither_ir::{Entries, Program};

/// A program in its text form, ready for analysis. Panics if the text is wrong.
pub fn from_wir(text: &str) -> Arc<Program> {
    completed(whither_ir::text::parse(text).unwrap_or_else(|error| panic!("{error}\n{text}")))
}

fn completed(mut program: Program) -> Arc<Program> {
    whither_ir::verify(&program).unwrap_or_else(|error| panic!("{error}\n{}", whither_ir::text::print(&program)));
    whither_ir::complete(&mut program, &Models::built_in(), &Entries::default()).expect("no entry is named");
    Arc::new(program)
}
