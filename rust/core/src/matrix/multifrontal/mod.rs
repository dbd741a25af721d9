//! Sparse LU by the multifrontal method of Duff and Reid, in a minimum-degree order.
//!
//! The libraries with a sparse LU either work column by column, which is several times slower on
//! a truncation, or nearly double the time of a first build. So only the order and the dense
//! products come from libraries.

mod front;
mod gaps;
mod number;
#[cfg(test)]
mod tests;

use front::{Factor, Front, Pivoting};
pub use number::Number;

use super::Entry;

/// A front takes in more columns while it stores at most this many needless zeros, plus this share
/// of its entries. Fewer and wider fronts are faster.
const FREE_ZEROS: usize = 12;
const ZERO_SHARE: f64 = 0.1;

pub struct SparseLu<T = f64> {
    /// In the order of elimination. Their rows and columns are places in `order`.
    factors: Vec<Factor<T>>,
    order: Vec<usize>,
}

impl SparseLu {
    /// Entries in the same place add up. None if the matrix is singular.
    pub fn new(size: usize, entries: &[Entry]) -> Option<Self> {
        let (order, _) = minimum_degree(size, entries, f64::INFINITY)?;
        Self::in_order(order, entries.iter().copied(), Front::pivot_by_size)
    }

    /// An order of elimination, and the rough nanoseconds of the dense work in that order.
    pub fn ordering(size: usize, entries: &[Entry]) -> Option<(Vec<usize>, f64)> {
        let (order, info) = minimum_degree(size, entries, f64::INFINITY)?;
        Some((order, 30.0 * info.lnz as f64 + 0.15 * info.n_mult_subs_lu as f64))
    }
}

impl<T: Number> SparseLu<T> {
    /// Of the transposed generator of an irreducible chain, with a leak of rate 1 at the `anchor`.
    /// `transitions` are from, to and rate. Refuses, before any arithmetic, if the factors would
    /// have over `most_fill` entries.
    pub fn of_generator(
        size: usize,
        transitions: &[Entry],
        anchor: usize,
        most_fill: f64,
    ) -> Option<Self> {
        Self::of_generator_in(minimum_degree(size, transitions, most_fill)?.0, transitions, anchor)
    }

    /// The same in a known [order](SparseLu::ordering).
    pub fn of_generator_in(
        mut order: Vec<usize>,
        transitions: &[Entry],
        anchor: usize,
    ) -> Option<Self> {
        order.retain(|&state| state != anchor);
        order.push(anchor);
        let entries = transitions.iter().map(|&(from, to, rate)| (to, from, rate));
        Self::in_order(order, entries, Front::pivot_by_balance)
    }

    fn in_order(
        order: Vec<usize>,
        entries: impl Iterator<Item = Entry>,
        pivoting: Pivoting<T>,
    ) -> Option<Self> {
        let (size, places) = (order.len(), inverse(&order));
        // An entry joins the front of its row or of its column, whichever comes first.
        let mut entries: Vec<Entry> =
            entries.map(|(row, column, x)| (places[row], places[column], x)).collect();
        entries.sort_by_key(|entry| entry.0.min(entry.1));
        let mut elimination = Elimination {
            starts: starts(size, entries.iter().map(|entry| entry.0.min(entry.1))),
            entries,
            remainders: (0..size).map(|_| Vec::new()).collect(),
            seen: vec![usize::MAX; size],
            places: vec![[0; 2]; size],
        };
        let (mut factors, mut next) = (Vec::new(), 0);
        while next < size {
            let (factor, end) = elimination.eliminate_from(next, pivoting)?;
            factors.push(factor);
            next = end;
        }
        Some(Self { factors, order })
    }

    /// The number of entries in the factors.
    pub fn fill(&self) -> usize {
        self.factors.iter().map(Factor::fill).sum()
    }

    pub fn solve(&self, right: &[f64]) -> Vec<T> {
        let mut right: Vec<T> = self.order.iter().map(|&index| right[index].into()).collect();
        let (mut solution, mut room) = (right.clone(), Vec::new());
        self.factors.iter().for_each(|factor| factor.forward(&mut right, &mut room));
        self.factors.iter().rev().for_each(|f| f.backward(&right, &mut solution, &mut room));
        self.restored(&solution)
    }

    /// Solves with the transposed matrix, for `K` right sides at once.
    pub fn solve_transposed<const K: usize>(&self, right: &[[f64; K]]) -> Vec<[T; K]> {
        let mut right: Vec<_> = self.order.iter().map(|&index| right[index].map(T::from)).collect();
        let (mut solution, mut room) = (right.clone(), Vec::new());
        self.factors.iter().for_each(|factor| factor.forward_transposed(&mut right, &mut room));
        for factor in self.factors.iter().rev() {
            factor.backward_transposed(&right, &mut solution, &mut room);
        }
        self.restored(&solution)
    }

