//! From names and text to a checked model.

use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Conservation, LARGEST_COUNT, Network, Reaction, mass_action, parse_equation};
use crate::error::{Error, Result, quoted, require, unknown};
use crate::expr::{Extend, Graph, Node, is_name, names_in, parse, parse_with};

/// Collects the parts of a [`Model`], in any order. Errors wait for [`build`](Self::build).
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct ModelBuilder {
    pub(super) species: Vec<(String, String)>,
    pub(super) parameters: Vec<(String, f64)>,
    pub(super) definitions: Vec<(String, String)>,
    reactions: Vec<Result<ReactionText>>,
}

#[derive(Clone, Debug)]
struct ReactionText {
    name: String,
    changes: Vec<(String, i64)>,
    propensity: String,
}

impl ReactionText {
    fn net_changes(&self) -> Result<BTreeMap<&str, i64>> {
        let mut changes = BTreeMap::new();
        for (name, by) in &self.changes {
            let total: &mut i64 = changes.entry(name.as_str()).or_default();
            *total = total.saturating_add(*by);
            require!(
                total.unsigned_abs() < 1 << 50,
                "reaction {}: the stoichiometry of {} is out of range",
                quoted(&self.name),
                quoted(name)
            );
        }
        changes.retain(|_, by| *by != 0);
        Ok(changes)
    }
}

impl ModelBuilder {
    /// Adds a species. Its initial amount is a number, or an expression that reads no count.
    pub fn species(mut self, name: &str, initial: impl ToString) -> Self {
        self.species.push((name.into(), initial.to_string()));
        self
    }

    /// Adds a parameter.
    pub fn parameter(mut self, name: &str, value: f64) -> Self {
        self.parameters.push((name.into(), value));
        self
    }

    /// Names an expression, for use in laws, outputs and other definitions.
    pub fn definition(mut self, name: &str, expression: &str) -> Self {
        self.definitions.push((name.into(), expression.into()));
        self
    }

    /// Adds a reaction such as `2 A -> B`, whose propensity is used as written.
    pub fn reaction(self, equation: &str, propensity: &str) -> Self {
        match parse_equation(equation) {
            Ok((reactants, products)) => {
                let consumed = reactants.into_iter().map(|(name, count)| (name, -count));
                self.named_reaction(equation, consumed.chain(products).collect(), propensity)
            }
            Err(error) => self.failed(error),
        }
    }

    /// Adds a reaction with the propensity of [`mass_action`].
    pub fn mass_action(self, equation: &str, rate: &str) -> Self {
        match mass_action(equation, rate) {
            Ok(propensity) => self.reaction(equation, &propensity),
            Err(error) => self.failed(error),
        }
    }

    /// Adds a reaction by what it adds to each species.
    ///
    /// In an output, the name up to a colon stands for the reaction's rate, unless the model
    /// defines that name. `J` is the net rate of a pair named `J (forward)` and `J (reverse)`.
    pub fn named_reaction(
        mut self,
        name: &str,
        changes: Vec<(String, i64)>,
        propensity: &str,
    ) -> Self {
        self.reactions.push(Ok(ReactionText {
            name: name.into(),
            changes,
            propensity: propensity.into(),
        }));
        self
    }

    fn failed(mut self, error: Error) -> Self {
        self.reactions.push(Err(error));
        self
    }

