//! Finite differences between coupled paths, one parameter at a time.

use crate::Result;
use crate::estimate::parameter::Parameter;
use crate::estimate::problem::{Budget, Difference, Method, Problem, Purpose};
use crate::estimate::sample::{Answer, Averages, CENTRING_STATES, Experiment, Pace, Run};
use crate::estimate::select::Selection;
use crate::expr::{Graph, Node};
use crate::network::Network;
use crate::shadow::Solution;
use crate::sim::Job;
use crate::stats::Statistic;

/// A step that is too large is divided by this, which leaves about a tenth of its bias.
pub const SHRINKAGE: f64 = 3.0;
/// A slope counts less this many standard errors, so that noise does not pass for steepness.
const NOISE_ERRORS: f64 = 2.0;
/// Where paths never parted, the chance that noise in the shadow function passes for an effect.
const FALSE_EFFECT: f64 = 0.01;

/// Twice the largest relative bias of a central difference of a power law, over a relative step.
pub fn power_law_bias(step: f64, power: f64) -> f64 {
    step * step * (1.0 + power) * (2.0 + power) / 3.0
}

/// The size of a number, less what noise may have added.
fn resolved(number: &Statistic) -> f64 {
    (number.value.abs() - NOISE_ERRORS * number.variance().sqrt()).max(0.0)
}

/// The network at one value of the parameter.
struct Side {
    network: Network,
    outputs: Vec<Node>,
    solutions: Option<Vec<Solution>>,
    complete: bool,
}

impl Side {
    fn new(
        problem: &Problem,
        selection: &Selection,
        graph: &mut Graph,
        parameter: &Parameter,
        shift: f64,
    ) -> Result<Self> {
        let mut values = problem.reduced.model.values.clone();
        values[parameter.index] += shift;
        let network = problem.reduced.network(graph, &values);
        let outputs = problem.reduced.bind(graph, &problem.formulas, &values);
        let halt = || problem.watch.halted();
        let refitted = selection.solver.as_ref().map(|solver| solver.refit(graph, &network, &halt));
        let solver = refitted.transpose()?.flatten();
        let solutions =
            solver.as_ref().map(|solver| solver.solve(graph, &outputs, &halt)).transpose()?;
        Ok(Self {
            network,
            outputs,
            solutions,
            complete: solver.is_some_and(|solver| solver.is_complete()) && !halt(),
        })
    }
}

pub struct Differences {
    /// The derivative is the sum of these averages, each in its experiment and with its weight.
    terms: Vec<(usize, f64, Averages)>,
    reaches: Vec<bool>,
    complete: bool,
    /// The step, relative to the parameter's scale, if the difference is to stand for a derivative.
    /// A forward difference is taken for what it is.
    relative_step: Option<f64>,
    index: usize,
    scale: f64,
    leverage: f64,
    /// The size of each output: its mean, or its standard deviation if that is larger.
    sizes: Vec<f64>,
}

