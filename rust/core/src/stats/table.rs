//! Time-weighted sums over parts of replicas.

use super::{Statistic, Ties};

/// Where a table holds the sums of `weight * (f - centre)`, and of the weights.
#[derive(Clone, Copy, Debug)]
pub struct Column {
    pub index: usize,
    pub weights: usize,
    pub centre: f64,
}

/// A row for each part of each replica, with the parts of a replica together and in order.
#[derive(Clone, Debug)]
pub struct Table {
    pub parts: usize,
    pub width: usize,
    pub sums: Vec<f64>,
    pub ties: Ties,
}

/// How a function behaves along the paths.
#[derive(Clone, Copy, Debug)]
pub struct Profile {
    pub mean: f64,
    /// Zero for a function that was constant to rounding.
    pub variance: f64,
    /// The share of that variance that lies between rows: near 1 when rows are too short to mix.
    pub unmixed: f64,
    /// The variance of the mean times the length of the run.
    pub variance_rate: f64,
}

impl Profile {
    /// The length of a row in relaxation times, supposing that correlations decay exponentially.
    pub fn relaxations(&self) -> f64 {
        if self.unmixed < 0.5 {
            (1.0 + (1.0 - 2.0 * self.unmixed).sqrt()) / self.unmixed
        } else {
            (4.0 * (1.0 - self.unmixed)).max(0.5)
        }
    }
}

impl Table {
    pub fn rows(&self) -> std::slice::ChunksExact<'_, f64> {
        self.sums.chunks_exact(self.width)
    }

    pub fn total(&self, index: usize) -> f64 {
        self.rows().map(|row| row[index]).sum()
    }

    /// The table with neighbouring rows added up, to leave at most `count`.
    pub fn pooled(&self, count: usize) -> Self {
        let (rows, width) = (self.rows().len(), self.width);
        let count = count.min(rows);
        let mut sums = vec![0.0; count * width];
        for (index, row) in self.rows().enumerate() {
            let pool = &mut sums[index * count / rows * width..];
            pool.iter_mut().zip(row).for_each(|(sum, value)| *sum += value);
        }
        Self { parts: 1, width, sums, ties: self.ties }
    }

    /// The table with the replicas added up into `count`, part by part.
    pub fn regrouped(&self, count: usize, place_of: impl Fn(usize) -> usize) -> Self {
        let size = self.parts * self.width;
        let mut sums = vec![0.0; count * size];
        for (replica, own) in self.sums.chunks_exact(size).enumerate() {
            sums[place_of(replica) * size..].iter_mut().zip(own).for_each(|(sum, x)| *sum += x);
        }
        Self { sums, ..*self }
    }

    pub fn first_rows(&self, count: usize) -> Self {
        Self {
            parts: 1,
            width: self.width,
            sums: self.sums[..count * self.width].to_vec(),
            ties: self.ties,
        }
    }

    /// The time average over the rows whose part is `included`.
    fn mean_where(&self, column: Column, included: impl Fn(usize) -> bool) -> Statistic {
        let rows = self.rows().enumerate().map(|(index, row)| {
            if included(index % self.parts) {
                (row[column.index], row[column.weights])
            } else {
                (0.0, 0.0)
            }
        });
        let (sum, weight) =
            rows.clone().fold((0.0, 0.0), |total, row| (total.0 + row.0, total.1 + row.1));
        let offset = sum / weight;
        let pulls = rows.map(|row| (row.0 - offset * row.1) / weight).collect();
        Statistic { ties: self.ties, ..Statistic::new(column.centre + offset, pulls) }
            .with_floor(f64::EPSILON * column.centre.abs())
    }

    /// The time average, with each row as a batch.
    pub fn mean(&self, column: Column) -> Statistic {
        self.mean_where(column, |_| true)
    }

    /// The late half of the run less the early half.
    pub fn drift(&self, column: Column) -> Statistic {
        let half = |late: bool| self.mean_where(column, |part| (2 * part >= self.parts) == late);
        half(true).plus(-1.0, &half(false))
    }

    /// The covariance between the means of a replica's early and late halves, plus its standard
    /// error.
    pub fn lasting_variance(&self, column: Column) -> f64 {
        let offset = self.total(column.index) / self.total(column.weights);
        let mean = |half: &[f64]| {
            let total = |index: usize| half.iter().skip(index).step_by(self.width).sum::<f64>();
            total(column.index) / total(column.weights) - offset
        };
        let products = self.sums.chunks_exact(self.parts * self.width).map(|replica| {
            let (early, late) = replica.split_at(replica.len() / 2);
            mean(early) * mean(late)
        });
        let products: Vec<f64> = products.filter(|product| product.is_finite()).collect();
        let count = products.len() as f64;
        let error = products.iter().map(|product| product * product).sum::<f64>().sqrt() / count;
        (products.iter().sum::<f64>() / count).max(0.0) + error
    }

    /// The column after this one must hold the sums of squares.
    pub fn profile(&self, column: Column) -> Profile {
        let weight = self.total(column.weights);
        let offset = self.total(column.index) / weight;
        let square = self.total(column.index + 1) / weight;
        let variance = square - offset * offset;
        let constant = variance <= 1e-12 * square + (1e-14 * column.centre).powi(2);
        let (mut between, mut squares) = (0.0, 0.0);
        for row in self.rows().filter(|row| row[column.weights] > 0.0) {
            let excess = (row[column.index] - offset * row[column.weights]).powi(2);
            between += excess / row[column.weights];
            squares += excess;
        }
        Profile {
            mean: column.centre + offset,
            variance: if constant { 0.0 } else { variance },
            unmixed: if constant { 0.0 } else { between / weight / variance },
            variance_rate: if constant { 0.0 } else { squares / weight },
        }
    }
}
