//! One side of a profile: the best fit at ever further values of a measure.

use super::descent::{Pull, descend_with};
use super::{Descent, Failure, Objective, Point};
use crate::fitting::space::{Limit, Measure, Space};

const MOST_POINTS: usize = 60;
/// How closely each point is fitted.
const TOLERANCE: f64 = 2e-4;
/// The last point is within this many standard errors of the level, and within this share of its
/// distance from the best fit. Newton's step does the rest.
const CLOSE: f64 = 0.03;
/// The spring is at least this many times as stiff as the profile.
const STIFFNESS: f64 = 100.0;
/// Each step is at most this many times the last.
const GROWTH: f64 = 2.5;
/// A profile is flat while it has risen by less than this.
const FLAT: f64 = 0.01;
/// A measure with a smaller gradient has come to its own limit, as a fraction does at 1.
const SATURATED: f64 = 1e-3;
/// An end is given up if it has moved this often on being checked.
const MOST_CHECKS: usize = 4;

/// How a side ends.
#[derive(Clone, Debug, PartialEq)]
pub enum Ending {
    /// The data bound it.
    Crossed,
    /// The data do not, as far as this kind of limit. A bound never passes for knowledge, so the
    /// interval is open unless the limit is natural.
    Limited(Limit),
    /// It could not be followed, so the interval is open.
    Stopped(Failure),
}

pub struct Side {
    pub end: f64,
    pub ending: Ending,
    /// Values of the quantity, with the rise of the misfit there.
    pub curve: Vec<(f64, f64)>,
    /// The best fit that it came by.
    pub lowest: Point,
}

impl Side {
    /// Whether the fit is as good anywhere on this side.
    pub fn is_flat(&self) -> bool {
        self.ending != Ending::Crossed && self.curve.iter().all(|point| point.1 < FLAT)
    }
}

pub struct Walk<'a> {
    pub space: &'a Space,
    pub measure: &'a Measure<'a>,
    pub best: &'a Point,
    pub sign: f64,
    pub level: f64,
}

/// A point of the profile. Its `root`, of twice the rise, is close to linear in its `place`.
#[derive(Clone)]
struct Stop {
    point: Point,
    place: f64,
    root: f64,
    /// The derivative of the rise by the place.
    slope: f64,
    /// The standard error of the measure, if each logarithm were known to within about 1.
    spread: f64,
}

impl Stop {
    /// Newton's step to where the root is `goal`. It is infinite unless the profile rises here.
    fn way_to(&self, goal: f64) -> f64 {
        let rises = self.slope > 0.0 && self.root * self.root > 2.0 * FLAT;
        if rises { (goal - self.root) * self.root / self.slope } else { f64::INFINITY }
    }
}

