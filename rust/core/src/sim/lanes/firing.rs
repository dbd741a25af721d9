//! Selecting and firing a reaction in every lane, without a branch or a gather.
//!
//! The changes of a reaction are packed into bit fields of a word. Comparing the random target
//! with each cumulative rate toggles that word from one reaction's to the next.

use pulp::Simd;

use crate::expr::{Graph, Lanes};
use crate::network::Network;
use crate::sim::cost;
use crate::sim::vectors::{Unit, Vectors};

/// Fields lie within the mantissa, where setting an exponent turns them into numbers.
const MANTISSA_BITS: u32 = 52;

struct Field {
    species: usize,
    mask: u64,
    /// A power of two, at which the field's lowest bit is worth 1.
    exponent: u64,
    /// That power plus the offset that keeps the field from being negative.
    bias: f64,
}

struct Word {
    first: u64,
    /// What to toggle when the target is past a reaction.
    toggles: Vec<(usize, u64)>,
    fields: Vec<Field>,
}

pub struct Firing {
    words: Vec<Word>,
    at_risk: Vec<usize>,
}

impl Firing {
    pub fn new(graph: &mut Graph, network: &Network) -> Self {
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
        Self { words: words.collect(), at_risk: at_risk(graph, network) }
    }

    /// Rough nanoseconds per event.
    pub fn cost(&self) -> f64 {
        self.words
            .iter()
            .map(|word| {
                cost::TOGGLE * word.toggles.len() as f64 + cost::FIELD * word.fields.len() as f64
            })
            .sum()
    }

    /// Fires the first reaction whose cumulative rate exceeds the target. Returns whether every
    /// count is still valid.
    #[inline(always)]
    pub fn fire<S: Simd, const N: usize>(
        &self,
        unit: Unit<S, N>,
        cumulative: &[Lanes],
        target: Vectors<S, N>,
        counts: &mut [Lanes],
    ) -> bool {
        for word in &self.words {
            let mut packed = unit.bits(word.first);
            for &(reaction, toggle) in &word.toggles {
                let past = unit.load(&cumulative[reaction]).at_most(target);
                packed = packed ^ (past & unit.bits(toggle));
            }
            for field in &word.fields {
                let change = ((packed & unit.bits(field.mask)) | unit.bits(field.exponent))
                    - unit.splat(field.bias);
                let count = &mut counts[field.species];
                (unit.load(count) + change).store(count);
            }
        }
        if self.at_risk.is_empty() {
            return true;
        }
        let mut bits = unit.bits(0);
        for &species in &self.at_risk {
            bits = bits | unit.load(&counts[species]);
        }
        bits.union() >> 63 == 0
    }
}

/// The species that a reaction could take below zero, for all that the form of its law shows.
fn at_risk(graph: &mut Graph, network: &Network) -> Vec<usize> {
    let mut species = Vec::new();
    for (index, reaction) in network.reactions.iter().enumerate() {
        // A coupled firing is safe if those of each side alone are.
        let law = match (network.sides.get(index / 3), index % 3) {
            (Some(_), 0) => continue,
            (Some(sides), side) => sides[side - 1],
            _ => reaction.law,
        };
        let factors = graph.factor(law).factors;
        let zeros: Vec<_> =
            factors.into_iter().filter_map(|factor| graph.as_shifted_input(factor)).collect();
        let unguarded = |&&(index, by): &&(usize, i64)| {
            index < network.first_tally
                && !(by + 1..=0).all(|short| zeros.contains(&(index, short as f64)))
        };
        species.extend(reaction.changes.iter().filter(unguarded).map(|change| change.0));
    }
    species.sort_unstable();
    species.dedup();
    species
}
