//! Runs random Alias programs by the semantics of the language, which shares nothing with their lowering, and holds
//! every analysis to what the blocks then referred to.

use std::collections::BTreeSet;

use whither::{Analysis, Line};

use crate::load;

const DECLARATIONS: &str = "\
region Local, Heap
region Node in Heap
type Pair = Node { a, b: Heap }
block x, y, z: Local
block p: Local { b, a: Heap }
";
const FIRST_LINE: usize = 6;
const STATEMENTS: usize = 9;
const REGIONS: [&str; 3] = ["Local", "Heap", "Node"];
/// The declared blocks, each with its region.
const BLOCKS: [(&str, usize); 6] = [("x", 0), ("y", 0), ("z", 0), ("p.b", 0), ("p.a", 1), ("p", 0)];
const PARTS: [&str; 2] = ["a", "b"];

struct Dice(u64);

impl Dice {
    fn below(&mut self, limit: usize) -> usize {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (self.0 >> 33) as usize % limit
    }

    fn pick(&mut self, items: &[usize]) -> Option<usize> {
        (!items.is_empty()).then(|| items[self.below(items.len())])
    }
}

enum Expression {
    Block(usize),
    NewPair,
    Some(usize),
    Any,
    Value(Box<Self>),
    Part(Box<Self>, usize),
    Region(Box<Self>),
}

enum Statement {
    Assign(Expression, Expression),
    Black(Option<usize>, Expression),
    /// To a statement, or else on.
    Goto(usize),
}

impl Expression {
    fn random(dice: &mut Dice) -> Self {
        match dice.below(16) {
            0..6 => Self::Block(dice.below(BLOCKS.len())),
            6 | 7 => Self::NewPair,
            8 => Self::Some(dice.below(REGIONS.len())),
            9 if dice.below(3) == 0 => Self::Any,
            9..13 => Self::Value(Self::Block(dice.below(5)).into()),
            13 => Self::Part(Self::Value(Self::Block(dice.below(5)).into()).into(), dice.below(2)),
            14 => Self::Value(Self::Part(Self::Value(Self::Block(dice.below(5)).into()).into(), dice.below(2)).into()),
            _ => Self::Region(Self::random(dice).into()),
        }
    }

    fn text(&self) -> String {
        match self {
            Self::Block(block) => format!("&{}", BLOCKS[*block].0),
            Self::NewPair => "new Pair".into(),
            Self::Some(region) => format!("some {}", REGIONS[*region]),
            Self::Any => "any".into(),
            Self::Value(inner) => format!("*({})", inner.text()),
            Self::Part(inner, part) => format!("&({})->{}", inner.text(), PARTS[*part]),
            Self::Region(inner) => format!("region({})", inner.text()),
        }
    }
}

impl Statement {
    fn random(dice: &mut Dice) -> Self {
        match dice.below(12) {
            0 => Self::Black(Some(dice.below(5)).filter(|&it| it < REGIONS.len()), Expression::random(dice)),
            1 => Self::Goto(dice.below(STATEMENTS)),
            2..8 => Self::Assign(Expression::Block(dice.below(5)), Expression::random(dice)),
            _ => match Expression::random(dice) {
                Expression::Block(_) | Expression::NewPair => Self::random(dice),
                target => Self::Assign(target, Expression::random(dice)),
            },
        }
    }

    fn text(&self, number: usize) -> String {
        match self {
            Self::Assign(target, value) => format!("*({}) = {}", target.text(), value.text()),
            Self::Black(open, argument) => format!("black {} ({})", open.map_or("", |it| REGIONS[it]), argument.text()),
            Self::Goto(target) => format!("goto {target}, {}", number + 1),
        }
    }
}

struct Block {
    /// As answers name it.
    name: String,
    region: usize,
    parts: Option<[usize; 2]>,
    value: Option<usize>,
}

struct Machine {
    dice: Dice,
    blocks: Vec<Block>,
}

/// The outer `None` ends a run at an operation that has no meaning; the inner one is `undef`.
type Outcome = Option<Option<usize>>;

impl Machine {
    fn make(&mut self, name: String, region: usize, parts: Option<[usize; 2]>) -> usize {
        self.blocks.push(Block { name, region, parts, value: None });
        self.blocks.len() - 1
    }

    fn members(&self, region: usize) -> Vec<usize> {
        let is_in =
            |&block: &usize| self.blocks[block].region == region || (self.blocks[block].region, region) == (2, 1);
        (0..self.blocks.len()).filter(is_in).collect()
    }

    fn simple(&self, block: Option<usize>) -> Option<usize> {
        block.filter(|&it| self.blocks[it].parts.is_none())
    }

