//! The pilot: rounds of doubling length, until one looks stationary and well mixed.
//!
//! Its earlier rounds are the burn-in. Its last gives the relaxation time, the states to fit a
//! shadow function on, and the states that the run starts from.

mod few;
mod unseen;
mod warm;

use self::few::Crowd;
pub use self::few::FEW;
use super::round::{Record, Round};
use super::scouts::Scouts;
use super::{PARTS, Survey, starts};
use crate::error::{Error, Result};
use crate::estimate::cost::{MOMENT, WAIT};
use crate::estimate::doubt::Doubt;
use crate::estimate::problem::{Budget, Problem, Purpose};
use crate::expr::{Graph, LANES};
use crate::sim::{Engine, Job, Seed};

/// The first round has this many steps, or as many for each reaction.
const FIRST_STEPS: u64 = 512;
const STEPS_PER_REACTION: u64 = 4;
/// The states that a round samples, unless more are asked for, and the most numbers in them.
const QUOTA: usize = 1 << 14;
const MOST_NUMBERS: usize = 1 << 23;
/// However many species there are, a round cannot be judged on fewer.
const LEAST_QUOTA: usize = 1024;
/// A costly round samples more, in case a fit wants them: a state for this much work.
const WORK_PER_STATE: f64 = 2e4;
pub const LARGEST_QUOTA: f64 = 262_144.0;
/// In relaxation times: so long that a copy of a replica is independent for nearly all of it.
const LONG_ROUND: f64 = 30.0;
const MOST_GROUPS: usize = 64;
/// The share of what is left that a round may take: if it is about to settle; if it may well do
/// so; if it only adds data; and if nothing says that the model has a steady state.
const MIXING_SHARE: f64 = 0.6;
const HOPEFUL_SHARE: f64 = 0.45;
const SETTLED_SHARE: f64 = 0.15;
const HOPELESS_SHARE: f64 = 0.03;
/// The most steps by which replicas are staggered, which should be past the length of a cycle.
const STAGGER: u64 = 2048;
/// The share of a timeout after which the pilot leaves the rest to the run.
const LATE: f64 = 0.3;
/// The most of what is left that a first round may take, or one that is brief enough to be worth its
/// price in any case.
const SMALL_SHARE: f64 = 0.25;

/// Draws samples, and keeps the [`Survey`] of the last that it drew.
pub struct Pilot {
    engine: Engine,
    seed: Seed,
    scouts: Option<Scouts>,
    /// Those of the rate equations, once they and the closed parts were looked for.
    attractors: Option<starts::Attractors>,
    is_warm: bool,
    crowd: Crowd,
    quota: usize,
    survey: Survey,
    /// Rough nanoseconds, over all rounds.
    pub spent: f64,
}

impl Pilot {
    /// Runs a first round, from the initial state.
    pub fn start(problem: &Problem, graph: &mut Graph, budget: &mut Budget) -> Result<Self> {
        problem.watch.enter("pilot");
        let engine = Engine::new(graph, Job::new(&problem.network, problem.holding), LANES);
        let replicas = 2 * engine.width();
        budget.spend_time(problem.kinetics.as_ref().map_or(0.0, |kinetics| kinetics.cost));
        let mut pilot = Self {
            survey: Survey::blank(problem, engine.event_cost(), replicas),
            engine,
            seed: problem.seed(Purpose::Pilot),
            scouts: None,
            attractors: None,
            is_warm: false,
            crowd: Crowd::Running,
            quota: QUOTA,
            spent: 0.0,
        };
        let length = (STEPS_PER_REACTION * problem.network.reactions.len() as u64).max(FIRST_STEPS);
        pilot.round(problem, graph, budget, (replicas, pilot.affordable(budget, length)))?;
        Ok(pilot)
    }

    /// The length, cut so as to leave most of the budget.
    fn affordable(&self, budget: &Budget, length: u64) -> u64 {
        let most = SMALL_SHARE * budget.events(self.survey.event_cost) / self.replicas() as f64;
        length.min(most as u64).max(PARTS as u64)
    }

    pub fn survey(&self) -> &Survey {
        &self.survey
    }

    pub fn into_survey(self) -> Survey {
        self.survey
    }

    pub fn quota(&self) -> usize {
        self.quota
    }

    fn replicas(&self) -> usize {
        self.survey.replicas()
    }

    pub(super) fn engine(&self) -> &Engine {
        &self.engine
    }

    /// Rough nanoseconds for this many replicas to take this many steps each.
    pub fn cost_of_round(&self, replicas: usize, steps: f64) -> f64 {
        steps * replicas as f64 * self.engine.cost_among(replicas)
    }

    /// Whether the budget allows another round.
    pub fn may_go_on(&self, problem: &Problem, budget: &Budget) -> bool {
        let survey = &self.survey;
        let cost = self.cost_of_round(self.next_replicas(problem), 2.0 * survey.length as f64);
        let left = budget.time(survey.event_cost);
        let share = match survey.unsettled {
            // Paths that have not mixed well need a run as long as their last round.
            Some(_) if survey.is_mixing() && !self.may_lag(problem) => MIXING_SHARE,
            Some(_) if survey.has_begun_to_mix() || problem.kinetics.is_some() => HOPEFUL_SHARE,
            None if survey.strays.is_empty() => SETTLED_SHARE,
            _ => HOPELESS_SHARE,
        };
        let fixed_run = survey.fixed_run_cost(problem).unwrap_or(f64::INFINITY);
        let allowance =
            (share * left).max((SMALL_SHARE * left).min(2.0 * MOMENT)).min(fixed_run.max(WAIT));
        let late = !survey.is_settled() && problem.watch.is_past(LATE);
        cost <= allowance && !late && !problem.watch.halted()
    }

