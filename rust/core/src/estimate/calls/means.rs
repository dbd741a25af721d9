//! Stationary means.

use crate::Result;
use crate::estimate::diagnose;
use crate::estimate::problem::{Budget, Options, Problem, Tolerance};
use crate::estimate::results::{Checkpoint, Estimate, Means};
use crate::estimate::sample::{Averages, TIME};
use crate::estimate::select::{Selector, Targets};
use crate::network::Model;
use crate::stats::Table;

const AT_THE_FLOOR: &str = "An interval is wider than the tolerance, since rounding or the edge of \
    the truncation allows no less.";

/// The stationary mean of each output, which is any expression in the model's names.
///
/// # Errors
/// [`Error::Model`] for a bad output or setting, and [`Error::Simulation`] if the run reaches a
/// state in which a law or an output is invalid.
pub fn steady_state(model: &Model, outputs: &[&str], options: &Options) -> Result<Means> {
    options.install(|| {
        let tolerance = Tolerance {
            relative: options.rtol.unwrap_or(1e-3),
            absolute: options.atol.unwrap_or(0.0),
        };
        let (problem, mut graph) = Problem::new(model, outputs, options, tolerance)?;
        let mut budget = Budget::new(options);
        let selector = Selector::explore(&problem, &mut graph, &mut budget, outputs.len())?;
        let targets = Targets::new(&mut graph, &problem.outputs);
        let selection = selector.select(&problem, &mut graph, &mut budget, &targets)?;

        let (averages, mut run) =
            Averages::start(&problem, &selection, &mut graph, &problem.outputs, &mut budget)?;
        run.finish(&mut budget, |run| {
            averages.shortfall(&problem, run).max(averages.patience(&problem, run))
        })?;

        let table = run.batches().remove(0);
        let estimates = |table: &Table| {
            let answers = averages.answers(table, run.effective_samples());
            answers.iter().map(|answer| answer.estimate(options.confidence)).collect::<Vec<_>>()
        };
        let mut doubts = diagnose::of_means(&problem, &selection, &mut graph, &run, &averages)?;
        doubts.extend(diagnose::of_run(
            &problem,
            &selection,
            &run,
            averages.shortfall(&problem, &run),
        ));
        let sizes = std::iter::successors(Some(table.rows().len()), |&rows| {
            (rows > 4).then_some(rows * 3 / 4)
        });
        let parts = sizes.map(|rows| table.first_rows(rows));
        let mut history: Vec<_> = parts
            .map(|part| Checkpoint { time: part.total(TIME), estimates: estimates(&part) })
            .collect();
        history.reverse();
        let (estimates, mut report) =
            (estimates(&table), diagnose::report(&problem, &selection, &mut graph, &run, doubts));
        let unmet = |found: &Estimate| found.best.half_width > tolerance.at(found.best.value);
        if report.is_reliable() && options.time.is_none() && estimates.iter().any(unmet) {
            report.notes.push(AT_THE_FLOOR.into());
        }
        Ok(Means { estimates, history, run: report })
    })
}
