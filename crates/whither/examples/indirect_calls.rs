//! Prints whom each call through a pointer can reach.
//!
//!     cargo run --example indirect_calls -- examples/server.ll

use whither::{Analysis, Program};

fn main() -> Result<(), whither::Error> {
    let program = Program::load(std::env::args_os().skip(1))?;
    let solution = program.analyze(Analysis::Auto);
    for call in solution.indirect_calls() {
        let targets: Vec<String> = call.targets.iter().map(ToString::to_string).collect();
        println!("{}: {}", call.at.map_or(call.site, |at| at.to_string()), targets.join(", "));
    }
    Ok(())
}
