//! What the form of an expression shows: whether it is a whole number, and where it is linear.

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;

use super::{Binary, Graph, Node, Op, Unary};

impl Graph {
    /// The roots with the parameters' values put in.
    pub fn with_values(&mut self, roots: &[Node], values: &[f64]) -> Vec<Node> {
        self.rewrite(roots, |graph, op| match op {
            Op::Parameter(index) => Some(graph.constant(values[index])),
            _ => None,
        })
    }

    /// Whether the root is a whole number at these values, where all inputs but `reals` are.
    pub fn is_whole(&mut self, root: Node, values: &[f64], reals: &[usize]) -> bool {
        use Binary::{Div, Pow};
        let root = self.with_values(&[root], values)[0];
        let mut whole = FxHashSet::default();
        for node in self.reachable(&[root]) {
            let is_whole = match self.op(node) {
                Op::Constant(bits) => f64::from_bits(bits).fract() == 0.0,
                Op::Input(index) => !reals.contains(&index),
                Op::Draw(_) => true,
                Op::Unary(op, a) => op.is_step() || op == Unary::Abs && whole.contains(&a),
                Op::Binary(op, ..) if op.is_comparison() => true,
                Op::Binary(Div | Pow, ..) | Op::Parameter(_) | Op::Lookup(..) | Op::Time => false,
                Op::Binary(_, a, b) | Op::Select(_, a, b) => {
                    whole.contains(&a) && whole.contains(&b)
                }
            };
            if is_whole {
                whole.insert(node);
            }
        }
        whole.contains(&root)
    }

    /// The nearest whole number, and the higher one at a tie.
    pub fn rounded(&mut self, node: Node) -> Node {
        let raised = self.offset(node, 0.5);
        self.unary(Unary::Floor, raised)
    }

    /// The roots, with whole multiples of counts taken out of what is rounded down. So a dose in a
    /// compartment, `floor((L/2 + 10)*2 + 0.5)`, is `L + 20`. Parameters must have been replaced.
    pub fn without_needless_rounding(&mut self, roots: &[Node], reals: &[usize]) -> Vec<Node> {
        self.rewrite(roots, |graph, op| {
            let Op::Unary(Unary::Floor, inner) = op else { return None };
            let mut terms = Vec::new();
            for (term, weight) in graph.linear_form(inner) {
                let is_whole = (weight - weight.round()).abs() < 4.0 * f64::EPSILON * weight.abs()
                    && graph.is_whole(term, &[], reals);
                terms.push(match term {
                    Node::ONE => (weight.floor(), term),
                    _ if is_whole => (weight.round(), term),
                    _ => return None,
                });
            }
            Some(graph.weighted_sum(terms))
        })
    }

    /// The root as a weighted sum of nodes that are not sums. A constant is a weight of 1.
    pub fn linear_form(&self, root: Node) -> Vec<(Node, f64)> {
        let (mut pending, mut form) = (BTreeMap::from([(root, 1.0)]), Vec::new());
        while let Some((node, weight)) = pending.pop_last() {
            let mut pass =
                |to: Node, factor: f64| *pending.entry(to).or_default() += factor * weight;
            match self.op(node) {
                _ if weight == 0.0 => {}
                Op::Constant(bits) if node != Node::ONE && node != Node::ZERO => {
                    pass(Node::ONE, f64::from_bits(bits));
                }
                Op::Binary(op @ (Binary::Add | Binary::Sub), a, b) => {
                    pass(a, 1.0);
                    pass(b, if op == Binary::Add { 1.0 } else { -1.0 });
                }
                Op::Binary(Binary::Mul, a, b) if self.value(a).is_some() => {
                    pass(b, self.value(a).unwrap_or(f64::NAN));
                }
                Op::Binary(Binary::Div, a, b) if self.value(b).is_some() => {
                    *pending.entry(a).or_default() += weight / self.value(b).unwrap_or(f64::NAN);
                }
                _ if node == Node::ZERO => {}
                _ => form.push((node, weight)),
            }
        }
        form
    }

    pub fn reads_time(&self, roots: &[Node]) -> bool {
        self.reachable(roots).into_iter().any(|node| self.op(node) == Op::Time)
    }

    /// Whether the roots read nothing but numbers and parameters.
    pub fn is_fixed(&self, roots: &[Node]) -> bool {
        let varies = |node| matches!(self.op(node), Op::Input(_) | Op::Draw(_) | Op::Time);
        !self.reachable(roots).into_iter().any(varies)
    }
}
