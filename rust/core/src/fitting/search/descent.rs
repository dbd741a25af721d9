//! Fisher scoring in a trust region, within limits.
//!
//! The optimisers of libraries lack one of the things that count here: limits, places with no
//! value, and a curvature that comes free with the gradient. With that, a step along a profile
//! takes two or three evaluations.

use nalgebra::DMatrix;

use super::{Failure, Objective, Point};
use crate::fitting::space::{Limit, Measure, Space, Vector};

const MOST_STEPS: usize = 300;
/// The search ends at a wall after this many steps into it. One that is too large costs the most.
const MOST_FAILURES: usize = 16;
const TOO_LARGE_COUNTS: usize = 4;
/// The longest step, in logarithms.
const WIDEST: f64 = 6.0;
/// This much curvature in every direction keeps a flat one from wandering with rounding errors.
const LEAST_CURVATURE: f64 = 1e-4;
/// A limit matters if the misfit falls at least this fast towards it.
const PRESSURE: f64 = 0.05;

/// A spring that draws a measure to a target. Wherever it comes to rest is on the profile.
pub struct Pull<'a> {
    pub measure: &'a Measure<'a>,
    pub target: f64,
    pub stiffness: f64,
}

#[derive(Clone)]
pub struct Descent {
    pub point: Point,
    /// The unknowns that a limit holds back.
    pub pressed: Vec<(usize, Limit)>,
    /// What ended it, if it did not converge.
    pub obstacle: Option<Failure>,
}

/// Goes down until a step promises to gain less than `tolerance`.
pub fn descend(
    objective: &mut impl Objective,
    space: &Space,
    start: Point,
    tolerance: f64,
) -> Descent {
    descend_with(objective, space, start, None, (1.0, tolerance))
}

pub fn descend_with(
    objective: &mut impl Objective,
    space: &Space,
    mut point: Point,
    pull: Option<&Pull>,
    (mut radius, tolerance): (f64, f64),
) -> Descent {
    let (mut here, mut failures) = (pulled(&point, pull), 0);
    // The information is the Hessian only if the model is right. The last step shows the true
    // curvature along it, and that correction is used for as long as it predicts better.
    let (mut correction, mut corrects) = (DMatrix::zeros(point.x.len(), point.x.len()), false);
    let (mut obstacle, mut wall) = (Some(Failure::Unconverged), None);
    for _ in 0..MOST_STEPS {
        let gain = |curvature: &DMatrix<f64>, step: &Vector| {
            -here.gradient.dot(step) - 0.5 * step.dot(&(curvature * step))
        };
        let (plain, corrected) = (&here.curvature, &(&here.curvature + &correction));
        let models = if corrects { [corrected, plain] } else { [plain, corrected] };
        let promising = models.into_iter().find_map(|curvature| {
            let step = best_step(space, &here, curvature, radius);
            (gain(curvature, &step) > tolerance).then(|| {
                let step = &step * room(space, &here.x, &step);
                (gain(curvature, &step), step)
            })
        });
        let Some((promised, step)) = promising else {
            let is_cramped = best_step(space, &here, plain, 2.0 * radius).norm() > radius;
            obstacle = wall.filter(|_| is_cramped);
            break;
        };
        let next = match objective.at(&space.clamped(&(&here.x + &step))) {
            Ok(next) => next,
            Err(failure) => {
                failures += if failure == Failure::TooLarge { TOO_LARGE_COUNTS } else { 1 };
                if failure == Failure::Halted || failures >= MOST_FAILURES {
                    obstacle = Some(failure);
                    break;
                }
                (radius, wall) = (step.norm() / 4.0, Some(failure));
                continue;
            }
        };
        let there = pulled(&next, pull);
        let gained = here.value - there.value;
        corrects = (gain(corrected, &step) - gained).abs() < (gain(plain, &step) - gained).abs();
        // A step that only goes to a limit close by gains too little to be judged.
        let is_short = promised < tolerance && gained > -tolerance;
        if gained > 0.7 * promised {
            radius = radius.max(2.0 * step.norm()).min(WIDEST);
        } else if !(is_short || gained > 0.2 * promised) {
            (radius, wall) = (step.norm() / 3.0, None);
        }
        if gained > 0.0 || is_short {
            correction = secant(&next.curvature, &step, &(&next.gradient - &point.gradient));
            (point, here) = (next, there);
        }
    }
    // Only the slope that would be left once the free unknowns had come to rest is a pressure.
    let left = &here.gradient + &here.curvature * best_step(space, &here, &here.curvature, radius);
    let pressed = (0..point.x.len()).filter(|&i| left[i].abs() > PRESSURE);
    let pressed = pressed.filter_map(|i| Some((i, space.barrier(&here.x, i, -left[i])?)));
    Descent { pressed: pressed.collect(), point, obstacle }
}

