//! The period of a path that does not come to rest.

/// It takes this many periods to show that they repeat, and they may differ by this factor.
const FEWEST_PERIODS: usize = 2;
const UNEVEN: f64 = 1.25;

/// An oscillation of the rate equations.
#[derive(Clone, Copy, Debug)]
pub struct Cycle {
    /// The species that swings furthest for its noise.
    pub species: usize,
    pub period: f64,
}

impl Cycle {
    /// None unless the states, each with its time, swing by whole molecules at even intervals.
    pub fn of(path: &[(f64, Vec<f64>)]) -> Option<Self> {
        let range = |species: usize| {
            let counts = path.iter().map(|(_, state)| state[species].max(0.0));
            counts.fold((f64::INFINITY, 0.0f64), |(low, high), x| (low.min(x), high.max(x)))
        };
        let swing = |(low, high): (f64, f64)| high.sqrt() - low.sqrt();
        let ranges = (0..path.first()?.1.len()).map(range).enumerate();
        let (species, (low, high)) = ranges.max_by(|a, b| swing(a.1).total_cmp(&swing(b.1)))?;
        let middle = (low + high) / 2.0;
        let rises = path.windows(2).filter_map(|pair| {
            let [(start, from), (end, to)] = [0, 1].map(|i| (pair[i].0, pair[i].1[species]));
            (from < middle && middle <= to)
                .then(|| start + (end - start) * (middle - from) / (to - from))
        });
        let rises: Vec<f64> = rises.collect();
        let periods: Vec<f64> = rises.windows(2).map(|pair| pair[1] - pair[0]).collect();
        let period = periods.iter().sum::<f64>() / periods.len() as f64;
        let is_even = periods.iter().all(|one| (1.0 / UNEVEN..UNEVEN).contains(&(one / period)));
        (high - low >= 1.0 && periods.len() >= FEWEST_PERIODS && is_even)
            .then_some(Self { species, period })
    }
}

#[cfg(test)]
mod tests {
    use super::Cycle;

    fn cycle(count: impl Fn(f64) -> f64) -> Option<Cycle> {
        let times = (0..1000).map(|step| f64::from(step) / 10.0);
        Cycle::of(&times.map(|time| (time, vec![7.0, count(time)])).collect::<Vec<_>>())
    }

    #[test]
    fn only_an_even_swing_has_a_period() {
        let found = cycle(|time| 50.0 + 20.0 * time.sin()).unwrap();
        assert_eq!(found.species, 1);
        assert!((found.period - std::f64::consts::TAU).abs() < 1e-3);
        assert!(cycle(|time| time).is_none());
        assert!(cycle(|time| 50.0 + 0.01 * time.sin()).is_none());
        assert!(cycle(|time| 50.0 + 20.0 * (time * time / 100.0).sin()).is_none());
    }
}
