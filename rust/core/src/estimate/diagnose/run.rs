//! The evidence of a finished run's paths. This is the only place where they can earn an interval.

use crate::estimate::doubt::Doubt;
use crate::estimate::problem::Problem;
use crate::estimate::sample::Run;
use crate::estimate::select::Route;
use crate::stats::Evidence;

/// In relaxation times: the least for a run's variance to be known, and for parts of a replica to be
/// nearly independent.
const FEWEST_RELAXATIONS: f64 = 100.0;
const SHORTEST_BATCH: f64 = 4.0;
/// A run is counted in steps, so it meets a given time only to about this share.
const ON_TIME: f64 = 0.99;

/// Why the run ended before its time, if it did.
pub fn of_halt(problem: &Problem, run: &Run) -> Option<Doubt> {
    let watch = &problem.watch;
    let is_brief = problem.options.time.is_some_and(|time| run.time() < ON_TIME * time);
    let ended = run.out_of_budget || watch.halted();
    (watch.interrupted() || run.is_cut_short() || is_brief && ended).then(|| watch.why_halted())
}

/// Gives the run the evidence that its route claims, unless a doubt refutes it. Returns all doubts
/// about its paths, with those that were `found` already.
pub fn of_paths(problem: &Problem, run: &mut Run, found: Vec<Doubt>) -> Vec<Doubt> {
    let (claim, mut doubts) = match &run.selection.route {
        Route::Long => (Some(Evidence::LongPaths), found),
        Route::Short(_) => (Some(Evidence::ShortPaths), found),
        Route::Unsettled(reasons) => (None, reasons.clone()),
    };
    if claim.is_some() && !run.is_cut_short() {
        doubts.extend(run.mixing().doubt);
    }
    // A constant has no variance to measure, so its run may be brief.
    if claim == Some(Evidence::LongPaths) && !run.pace.exact {
        doubts.extend(too_short(run));
    }
    run.evidence = claim.filter(|_| !doubts.iter().any(Doubt::refutes_paths));
    problem.watch.log(match (run.evidence, doubts.first()) {
        (Some(Evidence::ShortPaths), _) => "The run's intervals rest on short paths.".into(),
        (Some(_), _) => "The run's intervals rest on long paths.".into(),
        (None, Some(doubt)) => format!("The paths give no interval. {}.", doubt.observation()),
        (None, None) => "The paths give no interval, since they have died out.".into(),
    });
    doubts
}

fn too_short(run: &Run) -> Option<Doubt> {
    let relaxations = run.steps() / run.relaxation;
    let short_batches = run.parts() > 1
        && (run.length as f64) < SHORTEST_BATCH * run.relaxation * run.parts() as f64;
    // Each lagging path is a batch, so their spread shows the variance however short they are.
    let fewest = if run.selection.survey.lags { run.replicas as f64 } else { FEWEST_RELAXATIONS };
    (relaxations < fewest.min(FEWEST_RELAXATIONS) || short_batches)
        .then_some(Doubt::ShortRun { relaxations })
}
