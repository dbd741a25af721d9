//! A group of replicas, sampled on a grid in model time.
//!
//! A stride in events would be biased where the jump chain is periodic, and would mostly miss the
//! states that hold for long. A grid with a random phase is unbiased for any path.
//!
//! The size of a group follows the number of threads. So nothing that a replica does or records may
//! depend on the others in its group.

use std::ops::Range;

use crate::Result;
use crate::estimate::problem::Watch;
use crate::sim::{Engine, Kernel, Observer, Seed, State, Stream};
use crate::tasks;

struct Grid<S, F> {
    spacing: S,
    sink: F,
}

impl<S: Fn(usize) -> f64, F: FnMut(usize, f64, State)> Observer for Grid<S, F> {
    fn ring(&mut self, replica: usize, alarm: f64, clock: f64, state: State) -> f64 {
        let (overdue, spacing) = (clock - alarm, (self.spacing)(replica));
        let weight = if overdue < spacing { spacing } else { (overdue / spacing).ceil() * spacing };
        (self.sink)(replica, weight, state);
        alarm + weight
    }
}

pub struct Group {
    pub kernel: Box<dyn Kernel>,
    /// The index of its first replica, and the number that it has.
    pub first: usize,
    pub size: usize,
    pub stride: u64,
    phases: Vec<Stream>,
}

impl Group {
    /// The members start from the given states, in turn.
    pub fn new(
        engine: &Engine,
        starts: &[Vec<f64>],
        members: Range<usize>,
        seed: Seed,
    ) -> Result<Self> {
        let start = |replica: usize| (&starts[replica % starts.len()][..], seed.child(replica));
        Ok(Self {
            kernel: engine.group(&members.clone().map(start).collect::<Vec<_>>())?,
            first: members.start,
            size: members.len(),
            stride: engine.stride(),
            phases: members.map(|replica| seed.child(replica).child(0).stream()).collect(),
        })
    }

    /// Cuts replicas into groups that keep the threads busy, when `in_all` run side by side.
    pub fn cuts(engine: &Engine, replicas: Range<usize>, in_all: usize) -> Vec<Range<usize>> {
        let size = engine.group_size(in_all, tasks::workers());
        replicas.clone().step_by(size).map(|first| first..replicas.end.min(first + size)).collect()
    }

    /// A group for each of the [`cuts`](Self::cuts).
    pub fn spawn(
        engine: &Engine,
        starts: &[Vec<f64>],
        (replicas, in_all): (Range<usize>, usize),
        seed: Seed,
    ) -> Result<Vec<Self>> {
        let cuts = Self::cuts(engine, replicas, in_all);
        tasks::each(cuts, |members| Self::new(engine, starts, members, seed)).into_iter().collect()
    }

    /// Takes at most `stride` steps, with the clocks starting from zero. `spacing` is by replica.
    /// The sink is given each sample's replica, weight and state.
    pub fn sample(
        &mut self,
        watch: &Watch,
        steps: u64,
        spacing: impl Fn(usize) -> f64,
        sink: impl FnMut(usize, f64, State),
    ) -> Result<()> {
        for (replica, phases) in self.phases.iter_mut().enumerate() {
            self.kernel.wind(replica, spacing(replica) * (1.0 - phases.uniform()));
        }
        watch.count(self.kernel.advance(steps, &mut Grid { spacing, sink })?);
        Ok(())
    }

    /// Takes steps without sampling, unless halted. Returns the time that each replica took.
    pub fn skip(&mut self, watch: &Watch, mut steps: u64) -> Result<Vec<f64>> {
        let mut times = vec![0.0; self.size];
        while steps > 0 && !watch.halted() {
            let piece = steps.min(self.stride);
            self.sample(watch, piece, |_| f64::INFINITY, |_, _, _| {})?;
            times
                .iter_mut()
                .enumerate()
                .for_each(|(replica, time)| *time += self.kernel.clock(replica));
            steps -= piece;
        }
        Ok(times)
    }

    /// The first `species` counts of each replica.
    pub fn states(&self, species: usize) -> impl Iterator<Item = Vec<f64>> {
        (0..self.size).map(move |replica| self.kernel.state(replica).to_vec()[..species].to_vec())
    }
}
