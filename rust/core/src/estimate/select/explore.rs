//! Runs the pilot until it settles, or until a shadow function makes that needless.

use super::Selector;
use super::early::{Attempt, EarlyFit};
use crate::Result;
use crate::estimate::cost::SECOND;
use crate::estimate::problem::{Budget, Problem, Purpose};
use crate::estimate::survey::absorption;
use crate::expr::Graph;

/// A truncation is first tried after this much pilot, and again each time that has grown so.
const FIRST_TRUNCATION: f64 = 0.02 * SECOND;
const TRUNCATION_SPACING: f64 = 4.0;
/// It may cost this, and as much as the pilot has. Absorption is believed after as long.
const BRIEF: f64 = 0.2 * SECOND;
/// A pilot from the initial state settles after about this many relaxation times. If that should
/// be cheap, it is left to do so.
const RELAXATIONS_TO_SETTLE: f64 = 40.0;
const CHEAP: f64 = 0.3 * SECOND;
/// An early fit is taken if its run should cost at most this many times the pilot so far, since
/// waiting for a better one costs at least as much again.
const RUN_OVER_PILOT: f64 = 3.0;
/// Replicas are moved to where a fit puts the mass if their paths are this many times too short to
/// get there, and at most so often.
const TOO_SHORT: f64 = 4.0;
const MOST_RELOCATIONS: usize = 6;

/// How far the search for an early fit has come.
#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Cold,
    Fitting {
        relocations: usize,
    },
    /// Only a pilot that settles will do.
    Waiting,
}

impl Selector {
    pub(super) fn run_pilot(
        &mut self,
        problem: &Problem,
        graph: &mut Graph,
        budget: &mut Budget,
        targets: usize,
    ) -> Result<()> {
        let (mut stage, mut next_truncation) = (Stage::Cold, FIRST_TRUNCATION);
        loop {
            let (survey, spent) = (self.pilot.survey(), self.pilot.spent);
            let unsettled = survey.unsettled.is_some();
            let last = survey.is_settled() || !self.pilot.may_go_on(problem, budget);
            if stage == Stage::Cold && unsettled && !last && self.is_slow(problem) {
                let early = problem.allows_early_fit() && self.solver.is_none();
                let warm = self.pilot.warm_up(problem, graph, budget, early)?;
                stage =
                    if warm && early { Stage::Fitting { relocations: 0 } } else { Stage::Waiting };
                continue;
            }
            if last || spent > next_truncation {
                next_truncation = TRUNCATION_SPACING * spent;
                let absorbed = absorption::seen(problem, graph, &survey.states);
                if absorbed.is_some() && (last || spent > BRIEF) {
                    self.doubts.extend(absorbed);
                    self.hopeless = true;
                    return Ok(());
                }
                let trapped = !survey.strays.is_empty()
                    && absorption::seen(problem, graph, &survey.strays).is_some();
                self.truncate(problem, graph, BRIEF + spent, targets);
                if trapped || self.is_complete() {
                    return Ok(());
                }
            }
            if let Stage::Fitting { relocations } = stage
                && unsettled
                && spent > FIRST_TRUNCATION
            {
                stage = self.fit_early(problem, graph, budget, relocations, last)?;
                if self.starts.is_some() {
                    return Ok(());
                }
                if stage == (Stage::Fitting { relocations: relocations + 1 }) {
                    continue;
                }
            }
            if last {
                return Ok(());
            }
            self.pilot.double(problem, graph, budget)?;
        }
    }

    fn is_slow(&self, problem: &Problem) -> bool {
        let expected = problem.kinetics.as_ref().map_or(0.0, |kinetics| {
            self.survey().cost_of((RELAXATIONS_TO_SETTLE * kinetics.relaxation_events()) as u64)
        });
        expected.max(self.pilot.spent) > CHEAP
    }

    /// Sets the solver and the starts, if a fit on the last round will do.
    fn fit_early(
        &mut self,
        problem: &Problem,
        graph: &mut Graph,
        budget: &mut Budget,
        relocations: usize,
        last: bool,
    ) -> Result<Stage> {
        let (survey, spent) = (self.pilot.survey(), self.pilot.spent);
        let worth = if last { f64::MAX } else { RUN_OVER_PILOT * spent.max(BRIEF / 2.0) };
        let (mut own, steps) = (graph.clone(), survey.steps as f64);
        match (EarlyFit { problem, survey }).attempt(&mut own, budget, spent, spent) {
            Some(Attempt::Covers(solver, starts, cost)) if cost <= worth => {
                if has_another_attractor(problem, budget) {
                    return Ok(Stage::Waiting);
                }
                if !self.pilot.finds_hidden_switch(problem, &mut own, budget) {
                    (*graph, self.solver, self.starts) = (own, Some(solver), Some(starts));
                }
            }
            Some(Attempt::Misses { shifts, stretch, relaxation })
                if !last && relocations < MOST_RELOCATIONS && TOO_SHORT * steps < relaxation =>
            {
                if self.pilot.relocate(problem, graph, budget, (&shifts, stretch))? {
                    return Ok(Stage::Fitting { relocations: relocations + 1 });
                }
            }
            _ => {}
        }
        Ok(Stage::Fitting { relocations })
    }
}

/// Scouts on short paths cannot get far, or back. The rate equations can, at any counts.
fn has_another_attractor(problem: &Problem, budget: &mut Budget) -> bool {
    use rayon::prelude::*;
    const ALLOWANCE: f64 = 0.5 * SECOND;
    problem.kinetics.as_ref().is_none_or(|kinetics| {
        let scouts = (ALLOWANCE / kinetics.cost).clamp(2.0, 32.0) as usize;
        budget.spend_time(scouts as f64 * kinetics.cost);
        (0..scouts).into_par_iter().any(|scout| {
            let mut stream = problem.seed(Purpose::Scouts).child(2).child(scout).stream();
            let found = kinetics.scout(&mut stream, &|| problem.watch.halted());
            found.is_some()
        })
    })
}
