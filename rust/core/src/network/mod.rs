//! Species, reactions, and what their structure implies.

mod averaged;
mod builder;
mod chance;
mod conserved;
mod equation;
mod event_text;
mod events;
mod extinction;
mod flux;
mod history;
mod influence;
mod jumps;
mod lasting;
mod model;
mod moves;
mod reduced;
mod variants;

pub use builder::ModelBuilder;
pub use chance::{Cases, Chance};
pub use conserved::Conservation;
pub use equation::{mass_action, parse_equation, parse_terms};
pub use event_text::EventBuilder;
pub use events::{Effect, Event};
pub use jumps::{Jump, Jumps, Workspace};
pub use model::Model;
pub use moves::Move;
pub use reduced::Reduced;

use crate::error::{Error, quoted};
use crate::expr::{Binary, Graph, Node, Tape};
use crate::matrix::reached;

/// Doubles count exactly up to here.
pub const LARGEST_COUNT: f64 = (1u64 << 53) as f64;

/// Species and what a firing adds to each, in the order of the species.
pub type Changes = Vec<(usize, i64)>;

#[derive(Clone, Debug)]
pub struct Reaction {
    pub name: String,
    pub changes: Changes,
    /// What it adds beyond those: sizes that are drawn, or read the state before the firing.
    pub bursts: Effect,
    pub law: Node,
}

/// A Markov chain whose laws are nodes of a [`Graph`], with species `i` as input `i`.
#[derive(Clone, Debug, Default)]
pub struct Network {
    pub species: Vec<String>,
    pub reactions: Vec<Reaction>,
    pub events: Vec<Event>,
    /// The "species" that are not counts: events alone change them, to any number.
    pub reals: Vec<usize>,
    /// The species from this index on only tally firings, and may go below zero.
    pub first_tally: usize,
    /// In a coupled network, the two laws behind each three reactions. Kernels fuse those.
    pub sides: Vec<[Node; 2]>,
}

pub fn apply(changes: &Changes, firings: f64, state: &mut [f64]) {
    for &(species, by) in changes {
        state[species] += firings * by as f64;
    }
}

impl Network {
    pub fn laws(&self) -> Vec<Node> {
        self.reactions.iter().map(|reaction| reaction.law).collect()
    }

    pub fn counts(&self, graph: &mut Graph) -> Vec<Node> {
        (0..self.species.len()).map(|species| graph.input(species)).collect()
    }

    pub fn tape(&self, graph: &Graph, roots: &[Node]) -> Tape {
        Tape::new(graph, self.species.len(), roots)
    }

    /// For each species, the nodes that say when it changes, and by how much if that is not fixed.
    fn causes(&self) -> Vec<Vec<Node>> {
        let mut causes = vec![Vec::new(); self.species.len()];
        for reaction in &self.reactions {
            reaction.changes.iter().for_each(|change| causes[change.0].push(reaction.law));
        }
        self.steering().into_iter().for_each(|(species, nodes)| causes[species].extend(nodes));
        causes
    }

    /// The given species, and all that can influence them, in order.
    pub fn upstream(&self, graph: &Graph, species: Vec<usize>) -> Vec<usize> {
        let causes = self.causes();
        let kept = reached(causes.len(), species, |species| graph.inputs_of(&causes[species]));
        (0..kept.len()).filter(|&species| kept[species]).collect()
    }

    /// Nodes about this network, made to read the second half of [`Network::coupled`].
    pub fn on_twin(&self, graph: &mut Graph, nodes: &[Node]) -> Vec<Node> {
        graph.substitute(nodes, |graph, species| Some(graph.input(species + self.species.len())))
    }

