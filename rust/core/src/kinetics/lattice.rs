//! Rounds real counts to a state that whole firings, forwards or backwards, lead to.
//!
//! That keeps every conserved total, and also a parity such as that of `=> 2 X` and `2 X =>`.

use std::collections::BTreeMap;

use crate::expr::{Graph, Tape};
use crate::network::Network;
use crate::sim::Stream;

/// Changes of counts, by the species' ranks.
type Row = BTreeMap<usize, i64>;

pub struct Lattice {
    origin: Vec<f64>,
    /// The species from scarce to abundant, so that the abundant take up the rounding.
    order: Vec<usize>,
    /// A basis in echelon form, by the first rank in each row.
    rows: BTreeMap<usize, Row>,
    laws: Tape,
}

impl Lattice {
    /// The states around `origin`, to be rounded near `typical`. None if the numbers overflow.
    pub fn new(graph: &Graph, network: &Network, origin: &[f64], typical: &[f64]) -> Option<Self> {
        let mut order: Vec<usize> = (0..origin.len()).collect();
        order.sort_by(|&a, &b| typical[a].total_cmp(&typical[b]));
        let mut ranks = vec![0; order.len()];
        order.iter().enumerate().for_each(|(rank, &species)| ranks[species] = rank);
        let mut rows = BTreeMap::new();
        for reaction in network.reactions.iter().filter(|r| graph.value(r.law) != Some(0.0)) {
            insert(&mut rows, reaction.changes.iter().map(|&(i, by)| (ranks[i], by)).collect())?;
        }
        Some(Self {
            origin: origin.to_vec(),
            order,
            rows,
            laws: network.tape(graph, &network.laws()),
        })
    }

    /// A state near `target` in which every count and law is valid, if one is found.
    pub fn round(&self, target: &[f64], stream: &mut Stream) -> Option<Vec<f64>> {
        const ATTEMPTS: usize = 16;
        (0..=ATTEMPTS).find_map(|attempt| {
            // Later attempts round down more often, which leaves more of each total to its last
            // species.
            let reach = (2.0 - 2.0 * attempt as f64 / ATTEMPTS as f64).min(1.0);
            let mut state = self.origin.clone();
            for (&rank, row) in &self.rows {
                let (species, unit) = (self.order[rank], row[&rank] as f64);
                let gap = (target[species] - state[species]) / unit.abs();
                let least = (-state[species] / unit.abs()).ceil();
                let times = (gap + reach * stream.uniform()).floor().max(least) * unit.signum();
                row.iter().for_each(|(&rank, &by)| state[self.order[rank]] += times * by as f64);
            }
            self.is_valid(&state).then_some(state)
        })
    }

    /// Whether whole firings, forwards or backwards, add up to this change of the counts.
    pub fn spans(&self, change: &[f64]) -> bool {
        let mut rest = change.to_vec();
        for (&rank, row) in &self.rows {
            let times = (rest[self.order[rank]] / row[&rank] as f64).round();
            row.iter().for_each(|(&rank, &by)| rest[self.order[rank]] -= times * by as f64);
        }
        rest.iter().all(|&count| count == 0.0)
    }

    fn is_valid(&self, state: &[f64]) -> bool {
        let is_rate = |rate: f64| (0.0..f64::INFINITY).contains(&rate);
        state.iter().all(|count| (0.0..1e15).contains(count))
            && self.laws.at(state, &mut self.laws.registers()).all(is_rate)
    }
}

/// Euclid's algorithm on the leading entries, until the row has a place of its own or vanishes.
fn insert(rows: &mut BTreeMap<usize, Row>, mut row: Row) -> Option<()> {
    while let Some((&rank, &lead)) = row.first_key_value() {
        let Some(known) = rows.get_mut(&rank) else {
            rows.insert(rank, row);
            break;
        };
        let times = lead / known[&rank];
        for (&other, &by) in known.iter() {
            match row.get(&other).unwrap_or(&0).checked_sub(by.checked_mul(times)?)? {
                0 => row.remove(&other),
                rest if rest.unsigned_abs() < 1 << 30 => row.insert(other, rest),
                _ => return None,
            };
        }
        if row.contains_key(&rank) {
            std::mem::swap(known, &mut row);
        }
    }
    Some(())
}
