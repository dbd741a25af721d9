//! The estimators, as a line of stages. Each takes the value of the last, and imports only the
//! modules above it here.

// What all stages speak of.
mod advice;
mod cost;
mod doubt;
mod results;

// The question.
mod problem;

// Where the mass is.
mod survey;

// The weights of modes that paths seldom switch between.
mod split;

// The shadow function.
mod select;

// Replicas, recorded into batches.
mod sample;

// What a parameter touches, and how it can be moved.
mod parameter;

// Replicas with parameter values of their own, and the slopes that they give.
mod wide;

// What could be wrong.
mod diagnose;

// The public functions, which chain the stages.
mod calls;

#[cfg(test)]
mod fixtures;

pub use calls::{distribution, firings, passage_time, sample, sensitivity, simulate, steady_state};
pub(crate) use problem::Watch;
pub use problem::{Basis, Difference, Forecast, Method, Monitor, Options, Shadow};
pub use results::{
    Cells, Checkpoint, Distributions, Estimate, Firings, Marginal, Means, Mode, PassageTimes,
    Paths, Report, Sensitivities, Warning,
};
