//! How `Qĝ` answers to a change in a law, or in the distribution of a draw.

use std::collections::BTreeMap;

use crate::expr::{Graph, Node};
use crate::network::Move;

#[derive(Clone, Default)]
pub struct Response {
    /// By reaction, the mean change of ĝ in a firing.
    pub jumps: Vec<Node>,
    /// By score, the sum over reactions of the rate times the mean of that change times the score
    /// of the draws.
    pub draws: BTreeMap<usize, Node>,
}

impl Response {
    /// From the mean change of ĝ in each move. `function` gives ĝ, if a move has scores.
    pub(super) fn new(
        graph: &mut Graph,
        (moves, jumps): (&[Move], Vec<Node>),
        function: impl Fn(&mut Graph) -> Node,
    ) -> Self {
        let mut response = Self::default();
        for (step, jump) in moves.iter().zip(jumps) {
            for &reaction in &step.reactions {
                let reactions = response.jumps.len().max(reaction + 1);
                response.jumps.resize(reactions, Node::ZERO);
                let sum = &mut response.jumps[reaction];
                *sum = graph.add_product(*sum, step.share, jump);
            }
            for &(score, node) in &step.scores {
                let before = function(graph);
                let after = step.shift(graph, &[before])[0];
                let change = graph.sub(after, before);
                let product = graph.mul(node, change);
                let mean =
                    graph.mean_over_draws(product).unwrap_or_else(|| graph.constant(f64::NAN));
                let sum = response.draws.entry(score).or_insert(Node::ZERO);
                *sum = graph.add_product(*sum, step.rate, mean);
            }
        }
        response
    }
}
