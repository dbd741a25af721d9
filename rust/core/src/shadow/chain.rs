//! The chain on a finite set of states: where it ends up from its start, and Poisson's equation.
//!
//! Each fate is an irreducible chain. The states before the fates are made one too: a move into a
//! fate leads to a stand-in for it, then to a hub, and then to the start again. The fates are as
//! likely as their stand-ins.

use super::states::StateSet;
use crate::matrix::{Balance, Entry, Gap, Wide};

/// Functions are solved for this many at a time, to read the factors less often.
pub const AT_ONCE: usize = 4;
/// An anchor is moved if it is this much less likely than the likeliest state.
const POOR_ANCHOR: f64 = 1e-4;
/// The changes of a solution are found apart from it if its rounding would move a derivative by
/// this share of the function's spread.
const ROUGH: f64 = 1e-10;
/// The relative error of a solution's values.
const ROUNDING: f64 = 8.0 * f64::EPSILON;

pub struct Chain {
    pub set: StateSet,
    /// One for each fate, and then one for the states before them, if there are any.
    parts: Vec<Balance>,
    /// By state, its part and its place in that.
    places: Vec<(usize, usize)>,
    /// By fate, its probability and its likeliest state.
    pub chances: Vec<f64>,
    pub centres: Vec<usize>,
    pub probabilities: Vec<f64>,
    /// The same, but a state before the fates has the mean time that is spent in it.
    pub weights: Vec<Wide>,
}

/// A function on the states, with the solution of Poisson's equation for it.
pub struct Solved {
    pub values: Vec<f64>,
    pub mean: f64,
    /// Its mean distance from that.
    pub spread: f64,
    /// Its mean in each fate.
    pub means: Vec<f64>,
    /// Within a fate this has a mean of 0. Before the fates, it is the mean that a state leads to,
    /// less that of the start.
    pub g: Vec<Wide>,
}

impl Chain {
    /// None if the factors would take more than `most_fill` entries.
    pub fn new(set: StateSet, mut most_fill: f64) -> Option<Self> {
        let (size, fates) = (set.states.len(), set.fates.len());
        let mut places = vec![(fates, 0); size];
        for (fate, members) in set.fates.iter().enumerate() {
            members.iter().enumerate().for_each(|(place, &state)| places[state] = (fate, place));
        }
        let early = places.iter_mut().filter(|place| place.0 == fates).zip(0..);
        let early = early.map(|(place, index)| place.1 = index).count();
        let mut transitions: Vec<Vec<Entry>> = vec![Vec::new(); fates + 1];
        for &(from, to, rate) in &set.transitions {
            let ((part, from), (next, to)) = (places[from], places[to]);
            transitions[part].push((from, if next == part { to } else { early + next }, rate));
        }
        let (mut parts, mut centres, mut chances) = (Vec::new(), Vec::new(), vec![Wide::from(1.0)]);
        for (members, transitions) in set.fates.iter().zip(&transitions) {
            let anchor = members.binary_search(&set.anchor).unwrap_or(0);
            let (balance, likeliest) =
                well_anchored(members.len(), transitions, anchor, most_fill)?;
            most_fill -= balance.fill;
            parts.push(balance);
            centres.push(members[likeliest]);
        }
        let mut shares = chances.clone();
        if early > 0 {
            let (hub, transitions) = (early + fates, &mut transitions[fates]);
            transitions.extend((early..hub).map(|stand_in| (stand_in, hub, 1.0)));
            transitions.push((hub, places[set.start].1, 1.0));
            let balance = Balance::new(hub + 1, transitions, hub, most_fill)?;
            let ends = &balance.probabilities[early..hub];
            let total: Wide = ends.iter().copied().sum();
            chances = ends.iter().map(|&end| end / total).collect();
            shares = [&chances[..], &[Wide::from(1.0) / total]].concat();
            parts.push(balance);
        }
        let weight =
            |&(part, place): &(usize, usize)| shares[part] * parts[part].probabilities[place];
        let weights: Vec<Wide> = places.iter().map(weight).collect();
        let lasting = weights.iter().zip(&places);
        let probabilities: Vec<f64> = lasting
            .map(|(weight, place)| if place.0 < fates { weight.value() } else { 0.0 })
            .collect();
        let chances = chances.into_iter().map(Wide::value).collect();
        let is_finite = probabilities.iter().all(|probability| probability.is_finite());
        is_finite.then_some(Self { set, parts, places, chances, centres, probabilities, weights })
    }

