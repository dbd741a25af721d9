//! Functions summed over a sample.

use nalgebra::DMatrix;

use super::Sample;
use crate::expr::{Graph, Node, Tape};
use crate::shadow::Halt;
use crate::stats::{Column, Profile, Table, Ties};
use crate::tasks;

/// Rough nanoseconds to run a tape on a state of this width, and to use its values.
fn state_cost(tape: &Tape, width: usize) -> f64 {
    tape.cost() + (width + 2 * tape.outputs.len()) as f64
}

impl Sample {
    /// The values in the first state. Sums about them lose no digits.
    fn centres(&self, tape: &Tape) -> Vec<f64> {
        let mut centres = vec![0.0; tape.outputs.len()];
        tape.for_each(self.states().take(1), |_, values| centres.copy_from_slice(values));
        centres
    }

    /// The sums of the functions and of their squares in each row, and where to find them.
    pub fn table(&self, graph: &Graph, nodes: &[Node], parts: usize) -> (Table, Vec<Column>) {
        let (width, tape) = (1 + 2 * nodes.len(), Tape::new(graph, self.width, nodes));
        let centres = self.centres(&tape);
        let blocks = self.in_blocks(state_cost(&tape, self.width), |block| {
            let (rows, weights) = (&self.rows[block.clone()], &self.weights[block.clone()]);
            let (first, last) =
                rows.iter().fold((usize::MAX, 0), |(a, b), &row| (a.min(row), b.max(row)));
            let mut sums = vec![0.0; (last + 1 - first) * width];
            tape.for_each(self.states_in(&block), |index, values| {
                let (row, weight) =
                    (&mut sums[(rows[index] - first) * width..][..width], weights[index]);
                row[0] += weight;
                for ((pair, value), centre) in
                    row[1..].chunks_exact_mut(2).zip(values).zip(&centres)
                {
                    pair[0] += weight * (value - centre);
                    pair[1] += weight * (value - centre).powi(2);
                }
            });
            (first, sums)
        });
        let rows = self.rows.iter().max().map_or(0, |last| (last + 1).next_multiple_of(parts));
        let mut sums = vec![0.0; rows * width];
        for (first, own) in blocks {
            sums[first * width..].iter_mut().zip(own).for_each(|(sum, x)| *sum += x);
        }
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
        let tape = Tape::new(graph, self.width, nodes);
        let blocks = self.in_blocks(state_cost(&tape, self.width), |block| {
            let mut reaches = vec![0.0f64; nodes.len()];
            tape.for_each(self.states_in(&block), |_, values| {
                for ((reach, value), centre) in reaches.iter_mut().zip(values).zip(centres) {
                    *reach = reach.max((value - centre).abs());
                }
            });
            reaches
        });
        (0..nodes.len())
            .map(|node| blocks.iter().map(|own| own[node]).fold(0.0, f64::max))
            .collect()
    }

    /// The first node that is not finite in some state, and that state.
    pub fn first_not_finite(&self, graph: &Graph, nodes: &[Node]) -> Option<(usize, &[f64])> {
        let tape = Tape::new(graph, self.width, nodes);
        let blocks = self.in_blocks(state_cost(&tape, self.width), |block| {
            let mut found = None;
            tape.for_each(self.states_in(&block), |index, values| {
                let node = || values.iter().position(|value| !value.is_finite());
                found = found.or_else(|| Some((node()?, self.state(block.start + index))));
            });
            found
        });
        blocks.into_iter().flatten().next()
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
        const COLUMNS_IN_A_TASK: usize = 64;
        // A last row and column of ones give the means.
        let (rows, columns) = (left.len() + 1, right.len() + 1);
        let tape = Tape::new(graph, self.width, &[left, right].concat());
        let centres = self.centres(&tape);
        let blocks: Vec<usize> = (0..self.len()).step_by(BLOCK).collect();
        // The split follows the size of the work alone, so the sum is the same on any threads.
        let shares = ((1 << 24) / (rows * columns)).clamp(2, 64);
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
        // There can be a hundred megabytes to add up.
        let chunk = COLUMNS_IN_A_TASK * rows;
        let mut sum = DMatrix::<f64>::zeros(rows, columns);
        tasks::each(sum.as_mut_slice().chunks_mut(chunk).enumerate(), |(place, totals)| {
            for own in &sums {
                totals
                    .iter_mut()
                    .zip(&own.as_slice()[place * chunk..])
                    .for_each(|(to, x)| *to += x);
            }
        });
        let moment = |i: usize, j: usize| sum[(i, j)] / sum[(rows - 1, columns - 1)];
        DMatrix::from_fn(rows - 1, columns - 1, |i, j| {
            moment(i, j) - moment(i, columns - 1) * moment(rows - 1, j)
        })
    }
}
