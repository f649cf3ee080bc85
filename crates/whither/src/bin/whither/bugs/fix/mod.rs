//! Patches that free a leaked block, where that is proved safe.

mod patch;
mod proof;
mod spots;

pub use patch::Patch;
use rustc_hash::FxHashSet;
use whither::code::{Arithmetic, Instruction, Operation, Variable};
use whither::{Call, Function, Location};

use self::proof::{Doubt, Family, History, Prover, Release, Subject};
use self::spots::{Declaration, Form, Spot, Text, is_plain_type, words_in};
use super::limits::PATCHED_INSTRUCTIONS;
use super::paths::{Fault, Flow, Loss};
use super::source::{Source, Sources};
use super::{Checker, Repair};

pub struct Mender<'a, 'p> {
    prover: Prover<'a, 'p>,
    sources: &'a mut Sources,
    patch: Patch,
    /// The releases that the patch has so far.
    added: Vec<Added<'p>>,
}

/// A release at a spot, with its proof.
struct Added<'p> {
    spot: Spot<'p>,
    history: History<'p>,
    family: Family<'p>,
    statement: String,
    result: Option<(String, String)>,
}

type Refusal = &'static str;

impl<'a, 'p> Mender<'a, 'p> {
    pub(super) fn new(checker: &'a mut Checker<'p>, sources: &'a mut Sources) -> Self {
        Self { prover: Prover::new(checker), sources, patch: Patch::default(), added: Vec::new() }
    }

    pub fn finish(self) -> Patch {
        self.patch
    }

    pub fn mend(&mut self, fault: &Fault<'p>, at: Option<&Location>) -> Repair {
        let before = self.added.len();
        let outcome = self.plan(fault, at);
        if outcome.is_err() {
            self.added.truncate(before);
        }
        Repair { patched: outcome.is_ok(), text: outcome.unwrap_or_else(str::to_owned) }
    }

    fn plan(&mut self, fault: &Fault<'p>, at: Option<&Location>) -> Result<String, Refusal> {
        const NO_SOURCE: Refusal = "the source of the function, or its debug information, is missing";
        let allocation = fault.allocated.and_then(|it| self.prover.checker.traces.chain(it).next()).ok_or(NO_SOURCE)?;
        let (function, line) = (allocation.function(), at.ok_or(NO_SOURCE)?.line);
        refuse(fault, function)?;
        let file = function.at().file().ok_or(NO_SOURCE)?;
        let (source, path) =
            self.sources.get(file).zip(whither::text::on_disk(file).canonicalize().ok()).ok_or(NO_SOURCE)?;
        let (flow, before) = (&Flow::new(function), self.added.len());
        let in_file = function.instructions().filter(|it| it.at().file() == Some(file));
        let text = Text {
            source: &source,
            flow,
            placed: in_file.filter_map(|it| Some((source.offset(it.at())?, it))).collect(),
        };
        let mut doubt = Doubt::NoVariable;
        let mut is_mended = false;
        for variable in function.variables().filter(|variable| variable.at().file() == Some(file)) {
            let Some(declaration) = text.declaration(variable).filter(|it| !is_shadowed(&text, function, variable, it))
            else {
                continue;
            };
            for spot in text.spots(variable, &declaration.scope) {
                let is_the_loss = source.line_number(spot.offset) == line || matches!(spot.form, Form::ScopeEnd { .. });
                match self.prove(&text, (variable, &declaration), spot, allocation) {
                    Ok(added) => {
                        is_mended |= is_the_loss || fault.loss == Some(Loss::Dropped);
                        self.added.push(added);
                    }
                    Err(why) if is_the_loss => doubt = doubt.max(why),
                    Err(_) => {}
                }
            }
        }
        if !is_mended {
            let offsets = || text.placed.iter().map(|&(offset, _)| offset);
            let has_directive =
                offsets().min().zip(offsets().max()).is_some_and(|(a, b)| source.code[a..b].contains(&b'#'));
            return Err(match doubt {
                Doubt::NoVariable if has_directive => {
                    "the function has a directive, and another configuration may differ"
                }
                Doubt::NoVariable => "no local pointer is proved to hold the block, where a statement can go",
                Doubt::UnknownAllocator => {
                    "it is not proved how to release the block, or that nothing else points to it"
                }
                Doubt::MayBeTaken => "on some path to that place, the block may be freed or kept elsewhere",
                Doubt::UsedLater => "on some later path, the block may be used or freed",
            });
        }
        let mut lines = Vec::new();
        for added in &self.added[before..] {
            let spot = (added.spot.offset, added.spot.form.clone());
            self.patch.add((path.clone(), source.clone()), spot, added.statement.clone(), added.result.clone());
            lines.push(source.line_number(added.spot.offset));
        }
        lines.sort_unstable();
        let numbers: Vec<String> = lines.iter().map(u32::to_string).collect();
        Ok(format!(
            "`{}` at line{} {}",
            self.added[before].statement,
            if lines.len() > 1 { "s" } else { "" },
            numbers.join(", ")
        ))
    }

