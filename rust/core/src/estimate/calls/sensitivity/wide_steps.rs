//! The columns of the parameters that share wide steps. The steps narrow while the moved models
//! fail their checks, or while their bias is the larger part of the error.

use super::columns::FOR_BIAS;
use super::differences::SHRINKAGE;
use super::schedule::Schedule;
use super::scores::Scored;
use crate::Result;
use crate::estimate::diagnose::{self, Finding};
use crate::estimate::doubt::{Doubt, roughly};
use crate::estimate::problem::{Budget, Method, Options};
use crate::estimate::sample::{Answer, Run};
use crate::estimate::wide::{Response, Varied, Width};
use crate::expr::Graph;

/// The moved distributions then overlap the surveyed one, so that means are smooth over the steps,
/// and the shadow function still holds.
pub const FIRST_WIDTH: Width = Width { step: 0.12, shift: 0.4 };
const MOST_TRIES: usize = 4;
/// A run grows by at most this factor at a time, so that a bias shows while there is budget left.
const LONGEST_LEAP: f64 = 3.0;

/// A step that was given is kept, however far it moves the distribution.
pub fn width(options: &Options) -> Width {
    let given = options.step.filter(|_| options.method == Method::Wide);
    given.map_or(FIRST_WIDTH, |step| Width { step, shift: f64::INFINITY })
}

enum Outcome {
    Columns(Vec<Vec<Finding>>),
    /// The steps must narrow by this factor, for this reason.
    Narrow(f64, String),
    GiveUp,
}

