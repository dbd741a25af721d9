//! Species, reactions, and what their structure implies.

mod agenda;
mod averaged;
mod builder;
mod chance;
mod conserved;
mod coupling;
mod equation;
mod event_text;
mod events;
mod extinction;
mod fates;
mod faults;
mod flux;
mod history;
mod influence;
mod jumps;
mod lasting;
mod memory;
mod model;
mod moves;
mod parts;
mod reduced;
mod variants;

pub use agenda::Agenda;
pub use builder::ModelBuilder;
pub use chance::{Cases, Chance};
pub use conserved::Conservation;
pub use equation::{mass_action, parse_equation, parse_terms};
pub use event_text::EventBuilder;
pub use events::{Effect, Event};
pub use history::NO_ONE_STEADY_STATE;
pub use jumps::{Jump, Jumps, Workspace};
pub use memory::Memory;
pub use model::Model;
pub use moves::Move;
pub use reduced::Reduced;

use crate::expr::{Graph, Node, Tape};
use crate::matrix::reached;

/// Doubles count exactly up to here.
pub const LARGEST_COUNT: f64 = (1u64 << 53) as f64;

/// A fixed change stays below this, so that its range fits in the mantissa of a double.
const LARGEST_CHANGE: u64 = 1 << 50;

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
}
