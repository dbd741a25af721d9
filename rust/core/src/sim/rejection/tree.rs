//! Weights in a wide tree of running sums, for selection and update in O(log weights).
//!
//! Weights are rounded up to a common binary unit. Every sum is then exact, so adjusting the sums
//! event after event builds up no error, and a weight that was an upper bound still is one.

use pulp::Simd;

use crate::sim::vectors::count_at_most;

/// Children of a node: a few vector instructions' worth.
const FAN: usize = 16;
/// The ceiling on the total starts this far above it.
const HEADROOM: f64 = 1024.0;
/// A tree is too coarse once the average weight is fewer units than this.
const FEWEST_UNITS: f64 = 16.0;

/// For each child, the sum of the children before it.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Sums([f64; FAN]);

/// For each child, all bits set at the children after it.
static AFTER: [Sums; FAN] = {
    let (mut rows, mut entry) = ([Sums([0.0; FAN]); FAN], 0);
    while entry < FAN * FAN {
        if entry % FAN > entry / FAN {
            rows[entry / FAN].0[entry % FAN] = f64::from_bits(u64::MAX);
        }
        entry += 1;
    }
    rows
};

/// The levels of a tree with this many leaves.
pub fn depth(leaves: usize) -> usize {
    (leaves.max(2) - 1).ilog(FAN) as usize + 1
}

/// A node or a leaf, and a point within its weight.
#[derive(Clone, Copy, Default)]
pub struct Place {
    pub index: usize,
    pub level: f64,
}

pub struct Tree {
    pub total: f64,
    weights: Vec<f64>,
    /// The root is node 0, and the children of node `i` start at `FAN * i + 1`. The leaves are
    /// numbered on from the last node.
    nodes: Vec<Sums>,
    /// A power of two. Adding it to a weight and taking it off again rounds that to the unit.
    ceiling: f64,
    unit: f64,
    /// The total below which the unit is too coarse.
    floor: f64,
}

impl Tree {
    /// None if the total is not finite.
    pub fn new(mut weights: Vec<f64>) -> Option<Self> {
        let ceiling = (HEADROOM * weights.iter().sum::<f64>()).log2().ceil().exp2();
        if !ceiling.is_finite() {
            return None;
        }
        let unit = ceiling * f64::EPSILON;
        weights.iter_mut().for_each(|weight| *weight = rounded_up(*weight, unit, ceiling));
        let first_leaf = (FAN.pow(depth(weights.len()) as u32) - 1) / (FAN - 1);
        let mut nodes = vec![Sums([0.0; FAN]); first_leaf];
        let mut totals = [&vec![0.0; first_leaf][..], &weights].concat();
        for (index, node) in nodes.iter_mut().enumerate().rev() {
            for (child, before) in node.0.iter_mut().enumerate() {
                *before = totals[index];
                totals[index] = *before + totals.get(FAN * index + 1 + child).unwrap_or(&0.0);
            }
        }
        let floor = FEWEST_UNITS * unit * weights.len() as f64;
        Some(Self { floor, total: totals[0], weights, nodes, ceiling, unit })
    }

    /// Returns false if the total is out of range. The tree must then be made anew.
    #[inline(always)]
    pub fn set<S: Simd>(&mut self, simd: S, leaf: usize, weight: f64) -> bool {
        let rounded = rounded_up(weight, self.unit, self.ceiling);
        let change = rounded - std::mem::replace(&mut self.weights[leaf], rounded);
        self.total += change;
        let (mut index, nodes) = (self.nodes.len() + leaf, &mut self.nodes[..]);
        loop {
            let after = S::as_simd_f64s(&AFTER[(index - 1) % FAN].0).0;
            index = (index - 1) / FAN;
            for (sums, &after) in S::as_mut_simd_f64s(&mut nodes[index].0).0.iter_mut().zip(after) {
                *sums = simd.add_f64s(*sums, simd.and_f64s(simd.splat_f64s(change), after));
            }
            if index == 0 {
                let is_fine = (self.total >= self.floor) | (self.total == 0.0);
                return is_fine & (self.total < self.ceiling);
            }
        }
    }

    /// The leaf at which the running sum passes `target`, which must be below the total, and how
    /// far into that leaf's weight the target lies.
    #[inline(always)]
    pub fn select<S: Simd>(&self, simd: S, target: f64) -> Place {
        let mut place = Place { index: 0, level: target };
        while place.index < self.nodes.len() {
            place = descend(simd, &self.nodes, place);
        }
        Place { index: place.index - self.nodes.len(), ..place }
    }

    /// Selects for these fractions of the total. Going level by level, no step waits for the last.
    #[inline(always)]
    pub fn select_all<S: Simd>(&self, simd: S, fractions: &[f64], places: &mut [Place]) {
        let (nodes, total) = (&self.nodes[..], self.total);
        for (place, fraction) in places.iter_mut().zip(fractions) {
            *place = descend(simd, nodes, Place { index: 0, level: fraction * total });
        }
        let mut first_of_level = 1;
        while first_of_level < nodes.len() {
            for place in places.iter_mut() {
                *place = descend(simd, nodes, *place);
            }
            first_of_level = FAN * first_of_level + 1;
        }
        places.iter_mut().for_each(|place| place.index -= nodes.len());
    }
}

#[inline(always)]
fn descend<S: Simd>(simd: S, nodes: &[Sums], Place { index, level }: Place) -> Place {
    let node = &nodes[index].0;
    let passed = count_at_most(simd, node, level);
    Place { index: FAN * index + passed, level: level - node[passed.wrapping_sub(1) % FAN] }
}

/// Zero stays zero.
#[inline(always)]
fn rounded_up(weight: f64, unit: f64, ceiling: f64) -> f64 {
    let margin = unit.to_bits() & u64::from(weight > 0.0).wrapping_neg();
    (weight + f64::from_bits(margin) + ceiling) - ceiling
}

#[test]
fn sums_stay_exact_over_many_updates() {
    let mut stream = crate::sim::Seed::new(1).stream();
    for leaves in [1, 16, 17, 256, 300] {
        let mut tree = Tree::new(vec![1.0; leaves]).unwrap();
        for _ in 0..100_000 {
            let (leaf, weight) = (stream.index(leaves), (3.0 * stream.uniform() - 1.0).max(0.0));
            assert!(tree.set(pulp::Scalar, leaf, weight));
            assert!((weight..=weight * 1.001).contains(&tree.weights[leaf]));
        }
        assert!(tree.set(pulp::Scalar, leaves - 1, 0.1));
        assert_eq!(tree.total, tree.weights.iter().sum::<f64>());
        for _ in 0..1000 {
            let target = stream.uniform() * tree.total;
            let Place { index: leaf, level: rest } = tree.select(pulp::Scalar, target);
            assert_eq!(tree.weights[..leaf].iter().sum::<f64>() + rest, target);
            assert!((0.0..tree.weights[leaf]).contains(&rest));
        }
    }
}
