//! The public functions. Each chains the stages.

mod cells;
mod distribution;
mod firings;
mod means;
mod modes;
mod passage;
mod paths;
mod sensitivity;
mod weighed;

pub use cells::sample;
pub use distribution::distribution;
pub use firings::firings;
pub use means::steady_state;
pub use passage::passage_time;
pub use paths::simulate;
pub use sensitivity::sensitivity;

use super::problem::Problem;
use crate::Result;

/// An answer, or the rough nanoseconds of a run that was given up.
type Try<T> = Result<std::result::Result<T, f64>>;

/// Goes through the stages, and again with a longer pilot if they give up their run.
fn with_second_try<T>(
    problem: &mut Problem,
    mut stages: impl FnMut(&mut Problem) -> Try<T>,
) -> Result<T> {
    loop {
        match stages(problem)? {
            Ok(found) => return Ok(found),
            Err(cost) => problem.setback = Some(cost),
        }
    }
}
