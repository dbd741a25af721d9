//! The derivatives of a finite chain's means, as sums over its transitions.

use super::chain::{AT_ONCE, Chain};
use super::successors::Successors;
use super::{Change, Halt};
use crate::expr::{Graph, Node};
use crate::network::Network;
use crate::tasks;

/// How one parameter moves the rate of one transition. `to` is None outside the set.
struct Tilt {
    from: usize,
    to: Option<usize>,
    score: usize,
    slope: f64,
}

impl Chain {
    /// By target and then by score: the derivative of the mean with the target's values held fixed,
    /// and a bound on its rounding. The flow over the edge is for the caller to allow for.
    pub fn derivatives(
        &self,
        graph: &mut Graph,
        scored: &Network,
        (targets, changes): (&[Node], &[Change]),
        halt: Halt,
    ) -> Vec<Vec<(f64, f64)>> {
        let (tilts, graph) = (self.tilts(graph, scored, changes), &*graph);
        let found = tasks::each(targets.chunks(AT_ONCE), |targets| {
            if halt() {
                return vec![vec![(0.0, f64::INFINITY); changes.len()]; targets.len()];
            }
            let each =
                self.solve(self.set.states.values(graph, targets)).into_iter().map(|solved| {
                    let (slopes, mut sums) =
                        (self.slopes(&solved), vec![(0.0, 0.0); changes.len()]);
                    for &Tilt { from, to, score, slope } in &tilts {
                        // A move that a parameter opens may lead to a state that is not known.
                        let unknown = || {
                            (
                                0.0,
                                (self.weights[from]
                                    * (solved.g[from].abs() + solved.spread.into()))
                                .value(),
                            )
                        };
                        let (by_rate, error) = to.map_or_else(unknown, |to| slopes(from, to));
                        sums[score].0 += slope * by_rate;
                        sums[score].1 += slope.abs() * error;
                    }
                    sums
                });
            each.collect()
        });
        found.into_iter().flatten().collect()
    }

    fn tilts(&self, graph: &mut Graph, scored: &Network, changes: &[Change]) -> Vec<Tilt> {
        let (set, mut roots) = (&self.set, scored.laws());
        // By reaction, each score that its law has a slope for, and that slope's place in `roots`.
        let mut readers = vec![Vec::new(); roots.len()];
        for (score, change) in changes.iter().enumerate() {
            for &(reaction, slope) in change.laws {
                readers[reaction].push((score, roots.len()));
                roots.push(slope);
            }
        }
        let (mut successors, mut tilts) = (Successors::new(graph, scored, set.depth), Vec::new());
        let is_drawn = !scored.has_fixed_jumps();
        scored.tape(graph, &roots).for_each(set.states.states(), |from, values| {
            for (reaction, readers) in readers.iter().enumerate() {
                let rate = values[reaction];
                let is_moved = is_drawn && rate > 0.0 || readers.iter().any(|r| values[r.1] != 0.0);
                if !(is_moved && rate >= 0.0 && rate.is_finite()) {
                    continue;
                }
                // A reaction that cannot fire may lead to no valid state, and then adds nothing.
                successors.for_each(
                    set.states.state(from),
                    reaction,
                    |next, probability, scores| {
                        let to = set.place(next);
                        let of_laws = readers.iter().map(|&(score, root)| (score, values[root]));
                        let of_draws = scores.iter().map(|&(score, by)| (score, rate * by));
                        for (score, slope) in of_laws.chain(of_draws) {
                            let is_inside = to.map_or(rate == 0.0, |to| to != from);
                            if slope != 0.0 && slope.is_finite() && is_inside {
                                tilts.push(Tilt { from, to, score, slope: probability * slope });
                            }
                        }
                        true
                    },
                );
            }
        });
        tilts
    }
}
