//! Poisson's equation on a finite set of states, by sparse LU.
//!
//! Moves out of the set are dropped from the finite chain. The true generator is still what is
//! applied to the solution, so the edge costs variance and never correctness.

use std::sync::Arc;

use faer::Mat;
use faer::linalg::solvers::Solve;
use faer::sparse::linalg::solvers::Lu;
use faer::sparse::{SparseColMat, Triplet};

use rayon::prelude::*;

use super::states::StateSet;
use super::{Bounds, Halt, Sample, Solution, Solver, unless_halted};
use crate::error::{Error, Result, require};
use crate::expr::{Graph, Node, Table};
use crate::network::{Conservation, Move, Network};

const MOST_STATES: usize = 1_000_000;
/// The most states times functions to solve for.
const MOST_ENTRIES: usize = 1 << 26;
/// The edge is negligible when it can move no count's mean by this many standard deviations.
const NEGLIGIBLE: f64 = 1e-9;

/// Where a set starts, and how far it may grow.
#[derive(Clone)]
pub struct Growth {
    pub bounds: Bounds,
    /// Species whose bounds are not to move.
    pub fixed: Vec<bool>,
    pub anchor: Vec<f64>,
    pub conservation: Conservation,
    /// Rough nanoseconds that it may cost.
    pub allowance: f64,
    /// The number of functions that will be solved for.
    pub targets: usize,
}

impl Growth {
    /// Rough nanoseconds to build and solve a set. The dense work is on its cross-section.
    fn cost(&self, states: f64, widths: &[f64]) -> f64 {
        let dense = match widths {
            [longest, second, rest @ ..] => {
                let section = (states / longest).max(states.sqrt().min(*second));
                section.powi(3)
                    * (longest / second)
                    * if rest.iter().all(|&w| w < 4.0) { 6.0 } else { 1.5 }
            }
            _ => 0.0,
        };
        states * (2000.0 + 150.0 * self.targets as f64) + dense
    }

    /// The most states that the allowance pays for, in a box of these widths.
    fn most_states(&self, widths: &[f64]) -> usize {
        let mut most = MOST_STATES.min(MOST_ENTRIES / self.targets.max(1));
        while most > 0 && self.cost(most as f64, widths) > self.allowance {
            most = most * 9 / 10;
        }
        most
    }
}

/// The finite chain, factorised.
struct Chain {
    set: StateSet,
    /// Of the transposed generator, with the anchor's diagonal lowered to make it regular.
    factors: Lu<usize, f64>,
    probabilities: Vec<f64>,
}

impl Chain {
    fn new(set: StateSet) -> Option<Self> {
        let size = set.states.len();
        let mut diagonal = vec![0.0; size];
        set.transitions.iter().for_each(|&(from, _, rate)| diagonal[from] -= rate);
        diagonal[0] = if size == 1 { -1.0 } else { 2.0 * diagonal[0] };
        let moves = set.transitions.iter().map(|&(from, to, rate)| Triplet::new(to, from, rate));
        let entries: Vec<_> =
            moves.chain((0..size).map(|i| Triplet::new(i, i, diagonal[i]))).collect();
        let factors =
            SparseColMat::try_new_from_triplets(size, size, &entries).ok()?.sp_lu().ok()?;
        let visits = factors.solve(Mat::from_fn(size, 1, |i, _| if i == 0 { -1.0 } else { 0.0 }));
        // With the anchor far from the mass the matrix is nearly singular, and the sign is lost.
        let total = visits.sum();
        let probabilities: Vec<f64> = (0..size).map(|i| (visits[(i, 0)] / total).abs()).collect();
        total.is_finite().then_some(Self { set, factors, probabilities })
    }

    fn mean(&self, of: impl Fn(usize) -> f64) -> f64 {
        self.probabilities
            .iter()
            .enumerate()
            .map(|(state, probability)| probability * of(state))
            .sum()
    }

    /// Solves for each column of `values`. Gives ĝ, and a bound on the error of the set's mean.
    fn solve(&self, mut values: Mat<f64>) -> Vec<(Vec<f64>, f64)> {
        for column in 0..values.ncols() {
            let mean = self.mean(|state| values[(state, column)]);
            values.col_mut(column).iter_mut().for_each(|value| *value = mean - *value);
        }
        let solutions = self.factors.solve_transpose(&values);
        let solutions = solutions.col_iter().zip(values.col_iter()).map(|(g, right)| {
            let centre = self.mean(|state| g[state]);
            let g: Vec<f64> = g.iter().map(|g| g - centre).collect();
            let typical = self.mean(|state| g[state].abs());
            let mut residuals: Vec<f64> = right.iter().copied().collect();
            let mut rounding = 0.0;
            for &(from, to, rate) in &self.set.transitions {
                residuals[from] -= rate * (g[to] - g[from]);
                rounding +=
                    self.probabilities[from] * rate * (g[to] - g[from]).abs() * 4.0 * f64::EPSILON;
            }
            let exits = self.set.exits.iter();
            let edge: f64 = exits
                .map(|exit| {
                    self.probabilities[exit.from] * exit.rate * (g[exit.from].abs() + typical)
                })
                .sum();
            let error = edge + rounding + 2.0 * self.mean(|state| residuals[state].abs());
            (g, error)
        });
        solutions.collect()
    }

