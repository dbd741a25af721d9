//! Finds where the stationary probability lies. A pilot runs replicas in rounds, and scouts look
//! for what it has not seen.

pub mod absorption;
mod group;
mod judge;
mod outlook;
mod parts;
mod pilot;
mod probes;
mod round;
mod scouts;
pub mod starts;
mod tails;
#[cfg(test)]
mod tests;
mod thresholds;

pub use group::Group;
pub use outlook::{Beyond, Coverage, Extent, FarRegion, Kind, Outlook};
pub use parts::Guide;
pub use pilot::{LARGEST_QUOTA, Pilot};
pub use probes::{PROBES, Probes};

use std::borrow::Cow;

use self::parts::Part;
use super::cost;
use super::doubt::{Doubt, roughly};
use super::problem::{Problem, Shadow};
use crate::shadow::{Linearisation, Sample};
use crate::stats::Profile;
use crate::stats::diagnostics::has_usable_mean;

/// A round is judged by this many parts of each replica.
pub const PARTS: usize = 4;
/// With this share of a variance between its parts, a round has not begun to mix.
pub const UNMIXED: f64 = 0.9;
/// A correlation time far below the spacing of samples is not resolved, and is put at this share.
const UNRESOLVED: f64 = 0.2;

/// Enough states for a rough mean or spread.
pub const GLANCE: usize = 2048;

/// What the pilot's last round showed.
pub struct Survey {
    /// Weighted by time.
    pub sample: Sample,
    /// The lowest and the highest count of each species in it.
    pub ranges: Vec<(f64, f64)>,
    /// Where each replica ended.
    pub states: Vec<Vec<f64>>,
    /// The steps of each replica in this round, and in all of them.
    pub length: u64,
    pub steps: u64,
    /// The mean model time of a step, and its rough nanoseconds.
    pub step_time: f64,
    pub event_cost: f64,
    /// The slowest relaxation time, in steps.
    pub relaxation: f64,
    pub linearisation: Linearisation,
    /// Why the round does not look stationary.
    pub unsettled: Option<Doubt>,
    /// The paths have forgotten their start, but are too short to be cut into batches.
    pub lags: bool,
    /// The largest share of a variance that lies between parts.
    unmixed: f64,
    /// States in which scouts linger, away from everything that the pilot saw.
    pub strays: Vec<Vec<f64>>,
    /// The Pareto shape of the heaviest tail of a count, or 0 if none can be a power law.
    pub tail_shape: f64,
    /// The sample lacks the states from which some event fires.
    misses_an_event: bool,
    /// The closed parts, and what they give if the replicas started from their distributions.
    pub parts: Vec<Part>,
    pub guide: Guide,
}

impl Survey {
    fn blank(problem: &Problem, event_cost: f64, replicas: usize) -> Self {
        Self {
            sample: Sample::new(problem.network.species.len()),
            ranges: Vec::new(),
            states: problem.starts.iter().cycle().take(replicas).cloned().collect(),
            length: 0,
            steps: 0,
            step_time: 0.0,
            event_cost,
            relaxation: 1.0,
            linearisation: Linearisation::default(),
            unsettled: None,
            lags: false,
            unmixed: 1.0,
            strays: Vec::new(),
            tail_shape: 0.0,
            misses_an_event: false,
            parts: Vec::new(),
            guide: Guide::default(),
        }
    }

    pub fn replicas(&self) -> usize {
        self.states.len()
    }

    /// How far a state is outside the ranges, in their widths. Half a width still counts as inside.
    /// Noise shrinks with a count, so a distance below the range is measured in square roots.
    pub fn distance(&self, state: &[f64]) -> f64 {
        let outside = state.iter().zip(&self.ranges).map(|(count, (low, high))| {
            let below = (low.sqrt() - count.sqrt()) / (high.sqrt() - low.sqrt()).max(0.5);
            let either = (low - count).max(count - high) / (high - low).max(0.5);
            (either.max(below) - 0.5).max(0.0)
        });
        outside.sum()
    }

    /// A small part of the sample.
    pub fn glance(&self) -> Sample {
        self.sample.thinned(GLANCE)
    }

