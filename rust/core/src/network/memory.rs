//! What a network keeps for good of the state that it starts from, as a latch does.

use std::collections::BTreeSet;

use super::{Conservation, Network};
use crate::expr::Graph;

type Total = Vec<(usize, f64)>;

/// Compares the states in which paths are when time stops mattering.
pub struct Memory {
    /// Without what can never fire.
    network: Network,
    pub(super) totals: Vec<Total>,
    /// A state with the totals of every path, and the species that are frozen in it.
    origin: Vec<f64>,
    frozen_at_origin: Vec<usize>,
}

impl Memory {
    pub fn new(graph: &mut Graph, network: &Network, origin: Vec<f64>) -> Self {
        let network = network.clone().active(graph);
        let (totals, frozen_at_origin) =
            (Conservation::of(&network).totals(), network.frozen(graph, &origin));
        Self { network, totals, origin, frozen_at_origin }
    }

    /// The species whose counts in `state` last, and would not be reached from other counts.
    pub(super) fn kept(&self, graph: &mut Graph, state: &[f64]) -> Vec<usize> {
        let mut frozen = self.network.frozen(graph, state);
        let drained = self.network.drained(graph, &frozen, state);
        frozen.retain(|species| !drained.contains(species));
        // Once the rest of a total has drained into one species, the total stands for it.
        for total in &self.totals {
            let last = only_one(total, |species| !drained.contains(&species));
            frozen.retain(|&species| Some(species) != last);
        }
        frozen
    }

    /// Whether some species looks like a latch: events alone set it, or it moves one way at the
    /// bidding of others.
    pub fn may_latch(&self, graph: &Graph) -> bool {
        let (network, steering) = (&self.network, self.network.steering());
        (0..network.species.len()).any(|species| {
            let changes = self.changes_of(species);
            let is_gated = |&(_, reaction): &(i64, usize)| {
                graph.inputs_of(&[network.reactions[reaction].law]).iter().any(|&i| i != species)
            };
            match changes.first() {
                None => steering.contains_key(&species),
                Some(first) => {
                    changes.iter().all(|change| change.0.signum() == first.0.signum())
                        && !steering.contains_key(&species)
                        && changes.iter().any(is_gated)
                }
            }
        })
    }

    /// Whether the same species are frozen in all states, and nothing is left that is to drain.
    pub fn is_at_rest(&self, graph: &mut Graph, states: &[Vec<f64>]) -> bool {
        let frozen = self.network.frozen(graph, &states[0]);
        self.frozen_at_origin.iter().all(|species| frozen.contains(species))
            && distinct(states).all(|state| self.network.frozen(graph, state) == frozen)
    }

    /// Takes out what is still to drain, which may be very slow to go. The totals that it is part of
    /// are shared out as at the origin.
    pub fn clear_leftovers(&self, state: &mut [f64]) {
        let mut pending = self.frozen_at_origin.clone();
        while let Some(species) = pending.pop() {
            if state[species] != self.origin[species] {
                state[species] = self.origin[species];
                let totals =
                    self.totals.iter().filter(|total| total.iter().any(|e| e.0 == species));
                pending.extend(totals.flatten().map(|entry| entry.0));
            }
        }
    }

    /// If all the states have one steady state, the place of the one that is furthest on its way.
    /// Otherwise a species whose lasting amount differs from path to path.
    pub fn common_fate(&self, graph: &mut Graph, states: &[Vec<f64>]) -> Result<usize, usize> {
        let mut kept_in = |state: &[f64]| -> BTreeSet<(usize, u64)> {
            let kept = self.kept(graph, state).into_iter();
            let kept = kept.filter(|species| !self.frozen_at_origin.contains(species));
            kept.map(|species| (species, state[species].to_bits())).collect()
        };
        let first = kept_in(&states[0]);
        for state in distinct(states) {
            if let Some(&(species, _)) = kept_in(state).symmetric_difference(&first).next() {
                return Err(species);
            }
        }
        for total in self.shares() {
            let value = |state: &[f64]| total.iter().map(|&(i, by)| by * state[i]).sum::<f64>();
            if states.iter().any(|state| value(state) != value(&states[0])) {
                return Err(total[0].0);
            }
        }
        let frozen = states.iter().map(|state| self.network.frozen(graph, state).len());
        let furthest = frozen.enumerate().max_by_key(|entry| entry.1).map_or(0, |entry| entry.0);
        let kept = first.into_iter().map(|entry| entry.0).collect();
        self.with_another_end(graph, &states[furthest], kept).map_or(Ok(furthest), Err)
    }

