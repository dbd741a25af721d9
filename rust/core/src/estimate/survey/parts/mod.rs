//! Small parts of a network whose stationary distribution a truncation gives, such as a slow
//! promoter with its mRNA. They say where the mass is, however seldom a path would go there.

mod grouping;
mod guide;
mod missed;
mod signals;

pub use grouping::Closure;
pub use guide::Guide;
pub use missed::Layer;

use super::{Survey, absorption};
use crate::error::quoted;
use crate::estimate::problem::{Budget, Problem};
use crate::expr::{Graph, Node};
use crate::network::{Conservation, Network};
use crate::shadow::{Bounds, Growth, Halt, Peak, Region, Sample, Solver, Truncated};

pub struct Part {
    /// In order. Its network and its states have these species alone.
    pub species: Vec<usize>,
    network: Network,
    truncated: Truncated,
    /// Its states, weighted by their probabilities.
    law: Sample,
    /// The count of every species of the whole network at which those outside the part are held.
    held: Vec<f64>,
}

impl Part {
    /// The largest parts that `allowance` rough nanoseconds solve. None overlaps another, and none
    /// lies within those that the survey has.
    pub fn find(
        problem: &Problem,
        graph: &mut Graph,
        survey: &Survey,
        (closure, mut allowance): (Closure, f64),
        budget: &mut Budget,
    ) -> Vec<Self> {
        let mut parts: Vec<Self> = Vec::new();
        for species in grouping::candidates(graph, &problem.network, survey, closure) {
            let is_in = |parts: &[Self], i| parts.iter().any(|part| part.species.contains(i));
            if species.iter().any(|i| is_in(&parts, i))
                || species.iter().all(|i| is_in(&survey.parts, i))
                || problem.watch.halted()
            {
                continue;
            }
            let (part, cost) =
                Self::solve(problem, graph, survey, species, (closure, allowance / 2.0));
            allowance -= cost;
            budget.spend_time(cost);
            parts.extend(part);
        }
        parts
    }

    /// Also gives the rough nanoseconds that were spent.
    fn solve(
        problem: &Problem,
        graph: &mut Graph,
        survey: &Survey,
        species: Vec<usize>,
        (closure, allowance): (Closure, f64),
    ) -> (Option<Self>, f64) {
        let counts = problem.network.counts(graph);
        let profiles = survey.glance().profiles(graph, &counts);
        let held: Vec<f64> = profiles.iter().map(|profile| profile.mean).collect();
        let network = problem.network.part(graph, &species, &held);
        let conservation = Conservation::of(&network);
        let own = |state: &Vec<f64>| species.iter().map(|&i| state[i]).collect::<Vec<f64>>();
        let seen: Vec<Vec<f64>> = survey.states.iter().map(own).collect();
        let mut bounds = Bounds(species.iter().map(|&i| survey.ranges[i]).collect());
        seen.iter().for_each(|state| bounds.take_in(state));
        bounds.make_room();
        if network.reactions.is_empty()
            || bounds.volume(&conservation) * Growth::STATE_COST > allowance
        {
            return (None, 0.0);
        }
        let initial = own(&problem.initial_state);
        let growth = Growth {
            region: Region(vec![bounds]),
            fixed: vec![false; species.len()],
            anchor: seen[0].clone(),
            stays: absorption::possible(problem, graph, &survey.states[0], &[]).is_some(),
            goal: None,
            initial,
            seen,
            outputs: Vec::new(),
            conservation,
            allowance,
            targets: 1,
            depth: 0,
        };
        let grown = Truncated::grow(graph, &network, &growth, &|| problem.watch.halted());
        // An open part's distribution is a guess in any case, and a set that is too small still
        // shows a tail.
        let will_do = |set: &Truncated| set.is_complete() || closure == Closure::Open;
        let Some(truncated) = grown.filter(will_do) else { return (None, allowance) };
        let law = truncated.distribution();
        let cost =
            if truncated.is_complete() { Growth::STATE_COST * law.len() as f64 } else { allowance };
        (Some(Self { species, network, truncated, law, held }), cost.min(allowance))
    }

    /// Its species, for the log.
    pub fn name(&self) -> String {
        let names: Vec<_> = self.network.species.iter().map(|name| quoted(name)).collect();
        names.join(", ")
    }

    /// Its modes, if it has several, and which of them holds a state of the whole network.
    pub fn peaks(&self, state: &[f64], halt: Halt) -> Vec<Peak> {
        self.truncated.peaks(&[self.species.iter().map(|&i| state[i]).collect()], halt)
    }

    /// A state of the whole network, with the part in its own state of this index.
    pub fn placed(&self, index: usize, around: &[f64]) -> Vec<f64> {
        let mut state = around.to_vec();
        self.species.iter().zip(self.law.state(index)).for_each(|(&i, &count)| state[i] = count);
        state
    }

    /// Nodes of the whole network as nodes of the part, with the other species held.
    fn narrowed(&self, graph: &mut Graph, nodes: &[Node]) -> Vec<Node> {
        graph.substitute(nodes, |graph, index| match self.species.binary_search(&index) {
            Ok(place) => Some(graph.input(place)),
            Err(_) => Some(graph.constant(self.held[index])),
        })
    }

    fn widened(&self, graph: &mut Graph, nodes: &[Node]) -> Vec<Node> {
        graph.substitute(nodes, |graph, place| Some(graph.input(self.species[place])))
    }
}
