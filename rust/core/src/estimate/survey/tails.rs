//! Counts whose tails may be power laws, so that a polynomial in them need have no mean.

use super::Survey;
use crate::estimate::problem::Problem;
use crate::expr::{Graph, Node};
use crate::stats::diagnostics::pareto_shape;

/// A tail is fitted to this share of the time, at this many of its quantiles.
const TAIL: f64 = 0.03;
const QUANTILES: usize = 128;
/// A tail that falls with a higher power than this leaves every basis its variance.
const STEEPEST: f64 = 20.0;

/// A species that can have a power law.
pub struct Runaway {
    species: usize,
    /// The Pareto shape that its mean drift and diffusion would give alone.
    shape: f64,
}

impl Survey {
    /// The species that are hardly pulled back from a hundred times their highest count, in some
    /// state that was seen. Only those can have a power law. Closed parts have none.
    pub fn runaways(&self, problem: &Problem, graph: &mut Graph) -> Vec<Runaway> {
        let network = &problem.network;
        let mut bounded = self.parts_species();
        bounded.extend(problem.conservation.totals().iter().flatten().map(|entry| entry.0));
        let free: Vec<usize> = (0..self.ranges.len()).filter(|i| !bounded.contains(i)).collect();
        let laws: Vec<(usize, Node)> = network.laws().into_iter().enumerate().collect();
        let drifts = network.drifts(graph, &laws);
        let mut turnovers = vec![Node::ZERO; drifts.len()];
        for reaction in &network.reactions {
            reaction.species().for_each(|i| turnovers[i] = graph.add(turnovers[i], reaction.law));
        }
        // The power of a tail is the drift back, over the diffusion divided by the count.
        let nodes = free.iter().flat_map(|&species| {
            let count = 100.0 * (self.ranges[species].1 + 1.0);
            let (far, noise) =
                (graph.constant(count), graph.scale(0.5 / count, turnovers[species]));
            let there =
                graph.substitute(&[drifts[species], noise], |_, i| (i == species).then_some(far));
            [there[0], there[1], drifts[species]]
        });
        let (nodes, sample): (Vec<Node>, _) = (nodes.collect(), self.glance());
        let mut runs_away = vec![false; free.len()];
        network.tape(graph, &nodes).for_each(sample.states(), |_, values| {
            for (runs_away, [far, noise, near]) in runs_away.iter_mut().zip(values.as_chunks().0) {
                // Growth at a rate that does not rise with the count leaves an exponential tail.
                *runs_away |= far + STEEPEST * noise > 2.0 * near.max(0.0);
            }
        });
        let means = sample.profiles(graph, &nodes);
        let each = free.into_iter().zip(means.as_chunks().0).zip(runs_away);
        let runaways = each.filter(|entry| entry.1).map(|((species, [far, noise, _]), _)| {
            Runaway { species, shape: noise.mean / -far.mean }
        });
        runaways.collect()
    }

    /// The runaway species with the heaviest tail, and the Pareto shape of that.
    pub(super) fn heaviest_tail(
        &self,
        problem: &Problem,
        graph: &mut Graph,
    ) -> Option<(usize, f64)> {
        let shares: Vec<f64> = (0..=QUANTILES)
            .map(|i| 1.0 - TAIL * (1.0 - i as f64 / (QUANTILES + 1) as f64))
            .collect();
        let shapes = self.runaways(problem, graph).into_iter().map(|Runaway { species, shape }| {
            let count = graph.input(species);
            let counts = self.sample.quantiles(graph, count, &shares);
            // Equal counts are spread evenly up to the next whole number.
            let spread = counts.chunk_by(|a, b| a == b).flat_map(|ties| {
                (0..ties.len()).map(|i| ties[0] - counts[0] + i as f64 / ties.len() as f64)
            });
            // About a standard error is added, since the pilot has seen little of the tail.
            let fitted = pareto_shape(&spread.skip(1).collect::<Vec<_>>()).max(0.0);
            (species, shape.max(fitted + (QUANTILES as f64).sqrt().recip()))
        });
        shapes.max_by(|a, b| a.1.total_cmp(&b.1))
    }

    /// The highest power of a count with which an output grows, and at least 1.
    pub(super) fn growth_of_outputs(
        &self,
        problem: &Problem,
        graph: &mut Graph,
        species: usize,
    ) -> f64 {
        let [near, far] = [10.0, 100.0].map(|times| {
            let mut state = self.states[0].clone();
            state[species] = times * (self.ranges[species].1 + 1.0);
            graph.evaluate(&problem.outputs, &state, &[])
        });
        let powers = near.iter().zip(far).map(|(near, far)| (far / near).abs().log10().round());
        powers.fold(1.0, f64::max)
    }
}