    fn restored<V: Copy>(&self, ordered: &[V]) -> Vec<V> {
        let mut values = ordered.to_vec();
        self.order.iter().zip(ordered).for_each(|(&index, &value)| values[index] = value);
        values
    }
}

/// Each index's place in an order.
fn inverse(order: &[usize]) -> Vec<usize> {
    let mut places = vec![0; order.len()];
    order.iter().enumerate().for_each(|(place, &index)| places[index] = place);
    places
}

/// Where each key's run starts among keys in order, and where the last ends.
fn starts(size: usize, keys: impl Iterator<Item = usize>) -> Vec<usize> {
    let mut starts = vec![0; size + 1];
    keys.for_each(|key| starts[key + 1] += 1);
    (0..size).for_each(|key| starts[key + 1] += starts[key]);
    starts
}

fn minimum_degree(
    size: usize,
    entries: &[Entry],
    most_fill: f64,
) -> Option<(Vec<usize>, amd::Info)> {
    // The library subtracts the diagonal from its count of entries, so that must be there.
    let places = entries.iter().map(|entry| (entry.1, entry.0)).chain((0..size).map(|i| (i, i)));
    let mut places: Vec<_> = places.collect();
    places.sort_unstable();
    places.dedup();
    let columns = starts(size, places.iter().map(|place| place.0));
    let rows: Vec<usize> = places.iter().map(|place| place.1).collect();
    let (order, _, info) = amd::order(size, &columns, &rows, &amd::Control::default()).ok()?;
    ((2 * info.lnz + size) as f64 <= most_fill).then_some((order, info))
}

struct Elimination<T> {
    /// In the order in which they join a front, and where those of each column start.
    entries: Vec<Entry>,
    starts: Vec<usize>,
    /// For each column, what is left of the earlier fronts whose border starts with it.
    remainders: Vec<Vec<Front<T>>>,
    /// For each index, the last front that met it, and its row and column in the present one.
    seen: Vec<usize>,
    places: Vec<[usize; 2]>,
}

impl<T: Number> Elimination<T> {
    /// Eliminates a run of columns of much the same pattern. Gives its factor and its end.
    fn eliminate_from(
        &mut self,
        first: usize,
        pivoting: Pivoting<T>,
    ) -> Option<(Factor<T>, usize)> {
        let (end, indices) = self.pattern(first);
        let children: Vec<Front<T>> =
            self.remainders[first..end].iter_mut().flat_map(std::mem::take).collect();
        // Columns that found no pivot in their own front try again here, after the others.
        let (own, border) = indices.split_at(end - first);
        let [rows, columns] = [0, 1].map(|side| {
            let delayed = children.iter().flat_map(|child| &child.indices[side][..child.ready]);
            own.iter().chain(delayed).chain(border).copied().collect::<Vec<usize>>()
        });
        rows.iter().enumerate().for_each(|(place, &row)| self.places[row][0] = place);
        columns.iter().enumerate().for_each(|(place, &column)| self.places[column][1] = place);

        let mut front = Front::new(rows.len() - border.len(), [rows, columns]);
        for &(row, column, value) in &self.entries[self.starts[first]..self.starts[end]] {
            front.add(self.places[row][0], self.places[column][1], value);
        }
        children.into_iter().for_each(|child| front.absorb(&child, &self.places));
        let (factor, remainder) = front.factorise(pivoting);
        match border.first() {
            Some(&parent) => self.remainders[parent].push(remainder),
            None if remainder.ready > 0 => return None,
            None => {}
        }
        Some((factor, end))
    }

    /// The end of the run from `first`, and in order the indices that it touches.
    fn pattern(&mut self, first: usize) -> (usize, Vec<usize>) {
        let (mut indices, mut zeros, mut end) = (vec![first], 0, first);
        self.seen[first] = first;
        while self.seen.get(end) == Some(&first) {
            let known = indices.len();
            let own = self.entries[self.starts[end]..self.starts[end + 1]].iter();
            let inherited = self.remainders[end].iter().flat_map(|c| &c.indices[0][c.ready..]);
            for index in own.map(|entry| entry.0.max(entry.1)).chain(inherited.copied()) {
                if std::mem::replace(&mut self.seen[index], first) != first {
                    indices.push(index);
                }
            }
            let width = end - first;
            zeros += width * (indices.len() - known);
            if zeros > FREE_ZEROS + (ZERO_SHARE * (width * (known - width / 2)) as f64) as usize {
                indices.truncate(known);
                break;
            }
            end += 1;
        }
        indices.sort_unstable();
        (end, indices)
    }
}
