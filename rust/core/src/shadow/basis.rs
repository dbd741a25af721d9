//! Basis functions as products of variables, and the generator applied to them.
//!
//! A move changes few variables. So a product splits into the part that changes and the rest, and
//! the difference of each part is computed once, for all the products that hold it.

use std::collections::BTreeMap;

use super::Sample;
use crate::expr::{Binary, Graph, Node, Unary};
use crate::network::Move;

pub const MOST_FUNCTIONS: usize = 2000;

#[derive(Clone, Debug, Default)]
pub struct Functions {
    variables: Vec<Node>,
    /// Variables that may be undefined in the state after a move that cannot happen.
    unchecked: Vec<bool>,
    /// The factors of each function, as sorted indices of variables.
    terms: Vec<Vec<usize>>,
}

/// How one move changes one part, and the functions that hold the part, each with its rest.
pub struct Difference {
    part: Vec<usize>,
    change: Node,
    holders: Vec<(usize, Node)>,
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
        for variable in self.add_variables(graph, sample, nodes) {
            self.unchecked[variable] = true;
            self.add_term(vec![variable]);
        }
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

    fn product(&self, graph: &mut Graph, term: &[usize]) -> Node {
        graph.product(&term.iter().map(|&variable| self.variables[variable]).collect::<Vec<_>>())
    }

    pub fn values(&self, graph: &mut Graph) -> Vec<Node> {
        self.terms.iter().map(|term| self.product(graph, term)).collect()
    }

    /// The differences that each move makes.
    pub fn differences(&self, graph: &mut Graph, moves: &[Move]) -> Vec<Vec<Difference>> {
        let mut readers: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
        for (variable, &node) in self.variables.iter().enumerate() {
            graph
                .inputs_of(&[node])
                .into_iter()
                .for_each(|species| readers.entry(species).or_default().push(variable));
        }
        let mut holders = vec![Vec::new(); self.variables.len()];
        for (index, term) in self.terms.iter().enumerate() {
            term.iter().for_each(|&variable| holders[variable].push(index));
        }
        let of_move = |step: &Move| {
            let moved = sorted_set(
                step.changes.iter().filter_map(|change| readers.get(&change.0)).flatten(),
            );
            let before: Vec<Node> =
                moved.iter().map(|&variable| self.variables[variable]).collect();
            let after: BTreeMap<usize, Node> =
                moved.iter().copied().zip(step.shift(graph, &before)).collect();
            let mut parts: BTreeMap<Vec<usize>, Vec<(usize, Node)>> = BTreeMap::new();
            for index in sorted_set(moved.iter().flat_map(|&variable| &holders[variable])) {
                let (part, rest): (Vec<usize>, Vec<usize>) =
                    self.terms[index].iter().partition(|variable| after.contains_key(variable));
                parts.entry(part).or_default().push((index, self.product(graph, &rest)));
            }
            let differences = parts.into_iter().map(|(part, holders)| {
                let old = self.product(graph, &part);
                let new =
                    graph.product(&part.iter().map(|variable| after[variable]).collect::<Vec<_>>());
                let mut change = graph.sub(new, old);
                if part.iter().any(|&variable| self.unchecked[variable]) {
                    let possible = graph.binary(Binary::Less, Node::ZERO, step.rate);
                    change = graph.select(possible, change, Node::ZERO);
                }
                Difference { part, change, holders }
            });
            differences.collect()
        };
        moves.iter().map(of_move).collect()
    }

    /// Qψ for each function ψ.
    pub fn generated(
        &self,
        graph: &mut Graph,
        moves: &[Move],
        differences: &[Vec<Difference>],
    ) -> Vec<Node> {
        let mut flows: BTreeMap<&[usize], BTreeMap<usize, (Node, Node)>> = BTreeMap::new();
        for (step, differences) in moves.iter().zip(differences) {
            for Difference { part, change, holders } in differences {
                let flows = flows.entry(part).or_default();
                for &(function, rest) in holders {
                    let (flow, _) = flows.entry(function).or_insert((Node::ZERO, rest));
                    *flow = graph.add_product(*flow, step.rate, *change);
                }
            }
        }
        let mut generated = vec![Node::ZERO; self.len()];
        for (&function, &(flow, rest)) in flows.values().flatten() {
            generated[function] = graph.add_product(generated[function], flow, rest);
        }
        generated
    }

    /// The change of a weighted sum of the functions in one move.
    pub fn jump(graph: &mut Graph, differences: &[Difference], weights: &[f64]) -> Node {
        differences.iter().fold(Node::ZERO, |sum, Difference { change, holders, .. }| {
            let rest = graph
                .weighted_sum(holders.iter().map(|&(function, rest)| (weights[function], rest)));
            graph.add_product(sum, *change, rest)
        })
    }
}

fn sorted_set<'a>(items: impl Iterator<Item = &'a usize>) -> Vec<usize> {
    let mut items: Vec<usize> = items.copied().collect();
    items.sort_unstable();
    items.dedup();
    items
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
