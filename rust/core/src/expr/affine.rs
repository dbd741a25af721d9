//! Recognising a weighted sum of inputs.

use rustc_hash::FxHashMap;

use super::{Binary, Graph, Node, Op};

impl Graph {
    /// The slope by each input, if the root is a constant plus multiples of inputs.
    pub fn affine(&self, root: Node) -> Option<FxHashMap<usize, f64>> {
        let (mut weights, mut slopes) = (FxHashMap::from_iter([(root, 1.0)]), FxHashMap::default());
        for node in self.reachable(&[root]).into_iter().rev() {
            let weight = weights.get(&node).copied().unwrap_or(0.0);
            let mut pass =
                |to: Node, factor: f64| *weights.entry(to).or_default() += weight * factor;
            match self.op(node) {
                Op::Constant(_) => {}
                Op::Input(index) => drop(slopes.insert(index, weight)),
                Op::Binary(op @ (Binary::Add | Binary::Sub), a, b) => {
                    pass(a, 1.0);
                    pass(b, if op == Binary::Add { 1.0 } else { -1.0 });
                }
                Op::Binary(Binary::Mul, a, b) => pass(b, self.value(a)?),
                Op::Binary(Binary::Div, a, b) => pass(a, 1.0 / self.value(b)?),
                _ => return None,
            }
        }
        Some(slopes)
    }
}
