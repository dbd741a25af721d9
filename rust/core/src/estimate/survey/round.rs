//! One round of the pilot, for one group of replicas.

use super::PARTS;
use super::group::Group;
use crate::Result;
use crate::estimate::problem::Watch;
use crate::shadow::Sample;

/// The looks at each replica that are evenly spaced in events.
const SNAPSHOTS: u64 = 64;

pub struct Round {
    pub length: u64,
    /// The steps between samples, on average.
    pub gap: f64,
    /// The last round's, as a first guess.
    pub step_time: f64,
    pub first: bool,
}

impl Round {
    /// Gives the states by time, the states by event, and the model time. A halt ends any round
    /// but the first, with nothing.
    pub fn run(
        &self,
        watch: &Watch,
        group: &mut Group,
        species: usize,
    ) -> Result<Option<(Sample, Sample, f64)>> {
        let (mut sample, mut snapshots) = (Sample::new(species), Sample::new(species));
        let (mut done, mut time, mut step_time) = (0, 0.0, self.step_time);
        for snapshot in 0..SNAPSHOTS {
            let (first, part) = (group.first, snapshot as usize * PARTS / SNAPSHOTS as usize);
            let row = |replica: usize| (first + replica) * PARTS + part;
            let end = self.length * (snapshot + 1) / SNAPSHOTS;
            while done < end {
                if !self.first && watch.halted() {
                    return Ok(None);
                }
                let piece = (end - done).min(group.stride);
                let spacing =
                    if step_time > 0.0 { self.gap.max(1.0) * step_time } else { f64::INFINITY };
                group.sample(watch, piece, spacing, |replica, weight, state| {
                    sample.push(state, weight, row(replica))
                })?;
                time += (0..group.size).map(|replica| group.kernel.clock(replica)).sum::<f64>();
                done += piece;
                step_time = time / (done * group.size as u64) as f64;
            }
            (0..group.size)
                .for_each(|replica| snapshots.push(group.kernel.state(replica), 1.0, row(replica)));
        }
        Ok(Some((sample, snapshots, time)))
    }
}
