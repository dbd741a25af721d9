//! The cost model, in rough nanoseconds on one core. Budgets and choices read it and never a clock,
//! so that a seed gives the same result on any machine. The kernels price their own events.

use crate::expr::Tape;

pub const SECOND: f64 = 1e9;

/// Rough nanoseconds to take one sample, evaluate a tape on it and add up the results.
pub fn sample_cost(tape: &Tape, inputs: usize) -> f64 {
    30.0 + (inputs + tape.outputs.len()) as f64 + tape.cost()
}

/// The square of the normal quantile behind a 95% interval, which turns a variance into a length.
pub const Z_SQUARED: f64 = 4.0;
/// To find one state of a truncation, and its moves.
pub const STATE: f64 = 2000.0;

/// To fit a basis of this size, for each state: its functions, their products, and the flows of
/// a few parts through every reaction.
pub fn fit_point(functions: f64, reactions: usize) -> f64 {
    functions * (24.0 + 0.2 * functions) + 3.0 * reactions as f64 * functions.sqrt()
}

/// What local functions add to that: an exponential of each after each move, in three passes.
pub fn local_functions(functions: f64, reactions: usize) -> f64 {
    12.0 * functions * reactions as f64
}
