//! Basis functions, as products of variables.

use super::Sample;
use crate::expr::{Graph, Node, Unary};
use crate::network::Move;

pub const MOST_FUNCTIONS: usize = 2000;

#[derive(Clone, Debug, Default)]
pub struct Functions {
    pub(super) variables: Vec<Node>,
    /// Variables that may be undefined in the state after a move that cannot happen.
    pub(super) unchecked: Vec<bool>,
    /// The factors of each function, as sorted indices of variables.
    pub(super) terms: Vec<Vec<usize>>,
}

impl Functions {
    pub fn len(&self) -> usize {
        self.terms.len()
    }

    /// Adds variables, centred and scaled over the sample. Returns their indices.
    pub fn add_variables(
        &mut self,
        graph: &mut Graph,
        sample: &Sample,
        nodes: &[Node],
    ) -> Vec<usize> {
        let first = self.variables.len();
        for (&node, profile) in nodes.iter().zip(sample.profiles(graph, nodes)) {
            // Round numbers keep polynomials of counts exact.
            let unit = if profile.variance.is_normal() {
                (profile.variance.log2() / 2.0).round().exp2()
            } else {
                1.0
            };
            let centre = if profile.mean.is_finite() {
                (4.0 * profile.mean / unit).round() / 4.0
            } else {
                0.0
            };
            self.variables.push(graph.weighted_sum([(1.0 / unit, node), (-centre, Node::ONE)]));
            self.unchecked.push(false);
        }
        (first..self.variables.len()).collect()
    }

    /// `sqrt(x + 1)` evens out the noise of a count. It is kept defined below zero.
    pub fn root_of(graph: &mut Graph, count: Node) -> Node {
        let raised = graph.offset(count, 1.0);
        let positive = graph.unary(Unary::Abs, raised);
        graph.unary(Unary::Sqrt, positive)
    }

    pub fn add_term(&mut self, mut variables: Vec<usize>) {
        variables.sort_unstable();
        self.terms.push(variables);
    }

    /// Adds arbitrary expressions, each as one function.
    pub fn add_expressions(&mut self, graph: &mut Graph, sample: &Sample, nodes: &[Node]) {
        for variable in self.add_unchecked(graph, sample, nodes) {
            self.add_term(vec![variable]);
        }
    }

    /// Adds variables that may be undefined in states which the chain cannot reach.
    pub fn add_unchecked(
        &mut self,
        graph: &mut Graph,
        sample: &Sample,
        nodes: &[Node],
    ) -> Vec<usize> {
        let variables = self.add_variables(graph, sample, nodes);
        variables.iter().for_each(|&variable| self.unchecked[variable] = true);
        variables
    }

    /// Adds functions that are defined everywhere and need no scaling.
    pub fn add_as_they_are(&mut self, nodes: &[Node]) {
        for &node in nodes {
            self.add_term(vec![self.variables.len()]);
            self.variables.push(node);
            self.unchecked.push(false);
        }
    }

    /// The factors of the functions that have fewer than `degree`.
    pub fn terms_below(&self, degree: usize) -> Vec<Vec<usize>> {
        self.terms.iter().filter(|term| term.len() < degree).cloned().collect()
    }

    /// Adds the products of 1 to `degree` variables, or the `most` cheapest of them. Each variable
    /// comes with its price as a factor, at least 1, and its highest power.
    pub fn add_monomials(&mut self, variables: &[(usize, f64, usize)], degree: usize, most: usize) {
        let mut variables = variables.to_vec();
        variables.sort_by(|a, b| a.1.total_cmp(&b.1));
        let price =
            |term: &[usize]| term.iter().map(|&place| variables[place].1).sum::<f64>().to_bits();
        // Each product leads on to two: its last factor repeated, or replaced by the next variable.
        let mut open = std::collections::BTreeSet::new();
        if degree > 0 && !variables.is_empty() {
            open.insert((price(&[0]), vec![0]));
        }
        let end = self.len() + most;
        while self.len() < end
            && let Some((_, term)) = open.pop_first()
        {
            let (head, last) = (&term[..term.len() - 1], term[term.len() - 1]);
            let mut successors = Vec::new();
            if last + 1 < variables.len() {
                successors.push([head, &[last + 1]].concat());
            }
            if term.iter().filter(|&&place| place == last).count() <= variables[last].2 {
                self.add_term(term.iter().map(|&place| variables[place].0).collect());
                successors.extend((term.len() < degree).then(|| [&term[..], &[last]].concat()));
            }
            open.extend(successors.into_iter().map(|term| (price(&term), term)));
        }
    }

    /// Drops the functions whose mean after one of the moves is not known.
    pub(super) fn keep_exact_under(&mut self, graph: &mut Graph, moves: &[Move]) {
        let is_known = |&node: &Node| moves.iter().all(|step| step.has_mean_of(graph, node));
        let known: Vec<bool> = self.variables.iter().map(is_known).collect();
        self.terms.retain(|term| term.iter().all(|&variable| known[variable]));
    }

    pub(super) fn product(&self, graph: &mut Graph, term: &[usize]) -> Node {
        graph.product(&term.iter().map(|&variable| self.variables[variable]).collect::<Vec<_>>())
    }

    pub fn values(&self, graph: &mut Graph) -> Vec<Node> {
        self.terms.iter().map(|term| self.product(graph, term)).collect()
    }
}

#[test]
fn monomials_are_complete_and_respect_highest_powers() {
    let count = |highest: [usize; 3], most| {
        let mut functions = Functions::default();
        functions.add_monomials(
            &[0, 1, 2].map(|variable| (variable, 1.0, highest[variable])),
            3,
            most,
        );
        functions.len()
    };
    assert_eq!(count([9, 9, 9], 100), 19);
    assert_eq!(count([1, 1, 1], 100), 7);
    assert_eq!(count([0, 9, 1], 100), 6);
    assert_eq!(count([9, 9, 9], 5), 5);
}
