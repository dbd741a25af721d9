//! From the rates of switching to the weights of the modes, with their errors.

use crate::matrix::reached;
use crate::stats::Statistic;

/// By mode and mode, the rate of switching from the first to the second.
pub struct Rates(pub Vec<Vec<Statistic>>);

impl Rates {
    /// The modes that the last one was seen to lead to, or else those seen to lead to it.
    fn linked(&self, backwards: bool) -> Vec<bool> {
        let size = self.0.len();
        reached(size, vec![size - 1], |mode| {
            let rate = move |other: usize| {
                if backwards { &self.0[other][mode] } else { &self.0[mode][other] }
            };
            (0..size).filter(move |&other| rate(other).value > 0.0)
        })
    }

    /// Whether paths were seen to go to every mode, and to come back. A mode that none entered may
    /// still hold most of the time.
    pub fn are_complete(&self) -> bool {
        [false, true].into_iter().all(|backwards| !self.linked(backwards).contains(&false))
    }

    /// The rate of leaving a mode.
    pub fn leaving(&self, mode: usize) -> Statistic {
        sum(self.0[mode]
            .iter()
            .enumerate()
            .filter(|pair| pair.0 != mode)
            .map(|pair| pair.1.clone()))
    }

    /// By the elimination of Grassmann, Taksar and Heyman (1985), which never subtracts. The rates
    /// must be complete.
    pub fn weights(&self) -> Vec<Statistic> {
        let (mut rates, size) = (self.0.clone(), self.0.len());
        for mode in 0..size {
            let later = mode + 1..size;
            let leaving = sum(later.clone().map(|to| rates[mode][to].clone()));
            for from in later.clone() {
                rates[from][mode] = rates[from][mode].over(&leaving);
                for to in later.clone() {
                    rates[from][to] =
                        rates[from][to].plus(1.0, &rates[from][mode].times(&rates[mode][to]));
                }
            }
        }
        let mut shares = vec![Statistic::exact(1.0); size];
        for mode in (0..size - 1).rev() {
            shares[mode] = sum((mode + 1..size).map(|from| shares[from].times(&rates[from][mode])));
        }
        let total = sum(shares.iter().cloned());
        shares.iter().map(|share| share.over(&total)).collect()
    }
}

pub fn sum(terms: impl Iterator<Item = Statistic>) -> Statistic {
    terms.fold(Statistic::exact(0.0), |sum, term| sum.plus(1.0, &term))
}

/// What an interval lacks, as a share of a positive `size`, if the repeats differ by factors. The
/// error of a rate is skewed like that of a lognormal, and with one repeat holding it all, there is
/// no saying how large it is.
pub fn skew(statistic: &Statistic, size: f64) -> f64 {
    let relative = statistic.over(&Statistic::exact(size)).variance().sqrt();
    let logarithm = 2.0 * relative / (1.0 - relative).max(0.0);
    if logarithm.is_finite() { logarithm.exp_m1() - logarithm } else { f64::INFINITY }
}

/// The weights, with their skew allowed for. The heaviest has what the others leave.
pub fn widened(mut weights: Vec<Statistic>) -> (usize, Vec<Statistic>) {
    let heavier = |a: &usize, b: &usize| weights[*a].value.total_cmp(&weights[*b].value);
    let heaviest = (0..weights.len()).max_by(heavier).unwrap_or(0);
    weights[heaviest] = Statistic::exact(0.0);
    for weight in weights.iter_mut().filter(|weight| weight.value > 0.0) {
        let size = weight.value * (1.0 - weight.value);
        *weight = weight.clone().with_shrinking((size * skew(weight, size)).min(1.0));
    }
    weights[heaviest] = Statistic::exact(1.0).plus(-1.0, &sum(weights.iter().cloned()));
    (heaviest, weights)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rates<const N: usize>(rows: [[f64; N]; N]) -> Rates {
        Rates(rows.map(|row| row.map(Statistic::exact).to_vec()).to_vec())
    }

    #[test]
    fn a_cycle_of_modes_is_weighed_by_their_lifetimes() {
        let cycle = rates([[0.0, 1e-30, 0.0], [0.0, 0.0, 1.0], [4.0, 0.0, 0.0]]);
        let weights = cycle.weights();
        assert!(cycle.are_complete());
        assert!((weights[1].value / 1e-30 - 1.0).abs() < 1e-12);
        assert!((weights[2].value / 0.25e-30 - 1.0).abs() < 1e-12);
    }

    #[test]
    fn a_mode_that_was_never_left_or_entered_leaves_the_rates_incomplete() {
        assert!(!rates([[0.0, 0.0], [1.0, 0.0]]).are_complete());
        let unentered = rates([[0.0, 1.0, 0.0], [0.0, 0.0, 1.0], [0.0, 1.0, 0.0]]);
        assert!(!unentered.are_complete());
    }

    #[test]
    fn a_rate_that_one_repeat_holds_has_no_bound() {
        let even = Statistic::of_draws(&[0.9, 1.0, 1.1, 1.0]);
        assert!(skew(&even, even.value) < 0.005);
        let lone = Statistic::of_draws(&[1e-50, 1e-44, 1e-49, 1e-51]);
        assert!(skew(&lone, lone.value) > 1e6);
    }
}
