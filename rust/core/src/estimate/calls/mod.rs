//! The public functions. Each chains the stages.

mod distribution;
mod means;
mod paths;
mod sensitivity;

pub use distribution::distribution;
pub use means::steady_state;
pub use paths::simulate;
pub use sensitivity::sensitivity;

use super::problem::Problem;
use crate::Result;

/// Goes through the stages. If they abandon an early fit, goes through them again without one.
fn with_second_try<T>(
    problem: &mut Problem,
    mut stages: impl FnMut(&mut Problem) -> Result<Option<T>>,
) -> Result<T> {
    loop {
        if let Some(found) = stages(problem)? {
            return Ok(found);
        }
        problem.must_mix = true;
    }
}
