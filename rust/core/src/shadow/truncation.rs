//! A shadow function from Poisson's equation on a finite set of states, which grows as needed.
//!
//! Moves out of the set are dropped from the finite chain. The true generator is still what is
//! applied to the solution, so the edge costs variance and never correctness. With bursts or
//! events it can be applied only on the set, so a set is then used only if it holds all the mass.

use std::sync::Arc;

use nalgebra::DMatrix;

use super::chain::Chain;
use super::states::StateSet;
use super::successors::tabulate_responses;
use super::{Bounds, Form, Halt, Response, Sample, Solution, Solver, unless_halted};
use crate::error::{Error, Result, require};
use crate::expr::{Graph, Node, Table};
use crate::network::{Conservation, Move, Network};
use crate::tasks;

const MOST_STATES: usize = 1_000_000;
/// The most entries in the factors, at about 12 bytes each, and the rough nanoseconds of one.
const MOST_FILL: f64 = 1.5e8;
const FILL_COST: f64 = 40.0;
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
    /// Rough nanoseconds to find one state and its moves, and to solve for one function there.
    pub const STATE_COST: f64 = 2000.0;
    const TARGET_COST: f64 = 150.0;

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
        states * (Self::STATE_COST + Self::TARGET_COST * self.targets as f64) + dense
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

pub struct Truncated {
    chain: Chain,
    growth: Growth,
    complete: bool,
    network: Network,
    /// None unless the jumps are fixed.
    moves: Vec<Move>,
    /// The place in the set, counted from 1, of the present state and of the one after each move.
    here: Node,
    after: Vec<Node>,
}

impl Truncated {
    /// Grows a set until the flow over its edge is negligible. If the allowance ends first, this
    /// is the last set that it paid for.
    pub fn grow(graph: &mut Graph, network: &Network, growth: &Growth, halt: Halt) -> Option<Self> {
        let moves = if network.has_fixed_jumps() { network.moves(graph) } else { Vec::new() };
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
            let most_fill = (left.allowance / FILL_COST).min(MOST_FILL);
            let factorise = |set| unless_halted(halt, move || Chain::new(set, most_fill))?;
            let Some(chain) = set.and_then(factorise) else { break };
            let expected = left.cost(chain.set.size().max(500) as f64, &widths);
            left.allowance -= expected.max(FILL_COST * chain.fill);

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
        let chain = last.filter(|_| complete || network.has_fixed_jumps())?;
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
    pub fn too_large(network: &Network) -> Error {
        if !network.has_fixed_jumps() {
            return Error::Model(
                "with bursts or events a truncation must hold all the mass, and none that can be \
                 solved within its bounds does; use a basis or the automatic shadow function"
                    .into(),
            );
        }
        Error::Model(format!(
            "the truncation is too large to solve (the limit is {MOST_STATES} states, and fewer \
             with several species); give tighter bounds, or use a basis or the automatic shadow \
             function"
        ))
    }

    /// The states of the set, weighted by their stationary probabilities.
    pub fn distribution(&self) -> Sample {
        let mut states = self.chain.set.states.clone();
        states.weights.clone_from(&self.chain.probabilities);
        states
    }

    /// With bursts or events, the set must hold every state that a replica is in.
    pub fn suits(&self, graph: &Graph, states: &[Vec<f64>]) -> bool {
        let mut holds = true;
        let tape = self.network.tape(graph, &[self.here]);
        tape.for_each(states.iter().map(Vec::as_slice), |_, place| holds &= place[0] > 0.0);
        holds || self.network.has_fixed_jumps()
    }

    /// The change in each move of the ĝ in a table.
    fn jumps(&self, graph: &mut Graph, table: usize) -> Vec<Node> {
        let before = graph.lookup(table, self.here);
        let jumps = self.after.iter().map(|&place| {
            let after = graph.lookup(table, place);
            graph.sub(after, before)
        });
        jumps.collect()
    }

    /// Qĝ, by the transitions within the set.
    fn generated_on_set(&self, graph: &mut Graph, g: &[f64]) -> Node {
        let mut generated = vec![0.0; g.len() + 1];
        for &(from, to, rate) in self.chain.set.transitions.iter().filter(|_| !g.is_empty()) {
            generated[from + 1] += rate * (g[to] - g[from]);
        }
        let table = graph.add_table(Table::Dense(generated));
        graph.lookup(table, self.here)
    }
}

impl Solver for Truncated {
    fn solve(&self, graph: &mut Graph, targets: &[Node], halt: Halt) -> Result<Vec<Solution>> {
        let states = &self.chain.set.states;
        require!(
            states.len() * targets.len() <= MOST_ENTRIES,
            "a truncation of {} states is too large for {} functions; ask for fewer outputs, or \
             use a basis",
            states.len(),
            targets.len()
        );
        let solved = tasks::each(targets.chunks(16), |targets| {
            if halt() {
                return vec![(Vec::new(), 0.0, 0.0); targets.len()];
            }
            let mut values = DMatrix::zeros(states.len(), targets.len());
            // Any finite value will do where a target has none: ĝ need only be a function.
            self.network.tape(graph, targets).for_each(states.states(), |state, row| {
                values
                    .row_mut(state)
                    .iter_mut()
                    .zip(row)
                    .for_each(|(to, &x)| *to = if x.is_finite() { x } else { 0.0 });
            });
            let sizes: Vec<f64> = values
                .column_iter()
                .map(|column| self.chain.mean(|state| column[state].abs()))
                .collect();
            self.chain
                .solve(values)
                .into_iter()
                .zip(sizes)
                .map(|((g, error), size)| (g, error, size))
                .collect()
        });
        let edge_mass = self.chain.edge_mass();
        let solutions =
            solved.into_iter().flatten().zip(targets).map(|((g, error, size), &target)| {
                // An edge that matters is for the run to meet, and to show as variance.
                let bounded = self.complete || error < 1e-5 * size;
                let (floor, fringe) = if bounded { (error, 0.0) } else { (0.0, error / edge_mass) };
                let on_set = self.moves.is_empty().then(|| self.generated_on_set(graph, &g));
                let target = on_set.map_or(target, |generated| graph.add(target, generated));
                let table = graph.add_table(Table::Dense([vec![0.0], g].concat()));
                let mut solution =
                    Solution { shadowed: target, floor, fringe, form: Form::Table(table) };
                for (step, jump) in self.moves.iter().zip(self.jumps(graph, table)) {
                    solution.shadowed = graph.add_product(solution.shadowed, step.rate, jump);
                }
                solution
            });
        Ok(solutions.collect())
    }

