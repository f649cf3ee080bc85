//! Prints a program that stresses one dimension, for `bench/scaling`: `scaled KIND SIZE`.

use whither_testkit::{Scaled, scaled};

fn main() {
    let arguments: Vec<String> = std::env::args().collect();
    let kind = arguments.get(1).and_then(|name| Scaled::ALL.into_iter().find(|kind| format!("{kind:?}") == *name));
    match (kind, arguments.get(2).and_then(|size| size.parse().ok())) {
        (Some(kind), Some(size)) => print!("{}", scaled(kind, size)),
        _ => {
            eprintln!("usage: scaled KIND SIZE, where KIND is one of {:?}", Scaled::ALL);
            std::process::exit(2);
        }
    }
}
