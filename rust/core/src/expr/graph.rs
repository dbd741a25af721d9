//! Expressions as a shared, flat graph.
//!
//! Equal subexpressions are one node, and a node comes after its operands. So definitions never
//! blow up when they are used, and nothing here recurses.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Binary, Draw, Unary};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Node(u32);

impl Node {
    pub const ZERO: Self = Self(0);
    pub const ONE: Self = Self(1);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    /// The bits of a number.
    Constant(u64),
    /// A count, or another value that a tape is given.
    Input(usize),
    Parameter(usize),
    Time,
    Draw(Draw),
    Unary(Unary, Node),
    Binary(Binary, Node, Node),
    /// The second operand where the first is not zero, else the third.
    Select(Node, Node, Node),
    Lookup(usize, Node),
}

impl Op {
    pub fn operands(self) -> impl Iterator<Item = Node> {
        let operands = match self {
            Self::Constant(_) | Self::Input(_) | Self::Parameter(_) | Self::Time => [None; 3],
            Self::Unary(_, a) | Self::Lookup(_, a) => [Some(a), None, None],
            Self::Binary(_, a, b) | Self::Draw(Draw { size: a, theta: b, .. }) => {
                [Some(a), Some(b), None]
            }
            Self::Select(a, b, c) => [Some(a), Some(b), Some(c)],
        };
        operands.into_iter().flatten()
    }
}

/// A function of a whole number, zero where it has no entry.
#[derive(Debug)]
pub enum Table {
    Dense(Vec<f64>),
    Sparse(FxHashMap<u64, f64>),
}

impl Table {
    #[inline]
    pub fn get(&self, key: f64) -> f64 {
        match self {
            Self::Dense(values) => values.get(key as usize),
            Self::Sparse(values) => values.get(&(key as u64)),
        }
        .map_or(0.0, |value| *value)
    }
}

#[derive(Clone, Debug)]
pub struct Graph {
    ops: Vec<Op>,
    known: FxHashMap<Op, Node>,
    pub(super) tables: Vec<Arc<Table>>,
    /// The number of draws that were parsed.
    pub(super) draws: u32,
}

impl Default for Graph {
    fn default() -> Self {
        let mut graph =
            Self { ops: Vec::new(), known: FxHashMap::default(), tables: Vec::new(), draws: 0 };
        graph.constant(0.0);
        graph.constant(1.0);
        graph
    }
}

impl Graph {
    pub fn op(&self, node: Node) -> Op {
        self.ops[node.0 as usize]
    }

