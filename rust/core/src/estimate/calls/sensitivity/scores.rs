//! The run at the parameters' own values. It gives the means, and derivatives by likelihood ratios.

use super::columns::{Centre, FOR_BIAS};
use super::poisson::Poisson;
use super::schedule::Schedule;
use crate::estimate::calls::Try;
use crate::estimate::diagnose::{self, Finding, Verdict};
use crate::estimate::doubt::Doubt;
use crate::estimate::problem::Budget;
use crate::estimate::sample::{self, Averages, Run, patience, worst_shortfall};
use crate::expr::Graph;

/// The most times that the score window is doubled.
const MOST_DOUBLINGS: usize = 5;

pub struct Scored {
    pub centre: Centre,
    pub averages: Averages,
    pub verdict: Verdict,
    /// Each after the index of its parameter.
    pub columns: Vec<(usize, Vec<Finding>)>,
    /// The rough nanoseconds that the run recorded.
    pub cost: f64,
}

impl Schedule<'_> {
    /// The means aim to be `precision` times as precise as the tolerance asks.
    pub fn scores(
        &self,
        graph: &mut Graph,
        (scored, precision): (&[usize], f64),
        (budget, reserve): (&mut Budget, f64),
    ) -> Try<Scored> {
        let (problem, selection) = (self.problem, self.selection);
        let parameters: Vec<_> = scored.iter().map(|&index| &self.parameters[index]).collect();
        let shadows = (selection, self.solutions.clone());
        let (poisson, mut run) = Poisson::start(problem, shadows, graph, &parameters, budget)?;
        run.limit = selection.limit;
        problem.watch.forgive_errors();
        let centre_of = |run: &Run| {
            let functions = poisson.averages.of(run);
            Centre { outputs: sample::outputs(problem, &functions), functions }
        };
        let wanted = |run: &Run| {
            let centre = centre_of(run);
            let for_means = centre.outputs.iter().filter(|mean| !mean.unseen).map(|mean| {
                let tolerance = problem.tolerance.at(mean.best.value) / precision;
                mean.shortfall(problem.options.confidence, tolerance)
            });
            let for_means = for_means.fold(worst_shortfall(problem, &centre.outputs), f64::max);
            let each = scored.iter().zip(poisson.derivatives(run));
            let each = each.map(|(&index, slopes)| self.wanted(index, &slopes, &centre, run));
            let most = each.fold(for_means.max(patience(problem, run, &centre.outputs)), f64::max);
            problem.watch.in_time(most, reserve)
        };
        let is_long_enough =
            |run: &Run| !run.outlasts_its_window() && poisson.short_windows(run).is_empty();
        for _ in 0..MOST_DOUBLINGS {
            // A window that is too short is best found before the long part of the run.
            if is_long_enough(&run) {
                run.finish(budget, wanted)?;
            }
            let is_late = problem.watch.in_time(2.0, reserve) < 2.0;
            if is_long_enough(&run) || is_late || !run.double_window(budget)? {
                break;
            }
        }
        run.finish(budget, wanted)?;
        if let Some(cost) = run.abandoned {
            return Ok(Err(cost));
        }
        let doubts = diagnose::of_means(problem, selection, graph, &run, &poisson.averages)?;
        let verdict = Verdict::new(problem, graph, &mut run, doubts);

        let (centre, short_windows) = (centre_of(&run), poisson.short_windows(&run));
        let (allowed, mut columns) = (self.allowed_errors(&centre), Vec::new());
        for (score, mut derivatives) in poisson.derivatives(&run).into_iter().enumerate() {
            // The older half of the window adds more than all that it leaves out. So where that is
            // small, it bounds the bias. A run kept going by another parameter can resolve it.
            let (index, short) = (scored[score], short_windows.iter().filter(|of| of.1 == score));
            for &(function, _, tail) in short.clone() {
                derivatives[function].best.floor += tail;
                derivatives[function].plain.floor += tail;
            }
            let mut column = self.findings(index, &derivatives, &centre);
            for &(function, _, tail) in short {
                if tail * self.parameters[index].scale > FOR_BIAS * allowed[function] {
                    self.mark((index, function), &mut column, |name| Doubt::ShortWindow { name });
                }
            }
            for function in (0..allowed.len()).filter(|_| run.outlasts_its_window()) {
                self.mark((index, function), &mut column, |name| Doubt::ShortWindow { name });
            }
            columns.push((index, column));
        }
        let cost = run.cost_at(1.0);
        Ok(Ok(Scored { centre, averages: poisson.averages, verdict, columns, cost }))
    }
}
