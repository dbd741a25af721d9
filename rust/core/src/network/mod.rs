//! Species, reactions, and what their structure implies.

mod conserved;
mod equation;
mod extinction;
mod flux;
mod model;
mod reduced;
mod variants;

use rustc_hash::FxHashMap;

pub use conserved::Conservation;
pub use equation::{mass_action, parse_equation};
pub use model::{Model, ModelBuilder};
pub use reduced::Reduced;

use crate::error::{Error, quoted};
use crate::expr::{Binary, Graph, Node, Tape};

/// Doubles count exactly up to here.
pub const LARGEST_COUNT: f64 = (1u64 << 53) as f64;

/// Species and what a firing adds to each, in the order of the species.
pub type Changes = Vec<(usize, i64)>;

#[derive(Clone, Debug)]
pub struct Reaction {
    pub name: String,
    pub changes: Changes,
    pub law: Node,
}

/// A Markov chain whose laws are nodes of a [`Graph`], with species `i` as input `i`.
#[derive(Clone, Debug)]
pub struct Network {
    pub species: Vec<String>,
    pub reactions: Vec<Reaction>,
    /// The species from this index on only tally firings, and may go below zero.
    pub first_tally: usize,
    /// In a coupled network, the two laws behind each three reactions. Kernels fuse those.
    pub sides: Vec<[Node; 2]>,
}

/// The reactions that change the state in one way.
#[derive(Clone, Debug)]
pub struct Move {
    pub changes: Changes,
    pub reactions: Vec<usize>,
    pub rate: Node,
}

impl Move {
    /// The nodes as they are after this move.
    pub fn shift(&self, graph: &mut Graph, nodes: &[Node]) -> Vec<Node> {
        graph.substitute(nodes, |graph, species| {
            let &(_, by) = self.changes.iter().find(|change| change.0 == species)?;
            let count = graph.input(species);
            Some(graph.offset(count, by as f64))
        })
    }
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

    pub fn moves(&self, graph: &mut Graph) -> Vec<Move> {
        let mut moves: Vec<Move> = Vec::new();
        let mut places = FxHashMap::default();
        for (index, reaction) in self.reactions.iter().enumerate() {
            let place = *places.entry(&reaction.changes).or_insert(moves.len());
            if place == moves.len() {
                moves.push(Move {
                    changes: reaction.changes.clone(),
                    reactions: Vec::new(),
                    rate: Node::ZERO,
                });
            }
            moves[place].reactions.push(index);
            moves[place].rate = graph.add(moves[place].rate, reaction.law);
        }
        moves
    }

    /// The place of each reaction's move among [`Network::moves`].
    pub fn moves_by_reaction(&self, graph: &mut Graph) -> Vec<usize> {
        let mut places = vec![0; self.reactions.len()];
        for (place, step) in self.moves(graph).iter().enumerate() {
            step.reactions.iter().for_each(|&reaction| places[reaction] = place);
        }
        places
    }

    /// The rate of change of each count, if the given reactions fire at the given rates.
    pub fn drifts(&self, graph: &mut Graph, rates: &[(usize, Node)]) -> Vec<Node> {
        let mut terms = vec![Vec::new(); self.species.len()];
        for &(reaction, rate) in rates {
            let changes = &self.reactions[reaction].changes;
            changes.iter().for_each(|&(species, by)| terms[species].push((by as f64, rate)));
        }
        terms.into_iter().map(|terms| graph.weighted_sum(terms)).collect()
    }

    /// For each species, the reactions whose node reads it.
    pub fn readers(&self, graph: &Graph, nodes_of: impl Fn(usize) -> Vec<Node>) -> Vec<Vec<usize>> {
        let mut readers = vec![Vec::new(); self.species.len()];
        for reaction in 0..self.reactions.len() {
            for species in graph.inputs_of(&nodes_of(reaction)) {
                readers[species].push(reaction);
            }
        }
        readers
    }

    /// The given species, and all that can influence them, in order.
    pub fn upstream(&self, graph: &Graph, mut pending: Vec<usize>) -> Vec<usize> {
        let mut changers = vec![Vec::new(); self.species.len()];
        for (index, reaction) in self.reactions.iter().enumerate() {
            reaction.changes.iter().for_each(|change| changers[change.0].push(index));
        }
        let (mut kept, mut followed) =
            (vec![false; self.species.len()], vec![false; self.reactions.len()]);
        while let Some(species) = pending.pop() {
            kept[species] = true;
            for reaction in std::mem::take(&mut changers[species]) {
                if !std::mem::replace(&mut followed[reaction], true) {
                    pending.extend(graph.inputs_of(&[self.reactions[reaction].law]));
                }
            }
        }
        (0..kept.len()).filter(|&species| kept[species]).collect()
    }

    /// Nodes about this network, made to read the second half of [`Network::coupled`].
    pub fn on_twin(&self, graph: &mut Graph, nodes: &[Node]) -> Vec<Node> {
        graph.substitute(nodes, |graph, species| Some(graph.input(species + self.species.len())))
    }

    /// Anderson's split coupling with `twin`, which has other laws: a reaction fires in both at
    /// the smaller rate, and in one alone at its excess.
    pub fn coupled(&self, graph: &mut Graph, twin: &Self) -> Self {
        let twin_laws = self.on_twin(graph, &twin.laws());
        let sides =
            self.laws().into_iter().zip(twin_laws.iter().copied()).map(Into::into).collect();
        let mut reactions = Vec::new();
        for (reaction, twin_law) in self.reactions.iter().zip(twin_laws) {
            let own = reaction.changes.clone();
            let other: Changes =
                own.iter().map(|&(species, by)| (species + self.species.len(), by)).collect();
            let shared = graph.binary(Binary::Min, reaction.law, twin_law);
            for (changes, law) in [
                ([own.as_slice(), &other].concat(), shared),
                (own, graph.sub(reaction.law, shared)),
                (other, graph.sub(twin_law, shared)),
            ] {
                reactions.push(Reaction { name: reaction.name.clone(), changes, law });
            }
        }
        let twins = self.species.iter().map(|name| format!("{name}'"));
        let species: Vec<String> = self.species.iter().cloned().chain(twins).collect();
        Self { first_tally: species.len(), species, reactions, sides }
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
