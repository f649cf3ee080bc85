//! Chooses the part of a scene that fits a picture, and says what it left out.

use std::collections::{BTreeMap, BTreeSet};

use super::fields::Path;
use super::picture::{Edge, End, Field, Graph, Moment, Node, NodeKind};
use super::scene::{Actor, Held, Role, Scene, differs};

const EDGES_PER_NODE: usize = 2;
/// Rows are limited too, so that objects with many fields do not make a picture of many screens.
const LEAST_ROWS: usize = 48;
/// For a picture of the default size; a larger one gets more.
const LEAST_FIELDS: usize = 12;
/// In a merged heap, all fields of an object point to one node that counts their targets. More of them say nothing new.
const FIELDS_TO_ONE_CROWD: usize = 2;
const NAMED_OMISSIONS: usize = 3;

#[derive(Clone, Copy)]
pub struct Limits {
    pub nodes: usize,
    /// How many edges to follow from what was asked about.
    pub depth: usize,
}

impl Limits {
    fn fields(self) -> usize {
        LEAST_FIELDS.max(self.nodes / 3)
    }

    fn rows(self) -> usize {
        self.nodes.saturating_add(self.nodes / 5).max(LEAST_ROWS)
    }

    fn edges_of_a_field(self) -> usize {
        (self.nodes / 5).max(5)
    }
}

/// Nodes without repeats, in the order in which they deserve a place.
struct Queue {
    nodes: Vec<usize>,
    has: Vec<bool>,
}

impl Queue {
    fn extend(&mut self, nodes: impl IntoIterator<Item = usize>) {
        self.nodes.extend(nodes.into_iter().filter(|&node| !std::mem::replace(&mut self.has[node], true)));
    }
}

/// Those of a cell's arrows that there is room for; the changed ones first.
fn leading(moments: &[Held], limits: Limits) -> Vec<&(usize, Path)> {
    let all: BTreeSet<_> = moments.iter().flat_map(|held| held.arrows.keys()).collect();
    let mut all: Vec<_> = all.into_iter().collect();
    all.sort_by_key(|key| moments.iter().all(|held| held.arrows.contains_key(key)));
    all.truncate(limits.edges_of_a_field());
    all
}

impl Scene {
    /// Those of a node's cells that there is room for: the changed ones, and then those that hold most.
    fn leading_cells(&self, node: usize, limits: Limits) -> Vec<(&Path, &Vec<Held>)> {
        let (mut cells, mut crowded): (Vec<_>, _) = (self.actors[node].cells.iter().collect(), BTreeMap::new());
        cells.retain(|(_, moments)| match Vec::from_iter(moments[0].arrows.keys())[..] {
            [&(crowd, _)] if self.actors[crowd].kind == NodeKind::Summary && !differs(moments) => {
                *crowded.entry(crowd).and_modify(|count| *count += 1).or_insert(1) <= FIELDS_TO_ONE_CROWD
            }
            _ => true,
        });
        cells.sort_by_key(|(_, moments)| (!differs(moments), moments.iter().all(|held| held.arrows.is_empty())));
        cells.truncate(limits.fields());
        cells
    }

    fn hidden_cells(&self, node: usize, limits: Limits) -> usize {
        self.actors[node].cells.len() - self.leading_cells(node, limits).len()
    }

    /// A node's name, its leading cells, and the members that those lie in.
    fn rows(&self, node: usize, limits: Limits) -> usize {
        let cells = self.leading_cells(node, limits);
        let parts = cells.iter().flat_map(|(path, _)| (1..=path.len()).map(|depth| &path[..depth]));
        1 + parts.collect::<BTreeSet<_>>().len()
    }

    fn leading_targets(&self, node: usize, limits: Limits) -> impl Iterator<Item = usize> {
        self.leading_cells(node, limits)
            .into_iter()
            .flat_map(move |(_, moments)| leading(moments, limits))
            .map(|(node, _)| *node)
    }

    fn with_role(&self, role: Role) -> impl Iterator<Item = usize> {
        (0..self.actors.len()).filter(move |&node| self.actors[node].role == role)
    }

    /// A variable that holds no pointer, and that nothing points to, is no part of the graph.
    fn is_of_interest(&self, node: usize) -> bool {
        let actor = &self.actors[node];
        match actor.role {
            Role::Focus => true,
            Role::Root => !actor.cells.is_empty(),
            Role::Bystander if self.moments == 1 => actor.targets().next().is_some(),
            _ => actor.is_changed(),
        }
    }

