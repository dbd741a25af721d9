//! What the moves that leave a set of states can do to a mean.
//!
//! The error is the sum, over those moves, of their flow times the change of the true solution of
//! Poisson's equation. Outside the set that solution is not known. It is taken to grow on in
//! proportion to the distance, and to gain the function's value there for as long as the chain
//! remembers anything.

use std::collections::BTreeMap;

use super::chain::{AT_ONCE, Chain, Solved};
use super::region::Side;
use crate::expr::{Graph, Node, Tape};
use crate::matrix::Wide;

/// A tail is seen to fall if its last band has at most this share of the weight of the one before.
/// That rules out a power law with no mean. The bands are this share of the way out from the mode.
const FALLING: f64 = 0.8;
const BAND: f64 = 0.1;

/// A bound on an error: a part that is known, and a part for each unit of the chain's memory.
#[derive(Clone, Copy)]
pub struct Leak {
    known: Wide,
    lasting: Wide,
}

type Leaks = BTreeMap<Option<Side>, Leak>;

impl Leak {
    pub fn after(self, memory: Wide) -> f64 {
        (self.known + self.lasting * memory).value()
    }
}

/// What the edge does to the counts and to the functions that matter, for the worst of them. Errors
/// are shares of a function's size.
pub struct Rim {
    /// By side. None stands for the moves into dead ends.
    pub errors: BTreeMap<Option<Side>, f64>,
    /// From the outcomes of draws that are not listed.
    pub unlisted: f64,
    /// The longest time for which the chain remembers a count, within a fate and in all.
    pub relaxation: Wide,
    pub memory: Wide,
    /// By state, the size of the functions there.
    sizes: Vec<f64>,
}

impl Chain {
    /// Solves for at most [`AT_ONCE`] functions. With each come its leaks.
    pub fn solve_with_leaks(&self, graph: &Graph, functions: &[Node]) -> Vec<(Solved, Leaks)> {
        let outside = self.set.landings.values(graph, functions);
        let solved = self.solve(self.set.states.values(graph, functions));
        let each = solved.into_iter().zip(outside).map(|(solved, outside)| {
            let leaks = self.leaks(&solved, &outside);
            (solved, leaks)
        });
        each.collect()
    }

    fn typical(&self, fate: usize, solved: &Solved) -> Wide {
        self.mean_in(fate, |state| solved.g[state].abs())
    }

    fn leaks(&self, solved: &Solved, outside: &[f64]) -> Leaks {
        let (set, g) = (&self.set, &solved.g);
        let typical = (0..self.chances.len()).map(|fate| match set.region.0.len() {
            1 => self.typical(fate, solved),
            // A move between two arms may be a short cut to any state.
            _ => set.fates[fate].iter().fold(Wide::ZERO, |most, &state| most.max(g[state].abs())),
        });
        let (typical, mut leaks): (Vec<Wide>, _) = (typical.collect(), Leaks::new());
        for ((exit, landing), value) in set.exits.iter().zip(set.landings.states()).zip(outside) {
            let leak =
                leaks.entry(exit.breach).or_insert(Leak { known: Wide::ZERO, lasting: Wide::ZERO });
            let flow = self.weights[exit.from] * exit.rate;
            let Some(fate) = self.fate(exit.from) else {
                // It may lead to a fate that the set does not have.
                let other = solved.spread + solved.mean.abs() + value.abs();
                leak.known = leak.known + flow * (g[exit.from].abs() + other.into());
                continue;
            };
            let nearest = set.nearest(landing).filter(|&state| self.fate(state) == Some(fate));
            let at_edge = g[exit.from].abs().max(g[nearest.unwrap_or(exit.from)].abs());
            let overshoot = exit.breach.map_or(1.0, |side| {
                let centre = set.states.state(self.centres[fate])[side.species];
                let distance = |count: f64| (count - centre).abs().max(1.0);
                (distance(landing[side.species]) / distance(set.region.at(side))).max(1.0)
            });
            leak.known = leak.known + flow * (at_edge * overshoot + typical[fate]);
            leak.lasting = leak.lasting + flow * ((value - solved.means[fate]).abs() * overshoot);
        }
        leaks
    }

