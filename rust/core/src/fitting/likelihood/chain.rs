//! The states of a box in which the chain stays, and their distribution at any values.
//!
//! A firing that would leave the box does not happen, so no probability is lost.

use super::laws::Laws;
use super::listing::{Drawn, FIRING_COST, Firing, Landing, Listing, Theta};
use crate::Error;
use crate::fitting::search::Failure;
use crate::matrix::{Pattern, Stationary, components};

pub struct Chain {
    species: usize,
    /// State after state.
    counts: Vec<f64>,
    firings: Vec<Firing>,
    drawn: Vec<Drawn>,
    pattern: Pattern,
    /// By species: its highest count, and whether a firing would take it past the box.
    pub reached: Vec<f64>,
    pub is_open: Vec<bool>,
    /// Rough nanoseconds for an evaluation.
    pub cost: f64,
}

pub struct Solution {
    pub stationary: Stationary,
    /// By unknown, the derivative of each probability.
    pub slopes: Vec<Vec<f64>>,
    /// By species, the share of the firings that raise it which would leave the box.
    pub lost: Vec<f64>,
}

impl Chain {
    /// None if the chain can end up in more than one class of states.
    pub fn new(listing: Listing, species: usize) -> Option<Self> {
        let state = |index: usize| &listing.counts[index * species..][..species];
        let mut members = lasting_states(&listing.firings, listing.counts.len() / species)?;
        let highest = |i: usize| members.iter().map(|&s| state(s)[i]).fold(0.0, f64::max);
        let reached: Vec<f64> = (0..species).map(highest).collect();
        let order = slowest_first(&listing, &reached);
        let key = |index: usize| order.iter().map(move |&i| state(index)[i] as u64);
        members.sort_by(|&a, &b| key(a).cmp(key(b)));
        let mut places = vec![u32::MAX; listing.counts.len() / species];
        members.iter().zip(0..).for_each(|(&member, place)| places[member] = place);
        let counts = members.iter().flat_map(|&member| state(member)).copied().collect();

        let (mut firings, mut is_open, mut links) =
            (listing.firings, vec![false; species], Vec::new());
        firings.retain(|firing| places[firing.from as usize] != u32::MAX);
        firings.iter_mut().for_each(|firing| firing.from = places[firing.from as usize]);
        firings.sort_by_key(|firing| firing.from);
        for Firing { from, to, .. } in &mut firings {
            match to {
                Landing::State(to) => {
                    *to = places[*to as usize];
                    links.extend((to != from).then_some([*from, *to]));
                }
                Landing::Outside(species) => is_open[*species as usize] = true,
            }
        }
        let pattern = Pattern::new(members.len(), links);
        let cost = pattern.cost + FIRING_COST * firings.len() as f64;
        Some(Self {
            species,
            counts,
            firings,
            drawn: listing.drawn,
            pattern,
            reached,
            is_open,
            cost,
        })
    }

    pub fn states(&self) -> std::slice::ChunksExact<'_, f64> {
        self.counts.chunks_exact(self.species)
    }

    pub fn state(&self, index: usize) -> &[f64] {
        &self.counts[index * self.species..][..self.species]
    }

    /// None if the listed outcomes of a firing miss more than the share `unlisted` of its rate.
    pub fn solve(
        &self,
        laws: &Laws,
        unknowns: &[f64],
        (anchor, unlisted): (usize, f64),
        halt: &dyn Fn() -> bool,
    ) -> Result<Option<Solution>, Failure> {
        let outputs = laws.in_states(&self.counts, unknowns);
        let Some(at) = Evaluated::new(self, laws, &outputs, unlisted) else { return Ok(None) };
        let stationary =
            self.pattern.solve(&at.rates, anchor, halt).ok_or_else(|| match halt() {
                true => Failure::Halted,
                false => {
                    Error::Simulation("the rates are too far apart to be solved".into()).into()
                }
            })?;
        let (inflows, lost) = at.flows(&stationary.probabilities, unknowns.len());
        let slopes = inflows.into_iter().map(|inflow| stationary.response(inflow)).collect();
        Ok(Some(Solution { stationary, slopes, lost }))
    }
}

/// Transitions stay near the diagonal if the species that varies slowest has the shortest jumps
/// for its range.
fn slowest_first(listing: &Listing, reached: &[f64]) -> Vec<usize> {
    let state = |index: u32| &listing.counts[index as usize * reached.len()..][..reached.len()];
    let mut jumps = vec![(1.0f64, 1.0f64); reached.len()];
    for firing in &listing.firings {
        let Landing::State(to) = firing.to else { continue };
        for (jump, (before, after)) in
            jumps.iter_mut().zip(state(firing.from).iter().zip(state(to)))
        {
            *jump = (jump.0.max(before - after), jump.1.max(after - before));
        }
    }
    let band = |i: usize| jumps[i].0 * jumps[i].1 / (reached[i] + 1.0).powi(2);
    let mut order: Vec<usize> = (0..reached.len()).collect();
    order.sort_by(|&a, &b| band(a).total_cmp(&band(b)));
    order
}