    /// One of the `kept` species that could have stopped at another count, on a path too rare to
    /// have been seen.
    fn with_another_end(
        &self,
        graph: &mut Graph,
        state: &[f64],
        mut kept: Vec<usize>,
    ) -> Option<usize> {
        let frozen = self.network.frozen(graph, state);
        kept.retain(|&species| {
            self.rival_counts(graph, state, species).into_iter().any(|count| {
                let mut rival = state.to_vec();
                rival[species] = count;
                self.network.frozen(graph, &rival).contains(&species)
            })
        });
        // A total fixes the last of its species.
        let is_open = |kept: &[usize], i: usize| kept.contains(&i) || !frozen.contains(&i);
        while let Some(fixed) = (self.totals.iter())
            .find_map(|total| only_one(total, |i| is_open(&kept, i)).filter(|i| kept.contains(i)))
        {
            kept.retain(|&species| species != fixed);
        }
        kept.first().copied()
    }

    /// The other counts that events give a species, and those from which a reaction leads to its
    /// present one. What has run out has none: if it can be made, the run reports its extinction.
    fn rival_counts(&self, graph: &mut Graph, state: &[f64], species: usize) -> Vec<f64> {
        let assigned = self.network.events.iter().flat_map(|event| &event.assignments.values);
        let assigned: Vec<_> = assigned.filter(|set| set.0 == species).map(|set| set.1).collect();
        let mut counts = graph.evaluate(&assigned, &self.origin, &[]);
        if state[species] > 0.0 {
            let changes = self.changes_of(species).into_iter();
            counts.extend(changes.map(|change| state[species] - change.0 as f64));
        }
        counts.retain(|&count| count >= 0.0 && count != state[species]);
        counts
    }

    /// If what is used up for good can end in several places, the totals that it is shared among.
    fn shares(&self) -> Vec<Total> {
        let mut rest = self.network.clone();
        let (steering, mut used_up) = (rest.steering(), BTreeSet::new());
        loop {
            let changes = || rest.reactions.iter().flat_map(|reaction| &reaction.changes);
            let made: BTreeSet<usize> = changes().filter(|c| c.1 > 0).map(|c| c.0).collect();
            let spent = changes().map(|change| change.0);
            let spent: Vec<usize> =
                spent.filter(|i| !made.contains(i) && !steering.contains_key(i)).collect();
            if spent.is_empty() {
                break;
            }
            used_up.extend(spent);
            rest.reactions.retain(|r| r.changes.iter().all(|change| !used_up.contains(&change.0)));
        }
        let mut totals = Conservation::of(&rest).totals();
        totals.retain(|total| !used_up.contains(&total[0].0));
        if totals.len() > self.totals.len() { totals } else { Vec::new() }
    }

    /// What each reaction that changes a species adds to it, with that reaction.
    fn changes_of(&self, species: usize) -> Vec<(i64, usize)> {
        let each = self.network.reactions.iter().enumerate().filter_map(|(index, reaction)| {
            reaction.changes.iter().find(|change| change.0 == species).map(|c| (c.1, index))
        });
        each.collect()
    }
}

/// The species of a total that passes a test, if just one does.
fn only_one(total: &Total, test: impl Fn(usize) -> bool) -> Option<usize> {
    let mut passing = total.iter().map(|entry| entry.0).filter(|&species| test(species));
    passing.next().filter(|_| passing.next().is_none())
}

fn distinct(states: &[Vec<f64>]) -> impl Iterator<Item = &Vec<f64>> {
    states.iter().enumerate().filter(|(i, state)| !states[..*i].contains(state)).map(|pair| pair.1)
}
