//! Random draws, and exact means over them.
//!
//! A draw is a sum of `size` independent parts, each with mean θ and variance θ (1 + c θ). That one
//! form gives the moments, the probabilities and the scores of all three distributions.

use rustc_hash::FxHashMap;

use super::{Binary, Graph, Node, Op};
use crate::error::{Result, require};

/// Means are taken of polynomials up to this degree in one draw.
const HIGHEST_DEGREE: usize = 32;
/// Values that are this much less likely than the likeliest are left out of a list.
const NEGLIGIBLE: f64 = 1e-18;
const LONGEST_LIST: usize = 1 << 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Family {
    Binomial,
    Poisson,
    Geometric,
}

impl Family {
    /// The `c` of the variance.
    fn curvature(self) -> f64 {
        match self {
            Self::Binomial => -1.0,
            Self::Poisson => 0.0,
            Self::Geometric => 1.0,
        }
    }

    /// A size may be off by rounding, as when a concentration is turned back into a count.
    pub fn accepts(self, size: f64, theta: f64) -> bool {
        let highest = if self == Self::Binomial { 1.0 } else { 1e14 };
        (0.0..=highest).contains(&theta)
            && (0.0..1e16).contains(&size.round())
            && (size - size.round()).abs() < 1e-6
    }

    /// Each value with its probability, unless there are too many.
    pub fn masses(self, size: f64, theta: f64) -> Option<Vec<(f64, f64)>> {
        self.masses_to(0, size, theta)
    }

    /// How much less likely than the likeliest a value of a list can be, at each `depth` from 0.
    pub fn least_listed(depth: i32) -> f64 {
        NEGLIGIBLE.powi(1 + depth)
    }

