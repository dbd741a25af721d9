//! Follows the rate equations to their end, by Shampine and Reichelt's Rosenbrock pair.
//!
//! Only the end matters, so the tolerance is loose. A general solver would add much to the build.

use super::equations::Equations;
use super::{Attractor, Cycle};
use crate::matrix::{Decay, Sparse};
use crate::network::LARGEST_COUNT;

/// The error allowed in a step: a share of each count, and of one molecule.
const TOLERANCE: f64 = 5e-3;
/// Tens of periods of a cycle.
const MOST_STEPS: f64 = 3000.0;
/// The path is at rest once a step spans this many of its fastest time scale.
pub(super) const AT_REST: f64 = 1e11;
const ORBIT_STATES: usize = 256;

/// Gives the attractor, and the rough nanoseconds spent.
pub(super) fn settle(
    equations: &Equations,
    start: &[f64],
    allowance: f64,
    halt: &dyn Fn() -> bool,
) -> Option<(Attractor, f64)> {
    let most = (allowance / equations.step_cost).min(MOST_STEPS) as usize;
    let (mut state, mut jacobian) = (start.to_vec(), equations.jacobian(start));
    let mut length = first_length(equations, start, &jacobian);
    let (mut path, mut time) = (Vec::new(), 0.0);
    for steps in 1..=most {
        if halt() || !length.is_normal() || state.iter().any(|&count| count > LARGEST_COUNT) {
            return None;
        }
        if length * jacobian.norm() > AT_REST {
            return Some((fixed_point(equations, state)?, steps as f64 * equations.step_cost));
        }
        let tried = step(equations, &state, &jacobian, length);
        let error = tried.as_ref().map_or(f64::INFINITY, |tried| tried.1);
        if let Some((mut next, _)) = tried.filter(|_| error <= 1.0) {
            equations.conservation.complete(start, &mut next);
            time += length;
            path.push((time, next.clone()));
            (jacobian, state) = (equations.jacobian(&next), next);
        }
        length *= (0.8 / error.cbrt()).clamp(0.2, 8.0);
    }
    let late = path.get(path.len() / 2..).filter(|late| late.len() > 1)?;
    Some((orbit(equations, late), most as f64 * equations.step_cost))
}

pub(super) fn first_length(equations: &Equations, start: &[f64], jacobian: &Sparse) -> f64 {
    let speeds = equations.drift(start).into_iter().zip(start).map(|(v, x)| v.abs() / (x + 1.0));
    0.1 / speeds.fold(jacobian.norm(), f64::max)
}

/// The next state, and its error as a share of the tolerance.
pub(super) fn step(
    equations: &Equations,
    state: &[f64],
    jacobian: &Sparse,
    length: f64,
) -> Option<(Vec<f64>, f64)> {
    let shift = (2.0 + 2f64.sqrt()) / length;
    let lu = jacobian.subtracted_from(shift).lu()?;
    let each = |of: &dyn Fn(usize) -> f64| (0..state.len()).map(of).collect::<Vec<f64>>();
    let solve = |right: &dyn Fn(usize) -> f64| lu.solve(each(&|i| shift * right(i)));

    let f0 = equations.drift(state);
    let k1 = solve(&|i| f0[i])?;
    let f1 = equations.drift(&each(&|i| state[i] + length / 2.0 * k1[i]));
    let correction = solve(&|i| f1[i] - k1[i])?;
    let k2 = each(&|i| k1[i] + correction[i]);
    let next = each(&|i| state[i] + length * k2[i]);
    let f2 = equations.drift(&next);
    let k3 = solve(&|i| f2[i] - (6.0 + 2f64.sqrt()) * (k2[i] - f1[i]) - 2.0 * (k1[i] - f0[i]))?;

    let errors = each(&|i| {
        // Past zero the laws are flat, and would hide an overshoot.
        let error = (length / 6.0 * (k1[i] - 2.0 * k2[i] + k3[i]))
            .abs()
            .max(-next[i].min(0.0) - (-state[i]).max(0.0));
        error / (TOLERANCE * (1.0 + state[i].abs().max(next[i].abs())))
    });
    Some((next, errors.into_iter().fold(0.0, f64::max)))
}

/// Newton's method, and a check that the point attracts.
fn fixed_point(equations: &Equations, mut state: Vec<f64>) -> Option<Attractor> {
    const MOST_ITERATIONS: usize = 20;
    /// The step after one this small is lost in rounding.
    const CONVERGED: f64 = 1e-7;
    let conservation = &equations.conservation;
    for _ in 0..MOST_ITERATIONS {
        let jacobian = conservation.within_totals(&equations.jacobian(&state));
        let drift = equations.drift(&state);
        let right = conservation.independent.iter().map(|&species| -drift[species]).collect();
        let next = equations.moved(&state, &jacobian.lu()?.solve(right)?);
        let still = next.iter().zip(&state).all(|(a, b)| (a - b).abs() <= CONVERGED * (1.0 + a));
        state = next;
        if still {
            let valid = state.iter().all(|&count| count > -CONVERGED);
            state.iter_mut().for_each(|count| *count = count.max(0.0));
            return Some(Attractor::Point(state, Decay::of(&jacobian).filter(|_| valid)?));
        }
    }
    None
}

/// The late part of a path that did not come to rest, unless it is a spiral into a fixed point.
fn orbit(equations: &Equations, late: &[(f64, Vec<f64>)]) -> Attractor {
    let (first, last) = (&late[0], &late[late.len() - 1]);
    if let Some(Attractor::Point(point, decay)) = fixed_point(equations, last.1.clone()) {
        let reach = |part: &[(f64, Vec<f64>)]| {
            let gaps = part.iter().flat_map(|(_, state)| state.iter().zip(&point));
            gaps.map(|(x, home)| (x - home).abs() / (1.0 + home)).fold(0.0, f64::max)
        };
        let (earlier, later) = late.split_at(late.len() / 2);
        if reach(later) < (0.8 * reach(earlier)).max(TOLERANCE) {
            return Attractor::Point(point, decay);
        }
    }
    let states = (0..ORBIT_STATES).map(|index| {
        let time = first.0 + (last.0 - first.0) * (index as f64 + 1.0) / ORBIT_STATES as f64;
        late[late.partition_point(|entry| entry.0 < time).min(late.len() - 1)].1.clone()
    });
    Attractor::Orbit(states.collect(), Cycle::of(late))
}
