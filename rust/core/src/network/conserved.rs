//! Conserved totals, by sparse elimination on the stoichiometry.

use std::collections::BTreeMap;

use super::{Changes, Network};
use crate::matrix::Sparse;

/// Entries are small rational numbers, so anything below this is rounding error.
const NEGLIGIBLE: f64 = 1e-9;

type Row = BTreeMap<usize, f64>;

#[derive(Clone, Debug)]
pub struct Conservation {
    /// The species whose counts fix all others, in order.
    pub independent: Vec<usize>,
    /// For each species, its change as a combination of the changes of independent species.
    pub links: Vec<Vec<(usize, f64)>>,
}

impl Conservation {
    pub fn of(network: &Network) -> Self {
        Self::of_changes(network.species.len(), network.directions().collect())
    }

    pub fn of_changes(species: usize, mut reactions: Vec<&Changes>) -> Self {
        // A row says how the dependent species move when its own species alone rises by one.
        let mut rows: BTreeMap<usize, Row> = BTreeMap::new();
        reactions.sort_by_key(|changes| changes.len());
        for changes in reactions {
            let mut rest = Row::new();
            for &(species, by) in changes {
                match rows.get(&species) {
                    Some(row) => add_multiple(&mut rest, -by as f64, row),
                    None => add_multiple(&mut rest, by as f64, &Row::from([(species, 1.0)])),
                }
            }
            let Some((pivot, size)) = choose_pivot(&rest) else { continue };
            rest.remove(&pivot);
            rest.values_mut().for_each(|entry| *entry /= size);
            for row in rows.values_mut() {
                if let Some(entry) = row.remove(&pivot) {
                    add_multiple(row, -entry, &rest);
                }
            }
            rows.insert(pivot, rest);
        }
        let mut links = vec![Vec::new(); species];
        for (&species, row) in &rows {
            links[species].push((species, 1.0));
            for (&dependent, &entry) in row {
                links[dependent].push((species, entry));
            }
        }
        Self { independent: rows.into_keys().collect(), links }
    }

    /// The place of a species among the independent ones.
    pub fn place(&self, species: usize) -> Option<usize> {
        self.independent.binary_search(&species).ok()
    }

    /// The changes of the independent species alone, by their places.
    pub fn free_changes(&self, changes: &Changes) -> Changes {
        changes.iter().filter_map(|&(species, by)| Some((self.place(species)?, by))).collect()
    }

    /// A slope by one species, as slopes by the places of the independent ones that it moves with.
    pub fn free_slopes(&self, species: usize, slope: f64) -> impl Iterator<Item = (usize, f64)> {
        self.links[species]
            .iter()
            .filter_map(move |&(other, x)| Some((self.place(other)?, slope * x)))
    }

    /// A Jacobian by all species, made one of the independent species with the totals held fixed.
    pub fn within_totals(&self, jacobian: &Sparse) -> Sparse {
        let mut entries = Vec::new();
        for &(row, species, slope) in &jacobian.entries {
            let Some(row) = self.place(row) else { continue };
            entries.extend(self.free_slopes(species, slope).map(|(column, x)| (row, column, x)));
        }
        Sparse::new(self.independent.len(), entries)
    }

    /// The species that the totals fix, in order.
    pub fn dependent(&self) -> impl Iterator<Item = usize> {
        (0..self.links.len()).filter(|&species| self.place(species).is_none())
    }

    /// The weights of each conserved total, scaled to whole numbers.
    pub fn totals(&self) -> Vec<Vec<(usize, f64)>> {
        let totals = self.dependent().map(|species| {
            let link = &self.links[species];
            let clears = |scale: &f64| {
                link.iter().all(|(_, x)| ((x * scale).round() - x * scale).abs() < 1e-6)
            };
            let scale = (1..100_000).map(f64::from).find(clears).unwrap_or(1e9);
            let others = link.iter().map(|&(other, x)| (other, (-x * scale).round()));
            let mut weights: Vec<_> = others.chain([(species, scale)]).collect();
            weights.sort_by_key(|weight| weight.0);
            weights
        });
        totals.collect()
    }

    /// Sets the dependent counts of `state`, so that it has the totals of `origin`.
    pub fn complete(&self, origin: &[f64], state: &mut [f64]) {
        for (species, link) in self.links.iter().enumerate() {
            let change: f64 =
                link.iter().map(|&(other, x)| x * (state[other] - origin[other])).sum();
            state[species] = origin[species] + change;
        }
    }
}

fn add_multiple(row: &mut Row, factor: f64, other: &Row) {
    for (&species, &entry) in other {
        let sum = row.get(&species).unwrap_or(&0.0) + factor * entry;
        if sum.abs() < NEGLIGIBLE {
            row.remove(&species);
        } else {
            row.insert(species, sum);
        }
    }
}

/// Prefers a complex to its parts, which gives the totals that a chemist would write.
fn choose_pivot(row: &Row) -> Option<(usize, f64)> {
    let bulk = |sign: f64| {
        row.values().filter(|entry| entry.signum() == sign).map(|x| x.abs()).sum::<f64>()
    };
    let (rising, falling) = (bulk(1.0), bulk(-1.0));
    let side = |entry: f64| if entry > 0.0 { rising } else { falling };
    let pivot = row.iter().rev().min_by(|a, b| side(*a.1).total_cmp(&side(*b.1)))?;
    Some((*pivot.0, *pivot.1))
}
