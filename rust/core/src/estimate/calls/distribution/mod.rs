//! Stationary marginal distributions: read off a complete truncation, or else the means of
//! indicators.

mod bins;
mod exact;

use self::bins::{Bins, MOST_OUTPUTS};
use super::means::DEFAULT_RTOL;
use super::{modes, weighed};
use crate::error::{Result, require};
use crate::estimate::diagnose::{Finding, Verdict};
use crate::estimate::problem::{Budget, Options, Problem, Tolerance};
use crate::estimate::results::{Distributions, Marginal, Mode};
use crate::estimate::sample::{Answer, Averages, shortfall, worst_shortfall};
use crate::estimate::select::{Selection, Selector, Targets};
use crate::estimate::split::Splitting;
use crate::expr::{Graph, Node};
use crate::network::Model;
use crate::shadow::Sample;

/// The distribution of one output, before its numbers are judged.
struct Histogram {
    values: Vec<f64>,
    width: f64,
    probabilities: Vec<Answer>,
    outside: Answer,
}

/// The stationary distribution of each output, whose values must be whole numbers.
///
/// # Errors
/// As for [`steady_state`](crate::steady_state).
pub fn distribution(model: &Model, outputs: &[&str], options: &Options) -> Result<Distributions> {
    options.install(|| {
        require!(
            outputs.len() <= MOST_OUTPUTS,
            "a distribution takes at most {MOST_OUTPUTS} outputs"
        );
        let relative = options.rtol.unwrap_or(DEFAULT_RTOL);
        // Most probabilities are near 0, so they need an absolute tolerance too.
        let tolerance = Tolerance { relative, absolute: options.atol.unwrap_or(relative) };
        let (problem, mut graph) = Problem::new(model, outputs, options, tolerance)?;
        for (place, output) in problem.asked.outputs.iter().enumerate() {
            require!(
                !output.is_statistic() && output.functions == [place],
                "output {} is a statistic, or is listed with one; those have no distribution",
                output.name
            );
        }
        let mut budget = Budget::new(options);
        let mut selector = Selector::explore(&problem, &mut graph, &mut budget, outputs.len())?;

        let splitting = selector.splitting.take();
        let of_modes = splitting.as_ref().map(Splitting::sample);
        let sample = of_modes.as_ref().unwrap_or(&selector.survey().sample);
        let bins = (0..outputs.len()).map(|output| Bins::new(&problem, sample, &mut graph, output));
        let bins: Vec<Bins> = bins.collect::<Result<_>>()?;
        let nodes: Vec<Node> = bins.iter().flat_map(|bins| bins.indicators.clone()).collect();
        if let Some(splitting) = splitting
            && let Some((answers, modes, verdict)) =
                weighed::probabilities(&problem, &mut graph, &mut budget, (splitting, &nodes))
        {
            let judge = |answer, name: Name| weighed::finding(&problem, answer, false, name);
            return Ok(listed(&problem, in_bins(bins, answers), (modes, verdict), judge));
        }
        let targets = Targets {
            if_complete: outputs.len(),
            edges: problem.outputs.iter().map(|&output| (output, false)).collect(),
            ..Targets::new(&mut graph, &nodes)
        };
        let selection = selector.select(&problem, &mut graph, &mut budget, &targets)?;

        let (histograms, mut verdict) = match &selection.distribution {
            Some(states) => {
                exact::histograms(&problem, &selection, &mut graph, states, &mut budget)?
            }
            None => sampled(&problem, &selection, &mut graph, (bins, &nodes), &mut budget)?,
        };
        let modes = modes::of_truncation(&problem, &mut graph, &selection, &mut verdict.report);
        // Bins in the tails are rarely or never seen, and their intervals allow for that.
        Ok(listed(&problem, histograms, (modes, verdict), |answer, name| {
            let shortfall = shortfall(&problem, &answer);
            Finding::of_precision(&problem, &selection, answer, shortfall, name)
        }))
    })
}

type Name<'a> = &'a dyn Fn() -> String;

fn listed(
    problem: &Problem,
    histograms: Vec<Histogram>,
    (modes, mut verdict): (Vec<Mode>, Verdict),
    judge: impl Fn(Answer, Name) -> Finding,
) -> Distributions {
    let marginals = histograms.into_iter().zip(&problem.names).map(|(histogram, name)| {
        let mut estimate = |answer: Answer| {
            let mut finding = judge(answer, &|| format!("a probability of {name}"));
            // A shadow function can carry a tiny probability past zero.
            finding.answer.best.value = finding.answer.best.value.clamp(0.0, 1.0);
            verdict.estimate(&finding)
        };
        Marginal {
            values: histogram.values,
            width: histogram.width,
            probabilities: histogram.probabilities.into_iter().map(&mut estimate).collect(),
            outside: estimate(histogram.outside),
        }
    });
    Distributions { marginals: marginals.collect(), modes, run: verdict.into_report() }
}

/// The answers are those of the indicators, in order.
fn in_bins(bins: Vec<Bins>, answers: Vec<Answer>) -> Vec<Histogram> {
    let mut answers = answers.into_iter();
    let histograms = bins.into_iter().filter_map(|Bins { values, width, .. }| {
        let probabilities = answers.by_ref().take(values.len()).collect();
        Some(Histogram { values, width, probabilities, outside: answers.next()? })
    });
    histograms.collect()
}

fn sampled(
    problem: &Problem,
    selection: &Selection,
    graph: &mut Graph,
    (bins, indicators): (Vec<Bins>, &[Node]),
    budget: &mut Budget,
) -> Result<(Vec<Histogram>, Verdict)> {
    let (mut averages, mut run) = Averages::start(problem, selection, graph, indicators, budget)?;
    // An excursion spreads over the bins as the bulk does, so it adds to no bin more than the
    // likeliest one has. But where samples are sparse, each one is a whole look at a single bin.
    let mut each = averages.of(&run).into_iter().zip(&mut averages.each);
    for bins in &bins {
        let own: Vec<_> = each.by_ref().take(bins.indicators.len()).collect();
        let likeliest = own.iter().map(|pair| pair.0.plain.value).fold(0.0, f64::max);
        let likeliest = likeliest.max(run.share_of_a_sample());
        for (bin, (_, average)) in own.into_iter().enumerate() {
            average.excursion = Some(if bin < bins.values.len() { likeliest } else { 1.0 });
        }
    }
    run.finish(budget, |run| worst_shortfall(problem, &averages.of(run)))?;
    let verdict = Verdict::new(problem, graph, &mut run, Vec::new());
    Ok((in_bins(bins, averages.of(&run)), verdict))
}

/// The output in each state of the sample.
fn whole_values(
    problem: &Problem,
    sample: &Sample,
    graph: &Graph,
    output: usize,
) -> Result<Vec<f64>> {
    let mut values = Vec::new();
    let tape = problem.network.tape(graph, &problem.outputs[output..=output]);
    tape.for_each(sample.states(), |_, value| values.push(value[0]));
    require!(
        values.iter().all(|value| value.fract() == 0.0),
        "output {} takes values that are not whole numbers; bin it with floor()",
        problem.names[output]
    );
    Ok(values)
}