    pub fn double(
        &mut self,
        problem: &Problem,
        graph: &mut Graph,
        budget: &mut Budget,
    ) -> Result<()> {
        self.round(problem, graph, budget, (self.next_replicas(problem), 2 * self.survey.length))
    }

    /// Has later rounds sample at least this many states.
    pub fn ask_for(&mut self, states: usize) {
        self.quota = self.quota.max(states);
    }

    /// Goes on until a settled round has this many states and independent samples, if it may.
    pub fn gather(
        &mut self,
        problem: &Problem,
        graph: &mut Graph,
        budget: &mut Budget,
        states: usize,
        independent: f64,
    ) -> Result<()> {
        self.ask_for(states);
        while self.may_go_on(problem, budget) {
            self.enlarge(problem, graph, budget)?;
            if self.survey.is_settled() && self.survey.independent_samples() >= independent {
                break;
            }
        }
        Ok(())
    }

    /// Twice the states to fit on. Once rounds are long, more replicas do as well, on more cores.
    pub fn enlarge(
        &mut self,
        problem: &Problem,
        graph: &mut Graph,
        budget: &mut Budget,
    ) -> Result<()> {
        let long = self.survey.length as f64 > LONG_ROUND * self.survey.relaxation;
        let (full, length) = (self.engine.width(), self.survey.length);
        if self.survey.is_settled() && !self.survey.lags && self.replicas() < full {
            return self.round(problem, graph, budget, (full, length));
        }
        if !long
            || !self.survey.is_settled()
            || self.replicas() >= MOST_GROUPS * self.engine.width()
        {
            return self.double(problem, graph, budget);
        }
        self.round(problem, graph, budget, (2 * self.replicas(), length))
    }

    fn round(
        &mut self,
        problem: &Problem,
        graph: &mut Graph,
        budget: &mut Budget,
        (replicas, length): (usize, u64),
    ) -> Result<()> {
        let (watch, species) = (&problem.watch, problem.network.species.len());
        let events = length as f64 * replicas as f64;
        watch.expect(events);
        let cost = self.cost_of_round(replicas, length as f64);
        budget.spend(events, cost / events);
        self.spent += cost;
        self.ask_for((cost / WORK_PER_STATE).min(LARGEST_QUOTA) as usize);
        self.seed = self.seed.child(usize::MAX);
        let round = Round {
            replicas,
            length,
            gap: events / self.quota.min(MOST_NUMBERS / species).max(LEAST_QUOTA) as f64,
            step_time: if self.survey.steps == 0 { 0.0 } else { self.survey.step_time },
            first: self.survey.length == 0,
            may_fail: false,
            seed: self.seed,
        };
        let Some(Record { by_time, by_event, time, ends }) =
            round.run(watch, &self.engine, &self.survey.states)?
        else {
            return Ok(());
        };
        let (may_lag, survey) = (self.may_lag(problem), &mut self.survey);
        survey.sample = if by_time.len() > 0 { by_time } else { by_event.clone() };
        (survey.ranges, survey.states) = (survey.sample.ranges(), ends);
        (survey.length, survey.steps, survey.step_time) =
            (length, survey.steps + length, time / events);
        if let Some((output, state)) = survey.sample.first_not_finite(graph, &problem.outputs) {
            let state =
                problem.network.describe(state, &graph.inputs_of(&[problem.outputs[output]]));
            return Err(Error::Simulation(format!(
                "output {} is not finite in the state {state}",
                problem.names[output]
            )));
        }
        survey.judge(problem, graph, &by_event, may_lag);
        if survey.unsettled.is_none() && self.recall(problem) {
            self.survey.unsettled = Some(Doubt::ReplicasDisagree { name: "their states".into() });
        }
        if self.survey.unsettled.is_none() {
            self.find_strays(problem, graph, budget);
        }
        watch.log(format!(
            "The pilot ran {replicas} paths for {length} firings each. {}",
            self.survey.summary(problem)
        ));
        watch.expect_at_most(budget.events(self.survey.event_cost));
        problem.show_estimate(graph, || self.survey.glance());
        self.break_step(problem, budget)
    }

    /// On a cycle with no choice of reaction, replicas stay in step. All would then have the same
    /// error from their last, unfinished turn, and no batch would show it. So they are staggered.
    fn break_step(&mut self, problem: &Problem, budget: &mut Budget) -> Result<()> {
        let survey = &self.survey;
        let moves = survey.ranges.iter().any(|range| range.0 < range.1);
        if moves && survey.states.iter().all(|state| *state == survey.states[0]) {
            let most = self.affordable(budget, STAGGER);
            budget.spend((most * survey.replicas() as u64) as f64 / 2.0, survey.event_cost);
            let seed = self.seed.child(usize::MAX - 1);
            self.survey.states = starts::staggered(problem, &self.engine, survey, (most, seed))?;
        }
        Ok(())
    }
}
