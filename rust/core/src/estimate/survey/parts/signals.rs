//! The *signals* through which the rest of a network feels a part, such as the rate at which it makes
//! a protein, and how parameters move them.

use super::Part;
use crate::estimate::problem::Problem;
use crate::expr::{Graph, Node};

/// Signals are limited, since each takes several solves and several functions of a basis.
const MOST_SIGNALS: usize = 6;

impl Part {
    /// The outputs and the other species' rate laws, as functions of the part.
    pub(super) fn signals(&self, problem: &Problem, graph: &mut Graph) -> Vec<Node> {
        let outside = problem.network.reactions.iter().filter(|r| !r.changes_any(&self.species));
        let felt: Vec<Node> =
            problem.outputs.iter().copied().chain(outside.map(|r| r.law)).collect();
        self.standardised(graph, &felt)
    }

    /// Their slopes by the parameters of a sensitivity.
    pub(super) fn slopes_of_signals(&self, problem: &Problem, graph: &mut Graph) -> Vec<Node> {
        let mut slopes = Vec::new();
        for of in problem.slopes(graph, &problem.parameters) {
            let outside = of.laws.iter().filter(|law| !self.has(problem, law.0));
            slopes.extend(outside.map(|law| law.1).chain(of.outputs));
        }
        self.standardised(graph, &slopes)
    }

    /// By parameter, the functions whose means are the derivatives of those of the `targets`.
    pub(super) fn pushes(
        &self,
        problem: &Problem,
        graph: &mut Graph,
        targets: &[Node],
    ) -> Vec<Vec<Node>> {
        if problem.parameters.is_empty() {
            return Vec::new();
        }
        let potentials = self.truncated.potentials(graph, targets);
        let each = problem.slopes(graph, &problem.parameters).into_iter().map(|mut of| {
            of.laws.retain(|law| self.has(problem, law.0));
            let pushes = potentials.iter().map(|&g| self.push_on(graph, problem, g, &of.laws));
            pushes.filter(|&push| push != Node::ZERO).collect()
        });
        each.collect()
    }

    /// By parameter, the most standard deviations by which a unit of it moves a count or a signal.
    pub fn leverages(&self, problem: &Problem, graph: &mut Graph) -> Vec<f64> {
        let counts: Vec<Node> = self.species.iter().map(|&index| graph.input(index)).collect();
        let targets = [self.standardised(graph, &counts), self.signals(problem, graph)].concat();
        let each = self.pushes(problem, graph, &targets).into_iter().map(|pushes| {
            self.law.profiles(graph, &pushes).iter().map(|by| by.mean.abs()).fold(0.0, f64::max)
        });
        each.collect()
    }

    fn has(&self, problem: &Problem, reaction: usize) -> bool {
        problem.network.reactions[reaction].changes_any(&self.species)
    }

    /// Of nodes of the whole network, those that vary with the part, each with a mean of 0 and a
    /// variance of 1 under its distribution. Multiples of one function are kept once.
    fn standardised(&self, graph: &mut Graph, nodes: &[Node]) -> Vec<Node> {
        let mut distinct = Vec::new();
        for node in self.narrowed(graph, nodes) {
            let factors = graph.factor(node).factors;
            let node = graph.product(&factors);
            if !factors.is_empty() && !distinct.contains(&node) && distinct.len() < MOST_SIGNALS {
                distinct.push(node);
            }
        }
        let each = distinct.iter().zip(self.law.profiles(graph, &distinct));
        let varying = each.filter(|(_, profile)| profile.variance.is_normal());
        let standard = varying.map(|(&node, profile)| {
            let centred = graph.offset(node, -profile.mean);
            graph.scale(profile.variance.sqrt().recip(), centred)
        });
        standard.collect()
    }

    /// `(∂Q/∂p) g`, given the slopes of the part's rate laws by their places in the whole network.
    fn push_on(
        &self,
        graph: &mut Graph,
        problem: &Problem,
        g: Node,
        slopes: &[(usize, Node)],
    ) -> Node {
        slopes.iter().fold(Node::ZERO, |sum, &(reaction, slope)| {
            let changes = &problem.network.reactions[reaction].changes;
            let after = graph.substitute(&[g], |graph, place| {
                let by = changes.iter().find(|change| change.0 == self.species[place])?.1;
                let count = graph.input(place);
                Some(graph.offset(count, by as f64))
            });
            let (jump, slope) = (graph.sub(after[0], g), self.narrowed(graph, &[slope])[0]);
            graph.add_product(sum, slope, jump)
        })
    }
}
