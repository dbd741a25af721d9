//! An irreducible chain that is solved at many rates, so its order of elimination is found once.

use super::band::{Band, Reach};
use super::{Entry, SparseLu};

/// Up to this many rough nanoseconds for each state, no sparse elimination beats a band.
const CHEAP: f64 = 1000.0;
/// An anchor is moved if it is this much less likely than the likeliest state.
const POOR_ANCHOR: f64 = 1e-3;
/// Each move of the anchor gains up to the whole range of a double.
const MOST_ANCHORS: usize = 2000;

enum Order {
    Band(Reach),
    Sparse(Vec<usize>),
}

pub struct Pattern {
    size: usize,
    /// From and to.
    pub links: Vec<[u32; 2]>,
    order: Order,
    /// Rough nanoseconds for a solution and a few responses.
    pub cost: f64,
}

enum Factors {
    Band(Band),
    Sparse(SparseLu),
}

pub struct Stationary {
    factors: Factors,
    pub probabilities: Vec<f64>,
    /// A likely state.
    pub anchor: usize,
}

impl Pattern {
    pub fn new(size: usize, links: Vec<[u32; 2]>) -> Self {
        let furthest = |from: usize, to: usize| {
            links.iter().map(|link| link[to].saturating_sub(link[from])).max().unwrap_or(0) as usize
        };
        let (reach, states) = (Reach { down: furthest(1, 0), up: furthest(0, 1) }, size as f64);
        let (down, up) = (reach.down as f64, reach.up as f64);
        let each = 60.0 + 6.0 * (down + up) + 0.3 * down * up;
        let mut pattern = Self { size, links, order: Order::Band(reach), cost: states * each };
        let least = CHEAP * states + 60.0 * pattern.links.len() as f64;
        if least < pattern.cost
            && let Some((order, work)) = SparseLu::ordering(size, &pattern.entries(|_| 1.0))
            && least + work < pattern.cost
        {
            (pattern.order, pattern.cost) = (Order::Sparse(order), least + work);
        }
        pattern
    }

    fn entries(&self, rate: impl Fn(usize) -> f64) -> Vec<Entry> {
        let links = self.links.iter().enumerate();
        links.map(|(i, &[from, to])| (from as usize, to as usize, rate(i))).collect()
    }

    /// The distribution at a rate for each link. `anchor` is a guess at a likely state. None if
    /// the rates are so far apart that doubles cannot hold their ratios, or after a halt.
    pub fn solve(
        &self,
        rates: &[f64],
        mut anchor: usize,
        halt: &dyn Fn() -> bool,
    ) -> Option<Stationary> {
        for _ in (0..MOST_ANCHORS).take_while(|_| !halt()) {
            let mut source = vec![0.0; self.size];
            let (mut visits, factors) = match &self.order {
                Order::Band(reach) => {
                    let band = Band::new(self.size, *reach, &self.links, rates, anchor);
                    (band.balance(source, 1.0), Factors::Band(band))
                }
                Order::Sparse(order) => {
                    let entries = self.entries(|link| rates[link]);
                    let lu = SparseLu::of_generator_in(order.clone(), &entries, anchor)?;
                    source[anchor] = -1.0;
                    (lu.solve(&source), Factors::Sparse(lu))
                }
            };
            let finite = (0..self.size).filter(|&state| visits[state].is_finite());
            let likeliest = finite.max_by(|&a, &b| visits[a].total_cmp(&visits[b]))?;
            let total: f64 = visits.iter().sum();
            if total.is_finite() && visits[anchor] > POOR_ANCHOR * visits[likeliest] {
                visits.iter_mut().for_each(|visits| *visits /= total);
                return Some(Stationary { factors, probabilities: visits, anchor: likeliest });
            }
            anchor = Some(likeliest).filter(|&better| better != anchor)?;
        }
        None
    }
}

impl Stationary {
    /// The change of the distribution when a change of the rates adds this net flow into each
    /// state.
    pub fn response(&self, mut inflow: Vec<f64>) -> Vec<f64> {
        let mut change = match &self.factors {
            Factors::Band(band) => band.balance(inflow, 0.0),
            Factors::Sparse(lu) => {
                inflow.iter_mut().for_each(|flow| *flow = -*flow);
                lu.solve(&inflow)
            }
        };
        let total: f64 = change.iter().sum();
        change.iter_mut().zip(&self.probabilities).for_each(|(x, p)| *x -= total * p);
        change
    }
}

#[test]
fn both_eliminations_give_the_distribution_and_its_response_from_any_anchor() {
    // A walk on a grid, whose distribution is geometric along each side.
    for (width, anchor) in [(3, 0), (3, 100), (3, 239), (80, 6399)] {
        let (size, mut links, mut rates) = (80 * width, Vec::new(), Vec::new());
        for a in 0..size {
            let ahead = [(a + width < size, width, 0.7), ((a + 1) % width > 0, 1, 0.4)];
            for (_, step, rate) in ahead.into_iter().filter(|next| next.0) {
                links.extend([[a, a + step], [a + step, a]]);
                rates.extend([rate, 1.0]);
            }
        }
        let pattern = Pattern::new(size as usize, links);
        assert_eq!(matches!(pattern.order, Order::Band(_)), width == 3);
        let found = pattern.solve(&rates, anchor, &|| false).unwrap();
        let law = &found.probabilities;
        let mut inflow = vec![0.0; law.len()];
        for (&[from, to], &rate) in pattern.links.iter().zip(&rates).filter(|link| *link.1 == 0.7) {
            inflow[to as usize] += law[from as usize] * rate;
            inflow[from as usize] -= law[from as usize] * rate;
        }
        let mean: f64 = law.iter().zip(0..).map(|(p, state)| p * f64::from(state / width)).sum();
        for ((p, change), state) in law.iter().zip(found.response(inflow)).zip(0..) {
            let (x, y) = (f64::from(state / width), f64::from(state % width));
            assert!((p / law[0] / (0.7f64.powf(x) * 0.4f64.powf(y)) - 1.0).abs() < 1e-11);
            assert!((change / p - (x - mean)).abs() < 1e-8, "{width} {state}");
        }
    }
}
