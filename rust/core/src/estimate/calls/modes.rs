//! The modes that a result lists, and a note if paths linger in one that the steady state lacks.

use crate::estimate::doubt::roughly;
use crate::estimate::problem::Problem;
use crate::estimate::results::{Mode, Report};
use crate::estimate::sample::Answer;
use crate::estimate::select::Selection;
use crate::estimate::split::Weighed;
use crate::expr::Graph;
use crate::shadow::Peak;
use crate::stats::Statistic;

/// The steady state hardly has a mode with less weight than this.
const SLIGHT: f64 = 0.01;
/// A note gives the values of at most this many outputs.
const MOST_VALUES: usize = 6;

/// The modes of a truncation of the whole network, or else of a part that nothing else steers.
pub fn of_truncation(
    problem: &Problem,
    graph: &mut Graph,
    selection: &Selection,
    report: &mut Report,
) -> Vec<Mode> {
    let (survey, halt) = (&selection.survey, || problem.watch.halted());
    let (species, peaks) = match selection.solver.as_ref().filter(|_| selection.is_exact()) {
        Some(solver) => {
            // Paths that were started all over a part say nothing of where the initial state leads.
            let paths =
                if survey.guide.species.is_empty() { &survey.states } else { &problem.starts };
            ((0..problem.initial_state.len()).collect(), solver.peaks(paths, &halt))
        }
        None => {
            let parts = survey.parts.iter();
            let mut parts = parts.map(|part| (part, part.peaks(&problem.initial_state, &halt)));
            let Some((part, peaks)) = parts.find(|part| !part.1.is_empty()) else {
                return Vec::new();
            };
            (part.species.clone(), peaks)
        }
    };
    let modes = peaks.into_iter().map(|Peak { state, weight, lifetime, error, law, share }| {
        let exact = |value: f64| match value.is_finite() {
            true => Statistic::exact(value).with_floor(error * value),
            false => Statistic { floor: 0.0, ..Statistic::exact(value) },
        };
        Weighed { state, weight: exact(weight), lifetime: exact(lifetime), law, share }
    });
    listed(problem, graph, (&species, modes.collect()), report)
}

/// Heaviest first. The modes' states have the counts of these `species`.
pub fn listed(
    problem: &Problem,
    graph: &mut Graph,
    (species, mut modes): (&[usize], Vec<Weighed>),
    report: &mut Report,
) -> Vec<Mode> {
    modes.sort_by(|a, b| b.weight.value.total_cmp(&a.weight.value));
    let lingering = modes.iter().find(|mode| mode.share > 0.5 && mode.weight.value < SLIGHT);
    report.notes.extend(lingering.map(|mode| note(problem, graph, species, mode)));
    let estimate = |statistic: Statistic| {
        let error = statistic.spread(problem.options.confidence) + statistic.floor;
        let reliable = statistic.ties.evidence.is_some() && error <= statistic.value;
        Answer::verified(statistic, None, false).estimate(problem.options.confidence, reliable)
    };
    let names = species.iter().map(|&species| problem.network.species[species].clone());
    let modes = modes.into_iter().map(|mode| Mode {
        state: names.clone().zip(mode.state).collect(),
        weight: estimate(mode.weight),
        lifetime: estimate(mode.lifetime),
    });
    modes.collect()
}

fn note(problem: &Problem, graph: &mut Graph, species: &[usize], mode: &Weighed) -> String {
    let counts = species.iter().zip(&mode.state).take(MOST_VALUES);
    let counts = counts.map(|(&i, count)| format!("{} = {count}", problem.network.species[i]));
    let mut note = format!(
        "Paths from the initial state stay near {} for a mean time of {}, but that mode has \
         {} in the steady state.",
        counts.collect::<Vec<_>>().join(", "),
        Some(mode.lifetime.value)
            .filter(|time| time.is_finite())
            .map_or("over 1e308".into(), roughly),
        match mode.weight.value {
            0.0 => "no weight".into(),
            weight => format!("a weight of only {}", roughly(weight)),
        }
    );
    if species.len() == problem.initial_state.len() {
        let profiles = mode.law.profiles(graph, &problem.outputs);
        let means: Vec<Statistic> = profiles.iter().map(|of| Statistic::exact(of.mean)).collect();
        let values = problem.asked.outputs.iter().take(MOST_VALUES).map(|output| {
            let value = problem.asked.value(output, &|function| &means[function]).value;
            let rounded: f64 = format!("{value:.2e}").parse().unwrap_or(value);
            let value = if value.abs() < 1e-4 { roughly(value) } else { rounded.to_string() };
            let mean = if output.is_statistic() { "" } else { "the mean of " };
            format!("{mean}{} is {value}", output.name)
        });
        note += &format!(" In that mode, {}.", values.collect::<Vec<_>>().join(", "));
    }
    note
}
