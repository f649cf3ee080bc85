//! Which functions can reach `system` or its like, and where is each command run?
//!
//!     cargo run --example reach_system -- examples/shell.c

use whither::{Analysis, Program};

fn main() -> Result<(), whither::Error> {
    let program = Program::load(std::env::args_os().skip(1))?;
    let solution = program.analyze(Analysis::Auto);
    for shell in ["system", "popen"].into_iter().flat_map(|name| program.functions_named(name)) {
        for call in solution.calls_to(shell) {
            let is_fixed = solution.targets(call.argument(0)).all(|command| command.is_constant());
            println!("{}: {shell} runs {}", call.at(), if is_fixed { "a constant" } else { "a computed command" });
        }
        let mut callers: Vec<_> = solution.reaching(shell).filter(|function| function.is_defined()).collect();
        callers.sort_by_key(|function| function.at());
        for function in callers {
            println!("{}: {function} can reach {shell}", function.at());
        }
    }
    Ok(())
}
