//! Means and shadow functions from a finite set of states, which grows as needed.
//!
//! A set that holds all the mass gives each mean from its stationary law. Any other set gives a ĝ.
//! The true generator is what is applied to that, so the edge then costs variance and never
//! correctness. With bursts or events it cannot be applied, and only a complete set is of use.

use std::sync::Arc;

use super::chain::{AT_ONCE, Chain};
use super::growth::{Grown, MOST_ENTRIES, MOST_STATES};
use super::{Change, Form, Growth, Halt, Peak, Response, Sample, Solution, Solver};
use crate::error::{Error, Result, require};
use crate::expr::{Graph, Node, Table};
use crate::matrix::Wide;
use crate::network::{Move, Network};
use crate::tasks;

/// A way to the steady state that takes this many of its relaxation times is worth a note.
const LONG_WAY: f64 = 1e3;

pub struct Truncated {
    chain: Chain,
    growth: Growth,
    complete: bool,
    /// How long the chain remembers a count, within a fate and in all.
    relaxation: Wide,
    memory: Wide,
    /// A state where the chain would stay, which the set was not able to weigh.
    pub beyond: Option<Vec<f64>>,
    network: Network,
    /// None unless the jumps are fixed.
    moves: Vec<Move>,
    /// The place in the set, counted from 1, of the present state and of the one after each move.
    here: Node,
    after: Vec<Node>,
}

impl Truncated {
    /// Grows a set until it holds all the mass. If the allowance ends first, this is the last set
    /// that it paid for.
    pub fn grow(graph: &mut Graph, network: &Network, growth: &Growth, halt: Halt) -> Option<Self> {
        let moves = if network.has_fixed_jumps() { network.moves(graph) } else { Vec::new() };
        let Grown { chain, rim, complete, beyond } =
            growth.clone().grow(graph, network, &moves, halt)?;
        let (set, mut here, mut after) = (&chain.set, Node::ZERO, Vec::new());
        if !complete {
            here = Self::place(graph, &chain);
            after = moves.iter().map(|step| step.shift(graph, &[here])[0]).collect();
        }
        let anchor = set.states.state(chain.likeliest()).to_vec();
        let growth =
            Growth { region: set.region.clone(), depth: set.depth, anchor, ..growth.clone() };
        let (relaxation, memory, network) = (rim.relaxation, rim.memory, network.clone());
        Some(Self {
            chain,
            growth,
            complete,
            relaxation,
            memory,
            beyond,
            network,
            moves,
            here,
            after,
        })
    }

    /// The place of the present state in the set, counted from 1.
    fn place(graph: &mut Graph, chain: &Chain) -> Node {
        let places = chain.set.places.iter().map(|(&key, &place)| (key, place as f64 + 1.0));
        let table = graph.add_table(Table::Sparse(places.collect()));
        let key = chain.set.key_node(graph);
        graph.lookup(table, key)
    }

    /// The solution of Poisson's equation for each function, all by their values on the states.
    pub fn solve_values(&self, functions: Vec<Vec<f64>>) -> Vec<Vec<f64>> {
        let solved = tasks::each(functions.chunks(AT_ONCE), |some| self.chain.solve(some.to_vec()));
        solved.iter().flatten().map(|solved| finite_values(&solved.g)).collect()
    }

    /// The same for targets and solutions that are expressions.
    pub fn potentials(&self, graph: &mut Graph, targets: &[Node]) -> Vec<Node> {
        let solved = self.solve_values(self.chain.set.states.values(graph, targets));
        let here = Self::place(graph, &self.chain);
        let lookups = solved.into_iter().map(|g| {
            let table = graph.add_table(Table::Dense([vec![0.0], g].concat()));
            graph.lookup(table, here)
        });
        lookups.collect()
    }

