//! The lines whose casts make the analysis treat different members as one.

use std::collections::BTreeMap;

use serde::Serialize;
use whither_analysis::Solution;
use whither_analysis::types::{Evidence, Join, Types};

use crate::Location;

const SHOWN: usize = 3;

/// A line that uses one type as another, so that what is stored in a member of either is read from both.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Cast {
    /// The line.
    pub at: Option<Location>,
    /// The type that is pointed to.
    pub from: String,
    /// The type that it is used as.
    pub to: String,
    /// The pairs of members that it joins, such as `node.left` and `index.root`.
    pub members: Vec<[String; 2]>,
}

/// The few that join the most members.
pub fn casts(solution: &Solution) -> Vec<Cast> {
    let Some(types) = solution.types() else { return Vec::new() };
    let mut by_line: BTreeMap<_, Vec<[String; 2]>> = BTreeMap::new();
    for Join { members, evidence } in types.joins() {
        if let Evidence::Cast { from, to, at } = evidence {
            by_line.entry((at, from, to)).or_default().push(members);
        }
    }
    let cast = |((at, from, to), mut members): (_, Vec<[String; 2]>)| {
        members.sort();
        Cast { at: Location::of(solution.program(), at), from: types.type_name(from), to: types.type_name(to), members }
    };
    let mut casts: Vec<Cast> = by_line.into_iter().map(cast).collect();
    casts.sort_by_key(|cast| std::cmp::Reverse(cast.members.len()));
    casts.truncate(SHOWN);
    casts
}

/// A sentence about a join.
pub fn describe(types: &Types, Join { members: [a, b], evidence }: &Join) -> String {
    match *evidence {
        Evidence::Union(ty) => format!("{a} and {b} overlap in the union {}", types.type_name(ty)),
        Evidence::Cast { from, to, .. } => {
            format!("{a} and {b} are one, since {} is used as {} here", types.type_name(from), types.type_name(to))
        }
    }
}
