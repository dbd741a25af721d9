//! Poisson's equation for the best linear approximation of the laws.
//!
//! It is sparse at any size. Its solution shows which species matter to an output, and is a slow
//! variable even where every single species looks fast, as in a long cascade.

use nalgebra::{DMatrix, DVector};

use super::Sample;
use crate::expr::{Graph, Node};
use crate::matrix::SparseLu;
use crate::network::{Conservation, Network};

#[derive(Clone, Debug, Default)]
pub struct Linearisation {
    /// The solutions for some of the outputs.
    pub slow_variables: Vec<Node>,
    /// For each species, its largest part in a solution, from 0 to 1.
    pub relevance: Vec<f64>,
    /// The largest variance over rate of diffusion among the slow variables. For an oscillator
    /// this is the time in which the phase is lost.
    pub diffusion_time: f64,
}

impl Linearisation {
    pub fn new(
        graph: &mut Graph,
        network: &Network,
        conservation: &Conservation,
        sample: &Sample,
        outputs: &[Node],
    ) -> Self {
        const MOST_OUTPUTS: usize = 8;
        let (species, exact) = (network.species.len(), network);
        let network = &*exact.averaged(graph);
        let (laws, counts) = (network.laws(), network.counts(graph));
        let chosen: Vec<Node> =
            outputs.iter().rev().step_by(outputs.len().div_ceil(MOST_OUTPUTS)).copied().collect();
        let sample = sample.thinned(2048);
        let profiles = sample.profiles(graph, &[&counts[..], &laws, &chosen].concat());
        let means: Vec<f64> = profiles.iter().map(|profile| profile.mean).collect();
        let gradients = regress(graph, network, &sample, &[&laws[..], &chosen].concat(), &means);
        let (law_gradients, output_gradients) = gradients.split_at(laws.len());
        let solutions = solve(network, conservation, law_gradients, output_gradients);

        let mut relevance = vec![0.0f64; species];
        for weights in &solutions {
            let parts = (0..species).map(|i| weights[i].abs() * profiles[i].variance.sqrt());
            let largest = parts.clone().fold(f64::MIN_POSITIVE, f64::max);
            relevance
                .iter_mut()
                .zip(parts)
                .for_each(|(most, part)| *most = most.max(part / largest));
        }
        graph.inputs_of(outputs).into_iter().for_each(|read| relevance[read] = 1.0);

        let slow_variables: Vec<Node> = solutions
            .iter()
            .map(|weights| graph.weighted_sum(weights.iter().copied().zip(counts.clone())))
            .collect();
        let spreads = sample.profiles(graph, &slow_variables);
        let times = solutions.iter().zip(spreads).map(|(weights, spread)| {
            if !exact.has_fixed_jumps() {
                let diffusion = exact.diffusion(graph, weights);
                return spread.variance / sample.profiles(graph, &[diffusion])[0].mean;
            }
            spread.variance / network.mean_diffusion(&means[species..], |i| weights[i])
        });
        let diffusion_time = times.filter(|time| time.is_finite()).fold(0.0, f64::max);
        Self { slow_variables, relevance, diffusion_time }
    }
}

type Gradient = Vec<(usize, f64)>;

/// Regresses each node on the species that it reads. `means` has the counts, then the nodes.
fn regress(
    graph: &Graph,
    network: &Network,
    sample: &Sample,
    nodes: &[Node],
    means: &[f64],
) -> Vec<Gradient> {
    // Past this many species, correlations between them are left out.
    const MOST_JOINT: usize = 12;
    let reads: Vec<Vec<usize>> = nodes.iter().map(|&node| graph.inputs_of(&[node])).collect();
    let blocks = reads.iter().enumerate().flat_map(|(node, read)| {
        read.chunks(if read.len() <= MOST_JOINT { MOST_JOINT } else { 1 })
            .map(move |block| (node, block))
    });
    let mut blocks: Vec<_> = blocks
        .map(|(node, read)| {
            (node, read, DMatrix::zeros(read.len(), read.len()), DVector::zeros(read.len()))
        })
        .collect();
    network.tape(graph, nodes).for_each(sample.states(), |index, values| {
        let (state, weight) = (sample.state(index), sample.weights[index]);
        for (node, read, gram, right) in &mut blocks {
            for (i, &a) in read.iter().enumerate() {
                let scaled = weight * (state[a] - means[a]);
                right[i] += scaled * (values[*node] - means[state.len() + *node]);
                read.iter()
                    .enumerate()
                    .for_each(|(j, &b)| gram[(i, j)] += scaled * (state[b] - means[b]));
            }
        }
    });
    let mut gradients = vec![Gradient::new(); nodes.len()];
    for (node, read, mut gram, right) in blocks {
        // A small ridge copes with species that are constant or tied by a total.
        gram.set_diagonal(&gram.diagonal().map(|variance: f64| variance * (1.0 + 1e-9) + 1e-200));
        if let Some(factor) = gram.cholesky() {
            gradients[node].extend(read.iter().copied().zip(factor.solve(&right).iter().copied()));
        }
    }
    gradients
}

/// Solves Jᵀθ = -∇f in the independent species. Gives θ over all species, scaled to at most 1.
fn solve(
    network: &Network,
    conservation: &Conservation,
    laws: &[Gradient],
    outputs: &[Gradient],
) -> Vec<Vec<f64>> {
    let (independent, size) = (&conservation.independent, conservation.independent.len());
    let reduce = |gradient: &Gradient| -> Gradient {
        gradient.iter().flat_map(|&(i, slope)| conservation.free_slopes(i, slope)).collect()
    };
    let mut entries = Vec::new();
    for (reaction, gradient) in network.reactions.iter().zip(laws) {
        let changes = conservation.free_changes(&reaction.changes);
        for (row, slope) in reduce(gradient) {
            entries.extend(changes.iter().map(|&(column, by)| (row, column, slope * by as f64)));
        }
    }
    // A trace of decay keeps the matrix regular when a species never moved.
    let decay =
        1e-12 * entries.iter().fold(1e-100, |largest: f64, entry| largest.max(entry.2.abs()));
    entries.extend((0..size).map(|i| (i, i, -decay)));
    let Some(factors) = SparseLu::new(size, &entries) else { return Vec::new() };
    let solutions = outputs.iter().filter_map(|gradient| {
        let mut right = vec![0.0; size];
        reduce(gradient).into_iter().for_each(|(row, slope)| right[row] -= slope);
        let solution = factors.solve(&right);
        let largest = solution.iter().fold(0.0, |largest: f64, weight| largest.max(weight.abs()));
        let mut weights = vec![0.0; network.species.len()];
        independent
            .iter()
            .zip(solution.iter())
            .for_each(|(&species, weight)| weights[species] = weight / largest);
        weights.iter().all(|weight| weight.is_finite()).then_some(weights)
    });
    solutions.collect()
}
