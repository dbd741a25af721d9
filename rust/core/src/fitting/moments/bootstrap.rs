//! The sampling errors of the statistics, from data sets that are drawn from the fitted model.
//!
//! A small sample that lacks the tail has both a low variance and a low error of that variance. So
//! weights from the samples themselves pull a fit down (Altonji and Segal, 1996).

use std::sync::Arc;

use nalgebra::DMatrix;

use super::Moments;
use super::statistics::Statistics;
use crate::expr::Family;
use crate::fitting::Cell;
use crate::fitting::space::Vector;
use crate::fitting::subject::Subject;
use crate::network::Chance;
use crate::sim::{Dice, Seed};
use crate::{Options, Warning, sample, tasks};

/// The square of that pull, in standard errors, grows as the summed variances of the logarithms.
const NEGLIGIBLE: f64 = 0.01;
/// The data sets, and the cells of the model that they are drawn from.
const DATA_SETS: usize = 500;
const CELLS: usize = 8192;
/// The firings for those cells, unless the user gave a budget.
const FIRINGS: f64 = 2e9;
/// A population with more cells than those knows its own errors as well as they do.
const MOST_CELLS: f64 = CELLS as f64;

impl Moments<'_> {
    /// With the errors that the model has at `x`. None if the samples' own errors will do.
    pub fn recalibrated(&self, x: &Vector) -> Option<Self> {
        let worst = |of: &Statistics| of.covariance.diagonal().max();
        if self.statistics.iter().map(worst).sum::<f64>() < NEGLIGIBLE {
            return None;
        }
        let (mut statistics, mut doubt) = (self.statistics.clone(), None);
        for (index, own) in statistics.iter_mut().enumerate() {
            let (subject, seed) = (&self.setting.subjects[index], Seed::new(index as u64));
            if subject.cells.iter().map(|cell| cell.weight).sum::<f64>() > MOST_CELLS {
                continue;
            }
            if self.draw(subject, x).and_then(|cells| own.learn(subject, &cells, seed)).is_none() {
                let message = "it gave no cells from which to judge the errors of the moments. \
                    With so few cells in the data, the fit may be biased and its intervals too narrow.";
                doubt = Some(Warning { code: "few_samples", message: message.into() });
                break;
            }
        }
        Some(Self { setting: self.setting, statistics, doubt })
    }

    /// By column, the counts in cells of the model, and the fitted chance to capture a molecule.
    fn draw(&self, subject: &Subject, x: &Vector) -> Option<Vec<(Vec<f64>, f64)>> {
        let (setting, columns) = (self.setting, &self.setting.study.columns);
        let model = subject.model_at(&setting.space.values(x)).ok()?;
        let options = Options {
            threads: Some(tasks::workers()),
            max_events: setting.options.max_events.or(Some(FIRINGS)),
            timeout: setting.watch.seconds_left().map(|seconds| seconds.max(1e-3)),
            monitor: Arc::clone(&setting.options.monitor),
            ..Options::default()
        };
        let observed: Vec<&str> = columns.iter().map(|column| &column.expression[..]).collect();
        let captures = columns.iter().map(|column| column.capture.as_deref().unwrap_or("1"));
        let captures = model.evaluate(&captures.collect::<Vec<_>>()).ok()?;
        let found = sample(&model, CELLS, &observed, &options).ok()?;
        found.run.is_reliable().then(|| found.values.into_iter().zip(captures).collect())
    }
}

impl Statistics {
    /// Each data set has the captures and the gaps of the subject's own cells.
    fn learn(&mut self, subject: &Subject, drawn: &[(Vec<f64>, f64)], seed: Seed) -> Option<()> {
        let copies = subject.cells.iter().flat_map(|&cell| {
            std::iter::repeat_n(Cell { weight: 1.0, ..cell.clone() }, cell.weight as usize)
        });
        let (mut cells, mut dice) = (copies.collect::<Vec<Cell>>(), Dice::new(seed));
        let mut sets = Vec::new();
        for _ in 0..DATA_SETS {
            for cell in &mut cells {
                let source = dice.pick(CELLS);
                let columns = cell.counts.iter_mut().zip(&cell.captures).zip(drawn);
                for ((count, known), (counts, fitted)) in columns.filter(|of| !of.0.0.is_nan()) {
                    *count = match known * fitted {
                        1.0 => counts[source],
                        chance => dice.shaken().draw(0, Family::Binomial, counts[source], chance),
                    };
                }
            }
            let cells: Vec<&Cell> = cells.iter().collect();
            let values =
                Vector::from_iterator(self.all.len(), self.all.iter().map(|of| of.among(&cells)));
            // The data themselves would have been refused with a statistic of 0.
            sets.extend(values.iter().all(|&value| value > 0.0).then_some(values));
        }
        if sets.len() < DATA_SETS / 2 {
            return None;
        }
        let values = DMatrix::from_columns(&sets);
        let mut logs = values.map(f64::ln);
        let (means, typical) = (values.column_mean(), logs.column_mean());
        for (index, statistic) in self.all.iter_mut().enumerate() {
            statistic.bias = typical[index] - means[index].ln();
        }
        logs.column_iter_mut().for_each(|mut set| set -= &typical);
        self.covariance = &logs * logs.transpose() / (sets.len() - 1) as f64;
        Some(())
    }
}
