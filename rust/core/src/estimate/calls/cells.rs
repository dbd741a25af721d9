//! Independent cells from the stationary distribution.
//!
//! A truncation that holds all the mass is drawn from directly. Otherwise each cell starts from a
//! state of the pilot, or of splitting, and runs until it has forgotten that.

use super::paths::MOST_VALUES;
use super::{modes, weighed};
use crate::error::{Result, require};
use crate::estimate::doubt::{Doubt, warnings};
use crate::estimate::problem::{Budget, Options, Problem, Purpose, Tolerance};
use crate::estimate::results::{Cells, Report};
use crate::estimate::select::{Route, Selection, Selector, Targets};
use crate::estimate::split::{Measurement, Splitting, Walk, Weighed};
use crate::expr::Graph;
use crate::network::Model;
use crate::shadow::Sample;
use crate::stats::RULE_OF_THREE;

/// A cell runs for this many relaxation times.
const RELAXATIONS: f64 = 5.0;
/// The share of a mode may be off by its sampling error among the cells, or by this much.
const SHARE_ERROR: f64 = 0.01;
/// Cells are drawn and run so many at a time.
const AT_ONCE: usize = 2048;

/// Where the cells start.
struct Source {
    states: Sample,
    /// The model time for which each is to run.
    time: f64,
    doubts: Vec<Doubt>,
    found: Cells,
}

/// The outputs in independent cells from the stationary distribution. Reads `seed`,
/// `threads` and the budgets from the options.
///
/// # Errors
/// As for [`steady_state`](crate::steady_state).
pub fn sample(model: &Model, cells: usize, outputs: &[&str], options: &Options) -> Result<Cells> {
    options.install(|| {
        require!(cells > 0, "ask for at least one cell");
        require!(
            cells as f64 * outputs.len() as f64 <= MOST_VALUES,
            "{cells} cells with {} outputs are past the limit of 2^27 values; ask for fewer",
            outputs.len()
        );
        let tolerance = Tolerance { relative: 0.0, absolute: SHARE_ERROR };
        let (problem, mut graph) = Problem::new(model, outputs, options, tolerance)?;
        for (place, output) in problem.asked.outputs.iter().enumerate() {
            require!(
                !output.is_statistic() && output.functions == [place],
                "output {} is a statistic, or is listed with one; a cell has no value of those",
                output.name
            );
        }
        let (graph, budget) = (&mut graph, &mut Budget::new(options));
        let mut selector = Selector::explore(&problem, graph, budget, 1)?;
        let split = selector
            .splitting
            .take()
            .and_then(|found| of_splitting(&problem, graph, budget, found, cells));
        let source = match split {
            Some(source) => source,
            None => {
                let targets = Targets::new(graph, &[]);
                let selection = selector.select(&problem, graph, budget, &targets)?;
                of_pilot(&problem, graph, selection)
            }
        };
        draw(&problem, graph, budget, source, cells)
    })
}

fn of_pilot(problem: &Problem, graph: &mut Graph, selection: Selection) -> Source {
    let (survey, mut run) = (&selection.survey, Report::blank(0, problem.notes()));
    run.notes.extend(selection.solver.as_ref().and_then(|solver| solver.note()));
    run.relaxation_time = survey.relaxation * survey.step_time;
    let modes = modes::of_truncation(problem, graph, &selection, &mut run);
    let (mut doubts, mut time) = (Vec::from_iter(selection.absorption.clone()), 0.0);
    match &selection.route {
        _ if selection.distribution.is_some() => {}
        Route::Unsettled(reasons) => doubts.extend(reasons.iter().cloned()),
        _ => {
            let regions = selection.outlook.regions.iter().filter(|region| region.states.len() > 0);
            let mut missed = regions.filter(|region| region.flow * survey.time() <= RULE_OF_THREE);
            doubts.extend(missed.find(|region| region.mass > SHARE_ERROR).map(|region| {
                Doubt::UnvisitedMode {
                    state: problem.network.describe(region.states.state(0), &[]),
                }
            }));
            time = RELAXATIONS * run.relaxation_time;
        }
    }
    let states = selection.distribution.unwrap_or(selection.survey.sample);
    Source { states, time, doubts, found: Cells { values: Vec::new(), modes, run } }
}

fn of_splitting(
    problem: &Problem,
    graph: &mut Graph,
    budget: &mut Budget,
    mut splitting: Splitting,
    cells: usize,
) -> Option<Source> {
    let shortfall = |found: &Measurement| {
        let each = found.modes.iter().map(|Weighed { weight, .. }| {
            let noise = (weight.value * (1.0 - weight.value) / cells as f64).sqrt();
            (weight.spread(problem.options.confidence) + weight.floor) / noise.max(SHARE_ERROR)
        });
        each.fold(0.0, f64::max).powi(2)
    };
    let mut share = budget.split_off(0.7);
    let found = splitting.measure(problem, graph, &mut share, (&[], false), shortfall);
    budget.take_back(share);
    let mut found = found?;
    let (shortfall, mut doubts) = (shortfall(&found), std::mem::take(&mut found.doubts));
    doubts.extend((shortfall > 1.0).then_some(Doubt::RoughShares));
    let states =
        splitting.weighted(&found.modes.iter().map(|mode| mode.weight.value).collect::<Vec<_>>());
    let (modes, verdict) = weighed::judged(problem, graph, found);
    let time = RELAXATIONS * splitting.relaxation_time();
    Some(Source {
        states,
        time,
        doubts,
        found: Cells { values: Vec::new(), modes, run: verdict.report },
    })
}

fn draw(
    problem: &Problem,
    graph: &mut Graph,
    budget: &mut Budget,
    source: Source,
    cells: usize,
) -> Result<Cells> {
    let Source { states, time, mut doubts, mut found } = source;
    let (watch, seed) = (&problem.watch, problem.seed(Purpose::Run));
    let (walk, tape) =
        (Walk::new(graph, &problem.network), problem.network.tape(graph, &problem.outputs));
    let rate: f64 =
        states.profiles(graph, &problem.network.laws()).iter().map(|law| law.mean).sum();
    let affordable = budget.events(walk.event_cost()) / (rate * cells as f64);
    doubts.extend((affordable < time).then_some(Doubt::RelatedCells));
    let time = time.min(affordable);
    watch.enter("run");
    watch.expect(time * rate * cells as f64);

    let sums = states.weights.iter().scan(0.0, |sum, weight| {
        *sum += weight;
        Some(*sum)
    });
    let (sums, mut stream): (Vec<f64>, _) = (sums.collect(), seed.stream());
    found.values = vec![Vec::with_capacity(cells); problem.outputs.len()];
    for first in (0..cells).step_by(AT_ONCE) {
        let mut drawn = states.select((first..cells.min(first + AT_ONCE)).map(|_| {
            let level = stream.uniform() * sums[sums.len() - 1];
            sums.partition_point(|&sum| sum <= level).min(sums.len() - 1)
        }));
        if time > 0.0 {
            let work =
                walk.advance(watch, drawn.counts_mut(), (time, f64::INFINITY), seed.child(first))?;
            doubts.extend(work.is_infinite().then(|| watch.why_halted()));
        }
        tape.for_each(drawn.states(), |_, row| {
            found.values.iter_mut().zip(row).for_each(|(values, &value)| values.push(value));
        });
    }
    let (events, kernel) = (watch.events(), walk.engine.name());
    found.run = Report {
        warnings: warnings(&doubts, &problem.circumstances()),
        events,
        kernel,
        burn_in: time,
        replicas: cells,
        ..found.run
    };
    Ok(found)
}
