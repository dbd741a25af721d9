//! Runs that are too short, or have not mixed.

use crate::estimate::doubt::Doubt;
use crate::estimate::problem::Problem;
use crate::estimate::sample::Run;
use crate::estimate::select::Selection;

/// What is wrong with a run as it stands, given its shortfall.
pub fn of_run(problem: &Problem, selection: &Selection, run: &Run, shortfall: f64) -> Vec<Doubt> {
    let (options, watch) = (problem.options, &problem.watch);
    let unmet = match options.time {
        Some(time) => run.time() < 0.99 * time && (run.out_of_budget || watch.halted()),
        None => shortfall > 1.0 && !selection.hopeless,
    };
    let cut_short = run.is_cut_short();
    let mut doubts = Vec::new();
    if watch.interrupted() || cut_short && !unmet {
        doubts.push(watch.why_halted());
    } else if unmet {
        let shortfall =
            Some(shortfall).filter(|factor| options.time.is_none() && factor.is_finite());
        doubts.push(Doubt::BudgetSpent { shortfall });
    }
    if !cut_short {
        doubts.extend(run.mixing().doubt);
    }
    let relaxations = run.steps() / run.relaxation;
    let short_batches =
        run.parts() > 1 && (run.length as f64) < 4.0 * run.relaxation * run.parts() as f64;
    if !run.pace.exact && !selection.hopeless && (relaxations < 100.0 || short_batches) {
        doubts.push(Doubt::ShortRun { relaxations });
    }
    doubts
}
