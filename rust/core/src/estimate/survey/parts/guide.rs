//! What closed parts give to short paths: starts from their distributions, and functions for the
//! basis.
//!
//! The rest of the network feels a part only through its signals.
//! With the part's own solutions of Poisson's equation for those in the basis, the
//! shadow is flat over the part's states, whether or not a path ever moves between them.

use super::Part;
use crate::estimate::problem::Problem;
use crate::expr::{Graph, Node};
use crate::shadow::{Sample, Solver};
use crate::sim::Stream;

/// A part has functions for this many powers of each signal.
const POWERS: usize = 3;
/// Tables of very different sizes cancel in a fit, which leaves about this much rounding.
const LEAST_ERROR: f64 = 1e-9;

#[derive(Default)]
pub struct Guide {
    /// The species of the parts.
    pub species: Vec<usize>,
    pub signals: Vec<Node>,
    pub powers: Vec<Node>,
    pub functions: Vec<Node>,
    /// The share of a function's spread by which the parts' truncations may move its mean.
    pub error: f64,
    /// The longest time for which a part remembers its state.
    pub relaxation_time: f64,
    /// That of the other species beside them, by the rate equations.
    pub time_to_follow: Option<f64>,
}

impl Guide {
    /// Whether a replica starts from a distribution that is wider than the true one. These show a
    /// fit the tails. None of them is held out, so none starts a run.
    pub fn is_wide(replica: usize) -> bool {
        replica % 4 == 2
    }

    /// Also moves the parts of the `starts` to states that are drawn from their distributions.
    pub fn new(
        problem: &Problem,
        graph: &mut Graph,
        parts: &[Part],
        (starts, stream): (&mut [Vec<f64>], &mut Stream),
    ) -> Self {
        let mut guide = Self::default();
        for part in parts {
            let laws = [1.0, 0.5].map(|power| running_sums(&part.law, power));
            for (replica, start) in starts.iter_mut().enumerate() {
                let sums = &laws[usize::from(Self::is_wide(replica))];
                let target = stream.uniform() * sums[sums.len() - 1];
                *start = part
                    .placed(sums.partition_point(|&sum| sum <= target).min(sums.len() - 1), start);
            }
            guide.add(problem, graph, part);
        }
        let kinetics = problem.kinetics.as_ref().filter(|_| !parts.is_empty());
        guide.time_to_follow =
            kinetics.and_then(|found| found.relaxation_time_beside(&guide.species));
        guide
    }

    fn add(&mut self, problem: &Problem, graph: &mut Graph, part: &Part) {
        let (signals, mut targets) = (part.signals(problem, graph), Vec::new());
        for &signal in &signals {
            targets.extend((1..=POWERS).map(|power| graph.product(&vec![signal; power])));
        }
        self.powers.extend(part.widened(graph, &targets));
        targets.extend(part.network.counts(graph));
        // The first term of a sensitivity needs a shadow function that is flat over the part too.
        targets.extend(part.pushes(problem, graph, &signals).concat());
        targets.extend(part.slopes_of_signals(problem, graph));
        let functions = part.truncated.potentials(graph, &targets);
        self.functions.extend(part.widened(graph, &functions));
        self.signals.extend(part.widened(graph, &signals));
        let solved = part.truncated.solve(graph, &signals, &|| false).into_iter().flatten();
        self.error += solved.map(|solution| solution.floor).fold(LEAST_ERROR, f64::max);
        self.species.extend(&part.species);
        self.relaxation_time = self.relaxation_time.max(part.truncated.relaxation_time());
    }

    /// Sets the counts of the parts to those of another state.
    pub fn restore(species: &[usize], state: &mut [f64], from: &[f64]) {
        species.iter().for_each(|&index| state[index] = from[index]);
    }
}

fn running_sums(law: &Sample, power: f64) -> Vec<f64> {
    let sums = law.weights.iter().scan(0.0, |sum, weight| {
        *sum += weight.powf(power);
        Some(*sum)
    });
    sums.collect()
}