impl Differences {
    pub fn start<'a>(
        problem: &'a Problem,
        selection: &'a Selection,
        graph: &Graph,
        parameter: &Parameter,
        (method, step): (Method, f64),
        budget: &mut Budget,
    ) -> Result<(Self, Run<'a>)> {
        let (options, graph) = (problem.options, &mut graph.clone());
        let step = step * parameter.scale;
        let can_draw = |graph: &mut Graph, shift: f64| {
            let mut values = problem.reduced.model.values.clone();
            values[parameter.index] += shift;
            problem.reduced.network(graph, &values).can_draw(graph)
        };
        let stencil = match options.difference {
            Difference::Forward => vec![(0.0, step.copysign(parameter.value), 1.0)],
            // A rate cannot go below zero. Two steps up cancel each other's first-order bias.
            Difference::Central if parameter.value == 0.0 => {
                vec![(0.0, step, 2.0), (0.0, 2.0 * step, -1.0)]
            }
            // Nor can a probability go above one.
            Difference::Central if !can_draw(graph, step) => {
                vec![(-step, 0.0, 2.0), (-2.0 * step, 0.0, -1.0)]
            }
            Difference::Central if !can_draw(graph, -step) => {
                vec![(0.0, step, 2.0), (0.0, 2.0 * step, -1.0)]
            }
            Difference::Central => vec![(-step, step, 1.0)],
        };
        let (mut experiments, mut terms) = (Vec::new(), Vec::new());
        let centres =
            selection.survey.sample.thinned(CENTRING_STATES).profiles(graph, &problem.outputs);
        for (low, high, weight) in stencil {
            let sides = [
                Side::new(problem, selection, graph, parameter, low)?,
                Side::new(problem, selection, graph, parameter, high)?,
            ];
            budget.spend_time(2.0 * selection.fit_cost(problem));
            let new_experiment = |graph: &mut Graph, network: &Network, outputs: &[Node]| {
                let job = Job { integrands: outputs, ..Job::new(network, problem.holding) };
                let mut experiment = Experiment::new(
                    graph,
                    job,
                    outputs.len() / problem.outputs.len(),
                    options.replicas,
                );
                for ((&node, name), centre) in
                    outputs.iter().zip(problem.names.iter().cycle()).zip(centres.iter().cycle())
                {
                    experiment.watch(graph, name, node, centre.mean);
                }
                experiment
            };
            if method == Method::Cfd {
                let pair = sides[0].network.coupled(graph, &sides[1].network);
                let twins = problem.network.on_twin(graph, &sides[1].outputs);
                let mut experiment =
                    new_experiment(graph, &pair, &[&sides[0].outputs[..], &twins].concat());
                for ((&own, twin), name) in sides[0].outputs.iter().zip(twins).zip(&problem.names) {
                    let gap = graph.sub(twin, own);
                    experiment.watch(
                        graph,
                        &format!("the effect of {} on {name}", parameter.name),
                        gap,
                        0.0,
                    );
                }
                experiments.push(experiment);
            }
            for (index, side) in sides.into_iter().enumerate() {
                if method == Method::Crn {
                    experiments.push(new_experiment(graph, &side.network, &side.outputs));
                }
                let (experiment, copy) =
                    (experiments.len() - 1, if method == Method::Cfd { index } else { 0 });
                let targets = (&side.outputs[..], copy);
                let averages = Averages::with_solutions(
                    problem,
                    selection,
                    graph,
                    &mut experiments[experiment],
                    targets,
                    side.solutions,
                    side.complete,
                );
                terms.push((experiment, [-1.0, 1.0][index] * weight / (high - low), averages));
            }
        }
        let paces = || terms.iter().map(|term| term.2.pace);
        let pace = Pace {
            persistence: paces().filter_map(|pace| pace.persistence).reduce(f64::min),
            exact: paces().all(|pace| pace.exact),
            complete: paces().all(|pace| pace.complete),
        };
        let seed = problem.seed(Purpose::Differences).child(parameter.index);
        let run = Run::start(problem, selection, graph, experiments, (pace, seed), budget)?;
        let differences = Self {
            terms,
            reaches: parameter.reaches.clone(),
            complete: pace.complete,
            relative_step: (options.difference == Difference::Central)
                .then_some(step / parameter.scale),
            index: parameter.index,
            scale: parameter.scale,
            leverage: parameter.leverage(graph, problem, selection),
            sizes: centres
                .iter()
                .map(|profile| profile.mean.abs().max(profile.variance.sqrt()))
                .collect(),
        };
        Ok((differences, run))
    }

    /// A guess at the bias of the step: twice what it is if the mean follows a power law.
    pub fn step_bias(&self, run: &Run, output: usize, derivative: &Statistic) -> f64 {
        let power = if self.sizes[output] > 0.0 {
            resolved(derivative) * self.scale / self.sizes[output]
        } else {
            0.0
        };
        let share = self.relative_step.map_or(0.0, |step| power_law_bias(step, power));
        // At 0 a parameter has no size of its own, so the mean may bend far sooner than that. The
        // two chords show it, and what is left after their correction is less than it.
        let mut correction = Statistic::exact(0.0);
        if self.terms.len() > 2 && self.reaches[output] {
            let (tables, samples) = (run.batches(), run.effective_samples());
            for ((experiment, weight, averages), part) in
                self.terms.iter().zip([0.5, 0.5, 1.0, 1.0])
            {
                let (table, average) = (&tables[*experiment], &averages.each[output]);
                let mean = average
                    .shadowed_mean(table, samples)
                    .unwrap_or_else(|| table.mean(average.plain));
                correction = correction.plus(part * weight, &mean);
            }
        }
        (share * derivative.value.abs()).max(resolved(&correction))
    }

    /// The derivative of each function, from paired batches, given the `means` between the sides.
    pub fn derivatives(&self, problem: &Problem, run: &Run, means: &[Answer]) -> Vec<Answer> {
        let (tables, samples) = (run.batches(), run.effective_samples());
        let looked = (&run.selection.outlook, run.extent(&tables[0]));
        let of_output = |(output, &reached): (usize, &bool)| {
            if !reached {
                return Answer::exact(0.0);
            }
            let (mut plain, mut shadowed) = (Statistic::exact(0.0), Some(Statistic::exact(0.0)));
            for (experiment, weight, averages) in &self.terms {
                let (table, average) = (&tables[*experiment], &averages.each[output]);
                let share = self.leverage / self.terms.len() as f64;
                let mean = table.mean(average.plain);
                plain = plain.plus(*weight, &mean).magnifying(&mean, share);
                shadowed = shadowed
                    .zip(average.shadowed_mean(table, samples))
                    .map(|(sum, mean)| sum.plus(*weight, &mean).magnifying(&mean, share));
            }
            // A product gains the product of its factors' shifts, which has no slope. At high
            // counts its difference would still be far above that of a variance.
            for (experiment, weight, averages) in &self.terms {
                let Some(factors) = problem.asked.factors(output) else { break };
                let table = &tables[*experiment];
                let [a, b] =
                    factors.map(|i| table.mean(averages.each[i].plain).plus(-1.0, &means[i].plain));
                plain = plain.plus(-weight, &a.times(&b));
                let [a, b] = factors.map(|i| {
                    Some(averages.each[i].shadowed_mean(table, samples)?.plus(-1.0, &means[i].best))
                });
                shadowed =
                    shadowed.zip(a.zip(b)).map(|(sum, (a, b))| sum.plus(-weight, &a.times(&b)));
            }
            // Paths that never parted say nothing, however narrow their interval.
            let never_parted = !plain.is_noisy()
                && plain.value.abs() <= plain.floor
                && self.terms[0].2.each[output].varies;
            let informed = shadowed
                .as_ref()
                .is_some_and(|shadowed| self.complete || shadowed.differs_from_zero(FALSE_EFFECT));
            let beyond = self.terms[0].2.each[output].slope_errors(
                looked,
                &means[output],
                (self.index, self.scale),
            );
            let plain = plain.with_shrinking(beyond[0]);
            let shadowed = shadowed.map(|sum| sum.with_shrinking(beyond[1]));
            let answer = Answer::verified(plain, shadowed, never_parted && informed);
            let bias = self.step_bias(run, output, &answer.best);
            Answer {
                best: answer.best.with_floor(bias),
                plain: answer.plain.with_floor(bias),
                unseen: never_parted && !informed,
            }
        };
        self.reaches.iter().enumerate().map(of_output).collect()
    }
}
