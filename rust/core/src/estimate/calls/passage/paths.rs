//! Plain paths from the initial state, each until it is in the goal or can no longer get there.
//!
//! They hold each state for its mean time, which leaves the mean of a passage as it is.

use rustc_hash::FxHashMap;

use crate::Result;
use crate::estimate::problem::{Budget, Problem, Purpose};
use crate::estimate::survey::Group;
use crate::expr::{Graph, LANES, Node, Tape};
use crate::network::Network;
use crate::shadow::Bounds;
use crate::sim::{Engine, Holding, Job, Seed};
use crate::stats::{RULE_OF_THREE, Statistic};
use crate::tasks;

/// Paths are looked at after this many steps, and then each time that they have gone a quarter further.
const FIRST_STEPS: f64 = 16.0;
/// What that look costs for a path, in rough nanoseconds.
const LOOK: f64 = 200.0;
const GLIMPSES: usize = 256;

/// Tells the states from which no firing can change whether the goal holds.
pub struct DeadEnds {
    network: Network,
    read: Vec<usize>,
    /// Only small counts decide whether a rate is zero, so states that agree in those are checked
    /// once.
    known: FxHashMap<Vec<u8>, bool>,
}

impl DeadEnds {
    pub fn new(graph: &Graph, network: Network, goal: Node) -> Self {
        Self { network, read: graph.inputs_of(&[goal]), known: FxHashMap::default() }
    }

    pub fn hold(&mut self, graph: &mut Graph, state: &[f64]) -> bool {
        let pattern = state.iter().map(|&count| count.min(2.0) as u8).collect();
        *self.known.entry(pattern).or_insert_with(|| {
            let frozen = self.network.frozen(graph, state);
            self.read.iter().all(|species| frozen.contains(species))
        })
    }
}

/// A state that paths may come to on their way, and from which they take longer than usual.
pub struct Detour {
    pub state: Vec<f64>,
    /// The most chance that a path comes there.
    pub chance: f64,
    /// The mean time from there to the goal. That from a trap was too long to measure.
    pub time: f64,
    pub is_trap: bool,
}

pub struct Paths {
    pub engine: Engine,
    /// The goal, and the total rate.
    tape: Tape,
    /// The dead ends, if some are known.
    pub dead_ends: Option<DeadEnds>,
    seed: Seed,
    /// The states of those that are still running, their times so far, and their steps.
    pub running: Vec<Vec<f64>>,
    pub clocks: Vec<f64>,
    steps: f64,
    /// The times of those that got there, and the number that never will.
    pub times: Vec<f64>,
    pub dead: usize,
    /// A box around the states that were looked at.
    pub seen: Bounds,
    /// A few of those states.
    pub glimpses: Vec<Vec<f64>>,
    pub detours: Vec<Detour>,
    /// In rough nanoseconds.
    pub spent: f64,
}

impl Paths {
    /// The problem's network must stand still in the goal.
    pub fn new(
        problem: &Problem,
        graph: &mut Graph,
        goal: Node,
        dead_ends: Option<DeadEnds>,
    ) -> Self {
        let network = &problem.network;
        let total = graph.weighted_sum(network.laws().into_iter().map(|law| (1.0, law)));
        Self {
            engine: Engine::new(graph, Job::new(network, Holding::Mean { idle: 0.0 }), LANES),
            tape: network.tape(graph, &[goal, total]),
            dead_ends,
            seed: problem.seed(Purpose::Run),
            running: Vec::new(),
            clocks: Vec::new(),
            steps: 0.0,
            times: Vec::new(),
            dead: 0,
            seen: Bounds(problem.initial_state.iter().map(|&count| (count, count)).collect()),
            glimpses: vec![problem.initial_state.clone()],
            detours: Vec::new(),
            spent: 0.0,
        }
    }

    pub fn launch(&mut self, start: &[f64], count: usize) {
        (self.running, self.clocks) = (vec![start.to_vec(); count], vec![0.0; count]);
        self.steps = 0.0;
    }

    pub fn ended(&self) -> usize {
        self.times.len() + self.dead
    }

    /// Runs until all have ended, or an `allowance` of rough nanoseconds is spent.
    pub fn run(
        &mut self,
        problem: &Problem,
        graph: &mut Graph,
        budget: &mut Budget,
        allowance: f64,
    ) -> Result<()> {
        let (watch, cost, limit) =
            (&problem.watch, self.engine.event_cost(), self.spent + allowance);
        while !self.running.is_empty() && self.spent < limit && !watch.halted() {
            let count = self.running.len();
            // A few paths cost as much as a full group.
            let paid = count.next_multiple_of(self.engine.width()) as f64;
            let steps = (self.steps / 4.0)
                .min((limit - self.spent) / (paid * cost))
                .max(FIRST_STEPS)
                .floor();
            self.seed = self.seed.child(usize::MAX);
            watch.expect(steps * count as f64);
            let groups = tasks::each(Group::cuts(&self.engine, 0..count, count), |members| {
                let mut group = Group::new(&self.engine, &self.running, members, self.seed)?;
                let times = watch.heed(group.skip(watch, steps as u64))?;
                Ok(group.states(problem.initial_state.len()).zip(times).collect::<Vec<_>>())
            });
            let ends = groups.into_iter().collect::<Result<Vec<_>>>()?.into_iter().flatten();
            let work = paid * (steps + LOOK / cost);
            budget.spend(work, cost);
            (self.spent, self.steps) = (self.spent + work * cost, self.steps + steps);

            let (clocks, mut registers) = (std::mem::take(&mut self.clocks), self.tape.registers());
            self.running.clear();
            for ((state, time), clock) in ends.zip(clocks) {
                let values: Vec<f64> = self.tape.at(&state, &mut registers).collect();
                if values[0] != 0.0 {
                    self.times.push(clock + time);
                } else if values[1] == 0.0
                    || self.dead_ends.as_mut().is_some_and(|ends| ends.hold(graph, &state))
                {
                    self.dead += 1;
                } else {
                    self.seen.take_in(&state);
                    self.running.push(state);
                    self.clocks.push(clock + time);
                }
            }
            let room = GLIMPSES.saturating_sub(self.glimpses.len()).min(4);
            self.glimpses.extend(self.running.iter().take(room).cloned());
        }
        Ok(())
    }

    /// Over the paths that got there, and those that are still running at their times so far. By the
    /// rule of three, up to three paths' worth of each detour may be missing.
    pub fn mean(&self) -> Statistic {
        let mean = Statistic::of_draws(&[&self.times[..], &self.clocks].concat());
        let (usual, unseen) = (mean.value, RULE_OF_THREE / self.times.len() as f64);
        let missing =
            self.detours.iter().map(|of| of.chance.min(unseen) * (of.time - usual).max(0.0));
        mean.with_shrinking(missing.sum())
    }
}