    /// The sample, without the replicas that a guide started too wide on purpose.
    pub fn fair_sample(&self) -> Cow<'_, Sample> {
        let sample = &self.sample;
        if self.guide.species.is_empty() {
            return Cow::Borrowed(sample);
        }
        Cow::Owned(
            sample.select((0..sample.len()).filter(|&i| !Guide::is_wide(sample.rows[i] / PARTS))),
        )
    }

    /// Whether every replica has had time to follow its guiding parts. It is then stationary, since
    /// those were from the start.
    pub fn follows_guide(&self) -> bool {
        let mut times = vec![0.0; self.replicas()];
        self.sample
            .rows
            .iter()
            .zip(&self.sample.weights)
            .for_each(|(row, time)| times[row / PARTS] += time);
        let shortest = times.into_iter().fold(f64::INFINITY, f64::min);
        self.guide.time_to_follow.is_some_and(|time| shortest > PARTS as f64 * time)
    }

    /// The model time of the last round, over all replicas.
    pub fn time(&self) -> f64 {
        self.length as f64 * self.replicas() as f64 * self.step_time
    }

    fn parts_species(&self) -> Vec<usize> {
        self.parts.iter().flat_map(|part| &part.species).copied().collect()
    }

    /// Whether a basis of this degree has a variance that its batches can show.
    pub fn allows_degree(&self, degree: usize) -> bool {
        !self.misses_an_event && has_usable_mean(2.0 * degree as f64 * self.tail_shape)
    }

    /// Rough nanoseconds for each replica to take this many steps.
    pub fn cost_of(&self, steps: u64) -> f64 {
        steps as f64 * self.replicas() as f64 * self.event_cost
    }

    /// Rough nanoseconds for the events of a run of fixed length, if one was asked for.
    pub fn fixed_run_cost(&self, problem: &Problem) -> Option<f64> {
        problem.options.time.map(|time| time / self.step_time * self.event_cost)
    }

    /// The length of the last round in relaxation times, over all replicas.
    pub fn independent_samples(&self) -> f64 {
        self.length as f64 * self.replicas() as f64 / self.relaxation
    }

    /// The independent species that vary, and at most the `most` that matter most to the outputs.
    pub fn varying_species(&self, problem: &Problem, most: usize) -> Vec<usize> {
        let mut species = problem.conservation.independent.clone();
        species.retain(|&index| self.ranges[index].0 < self.ranges[index].1);
        species.sort_by(|&a, &b| self.relevance(b).total_cmp(&self.relevance(a)));
        species.truncate(most);
        species
    }

    /// How much a species matters to the outputs: from 0 to 1, and 1 until a round has settled.
    pub fn relevance(&self, species: usize) -> f64 {
        self.linearisation.relevance.get(species).copied().unwrap_or(1.0)
    }

    /// The steps that give one independent sample of the state: a relaxation time, or a short
    /// round.
    pub fn look(&self) -> f64 {
        self.relaxation.min(self.length as f64)
    }

    /// Whether the replicas have stopped drifting, and begun to mix.
    pub fn is_mixing(&self) -> bool {
        self.has_begun_to_mix() && !matches!(self.unsettled, Some(Doubt::Drifting { .. }))
    }

    fn has_begun_to_mix(&self) -> bool {
        self.unmixed < UNMIXED
    }

    pub fn is_settled(&self) -> bool {
        self.unsettled.is_none() && self.strays.is_empty()
    }

    /// What the round showed, for the log.
    fn summary(&self, problem: &Problem) -> String {
        match (&self.unsettled, self.strays.first()) {
            (Some(doubt), _) => format!("They have not settled. {}.", doubt.observation()),
            (None, Some(stray)) => {
                format!("They have settled, but miss {}.", problem.network.describe(stray, &[]))
            }
            (None, None) => format!(
                "They have {}, with a relaxation time of {}.",
                if self.lags { "forgotten their start" } else { "settled" },
                roughly(self.relaxation * self.step_time)
            ),
        }
    }

    /// The correlation time in steps that the pilot's samples show, less what their spacing adds.
    pub fn persistence(&self, profile: &Profile) -> f64 {
        let gap = self.length as f64 * self.replicas() as f64 / self.sample.len() as f64;
        let measured = profile.variance_rate / profile.variance / self.step_time;
        (measured - gap).max(UNRESOLVED * measured).max(1.0)
    }

    /// The steps between the samples of a run. A sample costs as much as `even` steps.
    pub fn best_gap(&self, problem: &Problem, persistence: Option<f64>, even: f64) -> f64 {
        let automatic = problem.options.shadow == Shadow::Auto;
        cost::best_gap(persistence, even, self.fixed_run_cost(problem), automatic)
    }
}
