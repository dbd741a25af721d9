//! Whether the network has died, or can.

use crate::error::quoted;
use crate::estimate::doubt::Doubt;
use crate::estimate::problem::Problem;
use crate::expr::Graph;

/// States are looked at until they hold this many rate laws between them, and at least this many.
const MOST_LAWS: usize = 20_000;
const FEWEST_STATES: usize = 4;

/// Looks at states that replicas have reached.
pub fn seen(problem: &Problem, graph: &mut Graph, states: &[Vec<f64>]) -> Option<Doubt> {
    let network = &problem.network;
    // Only small counts decide whether a rate is zero, so states that agree in those are checked
    // once.
    let mut patterns = rustc_hash::FxHashSet::default();
    let pattern =
        |state: &[f64]| state.iter().map(|&count| count.min(2.0) as u8).collect::<Vec<_>>();
    let distinct = states.iter().filter(|state| patterns.insert(pattern(state)));
    let from_the_start = network.frozen(graph, &problem.reduced.initial_state());
    let read = graph.inputs_of(&problem.outputs);
    distinct.take((MOST_LAWS / network.reactions.len()).max(FEWEST_STATES)).find_map(|state| {
        let frozen = network.frozen(graph, state);
        if frozen.len() == state.len() {
            return Some(Doubt::NothingCanFire { state: network.describe(state, &[]) });
        }
        // A precursor that is used up for good is no extinction, unless it is what was asked for.
        // Nor is a species that was never there, since the path took another fate.
        let extinct = frozen.into_iter().find(|species| {
            state[*species] == 0.0
                && (problem.initial_state[*species] > 0.0 || network.consumes(*species))
                && !from_the_start.contains(species)
                && (network.produces(*species) || read.contains(species))
        });
        extinct.map(|species| Doubt::Extinct { species: quoted(&network.species[species]) })
    })
}

/// Looks at states that the network can reach, although no replica has.
pub fn possible(
    problem: &Problem,
    graph: &mut Graph,
    reached: &[f64],
    strays: &[Vec<f64>],
) -> Option<Doubt> {
    let states = [&[problem.network.run_down(graph, reached)], strays].concat();
    let species = match seen(problem, graph, &states)? {
        Doubt::Extinct { species } => species,
        _ => "The whole network".into(),
    };
    Some(Doubt::CanGoExtinct { species })
}
