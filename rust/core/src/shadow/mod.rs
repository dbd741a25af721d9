//! Shadow functions: for any ĝ, `f + Qĝ` has the stationary mean of `f`, and it is constant when ĝ
//! solves Poisson's equation. A [`Solver`] finds such a ĝ, as an expression like any other.

mod approach;
mod basis;
mod beyond;
mod chain;
mod closed;
mod derivatives;
mod edge;
mod fates;
mod fit;
mod generator;
mod growth;
mod leak;
mod linear;
mod local;
mod passage;
mod peaks;
mod region;
mod response;
mod sample;
mod slow;
mod states;
mod steps;
mod successors;
mod truncation;

use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

pub use approach::{Approach, gap};
pub use basis::{Functions, MOST_FUNCTIONS};
pub use closed::Closed;
pub use edge::{Edge, ORDINARY};
pub use fit::{Fit, Regression};
pub use growth::Growth;
pub use linear::Linearisation;
pub use local::local_functions;
pub use passage::Goal;
pub use peaks::Peak;
pub use region::{Bounds, Region};
pub use response::Response;
pub use sample::{Sample, Weights};
pub use slow::SlowCoordinates;
pub use truncation::Truncated;

use crate::Result;
use crate::expr::{Graph, Node};
use crate::network::Network;

/// Says whether to wind up early.
pub type Halt<'a> = &'a (dyn Fn() -> bool + Sync);

/// Does work that cannot be stopped, such as a factorisation, on a thread that a halt leaves
/// behind.
fn unless_halted<T: Send + 'static>(
    halt: Halt,
    work: impl FnOnce() -> T + Send + 'static,
) -> Option<T> {
    let (sender, receiver) = mpsc::channel();
    if !halt() {
        std::thread::Builder::new().spawn(move || sender.send(work()).is_ok()).ok()?;
    }
    while !halt() {
        match receiver.recv_timeout(Duration::from_millis(10)) {
            Err(RecvTimeoutError::Timeout) => {}
            result => return result.ok(),
        }
    }
    None
}

#[derive(Clone, Debug)]
pub struct Solution {
    /// `f + Qĝ`.
    pub shadowed: Node,
    /// A bound on the error from rounding, and from the edge of a truncation.
    pub floor: f64,
    /// Where `shadowed` is constant on the states that it was solved on: how far off it can be
    /// in others, which a run may be too short to meet.
    pub fringe: f64,
    form: Form,
}

impl Solution {
    /// Whether a spread of this size is no more than rounding would give.
    pub fn is_flat(&self, spread: f64) -> bool {
        const FLOORS: f64 = 100.0;
        spread <= FLOORS * self.floor
    }
}

/// ĝ, as its solver holds it.
#[derive(Clone, Debug)]
enum Form {
    /// None is kept, since the mean is known.
    Constant,
    Weights(Vec<f64>),
    Table(usize),
    Polynomial(closed::Polynomial),
}

/// The derivatives by one parameter: of the laws that have one, by reaction, and of each target.
pub struct Change<'a> {
    pub laws: &'a [(usize, Node)],
    pub targets: &'a [Node],
}

pub trait Solver: Send + Sync {
    /// After a halt the solutions are valid, but may be poor.
    fn solve(&self, graph: &mut Graph, targets: &[Node], halt: Halt) -> Result<Vec<Solution>>;

    /// `scored` is its own network, with the scores of the draws.
    fn responses(
        &self,
        graph: &mut Graph,
        scored: &Network,
        solutions: &[&Solution],
    ) -> Vec<Response>;

    /// By target and then by score, the derivative of the mean as a constant, if it can give those
    /// without [`responses`](Self::responses). Floors leave out what the error of a mean adds.
    fn derivatives(
        &self,
        _: &mut Graph,
        _scored: &Network,
        _: (&[Node], &[Change]),
        _: Halt,
    ) -> Option<Vec<Vec<Solution>>> {
        None
    }

    /// Qĝ for each solution, with the generator of a network that has other rates, if it can be had.
    fn generated(&self, _: &mut Graph, _: &Network, _: &[&Solution]) -> Option<Vec<Node>> {
        None
    }

    /// The same kind of solver, for the network at other parameter values, if it can be had.
    fn refit(
        &self,
        graph: &mut Graph,
        network: &Network,
        halt: Halt,
    ) -> Result<Option<Arc<dyn Solver>>>;

    /// Whether solutions hold wherever the chain has mass, so that a run need not mix.
    fn is_complete(&self) -> bool;

    /// Whether it was solved on every value that the function can take.
    fn exhausts(&self, _: &Graph, _function: Node) -> bool {
        false
    }

    /// The numbers of states and of functions in its fit, if it has one.
    fn fit_size(&self) -> (usize, usize) {
        (0, 0)
    }

    /// Whether it found that paths can end in different classes of states.
    fn has_fates(&self) -> bool {
        false
    }

    /// The modes that it found, if several, each with its share of the given states.
    fn peaks(&self, _given: &[Vec<f64>], _: Halt) -> Vec<Peak> {
        Vec::new()
    }

    /// What the user should know of the steady state that it found.
    fn note(&self) -> Option<String> {
        None
    }

    fn describe(&self) -> String;
}
