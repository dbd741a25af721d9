//! Time courses of networks in which the time may matter.
//!
//! Where it only switches things at fixed moments, the kernels run from each to the next. All else
//! takes a slower path, one replica at a time.

mod aftermath;
mod epochs;
mod thinning;

use std::sync::Arc;

use rustc_hash::FxHashMap;

pub use aftermath::{Patience, aftermath};

use super::leaps::PathLeaps;
use super::{Engine, Holding, Job, Kernel, Seed, Start};
use crate::Result;
use crate::expr::Graph;
use crate::network::{Agenda, Jumps, Network};

/// A moment of an [`Agenda`], with the events that can fire at it.
struct Stop {
    time: f64,
    jumps: Arc<Jumps>,
}

impl Stop {
    /// None if halted.
    fn all(graph: &mut Graph, agenda: &Agenda, halt: &dyn Fn() -> bool) -> Option<Vec<Self>> {
        let mut compiled = FxHashMap::default();
        let stops = agenda.moments.iter().map(|moment| {
            let jumps = compiled.entry(&moment.due).or_insert_with(|| {
                let events = agenda.events_at(moment).into_iter().map(|entry| entry.0.clone());
                Arc::new(Jumps::new(graph, &agenda.standing.with_events_only(events.collect())))
            });
            (!halt()).then(|| Self { time: moment.time, jumps: Arc::clone(jumps) })
        });
        stops.collect()
    }

    fn fire(&self, state: &mut [f64], seed: Seed) -> Result<()> {
        let mut leaps = PathLeaps::new(&self.jumps, seed);
        let mut jump = leaps.jump(&self.jumps, state);
        jump.arrive(self.time)?;
        jump.counts().for_each(|(species, count)| state[species] = count);
        Ok(())
    }
}

pub enum Simulator {
    Timeless(Engine),
    Epochs(Arc<epochs::Program>),
    Thinning(Arc<thinning::Program>),
}

impl Simulator {
    /// None if `halt` says to stop before it is ready.
    pub fn new(
        graph: &mut Graph,
        network: &Network,
        replicas: usize,
        halt: &dyn Fn() -> bool,
    ) -> Option<Self> {
        if network.events.is_empty() && !(graph.has_time() && graph.reads_time(&network.nodes())) {
            let job = Job::new(network, Holding::Drawn);
            return Some(Self::Timeless(Engine::new(graph, job, replicas)));
        }
        let agenda = Agenda::new(graph, network, (&[], &[]), halt)?;
        let stops = Stop::all(graph, &agenda, halt)?;
        Some(match epochs::engines(graph, &agenda, replicas, halt) {
            Some(engines) => Self::Epochs(Arc::new(epochs::Program { stops, engines })),
            None if halt() => return None,
            None => Self::Thinning(Arc::new(thinning::Program::new(graph, agenda.standing, stops))),
        })
    }

    fn engine(&self) -> Option<&Engine> {
        match self {
            Self::Timeless(engine) => Some(engine),
            Self::Epochs(program) => program.engines.first(),
            Self::Thinning(_) => None,
        }
    }

    /// The most replicas in a group.
    pub fn width(&self) -> usize {
        self.engine().map_or(1, Engine::width)
    }

    /// Rough nanoseconds per event.
    pub fn event_cost(&self) -> f64 {
        self.engine().map_or(thinning::EVENT_COST, Engine::event_cost)
    }

    /// Steps of a group after which a run should look up.
    pub fn stride(&self) -> u64 {
        self.engine().map_or(thinning::STRIDE, Engine::stride)
    }

    pub fn name(&self) -> String {
        self.engine().map_or("thinning".into(), Engine::name)
    }

    /// Its clocks may be wound once only, before the first step.
    pub fn group(&self, starts: &[Start]) -> Result<Box<dyn Kernel>> {
        Ok(match self {
            Self::Timeless(engine) => engine.group(starts)?,
            Self::Epochs(program) => Box::new(epochs::Group::new(Arc::clone(program), starts)?),
            Self::Thinning(program) => {
                Box::new(thinning::Path::new(Arc::clone(program), starts[0])?)
            }
        })
    }
}
