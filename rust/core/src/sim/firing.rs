//! Selecting and firing a reaction in every lane, without a branch or a gather.
//!
//! The changes of a reaction are packed into bit fields of a word. Comparing the random target
//! with each cumulative rate toggles that word from one reaction's to the next.

use crate::expr::{LANES, Lanes};
use crate::network::Network;

/// Fields lie within the mantissa, where setting an exponent turns them into numbers.
const MANTISSA_BITS: u32 = 52;

struct Field {
    species: usize,
    mask: u64,
    /// A power of two, at which the field's lowest bit is worth 1.
    exponent: u64,
    /// That power plus the offset that keeps the field from being negative.
    bias: f64,
    /// The sign bit, unless the count may be negative.
    forbidden: u64,
}

struct Word {
    first: u64,
    /// What to toggle when the target is past a reaction.
    toggles: Vec<(usize, u64)>,
    fields: Vec<Field>,
}

pub struct Firing(Vec<Word>);

impl Firing {
    pub fn new(network: &Network) -> Self {
        let mut columns = vec![Vec::new(); network.species.len()];
        for (index, reaction) in network.reactions.iter().enumerate() {
            reaction.changes.iter().for_each(|&(species, by)| columns[species].push((index, by)));
        }
        // Past the last reaction comes one that changes nothing, for lanes that are idle.
        let mut words: Vec<(Vec<u64>, Vec<Field>)> = Vec::new();
        let mut used = MANTISSA_BITS;
        for (species, column) in columns.iter().enumerate() {
            let lowest = column.iter().fold(0, |lowest, change| change.1.min(lowest));
            let highest = column.iter().fold(1, |highest, change| change.1.max(highest));
            let bits = (highest - lowest).ilog2() + 1;
            if used + bits > MANTISSA_BITS {
                words.push((vec![0; network.reactions.len() + 1], Vec::new()));
                used = 0;
            }
            let last = words.len() - 1;
            let (packed, fields) = &mut words[last];
            packed.iter_mut().for_each(|word| *word += (-lowest << used) as u64);
            column.iter().for_each(|&(index, by)| {
                packed[index] = packed[index].wrapping_add_signed(by << used)
            });
            let power = (1u64 << (MANTISSA_BITS - used)) as f64;
            fields.push(Field {
                species,
                mask: ((1 << bits) - 1) << used,
                exponent: power.to_bits(),
                bias: power - lowest as f64,
                forbidden: u64::from(species < network.first_tally) << 63,
            });
            used += bits;
        }
        let words = words.into_iter().map(|(packed, fields)| {
            let toggles = packed.windows(2).map(|pair| pair[0] ^ pair[1]).enumerate();
            Word {
                first: packed[0],
                toggles: toggles.filter(|toggle| toggle.1 != 0).collect(),
                fields,
            }
        });
        Self(words.collect())
    }

    /// Rough nanoseconds per event.
    pub fn cost(&self) -> f64 {
        self.0
            .iter()
            .map(|word| 0.08 * word.toggles.len() as f64 + 0.13 * word.fields.len() as f64)
            .sum()
    }

    /// Fires the first reaction whose cumulative rate exceeds the target. Returns whether every
    /// count is still valid.
    #[inline(always)]
    pub fn fire(&self, cumulative: &[Lanes], target: &Lanes, counts: &mut [Lanes]) -> bool {
        let mut signs = 0;
        for word in &self.0 {
            let mut packed = [word.first; LANES];
            for &(reaction, toggle) in &word.toggles {
                let bound = &cumulative[reaction].0;
                for lane in 0..LANES {
                    packed[lane] ^= if bound[lane] <= target.0[lane] { toggle } else { 0 };
                }
            }
            for field in &word.fields {
                let mut bits = 0;
                for (count, packed) in counts[field.species].0.iter_mut().zip(packed) {
                    *count += f64::from_bits(packed & field.mask | field.exponent) - field.bias;
                    bits |= count.to_bits();
                }
                signs |= bits & field.forbidden;
            }
        }
        signs == 0
    }
}
