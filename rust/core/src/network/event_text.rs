//! From the text of bursts and events to their nodes.
//!
//! Whatever an event assigns is part of the state. If it only ever takes fixed values, the state
//! holds the number of the present one. So the state stays whole, and those values stay parameters.

use rustc_hash::FxHashSet;

use super::events::{Effect, Event, Manner};
use super::{LARGEST_CHANGE, Model, Reaction};
use crate::error::{Error, Result, quoted, require};
use crate::expr::{Binary, Node};

/// Each setting of a variable is looked at in every step. So one that a schedule gives more values
/// than this is held as it is.
const MOST_SCHEDULED_SETTINGS: usize = 64;
/// A half still goes up if it is short by this much, as it may be after a change of units.
const ROUNDING: f64 = 1e-9;

/// An event for [`ModelBuilder::event`](super::ModelBuilder::event): assignments that are made
/// together whenever the trigger turns true.
#[derive(Clone, Debug)]
#[must_use]
pub struct EventBuilder {
    name: String,
    trigger: String,
    priority: Option<String>,
    pub(super) assignments: Vec<(String, String)>,
    manner: Manner,
}

impl EventBuilder {
    /// An event that assigns nothing yet. The trigger may read species and `time`.
    pub fn when(trigger: &str) -> Self {
        Self {
            name: trigger.into(),
            trigger: trigger.into(),
            priority: None,
            assignments: Vec::new(),
            manner: Manner { at_start: true, persistent: true, values_from_trigger: true },
        }
    }

    /// Assigns to a species or a parameter. The value may draw, as in `binomial(P, 0.5)`.
    pub fn set(mut self, name: &str, value: impl ToString) -> Self {
        self.assignments.push((name.into(), value.to_string()));
        self
    }

    /// What messages call it, in place of its trigger.
    pub fn named(mut self, name: &str) -> Self {
        self.name = name.into();
        self
    }

    /// Of events that are due together, the highest goes first, and ties are left to chance.
    pub fn priority(mut self, priority: Option<&str>) -> Self {
        self.priority = priority.map(String::from);
        self
    }

    /// Whether it fires at time 0 if the trigger holds then. It does by default.
    pub fn at_start(mut self, fires: bool) -> Self {
        self.manner.at_start = fires;
        self
    }

    /// Whether it still fires if an earlier event ends its trigger. It does by default.
    pub fn persistent(mut self, fires: bool) -> Self {
        self.manner.persistent = fires;
        self
    }

    /// Whether its values are computed when it is triggered, as by default, or in its turn.
    pub fn values_from_trigger(mut self, early: bool) -> Self {
        self.manner.values_from_trigger = early;
        self
    }
}

impl Model {
    /// Parses text that may not draw.
    pub(super) fn parse_certain(&mut self, text: &str) -> Result<Node> {
        let node = self.parse_own(text)?;
        self.graph.refuse_draws(node)?;
        Ok(node)
    }

    /// Gives a reaction the terms whose coefficients are names: species, sign and coefficient.
    pub(super) fn add_named_terms(
        &mut self,
        reaction: &mut Reaction,
        terms: impl Iterator<Item = (usize, i64, impl AsRef<str>)>,
    ) -> Result<()> {
        for (species, sign, name) in terms {
            let name = name.as_ref();
            require!(
                !self.species_names.contains(name),
                "the coefficient {} is a species; is a '+' missing?",
                quoted(name)
            );
            let size = self.parse_own(name)?;
            if !self.graph.is_fixed(&[size]) {
                let (by, bursts) = (self.graph.scale(sign as f64, size), &mut reaction.bursts);
                match bursts.values.iter_mut().find(|value| value.0 == species) {
                    Some((_, total)) => *total = self.graph.add(*total, by),
                    None => bursts.values.push((species, by)),
                }
                continue;
            }
            let value = self.graph.evaluate(&[size], &[], &self.values)[0];
            require!(
                (value - value.round()).abs() < 1e-9 && (0.0..=1e14).contains(&value),
                "the stoichiometry {} is {value}, and must be a whole number of at least 0",
                quoted(name)
            );
            let by = sign * value.round() as i64;
            match reaction.changes.binary_search_by_key(&species, |change| change.0) {
                Ok(place) => {
                    reaction.changes[place].1 = reaction.changes[place].1.saturating_add(by)
                }
                Err(place) => reaction.changes.insert(place, (species, by)),
            }
            reaction.changes.retain(|change| change.1 != 0);
            require!(
                reaction.changes.iter().all(|change| change.1.unsigned_abs() < LARGEST_CHANGE),
                "the stoichiometry {} is out of range",
                quoted(name)
            );
            self.coefficients.push((species, size));
        }
        Ok(())
    }

    /// Rounds a value, unless it is whole anyway.
    fn as_count(&mut self, value: Node, species: &str) -> Node {
        if self.graph.is_whole(value, &self.values, &self.network.reals) {
            return value;
        }
        if !self.rounded_species.iter().any(|known| known == species) {
            self.rounded_species.push(species.into());
        }
        let value = self.graph.offset(value, ROUNDING);
        self.graph.rounded(value)
    }

    pub(super) fn add_event(&mut self, text: &EventBuilder) -> Result<()> {
        let event = self.parse_event(text);
        let event = event.map_err(|error| error.within(format!("event {}", quoted(&text.name))))?;
        self.network.events.push(event);
        Ok(())
    }

