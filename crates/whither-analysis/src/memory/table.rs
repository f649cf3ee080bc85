//! Numbered sets that can be stored without losing what they share.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{Flags, Group, ObjectSet, PointsTo, Shape};

pub struct SetTable(pub Vec<PointsTo>);

/// Each set of objects once, and each set of addresses with the numbers of those.
type Stored<Objects> = (Vec<Objects>, Vec<(Flags, Vec<(Shape, usize)>)>);

impl Serialize for SetTable {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (mut stored, mut numbers) = (Stored::<&ObjectSet>::default(), FxHashMap::default());
        for set in &self.0 {
            let groups = set.groups().iter().map(|group| {
                let number = numbers.entry(&group.objects).or_insert_with(|| {
                    stored.0.push(&group.objects);
                    stored.0.len() - 1
                });
                (group.shape, *number)
            });
            stored.1.push((set.flags(), groups.collect()));
        }
        stored.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for SetTable {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let (objects, sets) = Stored::<ObjectSet>::deserialize(deserializer)?;
        let group = |(shape, number): (Shape, usize)| Some(Group { shape, objects: objects.get(number)?.clone() });
        let set = |(flags, groups): (Flags, Vec<(Shape, usize)>)| {
            Some(PointsTo::from_normal(groups.into_iter().map(group).collect::<Option<Vec<Group>>>()?).with(flags))
        };
        let sets: Option<Vec<PointsTo>> = sets.into_iter().map(set).collect();
        sets.map(Self).ok_or_else(|| serde::de::Error::custom("a set of objects is missing"))
    }
}
