//! The measures that a basis can be fitted under.

use super::Sample;
use crate::expr::Graph;
use crate::network::{Conservation, Network};
use crate::sim::{State, Stream};

/// The measure under which a basis is fitted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize), serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum Weights {
    /// The time spent in each visited state.
    #[default]
    Empirical,
    /// The same for each visited state.
    Uniform,
    /// The same for each point of a grid over the bulk of the distribution.
    Grid,
}

impl Sample {
    /// The states to fit on: at most `points`, under the given measure.
    pub fn weighted(
        &self,
        graph: &mut Graph,
        network: &Network,
        weights: Weights,
        points: usize,
        stream: &mut Stream,
    ) -> Self {
        let mut sample = match weights {
            Weights::Empirical => return self.thinned(points).distinct(),
            Weights::Uniform => self.distinct().thinned(points),
            Weights::Grid => self.grid(graph, network, points, stream),
        };
        sample.weights.fill(1.0);
        sample
    }

    /// The valid states in a box around the bulk: all of them, or a random choice if too many.
    fn grid(
        &self,
        graph: &mut Graph,
        network: &Network,
        points: usize,
        stream: &mut Stream,
    ) -> Self {
        let conservation = Conservation::of(network);
        let counts = network.counts(graph);
        let axes = conservation.independent.iter().map(|&species| {
            let ends = self.quantiles(graph, counts[species], &[0.001, 0.999]);
            (species, ends[0], (ends[1] - ends[0]) as usize + 1)
        });
        let axes: Vec<_> = axes.collect();
        let volume = axes.iter().fold(1usize, |volume, axis| volume.saturating_mul(axis.2));
        let mut grid = self.select([0]);
        let mut state = self.state(0).to_vec();
        for mut point in 0..volume.min(points) {
            for &(species, lowest, length) in &axes {
                let step = if volume <= points { point % length } else { stream.index(length) };
                state[species] = lowest + step as f64;
                point /= length;
            }
            conservation.complete(self.state(0), &mut state);
            if state.iter().all(|&count| count >= 0.0 && count.fract() == 0.0) {
                grid.push(State::Row(&state), 1.0, 0);
            }
        }
        let mut valid = Vec::new();
        network.tape(graph, &network.laws()).for_each(grid.states(), |index, rates| {
            if rates.iter().all(|rate| (0.0..f64::INFINITY).contains(rate)) {
                valid.push(index);
            }
        });
        grid.select(valid).distinct()
    }
}
