//! The functions that need a shadow, and the bases that suit them.

use crate::estimate::cost;
use crate::estimate::problem::Problem;
use crate::estimate::survey::Survey;
use crate::expr::{Binary, Graph, Node, Op};
use crate::shadow::Functions;

/// Every species has its linear term, up to this many.
pub const MOST_LINEAR: usize = 600;
const MOST_COMPARED: usize = 24;
/// What a factor of e less relevance adds to the price of a species in a product.
const SURCHARGE: f64 = 0.15;
/// Prices stay under 2, so that every linear term comes before any product.
const MOST_SURCHARGE: f64 = 0.95;
/// The most targets, or edges of them, that get functions of their own. With more, as for the bins
/// of a distribution, they share this many knots for each degree.
const FEW: usize = 8;
const SHARED_KNOTS: usize = 5;
/// Splines must not crowd out the rest: they have at most this many knots in all, and are
/// multiplied by one species for this many functions of the rung.
const MOST_KNOTS: usize = 48;
const FUNCTIONS_PER_PARTNER: usize = 12;

/// How large a basis is: its highest degree, and the most functions beside the linear ones.
#[derive(Clone, Copy, Debug)]
pub struct Rung {
    pub degree: usize,
    pub most: usize,
}

pub struct Targets {
    pub nodes: Vec<Node>,
    /// The number of functions that will be solved for in the end.
    pub functions: usize,
    /// That number behind a complete truncation.
    pub if_complete: usize,
    /// The variance of what is estimated, over that of a target's mean.
    pub amplification: f64,
    /// Expressions along which the targets jump, and whether they do so at zero or anywhere.
    pub edges: Vec<(Node, bool)>,
}

impl Targets {
    pub fn new(graph: &mut Graph, targets: &[Node]) -> Self {
        let mut edges = Vec::new();
        for node in graph.reachable(targets) {
            if let Op::Binary(op, a, b) = graph.op(node)
                && op.is_comparison()
            {
                edges.push((graph.sub(b, a), true));
            }
        }
        let functions = targets.len();
        Self {
            nodes: targets.to_vec(),
            functions,
            if_complete: functions,
            amplification: 1.0,
            edges,
        }
    }

    /// Picks from a list by target the entries on which bases are compared. If there are many, they
    /// are evenly spread.
    pub fn compared<T: Copy>(&self, all: &[T]) -> Vec<T> {
        all.iter().rev().step_by(self.nodes.len().div_ceil(MOST_COMPARED)).copied().collect()
    }

    /// Rough nanoseconds for a sample in the run, given the shadows of the compared targets. Further
    /// functions share much of the work.
    pub fn sample_cost(&self, graph: &Graph, problem: &Problem, shadowed: &[Node]) -> f64 {
        let (network, share) = (&problem.network, self.functions as f64 / shadowed.len() as f64);
        cost::sample_cost(&network.tape(graph, shadowed), 3 * network.species.len()) * share.sqrt()
    }

    /// Products of the species that matter most, and functions that bend where the targets do.
    pub fn monomials(
        &self,
        graph: &mut Graph,
        problem: &Problem,
        survey: &Survey,
        roots: bool,
        Rung { degree, most }: Rung,
    ) -> Functions {
        let (sample, ranges) = (&survey.glance(), &survey.ranges);
        let species = survey.varying_species(problem, MOST_LINEAR);
        let counts = species.iter().map(|&index| {
            let count = graph.input(index);
            if roots { Functions::root_of(graph, count) } else { count }
        });
        let counts: Vec<Node> = counts.collect();
        let mut functions = Functions::default();
        let variables = functions.add_variables(graph, sample, &counts);
        let priced = variables.iter().zip(&species).map(|(&variable, &index)| {
            let price = 1.0 + (-SURCHARGE * survey.relevance(index).ln()).min(MOST_SURCHARGE);
            (variable, price, (ranges[index].1 - ranges[index].0) as usize)
        });
        functions.add_monomials(&priced.collect::<Vec<_>>(), degree, species.len() + most);
        if degree > 1 {
            let partners = &variables[..variables.len().min(most / FUNCTIONS_PER_PARTNER)];
            self.add_splines(graph, survey, &mut functions, partners, degree);
            let bent =
                |node: &Node| graph.as_shifted_input(*node).is_none() && self.edges.is_empty();
            let bent: Vec<Node> = self.nodes.iter().copied().filter(bent).take(FEW).collect();
            functions.add_expressions(graph, sample, &bent);
        }
        functions
    }

    /// The generator differences twice, so a step in a target is a step in the curvature of its
    /// solution. Further off, the solution flattens along the slow variable.
    fn add_splines(
        &self,
        graph: &mut Graph,
        survey: &Survey,
        functions: &mut Functions,
        partners: &[usize],
        degree: usize,
    ) {
        let sample = &survey.glance();
        let edges = &self.edges[..self.edges.len().min(FEW)];
        let slow =
            survey.linearisation.slow_variables.iter().take(edges.len()).map(|&node| (node, false));
        for (axis, at_zero) in edges.iter().copied().chain(slow) {
            let count = (if self.nodes.len() > FEW { SHARED_KNOTS * degree } else { degree + 1 })
                .min(MOST_KNOTS / edges.len());
            let shares: Vec<f64> =
                (0..count).map(|knot| (knot as f64 + 0.5) / count as f64).collect();
            let knots = sample.quantiles(graph, axis, &shares);
            let at_edge = if at_zero {
                &[(0.0, 2.0), (0.0, 1.0), (0.0, 3.0), (1.0, 1.0), (-1.0, 1.0)][..]
            } else {
                &[]
            };
            let pieces =
                at_edge.iter().copied().chain(knots.into_iter().map(|knot| (knot, 2.0))).map(
                    |(knot, power)| {
                        let past = graph.offset(axis, -knot);
                        let ramp = graph.binary(Binary::Max, past, Node::ZERO);
                        graph.with_constant(Binary::Pow, ramp, power)
                    },
                );
            let pieces: Vec<Node> = pieces.collect();
            for (place, piece) in
                functions.add_variables(graph, sample, &pieces).into_iter().enumerate()
            {
                functions.add_term(vec![piece]);
                if place < (degree - 1).pow(2) && (at_zero || degree > 3) {
                    partners.iter().for_each(|&partner| functions.add_term(vec![partner, piece]));
                }
            }
        }
    }
}
