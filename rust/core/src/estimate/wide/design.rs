//! Which replica takes which steps, and the slopes that their means give.
//!
//! The signs of the steps are the rows of a Hadamard matrix, each taken both ways, so that all even
//! orders cancel. Each row is also taken twice as far. That shows the third order, which is removed
//! by Richardson's extrapolation.

use nalgebra::DMatrix;

use crate::expr::{exp, ln};
use crate::stats::{Column, Statistic, Table};

/// The multiples of a row that its replicas take. Most of the noise is from the inner ones.
const MULTIPLES: [f64; 8] = [1.0, 1.0, 1.0, -1.0, -1.0, -1.0, 2.0, -2.0];
/// The halves of those replicas that have the same values, and the halves in one of their batches.
const CELLS: [(std::ops::Range<usize>, usize); 4] =
    [(0..6, 2), (6..12, 2), (12..14, 1), (14..16, 1)];
/// By cell, the weights of the central difference, and of its bias with the sign turned.
const DIFFERENCE: [f64; 4] = [0.5, -0.5, 0.0, 0.0];
const CORRECTION: [f64; 4] = [1.0 / 6.0, -1.0 / 6.0, -1.0 / 12.0, 1.0 / 12.0];
/// The same for the mean between the steps.
const MEAN: [f64; 4] = [2.0 / 3.0, 2.0 / 3.0, -1.0 / 6.0, -1.0 / 6.0];
/// Logarithms are taken only of means that are this many standard errors from 0.
const CLEAR_OF_ZERO: f64 = 3.0;
/// The variance of a slope with steps of 1, over that of the whole run's mean.
const AMPLIFICATION: f64 = 2.5;
/// Fewer rows would leave too few batches.
const FEWEST_ROWS: usize = 8;

/// How far the inner steps go, as root mean squares over the rows.
#[derive(Clone, Copy)]
pub struct Width {
    /// Relative to each parameter.
    pub step: f64,
    /// For any count or output, in its standard deviations.
    pub shift: f64,
}

impl Width {
    pub fn times(self, factor: f64) -> Self {
        Self { step: factor * self.step, shift: factor * self.shift }
    }

    /// No design of this width has a lower [`Design::amplification`].
    pub fn least_amplification(self) -> f64 {
        AMPLIFICATION / (self.step * self.step)
    }
}

pub struct Design {
    /// A relative step for each row and parameter, and the pseudo-inverse of that matrix.
    steps: DMatrix<f64>,
    inverse: DMatrix<f64>,
}

/// A derivative by a relative step.
pub struct Slope {
    pub value: Statistic,
    /// What the extrapolation added. The bias that is left is less than this.
    pub correction: Statistic,
}

impl Design {
    /// `shifts` has, for each count and parameter, the standard deviations by which a relative step
    /// of 1 moves the count. A parameter with a `unit` above 0 moves by multiples of it.
    pub fn new(shifts: &DMatrix<f64>, units: &[f64], width: Width) -> Option<Self> {
        let mut steps = signs(units.len()) * shape(shifts, width);
        for (mut column, &unit) in steps.column_iter_mut().zip(units).filter(|pair| *pair.1 > 0.0) {
            let size = column.norm() / (column.len() as f64).sqrt();
            column.apply(|step| *step = unit * (*step / unit.min(size)).round());
        }
        let inverse = steps.tr_mul(&steps).cholesky()?.solve(&steps.transpose());
        Some(Self { steps, inverse })
    }

    pub fn rows(&self) -> usize {
        self.steps.nrows()
    }

    pub fn replicas(&self) -> usize {
        self.steps.nrows() * MULTIPLES.len()
    }

    /// For each replica, the relative step of each parameter.
    pub fn points(&self) -> impl Iterator<Item = Vec<f64>> {
        let rows = self.steps.row_iter();
        rows.flat_map(|row| MULTIPLES.map(|times| row.iter().map(|step| times * step).collect()))
    }

    /// The variance of a parameter's slope, over that of the whole run's mean.
    pub fn amplification(&self, parameter: usize) -> f64 {
        AMPLIFICATION * self.steps.nrows() as f64 * self.inverse.row(parameter).norm_squared()
    }

