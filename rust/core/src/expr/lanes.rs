//! Values for many replicas or states at once.
//!
//! The loops here have a fixed length and no branches. Inlined into [`vectorised`], they
//! compile to the vector instructions of the machine that runs them.

use std::ops::{Index, IndexMut};

/// Four AVX-512 or eight AVX2 vectors: enough to hide latency, and few enough to stay in registers.
pub const LANES: usize = 32;
/// One AVX-512 vector: the lanes that are computed when there are few replicas.
pub const NARROW: usize = 8;

#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
pub struct Lanes(pub [f64; LANES]);

/// What a tape computes on: one number, or one for each lane.
pub trait Block: Copy {
    fn splat(value: f64) -> Self;
    fn zip3(&self, b: &Self, c: &Self, f: impl Fn(f64, f64, f64) -> f64) -> Self;

    #[inline(always)]
    fn zip(&self, b: &Self, f: impl Fn(f64, f64) -> f64) -> Self {
        self.zip3(
            b,
            b,
            #[inline(always)]
            |a, b, _| f(a, b),
        )
    }

    #[inline(always)]
    fn map(&self, f: impl Fn(f64) -> f64) -> Self {
        self.zip3(
            self,
            self,
            #[inline(always)]
            |a, _, _| f(a),
        )
    }
}

impl Block for f64 {
    #[inline(always)]
    fn splat(value: f64) -> Self {
        value
    }

    #[inline(always)]
    fn zip3(&self, b: &Self, c: &Self, f: impl Fn(f64, f64, f64) -> f64) -> Self {
        f(*self, *b, *c)
    }
}

impl Block for Lanes {
    #[inline(always)]
    fn splat(value: f64) -> Self {
        Self([value; LANES])
    }

    #[inline(always)]
    fn zip3(&self, b: &Self, c: &Self, f: impl Fn(f64, f64, f64) -> f64) -> Self {
        let mut result = Self::splat(0.0);
        for lane in 0..LANES {
            result.0[lane] = f(self.0[lane], b.0[lane], c.0[lane]);
        }
        result
    }
}

impl Block for [f64; NARROW] {
    #[inline(always)]
    fn splat(value: f64) -> Self {
        [value; NARROW]
    }

    #[inline(always)]
    fn zip3(&self, b: &Self, c: &Self, f: impl Fn(f64, f64, f64) -> f64) -> Self {
        let mut result = [0.0; NARROW];
        for lane in 0..NARROW {
            result[lane] = f(self[lane], b[lane], c[lane]);
        }
        result
    }
}

/// Registers of which only the first lanes are read and written.
pub struct Narrowed<'a>(pub &'a mut [Lanes]);

impl Index<usize> for Narrowed<'_> {
    type Output = [f64; NARROW];

    #[inline(always)]
    fn index(&self, register: usize) -> &Self::Output {
        &self.0[register].0.as_chunks().0[0]
    }
}

impl IndexMut<usize> for Narrowed<'_> {
    #[inline(always)]
    fn index_mut(&mut self, register: usize) -> &mut Self::Output {
        &mut self.0[register].0.as_chunks_mut().0[0]
    }
}

/// The name of the instruction set that lanes use on this machine.
pub fn instruction_set() -> &'static str {
    match pulp::Arch::new() {
        pulp::Arch::Scalar => "portable",
        #[cfg(target_arch = "x86_64")]
        pulp::Arch::V4(_) => "avx512",
        _ if cfg!(target_arch = "aarch64") => "neon",
        _ => "avx2",
    }
}

/// Runs `work`, compiled for the instruction set. It must be marked `#[inline(always)]`.
#[inline(always)]
pub fn vectorised<T>(arch: pulp::Arch, work: impl FnMut() -> T) -> T {
    // Handed over directly, a closure is called through a shim that keeps the base instructions.
    struct Inlined<F>(F);

    impl<T, F: FnMut() -> T> pulp::WithSimd for Inlined<F> {
        type Output = T;

        #[inline(always)]
        fn with_simd<S: pulp::Simd>(mut self, _: S) -> T {
            (self.0)()
        }
    }
    arch.dispatch(Inlined(work))
}
