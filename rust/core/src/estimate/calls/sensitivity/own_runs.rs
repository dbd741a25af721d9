//! The column of a parameter that has runs of its own. Its errors and its doubts stay there.

use super::columns::{Centre, FOR_BIAS};
use super::differences::{Differences, SHRINKAGE};
use super::schedule::Schedule;
use super::separate::Separate;
use crate::error::Result;
use crate::estimate::diagnose::{self, Finding};
use crate::estimate::doubt::Doubt;
use crate::estimate::parameter::Route;
use crate::estimate::problem::{Budget, Method};
use crate::estimate::sample::{Answer, Run};
use crate::expr::Graph;

/// Unless the step is given, it starts here, and shrinks while its bias is past the tolerance.
const FIRST_STEP: f64 = 0.01;
const LEAST_STEP: f64 = 1e-4;
/// A run of fixed time has no tolerance, so its step may have this relative bias.
const TIMED_BIAS: f64 = 0.02;

impl Schedule<'_> {
    /// The functions for which the step is too large.
    fn large_steps(
        &self,
        index: usize,
        (differences, run): (&Differences, &Run),
        derivatives: &[Answer],
        centre: &Centre,
    ) -> Vec<usize> {
        let allowed = self.allowed_errors(centre);
        let too_coarse = |&function: &usize| {
            let derivative = &derivatives[function].best;
            let bias = differences.step_bias(run, function, derivative);
            let error = bias * self.parameters[index].scale;
            let is_timed = self.problem.options.time.is_some();
            if is_timed {
                bias > TIMED_BIAS * derivative.value.abs()
            } else {
                error > FOR_BIAS * allowed[function]
            }
        };
        (0..allowed.len()).filter(too_coarse).collect()
    }

    /// The column of a parameter with runs of its own, and a note on it.
    pub fn own_runs(
        &self,
        graph: &Graph,
        index: usize,
        (centre, exact): (&Centre, bool),
        (mut budget, reserve): (Budget, f64),
    ) -> (Vec<Finding>, Option<String>) {
        let (problem, parameter) = (self.problem, &self.parameters[index]);
        let missing = |doubt| (vec![Finding::missing(doubt); centre.outputs.len()], None);
        let result = match self.routes[index] {
            _ if problem.watch.halted() => return missing(problem.watch.why_halted()),
            Route::Coupled(method) => self
                .coupled(graph, (index, method), centre, (&mut budget, reserve))
                .map(|all| (all, None)),
            _ if self.selection.is_hopeless() => {
                return missing(parameter.failure("the model itself has not settled"));
            }
            _ => Separate {
                problem,
                survey: &self.selection.survey,
                texts: self.texts,
                parameter,
                centre: &centre.outputs,
                exact,
                reserve,
            }
            .run(graph, &mut budget),
        };
        result.unwrap_or_else(|error| missing(parameter.failure(error)))
    }

    fn coupled(
        &self,
        graph: &Graph,
        (index, method): (usize, Method),
        centre: &Centre,
        (budget, reserve): (&mut Budget, f64),
    ) -> Result<Vec<Finding>> {
        let place = |error: crate::Error| error.within("one step away");
        let (problem, selection, given) = (self.problem, self.selection, self.problem.options.step);
        let mut step = given.unwrap_or(FIRST_STEP);
        loop {
            let (differences, mut run) = Differences::start(
                problem,
                selection,
                graph,
                &self.parameters[index],
                (method, step),
                budget,
            )
            .map_err(place)?;
            let large_steps = |run: &Run, derivatives: &[Answer]| {
                self.large_steps(index, (&differences, run), derivatives, centre)
            };
            // Exact sides have no noise for a small step to magnify.
            let least = if run.pace.complete { LEAST_STEP * LEAST_STEP } else { LEAST_STEP };
            let may_shrink = given.is_none() && step > least && !self.selection.is_hopeless();
            let wanted = |run: &Run| {
                let derivatives = differences.derivatives(self.problem, run, &centre.functions);
                let will_shrink = may_shrink && !large_steps(run, &derivatives).is_empty();
                let wanted =
                    if will_shrink { 0.0 } else { self.wanted(index, &derivatives, centre, run) };
                self.problem.watch.in_time(wanted, reserve)
            };
            run.finish(budget, wanted).map_err(place)?;
            let of_paths = diagnose::of_paths(problem, &mut run, Vec::new());
            let derivatives = differences.derivatives(self.problem, &run, &centre.functions);
            let too_large = large_steps(&run, &derivatives);
            let may_go_on = !run.out_of_budget && !self.problem.watch.halted();
            if may_shrink && may_go_on && !too_large.is_empty() {
                step /= SHRINKAGE;
                continue;
            }
            let mut column = self.findings(index, &derivatives, centre);
            for finding in &mut column {
                finding.doubts.extend(diagnose::of_halt(problem, &run));
                finding.doubts.extend(of_paths.iter().filter(|_| !run.pace.complete).cloned());
            }
            for function in too_large {
                self.mark((index, function), &mut column, |name| Doubt::LargeStep { name });
            }
            return Ok(column);
        }
    }
}
