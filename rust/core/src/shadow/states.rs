//! The states in a box that communicate with a given one.
//!
//! They are found by firing reactions, so they keep every conserved total.

use rustc_hash::FxHashMap;

use super::Sample;
use super::successors::Successors;
use crate::expr::{Binary, Graph, Node};
use crate::matrix::reached;
use crate::network::{Conservation, LARGEST_COUNT, Move, Network, apply};
use crate::sim::State;

/// The lowest and the highest count of each species.
#[derive(Clone, Debug, PartialEq)]
pub struct Bounds(pub Vec<(f64, f64)>);

impl Bounds {
    pub fn width(&self, species: usize) -> f64 {
        self.0[species].1 - self.0[species].0 + 1.0
    }

    /// The widths along the independent species, widest first.
    pub fn widths(&self, conservation: &Conservation) -> Vec<f64> {
        let mut widths: Vec<f64> =
            conservation.independent.iter().map(|&species| self.width(species)).collect();
        widths.sort_by(|a, b| b.total_cmp(a));
        widths
    }

    /// The first species that is out of bounds, and whether it is above them.
    pub fn breach(&self, state: &[f64]) -> Option<(usize, bool)> {
        let species = self
            .0
            .iter()
            .zip(state)
            .position(|(bound, count)| !(bound.0..=bound.1).contains(count))?;
        Some((species, state[species] > self.0[species].1))
    }

    /// Moves one bound out by a share of the width, and by at least `least`.
    pub fn widen(&mut self, species: usize, upwards: bool, share: f64, least: f64) {
        let margin = (share * self.width(species)).max(least).ceil();
        let (low, high) = &mut self.0[species];
        if upwards {
            *high += margin;
        } else {
            *low = (*low - margin).max(0.0);
        }
    }
}

/// The outcomes of draws that take as long to list as one state does to solve for.
const OUTCOMES_IN_A_STATE: usize = 12;

/// A move that leaves the set.
pub struct Exit {
    pub from: usize,
    pub rate: f64,
    /// The bound that it crosses. Without one, it leads to a dead end within the box.
    pub breach: Option<(usize, bool)>,
}

type Places = FxHashMap<u64, usize>;

pub struct StateSet {
    pub bounds: Bounds,
    /// The species that make up a state's key, and what a count of each is worth in it.
    strides: Vec<(usize, f64)>,
    /// The first is the anchor.
    pub states: Sample,
    /// From, to and rate.
    pub transitions: Vec<(usize, usize, f64)>,
    pub exits: Vec<Exit>,
    /// The outcomes of bursts and events that were listed.
    outcomes: usize,
}

impl StateSet {
    /// `gives_up` is told the [`size`](Self::size) so far.
    pub fn new(
        graph: &mut Graph,
        network: &Network,
        (moves, conservation): (&[Move], &Conservation),
        bounds: Bounds,
        anchor: &[f64],
        gives_up: impl Fn(usize) -> bool,
    ) -> Option<Self> {
        let mut volume = 1.0;
        let strides = conservation.independent.iter().map(|&species| {
            let stride = volume;
            volume *= bounds.width(species);
            (species, stride)
        });
        let strides = strides.collect();
        if volume >= LARGEST_COUNT {
            return None;
        }
        let states = Sample::new(anchor.len());
        let mut set = Self {
            bounds,
            strides,
            states,
            transitions: Vec::new(),
            exits: Vec::new(),
            outcomes: 0,
        };
        let mut places = Places::from_iter([(set.key(anchor), 0)]);
        set.states.push(State::Row(anchor), 1.0, 0);
        set.explore(graph, network, moves, &mut places, gives_up)?;
        set.drop_dead_ends();
        Some(set)
    }

    /// The states, and as many more as the listing of outcomes is worth.
    pub fn size(&self) -> usize {
        self.states.len() + self.outcomes / OUTCOMES_IN_A_STATE
    }

