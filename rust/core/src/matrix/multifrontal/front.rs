//! The dense part of a sparse LU: a few rows and columns at a time, and their share of a solve.

use std::ops::Range;

use super::number::{Number, subtract};

/// A pivot is at least this share of the largest entry in its column, which bounds the growth.
const THRESHOLD: f64 = 0.1;
/// Up to this many pivots, plain loops beat a matrix product.
const NARROW: usize = 6;

/// Puts a pivot on the diagonal of a column, and says whether there is one.
pub type Pivoting<T> = fn(&mut Front<T>, usize) -> bool;

pub struct Front<T> {
    /// Its rows and its columns.
    pub indices: [Vec<usize>; 2],
    /// The first so many of each are complete, and may be pivots. The others are its border.
    pub ready: usize,
    /// Column after column.
    values: Vec<T>,
}

impl Front<f64> {
    /// Keeps to the diagonal if it can, since the order was chosen for that.
    pub fn pivot_by_size(&mut self, k: usize) -> bool {
        let size = self.size();
        let column = &self.values[k * size..][..size];
        let largest =
            column[k..].iter().fold(0.0, |most, x| if x.abs() > most { x.abs() } else { most });
        let suits = |&row: &usize| column[row].abs() >= THRESHOLD * largest && column[row] != 0.0;
        let Some(row) = (k..self.ready).find(suits) else { return false };
        if row != k {
            self.indices[0].swap(k, row);
            self.values.chunks_exact_mut(size).for_each(|column| column.swap(k, row));
        }
        true
    }
}

impl<T: Number> Front<T> {
    pub fn new(ready: usize, indices: [Vec<usize>; 2]) -> Self {
        Self { values: vec![T::from(0.0); indices[0].len().pow(2)], indices, ready }
    }

    fn size(&self) -> usize {
        self.indices[0].len()
    }

    pub fn add(&mut self, row: usize, column: usize, value: f64) {
        let place = column * self.size() + row;
        self.values[place] = self.values[place] + value.into();
    }

    /// Adds another front. `places` has each index's row and column in this one.
    pub fn absorb(&mut self, child: &Self, places: &[[usize; 2]]) {
        let (size, [rows, columns]) = (self.size(), &child.indices);
        let rows: Vec<usize> = rows.iter().map(|&row| places[row][0]).collect();
        for (&column, values) in columns.iter().zip(child.values.chunks_exact(rows.len())) {
            let sums = &mut self.values[places[column][1] * size..][..size];
            rows.iter().zip(values).for_each(|(&row, &value)| sums[row] = sums[row] + value);
        }
    }

    /// Eliminates the ready columns, up to the first that has no pivot. Also gives what is left.
    pub fn factorise(mut self, pivoting: Pivoting<T>) -> (Factor<T>, Self) {
        let (size, pivots) = (self.size(), self.eliminate(0..self.ready, pivoting));
        self.update(0..pivots, self.ready..size);
        let rest = size - pivots;
        let (mut upper, mut values) =
            (Vec::with_capacity(pivots * rest), Vec::with_capacity(rest * rest));
        for column in self.values.chunks_exact(size).skip(pivots) {
            upper.extend_from_slice(&column[..pivots]);
            values.extend_from_slice(&column[pivots..]);
        }
        let indices = [0, 1].map(|side| self.indices[side][pivots..].to_vec());
        let lower = self.values[..size * pivots].to_vec();
        let [rows, columns] = self.indices;
        let remainder = Self { indices, ready: self.ready - pivots, values };
        (Factor { rows, columns, pivots, lower, upper }, remainder)
    }

    /// Changes only these columns, but for swaps of rows. Returns where it had to stop.
    fn eliminate(&mut self, Range { start, end }: Range<usize>, pivoting: Pivoting<T>) -> usize {
        if end - start == 1 {
            if !pivoting(self, start) {
                return start;
            }
            let size = self.size();
            let column = &mut self.values[start * size..][start..size];
            let pivot = column[0];
            column[1..].iter_mut().for_each(|value| *value = *value / pivot);
            return end;
        }
        let middle = start.midpoint(end);
        let reached = self.eliminate(start..middle, pivoting);
        self.update(start..reached, middle..end);
        if reached < middle { reached } else { self.eliminate(middle..end, pivoting) }
    }

    /// In a transposed generator each column sums to 0, so the pivot follows from the other rates,
    /// and needs no subtraction (Grassmann, Taksar and Heyman). The last state has none, and is
    /// given a leak that makes the matrix regular.
    pub fn pivot_by_balance(&mut self, k: usize) -> bool {
        let size = self.size();
        let (head, rates) = self.values[k * size..][..size].split_at_mut(k + 1);
        head[k] = if rates.is_empty() { T::from(-1.0) } else { -rates.iter().copied().sum::<T>() };
        true
    }

