//! The derivatives of a problem's rate laws and functions by its parameters.

use super::Problem;
use crate::expr::{Graph, Node};
use crate::shadow::Response;

/// The derivatives by one parameter: of the rate laws that have one, by reaction, and of each
/// output.
pub struct Slopes {
    pub laws: Vec<(usize, Node)>,
    pub outputs: Vec<Node>,
    /// Whether the parameter makes a new outcome of a draw possible. See
    /// [`draws_opened_by`](crate::network::Reduced::draws_opened_by).
    pub draws: Option<Node>,
}

impl Slopes {
    /// `∂f/∂p + (∂Q/∂p) ĝ`, where `score` is the parameter's place among the scores.
    pub fn first_term(
        &self,
        graph: &mut Graph,
        (output, score): (usize, usize),
        response: &Response,
    ) -> Node {
        let draws = response.draws.get(&score).copied().unwrap_or(Node::ZERO);
        let direct = graph.add(self.outputs[output], draws);
        self.laws.iter().fold(direct, |sum, &(reaction, slope)| {
            graph.add_product(sum, slope, response.jumps[reaction])
        })
    }
}

impl Problem<'_> {
    /// The slopes by each parameter, at the model's values.
    pub fn slopes(&self, graph: &mut Graph, parameters: &[usize]) -> Vec<Slopes> {
        let (model, laws) = (self.reduced.model, self.reduced.laws());
        let mut readers = vec![Vec::new(); model.values.len()];
        for (reaction, &law) in laws.iter().enumerate() {
            graph.parameters_of(&[law]).into_iter().for_each(|index| readers[index].push(reaction));
        }
        let slopes = parameters.iter().map(|&index| {
            let variable = graph.parameter(index);
            let formulas =
                readers[index].iter().map(|&reaction| &laws[reaction]).chain(&self.formulas);
            let slopes: Vec<Node> =
                formulas.map(|&node| graph.derivative(node, variable)).collect();
            let mut slopes = self.reduced.bind(graph, &slopes, &model.values);
            let outputs = slopes.split_off(readers[index].len());
            let draws = self.reduced.draws_opened_by(graph, index);
            let laws = readers[index].iter().copied().zip(slopes);
            Slopes { laws: laws.filter(|slope| slope.1 != Node::ZERO).collect(), outputs, draws }
        });
        slopes.collect()
    }
}
