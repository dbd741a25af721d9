//! Shares the parameters and the budget between the one-run estimator and coupled differences.

use rayon::prelude::*;

use super::differences::Differences;
use super::parameter::Parameter;
use super::poisson::Poisson;
use crate::error::{Error, Result};
use crate::estimate::cost::SECOND;
use crate::estimate::diagnose;
use crate::estimate::doubt::Doubt;
use crate::estimate::problem::{Budget, Method, Problem};
use crate::estimate::results::{Report, Sensitivities};
use crate::estimate::sample::{Answer, Run, patience};
use crate::estimate::select::Selection;
use crate::expr::Graph;
use crate::stats::Statistic;

/// The most times that the score window is doubled.
const MOST_DOUBLINGS: usize = 5;
/// Unless the step is given, it starts here, and shrinks while its bias is past the tolerance.
const FIRST_STEP: f64 = 0.01;
const LEAST_STEP: f64 = 1e-4;

pub struct Schedule<'a> {
    pub problem: &'a Problem<'a>,
    pub selection: &'a Selection,
    pub parameters: &'a [Parameter],
    /// None for a parameter by which there is no derivative.
    pub methods: Vec<Option<Method>>,
}

impl Schedule<'_> {
    fn served_by(&self, wanted: impl Fn(Method) -> bool) -> Vec<usize> {
        (0..self.methods.len()).filter(|&index| self.methods[index].is_some_and(&wanted)).collect()
    }

    /// The parameters that need a run of their own.
    fn differenced(&self) -> Vec<usize> {
        let mut indices = self.served_by(|method| method != Method::Poisson);
        indices.retain(|&index| self.parameters[index].reaches.contains(&true));
        indices
    }

    fn label(&self, output: usize, parameter: usize) -> String {
        format!(
            "the sensitivity of {} to {}",
            self.problem.names[output], self.parameters[parameter].name
        )
    }

    /// How many times longer a run must be for one parameter's derivatives.
    fn shortfall(&self, parameter: usize, derivatives: &[Answer], means: &[Answer]) -> f64 {
        let shortfalls =
            derivatives.iter().zip(means).filter(|(_, mean)| !mean.unseen).map(|(answer, mean)| {
                let tolerance =
                    self.problem.tolerance.at(mean.best.value) / self.parameters[parameter].scale;
                answer.shortfall(self.problem.options.confidence, tolerance)
            });
        shortfalls.fold(0.0, f64::max)
    }

    fn doubts(&self, parameter: usize, derivatives: &[Answer]) -> Vec<Doubt> {
        let doubts = derivatives
            .iter()
            .enumerate()
            .filter_map(|(output, d)| d.doubt(|| self.label(output, parameter)));
        doubts
            .filter(|_| !self.selection.hopeless && self.parameters[parameter].doubt.is_none())
            .collect()
    }

    pub fn carry_out(mut self, graph: &mut Graph, budget: &mut Budget) -> Result<Sensitivities> {
        let (problem, context) = (self.problem, (self.problem, self.selection));
        // The run with the scores also gives the means, so it takes place even with no score.
        let scored = self.served_by(|method| method == Method::Poisson);
        let runs = (scored.len() + 1) as f64 / (scored.len() + 1 + self.differenced().len()) as f64;
        let mut own = budget.split_off(runs);
        let with_scores: Vec<&Parameter> =
            scored.iter().map(|&index| &self.parameters[index]).collect();
        let (poisson, mut run) = Poisson::start(context, graph, &with_scores, &mut own)?;
        if problem.options.method == Method::Auto
            && problem.options.time.is_none()
            && !self.selection.hopeless
        {
            let before = self.differenced().len();
            self.hand_over(graph, (&poisson, &run, &scored), &mut own)?;
            let handed = (self.differenced().len() - before) as f64;
            budget.take_back(own.split_off(handed / (scored.len() + 1) as f64));
        }
        let kept = |run: &Run| {
            let all = scored.iter().copied().zip(poisson.derivatives(run));
            all.filter(|pair| self.methods[pair.0] == Some(Method::Poisson)).collect::<Vec<_>>()
        };
        let shortfall = |run: &Run| {
            let means = poisson.averages.of(run);
            let each = kept(run)
                .into_iter()
                .map(|(index, derivatives)| self.shortfall(index, &derivatives, &means));
            each.fold(poisson.averages.shortfall(problem, run), f64::max)
        };
        let lingering = |run: &Run| {
            kept(run)
                .iter()
                .map(|pair| patience(problem, run, &pair.1))
                .fold(poisson.averages.patience(problem, run), f64::max)
        };
        let mut doubts: Vec<Doubt> =
            self.parameters.iter().filter_map(|parameter| parameter.doubt.clone()).collect();
        for doublings in 0.. {
            // A window that is too short is best found before the long part of the run.
            if poisson.short_window(&run).is_none() || doublings == MOST_DOUBLINGS {
                run.finish(&mut own, |run| shortfall(run).max(lingering(run)))?;
            }
            let Some((output, score)) =
                poisson.short_window(&run).filter(|_| !self.selection.hopeless)
            else {
                break;
            };
            if doublings == MOST_DOUBLINGS || !run.double_window(&mut own)? {
                doubts.push(Doubt::ShortWindow { name: self.label(output, scored[score]) });
                break;
            }
        }
        budget.take_back(own);
        doubts.extend(diagnose::of_means(problem, self.selection, graph, &run, &poisson.averages)?);
        doubts.extend(diagnose::of_run(self.problem, self.selection, &run, shortfall(&run)));

        let means = poisson.averages.of(&run);
        let blank =
            |method: &Option<Method>| Answer::exact(if method.is_some() { 0.0 } else { f64::NAN });
        let mut columns: Vec<Vec<Answer>> =
            self.methods.iter().map(|method| vec![blank(method); means.len()]).collect();
        for (index, derivatives) in kept(&run) {
            doubts.extend(self.doubts(index, &derivatives));
            columns[index] = derivatives;
        }
        let differenced = self.differenced();
        let share = budget.split_off(1.0 / differenced.len().max(1) as f64);
        let results = differenced
            .par_iter()
            .with_max_len(1)
            .map(|&index| self.difference(graph, index, &means, share));
        for (&index, (derivatives, own_doubts)) in
            differenced.iter().zip(results.collect::<Result<Vec<_>>>()?)
        {
            columns[index] = derivatives;
            doubts.extend(own_doubts);
        }
        let report = diagnose::report(problem, self.selection, graph, &run, doubts);
        Ok(self.assemble(&means, &columns, report))
    }

    /// Gives to coupled differences the parameters for which a trial of them promises less work.
    fn hand_over(
        &mut self,
        graph: &Graph,
        (poisson, run, scored): (&Poisson, &Run, &[usize]),
        budget: &mut Budget,
    ) -> Result<()> {
        let means = poisson.averages.of(run);
        let derivatives = scored.iter().zip(poisson.derivatives(run));
        let mut costs: Vec<(usize, f64)> = derivatives
            .map(|(&index, derivatives)| {
                (index, run.cost_at(self.shortfall(index, &derivatives, &means)))
            })
            .collect();
        costs.sort_by(|a, b| b.1.total_cmp(&a.1));
        let Some(&(_, alone)) = costs.first() else { return Ok(()) };
        // The shared run lasts as long as its worst parameter needs, so take the worst ones first.
        let (mut differences, mut trials, mut best) = (0.0, 0.0, (0, alone / 2.0));
        for (count, &(index, cost)) in costs.iter().enumerate() {
            let parameter = &self.parameters[index];
            trials += run.cost_at(3.0);
            if cost < SECOND
                || differences > best.1
                || trials > 0.2 * alone
                || parameter.doubt.is_some()
            {
                break;
            }
            let mut allowance = budget.split_off(0.1);
            let (trial, pair) = Differences::start(
                (self.problem, self.selection),
                graph,
                parameter,
                (Method::Cfd, self.problem.options.step.unwrap_or(FIRST_STEP)),
                &mut allowance,
            )?;
            budget.take_back(allowance);
            let derivatives = trial.derivatives(&pair);
            if !self.doubts(index, &derivatives).is_empty()
                || self.large_step(index, &trial, &derivatives, &means).is_some()
            {
                break;
            }
            differences += pair.cost_at(self.shortfall(index, &derivatives, &means).max(1.0));
            let total = differences + costs.get(count + 1).map_or(0.0, |next| next.1);
            if total < best.1 {
                best = (count + 1, total);
            }
        }
        costs[..best.0].iter().for_each(|&(index, _)| self.methods[index] = Some(Method::Cfd));
        Ok(())
    }

    fn large_step(
        &self,
        index: usize,
        differences: &Differences,
        derivatives: &[Answer],
        means: &[Answer],
    ) -> Option<Doubt> {
        let too_coarse = |output: &usize| {
            let derivative = &derivatives[*output].best;
            let bias = differences.step_bias(*output, derivative);
            let error = bias * derivative.value.abs() * self.parameters[index].scale;
            let tolerance = self.problem.tolerance.at(means[*output].best.value);
            if self.problem.options.time.is_some() { bias > 0.02 } else { error > tolerance / 2.0 }
        };
        let output = (0..means.len()).find(too_coarse)?;
        Some(Doubt::LargeStep { name: self.label(output, index) })
    }

    fn difference(
        &self,
        graph: &Graph,
        index: usize,
        means: &[Answer],
        mut budget: Budget,
    ) -> Result<(Vec<Answer>, Vec<Doubt>)> {
        if self.problem.watch.halted() {
            return Ok((
                vec![Answer::exact(f64::NAN); means.len()],
                vec![self.problem.watch.why_halted()],
            ));
        }
        let (parameter, method) =
            (&self.parameters[index], self.methods[index].unwrap_or(Method::Cfd));
        let place = |error: Error| {
            error.within(format!("with parameter {} moved by one step", parameter.name))
        };
        let (context, given) = ((self.problem, self.selection), self.problem.options.step);
        let mut step = given.unwrap_or(FIRST_STEP);
        loop {
            let (differences, mut run) =
                Differences::start(context, graph, parameter, (method, step), &mut budget)
                    .map_err(place)?;
            let large_step =
                |derivatives: &[Answer]| self.large_step(index, &differences, derivatives, means);
            let may_shrink = given.is_none() && step > LEAST_STEP && !self.selection.hopeless;
            let shortfall = |run: &Run| {
                let derivatives = differences.derivatives(run);
                let shortfall = self.shortfall(index, &derivatives, means);
                if may_shrink && large_step(&derivatives).is_some() {
                    0.0
                } else if parameter.doubt.is_none() {
                    shortfall.max(patience(self.problem, run, &derivatives))
                } else {
                    shortfall
                }
            };
            run.finish(&mut budget, shortfall).map_err(place)?;
            let derivatives = differences.derivatives(&run);
            let too_large = large_step(&derivatives);
            if may_shrink
                && too_large.is_some()
                && !run.out_of_budget
                && !self.problem.watch.halted()
            {
                step /= 3.0;
                continue;
            }
            let mut doubts = self.doubts(index, &derivatives);
            doubts.extend(diagnose::of_run(
                self.problem,
                self.selection,
                &run,
                self.shortfall(index, &derivatives, means),
            ));
            doubts.extend(too_large);
            return Ok((derivatives, doubts));
        }
    }

    fn assemble(&self, means: &[Answer], columns: &[Vec<Answer>], run: Report) -> Sensitivities {
        let confidence = self.problem.options.confidence;
        let table = |convert: &dyn Fn(&Answer, &Answer, f64) -> Answer| {
            let row = |(output, mean): (usize, &Answer)| {
                let cells = columns.iter().zip(self.parameters);
                cells
                    .map(|(column, p)| convert(&column[output], mean, p.value).estimate(confidence))
                    .collect()
            };
            means.iter().enumerate().map(row).collect()
        };
        let elasticity = |derivative: &Answer, mean: &Answer, value: f64| {
            let relative = |derivative: &Statistic, mean| {
                derivative.times(&Statistic::exact(value)).over(mean)
            };
            Answer {
                best: relative(&derivative.best, &mean.best),
                plain: relative(&derivative.plain, &mean.plain),
                unseen: false,
            }
        };
        let name = |method: &Option<Method>| match method {
            None => "none",
            Some(Method::Cfd) => "cfd",
            Some(Method::Crn) => "crn",
            Some(_) => "poisson",
        };
        Sensitivities {
            means: means.iter().map(|mean| mean.estimate(confidence)).collect(),
            derivatives: table(&|derivative, _, _| derivative.clone()),
            elasticities: table(&elasticity),
            methods: self.methods.iter().map(name).collect(),
            run,
        }
    }
}
