//! The boxes that a set of states lies in.

use crate::network::Conservation;

/// One side of one of the boxes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Side {
    pub part: usize,
    pub species: usize,
    pub upwards: bool,
}

impl Side {
    pub fn sign(self) -> f64 {
        if self.upwards { 1.0 } else { -1.0 }
    }
}

/// The lowest and the highest count of each species.
#[derive(Clone, Debug, PartialEq)]
pub struct Bounds(pub Vec<(f64, f64)>);

impl Bounds {
    /// A few standard deviations of a Poisson count around a state.
    pub fn around(state: &[f64]) -> Self {
        let range = |count: &f64| {
            let room = (3.0 * count.abs().sqrt() + 2.0).ceil();
            ((count - room).max(count.min(0.0)), count + room)
        };
        Self(state.iter().map(range).collect())
    }

    pub fn volume(&self, conservation: &Conservation) -> f64 {
        conservation.independent.iter().map(|&species| self.width(species)).product()
    }

    fn joined(&self, other: &Self) -> Self {
        Self(self.0.iter().zip(&other.0).map(|(a, b)| (a.0.min(b.0), a.1.max(b.1))).collect())
    }

    pub fn width(&self, species: usize) -> f64 {
        self.0[species].1 - self.0[species].0 + 1.0
    }

    /// The widths along the independent species, widest first.
    pub fn widths(&self, conservation: &Conservation) -> Vec<f64> {
        let mut widths: Vec<f64> =
            conservation.independent.iter().map(|&species| self.width(species)).collect();
        widths.sort_by(|a, b| b.total_cmp(a));
        widths
    }

    pub fn at(&self, side: Side) -> f64 {
        if side.upwards { self.0[side.species].1 } else { self.0[side.species].0 }
    }

    /// Moves the bounds out just far enough to hold a state.
    pub fn take_in(&mut self, state: &[f64]) {
        for (range, &count) in self.0.iter_mut().zip(state) {
            *range = (range.0.min(count), range.1.max(count));
        }
    }

    /// The first species that is out of bounds.
    #[inline]
    fn breach(&self, state: &[f64]) -> Option<usize> {
        self.0.iter().zip(state).position(|(bound, count)| !(bound.0..=bound.1).contains(count))
    }

    #[inline]
    pub fn holds(&self, state: &[f64]) -> bool {
        self.breach(state).is_none()
    }

    /// Makes room for the tails around counts that were seen. Counts are skewed upwards.
    pub fn make_room(&mut self) {
        for species in 0..self.0.len() {
            // A count that stayed at 0 or 1 is most likely a gene's state.
            let least = if self.0[species].1 <= 1.0 { 1.0 } else { 8.0 };
            self.widen(species, true, 0.7, least);
            self.widen(species, false, 0.3, least);
        }
    }

    /// Moves one bound out by a share of the width, and by at least `least`.
    pub fn widen(&mut self, species: usize, upwards: bool, share: f64, least: f64) {
        let margin = (share * self.width(species)).max(least).ceil();
        let (low, high) = &mut self.0[species];
        if upwards {
            *high += margin;
        } else {
            *low = (*low - margin).max(0.0);
        }
    }
}

/// A box, and an arm to each mode that is too far off for one box to hold both.
#[derive(Clone, Debug, PartialEq)]
pub struct Region(pub Vec<Bounds>);

impl Region {
    pub fn holds(&self, state: &[f64]) -> bool {
        self.0.iter().any(|bounds| bounds.holds(state))
    }

    /// The least box around them all.
    pub fn hull(&self) -> Bounds {
        self.0.iter().fold(self.0[0].clone(), |hull, bounds| hull.joined(bounds))
    }

    pub fn at(&self, side: Side) -> f64 {
        self.0[side.part].at(side)
    }

    /// The side that a move crosses, if it leaves the region.
    #[inline]
    pub fn side_crossed(&self, from: &[f64], to: &[f64]) -> Option<Side> {
        if self.holds(to) {
            return None;
        }
        let part = self.0.iter().position(|bounds| bounds.holds(from))?;
        let species = self.0[part].breach(to)?;
        Some(Side { part, species, upwards: to[species] > self.0[part].0[species].1 })
    }

    /// Takes in a far box: in the first box if that then has a `small` volume, or else by two arms
    /// that meet at a corner.
    pub fn reach(&mut self, far: &Bounds, conservation: &Conservation, small: f64) {
        let home = &self.0[0];
        let hull = home.joined(far);
        let turns = conservation.independent.iter().flat_map(|&i| [(i, home, far), (i, far, home)]);
        let arms = turns.map(|(species, along, across)| {
            let mut corner = across.clone();
            corner.0[species] = along.0[species];
            conservation.dependent().for_each(|species| corner.0[species] = hull.0[species]);
            [home.joined(&corner), far.joined(&corner)]
        });
        let volume =
            |arms: &[Bounds; 2]| arms.iter().map(|arm| arm.volume(conservation)).sum::<f64>();
        match arms.min_by(|a, b| volume(a).total_cmp(&volume(b))) {
            Some(arms) if hull.volume(conservation) > small.max(2.0 * volume(&arms)) => {
                let [first, second] = arms;
                self.0[0] = first;
                self.0.push(second);
            }
            _ => self.0[0] = hull,
        }
    }
}
