//! Random streams. Each belongs to one replica, so that threads cannot change a result.

use rand_xoshiro::rand_core::{RngCore, SeedableRng};
use rand_xoshiro::{SplitMix64, Xoshiro256Plus};

use crate::expr::{Block, LANES, Lanes};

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
    pub fn uniform(&mut self) -> f64 {
        to_unit(self.0.next_u64())
    }

    pub fn index(&mut self, length: usize) -> usize {
        (self.uniform() * length as f64) as usize
    }
}

/// The same xoshiro256+ as [`Stream`], laid out for vector instructions.
#[derive(Clone, Debug)]
#[repr(align(64))]
pub struct LaneStreams([[u64; LANES]; 4]);

impl LaneStreams {
    pub fn new(seed_of: impl Fn(usize) -> Seed) -> Self {
        let mut words = [[0; LANES]; 4];
        for lane in 0..LANES {
            let mut source = SplitMix64::seed_from_u64(seed_of(lane).0);
            words.iter_mut().for_each(|word| word[lane] = source.next_u64());
        }
        Self(words)
    }

    #[inline(always)]
    pub fn uniform(&mut self) -> Lanes {
        let [a, b, c, d] = &mut self.0;
        let mut result = Lanes::splat(0.0);
        for lane in 0..LANES {
            result.0[lane] = to_unit(a[lane].wrapping_add(d[lane]));
            let (ca, db) = (c[lane] ^ a[lane], d[lane] ^ b[lane]);
            c[lane] = ca ^ (b[lane] << 17);
            b[lane] ^= ca;
            a[lane] ^= db;
            d[lane] = db.rotate_left(45);
        }
        result
    }
}

#[test]
fn lanes_give_the_streams_of_the_library() {
    let seed = Seed::new(7);
    let mut lanes = LaneStreams::new(|lane| seed.child(lane));
    let mut streams: Vec<Stream> = (0..LANES).map(|lane| seed.child(lane).stream()).collect();
    for _ in 0..100 {
        let expected: Vec<f64> = streams.iter_mut().map(Stream::uniform).collect();
        assert_eq!(lanes.uniform().0[..], expected);
    }
}
