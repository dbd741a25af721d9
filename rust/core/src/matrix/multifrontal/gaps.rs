//! The differences of a solution of Poisson's equation, found without the solution itself.
//!
//! With slow switches the solution is huge, and nearly level within each mode, so a difference of
//! its values has no digits. But back substitution makes each value a weighted mean of later ones,
//! plus a term of its own. The same then holds for its difference from any of those later ones.

use super::SparseLu;
use super::number::{Number, subtract};

pub struct Gaps<'a, T> {
    lu: &'a SparseLu<T>,
    /// Each index's place in the order of elimination, and each place's factor.
    places: Vec<usize>,
    owners: Vec<usize>,
    /// By factor, a column for each pivot: the values of its rows, less that of the pivot.
    columns: Vec<Vec<T>>,
}

impl<T: Number> SparseLu<T> {
    /// For the factors of a [generator](Self::of_generator). It costs about as much as they did.
    pub fn gaps(&self, right: &[f64]) -> Gaps<'_, T> {
        let mut own: Vec<[T; 1]> = self.order.iter().map(|&i| [right[i].into()]).collect();
        let mut room = Vec::new();
        self.factors.iter().for_each(|factor| factor.forward_transposed(&mut own, &mut room));
        let owners = self.factors.iter().enumerate().flat_map(|(i, factor)| vec![i; factor.pivots]);
        let mut gaps = Gaps {
            lu: self,
            places: super::inverse(&self.order),
            owners: owners.collect(),
            columns: vec![Vec::new(); self.factors.len()],
        };
        for (index, factor) in self.factors.iter().enumerate().rev() {
            let (rows, size) = (&factor.rows, factor.rows.len());
            let mut all = vec![T::from(0.0); size * size];
            for i in factor.pivots..size {
                let mut known = gaps.column(rows[i]);
                for j in i + 1..size {
                    let gap =
                        known.find(|entry| entry.0 == rows[j]).map_or(f64::NAN.into(), |e| e.1);
                    (all[i * size + j], all[j * size + i]) = (gap, -gap);
                }
            }
            for (k, weights) in factor.pivot_columns().rev() {
                let (earlier, later) = all.split_at_mut((k + 1) * size);
                let column = &mut earlier[k * size + k + 1..];
                column.fill(-own[rows[k]][0]);
                for (other, &weight) in later.chunks_exact(size).zip(&weights[k + 1..]) {
                    subtract(column, &other[k + 1..], weight);
                }
                later.chunks_exact_mut(size).zip(column).for_each(|(other, gap)| other[k] = -*gap);
            }
            gaps.columns[index] = all[..factor.pivots * size].to_vec();
        }
        gaps
    }
}

impl<T: Number> Gaps<'_, T> {
    fn rows_and_gaps(&self, place: usize) -> (&[usize], &[T]) {
        let owner = self.owners[place];
        let rows = &self.lu.factors[owner].rows;
        (rows, &self.columns[owner][(place - rows[0]) * rows.len()..])
    }

    fn column(&self, place: usize) -> impl Iterator<Item = (usize, T)> {
        let (rows, gaps) = self.rows_and_gaps(place);
        rows.iter().copied().zip(gaps.iter().copied())
    }

    /// The value at `to` less that at `from`. It is known wherever the matrix has an entry.
    pub fn between(&self, from: usize, to: usize) -> Option<T> {
        let (from, to) = (self.places[from], self.places[to]);
        let (rows, gaps) = self.rows_and_gaps(from.min(to));
        let gap = gaps[rows.binary_search(&from.max(to)).ok()?];
        Some(if from < to { gap } else { -gap })
    }
}
