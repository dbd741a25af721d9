//! The box that a truncation starts from.

use rustc_hash::FxHashSet;

use crate::estimate::problem::{GivenShadow, Problem};
use crate::estimate::survey::{GLANCE, Survey};
use crate::shadow::{Bounds, Growth, Region, Sample};

/// A smaller box is widened further, since that is free and may reach another mode.
const FREE_STATES: f64 = 2000.0;
/// Totals can leave few states in a large box, but not one in more than this many.
const SPARSEST: f64 = 1e6;

/// Whether the box may hold few enough states for the allowance. Species in no total take every
/// count in it. The others take at least the combinations that were seen.
pub fn may_be_affordable(problem: &Problem, survey: &Survey, growth: &Growth) -> bool {
    let most = growth.allowance / Growth::STATE_COST;
    if growth.region.0[0].volume(&problem.conservation) > most * SPARSEST {
        return false;
    }
    let mut tied = vec![false; survey.ranges.len()];
    problem.conservation.totals().iter().flatten().for_each(|&(species, _)| tied[species] = true);
    let (tied, free): (Vec<usize>, Vec<usize>) = (0..tied.len()).partition(|&i| tied[i]);
    let volume: f64 = free.into_iter().map(|species| growth.region.0[0].width(species)).product();
    let sample = survey.sample.thinned(if tied.is_empty() { 1 } else { GLANCE });
    let combination = |state: &[f64]| tied.iter().map(|&i| state[i] as i64).collect::<Vec<_>>();
    volume * sample.states().map(combination).collect::<FxHashSet<_>>().len() as f64 <= most
}

/// The ranges and some states, with room for the tails, unless the user gave bounds.
fn with_room(
    problem: &Problem,
    (ranges, given): (&[(f64, f64)], &GivenShadow),
    states: &[Vec<f64>],
) -> Bounds {
    let mut bounds = Bounds(ranges.to_vec());
    states.iter().for_each(|state| bounds.take_in(state));
    loop {
        bounds.make_room();
        if bounds.volume(&problem.conservation) >= FREE_STATES {
            break;
        }
    }
    for (range, given) in bounds.0.iter_mut().zip(&given.bounds) {
        *range = given.unwrap_or(*range);
    }
    bounds
}

/// A box around every state that was seen, or only around the one `mode` that they all lead to.
pub fn growth(
    problem: &Problem,
    (survey, mode): (&Survey, Option<&Sample>),
    given: &GivenShadow,
    allowance: f64,
    targets: usize,
) -> Growth {
    let (sample, ranges, seen) = match mode {
        Some(mode) => (mode, mode.ranges(), Vec::new()),
        None => {
            (&survey.sample, survey.ranges.clone(), [&survey.states[..], &survey.strays].concat())
        }
    };
    let mut bounds = with_room(problem, (&ranges, given), &seen);
    let inside = |state: &&[f64]| bounds.holds(state);
    let anchor = sample
        .states()
        .rev()
        .chain([&problem.initial_state[..]])
        .find(inside)
        .unwrap_or(sample.state(0));
    // The initial state is taken in at once where that is free.
    if !inside(&&problem.initial_state[..]) {
        let all = [&seen[..], std::slice::from_ref(&problem.initial_state)].concat();
        let wider = with_room(problem, (&ranges, given), &all);
        if wider.volume(&problem.conservation) < bounds.volume(&problem.conservation) + FREE_STATES
        {
            bounds = wider;
        }
    }
    Growth {
        anchor: anchor.to_vec(),
        region: Region(vec![bounds]),
        fixed: given.bounds.iter().map(Option::is_some).collect(),
        initial: problem.initial_state.clone(),
        seen,
        stays: false,
        goal: None,
        depth: 0,
        outputs: problem.outputs.clone(),
        conservation: problem.conservation.clone(),
        allowance,
        targets,
    }
}
