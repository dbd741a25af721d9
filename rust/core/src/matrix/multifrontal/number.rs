//! What an elimination computes with.

use std::iter::Sum;
use std::ops::{Add, Div, Mul, Neg, Range, Sub};

use nalgebra::DMatrixViewMut;

use crate::matrix::Wide;

pub trait Number:
    Copy
    + From<f64>
    + Into<Wide>
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
    + Sum
{
    /// In a square matrix, takes from the `columns` in some `rows` the product of the pivots'
    /// columns and the pivots' rows.
    fn subtract_product(matrix: &mut [Self], size: usize, parts: [Range<usize>; 3]) {
        let [pivots, rows, columns] = parts;
        let (left, right) = matrix.split_at_mut(columns.start * size);
        for column in right.chunks_exact_mut(size).take(columns.len()) {
            for k in pivots.clone() {
                let times = column[k];
                subtract(&mut column[rows.clone()], &left[k * size + rows.start..], times);
            }
        }
    }
}

impl Number for Wide {}

impl Number for f64 {
    fn subtract_product(matrix: &mut [f64], size: usize, parts: [Range<usize>; 3]) {
        let [pivots, rows, columns] = parts;
        let mut all = DMatrixViewMut::from_slice(matrix, size, size);
        let (left, mut right) = all.columns_range_pair_mut(pivots.clone(), columns);
        let (upper, mut below) = right.rows_range_pair_mut(pivots, rows.clone());
        below.gemm(-1.0, &left.rows_range(rows), &upper, 1.0);
    }
}

#[inline(always)]
pub fn subtract<T: Number>(from: &mut [T], column: &[T], times: T) {
    from.iter_mut().zip(column).for_each(|(value, &entry)| *value = *value - entry * times);
}