    fn responses(
        &self,
        graph: &mut Graph,
        scored: &Network,
        solutions: &[&Solution],
    ) -> Vec<Response> {
        let tables = solutions.iter().filter_map(|solution| match solution.form {
            Form::Table(table) => Some(table),
            _ => None,
        });
        if self.moves.is_empty() {
            let set = (&self.chain.set.states, self.here);
            return tabulate_responses(graph, scored, set, &tables.collect::<Vec<_>>());
        }
        let responses = tables.map(|table| {
            let jumps = self.jumps(graph, table);
            Response::new(graph, (&self.moves, jumps), |graph| graph.lookup(table, self.here))
        });
        responses.collect()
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

    /// The edge must cut off no species that the function reads, none that shares a total with
    /// those, and none that could switch a law on out there.
    fn exhausts(&self, graph: &Graph, function: Node) -> bool {
        let switches = [graph.thresholds(&self.network.laws()), self.network.jump_nodes()].concat();
        // The least likely values of a draw are not listed.
        if !graph.draws_in(&switches).is_empty() {
            return false;
        }
        let mut read = graph.inputs_of(&[&switches[..], &[function]].concat());
        for total in self.growth.conservation.totals() {
            if total.iter().any(|entry| read.contains(&entry.0)) {
                read.extend(total.iter().map(|entry| entry.0));
            }
        }
        let mut exits = self.chain.set.exits.iter();
        exits.all(|exit| exit.breach.is_some_and(|(species, _)| !read.contains(&species)))
    }

    fn describe(&self) -> String {
        format!("truncation ({} states)", self.chain.set.states.len())
    }
}
