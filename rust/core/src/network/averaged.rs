//! Drift and diffusion, with bursts and events at their means. These guide choices, so where a mean
//! is not known a typical draw stands in for it.

use std::borrow::Cow;

use super::{Effect, Network, Reaction};
use crate::expr::{Binary, Graph, Node};

fn mean(graph: &mut Graph, node: Node) -> Node {
    graph.mean_over_draws(node).unwrap_or_else(|| graph.with_typical_draws(&[node])[0])
}

impl Network {
    /// A network of fixed jumps with the same drift.
    pub fn averaged(&self, graph: &mut Graph) -> Cow<'_, Self> {
        if self.has_fixed_jumps() {
            return Cow::Borrowed(self);
        }
        let mut reactions = Vec::new();
        for step in self.moves(graph) {
            let name = &self.reactions[step.reactions[0]].name;
            let mut add = |changes, law| {
                reactions.push(Reaction {
                    name: name.clone(),
                    changes,
                    bursts: Effect::default(),
                    law,
                });
            };
            add(step.changes, step.rate);
            for (species, increment) in step.leaps {
                let size = mean(graph, increment);
                for sign in [1, -1] {
                    let signed = graph.scale(sign as f64, size);
                    let part = graph.binary(Binary::Max, signed, Node::ZERO);
                    add(vec![(species, sign)], graph.mul(part, step.rate));
                }
            }
        }
        reactions.retain(|reaction| !reaction.changes.is_empty() && reaction.law != Node::ZERO);
        Cow::Owned(Self { reactions, events: Vec::new(), ..self.clone() })
    }

    /// The rate of change of each count, if the given reactions fire at the given rates.
    pub fn drifts(&self, graph: &mut Graph, rates: &[(usize, Node)]) -> Vec<Node> {
        let mut terms = vec![Vec::new(); self.species.len()];
        let mut add = |reaction: &Reaction, rate: Node| {
            reaction
                .changes
                .iter()
                .for_each(|&(species, by)| terms[species].push((by as f64, rate)));
        };
        if self.has_fixed_jumps() {
            rates.iter().for_each(|&(reaction, rate)| add(&self.reactions[reaction], rate));
        } else {
            let fired = rates.iter().map(|&(i, law)| Reaction { law, ..self.reactions[i].clone() });
            let network = Self { reactions: fired.collect(), ..self.clone() };
            network.averaged(graph).reactions.iter().for_each(|part| add(part, part.law));
        }
        terms.into_iter().map(|terms| graph.weighted_sum(terms)).collect()
    }

    /// For fixed jumps, the mean of [`diffusion`](Self::diffusion), given the mean of each rate.
    pub fn mean_diffusion(&self, rates: &[f64], weight: impl Fn(usize) -> f64) -> f64 {
        let each = self.reactions.iter().zip(rates).map(|(reaction, rate)| {
            let jump: f64 = reaction.changes.iter().map(|&(i, by)| weight(i) * by as f64).sum();
            rate * jump * jump / 2.0
        });
        each.sum()
    }

    /// Half the rate at which jumps add variance to a weighted sum of the counts.
    pub fn diffusion(&self, graph: &mut Graph, weights: &[f64]) -> Node {
        self.moves(graph).into_iter().fold(Node::ZERO, |sum, step| {
            let jump = step.increment_of(graph, |species| weights[species]);
            let square = graph.mul(jump, jump);
            let square = mean(graph, square);
            let half = graph.scale(0.5, square);
            graph.add_product(sum, half, step.rate)
        })
    }
}
