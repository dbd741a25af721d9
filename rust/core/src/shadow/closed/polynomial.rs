//! Sparse polynomials whose variables are nodes: counts, and whatever is no polynomial of them.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use crate::expr::{Binary, Graph, Node, Op};

/// A product that would have more terms, or a higher degree, is left as a variable.
const MOST_TERMS: usize = 20_000;
const HIGHEST_DEGREE: usize = 16;

/// Its factors, in order.
pub type Monomial = Vec<Node>;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Polynomial(pub BTreeMap<Monomial, f64>);

impl Polynomial {
    pub fn term(coefficient: f64, monomial: Monomial) -> Self {
        let mut polynomial = Self::default();
        polynomial.add_term(coefficient, monomial);
        polynomial
    }

    /// Expands the roots. `replaced` has the polynomials that stand for some of the counts.
    pub fn of(graph: &Graph, roots: &[Node], replaced: &FxHashMap<Node, Self>) -> Vec<Self> {
        let mut all: FxHashMap<Node, Self> = FxHashMap::default();
        for node in graph.reachable(roots) {
            let expanded = match graph.op(node) {
                Op::Constant(bits) => Some(Self::term(f64::from_bits(bits), Vec::new())),
                Op::Binary(Binary::Add, a, b) => Some(all[&a].clone().plus(1.0, &all[&b])),
                Op::Binary(Binary::Sub, a, b) => Some(all[&a].clone().plus(-1.0, &all[&b])),
                Op::Binary(Binary::Mul | Binary::MulOrZero, a, b) => all[&a].times(&all[&b]),
                Op::Binary(Binary::Div, a, b) => {
                    graph.value(b).map(|divisor| Self::default().plus(1.0 / divisor, &all[&a]))
                }
                _ => replaced.get(&node).cloned(),
            };
            all.insert(node, expanded.unwrap_or_else(|| Self::term(1.0, vec![node])));
        }
        roots.iter().map(|root| all[root].clone()).collect()
    }

    pub fn add_term(&mut self, coefficient: f64, monomial: Monomial) {
        match self.0.get(&monomial).unwrap_or(&0.0) + coefficient {
            0.0 => self.0.remove(&monomial),
            sum => self.0.insert(monomial, sum),
        };
    }

    /// `self + factor * other`.
    pub fn plus(mut self, factor: f64, other: &Self) -> Self {
        other.0.iter().for_each(|(monomial, c)| self.add_term(factor * c, monomial.clone()));
        self
    }

    pub fn times(&self, other: &Self) -> Option<Self> {
        if self.0.len() * other.0.len() > MOST_TERMS
            || self.degree() + other.degree() > HIGHEST_DEGREE
        {
            return None;
        }
        let mut product = Self::default();
        for (left, a) in &self.0 {
            for (right, b) in &other.0 {
                let mut monomial = [&left[..], right].concat();
                monomial.sort_unstable();
                product.add_term(a * b, monomial);
            }
        }
        Some(product)
    }

    fn degree(&self) -> usize {
        self.0.keys().map(Vec::len).max().unwrap_or(0)
    }

    pub fn to_node(&self, graph: &mut Graph) -> Node {
        let terms: Vec<_> =
            self.0.iter().map(|(monomial, &c)| (c, graph.product(monomial))).collect();
        graph.weighted_sum(terms)
    }
}