    fn choose(&self, limits: Limits) -> Vec<usize> {
        let mut queue = Queue { nodes: Vec::new(), has: vec![false; self.actors.len()] };
        let targets = |node: usize| self.leading_targets(node, limits);
        let mut seeds: Vec<usize> = self.with_role(Role::Focus).collect();
        let has_focus = !seeds.is_empty();
        if !has_focus {
            seeds.extend((0..self.actors.len()).filter(|&node| self.is_of_interest(node)));
            seeds.sort_by_key(|&node| {
                let actor = &self.actors[node];
                (!actor.is_changed(), actor.targets().next().is_none(), actor.role)
            });
        }
        seeds.iter().for_each(|&seed| queue.extend([seed].into_iter().chain(targets(seed))));
        let nearest: BTreeSet<usize> = seeds.iter().flat_map(|&seed| targets(seed)).collect();
        let mut followed = 0;
        for _ in 1..if has_focus { limits.depth } else { usize::MAX } {
            let level = std::mem::replace(&mut followed, queue.nodes.len())..followed;
            if level.is_empty() {
                break;
            }
            level.for_each(|index| queue.extend(targets(queue.nodes[index])));
        }
        // The other variables that lead to the same place are the likeliest aliases.
        let shares = |node: &usize| self.actors[*node].targets().any(|target| nearest.contains(&target));
        let sharing: Vec<usize> =
            self.with_role(Role::Root).chain(self.with_role(Role::Bystander)).filter(shares).collect();
        let sharing: Vec<usize> =
            sharing.into_iter().filter(|&node| has_focus && !queue.has[node]).take(limits.nodes / 4).collect();
        let rows = queue.nodes.iter().scan(0, |rows, &node| {
            *rows += self.rows(node, limits);
            (*rows <= limits.rows()).then_some(())
        });
        // A pointer and its target get a place, however large they are.
        let room = rows.count().max(2).min(limits.nodes - sharing.len());
        queue.nodes.truncate(room);
        queue.nodes.extend(sharing);
        queue.nodes.sort_unstable();
        queue.nodes
    }

    /// One graph for each moment, or just one if they do not differ.
    pub fn cut(&self, limits: Limits) -> Vec<Graph> {
        let chosen = self.choose(limits);
        if !chosen.iter().any(|&node| self.actors[node].is_changed()) {
            return vec![self.graph(&chosen, 0, limits)];
        }
        let graph = |(index, moment)| Graph { moment: Some(moment), ..self.graph(&chosen, index, limits) };
        [Moment::Before, Moment::After].into_iter().enumerate().map(graph).collect()
    }

    /// Those of some nodes that the variables lead to at a moment. A block appears when it is allocated.
    fn present(&self, chosen: &[usize], moment: usize) -> BTreeSet<usize> {
        let mut work: Vec<usize> =
            chosen.iter().copied().filter(|&node| self.actors[node].role != Role::Reached).collect();
        let mut present = BTreeSet::new();
        let is_led_to =
            |node| chosen.iter().any(|&other| other != node && self.actors[other].targets().any(|it| it == node));
        work.extend(chosen.iter().filter(|&&node| self.actors[node].is_changed() && !is_led_to(node)));
        while let Some(node) = work.pop() {
            if chosen.binary_search(&node).is_ok() && present.insert(node) {
                work.extend(self.actors[node].cells.values().flat_map(|it| it[moment].arrows.keys()).map(|key| key.0));
            }
        }
        present
    }

