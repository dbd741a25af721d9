//! Diagnostics of the tails: how heavy they are, and how much of them the draws miss.

use rustc_hash::FxHashSet;

/// The shape of a generalised Pareto distribution, fitted to excesses over a threshold as Zhang and
/// Stephens (2009) do. It is 0 for an exponential tail. Moments exist only to the order 1 / shape.
/// The excesses must be positive, and in increasing order.
pub fn pareto_shape(excesses: &[f64]) -> f64 {
    let count = excesses.len() as f64;
    let (quartile, highest) = (excesses[excesses.len() / 4], excesses[excesses.len() - 1]);
    let shape_at = |rate: f64| excesses.iter().map(|x| (-rate * x).ln_1p()).sum::<f64>() / count;
    let points = 30 + count.sqrt() as usize;
    let grid = (0..points).map(|point| {
        let rate = 1.0 / highest
            + (1.0 - (points as f64 / (point as f64 + 0.5)).sqrt()) / (3.0 * quartile);
        let shape = shape_at(rate);
        (rate, count * ((-rate / shape).ln() - shape - 1.0))
    });
    let grid: Vec<(f64, f64)> = grid.filter(|point| point.1.is_finite()).collect();
    let best = grid.iter().map(|point| point.1).fold(f64::NEG_INFINITY, f64::max);
    let weighted = grid.iter().map(|&(rate, likelihood)| (rate, (likelihood - best).exp()));
    let (sum, total) = weighted.fold((0.0, 0.0), |(s, t), (rate, w)| (s + w * rate, t + w));
    shape_at(sum / total)
}

/// Whether an average with a tail of this shape settles in any practical time. The limit is that of
/// Vehtari and others, "Pareto smoothed importance sampling".
pub fn has_usable_mean(shape: f64) -> bool {
    shape < 0.7
}

/// A weighted draw, and the path that it is from.
#[derive(Clone, Copy)]
pub struct Draw {
    pub value: f64,
    pub weight: f64,
    pub path: usize,
}

/// The share of each upper tail that draws hold.
pub struct Reach {
    /// In increasing order, each with the share of the weight at it and above.
    tails: Vec<(f64, f64)>,
}

impl Reach {
    /// What fewer paths than the `fewest` have reached is theirs by luck, and counts as not reached.
    pub fn of(mut draws: Vec<Draw>, fewest: usize) -> Self {
        draws.sort_by(|a, b| b.value.total_cmp(&a.value));
        let total: f64 = draws.iter().map(|draw| draw.weight).sum();
        let (mut tails, mut paths, mut share) = (Vec::new(), FxHashSet::default(), 0.0);
        for draw in draws {
            share += draw.weight / total;
            paths.insert(draw.path);
            tails.extend((paths.len() >= fewest).then_some((draw.value, share)));
        }
        tails.reverse();
        Self { tails }
    }

    /// The part of a tail of this `mass` that the draws lack. Half of its due weight is enough for
    /// batches to show what is there.
    pub fn lacks(&self, from: f64, mass: f64) -> f64 {
        let held = self.tails.get(self.tails.partition_point(|tail| tail.0 < from));
        (1.0 - 2.0 * held.map_or(0.0, |tail| tail.1) / mass).max(0.0)
    }
}
