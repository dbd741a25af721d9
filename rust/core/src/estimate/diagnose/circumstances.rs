//! What a finished run shows that bears on the advice in its warnings.

use crate::estimate::advice::Circumstances;
use crate::estimate::cost::{DEFAULT_SECONDS, SECOND};
use crate::estimate::doubt::Doubt;
use crate::estimate::problem::{Problem, Shadow};
use crate::estimate::sample::Run;
use crate::estimate::survey::Survey;
use crate::expr::Graph;
use crate::kinetics::Flow;
use crate::shadow::Bounds;

/// A truncation is advised if the box around the states that were seen holds at most this many.
const FEW_STATES: f64 = 2e5;
/// With more species, it takes too long to follow the rate equations only for a message.
const FEW_SPECIES: usize = 50;

pub fn of_run(problem: &Problem, graph: &mut Graph, run: &Run, doubts: &[Doubt]) -> Circumstances {
    let (options, survey) = (problem.options, &run.selection.survey);
    let is_spent = run.out_of_budget || run.selection.is_hopeless() || problem.watch.halted();
    let spent = match options.max_events {
        _ if is_spent => 1.0,
        Some(most) => problem.watch.events() as f64 / most,
        None => run.cost_at(1.0) / SECOND / options.timeout.unwrap_or(DEFAULT_SECONDS),
    };
    let drifts = doubts.iter().any(|doubt| matches!(doubt, Doubt::Drifting { .. }));
    Circumstances {
        // A run that ended by meeting its tolerance would end there again with a larger budget.
        time: options.time.or((!is_spent).then(|| run.time())),
        unspent: (1.0 - spent).max(0.0),
        done: options.time.map(|time| run.time() / time).filter(|done| done.is_normal()),
        path_time: Some(run.burn_in() + run.time() / run.replicas as f64).filter(|t| t.is_normal()),
        runs_away: drifts && runs_away(problem, graph, &survey.states[0]),
        may_truncate: may_truncate(problem, survey),
        ..problem.circumstances()
    }
}

fn runs_away(problem: &Problem, graph: &mut Graph, state: &[f64]) -> bool {
    // The rate equations leave out events, which may be what limits the growth.
    problem.kinetics.is_none()
        && problem.network.events.is_empty()
        && state.len() <= FEW_SPECIES
        && Flow::new(graph, &problem.network, &[], state).is_some_and(|flow| flow.runs_away(state))
}

fn may_truncate(problem: &Problem, survey: &Survey) -> bool {
    if survey.ranges.is_empty() || matches!(problem.options.shadow, Shadow::Truncation { .. }) {
        return false;
    }
    let mut bounds = Bounds(survey.ranges.clone());
    survey.strays.iter().for_each(|state| bounds.take_in(state));
    bounds.make_room();
    bounds.volume(&problem.conservation) <= FEW_STATES
}