    /// Anderson's split coupling with `twin`, which has other values: a reaction fires in both at
    /// the smaller rate, and in one alone at its excess.
    pub fn coupled(&self, graph: &mut Graph, twin: &Self) -> Self {
        let twin = twin.clone().rewritten(|nodes| self.on_twin(graph, nodes));
        let moved =
            |effect: &Effect| effect.relocated(|species| Some(species + self.species.len()));
        let sides = self.laws().into_iter().zip(twin.laws()).map(Into::into).collect();
        let mut reactions = Vec::new();
        for (own, other) in self.reactions.iter().zip(&twin.reactions) {
            let changes: Changes =
                other.changes.iter().map(|&(i, by)| (i + self.species.len(), by)).collect();
            let (bursts, mut both) = (moved(&other.bursts), own.bursts.clone());
            both.values.extend(&bursts.values);
            let shared = graph.binary(Binary::Min, own.law, other.law);
            for (changes, bursts, law) in [
                ([own.changes.as_slice(), &changes].concat(), both, shared),
                (own.changes.clone(), own.bursts.clone(), graph.sub(own.law, shared)),
                (changes, bursts, graph.sub(other.law, shared)),
            ] {
                reactions.push(Reaction { name: own.name.clone(), changes, bursts, law });
            }
        }
        let twin_events =
            twin.events.iter().map(|e| Event { assignments: moved(&e.assignments), ..e.clone() });
        let events = self.events.iter().cloned().chain(twin_events).collect();
        let twins = self.species.iter().map(|name| format!("{name}'"));
        let species: Vec<String> = self.species.iter().cloned().chain(twins).collect();
        Self { first_tally: species.len(), species, reactions, events, sides, reals: Vec::new() }
    }

    /// A state in words, with the species in `first` ahead of the others.
    pub fn describe(&self, state: &[f64], first: &[usize]) -> String {
        const MOST: usize = 12;
        let others = (0..self.species.len()).filter(|species| !first.contains(species));
        let listed = first.iter().copied().chain(others).take(MOST);
        let mut parts: Vec<String> =
            listed.map(|i| format!("{} = {}", self.species[i], state[i])).collect();
        if self.species.len() > MOST {
            parts.push("...".into());
        }
        parts.join(", ")
    }

    fn fault(&self, reaction: usize, state: &[f64], what: &str, advice: &str) -> Error {
        let Reaction { name, changes, .. } = &self.reactions[reaction];
        let changed: Vec<usize> = changes.iter().map(|change| change.0).collect();
        let state = self.describe(state, &changed);
        Error::Simulation(format!(
            "reaction {} {what} in the state {state}; {advice}",
            quoted(name)
        ))
    }

    /// The error for a state whose propensities cannot be simulated.
    pub fn propensity_fault(&self, rates: &[f64], state: &[f64]) -> Error {
        let invalid = rates.iter().position(|rate| !(0.0..f64::INFINITY).contains(rate));
        // With every rate valid, it is their sum that overflowed.
        let largest = || (0..rates.len()).max_by(|&a, &b| rates[a].total_cmp(&rates[b]));
        let reaction = invalid.or_else(largest).unwrap_or(0);
        let what = match rates[reaction] {
            rate if rate.is_nan() => "has a propensity that is NaN".into(),
            rate if rate < 0.0 => format!("has a negative propensity ({rate})"),
            _ => "has an infinite propensity".into(),
        };
        self.fault(reaction, state, &what, "its law must be finite and at least 0 in every state")
    }

    /// The error for a firing that led to `state`, in which a count is negative.
    pub fn negative_count_fault(&self, reaction: usize, state: &[f64]) -> Error {
        let changes = &self.reactions[reaction].changes;
        let species =
            changes.iter().find(|change| state[change.0] < 0.0).map_or(0, |change| change.0);
        let mut before = state.to_vec();
        apply(changes, -1.0, &mut before);
        let what = format!("would make the count of {} negative", quoted(&self.species[species]));
        self.fault(reaction, &before, &what, "its law must be 0 when a reactant runs out")
    }

    /// Fails if a count is too large to be exact.
    pub fn check_size(&self, state: &[f64]) -> crate::Result<()> {
        let Some(species) = (0..self.species.len()).find(|&i| state[i].abs() >= LARGEST_COUNT)
        else {
            return Ok(());
        };
        let push = |reaction: &usize| {
            let change =
                self.reactions[*reaction].changes.iter().find(|change| change.0 == species);
            change.map_or(0, |change| change.1 * state[species].signum() as i64)
        };
        let reaction = (0..self.reactions.len()).max_by_key(push).unwrap_or(0);
        let what = format!("took the count of {} past 2^53", quoted(&self.species[species]));
        Err(self.fault(reaction, state, &what, "counts that large are not exact"))
    }
}
