//! The address that a question follows.

use whither_analysis::Solution;
use whither_analysis::memory::{Flags, ObjectId, ObjectKind, ObjectSet, PointsTo};
use whither_ir::{Operand, Region, names};

use crate::error::{Asked, QueryError};
use crate::{Line, Namer};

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
        Self { objects, flags: Flags::NONE, hidden_by: outside | Flags::UNKNOWN, starts_outside }
    }

    /// A function, a variable (`x` or `function:x`), the blocks from `FILE:LINE`, an object as `points-to` prints it,
    /// `null` or `outside`.
    pub fn named(solution: &Solution, name: &str) -> Asked<Self> {
        let (program, facts) = (&**solution.program(), solution.facts());
        let (namer, name) = (Namer { program, facts }, name.trim().trim_start_matches(['&', '@']));
        let line = name.parse::<Line>().ok().and_then(|line| Some((line.files(program).ok()?, line.number())));
        let (mut found, mut known) = (Vec::new(), Vec::new());
        for id in facts.objects().ids() {
            let (object, (target, _)) = (&facts.objects()[id], namer.object(id));
            let label = target.to_string();
            let is_meant = match object.kind {
                _ if target.name == name || label == name => true,
                ObjectKind::Absolute => false,
                ObjectKind::Function(function) => names::is_called(&program.functions[function].symbol, name),
                ObjectKind::Global(global) => names::is_called(&program.globals[global].symbol, name),
                ObjectKind::Allocated(Region::Stack, site) => {
                    let owner = name.strip_suffix(&target.name).and_then(|rest| rest.strip_suffix(':'));
                    owner.is_some_and(|owner| names::is_called(&program.functions[site.function].symbol, owner))
                }
                ObjectKind::Allocated(Region::Heap, site) => line.as_ref().is_some_and(|(files, number)| {
                    let mut places = object.path.iter().chain([&site]).filter_map(|&call| program.inst(call).at);
                    places.any(|at| at.line == *number && files.contains(&at.file))
                }),
            };
            found.extend(is_meant.then_some(id));
            known.push(label);
        }
        let flag = |flags, hidden_by, starts_outside| {
            Ok(Self { objects: ObjectSet::default(), flags, hidden_by, starts_outside })
        };
        match name {
            _ if !found.is_empty() => Ok(Self::objects(solution, found.into_iter().collect())),
            "outside" => flag(Flags::OUTSIDE, Flags::OUTSIDE | Flags::UNKNOWN, true),
            "null" | "NULL" | "nullptr" => {
                flag(Flags::NULL, Flags::NULL | Flags::NUMBER | Flags::OUTSIDE | Flags::UNKNOWN, true)
            }
            _ if line.is_some() => {
                Err(QueryError::new(format!("no block is allocated at {name} by code that can run")))
            }
            // The locals of a function that never runs are no objects.
            _ if program.bodies().any(|(_, body)| body.variables.values().any(|it| it.name == name)) => {
                Ok(Self::objects(solution, ObjectSet::default()))
            }
            _ => Err(QueryError::unknown("function, variable or block", name, known)),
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
