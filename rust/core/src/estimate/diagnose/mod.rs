//! What could be wrong with a finished run, and the report that says so.

mod means;
mod run;

pub use means::of_means;
pub use run::of_run;

use super::doubt::{Doubt, warnings};
use super::problem::Problem;
use super::results::Report;
use super::sample::Run;
use super::select::Selection;
use super::survey::absorption;
use crate::expr::Graph;

const UNMIXED_PATHS: &str = "The paths do not mix in a run this short, so only the truncation \
    weighs the modes rightly; the plain estimates do not.";

/// Sums up a finished run, with the doubts that the estimator has of its own.
pub fn report(
    problem: &Problem,
    selection: &Selection,
    graph: &mut Graph,
    run: &Run,
    mut doubts: Vec<Doubt>,
) -> Report {
    let mut notes = problem.notes();
    if selection.outruns_paths {
        notes.push(UNMIXED_PATHS.into());
    }
    let absorbed = absorption::seen(problem, graph, &run.states());
    doubts.splice(0..0, absorbed.into_iter().chain(selection.doubts.iter().cloned()));
    Report {
        warnings: warnings(&doubts),
        notes,
        events: problem.watch.events(),
        time: run.time(),
        burn_in: run.burn_in(),
        relaxation_time: run.relaxation * selection.survey.step_time,
        replicas: run.replicas,
        batches: run.batches()[0].rows().len(),
        kernel: run.kernel(),
        shadow: selection.solver.as_ref().map_or("none".into(), |solver| solver.describe()),
    }
}