    fn graph(&self, chosen: &[usize], moment: usize, limits: Limits) -> Graph {
        let present = self.present(chosen, moment);
        let mut rows: BTreeMap<usize, BTreeMap<Path, Field>> =
            present.iter().map(|&node| (node, BTreeMap::new())).collect();
        let mut cells: Vec<_> = (present.iter())
            .flat_map(|&node| self.leading_cells(node, limits).into_iter().map(move |cell| (node, cell)))
            .collect();
        cells.sort_by_key(|&(node, (_, moments))| (!differs(moments), self.actors[node].role));
        let (mut arrows, mut undrawn) = (Vec::new(), 0);
        for (node, (path, moments)) in cells {
            let (held, earlier) = (&moments[moment], arrows.len());
            for key in leading(moments, limits).into_iter().filter(|(target, _)| present.contains(target)) {
                let Some(&arrow) = held.arrows.get(key).filter(|_| arrows.len() < EDGES_PER_NODE * limits.nodes) else {
                    continue;
                };
                self.row(&mut rows, key.0, &key.1);
                arrows.push(((node, path), key, arrow, moments.iter().any(|other| !other.arrows.contains_key(key))));
            }
            let more = held.arrows.len() + held.unlisted - (arrows.len() - earlier);
            undrawn += more;
            let row = self.row(&mut rows, node, path);
            (row.holds, row.changed) = (holds(held, more), differs(moments));
        }
        let index = |node: usize, path: &Path| End {
            node: rows.range(..node).count(),
            field: rows[&node].range::<Path, _>(..path).count(),
        };
        let mut edges: Vec<Edge> = (arrows.into_iter())
            .map(|((node, path), to, arrow, changed)| Edge {
                from: index(node, path),
                to: index(to.0, &to.1),
                must: arrow.must,
                changed,
                initial: arrow.initial,
            })
            .collect();
        edges.sort_by_key(|edge| (edge.from, edge.to));
        present.iter().for_each(|&node| _ = self.row(&mut rows, node, &Path::new()));
        let node = |(node, rows): (usize, BTreeMap<Path, Field>)| {
            let (actor, mut notes) = (&self.actors[node], self.actors[node].notes.clone());
            let hidden = self.hidden_cells(node, limits);
            notes.extend((hidden > 0).then(|| format!("{} not drawn", count(hidden, "more field"))));
            Node { kind: actor.kind, fields: rows.into_values().collect(), notes }
        };
        Graph {
            moment: None,
            nodes: rows.into_iter().map(node).collect(),
            edges,
            left_out: self.left_out(chosen, undrawn, limits),
        }
    }

    /// Makes the row of a part, and those of the parts around it.
    fn row<'r>(&self, rows: &'r mut BTreeMap<usize, BTreeMap<Path, Field>>, node: usize, path: &Path) -> &'r mut Field {
        let rows = rows.entry(node).or_default();
        for depth in 0..=path.len() {
            let name = depth.checked_sub(1).map_or(&self.actors[node].name, |last| &path[last].1).clone();
            rows.entry(path[..depth].to_vec()).or_insert(Field { name, depth, holds: None, changed: false });
        }
        rows.get_mut(path).expect("it was just made")
    }

    fn left_out(&self, chosen: &[usize], edges: usize, limits: Limits) -> Vec<String> {
        let fields = chosen.iter().map(|&node| self.hidden_cells(node, limits)).sum();
        let mut is_in_graph: Vec<bool> = (0..self.actors.len()).map(|node| self.is_of_interest(node)).collect();
        let matters = |actor: &&Actor| actor.role != Role::Bystander || self.moments == 1;
        self.actors.iter().filter(matters).flat_map(Actor::targets).for_each(|node| is_in_graph[node] = true);
        let omitted: Vec<&Actor> = (0..self.actors.len())
            .filter(|node| is_in_graph[*node] && chosen.binary_search(node).is_err())
            .map(|node| &self.actors[node])
            .collect();
        let (nodes, at_least) = (omitted.len() + self.unnamed, if self.is_partial { "at least " } else { "" });
        let mut names: Vec<&str> =
            omitted.iter().take(NAMED_OMISSIONS).filter_map(|it| it.name.lines().next()).collect();
        names.extend((nodes > names.len()).then_some("..."));
        let parts = [
            (nodes > 0).then(|| format!("{at_least}{} ({})", count(nodes, "object"), names.join(", "))),
            (edges > 0).then(|| format!("{} from the fields that are drawn", count(edges, "edge"))),
            (fields > 0).then(|| count(fields, "field")),
            (nodes == 0 && self.is_partial).then(|| "what further variables lead to".to_owned()),
        ];
        parts.into_iter().flatten().collect()
    }
}

fn holds(held: &Held, more: usize) -> Option<String> {
    match (held.null, more) {
        (false, 0) => held.arrows.is_empty().then(|| "not set".to_owned()),
        (true, 0) => Some(if held.arrows.is_empty() { "null" } else { "or null" }.to_owned()),
        (false, _) => Some(format!("{more} not drawn")),
        (true, _) => Some(format!("or null; {more} not drawn")),
    }
}

pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}
