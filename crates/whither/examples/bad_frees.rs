//! Which calls of `free` may get something that is not the start of a heap block?
//!
//!     cargo run --example bad_frees -- examples/shell.c

use whither::{Address, Analysis, Program};

fn main() -> Result<(), whither::Error> {
    let program = Program::load(std::env::args_os().skip(1))?;
    let solution = program.analyze(Analysis::Auto);
    for call in program.functions_named("free").flat_map(|free| solution.calls_to(free)) {
        let pointer = call.argument(0);
        if solution.targets(pointer).any(|object| object.is_outside()) {
            println!("{}: frees what may come from beyond the input", call.at());
            continue;
        }
        let is_wrong = |address: &Address| !address.object().is_heap() || !address.is_start();
        let wrong: Vec<Address> = solution.addresses(pointer).filter(is_wrong).collect();
        match &wrong[..] {
            [] => {}
            [only] => println!("{}: may free {only}", call.at()),
            [first, rest @ ..] => println!("{}: may free {first}, or {} more", call.at(), rest.len()),
        }
    }
    Ok(())
}
