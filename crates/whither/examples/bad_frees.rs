//! Which calls of `free` may get something that is not on the heap?
//!
//!     cargo run --example bad_frees -- examples/shell.c

use whither::{Analysis, Object, Program};

fn main() -> Result<(), whither::Error> {
    let program = Program::load(std::env::args_os().skip(1))?;
    let solution = program.analyze(Analysis::Auto);
    let (mut proved, mut unknown) = (0, 0);
    for call in program.functions_named("free").flat_map(|free| solution.calls_to(free)) {
        let wrong: Vec<Object> = solution.targets(call.argument(0)).filter(|object| !object.is_heap()).collect();
        match &wrong[..] {
            [] => proved += 1,
            [first, ..] if first.is_outside() => unknown += 1,
            [only] => println!("{}: may free {only}", call.at()),
            [first, rest @ ..] => println!("{}: may free {first}, or {} more", call.at(), rest.len()),
        }
    }
    println!("other calls: {proved} get only blocks, and {unknown} may get memory from beyond the input");
    Ok(())
}