    /// Checks and compiles the model.
    ///
    /// # Errors
    /// [`Error::Model`], naming the part that is at fault.
    pub fn build(self) -> Result<Model> {
        self.check_names()?;
        let reactions = self.reactions.iter().cloned().collect::<Result<Vec<_>>>()?;
        let changes = reactions.iter().map(ReactionText::net_changes);
        let changes: Vec<BTreeMap<&str, i64>> = changes.collect::<Result<_>>()?;
        let changing: FxHashSet<&str> =
            changes.iter().flat_map(|changes| changes.keys().copied()).collect();
        let (dynamic, fixed): (Vec<_>, Vec<_>) =
            self.species.iter().partition(|(name, _)| changing.contains(name.as_str()));

        let mut model =
            Model::with_leaves(&self, dynamic.iter().map(|(name, _)| name.clone()).collect());
        model.define(fixed.into_iter().chain(&self.definitions).collect())?;
        for (name, amount) in dynamic {
            let place = || format!("initial amount of {}", quoted(name));
            model.add_initial_amount(amount).map_err(|error| error.within(place()))?;
        }
        let places: FxHashMap<String, usize> =
            model.network.species.iter().cloned().zip(0..).collect();
        for (reaction, changes) in reactions.iter().zip(changes) {
            let place = |error: Error| error.within(format!("reaction {}", quoted(&reaction.name)));
            for (name, _) in &reaction.changes {
                if !model.species_names.contains(name) {
                    return Err(place(unknown("species", name, model.species())));
                }
            }
            let mut changes: Vec<_> =
                changes.into_iter().map(|(name, by)| (places[name], by)).collect();
            changes.sort_unstable();
            let law = model.parse_own(&reaction.propensity).map_err(place)?;
            model.network.reactions.push(Reaction { name: reaction.name.clone(), changes, law });
        }
        Ok(model)
    }

    fn check_names(&self) -> Result<()> {
        let mut seen = FxHashSet::default();
        let expressions = self.species.iter().chain(&self.definitions).map(|(name, _)| name);
        for name in expressions.chain(self.parameters.iter().map(|(name, _)| name)) {
            require!(is_name(name), "{} is not a valid name", quoted(name));
            require!(seen.insert(name), "the name {} is defined twice", quoted(name));
        }
        for (name, value) in &self.parameters {
            require!(!value.is_nan(), "parameter {} is NaN", quoted(name));
        }
        Ok(())
    }
}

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
    species_names: FxHashSet<String>,
    scope: FxHashMap<String, Node>,
    pub(super) parts: Arc<ModelBuilder>,
}

impl Model {
    /// Starts an empty model.
    pub fn builder() -> ModelBuilder {
        ModelBuilder::default()
    }

    fn with_leaves(parts: &ModelBuilder, species: Vec<String>) -> Self {
        let mut graph = Graph::default();
        let (parameter_names, values): (Vec<_>, Vec<_>) = parts.parameters.iter().cloned().unzip();
        let mut scope = FxHashMap::default();
        scope.extend(species.iter().enumerate().map(|(i, name)| (name.clone(), graph.input(i))));
        scope.extend(
            parameter_names.iter().enumerate().map(|(i, name)| (name.clone(), graph.parameter(i))),
        );
        let species_in_order: Vec<String> =
            parts.species.iter().map(|(name, _)| name.clone()).collect();
        Self {
            graph,
            network: Network {
                first_tally: species.len(),
                species,
                reactions: Vec::new(),
                sides: Vec::new(),
            },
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
    fn define(&mut self, definitions: Vec<&(String, String)>) -> Result<()> {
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

    fn add_initial_amount(&mut self, text: &str) -> Result<()> {
        let node = self.parse_own(text)?;
        require!(
            self.graph.inputs_of(&[node]).is_empty(),
            "it must not read a species that changes"
        );
        let amount = self.graph.evaluate(&[node], &[], &self.values)[0];
        require!(amount >= 0.0, "it is {amount}, and must be a count of at least 0");
        require!(amount < LARGEST_COUNT, "{amount:e} is past 2^53, the largest exact count");
        self.initial_amounts.push(node);
        self.initial_state.push(amount.round());
        Ok(())
    }

    fn parse_own(&mut self, text: &str) -> Result<Node> {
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

    /// The weights and the value of each total that no reaction changes.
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
        let inputs = self.graph.inputs_of(&self.network.laws());
        let wanted = |index: &usize| inputs.binary_search(index).is_ok() == read;
        (0..self.network.species.len())
            .filter(wanted)
            .map(|i| self.network.species[i].clone())
            .collect()
    }

    /// The species that change and that no law reads, such as a dummy source or a sink.
    pub fn unread_species(&self) -> Vec<String> {
        self.changing_species(false)
    }

    /// The species that change and that a law reads; failing any, those that change.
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
