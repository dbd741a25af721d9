//! The search for an early fit: after each round, whether to take one, move the replicas or run on.

use super::cover::{Attempt, Starts};
use super::early::{EarlyFit, ROOM_FOR_MEMORY};
use super::explore::RELAXATIONS_TO_SETTLE;
use super::family::is_held_out;
use super::{BROKEN_PROMISE, Selector, rays};
use crate::Result;
use crate::estimate::cost::MOMENT;
use crate::estimate::doubt::roughly;
use crate::estimate::problem::{Budget, Problem};
use crate::estimate::survey::{Coverage, Extent, Kind, Outlook, PARTS};
use crate::expr::{Graph, Node};
use crate::shadow::Solver;

/// An early fit is taken if its run should cost at most this many times the pilot so far, since
/// waiting for a better one costs at least as much again.
const RUN_OVER_PILOT: f64 = 3.0;
/// A settled pilot gives a better fit, and a surer one. So it is waited for if it takes at most
/// this share of the budget and this many times the early answer, unless the early run is very
/// short.
const SETTLING_SHARE: f64 = 0.25;
const NEARLY_SETTLED: f64 = 2.5;
const TRIFLE: f64 = 0.25;
/// After a fit whose run would cost this many times too much, the next round is passed over.
const FAR_OFF: f64 = 30.0;
/// One round doubles what the pilot has spent, so it takes two to pass this multiple.
const PASSING_OVER: f64 = 3.0;
/// Replicas are moved to where a fit puts the mass if their paths are this many times too short to
/// get there, unless they will get there in half a `MOMENT`. They are moved at most this many
/// times.
const TOO_SHORT: f64 = 4.0;
const MOST_RELOCATIONS: usize = 6;

/// How far the search for an early fit has come.
pub(super) struct Search {
    rung: usize,
    relocations: usize,
    /// The states before the last relocation, and how far from the mass they seemed.
    before: Option<(Vec<Vec<f64>>, f64)>,
    /// The pilot's cost past which the next attempt is made.
    pub next: f64,
}

impl Search {
    pub fn after(next: f64) -> Self {
        Self { rung: 0, relocations: 0, before: None, next }
    }
}

/// What the pilot does after an attempt.
pub(super) enum Next {
    Stop,
    /// Judge the round that a relocation has just run.
    Look,
    /// Give up the search, and run until the paths mix.
    Settle,
    Double,
}

