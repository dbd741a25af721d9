use super::{of_means, of_paths};
use crate::estimate::doubt::Doubt;
use crate::estimate::fixtures::{birth_death, finished, problem, selection};
use crate::estimate::problem::{Options, Shadow};

fn doubts(time: f64, burn_in: Option<f64>) -> Vec<Doubt> {
    let options = Options { time: Some(time), burn_in, shadow: Shadow::None, ..Options::default() };
    let model = birth_death();
    let (problem, mut graph) = problem(&model, "X", &options);
    let selection = selection(&problem, &mut graph);
    let (averages, mut run) = finished(&problem, &selection, &mut graph);
    let of_means = of_means(&problem, &selection, &mut graph, &run, &averages).unwrap();
    of_paths(&problem, &mut run, of_means)
}

#[test]
fn only_a_faulty_run_is_doubted() {
    assert_eq!(doubts(1e4, None), []);
    assert!(doubts(20.0, None).iter().any(|doubt| matches!(doubt, Doubt::ShortRun { .. })));
    assert!(doubts(1e3, Some(0.0)).iter().any(|doubt| matches!(doubt, Doubt::ShortBurnIn { .. })));
}
