//! What a report says of the parts of a model and of the settings that a problem left out.

use super::Problem;
use crate::estimate::doubt::roughly;

/// A note names at most this many species, so that it stays a line or two.
const MOST_NAMES: usize = 12;

impl Problem<'_> {
    pub fn notes(&self) -> Vec<String> {
        let (model, options) = (self.reduced.model, self.options);
        let name = |index: usize| model.network.species[index].as_str();
        let is_left_out = |index: &usize| {
            self.reduced.species.binary_search(index).is_err() && !self.solved.contains(index)
        };
        let left_out = (0..model.network.species.len()).filter(is_left_out).map(name);
        let unread = model.unread_species();
        let (unread, idle): (Vec<&str>, Vec<&str>) = left_out
            .filter(|name| model.is_species(name))
            .partition(|name| unread.iter().any(|unread| unread == name));
        let solved = self.solved.iter().copied().map(name).collect();

        let mut notes = Vec::from_iter(self.reduced.note_on_time());
        for (what, names) in [
            ("Left out of the stationary state, since no rate law reads them", unread),
            ("Not simulated, since no output needs them", idle),
            ("Solved exactly from the species upstream, and not simulated", solved),
        ] {
            if !names.is_empty() {
                notes.push(format!("{what}: {}.", listed(&names)));
            }
        }
        if let Some((species, period)) = self.cycle() {
            notes.push(format!(
                "{species} oscillates in the rate equations, with a period near {}. The steady \
                 state is that of many cells that are out of phase.",
                roughly(period)
            ));
        }
        if options.time.is_some() && options.rtol.or(options.atol).is_some() {
            notes.push("The run has a fixed time, so rtol and atol do not apply.".into());
        }
        notes
    }
}

fn listed(names: &[&str]) -> String {
    match names.len().saturating_sub(MOST_NAMES) {
        0 => names.join(", "),
        more => format!("{} and {more} more", names[..MOST_NAMES].join(", ")),
    }
}