    /// How long the chain remembers a count.
    pub fn relaxation_time(&self) -> f64 {
        self.memory.value().min(f64::MAX.sqrt())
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

    pub fn likeliest(&self) -> &[f64] {
        &self.growth.anchor
    }

    /// Whether the chain leaves this state of the set for good.
    pub fn leaves(&self, state: &[f64]) -> bool {
        self.chain.set.place(state).is_some_and(|place| self.chain.fate(place).is_none())
    }

    pub fn is_usable(&self) -> bool {
        self.complete || self.network.has_fixed_jumps()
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

    /// The mean of each target, and a bound on its error. Where the set is not complete, also ĝ.
    fn measure(&self, graph: &Graph, targets: &[Node], halt: Halt) -> Vec<Measured> {
        let chain = &self.chain;
        let measured = tasks::each(targets.chunks(AT_ONCE), |targets| {
            if halt() {
                let columns = chain.set.states.values(graph, targets).into_iter();
                let means = columns.map(|values| chain.mean(|state| values[state]));
                let error = if self.complete { f64::INFINITY } else { 0.0 };
                return means
                    .map(|mean| Measured { mean, error, size: 0.0, g: Vec::new() })
                    .collect();
            }
            let each = chain.solve_with_leaks(graph, targets).into_iter().map(|(solved, leaks)| {
                let edge: f64 = leaks.values().map(|leak| leak.after(self.memory)).sum();
                let (mut error, mut g) =
                    (edge + chain.rounding(&solved) + chain.unlisted(&solved), Vec::new());
                if !self.complete {
                    error += chain.roughness(&solved);
                    g = finite_values(&solved.g);
                }
                let size = chain.mean(|state| solved.values[state].abs());
                Measured { mean: solved.mean, error, size, g }
            });
            each.collect::<Vec<_>>()
        });
        measured.into_iter().flatten().collect()
    }
}

/// Any finite value will do: ĝ need only be a function.
fn finite_values(g: &[Wide]) -> Vec<f64> {
    g.iter().map(|g| Some(g.value()).filter(|g| g.is_finite()).unwrap_or(0.0)).collect()
}

struct Measured {
    mean: f64,
    error: f64,
    /// The mean of the function's magnitude.
    size: f64,
    g: Vec<f64>,
}

fn constant(graph: &mut Graph, value: f64, floor: f64) -> Solution {
    Solution { shadowed: graph.constant(value), floor, fringe: 0.0, form: Form::Constant }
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
        let (measured, edge_mass) = (self.measure(graph, targets, halt), self.chain.edge_mass());
        let solutions = measured.into_iter().zip(targets).map(
            |(Measured { mean, error, size, g }, &target)| {
                if self.complete {
                    return constant(graph, mean, error);
                }
                // An edge that matters is for the run to meet, and to show as variance.
                let (floor, fringe) =
                    if error < 1e-5 * size { (error, 0.0) } else { (0.0, error / edge_mass) };
                let table = graph.add_table(Table::Dense([vec![0.0], g].concat()));
                let mut solution =
                    Solution { shadowed: target, floor, fringe, form: Form::Table(table) };
                for (step, jump) in self.moves.iter().zip(self.jumps(graph, table)) {
                    solution.shadowed = graph.add_product(solution.shadowed, step.rate, jump);
                }
                solution
            },
        );
        Ok(solutions.collect())
    }

    fn responses(&self, graph: &mut Graph, _: &Network, solutions: &[&Solution]) -> Vec<Response> {
        let responses = solutions.iter().map(|solution| {
            let Form::Table(table) = solution.form else { return Response::default() };
            let jumps = self.jumps(graph, table);
            Response::new(graph, (&self.moves, jumps), |graph| graph.lookup(table, self.here))
        });
        responses.collect()
    }

    fn derivatives(
        &self,
        graph: &mut Graph,
        scored: &Network,
        (targets, changes): (&[Node], &[Change]),
        halt: Halt,
    ) -> Option<Vec<Vec<Solution>>> {
        let found = self
            .complete
            .then(|| self.chain.derivatives(graph, scored, (targets, changes), halt))?;
        let rows = found.into_iter().enumerate().map(|(target, row)| {
            let slopes = changes.iter().map(|change| change.targets[target]);
            let slopes: Vec<Node> = slopes.filter(|&slope| slope != Node::ZERO).collect();
            let mut direct = self.measure(graph, &slopes, halt).into_iter();
            let row = row.into_iter().zip(changes).map(|((value, error), change)| {
                let own = (change.targets[target] != Node::ZERO).then(|| direct.next()).flatten();
                let (mean, own_error) = own.map_or((0.0, 0.0), |own| (own.mean, own.error));
                constant(graph, value + mean, error + own_error)
            });
            row.collect()
        });
        Some(rows.collect())
    }

    fn refit(
        &self,
        graph: &mut Graph,
        network: &Network,
        halt: Halt,
    ) -> Result<Option<Arc<dyn Solver>>> {
        let growth = Growth { allowance: 4.0 * self.growth.allowance, ..self.growth.clone() };
        Ok(Self::grow(graph, network, &growth, halt)
            .filter(Self::is_usable)
            .map(|solver| Arc::new(solver) as _))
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
        exits.all(|exit| exit.breach.is_some_and(|side| !read.contains(&side.species)))
    }

    fn has_fates(&self) -> bool {
        self.chain.chances.len() > 1
    }

    fn peaks(&self, given: &[Vec<f64>], halt: Halt) -> Vec<Peak> {
        let kinds = (self.relaxation * LONG_WAY, !self.network.has_fixed_jumps());
        if self.complete { self.chain.peaks(given, kinds, halt) } else { Vec::new() }
    }

    fn note(&self) -> Option<String> {
        let (chances, time) = (&self.chain.chances, self.chain.time_to_fate());
        let mut sentences = Vec::new();
        if chances.len() > 1 {
            sentences.push(format!(
                "The network can end in {} separate sets of states, and each path stays for good in one of them. The \
                 likeliest has a probability of {:.3}. The numbers are those of the mixture, from \
                 the initial state.",
                chances.len(),
                chances.iter().copied().fold(0.0, f64::max)
            ));
        }
        if self.relaxation > Wide::ZERO && time > self.relaxation * LONG_WAY {
            sentences.push(format!(
                "The network leaves its early states for good, but only after a mean time of {}. \
                 The numbers hold after that.",
                Some(time.value())
                    .filter(|time| time.is_finite())
                    .map_or("over 1e308".into(), |time| format!("{time:.1e}"))
            ));
        }
        (self.complete && !sentences.is_empty()).then(|| sentences.join(" "))
    }

    fn describe(&self) -> String {
        format!("truncation ({} states)", self.chain.set.states.len())
    }
}
