//! The pilot: rounds of doubling length, until one looks stationary and well mixed.
//!
//! Its earlier rounds are the burn-in. Its last gives the relaxation time, the states to fit a
//! shadow function on, and the states that the run starts from.

use rayon::prelude::*;

use super::budget::{Budget, SECOND, Watch};
use super::doubt::Doubt;
use super::group::Group;
use super::scouts::Scouts;
use super::study::{Purpose, Study};
use crate::error::{Error, Result};
use crate::expr::{Graph, LANES, Node};
use crate::shadow::{Linearisation, Sample};
use crate::sim::{Engine, Job};

/// A round is judged by this many parts of each replica.
pub const PARTS: usize = 4;
const SNAPSHOTS: u64 = 64;
/// Parts count as mixed up to this share of variance between them: three relaxation times each.
const MIXED: f64 = 0.45;
/// In relaxation times: so long that a copy of a replica is independent for nearly all of it.
const LONG_ROUND: f64 = 30.0;
const MOST_GROUPS: usize = 64;

pub struct Pilot {
    pub engine: Engine,
    groups: Vec<Group>,
    /// The steps of each replica in the last round, and in all of them.
    pub length: u64,
    pub steps: u64,
    /// From the last round, weighted by time.
    pub sample: Sample,
    /// The mean model time of a step.
    pub step_time: f64,
    /// The slowest relaxation time, in steps.
    pub relaxation: f64,
    pub linearisation: Linearisation,
    /// Why the last round does not look stationary.
    pub unsettled: Option<Doubt>,
    unmixed: f64,
    scouts: Option<Scouts>,
    /// States in which scouts linger, away from everything that the pilot saw.
    pub strays: Vec<Vec<f64>>,
    /// The number of states that a round aims to sample.
    pub quota: usize,
}

impl Pilot {
    pub fn start(study: &Study, graph: &mut Graph, budget: &mut Budget) -> Result<Self> {
        study.watch.enter("pilot");
        let engine = Engine::new(graph, Job::new(&study.network, study.holding), LANES);
        let (starts, replicas) = ([study.initial_state.clone()], 2 * engine.width());
        let affordable = budget.events(engine.event_cost()) / (4 * replicas) as f64;
        let mut pilot = Self {
            groups: Group::spawn(&engine, &starts, 0..replicas, study.seed(Purpose::Pilot))?,
            engine,
            length: 0,
            steps: 0,
            sample: Sample::new(study.network.species.len()),
            step_time: 0.0,
            relaxation: 1.0,
            linearisation: Linearisation::default(),
            unsettled: None,
            unmixed: 1.0,
            scouts: None,
            strays: Vec::new(),
            quota: 1 << 14,
        };
        let length = (4 * study.network.reactions.len() as u64).max(512).min(affordable as u64);
        pilot.round(study, graph, budget, length.max(PARTS as u64))?;
        Ok(pilot)
    }

    pub fn replicas(&self) -> usize {
        self.groups.iter().map(|group| group.size).sum()
    }

    pub fn states(&self) -> Vec<Vec<f64>> {
        let species = self.sample.state(0).len();
        self.groups.iter().flat_map(|group| group.states(species)).collect()
    }

    /// Rough nanoseconds for each replica to take this many steps.
    pub fn cost_of(&self, steps: u64) -> f64 {
        steps as f64 * self.replicas() as f64 * self.engine.event_cost()
    }

    /// Rough nanoseconds for the events of a run of fixed length, if one was asked for.
    pub fn fixed_run_cost(&self, study: &Study) -> Option<f64> {
        study.options.time.map(|time| time / self.step_time * self.engine.event_cost())
    }

    /// The length of the last round in relaxation times, over all replicas.
    pub fn independent_samples(&self) -> f64 {
        self.length as f64 * self.replicas() as f64 / self.relaxation
    }

    pub fn is_settled(&self) -> bool {
        self.unsettled.is_none() && self.strays.is_empty()
    }

    /// Whether another round is worth its price.
    pub fn may_go_on(&self, study: &Study, budget: &Budget) -> bool {
        let (cost, event_cost) = (self.cost_of(2 * self.length), self.engine.event_cost());
        let left = budget.events(event_cost) * event_cost;
        // A round that has not begun to mix needs many more doublings, and so would the run.
        let share = if self.unsettled.is_some() && self.unmixed < 0.9 { 0.25 } else { 0.03 };
        let fixed_run = self.fixed_run_cost(study).unwrap_or(f64::INFINITY);
        let allowance =
            (share * left).max((0.25 * left).min(0.5 * SECOND)).min(fixed_run.max(2.0 * SECOND));
        let late = !self.is_settled() && study.watch.is_past(0.3);
        cost <= allowance && !late && !study.watch.halted()
    }

    pub fn double(&mut self, study: &Study, graph: &mut Graph, budget: &mut Budget) -> Result<()> {
        self.round(study, graph, budget, 2 * self.length)
    }

    /// Twice the states to fit on. Once rounds are long, more replicas do as well, on more cores.
    pub fn enlarge(&mut self, study: &Study, graph: &mut Graph, budget: &mut Budget) -> Result<()> {
        let long = self.length as f64 > LONG_ROUND * self.relaxation;
        if !long || !self.is_settled() || self.groups.len() >= MOST_GROUPS {
            return self.double(study, graph, budget);
        }
        let (new, seed) = (self.replicas()..2 * self.replicas(), study.seed(Purpose::Pilot));
        self.groups.extend(Group::spawn(&self.engine, &self.states(), new, seed)?);
        self.round(study, graph, budget, self.length)
    }

