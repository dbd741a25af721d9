use super::{of_means, of_run};
use crate::estimate::doubt::Doubt;
use crate::estimate::fixtures::{birth_death, problem, selection};
use crate::estimate::problem::{Budget, Options, Shadow};
use crate::estimate::sample::Averages;

fn doubts(time: f64, burn_in: Option<f64>) -> Vec<Doubt> {
    let options = Options { time: Some(time), burn_in, shadow: Shadow::None, ..Options::default() };
    let (model, budget) = (birth_death(), &mut Budget::new(&options));
    let (problem, mut graph) = problem(&model, "X", &options);
    let selection = selection(&problem, &mut graph);
    let (averages, mut run) =
        Averages::start(&problem, &selection, &mut graph, &problem.outputs, budget).unwrap();
    run.finish(budget, |_| 0.0).unwrap();
    let of_means = of_means(&problem, &selection, &mut graph, &run, &averages).unwrap();
    [of_means, of_run(&problem, &selection, &run)].concat()
}

#[test]
fn only_a_faulty_run_is_doubted() {
    assert_eq!(doubts(1e4, None), []);
    assert!(doubts(20.0, None).iter().any(|doubt| matches!(doubt, Doubt::ShortRun { .. })));
    assert!(doubts(1e3, Some(0.0)).iter().any(|doubt| matches!(doubt, Doubt::ShortBurnIn { .. })));
}
