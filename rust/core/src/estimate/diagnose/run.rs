//! Runs that are too short, or have not mixed.

use crate::estimate::doubt::Doubt;
use crate::estimate::problem::Problem;
use crate::estimate::sample::Run;
use crate::estimate::select::Selection;

/// In relaxation times: the least for a run's variance to be known, and for parts of a replica to be
/// nearly independent.
const FEWEST_RELAXATIONS: f64 = 100.0;
const SHORTEST_BATCH: f64 = 4.0;
/// A run is counted in steps, so it meets a given time only to about this share.
const ON_TIME: f64 = 0.99;

/// What is wrong with a run as it stands, for every number that comes from it.
pub fn of_run(problem: &Problem, selection: &Selection, run: &Run) -> Vec<Doubt> {
    let watch = &problem.watch;
    let is_brief = problem.options.time.is_some_and(|time| run.time() < ON_TIME * time);
    let cut_short = run.is_cut_short();
    let mut doubts = Vec::new();
    if watch.interrupted() || cut_short || is_brief && (run.out_of_budget || watch.halted()) {
        doubts.push(watch.why_halted());
    }
    if !cut_short {
        doubts.extend(run.mixing().doubt);
    }
    let relaxations = run.steps() / run.relaxation;
    let short_batches = run.parts() > 1
        && (run.length as f64) < SHORTEST_BATCH * run.relaxation * run.parts() as f64;
    if !run.pace.exact
        && !run.is_twinned()
        && !selection.hopeless
        && (relaxations < FEWEST_RELAXATIONS || short_batches)
    {
        doubts.push(Doubt::ShortRun { relaxations });
    }
    doubts
}