    /// The [`masses`](Self::masses), further into the tails.
    pub fn masses_to(self, depth: i32, size: f64, theta: f64) -> Option<Vec<(f64, f64)>> {
        let least = Self::least_listed(depth);
        let odds = theta / (1.0 + self.curvature() * theta);
        let ratio_to_next = |n: f64| match size + self.curvature() * n {
            0.0 => 0.0,
            ways => odds * ways / (n + 1.0),
        };
        let mode = if self == Self::Geometric { 0.0 } else { (size * theta).round() };
        let lower =
            |&(n, mass): &(f64, f64)| (n > 0.0).then(|| (n - 1.0, mass / ratio_to_next(n - 1.0)));
        let higher = |&(n, mass): &(f64, f64)| Some((n + 1.0, mass * ratio_to_next(n)));
        let matters = |entry: &(f64, f64)| entry.1 > least;
        let below = std::iter::successors(Some((mode, 1.0)), lower).take_while(matters);
        let above = std::iter::successors(Some((mode, 1.0)), higher).skip(1).take_while(matters);
        let mut masses: Vec<_> = below.chain(above).take(LONGEST_LIST).collect();
        let total: f64 = masses.iter().map(|entry| entry.1).sum();
        masses.iter_mut().for_each(|entry| entry.1 /= total);
        (masses.len() < LONGEST_LIST).then_some(masses)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Draw {
    pub family: Family,
    /// Tells apart independent draws with the same arguments.
    pub id: u32,
    pub size: Node,
    pub theta: Node,
}

impl Draw {
    pub fn mean(self, graph: &mut Graph) -> Node {
        graph.mul(self.size, self.theta)
    }

    /// The least value that can be drawn, and the greatest, which may be infinite.
    pub fn extremes(self, graph: &mut Graph) -> [Node; 2] {
        let (least, most) = if self.family == Family::Binomial {
            let is_certain = graph.binary(Binary::Equal, self.theta, Node::ONE);
            let size = graph.rounded(self.size);
            (graph.select(is_certain, size, Node::ZERO), size)
        } else {
            (Node::ZERO, graph.constant(f64::INFINITY))
        };
        [least, graph.select(self.theta, most, Node::ZERO)]
    }

    /// The variance of one part.
    pub fn spread(self, graph: &mut Graph) -> Node {
        let excess = graph.weighted_sum([(1.0, Node::ONE), (self.family.curvature(), self.theta)]);
        graph.mul(self.theta, excess)
    }

    /// The derivative by `variable` of the logarithm of the probability of what was drawn.
    pub fn score(self, graph: &mut Graph, variable: Node) -> Node {
        let (slope, spread) = (graph.derivative(self.theta, variable), self.spread(graph));
        let ratio = graph.div(slope, spread);
        let ratio =
            if slope == Node::ZERO { slope } else { graph.select(spread, ratio, Node::ZERO) };
        let (value, mean) = (graph.draw(self), self.mean(graph));
        let surprise = graph.sub(value, mean);
        graph.mul(ratio, surprise)
    }

    /// The central moments from order 0 on, by way of the cumulants: each is the variance of a part
    /// times the derivative of the last.
    fn central_moments(self, graph: &mut Graph, highest: usize) -> Vec<Node> {
        let (mut cumulants, mut moments) = (vec![Node::ZERO; 2], vec![Node::ONE, Node::ZERO]);
        let mut polynomial = vec![0.0, 1.0];
        for order in 2..=highest {
            let mut next = vec![0.0; polynomial.len() + 1];
            for (power, coefficient) in polynomial.iter().enumerate() {
                next[power] += power as f64 * coefficient;
                next[power + 1] += power as f64 * coefficient * self.family.curvature();
            }
            polynomial = next;
            let of_part = polynomial.iter().rev().fold(Node::ZERO, |sum, &coefficient| {
                let raised = graph.mul(sum, self.theta);
                graph.offset(raised, coefficient)
            });
            cumulants.push(graph.mul(of_part, self.size));
            let (mut moment, mut ways) = (Node::ZERO, 1.0);
            for taken in 1..order {
                ways = ways * (order - taken) as f64 / taken as f64;
                let weighted = graph.scale(ways, moments[order - 1 - taken]);
                moment = graph.add_product(moment, weighted, cumulants[taken + 1]);
            }
            moments.push(moment);
        }
        moments
    }
}

/// Coefficients, from the constant one up.
type Series = Vec<Node>;

impl Graph {
    /// A draw that is independent of all others.
    pub(super) fn new_draw(&mut self, family: Family, size: Node, theta: Node) -> Node {
        self.draws += 1;
        self.draw(Draw { family, id: self.draws - 1, size, theta })
    }

    pub fn refuse_draws(&self, root: Node) -> Result<()> {
        require!(
            self.draws == 0 || self.draws_in(&[root]).is_empty(),
            "it has a random draw, which only a stoichiometry or an event's assignment may have"
        );
        Ok(())
    }

    /// The draws that the roots read, each after those in its arguments.
    pub fn draws_in(&self, roots: &[Node]) -> Vec<Draw> {
        let ops = self.reachable(roots).into_iter().map(|node| self.op(node));
        ops.filter_map(|op| if let Op::Draw(draw) = op { Some(draw) } else { None }).collect()
    }

    /// The roots with each draw replaced by what `value` makes of it.
    pub fn without_draws(
        &mut self,
        roots: &[Node],
        value: impl Fn(&mut Self, Draw) -> Node,
    ) -> Vec<Node> {
        let mut roots = roots.to_vec();
        while !self.draws_in(&roots).is_empty() {
            roots = self.rewrite(&roots, |graph, op| match op {
                Op::Draw(draw) => Some(value(graph, draw)),
                _ => None,
            });
        }
        roots
    }

    /// The roots with each draw at the whole number next above its mean.
    pub fn with_typical_draws(&mut self, roots: &[Node]) -> Vec<Node> {
        self.without_draws(roots, |graph, draw| {
            let mean = draw.mean(graph);
            graph.unary(super::Unary::Ceil, mean)
        })
    }

    /// The mean over all draws, given the counts. None unless the node is a polynomial in them.
    pub fn mean_over_draws(&mut self, mut node: Node) -> Option<Node> {
        while let Some(draw) = self.draws_in(&[node]).pop() {
            let series = self.expand_about_mean(node, draw)?;
            let moments = draw.central_moments(self, series.len() - 1);
            node =
                series.into_iter().zip(moments).fold(Node::ZERO, |sum, (coefficient, moment)| {
                    self.add_product(sum, moment, coefficient)
                });
        }
        Some(node)
    }

    fn expand_about_mean(&mut self, root: Node, draw: Draw) -> Option<Series> {
        let mut expanded = FxHashMap::default();
        expanded.insert(self.draw(draw), vec![draw.mean(self), Node::ONE]);
        for node in self.reachable(&[root]) {
            let op = self.op(node);
            if !op.operands().any(|operand| expanded.contains_key(&operand)) {
                continue;
            }
            let of = |node: Node| expanded.get(&node).cloned().unwrap_or_else(|| vec![node]);
            let series = match op {
                Op::Binary(op @ (Binary::Add | Binary::Sub), a, b) => {
                    termwise(&of(a), &of(b), |a, b| self.binary(op, a, b))
                }
                Op::Binary(op @ (Binary::Mul | Binary::MulOrZero), a, b) => {
                    self.convolve(op, &of(a), &of(b))?
                }
                Op::Binary(Binary::Div, a, b) if !expanded.contains_key(&b) => {
                    of(a).into_iter().map(|a| self.div(a, b)).collect()
                }
                Op::Select(condition, a, b) if !expanded.contains_key(&condition) => {
                    termwise(&of(a), &of(b), |a, b| self.select(condition, a, b))
                }
                _ => return None,
            };
            expanded.insert(node, series);
        }
        expanded.remove(&root)
    }

    fn convolve(&mut self, times: Binary, a: &[Node], b: &[Node]) -> Option<Series> {
        let degree = Some(a.len() + b.len() - 2).filter(|&degree| degree <= HIGHEST_DEGREE)?;
        let mut product = vec![Node::ZERO; degree + 1];
        for (i, &a) in a.iter().enumerate() {
            for (j, &b) in b.iter().enumerate() {
                let term = self.binary(times, a, b);
                product[i + j] = self.add(product[i + j], term);
            }
        }
        Some(product)
    }
}

fn termwise(a: &[Node], b: &[Node], mut combine: impl FnMut(Node, Node) -> Node) -> Series {
    let at = |series: &[Node], power: usize| series.get(power).copied().unwrap_or(Node::ZERO);
    (0..a.len().max(b.len())).map(|power| combine(at(a, power), at(b, power))).collect()
}

#[test]
fn means_by_moments_are_the_sums_over_the_probabilities() {
    use Family::{Binomial, Geometric, Poisson};
    let cases = [(Binomial, 17.0, 0.3), (Binomial, 4.0, 1.0), (Binomial, 4.0, 0.0)];
    for (family, size, theta) in
        [&cases[..], &[(Poisson, 1.0, 6.5), (Geometric, 1.0, 2.5)]].concat()
    {
        let mut graph = Graph::default();
        let value = {
            let (size, theta) = (graph.input(0), graph.input(1));
            graph.draw(Draw { family, id: 0, size, theta })
        };
        let shifted = graph.offset(value, -2.0);
        for power in 1..=6 {
            let raised = graph.with_constant(Binary::Pow, shifted, f64::from(power));
            let mean = graph.mean_over_draws(raised).unwrap();
            let found = graph.evaluate(&[mean], &[size, theta], &[])[0];
            let masses = family.masses(size, theta).unwrap();
            let sum: f64 = masses.iter().map(|(n, mass)| mass * (n - 2.0).powi(power)).sum();
            assert!((found - sum).abs() < 1e-9 * (1.0 + sum.abs()), "{family:?} {power}");
        }
        let root = graph.unary(super::Unary::Sqrt, value);
        assert_eq!(graph.mean_over_draws(root), None);
    }
}
