//! The mass of a part's law that the paths lack.

use super::Part;
use crate::estimate::survey::{PARTS, Survey};
use crate::expr::{Graph, Node};
use crate::shadow::Sample;
use crate::stats::diagnostics::{Draw, Reach};

/// States are a mode, and not a tail, if they hold this much though a round is not expected to come
/// there more often than this.
const MODE_MASS: f64 = 1e-3;
const FEWEST_VISITS: f64 = 0.1;

/// A state of the part.
#[derive(Clone, Copy)]
pub struct Missed {
    pub index: usize,
    /// The probability that the sample lacks.
    pub mass: f64,
    /// How often a path comes this far from the middle of the sample, in a unit of time.
    pub flow: f64,
}

impl Part {
    /// What the sample lacks, with the states that are hardest to reach first. A count is reached
    /// only if the `fewest` paths have been there.
    pub fn missed(&self, graph: &mut Graph, (sample, fewest): (&Sample, usize)) -> Vec<Missed> {
        let law = &self.law;
        let all = (0..law.len()).map(|index| Missed { index, mass: 0.0, flow: f64::INFINITY });
        let mut missed: Vec<Missed> = all.collect();
        let averaged = self.network.averaged(graph).into_owned();
        for (place, &species) in self.species.iter().enumerate() {
            for sign in [-1, 1] {
                let back = averaged.reactions.iter().filter(|reaction| {
                    reaction.changes.iter().any(|&(i, by)| i == place && by.signum() == -sign)
                });
                let back: Node = graph.weighted_sum(back.map(|reaction| (1.0, reaction.law)));
                let mut returns = Vec::new();
                let tape = averaged.tape(graph, &[back]);
                tape.for_each(law.states(), |_, rate| returns.push(rate[0].max(0.0)));
                let draws = (0..sample.len()).map(|i| Draw {
                    value: sign as f64 * sample.state(i)[species],
                    weight: sample.weights[i],
                    path: sample.rows[i] / PARTS,
                });
                let reach = Reach::of(draws.collect(), fewest);
                let value = |index: usize| sign as f64 * law.state(index)[place];
                mark_tail(&mut missed, (value, &law.weights, &returns), &reach);
            }
        }
        missed.retain(|state| state.mass > 0.0);
        missed.sort_by(|a, b| a.flow.total_cmp(&b.flow).then(a.mass.total_cmp(&b.mass)));
        missed
    }

    /// A state of a mode that the survey's last round had next to no chance to see.
    pub fn hidden_mode(&self, graph: &mut Graph, survey: &Survey) -> Option<Vec<f64>> {
        let mut missed = self.missed(graph, (&survey.sample, 1));
        missed.retain(|state| state.flow * survey.time() < FEWEST_VISITS);
        let heaviest = missed.iter().max_by(|a, b| a.mass.total_cmp(&b.mass))?;
        (missed.iter().map(|state| state.mass).sum::<f64>() > MODE_MASS)
            .then(|| self.placed(heaviest.index, &survey.states[0]))
    }
}

/// Goes out along one count. The flow past each value equals the flow back from it, and the times
/// to pass one value after another add up.
fn mark_tail(
    missed: &mut [Missed],
    (value, probabilities, returns): (impl Fn(usize) -> f64, &[f64], &[f64]),
    reach: &Reach,
) {
    let mut order: Vec<usize> = (0..missed.len()).filter(|&i| probabilities[i] > 0.0).collect();
    order.sort_by(|&a, &b| value(a).total_cmp(&value(b)));
    let levels: Vec<&[usize]> = order.chunk_by(|&a, &b| value(a) == value(b)).collect();
    let mut tails = vec![0.0; levels.len() + 1];
    for (level, states) in levels.iter().enumerate().rev() {
        tails[level] = tails[level + 1] + states.iter().map(|&i| probabilities[i]).sum::<f64>();
    }
    let mut wait = 0.0;
    for (states, tail) in levels.into_iter().zip(tails) {
        // Most of the sample is this far out already.
        if reach.lacks(value(states[0]), 1.0) == 0.0 {
            continue;
        }
        wait += states.iter().map(|&i| probabilities[i] * returns[i]).sum::<f64>().recip();
        let lacking = reach.lacks(value(states[0]), tail);
        for &index in states {
            let Missed { mass, flow, .. } = &mut missed[index];
            (*mass, *flow) = (mass.max(lacking * probabilities[index]), flow.min(1.0 / wait));
        }
    }
}
