//! An estimate that remembers how each batch pulls on it.
//!
//! Differences, products and ratios carry those pulls along, which is the delta method with the
//! batches paired.

use statrs::distribution::{ContinuousCDF, StudentsT};

/// The relative error that sums and ratios of doubles are allowed.
const ROUNDING: f64 = 64.0 * f64::EPSILON;

/// With 95% confidence, what was never met is expected at most this often.
pub const RULE_OF_THREE: f64 = 3.0;

/// What an interval rests on, from the weakest to the strongest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub enum Evidence {
    /// Independent repeats of splitting, which measured how often paths switch between modes.
    #[cfg_attr(feature = "serde", serde(rename = "splitting"))]
    Splitting,
    /// Paths that are too short to mix, but were found to cover the stationary distribution.
    #[cfg_attr(feature = "serde", serde(rename = "short paths"))]
    ShortPaths,
    /// Paths that settled and mixed, and were not found to miss a mode.
    #[cfg_attr(feature = "serde", serde(rename = "long paths"))]
    LongPaths,
    /// Closed moments, or a truncation that holds all the mass. No path enters the number.
    #[cfg_attr(feature = "serde", serde(rename = "exact"))]
    Exact,
}

/// A value and its confidence interval, `value ± half_width`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Interval {
    /// The estimate. It is NaN where a warning says that there is none.
    pub value: f64,
    /// The standard error.
    pub stderr: f64,
    /// Half the width of the interval. It is infinite, as is `stderr`, if there is no evidence.
    pub half_width: f64,
    /// What the interval rests on.
    pub evidence: Option<Evidence>,
}

#[derive(Clone, Debug)]
pub struct Statistic {
    pub value: f64,
    /// What each batch adds to the error. They sum to zero.
    pub pulls: Vec<f64>,
    /// A bound on the error that the batches cannot show.
    pub floor: f64,
    /// The part of the floor that falls in proportion as the run grows.
    pub shrinking: f64,
    pub ties: Ties,
}

/// How far batches can be trusted. By default they have no evidence, and so give no interval.
#[derive(Clone, Copy, Debug, Default)]
pub struct Ties {
    /// If above 0, each two batches share a start, which they may remember. The spread of the
    /// starts' own means then counts this many times in an interval, and not over the root of their
    /// number. This is the variance between superchains of Margossian and others' nested R-hat.
    pub twins: f64,
    /// A number that is made of several has the weakest of their evidence.
    pub evidence: Option<Evidence>,
}

impl Statistic {
    pub fn new(value: f64, pulls: Vec<f64>) -> Self {
        Self { value, pulls, floor: ROUNDING * value.abs(), shrinking: 0.0, ties: Ties::default() }
    }

    pub fn exact(value: f64) -> Self {
        let ties = Ties { twins: 0.0, evidence: Some(Evidence::Exact) };
        Self { ties, ..Self::new(value, vec![0.0; 2]) }
    }

    /// The mean of independent draws.
    pub fn of_draws(values: &[f64]) -> Self {
        let count = values.len() as f64;
        let mean = values.iter().sum::<f64>() / count;
        let pulls = values.iter().map(|value| (value - mean) / count).collect();
        let ties = Ties { twins: 0.0, evidence: Some(Evidence::LongPaths) };
        Self { ties, ..Self::new(mean, pulls) }
    }

    pub fn resting_on(mut self, evidence: Option<Evidence>) -> Self {
        self.ties.evidence = evidence;
        self
    }

    pub fn with_floor(mut self, floor: f64) -> Self {
        self.floor += floor;
        self
    }

    /// Allows for a state that is off by `size`, and that `samples` looks did not meet. By the rule
    /// of three, its probability is under 3 / `samples`.
    pub fn with_unseen(self, size: f64, samples: f64) -> Self {
        self.with_shrinking(size * (RULE_OF_THREE / samples).min(1.0))
    }

    /// Allows for an error that a longer run makes smaller. One that is not known counts as huge.
    pub fn with_shrinking(mut self, error: f64) -> Self {
        let error = if error.is_nan() { f64::MAX.sqrt() } else { error };
        self.shrinking += error;
        self.with_floor(error)
    }

    /// Allows for `leverage` times what the batches of `mean` may remember of their starts.
    pub fn magnifying(self, mean: &Self, leverage: f64) -> Self {
        // A memory under the standard error can go unseen.
        let error = if leverage > 0.0 {
            leverage * (mean.memory() + mean.ties.twins * mean.variance().sqrt())
        } else {
            0.0
        };
        self.with_shrinking(error)
    }

    /// A function of two statistics, given its value and its two partial derivatives.
    fn combine(&self, other: &Self, value: f64, [a, b]: [f64; 2]) -> Self {
        let pull = |of: &Self, batch: usize| of.pulls.get(batch).copied().unwrap_or(0.0);
        let batches = 0..self.pulls.len().max(other.pulls.len());
        Self {
            value,
            pulls: batches.map(|batch| a * pull(self, batch) + b * pull(other, batch)).collect(),
            floor: a.abs() * self.floor + b.abs() * other.floor,
            shrinking: a.abs() * self.shrinking + b.abs() * other.shrinking,
            ties: Ties {
                twins: self.ties.twins.max(other.ties.twins),
                evidence: self.ties.evidence.min(other.ties.evidence),
            },
        }
    }

