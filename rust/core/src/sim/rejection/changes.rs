//! What each reaction adds to the counts, in blocks of one length, so that no branch is missed.

use crate::expr::Range;
use crate::network::Network;

/// Enough for a binding or an unbinding.
pub const BLOCK: usize = 3;

#[derive(Clone, Copy)]
struct Block {
    species: [u32; BLOCK],
    /// The reaction's next block, or 0 if this is its last.
    next: u32,
    amounts: [f64; BLOCK],
}

/// Block `i` is the first of reaction `i`.
pub struct Changes(Vec<Block>);

impl Changes {
    /// Blocks are filled up by adding zero to the register `spare`.
    pub fn new(network: &Network, spare: usize) -> Self {
        let empty = Block { species: [spare as u32; BLOCK], next: 0, amounts: [0.0; BLOCK] };
        let mut blocks = vec![empty; network.reactions.len()];
        for (mut index, reaction) in network.reactions.iter().enumerate() {
            for (place, &(species, by)) in reaction.changes.iter().enumerate() {
                if place > 0 && place % BLOCK == 0 {
                    blocks[index].next = blocks.len() as u32;
                    index = blocks.len();
                    blocks.push(empty);
                }
                blocks[index].species[place % BLOCK] = species as u32;
                blocks[index].amounts[place % BLOCK] = by as f64;
            }
        }
        Self(blocks)
    }

    /// Fires a reaction. Returns whether a count has left its box.
    #[inline(always)]
    pub fn apply(&self, reaction: usize, counts: &mut [f64], boxes: &[Range]) -> bool {
        let (mut block, mut signs) = (&self.0[reaction], 0);
        loop {
            for (species, amount) in block.species.into_iter().zip(block.amounts) {
                let count = &mut counts[species as usize];
                *count += amount;
                signs |= margins(*count, boxes[species as usize]);
            }
            if block.next == 0 {
                return signs >> 63 == 1;
            }
            block = &self.0[block.next as usize];
        }
    }

    /// Lists the species of a reaction that are outside their boxes.
    #[inline(always)]
    pub fn strays<'a>(
        &self,
        reaction: usize,
        counts: &[f64],
        boxes: &[Range],
        room: &'a mut [usize],
    ) -> &'a [usize] {
        let (mut block, mut strays) = (&self.0[reaction], 0);
        loop {
            for species in block.species.map(|species| species as usize) {
                room[strays] = species;
                strays += (margins(counts[species], boxes[species]) >> 63) as usize;
            }
            if block.next == 0 {
                return &room[..strays];
            }
            block = &self.0[block.next as usize];
        }
    }
}

/// Has its top bit set if the count is outside the box.
#[inline(always)]
fn margins(count: f64, [low, high]: Range) -> u64 {
    (count - low).to_bits() | (high - count).to_bits()
}
