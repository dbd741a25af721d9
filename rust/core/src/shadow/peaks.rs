//! The modes of a chain: the peaks of its stationary law that deep valleys part, and how long each
//! lasts.
//!
//! Each state belongs to the peak that its steepest way up leads to. Peaks with a shallow valley
//! between them are one mode, as in the clustering by persistence of Chazal and others (2013).

use std::cmp::Ordering;

use super::chain::Chain;
use super::{Halt, Sample, unless_halted};
use crate::matrix::{Balance, Wide};

/// A peak is a mode if it is this many times as likely as the highest pass to a likelier one.
const DEPTH: f64 = 2.0;
/// Smaller probabilities may have lost their digits to underflow.
const LEAST_WEIGHT: f64 = 1e-280;
/// More peaks than this are ripples of the lattice, such as short-lived complexes make.
const MOST_PEAKS: usize = 8;
/// A path has come to a mode once it is in a state with this share of the peak's probability.
const CORE: f64 = 0.5;
/// A burst can leap a valley, so longer jumps than this do not make two states neighbours.
const LONGEST_STEP: f64 = 2.0;
/// The relative error of a weight or a lifetime: at least what the truncation tolerates, and this
/// many times the share of a mode that lies on the edge.
const LEAST_ERROR: f64 = 1e-6;
const EDGE_GAIN: f64 = 10.0;

pub struct Peak {
    /// The likeliest state.
    pub state: Vec<f64>,
    pub weight: f64,
    /// The mean time from there until the chain is in another mode.
    pub lifetime: f64,
    /// A relative error of both.
    pub error: f64,
    /// The states of the mode, weighted by their probabilities within it.
    pub law: Sample,
    /// The share of some given states that lie in it.
    pub share: f64,
}

impl Chain {
    /// Empty if there is only one. If most of the `given` states have no weight to speak of, they are
    /// in one more, provided that the chain takes a `long` time to leave them.
    pub fn peaks(&self, given: &[Vec<f64>], (long, bursts): (Wide, bool), halt: Halt) -> Vec<Peak> {
        let (set, size) = (&self.set, self.weights.len());
        let mut at_edge = vec![false; size];
        set.exits.iter().for_each(|exit| at_edge[exit.from] = true);
        let tops = self.tops(&at_edge, bursts);
        let peaks: Vec<usize> = (0..size).filter(|&state| tops[state] == Some(state)).collect();
        let places: Vec<usize> = given.iter().filter_map(|state| set.place(state)).collect();
        let share = |top: Option<usize>| {
            places.iter().filter(|&&state| tops[state] == top).count() as f64 / given.len() as f64
        };
        let start = places.iter().find(|&&state| tops[state].is_none() && share(None) > 0.5);
        let early = start.and_then(|&start| self.stay(start, &tops, halt));
        let early = early.filter(|times| long > Wide::ZERO && sum(times) > long);
        if !(2..=MOST_PEAKS).contains(&(peaks.len() + usize::from(early.is_some()))) {
            return Vec::new();
        }

        let describe = |weights: &[Wide], (weight, lifetime), share| {
            let (members, total) = ((0..size).filter(|&i| weights[i] > Wide::ZERO), sum(weights));
            let mut law = set.states.select(members.clone());
            law.weights = members.clone().map(|state| (weights[state] / total).value()).collect();
            let edge: f64 =
                members.zip(&law.weights).filter(|of| at_edge[of.0]).map(|of| of.1).sum();
            let likeliest =
                (0..law.len()).max_by(|&a, &b| law.weights[a].total_cmp(&law.weights[b]));
            let state = law.state(likeliest?).to_vec();
            Some(Peak { state, weight, lifetime, error: EDGE_GAIN * edge, law, share })
        };
        let found = peaks.iter().map(|&peak| {
            let own = |state: usize| {
                if tops[state] == Some(peak) { self.weights[state] } else { Wide::ZERO }
            };
            let weights: Vec<Wide> = (0..size).map(own).collect();
            let is_alone =
                peaks.iter().all(|&other| other == peak || self.fate(other) != self.fate(peak));
            let lifetime =
                if is_alone { f64::INFINITY } else { sum(&self.stay(peak, &tops, halt)?).value() };
            describe(&weights, (sum(&weights).value(), lifetime), share(Some(peak)))
        });
        let early = early.map(|times| describe(&times, (0.0, sum(&times).value()), share(None)));
        let mut found: Vec<Peak> = found.chain(early).collect::<Option<_>>().unwrap_or_default();
        let error = found.iter().map(|peak| peak.error).fold(LEAST_ERROR, f64::max);
        found.iter_mut().for_each(|peak| peak.error = error);
        found
    }

