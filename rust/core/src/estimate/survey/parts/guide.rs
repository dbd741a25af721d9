//! What closed parts give to short paths: starts from their laws, and functions for the basis.
//!
//! The rest of the network feels a part only through a few *signals*, such as the rate at which it
//! makes a protein. With the part's own solutions of Poisson's equation for those in the basis, the
//! shadow is flat over the part's states, whether or not a path ever moves between them.

use super::Part;
use crate::estimate::problem::Problem;
use crate::expr::{Graph, Node};
use crate::shadow::{Sample, Solver};
use crate::sim::Stream;

/// A part has functions for at most so many signals and as many of their slopes, and for so many
/// powers of each signal.
const MOST_SIGNALS: usize = 6;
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
    /// For each parameter of a sensitivity, by how many of their standard deviations a unit of it
    /// moves the signals.
    pub leverages: Vec<(usize, f64)>,
    /// The share of a function's spread by which the parts' truncations may move its mean.
    pub error: f64,
    /// The longest time for which a part remembers its state.
    pub relaxation_time: f64,
    /// That of the other species beside them, by the rate equations.
    pub time_to_follow: Option<f64>,
}

impl Guide {
    /// Whether a replica starts from a law that is wider than the true one. These show a fit the
    /// tails. None of them is held out, so none starts a run.
    pub fn is_wide(replica: usize) -> bool {
        replica % 4 == 2
    }

    /// Also moves the parts of the `starts` to states that are drawn from their laws.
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
        let reactions = &problem.network.reactions;
        let is_outside = |reaction: usize| !reactions[reaction].changes_any(&part.species);
        let laws = (0..reactions.len()).filter(|&r| is_outside(r)).map(|r| reactions[r].law);
        let felt: Vec<Node> = problem.outputs.iter().copied().chain(laws).collect();
        let signals = part.standardised(graph, &felt);
        let mut targets = Vec::new();
        for &signal in &signals {
            targets.extend((1..=POWERS).map(|power| graph.product(&vec![signal; power])));
        }
        self.powers.extend(part.widened(graph, &targets));
        targets.extend(part.network.counts(graph));
        let potentials = part.truncated.potentials(graph, &signals);

        let mut slopes = Vec::new();
        for (&index, of) in
            problem.parameters.iter().zip(problem.slopes(graph, &problem.parameters))
        {
            let (outside, inside): (Vec<_>, Vec<_>) =
                of.laws.iter().partition(|law| is_outside(law.0));
            slopes.extend(outside.iter().map(|law: &&(usize, Node)| law.1).chain(of.outputs));
            let pushes = potentials
                .iter()
                .map(|&potential| part.push_on(graph, problem, potential, &inside));
            let pushes: Vec<Node> = pushes.filter(|&push| push != Node::ZERO).collect();
            let moves = part.law.profiles(graph, &pushes);
            self.leverages.push((index, moves.iter().map(|by| by.mean.abs()).fold(0.0, f64::max)));
            targets.extend(pushes);
        }
        targets.extend(part.standardised(graph, &slopes));
        let functions = part.truncated.potentials(graph, &targets);
        self.functions.extend(part.widened(graph, &functions));
        self.signals.extend(part.widened(graph, &signals));
        let solved = part.truncated.solve(graph, &signals, &|| false).into_iter().flatten();
        self.error += solved.map(|solution| solution.floor).fold(LEAST_ERROR, f64::max);
        self.species.extend(&part.species);
        self.relaxation_time = self.relaxation_time.max(part.truncated.relaxation_time());
    }

    pub fn leverage(&self, parameter: usize) -> f64 {
        self.leverages.iter().filter(|pair| pair.0 == parameter).map(|pair| pair.1).sum()
    }

    /// Sets the counts of the parts to those of another state.
    pub fn restore(species: &[usize], state: &mut [f64], from: &[f64]) {
        species.iter().for_each(|&index| state[index] = from[index]);
    }
}

impl Part {
    /// Of nodes of the whole network, those that vary with the part, each with a mean of 0 and a
    /// variance of 1 under its law. Multiples of one function are kept once.
    fn standardised(&self, graph: &mut Graph, nodes: &[Node]) -> Vec<Node> {
        let mut distinct = Vec::new();
        for node in self.narrowed(graph, nodes) {
            let factors = graph.factor(node).factors;
            let node = graph.product(&factors);
            if !factors.is_empty() && !distinct.contains(&node) && distinct.len() < MOST_SIGNALS {
                distinct.push(node);
            }
        }
        let each = distinct.iter().zip(self.law.profiles(graph, &distinct));
        let varying = each.filter(|(_, profile)| profile.variance.is_normal());
        let standard = varying.map(|(&node, profile)| {
            let centred = graph.offset(node, -profile.mean);
            graph.scale(profile.variance.sqrt().recip(), centred)
        });
        standard.collect()
    }

    /// `(∂Q/∂p) g`, given the slopes of the part's laws by their places in the whole network.
    fn push_on(
        &self,
        graph: &mut Graph,
        problem: &Problem,
        g: Node,
        slopes: &[&(usize, Node)],
    ) -> Node {
        slopes.iter().fold(Node::ZERO, |sum, &&(reaction, slope)| {
            let changes = &problem.network.reactions[reaction].changes;
            let after = graph.substitute(&[g], |graph, place| {
                let by = changes.iter().find(|change| change.0 == self.species[place])?.1;
                let count = graph.input(place);
                Some(graph.offset(count, by as f64))
            });
            let (jump, slope) = (graph.sub(after[0], g), self.narrowed(graph, &[slope])[0]);
            graph.add_product(sum, slope, jump)
        })
    }
}

fn running_sums(law: &Sample, power: f64) -> Vec<f64> {
    let sums = law.weights.iter().scan(0.0, |sum, weight| {
        *sum += weight.powf(power);
        Some(*sum)
    });
    sums.collect()
}
