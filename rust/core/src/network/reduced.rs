//! The part of a model that a run simulates.

use rustc_hash::FxHashMap;

use super::{Changes, Event, Model, Network, Reaction};
use crate::expr::{Graph, Node, Op};

/// The part of a [`Model`] that a run simulates: its outputs and the species that they need.
#[derive(Clone)]
pub struct Reduced<'a> {
    pub model: &'a Model,
    /// The model's index of each simulated species.
    pub species: Vec<usize>,
    /// The model's index of each reaction that changes one of them.
    pub reactions: Vec<usize>,
    first_tally: usize,
}

impl<'a> Reduced<'a> {
    /// Keeps the species that the chain or `outputs` read, and after them those that `tallies` read.
    pub fn new(model: &'a Model, graph: &Graph, outputs: &[Node], tallies: &[Node]) -> Self {
        let species = graph.inputs_of(&[&model.network.nodes(), outputs].concat());
        Self::keeping(model, graph, species, tallies)
    }

    /// Keeps only the species that can influence `outputs`. They are a Markov chain of their own.
    pub fn upstream_of(model: &'a Model, graph: &Graph, outputs: &[Node]) -> Self {
        let species = model.network.upstream(graph, graph.inputs_of(outputs));
        Self::keeping(model, graph, species, &[])
    }

    fn keeping(model: &'a Model, graph: &Graph, mut species: Vec<usize>, tallies: &[Node]) -> Self {
        let first_tally = species.len();
        let mut extra = graph.inputs_of(tallies);
        extra.retain(|index| species.binary_search(index).is_err());
        species.extend(extra);
        let mut reduced = Self { model, species, reactions: Vec::new(), first_tally };
        let places = reduced.places();
        let all = &model.network.reactions;
        let matters = |index: &usize| all[*index].species().any(|i| places.contains_key(&i));
        reduced.reactions = (0..all.len()).filter(matters).collect();
        reduced
    }

    fn places(&self) -> FxHashMap<usize, usize> {
        self.species.iter().copied().zip(0..).collect()
    }

    /// The model's nodes with parameter `values` put in, reading the simulated species.
    pub fn bind(&self, graph: &mut Graph, nodes: &[Node], values: &[f64]) -> Vec<Node> {
        let places = self.places();
        graph.rewrite(nodes, |graph, op| match op {
            Op::Input(species) => Some(graph.input(places[&species])),
            Op::Parameter(index) => Some(graph.constant(values[index])),
            _ => None,
        })
    }

    /// The laws of the simulated reactions, with their parameters still free.
    pub fn laws(&self) -> Vec<Node> {
        self.reactions.iter().map(|&index| self.model.network.reactions[index].law).collect()
    }

    pub fn network(&self, graph: &mut Graph, values: &[f64]) -> Network {
        self.unbound().rewritten(|nodes| self.bind(graph, nodes, values))
    }

    /// The network at the model's values, with draws that add to a score for each parameter.
    pub fn scored_network(&self, graph: &mut Graph, parameters: &[usize]) -> Network {
        let variables: Vec<Node> = parameters.iter().map(|&index| graph.parameter(index)).collect();
        let mut network = self.unbound();
        network.score_draws(graph, &variables);
        network.rewritten(|nodes| self.bind(graph, nodes, &self.model.values))
    }

    /// The network and the `formulas`, with some parameters replaced by nodes. Each of those
    /// parameters brings one more count, which never changes, for its node to read.
    pub fn varied(
        &self,
        graph: &mut Graph,
        readings: &[(usize, Node)],
        formulas: &[Node],
    ) -> (Network, Vec<Node>) {
        let (places, read) = (self.places(), FxHashMap::from_iter(readings.iter().copied()));
        let mut bind = |nodes: &[Node]| {
            graph.rewrite(nodes, |graph, op| match op {
                Op::Input(species) => Some(graph.input(places[&species])),
                Op::Parameter(index) if read.contains_key(&index) => Some(read[&index]),
                Op::Parameter(index) => Some(graph.constant(self.model.values[index])),
                _ => None,
            })
        };
        let mut network = self.unbound().rewritten(&mut bind);
        network.species.extend((1..=readings.len()).map(|place| format!("step {place}")));
        network.first_tally = network.species.len();
        (network, bind(formulas))
    }

    /// The simulated reactions and events, with nodes that are still the model's.
    pub fn unbound(&self) -> Network {
        let (whole, places) = (&self.model.network, self.places());
        let place = |species: usize| places.get(&species).copied();
        let reactions = self.reactions.iter().map(|&index| {
            let Reaction { name, changes, bursts, law } = &whole.reactions[index];
            let mut changes: Changes =
                changes.iter().filter_map(|&(species, by)| Some((place(species)?, by))).collect();
            changes.sort_unstable();
            Reaction { name: name.clone(), changes, bursts: bursts.relocated(place), law: *law }
        });
        let events = whole.events.iter();
        let events =
            events.map(|e| Event { assignments: e.assignments.relocated(place), ..e.clone() });
        Network {
            species: self.species.iter().map(|&index| whole.species[index].clone()).collect(),
            reactions: reactions.collect(),
            events: events.filter(|event| !event.assignments.is_empty()).collect(),
            reals: whole.reals.iter().copied().filter_map(place).collect(),
            first_tally: self.first_tally,
            sides: Vec::new(),
        }
    }

    pub fn initial_state(&self) -> Vec<f64> {
        self.species.iter().map(|&index| self.model.initial_state[index]).collect()
    }
}
