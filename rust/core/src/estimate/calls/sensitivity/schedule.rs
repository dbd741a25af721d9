//! Shares the parameters and the budget between the one-run estimator and differences. A parameter
//! with runs of its own has its own share.

use std::sync::atomic::{AtomicUsize, Ordering};

use super::differences::FOR_BIAS;
use super::poisson::Poisson;
use super::table::assemble;
use crate::error::Result;
use crate::estimate::calls::Try;
use crate::estimate::diagnose::{self, Finding, Verdict};
use crate::estimate::doubt::Doubt;
use crate::estimate::parameter::{Parameter, Route};
use crate::estimate::problem::{Budget, Problem};
use crate::estimate::results::Sensitivities;
use crate::estimate::sample::{self, Answer, Run, patience, worst_shortfall};
use crate::estimate::select::Selection;
use crate::expr::Graph;
use crate::tasks;

/// The most times that the score window is doubled.
const MOST_DOUBLINGS: usize = 5;

pub struct Schedule<'a> {
    pub problem: &'a Problem<'a>,
    pub selection: &'a Selection,
    /// The outputs as they were written.
    pub texts: &'a [&'a str],
    pub parameters: &'a [Parameter],
    pub routes: Vec<Route>,
}

/// The answers at the parameters' own values.
pub(super) struct Centre {
    pub functions: Vec<Answer>,
    pub outputs: Vec<Answer>,
}