    /// By parameter, from a table with the two halves of each replica. Errors come from batches
    /// that have the same values, so they do not rest on any form of the response.
    pub fn slopes(&self, table: &Table, column: Column) -> Vec<Slope> {
        let halves: Vec<[f64; 2]> =
            table.rows().map(|row| [row[column.index], row[column.weights]]).collect();
        let rows = halves.chunks(2 * MULTIPLES.len());
        let cells = rows.flat_map(|row| CELLS.map(|(cell, size)| mean_of(&row[cell], size)));
        let mut cells: Vec<Statistic> = cells.collect();
        cells.iter_mut().for_each(|cell| cell.value += column.centre);

        // Means are nearly powers of the parameters, so their logarithms bend far less than they do.
        let sign = cells[0].value.signum();
        let is_clear = |cell: &Statistic| sign * cell.value > CLEAR_OF_ZERO * norm(&cell.pulls);
        let in_logarithms = cells.iter().all(is_clear);
        for cell in cells.iter_mut().filter(|_| in_logarithms) {
            cell.pulls.iter_mut().for_each(|pull| *pull /= cell.value);
            cell.value = ln(cell.value.abs());
        }
        let contrast = |by_row: &dyn Fn(usize) -> f64, by_cell: [f64; 4]| {
            let (mut value, mut pulls, mut size) = (0.0, Vec::new(), 0.0);
            for (place, cell) in cells.iter().enumerate() {
                let weight = by_row(place / CELLS.len()) * by_cell[place % CELLS.len()];
                value += weight * cell.value;
                size += weight.abs() * (cell.value.abs() + f64::from(in_logarithms));
                pulls.extend(cell.pulls.iter().map(|pull| weight * pull));
            }
            let rounding = Statistic::exact(size).floor;
            Statistic { ties: table.ties, ..Statistic::new(value, pulls) }.with_floor(rounding)
        };
        // The noise of the mean is far below that of its slopes.
        let mean = contrast(&|_| 1.0 / self.steps.nrows() as f64, MEAN).value;
        let gain = Statistic::exact(if in_logarithms { sign * exp(mean) } else { 1.0 });
        let slopes = (0..self.steps.ncols()).map(|parameter| {
            let [difference, correction] = [DIFFERENCE, CORRECTION].map(|weights| {
                contrast(&|row| self.inverse[(parameter, row)], weights).times(&gain)
            });
            Slope { value: difference.plus(1.0, &correction), correction }
        });
        slopes.collect()
    }
}

fn norm(values: &[f64]) -> f64 {
    values.iter().map(|value| value * value).sum::<f64>().sqrt()
}

/// The mean of a few batches of `size` sums and weights each, and what each adds to its error.
fn mean_of(sums: &[[f64; 2]], size: usize) -> Statistic {
    let total = |of: &[[f64; 2]]| of.iter().fold([0.0; 2], |a, b| [a[0] + b[0], a[1] + b[1]]);
    let ([sum, weight], count) = (total(sums), (sums.len() / size) as f64);
    // Bessel's correction, since the batches are compared with their own mean.
    let gain = (count / (count - 1.0)).sqrt() / weight;
    let pulls = sums.chunks(size).map(total).map(|own| gain * (own[0] - sum / weight * own[1]));
    Statistic::new(sum / weight, pulls.collect())
}

/// The map from signs to steps. Most combinations of parameters hardly move the distribution, as
/// when both rates of a fast equilibrium rise. Those keep the full step, and only the others are
/// cut.
fn shape(shifts: &DMatrix<f64>, width: Width) -> DMatrix<f64> {
    /// The penalty on shifts grows by this factor, so many times, up to one that is always enough.
    const GROWTH: f64 = 1.25;
    const TRIES: i32 = 40;
    let eigen = shifts.tr_mul(shifts).symmetric_eigen();
    let with_penalty = |share: f64| {
        let penalty = share / (width.shift * width.shift);
        let steps = eigen.eigenvalues.map(|x| (width.step.powi(-2) + penalty * x).sqrt().recip());
        &eigen.eigenvectors * DMatrix::from_diagonal(&steps) * eigen.eigenvectors.transpose()
    };
    (-TRIES..0)
        .map(|power| with_penalty(GROWTH.powi(power)))
        .find(|shape| (shifts * shape).row_iter().all(|row| row.norm() <= width.shift))
        .unwrap_or_else(|| with_penalty(1.0))
}

/// Orthogonal columns of ±1: those of a Hadamard matrix of Sylvester's or of Paley's (1933),
/// whichever has fewer rows.
pub(super) fn signs(columns: usize) -> DMatrix<f64> {
    let (least, sign) = (columns.max(FEWEST_ROWS), |plus: bool| if plus { 1.0 } else { -1.0 });
    let is_prime = |n: &usize| (2..=n.isqrt()).all(|divisor| !n.is_multiple_of(divisor));
    let doubled = least.next_power_of_two();
    let Some(prime) = (least.next_multiple_of(4) - 1..doubled - 1).step_by(4).find(is_prime) else {
        return DMatrix::from_fn(doubled, columns, |i, j| sign((i & j).count_ones() % 2 == 0));
    };
    let mut is_square = vec![false; prime];
    (0..prime).for_each(|root| is_square[root * root % prime] = true);
    DMatrix::from_fn(prime + 1, columns, |i, j| {
        sign(j == 0 || i < prime && is_square[(prime + j - 1 - i) % prime])
    })
}
