//! LU factors, dense for a small matrix and sparse for a large one.

use nalgebra::{DMatrix, DVectorViewMut, Dyn, LU};

use super::{Sparse, SparseLu};

/// Up to here, ordering a sparse matrix costs more than factorising it as a dense one.
const LARGEST_DENSE: usize = 64;

pub enum Lu {
    Dense(LU<f64, Dyn, Dyn>),
    Sparse(SparseLu),
}

impl Sparse {
    pub fn lu(&self) -> Option<Lu> {
        let size = self.size;
        if size == 0 || !self.entries.iter().all(|entry| entry.2.is_finite()) {
            return None;
        }
        if size <= LARGEST_DENSE {
            let mut dense = DMatrix::zeros(size, size);
            self.entries.iter().for_each(|&(row, column, value)| dense[(row, column)] = value);
            return Some(Lu::Dense(dense.lu()));
        }
        SparseLu::new(size, &self.entries).map(Lu::Sparse)
    }

    /// Rough nanoseconds for [`Sparse::lu`].
    pub fn lu_cost(&self) -> f64 {
        if self.size <= LARGEST_DENSE {
            return 0.3 * (self.size as f64 + 8.0).powi(3);
        }
        let fill: f64 = self.block_sizes().iter().map(|&size| (size as f64).powi(3)).sum();
        200.0 * self.entries.len() as f64 + 0.05 * fill
    }
}

impl Lu {
    /// None if the matrix is singular.
    pub fn solve(&self, mut right: Vec<f64>) -> Option<Vec<f64>> {
        let size = right.len();
        match self {
            Self::Dense(lu) => {
                lu.solve_mut(&mut DVectorViewMut::from_slice(&mut right, size)).then_some(())?;
            }
            Self::Sparse(lu) => right = lu.solve(&right),
        }
        right.iter().all(|x| x.is_finite()).then_some(right)
    }
}
