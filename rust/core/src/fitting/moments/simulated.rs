//! The model's statistics by simulation.
//!
//! A simulation gives their logarithms and slopes at one place, its anchor. The search runs on that
//! linear model, and simulates again wherever it ends up too far from the anchor.

use std::sync::Arc;

use nalgebra::DMatrix;

use super::statistics::{Statistic, Statistics};
use super::{Moments, Prediction};
use crate::fitting::search::{Descent, Failure, Objective, Point, descend};
use crate::fitting::space::Vector;
use crate::fitting::subject::Subject;
use crate::{Error, Estimate, Evidence, Options, Warning, sensitivity, steady_state, tasks};

const MOST_ROUNDS: usize = 25;
/// The longest move of the anchor, in logarithms.
const STRIDE: f64 = 1.5;
/// The linear model adds half the square of the distance from its anchor, so that noise in the
/// slopes cannot lead far. An end of a profile that is further than this owes too much to that.
const FURTHEST: f64 = 1.4;
/// The half-width of each slope. Slopes only steer, and give the width of short intervals.
const SLOPE_TOLERANCE: f64 = 0.1;
/// The half-width of each statistic, in standard errors of the data, over the root of their number.
const PRECISION: f64 = 0.6;
/// The anchor is close enough to the optimum once the linear model promises no more than this.
const SETTLED: f64 = 0.5;

#[derive(Clone)]
pub struct Simulated<'a> {
    moments: &'a Moments<'a>,
    anchor: Vector,
    predictions: Vec<Prediction>,
    /// By population, the standard errors of the slopes.
    slope_errors: Vec<DMatrix<f64>>,
    pub whitenings: Vec<DMatrix<f64>>,
    /// The warnings and the weakest evidence of the simulations at the anchor.
    pub warnings: Vec<Warning>,
    pub evidence: Option<Evidence>,
}

impl<'a> Simulated<'a> {
    /// Unless it is `precise`, the statistics are only as good as the run for their slopes.
    pub fn at_anchor(moments: &'a Moments<'a>, x: &Vector, precise: bool) -> Result<Self, Failure> {
        let (predictions, slope_errors, whitenings, warnings) = Default::default();
        let (anchor, evidence) = (x.clone(), Some(Evidence::Exact));
        let mut found =
            Self { moments, anchor, predictions, slope_errors, whitenings, warnings, evidence };
        for (subject, statistics) in moments.setting.subjects.iter().zip(&moments.statistics) {
            let prediction = found.simulate(subject, statistics, precise)?;
            found.whitenings.push(statistics.whitening(&prediction.errors));
            found.predictions.push(prediction);
        }
        Ok(found)
    }

    fn simulate(
        &mut self,
        subject: &Subject,
        statistics: &Statistics,
        precise: bool,
    ) -> Result<Prediction, Failure> {
        let setting = self.moments.setting;
        let values = setting.space.values(&self.anchor);
        subject.check_growth(&values)?;
        let model = subject.model_at(&values)?;
        let options = |rtol: f64| Options {
            rtol: Some(rtol),
            seed: setting.options.seed,
            threads: Some(tasks::workers()),
            max_events: setting.options.max_events,
            timeout: setting.watch.seconds_left().map(|seconds| seconds.max(1e-3)),
            monitor: Arc::clone(&setting.options.monitor),
            ..Options::default()
        };
        let texts: Vec<String> = statistics.all.iter().map(Statistic::output).collect();
        let outputs: Vec<&str> = texts.iter().map(String::as_str).collect();
        let names = subject.unknowns.iter().map(|&i| &setting.study.unknowns[i].name[..]);
        let found =
            sensitivity(&model, &outputs, &names.collect::<Vec<_>>(), &options(SLOPE_TOLERANCE));
        let found = if setting.watch.halted() { Err(Failure::Halted) } else { Ok(found?) }?;
        let (mut means, by_coordinate) = (found.means, setting.space.slopes(&values));
        let mut slopes = DMatrix::zeros(means.len(), values.len());
        let mut slope_errors = slopes.clone();
        for (row, derivatives) in found.derivatives.iter().enumerate() {
            for (&unknown, slope) in subject.unknowns.iter().zip(derivatives) {
                let scale = by_coordinate[unknown] / means[row].best.value;
                slopes[(row, unknown)] = scale * slope.best.value;
                slope_errors[(row, unknown)] = scale * slope.best.stderr;
            }
        }
        self.slope_errors.push(slope_errors);
        self.warnings.extend(found.run.warnings);

        let share = PRECISION / (means.len() as f64).sqrt();
        let is_rough = |&i: &usize| {
            means[i].best.half_width > share * statistics.error(i) * means[i].best.value
        };
        let rough: Vec<usize> = (0..means.len()).filter(is_rough).collect();
        if precise && !rough.is_empty() {
            let rtol = rough.iter().map(|&i| share * statistics.error(i)).fold(1.0, f64::min);
            let outputs: Vec<&str> = rough.iter().map(|&i| outputs[i]).collect();
            let better = steady_state(&model, &outputs, &options(rtol.max(1e-6)));
            let better = if setting.watch.halted() { Err(Failure::Halted) } else { Ok(better?) }?;
            rough.into_iter().zip(better.estimates).for_each(|(i, mean)| means[i] = mean);
            self.warnings.extend(better.run.warnings);
        }
        self.evidence = means.iter().map(|mean| mean.best.evidence).fold(self.evidence, Ord::min);
        let each =
            |of: fn(&Estimate) -> f64| Vector::from_iterator(means.len(), means.iter().map(of));
        let (logs, errors) = (each(|m| m.best.value.ln()), each(|m| m.best.stderr / m.best.value));
        if logs.iter().chain(&errors).chain(&slopes).all(|number| number.is_finite()) {
            return Ok(Prediction { logs, slopes, errors });
        }
        let cause = self.warnings.first().map_or("A mean or a variance is 0.", |of| &of.message);
        Err(Error::Simulation(format!("simulation gave no moments to fit. {cause}")).into())
    }

