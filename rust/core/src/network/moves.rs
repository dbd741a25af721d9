//! The chain's jumps in symbols, from which its generator is built.
//!
//! A reaction that can set off events is split into a move for each course that they can take. So
//! a move is a rate and an increment of each species, and only the increments may hold draws.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::chance::{Cases, Chance};
use super::events::{Effect, Scene, cascade};
use super::{Changes, Network};
use crate::Result;
use crate::expr::{Graph, Node};

/// The most courses of one reaction, and the most events in one of them.
const MOST_COURSES: usize = 64;
const MOST_EVENTS: usize = 16;

/// The reactions that change the state in one way.
#[derive(Clone, Debug)]
pub struct Move {
    /// The increments that are fixed, and those of other species that are not.
    pub changes: Changes,
    pub leaps: Vec<(usize, Node)>,
    /// The leaps with typical draws.
    pub typical: Vec<Node>,
    pub reactions: Vec<usize>,
    /// The part of their firings that take this course. The rate has it as a factor.
    pub share: Node,
    pub rate: Node,
    /// By score, what the draws add to it.
    pub scores: Vec<(usize, Node)>,
    /// The courses could not be listed, so this leaves the events out.
    pub is_partial: bool,
}

impl Move {
    pub(super) fn fixed(changes: &Changes, reactions: Vec<usize>, rate: Node) -> Self {
        let (changes, leaps, scores) = (changes.clone(), Vec::new(), Vec::new());
        Self {
            changes,
            leaps,
            typical: Vec::new(),
            reactions,
            share: Node::ONE,
            rate,
            scores,
            is_partial: false,
        }
    }

    /// The species that it changes.
    pub fn species(&self) -> impl Iterator<Item = usize> {
        self.changes.iter().map(|change| change.0).chain(self.leaps.iter().map(|leap| leap.0))
    }

    /// The increment of a weighted sum of the counts.
    pub fn increment_of(&self, graph: &mut Graph, weight: impl Fn(usize) -> f64) -> Node {
        let fixed = self.changes.iter().map(|&(species, by)| weight(species) * by as f64).sum();
        let leaps = self.leaps.iter().map(|&(species, by)| (weight(species), by));
        graph.weighted_sum(leaps.chain([(fixed, Node::ONE)]))
    }

    fn increment(&self, graph: &mut Graph, species: usize) -> Option<Node> {
        match self.changes.iter().find(|change| change.0 == species) {
            Some(&(_, by)) => Some(graph.constant(by as f64)),
            None => self.leaps.iter().find(|leap| leap.0 == species).map(|leap| leap.1),
        }
    }

    /// Whether the mean of a node after this move is known. That of any product of such nodes is too.
    pub fn has_mean_of(&self, graph: &mut Graph, node: Node) -> bool {
        !self.is_partial
            && (self.leaps.is_empty() || {
                let after = self.shift(graph, &[node])[0];
                graph.mean_over_draws(after).is_some()
            })
    }

    /// The nodes as they are after this move. They read its draws.
    pub fn shift(&self, graph: &mut Graph, nodes: &[Node]) -> Vec<Node> {
        graph.substitute(nodes, |graph, species| {
            let by = self.increment(graph, species)?;
            let count = graph.input(species);
            Some(graph.add(count, by))
        })
    }
}

impl Network {
    pub fn moves(&self, graph: &mut Graph) -> Vec<Move> {
        let mut moves: Vec<Move> = Vec::new();
        let mut places = FxHashMap::default();
        for (index, (reaction, leaps)) in self.reactions.iter().zip(self.leaping(graph)).enumerate()
        {
            if leaps {
                moves.extend(self.courses(graph, index).unwrap_or_else(|| {
                    let alone = Self { reactions: self.reactions.clone(), ..Self::default() };
                    let parts = alone.courses(graph, index).into_iter().flatten();
                    parts.map(|part| Move { is_partial: true, ..part }).collect()
                }));
                continue;
            }
            let place = *places.entry(&reaction.changes).or_insert(moves.len());
            if place == moves.len() {
                moves.push(Move::fixed(&reaction.changes, Vec::new(), Node::ZERO));
            }
            moves[place].reactions.push(index);
            moves[place].rate = graph.add(moves[place].rate, reaction.law);
        }
        moves
    }

