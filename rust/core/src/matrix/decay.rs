//! Whether `dx/dt = A x` decays, and its stationary spread under noise.
//!
//! A trapezoid step of any length shrinks each stable mode and no other, and it keeps the
//! stationary covariance exactly. So a sweep of steps, one for each time scale, does in a few
//! sparse solves what would otherwise take every eigenvalue. This is the ADI method for Lyapunov's
//! equation.

use super::{Lu, Sparse};

/// A rate further below the fastest than this cannot be told from zero.
const WIDEST_RATIO: f64 = 1e13;
/// The ratio of one step's length to the next. It leaves a ninth of a real mode, or less.
const SPACING: f64 = 4.0;
/// A mode that does not decay would keep more than this of a vector in general position.
const GONE: f64 = 1e-9;
/// Enough for an oscillation that loses a twentieth of its amplitude in a period.
const MOST_SWEEPS: usize = 1000;

pub struct Decay {
    /// Each is a shift `p`, with the factors of `p - A`.
    steps: Vec<(f64, Lu)>,
    /// The least magnitude of an eigenvalue.
    pub slowest: f64,
    /// The sweeps that cut a start to a tenth.
    pub sweeps: usize,
}

impl Decay {
    /// None unless every mode decays.
    pub fn of(matrix: &Sparse) -> Option<Self> {
        let general: Vec<f64> = (1..=matrix.size).map(|i| 1.5 + (i as f64).sin()).collect();
        let (fastest, slowest) = (matrix.norm(), slowest_rate(matrix, general.clone())?);
        if slowest * WIDEST_RATIO < fastest {
            return None;
        }
        let shifts = std::iter::successors(Some(slowest), |&shift| {
            (shift < fastest).then_some(SPACING * shift)
        });
        let steps = shifts.map(|shift| Some((shift, matrix.subtracted_from(shift).lu()?)));
        let mut decay = Self { steps: steps.collect::<Option<_>>()?, slowest, sweeps: 0 };
        let mut state = general;
        for sweeps in 1..=MOST_SWEEPS {
            state = decay.sweep(state, |_, _| {})?;
            if length(&state) < GONE {
                decay.sweeps = (sweeps as f64 / -GONE.log10()).ceil() as usize;
                return Some(decay);
            }
        }
        None
    }

    pub fn time_scales(&self) -> usize {
        self.steps.len()
    }

    /// One step on each time scale. `noise` adds a draw of the white noise, times the given factor.
    pub fn sweep(
        &self,
        mut state: Vec<f64>,
        mut noise: impl FnMut(f64, &mut [f64]),
    ) -> Option<Vec<f64>> {
        for (shift, lu) in &self.steps {
            let mut right: Vec<f64> = state.iter().map(|x| 2.0 * shift * x).collect();
            noise((2.0 * shift).sqrt(), &mut right);
            state.iter_mut().zip(lu.solve(right)?).for_each(|(x, solved)| *x = solved - *x);
        }
        Some(state)
    }
}

fn length(vector: &[f64]) -> f64 {
    vector.iter().map(|x| x * x).sum::<f64>().sqrt()
}

/// By inverse iteration. The growth is averaged, since a complex pair never converges.
fn slowest_rate(matrix: &Sparse, mut vector: Vec<f64>) -> Option<f64> {
    const ITERATIONS: usize = 8;
    let (lu, mut log_growth) = (matrix.lu()?, 0.0);
    for iteration in 0..2 * ITERATIONS {
        vector = lu.solve(vector)?;
        let growth = length(&vector);
        vector.iter_mut().for_each(|x| *x /= growth);
        log_growth += if iteration < ITERATIONS { 0.0 } else { growth.ln() };
    }
    Some((-log_growth / ITERATIONS as f64).exp()).filter(|rate| rate.is_normal())
}

#[test]
fn only_stable_matrices_decay() {
    let of = |[a, b, c, d]: [f64; 4]| {
        Decay::of(&Sparse::new(2, vec![(0, 0, a), (0, 1, b), (1, 0, c), (1, 1, d)]))
    };
    let stiff = of([-1e4, 1.0, 0.0, -1e-3]).expect("both rates are negative");
    assert!((stiff.slowest - 1e-3).abs() < 1e-9);
    assert!(of([-0.1, 1.0, -1.0, 0.0]).is_some());
    assert!(of([0.01, 1.0, -1.0, 0.0]).is_none());
    assert!(of([-1.0, 1.0, 1.0, -1.0]).is_none());
    assert!(of([-1e4, 0.0, 0.0, 1e-3]).is_none());
}
