//! Fitting ĝ = ψ·θ on a sample.
//!
//! Both fits make `f + Qψ·θ` uncorrelated with a set of test functions: Qψ for least squares, and
//! ψ for Galerkin.

use std::sync::Arc;

use nalgebra::{DMatrix, Dyn, LU};

use super::generator::Generator;
use super::{Form, Functions, Halt, Response, Sample, Solution, Solver, unless_halted};
use crate::error::{Error, Result, require};
use crate::expr::{Graph, Node};
use crate::network::Network;

/// How the weights of a basis are chosen.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize), serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum Fit {
    /// Minimise the residual of Poisson's equation, as the paper does.
    #[default]
    LeastSquares,
    /// Make the residual orthogonal to the basis: continuous-time LSTD.
    Galerkin,
}

pub struct Regression {
    functions: Functions,
    name: String,
    fit: Fit,
    sample: Arc<Sample>,
    generator: Generator,
    /// The functions that are independent on the sample, with their test functions and their Qψ.
    kept: Vec<usize>,
    tests: Vec<Node>,
    generated: Vec<Node>,
    /// The root mean square of each Qψ.
    sizes: Vec<f64>,
    factors: LU<f64, Dyn, Dyn>,
}

impl Regression {
    pub fn new(
        graph: &mut Graph,
        network: &Network,
        (mut functions, name): (Functions, String),
        fit: Fit,
        sample: Arc<Sample>,
        halt: Halt,
    ) -> Result<Self> {
        let moves = network.moves(graph);
        if !network.has_fixed_jumps() {
            functions.keep_exact_under(graph, &moves);
            require!(
                functions.len() > 0,
                "no function of the basis has a known mean after a burst or an event, as when a draw \
                 can set off an event; use a truncation, or no shadow function"
            );
        }
        let generator = Generator::new(graph, &functions, moves);
        let generated = generator.applied(graph);
        let (tests, right) = match fit {
            Fit::LeastSquares => (generated.clone(), generated.clone()),
            Fit::Galerkin => {
                let values = functions.values(graph);
                (values.clone(), [values, generated.clone()].concat())
            }
        };
        let moments = sample.covariances(graph, &tests, &right, halt);
        if !moments.iter().all(|moment| moment.is_finite()) {
            let state =
                sample.first_not_finite(graph, &right).map_or(sample.state(0), |found| found.1);
            let state = network.describe(state, &[]);
            return Err(Error::Simulation(format!(
                "a basis function is not finite in or next to the state {state}; shift its \
                 argument, as in log(S + 2)"
            )));
        }
        let offset = right.len() - tests.len();
        let factorise = move || {
            let kept = independent_columns(&moments);
            let system = DMatrix::from_fn(kept.len(), kept.len(), |i, j| {
                moments[(kept[i], offset + kept[j])]
            });
            (kept, system.lu())
        };
        let (kept, factors) = unless_halted(halt, factorise)
            .unwrap_or_else(|| (Vec::new(), DMatrix::zeros(0, 0).lu()));
        let keep = |nodes: &[Node]| kept.iter().map(|&index| nodes[index]).collect::<Vec<_>>();
        let (tests, generated) = (keep(&tests), keep(&generated));
        let sizes = root_mean_squares(graph, &sample, &generated);
        Ok(Self { functions, name, fit, sample, generator, kept, tests, generated, sizes, factors })
    }

    /// A basis can interpolate a handful of states, and would then claim to have no error at all.
    fn measure_fringes(&self, graph: &Graph, solutions: &mut [Solution]) {
        let shadowed: Vec<Node> = solutions.iter().map(|solution| solution.shadowed).collect();
        let inside = self.sample.thinned(2048).profiles(graph, &shadowed);
        let is_flat = |index: &usize| solutions[*index].is_flat(inside[*index].variance.sqrt());
        let flat: Vec<usize> = (0..solutions.len()).filter(is_flat).collect();
        if flat.is_empty() {
            return;
        }
        let nodes: Vec<Node> = flat.iter().map(|&index| shadowed[index]).collect();
        let means: Vec<f64> = flat.iter().map(|&index| inside[index].mean).collect();
        let fringes =
            self.sample.neighbours(graph, &self.generator.moves).reaches(graph, &nodes, &means);
        flat.iter().zip(fringes).for_each(|(&index, fringe)| solutions[index].fringe = fringe);
    }
}

