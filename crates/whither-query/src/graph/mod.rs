//! The points-to graph: at a line, around each statement of a function, or over the whole run.
//!
//! `explore` reads a `scene` out of a solution, `cut` fits it to a size, and the result is a [`Picture`].

mod cut;
mod diagrams;
mod explore;
mod fields;
mod naming;
mod picture;
mod roots;
mod scene;
mod statements;

use whither_analysis::Solution;
use whither_ir::{FuncId, Point, Program, names};

use self::cut::{Limits, count};
use self::explore::Points;
use self::naming::Naming;
pub use self::picture::{Edge, End, Field, Graph, Moment, Node, NodeKind, Panel, Picture};
use self::scene::{Actor, Role};
use crate::error::Asked;
use crate::expression::Expression;
use crate::{Focus, Line, Location, functions, pointers};

const MAX_STATEMENTS: usize = 100;
/// Of the functions that one name or line stands for, and of one function's diagrams.
const MAX_COPIES: usize = 8;

#[derive(Clone, Debug, Default)]
pub enum Subject {
    #[default]
    Run,
    Line(Line),
    Function(String),
}

#[derive(Clone, Debug, Default)]
pub struct Request {
    pub subject: Subject,
    /// If there are any, only their neighbourhood is drawn.
    pub expressions: Vec<String>,
    /// For each graph.
    pub max_nodes: Option<usize>,
    /// How many edges to follow from the expressions.
    pub depth: Option<usize>,
}

struct Drawing<'a> {
    solution: &'a Solution,
    program: &'a Program,
    expressions: Vec<Expression>,
    limits: Limits,
    picture: Picture,
}

pub fn draw(solution: &Solution, request: &Request) -> Asked<Picture> {
    let program = &**solution.program();
    let expressions = request.expressions.iter().map(|text| Expression::parse(text)).collect::<Asked<_>>()?;
    let usual = if matches!(request.subject, Subject::Function(_)) { 16 } else { 40 };
    let limits =
        Limits { nodes: request.max_nodes.unwrap_or(usual).max(1), depth: request.depth.unwrap_or(usize::MAX) };
    let mut drawing = Drawing { solution, program, expressions, limits, picture: Picture::default() };
    match &request.subject {
        Subject::Run => drawing.any_time(None)?,
        Subject::Line(line) => {
            let points = line.points(program)?;
            let copies = points.chunk_by(|a, b| a.function == b.function).map(|same| (same[0].function, same));
            drawing.copies(copies.collect()).into_iter().try_for_each(|(_, points)| drawing.line(points))?;
        }
        Subject::Function(name) => {
            let named = functions::with_bodies(program, functions::defined(program, name)?);
            let copies = named.into_iter().map(|function| (function, ()));
            drawing.copies(copies.collect()).into_iter().try_for_each(|(function, ())| drawing.function(function))?;
        }
    }
    Ok(drawing.picture)
}

/// Fails as [`draw`] would on any solution of the program.
pub fn check(unsolved: &Solution, request: &Request) -> Asked<()> {
    let (program, line) =
        (unsolved.program(), if let Subject::Line(line) = &request.subject { Some(line) } else { None });
    if let Subject::Function(name) = &request.subject {
        functions::defined(program, name)?;
        // Only a walk through its statements finds what is in scope at each.
        let walk = || draw(unsolved, &Request { max_nodes: Some(1), ..request.clone() }).map(drop);
        return if request.expressions.is_empty() { Ok(()) } else { walk() };
    }
    line.map(|line| line.points(program)).transpose()?;
    request.expressions.iter().try_for_each(|it| pointers(unsolved, &Focus::own(program), Some(it), line).map(drop))
}

impl<'a> Drawing<'a> {
    /// The first few, of those that may run if there are any.
    fn copies<T>(&mut self, mut all: Vec<(FuncId, T)>) -> Vec<(FuncId, T)> {
        if all.iter().any(|(function, _)| self.solution.is_reachable(*function)) {
            all.retain(|(function, _)| self.solution.is_reachable(*function));
        }
        self.keep_first(&mut all, MAX_COPIES, "more function", "");
        all
    }

    fn keep_first<T>(&mut self, all: &mut Vec<T>, most: usize, noun: &str, remark: &str) {
        self.picture.left_out.extend((all.len() > most).then(|| count(all.len() - most, noun) + remark));
        all.truncate(most);
    }

