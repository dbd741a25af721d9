//! What the shadow function foresees of each parameter, before anything runs.
//!
//! The first term of the one-run estimator is the whole derivative if the shadow function is exact.
//! So its mean over the pilot's sample is a guess that is good enough to choose steps by.

use std::sync::Arc;

use nalgebra::DMatrix;

use super::design::{Design, Width};
use crate::Result;
use crate::estimate::parameter::Factor;
use crate::estimate::problem::{Problem, Slopes};
use crate::estimate::select::Selection;
use crate::estimate::survey::Survey;
use crate::expr::{Graph, Node};
use crate::shadow::{Fit, Functions, Regression, Solver};

/// The shifts are those of the outputs and of at most this many counts, over this many states.
const MOST_COUNTS: usize = 32;
const STATES: usize = 8192;
/// With no shadow function, they come from this many products of two counts beside the counts.
const PRODUCTS: usize = 64;

pub struct Response<'a> {
    pub factors: Vec<Factor<'a>>,
    /// By factor and then by output, the derivative of the shadow with ĝ held fixed.
    pub(super) first_terms: Vec<Vec<Node>>,
    /// For each output or count and each factor, in standard deviations for a relative step of 1.
    shifts: DMatrix<f64>,
    /// The largest elasticity of an output.
    pub steepest: f64,
}

impl<'a> Response<'a> {
    pub fn foresee(
        problem: &Problem,
        selection: &Selection,
        graph: &mut Graph,
        factors: Vec<Factor<'a>>,
    ) -> Result<Self> {
        let survey = &selection.survey;
        let solver = match &selection.solver {
            Some(solver) => Arc::clone(solver),
            None => quadratic_fit(problem, survey, graph)?,
        };
        let mut species: Vec<usize> = (0..survey.ranges.len()).collect();
        species.sort_by(|&a, &b| survey.relevance(b).total_cmp(&survey.relevance(a)));
        let counts = species.into_iter().take(MOST_COUNTS).map(|index| graph.input(index));
        let probes: Vec<Node> = problem.outputs.iter().copied().chain(counts).collect();
        let solutions = solver.solve(graph, &probes, &|| problem.watch.halted())?;
        let shadows: Vec<Node> = solutions.iter().map(|solution| solution.shadowed).collect();
        let indices: Vec<usize> = factors.iter().map(|factor| factor.index).collect();
        let scored = problem.reduced.scored_network(graph, &indices);
        let responses = solver.responses(graph, &scored, &solutions.iter().collect::<Vec<_>>());

        let mut first_terms = Vec::new();
        for (score, factor) in factors.iter().enumerate() {
            let Slopes { laws, outputs, draws } = factor.slopes;
            let mut slopes = Slopes { laws: laws.clone(), outputs: outputs.clone(), draws: *draws };
            slopes.outputs.resize(probes.len(), Node::ZERO);
            let each = responses.iter().enumerate();
            let mut terms: Vec<Node> =
                each.map(|(probe, of)| slopes.first_term(graph, (probe, score), of)).collect();
            if let Some(((unit, _), change)) = factor.molecule.zip(factor.dependent_change(problem))
            {
                let moved = graph.substitute(&shadows, |graph, species| {
                    let count = graph.input(species);
                    Some(graph.offset(count, change[species]))
                });
                for ((term, &before), after) in terms.iter_mut().zip(&shadows).zip(moved) {
                    let parts = [(1.0, *term), (1.0 / unit, after), (-1.0 / unit, before)];
                    *term = graph.weighted_sum(parts);
                }
            }
            first_terms.push(terms);
        }

        let sample = survey.sample.thinned(STATES);
        let spreads = sample.profiles(graph, &probes);
        let means = sample.profiles(graph, &first_terms.concat());
        let shifts = DMatrix::from_fn(probes.len(), factors.len(), |probe, factor| {
            let slope = means[factor * probes.len() + probe].mean * factors[factor].scale;
            Some(slope / spreads[probe].variance.sqrt()).filter(|x| x.is_finite()).unwrap_or(0.0)
        });
        let elasticities = spreads.iter().take(problem.outputs.len()).zip(shifts.row_iter());
        let elasticities =
            elasticities.map(|(of, row)| row.amax() * of.variance.sqrt() / of.mean.abs());
        let steepest = elasticities.fold(0.0, f64::max);
        first_terms.iter_mut().for_each(|terms| terms.truncate(problem.outputs.len()));
        Ok(Self { factors, first_terms, shifts, steepest })
    }

    /// The standard deviations by which the least step of a factor moves the distribution.
    pub fn least_shift(&self, factor: usize) -> f64 {
        self.unit(factor) * self.shifts.column(factor).amax()
    }

    fn unit(&self, factor: usize) -> f64 {
        let Factor { molecule, scale, .. } = self.factors[factor];
        molecule.map_or(0.0, |(unit, _)| unit / scale)
    }

    /// Keeps the factors whose places are `wanted`, and gives their `labels`.
    pub fn retain(
        &mut self,
        labels: &[usize],
        wanted: impl Fn(&Self, usize) -> bool,
    ) -> Vec<usize> {
        let places: Vec<usize> = (0..labels.len()).filter(|&place| wanted(self, place)).collect();
        self.factors = places.iter().map(|&place| self.factors[place]).collect();
        self.first_terms = places.iter().map(|&place| self.first_terms[place].clone()).collect();
        self.shifts = self.shifts.select_columns(&places);
        places.iter().map(|&place| labels[place]).collect()
    }

    pub fn design(&self, width: Width) -> Option<Design> {
        let units: Vec<f64> = (0..self.factors.len()).map(|factor| self.unit(factor)).collect();
        (!units.is_empty()).then(|| Design::new(&self.shifts, &units, width))?
    }
}

fn quadratic_fit(problem: &Problem, survey: &Survey, graph: &mut Graph) -> Result<Arc<dyn Solver>> {
    let sample = Arc::new(survey.sample.thinned(STATES));
    let species = survey.varying_species(problem, MOST_COUNTS * MOST_COUNTS / 2);
    let counts: Vec<Node> = species.iter().map(|&index| graph.input(index)).collect();
    let mut functions = Functions::default();
    let variables = functions.add_variables(graph, &sample, &counts);
    let priced: Vec<_> = variables.into_iter().map(|variable| (variable, 1.0, 2)).collect();
    functions.add_monomials(&priced, 2, species.len() + PRODUCTS);
    let (basis, halt) = ((functions, String::new()), || problem.watch.halted());
    Ok(Arc::new(Regression::new(graph, &problem.network, basis, Fit::Galerkin, sample, &halt)?))
}
