//! Means that contradict their plain averages or their ranges, or that remember the initial state.

use crate::error::{Error, Result};
use crate::estimate::doubt::Doubt;
use crate::estimate::problem::Problem;
use crate::estimate::sample::{Averages, Run};
use crate::estimate::select::Selection;
use crate::expr::Graph;
use crate::network::LARGEST_COUNT;
use crate::stats::diagnostics::{disagree, leaves_range};

/// A run shorter than this may have had no sample, which is no fault of the output.
const FEWEST_STEPS: f64 = 1e4;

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
    let each = averages.of(run).into_iter().zip(&problem.names).zip(starts);
    for (((answer, name), start), range) in each.zip(ranges(problem, graph)) {
        if !answer.plain.value.is_finite() && run.steps() > FEWEST_STEPS {
            return Err(Error::Simulation(format!(
                "output {name} is not finite in a state that the run reached"
            )));
        }
        if answer.unseen {
            continue;
        }
        if disagree(&answer.best, &answer.plain, averages.each.len())
            || leaves_range(&answer.best, range)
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

/// The values that each function can take, as far as its form shows.
fn ranges(problem: &Problem, graph: &Graph) -> Vec<[f64; 2]> {
    let tape = problem.network.tape(graph, &problem.outputs);
    let mut registers = vec![[0.0, LARGEST_COUNT]; tape.registers::<f64>().len()];
    problem.network.reals.iter().for_each(|&real| registers[real] = [f64::NAN; 2]);
    tape.run_ranges(&mut registers);
    tape.outputs.iter().map(|&output| registers[output]).collect()
}