    /// What a unit of flow over the edge does to a count's mean, and the error of that mean. Both
    /// are in standard deviations, for the worst species.
    fn accuracy(&self, species: &[usize]) -> (f64, f64) {
        let states = &self.set.states;
        let counts =
            Mat::from_fn(states.len(), species.len(), |state, i| states.state(state)[species[i]]);
        let (mut memory, mut error) = (0.0f64, 0.0f64);
        for (i, (g, bound)) in self.solve(counts.clone()).into_iter().enumerate() {
            let mean = self.mean(|state| counts[(state, i)]);
            let deviation = self.mean(|state| (counts[(state, i)] - mean).powi(2)).sqrt().max(1e-3);
            memory = memory.max(self.mean(|state| g[state].abs()) / deviation);
            error = error.max(if bound.is_nan() { f64::INFINITY } else { bound / deviation });
        }
        (memory, error)
    }

    /// The probability of the states that have an exit.
    fn edge_mass(&self) -> f64 {
        let mut at_edge = vec![false; self.probabilities.len()];
        self.set.exits.iter().for_each(|exit| at_edge[exit.from] = true);
        self.mean(|state| f64::from(u8::from(at_edge[state]))).max(1e-6)
    }

    fn likeliest(&self) -> usize {
        (0..self.probabilities.len())
            .max_by(|&a, &b| self.probabilities[a].total_cmp(&self.probabilities[b]))
            .unwrap_or(0)
    }

    /// The bounds, moved out wherever the flow over them is above `limit`.
    fn widened(&self, fixed: &[bool], limit: f64) -> Bounds {
        let mut flows = vec![[0.0; 2]; fixed.len()];
        let mut stranded = 0.0;
        for exit in &self.set.exits {
            let flow = self.probabilities[exit.from] * exit.rate;
            match exit.breach {
                Some((species, upwards)) => flows[species][usize::from(upwards)] += flow,
                None => stranded += flow,
            }
        }
        let mut bounds = self.set.bounds.clone();
        for (species, flows) in flows.iter().enumerate().filter(|(species, _)| !fixed[*species]) {
            for upwards in [false, true] {
                if flows[usize::from(upwards)] + stranded > limit {
                    bounds.widen(species, upwards, 0.5, 4.0);
                }
            }
        }
        bounds
    }
}

pub struct Truncated {
    chain: Chain,
    growth: Growth,
    complete: bool,
    network: Network,
    moves: Vec<Move>,
    /// The place in the set, counted from 1, of the present state and of the one after each move.
    here: Node,
    after: Vec<Node>,
}

impl Truncated {
    /// Grows a set until the flow over its edge is negligible. If the allowance ends first, this
    /// is the last set that it paid for.
    pub fn grow(graph: &mut Graph, network: &Network, growth: &Growth, halt: Halt) -> Option<Self> {
        let moves = network.moves(graph);
        let mut left = growth.clone();
        let (mut last, mut complete, mut moved_anchor) = (None, false, 0);
        loop {
            let widths = left.bounds.widths(&left.conservation);
            let (most, structure) = (left.most_states(&widths), (&moves[..], &left.conservation));
            let set = StateSet::new(
                graph,
                network,
                structure,
                left.bounds.clone(),
                &left.anchor,
                |states| states > most || halt(),
            );
            let Some(chain) = set.and_then(|set| unless_halted(halt, || Chain::new(set))?) else {
                break;
            };
            left.allowance -= left.cost(chain.set.states.len().max(500) as f64, &widths);

            let likeliest = chain.likeliest();
            let well_anchored = chain.probabilities[0] > 1e-4 * chain.probabilities[likeliest];
            left.anchor = chain.set.states.state(likeliest).to_vec();
            let (memory, error) = chain.accuracy(&left.conservation.independent);
            let limit = if memory > 0.0 { NEGLIGIBLE / memory } else { 0.0 };
            left.bounds = chain.widened(&left.fixed, limit);
            let grows = left.bounds != chain.set.bounds;
            // Rounding alone leaves an error far above the edge's when switching is slow.
            let leak: f64 =
                chain.set.exits.iter().map(|exit| chain.probabilities[exit.from] * exit.rate).sum();
            complete = !grows && leak <= 100.0 * limit && error < 1e-4;
            last = Some(chain);
            moved_anchor += usize::from(!grows);
            if !grows && (well_anchored || moved_anchor > 2) {
                break;
            }
        }
        let chain = last?;
        let places = chain
            .set
            .states
            .states()
            .zip(1..)
            .map(|(state, place)| (chain.set.key(state), f64::from(place)));
        let table = graph.add_table(Table::Sparse(places.collect()));
        let key = chain.set.key_node(graph);
        let here = graph.lookup(table, key);
        let after = moves.iter().map(|step| step.shift(graph, &[here])[0]).collect();
        let growth =
            Growth { bounds: chain.set.bounds.clone(), anchor: left.anchor, ..growth.clone() };
        Some(Self { chain, growth, complete, network: network.clone(), moves, here, after })
    }

