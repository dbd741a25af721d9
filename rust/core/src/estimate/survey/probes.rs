//! Brief paths from chosen states.

use super::round::{Round, SNAPSHOTS};
use super::{PARTS, Pilot};
use crate::estimate::problem::{Budget, Problem, Purpose};
use crate::shadow::Sample;

/// The probes of one region.
pub const PROBES: usize = 4;
/// All that are sent together cost at most this share of the pilot's last round.
const SHARE_OF_ROUND: f64 = 0.125;

/// A probe is sampled once in each relaxation time, up to this many times.
const MOST_SAMPLES: f64 = 256.0;

pub struct Probes {
    seen: Sample,
    /// The steps of each probe.
    pub steps: f64,
}

impl Probes {
    /// Sends probes, each for a limited number of steps. None if there is no start, if one meets an
    /// invalid rate, or on a halt.
    pub fn send(
        problem: &Problem,
        pilot: &Pilot,
        (starts, most): (&[Vec<f64>], u64),
        budget: &mut Budget,
    ) -> Option<Self> {
        let (survey, replicas) = (pilot.survey(), Some(starts.len()).filter(|&count| count > 0)?);
        let affordable = SHARE_OF_ROUND * survey.length as f64 * survey.replicas() as f64;
        let length = most.min(affordable as u64 / replicas as u64).max(SNAPSHOTS);
        let events = replicas as f64 * length as f64;
        problem.watch.expect(events);
        budget.spend(events, survey.event_cost);
        let round = Round {
            replicas,
            length,
            gap: (length as f64 / (2 * SNAPSHOTS) as f64)
                .min(survey.relaxation)
                .max(length as f64 / MOST_SAMPLES),
            step_time: 0.0,
            first: false,
            may_fail: true,
            seed: problem.seed(Purpose::Probes),
        };
        let seen = round.run(&problem.watch, pilot.engine(), starts).ok()??.by_time;
        Some(Self { seen, steps: length as f64 })
    }

    /// The model time that a probe of a region took, on average.
    pub fn time(&self, index: usize) -> f64 {
        let each = self.seen.rows.iter().zip(&self.seen.weights);
        each.filter(|pair| pair.0 / PARTS / PROBES == index).map(|pair| pair.1).sum::<f64>()
            / PROBES as f64
    }

    /// Where the probes of a region were, from one of their parts on. Each is a row of weight 1.
    pub fn region(&self, index: usize, first_part: usize) -> Sample {
        let is_own = |row: usize| row / PARTS / PROBES == index && row % PARTS >= first_part;
        let mut own = self.seen.select((0..self.seen.len()).filter(|&i| is_own(self.seen.rows[i])));
        let mut times = [0.0; PROBES];
        own.rows.iter_mut().for_each(|row| *row = *row / PARTS % PROBES);
        own.rows.iter().zip(&own.weights).for_each(|(&probe, weight)| times[probe] += weight);
        own.weights.iter_mut().zip(&own.rows).for_each(|(weight, &probe)| *weight /= times[probe]);
        own
    }
}
