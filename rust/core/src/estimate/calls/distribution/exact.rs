//! The distribution on a truncation that holds all the mass, value by value.

use super::{Histogram, whole_values};
use crate::Result;
use crate::estimate::diagnose::Verdict;
use crate::estimate::problem::{Budget, Problem};
use crate::estimate::sample::{Answer, Averages};
use crate::estimate::select::Selection;
use crate::estimate::survey::Survey;
use crate::expr::{Binary, Graph, Node};
use crate::shadow::Sample;
use crate::stats::{Column, Statistic, Table, Ties};

/// The mass in each tail that is not listed.
const TAIL: f64 = 1e-9;
/// Over a wider range, values that never occur are not listed.
const WIDEST_RANGE: f64 = 1e5;
/// The error is bounded for the cumulative probabilities at these quantiles.
const CHECKED: [f64; 5] = [1e-4, 0.2, 0.5, 0.8, 1.0 - 1e-4];
/// The pilot's rows are pooled into this many batches, for the plain estimates.
const PLAIN_BATCHES: usize = 32;

/// `states` are weighted by their probabilities. A brief run bounds the error of those.
pub fn histograms(
    problem: &Problem,
    selection: &Selection,
    graph: &mut Graph,
    states: &Sample,
    budget: &mut Budget,
) -> Result<(Vec<Histogram>, Verdict)> {
    let mut cumulative: Vec<Node> = Vec::new();
    for &output in &problem.outputs {
        let quantiles = states.quantiles(graph, output, &CHECKED).into_iter();
        cumulative.extend(quantiles.map(|at| graph.with_constant(Binary::LessEqual, output, at)));
    }
    let (averages, mut run) = Averages::start(problem, selection, graph, &cumulative, budget)?;
    run.finish(budget, |_| 0.0)?;
    let verdict = Verdict::new(problem, graph, &mut run, Vec::new());
    let pilot = (&selection.survey, Ties { twins: 0.0, evidence: run.evidence });
    let mut histograms = Vec::new();
    for (output, checks) in averages.each.chunks(CHECKED.len()).enumerate() {
        let floors = checks.iter().filter_map(|check| Some(check.shadowed.as_ref()?.1.floor));
        // A probability is the difference of two cumulative ones.
        let error = 2.0 * floors.fold(f64::EPSILON, f64::max);
        histograms.push(histogram(problem, pilot, graph, states, output, error)?);
    }
    Ok((histograms, verdict))
}

fn histogram(
    problem: &Problem,
    (survey, ties): (&Survey, Ties),
    graph: &Graph,
    states: &Sample,
    output: usize,
    error: f64,
) -> Result<Histogram> {
    let taken = whole_values(problem, states, graph, output)?;
    let ends = states.quantiles(graph, problem.outputs[output], &[TAIL, 1.0 - TAIL]);
    let mut values: Vec<f64> = if ends[1] - ends[0] < WIDEST_RANGE {
        (0..=(ends[1] - ends[0]) as usize).map(|step| ends[0] + step as f64).collect()
    } else {
        taken.iter().copied().filter(|value| (ends[0]..=ends[1]).contains(value)).collect()
    };
    values.sort_by(f64::total_cmp);
    values.dedup();
    // The last place is for all other values.
    let outside = values.len();
    let place = |value: f64| {
        let place = values.partition_point(|&listed| listed < value);
        if values.get(place) == Some(&value) { place } else { outside }
    };
    let mut masses = vec![0.0; outside + 1];
    taken.iter().zip(&states.weights).for_each(|(&value, weight)| masses[place(value)] += weight);

    // The plain estimates are the pilot's histogram.
    let (sample, width) = (&survey.sample, outside + 2);
    let rows = sample.rows.iter().max().map_or(1, |last| last + 1);
    let batches = rows.min(PLAIN_BATCHES);
    let mut sums = vec![0.0; batches * width];
    for (state, value) in whole_values(problem, sample, graph, output)?.into_iter().enumerate() {
        let row = &mut sums[sample.rows[state] * batches / rows * width..][..width];
        row[place(value)] += sample.weights[state];
        row[width - 1] += sample.weights[state];
    }
    let table = Table { parts: 1, width, sums, ties };
    let likeliest = masses.iter().copied().fold(0.0, f64::max);
    let looks = survey.independent_samples().min(sample.len() as f64);
    let answer = |index: usize| {
        let seen = table.mean(Column { index, weights: width - 1, centre: 0.0 });
        let plain = seen.with_unseen(if index < outside { likeliest } else { 1.0 }, looks);
        Answer::verified(plain, Some(Statistic::exact(masses[index]).with_floor(error)), false)
    };
    let (probabilities, outside) = ((0..outside).map(answer).collect(), answer(outside));
    Ok(Histogram { values, width: 1.0, probabilities, outside })
}
