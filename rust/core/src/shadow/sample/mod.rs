//! Weighted states.

mod measure;
mod sums;

pub use measure::Weights;
use rustc_hash::FxHashMap;

use crate::expr::{Graph, Node, Tape};
use crate::network::{Move, apply};
use crate::sim::State;

#[derive(Clone, Debug)]
pub struct Sample {
    width: usize,
    counts: Vec<f64>,
    pub weights: Vec<f64>,
    /// For each state, the row of a [`Table`] that it belongs to.
    pub rows: Vec<usize>,
}

impl Sample {
    pub fn new(width: usize) -> Self {
        Self { width, counts: Vec::new(), weights: Vec::new(), rows: Vec::new() }
    }

    pub fn len(&self) -> usize {
        self.weights.len()
    }

    pub fn push(&mut self, state: State, weight: f64, row: usize) {
        state.for_each(|_, count| self.counts.push(count));
        self.weights.push(weight);
        self.rows.push(row);
    }

    fn with_capacity(width: usize, states: usize) -> Self {
        Self {
            width,
            counts: Vec::with_capacity(states * width),
            weights: Vec::with_capacity(states),
            rows: Vec::with_capacity(states),
        }
    }

    /// The parts, end to end.
    pub fn joined(width: usize, parts: Vec<Self>) -> Self {
        let mut whole = Self::with_capacity(width, parts.iter().map(Self::len).sum());
        parts.into_iter().for_each(|part| whole.append(part));
        whole
    }

    pub fn append(&mut self, other: Self) {
        self.counts.extend(other.counts);
        self.weights.extend(other.weights);
        self.rows.extend(other.rows);
    }

    pub fn state(&self, index: usize) -> &[f64] {
        &self.counts[index * self.width..][..self.width]
    }

    pub fn states(&self) -> std::slice::ChunksExact<'_, f64> {
        self.counts.chunks_exact(self.width)
    }

    pub fn select(&self, indices: impl IntoIterator<Item = usize>) -> Self {
        let mut selection = Self::new(self.width);
        for index in indices {
            selection.push(State::Row(self.state(index)), self.weights[index], self.rows[index]);
        }
        selection
    }

    /// At most `count` states, evenly spaced.
    pub fn thinned(&self, count: usize) -> Self {
        let count = count.min(self.len());
        self.select((0..count).map(|index| index * self.len() / count))
    }

    /// Each state once, with its total weight.
    pub fn distinct(&self) -> Self {
        let mut distinct = Self::new(self.width);
        let mut places: FxHashMap<Vec<i64>, usize> = FxHashMap::default();
        for (state, &weight) in self.states().zip(&self.weights) {
            let key = state.iter().map(|&count| count as i64).collect();
            let place = *places.entry(key).or_insert(distinct.len());
            if place == distinct.len() {
                distinct.push(State::Row(state), 0.0, 0);
            }
            distinct.weights[place] += weight;
        }
        distinct
    }

    /// The lowest and the highest count of each species.
    pub fn ranges(&self) -> Vec<(f64, f64)> {
        let mut ranges = vec![(f64::INFINITY, f64::NEG_INFINITY); self.width];
        for state in self.states() {
            for (range, &count) in ranges.iter_mut().zip(state) {
                *range = (range.0.min(count), range.1.max(count));
            }
        }
        ranges
    }

    /// The states one move away, with typical draws.
    pub fn neighbours(&self, graph: &Graph, moves: &[Move]) -> Self {
        let origins = self.thinned(((1 << 20) / (moves.len() * self.width)).max(1));
        let leaps = moves.iter().flat_map(|step| step.typical.iter().copied());
        let roots: Vec<Node> = moves.iter().map(|step| step.rate).chain(leaps).collect();
        let mut neighbours = Self::new(self.width);
        Tape::new(graph, self.width, &roots).for_each(origins.states(), |index, values| {
            let (rates, mut leaps) = values.split_at(moves.len());
            for (step, &rate) in moves.iter().zip(rates) {
                let own = leaps.split_off(..step.leaps.len()).unwrap_or_default();
                if rate > 0.0 {
                    let mut state = origins.state(index).to_vec();
                    apply(&step.changes, 1.0, &mut state);
                    step.leaps.iter().zip(own).for_each(|(leap, by)| state[leap.0] += by);
                    neighbours.push(State::Row(&state), 1.0, 0);
                }
            }
        });
        neighbours
    }

    /// For each species, a state with its lowest count and one with its highest.
    pub fn outermost(&self) -> Self {
        let ends = self.ranges().into_iter().enumerate().flat_map(|(species, (low, high))| {
            [low, high].map(|end| self.states().position(|state| state[species] == end))
        });
        self.select(ends.flatten())
    }

    /// The values of a function below which the given shares of the weight lie.
    pub fn quantiles(&self, graph: &Graph, node: Node, shares: &[f64]) -> Vec<f64> {
        let mut values = Vec::new();
        Tape::new(graph, self.width, &[node])
            .for_each(self.states(), |i, v| values.push((v[0], self.weights[i])));
        values.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut total = 0.0;
        for value in &mut values {
            total += value.1;
            value.1 = total;
        }
        let at = |share: &f64| {
            values[values.partition_point(|v| v.1 < share * total).min(values.len() - 1)].0
        };
        shares.iter().map(at).collect()
    }
}
