//! Small models, and the stages up to each one, for the tests of that stage.

use super::problem::{Budget, Options, Problem, Tolerance};
use super::sample::{Averages, Run};
use super::select::{Selection, Selector, Targets};
use crate::expr::Graph;
use crate::network::Model;

/// Every species starts at 0.
pub fn model(species: &[&str], reactions: &[(&str, &str)]) -> Model {
    let builder = species.iter().fold(Model::builder(), |builder, name| builder.species(name, 0));
    reactions
        .iter()
        .fold(builder, |builder, (what, law)| builder.reaction(what, law))
        .build()
        .unwrap()
}

/// Poisson with mean 20, and a relaxation time of 0.5.
pub fn birth_death() -> Model {
    model(&["X"], &[("-> X", "40"), ("X ->", "2*X")])
}

/// Independent Poisson with means of a million, and 1e8 events to a relaxation time.
pub fn abundant_dimer() -> Model {
    let reactions =
        [("-> P", "1e5"), ("P ->", "0.1*P"), ("2 P -> Q", "1e-6*P*(P - 1)"), ("Q -> 2 P", "Q")];
    model(&["P", "Q"], &reactions)
}

pub fn problem<'a>(model: &'a Model, output: &str, options: &'a Options) -> (Problem<'a>, Graph) {
    let tolerance = Tolerance { relative: 1e-3, absolute: 0.0 };
    let (mut problem, mut graph) = Problem::new(model, &[output], options, tolerance).unwrap();
    problem.ask_for_means(&mut graph, &[]);
    (problem, graph)
}

pub fn selection(problem: &Problem, graph: &mut Graph) -> Selection {
    let budget = &mut Budget::new(problem.options);
    let selector = Selector::explore(problem, graph, budget, 1).unwrap();
    let targets = Targets::new(graph, &problem.outputs);
    selector.select(problem, graph, budget, &targets).unwrap()
}

/// The first stage of a run that averages the outputs, with what is left of its budget.
pub fn started<'a>(
    problem: &'a Problem,
    selection: &'a Selection,
    graph: &mut Graph,
) -> (Averages, Run<'a>, Budget) {
    let mut budget = Budget::new(problem.options);
    let (averages, run) =
        Averages::start(problem, selection, graph, &problem.outputs, &mut budget).unwrap();
    (averages, run, budget)
}

/// The same run, taken to the time that the options give.
pub fn finished<'a>(
    problem: &'a Problem,
    selection: &'a Selection,
    graph: &mut Graph,
) -> (Averages, Run<'a>) {
    let (averages, mut run, mut budget) = started(problem, selection, graph);
    run.finish(&mut budget, |_| 0.0).unwrap();
    (averages, run)
}
