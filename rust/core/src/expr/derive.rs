//! Exact derivatives, and the places where there are none.

use std::f64::consts::{LN_2, LN_10};

use rustc_hash::FxHashMap;

use super::{Binary, Graph, Node, Op, Unary};

impl Graph {
    /// The derivative of `root` by the leaf `variable`. Steps count as flat, and a kink has the
    /// mean of its two slopes.
    pub fn derivative(&mut self, root: Node, variable: Node) -> Node {
        let mut slopes: FxHashMap<Node, Node> = FxHashMap::default();
        for node in self.reachable(&[root]) {
            let op = self.op(node);
            let slope = match op {
                _ if node == variable => Node::ONE,
                _ if op.operands().all(|operand| slopes[&operand] == Node::ZERO) => Node::ZERO,
                Op::Unary(op, a) => {
                    let outer = self.unary_slope(op, a, node);
                    self.chain(outer, slopes[&a])
                }
                Op::Binary(op, a, b) => {
                    self.binary_slope(op, [a, b], [slopes[&a], slopes[&b]], node)
                }
                Op::Select(condition, a, b) => self.select(condition, slopes[&a], slopes[&b]),
                _ => Node::ZERO,
            };
            slopes.insert(node, slope);
        }
        slopes[&root]
    }

    /// At a count of zero, laws such as `sqrt(k*X)` and `1/(1 + (K/X)^n)` give zero times infinity.
    fn chain(&mut self, outer: Node, inner: Node) -> Node {
        self.binary(Binary::MulOrZero, outer, inner)
    }

    fn unary_slope(&mut self, op: Unary, x: Node, value: Node) -> Node {
        // (a + b y^2)^exponent
        let quadratic = |graph: &mut Self, a: f64, b: f64, y: Node, exponent: f64| {
            let square = graph.mul(y, y);
            let base = graph.weighted_sum([(a, Node::ONE), (b, square)]);
            graph.with_constant(Binary::Pow, base, exponent)
        };
        let over = |graph: &mut Self, numerator: f64, y: Node| {
            let numerator = graph.constant(numerator);
            graph.div(numerator, y)
        };
        match op {
            Unary::Floor | Unary::Ceil | Unary::Factorial => Node::ZERO,
            Unary::Abs => self.sign_of_difference(x, Node::ZERO),
            Unary::Sqrt => over(self, 0.5, value),
            Unary::Exp => value,
            Unary::Coarse => Node::ONE,
            Unary::Ln => over(self, 1.0, x),
            Unary::Log10 => over(self, 1.0 / LN_10, x),
            Unary::Log2 => over(self, 1.0 / LN_2, x),
            Unary::Sin => self.unary(Unary::Cos, x),
            Unary::Cos => {
                let sine = self.unary(Unary::Sin, x);
                self.scale(-1.0, sine)
            }
            Unary::Tan => quadratic(self, 1.0, 1.0, value, 1.0),
            Unary::Asin => quadratic(self, 1.0, -1.0, x, -0.5),
            Unary::Acos => {
                let slope = quadratic(self, 1.0, -1.0, x, -0.5);
                self.scale(-1.0, slope)
            }
            Unary::Atan => quadratic(self, 1.0, 1.0, x, -1.0),
            Unary::Sinh => self.unary(Unary::Cosh, x),
            Unary::Cosh => self.unary(Unary::Sinh, x),
            Unary::Tanh => quadratic(self, 1.0, -1.0, value, 1.0),
            Unary::Asinh => quadratic(self, 1.0, 1.0, x, -0.5),
            Unary::Acosh => quadratic(self, -1.0, 1.0, x, -0.5),
            Unary::Atanh => quadratic(self, 1.0, -1.0, x, -1.0),
        }
    }

    fn sign_of_difference(&mut self, a: Node, b: Node) -> Node {
        let above = self.binary(Binary::Less, b, a);
        let below = self.binary(Binary::Less, a, b);
        self.sub(above, below)
    }

    fn binary_slope(
        &mut self,
        op: Binary,
        [a, b]: [Node; 2],
        [da, db]: [Node; 2],
        value: Node,
    ) -> Node {
        let [by_a, by_b] = match op {
            Binary::Add | Binary::Sub => return self.binary(op, da, db),
            Binary::Less | Binary::LessEqual | Binary::Equal => return Node::ZERO,
            Binary::Div => {
                let pull = self.chain(value, db);
                let numerator = self.sub(da, pull);
                let reciprocal = self.div(Node::ONE, b);
                return self.chain(numerator, reciprocal);
            }
            Binary::Mul | Binary::MulOrZero => [b, a],
            Binary::Pow => {
                let lowered = self.offset(b, -1.0);
                let power = self.binary(Binary::Pow, a, lowered);
                let log = self.unary(Unary::Ln, a);
                [self.chain(b, power), self.chain(value, log)]
            }
            Binary::Rem => {
                let multiple = self.sub(value, a);
                [Node::ONE, self.div(multiple, b)]
            }
            Binary::Min | Binary::Max => {
                let sign = self.sign_of_difference(a, b);
                let half = if op == Binary::Max { 0.5 } else { -0.5 };
                [half, -half].map(|half| self.weighted_sum([(0.5, Node::ONE), (half, sign)]))
            }
        };
        let (first, second) = (self.chain(by_a, da), self.chain(by_b, db));
        self.add(first, second)
    }

    /// The subexpressions on which the roots jump: the sides of comparisons, conditions, and the
    /// arguments of step functions.
    pub fn thresholds(&self, roots: &[Node]) -> Vec<Node> {
        let mut found = Vec::new();
        for node in self.reachable(roots) {
            match self.op(node) {
                Op::Unary(op, a) if op.is_step() => found.push(a),
                Op::Binary(op, a, b) if op.is_comparison() || op == Binary::Rem => {
                    found.extend([a, b])
                }
                Op::Select(condition, ..) => found.push(condition),
                _ => {}
            }
        }
        found
    }

    /// Whether the root has a jump or a kink.
    pub fn is_piecewise(&self, root: Node) -> bool {
        let kinked = |node: &Node| {
            matches!(
                self.op(*node),
                Op::Unary(Unary::Abs, _) | Op::Binary(Binary::Min | Binary::Max, ..)
            )
        };
        !self.thresholds(&[root]).is_empty() || self.reachable(&[root]).iter().any(kinked)
    }
}
