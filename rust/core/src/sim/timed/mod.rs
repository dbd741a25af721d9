//! Time courses of networks in which the time may matter.
//!
//! Where it only switches things at fixed moments, the kernels run from each to the next. All else
//! takes a slower path, one replica at a time.

mod epochs;
mod thinning;

use std::sync::Arc;

use super::{Engine, Holding, Job, Kernel, Start};
use crate::Result;
use crate::expr::Graph;
use crate::network::Network;

pub enum Simulator {
    Timeless(Engine),
    Epochs(Arc<epochs::Program>),
    Thinning(Arc<thinning::Program>),
}

impl Simulator {
    pub fn new(graph: &mut Graph, network: &Network, replicas: usize) -> Self {
        if network.events.is_empty() && !(graph.has_time() && graph.reads_time(&network.nodes())) {
            return Self::Timeless(Engine::new(graph, Job::new(network, Holding::Drawn), replicas));
        }
        match epochs::Program::new(graph, network, replicas) {
            Some(program) => Self::Epochs(Arc::new(program)),
            None => Self::Thinning(Arc::new(thinning::Program::new(graph, network))),
        }
    }

    fn engine(&self) -> Option<&Engine> {
        match self {
            Self::Timeless(engine) => Some(engine),
            Self::Epochs(program) => Some(program.first_engine()),
            Self::Thinning(_) => None,
        }
    }

    /// The most replicas in a group.
    pub fn width(&self) -> usize {
        self.engine().map_or(1, Engine::width)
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
