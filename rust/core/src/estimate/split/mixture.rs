//! A stationary mean as a mixture of the means within the modes, and its slope by a parameter.

use super::weights::{Rates, skew, sum, widened};
use crate::stats::Statistic;

/// The weights are differentiated over this share of a change of the rates.
const NUDGE: f64 = 1e-4;

pub struct Mixture {
    pub rates: Rates,
    /// By function and mode.
    pub within: Vec<Vec<Statistic>>,
}

impl Mixture {
    pub fn mean(&self, function: usize) -> Statistic {
        let (heaviest, weights) = widened(self.rates.weights());
        let within = &self.within[function];
        within[heaviest].plus(1.0, &about(heaviest, &weights, within))
    }

    /// The slope of a mean, from the mixtures that are one `step` below and above.
    ///
    /// The mean of a switch is too steep a curve for a difference. The logarithms of its rates, and
    /// the means within its modes, are nearly straight.
    pub fn slope(&self, function: usize, [below, above]: [&Self; 2], step: f64) -> Statistic {
        let chords = [self.change(function, [below, self]), self.change(function, [self, above])];
        // If those bend one way, the slope is between the two chords.
        let bend = chords[1].plus(-1.0, &chords[0]);
        let bias = (bend.value.abs() - bend.variance().sqrt()).max(0.0);
        self.change(function, [below, above]).with_floor(bias).over(&Statistic::exact(2.0 * step))
    }

    /// To first order, what the difference between two mixtures does to the mean of this one.
    fn change(&self, function: usize, [from, to]: [&Self; 2]) -> Statistic {
        let mut nudged = self.rates.0.clone();
        for (mode, row) in nudged.iter_mut().enumerate() {
            for (other, rate) in row.iter_mut().enumerate().filter(|pair| pair.1.value > 0.0) {
                let (before, after) = (&from.rates.0[mode][other], &to.rates.0[mode][other]);
                *rate = rate.plus(NUDGE, &rate.times(&growth(rate, before, after)));
            }
        }
        let (plain, nudged) = (self.rates.weights(), Rates(nudged).weights());
        let shifts = plain.iter().zip(nudged).map(|(weight, nudged)| {
            let shift = nudged.plus(-1.0, weight).over(&Statistic::exact(NUDGE));
            let error = shift.value.abs() * skew(weight, weight.value * (1.0 - weight.value));
            shift.with_shrinking(error)
        });
        let (shifts, (heaviest, weights)) = (shifts.collect::<Vec<_>>(), widened(plain));
        let moves = to.within[function].iter().zip(&from.within[function]);
        let moves: Vec<Statistic> = moves.map(|(after, before)| after.plus(-1.0, before)).collect();
        let of_means = moves[heaviest].plus(1.0, &about(heaviest, &weights, &moves));
        of_means.plus(1.0, &about(heaviest, &shifts, &self.within[function]))
    }
}

/// The weighted sum of the values' distances from that of the heaviest mode. In this form, the error
/// of a weight counts only by how far its mode is from there.
fn about(heaviest: usize, weights: &[Statistic], values: &[Statistic]) -> Statistic {
    let others = (0..values.len()).filter(|&mode| mode != heaviest);
    sum(others.map(|mode| weights[mode].times(&values[mode].plus(-1.0, &values[heaviest]))))
}

/// The change of a `rate`'s logarithm. If a side never saw the switch, it is the relative change.
fn growth(rate: &Statistic, before: &Statistic, after: &Statistic) -> Statistic {
    if before.value == 0.0 || after.value == 0.0 {
        return after.plus(-1.0, before).over(rate);
    }
    let ratio = after.over(before);
    Statistic { value: ratio.value.ln(), ..ratio.over(&Statistic::exact(ratio.value)) }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The upper mode has a mean of 10 + `p`, and odds of exp(40 `p`).
    fn switch(p: f64) -> Mixture {
        let row = |values: [f64; 2]| values.map(Statistic::exact).to_vec();
        let rates =
            Rates(vec![row([0.0, 1e-9 * (30.0 * p).exp()]), row([1e-9 * (-10.0 * p).exp(), 0.0])]);
        Mixture { rates, within: vec![row([2.0, 10.0 + p])] }
    }

    #[test]
    fn a_step_across_a_steep_switch_gives_the_slope_at_its_centre() {
        let slope = switch(0.0).slope(0, [&switch(-0.1), &switch(0.1)], 0.1);
        assert!((switch(0.0).mean(0).value - 6.0).abs() < 1e-12);
        assert!((slope.value - (0.5 + 8.0 * 40.0 / 4.0)).abs() < 0.02, "{slope:?}");
        assert!(slope.floor < 0.02);
    }

    #[test]
    fn a_bend_widens_the_interval_of_a_slope() {
        let slope = switch(0.0).slope(0, [&switch(-0.1), &switch(0.2)], 0.1);
        assert!((slope.floor / (80.5 / 2.0) - 1.0).abs() < 0.01, "{slope:?}");
    }
}
