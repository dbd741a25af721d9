//! States in words, and the errors for those in which a network makes no sense.

use super::{LARGEST_COUNT, Network, Reaction, apply};
use crate::error::{Error, Result, quoted};

impl Network {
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
        self.fault(
            reaction,
            state,
            &what,
            "its rate law must be finite and at least 0 in every state",
        )
    }

    /// The error for a firing that led to `state`, in which a count is negative.
    pub fn negative_count_fault(&self, reaction: usize, state: &[f64]) -> Error {
        let changes = &self.reactions[reaction].changes;
        let species =
            changes.iter().find(|change| state[change.0] < 0.0).map_or(0, |change| change.0);
        let mut before = state.to_vec();
        apply(changes, -1.0, &mut before);
        let what = format!("would make the count of {} negative", quoted(&self.species[species]));
        self.fault(reaction, &before, &what, "its rate law must be 0 when a reactant runs out")
    }

    /// Fails if a count is too large to be exact.
    pub fn check_size(&self, state: &[f64]) -> Result<()> {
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
