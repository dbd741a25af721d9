//! A model, and the names that expressions about it can read.

use std::sync::{Arc, OnceLock};

use rustc_hash::{FxHashMap, FxHashSet};

use super::history::History;
use super::{Conservation, LARGEST_COUNT, ModelBuilder, Network};
use crate::error::{Error, Result, quoted, require, unknown};
use crate::expr::{Extend, Graph, Node, names_in, parse, parse_with};

/// A reaction network with its parameter values and its initial state.
#[derive(Clone, Debug)]
pub struct Model {
    pub(crate) graph: Graph,
    /// The species that change, with laws that still read parameters.
    pub(crate) network: Network,
    pub(crate) parameter_names: Vec<String>,
    pub(crate) values: Vec<f64>,
    pub(crate) initial_amounts: Vec<Node>,
    pub(crate) initial_state: Vec<f64>,
    species_in_order: Vec<String>,
    pub(super) species_names: FxHashSet<String>,
    /// The stoichiometries that are made of parameters, each with its species.
    pub(super) coefficients: Vec<(usize, Node)>,
    pub(super) rounded_species: Vec<String>,
    /// The model once time has stopped mattering, and in that model, what came before.
    pub(super) lasting: OnceLock<Arc<Model>>,
    pub(super) history: Option<History>,
    scope: FxHashMap<String, Node>,
    pub(super) parts: Arc<ModelBuilder>,
}

impl Model {
    /// Starts an empty model.
    pub fn builder() -> ModelBuilder {
        ModelBuilder::default()
    }

    pub(super) fn with_leaves(parts: &ModelBuilder, species: Vec<String>) -> Self {
        let mut graph = Graph::default();
        let (parameter_names, values): (Vec<_>, Vec<_>) = parts.parameters.iter().cloned().unzip();
        let mut scope = FxHashMap::default();
        scope.extend(species.iter().enumerate().map(|(i, name)| (name.clone(), graph.input(i))));
        for (index, name) in parameter_names.iter().enumerate() {
            let is_assigned = scope.contains_key(name);
            let name = if is_assigned { format!("{name}.initial") } else { name.clone() };
            scope.insert(name, graph.parameter(index));
        }
        let species_in_order: Vec<String> =
            parts.species.iter().map(|(name, _)| name.clone()).collect();
        Self {
            graph,
            network: Network { first_tally: species.len(), species, ..Network::default() },
            coefficients: Vec::new(),
            rounded_species: Vec::new(),
            lasting: OnceLock::new(),
            history: None,
            parameter_names,
            values,
            initial_amounts: Vec::new(),
            initial_state: Vec::new(),
            species_names: species_in_order.iter().cloned().collect(),
            species_in_order,
            scope,
            parts: Arc::new(parts.clone()),
        }
    }

    /// Parses each definition after those that it reads.
    pub(super) fn define(&mut self, definitions: Vec<&(String, String)>) -> Result<()> {
        let place = |index: usize| format!("definition of {}", quoted(&definitions[index].0));
        let indices: FxHashMap<&String, usize> =
            definitions.iter().map(|(name, _)| name).zip(0..).collect();
        let mut waiting_for = vec![0; definitions.len()];
        let mut readers = vec![Vec::new(); definitions.len()];
        for (index, (_, text)) in definitions.iter().enumerate() {
            let names = names_in(text).map_err(|error| error.within(place(index)))?;
            for &needed in names.iter().filter_map(|name| indices.get(name)) {
                waiting_for[index] += 1;
                readers[needed].push(index);
            }
        }
        let mut ready: Vec<usize> =
            (0..definitions.len()).filter(|&i| waiting_for[i] == 0).collect();
        while let Some(index) = ready.pop() {
            let (name, text) = definitions[index];
            let node = self.parse_own(text).map_err(|error| error.within(place(index)))?;
            self.scope.insert(name.clone(), node);
            for &reader in &readers[index] {
                waiting_for[reader] -= 1;
                if waiting_for[reader] == 0 {
                    ready.push(reader);
                }
            }
        }
        match waiting_for.iter().position(|&count| count > 0) {
            Some(index) => Err(Error::Model(format!("the {} is circular", place(index)))),
            None => Ok(()),
        }
    }

    pub(super) fn add_initial_amount(&mut self, text: &str) -> Result<()> {
        let node = self.parse_initial(text)?;
        let amount = self.graph.evaluate(&[node], &[], &self.values)[0];
        require!(amount >= 0.0, "it is {amount}, and must be a count of at least 0");
        require!(amount < LARGEST_COUNT, "{amount:e} is past 2^53, the largest exact count");
        self.initial_amounts.push(node);
        self.initial_state.push(amount.round());
        Ok(())
    }

    pub(super) fn parse_initial(&mut self, text: &str) -> Result<Node> {
        let node = self.parse_certain(text)?;
        if let Some(&read) = self.graph.inputs_of(&[node]).first() {
            let name = &self.network.species[read];
            require!(
                !self.parameter_names.contains(name),
                "it reads {}, which an event changes; write {name}.initial",
                quoted(name)
            );
            return Err(Error::Model("it must not read a species that changes".into()));
        }
        require!(!self.graph.reads_time(&[node]), "it must not read the time");
        Ok(node)
    }