impl Schedule<'_> {
    fn served_by(&self, wanted: impl Fn(Route) -> bool) -> Vec<usize> {
        (0..self.routes.len()).filter(|&index| wanted(self.routes[index])).collect()
    }

    /// The parameters that need runs of their own.
    fn differenced(&self) -> Vec<usize> {
        let mut indices =
            self.served_by(|route| matches!(route, Route::Coupled(_) | Route::Separate));
        indices.retain(|&index| {
            self.parameters[index].reaches.contains(&true) || self.routes[index] == Route::Separate
        });
        indices
    }

    /// The seconds of a timeout that are left to others by whoever has this share.
    fn reserve(&self, share: f64) -> f64 {
        self.problem.watch.seconds_left().map_or(0.0, |left| (1.0 - share) * left)
    }

    fn centre(&self, poisson: &Poisson, run: &Run) -> Centre {
        let functions = poisson.averages.of(run);
        Centre { outputs: sample::outputs(self.problem, &functions), functions }
    }

    pub(super) fn allowed_errors(&self, centre: &Centre) -> Vec<f64> {
        let means: Vec<f64> = centre.functions.iter().map(|mean| mean.best.value).collect();
        self.problem.asked.allowed_errors(self.problem.tolerance, &means)
    }

    /// The outputs' derivatives by one parameter, given those of the functions. With each comes how
    /// many times longer its run must be.
    fn column(&self, index: usize, derivatives: &[Answer], centre: &Centre) -> Vec<(Answer, f64)> {
        let (problem, parameter) = (self.problem, &self.parameters[index]);
        let answers =
            sample::output_derivatives(problem, parameter.index, &centre.functions, derivatives);
        let column = answers.into_iter().zip(&centre.outputs).map(|(answer, output)| {
            let tolerance = problem.tolerance.at(output.best.value) / parameter.scale;
            let shortfall = answer.shortfall(problem.options.confidence, tolerance);
            (answer, if output.unseen { 0.0 } else { shortfall })
        });
        column.collect()
    }

    /// The shortfall, or a while longer for an answer that is in doubt.
    pub(super) fn wanted(
        &self,
        index: usize,
        derivatives: &[Answer],
        centre: &Centre,
        run: &Run,
    ) -> f64 {
        let (answers, shortfalls): (Vec<_>, Vec<_>) =
            self.column(index, derivatives, centre).into_iter().unzip();
        let hopeful = self.parameters[index].doubt.is_none();
        let lingering = if hopeful { patience(self.problem, run, &answers) } else { 0.0 };
        shortfalls.into_iter().fold(lingering, f64::max)
    }

    pub(super) fn findings(
        &self,
        index: usize,
        derivatives: &[Answer],
        centre: &Centre,
    ) -> Vec<Finding> {
        let (problem, parameter) = (self.problem, &self.parameters[index]);
        let cells = self.column(index, derivatives, centre).into_iter().enumerate();
        let findings = cells.map(|(output, (answer, shortfall))| {
            let mut functions = problem.asked.outputs[output].functions.iter();
            match &parameter.doubt {
                Some(doubt) if functions.any(|&function| parameter.reaches[function]) => {
                    Finding { answer, doubts: vec![doubt.clone()] }
                }
                _ => Finding::new(problem, self.selection, answer, shortfall, || {
                    parameter.label(problem, output)
                }),
            }
        });
        findings.collect()
    }

    /// Adds a doubt about one function's derivative to the outputs that it is part of.
    pub(super) fn mark(
        &self,
        (index, function): (usize, usize),
        column: &mut [Finding],
        doubt: fn(String) -> Doubt,
    ) {
        for (output, finding) in column.iter_mut().enumerate() {
            if self.problem.asked.outputs[output].functions.contains(&function) {
                finding.doubts.push(doubt(self.parameters[index].label(self.problem, output)));
            }
        }
    }

    pub fn carry_out(self, graph: &mut Graph, budget: &mut Budget) -> Try<Sensitivities> {
        let (problem, selection) = (self.problem, self.selection);
        // The run with the scores also gives the means, so it takes place even with no score.
        let scored = self.served_by(|route| route == Route::Poisson);
        let runs = (scored.len() + 1) as f64 / (scored.len() + 1 + self.differenced().len()) as f64;
        let mut own = budget.split_off(runs);
        let with_scores: Vec<&Parameter> =
            scored.iter().map(|&index| &self.parameters[index]).collect();
        let (poisson, mut run) = Poisson::start(problem, selection, graph, &with_scores, &mut own)?;
        run.limit = self.selection.limit;
        problem.watch.forgive_errors();
        self.finish_scores((&poisson, &mut run, &scored), &mut own, self.reserve(runs))?;
        budget.take_back(own);
        if let Some(cost) = run.abandoned {
            return Ok(Err(cost));
        }
        let doubts = diagnose::of_means(problem, self.selection, graph, &run, &poisson.averages)?;
        let mut verdict = Verdict::new(problem, graph, &mut run, doubts);

        let centre = self.centre(&poisson, &run);
        let unserved = self.parameters.iter().enumerate().map(|(index, parameter)| {
            let blank = |&reached| Answer::exact(if reached { f64::NAN } else { 0.0 });
            self.findings(index, &parameter.reaches.iter().map(blank).collect::<Vec<_>>(), &centre)
        });
        let mut columns: Vec<Vec<Finding>> = unserved.collect();
        let (short_windows, allowed) =
            (self.short_windows(&poisson, &run, &scored), self.allowed_errors(&centre));
        for (index, mut derivatives) in self.still_scored(&poisson, &run, &scored) {
            // The older half of the window adds more than all that it leaves out. So where that is
            // small, it bounds the bias. A run kept going by another parameter can resolve it.
            let mut biased = Vec::new();
            for &(_, function, tail) in short_windows.iter().filter(|short| short.0 == index) {
                if tail * self.parameters[index].scale > FOR_BIAS * allowed[function] {
                    biased.push(function);
                }
                derivatives[function].best.floor += tail;
                derivatives[function].plain.floor += tail;
            }
            columns[index] = self.findings(index, &derivatives, &centre);
            for function in biased {
                self.mark((index, function), &mut columns[index], |name| Doubt::ShortWindow {
                    name,
                });
            }
        }
        let differenced = self.differenced();
        let share = budget.split_off(1.0 / differenced.len().max(1) as f64);
        let waiting = AtomicUsize::new(differenced.len());
        let results = tasks::each(&differenced, |&index| {
            let turns =
                waiting.fetch_sub(1, Ordering::Relaxed).div_ceil(rayon::current_num_threads());
            let limits = (share, self.reserve(1.0 / turns as f64));
            self.own_runs(graph, index, (&centre, poisson.averages.pace.complete), limits)
        });
        for (&index, (column, note)) in differenced.iter().zip(results) {
            columns[index] = column;
            verdict.report.notes.extend(note);
        }
        verdict.report.events = problem.watch.events();

        let means: Vec<Finding> = (problem.asked.outputs.iter().zip(centre.outputs))
            .map(|(output, answer)| diagnose::of_output(problem, selection, output, answer))
            .collect();
        let methods = self.routes.iter().zip(self.parameters).map(|(route, p)| route.name(p));
        Ok(Ok(assemble(self.parameters, methods.collect(), (&means, &columns), verdict)))
    }

    /// Each parameter that was not handed over, with the derivatives of the functions.
    fn still_scored(
        &self,
        poisson: &Poisson,
        run: &Run,
        scored: &[usize],
    ) -> Vec<(usize, Vec<Answer>)> {
        let all = scored.iter().copied().zip(poisson.derivatives(run));
        all.filter(|pair| self.routes[pair.0] == Route::Poisson).collect()
    }

    /// Each such parameter and function whose score window is too short, and by how much.
    fn short_windows(
        &self,
        poisson: &Poisson,
        run: &Run,
        scored: &[usize],
    ) -> Vec<(usize, usize, f64)> {
        let pairs = poisson.short_windows(run).into_iter();
        (pairs.map(|(function, score, tail)| (scored[score], function, tail)))
            .filter(|pair| self.routes[pair.0] == Route::Poisson && !self.selection.is_hopeless())
            .collect()
    }

    fn finish_scores(
        &self,
        (poisson, run, scored): (&Poisson, &mut Run, &[usize]),
        budget: &mut Budget,
        reserve: f64,
    ) -> Result<()> {
        let wanted = |run: &Run| {
            let (problem, centre) = (self.problem, self.centre(poisson, run));
            let for_means = worst_shortfall(problem, &centre.outputs).max(patience(
                problem,
                run,
                &centre.outputs,
            ));
            let each = self.still_scored(poisson, run, scored).into_iter();
            let each =
                each.map(|(index, derivatives)| self.wanted(index, &derivatives, &centre, run));
            problem.watch.in_time(each.fold(for_means, f64::max), reserve)
        };
        let is_long_enough = |run: &Run| self.short_windows(poisson, run, scored).is_empty();
        for _ in 0..MOST_DOUBLINGS {
            // A window that is too short is best found before the long part of the run.
            if is_long_enough(run) {
                run.finish(budget, wanted)?;
            }
            let is_late = self.problem.watch.in_time(2.0, reserve) < 2.0;
            if is_long_enough(run) || is_late || !run.double_window(budget)? {
                break;
            }
        }
        run.finish(budget, wanted)
    }
}
