//! How parameters enter bursts, events and stoichiometries.

use rustc_hash::FxHashSet;

use super::{Network, Reduced};
use crate::expr::{Binary, Graph, Node, Op, Unary};

impl Reduced<'_> {
    /// The stoichiometries of simulated species that are made of parameters, by simulated species.
    pub fn coefficients(&self) -> Vec<(usize, Node)> {
        let all = self.model.coefficients.iter();
        all.filter_map(|&(i, node)| Some((self.species.binary_search(&i).ok()?, node))).collect()
    }

    /// The parameters that can affect a formula by way of the chain, in order. None if the laws are
    /// all that there is to look at.
    pub fn influences(&self, graph: &Graph, formula: Node) -> Option<Vec<usize>> {
        let (network, coefficients) = (&self.model.network, &self.model.coefficients);
        if network.has_fixed_jumps() && coefficients.is_empty() {
            return None;
        }
        let upstream = network.upstream(graph, graph.inputs_of(&[formula]));
        let matters = |species: usize| upstream.binary_search(&species).is_ok();
        let changers = network.reactions.iter().filter(|r| r.changes.iter().any(|c| matters(c.0)));
        let steering = network.steering().into_iter().filter(|entry| matters(entry.0));
        let nodes = (changers.map(|reaction| reaction.law))
            .chain(steering.flat_map(|entry| entry.1))
            .chain(coefficients.iter().filter(|entry| matters(entry.0)).map(|entry| entry.1));
        Some(graph.parameters_of(&nodes.collect::<Vec<_>>()))
    }

    /// The simulated bursts and events, with nodes that are still the model's.
    fn unbound_jumps(&self) -> Network {
        if self.model.network.has_fixed_jumps() { Network::default() } else { self.unbound() }
    }

    /// The parameters that move a trigger or a count, and so act in steps.
    pub fn stepped_parameters(&self, graph: &Graph) -> Vec<usize> {
        let mut pending = self.unbound_jumps().jump_nodes();
        pending.extend(self.coefficients().iter().map(|entry| entry.1));
        let (mut seen, mut stepped) = (FxHashSet::default(), Vec::new());
        while let Some(node) = pending.pop() {
            match graph.op(node) {
                _ if !seen.insert(node) => {}
                Op::Parameter(index) => stepped.push(index),
                Op::Draw(draw) => {
                    pending.extend(graph.thresholds(&[draw.theta]));
                    pending.extend(graph.draws_in(&[draw.theta]).iter().map(|inner| inner.size));
                    pending.push(draw.size);
                }
                op => pending.extend(op.operands()),
            }
        }
        stepped
    }

    /// None if a parameter moves the distribution of no draw. Otherwise a function of the simulated
    /// counts that is not zero where scores cannot show that: where a value that cannot be drawn
    /// becomes possible, or one draw sets the mean of another.
    pub fn draws_opened_by(&self, graph: &mut Graph, parameter: usize) -> Option<Node> {
        let mut opening = None;
        for draw in graph.draws_in(&self.unbound_jumps().jump_nodes()) {
            let variable = graph.parameter(parameter);
            let slope = graph.derivative(draw.theta, variable);
            if slope == Node::ZERO {
                continue;
            }
            let (spread, size) = (draw.spread(graph), graph.unary(Unary::Abs, slope));
            let is_certain = graph.binary(Binary::Equal, spread, Node::ZERO);
            let own = if graph.draws_in(&[draw.theta]).is_empty() {
                graph.mul(is_certain, size)
            } else {
                Node::ONE
            };
            opening = Some(graph.add(opening.unwrap_or(Node::ZERO), own));
        }
        opening.map(|node| self.bind(graph, &[node], &self.model.values)[0])
    }
}
