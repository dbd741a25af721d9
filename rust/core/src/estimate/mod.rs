//! The estimators: pilot, fit, run, verify.

mod absorption;
mod answer;
mod arm;
mod averages;
mod budget;
mod choose;
mod distribution;
mod doubt;
mod goal;
mod group;
mod means;
mod options;
mod paths;
mod pilot;
mod prepare;
mod recorder;
mod report;
mod request;
mod run;
mod scouts;
mod sensitivity;
mod study;

pub use budget::Monitor;
pub use distribution::distribution;
pub use means::steady_state;
pub use options::{Basis, Difference, Method, Options, Shadow};
pub use paths::simulate;
pub use report::{
    Checkpoint, Distributions, Estimate, Marginal, Means, Paths, Report, Sensitivities, Warning,
};
pub use sensitivity::sensitivity;
