//! The elimination of a chain whose transitions stay near the diagonal. It never subtracts.
//!
//! States go from both ends towards the anchor, which keeps every new rate inside the band.

use std::ops::Range;

/// The furthest that a transition goes down, and up.
#[derive(Clone, Copy)]
pub struct Reach {
    pub down: usize,
    pub up: usize,
}

pub struct Band {
    size: usize,
    reach: Reach,
    anchor: usize,
    /// Row after row. Once a state is eliminated, its rates to the others are shares of their sum.
    rates: Vec<f64>,
    /// For each state, the inverse of that sum.
    stays: Vec<f64>,
}

impl Band {
    /// `links` are from and to, in an irreducible chain.
    pub fn new(
        size: usize,
        reach: Reach,
        links: &[[u32; 2]],
        rates: &[f64],
        anchor: usize,
    ) -> Self {
        let all = vec![0.0; size * (reach.down + reach.up + 1)];
        let mut band = Self { size, reach, anchor, rates: all, stays: vec![0.0; size] };
        for (&[from, to], rate) in links.iter().zip(rates) {
            let place = band.row(from as usize) + to as usize;
            band.rates[place] += rate;
        }
        let mut shares = Vec::new();
        for state in band.order() {
            let targets = band.targets(state);
            let own = band.places(state, &targets);
            let stay = 1.0 / band.rates[own.clone()].iter().sum::<f64>();
            band.rates[own.clone()].iter_mut().for_each(|rate| *rate *= stay);
            band.rates[own].clone_into(&mut shares);
            band.stays[state] = stay;
            for source in band.sources(state) {
                let (rate, places) =
                    (band.rates[band.row(source) + state], band.places(source, &targets));
                if rate > 0.0 {
                    add(&mut band.rates[places], rate, &shares);
                }
            }
        }
        band
    }

    /// The `x` for which each state's outflow is its inflow plus its `supply`, with `at_anchor`
    /// at the anchor.
    pub fn balance(&self, mut supply: Vec<f64>, at_anchor: f64) -> Vec<f64> {
        for state in self.order() {
            let (targets, own) = (self.targets(state), supply[state]);
            add(&mut supply[targets.clone()], own, &self.rates[self.places(state, &targets)]);
        }
        let mut x = supply;
        x[self.anchor] = at_anchor;
        for state in self.order().rev() {
            let inflow: f64 =
                self.sources(state).map(|from| x[from] * self.rates[self.row(from) + state]).sum();
            x[state] = (x[state] + inflow) * self.stays[state];
        }
        x
    }

    fn order(&self) -> impl DoubleEndedIterator<Item = usize> + use<> {
        (0..self.anchor).chain((self.anchor + 1..self.size).rev())
    }

    /// The rate from this state to another is at this place plus that state.
    fn row(&self, state: usize) -> usize {
        state * (self.reach.down + self.reach.up) + self.reach.down
    }

    fn places(&self, state: usize, targets: &Range<usize>) -> Range<usize> {
        self.row(state) + targets.start..self.row(state) + targets.end
    }

    fn targets(&self, state: usize) -> Range<usize> {
        self.remaining(state, self.reach.down, self.reach.up)
    }

    fn sources(&self, state: usize) -> Range<usize> {
        self.remaining(state, self.reach.up, self.reach.down)
    }

    /// The states within these distances that are eliminated later.
    fn remaining(&self, state: usize, below: usize, above: usize) -> Range<usize> {
        match state < self.anchor {
            true => state + 1..self.size.min(state + above + 1),
            false => self.anchor.max(state.saturating_sub(below))..state,
        }
    }
}

#[inline(always)]
fn add(sums: &mut [f64], times: f64, terms: &[f64]) {
    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += times * term);
}