/// The one class of states that no firing in the box leaves.
fn lasting_states(firings: &[Firing], size: usize) -> Option<Vec<usize>> {
    let mut edges = vec![Vec::new(); size];
    for firing in firings {
        if let Landing::State(to) = firing.to {
            edges[firing.from as usize].push(to as usize);
        }
    }
    let (classes, mut class_of) = (components(&edges), vec![0; size]);
    for (class, members) in classes.iter().enumerate() {
        members.iter().for_each(|&state| class_of[state] = class);
    }
    let stays = |&state: &usize| edges[state].iter().all(|&to| class_of[to] == class_of[state]);
    let mut closed = classes.into_iter().filter(|members| members.iter().all(stays));
    closed.next().filter(|_| closed.next().is_none())
}

/// The firings at some values of the unknowns.
struct Evaluated<'a> {
    chain: &'a Chain,
    laws: &'a Laws,
    outputs: &'a [f64],
    /// By state, and then by moving draw.
    thetas: Vec<Theta>,
    /// By firing, the chance of its outcome; and by link, its rate.
    chances: Vec<f64>,
    rates: Vec<f64>,
}

impl<'a> Evaluated<'a> {
    fn new(chain: &'a Chain, laws: &'a Laws, outputs: &'a [f64], unlisted: f64) -> Option<Self> {
        let (thetas, chances, rates) = Default::default();
        let mut at = Self { chain, laws, outputs, thetas, chances, rates };
        let mut firings = chain.firings.iter().peekable();
        for (outputs, state) in outputs.chunks_exact(laws.tape.outputs.len()).zip(0..) {
            let first = at.thetas.len();
            at.thetas
                .extend(laws.draws.iter().map(|d| Theta::new(d.family, outputs[d.theta.value])));
            for (law, reaction) in laws.rates.iter().zip(0..) {
                let (rate, mut total) = (outputs[law.value], 0.0);
                while let Some(firing) =
                    firings.next_if(|f| (f.from, f.reaction) == (state, reaction))
                {
                    let mut chance = firing.chance;
                    if !firing.draws.is_empty() {
                        let logs =
                            at.drawn(firing).map(|d| at.thetas[first + d.draw].log_factor(d));
                        chance = (chance + logs.sum::<f64>()).exp();
                    }
                    total += chance;
                    at.chances.push(chance);
                    if matches!(firing.to, Landing::State(to) if to != state) {
                        at.rates.push(rate * chance);
                    }
                }
                let is_listed = rate > 0.0 && rate.is_finite() && (total - 1.0f64).abs() < unlisted;
                if !(is_listed || rate == 0.0 && total == 0.0) {
                    return None;
                }
            }
        }
        Some(at)
    }

    fn drawn(&self, firing: &Firing) -> impl Iterator<Item = Drawn> + use<'a> {
        self.chain.drawn[firing.draws.start as usize..firing.draws.end as usize].iter().copied()
    }

    /// By unknown, the derivative of the net flow into each state; and [`Solution::lost`].
    fn flows(&self, probabilities: &[f64], unknowns: usize) -> (Vec<Vec<f64>>, Vec<f64>) {
        let (chain, laws, width) = (self.chain, self.laws, self.laws.tape.outputs.len());
        let mut inflows = vec![vec![0.0; probabilities.len()]; unknowns];
        let (mut lost, mut raised) = (vec![0.0; chain.species], vec![0.0; chain.species]);
        for (firing, chance) in chain.firings.iter().zip(&self.chances) {
            let (from, law) = (firing.from as usize, &laws.rates[firing.reaction as usize]);
            let (outputs, weight) = (&self.outputs[from * width..], probabilities[from] * chance);
            let flow = weight * outputs[law.value];
            let to = match firing.to {
                Landing::State(to) if to as usize == from => continue,
                Landing::State(to) => to as usize,
                Landing::Outside(species) => {
                    lost[species as usize] += flow;
                    continue;
                }
            };
            for ((raised, before), after) in
                raised.iter_mut().zip(chain.state(from)).zip(chain.state(to))
            {
                *raised += if after > before { flow } else { 0.0 };
            }
            let mut carry = |unknown: usize, change: f64| {
                inflows[unknown][to] += change;
                inflows[unknown][from] -= change;
            };
            law.slopes.iter().for_each(|&(unknown, slope)| carry(unknown, weight * outputs[slope]));
            for drawn in self.drawn(firing) {
                let score = self.thetas[from * laws.draws.len() + drawn.draw].score(drawn);
                for &(unknown, slope) in &laws.draws[drawn.draw].theta.slopes {
                    carry(unknown, flow * score * outputs[slope]);
                }
            }
        }
        let shares = lost.iter().zip(raised).map(|(lost, raised)| lost / (lost + raised + 1e-300));
        (inflows, shares.collect())
    }
}
