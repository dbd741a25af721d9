//! The cost model, in rough nanoseconds on one core. Unless there is a timeout, budgets and choices
//! read it and never a clock, so that a seed gives the same result on any machine. The kernels price
//! their own events.

use crate::expr::Tape;

pub const SECOND: f64 = 1e9;
/// Work that nobody notices, work that is a moment's wait, and a wait that is worth shortening.
pub const INSTANT: f64 = 0.05 * SECOND;
pub const MOMENT: f64 = 0.25 * SECOND;
pub const WAIT: f64 = 2.0 * SECOND;
/// The default budget, which is about as long as a user will wait without having asked to.
pub const DEFAULT_SECONDS: f64 = 60.0;

/// Rough nanoseconds to take one sample, evaluate a tape on it and add up the results.
pub fn sample_cost(tape: &Tape, inputs: usize) -> f64 {
    30.0 + (inputs + tape.outputs.len()) as f64 + tape.cost()
}

/// The square of the normal quantile behind a 95% interval, which turns a variance into a length.
pub const Z_SQUARED: f64 = 4.0;
/// A run grows by so much more than it seems to need, so that a lucky variance seldom stops it.
pub const OVERSHOOT: f64 = 1.15;
/// To sample a state, and to copy and sort it for a fit.
const STORED_STATE: f64 = 200.0;

/// To fit a basis of this size, for each state: its functions, their products, and the flows of
/// a few parts through every reaction.
pub fn fit_point(functions: f64, reactions: usize) -> f64 {
    STORED_STATE + functions * (24.0 + 0.2 * functions) + 3.0 * reactions as f64 * functions.sqrt()
}

/// What local functions add to that: an exponential of each after each move, in three passes.
pub fn local_functions(functions: f64, reactions: usize) -> f64 {
    30.0 * functions * reactions as f64
}

/// The steps between samples that give the least variance for their cost. A sample costs as much as
/// `even` steps, and `persistence` is the correlation time of what is sampled, if that is more than
/// diagnostics. `fixed` is the cost of a run whose length was given.
pub fn best_gap(persistence: Option<f64>, even: f64, fixed: Option<f64>, automatic: bool) -> f64 {
    /// Events over samples, in cost: for diagnostics alone, and the range for a shadow function.
    const FOR_DIAGNOSTICS: f64 = 50.0;
    const RANGE: (f64, f64) = (0.5, 20.0);
    /// With the length fixed, variance counts for more than cost, so there are up to this many
    /// samples to a correlation time. But a shadow function that the user did not ask for may add
    /// only one part in as many to a long run.
    const WITH_FIXED_LENGTH: f64 = 8.0;
    let Some(steps) = persistence else { return (FOR_DIAGNOSTICS * even).max(1.0) };
    let best = (steps * even).sqrt().clamp(RANGE.0 * even, RANGE.1 * even);
    let Some(cost) = fixed else { return best.max(1.0) };
    let least = if automatic { WITH_FIXED_LENGTH * even * (cost / SECOND).min(1.0) } else { 0.0 };
    best.min((steps / WITH_FIXED_LENGTH).max(even / 4.0)).max(least).max(1.0)
}
