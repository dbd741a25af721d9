//! The exact SSA: two kernels behind one interface.
//!
//! A kernel takes a group of replicas through the same number of events each. It tells an
//! [`Observer`] of the state that a replica holds when its clock passes an alarm.

mod alias;
mod cost;
mod lanes;
mod leaps;
mod random;
mod rejection;
#[cfg(test)]
mod tests;
mod timed;
mod vectors;

use std::sync::Arc;

pub use leaps::Dice;
pub use random::{Seed, Stream};
pub use timed::{Patience, Simulator, aftermath};

use crate::expr::{Graph, Lanes, Node};
use crate::network::Network;
use crate::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Holding {
    /// Exponential waiting times, for time courses.
    Drawn,
    /// The mean waiting time, which leaves stationary means as they are and costs no draw.
    /// A replica in which nothing can fire holds for `idle` at each step.
    Mean { idle: f64 },
}

/// The derivative of one law by one parameter.
#[derive(Clone, Copy, Debug)]
pub struct Slope {
    pub reaction: usize,
    /// The parameter's place among the scores.
    pub score: usize,
    pub node: Node,
}

impl Slope {
    /// The derivative of the law's logarithm, which is what a firing adds to the score.
    fn of_logarithm(&self, graph: &mut Graph, network: &Network) -> Node {
        let law = network.reactions[self.reaction].law;
        match (graph.factor(self.node), graph.factor(law)) {
            (a, b) if a.factors == b.factors => graph.constant(a.scale / b.scale),
            _ => graph.div(self.node, law),
        }
    }
}

/// What to simulate.
#[derive(Clone, Copy)]
pub struct Job<'a> {
    pub network: &'a Network,
    pub holding: Holding,
    /// Functions to integrate over time, if the kernel can do so cheaply.
    pub integrands: &'a [Node],
    /// A score is the derivative of the path's log-likelihood by a parameter.
    pub scores: usize,
    pub slopes: &'a [Slope],
}

impl<'a> Job<'a> {
    pub fn new(network: &'a Network, holding: Holding) -> Self {
        Self { network, holding, integrands: &[], scores: 0, slopes: &[] }
    }

    /// The laws that a kernel evaluates: one for each reaction, or if coupled two for each three.
    fn laws(&self) -> Vec<Node> {
        if self.network.sides.is_empty() {
            self.network.laws()
        } else {
            self.network.sides.concat()
        }
    }
}

/// The error for a state in which [`Job::laws`] have these rates.
fn propensity_fault(network: &Network, mut rates: Vec<f64>, state: &[f64]) -> Error {
    if !network.sides.is_empty() {
        rates = rates.chunks_exact(2).flat_map(|sides| [0.0, sides[0], sides[1]]).collect();
    }
    network.propensity_fault(&rates, state)
}

/// The counts of one replica, followed by its scores.
#[derive(Clone, Copy)]
pub enum State<'a> {
    Lane(&'a [Lanes], usize),
    Row(&'a [f64]),
}

impl State<'_> {
    #[inline(always)]
    pub fn for_each(self, mut visit: impl FnMut(usize, f64)) {
        match self {
            Self::Lane(registers, lane) => {
                registers.iter().enumerate().for_each(|(i, r)| visit(i, r.0[lane]))
            }
            Self::Row(values) => values.iter().enumerate().for_each(|(i, &value)| visit(i, value)),
        }
    }

    pub fn append_to(self, values: &mut Vec<f64>) {
        match self {
            Self::Lane(registers, lane) => values.extend(registers.iter().map(|r| r.0[lane])),
            Self::Row(row) => values.extend_from_slice(row),
        }
    }

    pub fn to_vec(self) -> Vec<f64> {
        let mut values = Vec::new();
        self.append_to(&mut values);
        values
    }
}

pub trait Observer {
    /// The replica held `state` from before `alarm` until `clock`. Returns its next alarm; under
    /// [`Holding::Drawn`], an infinite one stops the replica.
    fn ring(&mut self, replica: usize, alarm: f64, clock: f64, state: State) -> f64;
}

pub trait Kernel: Send + Sync {
    /// Returns the number of events, which is less than `steps` for each replica if some are idle.
    fn advance(&mut self, steps: u64, observer: &mut dyn Observer) -> Result<u64>;

    /// Sets a replica's alarm, and its clock and integrals to zero.
    fn wind(&mut self, replica: usize, alarm: f64);

    fn clock(&self, replica: usize) -> f64;

    /// Only where [`Engine::integrates`].
    fn integral(&self, _replica: usize, _integrand: usize) -> f64 {
        f64::NAN
    }