    fn naming(&self, home: Option<FuncId>) -> Naming<'a> {
        Naming::new(self.program, self.solution.facts(), home)
    }

    fn name(&self, function: FuncId) -> String {
        let never = if self.solution.is_reachable(function) { "" } else { ", which never runs" };
        names::short(&self.program.functions[function].symbol) + never
    }

    fn any_time(&mut self, function: Option<FuncId>) -> Asked<()> {
        let scene = self.scene(&mut self.naming(function), function, &[vec![None]])?;
        let title = function.map_or("at any time".to_owned(), |it| format!("at any time in {}", self.name(it)));
        self.picture.panels.push(Panel { title, at: None, graphs: scene.cut(self.limits) });
        Ok(())
    }

    fn line(&mut self, points: &[Point]) -> Asked<()> {
        let (function, moments) = (points[0].function, [points.iter().copied().map(Some).collect()]);
        let scene = self.scene(&mut self.naming(Some(function)), Some(function), &moments)?;
        let at = Location::of(self.program, self.program.inst(points[0]).at);
        let title =
            format!("before {} in {}", at.as_ref().map_or(String::new(), ToString::to_string), self.name(function));
        self.picture.panels.push(Panel { title, at, graphs: scene.cut(self.limits) });
        Ok(())
    }

    fn function(&mut self, function: FuncId) -> Asked<()> {
        self.diagrams(function);
        let own_file = self.program.functions[function].at.map(|at| at.file);
        let mut statements = statements::of(self.program.body(function), own_file);
        if statements.is_empty() || !self.solution.is_reachable(function) {
            return self.any_time(Some(function));
        }
        let first_omitted = statements.get(MAX_STATEMENTS).and_then(|it| Location::of(self.program, Some(it.at)));
        let remark = first_omitted.map_or(String::new(), |at| format!(", from {at} on"));
        self.keep_first(&mut statements, MAX_STATEMENTS, "more statement", &remark);
        let points = |insts: &[_]| insts.iter().map(|&inst| Some(Point { function, inst })).collect::<Points>();
        let (mut naming, mut last_drawn) = (self.naming(Some(function)), Vec::new());
        // An expression need not be in scope at every statement, but it must be at one.
        let (mut complaint, mut is_anywhere_in_scope) = (None, false);
        for statement in statements {
            let moments = [points(&statement.before), points(&statement.after)];
            let scene = match self.scene(&mut naming, Some(function), &moments) {
                Ok(scene) => scene,
                Err(error) => {
                    complaint = Some(error);
                    continue;
                }
            };
            is_anywhere_in_scope = true;
            let (mut graphs, at) = (scene.cut(self.limits), Location::of(self.program, Some(statement.at)));
            let mut title = at.as_ref().map_or(String::new(), ToString::to_string);
            let drawn = graphs.last().map(Graph::without_changes).into_iter().collect();
            if graphs.len() == 1 {
                title += ", no change";
            }
            if std::mem::replace(&mut last_drawn, drawn) == graphs || graphs.iter().all(|it| it.nodes.is_empty()) {
                graphs.clear();
            }
            self.picture.panels.push(Panel { title, at, graphs });
        }
        complaint.filter(|_| !is_anywhere_in_scope).map_or(Ok(()), Err)
    }

    fn diagrams(&mut self, function: FuncId) {
        let offered = self.solution.stages().rev().map(|facts| (facts, facts.diagrams(function)));
        let Some((facts, mut diagrams)) = offered.into_iter().find(|(_, diagrams)| !diagrams.is_empty()) else {
            return;
        };
        self.keep_first(&mut diagrams, MAX_COPIES, "more diagram", "");
        for diagram in diagrams {
            let mut scene = diagrams::scene(&mut Naming::new(self.program, facts, Some(function)), function, &diagram);
            let is_asked = |actor: &&mut Actor| self.expressions.iter().any(|it| it.text == actor.name);
            scene.actors.iter_mut().filter(is_asked).for_each(|actor| actor.role = Role::Focus);
            // There is one diagram for many statements, so it can be larger.
            let graphs = scene.cut(Limits { nodes: 2 * self.limits.nodes, ..self.limits });
            self.picture.panels.push(Panel { title: diagram.title, at: None, graphs });
        }
    }
}
