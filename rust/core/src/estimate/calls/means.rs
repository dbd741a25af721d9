//! Stationary means, and the statistics that are made of them.

use super::{Try, modes, weighed, with_second_try};
use crate::Result;
use crate::estimate::diagnose::{self, Finding, Verdict};
use crate::estimate::problem::{Budget, Options, Problem, Tolerance};
use crate::estimate::results::{Checkpoint, Estimate, Means, Mode};
use crate::estimate::sample::{self, Averages, TIME, patience, worst_shortfall};
use crate::estimate::select::{Selector, Targets};
use crate::expr::Graph;
use crate::network::Model;
use crate::stats::Table;

pub(super) const AT_THE_FLOOR: &str = "An interval is wider than the tolerance. It is limited by \
    numerical error, which a longer run would not reduce.";
pub(super) const DEFAULT_RTOL: f64 = 1e-3;
/// The history goes back by quarters, down to this many batches.
const FEWEST_BATCHES: usize = 4;

/// The stationary mean of each output, which is any expression in the model's names. A reaction's
/// name stands for its rate.
///
/// An output may also be arithmetic on the statistics `mean`, `var`, `sd`, `cv`, `fano`, `cov` and
/// `corr` of such expressions. The tolerance and the interval are then those of its value.
///
/// # Errors
/// [`Error::Model`](crate::Error::Model) for a bad output or setting, and
/// [`Error::Simulation`](crate::Error::Simulation) if the run reaches a state in which a rate law
/// or an output is invalid.
pub fn steady_state(model: &Model, outputs: &[&str], options: &Options) -> Result<Means> {
    options.install(|| {
        let tolerance = Tolerance {
            relative: options.rtol.unwrap_or(DEFAULT_RTOL),
            absolute: options.atol.unwrap_or(0.0),
        };
        let (mut problem, mut graph) = Problem::new(model, outputs, options, tolerance)?;
        let Measured { findings, history, modes, mut verdict } =
            measure(&mut problem, &mut graph, &mut Budget::new(options))?;
        let mut estimates: Vec<Estimate> =
            findings.iter().map(|one| verdict.estimate(one)).collect();
        add_deterministic(&problem, &mut estimates);
        let mut report = verdict.into_report();
        let unmet = |found: &Estimate| found.best.half_width > tolerance.at(found.best.value);
        if report.is_reliable() && options.time.is_none() && estimates.iter().any(unmet) {
            report.notes.push(AT_THE_FLOOR.into());
        }
        Ok(Means { estimates, history, modes, run: report })
    })
}

pub(super) fn add_deterministic(problem: &Problem, means: &mut [Estimate]) {
    means
        .iter_mut()
        .zip(&problem.deterministic)
        .for_each(|(mean, &value)| mean.deterministic = value);
}

pub(super) struct Measured {
    /// By output.
    pub findings: Vec<Finding>,
    pub history: Vec<Checkpoint>,
    pub modes: Vec<Mode>,
    pub verdict: Verdict,
}

/// Takes a problem through all the stages.
pub(super) fn measure(
    problem: &mut Problem,
    graph: &mut Graph,
    budget: &mut Budget,
) -> Result<Measured> {
    problem.ask_for_means(graph, &[]);
    with_second_try(problem, |problem| stages(problem, graph, budget))
}

fn stages(problem: &mut Problem, graph: &mut Graph, budget: &mut Budget) -> Try<Measured> {
    let mut selector = Selector::explore(problem, graph, budget, problem.outputs.len())?;
    let splitting = selector.splitting.take();
    if let Some(found) = splitting.and_then(|found| weighed::means(problem, graph, budget, found)) {
        return Ok(Ok(found));
    }
    problem.recentre(graph, &selector.survey().sample);
    let problem = &*problem;
    let targets = Targets::new(graph, &problem.outputs);
    let selection = selector.select(problem, graph, budget, &targets)?;

    let (averages, mut run) =
        Averages::start(problem, &selection, graph, &problem.outputs, budget)?;
    run.limit = selection.limit;
    run.finish(budget, |run| {
        let answers = sample::outputs(problem, &averages.of(run));
        problem.watch.show(&problem.asked.outputs[0].name, || Some(answers[0].best.value));
        let wanted = worst_shortfall(problem, &answers).max(patience(problem, run, &answers));
        problem.watch.in_time(wanted, 0.0)
    })?;
    if let Some(cost) = run.abandoned {
        return Ok(Err(cost));
    }

    let doubts = diagnose::of_means(problem, &selection, graph, &run, &averages)?;
    let mut verdict = Verdict::new(problem, graph, &mut run, doubts);
    let modes = modes::of_truncation(problem, graph, &selection, &mut verdict.report);
    let answers = |table: &Table| sample::outputs(problem, &averages.answers(&run, table));
    let table = run.batches().remove(0);
    let findings: Vec<Finding> = (problem.asked.outputs.iter().zip(answers(&table)))
        .map(|(output, answer)| diagnose::of_output(problem, &selection, output, answer))
        .collect();

    let sizes = std::iter::successors(Some(table.rows().len()), |&rows| {
        (rows > FEWEST_BATCHES).then_some(rows * 3 / 4)
    });
    let checkpoint = |part: Table| {
        let estimates = answers(&part).into_iter().zip(&findings).map(|(answer, whole)| {
            let reliable = verdict.shared_doubts(whole).is_empty() && whole.doubts.is_empty();
            answer.estimate(problem.options.confidence, reliable)
        });
        Checkpoint { time: part.total(TIME), estimates: estimates.collect() }
    };
    let mut history: Vec<_> = sizes.map(|rows| checkpoint(table.first_rows(rows))).collect();
    history.reverse();
    Ok(Ok(Measured { findings, history, modes, verdict }))
}
