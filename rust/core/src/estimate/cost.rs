//! The cost model, in rough nanoseconds on one core. Budgets and choices read it and never a clock,
//! so that a seed gives the same result on any machine. The kernels price their own events.

use crate::expr::Tape;

pub const SECOND: f64 = 1e9;

/// Rough nanoseconds to take one sample, evaluate a tape on it and add up the results.
pub fn sample_cost(tape: &Tape, inputs: usize) -> f64 {
    30.0 + (inputs + tape.outputs.len()) as f64 + tape.cost()
}
