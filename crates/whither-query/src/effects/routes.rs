//! How the values of a function derive from its parameters, so that one call can be told from another.
//!
//! ```text
//! v = parameter i      (i)
//! v = alloc            (fresh v)
//! v = u + k            each route of u, and then that step
//! v = *u               if loads through u are followed, each route of u, and then a load
//! v = phi(a, b)        the routes of both; around a loop, the steps become one stride
//! v = f(a)             what f returns, with the routes of a for its parameter
//! otherwise            (known v): the set that the analysis gives v
//! ```

use cranelift_entity::SecondaryMap;
use smallvec::{SmallVec, smallvec};
use whither_analysis::Facts;
use whither_analysis::memory::{PointsTo, Step, gcd};
use whither_ir::graph::Components;
use whither_ir::{Body, Call, Function, InstId, Op, Operand, Operator, ValueId};

/// A value with more routes, or a longer one, is taken as the analysis gives it.
const MAX_ROUTES: usize = 6;
const MAX_MOVES: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Root {
    /// By position. One past the last stands for all further arguments.
    Parameter(usize),
    /// It points only to blocks that this call of the function made.
    Fresh(ValueId),
    Known(Operand),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Move {
    Step(Step),
    Load(u32),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Route {
    pub root: Root,
    pub moves: SmallVec<[Move; 1]>,
}

/// Empty for a value that is no address.
pub type Ways = SmallVec<[Route; 1]>;

impl From<Root> for Route {
    fn from(root: Root) -> Self {
        Self { root, moves: SmallVec::new() }
    }
}

impl Route {
    #[must_use]
    pub fn then(mut self, moves: &[Move]) -> Self {
        for &next in moves {
            match (self.moves.last_mut(), next) {
                (
                    Some(Move::Step(last @ Step::Offset { bytes: 0.., array: None, stride: 0 })),
                    Move::Step(Step::Offset { bytes: further @ 0.., array, stride }),
                ) => {
                    let Step::Offset { bytes, .. } = *last else { continue };
                    *last = Step::Offset { bytes: bytes.saturating_add(further), array, stride };
                }
                _ => self.moves.push(next),
            }
        }
        self
    }

    pub fn loads(&self) -> bool {
        self.moves.iter().any(|it| matches!(it, Move::Load(_)))
    }

    pub fn is_short(&self) -> bool {
        self.moves.len() <= MAX_MOVES
    }

    /// Where it leads from a root with the given set.
    pub fn follow(&self, facts: &dyn Facts, root: PointsTo) -> PointsTo {
        self.follow_with(root, |address, size| facts.contents(&address, size, None))
    }

    /// The same, with another way to load so many bytes.
    pub fn follow_with(&self, root: PointsTo, mut load: impl FnMut(PointsTo, u32) -> PointsTo) -> PointsTo {
        self.moves.iter().fold(root, |set, &next| match next {
            Move::Step(step) => set.step(step),
            Move::Load(size) => load(set, size),
        })
    }
}

/// The arguments that a call gives to the parameter at `position`.
pub fn arguments_for<'a>(call: &'a Call, callee: &Body, position: usize) -> &'a [Operand] {
    let further = call.arguments.get(position..).unwrap_or_default();
    if position < callee.parameters.len() { &further[..further.len().min(1)] } else { further }
}

/// The routes of each value of one function.
#[derive(Default)]
pub struct Routes {
    /// None for a value that is just known.
    ways: SecondaryMap<ValueId, Option<Ways>>,
    /// The values that are just a copy of a parameter or of an integer.
    numbers: SecondaryMap<ValueId, Option<Root>>,
    /// Of its first result, if that is wholly fresh, or wholly from its parameters.
    pub returned: Option<Ways>,
}