impl Selector {
    /// Sets the solver and the starts, if a fit on the last round will do.
    pub(super) fn fit_early(
        &mut self,
        problem: &Problem,
        graph: &mut Graph,
        budget: &mut Budget,
        search: &mut Search,
        last: bool,
    ) -> Result<Next> {
        let (survey, spent) = (self.pilot.survey(), self.pilot.spent);
        let worth = if last { f64::MAX } else { RUN_OVER_PILOT * spent.max(MOMENT / 2.0) };
        let left = budget.time(survey.event_cost);
        if !survey.runaways(problem, graph).is_empty() {
            problem.watch.log("A count can grow without bound, so short paths cannot cover it.");
            return Ok(Next::Settle);
        }
        let (mut own, steps) = (graph.clone(), survey.steps as f64);
        let (attempt, states) =
            EarlyFit { problem, survey }.attempt(&mut own, budget, spent, &mut search.rung);
        self.pilot.ask_for(states);
        search.next = spent;
        let relaxation = attempt.as_ref().map_or(f64::INFINITY, |attempt| match attempt {
            Attempt::Covers(_, starts, _) => starts.relaxation,
            Attempt::Misses { relaxation, .. } => *relaxation,
        });
        let to_settle = self.pilot.cost_to_run(RELAXATIONS_TO_SETTLE * relaxation);
        let can_settle = !last && to_settle < SETTLING_SHARE * left;
        // Guided replicas are in every mode, which paths of any length may fail to be.
        let is_guided = !self.survey().guide.species.is_empty();
        let settle = if is_guided { Next::Double } else { Next::Settle };
        match attempt {
            Some(Attempt::Covers(solver, starts, cost)) if cost <= worth => {
                if can_settle
                    && cost > TRIFLE * spent
                    && to_settle < NEARLY_SETTLED * (spent + cost)
                {
                    return Ok(settle);
                }
                if self.pilot.finds_hidden_switch(problem, &mut own, budget) {
                    problem.watch.log("Paths from far states found a slow switch that the others have not crossed.");
                } else if let Some(outlook) = self.look_beyond(
                    problem,
                    &mut own,
                    budget,
                    (&*solver, &starts),
                    (cost / left).sqrt().max(1.0),
                ) {
                    (*graph, self.solver, self.starts) = (own, Some(solver), Some(*starts));
                    self.outlook = outlook;
                    if can_settle {
                        self.limit = to_settle + BROKEN_PROMISE * (spent + cost);
                    }
                    return Ok(Next::Stop);
                }
            }
            _ if can_settle && !is_guided && to_settle < RUN_OVER_PILOT * spent => {
                return Ok(Next::Settle);
            }
            Some(Attempt::Misses { distance, .. })
                if !last
                    && search.before.as_ref().is_some_and(|before| distance > 2.0 * before.1) =>
            {
                problem
                    .watch
                    .log("The paths are further from the mass than before, so they go back.");
                search.relocations = MOST_RELOCATIONS;
                let states = search.before.take().map(|before| before.0);
                self.pilot.restart(problem, graph, budget, states)?;
            }
            Some(Attempt::Misses { shifts, stretch, distance, relaxation })
                if !last
                    && search.relocations < MOST_RELOCATIONS
                    && TOO_SHORT * steps < relaxation
                    && self.pilot.cost_to_run(TOO_SHORT * relaxation) > MOMENT / 2.0 =>
            {
                problem.watch.log(format!(
                    "The paths are moved by {distance:.1} standard deviations and spread \
                     {stretch:.1} times as wide, to where the fit puts the mass."
                ));
                search.relocations += 1;
                search.before = Some((self.survey().states.clone(), distance.max(1.0)));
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

    /// The outlook from where a run would start. None if there is no bound on what short paths
    /// miss, or if that leaves no room in the tolerance that the budget can reach, which is
    /// `slack` times the one that was asked for.
    fn look_beyond(
        &self,
        problem: &Problem,
        graph: &mut Graph,
        budget: &mut Budget,
        (solver, starts): (&dyn Solver, &Starts),
        slack: f64,
    ) -> Option<Outlook> {
        let (survey, all) = (self.survey(), &self.survey().sample);
        let is_start = |row: usize| is_held_out(row / PARTS) && row % PARTS == PARTS - 1;
        let sample = all.select((0..all.len()).filter(|&i| is_start(all.rows[i])));
        let mut outlook =
            self.pilot.outlook(problem, graph, budget, &Coverage::of_short_paths(&sample));
        let Some(regions) = rays::regions(problem, graph, (&self.pilot, starts, &sample), budget)
        else {
            problem.watch.log("Nothing bounds the mass beyond the paths, so the fit is not taken.");
            return None;
        };
        outlook.regions.extend(regions);

        let solutions = solver.solve(graph, &problem.outputs, &|| problem.watch.halted()).ok()?;
        let shadows: Vec<Node> = solutions.iter().map(|solution| solution.shadowed).collect();
        let allowed = problem.allowed_errors(&sample.profiles(graph, &problem.outputs));
        let each = outlook
            .beyond(graph, &shadows, Kind::Shadow)
            .into_iter()
            .zip(sample.profiles(graph, &shadows));
        let pilot = Extent { time: survey.time(), steps: survey.steps as f64 };
        let shares = each.zip(allowed).map(|((beyond, inside), allowed)| {
            let error = match problem.parameters.is_empty() {
                true => beyond.error(inside.mean, pilot),
                false => beyond.error_of_slope(inside.mean, pilot, 0.0),
            };
            error / allowed
        });
        let share = shares.fold(0.0, f64::max);
        problem
            .watch
            .log(format!("What lies beyond the paths takes {} of the tolerance.", roughly(share)));
        (share < ROOM_FOR_MEMORY * slack).then_some(outlook)
    }
}
