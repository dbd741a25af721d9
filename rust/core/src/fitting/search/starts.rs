//! Searches from several starts, for a better optimum or for one that is as good.

use super::{Objective, Point, descend};
use crate::fitting::space::{Space, Vector};
use crate::tasks;

/// The furthest that a start is moved in each logarithm: a factor of 20.
const SPREAD: f64 = 3.0;
/// A start with no value is moved half as far, this many times.
const RETREATS: i32 = 3;
/// These searches need only show where they lead.
const TOLERANCE: f64 = 1e-3;

/// The ends of `pairs` pairs of searches, from opposite sides of `first` or of the model's values.
pub fn optima(
    objective: &impl Objective,
    space: &Space,
    first: &Vector,
    pairs: usize,
) -> Vec<Point> {
    // Roberts' sequence spreads evenly in any dimension, and needs no seed.
    let root = (0..50).fold(2.0, |root: f64, _| (1.0 + root).powf(1.0 / (first.len() + 1) as f64));
    let found = tasks::each(0..2 * pairs, |index| {
        let (pair, sign) = (index / 2, [1.0, -1.0][index % 2]);
        let centre = if pair % 2 == 0 { first.clone() } else { space.start() };
        let shift = Vector::from_fn(first.len(), |i, _| {
            let share = (0.5 + (pair + 1) as f64 / root.powi(i as i32 + 1)).fract();
            sign * SPREAD * (2.0 * share - 1.0)
        });
        // Far from the data an accurate value is dear, and only its slope is of use.
        let (mut rough, mut accurate) = (objective.rough(), objective.thrifty());
        let start = (0..RETREATS).find_map(|retreats| {
            rough.at(&space.clamped(&(&centre + &shift * 0.5f64.powi(retreats)))).ok()
        })?;
        let near = accurate.at(&descend(&mut rough, space, start, TOLERANCE).point.x).ok()?;
        Some(descend(&mut accurate, space, near, TOLERANCE).point)
    });
    found.into_iter().flatten().collect()
}