impl Solver for Regression {
    fn solve(&self, graph: &mut Graph, targets: &[Node], halt: Halt) -> Result<Vec<Solution>> {
        let mut weights = DMatrix::zeros(self.kept.len(), targets.len());
        let mut shadowed = targets.to_vec();
        // The second pass fits the residual of the first, which wins back the digits that forming
        // the normal equations loses.
        for _ in (0..2).take_while(|_| !self.kept.is_empty() && !halt()) {
            let residuals = self.sample.covariances(graph, &self.tests, &shadowed, halt);
            match self.factors.solve(&residuals) {
                Some(step) => weights -= step.map(|x| if x.is_finite() { x } else { 0.0 }),
                None => break,
            }
            for (index, &target) in targets.iter().enumerate() {
                let terms =
                    weights.column(index).into_iter().copied().zip(self.generated.iter().copied());
                shadowed[index] = graph.weighted_sum([(1.0, target)].into_iter().chain(terms));
            }
        }
        let target_sizes = root_mean_squares(graph, &self.sample, targets);
        let solutions = weights.column_iter().zip(shadowed).zip(target_sizes).map(
            |((weights, shadowed), size)| {
                let size = size
                    + weights
                        .iter()
                        .zip(&self.sizes)
                        .map(|(weight, size)| weight.abs() * size)
                        .sum::<f64>();
                let mut all = vec![0.0; self.functions.len()];
                self.kept.iter().zip(&weights).for_each(|(&index, &weight)| all[index] = weight);
                Solution {
                    shadowed,
                    floor: 16.0 * f64::EPSILON * size,
                    fringe: 0.0,
                    form: Form::Weights(all),
                }
            },
        );
        let mut solutions: Vec<Solution> = solutions.collect();
        self.measure_fringes(graph, &mut solutions);
        Ok(solutions)
    }

    fn responses(
        &self,
        graph: &mut Graph,
        scored: &Network,
        solutions: &[&Solution],
    ) -> Vec<Response> {
        let moves = scored.moves(graph);
        let responses = solutions.iter().map(|solution| {
            let Form::Weights(weights) = &solution.form else { return Response::default() };
            let jumps = self.generator.jumps(graph, weights);
            Response::new(graph, (&moves, jumps), |graph| {
                let values = self.functions.values(graph);
                graph.weighted_sum(weights.iter().copied().zip(values))
            })
        });
        responses.collect()
    }

    fn generated(
        &self,
        graph: &mut Graph,
        network: &Network,
        solutions: &[&Solution],
    ) -> Option<Vec<Node>> {
        let moves = network.moves(graph);
        let is_known = moves.iter().all(|step| !step.is_partial);
        let generated = Generator::new(graph, &self.functions, moves).applied(graph);
        let sums = solutions.iter().map(|solution| {
            let Form::Weights(weights) = &solution.form else { return None };
            is_known.then(|| graph.weighted_sum(weights.iter().copied().zip(generated.clone())))
        });
        sums.collect()
    }

    fn refit(
        &self,
        graph: &mut Graph,
        network: &Network,
        halt: Halt,
    ) -> Result<Option<Arc<dyn Solver>>> {
        let basis = (self.functions.clone(), self.name.clone());
        Ok(Some(Arc::new(Self::new(
            graph,
            network,
            basis,
            self.fit,
            Arc::clone(&self.sample),
            halt,
        )?)))
    }

    fn is_complete(&self) -> bool {
        false
    }

    fn fit_size(&self) -> (usize, usize) {
        (self.sample.len(), self.functions.len())
    }

    fn describe(&self) -> String {
        let fit = if self.fit == Fit::Galerkin { "Galerkin" } else { "least squares" };
        format!("{} ({} functions, {fit})", self.name, self.kept.len())
    }
}

fn root_mean_squares(graph: &Graph, sample: &Sample, nodes: &[Node]) -> Vec<f64> {
    let profiles = sample.thinned(512).profiles(graph, nodes);
    profiles.iter().map(|profile| (profile.variance + profile.mean.powi(2)).sqrt()).collect()
}

/// A Cholesky factorisation of the leading square, which passes over each column that the earlier
/// ones explain. Conserved totals and small ranges of counts make such columns.
pub(super) fn independent_columns(gram: &DMatrix<f64>) -> Vec<usize> {
    const LEAST_NEW_VARIANCE: f64 = 1e-11;
    let size = gram.nrows();
    let mut factor = DMatrix::<f64>::zeros(size, size);
    let mut kept = Vec::new();
    // A function that is constant has only rounding error for its variance.
    let noise = 1e-26 * (0..size).map(|index| gram[(index, index)]).fold(0.0, f64::max);
    for index in 0..size {
        let known = factor.view((index, 0), (size - index, kept.len()));
        let column =
            gram.view((index, index), (size - index, 1)) - known * known.row(0).transpose();
        if column[0] > LEAST_NEW_VARIANCE * gram[(index, index)] + noise {
            factor
                .view_mut((index, kept.len()), (size - index, 1))
                .copy_from(&(&column / column[0].sqrt()));
            kept.push(index);
        }
    }
    kept
}
