//! One round of the pilot.

use super::PARTS;
use super::group::Group;
use crate::Result;
use crate::estimate::problem::Watch;
use crate::shadow::Sample;
use crate::sim::{Engine, Seed};
use crate::tasks;

/// The samples of each replica that are spaced by firings and not by time. They are uneven, since
/// even gaps could be whole turns of a cycle.
pub const SNAPSHOTS: u64 = 64;
/// A replica's samples are spaced by its own pace so far. The last round's pace counts as this share
/// of a round, which steadies that.
const PRIOR_SHARE: f64 = 0.25;

pub struct Round {
    pub replicas: usize,
    pub length: u64,
    /// The steps between samples, on average.
    pub gap: f64,
    /// The mean time of a step in the last round, or 0.
    pub step_time: f64,
    /// The first round always finishes. A halt ends any other round with no result.
    pub first: bool,
    /// An error ends this round alone, and not the call.
    pub may_fail: bool,
    pub seed: Seed,
}

/// What one replica did, or all of them in order.
pub struct Record {
    pub by_time: Sample,
    pub by_event: Sample,
    pub time: f64,
    pub ends: Vec<Vec<f64>>,
}

impl Record {
    fn joined(species: usize, parts: Vec<Self>) -> Self {
        let (mut by_time, mut by_event, mut ends, mut time) = (vec![], vec![], vec![], 0.0);
        for part in parts {
            by_time.push(part.by_time);
            by_event.push(part.by_event);
            ends.extend(part.ends);
            time += part.time;
        }
        let [by_time, by_event] = [by_time, by_event].map(|parts| Sample::joined(species, parts));
        Self { by_time, by_event, time, ends }
    }
}

impl Round {
    /// The replicas take the starts in turn.
    pub fn run(
        &self,
        watch: &Watch,
        engine: &Engine,
        starts: &[Vec<f64>],
    ) -> Result<Option<Record>> {
        let species = starts[0].len();
        let groups = tasks::each(Group::cuts(engine, 0..self.replicas, self.replicas), |members| {
            let group = Group::new(engine, starts, members, self.seed);
            let records = group.and_then(|group| self.record(watch, group, species));
            if self.may_fail { records } else { watch.heed(records) }
        });
        let groups = groups.into_iter().collect::<Result<Vec<_>>>()?;
        let groups: Option<Vec<Vec<Record>>> = groups.into_iter().collect();
        Ok(groups.map(|groups| Record::joined(species, groups.into_iter().flatten().collect())))
    }

    fn record(
        &self,
        watch: &Watch,
        mut group: Group,
        species: usize,
    ) -> Result<Option<Vec<Record>>> {
        let mut records: Vec<Record> =
            (0..group.size).map(|_| Record::joined(species, vec![])).collect();
        let prior = if self.step_time > 0.0 { PRIOR_SHARE * self.length as f64 } else { 0.0 };
        let (mut done, mut spacings) = (0, vec![0.0; group.size]);
        let mut jitter = self.seed.stream();
        for snapshot in 0..SNAPSHOTS {
            let (first, part) = (group.first, snapshot as usize * PARTS / SNAPSHOTS as usize);
            let row = |replica: usize| (first + replica) * PARTS + part;
            let early = if snapshot + 1 < SNAPSHOTS { jitter.uniform() } else { 0.0 };
            let end =
                (self.length as f64 * (snapshot as f64 + 1.0 - early) / SNAPSHOTS as f64) as u64;
            while done < end {
                if !self.first && watch.halted() {
                    return Ok(None);
                }
                for (spacing, record) in spacings.iter_mut().zip(&records) {
                    let step_time = (record.time + prior * self.step_time) / (done as f64 + prior);
                    *spacing =
                        if step_time > 0.0 { self.gap.max(1.0) * step_time } else { f64::INFINITY };
                }
                let piece = (end - done).min(group.stride);
                group.sample(
                    watch,
                    piece,
                    |replica| spacings[replica],
                    |replica, weight, state| {
                        records[replica].by_time.push(state, weight, row(replica))
                    },
                )?;
                for (replica, record) in records.iter_mut().enumerate() {
                    record.time += group.kernel.clock(replica);
                }
                done += piece;
            }
            for (replica, record) in records.iter_mut().enumerate() {
                record.by_event.push(group.kernel.state(replica), 1.0, row(replica));
            }
        }
        records
            .iter_mut()
            .zip(group.states(species))
            .for_each(|(record, end)| record.ends.push(end));
        Ok(Some(records))
    }
}
