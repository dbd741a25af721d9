//! The public functions. Each chains the stages.

mod distribution;
mod means;
mod paths;
mod sensitivity;

pub use distribution::distribution;
pub use means::steady_state;
pub use paths::simulate;
pub use sensitivity::sensitivity;
