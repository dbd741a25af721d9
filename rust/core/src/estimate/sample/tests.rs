use crate::estimate::fixtures::{
    abundant_dimer, birth_death, finished, model, problem, selection, started,
};
use crate::estimate::problem::{Options, Shadow};

#[test]
fn a_run_of_fixed_time_has_that_time_in_the_batches_that_were_asked_for() {
    let options =
        Options { time: Some(2e4), batches: Some(40), shadow: Shadow::None, ..Options::default() };
    let model = birth_death();
    let (problem, mut graph) = problem(&model, "X", &options);
    let selection = selection(&problem, &mut graph);
    let (averages, run) = finished(&problem, &selection, &mut graph);
    assert!((run.time() / 2e4 - 1.0).abs() < 0.01);
    let mean = &averages.of(&run)[0].best;
    assert_eq!(mean.pulls.len(), 40);
    // The variance of a time average is 2 * 20 * 0.5 over the time.
    assert!((0.5..2.0).contains(&(mean.variance() * 2e4 / 20.0)));
    assert!((mean.value - 20.0).abs() < 2.0 * mean.spread(0.95));
}

#[test]
fn the_plain_interval_of_short_replicas_is_as_wide_as_their_starts() {
    let (model, options) = (abundant_dimer(), Options::default());
    let (problem, mut graph) = problem(&model, "Q", &options);
    let selection = selection(&problem, &mut graph);
    let (averages, run, _) = started(&problem, &selection, &mut graph);
    let answer = averages.of(&run).remove(0);
    assert!((1000.0..2000.0).contains(&answer.plain.memory()));
    assert!((answer.best.value - 1e6).abs() < 2.0 * (answer.best.spread(0.95) + answer.best.floor));
    assert!(answer.best.memory() < 10.0);
}

#[test]
fn short_copies_of_a_replica_stay_in_its_batch() {
    // A relaxation time is 1, or 4,000 steps.
    let model = model(&["X"], &[("-> X", "2000"), ("X ->", "X")]);
    let options = Options { time: Some(5e3), shadow: Shadow::None, ..Options::default() };
    let (problem, mut graph) = problem(&model, "X", &options);
    let selection = selection(&problem, &mut graph);
    let (averages, run) = finished(&problem, &selection, &mut graph);
    let mean = &averages.of(&run)[0].best;
    assert!(run.replicas >= 256);
    assert_eq!(mean.pulls.len(), 64);
    assert!((0.5..2.0).contains(&(mean.variance() * 5e3 / (2.0 * 2000.0))));
    assert!((mean.value - 2000.0).abs() < 2.0 * mean.spread(0.95));
}
