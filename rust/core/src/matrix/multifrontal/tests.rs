use rand_xoshiro::SplitMix64;
use rand_xoshiro::rand_core::{Rng, SeedableRng};

use super::*;

/// Regular, for a permutation runs through it. Most of its diagonal is zero, so it needs pivots.
fn random_matrix(size: usize, extras: usize, random: &mut SplitMix64) -> Vec<Entry> {
    let mut below = |limit: usize| random.next_u64() as usize % limit;
    let mut rows: Vec<usize> = (0..size).collect();
    (1..size).for_each(|i| rows.swap(i, below(i + 1)));
    let mut entries: Vec<Entry> = rows.into_iter().zip(0..).map(|(i, j)| (i, j, 3.0)).collect();
    entries
        .extend((0..extras).map(|_| (below(size), below(size), below(999) as f64 / 500.0 - 1.0)));
    entries
}

#[test]
fn solutions_give_back_the_right_side() {
    let mut random = SplitMix64::seed_from_u64(1);
    for (size, per_row) in
        [1, 2, 3, 10, 40, 300].into_iter().flat_map(|n| [0, 1, 3, 12].map(|k| (n, k)))
    {
        let entries = random_matrix(size, per_row * size, &mut random);
        let factors = SparseLu::new(size, &entries).unwrap();
        let right: Vec<[f64; 2]> = (0..size).map(|i| [(i as f64).cos(), 1.0]).collect();
        let mut residuals: Vec<f64> = right.iter().map(|pair| pair[0]).collect();
        let (solution, transposed) = (factors.solve(&residuals), factors.solve_transposed(&right));
        residuals.extend(right.as_flattened());
        for &(row, column, value) in &entries {
            residuals[row] -= value * solution[column];
            (0..2).for_each(|k| residuals[size + 2 * column + k] -= value * transposed[row][k]);
        }
        assert!(residuals.iter().all(|residual| residual.abs() < 1e-9), "{size}, {per_row}");
    }
}

#[test]
fn singular_and_crowded_matrices_are_refused() {
    assert!(SparseLu::new(2, &[(0, 0, 1.0), (1, 0, 1.0)]).is_none());
    assert!(SparseLu::new(2, &[(0, 0, 1.0), (0, 1, 2.0), (1, 0, 2.0), (1, 1, 4.0)]).is_none());
    let entries = random_matrix(100, 1000, &mut SplitMix64::seed_from_u64(1));
    assert!(SparseLu::<f64>::of_generator(100, &entries, 0, 2000.0).is_none());
    assert!(SparseLu::<f64>::of_generator(100, &entries, 0, 10_000.0).is_some());
}