impl Walk<'_> {
    pub fn from(&self, mut objective: impl Objective, origin: &Point) -> Side {
        let (value, slopes) = self.measure.value(&origin.x);
        let curve = vec![(value, origin.value - self.best.value)];
        let mut side = Side { end: value, ending: Ending::Crossed, curve, lowest: origin.clone() };
        if self.measure.is_fixed {
            return side;
        }
        let followed = match (value + slopes.norm()).is_finite() {
            true => self.follow(&mut objective, self.stop(origin.clone()), &mut side),
            false => Err((Ending::Stopped(Failure::Unconverged), None)),
        };
        let place = followed.unwrap_or_else(|(ending, place)| {
            side.ending = ending;
            place.unwrap_or(f64::INFINITY)
        });
        side.end = self.measure.scale.value(self.sign * place);
        side
    }

    /// The place of the end. Failing that, why there is none, and where the measure itself ends.
    fn follow(
        &self,
        objective: &mut impl Objective,
        origin: Stop,
        side: &mut Side,
    ) -> Result<f64, (Ending, Option<f64>)> {
        let goal = (2.0 * self.level).sqrt();
        // The profile starts with a slope if a limit holds the best fit.
        let first = (0.6 * goal * origin.spread.min(0.5)).min(self.level / origin.slope.abs());
        let (mut inner, mut outer, mut checks) = (origin.clone(), None::<Stop>, 0);
        let (mut target, mut is_retry) = (origin.place + first, false);
        for _ in 0..MOST_POINTS {
            let is_near = |outer: &&Stop| {
                outer.root < 2.0 * goal && outer.place - target < target - inner.place
            };
            let descent =
                self.draw_to(objective, outer.as_ref().filter(is_near).unwrap_or(&inner), target);
            let (here, hindrance) = (self.stop(descent.point.clone()), self.hindrance(&descent));
            if here.point.value < side.lowest.value {
                side.lowest = here.point.clone();
            }
            let (stride, way) = (here.place - inner.place, here.way_to(goal));
            let near = CLOSE * (here.place - origin.place);
            let is_close = (here.root - goal).abs() < CLOSE && way.abs() < near;
            let is_inside = here.root < goal;
            let is_pinned = std::mem::take(&mut is_retry) && !is_inside;
            let is_stuck = outer.is_none() && stride < 0.1 * (target - inner.place);
            if is_inside && (is_stuck || hindrance.is_some()) {
                return Err(self.dead_end(&descent, &here));
            }
            let is_halted = descent.obstacle == Some(Failure::Halted);
            match hindrance {
                Some(ending) if is_close || is_pinned || is_halted => return Err((ending, None)),
                Some(_) => {}
                None => {
                    let value = self.measure.value(&here.point.x).0;
                    side.curve.push((value, here.point.value - self.best.value));
                }
            }
            if is_close || is_pinned {
                let stopped = |failure| (Ending::Stopped(failure), None);
                if objective.confirm(&here.point.x).map_err(stopped)? {
                    return Ok(here.place + if is_close { way } else { 0.0 });
                }
                checks += 1;
                if checks > MOST_CHECKS {
                    return Err(stopped(Failure::Unconverged));
                }
                // The misfit has changed, so the search starts again from what it now says.
                (inner, outer) = (self.stop(objective.at(&origin.point.x).map_err(stopped)?), None);
                side.curve.truncate(1);
                continue;
            }
            target = here.place + way;
            if is_inside {
                inner = here
            } else {
                outer = Some(here)
            }
            // A profile has no jumps. So an outer point that is next to the inner one may be a poor
            // fit, or one that a limit held, and it is fitted again from the inner one.
            if let Some(next) = outer.take_if(|of| of.place - inner.place < CLOSE * near) {
                side.curve.retain(|point| point.1 < self.level);
                (target, is_retry) = (next.place, true);
                continue;
            }
            target = match &outer {
                Some(outer) if inner.place < target && target < outer.place => target,
                Some(outer) => inner.place.midpoint(outer.place),
                None => target.min(inner.place + GROWTH * stride),
            };
        }
        Err((Ending::Stopped(Failure::Unconverged), None))
    }

    fn stop(&self, point: Point) -> Stop {
        let (at, slopes) = self.measure.at(&point.x);
        let solved = |held: f64| {
            let mut matrix = point.curvature.clone();
            for (i, slope) in point.gradient.iter().enumerate() {
                let is_held = self.space.barrier(&point.x, i, -slope).is_some();
                matrix[(i, i)] = if is_held { held } else { 1.0 } * (matrix[(i, i)] + 1.0);
            }
            matrix.cholesky().map_or(slopes.clone(), |factor| factor.solve(&slopes))
        };
        // The way along the profile leaves an unknown at its limit, unless only that can move.
        let along = solved(1e12);
        Stop {
            place: self.sign * at,
            root: (2.0 * (point.value - self.best.value).max(0.0)).sqrt(),
            slope: self.sign * along.dot(&point.gradient) / along.dot(&slopes),
            spread: slopes.dot(&solved(1.0)).sqrt().max(1e-9),
            point,
        }
    }

    fn draw_to(&self, objective: &mut impl Objective, from: &Stop, target: f64) -> Descent {
        // However short the step, the spring must be worth more than the tolerance.
        let step = (target - from.place).abs().max(1e-12);
        let stiffness = STIFFNESS / from.spread.min(step).powi(2);
        let pull = Pull { measure: self.measure, target: self.sign * target, stiffness };
        let radius = (2.0 * step).clamp(1.0, 4.0);
        descend_with(objective, self.space, from.point.clone(), Some(&pull), (radius, TOLERANCE))
    }

    /// What kept a point from being as good as it could be. Limits that hold the best fit itself
    /// are taken as part of the model.
    fn hindrance(&self, descent: &Descent) -> Option<Ending> {
        let is_new = |&&(i, limit): &&(usize, Limit)| {
            let was_held = descent.point.x[i] == self.best.x[i] && limit == Limit::Given;
            limit != Limit::Natural && !(was_held && self.best.gradient[i].abs() > FLAT)
        };
        let limit = descent.pressed.iter().find(is_new).map(|pressed| Ending::Limited(pressed.1));
        descent.obstacle.clone().map(Ending::Stopped).or(limit)
    }

    /// Why the measure goes no further.
    fn dead_end(&self, descent: &Descent, here: &Stop) -> (Ending, Option<f64>) {
        let has = |limit| descent.pressed.iter().any(|pressed| pressed.1 == limit);
        let is_saturated = self.measure.at(&here.point.x).1.norm() < SATURATED;
        match descent.obstacle.clone() {
            Some(Failure::Halted) => (Ending::Stopped(Failure::Halted), None),
            _ if is_saturated => (Ending::Limited(Limit::Natural), Some(here.place)),
            Some(failure) => (Ending::Stopped(failure), None),
            None if has(Limit::Given) => (Ending::Limited(Limit::Given), None),
            None if has(Limit::Natural) && !has(Limit::Range) => {
                (Ending::Limited(Limit::Natural), Some(here.place))
            }
            None if has(Limit::Range) => (Ending::Limited(Limit::Range), None),
            None => (Ending::Stopped(Failure::Unconverged), None),
        }
    }
}
