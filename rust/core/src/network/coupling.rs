//! Two copies of a network on one path, for differences between them.

use super::{Changes, Effect, Event, Network, Reaction};
use crate::expr::{Binary, Graph, Node};

impl Network {
    /// Nodes about this network, made to read the second half of [`Network::coupled`].
    pub fn on_twin(&self, graph: &mut Graph, nodes: &[Node]) -> Vec<Node> {
        graph.substitute(nodes, |graph, species| Some(graph.input(species + self.species.len())))
    }

    /// Anderson's split coupling with `twin`, which has other values: a reaction fires in both at
    /// the smaller rate, and in one alone at its excess.
    pub fn coupled(&self, graph: &mut Graph, twin: &Self) -> Self {
        let twin = twin.clone().rewritten(|nodes| self.on_twin(graph, nodes));
        let moved =
            |effect: &Effect| effect.relocated(|species| Some(species + self.species.len()));
        let sides = self.laws().into_iter().zip(twin.laws()).map(Into::into).collect();
        let mut reactions = Vec::new();
        for (own, other) in self.reactions.iter().zip(&twin.reactions) {
            let changes: Changes =
                other.changes.iter().map(|&(i, by)| (i + self.species.len(), by)).collect();
            let (bursts, mut both) = (moved(&other.bursts), own.bursts.clone());
            both.values.extend(&bursts.values);
            let shared = graph.binary(Binary::Min, own.law, other.law);
            for (changes, bursts, law) in [
                ([own.changes.as_slice(), &changes].concat(), both, shared),
                (own.changes.clone(), own.bursts.clone(), graph.sub(own.law, shared)),
                (changes, bursts, graph.sub(other.law, shared)),
            ] {
                reactions.push(Reaction { name: own.name.clone(), changes, bursts, law });
            }
        }
        let twin_events =
            twin.events.iter().map(|e| Event { assignments: moved(&e.assignments), ..e.clone() });
        let events = self.events.iter().cloned().chain(twin_events).collect();
        let twins = self.species.iter().map(|name| format!("{name}'"));
        let species: Vec<String> = self.species.iter().cloned().chain(twins).collect();
        Self { first_tally: species.len(), species, reactions, events, sides, reals: Vec::new() }
    }
}
