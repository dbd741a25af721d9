//! What the estimators return.

use crate::stats::Interval;

/// Derives what every result has.
macro_rules! results {
    ($($item:item)*) => {$(
        #[derive(Clone, Debug, PartialEq)]
        #[cfg_attr(feature = "serde", derive(serde::Serialize))]
        #[non_exhaustive]
        $item
    )*};
}

results! {
    /// One number, with and without the shadow function.
    pub struct Estimate {
        /// With the shadow function where it helped, and else the same as `plain`.
        pub best: Interval,
        /// From the same run, without the shadow function.
        pub plain: Interval,
        /// The variance of `plain` over that of `best`.
        pub variance_reduction: f64,
        /// Whether no warning touches this number. A result is reliable if all its numbers are.
        pub reliable: bool,
        /// For a mean: the output at the stable fixed point of the rate equations, if they have one.
        pub deterministic: Option<f64>,
    }

    /// A reason to doubt a result.
    pub struct Warning {
        /// A fixed word for the kind, such as `absorbed` or `budget_spent`.
        pub code: &'static str,
        /// What was seen, and what to try.
        pub message: String,
    }

    /// How a result came about.
    pub struct Report {
        /// A result is reliable if there are none.
        pub warnings: Vec<Warning>,
        /// Things to know that cast no doubt.
        pub notes: Vec<String>,
        /// Every event simulated, the pilot's included.
        pub events: u64,
        /// Model time after burn-in, summed over replicas.
        pub time: f64,
        /// Model time that a replica ran before it was averaged.
        pub burn_in: f64,
        /// The slowest relaxation time that was seen.
        pub relaxation_time: f64,
        /// The number of independent paths.
        pub replicas: usize,
        /// The number of batches behind each interval.
        pub batches: usize,
        /// The simulation kernel.
        pub kernel: String,
        /// The shadow function in words.
        pub shadow: String,
    }

    /// The estimates from a part of a run.
    pub struct Checkpoint {
        /// The model time in that part.
        pub time: f64,
        /// By output.
        pub estimates: Vec<Estimate>,
    }

    /// A group of states in which the network stays for long.
    pub struct Mode {
        /// Typical counts, of the species that were solved or simulated.
        pub state: Vec<(String, f64)>,
        /// Its stationary probability.
        pub weight: Estimate,
        /// The mean time until a path from it is in another mode.
        pub lifetime: Estimate,
    }

    /// The result of [`passage_time`](crate::passage_time).
    pub struct PassageTimes {
        /// By target.
        pub estimates: Vec<Estimate>,
        /// How they came about.
        pub run: Report,
    }

    /// The result of [`sample`](crate::sample).
    pub struct Cells {
        /// By output, then cell.
        #[cfg_attr(feature = "serde", serde(skip))]
        pub values: Vec<Vec<f64>>,
        /// Heaviest first, and none if only one is known.
        pub modes: Vec<Mode>,
        /// How they came about.
        pub run: Report,
    }

    /// The result of [`steady_state`](crate::steady_state).
    pub struct Means {
        /// By output.
        pub estimates: Vec<Estimate>,
        /// From growing parts of the run.
        pub history: Vec<Checkpoint>,
        /// Heaviest first, and none if only one is known.
        pub modes: Vec<Mode>,
        /// How they came about.
        pub run: Report,
    }

    /// The result of [`sensitivity`](crate::sensitivity).
    pub struct Sensitivities {
        /// By output.
        pub means: Vec<Estimate>,
        /// `d mean / dp`, by output and then by parameter.
        pub derivatives: Vec<Vec<Estimate>>,
        /// `d ln mean / d ln p`, by output and then by parameter.
        pub elasticities: Vec<Vec<Estimate>>,
        /// By parameter: `poisson`, `wide`, `cfd`, `crn`, `whole` for a difference of whole
        /// molecules, `separate` for one between separate runs, or `none` where there is none.
        pub methods: Vec<&'static str>,
        /// How they came about.
        pub run: Report,
    }

    /// The stationary distribution of one output.
    pub struct Marginal {
        /// The lowest value in each bin.
        pub values: Vec<f64>,
        /// The number of values in a bin: 1, unless the range is very wide.
        pub width: f64,
        /// By bin.
        pub probabilities: Vec<Estimate>,
        /// The probability of all other values.
        pub outside: Estimate,
    }

    /// The result of [`distribution`](crate::distribution).
    pub struct Distributions {
        /// By output.
        pub marginals: Vec<Marginal>,
        /// Heaviest first, and none if only one is known.
        pub modes: Vec<Mode>,
        /// How they came about.
        pub run: Report,
    }

    /// The result of [`firings`](crate::firings). Its first row is the state at time 0. Each
    /// further row is the state after a firing, or after an event that the time set off.
    pub struct Firings {
        /// By row.
        #[cfg_attr(feature = "serde", serde(skip))]
        pub times: Vec<f64>,
        /// By row: the place in the model of the reaction that fired, if one did.
        #[cfg_attr(feature = "serde", serde(skip))]
        pub reactions: Vec<Option<u32>>,
        /// By output, then row.
        #[cfg_attr(feature = "serde", serde(skip))]
        pub values: Vec<Vec<f64>>,
        /// The time up to which the path is known.
        pub end: f64,
        /// The number of firings.
        pub events: u64,
        /// The simulation kernel.
        pub kernel: String,
        /// Says if the path was cut short.
        pub warnings: Vec<Warning>,
    }

    /// The result of [`simulate`](crate::simulate).
    pub struct Paths {
        /// By replica, then output, then time. NaN where a budget ended first.
        #[cfg_attr(feature = "serde", serde(skip))]
        pub values: Vec<f64>,
        /// The numbers of replicas, outputs and times.
        #[cfg_attr(feature = "serde", serde(skip))]
        pub shape: [usize; 3],
        /// The number of events simulated.
        pub events: u64,
        /// The simulation kernel.
        pub kernel: String,
        /// Says if the paths were cut short.
        pub warnings: Vec<Warning>,
    }
}

impl Report {
    /// For a call that had no run of replicas.
    pub(super) fn blank(events: u64, notes: Vec<String>) -> Self {
        Self {
            warnings: Vec::new(),
            notes,
            events,
            time: 0.0,
            burn_in: 0.0,
            relaxation_time: 0.0,
            replicas: 0,
            batches: 0,
            kernel: "none".into(),
            shadow: "none".into(),
        }
    }

    /// Whether no diagnostic puts the numbers in doubt.
    pub fn is_reliable(&self) -> bool {
        self.warnings.is_empty()
    }
}
