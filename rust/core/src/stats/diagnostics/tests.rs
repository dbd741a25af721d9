use super::*;
use crate::sim::{Seed, Stream};
use crate::stats::Ties;

const COLUMN: Column = Column { index: 1, weights: 0, centre: 0.0 };

fn normal(stream: &mut Stream) -> f64 {
    (0..12).map(|_| stream.uniform()).sum::<f64>() - 6.0
}

/// 64 autoregressive paths of variance 1, in four parts of 100 steps. `shift` is by path and step.
fn paths(seed: u64, relaxation: f64, shift: impl Fn(usize, usize) -> f64) -> Table {
    let (mut stream, kept) = (Seed::new(seed).stream(), (-1.0 / relaxation).exp());
    let mut sums = vec![0.0; 64 * 4 * 3];
    for path in 0..64 {
        let mut noise = normal(&mut stream);
        for step in 0..400 {
            noise = kept * noise + (1.0 - kept * kept).sqrt() * normal(&mut stream);
            let value = noise + shift(path, step);
            let row = &mut sums[(4 * path + step / 100) * 3..];
            row.iter_mut().zip([1.0, value, value * value]).for_each(|(sum, x)| *sum += x);
        }
    }
    Table { parts: 4, width: 3, sums, ties: Ties::default() }
}

fn draws(seed: u64, of: impl Fn(f64) -> f64) -> Statistic {
    let mut stream = Seed::new(seed).stream();
    Statistic::of_draws(&(0..64).map(|_| of(normal(&mut stream))).collect::<Vec<_>>())
}

#[test]
fn a_trend_is_drift_and_slow_noise_is_not() {
    for seed in 0..10 {
        assert!(!drifts(&paths(seed, 30.0, |_, _| 0.0), COLUMN, FALSE_ALARM));
        assert!(drifts(&paths(seed, 30.0, |_, step| step as f64 / 200.0), COLUMN, FALSE_ALARM));
    }
}

#[test]
fn paths_mix_if_they_are_long_and_share_a_mode() {
    for seed in 0..10 {
        let of = |relaxation, gap: f64| {
            mixing(&paths(seed, relaxation, |path, _| gap * (path % 2) as f64).profile(COLUMN))
        };
        assert_eq!(of(10.0, 0.0), Mixing::Mixed);
        assert_eq!(of(50.0, 0.0), Mixing::Slow);
        assert_eq!(of(10.0, 6.0), Mixing::Stuck);
    }
}

#[test]
fn a_shadow_may_differ_from_the_plain_mean_by_noise_alone() {
    for seed in 0..10 {
        let plain = draws(seed, |z| z);
        assert!(!disagree(&draws(seed, |z| z / 100.0), &plain, 1));
        assert!(disagree(&draws(seed, |z| 2.0 + z / 100.0), &plain, 1));
    }
}

#[test]
fn a_count_has_no_negative_mean() {
    for seed in 0..10 {
        assert!(!leaves_range(&draws(seed, |z| z), [0.0, 1.0]));
        assert!(leaves_range(&draws(seed, |z| z / 100.0 - 0.15), [0.0, f64::NAN]));
        assert!(!leaves_range(&draws(seed, |z| z / 100.0 - 0.15), [f64::NAN; 2]));
    }
}

#[test]
fn one_excursion_is_too_few() {
    for seed in 0..10 {
        let mut mean = draws(seed, |z| z);
        assert!(!rests_on_few_batches(&mean));
        mean.pulls[7] = 1.0;
        assert!(rests_on_few_batches(&mean));
    }
}

#[test]
fn the_shape_of_a_tail_is_found() {
    for (seed, shape) in [-0.3, 1e-9, 0.4, 1.5f64].into_iter().enumerate() {
        let mut stream = Seed::new(seed as u64).stream();
        let draw = |_| ((1.0 - stream.uniform()).powf(-shape) - 1.0) / shape;
        let mut excesses: Vec<f64> = (0..2000).map(draw).collect();
        excesses.sort_by(f64::total_cmp);
        // Four standard errors.
        let found = pareto_shape(&excesses);
        assert!((found - shape).abs() < 4.0 * (1.0 + shape) / 2000f64.sqrt(), "{found}");
        assert_eq!(has_usable_mean(found), shape < 1.0);
    }
}

#[test]
fn a_tail_is_lacking_if_few_paths_reach_it_or_they_leave_it_too_soon() {
    let draw = |path: usize| Draw { value: path as f64, weight: 1.0, path };
    let reach = Reach::of((0..100).map(draw).collect(), 4);
    assert_eq!(reach.lacks(90.0, 0.15), 0.0);
    assert!((reach.lacks(90.0, 0.8) - 0.75).abs() < 1e-12);
    assert_eq!(reach.lacks(96.0, 0.01), 0.0);
    assert_eq!(reach.lacks(97.0, 0.01), 1.0);
}
