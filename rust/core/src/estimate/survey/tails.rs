//! Counts whose tails may be power laws, so that a polynomial in them need have no mean.

use super::Survey;
use crate::estimate::problem::Problem;
use crate::expr::{Binary, Graph, Node};
use crate::stats::diagnostics::pareto_shape;

/// A tail is fitted to this share of the time, at so many of its quantiles.
const TAIL: f64 = 0.03;
const QUANTILES: usize = 128;
/// A tail that falls with a higher power than this leaves every basis its variance.
const STEEPEST: f64 = 20.0;

impl Survey {
    /// The species that are hardly pulled back from a hundred times their highest count, in some
    /// state that was seen. Only those can have a power law. Closed parts have none.
    pub fn runaways(&self, problem: &Problem, graph: &mut Graph) -> Vec<usize> {
        let network = &problem.network;
        let totals = problem.conservation.totals();
        let mut free = self.parts_species();
        free.extend(totals.iter().flatten().map(|entry| entry.0));
        let free: Vec<usize> = (0..self.ranges.len()).filter(|i| !free.contains(i)).collect();
        let laws: Vec<(usize, Node)> = network.laws().into_iter().enumerate().collect();
        let drifts = network.drifts(graph, &laws);
        let mut noises = vec![Node::ZERO; drifts.len()];
        for reaction in &network.reactions {
            reaction.species().for_each(|i| noises[i] = graph.add(noises[i], reaction.law));
        }
        let far_drifts = free.iter().map(|&species| {
            let count = 100.0 * (self.ranges[species].1 + 1.0);
            let far = graph.constant(count);
            // The power of a tail is the count times its drift, over its diffusion.
            let drift = graph
                .weighted_sum([(1.0, drifts[species]), (STEEPEST / count / 2.0, noises[species])]);
            let drift = graph.substitute(&[drift], |_, i| (i == species).then_some(far))[0];
            // Growth at a rate that does not rise with the count leaves an exponential tail.
            let near = graph.scale(2.0, drifts[species]);
            let faster = graph.binary(Binary::Max, near, Node::ZERO);
            graph.sub(drift, faster)
        });
        let far_drifts: Vec<Node> = far_drifts.collect();
        let mut grows = vec![false; free.len()];
        network.tape(graph, &far_drifts).for_each(self.glance().states(), |_, drifts| {
            grows.iter_mut().zip(drifts).for_each(|(grows, &drift)| *grows |= drift > 0.0);
        });
        free.into_iter().zip(grows).filter(|pair| pair.1).map(|pair| pair.0).collect()
    }

    /// The runaway species with the heaviest tail, and the Pareto shape of that. About a standard
    /// error is added, since the pilot has seen little of the tail.
    pub(super) fn heaviest_tail(
        &self,
        problem: &Problem,
        graph: &mut Graph,
    ) -> Option<(usize, f64)> {
        let shares: Vec<f64> = (0..=QUANTILES)
            .map(|i| 1.0 - TAIL * (1.0 - i as f64 / (QUANTILES + 1) as f64))
            .collect();
        let shapes = self.runaways(problem, graph).into_iter().map(|species| {
            let count = graph.input(species);
            let counts = self.sample.quantiles(graph, count, &shares);
            // Equal counts are spread evenly up to the next whole number.
            let spread = counts.chunk_by(|a, b| a == b).flat_map(|ties| {
                (0..ties.len()).map(|i| ties[0] - counts[0] + i as f64 / ties.len() as f64)
            });
            let shape = pareto_shape(&spread.skip(1).collect::<Vec<_>>());
            (species, shape.max(0.0) + (QUANTILES as f64).sqrt().recip())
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