    /// Replaces the nodes of the network and of every name.
    pub(super) fn rewrite(&mut self, mut rewrite: impl FnMut(&mut Graph, &[Node]) -> Vec<Node>) {
        let network = std::mem::take(&mut self.network);
        self.network = network.rewritten(|nodes| rewrite(&mut self.graph, nodes));
        let nodes = self.named_nodes();
        let copies = rewrite(&mut self.graph, &nodes);
        self.scope.values_mut().zip(copies).for_each(|(node, copy)| *node = copy);
    }

    /// The node of every name.
    pub(super) fn named_nodes(&self) -> Vec<Node> {
        self.scope.values().copied().collect()
    }

    pub(super) fn unknown_name(&self, name: &str) -> Error {
        unknown("name", name, self.scope.keys().map(String::as_str))
    }

    pub(super) fn parse_own(&mut self, text: &str) -> Result<Node> {
        parse_in_scope(&self.scope, &mut self.graph, text)
    }

    /// Parses texts into a copy of the model's graph. `kind` is what errors call them.
    pub(crate) fn parse_all(
        &self,
        graph: &mut Graph,
        kind: &str,
        texts: &[impl AsRef<str>],
    ) -> Result<Vec<Node>> {
        self.parse_all_with(graph, kind, texts, &mut |_, _, _| None)
    }

    /// The same, with further functions.
    pub(crate) fn parse_all_with(
        &self,
        graph: &mut Graph,
        kind: &str,
        texts: &[impl AsRef<str>],
        extend: Extend,
    ) -> Result<Vec<Node>> {
        let fluxes = self.network.fluxes(graph);
        let mut resolve = |name: &str| {
            let known = self.scope.keys().map(String::as_str).chain(fluxes.keys().copied());
            let node = self.scope.get(name).or(fluxes.get(name));
            node.copied().ok_or_else(|| unknown("name", name, known))
        };
        let parsed = texts.iter().map(AsRef::as_ref).map(|text| {
            parse_with(graph, text, &mut resolve, &mut *extend)
                // A reaction's name need not be one that an expression can hold.
                .or_else(|error| fluxes.get(text).copied().ok_or(error))
                .and_then(|node| graph.refuse_draws(node).map(|()| node))
                .map_err(|error| error.within(format!("{kind} {}", quoted(text))))
        });
        parsed.collect()
    }

    pub(crate) fn parameter_index(&self, name: &str) -> Result<usize> {
        if let Some(index) = self.parameter_names.iter().position(|known| known == name) {
            return Ok(index);
        }
        require!(
            !self.scope.contains_key(name),
            "{} is derived; name the parameters that it is made of",
            quoted(name)
        );
        let known = self.parameter_names.iter().map(String::as_str).chain(self.species());
        Err(unknown("parameter", name, known))
    }

    pub(crate) fn is_species(&self, name: &str) -> bool {
        self.species_names.contains(name)
    }

    /// The names of all species.
    pub fn species(&self) -> impl Iterator<Item = &str> {
        self.species_in_order.iter().map(String::as_str)
    }

    /// The values of expressions in the initial state.
    ///
    /// # Errors
    /// If one cannot be parsed.
    pub fn evaluate(&self, expressions: &[impl AsRef<str>]) -> Result<Vec<f64>> {
        let mut graph = self.graph.clone();
        let nodes = self.parse_all(&mut graph, "expression", expressions)?;
        Ok(graph.evaluate(&nodes, &self.initial_state, &self.values))
    }

    /// The weights and the value of each total that no reaction or event changes.
    pub fn conserved_totals(&self) -> Vec<(Vec<(String, i64)>, f64)> {
        let totals = Conservation::of(&self.network).totals().into_iter().map(|weights| {
            let value = weights.iter().map(|&(i, weight)| weight * self.initial_state[i]).sum();
            let named =
                weights.iter().map(|&(i, weight)| (self.network.species[i].clone(), weight as i64));
            (named.collect(), value)
        });
        totals.collect()
    }

    fn changing_species(&self, read: bool) -> Vec<String> {
        let inputs = self.graph.inputs_of(&self.network.nodes());
        let wanted = |index: &usize| inputs.binary_search(index).is_ok() == read;
        (0..self.network.species.len())
            .filter(wanted)
            .map(|i| self.network.species[i].clone())
            .filter(|name| self.species_names.contains(name))
            .collect()
    }

    /// The species that change and that no law or event reads, such as a dummy source or a sink.
    pub fn unread_species(&self) -> Vec<String> {
        self.changing_species(false)
    }

    /// The species that change and that a law or an event reads; failing any, those that change.
    pub fn default_outputs(&self) -> Vec<String> {
        let read = self.changing_species(true);
        if read.is_empty() { self.unread_species() } else { read }
    }
}

fn parse_in_scope(scope: &FxHashMap<String, Node>, graph: &mut Graph, text: &str) -> Result<Node> {
    parse(graph, text, &mut |name| {
        scope
            .get(name)
            .copied()
            .ok_or_else(|| unknown("name", name, scope.keys().map(String::as_str)))
    })
}