    /// The entries of the factors.
    pub fn fill(&self) -> f64 {
        self.parts.iter().map(|part| part.fill).sum()
    }

    /// The fate that a state is in, if any.
    pub fn fate(&self, state: usize) -> Option<usize> {
        Some(self.places[state].0).filter(|&part| part < self.chances.len())
    }

    /// The mean time until the chain is in a fate.
    pub fn time_to_fate(&self) -> Wide {
        let early = (0..self.places.len()).filter(|&state| self.fate(state).is_none());
        early.map(|state| self.weights[state]).sum()
    }

    pub fn likeliest(&self) -> usize {
        let likelier =
            |a: &usize, b: &usize| self.probabilities[*a].total_cmp(&self.probabilities[*b]);
        self.centres.iter().copied().max_by(likelier).unwrap_or(0)
    }

    pub fn mean(&self, of: impl Fn(usize) -> f64) -> f64 {
        let each = self.probabilities.iter().enumerate().filter(|pair| *pair.1 > 0.0);
        each.map(|(state, probability)| probability * of(state)).sum()
    }

    pub fn mean_in(&self, fate: usize, of: impl Fn(usize) -> Wide) -> Wide {
        let each = self.set.fates[fate].iter().zip(&self.parts[fate].probabilities);
        each.map(|(&state, &probability)| probability * of(state)).sum()
    }

    /// A function's means, with a solution of 0.
    pub fn unsolved(&self, values: Vec<f64>) -> Solved {
        // A second pass, about the first one's mean, loses no digits to a large mean.
        let twice = |mean_of: &dyn Fn(f64) -> f64| {
            let rough = mean_of(0.0);
            rough + mean_of(rough)
        };
        let means: Vec<f64> = (0..self.chances.len())
            .map(|fate| twice(&|about| self.mean_in(fate, |i| (values[i] - about).into()).value()))
            .collect();
        let mean =
            twice(&|about| means.iter().zip(&self.chances).map(|(m, p)| p * (m - about)).sum());
        let spread = self.mean(|state| (values[state] - mean).abs());
        Solved { g: vec![Wide::ZERO; values.len()], values, mean, spread, means }
    }

    /// Solves for at most [`AT_ONCE`] functions, given by their values.
    pub fn solve(&self, functions: Vec<Vec<f64>>) -> Vec<Solved> {
        let mut all: Vec<Solved> =
            functions.into_iter().map(|values| self.unsolved(values)).collect();
        let solutions = self.parts.iter().enumerate().map(|(part, balance)| {
            let mut rows = vec![[0.0; AT_ONCE]; balance.probabilities.len()];
            for (k, solved) in all.iter().enumerate() {
                rows.iter_mut().zip(self.right_side(part, solved)).for_each(|(row, x)| row[k] = x);
            }
            let mut rows = balance.solve(&rows);
            for k in 0..all.len() {
                let centre = match part < self.chances.len() {
                    true => {
                        rows.iter().zip(&balance.probabilities).map(|(row, &p)| p * row[k]).sum()
                    }
                    false => rows[rows.len() - 1][k],
                };
                rows.iter_mut().for_each(|row| row[k] = row[k] - centre);
            }
            rows
        });
        let solutions: Vec<_> = solutions.collect();
        for (k, solved) in all.iter_mut().enumerate() {
            solved.g = self.places.iter().map(|&(part, place)| solutions[part][place][k]).collect();
        }
        all
    }

