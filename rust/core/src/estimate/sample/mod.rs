//! Replicas, recorded into batches, and the averages that those give.

mod answer;
mod averages;
mod batches;
mod experiment;
mod mixing;
mod outputs;
mod recorder;
mod replicas;
mod run;
mod stages;
#[cfg(test)]
mod tests;

pub use answer::Answer;
pub use averages::{Averages, CENTRING_STATES, patience, watch_probes};
pub use experiment::{Experiment, TIME};
pub use outputs::{output_derivatives, outputs, shortfall, worst_shortfall};
pub use recorder::WINDOW_CHUNKS;
pub use run::{Pace, Run};
