//! Diagnostics, each a function of draws alone. They run whatever made the draws.

mod tails;
#[cfg(test)]
mod tests;

pub use tails::{Draw, Reach, has_usable_mean, pareto_shape};

use super::{Column, Profile, Statistic, Table};

/// The chance that a sound run fails a test.
pub const FALSE_ALARM: f64 = 1e-4;
/// The same, where a failure costs only a longer run.
pub const NEEDLESS_RETRY: f64 = 1e-3;

/// Geweke's test (1992): whether the late halves of the paths differ from the early ones. It is
/// wrong about stationary paths with probability `risk`.
pub fn drifts(table: &Table, column: Column, risk: f64) -> bool {
    table.profile(column).variance > 0.0 && table.drift(column).differs_from_zero(risk)
}

#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum Mixing {
    Mixed,
    /// The parts of the paths are under three relaxation times long.
    Slow,
    /// The paths sit apart.
    Stuck,
}

/// Gelman and Rubin's comparison of split paths (1992), as the share of the variance between them.
pub fn mixing(profile: &Profile) -> Mixing {
    match profile.unmixed {
        ..=0.45 => Mixing::Mixed,
        ..=0.7 => Mixing::Slow,
        _ => Mixing::Stuck,
    }
}

/// Whether two estimates of one mean from the same batches disagree, in one of so many `tests`.
pub fn disagree(shadowed: &Statistic, plain: &Statistic, tests: usize) -> bool {
    // The gap is skewed, so it is judged far out in the tail.
    shadowed.plus(-1.0, plain).differs_from_zero(1e-3 * FALSE_ALARM / tests as f64)
}

/// Whether a mean lies outside the range of what it is the mean of. Unknown ends are NaN.
pub fn leaves_range(mean: &Statistic, [low, high]: [f64; 2]) -> bool {
    let is_past = |end: f64| mean.plus(-1.0, &Statistic::exact(end)).differs_from_zero(FALSE_ALARM);
    mean.value < low && is_past(low) || mean.value > high && is_past(high)
}

/// Whether a handful of batches hold the variance, by Satterthwaite's degrees of freedom (1946).
pub fn rests_on_few_batches(statistic: &Statistic) -> bool {
    let most = statistic.pulls.len() as f64 - 1.0;
    statistic.is_noisy() && statistic.degrees_of_freedom() < (most / 3.0).min(6.0)
}
