//! The address that a question follows.

use whither_analysis::Solution;
use whither_analysis::memory::{Flags, ObjectId, ObjectKind, ObjectSet, PointsTo};
use whither_ir::{FileId, Operand, Point, Program, Region, names};

use crate::error::{Asked, QueryError};
use crate::expression::of_input;
use crate::targets::BLOCK;
use crate::{Focus, Line, Namer};

#[derive(Clone, Debug)]
pub struct Goal {
    /// Any address in any of these.
    pub objects: ObjectSet,
    /// Null, or the outside, if the goal is one of those.
    pub flags: Flags,
    /// The flags that may stand for it in a set.
    hidden_by: Flags,
    /// Whether the outside has it without being given it.
    pub starts_outside: bool,
    /// The line by which its blocks were named.
    pub line: Option<(FileId, u32)>,
}

impl Goal {
    pub fn objects(solution: &Solution, objects: ObjectSet) -> Self {
        let (program, facts) = (solution.program(), solution.facts());
        let is_foreign = |object: ObjectId| match facts.objects()[object].kind {
            ObjectKind::Global(global) => program.globals[global].library || !program.globals[global].defined,
            _ => false,
        };
        let starts_outside = objects.iter().any(is_foreign);
        let outside = if starts_outside || objects.intersects(facts.escaped()) { Flags::OUTSIDE } else { Flags::NONE };
        Self { objects, flags: Flags::NONE, hidden_by: outside | Flags::UNKNOWN, starts_outside, line: None }
    }

    pub fn outside() -> Self {
        Self::flag(Flags::OUTSIDE, Flags::OUTSIDE | Flags::UNKNOWN)
    }

    fn flag(flags: Flags, hidden_by: Flags) -> Self {
        Self { objects: ObjectSet::default(), flags, hidden_by, starts_outside: true, line: None }
    }

    /// A function, a variable (`x` or `function:x`), the blocks from `FILE:LINE`, an object as `points-to` prints it,
    /// `null` or `outside`.
    pub fn named(solution: &Solution, name: &str) -> Asked<Self> {
        let (program, facts) = (&**solution.program(), solution.facts());
        let (namer, name) = (Namer::new(program, facts), bare(name));
        let line = name.parse::<Line>().ok().and_then(|line| Some((line.files(program).ok()?, line.number())));
        let mut found = Vec::new();
        for id in facts.objects().ids() {
            let object = &facts.objects()[id];
            let is_on_line = |call: Point| {
                let place = program.inst(call).at.zip(line.as_ref());
                place.is_some_and(|(at, (files, number))| at.line == *number && files.contains(&at.file))
            };
            let is_labelled = || {
                let (target, _) = namer.object(id);
                target.name == name || target.to_string() == name
            };
            let is_meant = match object.kind {
                ObjectKind::Absolute => is_labelled(),
                ObjectKind::Function(function) => is_called(&program.functions[function].symbol, name),
                ObjectKind::Global(global) => is_labelled() || is_called(&program.globals[global].symbol, name),
                ObjectKind::Allocated(Region::Stack, site) => {
                    let (target, _) = namer.object(id);
                    let owner = name.strip_suffix(&target.name).and_then(|rest| rest.strip_suffix(':'));
                    target.name == name
                        || owner.is_some_and(|it| is_called(&program.functions[site.function].symbol, it))
                }
                ObjectKind::Allocated(Region::Heap, site) if line.is_some() => {
                    let mut calls = [site].into_iter().chain(object.path.iter().copied());
                    let outermost = object.path.last().unwrap_or(&site).function;
                    calls.clone().any(is_on_line)
                        || calls.all(|call| namer.is_in_library(call))
                            && namer.entries(outermost).iter().any(|entry| is_on_line(entry.call))
                }
                ObjectKind::Allocated(Region::Heap, site) => {
                    (name.starts_with(BLOCK) || !namer.is_in_library(site)) && is_labelled()
                }
            };
            found.extend(is_meant.then_some(id));
        }
        match name {
            _ if !found.is_empty() => {
                let line = line.map(|(files, number)| (files[0], number));
                Ok(Self { line, ..Self::objects(solution, found.into_iter().collect()) })
            }
            "outside" => Ok(Self::outside()),
            "null" | "NULL" | "nullptr" => {
                Ok(Self::flag(Flags::NULL, Flags::NULL | Flags::NUMBER | Flags::OUTSIDE | Flags::UNKNOWN))
            }
            _ if line.is_some() => {
                Err(QueryError::new(format!("no block is allocated at {name} by code that can run")))
            }
            // The locals of a function that never runs are no objects.
            _ if has_local(program, name) => Ok(Self::objects(solution, ObjectSet::default())),
            _ => Err(unknown(program, name)),
        }
    }

    /// Refuses a name that can mean nothing, whatever the analysis finds. `unsolved` has no locals or blocks.
    pub fn check(unsolved: &Solution, name: &str) -> Asked<()> {
        let (program, name) = (unsolved.program(), bare(name));
        // An object without a source name is called by its function and instruction.
        let is_numbered = name.rsplit_once(":i").is_some_and(|(_, number)| number.parse::<u32>().is_ok());
        if name.starts_with(BLOCK) || name.contains(":%") || is_numbered {
            return Ok(());
        }
        match name.parse::<Line>() {
            Ok(line) if program.has_debug_info() => line.points(program).map(drop),
            _ => Self::named(unsolved, name).map(drop),
        }
    }

    pub fn is_in(&self, set: &PointsTo) -> bool {
        set.flags().has(self.hidden_by) || set.groups().iter().any(|group| group.objects.intersects(&self.objects))
    }

    /// Whether a constant operand is the address itself.
    pub fn is(&self, solution: &Solution, constant: Operand) -> bool {
        let set = solution.facts().objects().constant(constant);
        self.flags == Flags::NULL && constant == Operand::NULL || set.objects().intersects(&self.objects)
    }
}

fn bare(name: &str) -> &str {
    name.trim().trim_start_matches(['&', '@'])
}

fn is_called(symbol: &str, name: &str) -> bool {
    symbol == name || names::is_called(symbol, name)
}

/// As `x` or `function:x`.
fn has_local(program: &Program, name: &str) -> bool {
    let (owner, name) = name.rsplit_once(':').map_or((None, name), |(owner, name)| (Some(owner), name));
    program.bodies().any(|(function, body)| {
        body.variables.values().any(|it| it.name == name)
            && owner.is_none_or(|owner| is_called(&program.functions[function].symbol, owner))
    })
}

fn unknown(program: &Program, name: &str) -> QueryError {
    let focus = Focus::own(program);
    let functions = program.functions.keys().filter(|&id| focus.unfolds_function(id)).map(|id| &program.functions[id]);
    let functions: Vec<_> = functions.collect();
    let locals = functions.iter().flat_map(|it| &it.body).flat_map(|body| body.variables.values());
    let globals = of_input(program).map(|it| it.1).filter(|it| it.at.is_none_or(|at| focus.unfolds_position(at)));
    let known = functions.iter().map(|it| names::short(&it.symbol)).chain(locals.map(|it| it.name.clone()));
    QueryError::unknown("function, variable or block", name, known.chain(globals.map(|it| it.name())))
}