    pub fn edge(&self, graph: &Graph, counts: &[Node], others: &[Node]) -> Rim {
        /// A count that hardly varies is measured against this many molecules.
        const LEAST_DEVIATION: f64 = 1e-3;
        /// A heavy tail swells a standard deviation, so that counts only up to this many mean
        /// distances from the mean.
        const WIDEST: f64 = 100.0;
        let others = others.iter().filter(|node| !counts.contains(node));
        let functions: Vec<Node> = counts.iter().chain(others).copied().collect();
        let (mut relaxation, mut found, mut sizes) =
            (Wide::ZERO, Vec::new(), vec![1.0; self.probabilities.len()]);
        let mut unlisted = 0.0f64;
        for (solved, leaks) in
            functions.chunks(AT_ONCE).flat_map(|some| self.solve_with_leaks(graph, some))
        {
            let offset = |state: usize| solved.values[state] - solved.mean;
            let deviation = self.mean(|state| offset(state).powi(2)).sqrt();
            let is_count = found.len() < counts.len();
            let size = match is_count {
                true => deviation.max(LEAST_DEVIATION),
                false => deviation
                    .min(WIDEST * solved.spread)
                    .max(solved.mean.abs())
                    .max(f64::MIN_POSITIVE),
            };
            for fate in (0..self.chances.len()).filter(|_| is_count) {
                let spread =
                    self.mean_in(fate, |i| (solved.values[i] - solved.means[fate]).abs().into());
                if spread > Wide::ZERO {
                    relaxation = relaxation.max(self.typical(fate, &solved) / spread);
                }
            }
            sizes
                .iter_mut()
                .enumerate()
                .for_each(|(state, sum)| *sum += offset(state).abs() / size);
            unlisted = unlisted.max(self.unlisted(&solved) / size);
            found.push((leaks, size));
        }
        // An exit may also lead back to the states before the fates.
        let memory = relaxation.max(self.time_to_fate());
        let mut errors = BTreeMap::new();
        for (leaks, size) in found {
            for (side, leak) in leaks {
                let (worst, error) =
                    (errors.entry(side).or_insert(0.0f64), leak.after(memory) / size);
                *worst = worst.max(if error.is_nan() { f64::INFINITY } else { error });
            }
        }
        Rim { errors, unlisted, relaxation, memory, sizes }
    }

    /// The outer sides that a fate flows over, although its weight is not seen to fall towards
    /// them. However small the flow is, it then says nothing of what lies beyond.
    pub fn blunt_sides(&self, rim: &Rim) -> Vec<Side> {
        let set = &self.set;
        let outer = self
            .outlets()
            .into_keys()
            .filter(|&(_, side)| set.region.at(side) == set.bounds.at(side));
        let blunt = outer.filter(|&(fate, side)| {
            let is_inside = |&state: &usize| set.region.0[side.part].holds(set.states.state(state));
            let members: Vec<usize> = set.fates[fate].iter().copied().filter(is_inside).collect();
            let likelier =
                |a: usize, b: usize| if self.weights[b] > self.weights[a] { b } else { a };
            let centre = members.iter().copied().fold(members[0], likelier);
            let count = |state: usize| set.states.state(state)[side.species];
            let out = |state: usize| side.sign() * (count(state) - count(centre));
            let furthest = members.iter().map(|&state| out(state)).fold(0.0, f64::max);
            let mut bands = [Wide::ZERO; 2];
            for &state in &members {
                let band = (furthest - out(state)) / (BAND * furthest).ceil().max(1.0);
                if let Some(sum) = bands.get_mut(band as usize) {
                    *sum = *sum + self.weights[state] * rim.sizes[state];
                }
            }
            furthest == 0.0 || bands[0] > bands[1] * FALLING
        });
        blunt.map(|outlet| outlet.1).collect()
    }

    /// For each fate and each side that it flows over, the exit with the most flow.
    pub fn outlets(&self) -> BTreeMap<(usize, Side), usize> {
        let flow =
            |index: usize| self.weights[self.set.exits[index].from] * self.set.exits[index].rate;
        let mut outlets = BTreeMap::new();
        for (index, exit) in self.set.exits.iter().enumerate() {
            if let Some(outlet) = self.fate(exit.from).zip(exit.breach) {
                let most = outlets.entry(outlet).or_insert(index);
                *most = if flow(index) > flow(*most) { index } else { *most };
            }
        }
        outlets
    }

    /// The probability of the states that have an exit.
    pub fn edge_mass(&self) -> f64 {
        let mut at_edge = vec![false; self.probabilities.len()];
        self.set.exits.iter().for_each(|exit| at_edge[exit.from] = true);
        self.mean(|state| f64::from(u8::from(at_edge[state]))).max(1e-6)
    }
}

impl super::Sample {
    /// By function and then by state. Where a function has no finite value it is taken as 0: a run
    /// reports that, if it comes there.
    pub(super) fn values(&self, graph: &Graph, functions: &[Node]) -> Vec<Vec<f64>> {
        let mut columns = vec![Vec::with_capacity(self.len()); functions.len()];
        let Some(first) = self.states().next() else { return columns };
        Tape::new(graph, first.len(), functions).for_each(self.states(), |_, row| {
            for (column, &value) in columns.iter_mut().zip(row) {
                column.push(if value.is_finite() { value } else { 0.0 });
            }
        });
        columns
    }
}
