//! The lines of unfolded code that lead into a library's function.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::rc::Rc;

use cranelift_entity::SecondaryMap;
use rustc_hash::{FxHashMap, FxHashSet};
use whither_analysis::Facts;
use whither_ir::{FuncId, Operand, Point};

use crate::Focus;

/// A call by which unfolded code enters a library.
#[derive(Clone, Copy)]
pub struct Entry {
    pub call: Point,
    pub callee: FuncId,
}

pub struct Entries {
    /// The calls of each function of a library, each with whether it is unfolded.
    callers: SecondaryMap<FuncId, Vec<(Point, bool)>>,
    known: RefCell<FxHashMap<FuncId, Rc<[Entry]>>>,
}

impl Entries {
    pub fn new(focus: &Focus, facts: &dyn Facts) -> Self {
        let program = focus.program;
        let mut is_own = SecondaryMap::new();
        program.input_bodies().for_each(|(id, _)| is_own[id] = focus.unfolds_function(id));
        let mut callers: SecondaryMap<FuncId, Vec<(Point, bool)>> = SecondaryMap::new();
        for (function, body) in program.bodies().filter(|&(function, _)| facts.is_reachable(function)) {
            for (inst, call) in body.calls() {
                let at = Point { function, inst };
                let callees = match call.callee {
                    Operand::Function(callee) => vec![callee],
                    _ => facts.callees(at).functions,
                };
                callees.into_iter().filter(|&it| !is_own[it]).for_each(|it| callers[it].push((at, is_own[function])));
            }
        }
        Self { callers, known: RefCell::default() }
    }

    /// One for each line, those with the fewest calls between first. None if only the start of the program or the
    /// outside leads there.
    pub fn leading_to(&self, focus: &Focus, function: FuncId) -> Rc<[Entry]> {
        let search = || {
            let (mut found, mut lines) = (Vec::new(), FxHashSet::default());
            let (mut work, mut seen) = (VecDeque::from([function]), FxHashSet::from_iter([function]));
            while let Some(callee) = work.pop_front() {
                for &(call, is_own) in &self.callers[callee] {
                    if !is_own {
                        work.extend(seen.insert(call.function).then_some(call.function));
                    } else if focus.program.inst(call).at.is_some_and(|at| lines.insert((at.file, at.line))) {
                        found.push(Entry { call, callee });
                    }
                }
            }
            found.into()
        };
        Rc::clone(self.known.borrow_mut().entry(function).or_insert_with(search))
    }
}
