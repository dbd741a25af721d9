//! The fit of a basis that the user gave.

use std::sync::Arc;

use super::ladder::POINTS_PER_FUNCTION;
use crate::error::{Result, quoted, require};
use crate::estimate::problem::{Basis, Budget, GivenShadow, Problem, Purpose};
use crate::estimate::survey::Pilot;
use crate::expr::{Graph, Node};
use crate::shadow::{Functions, MOST_FUNCTIONS, Regression, Solver, Weights};

/// The independent samples that the pilot should hold: so many for each function, and at least this
/// many.
const SAMPLES_PER_FUNCTION: usize = 20;
const FEWEST_SAMPLES: usize = 2000;
/// More states than this would take gigabytes, and change no fit.
const MOST_POINTS: usize = 1 << 20;

pub fn fit(
    given: &GivenShadow,
    problem: &Problem,
    graph: &mut Graph,
    (pilot, budget): (&mut Pilot, &mut Budget),
    basis: &Basis,
) -> Result<Arc<dyn Solver>> {
    let size = problem.monomial_count(basis.degree) as usize + given.extra.len();
    pilot.ask_for(basis.points.unwrap_or(0).max(POINTS_PER_FUNCTION as usize * size));
    let wanted = (SAMPLES_PER_FUNCTION * size).max(FEWEST_SAMPLES) as f64;
    if pilot.survey().is_settled() && pilot.survey().independent_samples() < wanted {
        pilot.gather(problem, graph, budget, 0, wanted)?;
    }
    let (points, mut stream) = (
        basis.points.unwrap_or(pilot.quota()).min(MOST_POINTS),
        problem.seed(Purpose::Fit).stream(),
    );
    let points =
        if basis.weights == Weights::Grid || basis.points.is_some() { points } else { usize::MAX };
    let sample =
        pilot.survey().sample.weighted(graph, &problem.network, basis.weights, points, &mut stream);

    let moves = problem.network.moves(graph);
    for (&node, text) in given.extra.iter().zip(&basis.extra) {
        require!(
            moves.iter().all(|step| step.is_partial || step.has_mean_of(graph, node)),
            "basis function {} must be a polynomial in the counts that draws change",
            quoted(text)
        );
    }
    let mut functions = Functions::default();
    let counts: Vec<Node> =
        problem.conservation.independent.iter().map(|&species| graph.input(species)).collect();
    let variables = functions.add_variables(graph, &pilot.survey().sample, &counts);
    let variables: Vec<_> =
        variables.into_iter().map(|variable| (variable, 1.0, usize::MAX)).collect();
    functions.add_monomials(&variables, basis.degree, MOST_FUNCTIONS);
    functions.add_expressions(graph, &pilot.survey().sample, &given.extra);
    let extra = if basis.extra.is_empty() { "" } else { " and given expressions" };
    let named = (functions, format!("monomials to degree {}{extra}", basis.degree));
    Ok(Arc::new(Regression::new(
        graph,
        &problem.network,
        named,
        basis.fit,
        Arc::new(sample),
        &|| problem.watch.halted(),
    )?))
}