impl Schedule<'_> {
    /// None if the parameters should go back to their own routes.
    pub fn wide_steps(
        &self,
        graph: &Graph,
        wide: (&[usize], &Response),
        scored: &Scored,
        (budget, reserve): (&mut Budget, f64),
    ) -> Option<Vec<Vec<Finding>>> {
        let (options, watch) = (self.problem.options, &self.problem.watch);
        let mut width = width(options);
        let is_given = options.method == Method::Wide && options.step.is_some();
        for tries in (0..if is_given { 1 } else { MOST_TRIES }).rev() {
            let limits = (&mut *budget, reserve, tries > 0);
            let outcome = self.try_width(graph, (wide, &mut width), scored, limits);
            match outcome.unwrap_or_else(|error| Outcome::Narrow(SHRINKAGE, error.to_string())) {
                Outcome::Columns(columns) => return Some(columns),
                Outcome::GiveUp => break,
                Outcome::Narrow(factor, reason) => {
                    watch.log(format!("The wide steps are {factor:.1} times too wide: {reason}."));
                    width = width.times(1.0 / factor);
                }
            }
        }
        watch.log("Wide steps do not work here, so each parameter goes back to its own method.");
        None
    }

    fn try_width(
        &self,
        graph: &Graph,
        ((indices, response), width): ((&[usize], &Response), &mut Width),
        scored: &Scored,
        (budget, reserve, may_narrow): (&mut Budget, f64, bool),
    ) -> Result<Outcome> {
        let (problem, centre, survey) = (self.problem, &scored.centre, &self.selection.survey);
        let whole = budget.time(survey.event_cost);
        let (stages, plan) = ((problem, self.selection), (response, width, may_narrow));
        let (varied, mut run) = Varied::start(stages, graph, plan, &scored.averages, budget)?;
        let allowed = self.allowed_errors(centre);
        let derivatives =
            |run: &Run| varied.derivatives(run, (&scored.averages, &centre.functions));
        // A new start must leave more for its run than this one has had.
        let can_start_over = |budget: &Budget| {
            2.0 * budget.time(survey.event_cost) > whole
                && problem.watch.in_time(2.0, reserve) > 1.0
        };
        if can_start_over(budget) {
            let doubt = varied.doubts(problem, graph, &run).pop().or(run.mixing().doubt);
            if let Some(doubt) = doubt.filter(|_| may_narrow) {
                return Ok(Outcome::Narrow(SHRINKAGE, doubt.observation()));
            }
            let is_auto = problem.options.method == Method::Auto;
            if is_auto
                && derivatives(&run).is_some_and(|all| self.loses(indices, &all, &run, scored))
            {
                return Ok(Outcome::GiveUp);
            }
        }

        // The bias over what it may be: its share of the tolerance, or the noise at the budget's end.
        let excess = |all: &[Vec<(Answer, f64)>], run: &Run| {
            let at_the_end = (run.cost_at(1.0) / whole).sqrt();
            let cells = indices.iter().zip(all).flat_map(|(&index, column)| {
                column.iter().zip(&allowed).map(move |((answer, bias), allowed)| {
                    let room = FOR_BIAS * allowed / self.parameters[index].scale;
                    bias / room.max(at_the_end * answer.best.spread(0.95))
                })
            });
            cells.fold(0.0, f64::max)
        };
        let may_narrow = may_narrow && problem.options.time.is_none();
        let is_early = |run: &Run| may_narrow && 3.0 * run.cost_at(1.0) < whole;
        run.finish(budget, |run| {
            let all = derivatives(run).filter(|all| !is_early(run) || excess(all, run) <= 1.0);
            let each = indices.iter().zip(all.into_iter().flatten()).map(|(&index, column)| {
                let answers: Vec<Answer> = column.into_iter().map(|cell| cell.0).collect();
                self.wanted(index, &answers, centre, run)
            });
            let most = if is_early(run) { LONGEST_LEAP } else { f64::INFINITY };
            problem.watch.in_time(each.fold(0.0, f64::max).min(most), reserve)
        })?;

        let found = varied.doubts(problem, graph, &run);
        let mut doubts = diagnose::of_paths(problem, &mut run, found);
        doubts.extend(diagnose::of_halt(problem, &run));
        let Some(all) = derivatives(&run) else {
            let missing = vec![Finding::missing(problem.watch.why_halted()); centre.outputs.len()];
            return Ok(Outcome::Columns(vec![missing; indices.len()]));
        };
        let excess = excess(&all, &run);
        if excess > 1.0 && is_early(&run) && !problem.watch.halted() {
            let reason = format!("their bias is {} times what it may be", roughly(excess));
            return Ok(Outcome::Narrow((2.0 * excess).sqrt().min(SHRINKAGE), reason));
        }
        let columns = indices.iter().zip(all).map(|(&index, column)| {
            let (parameter, (answers, biases)): (_, (Vec<_>, Vec<f64>)) =
                (&self.parameters[index], column.into_iter().unzip());
            let mut column = self.findings(index, &answers, centre);
            // If the budget ended first, that is the more useful warning.
            let is_final = column.iter().all(|finding| finding.doubts.is_empty());
            for (function, bias) in biases.into_iter().enumerate().filter(|_| is_final) {
                if bias * parameter.scale > FOR_BIAS * allowed[function] {
                    self.mark((index, function), &mut column, |name| Doubt::LargeStep { name });
                }
            }
            let moved = doubts.iter().map(|doubt| parameter.moved(doubt));
            column.iter_mut().for_each(|finding| finding.doubts.extend(moved.clone()));
            column
        });
        Ok(Outcome::Columns(columns.collect()))
    }

    /// Whether a first stage has more variance for its cost than the parameters' own routes promise.
    fn loses(
        &self,
        indices: &[usize],
        all: &[Vec<(Answer, f64)>],
        run: &Run,
        scored: &Scored,
    ) -> bool {
        let allowed = self.allowed_errors(&scored.centre);
        let worst = |answers: &mut dyn Iterator<Item = &Answer>| {
            answers.zip(&allowed).map(|(of, x)| of.best.variance() / (x * x)).fold(0.0, f64::max)
        };
        let of_means = worst(&mut scored.centre.functions.iter()) * scored.cost;
        let ratios = indices.iter().zip(all).map(|(&index, column)| {
            let parameter = &self.parameters[index];
            let own = worst(&mut column.iter().map(|cell| &cell.0)) * parameter.scale.powi(2);
            (own * run.cost_at(1.0) / of_means / parameter.amplification(&self.selection.survey))
                .ln()
        });
        let ratio = (ratios.sum::<f64>() / indices.len() as f64).exp();
        self.problem.watch.log(format!(
            "For their cost, the wide steps have {} times the variance that is foreseen without them.",
            roughly(ratio)
        ));
        ratio > 1.0
    }
}
