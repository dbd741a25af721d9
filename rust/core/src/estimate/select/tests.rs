use super::cover::Attempt;
use super::early::EarlyFit;
use crate::estimate::fixtures::{abundant_dimer, birth_death, problem, selection};
use crate::estimate::problem::{Budget, Options};
use crate::estimate::survey::Pilot;
use crate::network::Model;

#[test]
fn each_kind_of_problem_gets_its_kind_of_solver() {
    let chosen = |model: &Model, output: &str| {
        let options = Options::default();
        let (problem, mut graph) = problem(model, output, &options);
        let selection = selection(&problem, &mut graph);
        (selection.solver.as_ref().unwrap().describe(), selection.starts().is_some())
    };
    assert_eq!(chosen(&birth_death(), "X^3"), ("closed moments".into(), false));
    assert!(chosen(&birth_death(), "X > 25").0.starts_with("truncation"));
    let (name, is_early) = chosen(&abundant_dimer(), "Q");
    assert!(name.starts_with("slow coordinates") && is_early);
}

#[test]
fn replicas_that_miss_the_mass_are_sent_to_it() {
    let (model, options) = (abundant_dimer(), Options::default());
    let ((problem, mut graph), mut budget) =
        (problem(&model, "Q", &options), Budget::new(&options));
    let mut pilot = Pilot::start(&problem, &mut graph, &mut budget).unwrap();
    pilot.warm_up(&problem, &mut graph, &mut budget, true).unwrap();
    // Five of the replicas' standard deviations, along the slow direction.
    pilot.relocate(&problem, &mut graph, &mut budget, (&[(0, 3500.0), (1, 7000.0)], 1.0)).unwrap();
    let early = EarlyFit { problem: &problem, survey: pilot.survey() };
    let Some(Attempt::Misses { shifts, .. }) =
        early.attempt(&mut graph, &mut budget, 0.0, &mut 0).0
    else {
        panic!("the replicas were taken to cover the stationary law");
    };
    assert!((shifts[1].1 + 7000.0).abs() < 700.0, "{shifts:?}");
}