    fn parse_event(&mut self, text: &EventBuilder) -> Result<Event> {
        let trigger = self.parse_certain(&text.trigger)?;
        let trigger = self.graph.with_sure_crossings(trigger);
        let mut assignments = Effect::default();
        for (name, value) in &text.assignments {
            let Some(species) = self.network.species.iter().position(|known| known == name) else {
                return Err(self.unknown_name(name));
            };
            require!(assignments.species().all(|s| s != species), "it sets {} twice", quoted(name));
            assignments.values.push((species, self.parse_own(value)?));
        }
        Ok(Event {
            name: text.name.clone(),
            trigger: self.graph.truth(trigger),
            priority: text.priority.as_ref().map(|text| self.parse_certain(text)).transpose()?,
            assignments,
            manner: text.manner,
        })
    }

    /// Settles how the state holds what only events change. These variables come last in it, and
    /// `starts` has their initial values.
    pub(super) fn encode_variables(&mut self, starts: &[Node]) -> Result<()> {
        let first = self.network.species.len() - starts.len();
        let mut meanings = Vec::new();
        for (variable, &start) in (first..).zip(starts) {
            let meaning = self.number_settings(variable, start);
            let start = if meaning.is_some() { Node::ZERO } else { start };
            let value = self.graph.evaluate(&[start], &[], &self.values)[0];
            let name = &self.network.species[variable];
            if !value.is_finite() {
                return Err(Error::Model(format!("{} starts at {value}", quoted(name))));
            }
            if meaning.is_none() && (value.fract() != 0.0 || !self.species_names.contains(name)) {
                self.network.reals.push(variable);
            }
            self.initial_amounts.push(start);
            self.initial_state.push(value);
            meanings.push(meaning);
        }
        self.rewrite(|graph, nodes| {
            graph.substitute(nodes, |_, species| meanings[species.checked_sub(first)?])
        });
        while let Some(variable) = (first..self.network.species.len()).find(|&i| self.turns_real(i))
        {
            self.network.reals.push(variable);
        }
        Ok(())
    }

    fn assigned_to(&self, species: usize) -> Vec<Node> {
        let values = self.network.events.iter().flat_map(|event| &event.assignments.values);
        values.filter(|value| value.0 == species).map(|value| value.1).collect()
    }

    fn turns_real(&mut self, variable: usize) -> bool {
        let (assigned, reals) = (self.assigned_to(variable), &self.network.reals);
        !reals.contains(&variable)
            && !assigned.into_iter().all(|value| self.graph.is_whole(value, &self.values, reals))
    }

    /// If a variable is only given fixed values, has the events assign their numbers. Returns the
    /// variable in terms of that number.
    fn number_settings(&mut self, variable: usize, start: Node) -> Option<Node> {
        let assigned = self.assigned_to(variable);
        let mut setters = self.network.events.iter();
        let is_scheduled = setters.all(|event| {
            event.assignments.species().all(|species| species != variable)
                || self.graph.inputs_of(&[event.trigger]).is_empty()
        });
        let count = assigned.iter().collect::<FxHashSet<_>>().len();
        if !self.graph.is_fixed(&assigned) || is_scheduled && count > MOST_SCHEDULED_SETTINGS {
            return None;
        }
        let (number, mut settings, mut meaning) = (self.graph.input(variable), vec![start], start);
        let values = self.network.events.iter_mut().flat_map(|event| &mut event.assignments.values);
        for (_, value) in values.filter(|value| value.0 == variable) {
            let place = settings.iter().position(|known| known == value).unwrap_or(settings.len());
            if place == settings.len() {
                settings.push(*value);
                let is_set = self.graph.with_constant(Binary::Equal, number, place as f64);
                meaning = self.graph.select(is_set, *value, meaning);
            }
            *value = self.graph.constant(place as f64);
        }
        self.network.species[variable].insert_str(0, "the setting of ");
        Some(meaning)
    }

    /// Rounds what events assign to counts, and finds the directions of all effects.
    pub(super) fn finish_effects(&mut self) {
        let mut events = std::mem::take(&mut self.network.events);
        for Event { assignments, .. } in &mut events {
            let mut increments = Vec::new();
            for (species, value) in &mut assignments.values {
                if !self.network.reals.contains(species) {
                    *value = self.as_count(*value, &self.network.species[*species].clone());
                }
                let count = self.graph.input(*species);
                increments.push(self.graph.sub(*value, count));
            }
            let increments = self.graph.with_values(&increments, &self.values);
            let increments = self.graph.without_needless_rounding(&increments, &self.network.reals);
            assignments.orient(&self.graph, &increments);
        }
        self.network.events = events;
        for Reaction { bursts, .. } in &mut self.network.reactions {
            if !bursts.is_empty() {
                let increments = self.graph.with_values(&bursts.nodes(), &self.values);
                bursts.orient(&self.graph, &increments);
            }
        }
        // A fixed number of trials counts molecules, as a stoichiometry does.
        for &(species, value) in self.network.effects().flat_map(|effect| &effect.values) {
            let sizes = self.graph.draws_in(&[value]).into_iter().map(|draw| draw.size);
            let sizes = sizes.filter(|&size| size != Node::ONE && self.graph.is_fixed(&[size]));
            self.coefficients.extend(sizes.map(|size| (species, size)));
        }
    }

    /// The species to which events assign values that may have to be rounded to whole counts.
    pub fn rounded_species(&self) -> &[String] {
        &self.rounded_species
    }
}
