//! From names and text to a checked model.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};

use super::equation::parse_parts;
use super::{Effect, EventBuilder, LARGEST_CHANGE, Model, Reaction, mass_action};
use crate::error::{Error, Result, quoted, require, unknown};
use crate::expr::is_name;

/// Collects the parts of a [`Model`], in any order. Errors wait for [`build`](Self::build).
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct ModelBuilder {
    pub(super) species: Vec<(String, String)>,
    pub(super) parameters: Vec<(String, f64)>,
    pub(super) definitions: Vec<(String, String)>,
    reactions: Vec<Result<ReactionText>>,
    events: Vec<EventBuilder>,
}

#[derive(Clone, Debug)]
struct ReactionText {
    name: String,
    changes: Vec<(String, i64)>,
    /// Species, sign and coefficient of each term whose coefficient is a name.
    named: Vec<(String, i64, String)>,
    propensity: String,
}

impl ReactionText {
    fn net_changes(&self) -> Result<BTreeMap<&str, i64>> {
        let mut changes = BTreeMap::new();
        for (name, by) in &self.changes {
            let total: &mut i64 = changes.entry(name.as_str()).or_default();
            *total = total.saturating_add(*by);
            require!(
                total.unsigned_abs() < LARGEST_CHANGE,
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
    ///
    /// A coefficient may be a name, as in `-> n P`: a parameter, or a definition that is evaluated
    /// at each firing, and may draw, as `geometric(b)` does.
    pub fn reaction(self, equation: &str, propensity: &str) -> Self {
        self.named_equation(equation, equation, propensity)
    }

    /// As [`reaction`](Self::reaction), with a name for messages.
    pub fn named_equation(mut self, name: &str, equation: &str, propensity: &str) -> Self {
        self.reactions.push(parse_parts(equation).map(|(reactants, products)| {
            let (mut changes, mut named) = (Vec::new(), Vec::new());
            for (sign, side) in [(-1, reactants), (1, products)] {
                changes.extend(side.numbered.into_iter().map(|(species, by)| (species, sign * by)));
                named.extend(side.named.into_iter().map(|(species, by)| (species, sign, by)));
            }
            ReactionText { name: name.into(), changes, named, propensity: propensity.into() }
        }));
        self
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
            named: Vec::new(),
            propensity: propensity.into(),
        }));
        self
    }

    /// Adds an event.
    pub fn event(mut self, event: EventBuilder) -> Self {
        self.events.push(event);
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
        let named = reactions.iter().flat_map(|reaction| &reaction.named);
        // A catalyst is a count too, once an event assigns it.
        let assignments = self.events.iter().flat_map(|event| &event.assignments);
        let assigned: FxHashSet<&str> = assignments.map(|(name, _)| name.as_str()).collect();
        let terms = reactions.iter().flat_map(|reaction| &reaction.changes);
        let changing: FxHashSet<&str> =
            (changes.iter().flat_map(|changes| changes.keys().copied()))
                .chain(named.map(|term| term.0.as_str()))
                .chain(terms.map(|term| term.0.as_str()).filter(|name| assigned.contains(name)))
                .collect();
        let (dynamic, fixed): (Vec<_>, Vec<_>) =
            self.species.iter().partition(|(name, _)| changing.contains(name.as_str()));
        let variables = self.variables(&fixed, &assigned);
        let is_variable = |name: &String| variables.iter().any(|variable| variable.0 == *name);

        let state = dynamic.iter().copied().chain(&variables).map(|(name, _)| name.clone());
        let mut model = Model::with_leaves(&self, state.collect());
        let defined = fixed.iter().copied().chain(&self.definitions);
        model.define(defined.filter(|(name, _)| !is_variable(name)).collect())?;
        let place = |name: &str| format!("initial amount of {}", quoted(name));
        for (name, amount) in dynamic {
            model.add_initial_amount(amount).map_err(|error| error.within(place(name)))?;
        }
        // A species that no reaction changes must not follow what an event does.
        for (name, amount) in fixed.into_iter().filter(|_| !variables.is_empty()) {
            model.parse_initial(amount).map_err(|error| error.within(place(name)))?;
        }
        let places: FxHashMap<String, usize> =
            model.network.species.iter().cloned().zip(0..).collect();
        for (text, changes) in reactions.iter().zip(changes) {
            let added = model.add_reaction(text, changes, &places);
            added.map_err(|error| error.within(format!("reaction {}", quoted(&text.name))))?;
        }
        self.events.iter().try_for_each(|event| model.add_event(event))?;
        if !variables.is_empty() {
            let starts = variables.iter().map(|(name, start)| {
                let place = format!("initial value of {}, which an event assigns", quoted(name));
                model.parse_initial(start).map_err(|error| error.within(place))
            });
            let starts = starts.collect::<Result<Vec<_>>>()?;
            model.encode_variables(&starts)?;
        }
        model.finish_effects();
        Ok(model)
    }

    /// What events alone change, with the text of its initial value.
    fn variables(
        &self,
        fixed: &[&(String, String)],
        assigned: &FxHashSet<&str>,
    ) -> Vec<(String, String)> {
        let expressions = fixed.iter().copied().chain(&self.definitions);
        let parameters =
            self.parameters.iter().filter(|(name, _)| assigned.contains(name.as_str()));
        (expressions.filter(|(name, _)| assigned.contains(name.as_str())).cloned())
            .chain(parameters.map(|(name, _)| (name.clone(), format!("{name}.initial"))))
            .collect()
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

impl Model {
    fn add_reaction(
        &mut self,
        text: &ReactionText,
        changes: BTreeMap<&str, i64>,
        places: &FxHashMap<String, usize>,
    ) -> Result<()> {
        for name in text.changes.iter().map(|c| &c.0).chain(text.named.iter().map(|term| &term.0)) {
            if !self.species_names.contains(name) {
                return Err(unknown("species", name, self.species()));
            }
        }
        let mut changes: Vec<_> =
            changes.into_iter().map(|(name, by)| (places[name], by)).collect();
        changes.sort_unstable();
        let (name, law) = (text.name.clone(), self.parse_certain(&text.propensity)?);
        let mut reaction = Reaction { name, changes, bursts: Effect::default(), law };
        let named = text.named.iter().map(|(species, sign, by)| (places[species], *sign, by));
        self.add_named_terms(&mut reaction, named)?;
        self.network.reactions.push(reaction);
        Ok(())
    }
}
