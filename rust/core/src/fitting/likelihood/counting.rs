//! From the distribution of what a cell holds to the likelihood of what was counted in it.

use nalgebra::DMatrix;
use statrs::function::factorial::ln_binomial;

use super::laws::Capture;
use crate::fitting::Cell;
use crate::fitting::space::Vector;

/// A smaller probability may have lost its digits to underflow.
const LEAST: f64 = 1e-290;
/// A cell with a smaller one costs more than any other, and more the further its counts are from
/// the model's means. That leads a search from a poor start towards the data.
const UNDERFLOW_COST: f64 = 700.0;
const DISTANCE_COST: f64 = 100.0;
/// The derivative by the capture has a quotient that is 0/0 at 1.
const HIGHEST_FITTED_CAPTURE: f64 = 1.0 - 1e-12;

/// The joint distribution of the observed expressions, with the last varying fastest.
pub struct Joint {
    /// By column, the number of values from 0 up.
    pub sizes: Vec<usize>,
    /// For each combination, its probability and then the derivative by each unknown.
    pub entries: Vec<f64>,
    pub depth: usize,
    pub captures: Vec<Capture>,
}

/// The chance of one count, given each number of molecules from `first` on.
#[derive(Default)]
pub struct Kernel {
    pub first: usize,
    pub chances: Vec<f64>,
}

impl Kernel {
    /// For numbers of molecules below `size`. Any number can give a missing count.
    pub fn set(&mut self, count: f64, capture: f64, size: usize) {
        self.chances.clear();
        self.first = if count.is_nan() { 0 } else { count as usize };
        if count.is_nan() {
            self.chances.resize(size, 1.0);
        } else if self.first < size && capture == 1.0 {
            self.chances.push(1.0);
        } else if self.first < size {
            let (peak, miss) = ((count / capture).floor().min((size - 1) as f64), 1.0 - capture);
            let ways = ln_binomial(peak as u64, count as u64);
            let top = (ways + count * capture.ln() + (peak - count) * miss.ln()).exp();
            let rise = |held: f64| miss * (held + 1.0) / (held + 1.0 - count);
            let (mut held, mut chance) = (peak, top);
            while held > count && chance > LEAST {
                (held, chance) = (held - 1.0, chance / rise(held - 1.0));
                self.chances.push(chance);
            }
            self.first = held as usize;
            self.chances.reverse();
            (held, chance) = (peak, top);
            while held < size as f64 && chance > LEAST {
                self.chances.push(chance);
                (held, chance) = (held + 1.0, chance * rise(held));
            }
        }
    }
}

/// Minus the log-likelihood of some cells.
pub struct Score<'a> {
    pub value: f64,
    pub gradient: Vector,
    /// The sum of the products of the cells' scores, about their mean.
    pub information: DMatrix<f64>,
    pub cells: f64,
    /// The derivative of the log-likelihood by the probability of each combination.
    pub leverage: Vec<f64>,
    /// The cells that have no chance.
    pub impossible: Vec<&'a Cell>,
}

impl Score<'_> {
    fn add(&mut self, weight: f64, cost: f64, slopes: &Vector) {
        self.cells += weight;
        self.value += weight * cost;
        self.gradient.axpy(weight, slopes, 1.0);
        self.information.ger(weight, slopes, slopes, 1.0);
    }
}

