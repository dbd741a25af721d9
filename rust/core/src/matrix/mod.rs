//! Sparse square matrices: their factors, their blocks, and whether they are stable.

mod balance;
mod band;
mod blocks;
mod decay;
mod lu;
mod multifrontal;
mod pattern;
mod wide;

pub use balance::{Balance, Gap};
pub use blocks::{components, reached};
pub use decay::Decay;
pub use lu::Lu;
pub use multifrontal::SparseLu;
pub use pattern::{Pattern, Stationary};
pub use wide::Wide;

/// Row, column and value.
pub type Entry = (usize, usize, f64);

#[derive(Clone, Debug)]
pub struct Sparse {
    pub size: usize,
    /// In order, and one for each place.
    pub entries: Vec<Entry>,
}

impl Sparse {
    /// Entries in the same place add up.
    pub fn new(size: usize, mut entries: Vec<Entry>) -> Self {
        entries.sort_by_key(|entry| (entry.0, entry.1));
        entries.dedup_by(|next, kept| {
            let same = (next.0, next.1) == (kept.0, kept.1);
            kept.2 += if same { next.2 } else { 0.0 };
            same
        });
        Self { size, entries }
    }

    /// `shift` times the identity, less this matrix.
    pub fn subtracted_from(&self, shift: f64) -> Self {
        let negated = self.entries.iter().map(|&(row, column, value)| (row, column, -value));
        Self::new(self.size, negated.chain((0..self.size).map(|i| (i, i, shift))).collect())
    }

    pub fn transposed(&self) -> Self {
        Self::new(self.size, self.entries.iter().map(|&(i, j, value)| (j, i, value)).collect())
    }

    /// The largest sum of a row's magnitudes, which bounds every eigenvalue.
    pub fn norm(&self) -> f64 {
        let rows = self.entries.chunk_by(|a, b| a.0 == b.0);
        rows.map(|row| row.iter().map(|entry| entry.2.abs()).sum()).fold(0.0, f64::max)
    }

    /// The sizes of the diagonal blocks, once the matrix is ordered to be block triangular.
    fn block_sizes(&self) -> Vec<usize> {
        let mut edges = vec![Vec::new(); self.size];
        for &(row, column, _) in self.entries.iter().filter(|entry| entry.2 != 0.0) {
            edges[row].push(column);
        }
        components(&edges).iter().map(Vec::len).collect()
    }
}
