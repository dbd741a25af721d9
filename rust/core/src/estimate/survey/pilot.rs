//! The pilot: rounds of doubling length, until one looks stationary and well mixed.
//!
//! Its earlier rounds are the burn-in. Its last gives the relaxation time, the states to fit a
//! shadow function on, and the states that the run starts from.

use rayon::prelude::*;

use super::group::Group;
use super::round::Round;
use super::scouts::Scouts;
use super::{PARTS, Survey};
use crate::error::{Error, Result};
use crate::estimate::cost::SECOND;
use crate::estimate::problem::{Budget, Problem, Purpose};
use crate::expr::{Graph, LANES};
use crate::shadow::Sample;
use crate::sim::{Engine, Job};

/// In relaxation times: so long that a copy of a replica is independent for nearly all of it.
const LONG_ROUND: f64 = 30.0;
const MOST_GROUPS: usize = 64;

/// Draws samples, and keeps the [`Survey`] of the last that it drew.
pub struct Pilot {
    engine: Engine,
    groups: Vec<Group>,
    scouts: Option<Scouts>,
    /// The number of states that a round aims to sample.
    quota: usize,
    survey: Survey,
}

impl Pilot {
    pub fn start(problem: &Problem, graph: &mut Graph, budget: &mut Budget) -> Result<Self> {
        problem.watch.enter("pilot");
        let engine = Engine::new(graph, Job::new(&problem.network, problem.holding), LANES);
        let (starts, replicas) = ([problem.initial_state.clone()], 2 * engine.width());
        let affordable = budget.events(engine.event_cost()) / (4 * replicas) as f64;
        let mut pilot = Self {
            groups: Group::spawn(&engine, &starts, 0..replicas, problem.seed(Purpose::Pilot))?,
            survey: Survey::blank(problem, engine.event_cost(), replicas),
            engine,
            scouts: None,
            quota: 1 << 14,
        };
        let length = (4 * problem.network.reactions.len() as u64).max(512).min(affordable as u64);
        pilot.round(problem, graph, budget, length.max(PARTS as u64))?;
        Ok(pilot)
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

    /// Has later rounds sample at least this many states.
    pub fn ask_for(&mut self, states: usize) {
        self.quota = self.quota.max(states);
    }

    fn replicas(&self) -> usize {
        self.groups.iter().map(|group| group.size).sum()
    }

    /// Whether another round is worth its price.
    pub fn may_go_on(&self, problem: &Problem, budget: &Budget) -> bool {
        let (cost, event_cost) =
            (self.survey.cost_of(2 * self.survey.length), self.engine.event_cost());
        let left = budget.events(event_cost) * event_cost;
        // A round that has not begun to mix needs many more doublings, and so would the run.
        let share =
            if self.survey.unsettled.is_some() && self.survey.unmixed < 0.9 { 0.25 } else { 0.03 };
        let fixed_run = self.survey.fixed_run_cost(problem).unwrap_or(f64::INFINITY);
        let allowance =
            (share * left).max((0.25 * left).min(0.5 * SECOND)).min(fixed_run.max(2.0 * SECOND));
        let late = !self.survey.is_settled() && problem.watch.is_past(0.3);
        cost <= allowance && !late && !problem.watch.halted()
    }

    pub fn double(
        &mut self,
        problem: &Problem,
        graph: &mut Graph,
        budget: &mut Budget,
    ) -> Result<()> {
        self.round(problem, graph, budget, 2 * self.survey.length)
    }

    /// Twice the states to fit on. Once rounds are long, more replicas do as well, on more cores.
    pub fn enlarge(
        &mut self,
        problem: &Problem,
        graph: &mut Graph,
        budget: &mut Budget,
    ) -> Result<()> {
        let long = self.survey.length as f64 > LONG_ROUND * self.survey.relaxation;
        if !long || !self.survey.is_settled() || self.groups.len() >= MOST_GROUPS {
            return self.double(problem, graph, budget);
        }
        let (new, seed) = (self.replicas()..2 * self.replicas(), problem.seed(Purpose::Pilot));
        self.groups.extend(Group::spawn(&self.engine, &self.survey.states, new, seed)?);
        self.round(problem, graph, budget, self.survey.length)
    }

    fn round(
        &mut self,
        problem: &Problem,
        graph: &mut Graph,
        budget: &mut Budget,
        length: u64,
    ) -> Result<()> {
        let (watch, species) = (&problem.watch, problem.network.species.len());
        let events = length as f64 * self.replicas() as f64;
        watch.expect(events);
        budget.spend(events, self.engine.event_cost());
        let quota = self.quota.min((1 << 22) / species).max(1024);
        let round = Round {
            length,
            gap: events / quota as f64,
            step_time: self.survey.step_time,
            first: self.survey.steps == 0,
        };
        let parts =
            self.groups.par_iter_mut().map(|group| watch.heed(round.run(watch, group, species)));
        let Some(parts) = parts.collect::<Result<Option<Vec<_>>>>()? else { return Ok(()) };
        let (mut sample, mut snapshots, mut time) =
            (Sample::new(species), Sample::new(species), 0.0);
        for part in parts {
            sample.append(part.0);
            snapshots.append(part.1);
            time += part.2;
        }
        self.survey.sample = if sample.len() > 0 { sample } else { snapshots.clone() };
        (self.survey.length, self.survey.steps, self.survey.step_time) =
            (length, self.survey.steps + length, time / events);
        self.survey.states = self.groups.iter().flat_map(|group| group.states(species)).collect();
        if let Some((output, state)) = self.survey.sample.first_not_finite(graph, &problem.outputs)
        {
            let state =
                problem.network.describe(state, &graph.inputs_of(&[problem.outputs[output]]));
            return Err(Error::Simulation(format!(
                "output {} is not finite in the state {state}",
                problem.names[output]
            )));
        }
        self.survey.judge(problem, graph, &snapshots);
        if self.survey.unsettled.is_none() {
            if self.scouts.is_none() {
                self.scouts =
                    Some(Scouts::send(problem, graph, &self.engine, &self.survey, budget));
            }
            let ranges = self.survey.sample.ranges();
            self.survey.strays = self
                .scouts
                .as_mut()
                .map_or(Vec::new(), |scouts| scouts.strays(watch, &ranges, length, budget));
        }
        Ok(())
    }
}
