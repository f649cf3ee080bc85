//! The instructions and initialisers that changed lines stand for.

use std::cell::LazyCell;
use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use rustc_hash::{FxHashMap, FxHashSet};
use whither_ir::cfg::Dominators;
use whither_ir::{FileId, FuncId, GlobalId, Op, Point, Position, Program, TypeKind};

use super::diff::FileChange;
use super::{constants, line_numbers};
use crate::effects::code_of;
use crate::error::Asked;
use crate::{Line, Location};

/// What changes.
#[derive(Clone, Debug, Default)]
pub struct Seeds {
    pub points: FxHashSet<Point>,
    /// Their initial values.
    pub globals: Vec<GlobalId>,
}

/// What one source file holds, by line.
#[derive(Default)]
struct Listing {
    path: String,
    code: BTreeMap<u32, Vec<Point>>,
    globals: BTreeMap<u32, Vec<GlobalId>>,
    /// Each with its first and last line.
    functions: Vec<(FuncId, u32, u32)>,
}

impl Listing {
    fn new(program: &Program, files: &[FileId]) -> Self {
        let path = files.first().map(|&file| program.files[file].clone()).unwrap_or_default();
        let (mut listing, mut last_lines) = (Self { path, ..Self::default() }, FxHashMap::default());
        let line_of = |at: Option<Position>| at.filter(|at| files.contains(&at.file)).map(|at| at.line);
        for (function, body) in program.input_bodies() {
            for (inst, line) in body.insts.iter().filter_map(|(id, inst)| Some((id, line_of(inst.at)?))) {
                listing.code.entry(line).or_default().push(Point { function, inst });
                last_lines.entry(function).and_modify(|last: &mut u32| *last = line.max(*last)).or_insert(line);
            }
            let span = line_of(program.functions[function].at).zip(last_lines.get(&function));
            listing.functions.extend(span.map(|(first, &last)| (function, first, last)));
        }
        // Equal strings share one global, so a string does not belong to the line that it is said to be on.
        for (id, global) in program.globals.iter().filter(|(_, global)| !global.symbol.starts_with(".str")) {
            line_of(global.at).into_iter().for_each(|line| listing.globals.entry(line).or_default().push(id));
        }
        listing
    }

    fn around(&self, line: u32) -> impl Iterator<Item = FuncId> {
        self.functions.iter().filter(move |(_, first, last)| (*first..=*last).contains(&line)).map(|it| it.0)
    }
}

impl Seeds {
    pub fn add_line(&mut self, program: &Program, line: &Line) -> Asked<()> {
        let files = line.files(program)?;
        let listing = Listing::new(program, &files);
        if !(self.add_exact(program, &listing, line.number()) | self.add_uses(program, &listing, &[line.number()])) {
            for (function, insts) in code_of(program, line)? {
                self.add_code(program, &insts.into_iter().map(|inst| Point { function, inst }).collect::<Vec<_>>());
            }
        }
        Ok(())
    }

    /// Returns the changed lines that are neither comments nor tied to code. `None` if the program lacks the file.
    pub fn add_change(&mut self, program: &Program, change: &FileChange) -> Option<Vec<Location>> {
        let (file, listing) = (*change.files.first()?, Listing::new(program, &change.files));
        let mut loose = Vec::new();
        self.add_uses(program, &listing, &change.added.iter().filter(|it| it.1).map(|it| it.0).collect::<Vec<_>>());
        for &(line, is_code) in &change.added {
            if !self.add_exact(program, &listing, line) && is_code && !self.add_beside(program, &listing, line) {
                loose.push(line);
            }
        }
        self.add_moved(program, &listing, &change.moved);
        for &line in &change.removed_before {
            // What the code did is not known, so all of its function may behave otherwise.
            let inside: Vec<FuncId> =
                listing.around(line).filter(|it| listing.around(line.saturating_sub(1)).any(|at| at == *it)).collect();
            inside.iter().for_each(|&function| self.add_function(program, function));
            if inside.is_empty() {
                self.add_initialiser(program, &listing, line);
                loose.push(line);
            }
        }
        Some(
            loose
                .into_iter()
                .filter_map(|line| Location::of(program, Some(Position { file, line, column: 0 })))
                .collect(),
        )
    }