    fn prove(
        &mut self,
        text: &Text<'_, 'p>,
        (variable, declaration): (Variable<'p>, &Declaration),
        spot: Spot<'p>,
        allocation: Instruction<'p>,
    ) -> Result<Added<'p>, Doubt> {
        let (flow, source) = (text.flow, text.source);
        // What stands before a closing brace does not run after a `return`.
        let is_return = |it: Instruction| {
            flow.operations[it.index()] == Operation::Jump
                && text.placed.iter().any(|&(offset, other)| other == it && source.word_at(offset) == b"return")
        };
        let skips = |it| matches!(spot.form, Form::ScopeEnd { .. }) && is_return(it);
        let mut history = History::default();
        for &place in &spot.places {
            let own = self.prover.history(flow, place, Subject::Variable(variable), &skips).ok_or(Doubt::NoVariable)?;
            history.allocations.extend(own.allocations);
            history.passed.extend(own.passed);
        }
        if !history.allocations.iter().any(|call| call.instruction() == allocation) {
            return Err(Doubt::NoVariable);
        }
        let (release, innermost, family) = self.prover.owns(flow, &history)?;
        if spot.places.iter().all(|&place| is_null_at(flow, place, &history)) {
            return Err(Doubt::NoVariable);
        }
        if spot.places.iter().any(|&place| proof::is_used_from(flow, place, &family)) {
            return Err(Doubt::UsedLater);
        }
        // The releases that the patch adds count like those of the program.
        let meets = |spot: &Spot, history: &History| spot.places.iter().any(|place| history.passed.contains(place));
        let mut related = self.added.iter().filter(|other| !other.family.is_disjoint(&family));
        if related.any(|it| it.spot.offset == spot.offset || meets(&it.spot, &history) || meets(&spot, &it.history)) {
            return Err(Doubt::MayBeTaken);
        }
        let result = match spot.form {
            Form::Jump { end } if mentions(text, spot.offset..end, variable, &family) => {
                Some(result_variable(source, allocation.function(), spot.offset..end).ok_or(Doubt::UsedLater)?)
            }
            _ => None,
        };
        let statement = match release {
            Release::Free => free_statement(source, allocation.function(), variable, declaration),
            _ => self.delete_statement(release, &innermost, variable, declaration),
        };
        Ok(Added { statement: statement.ok_or(Doubt::UnknownAllocator)?, spot, history, family, result })
    }

    /// Only for a type without a destructor that could free something: numbers, or a record that has no room for a pointer.
    fn delete_statement(
        &mut self,
        release: Release,
        allocations: &[Call],
        variable: Variable,
        declaration: &Declaration,
    ) -> Option<String> {
        let program = self.prover.checker.solution.program();
        let declared: Vec<String> =
            declaration.pointee.iter().filter(|it| !["const", "struct"].contains(&it.as_str())).cloned().collect();
        for call in allocations {
            let source = self.sources.get(call.at().file()?)?;
            let start = source.offset(call.at()).filter(|&it| source.word_at(it) == b"new")? + "new".len();
            let end = (start..source.code.len())
                .find(|&it| !source.code[it].is_ascii_alphanumeric() && !b"_ ".contains(&source.code[it]))?;
            let made = words_in(&source, start..end);
            let is_small = |name: &String| {
                let has_destructor = source
                    .words(0..source.code.len())
                    .any(|(at, it)| it == name.as_bytes() && source.before(at).is_some_and(|it| it.1 == b'~'));
                let mut members = program.members(name).peekable();
                !has_destructor
                    && members.peek().is_some()
                    && members.all(|it| it.size().is_some_and(|size| size < program.pointer_size().into()))
            };
            let is_auto = declared == ["auto"]
                && call.at().line() == variable.at().line()
                && call.at().file() == variable.at().file();
            let is_plain = is_plain_type(&made) || matches!(&made[..], [name] if is_small(name));
            (is_plain && b"[({;".contains(&source.code[end]) && (made == declared || is_auto)).then_some(())?;
        }
        Some(format!("delete{} {variable};", if release == Release::DeleteArray { "[]" } else { "" }))
    }
}

fn refuse(fault: &Fault, function: Function) -> Result<(), Refusal> {
    let is_twin = |other: Function| other != function && other.is_defined() && other.at() == function.at();
    Err(match fault.loss {
        Some(Loss::Throw) => "it is lost to an exception, where no statement runs",
        _ if fault.holds_blocks => "the block holds other blocks, which would stay leaked",
        _ if !function.is_unoptimised() => "the input is optimised, so its instructions do not show its statements",
        _ if function.instructions().count() > PATCHED_INSTRUCTIONS => "the function is too large for a proof",
        _ if proof::calls_setjmp(function) => "the function may be entered again by `longjmp`",
        _ if function.program().functions().any(is_twin) => "the same source is compiled into several functions",
        _ => return Ok(()),
    })
}

