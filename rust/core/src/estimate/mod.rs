//! The estimators, as a line of stages. Each takes the value of the last, and imports only the
//! modules above it here.
//!
//! The comments use these words.
//!
//! | Word | Meaning |
//! |---|---|
//! | Replica, step | One simulated path, and one firing along it |
//! | Pilot, round | The run that comes before the averaged one, and one of its stretches, each twice as long as the last |
//! | Settled, mixed | The paths no longer drift; each of them has also covered the whole distribution |
//! | Lagging paths | Paths that have forgotten their start, but are too short to be cut into batches |
//! | Mass | Stationary probability |
//! | Function, target | Something whose mean is taken. An output is a formula over such means. |
//! | Shadow | `f + Qĝ`, which has the mean of `f` and far less variance |
//! | Floor, allowance | What is added to an interval for errors that batches cannot show. An allowance can also be the work that a task may do. |
//! | Scout, probe | A path that is sent far away to find another mode, and a brief one that measures a region |
//! | Part | A few species whose distribution a truncation gives. It is closed if no others affect it. In a table of sums, a part is a stretch of one replica. |
//! | Fate | A class of states that the network never leaves |
//! | Ladder, rung | The sequence of ever larger bases, and one of them |
//! | Score | The derivative of a path's log-likelihood by a parameter |
//! | Cloud, way, look | In splitting: the paths that show a mode, the route to another, and one pause at which paths are copied |
//! | Halt | A timeout, or Ctrl-C |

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
