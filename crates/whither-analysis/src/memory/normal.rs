//! The normal form of a set's groups: one for each shape, in ascending order, with no member that another covers,
//! and no object at `PointsTo::WIDEN_AT` shapes or more.

use rustc_hash::FxHashMap;

use super::{Group, ObjectId, ObjectSet, PointsTo, Shape};

/// From groups in any order.
pub fn form(mut groups: Vec<Group>) -> Vec<Group> {
    if groups.len() > 1 {
        groups = by_shape(groups);
        for index in 0..groups.len() {
            let mut objects = groups[index].objects.clone();
            for wide in covering(groups[index].shape, &groups).filter(|wide| wide.shape != groups[index].shape) {
                objects = objects.difference(&wide.objects);
            }
            groups[index].objects = objects;
        }
    }
    groups.retain(|group| !group.objects.is_empty());
    if groups.len() < PointsTo::WIDEN_AT {
        return groups;
    }
    let all = all_objects(&groups);
    widened(groups, &all)
}

/// The part of `group` that adds something to groups in normal form.
pub fn uncovered(group: &Group, groups: &[Group]) -> Option<Group> {
    let same = groups.binary_search_by_key(&group.shape, |it| it.shape).ok().map(|index| &groups[index]);
    if same.is_some_and(|same| group.objects.is_subset(&same.objects)) {
        return None;
    }
    let mut objects = group.objects.clone();
    for wide in covering(group.shape, groups) {
        objects = Some(objects.difference(&wide.objects)).filter(|rest| !rest.is_empty())?;
    }
    Some(Group { shape: group.shape, objects })
}

/// Both lists are in normal form, and `groups` covers nothing of `added`.
pub fn extended(groups: &[Group], added: Vec<Group>) -> Vec<Group> {
    let mut merged: Vec<Group> = Vec::with_capacity(groups.len() + added.len());
    for group in groups {
        let wider = covering(group.shape, &added).filter(|wide| wide.shape != group.shape);
        let objects = wider.fold(group.objects.clone(), |objects, wide| objects.difference(&wide.objects));
        merged.extend((!objects.is_empty()).then_some(Group { shape: group.shape, objects }));
    }
    let suspects = (merged.len() + added.len() >= PointsTo::WIDEN_AT).then(|| all_objects(&added));
    merged.extend(added);
    let merged = by_shape(merged);
    match suspects {
        Some(suspects) => widened(merged, &suspects),
        None => merged,
    }
}

fn all_objects(groups: &[Group]) -> ObjectSet {
    ObjectSet::union_of(groups.iter().map(|group| &group.objects))
}

fn by_shape(mut groups: Vec<Group>) -> Vec<Group> {
    groups.sort_by_key(|group| group.shape);
    if groups.windows(2).all(|pair| pair[0].shape != pair[1].shape) {
        return groups;
    }
    let same_shape = |run: &[Group]| Group { shape: run[0].shape, objects: all_objects(run) };
    groups.chunk_by(|a, b| a.shape == b.shape).map(same_shape).collect()
}

/// Among sorted groups, only the exact ones at the same offset and those of at most the same stride can cover a shape.
fn covering(shape: Shape, groups: &[Group]) -> impl Iterator<Item = &Group> {
    let (exact, strided) = groups.split_at(groups.partition_point(|group| group.shape.is_exact()));
    let exact =
        if shape.is_exact() { &exact[exact.partition_point(|it| it.shape.offset < shape.offset)..] } else { &[] };
    let strided = strided.iter().take_while(move |group| shape.is_exact() || group.shape.stride <= shape.stride);
    let exact = exact.iter().take_while(move |group| group.shape.offset == shape.offset);
    strided.chain(exact).filter(move |group| group.shape.covers(shape))
}

/// Moves each of `suspects` that has too many shapes to the join of them.
fn widened(groups: Vec<Group>, suspects: &ObjectSet) -> Vec<Group> {
    let crowded = suspects.frequent_in::<{ PointsTo::WIDEN_BITS }>(groups.iter().map(|group| &group.objects));
    if crowded.is_empty() {
        return groups;
    }
    let mut joins: FxHashMap<ObjectId, Shape> = FxHashMap::default();
    for group in &groups {
        for object in group.objects.intersection(&crowded).iter() {
            joins.entry(object).and_modify(|shape| *shape = shape.join(group.shape)).or_insert(group.shape);
        }
    }
    let mut joined: Vec<(Shape, ObjectId)> = joins.into_iter().map(|(object, shape)| (shape, object)).collect();
    joined.sort_unstable();
    let wide = joined.chunk_by(|a, b| a.0 == b.0);
    let wide = wide.map(|run| Group { shape: run[0].0, objects: run.iter().map(|it| it.1).collect() });
    let rest = groups.iter().map(|group| Group { shape: group.shape, objects: group.objects.difference(&crowded) });
    by_shape(rest.filter(|group| !group.objects.is_empty()).chain(wide).collect())
}