    pub fn key(&self, state: &[f64]) -> u64 {
        self.strides
            .iter()
            .map(|&(i, stride)| stride * (state[i] - self.bounds.0[i].0))
            .sum::<f64>() as u64
    }

    /// The key of the nearest state in the box, as an expression.
    pub fn key_node(&self, graph: &mut Graph) -> Node {
        let terms = self.strides.iter().map(|&(species, stride)| {
            let count = graph.input(species);
            let above = graph.offset(count, -self.bounds.0[species].0);
            let capped = graph.with_constant(Binary::Min, above, self.bounds.width(species) - 1.0);
            (stride, graph.binary(Binary::Max, capped, Node::ZERO))
        });
        let terms: Vec<_> = terms.collect();
        graph.weighted_sum(terms)
    }

    fn explore(
        &mut self,
        graph: &mut Graph,
        network: &Network,
        moves: &[Move],
        places: &mut Places,
        gives_up: impl Fn(usize) -> bool,
    ) -> Option<()> {
        // Successors go by reaction, and need no list of the courses that events can take.
        let mut successors = (!network.has_fixed_jumps()).then(|| Successors::new(graph, network));
        let of_moves = || moves.iter().map(|step| step.rate).collect();
        let tape =
            network.tape(graph, &if successors.is_some() { network.laws() } else { of_moves() });
        let (mut registers, mut state) = (tape.registers(), self.states.state(0).to_vec());
        let (mut next, mut from) = (state.clone(), 0);
        while from < self.states.len() {
            state.copy_from_slice(self.states.state(from));
            for (index, rate) in tape.at(&state, &mut registers).enumerate() {
                // Laws that are invalid here are the simulator's to report, if it ever comes here.
                if !(rate > 0.0 && rate.is_finite()) {
                    continue;
                }
                let Some(successors) = &mut successors else {
                    next.copy_from_slice(&state);
                    apply(&moves[index].changes, 1.0, &mut next);
                    self.link(places, from, &next, rate);
                    continue;
                };
                successors.for_each(&state, index, |next, probability, _| {
                    self.link(places, from, next, rate * probability);
                    self.outcomes += 1;
                    !(self.outcomes.is_multiple_of(4096) && gives_up(self.size()))
                })?;
            }
            from += 1;
            if gives_up(self.size()) {
                return None;
            }
        }
        Some(())
    }

    #[inline]
    fn link(&mut self, places: &mut Places, from: usize, next: &[f64], rate: f64) {
        if let breach @ Some(_) = self.bounds.breach(next) {
            return self.exits.push(Exit { from, rate, breach });
        }
        let to = *places.entry(self.key(next)).or_insert(self.states.len());
        if to == self.states.len() {
            self.states.push(State::Row(next), 1.0, 0);
        }
        if to != from {
            self.transitions.push((from, to, rate));
        }
    }

    /// Removes the states with no path back to the anchor, where mass would pile up for ever.
    fn drop_dead_ends(&mut self) {
        let mut by_target: Vec<(usize, usize)> =
            self.transitions.iter().map(|t| (t.1, t.0)).collect();
        by_target.sort_unstable();
        let returns = reached(self.states.len(), vec![0], |state| {
            let first = by_target.partition_point(|pair| pair.0 < state);
            by_target[first..].iter().take_while(move |pair| pair.0 == state).map(|pair| pair.1)
        });
        let kept: Vec<usize> = (0..returns.len()).filter(|&state| returns[state]).collect();
        let mut places = vec![0; returns.len()];
        kept.iter().enumerate().for_each(|(place, &state)| places[state] = place);
        self.states = self.states.select(kept);
        self.exits.retain(|exit| returns[exit.from]);
        self.exits.iter_mut().for_each(|exit| exit.from = places[exit.from]);
        for (from, to, rate) in std::mem::take(&mut self.transitions) {
            if returns[to] {
                self.transitions.push((places[from], places[to], rate));
            } else if returns[from] {
                self.exits.push(Exit { from: places[from], rate, breach: None });
            }
        }
    }
}
