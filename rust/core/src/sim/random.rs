//! Random streams. Each belongs to one replica, so that threads cannot change a result.

use rand_xoshiro::rand_core::{Rng, SeedableRng};
use rand_xoshiro::{SplitMix64, Xoshiro256Plus};

use crate::expr::{Block, LANES, Lanes, NARROW, ln, vectorised};

/// A node in a tree of independent streams.
#[derive(Clone, Copy, Debug)]
pub struct Seed(u64);

impl Seed {
    pub fn new(seed: u64) -> Self {
        Self(SplitMix64::seed_from_u64(seed).next_u64())
    }

    pub fn child(self, index: usize) -> Self {
        Self::new(self.0 ^ Self::new(index as u64).0.rotate_left(32))
    }

    pub fn stream(self) -> Stream {
        Stream(Xoshiro256Plus::seed_from_u64(self.0))
    }
}

/// The top 52 bits as a number in [0, 1).
#[inline(always)]
fn to_unit(bits: u64) -> f64 {
    f64::from_bits(bits >> 12 | 1f64.to_bits()) - 1.0
}

#[derive(Clone, Debug)]
pub struct Stream(Xoshiro256Plus);

impl Stream {
    #[inline(always)]
    pub fn bits(&mut self) -> u64 {
        self.0.next_u64()
    }

    #[inline(always)]
    pub fn uniform(&mut self) -> f64 {
        to_unit(self.bits())
    }

    #[cfg(test)]
    pub fn exponential(&mut self) -> f64 {
        -(1.0 - self.uniform()).ln()
    }

    pub fn index(&mut self, length: usize) -> usize {
        (self.uniform() * length as f64) as usize
    }
}

/// Which draws of the lanes are exponential: none, or the first of every two or three.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Pattern {
    Uniform,
    WaitInTwo = 2,
    WaitInThree = 3,
}

/// Draws are made this many at a time, while the generators are in registers.
const BATCH: usize = 12;

/// The same xoshiro256+ as [`Stream`], laid out for vector instructions.
#[derive(Clone, Debug)]
#[repr(C)]
pub struct LaneStreams {
    draws: [Lanes; BATCH],
    words: [[u64; LANES]; 4],
    next: usize,
    pattern: Pattern,
    /// 1 or [`NARROW`] if only the first lanes are wanted.
    width: usize,
}

impl LaneStreams {
    pub fn new(seed_of: impl Fn(usize) -> Seed, pattern: Pattern, width: usize) -> Self {
        let mut words = [[0; LANES]; 4];
        for lane in 0..LANES {
            let mut source = SplitMix64::seed_from_u64(seed_of(lane).0);
            words.iter_mut().for_each(|word| word[lane] = source.next_u64());
        }
        Self { draws: [Lanes::splat(0.0); BATCH], words, next: BATCH, pattern, width }
    }

    #[inline(always)]
    pub fn draw(&mut self) -> &Lanes {
        if self.next >= BATCH {
            match self.width {
                1 => self.refill::<1>(),
                NARROW => self.refill::<NARROW>(),
                _ => self.refill::<LANES>(),
            }
            self.next = 0;
        }
        self.next += 1;
        &self.draws[self.next - 1]
    }

    #[inline(never)]
    fn refill<const WIDTH: usize>(&mut self) {
        vectorised(
            pulp::Arch::new(),
            #[inline(always)]
            || {
                let [first, second, third, fourth] = &mut self.words;
                // A short loop of known length would be unrolled instead of vectorised.
                for lane in 0..self.width.min(LANES) {
                    let (mut a, mut b, mut c, mut d) =
                        (first[lane], second[lane], third[lane], fourth[lane]);
                    for draw in &mut self.draws {
                        draw.0[lane] = to_unit(a.wrapping_add(d));
                        (c, d) = (c ^ a, d ^ b);
                        (a, b, c, d) = (a ^ d, b ^ c, c ^ (b << 17), d.rotate_left(45));
                    }
                    (first[lane], second[lane], third[lane], fourth[lane]) = (a, b, c, d);
                }
                if self.pattern != Pattern::Uniform && WIDTH == 1 {
                    // The logarithms of a single lane fill a vector of their own.
                    let (mut waits, every) = ([0.0; NARROW], self.pattern as usize);
                    for (wait, draw) in waits.iter_mut().zip(self.draws.iter().step_by(every)) {
                        *wait = draw.0[0];
                    }
                    for wait in &mut waits {
                        *wait = -ln(1.0 - *wait);
                    }
                    for (wait, draw) in waits.iter().zip(self.draws.iter_mut().step_by(every)) {
                        draw.0[0] = *wait;
                    }
                } else if self.pattern != Pattern::Uniform {
                    for draw in self.draws.iter_mut().step_by(self.pattern as usize) {
                        for value in &mut draw.0[..WIDTH] {
                            *value = -ln(1.0 - *value);
                        }
                    }
                }
            },
        );
    }
}

#[test]
fn lanes_give_the_streams_of_the_library() {
    let seed = Seed::new(7);
    let mut lanes = LaneStreams::new(|lane| seed.child(lane), Pattern::WaitInTwo, LANES);
    let mut streams: Vec<Stream> = (0..LANES).map(|lane| seed.child(lane).stream()).collect();
    for draw in [Stream::exponential, Stream::uniform].repeat(50) {
        let mut pairs = lanes.draw().0.into_iter().zip(streams.iter_mut().map(draw));
        assert!(pairs.all(|(lane, stream)| (lane - stream).abs() <= 1e-15 * stream));
    }
}
