//! The stationary law of an irreducible chain, and Poisson's equation on it, at any stiffness.
//!
//! The elimination never subtracts, so each probability keeps its digits unless something
//! underflows. Where that could matter, it is done again in [`Wide`] numbers.

use super::multifrontal::{Number, SparseLu};
use super::{Entry, Wide};

/// Underflow changes a rate by 1e-308 at most, and a probability by that times the time to reach
/// the anchor. Doubles will do while no such time is longer than this.
const LONGEST_TIME: f64 = 1e200;
/// An entry of the factors costs about this many times more in wide numbers.
const WIDE_COST: f64 = 4.0;

enum Factors {
    Doubles(SparseLu<f64>),
    Wide(SparseLu<Wide>),
}

pub struct Balance {
    factors: Factors,
    pub probabilities: Vec<Wide>,
    /// The entries of the factors, with each wide one counted as several.
    pub fill: f64,
}

/// The value of a solution at a second state, less that at a first.
pub type Gap<'a> = Box<dyn Fn(usize, usize) -> Option<Wide> + 'a>;

impl Balance {
    /// `transitions` are from, to and rate. Poisson's equation is solved best if the `anchor` is a
    /// likely state. None if the [`fill`](Self::fill) would be over `most_fill`.
    pub fn new(size: usize, transitions: &[Entry], anchor: usize, most_fill: f64) -> Option<Self> {
        let lu = SparseLu::<f64>::of_generator(size, transitions, anchor, most_fill)?;
        let times = lu.solve_transposed(&vec![[-1.0]; size]);
        if times.iter().all(|time| time[0] < LONGEST_TIME) {
            let (probabilities, fill) = (law(&lu, size, anchor), lu.fill() as f64);
            return Some(Self { factors: Factors::Doubles(lu), probabilities, fill });
        }
        drop(lu);
        let lu = SparseLu::<Wide>::of_generator(size, transitions, anchor, most_fill / WIDE_COST)?;
        let (probabilities, fill) = (law(&lu, size, anchor), WIDE_COST * lu.fill() as f64);
        Some(Self { factors: Factors::Wide(lu), probabilities, fill })
    }

    /// Solves `Qg = right`, for `K` right sides whose means are 0.
    pub fn solve<const K: usize>(&self, right: &[[f64; K]]) -> Vec<[Wide; K]> {
        match &self.factors {
            Factors::Doubles(lu) => {
                lu.solve_transposed(right).into_iter().map(|row| row.map(Wide::from)).collect()
            }
            Factors::Wide(lu) => lu.solve_transposed(right),
        }
    }

    /// The changes of that solution in each transition, which keep their digits however large it is.
    pub fn gaps(&self, right: &[f64]) -> Gap<'_> {
        fn of<'a, T: Number>(lu: &'a SparseLu<T>, right: &[f64]) -> Gap<'a> {
            let gaps = lu.gaps(right);
            Box::new(move |from, to| gaps.between(from, to).map(Into::into))
        }
        match &self.factors {
            Factors::Doubles(lu) => of(lu, right),
            Factors::Wide(lu) => of(lu, right),
        }
    }
}

fn law<T: Number>(lu: &SparseLu<T>, size: usize, anchor: usize) -> Vec<Wide> {
    let mut source = vec![0.0; size];
    source[anchor] = -1.0;
    let visits: Vec<Wide> = lu.solve(&source).into_iter().map(Into::into).collect();
    let total: Wide = visits.iter().copied().sum();
    visits.into_iter().map(|visits| visits / total).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A grid on which the law is `exp(-energy)`, with a valley of some depth between two modes.
    fn two_wells(depth: f64) -> (Vec<Entry>, Vec<f64>) {
        const WIDTH: usize = 7;
        let energy = |state: usize| {
            let (x, y) = ((state / WIDTH) as f64, (state % WIDTH) as f64);
            depth * (1.0 - (x / 20.0 - 1.0).powi(2)) + 0.01 * x + 0.3 * y
        };
        let energies: Vec<f64> = (0..41 * WIDTH).map(energy).collect();
        let mut transitions = Vec::new();
        for a in 0..energies.len() {
            let neighbours = [(a + WIDTH < energies.len(), WIDTH), ((a + 1) % WIDTH > 0, 1)];
            for b in neighbours.into_iter().filter(|n| n.0).map(|n| a + n.1) {
                let rate = ((energies[a] - energies[b]) / 2.0).exp();
                transitions.extend([(a, b, rate), (b, a, 1.0 / rate)]);
            }
        }
        (transitions, energies)
    }

    #[test]
    fn the_law_and_its_slopes_keep_their_digits_across_any_valley() {
        for depth in [1.0, 60.0, 700.0, 3000.0] {
            let (transitions, energies) = two_wells(depth);
            let balance = Balance::new(energies.len(), &transitions, 0, f64::INFINITY).unwrap();
            let total: f64 = energies.iter().map(|energy| (-energy).exp()).sum();
            let law: Vec<f64> = energies.iter().map(|energy| (-energy).exp() / total).collect();
            for (found, truth) in balance.probabilities.iter().zip(&law) {
                assert!((found.value() - truth).abs() <= 1e-11 * truth + 1e-100, "{depth}");
            }
            // Raising each rate by a share of its state's number tilts the law by that number.
            let mean: f64 = law.iter().zip(0..).map(|(p, i)| p * f64::from(i)).sum();
            let right: Vec<f64> = (0..law.len()).map(|i| mean - i as f64).collect();
            let variance: f64 = law.iter().zip(&right).map(|(p, x)| p * x * x).sum();
            let gap = balance.gaps(&right);
            let rising = transitions.iter().filter(|t| t.1 > t.0).map(|&(from, to, rate)| {
                balance.probabilities[from] * rate * gap(from, to).unwrap() * (to - from) as f64
            });
            assert!((rising.sum::<Wide>().value() / variance - 1.0).abs() < 1e-9, "{depth}");
        }
    }
}