    fn right_side(&self, part: usize, Solved { values, mean, means, .. }: &Solved) -> Vec<f64> {
        match self.set.fates.get(part) {
            Some(members) => members.iter().map(|&state| means[part] - values[state]).collect(),
            None => {
                let early = std::iter::repeat_n(0.0, self.stand_in(0));
                early.chain(means.iter().map(|own| mean - own)).chain([0.0]).collect()
            }
        }
    }

    /// A fate's place among the states before the fates.
    fn stand_in(&self, fate: usize) -> usize {
        self.parts[self.chances.len()].probabilities.len() - 1 - self.chances.len() + fate
    }

    /// A bound on the rounding of a mean. Each state adds a few roundings to a probability.
    pub fn rounding(&self, solved: &Solved) -> f64 {
        let size = if solved.spread > 0.0 { solved.mean.abs() } else { 0.0 };
        4.0 * f64::EPSILON * (self.places.len() as f64 * solved.spread + size)
    }

    /// An allowance for the outcomes of draws that are not listed. Where long bursts are the way to
    /// another mode, they do a few times more than the faint ones.
    pub fn unlisted(&self, solved: &Solved) -> f64 {
        const GAIN: f64 = 10.0;
        let faint = self.set.faint.iter().map(|&(from, to, rate)| {
            self.weights[from] * rate * (self.onward(solved, from, to) - solved.g[from]).abs()
        });
        GAIN * faint.sum::<Wide>().value()
    }

    /// The mean error of `Qg`, if that is made of the differences of `g`.
    pub fn roughness(&self, solved: &Solved) -> f64 {
        let each = self.set.transitions.iter().map(|&(from, to, rate)| {
            self.weights[from] * rate * (solved.g[from].abs() + self.onward(solved, from, to).abs())
        });
        (each.sum::<Wide>() * ROUNDING).value()
    }

    /// The solution after a move, on the scale of the state before it.
    fn onward(&self, solved: &Solved, from: usize, to: usize) -> Wide {
        match (self.fate(from), self.fate(to)) {
            (None, Some(fate)) => (solved.means[fate] - solved.mean).into(),
            _ => solved.g[to],
        }
    }

    /// The derivative of a mean by the rate from one state to another, and a bound on its error.
    pub fn slopes<'a>(&'a self, solved: &'a Solved) -> impl Fn(usize, usize) -> (f64, f64) {
        let is_rough = self.roughness(solved) > ROUGH * solved.spread;
        let parts = self.parts.iter().enumerate().filter(|_| is_rough);
        let gaps: Vec<Gap> =
            parts.map(|(part, balance)| balance.gaps(&self.right_side(part, solved))).collect();
        move |from, to| {
            let ((part, here), (next, there)) = (self.places[from], self.places[to]);
            let there = if next == part {
                Some(there)
            } else {
                self.fate(from).is_none().then(|| self.stand_in(next))
            };
            let (gap, size) = match gaps.get(part).and_then(|gap| gap(here, there?)) {
                Some(gap) => (gap, gap.abs()),
                None => {
                    let (before, after) = (solved.g[from], self.onward(solved, from, to));
                    (after - before, after.abs() + before.abs())
                }
            };
            // A way out of a fate, however slow, changes where the chain ends.
            let error =
                there.map_or(f64::INFINITY, |_| (self.weights[from] * size * ROUNDING).value());
            ((self.weights[from] * gap).value(), error)
        }
    }
}

/// Also gives the likeliest state.
fn well_anchored(
    size: usize,
    transitions: &[Entry],
    anchor: usize,
    most_fill: f64,
) -> Option<(Balance, usize)> {
    let balance = Balance::new(size, transitions, anchor, most_fill)?;
    let law = &balance.probabilities;
    let likeliest =
        (0..size).fold(anchor, |best, state| if law[state] > law[best] { state } else { best });
    if law[anchor] > law[likeliest] * POOR_ANCHOR {
        return Some((balance, likeliest));
    }
    drop(balance);
    Some((Balance::new(size, transitions, likeliest, most_fill)?, likeliest))
}
