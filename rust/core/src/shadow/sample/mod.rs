//! Weighted states.

mod measure;
mod sums;

use std::ops::Range;

pub use measure::Weights;
use rustc_hash::FxHashMap;

use crate::expr::{Graph, LANES, Node, Tape};
use crate::network::{Move, apply};
use crate::sim::State;
use crate::tasks;

/// Work on a sample is cut into at most so many tasks, of at least these rough nanoseconds.
const MOST_TASKS: f64 = 64.0;
const LEAST_TASK: f64 = 5e5;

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
        state.append_to(&mut self.counts);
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

    /// The states, end to end.
    pub fn counts_mut(&mut self) -> &mut [f64] {
        &mut self.counts
    }

    fn states_in(&self, block: &Range<usize>) -> std::slice::ChunksExact<'_, f64> {
        self.counts[block.start * self.width..block.end * self.width].chunks_exact(self.width)
    }

    /// Does the work on blocks of the states, as tasks. The cuts follow the rough nanoseconds of a
    /// state alone, so sums are the same on any threads.
    fn in_blocks<T: Send>(&self, cost: f64, work: impl Fn(Range<usize>) -> T + Sync) -> Vec<T> {
        let count = (self.len() as f64 * cost / LEAST_TASK).clamp(1.0, MOST_TASKS) as usize;
        let size = self.len().div_ceil(count).next_multiple_of(LANES).max(LANES);
        tasks::each((0..self.len()).step_by(size), |first| {
            work(first..self.len().min(first + size))
        })
    }

    pub fn select(&self, indices: impl IntoIterator<Item = usize>) -> Self {
        let indices: Vec<usize> = indices.into_iter().collect();
        let mut selection = Self::with_capacity(self.width, indices.len());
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

    /// For each species, its lowest count and its highest, each with the first state that has it.
    fn extremes(&self) -> Vec<[(f64, usize); 2]> {
        let blank = vec![[(f64::INFINITY, 0), (f64::NEG_INFINITY, 0)]; self.width];
        let include = |[low, high]: &mut [(f64, usize); 2], found: (f64, usize)| {
            if found.0 < low.0 {
                *low = found;
            }
            if found.0 > high.0 {
                *high = found;
            }
        };
        let blocks = self.in_blocks(self.width as f64, |block| {
            let mut extremes = blank.clone();
            for (state, index) in self.states_in(&block).zip(block) {
                extremes.iter_mut().zip(state).for_each(|(ends, &x)| include(ends, (x, index)));
            }
            extremes
        });
        blocks.into_iter().fold(blank, |mut extremes, block| {
            for (ends, own) in extremes.iter_mut().zip(block) {
                own.into_iter().for_each(|found| include(ends, found));
            }
            extremes
        })
    }

    /// The lowest and the highest count of each species.
    pub fn ranges(&self) -> Vec<(f64, f64)> {
        self.extremes().into_iter().map(|[low, high]| (low.0, high.0)).collect()
    }

    /// For each species, a state with its lowest count and one with its highest.
    pub fn outermost(&self) -> Self {
        self.select(self.extremes().into_iter().flatten().map(|end| end.1))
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
