//! The numbers of cells that the fitted model expects in bins, and Pearson's test of them.

use std::collections::BTreeMap;

use super::counting::{Joint, Kernel};
use crate::fitting::Cell;

/// Pearson's statistic has its distribution only if each bin expects about this many cells.
const LEAST_EXPECTED: f64 = 5.0;
/// More bins than this would take power from the test.
const MOST_BINS: f64 = 100.0;
/// Captures within this share of each other are taken at their mean.
const ALIKE: f64 = 0.02;

/// By column, where each bin but the last ends. The last has all higher counts.
type Edges = Vec<Vec<usize>>;

impl Joint {
    /// The observed and the expected cells in each combination of bins.
    pub fn binned(&self, cells: &[&Cell], edges: &Edges) -> [Vec<f64>; 2] {
        let bins = edges.iter().map(|edges| edges.len() + 1).product();
        let (mut observed, mut expected) = (vec![0.0; bins], vec![0.0; bins]);
        let mut classes: BTreeMap<Vec<i64>, (f64, Vec<f64>)> = BTreeMap::new();
        for cell in cells {
            let place = edges.iter().zip(&cell.counts).fold(0, |place, (edges, &count)| {
                place * (edges.len() + 1) + edges.partition_point(|&end| end as f64 <= count)
            });
            observed[place] += cell.weight;
            let key = cell.captures.iter().map(|capture| (capture.ln() / ALIKE).round() as i64);
            let class = classes.entry(key.collect()).or_insert((0.0, vec![0.0; edges.len()]));
            class.0 += cell.weight;
            class.1.iter_mut().zip(&cell.captures).for_each(|(sum, x)| *sum += cell.weight * x);
        }
        for (weight, captures) in classes.into_values() {
            let mut table: Vec<f64> = self.entries.iter().step_by(self.depth).copied().collect();
            for (column, edges) in edges.iter().enumerate() {
                let capture = (self.captures[column].chance * captures[column] / weight).min(1.0);
                table = into_bins(&table, self.sizes[column], capture, edges);
            }
            expected.iter_mut().zip(table).for_each(|(sum, chance)| *sum += weight * chance);
        }
        [observed, expected]
    }

    /// The same for one column, in bins of equal width, and without the open bin.
    pub fn marginal(
        &self,
        cells: &[&Cell],
        column: usize,
        (width, bins): (usize, usize),
    ) -> [Vec<f64>; 2] {
        let mut edges = vec![Vec::new(); self.sizes.len()];
        edges[column] = (1..=bins).map(|bin| bin * width).collect();
        let counted = cells.iter().copied().filter(|cell| !cell.counts[column].is_nan());
        self.binned(&counted.collect::<Vec<_>>(), &edges).map(|all| all[..bins].to_vec())
    }

    /// Pearson's statistic, and its degrees of freedom. Cells with other entries missing are tested
    /// apart.
    pub fn pearson(&self, cells: &[&Cell]) -> (f64, usize) {
        let mut patterns: BTreeMap<Vec<bool>, Vec<&Cell>> = BTreeMap::new();
        for cell in cells {
            let key = cell.counts.iter().map(|count| !count.is_nan()).collect();
            patterns.entry(key).or_default().push(cell);
        }
        let (mut statistic, mut freedom) = (0.0, 0);
        for (has, cells) in patterns {
            let total: f64 = cells.iter().map(|cell| cell.weight).sum();
            let columns = has.iter().filter(|&&has| has).count() as f64;
            let bins = (total / LEAST_EXPECTED / columns).min(MOST_BINS).powf(1.0 / columns);
            let edges = (0..has.len()).map(|column| match has[column] {
                true => self.even_edges(&cells, column, total / bins, total),
                false => Vec::new(),
            });
            let [observed, expected] = self.binned(&cells, &edges.collect());
            let (mut full, mut scarce) = (Vec::new(), (0.0, 0.0));
            for bin in observed.into_iter().zip(expected) {
                match bin.1 >= LEAST_EXPECTED {
                    true => full.push(bin),
                    false => scarce = (scarce.0 + bin.0, scarce.1 + bin.1),
                }
            }
            match full.last_mut().filter(|_| scarce.1 < LEAST_EXPECTED) {
                Some(last) => *last = (last.0 + scarce.0, last.1 + scarce.1),
                None => full.push(scarce),
            }
            statistic += full.iter().map(|(seen, due)| (seen - due).powi(2) / due).sum::<f64>();
            freedom += full.len() - 1;
        }
        (statistic, freedom)
    }

    /// Bins of one column that each expect at least `share` of the `total` cells.
    fn even_edges(&self, cells: &[&Cell], column: usize, share: f64, total: f64) -> Vec<usize> {
        let most = cells.iter().map(|cell| cell.counts[column]).fold(0.0, f64::max) as usize;
        let [_, expected] = self.marginal(cells, column, (1, most + 1));
        let (mut edges, mut held, mut left) = (Vec::new(), 0.0, total);
        for (count, expected) in expected.into_iter().enumerate() {
            (held, left) = (held + expected, left - expected);
            if held >= share && left >= LEAST_EXPECTED {
                edges.push(count + 1);
                held = 0.0;
            }
        }
        edges
    }
}

/// Turns the slowest index of a table, a number of molecules, into the fastest, a bin of counts.
fn into_bins(table: &[f64], size: usize, capture: f64, edges: &[usize]) -> Vec<f64> {
    let (rest, bins, mut kernel) = (table.len() / size, edges.len() + 1, Kernel::default());
    let mut binned = vec![0.0; rest * bins];
    let mut add = |bin: usize, held: usize, chance: f64| {
        let sums = binned[bin..].iter_mut().step_by(bins);
        sums.zip(&table[held * rest..]).for_each(|(sum, entry)| *sum += chance * entry);
    };
    let mut higher = vec![1.0; size];
    for count in 0..edges.last().map_or(0, |&end| end) {
        let bin = edges.partition_point(|&end| end <= count);
        kernel.set(count as f64, capture, size);
        for (held, &chance) in (kernel.first..).zip(&kernel.chances) {
            add(bin, held, chance);
            higher[held] -= chance;
        }
    }
    higher.into_iter().enumerate().for_each(|(held, chance)| add(bins - 1, held, chance.max(0.0)));
    binned
}
