//! Weighted states, and averages over them.

use nalgebra::DMatrix;
use rustc_hash::FxHashMap;

use super::Halt;
use crate::expr::{Graph, Node, Tape};
use crate::network::{Conservation, Move, Network, apply};
use crate::sim::{State, Stream};
use crate::stats::{Column, Profile, Table, Ties};
use crate::tasks;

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

    /// The sums of the functions and of their squares in each row, and where to find them.
    pub fn table(&self, graph: &Graph, nodes: &[Node], parts: usize) -> (Table, Vec<Column>) {
        let width = 1 + 2 * nodes.len();
        let rows = self.rows.iter().max().map_or(0, |last| (last + 1).next_multiple_of(parts));
        let mut sums = vec![0.0; rows * width];
        let mut centres = vec![0.0; nodes.len()];
        Tape::new(graph, self.width, nodes).for_each(self.states(), |index, values| {
            if index == 0 {
                centres.copy_from_slice(values);
            }
            let (row, weight) =
                (&mut sums[self.rows[index] * width..][..width], self.weights[index]);
            row[0] += weight;
            for ((pair, value), centre) in row[1..].chunks_exact_mut(2).zip(values).zip(&centres) {
                pair[0] += weight * (value - centre);
                pair[1] += weight * (value - centre).powi(2);
            }
        });
        let columns = centres.iter().enumerate().map(|(i, &centre)| Column {
            index: 1 + 2 * i,
            weights: 0,
            centre,
        });
        (Table { parts, width, sums, ties: Ties::default() }, columns.collect())
    }

    pub fn profiles(&self, graph: &Graph, nodes: &[Node]) -> Vec<Profile> {
        let (table, columns) = self.table(graph, nodes, 1);
        columns.into_iter().map(|column| table.profile(column)).collect()
    }

    /// How far each function gets from its centre.
    pub fn reaches(&self, graph: &Graph, nodes: &[Node], centres: &[f64]) -> Vec<f64> {
        let mut reaches = vec![0.0f64; nodes.len()];
        Tape::new(graph, self.width, nodes).for_each(self.states(), |_, values| {
            for ((reach, value), centre) in reaches.iter_mut().zip(values).zip(centres) {
                *reach = reach.max((value - centre).abs());
            }
        });
        reaches
    }

    /// The first node that is not finite in some state, and that state.
    pub fn first_not_finite(&self, graph: &Graph, nodes: &[Node]) -> Option<(usize, &[f64])> {
        let mut found = None;
        Tape::new(graph, self.width, nodes).for_each(self.states(), |index, values| {
            let node = || values.iter().position(|value| !value.is_finite());
            found = found.or_else(|| Some((node()?, self.state(index))));
        });
        found
    }

    /// The covariance of each `left` function with each `right` one. On a halt, it is that of the
    /// states seen so far.
    pub fn covariances(
        &self,
        graph: &Graph,
        left: &[Node],
        right: &[Node],
        halt: Halt,
    ) -> DMatrix<f64> {
        const BLOCK: usize = 256;
        // A last row and column of ones give the means.
        let (rows, columns) = (left.len() + 1, right.len() + 1);
        let tape = Tape::new(graph, self.width, &[left, right].concat());
        let mut centres = Vec::new();
        tape.for_each(self.states().take(1), |_, values| centres = values.to_vec());
        let blocks: Vec<usize> = (0..self.len()).step_by(BLOCK).collect();
        // The split follows the size of the work alone, so the sum is the same on any threads.
        let shares = ((1 << 24) / (rows * columns)).clamp(2, 32);
        let sums = tasks::each(blocks.chunks(blocks.len().div_ceil(shares).max(1)), |blocks| {
            let mut sum = DMatrix::zeros(rows, columns);
            let (mut a, mut b) = (DMatrix::zeros(rows, BLOCK), DMatrix::zeros(columns, BLOCK));
            for &first in blocks.iter().take_while(|&&first| first == 0 || !halt()) {
                a.fill(0.0);
                tape.for_each(self.states().skip(first).take(BLOCK), |index, values| {
                    let weight = self.weights[first + index];
                    let centred = values.iter().zip(&centres).map(|(value, centre)| value - centre);
                    let (lefts, rights) =
                        (centred.clone().take(left.len()), centred.skip(left.len()));
                    let (a, b) = (
                        &mut a.as_mut_slice()[index * rows..],
                        &mut b.as_mut_slice()[index * columns..],
                    );
                    a.iter_mut().zip(lefts).for_each(|(entry, value)| *entry = weight * value);
                    b.iter_mut().zip(rights).for_each(|(entry, value)| *entry = value);
                    (a[rows - 1], b[columns - 1]) = (weight, 1.0);
                });
                sum.gemm(1.0, &a, &b.transpose(), 1.0);
            }
            sum
        });
        let sum = sums.into_iter().fold(DMatrix::zeros(rows, columns), |a, b| a + b);
        let moment = |i: usize, j: usize| sum[(i, j)] / sum[(rows - 1, columns - 1)];
        DMatrix::from_fn(rows - 1, columns - 1, |i, j| {
            moment(i, j) - moment(i, columns - 1) * moment(rows - 1, j)
        })
    }
}
