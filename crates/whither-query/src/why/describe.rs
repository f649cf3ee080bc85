//! A chain of hops as one sentence for each source line.

use whither_analysis::Solution;
use whither_analysis::memory::ObjectSet;
use whither_analysis::types::Evidence;
use whither_ir::{FuncId, Op, Operand, Operator, Position, Program, Region, ValueId, names};

use super::folding::{homes, taken_function};
use super::search::Spot;
use super::{Goal, Hop, Link, Step, Use};
use crate::effects::routes::{Root, Route, Routes};
use crate::effects::{Footprint, example};
use crate::expression::variable_of;
use crate::reach::Entry;
use crate::{Focus, Location, Namer, Symbol, casts};

struct Narrator<'a> {
    program: &'a Program,
    namer: Namer<'a>,
    links: &'a [Link],
    /// For each link inside a library, the user's call that stands for it.
    homes: Vec<Option<Entry>>,
    uses: &'a [Use],
}

pub fn steps(solution: &Solution, focus: Focus, goal: &Goal, links: &[Link], uses: &[Use]) -> Vec<Step> {
    let (program, namer) = (focus.program, Namer::with_focus(focus, solution.facts()));
    let narrator = Narrator { program, homes: homes(&namer, goal, links), namer, links, uses };
    let (mut steps, mut start, mut spot) = (Vec::new(), 0, None);
    for index in 0..links.len() {
        let next = narrator.spot(index);
        if next.is_some() && spot.is_some() && (next != spot || spot == Some(Spot::Elsewhere)) {
            steps.push(narrator.step(start..index));
            let is_own = narrator.homes[index - 1].or(narrator.homes[index]).is_none();
            steps.extend(is_own.then(|| narrator.hand_over(&links[index - 1], &links[index])).flatten());
            steps.extend(narrator.join(solution, &links[index - 1], &links[index]));
            start = index;
        }
        spot = next.or(spot);
    }
    steps.push(narrator.step(start..links.len()));
    steps
}

