//! Shares the budget between the runs: that at the parameters' own values, that of wide steps, and
//! those that a parameter has to itself. Each passes on what it leaves.

use std::sync::atomic::{AtomicUsize, Ordering};

use super::scores::Scored;
use super::table::assemble;
use crate::estimate::calls::Try;
use crate::estimate::diagnose::{self, Finding};
use crate::estimate::parameter::{Parameter, Route};
use crate::estimate::problem::{Budget, Problem};
use crate::estimate::results::Sensitivities;
use crate::estimate::sample::Answer;
use crate::estimate::select::Selection;
use crate::estimate::wide::Response;
use crate::expr::Graph;
use crate::shadow::Solution;
use crate::tasks;

pub struct Schedule<'a> {
    pub problem: &'a Problem<'a>,
    pub selection: &'a Selection,
    /// The shadows of the functions, at the parameters' own values.
    pub solutions: Option<Vec<Solution>>,
    /// The outputs as they were written.
    pub texts: &'a [&'a str],
    pub parameters: &'a [Parameter],
    pub routes: Vec<Route>,
}

impl Schedule<'_> {
    pub fn served_by(&self, wanted: impl Fn(Route, &Parameter) -> bool) -> Vec<usize> {
        (0..self.routes.len()).filter(|&i| wanted(self.routes[i], &self.parameters[i])).collect()
    }

    /// The seconds of a timeout that a run with this share must leave to the others.
    fn reserve(&self, share: f64) -> f64 {
        self.problem.watch.seconds_left().map_or(0.0, |left| (1.0 - share) * left)
    }

    /// `wide` has the parameters that leave their routes for wide steps.
    pub fn carry_out(
        &self,
        graph: &mut Graph,
        budget: &mut Budget,
        wide: Option<(Vec<usize>, Response)>,
    ) -> Try<Sensitivities> {
        let (problem, selection) = (self.problem, self.selection);
        let widened = wide.as_ref().map_or(&[][..], |wide| &wide.0);
        let mut scored = self.served_by(|route, _| route == Route::Poisson);
        let mut alone = self.served_by(|route, parameter| match route {
            Route::Coupled(_) => parameter.reaches.contains(&true),
            _ => route == Route::Separate,
        });
        scored.retain(|index| !widened.contains(index));
        alone.retain(|index| !widened.contains(index));

        // The run with the scores also gives the means, so it takes place even with no score.
        let share = share_of(1 + scored.len(), widened.len() + alone.len());
        let mut own = budget.split_off(share);
        // An elasticity carries the relative error of its mean, times its own size.
        let precision = wide.as_ref().map_or(1.0, |wide| (2.0 * wide.1.steepest).max(1.0));
        let found = self.scores(graph, (&scored, precision), (&mut own, self.reserve(share)))?;
        budget.take_back(own);
        let found = match found {
            Ok(found) => found,
            Err(cost) => return Ok(Err(cost)),
        };
        let unserved = self.parameters.iter().enumerate().map(|(index, parameter)| {
            let blank = |&reached| Answer::exact(if reached { f64::NAN } else { 0.0 });
            let blanks: Vec<Answer> = parameter.reaches.iter().map(blank).collect();
            self.findings(index, &blanks, &found.centre)
        });
        let mut columns: Vec<Vec<Finding>> = unserved.collect();
        let mut methods: Vec<_> =
            self.routes.iter().zip(self.parameters).map(|(route, p)| route.name(p)).collect();

        if let Some((indices, response)) = &wide {
            let share = share_of(indices.len(), alone.len());
            let mut own = budget.split_off(share);
            let limits = (&mut own, self.reserve(share));
            let served = self.wide_steps(graph, (indices, response), &found, limits);
            budget.take_back(own);
            let Some(served) = served else { return self.carry_out(graph, budget, None) };
            for (&index, column) in indices.iter().zip(served) {
                (columns[index], methods[index]) = (column, "wide");
            }
        }
        let Scored { centre, averages, mut verdict, columns: of_scores, .. } = found;
        of_scores.into_iter().for_each(|(index, column)| columns[index] = column);

        let share = budget.split_off(1.0 / alone.len().max(1) as f64);
        let waiting = AtomicUsize::new(alone.len());
        let results = tasks::each(&alone, |&index| {
            let turns =
                waiting.fetch_sub(1, Ordering::Relaxed).div_ceil(rayon::current_num_threads());
            let limits = (share, self.reserve(1.0 / turns as f64));
            self.own_runs(graph, index, (&centre, averages.pace.complete), limits)
        });
        for (&index, (column, note)) in alone.iter().zip(results) {
            columns[index] = column;
            verdict.report.notes.extend(note);
        }
        verdict.report.events = problem.watch.events();

        let means: Vec<Finding> = (problem.asked.outputs.iter().zip(centre.outputs))
            .map(|(output, answer)| diagnose::of_output(problem, selection, output, answer))
            .collect();
        Ok(Ok(assemble(self.parameters, methods, (&means, &columns), verdict)))
    }
}

/// Each parameter has an equal claim on the budget.
fn share_of(served: usize, waiting: usize) -> f64 {
    served as f64 / (served + waiting) as f64
}