    /// Applies the pivots to later columns.
    fn update(&mut self, pivots: Range<usize>, columns: Range<usize>) {
        self.update_above(self.size(), pivots, columns);
    }

    fn update_above(&mut self, bottom: usize, pivots: Range<usize>, columns: Range<usize>) {
        let size = self.size();
        if pivots.len() <= NARROW {
            let (left, right) = self.values.split_at_mut(columns.start * size);
            for column in right.chunks_exact_mut(size).take(columns.len()) {
                for k in pivots.clone() {
                    let (head, tail) = column[..bottom].split_at_mut(k + 1);
                    subtract(tail, &left[k * size + k + 1..], head[k]);
                }
            }
            return;
        }
        let middle = pivots.start.midpoint(pivots.end);
        self.update_above(pivots.end, pivots.start..middle, columns.clone());
        self.update_above(pivots.end, middle..pivots.end, columns.clone());
        if bottom > pivots.end && !columns.is_empty() {
            let rows = pivots.end..bottom;
            T::subtract_product(&mut self.values, size, [pivots, rows, columns]);
        }
    }
}

#[inline(always)]
fn less_product<T: Number, const K: usize>(
    mut sums: [T; K],
    column: &[T],
    by: &[[T; K]],
) -> [T; K] {
    for (&entry, values) in column.iter().zip(by) {
        subtract(&mut sums, values, entry);
    }
    sums
}

fn gather<T: Copy>(room: &mut Vec<T>, values: &[T], indices: &[usize]) {
    room.extend(indices.iter().map(|&index| values[index]));
}

fn scatter<T: Copy>(room: &mut Vec<T>, values: &mut [T], indices: &[usize]) {
    indices.iter().zip(room.drain(..)).for_each(|(&index, value)| values[index] = value);
}

/// The rows and columns of one front's pivots. Each step of a solve is lent an empty `room`.
pub struct Factor<T> {
    pub rows: Vec<usize>,
    columns: Vec<usize>,
    pub pivots: usize,
    /// The pivots' columns: U down to the diagonal, and L below it.
    lower: Vec<T>,
    /// The rest of U, column after column.
    upper: Vec<T>,
}

impl<T: Number> Factor<T> {
    pub fn fill(&self) -> usize {
        self.lower.len() + self.upper.len()
    }

    pub fn pivot_columns(&self) -> impl DoubleEndedIterator<Item = (usize, &[T])> {
        self.lower.chunks_exact(self.rows.len()).enumerate()
    }

    fn other_columns(&self) -> impl Iterator<Item = (&usize, &[T])> {
        self.columns[self.pivots..].iter().zip(self.upper.chunks_exact(self.pivots.max(1)))
    }

    pub fn forward(&self, right: &mut [T], room: &mut Vec<T>) {
        gather(room, right, &self.rows);
        for (k, column) in self.pivot_columns() {
            let value = room[k];
            subtract(&mut room[k + 1..], &column[k + 1..], value);
        }
        scatter(room, right, &self.rows);
    }

    pub fn backward(&self, right: &[T], solution: &mut [T], room: &mut Vec<T>) {
        gather(room, right, &self.rows[..self.pivots]);
        self.other_columns().for_each(|(&index, column)| subtract(room, column, solution[index]));
        for (k, column) in self.pivot_columns().rev() {
            room[k] = room[k] / column[k];
            let value = room[k];
            subtract(&mut room[..k], column, value);
        }
        scatter(room, solution, &self.columns);
    }

    pub fn forward_transposed<const K: usize>(&self, right: &mut [[T; K]], room: &mut Vec<[T; K]>) {
        for (k, column) in self.pivot_columns() {
            room.push(less_product(right[self.columns[k]], column, room).map(|x| x / column[k]));
        }
        for (&index, column) in self.other_columns() {
            right[index] = less_product(right[index], column, room);
        }
        scatter(room, right, &self.columns);
    }

    pub fn backward_transposed<const K: usize>(
        &self,
        right: &[[T; K]],
        solution: &mut [[T; K]],
        room: &mut Vec<[T; K]>,
    ) {
        gather(room, right, &self.columns[..self.pivots]);
        gather(room, solution, &self.rows[self.pivots..]);
        for (k, column) in self.pivot_columns().rev() {
            room[k] = less_product(room[k], &column[k + 1..], &room[k + 1..]);
        }
        scatter(room, solution, &self.rows[..self.pivots]);
    }
}
