//! Trials, drawn ahead by the bounds.
//!
//! One trial is a long chain of steps that each wait for the last, but the trials do not depend on
//! each other while the bounds stand. So the processor can work on several at once.

use pulp::Simd;

use super::bounds::Bounds;
use super::terms::{OUTER, Terms};
use super::tree::Place;
use crate::expr::{Block, LANES, Lanes};
use crate::sim::Seed;
use crate::sim::random::{LaneStreams, Pattern};

pub struct Trials {
    /// Before each trial, in units of the mean holding time.
    pub waits: Lanes,
    /// The uniform draws that pick each trial's term, and the law within it.
    targets: Lanes,
    picks: Lanes,
    streams: LaneStreams,
    drawn: bool,
    /// Each trial's term, counted through all sums. It succeeds if its level, which is uniform up
    /// to the term's bound, is below the true rate.
    pub places: [Place; LANES],
    pub laws: [u32; LANES],
    /// The trials from `next` to `end` stand.
    pub next: usize,
    pub end: usize,
    /// The trials since the bounds changed, and a running mean of that number at their changes.
    age: usize,
    lifetime: usize,
}

impl Trials {
    pub fn new(seed: Seed, drawn: bool) -> Self {
        let ones = Lanes::splat(1.0);
        let pattern = if drawn { Pattern::WaitInThree } else { Pattern::Uniform };
        Self {
            waits: ones,
            targets: ones,
            picks: ones,
            // Users of a replica's seed take its first few children for themselves.
            streams: LaneStreams::new(|lane| seed.child(usize::MAX - lane), pattern, LANES),
            drawn,
            places: Default::default(),
            laws: [0; LANES],
            next: LANES,
            end: LANES,
            age: 0,
            lifetime: 0,
        }
    }

    /// The bounds have changed. Nothing has depended on the draws ahead, so they are used again.
    #[inline(always)]
    pub fn discard(&mut self) {
        let age = self.age - (self.end - self.next);
        self.lifetime = (3 * self.lifetime + age.min(2 * LANES)) / 4;
        (self.end, self.age) = (self.next, 0);
    }

    /// Draws about as many trials as are likely to be used. The total must not be zero.
    #[inline(always)]
    pub fn draw<S: Simd>(&mut self, simd: S, terms: &Terms, bounds: &Bounds) {
        if self.next >= LANES {
            self.waits = if self.drawn { *self.streams.draw() } else { Lanes::splat(1.0) };
            (self.targets, self.picks) = (*self.streams.draw(), *self.streams.draw());
            self.next = 0;
        }
        self.end = (self.next + 1 + self.age.max(self.lifetime) / 2).min(LANES);
        self.age += self.end - self.next;

        let due = self.next..self.end;
        let (places, hubs) = (&mut self.places[due.clone()], &terms.hubs[..]);
        bounds.tree(OUTER).select_all(simd, &self.targets.0[due.clone()], places);
        let mut nested = 0u32;
        if !hubs.is_empty() {
            for place in places.iter().rev() {
                nested = 2 * nested + u32::from(place.index < hubs.len());
            }
        }
        while nested != 0 {
            let place = &mut places[nested.trailing_zeros() as usize];
            nested &= nested - 1;
            let (hub, first_term) = hubs[place.index];
            let (sum, top) = (bounds.tree(place.index + 1), bounds.top(hub));
            let target = place.level / top;
            // Past the total lies only what rounding up has added, which must fail.
            let inner = if target < sum.total {
                sum.select(simd, target)
            } else {
                Place { index: 0, level: f64::INFINITY }
            };
            *place = Place { index: first_term + inner.index, level: inner.level * top };
        }
        let draws = places.iter().zip(&self.picks.0[due.clone()]);
        for (law, (place, &pick)) in self.laws[due].iter_mut().zip(draws) {
            *law = terms.pick(place.index, pick);
        }
    }
}
