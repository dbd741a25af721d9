//! The states in a region that a given one leads to.
//!
//! They are found by firing reactions, so they keep every conserved total.

use rustc_hash::FxHashMap;

use super::region::{Bounds, Region, Side};
use super::steps::Steps;
use super::{Growth, Sample};
use crate::expr::{Binary, Graph, Node};
use crate::matrix::Entry;
use crate::network::LARGEST_COUNT;
use crate::sim::State;

/// The outcomes of draws that take as long to list as one state does to solve for.
const OUTCOMES_IN_A_STATE: usize = 12;

/// A move that leaves the set.
pub struct Exit {
    pub from: usize,
    pub rate: f64,
    /// The bound that it crosses. Without one, it leads to a dead end within the box.
    pub breach: Option<Side>,
}

pub struct StateSet {
    pub region: Region,
    /// The least box around that.
    pub bounds: Bounds,
    /// The species that make up a state's key, and what a count of each is worth in it.
    strides: Vec<(usize, f64)>,
    pub states: Sample,
    /// Each state's place, by its key.
    pub places: FxHashMap<u64, usize>,
    /// From, to and rate.
    pub transitions: Vec<Entry>,
    /// Those of them that stand for the outcomes of draws that are too unlikely to list.
    pub faint: Vec<Entry>,
    pub depth: i32,
    pub exits: Vec<Exit>,
    /// Where each exit leads.
    pub landings: Sample,
    /// The places of the state that the chain starts in, and of a likely one.
    pub start: usize,
    pub anchor: usize,
    /// The states of each fate, in order.
    pub fates: Vec<Vec<usize>>,
    /// A path was seen outside the box, or on its way to a fate that the start does not lead to.
    pub misses_a_fate: bool,
    /// The outcomes of bursts and events that were listed.
    outcomes: usize,
}

impl StateSet {
    /// `gives_up` is told the [`size`](Self::size) so far.
    pub fn new(
        steps: &mut Steps,
        growth: &Growth,
        gives_up: impl Fn(usize) -> bool,
    ) -> Option<Self> {
        let Growth { region, anchor, conservation, stays, .. } = growth;
        let bounds = region.hull();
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
        let mut set = Self {
            region: region.clone(),
            bounds,
            strides,
            states: Sample::new(anchor.len()),
            places: FxHashMap::default(),
            transitions: Vec::new(),
            faint: Vec::new(),
            depth: growth.depth,
            exits: Vec::new(),
            landings: Sample::new(anchor.len()),
            start: 0,
            anchor: 0,
            fates: Vec::new(),
            misses_a_fate: false,
            outcomes: 0,
        };
        set.explore(steps, anchor, &gives_up)?;
        let of_anchor = set.states.len();
        if !stays {
            let is_inside = |state: &&Vec<f64>| region.holds(state);
            if is_inside(&&growth.initial) {
                set.start = set.explore(steps, &growth.initial, &gives_up)?;
            }
            for state in growth.seen.iter().filter(is_inside) {
                set.explore(steps, state, &gives_up)?;
            }
            set.misses_a_fate = !growth.seen.iter().all(|state| is_inside(&state));
        }
        let is_anchors = set.states.len() == of_anchor;
        set.sort_into_fates(steps, (is_anchors, *stays), gives_up)?;
        Some(set)
    }

    /// The states, and as many more as the listing of outcomes is worth.
    pub fn size(&self) -> usize {
        self.states.len() + self.outcomes / OUTCOMES_IN_A_STATE
    }

    pub fn place(&self, state: &[f64]) -> Option<usize> {
        self.region.holds(state).then(|| self.nearest(state))?
    }

    /// The place of the nearest state in the box.
    pub fn nearest(&self, state: &[f64]) -> Option<usize> {
        let terms = self.strides.iter().map(|&(species, stride)| {
            let (low, high) = self.bounds.0[species];
            stride * (state[species].max(low).min(high) - low)
        });
        self.places.get(&(terms.sum::<f64>() as u64)).copied()
    }

    fn key(&self, state: &[f64]) -> u64 {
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

    /// Adds a state, and all that it leads to. Gives its place.
    fn explore(
        &mut self,
        steps: &mut Steps,
        first: &[f64],
        gives_up: impl Fn(usize) -> bool,
    ) -> Option<usize> {
        let mut from = self.states.len();
        let (place, mut state) = (self.add(first), first.to_vec());
        while from < self.states.len() {
            state.copy_from_slice(self.states.state(from));
            let states = self.states.len();
            let is_too_long = |outcomes| gives_up(states + outcomes / OUTCOMES_IN_A_STATE);
            steps.from(&state, is_too_long, |next, rate, faint| {
                self.link(from, next, rate, faint)
            })?;
            (from, self.outcomes) = (from + 1, steps.outcomes);
            if gives_up(self.size()) {
                return None;
            }
        }
        Some(place)
    }

    #[inline]
    fn add(&mut self, state: &[f64]) -> usize {
        let place = *self.places.entry(self.key(state)).or_insert(self.states.len());
        if place == self.states.len() {
            self.states.push(State::Row(state), 1.0, 0);
        }
        place
    }

    #[inline]
    fn link(&mut self, from: usize, next: &[f64], rate: f64, faint: bool) {
        if let breach @ Some(_) = self.region.side_crossed(self.states.state(from), next) {
            self.landings.push(State::Row(next), 1.0, 0);
            return self.exits.push(Exit { from, rate, breach });
        }
        let to = self.add(next);
        if to != from {
            self.transitions.push((from, to, rate));
            self.faint.extend(faint.then_some((from, to, rate)));
        }
    }
}
