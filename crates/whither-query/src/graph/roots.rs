//! Where a scene starts: the expressions that were asked about, the variables in scope, and the globals.

use rustc_hash::FxHashSet;
use whither_analysis::memory::PointsTo;
use whither_ir::{Class, FuncId, Global, GlobalId, Operand, Point, Program};

use super::Drawing;
use super::diagrams::value_name;
use super::explore::{Explorer, Points, READ_PER_NODE};
use super::fields::Layout;
use super::naming::Naming;
use super::picture::NodeKind;
use super::scene::{Actor, Role, Scene};
use crate::Focus;
use crate::error::Asked;
use crate::expression::{Binding, Expression, Named, Type, Types, evaluate, in_scope, of_input, resolve};
use crate::reach::{Graph, Node};

impl Drawing<'_> {
    /// Of one function, or else of all.
    pub(super) fn scene(&self, naming: &mut Naming, function: Option<FuncId>, moments: &[Points]) -> Asked<Scene> {
        let (program, facts, here) = (self.program, self.solution.facts(), moments[0][0]);
        let mut explorer = Explorer::new(naming, moments, READ_PER_NODE.saturating_mul(self.limits.nodes));
        let mut focused = Vec::new();
        for expression in &self.expressions {
            self.focus(&mut explorer, expression, moments, &mut focused)?;
        }
        explorer.follow();

        let focus = Focus::own(program);
        let functions: Vec<FuncId> = function.map_or_else(|| self.nearest_functions(&focus), |function| vec![function]);
        let variables = functions.iter().flat_map(|&it| in_scope(program, it, here).map(move |(id, _)| (it, id)));
        for (function, id) in explorer.some_of(variables.filter(|&(it, id)| !focused.contains(&Named::Local(it, id)))) {
            explorer.add_variable(function, id, Role::Root);
        }
        let values = functions.iter().filter(|_| !program.has_declared_types()).flat_map(|&owner| {
            let pointers = program.body(owner).values.iter().filter(|(_, value)| value.class == Class::Pointer);
            pointers.filter_map(move |(id, value)| Some((owner, id, value_name(&value.label)?)))
        });
        for (owner, id, name) in explorer.some_of(values) {
            let name = if function.is_some() { name } else { format!("{}:{name}", program.functions[owner].name()) };
            let sets = vec![facts.value(owner, id); moments.len()];
            explorer.add_pointer(Actor::new(name, NodeKind::Local, Role::Root), Type::default(), sets);
        }

        let named = function.map(|function| globals_named_in(program, function)).unwrap_or_default();
        for role in [Role::Root, Role::Bystander] {
            let globals = of_input(program).filter(|(id, _)| named.binary_search(id).is_ok() == (role == Role::Root));
            let is_own = |global: &Global| role == Role::Root || global.at.is_none_or(|at| focus.unfolds_position(at));
            for (id, _) in explorer.some_of(globals.filter(|(_, global)| is_own(global) && may_point(program, global)))
            {
                explorer.add_object(facts.objects().of_global(id), role);
            }
            explorer.follow();
        }
        Ok(explorer.finish())
    }

    /// The user's functions that may run, those with the fewest calls from the start of the program first.
    fn nearest_functions(&self, focus: &Focus) -> Vec<FuncId> {
        let graph = Graph::new(self.solution);
        let mut order: Vec<Node> = vec![self.program.start, None];
        let (mut seen, mut next): (FxHashSet<Node>, _) = (order.iter().copied().collect(), 0);
        while let Some(&node) = order.get(next) {
            order.extend(graph.successors(node).filter(|&callee| seen.insert(callee)));
            next += 1;
        }
        let is_own = |id: &FuncId| self.program.functions[*id].is_input_definition() && focus.unfolds_function(*id);
        order.into_iter().flatten().filter(is_own).collect()
    }

    /// A variable is drawn as itself, with its fields. Any other expression gets a node of its own.
    fn focus(
        &self,
        explorer: &mut Explorer,
        expression: &Expression,
        moments: &[Points],
        focused: &mut Vec<Named>,
    ) -> Asked<()> {
        let (program, facts, here): (_, _, Option<Point>) = (self.program, self.solution.facts(), moments[0][0]);
        let bindings = resolve(program, &expression.root, here.as_ref().map(std::slice::from_ref))?;
        let mut is_drawn = false;
        for named in bindings.iter().map(|binding| binding.named).filter(|_| expression.operations.is_empty()) {
            is_drawn |= match named {
                _ if focused.contains(&named) => true,
                Named::Local(function, id) if program.body(function).variables[id].name == expression.text => {
                    explorer.add_variable(function, id, Role::Focus)
                }
                Named::Global(id) => {
                    explorer.add_object(facts.objects().of_global(id), Role::Focus);
                    true
                }
                _ => false,
            };
            focused.push(named);
        }
        let value = |points: &Points| {
            let readings = points.iter().flat_map(|&at| bindings.iter().map(move |it| Binding { at, ..*it }));
            let (values, errors): (Vec<_>, Vec<_>) =
                readings.map(|it| evaluate(program, facts, expression, it)).partition(Result::is_ok);
            let sets: Vec<PointsTo> = values.into_iter().flatten().map(|value| value.set).collect();
            errors
                .into_iter()
                .find_map(Result::err)
                .filter(|_| sets.is_empty())
                .map_or_else(|| Ok(PointsTo::union_of(&sets)), Err)
        };
        if !is_drawn {
            let sets = moments.iter().map(value).collect::<Asked<_>>()?;
            explorer.add_pointer(
                Actor::new(expression.text.clone(), NodeKind::Expression, Role::Focus),
                Type::default(),
                sets,
            );
        }
        Ok(())
    }
}

/// Whether it is a variable of the program that has room for an address.
fn may_point(program: &Program, global: &Global) -> bool {
    let has_room = || match global.ty {
        Some(ty) => !Layout { ty: Some(ty).into(), repeats: false }.slots(Types(program)).is_empty(),
        None => !program.has_declared_types(),
    };
    !global.library && !global.symbol.starts_with('.') && has_room()
}

/// In ascending order.
fn globals_named_in(program: &Program, function: FuncId) -> Vec<GlobalId> {
    let mut named = Vec::new();
    for inst in program.body(function).insts.values() {
        inst.op.for_each_operand(|operand| {
            named.extend(if let Operand::Global(id, _) = operand { Some(id) } else { None })
        });
    }
    named.sort_unstable();
    named
}
