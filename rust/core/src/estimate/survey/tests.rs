use super::Pilot;
use crate::estimate::doubt::Doubt;
use crate::estimate::fixtures::{abundant_dimer, birth_death, model, problem};
use crate::estimate::problem::{Budget, Options};
use crate::network::Model;

fn after_doublings(model: &Model, doublings: usize) -> Pilot {
    let options = Options::default();
    let ((problem, mut graph), mut budget) = (problem(model, "X", &options), Budget::new(&options));
    let mut pilot = Pilot::start(&problem, &mut graph, &mut budget).unwrap();
    (0..doublings).for_each(|_| pilot.double(&problem, &mut graph, &mut budget).unwrap());
    pilot
}

#[test]
fn a_pilot_settles_and_measures_the_relaxation_time() {
    // The last round is 25 relaxation times. Snapshots of a far longer one cannot resolve them.
    let survey = after_doublings(&birth_death(), 2).into_survey();
    assert!(survey.is_settled());
    assert!((0.4..0.8).contains(&(survey.relaxation * survey.step_time)));
}

#[test]
fn growth_is_drift() {
    let survey = after_doublings(&model(&["X"], &[("-> X", "1")]), 4).into_survey();
    assert!(matches!(survey.unsettled, Some(Doubt::Drifting { .. })));
}

#[test]
fn warm_starts_are_a_little_wider_than_the_stationary_law() {
    let (model, options) = (abundant_dimer(), Options::default());
    let ((problem, mut graph), mut budget) =
        (problem(&model, "Q", &options), Budget::new(&options));
    let mut pilot = Pilot::start(&problem, &mut graph, &mut budget).unwrap();
    assert!(pilot.warm_up(&problem, &mut graph, &mut budget, true).unwrap());
    let found = pilot.survey().sample.profiles(&graph, &problem.outputs)[0];
    assert!((found.mean - 1e6).abs() < 300.0);
    assert!((1.5e6..2.5e6).contains(&found.variance));
}

#[test]
fn replicas_on_a_cycle_with_no_choice_are_put_out_of_step() {
    let cycle = [("-> X", "X < 1"), ("X -> Y", "X*(Y < 1)"), ("X + Y ->", "X*Y")];
    let survey = after_doublings(&model(&["X", "Y"], &cycle), 1).into_survey();
    let phases = survey.states.iter().map(|state| (state[0] + 2.0 * state[1]) as usize);
    assert_eq!(phases.collect::<std::collections::BTreeSet<_>>().len(), 4);
    assert!(survey.is_settled());
}
