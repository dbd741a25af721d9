//! Means that contradict their plain averages, or remember the initial state.

use crate::error::{Error, Result};
use crate::estimate::doubt::Doubt;
use crate::estimate::problem::Problem;
use crate::estimate::sample::{Averages, Run};
use crate::estimate::select::Selection;
use crate::expr::Graph;

/// A run shorter than this may have had no sample, which is no fault of the output.
const FEWEST_STEPS: f64 = 1e4;
/// The two means are compared far out in the tail, which needs a well-known variance.
const FALSE_ALARM: f64 = 1e-7;
const FEWEST_DEGREES: f64 = 20.0;

/// What the means of the problem's functions show about the whole run.
pub fn of_means(
    problem: &Problem,
    selection: &Selection,
    graph: &mut Graph,
    run: &Run,
    averages: &Averages,
) -> Result<Vec<Doubt>> {
    let mut doubts = Vec::new();
    let starts = graph.evaluate(&problem.outputs, &problem.initial_state, &[]);
    let relaxation_time = run.relaxation * selection.survey.step_time;
    for ((answer, name), start) in averages.of(run).into_iter().zip(&problem.names).zip(starts) {
        if !answer.plain.value.is_finite() && run.steps() > FEWEST_STEPS {
            return Err(Error::Simulation(format!(
                "output {name} is not finite in a state that the run reached"
            )));
        }
        if selection.hopeless {
            continue;
        }
        if averages.pace.complete || run.is_twinned() || answer.unseen {
            continue;
        }
        let gap = answer.best.plus(-1.0, &answer.plain);
        if answer.plain.degrees_of_freedom() > FEWEST_DEGREES
            && gap.differs_from_zero(FALSE_ALARM / averages.each.len() as f64)
        {
            doubts.push(Doubt::ShadowDisagrees { name: name.clone() });
        }
        if let Some(burn_in) = problem.options.burn_in {
            let memory = relaxation_time * (-burn_in / relaxation_time).exp() * run.replicas as f64
                / run.time();
            if (start - answer.best.value).abs() * memory > answer.plain.variance().sqrt()
                && answer.best.is_noisy()
            {
                doubts.push(Doubt::ShortBurnIn { name: name.clone(), relaxation_time });
            }
        }
    }
    Ok(doubts)
}
