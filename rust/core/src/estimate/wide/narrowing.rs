//! How far the steps should narrow for the sake of the shadow function.
//!
//! The shadow function follows the parameters only to first order, so its variance grows as the
//! fourth power of the step. A slope has that variance over the square of the step, which is least
//! where the two parts of the variance are equal.

use super::design::Design;
use crate::estimate::parameter::Factor;
use crate::estimate::problem::Problem;
use crate::estimate::select::Selection;
use crate::expr::{Graph, Node};
use crate::stats::Profile;

/// The variance is found at this many rows of the design.
const ROWS: usize = 3;
/// With the outer steps, it grows this many times as much as at the inner ones.
const WITH_OUTER_STEPS: f64 = 1.7;
/// A shadow function that is nearly exact would otherwise leave no step at all.
const MOST: f64 = 16.0;

/// A factor of at least 1. The `outputs` and their `shadows` read the parameters from the state.
pub fn narrowing(
    problem: &Problem,
    selection: &Selection,
    graph: &Graph,
    (factors, design): (&[Factor], &Design),
    (outputs, shadows): (&[Node], &[Node]),
) -> f64 {
    let (survey, first) = (&selection.survey, problem.network.species.len());
    let sample = survey.glance();
    let plains = sample.profiles(graph, &problem.outputs);
    let allowed = problem.allowed_errors(&plains);
    let worst = |profiles: &[Profile]| {
        let each = profiles.iter().zip(&allowed);
        each.map(|(of, error)| of.variance * survey.persistence(of) / (error * error))
            .fold(0.0, f64::max)
    };
    let variance_at = |steps: &[f64]| {
        let graph = &mut graph.clone();
        let sums: Vec<Node> = outputs.iter().zip(shadows).map(|(&f, &g)| graph.add(f, g)).collect();
        let moved = graph.substitute(&sums, |graph, input| {
            let (factor, step) = input.checked_sub(first).map(|i| (&factors[i], steps[i]))?;
            // The sample has the totals of the model itself.
            Some(graph.constant(factor.reading(if factor.molecule.is_some() { 0.0 } else { step })))
        });
        worst(&sample.profiles(graph, &moved))
    };
    let own = variance_at(&vec![0.0; factors.len()]);
    let rows = design.points().step_by(design.replicas() / design.rows()).take(ROWS);
    let moved = rows.map(|steps| variance_at(&steps)).sum::<f64>() / ROWS as f64;
    let growth = WITH_OUTER_STEPS * (moved - own);
    let factor = (growth / own).powf(0.25).min(MOST);
    let narrowed = (own + growth / factor.powi(4)) * factor * factor;
    if growth > own && narrowed < worst(&plains) {
        problem
            .watch
            .log(format!("The shadow function holds best at steps {factor:.1} times narrower."));
        return factor;
    }
    1.0
}
