//! Every derivative from one run.
//!
//! With h = f + Qĝ and ĝ held fixed, ∂α/∂p = π[∂h/∂p] + (∂π/∂p)[h]. The first term is a mean with a
//! shadow function of its own. The second is the covariance of h with the score over a window,
//! which is cheap since h is nearly constant.

use crate::Result;
use crate::estimate::parameter::Parameter;
use crate::estimate::problem::{Budget, Problem, Purpose};
use crate::estimate::sample::{Answer, Averages, Experiment, Run, watch_probes};
use crate::estimate::select::Selection;
use crate::estimate::survey::{Beyond, Kind};
use crate::expr::{Graph, Node};
use crate::network::Network;
use crate::shadow::{Change, Solution};
use crate::sim::{Job, Slope};
use crate::stats::diagnostics::NEEDLESS_RETRY;
use crate::stats::{Column, Statistic, Table};

/// An error in ĝ enters a derivative times an elasticity of the distribution, allowed to be this.
const FLOOR_GAIN: f64 = 1000.0;

/// The columns for one output and one parameter.
struct Pair {
    output: usize,
    score: usize,
    /// ∂f/∂p + z (f - centre), with the score z over the long window.
    plain: Column,
    /// The same with shadow functions, its floor and its fringe.
    shadowed: Option<(Column, f64, f64)>,
    /// The first term, if the solver gives it with no help from the paths. There is then no second.
    solved: Option<f64>,
    /// The first term's shadow where the paths are not, and its mean where they are.
    beyond: (Beyond, f64),
    /// The index of the parameter, and its size.
    parameter: (usize, f64),
    /// What the older half of the window adds.
    tail: Column,
}

pub struct Poisson {
    pub averages: Averages,
    pairs: Vec<Pair>,
    /// The plain outputs on the samples, and each score over the long window and its older half.
    outputs: Vec<Column>,
    scores: Vec<[Column; 2]>,
    /// By score.
    leverages: Vec<f64>,
}

impl Poisson {
    pub fn start<'a>(
        problem: &'a Problem,
        (selection, solutions): (&'a Selection, Option<Vec<Solution>>),
        graph: &mut Graph,
        parameters: &[&Parameter],
        budget: &mut Budget,
    ) -> Result<(Self, Run<'a>)> {
        let slopes = parameters.iter().enumerate().flat_map(|(score, parameter)| {
            parameter.slopes.laws.iter().map(move |&(reaction, node)| Slope {
                reaction,
                score,
                node,
            })
        });
        let slopes: Vec<Slope> = slopes.collect();
        let indices: Vec<usize> = parameters.iter().map(|parameter| parameter.index).collect();
        let scored = problem.reduced.scored_network(graph, &indices);
        let plain = Job::new(&scored, problem.holding);
        let job = Job {
            integrands: &problem.outputs,
            scores: parameters.len(),
            slopes: &slopes,
            ..plain
        };
        let mut experiment = Experiment::new(graph, job, 1, problem.options.replicas);
        watch_probes(problem, selection, graph, &mut experiment);
        let (own, complete) = (&mut experiment, selection.is_exact() && !problem.watch.halted());
        let targets = (&problem.outputs[..], 0);
        let averages =
            Averages::with_solutions(problem, selection, graph, own, targets, solutions, complete);
        let outputs =
            problem.outputs.iter().map(|&output| experiment.sample(graph, output, 0.0)).collect();
        let leverages = parameters.iter().map(|p| p.leverage(graph, problem, selection)).collect();
        let mut poisson =
            Self { averages, leverages, pairs: Vec::new(), outputs, scores: Vec::new() };

        let mut windows = Vec::new();
        for score in 0..parameters.len() {
            let [long, short] = experiment.windowed_score(graph, score);
            windows.push([long, graph.sub(long, short)]);
            poisson.scores.push(windows[score].map(|node| experiment.sample(graph, node, 0.0)));
        }
        let wanted = (0..problem.outputs.len())
            .flat_map(|output| (0..parameters.len()).map(move |score| (output, score)));
        let wanted: Vec<(usize, usize)> =
            wanted.filter(|&(output, score)| parameters[score].reaches[output]).collect();
        let firsts =
            poisson.first_terms(problem, selection, graph, (parameters, &scored), &wanted)?;
        budget.spend_time(if wanted.is_empty() { 0.0 } else { selection.fit_cost(problem) });

        let mut pace = poisson.averages.pace;
        let mut beyond = vec![(Beyond::default(), 0.0); wanted.len()];
        if let Some(firsts) = firsts.as_ref().filter(|_| !pace.complete) {
            let nodes: Vec<Node> = firsts.iter().map(|first| first.shadowed).collect();
            let profiles = selection.survey.glance().profiles(graph, &nodes);
            let mut each = profiles.iter().zip(firsts);
            pace.exact &= each.all(|(profile, first)| first.is_flat(profile.variance.sqrt()));
            let means = profiles.iter().map(|profile| profile.mean);
            beyond = selection
                .outlook
                .beyond(graph, &nodes, Kind::Shadow)
                .into_iter()
                .zip(means)
                .collect();
        }
        if !pace.exact && !wanted.is_empty() {
            pace.persistence = pace.persistence.or(Some(selection.survey.relaxation));
        }
        for (index, &(output, score)) in wanted.iter().enumerate() {
            let ([long, older], average) = (windows[score], &poisson.averages.each[output]);
            let mut centred =
                graph.offset(problem.outputs[output], -poisson.outputs[output].centre);
            let node = graph.add_product(parameters[score].slopes.outputs[output], long, centred);
            let plain = experiment.sample(graph, node, 0.0);
            let shadowed = average.shadowed.as_ref().zip(firsts.as_ref()).map(
                |((column, solution), firsts)| {
                    let (first, gain) = (&firsts[index], FLOOR_GAIN / parameters[score].scale);
                    centred = graph.offset(solution.shadowed, -column.centre);
                    let node = graph.add_product(first.shadowed, long, centred);
                    let fringe = first.fringe + solution.fringe / parameters[score].scale;
                    (
                        experiment.sample(graph, node, 0.0),
                        first.floor + gain * solution.floor,
                        fringe,
                    )
                },
            );
            let tail = graph.mul(older, centred);
            poisson.pairs.push(Pair {
                output,
                score,
                plain,
                shadowed,
                solved: firsts
                    .as_ref()
                    .filter(|_| pace.complete)
                    .and_then(|firsts| graph.value(firsts[index].shadowed)),
                beyond: std::mem::take(&mut beyond[index]),
                parameter: (parameters[score].index, parameters[score].scale),
                tail: experiment.sample(graph, tail, 0.0),
            });
        }
        let run = Run::start(
            problem,
            selection,
            graph,
            vec![experiment],
            (pace, problem.seed(Purpose::Run)),
            budget,
        )?;
        Ok((poisson, run))
    }