    /// None if there are too many, or if a draw decides which is taken.
    fn courses(&self, graph: &mut Graph, index: usize) -> Option<Vec<Move>> {
        let reaction = &self.reactions[index];
        let (mut moves, mut cases) = (Vec::new(), Cases::default());
        loop {
            let mut branching = Branching { cases: &mut cases, decided: Vec::new() };
            let mut sketch = Sketch::new(self, graph, &mut branching, self.triggers());
            let bursts = sketch.instantiate(&reaction.bursts);
            sketch.add(reaction.bursts.species().zip(bursts.iter().copied()).collect());
            sketch.add_scores(&reaction.bursts, &bursts);
            let fixed =
                reaction.changes.iter().map(|&(i, by)| (i, sketch.graph.constant(by as f64)));
            let fixed = fixed.collect();
            sketch.add(fixed);
            cascade(&self.events, &mut sketch, MOST_EVENTS).ok()?;
            let Sketch { increments, scores, .. } = sketch;

            let conditions = branching.decided.iter().map(|&(condition, holds)| {
                if holds { condition } else { graph.sub(Node::ONE, condition) }
            });
            let conditions: Vec<Node> = conditions.collect();
            if cases.overflowed
                || moves.len() == MOST_COURSES
                || !graph.draws_in(&conditions).is_empty()
            {
                return None;
            }
            let share = graph.product(&conditions);
            let share = graph.scale(cases.probability(), share);
            let rate = graph.mul(reaction.law, share);
            let mut step = Move { share, scores, ..Move::fixed(&Vec::new(), vec![index], rate) };
            for (species, increment) in increments {
                match graph.value(increment) {
                    Some(0.0) => {}
                    Some(by) if by.fract() == 0.0 => step.changes.push((species, by as i64)),
                    _ => step.leaps.push((species, increment)),
                }
            }
            step.typical =
                graph.with_typical_draws(&step.leaps.iter().map(|leap| leap.1).collect::<Vec<_>>());
            moves.push(step);
            if !cases.advance() {
                return Some(moves);
            }
        }
    }
}

/// Settles what a [`Sketch`] cannot tell from symbols.
pub trait Judge {
    fn holds(&mut self, graph: &mut Graph, condition: Node) -> bool;
    fn value(&mut self, graph: &mut Graph, priority: Node) -> f64;
    fn pick(&mut self, choices: usize) -> usize;
}

/// Takes each condition both ways.
struct Branching<'a> {
    cases: &'a mut Cases,
    decided: Vec<(Node, bool)>,
}

impl Judge for Branching<'_> {
    fn holds(&mut self, _: &mut Graph, condition: Node) -> bool {
        if let Some(&(_, holds)) = self.decided.iter().find(|known| known.0 == condition) {
            return holds;
        }
        let holds = self.cases.choose(|| Some(vec![(0.0, 1.0), (1.0, 1.0)])) == 1.0;
        self.decided.push((condition, holds));
        holds
    }

    fn value(&mut self, graph: &mut Graph, priority: Node) -> f64 {
        self.cases.overflowed |= graph.value(priority).is_none();
        graph.value(priority).unwrap_or(0.0)
    }

    fn pick(&mut self, choices: usize) -> usize {
        self.cases.pick(choices)
    }
}

