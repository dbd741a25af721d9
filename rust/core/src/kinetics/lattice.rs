//! Rounds real counts to a state that whole firings, forwards or backwards, lead to.
//!
//! That keeps every conserved total, and also a parity such as that of `=> 2 X` and `2 X =>`. A count
//! also stays short of any limit at which the reactions that lead further stop, such as a capacity.

use std::collections::BTreeMap;

use crate::expr::{Graph, Tape};
use crate::network::{LARGEST_COUNT, Network};
use crate::sim::Stream;

const HIGHEST: f64 = LARGEST_COUNT / 8.0;
const ANY: [f64; 2] = [0.0, HIGHEST];

/// Changes of counts, by the species' ranks.
type Row = BTreeMap<usize, i64>;

pub struct Lattice {
    origin: Vec<f64>,
    /// The species from scarce to abundant, so that the abundant take up the rounding.
    order: Vec<usize>,
    /// A basis in echelon form, by the first rank in each row.
    rows: BTreeMap<usize, Row>,
    laws: Tape,
    /// By species, the lowest and the highest count that firings can lead to.
    limits: Vec<[f64; 2]>,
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
            limits: limits(graph, network, origin),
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
                let [low, high] = self.limits[species];
                let gap = (target[species].clamp(low, high) - state[species]) / unit.abs();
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
        state.iter().zip(&self.limits).all(|(count, &[low, high])| (low..=high).contains(count))
            && self.laws.at(state, &mut self.laws.registers()).all(is_rate)
    }
}

/// A count cannot pass the point from which on no reaction that moves it further can fire, whatever
/// the other counts are.
fn limits(graph: &Graph, network: &Network, origin: &[f64]) -> Vec<[f64; 2]> {
    let mut movers = vec![[Vec::new(), Vec::new()]; origin.len()];
    for reaction in &network.reactions {
        for &(species, by) in &reaction.changes {
            movers[species][usize::from(by > 0)].push((reaction.law, by as f64));
        }
        for species in reaction.bursts.species() {
            movers[species].iter_mut().for_each(|side| side.push((reaction.law, HIGHEST)));
        }
    }
    let limit = |species: usize, side: usize| {
        let (laws, steps): (Vec<_>, Vec<f64>) = movers[species][side].iter().copied().unzip();
        let (tape, end) = (network.tape(graph, &laws), [0.0, HIGHEST][side]);
        let mut registers = vec![[0.0, HIGHEST]; tape.registers::<f64>().len()];
        // Whether all rates may be 0, and whether they must be, given the ranges of the counts.
        let mut rates = |[a, b]: [f64; 2], others: [f64; 2]| {
            registers[..origin.len()].fill(others);
            registers[species] = [a.min(b), a.max(b)];
            tape.run_ranges(&mut registers);
            let mut ranges = tape.outputs.iter().map(|&rate| registers[rate]);
            [!ranges.clone().any(|[low, _]| low > 0.0), ranges.all(|[_, high]| high <= 0.0)]
        };
        if steps.iter().all(|step| step.abs() == 1.0)
            && let Some(count) = first_stop([origin[species], end], &mut rates)
        {
            return count;
        }
        let mut stops_from = |count: f64| rates([count, end], ANY)[1];
        let (mut fires, mut stops) = (origin[species], end);
        if stops_from(fires) {
            return fires;
        }
        if !stops_from(stops) {
            return end;
        }
        while (stops - fires).abs() > 1.0 {
            let middle = ((fires + stops) / 2.0).round();
            *(if stops_from(middle) { &mut stops } else { &mut fires }) = middle;
        }
        let longest = steps.into_iter().max_by(|a, b| a.abs().total_cmp(&b.abs()));
        if longest == Some(HIGHEST) { end } else { (fires + longest.unwrap_or(0.0)).max(0.0) }
    };
    (0..origin.len()).map(|species| [0, 1].map(|side| limit(species, side))).collect()
}

/// The first count on the `way` at which all rates are 0, even if they rise again beyond it, as
/// `(N - X)/(K + N - X)` does. Such a count stops a species that moves one molecule at a time.
fn first_stop(
    way: [f64; 2],
    rates: &mut impl FnMut([f64; 2], [f64; 2]) -> [bool; 2],
) -> Option<f64> {
    const MOST_TRIES: usize = 256;
    let mut pending = vec![way];
    for _ in 0..MOST_TRIES {
        let [near, far] = pending.pop()?;
        // A stop holds whatever the other counts are, so any one value of them can rule it out.
        if !rates([near, far], [2.5; 2])[0] {
            continue;
        }
        if near != far {
            let middle = near + ((far - near) / 2.0).trunc();
            pending.extend([[middle + (far - near).signum(), far], [near, middle]]);
        } else if rates([near, far], ANY)[1] {
            return Some(near);
        }
    }
    None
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

#[test]
fn no_count_is_rounded_past_a_limit_that_firings_keep() {
    let model = crate::network::Model::builder().species("G", 0).species("X", 0).species("Y", 3);
    let model = (model.reaction("-> G", "X*(2 - G)").reaction("G ->", "G"))
        .reaction("-> X", "1")
        .reaction("X ->", "X")
        .reaction("Y -> 2 Y", "Y")
        .reaction("2 Y -> Y", "Y*(Y - 1)");
    let (model, target) = (model.build().unwrap(), [3.4, 0.0, -2.0]);
    let lattice =
        Lattice::new(&model.graph, &model.network, &model.initial_state, &target).unwrap();
    let stream = &mut crate::sim::Seed::new(1).stream();
    assert_eq!(lattice.round(&target, stream).unwrap(), [2.0, 0.0, 1.0]);
}

#[test]
fn a_count_stops_where_its_rate_is_zero_even_if_that_rises_again() {
    let model = crate::network::Model::builder().species("X", 0);
    let model = model.reaction("-> X", "(200 - X)/(201 - X)").reaction("X ->", "X/(1 + X)");
    let model = model.build().unwrap();
    assert_eq!(limits(&model.graph, &model.network, &model.initial_state), [[0.0, 200.0]]);
}