    /// The value of a node, if it is a constant.
    pub fn value(&self, node: Node) -> Option<f64> {
        match self.op(node) {
            Op::Constant(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    fn intern(&mut self, op: Op) -> Node {
        *self.known.entry(op).or_insert_with(|| {
            self.ops.push(op);
            Node(self.ops.len() as u32 - 1)
        })
    }

    pub fn constant(&mut self, value: f64) -> Node {
        // Adding zero turns -0 into 0.
        self.intern(Op::Constant((value + 0.0).to_bits()))
    }

    pub fn input(&mut self, index: usize) -> Node {
        self.intern(Op::Input(index))
    }

    pub fn parameter(&mut self, index: usize) -> Node {
        self.intern(Op::Parameter(index))
    }

    pub fn time(&mut self) -> Node {
        self.intern(Op::Time)
    }

    /// Whether any expression so far has read the time.
    pub fn has_time(&self) -> bool {
        self.known.contains_key(&Op::Time)
    }

    pub fn draw(&mut self, draw: Draw) -> Node {
        let is_nil = draw.size == Node::ZERO || draw.theta == Node::ZERO;
        if is_nil { Node::ZERO } else { self.intern(Op::Draw(draw)) }
    }

    pub fn add_table(&mut self, table: Table) -> usize {
        self.tables.push(Arc::new(table));
        self.tables.len() - 1
    }

    pub fn lookup(&mut self, table: usize, key: Node) -> Node {
        match self.value(key) {
            Some(key) => self.constant(self.tables[table].get(key)),
            None => self.intern(Op::Lookup(table, key)),
        }
    }

    pub fn unary(&mut self, op: Unary, a: Node) -> Node {
        match self.value(a) {
            Some(a) => self.constant(op.apply(a)),
            None => self.intern(Op::Unary(op, a)),
        }
    }

    /// Folds constants and identities, but never reorders arithmetic: `1 - X/K` must stay
    /// exactly zero at `X = K`.
    pub fn binary(&mut self, op: Binary, a: Node, b: Node) -> Node {
        use Binary::{Add, Div, Min, Mul, MulOrZero, Pow, Sub};
        match (op, self.value(a), self.value(b)) {
            (Pow, _, Some(exponent)) => self.fixed_power(a, exponent),
            (_, Some(a), Some(b)) => self.constant(op.apply(a, b)),
            (Add, Some(0.0), _) | (Mul | MulOrZero, Some(1.0), _) => b,
            (Add | Sub, _, Some(0.0)) | (Div, _, Some(1.0)) => a,
            (Mul | MulOrZero, Some(0.0), _) => Node::ZERO,
            (Mul | MulOrZero, None, Some(_)) => self.binary(op, b, a),
            (MulOrZero, Some(factor), _) if factor.is_finite() => self.mul(a, b),
            // No draw is negative.
            (Min, Some(0.0), None) if matches!(self.op(b), Op::Draw(_)) => Node::ZERO,
            (Min, None, Some(0.0)) if matches!(self.op(a), Op::Draw(_)) => Node::ZERO,
            _ => self.intern(Op::Binary(op, a, b)),
        }
    }

    /// A power in operations that vectorise.
    fn fixed_power(&mut self, base: Node, exponent: f64) -> Node {
        let whole = exponent.fract() == 0.0;
        if exponent.abs() <= 64.0 && (2.0 * exponent).fract() == 0.0 {
            let mut power = if whole { Node::ONE } else { self.unary(Unary::Sqrt, base) };
            let (mut square, mut bits) = (base, exponent.abs() as u32);
            while bits > 0 {
                if bits & 1 == 1 {
                    power = self.mul(power, square);
                }
                bits >>= 1;
                if bits > 0 {
                    square = self.mul(square, square);
                }
            }
            return if exponent < 0.0 { self.div(Node::ONE, power) } else { power };
        }
        if whole || !exponent.is_finite() {
            let exponent_node = self.constant(exponent);
            return match self.value(base) {
                Some(base) => self.constant(base.powf(exponent)),
                None => self.intern(Op::Binary(Binary::Pow, base, exponent_node)),
            };
        }
        let log = self.unary(Unary::Ln, base);
        let scaled = self.scale(exponent, log);
        self.unary(Unary::Exp, scaled)
    }

    pub fn select(&mut self, condition: Node, then: Node, otherwise: Node) -> Node {
        match self.value(condition) {
            Some(0.0) => otherwise,
            Some(_) => then,
            None if then == otherwise => then,
            None => self.intern(Op::Select(condition, then, otherwise)),
        }
    }

    /// 1 where the node is not zero, else 0.
    pub fn truth(&mut self, node: Node) -> Node {
        match self.op(node) {
            Op::Binary(op, ..) if op.is_comparison() => node,
            _ => self.select(node, Node::ONE, Node::ZERO),
        }
    }

    pub fn add(&mut self, a: Node, b: Node) -> Node {
        self.binary(Binary::Add, a, b)
    }

    pub fn sub(&mut self, a: Node, b: Node) -> Node {
        self.binary(Binary::Sub, a, b)
    }

    pub fn mul(&mut self, a: Node, b: Node) -> Node {
        self.binary(Binary::Mul, a, b)
    }

    pub fn div(&mut self, a: Node, b: Node) -> Node {
        self.binary(Binary::Div, a, b)
    }

    /// `a op value`.
    pub fn with_constant(&mut self, op: Binary, a: Node, value: f64) -> Node {
        let value = self.constant(value);
        self.binary(op, a, value)
    }

    pub fn scale(&mut self, factor: f64, a: Node) -> Node {
        self.with_constant(Binary::Mul, a, factor)
    }

    pub fn offset(&mut self, a: Node, offset: f64) -> Node {
        self.with_constant(Binary::Add, a, offset)
    }

    /// `sum + a b`.
    pub fn add_product(&mut self, sum: Node, a: Node, b: Node) -> Node {
        let product = self.mul(a, b);
        self.add(sum, product)
    }

    pub fn weighted_sum(&mut self, terms: impl IntoIterator<Item = (f64, Node)>) -> Node {
        terms.into_iter().fold(Node::ZERO, |sum, (weight, node)| {
            let term = self.scale(weight, node);
            self.add(sum, term)
        })
    }

    /// Every node that the roots need, operands first.
    pub fn reachable(&self, roots: &[Node]) -> Vec<Node> {
        let mut seen = FxHashSet::default();
        let mut pending = roots.to_vec();
        while let Some(node) = pending.pop() {
            if seen.insert(node) {
                pending.extend(self.op(node).operands());
            }
        }
        let mut nodes: Vec<Node> = seen.into_iter().collect();
        nodes.sort_unstable();
        nodes
    }

    fn leaves(&self, roots: &[Node], index: impl Fn(Op) -> Option<usize>) -> Vec<usize> {
        let nodes = self.reachable(roots).into_iter();
        let mut indices: Vec<usize> = nodes.filter_map(|node| index(self.op(node))).collect();
        indices.sort_unstable();
        indices
    }

    /// The inputs that the roots read, in order.
    pub fn inputs_of(&self, roots: &[Node]) -> Vec<usize> {
        self.leaves(roots, |op| if let Op::Input(index) = op { Some(index) } else { None })
    }

    /// The parameters that the roots read, in order.
    pub fn parameters_of(&self, roots: &[Node]) -> Vec<usize> {
        self.leaves(roots, |op| if let Op::Parameter(index) = op { Some(index) } else { None })
    }

    /// Copies of the roots, with the nodes for which `replace` has an answer replaced.
    pub fn rewrite(
        &mut self,
        roots: &[Node],
        replace: impl FnMut(&mut Self, Op) -> Option<Node>,
    ) -> Vec<Node> {
        self.copy(roots, 0, replace)
    }

    /// Copies of parsed roots, with draws that are independent of those of any other `instance`.
    pub fn redrawn(&mut self, roots: &[Node], instance: u32) -> Vec<Node> {
        self.copy(roots, instance.wrapping_mul(self.draws), |_, _| None)
    }

    fn copy(
        &mut self,
        roots: &[Node],
        renumbering: u32,
        mut replace: impl FnMut(&mut Self, Op) -> Option<Node>,
    ) -> Vec<Node> {
        let mut copies: FxHashMap<Node, Node> = FxHashMap::default();
        for node in self.reachable(roots) {
            let op = self.op(node);
            let copy = replace(self, op).unwrap_or_else(|| match op {
                Op::Draw(Draw { family, id, size, theta }) => self.draw(Draw {
                    family,
                    id: id.wrapping_add(renumbering),
                    size: copies[&size],
                    theta: copies[&theta],
                }),
                _ => self.with_operands(node, |operand| copies[&operand]),
            });
            copies.insert(node, copy);
        }
        roots.iter().map(|root| copies[root]).collect()
    }

    /// The same operation on other operands.
    pub(super) fn with_operands(&mut self, node: Node, new: impl Fn(Node) -> Node) -> Node {
        match self.op(node) {
            Op::Constant(_) | Op::Input(_) | Op::Parameter(_) | Op::Time => node,
            Op::Draw(d) => self.draw(Draw { size: new(d.size), theta: new(d.theta), ..d }),
            Op::Unary(op, a) => self.unary(op, new(a)),
            Op::Binary(op, a, b) => self.binary(op, new(a), new(b)),
            Op::Select(a, b, c) => self.select(new(a), new(b), new(c)),
            Op::Lookup(table, key) => self.lookup(table, new(key)),
        }
    }

    /// Copies of the roots, with the inputs for which `replace` has an answer replaced.
    pub fn substitute(
        &mut self,
        roots: &[Node],
        mut replace: impl FnMut(&mut Self, usize) -> Option<Node>,
    ) -> Vec<Node> {
        self.rewrite(roots, |graph, op| match op {
            Op::Input(index) => replace(graph, index),
            _ => None,
        })
    }

    /// The values of the roots at time 0, by folding. Tapes are the fast way.
    pub fn evaluate(&mut self, roots: &[Node], inputs: &[f64], parameters: &[f64]) -> Vec<f64> {
        let folded = self.rewrite(roots, |graph, op| match op {
            Op::Input(index) => Some(graph.constant(inputs[index])),
            Op::Parameter(index) => Some(graph.constant(parameters[index])),
            Op::Time => Some(Node::ZERO),
            _ => None,
        });
        folded.iter().map(|&node| self.value(node).unwrap_or(f64::NAN)).collect()
    }
}
