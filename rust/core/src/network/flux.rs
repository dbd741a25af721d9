//! The names by which an output reads the rate of a reaction.

use rustc_hash::FxHashMap;

use super::Network;
use crate::expr::{Graph, Node};

impl Network {
    /// The flux for each name: see [`named_reaction`](super::ModelBuilder::named_reaction).
    pub(super) fn fluxes(&self, graph: &mut Graph) -> FxHashMap<&str, Node> {
        let mut fluxes = FxHashMap::default();
        for reaction in &self.reactions {
            let name = reaction.name.rsplit_once(": ").map_or(&*reaction.name, |parts| parts.0);
            let net = [(" (forward)", 1.0), (" (reverse)", -1.0)]
                .into_iter()
                .find_map(|(suffix, sign)| Some((name.strip_suffix(suffix)?, sign)));
            for (name, sign) in [(name, 1.0)].into_iter().chain(net) {
                let flux = fluxes.entry(name).or_insert(Node::ZERO);
                *flux = graph.weighted_sum([(1.0, *flux), (sign, reaction.law)]);
            }
        }
        fluxes
    }
}
