//! The pilot: rounds of doubling length, until one looks stationary and well mixed.
//!
//! Its earlier rounds are the burn-in. Its last gives the relaxation time, the states to fit a
//! shadow function on, and the states that the run starts from.

use super::outlook::{Coverage, Outlook};
use super::parts::{Closure, Guide, Part};
use super::round::{Record, Round};
use super::scouts::{Scouts, hidden_switch};
use super::{PARTS, Survey, starts};
use crate::error::{Error, Result};
use crate::estimate::cost::{MOMENT, SECOND, WAIT};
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
/// A dear round samples more, in case a fit wants them: a state for this much work.
const WORK_PER_STATE: f64 = 2e4;
pub const LARGEST_QUOTA: f64 = 262_144.0;
/// In relaxation times: so long that a copy of a replica is independent for nearly all of it.
const LONG_ROUND: f64 = 30.0;
const MOST_GROUPS: usize = 64;
/// Many replicas give an early fit many slow positions. They are halved, down to the fewest that a
/// fit can be judged on, while a round would cost more than this, and this share of what it takes
/// those few to relax.
const WIDE: usize = 512;
const NARROW: usize = 64;
const WIDE_ROUND: f64 = 0.15 * SECOND;
const WIDE_SHARE: f64 = 0.1;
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
    /// Other attractors of the rate equations, once those and the closed parts were looked for.
    other_modes: Option<Vec<Vec<f64>>>,
    is_warm: bool,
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
            other_modes: None,
            is_warm: false,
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

    /// Whether the replicas started from states that no path led to.
    pub fn is_warm(&self) -> bool {
        self.is_warm
    }

    pub fn quota(&self) -> usize {
        self.quota
    }

    fn replicas(&self) -> usize {
        self.survey.replicas()
    }

    /// Starts again around the rate equations' attractor, `wide` if for an early fit. Says whether
    /// it could.
    pub fn warm_up(
        &mut self,
        problem: &Problem,
        graph: &mut Graph,
        budget: &mut Budget,
        wide: bool,
    ) -> Result<bool> {
        let draw = problem.kinetics.as_ref().map_or(0.0, |kinetics| kinetics.draw_cost());
        self.look_around(problem, graph, budget, SECOND);
        let mut count = if wide && !self.knows_other_modes() { WIDE } else { self.replicas() };
        while count > NARROW
            && count as f64 * (draw + self.survey.length as f64 * self.survey.event_cost)
                > WIDE_ROUND
        {
            count /= 2;
        }
        budget.spend_time(count as f64 * draw);
        let seed = self.seed.child(usize::MAX - 1);
        let mut starts = starts::warm(problem, graph, count, seed);
        if let Some(starts) = &mut starts {
            problem.watch.log("The paths are slow to settle, so they start again around the attractor of the rate equations.");
            if wide {
                let stream = &mut seed.child(2).stream();
                self.survey.guide =
                    Guide::new(problem, graph, &self.survey.parts, (starts, stream));
            }
        }
        self.restart(problem, graph, budget, starts)
    }

    /// If so, only a pilot that settles can say whether they matter.
    pub fn knows_other_modes(&self) -> bool {
        self.other_modes.as_ref().is_some_and(|modes| !modes.is_empty())
    }

    /// Solves the closed parts within an `allowance`, and looks for other attractors of the rest.
    /// It does so only once. Says whether there is a closed part.
    pub fn look_around(
        &mut self,
        problem: &Problem,
        graph: &mut Graph,
        budget: &mut Budget,
        allowance: f64,
    ) -> bool {
        if self.other_modes.is_none() && problem.closed.is_none() {
            let parts =
                Part::find(problem, graph, &self.survey, (Closure::Closed, allowance), budget);
            for part in &parts {
                problem.watch.log(format!(
                    "No other species steers {}, so a truncation gives that part's distribution.",
                    part.name()
                ));
            }
            self.survey.parts = parts;
            self.other_modes =
                Some(starts::other_modes(problem, &self.survey.parts_species(), budget));
        }
        !self.survey.parts.is_empty()
    }

    /// What a run will lack of each part's law, and of the places where scouts stayed.
    pub fn outlook(
        &self,
        problem: &Problem,
        graph: &mut Graph,
        budget: &mut Budget,
        coverage: &Coverage,
    ) -> Outlook {
        let (survey, mut outlook) = (&self.survey, Outlook::default());
        let allowance = (Closure::Open, self.spent.max(MOMENT) / PARTS as f64);
        let open = Part::find(problem, graph, survey, allowance, budget);
        for part in survey.parts.iter().chain(&open) {
            outlook.add_part(problem, graph, (self, part), coverage, budget);
        }
        let stays = self.scouts.iter().flat_map(|scouts| &scouts.stays);
        stays.for_each(|stay| outlook.add_stay(survey, stay));
        outlook
    }

    pub(super) fn engine(&self) -> &Engine {
        &self.engine
    }

    /// Starts again with the replicas shifted, and their spread stretched.
    pub fn relocate(
        &mut self,
        problem: &Problem,
        graph: &mut Graph,
        budget: &mut Budget,
        change: (&[(usize, f64)], f64),
    ) -> Result<bool> {
        let starts =
            starts::moved(problem, graph, &self.survey, change, self.seed.child(usize::MAX - 1));
        self.restart(problem, graph, budget, starts)
    }

    /// Starts again from the given states, if there are any. Says whether there are.
    pub fn restart(
        &mut self,
        problem: &Problem,
        graph: &mut Graph,
        budget: &mut Budget,
        starts: Option<Vec<Vec<f64>>>,
    ) -> Result<bool> {
        let Some(starts) = starts else { return Ok(false) };
        self.is_warm = true;
        (self.scouts, self.survey.steps, self.survey.states) = (None, 0, starts);
        let size = (self.replicas(), self.affordable(budget, self.survey.length));
        self.round(problem, graph, budget, size)?;
        Ok(true)
    }

    /// The replicas in a round twice as long as the last.
    fn next_replicas(&self, problem: &Problem) -> usize {
        let relaxation = problem.kinetics.as_ref().map_or(0.0, |found| found.relaxation_events());
        let follow = self.survey.guide.time_to_follow;
        let relaxation = follow.map_or(relaxation, |time| time / self.survey.step_time);
        let to_relax = NARROW as f64 * relaxation * self.survey.event_cost;
        let dear =
            self.survey.cost_of(2 * self.survey.length) > WIDE_ROUND.max(WIDE_SHARE * to_relax);
        let narrows = dear && self.survey.unsettled.is_some() && self.replicas() > NARROW;
        self.replicas() / if narrows { 2 } else { 1 }
    }

    /// Rough nanoseconds for the fewest replicas to take this many steps each.
    pub fn cost_to_run(&self, steps: f64) -> f64 {
        steps * self.replicas().min(NARROW) as f64 * self.survey.event_cost
    }

    /// Whether another round is worth its price.
    pub fn may_go_on(&self, problem: &Problem, budget: &Budget) -> bool {
        let survey = &self.survey;
        let cost =
            (2 * survey.length) as f64 * self.next_replicas(problem) as f64 * survey.event_cost;
        let left = budget.time(survey.event_cost);
        let share = match survey.unsettled {
            Some(_) if survey.is_mixing() => MIXING_SHARE,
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
        if !long
            || !self.survey.is_settled()
            || self.replicas() >= MOST_GROUPS * self.engine.width()
        {
            return self.double(problem, graph, budget);
        }
        self.round(problem, graph, budget, (2 * self.replicas(), self.survey.length))
    }

    /// Whether scouts find a slow switch that no replica of an unsettled round has thrown.
    pub fn finds_hidden_switch(
        &self,
        problem: &Problem,
        graph: &mut Graph,
        budget: &mut Budget,
    ) -> bool {
        hidden_switch(problem, graph, &self.engine, &self.survey, budget)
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
        budget.spend(events, self.survey.event_cost);
        self.spent += events * self.survey.event_cost;
        self.ask_for((events * self.survey.event_cost / WORK_PER_STATE).min(LARGEST_QUOTA) as usize);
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
        let survey = &mut self.survey;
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
        survey.judge(problem, graph, &by_event);
        if survey.unsettled.is_none() {
            self.find_strays(problem, graph, budget);
        }
        watch.log(format!(
            "The pilot ran {replicas} paths for {length} firings each. {}",
            self.survey.summary(problem)
        ));
        self.break_step(problem, budget)
    }

    /// Looks for modes that a settled round has missed.
    fn find_strays(&mut self, problem: &Problem, graph: &mut Graph, budget: &mut Budget) {
        self.look_around(problem, graph, budget, MOMENT);
        let survey = &mut self.survey;
        let scouts = self.scouts.get_or_insert_with(|| {
            let attractors = self.other_modes.iter().flatten().map(Vec::as_slice);
            let leads: Vec<&[f64]> = problem.fixed_point().into_iter().chain(attractors).collect();
            Scouts::send(problem, graph, &self.engine, (survey, &leads), budget)
        });
        let hidden = survey.parts.iter().filter_map(|part| part.hidden_mode(survey));
        let hidden: Vec<Vec<f64>> = hidden.collect();
        survey.strays = [hidden, scouts.strays(&problem.watch, survey, budget)].concat();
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
