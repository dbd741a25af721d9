//! Grows a set of states until it holds all the mass.

use super::beyond::beyond;
use super::chain::Chain;
use super::leak::Rim;
use super::states::{Side, StateSet};
use super::steps::Steps;
use super::{Bounds, Halt, unless_halted};
use crate::expr::{Graph, Node};
use crate::network::{Conservation, Move, Network};

pub const MOST_STATES: usize = 1_000_000;
/// The most entries in the factors, at about 12 bytes each, and the rough nanoseconds of one.
const MOST_FILL: f64 = 1.5e8;
const FILL_COST: f64 = 40.0;
/// The most states times functions to solve for.
pub const MOST_ENTRIES: usize = 1 << 26;
/// A side moves out while it may shift a mean by this share of its size. If the allowance ends
/// first, all sides together may do so by the second figure.
const NEGLIGIBLE: f64 = 1e-8;
const TOLERABLE: f64 = 1e-6;
/// It moves by this share of the width, and by at least this many molecules. In a tail with a mean
/// and a variance, its error then falls by more than that share.
const WIDENING: f64 = 0.5;
const LEAST_WIDENING: f64 = 4.0;

/// Where a set starts, and how far it may grow.
#[derive(Clone)]
pub struct Growth {
    pub bounds: Bounds,
    /// Species whose bounds are not to move.
    pub fixed: Vec<bool>,
    /// A likely state.
    pub anchor: Vec<f64>,
    /// The set must hold this too, if the way from it may decide where the chain ends.
    pub initial: Vec<f64>,
    /// States that paths were in.
    pub seen: Vec<Vec<f64>>,
    /// The law is wanted for as long as the chain stays in the anchor's class.
    pub stays: bool,
    /// The functions whose means matter, beside the counts.
    pub outputs: Vec<Node>,
    pub conservation: Conservation,
    /// Rough nanoseconds that it may cost.
    pub allowance: f64,
    /// The number of functions that will be solved for.
    pub targets: usize,
}

/// The last set that the allowance paid for.
pub struct Grown {
    pub chain: Chain,
    pub rim: Rim,
    pub complete: bool,
    /// A state outside it, where the chain would stay.
    pub beyond: Option<Vec<f64>>,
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

    pub(super) fn grow(
        mut self,
        graph: &mut Graph,
        network: &Network,
        moves: &[Move],
        halt: Halt,
    ) -> Option<Grown> {
        let counts: Vec<Node> =
            self.conservation.independent.iter().map(|&i| graph.input(i)).collect();
        let mut last: Option<Grown> = None;
        // By side, whether its error fell as it should when it last moved.
        let mut fell = vec![false; 2 * self.fixed.len()];
        while let Some(chain) = self.solve_set(graph, network, moves, halt) {
            let (set, rim) = (&chain.set, chain.edge(graph, &counts, &self.outputs));
            let sides = Side::all(self.fixed.len());
            if let Some(last) = &last {
                for side in
                    sides.clone().filter(|&s| set.bounds.at(s) != last.chain.set.bounds.at(s))
                {
                    let index = side.index();
                    fell[index] = (1.0 + WIDENING) * rim.errors[index] < last.rim.errors[index];
                }
            }
            let mut open = chain.blunt_sides(&rim);
            open.retain(|side| !fell[side.index()]);
            if set.misses_a_fate {
                open.extend(set.exits.iter().filter_map(|exit| exit.breach));
            }
            let lacks_initial = !self.stays
                && set.bounds.breach(&self.initial).is_some()
                && (set.misses_a_fate
                    || set.fates.len() > 1
                    || network.may_have_fates(
                        graph,
                        &self.initial,
                        set.states.state(chain.likeliest()),
                    ));
            let holds = rim.error < TOLERABLE && open.is_empty() && !lacks_initial;
            let beyond =
                holds.then(|| beyond(graph, (network, &self.conservation), &chain, halt)).flatten();

            for side in
                sides.filter(|side| rim.errors[side.index()] > NEGLIGIBLE || open.contains(side))
            {
                self.bounds.widen(side.species, side.upwards, WIDENING, LEAST_WIDENING);
            }
            for state in beyond.iter().chain(lacks_initial.then_some(&self.initial)) {
                self.bounds.take_in(state);
            }
            for species in (0..self.fixed.len()).filter(|&species| self.fixed[species]) {
                self.bounds.0[species] = set.bounds.0[species];
            }
            self.anchor = set.states.state(chain.likeliest()).to_vec();
            // No box keeps the chain from dying out.
            let dies = rim.errors.last().is_some_and(|&error| error > TOLERABLE)
                && !network.has_fixed_jumps();
            // Nor does it catch a count that only runs on, and with draws each try is dear.
            let runs_on = |chain: &Chain| {
                chain.outlets().keys().any(|outlet| chain.set.fates[outlet.0].len() == 1)
            };
            let escapes = !network.has_fixed_jumps()
                && runs_on(&chain)
                && last.as_ref().is_some_and(|last| runs_on(&last.chain));
            let is_last = self.bounds == set.bounds || dies || escapes;
            let complete = holds && beyond.is_none() && !halt();
            last = Some(Grown { chain, rim, complete, beyond });
            if is_last {
                break;
            }
        }
        last
    }

    /// The chain in the present bounds, if what is left of the allowance pays for it.
    fn solve_set(
        &mut self,
        graph: &mut Graph,
        network: &Network,
        moves: &[Move],
        halt: Halt,
    ) -> Option<Chain> {
        let widths = self.bounds.widths(&self.conservation);
        let most = self.most_states(&widths);
        let steps = &mut Steps::new(graph, network, moves);
        let set = StateSet::new(steps, self, |states| states > most || halt())?;
        let most_fill = (self.allowance / FILL_COST).min(MOST_FILL);
        let chain = unless_halted(halt, move || Chain::new(set, most_fill))??;
        let expected = self.cost(chain.set.size().max(500) as f64, &widths);
        self.allowance -= expected.max(FILL_COST * chain.fill());
        Some(chain)
    }
}
