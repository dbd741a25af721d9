//! The mean time to a goal, on a truncation.
//!
//! The states of the goal become one. If that leads back to the start, its stationary probability
//! gives the mean time, and the set grows and bounds its error as for any other mean.

use super::growth::Grown;
use super::{Growth, Halt};
use crate::expr::{Graph, Node};
use crate::matrix::Wide;
use crate::network::Network;

/// Where a set may end, what its edge may add to the chance of any one fate.
const FATE_ERROR: f64 = 1e-6;

#[derive(Clone)]
pub struct Goal {
    /// It is 1 in the goal, and else 0.
    pub holds: Node,
    /// The state that stands for all of those.
    pub state: Vec<f64>,
    /// The rate at which it leads back to the start.
    pub restart: f64,
}

pub struct Passage {
    /// Of the paths that get there.
    pub time: f64,
    pub error: f64,
    /// The chance that a path never does, if it may not.
    pub missed: Option<f64>,
    pub states: usize,
}

impl Growth {
    /// From the initial state. None if no set that the allowance pays for holds the way.
    pub fn passage(self, graph: &mut Graph, network: &Network, halt: Halt) -> Option<Passage> {
        let goal = self.goal.clone()?;
        let moves = if network.has_fixed_jumps() { network.moves(graph) } else { Vec::new() };
        let solve = |growth: Self, graph: &mut Graph| {
            let grown = growth.grow(graph, network, &moves, halt).filter(|grown| grown.complete)?;
            Some((grown.chain.set.place(&goal.state)?, grown))
        };
        let (place, Grown { chain, rim, .. }) = solve(self.clone(), graph)?;
        if chain.fate(place).is_some() {
            let (solved, leaks) = chain.solve_with_leaks(graph, &[goal.holds]).pop()?;
            let edge: f64 = leaks.values().map(|leak| leak.after(rim.memory)).sum();
            let error = (edge + chain.rounding(&solved) + chain.unlisted(&solved)) / solved.mean;
            let there = chain.weights[place];
            let time = ((Wide::from(1.0) - there) / there / goal.restart).value();
            // The goal has at most half of the time, so the rest is as precise as its share is.
            let (error, states) = (2.0 * error * time, chain.weights.len());
            return Some(Passage { time, error, missed: None, states });
        }

        // The chain can end elsewhere. So the goal becomes a fate, and each state's time counts by
        // its chance of leading there.
        let for_good = Self { goal: Some(Goal { restart: 0.0, ..goal.clone() }), ..self };
        let (place, Grown { chain, .. }) = solve(for_good, graph)?;
        let (solved, _) = chain.solve_with_leaks(graph, &[goal.holds]).pop()?;
        let (chance, states) = (chain.probabilities[place], chain.weights.len());
        let early = (0..states).filter(|&state| chain.fate(state).is_none());
        let time: Wide = early.map(|i| chain.weights[i] * (solved.g[i] + chance.into())).sum();
        let time = (time / chance).value();
        let others =
            chain.chances.iter().enumerate().filter(|fate| Some(fate.0) != chain.fate(place));
        let missed = Some(others.map(|fate| fate.1).sum());
        Some(Passage { time, error: time * FATE_ERROR / chance, missed, states })
    }
}
