//! The figures that the paper reports, and the functions whose answers are `andersen`'s.

use cranelift_entity::EntityRef;
use whither_ir::{Class, FuncId};

use super::result::Ptf;
use crate::limits::ptf::WIDE_SET;
use crate::memory::Flags;
use crate::{Degraded, Facts};

/// Over the input's functions that may run.
#[derive(Clone, Debug, Default)]
pub struct Statistics {
    pub functions: usize,
    /// Those without a summary, and those with one in which some pointer has `andersen`'s set.
    pub unsummarised: Vec<FuncId>,
    pub borrowing: Vec<FuncId>,
    /// Those of the others that did not settle, and got a general summary instead.
    pub unsettled: Vec<FuncId>,
    /// The mean number of summaries of a function that has any.
    pub summaries: f64,
    /// The same, counting each version that a call still uses from before an extension.
    pub versions: f64,
    /// The mean share of a function's calling contexts that an existing summary held, from 0 to 1.
    pub reuse: f64,
    /// The functions in the largest recursive cycle.
    pub largest_cycle: usize,
}

pub(super) fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) = values.fold((0.0, 0u32), |(sum, count), value| (sum + value, count + 1));
    sum / f64::from(count.max(1))
}

impl Ptf {
    pub fn statistics(&self) -> Statistics {
        let functions: Vec<FuncId> =
            self.program().input_bodies().map(|(id, _)| id).filter(|&id| self.is_reachable(id)).collect();
        let (unsummarised, summarised): (Vec<FuncId>, Vec<FuncId>) = functions.iter().partition(|&&id| self.opaque[id]);
        let families = |&function: &FuncId| {
            let mut families: Vec<usize> =
                self.of_function[function].iter().map(|&id| self.get(id).summary.family).collect();
            families.sort_unstable();
            families.dedup();
            families.len() as f64
        };
        let tallies = summarised.iter().map(|&function| self.tallies[function]).filter(|tally| tally.contexts > 0);
        let cycles = self.live.iter().flatten().filter(|live| live.summary.in_cycle);
        let (borrowing, mut unsettled): (_, Vec<FuncId>) = summarised.iter().partition(|&&it| self.borrows(it));
        unsettled.retain(|&function| self.unsettled[function]);
        Statistics {
            functions: functions.len(),
            unsummarised,
            borrowing,
            unsettled,
            summaries: mean(summarised.iter().map(families)),
            versions: mean(summarised.iter().map(|&function| self.of_function[function].len() as f64)),
            reuse: mean(tallies.map(|tally| f64::from(tally.reused) / f64::from(tally.contexts))),
            largest_cycle: cycles.map(|live| live.summary.members.len()).max().unwrap_or(0),
        }
    }

    fn borrows(&self, function: FuncId) -> bool {
        let values = &self.program().body(function).values;
        self.of_function[function].iter().any(|&id| {
            let sets = &self.get(id).summary.results(function).values;
            values
                .iter()
                .any(|(id, value)| value.class == Class::Pointer && sets[id.index()].flags().has(Flags::UNKNOWN))
        })
    }

    /// What is coarser than the summaries would have made it.
    pub fn degraded(&self) -> Vec<Degraded> {
        const NAMED: usize = 3;
        let statistics = self.statistics();
        let part = |functions: &[FuncId], how: &str, why: &str| {
            let mut names: Vec<String> =
                functions.iter().take(NAMED).map(|&it| self.program().functions[it].name()).collect();
            names.extend((functions.len() > NAMED).then(|| "...".to_owned()));
            let what =
                format!("{} of {} functions {how} ({})", functions.len(), statistics.functions, names.join(", "));
            (!functions.is_empty()).then(|| Degraded::new(what, why))
        };
        let why = if statistics.unsummarised.is_empty() {
            "those come from memory that a thread, a handler or a callback of the outside writes"
        } else {
            "those come from memory that code without a summary, a thread, a handler or a callback of the outside writes"
        };
        let whole =
            part(&statistics.unsummarised, "have andersen's answers", "their summaries passed the limit on work");
        let borrowing = part(&statistics.borrowing, "have andersen's answer for some pointers", why);
        let unsettled = part(
            &statistics.unsettled,
            "have one summary for all calls, without order",
            "each passed its share of the work",
        );
        let merged =
            self.live.iter().flatten().map(|live| live.summary.merged_objects).max().filter(|&count| count > 0);
        let merged = merged.map(|count| {
            let what = format!("a summary for all calls gives {count} objects one name, and andersen tells them apart");
            Degraded::new(what, format!("they belong to sets of more than {WIDE_SET} objects"))
        });
        [whole, borrowing, unsettled, merged].into_iter().flatten().collect()
    }
}
