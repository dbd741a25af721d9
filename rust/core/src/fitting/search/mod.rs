//! Finds the best fit and the profile intervals, whatever measures the misfit.

mod descent;
mod profile;
mod starts;

use nalgebra::DMatrix;

pub use descent::{Descent, descend};
pub use profile::{Ending, Side};
pub use starts::optima;

use self::profile::Walk;
use super::space::{Measure, Space, Vector};
use crate::{Error, tasks};

/// A point that is this far below the best fit is a better one.
const BETTER: f64 = 5e-3;

/// Minus the log-likelihood at one place, or what stands for it.
#[derive(Clone, Debug)]
pub struct Point {
    pub x: Vector,
    pub value: f64,
    pub gradient: Vector,
    /// The information: a Hessian made of first derivatives, which is never negative.
    pub curvature: DMatrix<f64>,
}

impl Point {
    pub fn zero(x: &Vector) -> Self {
        let curvature = DMatrix::zeros(x.len(), x.len());
        Self { x: x.clone(), value: 0.0, gradient: Vector::zeros(x.len()), curvature }
    }

    pub fn checked(self) -> Result<Self, Failure> {
        let size = self.value + self.gradient.norm() + self.curvature.norm();
        let message = "the fit has no finite slope at these values; start from others";
        match size.is_finite() {
            true => Ok(self),
            false => Err(Error::Simulation(message.into()).into()),
        }
    }
}

/// Why there is no point at some place, or why a search ended early.
#[derive(Clone, Debug, PartialEq)]
pub enum Failure {
    /// It would cost too much to know.
    TooLarge,
    /// The method cannot serve this model, for this reason.
    Unsuited(&'static str),
    /// The model makes no sense there.
    Invalid(Error),
    Unconverged,
    Halted,
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Invalid(error)
    }
}

/// Each start and each profile works on a copy, so no result depends on the number of threads.
pub trait Objective: Clone + Send + Sync {
    fn at(&mut self, x: &Vector) -> Result<Point, Failure>;

    /// A copy for a search that is not worth much more work at each point than the last one took.
    fn thrifty(&self) -> Self {
        self.clone()
    }

    /// A copy that is as quick everywhere as at the last point, and accurate only near there.
    fn rough(&self) -> Self {
        self.clone()
    }

    /// Whether its value at `x` can be trusted. If not, it has now been made to hold there.
    fn confirm(&mut self, _x: &Vector) -> Result<bool, Failure> {
        Ok(true)
    }
}

pub struct Profile {
    /// Downwards and upwards.
    pub sides: [Side; 2],
    /// The interval had to be stretched to a second optimum.
    pub has_rival: bool,
}

/// The profile of each measure, out to where the misfit has risen by `level`. `optima` has the
/// best fit first.
pub fn profiles(
    objective: &impl Objective,
    (space, measures): (&Space, &[Measure]),
    optima: &[Point],
    level: f64,
) -> Vec<Profile> {
    let ways = measures.iter().flat_map(|measure| [(measure, -1.0), (measure, 1.0)]);
    let sides = tasks::each(ways, |(measure, sign)| {
        let walk = Walk { space, measure, best: &optima[0], sign, level };
        let (mut side, mut has_rival) = (walk.from(objective.thrifty(), &optima[0]), false);
        for rival in &optima[1..] {
            if sign * (measure.value(&rival.x).0 - side.end) > 0.0 {
                let mut further = walk.from(objective.thrifty(), rival);
                further.curve.append(&mut side.curve);
                (side, has_rival) = (further, true);
            }
        }
        (side, has_rival)
    });
    let mut sides = sides.into_iter();
    let pairs = std::iter::from_fn(|| Some((sides.next()?, sides.next()?)));
    pairs
        .map(|(low, high)| Profile { has_rival: low.1 || high.1, sides: [low.0, high.0] })
        .collect()
}

/// The best of some points, if it fits better than `best`.
pub fn better<'a>(points: impl Iterator<Item = &'a Point>, best: &Point) -> Option<&'a Point> {
    points.min_by(|a, b| a.value.total_cmp(&b.value)).filter(|low| low.value < best.value - BETTER)
}
