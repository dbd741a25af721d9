//! The forms of law that the lanes evaluate as they sum. What these cannot say is left to a tape.

use pulp::Simd;
use rustc_hash::FxHashMap;

use crate::expr::{Binary, Factored, Graph, Lanes, Node, Op};
use crate::sim::cost;
use crate::sim::vectors::{Unit, Vectors};

/// A number times a few registers. Mass action needs nothing from the tape.
#[derive(Clone, Copy)]
pub enum Law {
    Constant(f64),
    Linear(f64, usize),
    Bilinear(f64, usize, usize),
    /// `c a (a - 1)`.
    Pairs(f64, usize),
    /// `c a / (k + b)`, as in the laws of Hill and of Michaelis and Menten.
    Saturating(f64, usize, f64, usize),
}

impl Law {
    /// The laws, and the places of those that might be negative. `place` numbers what they read.
    pub fn all(
        graph: &mut Graph,
        nodes: &[Node],
        mut place: impl FnMut(Node) -> usize,
    ) -> (Vec<Self>, Vec<usize>) {
        let factored: Vec<Factored> = nodes.iter().map(|&node| graph.factor(node)).collect();
        let mut users = FxHashMap::<Node, usize>::default();
        factored
            .iter()
            .flat_map(|law| &law.factors)
            .for_each(|&f| *users.entry(f).or_default() += 1);
        let mut checked = Vec::new();
        let laws = factored.iter().zip(nodes).map(|(law, &node)| {
            if !graph.is_never_negative(law) {
                checked.push(place(node));
                return Self::Linear(1.0, place(node));
            }
            // A quotient that several laws share is better found once, by the tape.
            if let [ref others @ .., last] = law.factors[..]
                && let Op::Binary(Binary::Div, top, bottom) = graph.op(last)
                && users[&last] == 1
            {
                let (offset, bottom) = split_offset(graph, bottom);
                let top = graph.product(&[others, &[top]].concat());
                return Self::Saturating(law.scale, place(top), offset, place(bottom));
            }
            match law.factors[..] {
                [] => Self::Constant(law.scale),
                [a] => Self::Linear(law.scale, place(a)),
                [a, b] if graph.is_one_less(b, a) => Self::Pairs(law.scale, place(a)),
                [a, ref rest @ ..] => {
                    Self::Bilinear(law.scale, place(a), place(graph.product(rest)))
                }
            }
        });
        (laws.collect(), checked)
    }

    pub fn renumbered(self, register: impl Fn(usize) -> usize) -> Self {
        match self {
            Self::Constant(_) => self,
            Self::Linear(c, a) => Self::Linear(c, register(a)),
            Self::Bilinear(c, a, b) => Self::Bilinear(c, register(a), register(b)),
            Self::Pairs(c, a) => Self::Pairs(c, register(a)),
            Self::Saturating(c, a, k, b) => Self::Saturating(c, register(a), k, register(b)),
        }
    }

    /// Rough nanoseconds beyond those of any rate.
    pub fn extra_cost(&self) -> f64 {
        if let Self::Saturating(..) = self { cost::DIVISION } else { 0.0 }
    }

    #[inline(always)]
    pub fn value<S: Simd, const N: usize>(&self, unit: Unit<S, N>, r: &[Lanes]) -> Vectors<S, N> {
        match *self {
            Self::Constant(c) => unit.splat(c),
            Self::Linear(c, a) => unit.splat(c) * unit.load(&r[a]),
            Self::Bilinear(c, a, b) => unit.splat(c) * unit.load(&r[a]) * unit.load(&r[b]),
            Self::Pairs(c, a) => {
                unit.splat(c) * unit.load(&r[a]) * (unit.load(&r[a]) - unit.splat(1.0))
            }
            Self::Saturating(c, a, k, b) => {
                unit.splat(c) * unit.load(&r[a]) / (unit.splat(k) + unit.load(&r[b]))
            }
        }
    }
}

/// A node as a number plus another node.
fn split_offset(graph: &Graph, node: Node) -> (f64, Node) {
    let Op::Binary(Binary::Add, a, b) = graph.op(node) else { return (0.0, node) };
    match (graph.value(a), graph.value(b)) {
        (Some(offset), _) => (offset, b),
        (_, Some(offset)) => (offset, a),
        _ => (0.0, node),
    }
}
