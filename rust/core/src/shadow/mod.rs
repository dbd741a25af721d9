//! Shadow functions: for any ĝ, `f + Qĝ` has the stationary mean of `f`, and it is constant when ĝ
//! solves Poisson's equation. A [`Solver`] finds such a ĝ, as an expression like any other.

mod basis;
mod chain;
mod closed;
mod edge;
mod fit;
mod generator;
mod linear;
mod local;
mod response;
mod sample;
mod slow;
mod states;
mod successors;
mod truncation;

use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

pub use basis::{Functions, MOST_FUNCTIONS};
pub use closed::Closed;
pub use edge::{Edge, ORDINARY};
pub use fit::{Fit, Regression};
pub use linear::Linearisation;
pub use local::local_functions;
pub use response::Response;
pub use sample::{Sample, Weights};
pub use slow::SlowCoordinates;
pub use states::Bounds;
pub use truncation::{Growth, Truncated};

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
    Weights(Vec<f64>),
    Table(usize),
    Polynomial(closed::Polynomial),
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

    fn describe(&self) -> String;
}
