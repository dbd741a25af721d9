//! The dense part of a sparse LU: a few rows and columns at a time, and their share of a solve.

use std::ops::Range;

use nalgebra::DMatrixViewMut;

/// A pivot is at least this share of the largest entry in its column, which bounds the growth.
const THRESHOLD: f64 = 0.1;
/// Up to this many pivots, plain loops beat a matrix product.
const NARROW: usize = 6;

pub struct Front {
    /// Its rows and its columns.
    pub indices: [Vec<usize>; 2],
    /// The first so many of each are complete, and may be pivots. The others are its border.
    pub ready: usize,
    /// Column after column.
    values: Vec<f64>,
}

impl Front {
    pub fn new(ready: usize, indices: [Vec<usize>; 2]) -> Self {
        Self { values: vec![0.0; indices[0].len().pow(2)], indices, ready }
    }

    fn size(&self) -> usize {
        self.indices[0].len()
    }

    pub fn add(&mut self, row: usize, column: usize, value: f64) {
        let size = self.size();
        self.values[column * size + row] += value;
    }

    /// Adds another front. `places` has each index's row and column in this one.
    pub fn absorb(&mut self, child: &Self, places: &[[usize; 2]]) {
        let (size, [rows, columns]) = (self.size(), &child.indices);
        let rows: Vec<usize> = rows.iter().map(|&row| places[row][0]).collect();
        for (&column, values) in columns.iter().zip(child.values.chunks_exact(rows.len())) {
            let sums = &mut self.values[places[column][1] * size..][..size];
            rows.iter().zip(values).for_each(|(&row, value)| sums[row] += value);
        }
    }

    /// Eliminates the ready columns, up to the first that has no pivot. Also gives what is left.
    pub fn factorise(mut self) -> (Factor, Self) {
        let (size, pivots) = (self.size(), self.eliminate(0..self.ready));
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
    fn eliminate(&mut self, Range { start, end }: Range<usize>) -> usize {
        if end - start == 1 {
            return start + usize::from(self.pivot(start));
        }
        let middle = start.midpoint(end);
        let reached = self.eliminate(start..middle);
        self.update(start..reached, middle..end);
        if reached < middle { reached } else { self.eliminate(middle..end) }
    }

    /// Keeps to the diagonal if it can, since the order was chosen for that.
    fn pivot(&mut self, k: usize) -> bool {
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
        let pivot = self.values[k * size + k];
        self.values[k * size..][k + 1..size].iter_mut().for_each(|value| *value /= pivot);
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
            let mut all = DMatrixViewMut::from_slice(&mut self.values, size, size);
            let (left, mut right) = all.columns_range_pair_mut(pivots.clone(), columns);
            let (upper, mut below) = right.rows_range_pair_mut(pivots, rows.clone());
            below.gemm(-1.0, &left.rows_range(rows), &upper, 1.0);
        }
    }
}

#[inline(always)]
fn subtract(from: &mut [f64], column: &[f64], times: f64) {
    from.iter_mut().zip(column).for_each(|(value, entry)| *value -= entry * times);
}

#[inline(always)]
fn less_product<const K: usize>(mut sums: [f64; K], column: &[f64], by: &[[f64; K]]) -> [f64; K] {
    for (entry, values) in column.iter().zip(by) {
        sums.iter_mut().zip(values).for_each(|(sum, value)| *sum -= entry * value);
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
pub struct Factor {
    rows: Vec<usize>,
    columns: Vec<usize>,
    pivots: usize,
    /// The pivots' columns: U down to the diagonal, and L below it.
    lower: Vec<f64>,
    /// The rest of U, column after column.
    upper: Vec<f64>,
}

impl Factor {
    pub fn fill(&self) -> usize {
        self.lower.len() + self.upper.len()
    }

    fn pivot_columns(&self) -> impl DoubleEndedIterator<Item = (usize, &[f64])> {
        self.lower.chunks_exact(self.rows.len()).enumerate()
    }

    fn other_columns(&self) -> impl Iterator<Item = (&usize, &[f64])> {
        self.columns[self.pivots..].iter().zip(self.upper.chunks_exact(self.pivots.max(1)))
    }

    pub fn forward(&self, right: &mut [f64], room: &mut Vec<f64>) {
        gather(room, right, &self.rows);
        for (k, column) in self.pivot_columns() {
            let value = room[k];
            subtract(&mut room[k + 1..], &column[k + 1..], value);
        }
        scatter(room, right, &self.rows);
    }

    pub fn backward(&self, right: &[f64], solution: &mut [f64], room: &mut Vec<f64>) {
        gather(room, right, &self.rows[..self.pivots]);
        self.other_columns().for_each(|(&index, column)| subtract(room, column, solution[index]));
        for (k, column) in self.pivot_columns().rev() {
            room[k] /= column[k];
            let value = room[k];
            subtract(&mut room[..k], column, value);
        }
        scatter(room, solution, &self.columns);
    }

    pub fn forward_transposed<const K: usize>(
        &self,
        right: &mut [[f64; K]],
        room: &mut Vec<[f64; K]>,
    ) {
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
        right: &[[f64; K]],
        solution: &mut [[f64; K]],
        room: &mut Vec<[f64; K]>,
    ) {
        gather(room, right, &self.columns[..self.pivots]);
        gather(room, solution, &self.rows[self.pivots..]);
        for (k, column) in self.pivot_columns().rev() {
            room[k] = less_product(room[k], &column[k + 1..], &room[k + 1..]);
        }
        scatter(room, solution, &self.rows[..self.pivots]);
    }
}
