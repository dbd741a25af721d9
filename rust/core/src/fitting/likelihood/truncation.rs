//! The likelihood of one population, on a box that follows the values of the unknowns.

use std::sync::Arc;

use super::chain::{Chain, Solution};
use super::counting::{Joint, Score};
use super::laws::Laws;
use super::listing::Listing;
use crate::Error;
use crate::fitting::search::Failure;
use crate::fitting::subject::Subject;
use crate::kinetics::Flow;
use crate::network::Conservation;

/// A side moves out while more cells than this are expected in its outer tenth, by the model alone
/// or given their counts. That is about what it could add to the log-likelihood.
const NEGLIGIBLE: f64 = 1e-4;
const OUTER: f64 = 0.9;
/// It moves by this factor, and moves in again once it is further out than the second.
const WIDENING: f64 = 1.35;
const SLACK: f64 = 1.7;
const LEAST_HIGH: f64 = 4.0;
/// The states are listed again if the outcomes of a firing miss this much of its rate.
const UNLISTED: f64 = 1e-10;
/// How often a box is doubled to hold a count in the data, or to join classes of states.
const DOUBLINGS: usize = 5;
/// The rate equations are followed from these multiples of the box, in search of another mode.
const FAR: [f64; 3] = [2.0, 16.0, 1024.0];

/// A chain, with the place of each state in the joint distribution.
struct Built {
    chain: Chain,
    sizes: Vec<usize>,
    places: Vec<usize>,
    cost: f64,
}

#[derive(Clone)]
pub struct Truncation<'a> {
    pub subject: &'a Subject<'a>,
    laws: Arc<Laws>,
    /// By species, the highest count, and the least that it may become.
    highs: Vec<f64>,
    floors: Vec<f64>,
    built: Option<Arc<Built>>,
    /// A likely state, and its place if that is known.
    likely: Vec<f64>,
    anchor: usize,
    doublings: usize,
    /// Whether the box follows the values. If not, it is used whatever lies outside.
    pub follows: bool,
    /// Of the last evaluation: its rough nanoseconds, and its states.
    pub cost: f64,
    pub states: usize,
}

impl<'a> Truncation<'a> {
    pub fn new(subject: &'a Subject<'a>) -> Result<Self, Failure> {
        let (laws, likely) = (Laws::new(subject)?, subject.reduced.initial_state());
        let mut floors = vec![LEAST_HIGH; likely.len()];
        for (column, read) in laws.read.iter().enumerate() {
            let most = subject.cells.iter().map(|cell| cell.counts[column]).fold(0.0, f64::max);
            read.iter().for_each(|&i| floors[i] = floors[i].max((most / OUTER).ceil() + 2.0));
        }
        let highs = floors.iter().zip(&likely).map(|(floor, count)| floor.max(*count)).collect();
        let (laws, built) = (Arc::new(laws), None);
        Ok(Self {
            subject,
            laws,
            highs,
            floors,
            built,
            likely,
            anchor: 0,
            doublings: 0,
            follows: true,
            cost: 0.0,
            states: 0,
        })
    }

