//! Whether the way from the initial state can have decided where a network ends.

use super::extinction::is_off;
use super::{Conservation, Network};
use crate::expr::Graph;

impl Network {
    /// Without the reactions that can never fire from `state` on.
    pub fn live_from(&self, graph: &mut Graph, state: &[f64]) -> Self {
        let mut frozen = vec![false; state.len()];
        self.frozen(graph, state).into_iter().for_each(|species| frozen[species] = true);
        let mut live = self.clone();
        live.reactions.retain(|reaction| !is_off(graph, reaction.law, &frozen, state));
        live
    }

    /// Whether anything may lower the count of a species.
    pub fn consumes(&self, species: usize) -> bool {
        let mut changes = self.reactions.iter().flat_map(|reaction| &reaction.changes);
        changes.any(|&(i, by)| i == species && by < 0) || self.steering().contains_key(&species)
    }

    /// The species that can change from `start` on, but not from `state` on.
    fn frozen_between(&self, graph: &mut Graph, start: &[f64], state: &[f64]) -> Vec<usize> {
        let mut frozen = self.frozen(graph, state);
        if !frozen.is_empty() {
            let at_first = self.frozen(graph, start);
            frozen.retain(|species| !at_first.contains(species));
        }
        frozen
    }

    /// Whether other paths from `start` may stop with other totals than the one that led to
    /// `state`. They cannot, if each direction that was lost on the way is that of a species which
    /// had to stop where it did: it drains away, or one reaction takes it to a limit of its own.
    pub fn may_have_fates(&self, graph: &mut Graph, start: &[f64], state: &[f64]) -> bool {
        let stopped = self.frozen_between(graph, start, state);
        if stopped.is_empty() {
            return false;
        }
        let (early, late) = (self.live_from(graph, start), self.live_from(graph, state));
        let frozen = self.frozen(graph, state);
        let drained = early.drained(graph, &frozen, state);
        let has_a_limit = |species: usize| {
            let changers =
                early.reactions.iter().filter(|r| r.changes.iter().any(|c| c.0 == species));
            let [only] = changers.collect::<Vec<_>>()[..] else { return false };
            let mut reads = graph.inputs_of(&[only.law]);
            reads.retain(|read| stopped.contains(read));
            reads == [species] && !early.steering().contains_key(&species)
        };
        let bound = stopped.iter().filter(|&&i| drained.contains(&i) || has_a_limit(i)).count();
        let directions = |network: &Self| Conservation::of(network).independent.len();
        directions(&early) > directions(&late) + bound
    }
}
