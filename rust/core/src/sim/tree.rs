//! Rates in a wide tree of running sums, for selection and update in O(log reactions).
//!
//! Rates are rounded to a common binary unit, at most 2^-36 of their total. Every sum is then
//! exact, so adjusting the sums event after event builds up no error.

use pulp::Simd;

use super::vectors::as_bits;

/// Children of a node: a few vector instructions' worth.
const FAN: usize = 16;
/// The ceiling on the total starts this far above it, and is lowered when it is `SLACK` times it.
const HEADROOM: f64 = 8.0;
const SLACK: f64 = 65_536.0;

/// For each child, the sum of the children before it.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Sums([f64; FAN]);

/// For each child, 1 at the children after it.
static AFTER: [Sums; FAN] = {
    let (mut rows, mut entry) = ([Sums([0.0; FAN]); FAN], 0);
    while entry < FAN * FAN {
        rows[entry / FAN].0[entry % FAN] = if entry % FAN > entry / FAN { 1.0 } else { 0.0 };
        entry += 1;
    }
    rows
};

/// Where each level of a tree starts among its nodes, lowest first.
pub struct Levels(Vec<usize>);

impl Levels {
    pub fn new(leaves: usize) -> Self {
        let (mut starts, mut nodes) = (vec![0], leaves.div_ceil(FAN));
        while nodes > 1 {
            starts.push(starts[starts.len() - 1] + nodes);
            nodes = nodes.div_ceil(FAN);
        }
        Self(starts)
    }

    pub fn depth(&self) -> usize {
        self.0.len()
    }
}

pub struct Tree {
    pub rates: Vec<f64>,
    pub total: f64,
    nodes: Vec<Sums>,
    /// A power of two. Adding it to a rate and taking it off again rounds the rate to the unit.
    ceiling: f64,
}

impl Tree {
    /// None if a rate is negative, or the total is not finite.
    pub fn new(levels: &Levels, mut rates: Vec<f64>) -> Option<Self> {
        let exact: f64 = rates.iter().sum();
        let ceiling = (HEADROOM * exact).log2().ceil().exp2();
        if !ceiling.is_finite() || rates.iter().any(|&rate| rate < 0.0) {
            return None;
        }
        rates.iter_mut().for_each(|rate| *rate = (*rate + ceiling) - ceiling);
        let mut nodes = vec![Sums([0.0; FAN]); levels.0[levels.depth() - 1] + 1];
        let mut totals = rates.clone();
        for &level in &levels.0 {
            let sums = totals.chunks(FAN).zip(&mut nodes[level..]).map(|(children, node)| {
                node.0.iter_mut().enumerate().fold(0.0, |sum, (child, before)| {
                    *before = sum;
                    sum + children.get(child).unwrap_or(&0.0)
                })
            });
            totals = sums.collect();
        }
        Some(Self { total: totals.iter().sum(), rates, nodes, ceiling })
    }

    /// Returns false if the rate or the total is out of range. The tree must then be made anew.
    #[inline(always)]
    pub fn set<S: Simd>(&mut self, simd: S, levels: &Levels, leaf: usize, rate: f64) -> bool {
        let rounded = (rate + self.ceiling) - self.ceiling;
        let change = rounded - std::mem::replace(&mut self.rates[leaf], rounded);
        self.total += change;
        let (nodes, mut index) = (&mut self.nodes[..], leaf);
        for &level in &levels.0 {
            let (node, after) = (&mut nodes[level + index / FAN].0, &AFTER[index % FAN].0);
            for (sums, &after) in
                S::as_mut_simd_f64s(node).0.iter_mut().zip(S::as_simd_f64s(after).0)
            {
                *sums = simd.add_f64s(*sums, simd.mul_f64s(simd.splat_f64s(change), after));
            }
            index /= FAN;
        }
        (rate >= 0.0) & (self.total < self.ceiling)
    }

    /// Whether the total has fallen so far that the unit is too coarse for it.
    #[inline(always)]
    pub fn is_coarse(&self) -> bool {
        self.total * SLACK < self.ceiling
    }

    /// The leaf at which the running sum passes `uniform` times the total, which must not be zero.
    #[inline(always)]
    pub fn select<S: Simd>(&self, simd: S, levels: &Levels, uniform: f64) -> usize {
        let (mut index, mut target) = (0, uniform * self.total);
        for &level in levels.0.iter().rev() {
            let node = &self.nodes[level + index].0;
            // A mask is -1 as an integer, so the masks sum to minus the number of children passed.
            let mut masks = simd.splat_u64s(0);
            for &before in S::as_simd_f64s(node).0 {
                let passed =
                    as_bits(simd, simd.less_than_or_equal_f64s(before, simd.splat_f64s(target)));
                masks = simd.add_u64s(masks, bytemuck::cast(passed));
            }
            let sum = bytemuck::cast_slice(&[masks])
                .iter()
                .fold(0, |sum: u64, &mask| sum.wrapping_add(mask));
            let child = !sum as usize % FAN;
            target -= node[child];
            index = index * FAN + child;
        }
        index
    }
}

#[test]
fn sums_stay_exact_over_many_updates() {
    let (levels, mut stream) = (Levels::new(300), super::Seed::new(1).stream());
    let mut tree = Tree::new(&levels, vec![1.0; 300]).unwrap();
    for _ in 0..100_000 {
        assert!(tree.set(
            pulp::Scalar,
            &levels,
            stream.index(300),
            (3.0 * stream.uniform() - 1.0).max(0.0)
        ));
    }
    assert_eq!(tree.total, tree.rates.iter().sum::<f64>());
    for _ in 0..1000 {
        let uniform = stream.uniform();
        let leaf = tree.select(pulp::Scalar, &levels, uniform);
        let before: f64 = tree.rates[..leaf].iter().sum();
        assert!((before..before + tree.rates[leaf]).contains(&(uniform * tree.total)));
    }
}
