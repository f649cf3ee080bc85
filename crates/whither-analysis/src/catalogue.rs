//! The list of analyses.

use std::sync::Arc;

use whither_ir::Program;

use crate::solvers::{andersen, anything, auto, cfhs, dense, dsa, local, members, ptf, sparse, steensgaard};
use crate::{Control, Degraded, DegradedCause, Settings, Solution, Stopped};

macro_rules! analyses {
    ($($(#[doc = $doc:literal])+ $variant:ident $name:literal => $run:path,)*) => {
        /// A way to work out what pointers point to. All are sound; they differ in precision and cost.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Analysis {
            $($(#[doc = $doc])+ $variant,)*
        }

        impl Analysis {
            /// Every analysis.
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            /// Its name on the command line.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }

            /// One line about it.
            pub fn description(self) -> &'static str {
                match self {
                    $(Self::$variant => concat!($($doc),+).trim_ascii(),)*
                }
            }

            fn try_run(self, program: &Arc<Program>, settings: &Settings, control: &Control) -> Result<Solution, Stopped> {
                match self {
                    $(Self::$variant => $run(program, settings, control),)*
                }
            }
        }
    };
}

analyses! {
    /// The most precise answer that comes in seconds
    Auto "auto" => auto::run,
    /// Inclusion-based and field-sensitive, with allocation wrappers cloned
    Andersen "andersen" => andersen::run,
    /// Unification: the coarsest, in nearly linear time
    Steensgaard "steensgaard" => steensgaard::run,
    /// Data Structure Analysis: unification with fields, contexts and a cloned heap
    Dsa "dsa" => dsa::run,
    /// May and must within one function, with calls as black boxes
    Local "local" => local::run,
    /// Flow-sensitive, with a state at every statement
    Dense "dense" => dense::run,
    /// The answers of dense, along def-use edges and far sooner
    Sparse "sparse" => sparse::run,
    /// Context-, flow- and heap-sensitive unification
    Cfhs "cfhs" => cfhs::run,
    /// Partial transfer functions: a flow-sensitive summary for each pattern of aliases
    Ptf "ptf" => ptf::run,
    /// Inclusion-based, with one cell for each member of a struct: close to linear
    Members "members" => members::run,
}

impl Analysis {
    /// The analysis with this name on the command line.
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|analysis| analysis.name() == name)
    }

    /// Whether it trusts the source's types, unless it is told otherwise.
    pub fn uses_types_by_default(self) -> bool {
        matches!(self, Self::Auto | Self::Members)
    }

    /// Analyses a program that has been [completed](whither_ir::complete). If it is stopped, the answer is a
    /// coarser one that says so.
    #[doc(hidden)]
    pub fn run(self, program: &Arc<Program>, settings: &Settings, control: &Control) -> Solution {
        let settings = &Settings { types: settings.types.or(Some(self.uses_types_by_default())), ..settings.clone() };
        let mut solution = self.run_or_fall_back(program, settings, control);
        // The other analyses know no members, or no pools, so a stage that does narrows their answers.
        let was_stopped = solution.degraded.iter().any(|it| it.cause != DegradedCause::Limit);
        let is_typed = matches!(self, Self::Auto | Self::Andersen | Self::Members);
        if settings.types == Some(true) && !is_typed && !was_stopped {
            match members::run(program, settings, control) {
                Ok(typed) => solution.support(typed),
                Err(stopped) => {
                    solution.degraded.push(Degraded::stopped("types play no part", "members", stopped));
                }
            }
        }
        solution
    }

    fn run_or_fall_back(self, program: &Arc<Program>, settings: &Settings, control: &Control) -> Solution {
        self.try_run(program, settings, control).unwrap_or_else(|stopped| {
            if stopped == Stopped::Interrupted {
                return anything::instead_of(self.name(), stopped, program);
            }
            let mut floor = Solution::new(program, Arc::new(steensgaard::Steensgaard::solve(program, control)));
            floor.degraded.push(Degraded::stopped("every answer is steensgaard's", self.name(), stopped));
            floor
        })
    }
}
