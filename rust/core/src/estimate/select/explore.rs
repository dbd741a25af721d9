//! Runs the pilot until it settles, or until a shadow function makes that needless.

use super::Selector;
use super::cover::Attempt;
use super::early::EarlyFit;
use crate::Result;
use crate::estimate::cost::SECOND;
use crate::estimate::problem::{Budget, Problem};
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
/// A settled pilot gives a better fit, and a surer one. So it is waited for if it takes at most this
/// share of the budget and this many times the early answer, unless the early run is a trifle.
const SETTLING_SHARE: f64 = 0.5;
const NEARLY_SETTLED: f64 = 5.0;
const TRIFLE: f64 = 0.25;
/// An early run gives way to such a pilot once it looks this many times dearer than was thought.
const OVERRUN: f64 = 4.0;
/// After a fit whose run would cost this many times too much, the next round is passed over.
const FAR_OFF: f64 = 30.0;
/// One round doubles what the pilot has spent, so it takes two to pass this multiple.
const PASSING_OVER: f64 = 3.0;
/// Replicas are moved to where a fit puts the mass if their paths are this many times too short to
/// get there, and at most so often.
const TOO_SHORT: f64 = 4.0;
const MOST_RELOCATIONS: usize = 6;

/// How far the search for an early fit has come.
struct Search {
    rung: usize,
    relocations: usize,
    /// The pilot's cost past which the next attempt is made.
    next: f64,
}

/// What the pilot does after an attempt.
enum Next {
    Stop,
    /// Judge the round that a relocation has just run.
    Look,
    Double,
}

impl Selector {
    pub(super) fn run_pilot(
        &mut self,
        problem: &Problem,
        graph: &mut Graph,
        budget: &mut Budget,
        targets: usize,
    ) -> Result<()> {
        let (mut cold, mut search, mut next_truncation) = (true, None, FIRST_TRUNCATION);
        loop {
            let (survey, spent) = (self.pilot.survey(), self.pilot.spent);
            let unsettled = survey.unsettled.is_some();
            let last = survey.is_settled() || !self.pilot.may_go_on(problem, budget);
            if cold && unsettled && !last && self.is_slow(problem) {
                let early = problem.allows_early_fit() && self.solver.is_none();
                let warm = self.pilot.warm_up(problem, graph, budget, early)?;
                cold = false;
                search = (warm && early && !self.pilot.knows_other_modes()).then_some(Search {
                    rung: 0,
                    relocations: 0,
                    next: FIRST_TRUNCATION,
                });
                continue;
            }
            if last || spent > next_truncation {
                next_truncation = TRUNCATION_SPACING * spent;
                let absorbed = absorption::seen(problem, graph, &survey.states);
                if absorbed.is_some() && (last || spent > BRIEF) {
                    self.absorbed = absorbed;
                    return Ok(());
                }
                let trapped = !survey.strays.is_empty()
                    && absorption::seen(problem, graph, &survey.strays).is_some();
                self.truncate(problem, graph, budget, (BRIEF + spent, targets));
                if trapped || self.is_complete() {
                    return Ok(());
                }
            }
            if let Some(search) =
                search.as_mut().filter(|search| unsettled && (last || spent > search.next))
            {
                match self.fit_early(problem, graph, budget, search, last)? {
                    Next::Stop => return Ok(()),
                    Next::Look => continue,
                    Next::Double => {}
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
            self.pilot.cost_to_run(RELAXATIONS_TO_SETTLE * kinetics.relaxation_events())
        });
        expected > CHEAP || self.pilot.spent > CHEAP && !self.survey().is_mixing()
    }

    /// Sets the solver and the starts, if a fit on the last round will do.
    fn fit_early(
        &mut self,
        problem: &Problem,
        graph: &mut Graph,
        budget: &mut Budget,
        search: &mut Search,
        last: bool,
    ) -> Result<Next> {
        let (survey, spent) = (self.pilot.survey(), self.pilot.spent);
        let worth = if last { f64::MAX } else { RUN_OVER_PILOT * spent.max(BRIEF / 2.0) };
        let left = budget.time(survey.event_cost);
        let (mut own, steps) = (graph.clone(), survey.steps as f64);
        let (attempt, states) =
            EarlyFit { problem, survey }.attempt(&mut own, budget, spent, &mut search.rung);
        self.pilot.ask_for(states);
        search.next = spent;
        match attempt {
            Some(Attempt::Covers(solver, starts, cost)) if cost <= worth => {
                let to_settle = self.pilot.cost_to_run(RELAXATIONS_TO_SETTLE * starts.relaxation);
                let can_settle = !last && to_settle < SETTLING_SHARE * left;
                if can_settle
                    && cost > TRIFLE * spent
                    && to_settle < NEARLY_SETTLED * (spent + cost)
                {
                    return Ok(Next::Double);
                }
                if !self.pilot.finds_hidden_switch(problem, &mut own, budget) {
                    (*graph, self.solver, self.starts) = (own, Some(solver), Some(*starts));
                    if can_settle {
                        self.limit = to_settle + OVERRUN * (spent + cost);
                    }
                    return Ok(Next::Stop);
                }
            }
            Some(Attempt::Misses { shifts, stretch, relaxation })
                if !last
                    && search.relocations < MOST_RELOCATIONS
                    && TOO_SHORT * steps < relaxation =>
            {
                search.relocations += 1;
                if self.pilot.relocate(problem, graph, budget, (&shifts, stretch))? {
                    return Ok(Next::Look);
                }
            }
            Some(Attempt::Covers(.., cost)) if cost > FAR_OFF * worth => {
                search.next = PASSING_OVER * spent
            }
            _ => {}
        }
        Ok(Next::Double)
    }
}