impl Routes {
    /// `callee` gives the one function that a call enters, with its routes, if they are known by now.
    /// `follows` says whether to follow the loads through an address.
    pub fn new<'a>(
        function: &Function,
        callee: impl Fn(InstId) -> Option<(&'a Body, &'a Routes)>,
        follows: impl Fn(Operand) -> bool,
    ) -> Self {
        let mut routes = Self::default();
        let Some(body) = &function.body else { return routes };
        for (position, &parameter) in body.parameters.iter().chain(&body.rest).enumerate() {
            routes.ways[parameter] = Some(smallvec![Root::Parameter(position).into()]);
        }
        for (value, &source) in body.copy_sources().iter() {
            let position = || body.parameters.iter().position(|&parameter| source == parameter.into());
            let integer = matches!(source, Operand::Int(_)).then_some(Root::Known(source));
            routes.numbers[value] = integer.or_else(|| position().map(Root::Parameter));
        }
        let definitions = body.definitions();
        let op_of = |value: u32| definitions[ValueId::from_u32(value)].map(|inst| (inst, &body.insts[inst].op));
        let inputs = |value: u32| op_of(value).map(|(_, op)| carriers(op, &follows)).unwrap_or_default();
        let input_values = |value: u32| inputs(value).into_iter().filter_map(Operand::value).map(ValueId::as_u32);
        let components = Components::new(body.values.len(), input_values);
        let numbers = components.numbers();
        for members in components.iter() {
            let is_member = |it: Operand| {
                it.value().is_some_and(|it| numbers[it.as_u32() as usize] == numbers[members[0] as usize])
            };
            let Some((inst, op)) = op_of(members[0]) else { continue };
            let entries = || members.iter().flat_map(|&member| inputs(member)).filter(|&it| !is_member(it));
            let ways = if inputs(members[0]).into_iter().any(is_member) {
                let ops = members.iter().filter_map(|&member| Some(op_of(member)?.1));
                around_loop(ops).map(|moves| routes.joined(entries(), &moves))
            } else {
                match op {
                    Op::Alloc { result, .. } => Some(smallvec![Root::Fresh(*result).into()]),
                    Op::Call(call) if call.results[0].as_u32() == members[0] => {
                        let ways = callee(inst).and_then(|(body, theirs)| routes.result(call, body, theirs));
                        ways.filter(|ways| {
                            !ways.iter().any(Route::loads) || call.arguments.iter().all(|&it| follows(it))
                        })
                    }
                    Op::Load { address, size, .. } if follows(*address) => {
                        Some(routes.joined(entries(), &[Move::Load(*size)]))
                    }
                    _ => moves_of(op).map(|moves| routes.joined(entries(), &moves)),
                }
            };
            for value in members.iter().map(|&member| ValueId::from_u32(member)) {
                routes.ways[value] = ways.clone().and_then(|ways| simplest(value, ways));
            }
        }
        let returns = body.live_insts().filter_map(|inst| match &body.insts[inst].op {
            Op::Return(values) => values.first().copied(),
            _ => None,
        });
        let all = |ways: &Ways, test: fn(Root) -> bool| ways.iter().all(|route| test(route.root));
        routes.returned = Some(routes.joined(returns, &[])).filter(|ways| {
            all(ways, |root| matches!(root, Root::Parameter(_))) || all(ways, |root| matches!(root, Root::Fresh(_)))
        });
        routes
    }

    pub fn of(&self, operand: Operand) -> Ways {
        match operand {
            Operand::Int(_) | Operand::Number | Operand::Undefined => Ways::new(),
            Operand::Value(value) if self.ways[value].is_some() => self.ways[value].clone().unwrap_or_default(),
            _ => smallvec![Root::Known(operand).into()],
        }
    }

    /// What a length is equal to, if that is a parameter or a constant.
    pub fn number(&self, operand: Operand) -> Option<Root> {
        operand.value().map_or(Some(Root::Known(operand)), |value| self.numbers[value])
    }

    fn joined(&self, operands: impl Iterator<Item = Operand>, moves: &[Move]) -> Ways {
        let mut ways = Ways::new();
        for route in operands.flat_map(|operand| self.of(operand)).map(|route| route.then(moves)) {
            if ways.len() > MAX_ROUTES || !ways.contains(&route) {
                ways.push(route);
            }
        }
        ways
    }

    fn result(&self, call: &Call, callee: &Body, theirs: &Self) -> Option<Ways> {
        let mut ways = Ways::new();
        for route in theirs.returned.as_ref()? {
            match route.root {
                Root::Parameter(position) => {
                    ways.extend(self.joined(arguments_for(call, callee, position).iter().copied(), &route.moves));
                }
                _ => ways.push(Root::Fresh(call.results[0]).into()),
            }
        }
        Some(ways)
    }
}

/// The operands whose routes a result may continue.
fn carriers(op: &Op, follows: impl Fn(Operand) -> bool) -> SmallVec<[Operand; 2]> {
    match op {
        Op::Copy { source: only, .. } | Op::Offset { base: only, .. } => smallvec![*only],
        Op::Load { address, .. } if follows(*address) => smallvec![*address],
        Op::Choose { options: all, .. } | Op::Compute { operator: Operator::Mix, operands: all, .. } => all[..].into(),
        Op::Phi { incoming, .. } => incoming.iter().map(|(_, operand)| *operand).collect(),
        Op::Call(call) => call.arguments[..].into(),
        _ => SmallVec::new(),
    }
}

/// What an instruction does to its carriers, if it only moves them.
fn moves_of(op: &Op) -> Option<SmallVec<[Move; 1]>> {
    match op {
        Op::Copy { .. } | Op::Choose { .. } | Op::Phi { .. } => Some(SmallVec::new()),
        Op::Compute { operator: Operator::Mix, .. } => Some(smallvec![Move::Step(Step::Anywhere)]),
        _ => Step::of(op).map(|step| smallvec![Move::Step(step)]),
    }
}

/// Moves that cover any number of turns through a cycle of instructions.
fn around_loop<'a>(ops: impl Iterator<Item = &'a Op>) -> Option<SmallVec<[Move; 2]>> {
    let (mut period, mut least, mut most) = (0, 0, 0);
    for op in ops {
        for next in moves_of(op)? {
            let Move::Step(Step::Offset { bytes, stride, .. }) = next else { return None };
            period = gcd(gcd(period, stride), u32::try_from(bytes.unsigned_abs()).ok()?);
            (least, most) = (bytes.min(least), bytes.max(most));
        }
    }
    // The longest step decides whether the pointer is still known to be in its member array.
    let steps = [Step::element(period), Step::bytes(if least < 0 { least } else { most })];
    Some(steps.into_iter().filter(|_| period > 0).map(Move::Step).collect())
}

/// `None` if the analysis's own set for the value says as much.
fn simplest(value: ValueId, ways: Ways) -> Option<Ways> {
    let all = |test: fn(&Route) -> bool| !ways.is_empty() && ways.iter().all(test);
    if all(|route| matches!(route.root, Root::Fresh(_)) && !route.loads()) {
        return Some(smallvec![Root::Fresh(value).into()]);
    }
    let is_cheap = ways.len() <= MAX_ROUTES && ways.iter().all(Route::is_short);
    (is_cheap && !all(|route| matches!(route.root, Root::Known(_)))).then_some(ways)
}