    /// Grows the box until its edge is negligible. After a failure, it is as it was.
    pub fn at(
        &mut self,
        unknowns: &[f64],
        allowance: f64,
        halt: &dyn Fn() -> bool,
    ) -> Result<(Score<'a>, Joint), Failure> {
        let mut next = self.clone();
        loop {
            let (built, is_fresh) = match next.built.take() {
                Some(built) => (built, false),
                None => (Arc::new(next.build(unknowns, allowance, halt)?), true),
            };
            let unlisted = if self.follows { UNLISTED } else { f64::INFINITY };
            let solution =
                built.chain.solve(&self.laws, unknowns, (next.anchor, unlisted), halt)?;
            let Some(solution) = solution else {
                if is_fresh {
                    return Err(Failure::Unsuited("the outcomes of a draw cannot all be listed"));
                }
                continue;
            };
            next.anchor = solution.stationary.anchor;
            built.chain.state(next.anchor).clone_into(&mut next.likely);
            let joint = self.joint(&built, &solution, unknowns)?;
            let score = joint.score(&self.subject.cells);
            if !self.follows {
                *self = Self { built: Some(built), ..next };
                return Ok((score, joint));
            }
            let (before, needs) = (next.highs.clone(), needs(&built, &solution, &score));
            next.reach_counts(&built, &score);
            for (species, &need) in needs.iter().enumerate().filter(|n| built.chain.is_open[n.0]) {
                if need > built.chain.reached[species] {
                    next.highs[species] =
                        next.highs[species].max((WIDENING * before[species]).ceil() + 1.0);
                }
            }
            if next.highs != before {
                continue;
            }
            (next.cost, next.states) = (built.cost, built.places.len());
            for (species, need) in needs.into_iter().enumerate() {
                let enough = (WIDENING.sqrt() * need).ceil().max(next.floors[species]);
                if SLACK * enough < built.chain.reached[species] {
                    next.highs[species] = enough;
                }
            }
            next.built = (next.highs == before).then_some(built);
            *self = next;
            return Ok((score, joint));
        }
    }

    fn build(
        &mut self,
        unknowns: &[f64],
        allowance: f64,
        halt: &dyn Fn() -> bool,
    ) -> Result<Built, Failure> {
        let initial = self.subject.reduced.initial_state();
        let chain = loop {
            let is_inside = initial.iter().zip(&self.highs).all(|(count, high)| count <= high);
            let first = if is_inside { &initial } else { &self.likely };
            let model = (self.subject, &*self.laws);
            let listing = Listing::new(model, unknowns, (first, &self.highs), allowance, halt)?;
            match Chain::new(listing, initial.len()) {
                Some(chain) => break chain,
                // The way between the classes may lie outside.
                None if self.doublings < DOUBLINGS / 2 => {
                    self.highs.iter_mut().for_each(|x| *x *= 2.0)
                }
                None => {
                    return Err(Failure::Unsuited("the network has more than one steady state"));
                }
            }
            self.doublings += 1;
        };
        self.anchor = chain.states().position(|state| state == self.likely).unwrap_or(0);

        let (columns, mut observed) = (self.laws.read.len(), Vec::new());
        self.laws.observed.for_each(chain.states(), |_, values| observed.extend_from_slice(values));
        if let Some(value) = observed.iter().find(|&&value| value < 0.0 || value.fract() != 0.0) {
            let message = format!("what is observed must be a count, but it can be {value}");
            return Err(Error::Model(message).into());
        }
        let size =
            |i: usize| observed[i..].iter().step_by(columns).fold(0.0, |a: f64, &b| a.max(b)) + 1.0;
        let sizes: Vec<f64> = (0..columns).map(size).collect();
        let cost = chain.cost + 10.0 * (unknowns.len() + 1) as f64 * sizes.iter().product::<f64>();
        if cost > allowance {
            return Err(Failure::TooLarge);
        }
        let place =
            |values: &[f64]| values.iter().zip(&sizes).fold(0.0, |sum, (x, size)| sum * size + x);
        let places = observed.chunks_exact(columns).map(|values| place(values) as usize).collect();
        Ok(Built { chain, sizes: sizes.iter().map(|&size| size as usize).collect(), places, cost })
    }

    fn joint(&self, built: &Built, solution: &Solution, unknowns: &[f64]) -> crate::Result<Joint> {
        let depth = unknowns.len() + 1;
        let mut entries = vec![0.0; depth * built.sizes.iter().product::<usize>()];
        let layers = [&solution.stationary.probabilities].into_iter().chain(&solution.slopes);
        for (layer, values) in layers.enumerate() {
            built
                .places
                .iter()
                .zip(values)
                .for_each(|(place, x)| entries[place * depth + layer] += x);
        }
        Ok(Joint {
            sizes: built.sizes.clone(),
            entries,
            depth,
            captures: self.laws.captures(unknowns)?,
        })
    }

