//! A group of replicas, sampled on a grid in model time.
//!
//! A stride in events would be biased where the jump chain is periodic, and would mostly miss the
//! states that hold for long. A grid with a random phase is unbiased for any path.

use crate::Result;
use crate::estimate::problem::Watch;
use crate::sim::{Engine, Kernel, Observer, Seed, State, Stream};

struct Grid<F> {
    spacing: f64,
    sink: F,
}

impl<F: FnMut(usize, f64, State)> Observer for Grid<F> {
    fn ring(&mut self, replica: usize, alarm: f64, clock: f64, state: State) -> f64 {
        let overdue = clock - alarm;
        let weight = if overdue < self.spacing {
            self.spacing
        } else {
            (overdue / self.spacing).ceil() * self.spacing
        };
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
    phases: Stream,
}

impl Group {
    /// Groups for the given replicas. They start from the given states, in turn.
    pub fn spawn(
        engine: &Engine,
        starts: &[Vec<f64>],
        replicas: std::ops::Range<usize>,
        seed: Seed,
    ) -> Result<Vec<Self>> {
        let groups = replicas.clone().step_by(engine.width()).map(|first| {
            let members = first..replicas.end.min(first + engine.width());
            let starts: Vec<_> = members
                .map(|replica| (&starts[replica % starts.len()][..], seed.child(replica)))
                .collect();
            let (size, phases) = (starts.len(), seed.child(first).child(0).stream());
            Ok(Self {
                kernel: engine.group(&starts)?,
                first,
                size,
                stride: engine.stride(),
                phases,
            })
        });
        groups.collect()
    }

    /// Takes at most `stride` steps, with the clocks starting from zero. The sink is given each
    /// sample's replica, weight and state.
    pub fn sample(
        &mut self,
        watch: &Watch,
        steps: u64,
        spacing: f64,
        sink: impl FnMut(usize, f64, State),
    ) -> Result<()> {
        for replica in 0..self.size {
            self.kernel.wind(replica, spacing * (1.0 - self.phases.uniform()));
        }
        watch.count(self.kernel.advance(steps, &mut Grid { spacing, sink })?);
        Ok(())
    }

    /// Takes steps without sampling, unless halted. Returns the time that each replica took.
    pub fn skip(&mut self, watch: &Watch, mut steps: u64) -> Result<Vec<f64>> {
        let mut times = vec![0.0; self.size];
        while steps > 0 && !watch.halted() {
            let piece = steps.min(self.stride);
            self.sample(watch, piece, f64::INFINITY, |_, _, _| {})?;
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
