//! Takes many states on by one span of model time, or by one firing of a chosen reaction.

use crate::Result;
use crate::estimate::problem::Watch;
use crate::expr::{Graph, LANES};
use crate::network::Network;
use crate::sim::{Engine, Holding, Job, Observer, Seed, State};
use crate::tasks;

/// Rough nanoseconds to start a path, to read its end and to sort it: in all, and for a species.
const START: f64 = 150.0;
const START_OF_A_SPECIES: f64 = 10.0;
/// Lanes wait for the path with the most firings, so an event costs this many times more.
const IDLE_LANES: f64 = 1.7;

/// Writes each replica's state over its start when its time is up, and stops it.
struct Ends<'a> {
    states: &'a mut [f64],
    species: usize,
    running: usize,
}

impl Observer for Ends<'_> {
    fn ring(&mut self, replica: usize, _: f64, _: f64, state: State) -> f64 {
        state.for_each(|species, count| self.states[replica * self.species + species] = count);
        self.running -= 1;
        f64::INFINITY
    }
}

pub struct Walk {
    pub engine: Engine,
    pub species: usize,
}

impl Walk {
    pub fn new(graph: &mut Graph, network: &Network) -> Self {
        let engine = Engine::new(graph, Job::new(network, Holding::Drawn), LANES);
        Self { engine, species: network.species.len() }
    }

    /// For [`fire`](Self::fire), with the reaction's bursts and the events that it sets off.
    pub fn of_reaction(graph: &mut Graph, network: &Network, reaction: usize) -> Self {
        let alone =
            Network { reactions: vec![network.reactions[reaction].clone()], ..network.clone() };
        let engine = Engine::new(graph, Job::new(&alone, Holding::Mean { idle: 0.0 }), LANES);
        Self { engine, species: network.species.len() }
    }

    /// Rough nanoseconds per event.
    pub fn event_cost(&self) -> f64 {
        let is_lanes = matches!(self.engine, Engine::Lanes(_));
        self.engine.event_cost() * if is_lanes { IDLE_LANES } else { 1.0 }
    }

    /// What a path costs beside its firings, in events.
    pub fn overhead(&self) -> f64 {
        (START + START_OF_A_SPECIES * self.species as f64) / self.event_cost()
    }

    /// Takes the `states`, which lie end to end, on by `time`. Gives the work in events, which is
    /// infinite if it was halted or would have been far over `most`.
    pub fn advance(
        &self,
        watch: &Watch,
        states: &mut [f64],
        (time, most): (f64, f64),
        seed: Seed,
    ) -> Result<f64> {
        let (species, width) = (self.species, self.engine.width());
        let paths = (states.len() / species) as f64;
        // One path may take many times its share.
        let most_steps = most / paths.sqrt();
        let groups =
            tasks::each(states.chunks_mut(width * species).enumerate(), |(group, states)| {
                let starts = states.chunks_exact(species).zip(group * width..);
                let starts: Vec<_> =
                    starts.map(|(state, path)| (state, seed.child(path))).collect();
                let (mut kernel, running) = (self.engine.group(&starts)?, starts.len());
                (0..running).for_each(|replica| kernel.wind(replica, time));
                let (mut ends, mut events, mut steps) = (Ends { states, species, running }, 0, 0);
                while ends.running > 0 && (steps as f64) < most_steps && !watch.halted() {
                    events += kernel.advance(self.engine.stride(), &mut ends)?;
                    steps += self.engine.stride();
                }
                watch.count(events);
                Ok(if ends.running > 0 { f64::INFINITY } else { events as f64 })
            });
        Ok(groups.into_iter().sum::<Result<f64>>()? + paths * self.overhead())
    }

    /// Takes each of the `states` on by one step.
    pub fn fire(&self, states: &mut [f64], seed: Seed) -> Result<()> {
        let (species, width) = (self.species, self.engine.width());
        for (group, states) in states.chunks_mut(width * species).enumerate() {
            let starts = states.chunks_exact(species).zip(group * width..);
            let starts: Vec<_> = starts.map(|(state, path)| (state, seed.child(path))).collect();
            let (mut kernel, running) = (self.engine.group(&starts)?, starts.len());
            let mut ends = Ends { states, species, running };
            kernel.advance(1, &mut ends)?;
            for replica in 0..running {
                ends.ring(replica, 0.0, 0.0, kernel.state(replica));
            }
        }
        Ok(())
    }
}
