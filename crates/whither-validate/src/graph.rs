//! The points-to graph of the runs, folded by allocation site, over that of an analysis.
//!
//! A node is an object of the analysis. An edge from one to another says that some block of the first held, or
//! may hold, a pointer into some block of the second.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;
use whither_analysis::Solution;
use whither_analysis::memory::{Flags, ObjectId, ObjectSet, Objects, PointsTo, Shape};
use whither_query::{Namer, TargetKind};

use crate::Log;
use crate::classes::{Candidates, Classes};
use crate::log::set_bits;

/// Graphviz takes minutes to lay out more.
const MAX_NODES: usize = 150;
const MAX_UNSEEN_EDGES: usize = 600;
const MAX_FIELDS: usize = 3;
/// Stands for all memory beyond the input.
const OUTSIDE: ObjectId = Objects::ABSOLUTE;

#[derive(Debug, Default)]
pub struct Graph {
    pub nodes: Vec<Node>,
    pub edges: Vec<Edge>,
    /// How many edges were left out, for the sake of the picture.
    pub omitted: usize,
}

#[derive(Debug)]
pub struct Node {
    pub label: String,
    pub kind: TargetKind,
    /// A run saw a pointer from it or to it.
    pub seen: bool,
}

#[derive(Debug)]
pub struct Edge {
    pub from: usize,
    pub to: usize,
    /// Where in the first the pointer was seen.
    pub fields: String,
    pub seen: bool,
    pub claimed: bool,
}

struct Static<'a> {
    classes: Classes<'a>,
    targets: FxHashMap<ObjectId, ObjectSet>,
}

impl Static<'_> {
    /// What an object may point to.
    fn targets(&mut self, object: ObjectId) -> &ObjectSet {
        let (&Namer { program, facts, .. }, unmarked) = (&self.classes.namer, &self.classes.unmarked);
        self.targets.entry(object).or_insert_with(|| {
            let address =
                if object == OUTSIDE { Flags::OUTSIDE.into() } else { PointsTo::address(object, Shape::ANYWHERE) };
            let held = facts.contents(&address, program.pointer_size, None);
            let all = match held.flags() {
                flags if flags.has(Flags::UNKNOWN) => facts.objects().ids().collect(),
                flags if flags.has(Flags::OUTSIDE) => {
                    held.objects().union(facts.escaped()).union(&ObjectSet::one(OUTSIDE))
                }
                _ => held.objects(),
            };
            let is_code = |it: &ObjectId| facts.objects().functions_in(&ObjectSet::one(*it)).next().is_some();
            all.iter().map(|it| if unmarked.contains(it) && !is_code(&it) { OUTSIDE } else { it }).collect()
        })
    }

    /// The edge that stands for a pointer between two classes, and whether the analysis has it.
    fn edge(&mut self, from: &Candidates, to: &Candidates) -> ((ObjectId, ObjectId), bool) {
        let nodes = |it: &Candidates| {
            let beyond = (it.foreign || it.objects.is_empty()).then_some(OUTSIDE);
            it.certain.iter().chain(it.objects.iter()).chain(beyond).collect::<Vec<ObjectId>>()
        };
        let (sources, targets) = (nodes(from), nodes(to));
        let claimed = sources.iter().find_map(|&source| {
            let known = self.targets(source);
            Some((source, *targets.iter().find(|&&target| known.contains(target))?))
        });
        (claimed.unwrap_or((sources[0], targets[0])), claimed.is_some())
    }
}

pub fn graph(log: &Log, solution: &Solution) -> Graph {
    let classes = Classes::new(solution.program(), solution.facts(), log);
    let (namer, mut known) =
        (&Namer::new(classes.namer.program, classes.namer.facts), Static { classes, targets: FxHashMap::default() });
    let mut seen: BTreeMap<(ObjectId, ObjectId), (u64, bool)> = BTreeMap::new();
    for &(from, to, words) in &log.edges {
        let (from, to) = (known.classes.of(from), known.classes.of(to));
        let (ends, claimed) = known.edge(&from, &to);
        seen.entry(ends).or_insert((0, claimed)).0 |= words;
    }
    let mut degrees: BTreeMap<ObjectId, usize> = BTreeMap::new();
    seen.keys().flat_map(|&(from, to)| [from, to]).for_each(|end| *degrees.entry(end).or_default() += 1);
    let mut busiest: Vec<ObjectId> = degrees.keys().copied().collect();
    busiest.sort_by_key(|object| Reverse(degrees[object]));

    let (mut graph, mut order) = (Graph::default(), busiest[..busiest.len().min(MAX_NODES)].to_vec());
    let mut drawn: BTreeSet<ObjectId> = order.iter().copied().collect();
    let (mut unseen, mut next) = (Vec::new(), 0);
    while let Some(&from) = order.get(next) {
        next += 1;
        for to in known.targets(from).iter().filter(|&to| !seen.contains_key(&(from, to))) {
            let has_room = unseen.len() < MAX_UNSEEN_EDGES && (drawn.len() < MAX_NODES || drawn.contains(&to));
            graph.omitted += usize::from(!has_room);
            unseen.extend(has_room.then_some((from, to)));
            order.extend((has_room && drawn.insert(to)).then_some(to));
        }
    }
    let index: FxHashMap<ObjectId, usize> = drawn.iter().copied().zip(0..).collect();
    graph.nodes = drawn.iter().map(|&object| node(namer, object, degrees.contains_key(&object))).collect();
    for (&(source, target), &(words, claimed)) in &seen {
        match (index.get(&source), index.get(&target)) {
            (Some(&from), Some(&to)) => {
                graph.edges.push(Edge { from, to, fields: fields(namer, source, words), seen: true, claimed })
            }
            _ => graph.omitted += 1,
        }
    }
    let claim =
        |(from, to)| Edge { from: index[&from], to: index[&to], fields: String::new(), seen: false, claimed: true };
    graph.edges.extend(unseen.into_iter().map(claim));
    graph
}

fn node(namer: &Namer, object: ObjectId, seen: bool) -> Node {
    let target = namer.object(object).0;
    Node { label: if object == OUTSIDE { "outside".to_owned() } else { target.to_string() }, kind: target.kind, seen }
}

fn fields(namer: &Namer, object: ObjectId, words: u64) -> String {
    let (name, word) = (namer.object(object).0.to_string(), namer.program.pointer_size);
    let field = |bit: u32| {
        let whole = namer.target(object, Shape::exact((bit * word).into())).to_string();
        let path = whole.strip_prefix(&name).unwrap_or_default().trim();
        if path.is_empty() { "+ 0".to_owned() } else { path.to_owned() }
    };
    let more = words.count_ones() as usize > MAX_FIELDS || words >> 63 == 1;
    let mut shown: Vec<String> = set_bits(words << 1 >> 1).take(MAX_FIELDS).map(field).collect();
    shown.extend(more.then(|| "...".to_owned()));
    if words == 1 || object == OUTSIDE { String::new() } else { shown.join(", ") }
}
