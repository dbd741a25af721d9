//! The exact likelihood, by finite state projection.
//!
//! The derivative of the distribution by each unknown is one solve on the factors that gave it.
//! That yields the score of every cell, and so the information as well as the gradient.

mod chain;
mod counting;
mod goodness;
mod laws;
mod listing;
mod truncation;

use std::collections::BTreeSet;

use self::truncation::Truncation;
use super::search::{Failure, Objective, Point};
use super::space::Vector;
use super::{Comparison, Histogram, Setting};
use crate::error::quoted;
use crate::{Error, Evidence};

/// A profile or a further start may cost this many times the best fit at each point, and at least
/// so many rough nanoseconds.
const THRIFT: f64 = 12.0;
const LEAST_ALLOWANCE: f64 = 1e7;
/// A box is too small if a larger one moves the log-likelihood by this much.
const EDGE: f64 = 1e-3;
/// The larger box may cost this many times the allowance, since it is solved once.
const FOR_THE_CHECK: f64 = 6.0;
const HISTOGRAM_BINS: usize = 200;

#[derive(Clone)]
pub struct Likelihood<'a> {
    setting: &'a Setting<'a>,
    boxes: Vec<Truncation<'a>>,
    /// The rough nanoseconds that a population may cost at each point.
    allowance: f64,
    /// What the last check of the boxes found. It is infinite if it could not be made.
    edge: f64,
}

impl<'a> Likelihood<'a> {
    pub fn new(setting: &'a Setting<'a>, allowance: f64) -> Result<Self, Failure> {
        let boxes = setting.subjects.iter().map(Truncation::new).collect::<Result<_, _>>()?;
        Ok(Self { setting, boxes, allowance, edge: f64::INFINITY })
    }

    /// Rough nanoseconds for the last point.
    pub fn cost(&self) -> f64 {
        self.boxes.iter().map(|of| of.cost).sum()
    }

    /// Whether the boxes are large enough at `x`. If not, they have been enlarged for good.
    pub fn check_boxes(&mut self, x: &Vector) -> Result<bool, Failure> {
        let (values, halt) = (self.setting.space.values(x), &|| self.setting.watch.halted());
        let (mut holds, mut edge) = (true, 0.0);
        for truncation in &mut self.boxes {
            let own = truncation.subject.own(&values);
            let value = truncation.at(&own, self.allowance, halt)?.0.value;
            let (mut larger, has_far_mode) = truncation.enlarged(&own);
            let change = match larger.at(&own, FOR_THE_CHECK * self.allowance, halt) {
                Ok((score, _)) => (score.value - value).abs(),
                // A rate law may fail at counts that the network never comes near.
                Err(Failure::Invalid(_)) if !has_far_mode => continue,
                Err(failure) => return Err(failure),
            };
            edge += change;
            if change > EDGE {
                (*truncation, holds) = (larger, false);
            }
        }
        self.edge = edge;
        Ok(holds)
    }

    /// Fails if a cell has no chance at `x`.
    pub fn check_cells(&mut self, x: &Vector) -> Result<(), Failure> {
        let (values, halt) = (self.setting.space.values(x), &|| self.setting.watch.halted());
        for truncation in &mut self.boxes {
            let (score, _) =
                truncation.at(&truncation.subject.own(&values), self.allowance, halt)?;
            let Some(cell) = score.impossible.last() else { continue };
            let counts = self.setting.study.columns.iter().zip(&cell.counts);
            let counts = counts.filter(|entry| !entry.1.is_nan());
            let counts =
                counts.map(|(column, count)| format!("{count} in column {}", quoted(&column.name)));
            return Err(Failure::Invalid(Error::Model(format!(
                "{} has {}, which the model cannot make, or only with a chance below 1e-290; check \
                 that entry, and what the column observes",
                cell.place,
                counts.collect::<Vec<_>>().join(" and ")
            ))));
        }
        Ok(())
    }

    /// It runs to its end even after a halt, since it is all that a halted fit has to show.
    pub fn compare(&mut self, x: &Vector) -> Result<Comparison, Failure> {
        let (values, subjects) = (self.setting.space.values(x), &self.setting.subjects);
        let evidence = (self.edge < EDGE * subjects.len() as f64).then_some(Evidence::Exact);
        let mut found = Comparison { evidence, edge: self.edge, ..Comparison::default() };
        for group in subjects.iter().map(|subject| subject.group).collect::<BTreeSet<_>>() {
            for column in 0..self.setting.study.columns.len() {
                let cells = subjects.iter().filter(|of| of.group == group).flat_map(|of| &of.cells);
                let most = cells.map(|cell| cell.counts[column]).fold(0.0, f64::max) as usize;
                let width = most / HISTOGRAM_BINS + 1;
                let (observed, expected) =
                    (vec![0.0; most / width + 2], vec![0.0; most / width + 2]);
                found.histograms.push(Histogram { group, column, width, observed, expected });
            }
        }
        for truncation in &mut self.boxes {
            let subject = truncation.subject;
            let (score, joint) = truncation.at(&subject.own(&values), self.allowance, &|| false)?;
            let (statistic, freedom) = joint.pearson(&subject.cells);
            found.log_likelihoods.push(-score.value);
            found.chi_square += statistic;
            found.freedom += freedom;
            found.states = found.states.max(truncation.states);
            for histogram in found.histograms.iter_mut().filter(|of| of.group == subject.group) {
                let Histogram { column, width, observed, expected, .. } = histogram;
                let own = joint.marginal(&subject.cells, *column, (*width, observed.len()));
                for (sums, own) in [observed, expected].into_iter().zip(own) {
                    sums.iter_mut().zip(own).for_each(|(sum, cells)| *sum += cells);
                }
            }
        }
        Ok(found)
    }
}

impl Objective for Likelihood<'_> {
    fn at(&mut self, x: &Vector) -> Result<Point, Failure> {
        let (values, halt) = (self.setting.space.values(x), &|| self.setting.watch.halted());
        let (slopes, mut point) = (self.setting.space.slopes(&values), Point::zero(x));
        for truncation in &mut self.boxes {
            let subject = truncation.subject;
            let (score, _) = truncation.at(&subject.own(&values), self.allowance, halt)?;
            point.value += score.value;
            for (a, &i) in subject.unknowns.iter().enumerate() {
                point.gradient[i] += score.gradient[a] * slopes[i];
                for (b, &j) in subject.unknowns.iter().enumerate() {
                    point.curvature[(i, j)] += score.information[(a, b)] * slopes[i] * slopes[j];
                }
            }
        }
        point.checked()
    }

    fn thrifty(&self) -> Self {
        let dearest = self.boxes.iter().map(|of| of.cost).fold(0.0, f64::max);
        let allowance = (THRIFT * dearest).max(LEAST_ALLOWANCE).min(2.0 * self.allowance);
        Self { allowance, ..self.clone() }
    }

    fn rough(&self) -> Self {
        let mut copy = self.clone();
        copy.boxes.iter_mut().for_each(|truncation| truncation.follows = false);
        copy
    }
}