    fn state(&self, replica: usize) -> State<'_>;
}

/// The arguments of [`Kernel::advance`], on their way to code for one instruction set.
struct Advance<'a, G>(&'a mut G, u64, &'a mut dyn Observer);

/// Where a replica starts, and its random stream.
pub type Start<'a> = (&'a [f64], Seed);

/// An environment variable that overrides the choice of kernel, for benchmarks and tests. While it
/// is set, a kernel's name also gives its expected cost.
const FORCED_KERNEL: &str = "SHADOWSSA_KERNEL";

/// A job compiled for one kernel.
#[derive(Clone)]
pub enum Engine {
    Lanes(Arc<lanes::Program>),
    Rejection(Arc<rejection::Program>),
}

impl Engine {
    /// Takes the kernel with the cheaper event. Groups may be made for any number of replicas,
    /// but the choice and the cost are for this many.
    pub fn new(graph: &mut Graph, job: Job, replicas: usize) -> Self {
        match std::env::var(FORCED_KERNEL).as_deref() {
            Ok("lanes") => return Self::lanes(graph, job, replicas),
            Ok("rejection") => return Self::rejection(graph, job),
            _ => {}
        }
        let rejection = Self::rejection(graph, job);
        let cost = rejection.event_cost();
        let could_win = lanes::Program::least_cost(job.network, replicas) <= cost;
        let lanes = could_win.then(|| Self::lanes(graph, job, replicas));
        lanes.filter(|lanes| lanes.event_cost() <= cost).unwrap_or(rejection)
    }

    pub fn lanes(graph: &mut Graph, job: Job, replicas: usize) -> Self {
        Self::Lanes(Arc::new(lanes::Program::new(graph, job, replicas)))
    }

    pub fn rejection(graph: &mut Graph, job: Job) -> Self {
        Self::Rejection(Arc::new(rejection::Program::new(graph, job)))
    }

    /// The most replicas in a group.
    pub fn width(&self) -> usize {
        match self {
            Self::Lanes(program) => program.width,
            Self::Rejection(_) => rejection::WIDTH,
        }
    }

    /// The size of the groups in which so many workers are soonest through with so many replicas. A
    /// replica's path is the same in a group of any size.
    pub fn group_size(&self, replicas: usize, workers: usize) -> usize {
        let turns = |size: usize| replicas.div_ceil(size).div_ceil(workers) as f64;
        match self {
            Self::Lanes(_) => {
                let sizes = lanes::WIDTHS.iter().rev().filter(|pair| pair.0 <= self.width());
                let times = sizes.map(|&(size, step)| (size, step * turns(size)));
                times.min_by(|a, b| a.1.total_cmp(&b.1)).map_or(1, |pair| pair.0)
            }
            Self::Rejection(_) => (replicas / workers).clamp(1, self.width()),
        }
    }

    /// Rough nanoseconds per event.
    pub fn event_cost(&self) -> f64 {
        match self {
            Self::Lanes(program) => program.cost,
            Self::Rejection(program) => program.cost,
        }
    }

    /// The same when so many replicas run, which may leave lanes empty.
    pub fn cost_among(&self, replicas: usize) -> f64 {
        match self {
            Self::Lanes(program) => program.cost_among(replicas),
            Self::Rejection(program) => program.cost,
        }
    }

    /// Whether [`Kernel::integral`] has the job's integrands.
    pub fn integrates(&self) -> bool {
        matches!(self, Self::Lanes(program) if program.integrates())
    }

    /// Steps of a group that take about a millisecond, after which a run should look up.
    pub fn stride(&self) -> u64 {
        (1e6 / (self.event_cost() * self.width() as f64)).clamp(1.0, 4096.0) as u64
    }

    pub fn name(&self) -> String {
        let name = match self {
            Self::Lanes(_) => format!("lanes ({})", crate::expr::instruction_set()),
            Self::Rejection(_) => "rejection".into(),
        };
        match std::env::var_os(FORCED_KERNEL) {
            Some(_) => format!("{name}, {:.1} ns an event", self.event_cost()),
            None => name,
        }
    }

    pub fn group(&self, starts: &[Start]) -> Result<Box<dyn Kernel>> {
        Ok(match self {
            Self::Lanes(program) => {
                Box::new(lanes::Group::new(Arc::clone(program), pulp::Arch::new(), starts))
            }
            Self::Rejection(program) => {
                Box::new(rejection::Group::new(Arc::clone(program), pulp::Arch::new(), starts)?)
            }
        })
    }
}
