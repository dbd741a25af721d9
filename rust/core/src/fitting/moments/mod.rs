//! The generalised method of moments (Hansen, 1982), for networks that no truncation holds.
//!
//! Half the weighted square of the misfit stands for minus the log-likelihood.

mod bootstrap;
mod closed;
mod simulated;
mod statistics;

use nalgebra::DMatrix;

pub use closed::Equations;
pub use simulated::Simulated;

use self::statistics::Statistics;
use super::search::Point;
use super::space::Vector;
use super::{Comparison, Moment, Setting};
use crate::{Result, Warning};

/// The logarithms of one population's statistics in the model.
#[derive(Clone)]
pub struct Prediction {
    logs: Vector,
    /// By statistic and by coordinate.
    slopes: DMatrix<f64>,
    /// The standard errors of `logs`.
    errors: Vector,
}

pub struct Moments<'a> {
    setting: &'a Setting<'a>,
    /// By population.
    statistics: Vec<Statistics>,
    /// Why the errors of the statistics are not to be trusted.
    pub doubt: Option<Warning>,
}

impl<'a> Moments<'a> {
    pub fn new(setting: &'a Setting<'a>) -> Result<Self> {
        let each = setting.subjects.iter().map(|of| Statistics::new(of, &setting.study.columns));
        Ok(Self { setting, statistics: each.collect::<Result<_>>()?, doubt: None })
    }

    fn misfit(&self, x: &Vector, predictions: &[Prediction], whitenings: &[DMatrix<f64>]) -> Point {
        let mut point = Point::zero(x);
        for ((statistics, prediction), whitening) in
            self.statistics.iter().zip(predictions).zip(whitenings)
        {
            let observed = statistics.all.iter().map(|of| of.observed.ln() - of.bias);
            let observed = Vector::from_iterator(prediction.logs.len(), observed);
            let (misfits, slopes) =
                (whitening * (&prediction.logs - observed), whitening * &prediction.slopes);
            point.value += 0.5 * misfits.norm_squared();
            point.gradient += slopes.tr_mul(&misfits);
            point.curvature += slopes.tr_mul(&slopes);
        }
        point
    }

    pub fn compare(
        &self,
        x: &Vector,
        predictions: &[Prediction],
        whitenings: &[DMatrix<f64>],
    ) -> Comparison {
        let mut moments = Vec::new();
        for ((subject, statistics), prediction) in
            self.setting.subjects.iter().zip(&self.statistics).zip(predictions)
        {
            moments.extend(statistics.all.iter().enumerate().map(|(i, statistic)| Moment {
                group: subject.group,
                name: statistic.name.clone(),
                observed: statistic.observed,
                error: statistics.error(i),
                fitted: prediction.logs[i].exp(),
            }));
        }
        Comparison {
            moments,
            chi_square: 2.0 * self.misfit(x, predictions, whitenings).value,
            freedom: whitenings.iter().map(DMatrix::nrows).sum(),
            ..Comparison::default()
        }
    }
}
