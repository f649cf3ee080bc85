//! Whether two loads or stores, each named `SYMBOL#N`, may touch the same memory.

use rustc_hash::FxHashMap;
use whither_analysis::{Answer, Pointer, Scope, Solution};
use whither_ir::{FuncId, Op, Operand, Point, Program, Region};

use crate::error::{Asked, QueryError};

/// Finds accesses by name.
pub struct Accesses<'a> {
    program: &'a Program,
    functions: FxHashMap<&'a str, FuncId>,
}

impl<'a> Accesses<'a> {
    pub fn new(program: &'a Program) -> Self {
        Self { program, functions: program.bodies().map(|(id, _)| (&*program.functions[id].symbol, id)).collect() }
    }

    pub fn find(&self, name: &str) -> Asked<Pointer> {
        Ok(self.find_access(name)?.0)
    }

    /// With whether it writes.
    fn find_access(&self, name: &str) -> Asked<(Pointer, bool)> {
        let parts = name.rsplit_once('#').and_then(|(symbol, number)| Some((symbol, number.parse::<usize>().ok()?)));
        let (symbol, number) =
            parts.ok_or_else(|| QueryError::new(format!("`{name}` is not an access; write SYMBOL#N, as in main#0")))?;
        let function = *self
            .functions
            .get(symbol)
            .ok_or_else(|| QueryError::unknown("defined function", symbol, self.functions.keys()))?;
        let accesses = &self.program.body(function).accesses;
        let access = accesses.get(number).ok_or_else(|| {
            QueryError::new(format!(
                "there is no access `{name}`: `{symbol}` has {} loads and stores, counted from 0",
                accesses.len()
            ))
        })?;
        Ok((
            Pointer { at: Point { function, inst: access.inst }, operand: access.address, size: access.size },
            access.writes,
        ))
    }

    pub fn alias(&self, solution: &Solution, a: &str, b: &str, across_calls: bool) -> Asked<Answer> {
        let (a, b) = (self.find(a)?, self.find(b)?);
        let scope = if across_calls || a.at.function != b.at.function { Scope::Run } else { Scope::Call };
        let answer = solution.alias(&a, &b, scope);
        let same_local = || {
            scope == Scope::Call && a.operand == b.operand && solution.is_reachable(a.at.function) && self.is_local(&a)
        };
        Ok(if answer == Answer::May && same_local() { Answer::Must } else { answer })
    }

    /// `no` if the load never reads an address that the store wrote, and else `may`.
    pub fn flows(&self, solution: &Solution, store: &str, load: &str) -> Asked<Answer> {
        let ((writer, writes), (reader, also_writes)) = (self.find_access(store)?, self.find_access(load)?);
        match (writes, also_writes) {
            (false, _) => Err(QueryError::new(format!("`{store}` is a load; write `STORE LOAD flows`"))),
            (_, true) => Err(QueryError::new(format!("`{load}` is a store; write `STORE LOAD flows`"))),
            _ => Ok(if solution.may_flow(&writer, &reader) { Answer::May } else { Answer::No }),
        }
    }

    /// A variable of the entry block has one address for a whole call.
    fn is_local(&self, pointer: &Pointer) -> bool {
        let body = self.program.body(pointer.at.function);
        body.insts_of(body.entry()).any(|inst| {
            matches!(body.insts[inst].op, Op::Alloc { result, region: Region::Stack, .. } if Operand::Value(result) == pointer.operand)
        })
    }
}

/// Answers each line of `ACCESS ACCESS [across-calls]` or `STORE LOAD flows`. Blank lines are skipped.
pub fn answer_pairs(solution: &Solution, text: &str) -> Asked<Vec<Answer>> {
    let accesses = Accesses::new(solution.program());
    let answer = |line: &str| {
        let mut words = line.split_whitespace();
        match (words.next(), words.next(), words.next(), words.next()) {
            (Some(a), Some(b), scope @ (None | Some("across-calls")), None) => {
                accesses.alias(solution, a, b, scope.is_some())
            }
            (Some(store), Some(load), Some("flows"), None) => accesses.flows(solution, store, load),
            _ => Err(QueryError::new(format!(
                "expected `ACCESS ACCESS [across-calls]` or `STORE LOAD flows`, found `{}`",
                line.trim()
            ))),
        }
    };
    let lines = text.lines().zip(1..).filter(|(line, _)| !line.trim().is_empty());
    lines
        .map(|(line, number)| answer(line).map_err(|error| QueryError::new(format!("line {number}: {error}"))))
        .collect()
}
