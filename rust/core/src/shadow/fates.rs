//! The fates of a set of states: the classes that the chain never leaves once it is in them.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::FxHashSet;

use super::states::{Exit, StateSet};
use super::steps::Steps;
use crate::matrix::{components, reached};
use crate::sim::State;

/// The states that are looked at for a way out of a dead end.
const LONGEST_SEARCH: usize = 4096;

impl StateSet {
    /// Finds the fates, and removes the states that the start does not lead to. `is_anchors` says
    /// that the anchor leads to every state. With `stay`, the only fate is the anchor's class, and
    /// moves that leave it for good become exits.
    pub(super) fn sort_into_fates(
        &mut self,
        steps: &mut Steps,
        (is_anchors, stay): (bool, bool),
        gives_up: impl Fn(usize) -> bool,
    ) -> Option<()> {
        let size = self.states.len();
        let mut returns = self.connected(self.anchor, true);
        if is_anchors && returns.iter().all(|&returns| returns) {
            self.fates = vec![(0..size).collect()];
            return Some(());
        }
        // The box itself makes dead ends, whose way back lies outside it.
        let (mut fates, known) = (self.closed_classes(), self.transitions.len());
        let mut exits = vec![Vec::new(); fates.len()];
        let mut fate_of = vec![None; size];
        for (fate, members) in fates.iter().enumerate().filter(|fate| !returns[fate.1[0]]) {
            members.iter().for_each(|&state| fate_of[state] = Some(fate));
        }
        for (index, exit) in self.exits.iter().enumerate() {
            fate_of[exit.from].into_iter().for_each(|fate| exits[fate].push(index));
        }
        for exits in exits.iter().filter(|exits| !exits.is_empty()) {
            if gives_up(self.size()) {
                return None;
            }
            let found = self.way_back(steps, exits, &returns);
            self.transitions
                .extend(found.map(|(exit, to)| (self.exits[exit].from, to, self.exits[exit].rate)));
        }
        if self.transitions.len() > known {
            (fates, returns) = (self.closed_classes(), self.connected(self.anchor, true));
        }
        let mut kept = self.connected(self.start, false);
        if stay {
            kept.iter_mut().zip(returns).for_each(|(kept, returns)| *kept &= returns);
            fates = vec![(0..size).filter(|&state| kept[state]).collect()];
        }
        self.misses_a_fate |= fates.iter().any(|fate| !kept[fate[0]]);
        fates.retain(|fate| kept[fate[0]]);
        self.fates = fates;
        self.keep(&kept);
        Some(())
    }

    /// The states that `state` leads to, or else those that lead to it.
    fn connected(&self, state: usize, backwards: bool) -> Vec<bool> {
        let pairs =
            self.transitions.iter().map(|t| if backwards { (t.1, t.0) } else { (t.0, t.1) });
        let mut pairs: Vec<(usize, usize)> = pairs.collect();
        pairs.sort_unstable();
        reached(self.states.len(), vec![state], |state| {
            let first = pairs.partition_point(|pair| pair.0 < state);
            pairs[first..].iter().take_while(move |pair| pair.0 == state).map(|pair| pair.1)
        })
    }

    fn closed_classes(&self) -> Vec<Vec<usize>> {
        let mut edges = vec![Vec::new(); self.states.len()];
        self.transitions.iter().for_each(|&(from, to, _)| edges[from].push(to));
        let (mut classes, mut class_of) = (components(&edges), vec![0; edges.len()]);
        for (class, members) in classes.iter().enumerate() {
            members.iter().for_each(|&state| class_of[state] = class);
        }
        let stays = |&from: &usize| edges[from].iter().all(|&to| class_of[to] == class_of[from]);
        classes.retain(|members| members.iter().all(stays));
        classes
    }

    /// One of these exits, and a state that it leads to from which the chain `returns` to the
    /// anchor. The search goes on from whichever state is nearest to that.
    fn way_back(
        &self,
        steps: &mut Steps,
        exits: &[usize],
        returns: &[bool],
    ) -> Option<(usize, usize)> {
        let home = self.states.state(self.anchor);
        let entry = |state: &[f64], exit: usize| {
            let distance: f64 = state.iter().zip(home).map(|(a, b)| (a - b).abs()).sum();
            let bits: Vec<u64> = state.iter().map(|count| count.to_bits()).collect();
            Reverse((distance.to_bits(), bits, exit))
        };
        let firsts =
            exits.iter().take(LONGEST_SEARCH).map(|&exit| entry(self.landings.state(exit), exit));
        let mut pending: BinaryHeap<_> = firsts.collect();
        let (mut seen, mut looks) = (FxHashSet::default(), 0);
        while let Some(Reverse((_, bits, exit))) = pending.pop().filter(|_| looks < LONGEST_SEARCH)
        {
            let state: Vec<f64> = bits.iter().copied().map(f64::from_bits).collect();
            if let Some(place) = self.place(&state).filter(|&place| returns[place]) {
                return Some((exit, place));
            }
            if seen.insert(bits) {
                steps.from(
                    &state,
                    |_| false,
                    |next, _, _| {
                        looks += 1;
                        pending.push(entry(next, exit));
                    },
                )?;
            }
        }
        None
    }

    fn keep(&mut self, kept: &[bool]) {
        let states: Vec<usize> = (0..kept.len()).filter(|&state| kept[state]).collect();
        let mut places = vec![0; kept.len()];
        states.iter().enumerate().for_each(|(place, &state)| places[state] = place);
        self.landings =
            self.landings.select((0..self.exits.len()).filter(|&i| kept[self.exits[i].from]));
        self.exits.retain(|exit| kept[exit.from]);
        self.exits.iter_mut().for_each(|exit| exit.from = places[exit.from]);
        for (from, to, rate) in std::mem::take(&mut self.transitions) {
            if kept[from] && kept[to] {
                self.transitions.push((places[from], places[to], rate));
            } else if kept[from] {
                self.exits.push(Exit { from: places[from], rate, breach: None });
                self.landings.push(State::Row(self.states.state(to)), 1.0, 0);
            }
        }
        self.faint.retain(|&(from, to, _)| kept[from] && kept[to]);
        self.faint.iter_mut().for_each(|t| *t = (places[t.0], places[t.1], t.2));
        self.states = self.states.select(states);
        self.places.retain(|_, state| kept[*state]);
        let all = self.places.values_mut().chain(self.fates.iter_mut().flatten());
        all.chain([&mut self.start, &mut self.anchor]).for_each(|state| *state = places[*state]);
    }
}