    /// Of lines that have only moved, the code and the initialisers that use their own number.
    fn add_moved(&mut self, program: &Program, listing: &Listing, moved: &[RangeInclusive<u32>]) {
        let source = LazyCell::new(|| line_numbers::Source::read(&listing.path));
        for lines in moved {
            for (&line, points) in listing.code.range(lines.clone()) {
                let numbers = source.statement_at(line);
                let uses_one = |at: &Point| line_numbers::is_used_by(program, &program.inst(*at).op, &numbers);
                if points.iter().any(uses_one) {
                    self.add_code(program, points);
                }
            }
            for (&line, globals) in listing.globals.range(lines.clone()) {
                let numbers = source.statement_at(line);
                self.globals.extend(globals.iter().filter(|&&id| line_numbers::is_in(program, id, &numbers)));
            }
            for line in source.naming_their_number(lines) {
                _ = self.add_exact(program, listing, line) || self.add_beside(program, listing, line);
            }
        }
    }

    /// False if nothing is on the line.
    fn add_exact(&mut self, program: &Program, listing: &Listing, line: u32) -> bool {
        let headed: Vec<FuncId> = listing.functions.iter().filter(|it| it.1 == line).map(|it| it.0).collect();
        headed.iter().for_each(|&function| self.add_function(program, function));
        let (code, globals) = (listing.code.get(&line), listing.globals.get(&line));
        code.into_iter().for_each(|points| self.add_code(program, points));
        self.globals.extend(globals.into_iter().flatten());
        !headed.is_empty() || code.is_some() || globals.is_some()
    }

    /// The lines that use the constants which these lines define. False if there are none.
    fn add_uses(&mut self, program: &Program, listing: &Listing, lines: &[u32]) -> bool {
        let is_computed = |at: &Point| {
            let (op, mut has_value) = (&program.inst(*at).op, false);
            op.for_each_operand(|operand| has_value |= operand.value().is_some());
            op.as_call().is_some() || has_value && matches!(op, Op::Bind { .. } | Op::Load { .. })
        };
        let definitions = lines.iter().map(|&line| constants::Definition {
            line,
            function: listing.functions.iter().find(|it| (it.1..=it.2).contains(&line)).map(|it| it.1..=it.2),
            is_computed: listing.code.get(&line).is_some_and(|code| code.iter().any(is_computed)),
        });
        let mut found = false;
        for (path, lines) in constants::uses(program, &listing.path, definitions) {
            let files: Vec<FileId> = program.files.iter().filter(|it| it.1 == path).map(|it| it.0).collect();
            let listing = Listing::new(program, &files);
            for line in lines {
                found |= self.add_exact(program, &listing, line) || self.add_beside(program, &listing, line);
            }
        }
        found
    }

    /// Part of a longer statement, or a label, belongs to the code before or after it. False outside all functions,
    /// where it may continue a table.
    fn add_beside(&mut self, program: &Program, listing: &Listing, line: u32) -> bool {
        let is_inside = listing.around(line).next().is_some();
        if is_inside {
            let sides = [listing.code.range(..line).next_back(), listing.code.range(line..).next()];
            sides.into_iter().flatten().for_each(|(_, points)| self.add_code(program, points));
        } else {
            self.add_initialiser(program, listing, line);
        }
        is_inside
    }

    fn add_function(&mut self, program: &Program, function: FuncId) {
        self.points.extend(program.body(function).insts.keys().map(|inst| Point { function, inst }));
    }

    /// A line with nothing but a jump, such as `break`, changes where the branch above it leads.
    fn add_code(&mut self, program: &Program, points: &[Point]) {
        self.points.extend(points);
        if !points.iter().all(|&at| matches!(program.inst(at).op, Op::Jump(_))) {
            return;
        }
        for &Point { function, inst } in points {
            let (body, parents) = (program.body(function), Dominators::new(program.body(function)).parent);
            let above = std::iter::successors(parents[body.block_of(inst)], |&block| parents[block]);
            let mut branches = above.map(|block| body.terminator(block));
            let branch = branches.find(|&inst| matches!(body.insts[inst].op, Op::Branch { .. }));
            self.points.extend(branch.map(|inst| Point { function, inst }));
        }
    }

    /// A line outside all functions may continue the table that was declared last.
    fn add_initialiser(&mut self, program: &Program, listing: &Listing, line: u32) {
        let Some((&declared, globals)) = listing.globals.range(..line).next_back() else { return };
        let is_table = |global: &&GlobalId| {
            let kind = program.globals[**global].ty.map(|ty| &program.types[ty].kind);
            matches!(kind, Some(TypeKind::Array(_) | TypeKind::Record(_)))
        };
        if listing.code.range(declared..line).next().is_none() {
            self.globals.extend(globals.iter().filter(is_table));
        }
    }
}