/// A state in terms of the one before the jump.
pub struct Sketch<'a, J> {
    network: &'a Network,
    graph: &'a mut Graph,
    judge: &'a mut J,
    /// The value of each species that has changed, and what that adds to it.
    pub state: BTreeMap<usize, Node>,
    increments: BTreeMap<usize, Node>,
    scores: Vec<(usize, Node)>,
    /// Each trigger at the look before the last, and at the last.
    held: Vec<Node>,
    holding: Vec<Node>,
    /// Whether the judge has found each to hold at the look before the last, and at the last.
    found: Vec<[bool; 2]>,
    instances: u32,
}

impl<'a, J: Judge> Sketch<'a, J> {
    /// `held` has the triggers as they were before.
    pub fn new(
        network: &'a Network,
        graph: &'a mut Graph,
        judge: &'a mut J,
        held: Vec<Node>,
    ) -> Self {
        Self {
            network,
            graph,
            judge,
            state: BTreeMap::new(),
            increments: BTreeMap::new(),
            scores: Vec::new(),
            found: vec![[false; 2]; held.len()],
            holding: held,
            held: Vec::new(),
            instances: 0,
        }
    }

    fn now(&mut self, nodes: &[Node]) -> Vec<Node> {
        self.graph.substitute(nodes, |_, species| self.state.get(&species).copied())
    }

    /// The nodes of an effect in this state, with draws of their own.
    fn instantiate(&mut self, effect: &Effect) -> Vec<Node> {
        self.instances += 1;
        let fresh = self.graph.redrawn(&effect.nodes(), self.instances);
        self.now(&fresh)
    }

    fn add(&mut self, increments: Vec<(usize, Node)>) {
        for (species, by) in increments {
            let total = self.increments.entry(species).or_insert(Node::ZERO);
            *total = self.graph.add(*total, by);
            let count = self.graph.input(species);
            self.state.insert(species, self.graph.add(count, *total));
        }
    }

    fn add_scores(&mut self, effect: &Effect, nodes: &[Node]) {
        let scores = effect.scores.iter().zip(&nodes[effect.values.len()..]);
        self.scores.extend(scores.map(|(score, &node)| (score.0, node)));
    }

    fn decide(&mut self, condition: Node) -> bool {
        match self.graph.value(condition) {
            Some(value) => value != 0.0,
            None => self.judge.holds(self.graph, condition),
        }
    }
}

impl<J: Judge> Scene for Sketch<'_, J> {
    type Values = Vec<Node>;

    fn look(&mut self) {
        let triggers = self.now(&self.network.triggers());
        self.held = std::mem::replace(&mut self.holding, triggers);
        for (event, found) in self.found.iter_mut().enumerate() {
            *found = [found[1], found[1] && self.held[event] == self.holding[event]];
        }
    }

    fn has_risen(&mut self, event: usize) -> bool {
        if self.held[event] == self.holding[event] || self.found[event][0] {
            return false;
        }
        let was_false = self.graph.sub(Node::ONE, self.held[event]);
        let rises = self.graph.mul(was_false, self.holding[event]);
        self.found[event][1] = self.decide(rises);
        self.found[event][1]
    }

    fn holds(&mut self, event: usize) -> bool {
        self.found[event][1] || self.decide(self.holding[event])
    }

    fn priority(&mut self, event: usize) -> f64 {
        let priority = self.now(&[self.network.events[event].priority.unwrap_or(Node::ZERO)])[0];
        self.judge.value(self.graph, priority)
    }

    fn pick(&mut self, choices: usize) -> usize {
        self.judge.pick(choices)
    }

    fn compute(&mut self, event: usize) -> Vec<Node> {
        self.instantiate(&self.network.events[event].assignments)
    }

    fn assign(&mut self, event: usize, values: Vec<Node>) -> Result<()> {
        let effect = &self.network.events[event].assignments;
        for (species, &value) in effect.species().zip(&values) {
            let count = self.graph.input(species);
            self.increments.insert(species, self.graph.sub(value, count));
            self.state.insert(species, value);
        }
        self.add_scores(effect, &values);
        Ok(())
    }
}
