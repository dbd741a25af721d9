//! The box that a truncation starts from.

use crate::estimate::problem::{GivenShadow, Problem};
use crate::estimate::survey::Survey;
use crate::shadow::{Bounds, Growth};

/// A smaller box is widened further, since that is free and may reach another mode.
const FREE_STATES: f64 = 2000.0;
/// The room above and below, as shares of the width, and in molecules. Counts are skewed upwards.
const ABOVE: f64 = 0.7;
const BELOW: f64 = 0.3;
const LEAST_ROOM: f64 = 8.0;

/// A box around every state that was seen, with room for the tails.
pub fn growth(
    problem: &Problem,
    survey: &Survey,
    given: &GivenShadow,
    allowance: f64,
    targets: usize,
) -> Growth {
    let sample = &survey.sample;
    let mut bounds = Bounds(survey.ranges.clone());
    for state in &survey.strays {
        bounds
            .0
            .iter_mut()
            .zip(state)
            .for_each(|(range, &x)| *range = (range.0.min(x), range.1.max(x)));
    }
    let volume = |bounds: &Bounds| bounds.widths(&problem.conservation).iter().product::<f64>();
    loop {
        for species in 0..bounds.0.len() {
            // A count that stayed at 0 or 1 is most likely a gene's state.
            let least = if bounds.0[species].1 <= 1.0 { 1.0 } else { LEAST_ROOM };
            bounds.widen(species, true, ABOVE, least);
            bounds.widen(species, false, BELOW, least);
        }
        if volume(&bounds) >= FREE_STATES {
            break;
        }
    }
    for (range, given) in bounds.0.iter_mut().zip(&given.bounds) {
        *range = given.unwrap_or(*range);
    }
    let inside = |state: &&[f64]| bounds.breach(state).is_none();
    let anchor = sample
        .states()
        .rev()
        .chain([&problem.initial_state[..]])
        .find(inside)
        .unwrap_or(sample.state(0));
    Growth {
        anchor: anchor.to_vec(),
        bounds,
        fixed: given.bounds.iter().map(Option::is_some).collect(),
        conservation: problem.conservation.clone(),
        allowance,
        targets,
    }
}
