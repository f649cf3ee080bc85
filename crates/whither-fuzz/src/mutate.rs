//! Makes new inputs from old ones.
//!
//! Without coverage to steer by, an input is kept if it was accepted, or refused in words not seen before.

use std::collections::HashSet;

use fastrand::Rng;

const LARGEST: usize = 1 << 16;
const KEPT: usize = 256;
const NUMBERS: &[&str] = &[
    "0",
    "1",
    "-1",
    "2",
    "7",
    "16",
    "4096",
    "65536",
    "2147483647",
    "2147483648",
    "-2147483648",
    "4294967295",
    "4294967296",
    "9223372036854775807",
    "-9223372036854775808",
    "18446744073709551615",
    "99999999999999999999",
];
const ODD: &[&str] = &["\0", "\r", "\n", "\t", "\"", "\\", "é", "\u{feff}", "\u{2028}", "𝒳"];

pub struct Corpus {
    seeds: Vec<Vec<u8>>,
    kept: Vec<Vec<u8>>,
    refusals: HashSet<String>,
    dice: Rng,
}

/// Words, numbers, and single bytes of anything else.
fn tokens(bytes: &[u8]) -> Vec<&[u8]> {
    let is_word = |byte: &u8| byte.is_ascii_alphanumeric() || *byte == b'_';
    bytes.chunk_by(|a, b| is_word(a) && is_word(b)).collect()
}

fn lines(bytes: &[u8]) -> Vec<&[u8]> {
    bytes.split_inclusive(|&byte| byte == b'\n').collect()
}

impl Corpus {
    pub fn new(seeds: &[Vec<u8>], seed: u64) -> Self {
        Self { seeds: seeds.to_vec(), kept: seeds.to_vec(), refusals: HashSet::new(), dice: Rng::with_seed(seed) }
    }

    pub fn refusals(&self) -> usize {
        self.refusals.len()
    }

    pub fn learn(&mut self, input: Vec<u8>, outcome: Result<(), String>) {
        // What is quoted, and the numbers, come from the input.
        let wording = |message: String| {
            message.split('`').step_by(2).flat_map(str::chars).filter(char::is_ascii_alphabetic).take(60).collect()
        };
        if outcome.err().is_none_or(|message| self.refusals.insert(wording(message))) {
            self.kept.push(input);
        }
        if self.kept.len() > KEPT {
            self.kept.swap_remove(self.dice.usize(..KEPT));
        }
    }

    pub fn next_input(&mut self) -> Vec<u8> {
        let pool = if self.dice.u8(..4) == 0 { &self.seeds } else { &self.kept };
        let mut input = pool[self.dice.usize(..pool.len())].clone();
        loop {
            input = self.mutate(&input);
            input.truncate(LARGEST);
            if self.dice.u8(..3) != 0 {
                return input;
            }
        }
    }

    fn mutate(&mut self, input: &[u8]) -> Vec<u8> {
        let dice = &mut self.dice;
        let donor = &self.seeds[dice.usize(..self.seeds.len())];
        let split = if dice.u8(..3) == 0 { lines } else { tokens };
        let (mut parts, spare) = (split(input), split(donor));
        if parts.is_empty() {
            return donor.clone();
        }
        let (here, there) = (dice.usize(..parts.len()), dice.usize(..parts.len()));
        let next =
            |wanted: fn(&u8) -> bool| (here..parts.len()).find(|&index| wanted(&parts[index][0])).unwrap_or(here);
        let (number, word, byte) = (next(u8::is_ascii_digit), next(u8::is_ascii_alphabetic), [dice.u8(..)]);
        let alike = |part: &&&[u8]| part[0].is_ascii_alphabetic() == parts[word][0].is_ascii_alphabetic();
        let other_word = spare[dice.usize(..spare.len())..].iter().find(alike).unwrap_or(&spare[0]);
        match dice.u8(..16) {
            0 | 1 => _ = parts.remove(here),
            2 | 3 => parts.insert(here, spare[dice.usize(..spare.len())]),
            4 => parts.swap(here, there),
            5 => parts.insert(here, parts[there]),
            6..=8 => parts[number] = NUMBERS[dice.usize(..NUMBERS.len())].as_bytes(),
            9..=11 => parts[word] = other_word,
            12 => parts.insert(here, ODD[dice.usize(..ODD.len())].as_bytes()),
            13 => parts[here] = &byte,
            14 => parts.truncate(here),
            // Repeating a few tokens makes deep nesting and long chains.
            _ => {
                let run = parts[here..parts.len().min(here + dice.usize(1..5))].repeat(1 << dice.u8(..14));
                parts.splice(here..here, run);
            }
        }
        parts.concat()
    }
}
