//! The states just past those that were seen, where a fitted shadow function may be far off.

use super::Sample;
use crate::expr::{Graph, Node};
use crate::network::{Network, apply};
use crate::sim::State;
use crate::stats::Profile;
use crate::tasks;

/// A run is longer than its pilot, so it is the second step out that it may just fail to take.
const STEPS_OUT: usize = 2;
/// The standard deviations that any function reaches, and that the batches do show.
pub const ORDINARY: f64 = 6.0;

/// Each state is weighted by the time that its count takes to step back.
pub struct Edge(Sample);

impl Edge {
    /// From each species' lowest and highest count, by the likeliest reaction that leads further.
    pub fn of(graph: &Graph, network: &Network, sample: &Sample) -> Self {
        if !network.has_fixed_jumps() {
            let graph = &mut graph.clone();
            let averaged = network.averaged(graph);
            return Self::of(graph, &averaged, sample);
        }
        let tape = network.tape(graph, &network.laws());
        let mut changers = vec![Vec::new(); network.species.len()];
        for (index, reaction) in network.reactions.iter().enumerate() {
            reaction.changes.iter().for_each(|&(i, by)| changers[i].push((index, by.signum())));
        }
        let origins = sample.outermost();
        let walks = tasks::each(origins.states().enumerate(), |(index, origin)| {
            let (species, sign, mut state) = (index / 2, [-1, 1][index % 2], origin.to_vec());
            let (mut walk, mut registers) = (Sample::new(state.len()), tape.registers());
            let mut rates: Vec<f64> = tape.at(&state, &mut registers).collect();
            let towards = |sign: i64| {
                changers[species]
                    .iter()
                    .filter(move |changer| changer.1 == sign)
                    .map(|changer| changer.0)
            };
            for _ in 0..STEPS_OUT {
                let outward = towards(sign).filter(|&reaction| rates[reaction] > 0.0);
                let Some(reaction) = outward.max_by(|&a, &b| rates[a].total_cmp(&rates[b])) else {
                    break;
                };
                apply(&network.reactions[reaction].changes, 1.0, &mut state);
                rates = tape.at(&state, &mut registers).collect();
                let back: f64 = towards(-sign).map(|reaction| rates[reaction].max(0.0)).sum();
                if back > 0.0 && state.iter().all(|&count| count >= 0.0) {
                    walk.push(State::Row(&state), 1.0 / back, 0);
                }
            }
            walk
        });
        Self(Sample::joined(network.species.len(), walks))
    }

    /// For each function, the most that one visit adds to its integral over time, past the ordinary.
    pub fn excursions(
        &self,
        graph: &Graph,
        network: &Network,
        nodes: &[Node],
        profiles: &[Profile],
    ) -> Vec<f64> {
        let mut sizes = vec![0.0f64; nodes.len()];
        network.tape(graph, nodes).for_each(self.0.states(), |index, values| {
            for ((size, value), profile) in sizes.iter_mut().zip(values).zip(profiles) {
                let height = (value - profile.mean).abs() - ORDINARY * profile.variance.sqrt();
                *size = size.max(height * self.0.weights[index]);
            }
        });
        sizes
    }
}