impl Joint {
    /// The cells are in the order of their keys.
    pub fn score<'a>(&self, cells: &[&'a Cell]) -> Score<'a> {
        let unknowns = self.depth - 1;
        let mut leverage = vec![0.0; self.entries.len() / self.depth];
        let mut score = Score {
            value: 0.0,
            gradient: Vector::zeros(unknowns),
            information: DMatrix::zeros(unknowns, unknowns),
            cells: 0.0,
            leverage: Vec::new(),
            impossible: Vec::new(),
        };
        self.sum_out(0, (&self.entries, &mut leverage), cells, &mut score);
        if !score.impossible.is_empty() {
            self.add_distances(&mut score);
        }
        score.information.ger(-1.0 / score.cells, &score.gradient, &score.gradient, 1.0);
        Score { leverage, ..score }
    }

    /// Sums over one column at a time, so that cells that agree so far share the work.
    fn sum_out<'a>(
        &self,
        column: usize,
        (block, leverage): (&[f64], &mut [f64]),
        cells: &[&'a Cell],
        score: &mut Score<'a>,
    ) {
        let Some(&size) = self.sizes.get(column) else {
            let (probability, weight) = (block[0], cells.iter().map(|cell| cell.weight).sum());
            if probability > LEAST {
                let slopes = Vector::from_fn(self.depth - 1, |i, _| -block[i + 1] / probability);
                score.add(weight, -probability.ln(), &slopes);
                leverage[0] = weight / probability;
            } else {
                score.impossible.extend(cells);
            }
            return;
        };
        let (rest, fitted) = (leverage.len() / size, &self.captures[column]);
        let (mut sums, mut onward) = (vec![0.0; rest * self.depth], vec![0.0; rest]);
        let mut kernel = Kernel::default();
        for alike in cells.chunk_by(|a, b| a.key(column) == b.key(column)) {
            let count = alike[0].counts[column];
            let slopes = if count.is_nan() { &[][..] } else { &fitted.slopes };
            let highest = if slopes.is_empty() { 1.0 } else { HIGHEST_FITTED_CAPTURE };
            let capture = (fitted.chance * alike[0].captures[column]).min(highest);
            kernel.set(count, capture, size);
            sums.fill(0.0);
            let layers = block.chunks_exact(sums.len()).zip(0..).skip(kernel.first);
            for ((layer, held), &chance) in layers.zip(&kernel.chances) {
                sums.iter_mut().zip(layer).for_each(|(sum, entry)| *sum += chance * entry);
                for &(unknown, slope) in slopes {
                    let change =
                        slope * chance * (count - f64::from(held) * capture) / (1.0 - capture);
                    let pairs =
                        sums.chunks_exact_mut(self.depth).zip(layer.chunks_exact(self.depth));
                    pairs.for_each(|(sums, entries)| sums[unknown + 1] += change * entries[0]);
                }
            }
            onward.fill(0.0);
            self.sum_out(column + 1, (&sums, &mut onward), alike, score);
            let layers = leverage.chunks_exact_mut(rest).skip(kernel.first);
            for (layer, &chance) in layers.zip(&kernel.chances) {
                layer.iter_mut().zip(&onward).for_each(|(sum, weight)| *sum += chance * weight);
            }
        }
    }

    fn add_distances(&self, score: &mut Score) {
        let mut means = vec![Vector::zeros(self.depth); self.sizes.len()];
        for (mut place, entries) in self.entries.chunks_exact(self.depth).enumerate() {
            for (mean, size) in means.iter_mut().zip(&self.sizes).rev() {
                mean.iter_mut().zip(entries).for_each(|(sum, x)| *sum += (place % size) as f64 * x);
                place /= size;
            }
        }
        for cell in score.impossible.clone() {
            let (mut cost, mut slopes) = (UNDERFLOW_COST, Vector::zeros(self.depth - 1));
            for (column, mean) in means.iter().enumerate().filter(|c| !cell.counts[c.0].is_nan()) {
                let capture = self.captures[column].chance * cell.captures[column];
                let (expected, counted) = (capture * mean[0] + LEAST, cell.counts[column] + 0.5);
                let distance = (expected / counted).ln();
                let mut change = mean.rows(1, self.depth - 1) * capture / expected;
                self.captures[column].slopes.iter().for_each(|&(i, slope)| change[i] += slope);
                cost += DISTANCE_COST * distance * distance;
                slopes += 2.0 * DISTANCE_COST * distance * change;
            }
            score.add(cell.weight, cost, &slopes);
        }
    }
}