    /// The error for a set that was asked for and cannot be had.
    pub fn too_large() -> Error {
        Error::Model(format!(
            "the truncation is too large to solve (the limit is {MOST_STATES} states, and fewer with several \
             species); give tighter bounds, or use a basis or the automatic shadow function"
        ))
    }

    /// The states of the set, weighted by their stationary probabilities.
    pub fn distribution(&self) -> Sample {
        let mut states = self.chain.set.states.clone();
        states.weights.clone_from(&self.chain.probabilities);
        states
    }
}

impl Solver for Truncated {
    fn solve(&self, graph: &mut Graph, targets: &[Node], halt: Halt) -> Result<Vec<Solution>> {
        let states = &self.chain.set.states;
        require!(
            states.len() * targets.len() <= MOST_ENTRIES,
            "a truncation of {} states is too large for {} functions; ask for fewer outputs, or use a basis",
            states.len(),
            targets.len()
        );
        let solved = targets.par_chunks(16).flat_map_iter(|targets| {
            if halt() {
                return vec![(Vec::new(), 0.0, 0.0); targets.len()];
            }
            let mut values = Mat::zeros(states.len(), targets.len());
            // Any finite value will do where a target has none: ĝ need only be a function.
            self.network.tape(graph, targets).for_each(states.states(), |state, row| {
                values
                    .row_mut(state)
                    .iter_mut()
                    .zip(row)
                    .for_each(|(to, &x)| *to = if x.is_finite() { x } else { 0.0 });
            });
            let sizes: Vec<f64> = values
                .col_iter()
                .map(|column| self.chain.mean(|state| column[state].abs()))
                .collect();
            self.chain
                .solve(values)
                .into_iter()
                .zip(sizes)
                .map(|((g, error), size)| (g, error, size))
                .collect()
        });
        let (solved, edge_mass): (Vec<_>, f64) = (solved.collect(), self.chain.edge_mass());
        let solutions = solved.into_iter().zip(targets).map(|((g, error, size), &target)| {
            // An edge that matters is for the run to meet, and to show as variance.
            let bounded = self.complete || error < 1e-5 * size;
            let (floor, fringe) = if bounded { (error, 0.0) } else { (0.0, error / edge_mass) };
            let table = graph.add_table(Table::Dense([vec![0.0], g].concat()));
            let mut solution =
                Solution { shadowed: target, floor, fringe, terms: vec![(1.0, table)] };
            for (step, jump) in self.moves.iter().zip(self.jumps(graph, &solution)) {
                solution.shadowed = graph.add_product(solution.shadowed, step.rate, jump);
            }
            solution
        });
        Ok(solutions.collect())
    }

    fn jumps(&self, graph: &mut Graph, solution: &Solution) -> Vec<Node> {
        let table = solution.terms[0].1;
        let before = graph.lookup(table, self.here);
        let jumps = self.after.iter().map(|&place| {
            let after = graph.lookup(table, place);
            graph.sub(after, before)
        });
        jumps.collect()
    }

    fn refit(
        &self,
        graph: &mut Graph,
        network: &Network,
        halt: Halt,
    ) -> Result<Option<Arc<dyn Solver>>> {
        let growth = Growth { allowance: 4.0 * self.growth.allowance, ..self.growth.clone() };
        Ok(Self::grow(graph, network, &growth, halt).map(|solver| Arc::new(solver) as _))
    }

    fn is_complete(&self) -> bool {
        self.complete
    }

    fn describe(&self) -> String {
        format!("truncation ({} states)", self.chain.set.states.len())
    }
}
