//! Binds calls as their targets appear.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::solver::{CallId, NodeId, Solver};
use crate::limits::staged::MAX_FOLLOWED_TARGETS;
use crate::memory::{Flags, SetId};
use crate::program::{Group, Site, Unit};
use crate::solvers::staged::Source;

/// The nodes of a call. A result that needs no solving has none.
#[derive(Clone)]
pub struct Ports {
    arguments: SmallVec<[NodeId; 4]>,
    results: SmallVec<[Option<NodeId>; 1]>,
}

/// One call that stands for all those with the same many targets and as many arguments and results, and whether it
/// calls the outside.
pub type Dispatchers = FxHashMap<(Group, SetId, bool, usize, usize), (Ports, bool)>;

impl Solver<'_> {
    /// Binds a call to what its pointer has gained.
    pub(super) fn resolve(&mut self, call: CallId, gained: SetId) {
        let (plan, (unit, site)) = (self.plan, self.calls[call]);
        let code = plan.code(unit).call(site.inst).expect("a site is a call");
        let ports = Ports {
            arguments: code.arguments.iter().map(|&argument| self.node(unit, argument)).collect(),
            results: code.results.iter().map(|&(result, _)| self.target(unit, result)).collect(),
        };
        let outside = if plan.calls().members(site.targets).len() > MAX_FOLLOWED_TARGETS {
            self.dispatch(&site, gained, &ports)
        } else {
            let targets = plan.targets(&site, &self.graph.pool.get(gained));
            targets.units.iter().for_each(|&callee| self.bind(&ports, callee));
            if plan.follows_targets(unit, &site) {
                let ending = [None, plan.calls().exit()].into_iter().filter(|_| targets.outside);
                for callee in targets.units.into_iter().map(Some).chain(ending) {
                    if self.bound.insert((unit, site.inst, callee)) {
                        self.versions.bind(plan, unit, &site, callee, &mut self.graph);
                    }
                }
            }
            targets.outside
        };
        if outside {
            code.results.iter().for_each(|&(to, flags)| self.flow((unit, Source::Fixed(flags.into())), unit, to));
            plan.calls().exit().into_iter().for_each(|exit| self.activate(exit));
        }
    }

    /// Binds a call that may have many targets through one that all calls like it share. Says whether it calls
    /// the outside.
    fn dispatch(&mut self, site: &Site, gained: SetId, ports: &Ports) -> bool {
        let key = (site.targets, gained, site.outside, ports.arguments.len(), ports.results.len());
        let (shared, outside) = self.dispatchers.get(&key).cloned().unwrap_or_else(|| {
            let mut node = || self.graph.add_node(SetId::EMPTY);
            let arguments = ports.arguments.iter().map(|_| node()).collect();
            let shared = Ports { arguments, results: ports.results.iter().map(|_| Some(node())).collect() };
            let targets = self.plan.targets(site, &self.graph.pool.get(gained));
            self.work += self.plan.calls().members(site.targets).len() as u64;
            targets.units.iter().for_each(|&callee| self.bind(&shared, callee));
            self.dispatchers.entry(key).or_insert((shared, targets.outside)).clone()
        });
        let results = shared.results.iter().zip(&ports.results).filter_map(|(&theirs, &ours)| theirs.zip(ours));
        for (from, to) in ports.arguments.iter().copied().zip(shared.arguments).chain(results) {
            self.graph.add_edge(from, to);
        }
        outside
    }

    fn bind(&mut self, ports: &Ports, callee: Unit) {
        let (plan, code) = (self.plan, self.plan.code(callee));
        let is_clone = plan.first.instances()[callee.instance()].caller.is_some();
        self.work += 1;
        self.activate(callee);
        for (position, &argument) in ports.arguments.iter().enumerate() {
            match code.parameter_for(position).filter(|&parameter| plan.given(callee, parameter).is_none()) {
                // A clone has one caller.
                Some(parameter) if is_clone && position < code.parameters.len() => {
                    self.equate(callee, parameter, argument)
                }
                Some(parameter) => {
                    let parameter = self.node(callee, Source::Variable(parameter));
                    self.graph.add_edge(argument, parameter);
                }
                None => {}
            }
        }
        for (position, result) in ports.results.iter().enumerate().filter_map(|(position, it)| Some((position, (*it)?)))
        {
            let returned = code.returned.get(position).map(|&it| Source::Variable(it));
            let returned = self.node(callee, returned.unwrap_or(Source::Fixed(Flags::NUMBER.into())));
            self.graph.add_edge(returned, result);
        }
    }
}