impl Narrator<'_> {
    fn spot(&self, index: usize) -> Option<Spot> {
        let Some(home) = self.homes[index] else { return self.links[index].spot };
        self.program.inst(home.call).at.map(|at| Spot::Line(at.file, at.line))
    }

    fn step(&self, range: std::ops::Range<usize>) -> Step {
        let (links, is_first) = (&self.links[range.clone()], range.start == 0);
        let main = range.clone().find(|&index| self.spot(index).is_some()).unwrap_or(range.start);
        let (main, home) = (&self.links[main], self.homes[main]);
        let phrase = |index: usize| {
            self.homes[index].map_or_else(|| self.attributed(index), |it| self.folded(index, &range, it))
        };
        let mut phrases: Vec<String> = range.clone().filter_map(phrase).collect();
        let last = links.iter().rfind(|link| link.spot.is_some()).unwrap_or(main);
        if let (Hop::Value(function, value), None) = (last.hop, self.homes[range.end - 1]) {
            phrases.extend(variable_of(self.program.body(function), value).map(|name| format!("assigned to `{name}`")));
        }
        phrases.dedup();
        if phrases.is_empty() {
            phrases.push(self.plain_phrase(main, is_first));
        }
        let subject = match links[0].hop {
            Hop::Taken(_, Operand::NULL) | Hop::Initial(_, None) | Hop::Stored(_) if is_first => "null",
            Hop::Outside => "it",
            _ if is_first && !self.allocates(&links[0]) => "its address",
            _ => "it",
        };
        let mut text = format!("{subject} is {}", phrases.join(", then "));
        if let Some(mixed) = links.iter().find(|link| link.mixes_calls).and_then(|link| link.hop.function()) {
            text += &format!("; the analysis does not tell the calls of {} apart", self.name(mixed));
        }
        let callers = main.calls.iter().map(|call| call.function);
        let mut functions = home.map(|it| it.call.function).into_iter().chain(main.hop.function()).chain(callers);
        let function = functions.find(|&function| self.program.functions[function].is_input_definition());
        let position = home.map_or_else(|| self.position(main), |home| self.program.inst(home.call).at);
        // What the compiler adds, such as a table of virtual functions, has no line of its own.
        let definition = || self.program.functions[taken_function(self.program, main).or(function)?].at;
        let at = Location::of(self.program, position.or_else(definition));
        Step { at, text, function: function.map(|function| Symbol::of(self.program, function)) }
    }

    fn position(&self, link: &Link) -> Option<Position> {
        if let Hop::Initial(global, _) = link.hop {
            return self.program.globals[global].at;
        }
        let in_model = link.hop.function().is_some_and(|function| self.is_model(function));
        let calls = link.calls.iter().filter(|_| in_model).find(|call| !self.is_model(call.function));
        self.program.inst(calls.copied().or(link.at)?).at
    }

    fn is_model(&self, function: FuncId) -> bool {
        self.program.functions[function].modelled
    }

    fn name(&self, function: FuncId) -> String {
        names::short(&self.program.functions[function].symbol)
    }

    fn op(&self, link: &Link) -> Option<&Op> {
        Some(&self.program.inst(link.at?).op)
    }

    fn allocates(&self, link: &Link) -> bool {
        matches!(self.op(link), Some(Op::Alloc { region: Region::Heap, .. }))
    }

    /// The model that the input called, if a hop is inside one.
    fn library_function(&self, link: &Link) -> Option<String> {
        let functions = link.hop.function().into_iter().chain(link.calls.iter().map(|call| call.function));
        functions.take_while(|&function| self.is_model(function)).last().map(|function| self.name(function))
    }

    /// Between a store and a load of different members: the line that makes them one.
    fn join(&self, solution: &Solution, store: &Link, load: &Link) -> Option<Step> {
        let (types, _, _) = (solution.types()?, store.writes.as_ref()?, load.reads.as_ref()?);
        let join = types.join_between(types.tag(store.at?), types.tag(load.at?))?;
        let at = if let Evidence::Cast { at, .. } = join.evidence { at } else { self.position(load) };
        Some(Step { at: Location::of(self.program, at), text: casts::describe(types, &join), function: None })
    }

    /// Between a store and a load in one of its function's callees: the call that hands over the memory.
    fn hand_over(&self, store: &Link, load: &Link) -> Option<Step> {
        let (program, facts) = (self.program, self.namer.facts);
        let (caller, callee) = Some((store.hop.function()?, load.hop.function()?)).filter(|(a, b)| a != b)?;
        let shared = store.writes.as_ref()?.intersection(load.reads.as_ref()?, &ObjectSet::default());
        let (&Op::Load { address, .. } | &Op::CopyMemory { from: address, .. }) = self.op(load)? else { return None };
        let routes = Routes::new(&program.functions[callee], |_| None, |_| false).of(address);
        let ([Route { root: Root::Parameter(position), .. }], false) = (&routes[..], self.is_model(callee)) else {
            return None;
        };
        let (inst, object) = program.body(caller).calls().find_map(|(inst, call)| {
            let argument = call.arguments.get(*position).filter(|_| call.callee == Operand::Function(callee))?;
            Some((inst, facts.operand(caller, *argument).objects().intersection(shared.objects()).iter().next()?))
        })?;
        let parameter = self.as_parameter(callee, program.body(callee).parameter_for(*position)?);
        let text =
            format!("a pointer to {} is passed to {}{parameter}", self.namer.object(object).0, self.name(callee));
        let at = Location::of(program, program.body(caller).insts[inst].at);
        Some(Step { at, text, function: Some(Symbol::of(program, caller)) })
    }

    fn as_parameter(&self, function: FuncId, parameter: ValueId) -> String {
        variable_of(self.program.body(function), parameter).map_or(String::new(), |name| format!(" as `{name}`"))
    }

    /// Of what a library does for one line, only how the address comes into it and how it goes out.
    fn folded(&self, index: usize, step: &std::ops::Range<usize>, home: Entry) -> Option<String> {
        let is_inner = |other: usize| step.contains(&other) && self.homes[other].is_some();
        let (link, is_last) = (&self.links[index], !is_inner(index + 1));
        let library = names::brief(&self.program.functions[home.callee].name());
        let phrase = match link.hop {
            _ if self.allocates(link) => "allocated".to_owned(),
            Hop::Returned(..) if is_last => "returned".to_owned(),
            Hop::Value(..) if index == step.start && link.reads.is_some() => return self.phrase(index),
            _ => self.phrase(index).filter(|_| is_last)?,
        };
        Some(format!("{phrase} by {library}"))
    }

    /// What a hop does, and which library function does it.
    fn attributed(&self, index: usize) -> Option<String> {
        let (link, phrase) = (&self.links[index], self.phrase(index));
        let Some(library) = self.library_function(link) else { return phrase };
        let is_leaving = matches!(link.hop, Hop::Returned(..))
            && link.calls.first().is_none_or(|call| !self.is_model(call.function))
            && !self.links[..index].iter().rev().take_while(|it| !it.calls.is_empty()).any(|it| self.allocates(it));
        let phrase = phrase.or_else(|| is_leaving.then(|| "returned".to_owned()))?;
        Some(format!("{phrase} by the library function {library}"))
    }

    /// What a hop does, if that is worth saying.
    fn phrase(&self, index: usize) -> Option<String> {
        let (link, before, after) = (&self.links[index], self.links[..index].last(), self.links.get(index + 1));
        let is_outside = |link: Option<&Link>| link.is_some_and(|link| link.hop == Hop::Outside);
        let leaves = is_outside(after) || after.is_none() && matches!(self.uses, [Use::Escape]);
        let is_in_input = link.hop.function().is_some_and(|it| self.program.functions[it].is_input_definition());
        let source = || self.memory(before.and_then(|it| it.writes.as_ref()), link.reads.as_ref());
        let target = || match (after, self.uses) {
            (None, uses) => self.memory(link.writes.as_ref(), uses.iter().find_map(|it| it.memory_met(link))),
            (Some(after), _) => self.memory(link.writes.as_ref(), after.reads.as_ref()),
        };
        Some(match (link.hop, self.op(link)) {
            (Hop::Initial(..), _) => format!("in the initial value of {}", target()),
            (Hop::Outside, _) if before.is_none() => "made by the outside: code beyond the input".to_owned(),
            (Hop::Outside, _) => "known to the outside: code beyond the input may keep it and hand it back".to_owned(),
            (Hop::Exposed, _) => "subtracted as a number, so any distance that becomes a pointer may be it".to_owned(),
            (Hop::Called(_), _) => "called".to_owned(),
            (Hop::Copied(..), _) if is_in_input => format!("copied from {} into {} by a memcpy", source(), target()),
            (Hop::Copied(..), _) => format!("copied from {} into {}", source(), target()),
            (Hop::Stored(at), _) if self.program.functions[at.function].synthetic && !self.is_model(at.function) => {
                "visible to the linker, and so to the outside".to_owned()
            }
            (Hop::Stored(_), _) => format!("stored in {}", target()),
            (Hop::Passed(..), Some(Op::Call(call))) if leaves => format!("passed to {}", self.foreign(call.callee)),
            (Hop::Passed(..), _) => {
                let Hop::Value(callee, parameter) = after?.hop else { return None };
                if self.homes[index + 1].is_some() {
                    return None;
                }
                let name = self.as_parameter(callee, parameter);
                (!self.is_model(callee)).then(|| format!("passed to {}{name}", self.name(callee)))?
            }
            (Hop::Returned(at, _), _) if leaves => format!("returned by {} to the outside", self.name(at.function)),
            (Hop::Returned(at, _), _) if is_in_input => format!("returned by {}", self.name(at.function)),
            (Hop::Value(function, value), None) if is_outside(before) => {
                let name = self.as_parameter(function, value);
                format!("passed to {}{name}", self.name(function))
            }
            (Hop::Value(..), Some(Op::Call(call))) if is_outside(before) => {
                format!("returned by {}", self.foreign(call.callee))
            }
            (Hop::Value(..), Some(Op::Load { .. })) => format!("read from {}", source()),
            (Hop::Value(..), Some(Op::Compute { operator: Operator::ToPointer, .. })) => "cast to a pointer".to_owned(),
            _ => self.allocates(link).then(|| "allocated".to_owned())?,
        })
    }

    /// For a line on which nothing more happens to it.
    fn plain_phrase(&self, link: &Link, is_first: bool) -> String {
        match self.op(link) {
            _ if is_first => "taken",
            Some(Op::Call(_)) => "the result of the call",
            Some(Op::Offset { .. } | Op::Compute { .. }) => "part of a computed address",
            _ => "copied",
        }
        .to_owned()
    }

    fn foreign(&self, callee: Operand) -> String {
        match callee {
            Operand::Function(function) => format!("{}, which is outside the input", self.name(function)),
            _ => "code outside the input".to_owned(),
        }
    }

    /// One piece of the memory by which a write reaches a read. Where one is missing, the outside stands between.
    fn memory(&self, written: Option<&Footprint>, read: Option<&Footprint>) -> String {
        let (none, vague) = (ObjectSet::default(), "memory that the outside can reach".to_owned());
        let (shared, suffix) = match (written, read) {
            (Some(written), Some(read)) => (written.intersection(read, &none), ""),
            (Some(only), None) | (None, Some(only)) if !only.outside => {
                (Footprint::outside().intersection(only, self.namer.facts.escaped()), ", which the outside can reach")
            }
            _ => return vague,
        };
        example(&self.namer, &shared).map_or(vague, |place| place + suffix)
    }
}