/// Whether another variable of that name is declared in its scope.
fn is_shadowed(text: &Text, function: Function, variable: Variable, declaration: &Declaration) -> bool {
    let lines = text.source.line_number(declaration.scope.start)..=text.source.line_number(declaration.scope.end);
    let is_inside = |other: Variable| other.at().line().is_none_or(|line| lines.contains(&line));
    function.variables().any(|other| other != variable && other.name() == variable.name() && is_inside(other))
}

/// Whether the only way to a place is a test that the allocation has failed. A release there would be safe, and silly.
fn is_null_at<'p>(flow: &Flow<'p>, place: Instruction<'p>, history: &History<'p>) -> bool {
    let is_block = |value| history.allocations.iter().all(|call| call.results().any(|it| it == flow.source_of(value)));
    let (mut block, mut seen) = (place.block().index(), FxHashSet::default());
    while let (&[from], true) = (&flow.predecessors[block][..], seen.insert(block)) {
        if let Operation::Branch(condition) = flow.operations[flow.blocks[from].terminator().index()]
            && let Some(Operation::Integer { arithmetic, operands, .. }) = flow.definition(condition)
            && let &[a, b] = &operands[..]
            && (is_block(a) && b.integer() == Some(0) || is_block(b) && a.integer() == Some(0))
        {
            let holds = flow.blocks[from].successors().next().is_some_and(|first| first.index() == block);
            return holds == (*arithmetic == Arithmetic::Equal);
        }
        block = from;
    }
    false
}

/// Whether a statement has to run before the block is freed.
fn mentions<'p>(
    text: &Text<'_, 'p>,
    statement: std::ops::Range<usize>,
    variable: Variable,
    family: &Family<'p>,
) -> bool {
    let mut instructions = text.placed.iter().filter(|(offset, _)| statement.contains(offset));
    instructions.any(|(_, it)| it.operands().chain(it.results()).any(|value| family.contains(&value)))
        || text.source.words(statement.clone()).any(|(_, word)| word == variable.name().as_bytes())
}

/// The type and the name of a variable for the value of a `return`, if its function returns a number.
fn result_variable(source: &Source, function: Function, statement: std::ops::Range<usize>) -> Option<(String, String)> {
    let name = function.name();
    let (start, _) = source.words(source.line(function.at().line()?)?).find(|(_, word)| *word == name.as_bytes())?;
    let header = (0..start).rev().find(|&it| b";{}#".contains(&source.code[it])).map_or(0, |it| it + 1)..start;
    let mut words = words_in(source, header.clone());
    words.retain(|word| !["static", "inline", "extern"].contains(&word.as_str()));
    let is_only_words =
        source.code[header].iter().all(|&it| super::source::is_word_byte(it) || it.is_ascii_whitespace());
    // A comma would start a second declarator.
    let depths = source.code[statement.clone()].iter().scan(0, |depth, byte| {
        *depth += i32::from(b"([".contains(byte)) - i32::from(b")]".contains(byte));
        Some((*depth, *byte))
    });
    let is_one_value = source.word_at(statement.start) == b"return" && !depths.into_iter().any(|it| it == (0, b','));
    let is_free = |name: &String| !source.words(0..source.code.len()).any(|(_, word)| word == name.as_bytes());
    let name = ["result".to_owned(), "returned".to_owned()]
        .into_iter()
        .chain((2..).map(|n| format!("result{n}")))
        .find(is_free)?;
    (is_only_words && is_one_value && is_plain_type(&words)).then(|| (words.join(" "), name))
}

/// None unless `free` is declared there, and means the C library's.
fn free_statement(
    source: &Source,
    function: Function,
    variable: Variable,
    declaration: &Declaration,
) -> Option<String> {
    let earlier = 0..source.line_around(declaration.scope.start).end;
    let includes = |header: &&str| {
        earlier.clone().any(|at| source.code[at] == b'#' && source.bytes[at..].starts_with(header.as_bytes()))
    };
    let program = function.program();
    // A file may declare `malloc` by itself, without `free`.
    let is_call = |at: usize| source.before(at).is_some_and(|(_, byte)| b";{})".contains(&byte));
    let is_declared = ["<stdlib.h>", "<cstdlib>", "<malloc.h>"].iter().any(includes)
        || source.words(0..declaration.scope.end).any(|(at, word)| word == b"free" && is_call(at));
    let is_hidden = function.variables().any(|it| it.name() == "free")
        || program
            .functions()
            .any(|it| it.is_defined() && it.symbol().contains("free") && it.name().rsplit("::").next() == Some("free"));
    let is_qualified = declaration.pointee.iter().any(|word| ["const", "volatile"].contains(&word.as_str()));
    (is_declared && !is_hidden).then(|| format!("free({}{variable});", if is_qualified { "(void *)" } else { "" }))
}
