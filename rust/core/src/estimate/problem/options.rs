//! The settings of a run.

use std::sync::Arc;

use super::monitor::Monitor;
use crate::error::{Result, require};
use crate::estimate::advice::Circumstances;
use crate::shadow::{Fit, Weights};

/// The bytes of a thread's stack: as many as a main thread usually has.
const STACK: usize = 8 << 20;

/// Settings for every estimator. Set the ones that you need, and end with `..Options::default()`.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize), serde(default, deny_unknown_fields))]
pub struct Options {
    /// Run until each half-width is at most `atol + rtol * |mean|`. The default is 1e-3. For
    /// sensitivities it is 1e-2, and bounds the half-width of `p * d mean / dp`.
    pub rtol: Option<f64>,
    /// The default is 0, and for distributions it is `rtol`.
    pub atol: Option<f64>,
    /// A fixed run in place of a tolerance: model time after burn-in, summed over replicas.
    pub time: Option<f64>,
    /// Model time that each replica runs from the initial state before it is averaged.
    pub burn_in: Option<f64>,
    /// The number of independent paths.
    pub replicas: Option<usize>,
    /// The number of batches behind an interval, over all replicas.
    pub batches: Option<usize>,
    /// The control variate.
    pub shadow: Shadow,
    /// The coverage of the intervals.
    pub confidence: f64,
    /// One seed gives the same bits on any number of threads.
    pub seed: u64,
    /// The default is every core.
    pub threads: Option<usize>,
    /// A budget of events. The default for estimators is about a minute's work on one core.
    pub max_events: Option<f64>,
    /// A budget of seconds. Without `max_events`, the call may use all of it on all its threads.
    pub timeout: Option<f64>,
    /// How sensitivities are estimated.
    pub method: Method,
    /// The relative step of a finite difference. By default 0.01, or less if its bias needs that.
    pub step: Option<f64>,
    /// The kind of finite difference.
    pub difference: Difference,
    /// Lets another thread watch the run and stop it.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub monitor: Arc<Monitor>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            rtol: None,
            atol: None,
            time: None,
            burn_in: None,
            replicas: None,
            batches: None,
            shadow: Shadow::Auto,
            confidence: 0.95,
            seed: 0,
            threads: None,
            max_events: None,
            timeout: None,
            method: Method::Auto,
            step: None,
            difference: Difference::Central,
            monitor: Arc::default(),
        }
    }
}

/// Where the shadow function comes from.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Deserialize),
    serde(tag = "kind", rename_all = "snake_case")
)]
#[non_exhaustive]
pub enum Shadow {
    /// Whichever promises the tolerance soonest.
    Auto,
    /// The plain time average.
    None,
    /// A fit of the given basis.
    Basis(Basis),
    /// Poisson's equation on a finite set of states.
    Truncation {
        /// Species with their lowest and highest counts. The bounds of the others grow as needed.
        bounds: Vec<(String, f64, f64)>,
    },
}

/// Functions to build a shadow function from.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize))]
pub struct Basis {
    /// All monomials of the counts up to this degree.
    pub degree: usize,
    /// Further expressions, such as `log(S + 2)`.
    pub extra: Vec<String>,
    /// How their weights are chosen.
    pub fit: Fit,
    /// The measure under which they are chosen.
    pub weights: Weights,
    /// The most states to fit on.
    pub points: Option<usize>,
}

impl Default for Basis {
    fn default() -> Self {
        Self {
            degree: 2,
            extra: Vec::new(),
            fit: Fit::default(),
            weights: Weights::default(),
            points: None,
        }
    }
}

/// An estimator of sensitivities.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Deserialize, serde::Serialize),
    serde(rename_all = "snake_case")
)]
#[non_exhaustive]
pub enum Method {
    /// `Poisson`; `Wide` where that promises less work, and `Cfd` where neither applies.
    Auto,
    /// Every derivative from one run, with no step.
    Poisson,
    /// Finite differences under Anderson's split coupling.
    Cfd,
    /// Finite differences with common random numbers.
    Crn,
    /// Wide steps that all parameters share, in one run. Like `Auto` where they do not apply.
    Wide,
}

/// Where a finite difference is taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize), serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum Difference {
    /// From `p (1 - step)` to `p (1 + step)`.
    Central,
    /// From `p` to `p (1 + step)`, as in the paper.
    Forward,
}

impl Options {
    /// What advice must know of the settings.
    pub(crate) fn circumstances(&self) -> Circumstances {
        let Self { max_events, timeout, step, .. } = *self;
        Circumstances { max_events, timeout, step, ..Circumstances::default() }
    }

    fn check(&self) -> Result<()> {
        for (name, value) in [("rtol", self.rtol), ("atol", self.atol), ("burn_in", self.burn_in)] {
            let value = value.unwrap_or(0.0);
            require!(
                value >= 0.0 && value.is_finite(),
                "{name} must be finite and at least 0, not {value}"
            );
        }
        for (name, value) in
            [("time", self.time), ("max_events", self.max_events), ("timeout", self.timeout)]
        {
            let value = value.unwrap_or(1.0);
            require!(value > 0.0, "{name} must be above 0, not {value}");
        }
        for (name, value) in [("confidence", self.confidence), ("step", self.step.unwrap_or(0.5))] {
            require!(value > 0.0 && value < 1.0, "{name} must lie between 0 and 1, not {value}");
        }
        for (name, value, range) in [
            ("replicas", self.replicas, 1..=100_000_000),
            ("batches", self.batches, 2..=100_000),
            ("threads", self.threads, 1..=1024),
        ] {
            let value = value.unwrap_or(2);
            require!(
                range.contains(&value),
                "{name} must be from {} to {}, not {value}",
                range.start(),
                range.end()
            );
        }
        require!(self.time != Some(f64::INFINITY), "time must be finite");
        require!(
            self.time.is_some()
                || self.rtol != Some(0.0)
                || self.atol.is_some_and(|atol| atol > 0.0),
            "rtol and atol cannot both be 0"
        );
        Ok(())
    }

    /// Runs `work` in a pool of its own, which stays usable in a forked process.
    pub(crate) fn install<T: Send>(&self, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        self.check()?;
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(self.threads.unwrap_or(0))
            .stack_size(STACK)
            .build();
        pool.map_err(|error| {
            crate::Error::Simulation(format!("threads could not be started: {error}"))
        })?
        .install(work)
    }
}
