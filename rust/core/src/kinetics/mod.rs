//! The rate equations: where they settle, and whole states spread around that.
//!
//! They give starts for replicas, and a value to show beside a mean. They never give an answer.

mod cycle;
mod equations;
mod flow;
mod integrate;
mod lattice;
#[cfg(test)]
mod tests;

pub use self::cycle::Cycle;
use self::equations::Equations;
pub use self::flow::Flow;
pub use self::lattice::Lattice;
use crate::expr::Graph;
use crate::matrix::{Decay, Sparse};
use crate::network::{Conservation, Network, apply};
use crate::sim::Stream;

/// A mode that needs more sweeps is a lasting oscillation, which the paths soon fill out.
const MOST_SWEEPS: usize = 8;

/// Where the rate equations end up.
enum Attractor {
    /// A stable and isolated fixed point.
    Point(Vec<f64>, Decay),
    /// States at even times along a path that does not come to rest, such as a cycle.
    Orbit(Vec<Vec<f64>>, Option<Cycle>),
}

pub struct Kinetics {
    equations: Equations,
    attractor: Attractor,
    /// Rough nanoseconds that it took to find.
    pub cost: f64,
}

impl Kinetics {
    /// None if the path from `start` grows without bound, stalls at no isolated point, or takes
    /// more than `allowance` rough nanoseconds to follow.
    pub fn new(
        graph: &mut Graph,
        (network, conservation): (&Network, &Conservation),
        start: &[f64],
        allowance: f64,
        halt: &dyn Fn() -> bool,
    ) -> Option<Self> {
        let equations = Equations::new(graph, network, conservation, start, allowance)?;
        let (attractor, cost) = integrate::settle(&equations, start, allowance, halt)?;
        Some(Self { equations, attractor, cost })
    }

    pub fn fixed_point(&self) -> Option<&[f64]> {
        match &self.attractor {
            Attractor::Point(point, _) => Some(point),
            Attractor::Orbit(..) => None,
        }
    }

    /// The slowest relaxation time at the fixed point, or 0.
    pub fn relaxation_time(&self) -> f64 {
        match &self.attractor {
            Attractor::Point(_, decay) => 1.0 / decay.slowest,
            Attractor::Orbit(..) => 0.0,
        }
    }

    /// The slowest relaxation time of the other species while the `still` ones stay at the fixed
    /// point. None if they would not stay there themselves.
    pub fn relaxation_time_beside(&self, still: &[usize]) -> Option<f64> {
        let conservation = &self.equations.conservation;
        let mut jacobian =
            conservation.within_totals(&self.equations.jacobian(self.fixed_point()?));
        let places: Vec<usize> = still.iter().filter_map(|&i| conservation.place(i)).collect();
        let at_once = -jacobian.norm();
        jacobian.entries.retain(|entry| !places.contains(&entry.0));
        let entries = jacobian.entries.into_iter().chain(places.iter().map(|&i| (i, i, at_once)));
        let rest = Sparse::new(conservation.independent.len(), entries.collect::<Vec<_>>());
        Some(1.0 / Decay::of(&rest)?.slowest)
    }

    /// The events in the slowest relaxation time.
    pub fn relaxation_events(&self) -> f64 {
        let total = |point| self.equations.rates(point).iter().sum::<f64>();
        self.fixed_point().map_or(0.0, total) * self.relaxation_time()
    }

    /// The lasting oscillation, if there is one and it is regular.
    pub fn cycle(&self) -> Option<Cycle> {
        match self.attractor {
            Attractor::Point(..) => None,
            Attractor::Orbit(_, cycle) => cycle,
        }
    }

    /// Whether the path circles for ever, or for many periods.
    pub fn oscillates(&self) -> bool {
        /// Real modes are gone after one sweep or two.
        const RINGING_SWEEPS: usize = 4;
        !matches!(&self.attractor, Attractor::Point(_, decay) if decay.sweeps < RINGING_SWEEPS)
    }

    /// A real state: on the orbit, or from the linear noise approximation made `widening` times as
    /// wide.
    pub fn draw(&self, widening: f64, stream: &mut Stream) -> Option<Vec<f64>> {
        let (point, decay) = match &self.attractor {
            Attractor::Point(point, decay) => (point, decay),
            Attractor::Orbit(states, _) => return Some(states[stream.index(states.len())].clone()),
        };
        let (equations, rates) = (&self.equations, self.equations.rates(point));
        let mut deviation = vec![0.0; equations.conservation.independent.len()];
        for _ in 0..decay.sweeps.min(MOST_SWEEPS) {
            deviation = decay.sweep(deviation, |factor, right| {
                for (changes, rate) in equations.free_changes.iter().zip(&rates) {
                    apply(changes, widening * factor * rate.sqrt() * normal(stream), right);
                }
            })?;
        }
        Some(equations.moved(point, &deviation))
    }

    /// Rough nanoseconds for a draw: a normal number for each reaction, and a solve, in each step.
    pub fn draw_cost(&self) -> f64 {
        let Attractor::Point(_, decay) = &self.attractor else { return 0.0 };
        let step =
            60.0 * self.equations.free_changes.len() as f64 + self.equations.step_cost / 30.0;
        (decay.sweeps.min(MOST_SWEEPS) * decay.time_scales()) as f64 * step
    }

    /// Sends the rate equations off from a random far state, but for the `still` species. Gives
    /// where they went, and whether they came to rest there.
    pub fn scout(
        &self,
        still: &[usize],
        stream: &mut Stream,
        halt: &dyn Fn() -> bool,
    ) -> Option<(Vec<f64>, bool)> {
        /// A far state may take this many times the work of the initial one.
        const PATIENCE: f64 = 8.0;
        let home = self.fixed_point()?;
        let mut far = self.equations.scattered(home, stream);
        still.iter().for_each(|&species| far[species] = home[species]);
        match integrate::settle(&self.equations, &far, PATIENCE * self.cost, halt) {
            Some((Attractor::Point(point, _), _)) => Some((point, true)),
            Some((Attractor::Orbit(mut states, _), _)) => Some((states.pop()?, false)),
            None => Some((far, false)),
        }
    }
}

/// By Box and Muller's transform.
fn normal(stream: &mut Stream) -> f64 {
    (-2.0 * (1.0 - stream.uniform()).ln()).sqrt() * (std::f64::consts::TAU * stream.uniform()).cos()
}
