//! The probability in a part's distribution that the paths have missed, and how often they would
//! reach it.

use super::Part;
use crate::estimate::survey::{PARTS, Survey};
use crate::shadow::{Sample, Solver};
use crate::stats::diagnostics::{Draw, Reach};

/// The missed probability is cut into this many layers. Each leaves this share of it to those
/// further out.
const LAYERS: usize = 8;
const FURTHER_OUT: f64 = 0.15;
/// A layer lists this many states. A shadow can be huge in a single one, as just before an event.
const STATES: usize = 128;
/// Layers are a mode, and not a tail, if they hold this much though a round is not expected to come
/// there more often than this.
const MODE_MASS: f64 = 1e-3;
const FEWEST_VISITS: f64 = 0.3;

pub struct Layer {
    pub mass: f64,
    /// How often a path comes this far out anew in a unit of time, and how long it then stays.
    pub flow: f64,
    pub stay: f64,
    /// States of the part, each of which stands for an equal share of the mass.
    pub states: Vec<usize>,
}

impl Layer {
    /// A few of its states, evenly spread.
    pub fn spread<const COUNT: usize>(&self) -> [usize; COUNT] {
        std::array::from_fn(|place| self.states[(2 * place + 1) * STATES / (2 * COUNT)])
    }
}

impl Part {
    /// What the sample lacks, with the layers that are remembered longest last. A count is reached
    /// only if the `fewest` paths have been there.
    pub fn missed(&self, sample: &Sample, fewest: usize) -> Vec<Layer> {
        let (lacking, remoteness) = (self.lacking(sample, fewest), self.remoteness());
        let probabilities = &self.law.weights;
        let mut order: Vec<usize> =
            (0..lacking.len()).filter(|&i| lacking[i] * probabilities[i] > 0.0).collect();
        order.sort_by(|&a, &b| remoteness[b].total_cmp(&remoteness[a]));
        // The mass from the most remote state up to each.
        let ends = order.iter().scan(0.0, |sum, &i| {
            *sum += lacking[i] * probabilities[i];
            Some(*sum)
        });
        let ends: Vec<f64> = ends.collect();
        let Some(&total) = ends.last() else { return Vec::new() };
        let place = |mass: f64| ends.partition_point(|&end| end < mass).min(ends.len() - 1);

        let (mut layers, mut indicators) = (Vec::new(), Vec::new());
        for inner in (0..LAYERS).map(|layer| total * FURTHER_OUT.powi(layer as i32)) {
            let mass = (1.0 - FURTHER_OUT) * inner;
            let at = |share: usize| inner - mass * (share as f64 + 0.5) / STATES as f64;
            let states = (0..STATES).map(|share| order[place(at(share))]).collect();
            layers.push(Layer { mass, flow: 0.0, stay: f64::INFINITY, states });
            let mut indicator = vec![0.0; lacking.len()];
            order[..=place(inner)].iter().for_each(|&i| indicator[i] = 1.0);
            indicators.push(indicator);
        }
        // No path goes from one fate to another.
        if !self.truncated.has_fates() {
            let mean = |of: &[f64], within: &dyn Fn(usize) -> f64| {
                let weights = (0..of.len()).map(|i| probabilities[i] * within(i));
                let mass: f64 = weights.clone().sum();
                (mass, weights.zip(of).map(|(weight, value)| weight / mass * value).sum::<f64>())
            };
            let solutions = self.truncated.solve_values(indicators.clone());
            for ((layer, indicator), g) in layers.iter_mut().zip(indicators).zip(solutions) {
                // Poisson's solution for an indicator is the time still to be spent there. A visit
                // adds to that, beside a start where the paths are.
                let (mass, inside) = mean(&g, &|i| indicator[i]);
                let stay = inside - mean(&g, &|i| 1.0 - lacking[i]).1;
                if !stay.is_nan() {
                    // A layer that takes in all states has no stay, and its flow must still be finite.
                    layer.stay = stay.abs().max(f64::MIN_POSITIVE.sqrt());
                    layer.flow = mass / layer.stay;
                }
            }
        }
        layers
    }

    /// A state of a mode that the survey's last round had little chance to see.
    pub fn hidden_mode(&self, survey: &Survey) -> Option<Vec<f64>> {
        let mut layers = self.missed(&survey.sample, 1);
        layers.retain(|layer| layer.flow * survey.time() < FEWEST_VISITS);
        let heaviest = layers.first().filter(|layer| layer.mass > MODE_MASS)?;
        Some(self.placed(heaviest.states[STATES / 2], &survey.states[0]))
    }

    /// By state, the share of its probability that the sample lacks, by the tail of any count.
    fn lacking(&self, sample: &Sample, fewest: usize) -> Vec<f64> {
        let (law, mut lacking) = (&self.law, vec![0.0f64; self.law.len()]);
        for (place, &species) in self.species.iter().enumerate() {
            for sign in [-1.0, 1.0] {
                let draws = (0..sample.len()).map(|i| Draw {
                    value: sign * sample.state(i)[species],
                    weight: sample.weights[i],
                    path: sample.rows[i] / PARTS,
                });
                let reach = Reach::of(draws.collect(), fewest);
                let value = |index: &usize| sign * law.state(*index)[place];
                let (mut order, mut tail) = ((0..law.len()).collect::<Vec<usize>>(), 0.0);
                order.sort_by(|a, b| value(b).total_cmp(&value(a)));
                for level in order.chunk_by(|a, b| value(a) == value(b)) {
                    tail += level.iter().map(|&index| law.weights[index]).sum::<f64>();
                    let share = reach.lacks(value(&level[0]), tail);
                    level.iter().for_each(|&index| lacking[index] = lacking[index].max(share));
                }
            }
        }
        lacking
    }

    /// By state, the most that a start there adds to the integral of a count over time, for the
    /// spread of that count.
    fn remoteness(&self) -> Vec<f64> {
        let mut remoteness = vec![0.0f64; self.law.len()];
        for place in 0..self.species.len() {
            let counts: Vec<f64> = self.law.states().map(|state| state[place]).collect();
            let mean_of = |of: &dyn Fn(f64) -> f64| {
                counts.iter().zip(&self.law.weights).map(|(&x, p)| p * of(x)).sum::<f64>()
            };
            let mean = mean_of(&|count| count);
            let spread = mean_of(&|count| (count - mean).powi(2)).sqrt();
            let added = self.truncated.solve_values(vec![counts]).concat();
            remoteness
                .iter_mut()
                .zip(added)
                .for_each(|(most, g)| *most = most.max(g.abs() / spread));
        }
        remoteness
    }
}
