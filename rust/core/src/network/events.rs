//! What happens beyond a reaction's fixed changes: bursts, and events in the order that SBML gives.

use std::collections::BTreeMap;

use super::{Changes, Network};
use crate::error::{Error, Result, quoted};
use crate::expr::{Graph, Node};

/// Values that are computed together, so that they share their draws.
#[derive(Clone, Debug, Default)]
pub struct Effect {
    /// By species: what a reaction adds beyond its fixed changes, or what an event assigns.
    pub values: Vec<(usize, Node)>,
    /// By score, what the draws add to it.
    pub scores: Vec<(usize, Node)>,
    /// Every change that it can make is a combination of these.
    pub directions: Vec<Changes>,
}

impl Effect {
    pub fn is_empty(&self) -> bool {
        self.values.is_empty()
    }

    pub fn species(&self) -> impl Iterator<Item = usize> {
        self.values.iter().map(|value| value.0)
    }

    /// The values, and then the scores.
    pub fn nodes(&self) -> Vec<Node> {
        self.values.iter().chain(&self.scores).map(|entry| entry.1).collect()
    }

    fn nodes_mut(&mut self) -> impl Iterator<Item = &mut Node> {
        self.values.iter_mut().chain(&mut self.scores).map(|entry| &mut entry.1)
    }

    /// The effect on the species that have a new place. Its nodes stay as they are.
    pub fn relocated(&self, place: impl Fn(usize) -> Option<usize>) -> Self {
        let values = self.values.iter().filter_map(|&(i, node)| Some((place(i)?, node)));
        let directions = self
            .directions
            .iter()
            .map(|changes| changes.iter().filter_map(|&(i, by)| Some((place(i)?, by))).collect());
        Self { values: values.collect(), scores: Vec::new(), directions: directions.collect() }
    }

    /// Finds the directions, given what it adds to each of its species.
    pub(super) fn orient(&mut self, graph: &Graph, increments: &[Node]) {
        let mut columns: BTreeMap<Node, Vec<(usize, f64)>> = BTreeMap::new();
        for (species, &increment) in self.species().zip(increments) {
            for (term, weight) in graph.linear_form(increment) {
                columns.entry(term).or_default().push((species, weight));
            }
        }
        let directions = columns.into_values().flat_map(|column| {
            if column.iter().all(|entry| entry.1.fract() == 0.0 && entry.1.abs() < 1e6) {
                vec![column.iter().map(|&(species, by)| (species, by as i64)).collect()]
            } else {
                column.iter().map(|entry| vec![(entry.0, 1)]).collect()
            }
        });
        self.directions = directions.collect();
    }
}

/// The attributes that SBML gives an event.
#[derive(Clone, Copy, Debug)]
pub struct Manner {
    /// It fires at time 0 if its trigger holds then.
    pub at_start: bool,
    /// Once triggered it fires, even if an earlier event ends its trigger.
    pub persistent: bool,
    /// Its values are computed when it is triggered, and not when its turn comes.
    pub values_from_trigger: bool,
}

/// Assignments that are made whenever the trigger goes from 0 to 1.
#[derive(Clone, Debug)]
pub struct Event {
    pub name: String,
    pub trigger: Node,
    pub priority: Option<Node>,
    pub assignments: Effect,
    pub manner: Manner,
}

impl Event {
    pub fn nodes(&self) -> Vec<Node> {
        [self.trigger].into_iter().chain(self.priority).chain(self.assignments.nodes()).collect()
    }
}

impl Network {
    /// Whether each firing adds its reaction's `changes`, and nothing else ever happens. Code that
    /// reads only `changes` is wrong for other networks.
    pub fn has_fixed_jumps(&self) -> bool {
        self.events.is_empty() && self.reactions.iter().all(|reaction| reaction.bursts.is_empty())
    }

    pub fn effects(&self) -> impl Iterator<Item = &Effect> {
        let bursts = self.reactions.iter().map(|reaction| &reaction.bursts);
        bursts.chain(self.events.iter().map(|event| &event.assignments)).filter(|e| !e.is_empty())
    }

    pub fn triggers(&self) -> Vec<Node> {
        self.events.iter().map(|event| event.trigger).collect()
    }

    /// The nodes of the bursts and the events.
    pub fn jump_nodes(&self) -> Vec<Node> {
        let bursts = self.reactions.iter().flat_map(|reaction| reaction.bursts.nodes());
        bursts.chain(self.events.iter().flat_map(Event::nodes)).collect()
    }

    /// All nodes that steer the chain.
    pub fn nodes(&self) -> Vec<Node> {
        [self.laws(), self.jump_nodes()].concat()
    }

    /// For each species that bursts or events change, the nodes that say when and by how much.
    pub fn steering(&self) -> BTreeMap<usize, Vec<Node>> {
        let mut steering: BTreeMap<usize, Vec<Node>> = BTreeMap::new();
        let bursts = self.reactions.iter().map(|r| (&r.bursts, r.law, None));
        let events = self.events.iter().map(|e| (&e.assignments, e.trigger, e.priority));
        for (effect, cause, priority) in bursts.chain(events) {
            for &(species, value) in &effect.values {
                steering.entry(species).or_default().extend([cause, value].iter().chain(&priority));
            }
        }
        steering
    }

