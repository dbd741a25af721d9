//! Stationary means.

use super::arm::TIME;
use super::averages::Averages;
use super::budget::Budget;
use super::goal::Goal;
use super::prepare::Prepared;
use super::study::{Study, Tolerance};
use super::{Checkpoint, Estimate, Means, Options};
use crate::Result;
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
        let (study, mut graph) = Study::new(model, outputs, options, tolerance)?;
        let mut budget = Budget::new(options);
        let mut prepared = Prepared::survey(&study, &mut graph, &mut budget, outputs.len())?;
        let goal = Goal::new(&mut graph, &study.outputs);
        prepared.fit(&study, &mut graph, &mut budget, &goal)?;

        let (averages, mut run) =
            Averages::start(&study, &prepared, &mut graph, &study.outputs, &mut budget)?;
        run.finish(&mut budget, |run| {
            averages.shortfall(&study, run).max(averages.patience(&study, run))
        })?;

        let table = run.batches().remove(0);
        let estimates = |table: &Table| {
            let answers = averages.answers(table, run.effective_samples());
            answers.iter().map(|answer| answer.estimate(options.confidence)).collect::<Vec<_>>()
        };
        let mut doubts = averages.doubts(&study, &prepared, &mut graph, &run)?;
        doubts.extend(run.doubts(averages.shortfall(&study, &run)));
        let sizes = std::iter::successors(Some(table.rows().len()), |&rows| {
            (rows > 4).then_some(rows * 3 / 4)
        });
        let parts = sizes.map(|rows| table.first_rows(rows));
        let mut history: Vec<_> = parts
            .map(|part| Checkpoint { time: part.total(TIME), estimates: estimates(&part) })
            .collect();
        history.reverse();
        let (estimates, mut report) =
            (estimates(&table), prepared.report(&study, &mut graph, &run, doubts));
        let unmet = |found: &Estimate| found.best.half_width > tolerance.at(found.best.value);
        if report.is_reliable() && options.time.is_none() && estimates.iter().any(unmet) {
            report.notes.push(AT_THE_FLOOR.into());
        }
        Ok(Means { estimates, history, run: report })
    })
}
