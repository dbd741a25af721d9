//! Rate laws as a number times factors, the form that the kernels fuse.

use rustc_hash::FxHashSet;

use super::{Binary, Graph, Node, Op, Unary};

/// Shared products could unfold without end, so factoring stops after this many steps.
const MOST_STEPS: usize = 32;

#[derive(Clone, Debug)]
pub struct Factored {
    pub scale: f64,
    /// In order, so that equal products have equal lists.
    pub factors: Vec<Node>,
}

impl Graph {
    /// Reorders only the outermost product, which keeps its sign and its zeros.
    pub fn factor(&mut self, root: Node) -> Factored {
        let (mut scale, mut factors, mut divisors) = (1.0, Vec::new(), Vec::new());
        let mut pending = vec![root];
        let mut steps = 0;
        while let Some(node) = pending.pop() {
            steps += 1;
            match self.op(node) {
                Op::Constant(bits) => scale *= f64::from_bits(bits),
                _ if steps > MOST_STEPS => factors.push(node),
                Op::Binary(Binary::Mul, a, b) if a != b || matches!(self.op(a), Op::Input(_)) => {
                    pending.extend([a, b]);
                }
                Op::Binary(Binary::MulOrZero, a, b) if self.is_finite(a) && self.is_finite(b) => {
                    pending.extend([a, b]);
                }
                Op::Binary(Binary::Div, a, b) => {
                    match self.value(b) {
                        Some(divisor) => scale /= divisor,
                        None => divisors.push(b),
                    }
                    pending.push(a);
                }
                _ => factors.push(node),
            }
        }
        factors.sort_unstable();
        for divisor in divisors {
            let dividend = factors.pop().unwrap_or(Node::ONE);
            factors.push(self.div(dividend, divisor));
        }
        Factored { scale, factors }
    }

    /// Whether a node is a short polynomial, in which no zero can meet an infinity.
    fn is_finite(&self, root: Node) -> bool {
        let mut pending = vec![root];
        for _ in 0..MOST_STEPS {
            match pending.pop().map(|node| self.op(node)) {
                None => return true,
                Some(Op::Input(_)) => {}
                Some(Op::Constant(bits)) if f64::from_bits(bits).is_finite() => {}
                Some(Op::Binary(
                    Binary::Add | Binary::Sub | Binary::Mul | Binary::MulOrZero,
                    a,
                    b,
                )) => pending.extend([a, b]),
                Some(_) => return false,
            }
        }
        false
    }

    pub fn product(&mut self, factors: &[Node]) -> Node {
        factors.iter().fold(Node::ONE, |product, &factor| self.mul(product, factor))
    }

    /// The input and the number in `input + number`, if the node has that form.
    pub fn as_shifted_input(&self, node: Node) -> Option<(usize, f64)> {
        let (input, shift) = match self.op(node) {
            Op::Binary(Binary::Add, a, b) => (a, self.value(b)?),
            Op::Binary(Binary::Sub, a, b) => (a, -self.value(b)?),
            _ => (node, 0.0),
        };
        match self.op(input) {
            Op::Input(index) => Some((index, shift)),
            _ => None,
        }
    }

    /// Whether `node` is `count - 1`, and that is an input.
    pub fn is_one_less(&self, node: Node, count: Node) -> bool {
        matches!(self.op(count), Op::Input(input) if self.as_shifted_input(node) == Some((input, -1.0)))
    }

    /// Whether the form of a law shows that no counts can make it negative.
    pub fn is_never_negative(&self, law: &Factored) -> bool {
        if law.factors.iter().all(|&factor| matches!(self.op(factor), Op::Input(_))) {
            return law.scale >= 0.0;
        }
        let mut safe = FxHashSet::default();
        for node in self.reachable(&law.factors) {
            let is_safe = match self.op(node) {
                Op::Constant(bits) => f64::from_bits(bits) >= 0.0,
                Op::Input(_)
                | Op::Draw(_)
                | Op::Unary(Unary::Abs | Unary::Sqrt | Unary::Exp, _) => true,
                Op::Binary(Binary::Sub, ..) => false,
                Op::Binary(_, a, b) | Op::Select(_, a, b) => safe.contains(&a) && safe.contains(&b),
                _ => false,
            };
            if is_safe {
                safe.insert(node);
            }
        }
        // In a falling factorial, a factor is negative only where an earlier one is zero.
        let shifts: Vec<_> = law.factors.iter().map(|&node| self.as_shifted_input(node)).collect();
        let falls = |shift: &Option<(usize, f64)>| {
            shift.is_some_and(|(input, by)| {
                by.fract() == 0.0 && shifts.contains(&Some((input, by + 1.0)))
            })
        };
        law.scale >= 0.0
            && law
                .factors
                .iter()
                .zip(&shifts)
                .all(|(node, shift)| safe.contains(node) || falls(shift))
    }
}
