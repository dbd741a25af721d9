//! The lanes, held in `N` vector registers.
//!
//! Left to itself, the compiler vectorises the tests across lanes poorly, so the instructions are
//! spelt out.

use std::ops::{Add, BitAnd, BitOr, BitXor, Div, Mul, Sub};

use bytemuck::{cast, cast_slice, pod_read_unaligned};
use pulp::Simd;

use crate::expr::Lanes;

/// An instruction set whose `N` vectors make up the lanes, or the first of them.
#[derive(Clone, Copy)]
pub struct Unit<S, const N: usize>(pub S);

/// Numbers, or masks with all bits set where a test holds.
#[derive(Clone, Copy)]
pub struct Vectors<S: Simd, const N: usize>(S, [S::f64s; N]);

impl<S: Simd, const N: usize> Unit<S, N> {
    pub const WIDTH: usize = N * S::F64_LANES;

    #[inline(always)]
    pub fn load(self, lanes: &Lanes) -> Vectors<S, N> {
        Vectors(self.0, pod_read_unaligned(cast_slice(&lanes.0[..Self::WIDTH])))
    }

    #[inline(always)]
    pub fn splat(self, value: f64) -> Vectors<S, N> {
        Vectors(self.0, [self.0.splat_f64s(value); N])
    }

    #[inline(always)]
    pub fn bits(self, bits: u64) -> Vectors<S, N> {
        self.splat(f64::from_bits(bits))
    }
}

/// Applies `$value` to each pair of vectors. A closure here would lose the instruction set, and an
/// iterator is unrolled only in a build that optimises across code units.
macro_rules! pairwise {
    ($left:ident, $right:ident, |$simd:ident, $a:ident, $b:ident| $value:expr) => {{
        let ($simd, mut result) = ($left.0, $left.1);
        let mut index = 0;
        while index < N {
            let ($a, $b) = (result[index], $right.1[index]);
            result[index] = $value;
            index += 1;
        }
        Vectors($simd, result)
    }};
}

macro_rules! operators {
    ($($name:ident $method:ident $instruction:ident,)+) => {$(
        impl<S: Simd, const N: usize> $name for Vectors<S, N> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                pairwise!(self, other, |simd, a, b| simd.$instruction(a, b))
            }
        }
    )+};
}

operators! {
    Add add add_f64s,
    Sub sub sub_f64s,
    Mul mul mul_f64s,
    Div div div_f64s,
    BitAnd bitand and_f64s,
    BitOr bitor or_f64s,
    BitXor bitxor xor_f64s,
}

#[inline(always)]
fn as_bits<S: Simd>(simd: S, mask: S::m64s) -> S::f64s {
    if size_of::<S::m64s>() == size_of::<S::f64s>() {
        cast(mask)
    } else {
        simd.select_f64s(mask, simd.splat_f64s(f64::from_bits(u64::MAX)), simd.splat_f64s(0.0))
    }
}

/// The lanes that have a bit, in order.
#[inline(always)]
pub fn members(mut bits: u32) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lane = (bits != 0).then(|| bits.trailing_zeros() as usize);
        bits &= bits.wrapping_sub(1);
        lane
    })
}

/// How many of the values, which fill whole vectors, are at most the limit.
#[inline(always)]
pub fn count_at_most<S: Simd>(simd: S, values: &[f64], limit: f64) -> usize {
    let (mut flags, mut masks) = (0u32, simd.splat_u64s(0));
    for (index, &vector) in S::as_simd_f64s(values).0.iter().enumerate() {
        let mask = simd.less_than_or_equal_f64s(vector, simd.splat_f64s(limit));
        if size_of::<S::m64s>() == 1 && S::F64_LANES == 8 {
            flags |= u32::from(cast::<_, u8>(mask)) << (8 * index);
        } else {
            // A mask is -1 as an integer.
            masks = simd.sub_u64s(masks, cast(as_bits(simd, mask)));
        }
    }
    flags.count_ones() as usize + cast_slice::<_, u64>(&[masks]).iter().sum::<u64>() as usize
}

impl<S: Simd, const N: usize> Vectors<S, N> {
    #[inline(always)]
    pub fn store(self, lanes: &mut Lanes) {
        lanes.0[..Unit::<S, N>::WIDTH].copy_from_slice(cast_slice(&self.1));
    }

    #[inline(always)]
    pub fn lanes(self) -> Lanes {
        let mut lanes = Lanes([0.0; _]);
        self.store(&mut lanes);
        lanes
    }

    #[inline(always)]
    pub fn below(self, other: Self) -> Self {
        pairwise!(self, other, |simd, a, b| as_bits(simd, simd.less_than_f64s(a, b)))
    }

    #[inline(always)]
    pub fn at_most(self, other: Self) -> Self {
        pairwise!(self, other, |simd, a, b| as_bits(simd, simd.less_than_or_equal_f64s(a, b)))
    }

    #[inline(always)]
    pub fn min(self, other: Self) -> Self {
        pairwise!(self, other, |simd, a, b| simd.min_f64s(a, b))
    }

    /// The bits that are set in any lane.
    #[inline(always)]
    pub fn union(self) -> u64 {
        let mut union = self.1[0];
        for &vector in &self.1 {
            union = self.0.or_f64s(union, vector);
        }
        cast_slice::<_, u64>(&[union]).iter().fold(0, |a, b| a | b)
    }

    /// Whether a mask holds in every lane.
    #[inline(always)]
    pub fn all(self) -> bool {
        let mut common = self.1[0];
        for &vector in &self.1 {
            common = self.0.and_f64s(common, vector);
        }
        cast_slice::<_, u64>(&[common]).iter().fold(u64::MAX, |a, b| a & b) != 0
    }

    /// A bit for each lane in which a mask holds.
    #[inline(always)]
    pub fn which(self) -> u32 {
        const FLAGS: Lanes = {
            let (mut flags, mut lane) = (Lanes([0.0; _]), 0);
            while lane < flags.0.len() {
                flags.0[lane] = f64::from_bits(1 << lane);
                lane += 1;
            }
            flags
        };
        (self & Unit(self.0).load(&FLAGS)).union() as u32
    }
}
