//! A seeded mutation fuzzer for the formats that whither parses itself. It runs on stable Rust.
//!
//!     cargo run --profile quick --example fuzz -- TARGET SECONDS [SEED]
//!
//! An input that panics or hangs is saved in `target/fuzz`. Once it is fixed, move it to `findings/`, under a name
//! that starts with its target and a dash, and the tests replay it. After an abort, the cause is in `TARGET-current`.

mod mutate;
mod targets;

use std::collections::HashSet;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::process::ExitCode;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use mutate::Corpus;

const HANG: Duration = Duration::from_secs(60);

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let number = |position: usize| arguments.get(position).and_then(|word| word.parse::<u64>().ok());
    let target = targets::ALL.iter().find(|(name, _)| arguments.first().is_some_and(|wanted| wanted == name));
    let (Some((name, make)), Some(seconds)) = (target, number(1)) else {
        let names: Vec<&str> = targets::ALL.iter().map(|(name, _)| *name).collect();
        eprintln!("usage: fuzz {} SECONDS [SEED]", names.join("|"));
        return ExitCode::from(2);
    };
    let findings = fuzz(name, &make(), Duration::from_secs(seconds), number(2).unwrap_or(1));
    if findings == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

/// Returns how many different places panicked.
fn fuzz(name: &str, target: &targets::Target, duration: Duration, seed: u64) -> usize {
    let folder = Path::new("target/fuzz");
    std::fs::create_dir_all(folder).expect("the folder for findings can be made");
    let current = folder.join(format!("{name}-current"));
    let (alive, pulse) = channel();
    let hung = format!("{} hangs", current.display());
    std::thread::spawn(move || {
        if std::iter::repeat_with(|| pulse.recv_timeout(HANG)).find_map(Result::err) == Some(RecvTimeoutError::Timeout)
        {
            eprintln!("{hung}");
            std::process::exit(1);
        }
    });
    let last_panic = Arc::new(Mutex::new(String::new()));
    let record = Arc::clone(&last_panic);
    std::panic::set_hook(Box::new(move |panic| *record.lock().unwrap() = panic.to_string()));

    let (mut corpus, start) = (Corpus::new(&target.seeds, seed), Instant::now());
    let (mut places, mut runs, mut accepted) = (HashSet::new(), 0u64, 0u64);
    while start.elapsed() < duration {
        let input = corpus.next_input();
        std::fs::write(&current, &input).expect("the input can be saved");
        match catch_unwind(AssertUnwindSafe(|| (target.run)(&input))) {
            Ok(outcome) => {
                accepted += u64::from(outcome.is_ok());
                corpus.learn(input, outcome);
            }
            Err(_) => {
                let message = last_panic.lock().unwrap().clone();
                if places.insert(message.lines().next().unwrap_or_default().to_owned()) {
                    let saved = folder.join(format!("{name}-{seed}-{runs}"));
                    std::fs::copy(&current, &saved).expect("the input can be saved");
                    println!("{}: {message:.400}", saved.display());
                }
            }
        }
        runs += 1;
        _ = alive.send(());
    }
    println!(
        "{name}: {runs} inputs, {accepted} accepted, {} kinds of refusal, {} findings",
        corpus.refusals(),
        places.len()
    );
    places.len()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_target_accepts_its_seeds_and_survives_some_damage() {
        for (name, make) in targets::ALL {
            let target = make();
            target.seeds.iter().for_each(|seed| assert_eq!((target.run)(seed), Ok(()), "{name}"));
            let mut corpus = Corpus::new(&target.seeds, 1);
            let refused = (0..100).filter(|_| (target.run)(&corpus.next_input()).is_err()).count();
            assert!(refused > 0, "{name}");
        }
    }

    #[test]
    fn past_findings_no_longer_panic() {
        for file in Path::new(env!("CARGO_MANIFEST_DIR")).join("findings").read_dir().unwrap() {
            let (file, name) = file.map(|file| (file.path(), file.file_name().into_string().unwrap())).unwrap();
            let (_, make) = targets::ALL.iter().find(|(target, _)| name.starts_with(&format!("{target}-"))).unwrap();
            println!("{name}: {:?}", (make().run)(&std::fs::read(file).unwrap()));
        }
    }
}
