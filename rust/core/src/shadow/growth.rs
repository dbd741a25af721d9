//! Grows a set of states until it holds all the mass.

use std::collections::BTreeSet;

use super::beyond::beyond;
use super::chain::Chain;
use super::leak::Rim;
use super::states::StateSet;
use super::steps::Steps;
use super::{Bounds, Goal, Halt, Region, unless_halted};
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
/// Draws are listed down to about the least double.
const DEEPEST: i32 = 15;
/// A far mode joins the first box if that takes at most this share of the allowance.
const FOR_ONE_BOX: f64 = 0.1;

/// Where a set starts, and how far it may grow.
#[derive(Clone)]
pub struct Growth {
    pub region: Region,
    /// How far into their tails draws are listed. It starts at 0.
    pub depth: i32,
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
    /// Where the chain stops, or starts again, if the time to get there is wanted.
    pub goal: Option<Goal>,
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
    /// A state where the chain would stay, which the set was not able to weigh.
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
        let (mut last, mut far): (Option<Grown>, Option<Vec<f64>>) = (None, None);
        // The sides whose errors fell as they should when they last moved.
        let mut fell = BTreeSet::new();
        while let Some(chain) = self.solve_set(graph, network, moves, halt) {
            let (set, rim) = (&chain.set, chain.edge(graph, &counts, &self.outputs));
            let errors = rim.errors.iter().filter_map(|(side, &error)| Some(((*side)?, error)));
            for (side, error) in errors.clone() {
                let Some(last) = &last else { break };
                let Some(&before) = last.rim.errors.get(&Some(side)) else { continue };
                if set.region.at(side) != last.chain.set.region.at(side) {
                    match (1.0 + WIDENING) * error < before {
                        true => fell.insert(side),
                        false => fell.remove(&side),
                    };
                }
            }
            let mut open = chain.blunt_sides(&rim);
            open.retain(|side| !fell.contains(side));
            let misses_far = far
                .as_deref()
                .map(Bounds::around)
                .is_some_and(|around| !set.states.states().any(|state| around.holds(state)));
            if set.misses_a_fate || misses_far {
                open.extend(errors.clone().map(|entry| entry.0));
            }
            self.anchor = set.states.state(chain.likeliest()).to_vec();
            let lacks_initial = !self.stays
                && !set.region.holds(&self.initial)
                && (set.misses_a_fate
                    || set.fates.len() > 1
                    || network.may_have_fates(graph, &self.initial, &self.anchor));
            let holds = rim.errors.values().sum::<f64>() + rim.unlisted < TOLERABLE
                && open.is_empty()
                && !lacks_initial;
            let structure = (network, &self.conservation, self.goal.as_ref());
            let found = holds.then(|| beyond(graph, structure, &chain, halt)).flatten();

            for (side, _) in
                errors.filter(|(side, error)| *error > NEGLIGIBLE || open.contains(side))
            {
                self.region.0[side.part].widen(
                    side.species,
                    side.upwards,
                    WIDENING,
                    LEAST_WIDENING,
                );
            }
            if rim.unlisted > NEGLIGIBLE {
                self.depth = (2 * self.depth + 1).min(DEEPEST);
            }
            if lacks_initial {
                self.region.0[0].take_in(&self.initial);
            }
            if let Some(state) = &found {
                let small = FOR_ONE_BOX * self.allowance / Self::STATE_COST;
                self.region.reach(&Bounds::around(state), &self.conservation, small);
            }
            for species in (0..self.fixed.len()).filter(|&species| self.fixed[species]) {
                self.region
                    .0
                    .iter_mut()
                    .for_each(|bounds| bounds.0[species] = set.bounds.0[species]);
            }
            let is_stuck = found.as_ref().is_some_and(|state| {
                let gap = state.iter().zip(&self.anchor).map(|(a, b)| (a - b).abs());
                !self.region.holds(state) || gap.fold(0.0, f64::max) > MOST_STATES as f64
            });
            let is_last = self.region == set.region && self.depth == set.depth
                || is_stuck
                || !network.has_fixed_jumps() && is_in_vain(&chain, &rim, last.as_ref());
            let complete = holds && found.is_none() && !halt();
            far = found.or(far);
            last = Some(Grown { chain, rim, complete, beyond: far.clone().filter(|_| !complete) });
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
        let volume = |bounds: &Bounds| bounds.volume(&self.conservation);
        let largest = self.region.0.iter().max_by(|a, b| volume(a).total_cmp(&volume(b)))?;
        let widths = largest.widths(&self.conservation);
        let most = self.most_states(&widths);
        let steps = &mut Steps::new(graph, network, moves, self.depth);
        steps.stop_at(graph, self.goal.as_ref(), &self.initial);
        let set = StateSet::new(steps, self, |states| states > most || halt())?;
        let most_fill = (self.allowance / FILL_COST).min(MOST_FILL);
        let chain = unless_halted(halt, move || Chain::new(set, most_fill))??;
        let expected = self.cost(chain.set.size().max(500) as f64, &widths);
        self.allowance -= expected.max(FILL_COST * chain.fill());
        Some(chain)
    }
}

/// Whether no larger set will be complete: the chain dies out, or a count only runs on.
fn is_in_vain(chain: &Chain, rim: &Rim, last: Option<&Grown>) -> bool {
    let runs_on =
        |chain: &Chain| chain.outlets().keys().any(|outlet| chain.set.fates[outlet.0].len() == 1);
    rim.errors.get(&None).is_some_and(|&error| error > TOLERABLE)
        || runs_on(chain) && last.is_some_and(|last| runs_on(&last.chain))
}
