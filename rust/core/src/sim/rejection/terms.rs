//! The total rate, written so that no factor appears in many places.
//!
//! Laws with the same factors are one term. The terms that share a hub are summed apart, and the
//! hub times that sum is one term of the outer sum: the partial propensities of Ramaswamy,
//! González-Segredo and Sbalzarini (2009).

use rustc_hash::FxHashMap;

use super::factors::{Factors, Product};
use super::lists::Lists;
use crate::sim::alias::shares;

/// With fewer partners, updating each of a factor's terms is cheaper than a second selection.
const HUB_PARTNERS: usize = 12;

/// The outer sum. Sum `i + 1` is that of its term `i`, for each hub.
pub const OUTER: usize = 0;

#[derive(Clone, Copy)]
pub struct Term {
    pub product: Product,
    /// Its first slot in the alias table, and the number of its laws and slots.
    first: u32,
    laws: u32,
}

/// A slot of Walker's alias table: slot `i` covers `[i, i + 1)`, and has its second law from `cut`.
#[derive(Clone, Copy)]
struct Slot {
    cut: f64,
    laws: [u32; 2],
}

/// Where a factor appears: in a term of a sum, times `scale` and the `other` factor.
#[derive(Clone, Copy)]
pub struct Use {
    pub scale: f64,
    pub other: u32,
    pub sum: u32,
    pub term: u32,
}

pub struct Terms {
    pub sums: Lists<Term>,
    /// Each hub, and where the terms of its sum start. Their products have the hub first.
    pub hubs: Vec<(usize, usize)>,
    /// The hubs' sums are numbered as factors, from here on.
    pub first_sum: usize,
    /// For each factor.
    pub uses: Lists<Use>,
    slots: Vec<Slot>,
}

impl Terms {
    pub fn new(factors: &Factors, laws: &[Product]) -> Self {
        let (one, first_sum) = (factors.one as u32, factors.count());
        let (mut terms, slots) = merge(laws);
        let mut partners = vec![0; first_sum];
        for term in terms.iter().filter(|term| !term.product.factors.contains(&one)) {
            term.product.factors.iter().for_each(|&factor| partners[factor as usize] += 1);
        }
        // Each term is claimed by the factor with more partners, which is put first.
        let mut claims = vec![0; first_sum];
        let can_nest = |[a, b]: [u32; 2]| a != b && a != one && b != one;
        for Term { product: Product { factors, .. }, .. } in &mut terms {
            factors.sort_by_key(|&factor| std::cmp::Reverse(partners[factor as usize]));
            claims[factors[0] as usize] += usize::from(can_nest(*factors));
        }
        let hubs: Vec<usize> = (0..first_sum).filter(|&i| claims[i] >= HUB_PARTNERS).collect();

        let outer = hubs.iter().enumerate().map(|(index, &hub)| {
            let product = Product { scale: 1.0, factors: [hub as u32, (first_sum + index) as u32] };
            (OUTER, Term { product, first: 0, laws: 0 })
        });
        let placed = terms.into_iter().map(|term| {
            match hubs.binary_search(&(term.product.factors[0] as usize)) {
                Ok(index) if can_nest(term.product.factors) => (index + 1, term),
                _ => (OUTER, term),
            }
        });
        let sums = Lists::gather(hubs.len() + 1, outer.chain(placed));
        let mut uses = Vec::new();
        for sum in 0..sums.count() {
            for (term, Term { product, .. }) in (0..).zip(sums.get(sum)) {
                let (Product { scale, factors: [a, b] }, sum) = (*product, sum as u32);
                let a = if sum as usize == OUTER { a } else { one };
                uses.push((a as usize, Use { scale, other: b, sum, term }));
                uses.push((b as usize, Use { scale, other: a, sum, term }));
            }
        }
        uses.retain(|&(factor, _)| factor != factors.one && factor < first_sum);
        let hubs = hubs.into_iter().zip(1..).map(|(hub, sum)| (hub, sums.start(sum))).collect();
        Self { uses: Lists::gather(first_sum, uses), sums, hubs, first_sum, slots }
    }

    /// One of a term's laws, each by its share of the rate.
    #[inline(always)]
    pub fn pick(&self, term: usize, uniform: f64) -> u32 {
        // Adding this leaves the nearest whole number in the low bits, faster than a cast.
        const ROUNDER: f64 = (3u64 << 51) as f64;
        let term = &self.sums.items()[term];
        let place = uniform * f64::from(term.laws);
        let slot = (place - 0.5 + ROUNDER).to_bits() as u32;
        let slot = &self.slots[(term.first + slot) as usize];
        slot.laws[usize::from(place >= slot.cut)]
    }
}

/// Makes one term of the laws that have the same factors, and the table that tells them apart.
fn merge(laws: &[Product]) -> (Vec<Term>, Vec<Slot>) {
    let mut places = FxHashMap::default();
    let live = (0..laws.len()).filter(|&law| laws[law].scale > 0.0).map(|law| {
        let ([a, b], next) = (laws[law].factors, places.len());
        (*places.entry([a.min(b), a.max(b)]).or_insert(next), law)
    });
    let live: Vec<_> = live.collect();
    let (members, mut slots) = (Lists::gather(places.len(), live), Vec::new());
    let terms = (0..members.count()).map(|term| {
        let members = members.get(term);
        let scale: f64 = members.iter().map(|&law| laws[law].scale).sum();
        let first = slots.len() as u32;
        let cells = shares(members.iter().map(|&law| laws[law].scale / scale).collect());
        slots.extend(cells.into_iter().enumerate().map(|(own, (share, other))| Slot {
            cut: own as f64 + share,
            laws: [own, other].map(|member| members[member] as u32),
        }));
        Term { product: Product { scale, ..laws[members[0]] }, first, laws: members.len() as u32 }
    });
    (terms.collect(), slots)
}