    /// By weight, with no ties.
    fn compare(&self, a: usize, b: usize) -> Ordering {
        self.probabilities[a].total_cmp(&self.probabilities[b]).then(a.cmp(&b))
    }

    /// For each state that has some weight, the peak of its mode.
    fn tops(&self, at_edge: &[bool], bursts: bool) -> Vec<Option<usize>> {
        let states = &self.set.states;
        let counts = |state: usize| self.probabilities[state] > LEAST_WEIGHT;
        let is_step = |&(a, b): &(usize, usize)| {
            let mut jump = states.state(a).iter().zip(states.state(b)).map(|(a, b)| (a - b).abs());
            counts(a) && counts(b) && (!bursts || jump.all(|length| length <= LONGEST_STEP))
        };
        let pairs = self.set.transitions.iter().map(|&(from, to, _)| (from, to)).filter(is_step);
        let ordered = |(a, b)| if self.compare(a, b).is_lt() { (a, b) } else { (b, a) };
        let mut above: Vec<usize> = (0..states.len()).collect();
        for (low, high) in pairs.clone().map(ordered) {
            above[low] = ordered((above[low], high)).1;
        }
        let mut passes: Vec<(usize, usize)> =
            pairs.filter(|&(a, b)| top(&mut above, a) != top(&mut above, b)).map(ordered).collect();
        passes.sort_by(|a, b| self.compare(b.0, a.0));
        for (pass, other) in passes {
            let (low, high) = ordered((top(&mut above, pass), top(&mut above, other)));
            // The edge of the set piles up mass where the true chain has none.
            if at_edge[low] || self.weights[low] < self.weights[pass] * DEPTH {
                above[low] = high;
            }
        }
        (0..states.len()).map(|state| counts(state).then(|| top(&mut above, state))).collect()
    }

    /// The mean time in each state, from `start` until the chain is in the core of another mode. Those
    /// cores become one state, which leads back to the start in a unit of time.
    fn stay(&self, start: usize, tops: &[Option<usize>], halt: Halt) -> Option<Vec<Wide>> {
        let is_away = |state: usize| {
            let other = tops[state].filter(|_| tops[state] != tops[start]);
            other.is_some_and(|top| self.weights[state] > self.weights[top] * CORE)
        };
        let is_met =
            |state: usize| self.fate(start).is_none_or(|own| self.fate(state) == Some(own));
        let (mut places, mut size) = (vec![0; tops.len()], 1);
        for state in (0..tops.len()).filter(|&state| is_met(state) && !is_away(state)) {
            (places[state], size) = (size, size + 1);
        }
        let moves =
            self.set.transitions.iter().map(|&(from, to, rate)| (places[from], places[to], rate));
        let moves: Vec<_> =
            moves.filter(|step| step.0 > 0).chain([(0, places[start], 1.0)]).collect();
        let law = unless_halted(halt, move || Balance::new(size, &moves, 0, f64::INFINITY))??;
        let time = |&place: &usize| match place {
            0 => Wide::ZERO,
            _ => law.probabilities[place] / law.probabilities[0],
        };
        Some(places.iter().map(time).collect())
    }
}

fn sum(values: &[Wide]) -> Wide {
    values.iter().copied().sum()
}

/// Follows the pointers to their end, and shortens them on the way.
fn top(above: &mut [usize], mut state: usize) -> usize {
    while above[state] != state {
        above[state] = above[above[state]];
        state = above[state];
    }
    state
}