    /// Moves the anchor to the optimum. Tolerances tighten once the steps are short.
    pub fn settle(&mut self) -> Result<Descent, Failure> {
        let (setting, mut stride, mut failure) =
            (self.moments.setting, STRIDE, Failure::Unconverged);
        let mut is_precise = self.is_precise();
        for _ in 0..MOST_ROUNDS {
            let here = self.at(&self.anchor.clone())?;
            let descent = descend(self, &setting.space, here.clone(), 1e-6);
            let (step, gain) = (&descent.point.x - &here.x, here.value - descent.point.value);
            setting.watch.log(format!(
                "The misfit of the simulated moments is {:.2}, and a step of {:.3} promises {gain:.2}.",
                here.value,
                step.norm()
            ));
            if is_precise && (step.amax() <= self.reach() || gain < SETTLED && stride < STRIDE) {
                self.count_errors_of(&step);
                let point = self.at(&descent.point.x)?;
                return Ok(descend(self, &setting.space, point, 1e-6));
            }
            if gain < SETTLED {
                // Where the data say little, noise keeps the steps long. One more is enough.
                stride = stride.min(STRIDE / 2.0);
            }
            let (length, precise) =
                (step.norm().min(stride), step.amax() < 4.0 * self.reach() || gain < SETTLED);
            let x = &here.x + &step * (length / step.norm().max(1e-300));
            match Self::at_anchor(self.moments, &x, precise) {
                Ok(next) => {
                    let value = self.moments.misfit(&x, &next.predictions, &self.whitenings).value;
                    if value < 1.05 * here.value + 2.0 * SETTLED || precise && !is_precise {
                        is_precise = precise || next.is_precise();
                        *self = next;
                        continue;
                    }
                }
                Err(cause) => failure = cause,
            }
            stride = length / 3.0;
            if failure == Failure::Halted || stride < self.reach() / 10.0 {
                break;
            }
        }
        let point = self.at(&self.anchor.clone())?;
        Ok(Descent { point, pressed: Vec::new(), obstacle: Some(failure) })
    }

    /// The best fit is this far from the anchor, so it has the errors of the slopes as well.
    fn count_errors_of(&mut self, step: &Vector) {
        let each = self.predictions.iter().zip(&self.slope_errors).zip(&self.moments.statistics);
        let whitenings = each.map(|((prediction, slope_errors), statistics)| {
            // A slope with no interval has put its warning on the whole fit.
            let known = slope_errors.map(|error| if error.is_finite() { error } else { 0.0 });
            statistics.whitening(&prediction.errors.zip_map(&(known * step.abs()), f64::hypot))
        });
        self.whitenings = whitenings.collect();
    }

    fn is_precise(&self) -> bool {
        self.predictions.iter().zip(&self.moments.statistics).all(|(prediction, statistics)| {
            let share = PRECISION / 2.0 / (prediction.errors.len() as f64).sqrt();
            prediction
                .errors
                .iter()
                .enumerate()
                .all(|(i, &error)| error <= share * statistics.error(i))
        })
    }

    /// How far the linear model holds. Elasticities change by about as much as the logarithms do,
    /// so its error there is under one standard error of the best known statistic.
    fn reach(&self) -> f64 {
        let all = self.moments.statistics.iter();
        let errors = all.flat_map(|of| (0..of.all.len()).map(|i| of.error(i)));
        errors.fold(0.05, f64::min).sqrt().max(0.01)
    }

    pub fn predict(&self, x: &Vector) -> Vec<Prediction> {
        let moved = |of: &Prediction| Prediction {
            logs: &of.logs + &of.slopes * (x - &self.anchor),
            ..of.clone()
        };
        self.predictions.iter().map(moved).collect()
    }
}

impl Objective for Simulated<'_> {
    fn at(&mut self, x: &Vector) -> Result<Point, Failure> {
        let mut point = self.moments.misfit(x, &self.predict(x), &self.whitenings);
        let shift = x - &self.anchor;
        point.value += 0.5 * shift.norm_squared();
        point.gradient += shift;
        point.curvature += DMatrix::identity(x.len(), x.len());
        point.checked()
    }

    fn confirm(&mut self, x: &Vector) -> Result<bool, Failure> {
        let shift = x - &self.anchor;
        if shift.amax() <= 2.0 * self.reach() {
            return Ok(true);
        }
        if shift.norm() > FURTHEST {
            return Err(Failure::TooLarge);
        }
        // The weights stay those of the best fit, so that misfits can be compared.
        let there = Self::at_anchor(self.moments, x, true)?;
        *self = Self { whitenings: std::mem::take(&mut self.whitenings), ..there };
        Ok(false)
    }
}

impl Statistic {
    fn output(&self) -> String {
        let spread = self.spread.iter().map(|text| format!("var({text})"));
        let level = self.level.iter().map(|text| format!("mean({text})"));
        spread.chain(level).collect::<Vec<_>>().join(" + ")
    }
}
