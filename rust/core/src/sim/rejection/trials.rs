//! Trials, drawn ahead by the bounds.
//!
//! One trial is a long chain of steps that each wait for the last, but the trials do not depend on
//! each other while the bounds stand. So the processor can work on several at once.

use pulp::Simd;

use super::bounds::Bounds;
use super::terms::{OUTER, Terms};
use crate::expr::{Block, LANES, Lanes};
use crate::sim::Seed;
use crate::sim::random::{LaneStreams, Pattern};

/// Succeeds if `level`, which is uniform up to the term's bound, is below its true rate.
#[derive(Clone, Copy, Default)]
pub struct Trial {
    /// Counted through all sums.
    pub term: usize,
    pub level: f64,
}

pub struct Trials {
    /// Before each trial, in units of the mean holding time.
    pub waits: Lanes,
    /// The uniform draws that pick each trial's term, and the law within it.
    targets: Lanes,
    pub picks: Lanes,
    streams: LaneStreams,
    drawn: bool,
    pub queue: [Trial; LANES],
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
            queue: Default::default(),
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

        let (outer, hubs) = (bounds.tree(OUTER), &terms.hubs[..]);
        let (total, outer) = (outer.total, outer.selector());
        let (queue, mut nested) = (&mut self.queue, 0u32);
        let due = self.next..self.end;
        for ((index, trial), target) in
            due.clone().zip(&mut queue[due.clone()]).zip(&self.targets.0[due])
        {
            let (term, level) = outer.select(simd, target * total);
            *trial = Trial { term, level };
            nested |= u32::from(term < hubs.len()) << index;
        }
        while nested != 0 {
            let trial = &mut queue[nested.trailing_zeros() as usize];
            nested &= nested - 1;
            let (hub, first_term) = hubs[trial.term];
            let (inner, top) = (bounds.tree(trial.term + 1), bounds.top(hub));
            let target = trial.level / top;
            // Past the total lies only what rounding up has added, which must fail.
            let (term, level) = if target < inner.total {
                inner.selector().select(simd, target)
            } else {
                (0, f64::INFINITY)
            };
            *trial = Trial { term: first_term + term, level: level * top };
        }
    }
}