fn pulled(point: &Point, pull: Option<&Pull>) -> Point {
    let mut sum = point.clone();
    if let Some(&Pull { measure, target, stiffness }) = pull {
        let (at, slopes) = measure.at(&point.x);
        sum.value += 0.5 * stiffness * (at - target).powi(2);
        sum.gradient += stiffness * (at - target) * &slopes;
        sum.curvature += stiffness * &slopes * slopes.transpose();
    }
    sum
}

/// The BFGS update that makes `curvature` give this `change` of the gradient over the step.
fn secant(curvature: &DMatrix<f64>, step: &Vector, change: &Vector) -> DMatrix<f64> {
    let expected = curvature * step;
    match (step.dot(change), step.dot(&expected)) {
        (found, known) if found > 1e-12 && known > 1e-12 => {
            change * change.transpose() / found - &expected * expected.transpose() / known
        }
        _ => curvature * 0.0,
    }
}

/// The lowest point of the quadratic model within the radius. Unknowns at a limit stay there if
/// they would go past it.
fn best_step(space: &Space, here: &Point, curvature: &DMatrix<f64>, radius: f64) -> Vector {
    let is_barred = |i: usize, direction: f64| space.barrier(&here.x, i, direction).is_some();
    let mut free: Vec<usize> = (0..here.x.len()).collect();
    free.retain(|&i| !is_barred(i, -here.gradient[i]));
    loop {
        let mut step = Vector::zeros(here.x.len());
        let block = curvature.select_rows(&free).select_columns(&free);
        let Some(eigen) =
            (!free.is_empty()).then(|| block.try_symmetric_eigen(1e-15, 10_000)).flatten()
        else {
            return step;
        };
        let slopes = eigen.eigenvectors.tr_mul(&here.gradient.select_rows(&free));
        let damped = |by: f64| slopes.zip_map(&eigen.eigenvalues, |g, h| -g / (h.max(0.0) + by));
        let (mut low, mut high) = (LEAST_CURVATURE, slopes.norm() / radius);
        if damped(low).norm() <= radius {
            high = low;
        }
        while high > 1.05 * low && high.is_finite() {
            let middle = (low * high).sqrt();
            *(if damped(middle).norm() > radius { &mut low } else { &mut high }) = middle;
        }
        free.iter().zip(&(eigen.eigenvectors * damped(high))).for_each(|(&i, &by)| step[i] = by);
        let count = free.len();
        free.retain(|&i| !is_barred(i, step[i]));
        if free.len() == count {
            return step;
        }
    }
}

/// The share of a step that stays within the limits.
fn room(space: &Space, x: &Vector, step: &Vector) -> f64 {
    let moved = space.axes.iter().enumerate().filter(|&(i, _)| step[i] != 0.0);
    let shares = moved.map(|(i, axis)| (axis.ends[usize::from(step[i] > 0.0)] - x[i]) / step[i]);
    shares.fold(1.0, f64::min)
}