    /// Makes room for counts in the data that no state in the box gives.
    fn reach_counts(&mut self, Built { chain, sizes, .. }: &Built, score: &Score) {
        let is_short = |&column: &usize| {
            score.impossible.iter().any(|cell| cell.counts[column] >= sizes[column] as f64)
        };
        let read = (0..sizes.len()).filter(is_short).flat_map(|column| &self.laws.read[column]);
        let open: Vec<usize> = read.copied().filter(|&species| chain.is_open[species]).collect();
        if !open.is_empty() && self.doublings < DOUBLINGS {
            self.doublings += 1;
            for species in open {
                self.floors[species] = 2.0 * chain.reached[species].max(self.floors[species]);
                self.highs[species] = self.highs[species].max(self.floors[species]);
            }
        }
    }

    /// A box that stays larger than this one, and that holds any mode that the rate equations lead
    /// to from far outside. Also says whether there is such a mode.
    pub fn enlarged(&self, unknowns: &[f64]) -> (Self, bool) {
        let mode = self.far_mode(unknowns);
        let wider = self.highs.iter().enumerate().map(|(species, &high)| {
            let high = mode.as_ref().map_or(high, |mode| mode[species].max(high));
            (WIDENING * high).ceil()
        });
        let highs: Vec<f64> = wider.collect();
        (Self { floors: highs.clone(), highs, built: None, ..self.clone() }, mode.is_some())
    }

    fn far_mode(&self, unknowns: &[f64]) -> Option<Vec<f64>> {
        if self.laws.is_linear {
            return None;
        }
        let graph = &mut self.subject.graph.clone();
        let network = self.subject.network(graph, unknowns);
        let mut held = graph.inputs_of(&network.triggers());
        let flow = Flow::new(graph, &network, &held, &self.likely)?;
        held.extend(Conservation::of(&network).totals().iter().flatten().map(|term| term.0));
        let is_outside = |state: &[f64]| state.iter().zip(&self.highs).any(|(x, high)| x > high);
        // The rate equations leave events out, and so may miss what holds a count down.
        if flow.ends_outside(&self.likely, is_outside).is_some() {
            return None;
        }
        let chain = self.built.as_ref().map(|built| &built.chain);
        let is_free = |i: &usize| !held.contains(i) && chain.is_none_or(|chain| chain.is_open[*i]);
        let free: Vec<usize> = (0..self.highs.len()).filter(is_free).collect();
        let mut rays = free.chunks(1).chain((free.len() > 1).then_some(&free[..]));
        rays.find_map(|ray| {
            FAR.iter().find_map(|factor| {
                let mut start = self.likely.clone();
                ray.iter().for_each(|&species| start[species] = factor * self.highs[species]);
                flow.ends_outside(&start, is_outside)
            })
        })
    }
}

/// By species, the highest count that the box should have, as far as this one shows.
fn needs(Built { chain, places, .. }: &Built, solution: &Solution, score: &Score) -> Vec<f64> {
    let mut cells: Vec<Vec<f64>> =
        chain.reached.iter().map(|&top| vec![0.0; top as usize + 1]).collect();
    for ((state, &place), p) in chain.states().zip(places).zip(&solution.stationary.probabilities) {
        let expected = p * (score.cells + score.leverage[place]);
        cells.iter_mut().zip(state).for_each(|(cells, &count)| cells[count as usize] += expected);
    }
    let each = cells.iter().zip(&solution.lost).map(|(cells, lost)| {
        let mut tail = 0.0;
        let last = cells.iter().rposition(|expected| {
            tail += expected;
            tail > NEGLIGIBLE
        });
        // A long jump can leave the box from far inside.
        let last = if lost * score.cells > NEGLIGIBLE { cells.len() } else { last.unwrap_or(0) };
        (last as f64 / OUTER).floor() + 1.0
    });
    each.collect()
}