    fn evaluate(&mut self, expression: &Expression, line: usize) -> Outcome {
        let mut inner = |inner: &Expression| self.evaluate(inner, line).flatten();
        let region = match expression {
            Expression::Block(block) => return Some(Some(*block)),
            Expression::Value(of) => {
                return inner(of).and_then(|it| self.simple(Some(it))).map(|it| self.blocks[it].value);
            }
            Expression::Part(of, part) => {
                return inner(of).and_then(|it| self.blocks[it].parts).map(|it| Some(it[*part]));
            }
            Expression::Region(of) => inner(of).map(|it| self.blocks[it].region)?,
            Expression::Some(region) => *region,
            Expression::Any => return Some(self.dice.below(self.blocks.len() + 1).checked_sub(1)),
            Expression::NewPair => {
                let name = format!("block from t.alias:{line}");
                let parts = [self.make(format!("{name}.a"), 2, None), self.make(format!("{name}.b"), 1, None)];
                return Some(Some(self.make(name, 2, Some(parts))));
            }
        };
        let members = self.members(region);
        self.dice.pick(&members).map(Some)
    }

    fn black_box(&mut self, open: Option<usize>, argument: Option<usize>) {
        let mut visible: Vec<usize> = open.iter().flat_map(|&region| self.members(region)).chain(argument).collect();
        for region in open.into_iter().flat_map(|region| [region; 2]) {
            let mut made = |parts| {
                let region = if region == 1 { 1 + self.dice.below(2) } else { region };
                self.make(format!("pseudo-block of {}", REGIONS[region]), region, parts)
            };
            let parts = [made(None), made(None)];
            visible.push(made(Some(parts)));
        }
        let mut next = 0;
        while let Some(block) = visible.get(next).map(|&it| &self.blocks[it]) {
            let reached: Vec<usize> = block.parts.into_iter().flatten().chain(block.value).collect();
            visible.extend(reached.into_iter().filter(|it| !visible.contains(it)).collect::<Vec<_>>());
            next += 1;
        }
        for _ in 0..4 {
            let (target, value) = (self.dice.pick(&visible), self.dice.pick(&visible));
            self.simple(target).into_iter().for_each(|target| self.blocks[target].value = value);
        }
    }

    /// Adds each line, simple declared block and name of what that referred to there.
    fn run(seed: u64, program: &[Statement], seen: &mut BTreeSet<(usize, usize, String)>) -> Option<()> {
        let mut machine = Self { dice: Dice(seed), blocks: Vec::new() };
        for (name, region) in BLOCKS {
            machine.make(name.to_owned(), region, (name == "p").then_some([4, 3]));
        }
        let mut number = 0;
        for _ in 0..40 {
            let (line, name) =
                (FIRST_LINE + number, |it: Option<usize>| it.map_or("null", |it| &machine.blocks[it].name));
            seen.extend((0..5).map(|block| (line, block, name(machine.blocks[block].value).to_owned())));
            number += 1;
            match program.get(number - 1)? {
                Statement::Assign(target, value) => {
                    let (target, value) = (machine.evaluate(target, line)?, machine.evaluate(value, line)?);
                    let target = machine.simple(target)?;
                    machine.blocks[target].value = value;
                }
                Statement::Black(open, argument) => {
                    let argument = machine.evaluate(argument, line)?;
                    machine.black_box(*open, argument);
                }
                Statement::Goto(target) => number = [number, *target][machine.dice.below(2)],
            }
        }
        Some(())
    }
}

#[test]
fn no_run_contradicts_any_analysis() {
    let mut facts = 0;
    for seed in 0..60 {
        let mut dice = Dice(seed);
        let statements: Vec<Statement> = (0..STATEMENTS).map(|_| Statement::random(&mut dice)).collect();
        let lines = statements.iter().enumerate().map(|(number, it)| format!("{number}: {}\n", it.text(number)));
        let text = format!("{DECLARATIONS}{}{STATEMENTS}: stop\n", lines.collect::<String>());
        let (program, mut seen) = (load("t.alias", &text), BTreeSet::new());
        (0..40).for_each(|run| _ = Machine::run(run, &statements, &mut seen));
        facts += seen.iter().filter(|(.., name)| name != "null").count();
        for &analysis in Analysis::ALL {
            let solution = program.analyze(analysis);
            for (line, block, name) in &seen {
                let claimed = solution.points_to(BLOCKS[*block].0, Some(&Line::new("t.alias", *line as u32))).unwrap();
                let object = name.trim_end_matches(".a").trim_end_matches(".b");
                // An analysis that clones `main` adds a call path to the name of a block.
                let plain = |name: String| {
                    name.split_once(" (").zip(name.rsplit_once(')')).map_or(name.clone(), |(a, b)| a.0.to_owned() + b.1)
                };
                let covers = |it: &whither::Target| {
                    plain(it.to_string()) == *name || plain(it.name.clone()) == object && it.stride > 0
                };
                let (analysis, block, targets) = (analysis.name(), BLOCKS[*block].0, &claimed[0].targets);
                assert!(
                    targets.iter().any(covers),
                    "{text}{analysis}: at line {line}, {block} was {name}, not in {targets:?}"
                );
            }
        }
    }
    assert!(facts > 500, "the runs saw only {facts} references");
}