    fn round(
        &mut self,
        study: &Study,
        graph: &mut Graph,
        budget: &mut Budget,
        length: u64,
    ) -> Result<()> {
        let (watch, species) = (&study.watch, study.network.species.len());
        let events = length as f64 * self.replicas() as f64;
        watch.expect(events);
        budget.spend(events, self.engine.event_cost());
        let quota = self.quota.min((1 << 22) / species).max(1024);
        let plan = Round {
            length,
            gap: events / quota as f64,
            step_time: self.step_time,
            first: self.steps == 0,
        };
        let parts =
            self.groups.par_iter_mut().map(|group| watch.heed(plan.run(watch, group, species)));
        let Some(parts) = parts.collect::<Result<Option<Vec<_>>>>()? else { return Ok(()) };
        let (mut sample, mut snapshots, mut time) =
            (Sample::new(species), Sample::new(species), 0.0);
        for part in parts {
            sample.append(part.0);
            snapshots.append(part.1);
            time += part.2;
        }
        self.sample = if sample.len() > 0 { sample } else { snapshots.clone() };
        (self.length, self.steps, self.step_time) = (length, self.steps + length, time / events);
        if let Some((output, state)) = self.sample.first_not_finite(graph, &study.outputs) {
            let state = study.network.describe(state, &graph.inputs_of(&[study.outputs[output]]));
            return Err(Error::Simulation(format!(
                "output {} is not finite in the state {state}",
                study.names[output]
            )));
        }
        self.judge(study, graph, &snapshots);
        if self.unsettled.is_none() {
            if self.scouts.is_none() {
                self.scouts = Some(Scouts::send(study, graph, self, budget));
            }
            let ranges = self.sample.ranges();
            self.strays = self
                .scouts
                .as_mut()
                .map_or(Vec::new(), |scouts| scouts.strays(watch, &ranges, length, budget));
        }
        Ok(())
    }

    fn judge(&mut self, study: &Study, graph: &mut Graph, snapshots: &Sample) {
        (self.unsettled, self.unmixed, self.relaxation) = (None, 0.0, 1.0);
        let probes = study.probes(graph);
        self.examine(graph, &probes, snapshots);
        if self.unsettled.is_some() {
            return;
        }
        self.linearisation = Linearisation::new(
            graph,
            &study.network,
            &study.conservation,
            &self.sample,
            &study.outputs,
        );
        let name = || "A slow combination of species".to_owned();
        let slow: Vec<_> =
            self.linearisation.slow_variables.iter().map(|&node| (name(), node)).collect();
        self.examine(graph, &slow, snapshots);
        self.relaxation = self.relaxation.max(self.linearisation.diffusion_time / self.step_time);
        if self.unsettled.is_none() && 5.0 * self.relaxation > self.length as f64 {
            self.unsettled = Some(Doubt::Unmixed { name: name() });
        }
    }

    /// Looks at the probes by time, and by event: a burst is brief by the one and long by the
    /// other.
    fn examine(&mut self, graph: &Graph, probes: &[(String, Node)], snapshots: &Sample) {
        let nodes: Vec<Node> = probes.iter().map(|probe| probe.1).collect();
        let mut drifting = None;
        for sample in [&self.sample, snapshots] {
            let (table, columns) = sample.table(graph, &nodes, PARTS);
            for ((name, _), column) in probes.iter().zip(columns) {
                let (profile, name) = (table.profile(column), || name.clone());
                self.relaxation =
                    self.relaxation.max(self.length as f64 / PARTS as f64 / profile.relaxations());
                if profile.variance > 0.0
                    && table.drift(column).differs_from_zero(1e-3 / probes.len() as f64)
                {
                    drifting = drifting.or(Some(Doubt::Drifting { name: name() }));
                }
                if profile.unmixed > self.unmixed.max(MIXED) {
                    let stuck = profile.unmixed > 0.7;
                    self.unsettled = Some(if stuck {
                        Doubt::ReplicasDisagree { name: name() }
                    } else {
                        Doubt::Unmixed { name: name() }
                    });
                }
                self.unmixed = self.unmixed.max(profile.unmixed);
            }
        }
        self.unsettled = drifting.or(self.unsettled.take());
    }
}

struct Round {
    length: u64,
    /// The steps between samples, on average.
    gap: f64,
    /// The last round's, as a first guess.
    step_time: f64,
    first: bool,
}

impl Round {
    /// Gives the states by time, the states by event, and the model time. A halt ends any round
    /// but the first, with nothing.
    fn run(
        &self,
        watch: &Watch,
        group: &mut Group,
        species: usize,
    ) -> Result<Option<(Sample, Sample, f64)>> {
        let (mut sample, mut snapshots) = (Sample::new(species), Sample::new(species));
        let (mut done, mut time, mut step_time) = (0, 0.0, self.step_time);
        for snapshot in 0..SNAPSHOTS {
            let (first, part) = (group.first, snapshot as usize * PARTS / SNAPSHOTS as usize);
            let row = |replica: usize| (first + replica) * PARTS + part;
            let end = self.length * (snapshot + 1) / SNAPSHOTS;
            while done < end {
                if !self.first && watch.halted() {
                    return Ok(None);
                }
                let piece = (end - done).min(group.stride);
                let spacing =
                    if step_time > 0.0 { self.gap.max(1.0) * step_time } else { f64::INFINITY };
                group.sample(watch, piece, spacing, |replica, weight, state| {
                    sample.push(state, weight, row(replica))
                })?;
                time += (0..group.size).map(|replica| group.kernel.clock(replica)).sum::<f64>();
                done += piece;
                step_time = time / (done * group.size as u64) as f64;
            }
            (0..group.size)
                .for_each(|replica| snapshots.push(group.kernel.state(replica), 1.0, row(replica)));
        }
        Ok(Some((sample, snapshots, time)))
    }
}