    /// Solves for ∂f/∂p + (∂Q/∂p) ĝ, for each wanted output and score.
    fn first_terms(
        &self,
        problem: &Problem,
        selection: &Selection,
        graph: &mut Graph,
        (parameters, scored): (&[&Parameter], &Network),
        wanted: &[(usize, usize)],
    ) -> Result<Option<Vec<Solution>>> {
        let Some(solver) = &selection.solver else { return Ok(None) };
        if wanted.is_empty() {
            return Ok(Some(Vec::new()));
        }
        let slopes = parameters.iter().map(|parameter| &parameter.slopes);
        let changes: Vec<_> =
            slopes.map(|of| Change { laws: &of.laws, targets: &of.outputs }).collect();
        let halt = || problem.watch.halted();
        if let Some(all) = solver.derivatives(graph, scored, (&problem.outputs, &changes), &halt) {
            return Ok(Some(
                wanted.iter().map(|&(output, score)| all[output][score].clone()).collect(),
            ));
        }
        let solutions = self.averages.each.iter().filter_map(|average| average.shadowed.as_ref());
        let solutions: Vec<_> = solutions.map(|(_, solution)| solution).collect();
        let responses = solver.responses(graph, scored, &solutions);
        let targets = wanted.iter().map(|&(output, score)| {
            parameters[score].slopes.first_term(graph, (output, score), &responses[output])
        });
        let targets: Vec<Node> = targets.collect();
        solver.solve(graph, &targets, &halt).map(Some)
    }

    /// The mean of `product`, which has `score (of - centre)` in it, with that made a covariance.
    fn centred(table: &Table, product: Column, score: Column, of: Column) -> Statistic {
        let offset = table.mean(Column { centre: 0.0, ..of });
        table.mean(product).plus(-1.0, &table.mean(score).times(&offset))
    }

    /// The derivatives by score and then by output.
    pub fn derivatives(&self, run: &Run) -> Vec<Vec<Answer>> {
        let table = &run.batches()[0];
        let extent = run.extent(table);
        let means = self.averages.answers(run, table);
        let mut derivatives = vec![vec![Answer::exact(0.0); self.outputs.len()]; self.scores.len()];
        for pair in &self.pairs {
            let (score, average) = (self.scores[pair.score][0], &self.averages.each[pair.output]);
            let plain = Self::centred(table, pair.plain, score, self.outputs[pair.output]);
            let shadowed = pair.shadowed.zip(average.shadowed.as_ref()).map(
                |((column, floor, fringe), of)| {
                    let sampled = || Self::centred(table, column, score, of.0);
                    pair.solved
                        .map_or_else(sampled, Statistic::exact)
                        .with_floor(floor)
                        .with_unseen(fringe, run.effective_samples())
                },
            );
            let (mean, leverage) = (&means[pair.output], self.leverages[pair.score]);
            let [of_plain, of_shadow] =
                average.slope_errors((&run.selection.outlook, extent), mean, pair.parameter);
            let of_first = pair.beyond.0.error(pair.beyond.1, extent);
            let plain = plain.magnifying(&mean.plain, leverage).with_shrinking(of_plain);
            let shadowed = shadowed.map(|shadowed| {
                shadowed.magnifying(&mean.best, leverage).with_shrinking(of_shadow + of_first)
            });
            let answer = Answer {
                unseen: means[pair.output].unseen,
                ..Answer::verified(plain, shadowed, false)
            };
            derivatives[pair.score][pair.output] = answer;
        }
        derivatives
    }

    /// Each output and score whose estimate would be another with half the window, and by how much.
    pub fn short_windows(&self, run: &Run) -> Vec<(usize, usize, f64)> {
        let table = &run.batches()[0];
        let is_moot = self.averages.pace.complete || run.selection.is_hopeless();
        let found = self.pairs.iter().filter(|_| !is_moot).filter_map(|pair| {
            let of = self.averages.each[pair.output]
                .shadowed
                .as_ref()
                .map_or(self.outputs[pair.output], |of| of.0);
            let tail = Self::centred(table, pair.tail, self.scores[pair.score][1], of);
            let found = (pair.output, pair.score, tail.value.abs());
            tail.with_floor(pair.shadowed.map_or(0.0, |shadowed| shadowed.1))
                .magnifying(&table.mean(of), self.leverages[pair.score])
                .differs_from_zero(NEEDLESS_RETRY / self.pairs.len() as f64)
                .then_some(found)
        });
        found.collect()
    }
}