    /// Changes of which every jump is a combination.
    pub fn directions(&self) -> impl Iterator<Item = &Changes> {
        let fixed = self.reactions.iter().map(|reaction| &reaction.changes);
        fixed.chain(self.effects().flat_map(|effect| &effect.directions))
    }

    /// Replaces all nodes by what `rewrite` makes of them.
    pub fn rewritten(mut self, rewrite: impl FnOnce(&[Node]) -> Vec<Node>) -> Self {
        let reactions = self.reactions.iter_mut();
        let mut places: Vec<&mut Node> =
            reactions.flat_map(|r| [&mut r.law].into_iter().chain(r.bursts.nodes_mut())).collect();
        for Event { trigger, priority, assignments, .. } in &mut self.events {
            places.extend([trigger].into_iter().chain(priority).chain(assignments.nodes_mut()));
        }
        let nodes: Vec<Node> = places.iter().map(|place| **place).collect();
        places.into_iter().zip(rewrite(&nodes)).for_each(|(place, node)| *place = node);
        self
    }

    /// For each reaction, whether more than its fixed changes can come of it.
    pub fn leaping(&self, graph: &Graph) -> Vec<bool> {
        let watched = graph.inputs_of(&self.triggers());
        let is_watched = |change: &(usize, i64)| watched.binary_search(&change.0).is_ok();
        let reactions = self.reactions.iter();
        reactions.map(|r| !r.bursts.is_empty() || r.changes.iter().any(is_watched)).collect()
    }

    /// Whether the fixed mean or probability of each draw is in its range.
    pub fn can_draw(&self, graph: &Graph) -> bool {
        let mut draws = graph.draws_in(&self.jump_nodes()).into_iter();
        draws
            .all(|draw| graph.value(draw.theta).is_none_or(|theta| draw.family.accepts(1.0, theta)))
    }

    /// Has each effect add the scores of its draws, by each of the variables in turn.
    pub fn score_draws(&mut self, graph: &mut Graph, variables: &[Node]) {
        let bursts = self.reactions.iter_mut().map(|reaction| &mut reaction.bursts);
        for effect in bursts.chain(self.events.iter_mut().map(|event| &mut event.assignments)) {
            for draw in graph.draws_in(&effect.nodes()) {
                let scores = variables.iter().map(|&by| draw.score(graph, by)).enumerate();
                effect.scores.extend(scores.filter(|score| score.1 != Node::ZERO));
            }
        }
    }
}

/// A state in which events happen, in numbers or in symbols.
pub trait Scene {
    type Values;

    /// Evaluates the triggers anew.
    fn look(&mut self);
    /// Whether a trigger holds, and did not at the look before.
    fn has_risen(&mut self, event: usize) -> bool;
    fn holds(&mut self, event: usize) -> bool;
    fn priority(&mut self, event: usize) -> f64;
    /// One of several equal choices.
    fn pick(&mut self, choices: usize) -> usize;
    fn compute(&mut self, event: usize) -> Self::Values;
    fn assign(&mut self, event: usize, values: Self::Values) -> Result<()>;
}

/// Fires the events whose triggers have risen, and those that they set off, but at most `most`.
pub fn cascade<S: Scene>(events: &[Event], scene: &mut S, most: usize) -> Result<()> {
    let (mut pending, mut late) = (Vec::new(), Vec::new());
    for fired in 0..most {
        scene.look();
        pending.retain(|&(event, _): &(usize, _)| {
            events[event].manner.persistent || scene.holds(event)
        });
        for (index, event) in events.iter().enumerate() {
            if scene.has_risen(index) {
                pending
                    .push((index, event.manner.values_from_trigger.then(|| scene.compute(index))));
            }
        }
        let turn = match pending.len() {
            0 => return Ok(()),
            1 => 0,
            _ => next_in_turn(events, scene, pending.iter().map(|entry| entry.0).collect()),
        };
        let (event, values) = pending.remove(turn);
        let values = values.unwrap_or_else(|| scene.compute(event));
        scene.assign(event, values)?;
        if 2 * fired > most && !late.contains(&event) {
            late.push(event);
        }
    }
    late.sort_unstable();
    let names: Vec<String> = late.iter().take(12).map(|&i| quoted(&events[i].name)).collect();
    Err(Error::Simulation(format!(
        "the events {} set each other off without end, so that no time passes",
        names.join(", ")
    )))
}

/// The highest priority goes first, with ties left to chance. Events without one come last, in the
/// order in which they were triggered.
fn next_in_turn(events: &[Event], scene: &mut impl Scene, pending: Vec<usize>) -> usize {
    let ranked = (0..pending.len()).filter(|&turn| events[pending[turn]].priority.is_some());
    let ranked: Vec<(usize, f64)> = ranked.map(|i| (i, scene.priority(pending[i]))).collect();
    let highest = ranked.iter().fold(f64::NEG_INFINITY, |highest, entry| highest.max(entry.1));
    let tied: Vec<usize> = ranked.iter().filter(|e| e.1 == highest).map(|e| e.0).collect();
    match tied[..] {
        [] => 0,
        [only] => only,
        _ => tied[scene.pick(tied.len())],
    }
}
