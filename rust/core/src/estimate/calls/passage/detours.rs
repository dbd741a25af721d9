//! Detours that plain paths may all have missed, and that can hold much of the mean time.
//!
//! Paths are started where a detour would lead: at each attractor of the rate equations, and just
//! after each rare firing. The time that they take from there bounds what the missed ones add.

use super::RARE;
use super::paths::{Detour, Paths};

use crate::estimate::cost::MOMENT;
use crate::estimate::problem::{Budget, Problem, Purpose};
use crate::estimate::split::Walk;
use crate::estimate::survey::starts::Attractors;
use crate::expr::{Graph, LANES, Node};

/// A reaction is rare if it fires in under this share of the passages. This many are tried.
const RARE_FIRING: f64 = 0.01;
const MOST_FIRINGS: usize = 16;

/// Adds the detours to `paths`, which must all have ended.
pub fn measure(
    problem: &Problem,
    graph: &mut Graph,
    budget: &mut Budget,
    (goal, paths): (Node, &mut Paths),
) {
    let usual = paths.mean().value;
    let attractors = Attractors::find(problem, &[], budget).whole_points(problem, graph, 1);
    let mut starts: Vec<_> = attractors.into_iter().map(|state| (state, 1.0)).collect();
    starts.extend(after_rare_firings(problem, graph, paths, usual));
    starts.retain(|(state, _)| graph.evaluate(&[goal], state, &[]) == [0.0]);
    for (state, chance) in starts {
        let mut others = Paths::new(problem, graph, goal, None);
        others.launch(&state, LANES);
        let allowance = (MOMENT + paths.spent).min(budget.time(paths.engine.event_cost()) / 4.0);
        // An error is ignored, since the model need not be valid in states that no path visits.
        if others.run(problem, graph, budget, allowance).is_err() {
            problem.watch.recover();
            continue;
        }
        let time = others.mean().value;
        if time > usual {
            let is_trap = !others.running.is_empty() && time > RARE * usual;
            paths.detours.push(Detour { state, chance, time, is_trap });
        }
    }
}

/// Each state comes with about the most chance that a passage has such a firing.
fn after_rare_firings(
    problem: &Problem,
    graph: &mut Graph,
    paths: &Paths,
    usual: f64,
) -> Vec<(Vec<f64>, f64)> {
    let (network, seen) = (&problem.network, &paths.glimpses);
    let mut fastest = vec![(0.0, 0); network.reactions.len()];
    network.tape(graph, &network.laws()).for_each(
        seen.iter().map(Vec::as_slice),
        |state, rates| {
            for (most, &rate) in fastest.iter_mut().zip(rates).filter(|pair| *pair.1 > pair.0.0) {
                *most = (rate, state);
            }
        },
    );
    let mut rare: Vec<_> = fastest.into_iter().enumerate().collect();
    rare.retain(|&(_, (rate, _))| rate > 0.0 && rate * usual < RARE_FIRING);
    rare.sort_by(|a, b| b.1.0.total_cmp(&a.1.0));
    let fired = rare.into_iter().take(MOST_FIRINGS).filter_map(|(reaction, (rate, state))| {
        let (mut state, seed) = (seen[state].clone(), problem.seed(Purpose::Probes));
        Walk::of_reaction(graph, network, reaction).fire(&mut state, seed).ok()?;
        Some((state, rate * usual))
    });
    fired.collect()
}