    /// `self + factor * other`.
    pub fn plus(&self, factor: f64, other: &Self) -> Self {
        self.combine(other, self.value + factor * other.value, [1.0, factor])
    }

    pub fn times(&self, other: &Self) -> Self {
        self.combine(other, self.value * other.value, [other.value, self.value])
    }

    pub fn over(&self, other: &Self) -> Self {
        let ratio = self.value / other.value;
        self.combine(other, ratio, [1.0 / other.value, -ratio / other.value])
    }

    /// The pulls of the batches, or of their pairs, that are independent.
    fn independent(&self) -> impl ExactSizeIterator<Item = f64> {
        let size = if self.ties.twins > 0.0 && self.pulls.len() > 2 { 2 } else { 1 };
        self.pulls.chunks(size).map(|pulls| pulls.iter().sum())
    }

    /// The allowance for what twins remember of their starts.
    pub fn memory(&self) -> f64 {
        let pairs = self.pulls.as_chunks::<2>().0;
        let covariance = 4.0 * pairs.len() as f64 * pairs.iter().map(|[a, b]| a * b).sum::<f64>();
        if self.ties.twins > 0.0 { self.ties.twins * covariance.max(0.0).sqrt() } else { 0.0 }
    }

    pub fn variance(&self) -> f64 {
        let batches = self.independent().len() as f64;
        let squares: f64 = self.independent().map(|pull| pull * pull).sum();
        if batches < 2.0 { f64::INFINITY } else { squares * batches / (batches - 1.0) }
    }

    /// Whether the batches differ by more than rounding.
    pub fn is_noisy(&self) -> bool {
        self.variance().sqrt() > self.floor - self.shrinking
    }

    /// Satterthwaite's degrees of freedom, which fall when a few batches hold most of the variance.
    pub fn degrees_of_freedom(&self) -> f64 {
        let batches = self.independent().len() as f64;
        let squares: f64 = self.independent().map(|pull| pull * pull).sum();
        let unevenness =
            self.independent().map(|pull| (pull * pull / squares).powi(2)).sum::<f64>();
        // `min` drops the NaN of batches that are all equal.
        (2.0 / (unevenness - 1.0 / batches).abs()).min(batches - 1.0).max(1.0)
    }

    /// The half-width, without the floor.
    pub fn spread(&self, confidence: f64) -> f64 {
        // Past a few thousand the quantile no longer moves, and the library's search gets slow.
        let student = StudentsT::new(0.0, 1.0, self.degrees_of_freedom().min(5000.0));
        let upper = (0.5 + confidence / 2.0).min(1.0 - 1e-12);
        student.map_or(f64::NAN, |student| student.inverse_cdf(upper)) * self.variance().sqrt()
            + self.memory()
    }

    pub fn interval(&self, confidence: f64) -> Interval {
        let (value, evidence) = (self.value, self.ties.evidence);
        if evidence.is_none() {
            return Interval { value, stderr: f64::INFINITY, half_width: f64::INFINITY, evidence };
        }
        let stderr = self.variance().sqrt() + (self.floor + self.memory()) / 2.0;
        let evidence = evidence.filter(|_| !value.is_nan());
        Interval { value, stderr, half_width: self.spread(confidence) + self.floor, evidence }
    }

    /// A test that is wrong about a true zero with probability `risk`.
    pub fn differs_from_zero(&self, risk: f64) -> bool {
        let excess = self.value.abs() - self.floor;
        excess > self.variance().sqrt() && excess > self.spread(1.0 - risk)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_interval_needs_the_evidence_of_all_its_parts() {
        let (solved, long) = (Statistic::exact(2.0), Statistic::of_draws(&[1.0, 2.0, 3.0]));
        let unjudged = Statistic::new(long.value, long.pulls.clone());
        assert_eq!(solved.times(&long).interval(0.95).evidence, Some(Evidence::LongPaths));
        assert_eq!(solved.plus(1.0, &unjudged).interval(0.95).half_width, f64::INFINITY);
    }

    #[test]
    fn even_batches_give_the_textbook_interval() {
        let interval = Statistic::of_draws(&[1.0, 2.0, 3.0, 4.0, 5.0]).interval(0.95);
        assert!((interval.half_width - 2.776_445 * 0.5f64.sqrt()).abs() < 1e-5);
    }

    #[test]
    fn one_odd_batch_costs_degrees_of_freedom() {
        let mut values = [0.0; 64];
        values[3] = 1.0;
        assert!(Statistic::of_draws(&values).degrees_of_freedom() < 2.2);
    }

    #[test]
    fn what_twins_share_counts_in_full() {
        let twinned = |values: &[f64]| Statistic {
            ties: Ties { twins: 1.0, evidence: None },
            ..Statistic::of_draws(&values.repeat(50))
        };
        assert!((twinned(&[3.0, 3.0, -3.0, -3.0]).memory() - 3.0).abs() < 1e-12);
        assert_eq!(twinned(&[3.0, -3.0, -3.0, 3.0]).memory(), 0.0);
    }

    #[test]
    fn shared_noise_cancels_in_a_ratio() {
        let ratio =
            Statistic::of_draws(&[2.0, 4.0, 12.0]).over(&Statistic::of_draws(&[1.0, 2.0, 6.0]));
        assert_eq!(ratio.value, 2.0);
        assert!(!ratio.is_noisy() && ratio.interval(0.95).half_width > 0.0);
    }
}
