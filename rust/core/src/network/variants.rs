//! A model built again, with a change to one of its values.

use super::Model;
use crate::Result;

impl Model {
    /// The model at another value of a parameter. Initial amounts follow it.
    pub(crate) fn with_value(&self, parameter: usize, value: f64) -> Result<Self> {
        let mut parts = (*self.parts).clone();
        parts.parameters[parameter].1 = value;
        parts.build()
    }

    /// The same model with a further parameter for each of these species, in order. It is 0, and
    /// is added to the initial amount.
    pub(crate) fn with_added_amounts(&self, species: &[&str]) -> Result<Self> {
        let mut parts = (*self.parts).clone();
        for (place, name) in species.iter().enumerate() {
            // Imported formulas read an initial amount through a definition that copies it.
            let (added, copy) = (format!("{name}.added.{place}"), format!("{name}.initial"));
            let amounts = parts.species.iter_mut().chain(&mut parts.definitions);
            for (_, amount) in amounts.filter(|(known, _)| known == name || *known == copy) {
                *amount = format!("({amount}) + {added}");
            }
            parts.parameters.push((added, 0.0));
        }
        parts.build()
    }
}
