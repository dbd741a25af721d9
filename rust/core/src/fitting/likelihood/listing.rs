//! The states in a box that one state leads to, with every firing between them.
//!
//! Unlike the set of a shadow function, it keeps what each rate is made of, so that it serves at
//! other values of the unknowns.

use rustc_hash::FxHashMap;

use super::laws::Laws;
use crate::expr::Family;
use crate::fitting::search::Failure;
use crate::fitting::subject::Subject;
use crate::network::{Cases, Chance, Jumps, Network, apply};

/// Rough nanoseconds for a firing in each evaluation, and the most that memory should hold.
pub const FIRING_COST: f64 = 25.0;
const MOST_FIRINGS: usize = 20_000_000;
const MOST_STATES: usize = 1_000_000;

/// Where a firing leads.
#[derive(Clone, Copy)]
pub enum Landing {
    State(u32),
    /// Past the highest count of this species.
    Outside(u32),
}

#[derive(Clone)]
pub struct Firing {
    pub from: u32,
    pub to: Landing,
    pub reaction: u32,
    /// The chance of this outcome. If it has draws that move, the logarithm of the factor of that
    /// chance which does not.
    pub chance: f64,
    pub draws: std::ops::Range<u32>,
}

/// The outcome of a draw that moves with the unknowns.
#[derive(Clone, Copy)]
pub struct Drawn {
    pub draw: usize,
    pub size: f64,
    pub value: f64,
}

/// What the chances of a draw need of its parameter.
#[derive(Clone, Copy)]
pub struct Theta {
    family: Family,
    theta: f64,
    log: f64,
    log_of_rest: f64,
    spread: f64,
}

impl Theta {
    pub fn new(family: Family, theta: f64) -> Self {
        let (log_of_rest, spread) = match family {
            Family::Binomial => ((-theta).ln_1p(), theta * (1.0 - theta)),
            Family::Poisson => (-theta, theta),
            Family::Geometric => (-theta.ln_1p(), theta * (1.0 + theta)),
        };
        Self { family, theta, log: theta.ln(), log_of_rest, spread }
    }

    /// The logarithm of the factor of an outcome's chance that depends on the parameter.
    pub fn log_factor(&self, Drawn { size, value, .. }: Drawn) -> f64 {
        let rest = match self.family {
            Family::Binomial => size - value,
            Family::Poisson => size,
            Family::Geometric => size + value,
        };
        let times = |count: f64, log: f64| if count == 0.0 { 0.0 } else { count * log };
        times(value, self.log) + times(rest, self.log_of_rest)
    }

    /// The derivative of that.
    pub fn score(&self, Drawn { size, value, .. }: Drawn) -> f64 {
        if self.spread > 0.0 { (value - size * self.theta) / self.spread } else { 0.0 }
    }
}

/// Goes through the outcomes of a firing, and notes the draws that move.
struct Noting<'a> {
    laws: &'a Laws,
    cases: Cases,
    drawn: Vec<Drawn>,
    log_factor: f64,
    /// That of the last draw, since the next outcome mostly has the same.
    theta: Option<Theta>,
}

impl Chance for Noting<'_> {
    fn draw(&mut self, key: u64, family: Family, size: f64, theta: f64) -> f64 {
        let (value, id) = (self.cases.draw(key, family, size, theta), key as u32 & 0xFF_FFFF);
        if let Some(draw) = self.laws.draws.iter().position(|moving| moving.id == id) {
            let drawn = Drawn { draw, size, value };
            self.theta.take_if(|last| (last.family, last.theta) != (family, theta));
            let theta = self.theta.get_or_insert_with(|| Theta::new(family, theta));
            self.log_factor += theta.log_factor(drawn);
            self.drawn.push(drawn);
        }
        value
    }

    fn pick(&mut self, choices: usize) -> usize {
        self.cases.pick(choices)
    }
}

pub struct Listing {
    /// State after state.
    pub counts: Vec<f64>,
    /// In the order of their states, and then of their reactions.
    pub firings: Vec<Firing>,
    pub drawn: Vec<Drawn>,
    highs: Vec<f64>,
    places: FxHashMap<Vec<u32>, u32>,
    key: Vec<u32>,
}

impl Listing {
    /// Gives up once an evaluation would cost more than `allowance` rough nanoseconds.
    pub fn new(
        (subject, laws): (&Subject, &Laws),
        unknowns: &[f64],
        (first, highs): (&[f64], &[f64]),
        allowance: f64,
        halt: &dyn Fn() -> bool,
    ) -> Result<Self, Failure> {
        let graph = &mut subject.graph.clone();
        let network = subject.network(graph, unknowns);
        let jumps = Jumps::new(graph, &network);
        let (counts, firings, drawn, key) = Default::default();
        let places = FxHashMap::default();
        let mut listing = Self { counts, firings, drawn, highs: highs.to_vec(), places, key };
        if highs.iter().any(|&high| high >= f64::from(u32::MAX)) {
            return Err(Failure::TooLarge);
        }
        listing.land(first);
        let (mut inputs, mut registers) = ([first, unknowns].concat(), laws.tape.registers());
        let (mut next, mut outputs, mut from) = (first.to_vec(), Vec::new(), 0);
        while from < listing.places.len() {
            inputs[..first.len()]
                .copy_from_slice(&listing.counts[from * first.len()..][..first.len()]);
            outputs.clear();
            outputs.extend(laws.tape.at(&inputs, &mut registers));
            let state = &inputs[..first.len()];
            for (reaction, rate) in laws.rates.iter().enumerate() {
                if !(0.0..f64::INFINITY).contains(&outputs[rate.value]) {
                    let rates: Vec<f64> =
                        laws.rates.iter().map(|rate| outputs[rate.value]).collect();
                    return Err(network.propensity_fault(&rates, state).into());
                }
                if outputs[rate.value] > 0.0 {
                    next.copy_from_slice(state);
                    listing.fire((&network, &jumps, laws), (from, state), reaction, &mut next)?;
                }
            }
            from += 1;
            if from % 64 == 0 || !network.has_fixed_jumps() {
                listing.afford(allowance, halt)?;
            }
        }
        Ok(listing)
    }

    fn afford(&self, allowance: f64, halt: &dyn Fn() -> bool) -> Result<(), Failure> {
        let (states, firings) = (self.places.len(), self.firings.len());
        // Any elimination is dense on a cross-section of the box.
        let section = states as f64 / self.highs.iter().fold(1.0, |most, &high| high.max(most));
        let cost = FIRING_COST * firings as f64 + 0.3 * section.powi(3);
        if cost > allowance || states > MOST_STATES || firings > MOST_FIRINGS {
            return Err(Failure::TooLarge);
        }
        if halt() { Err(Failure::Halted) } else { Ok(()) }
    }

    fn fire(
        &mut self,
        (network, jumps, laws): (&Network, &Jumps, &Laws),
        (from, state): (usize, &[f64]),
        reaction: usize,
        next: &mut [f64],
    ) -> Result<(), Failure> {
        apply(&network.reactions[reaction].changes, 1.0, next);
        let add = |listing: &mut Self, next: &[f64], chance: f64, drawn: &[Drawn]| {
            if next.iter().any(|&count| count < 0.0) {
                return Err(Failure::from(network.negative_count_fault(reaction, next)));
            }
            let (to, first) = (listing.land(next), listing.drawn.len() as u32);
            listing.drawn.extend(drawn);
            let draws = first..listing.drawn.len() as u32;
            listing.firings.push(Firing {
                from: from as u32,
                to,
                reaction: reaction as u32,
                chance,
                draws,
            });
            if listing.firings.len() > MOST_FIRINGS { Err(Failure::TooLarge) } else { Ok(()) }
        };
        if !jumps.leaps(reaction) {
            return add(self, next, 1.0, &[]);
        }
        let (cases, drawn, log_factor, theta) = Default::default();
        let mut noting = Noting { laws, cases, drawn, log_factor, theta };
        let mut space = jumps.workspace();
        loop {
            let mut jump = jumps.load(&mut space, &mut noting, |species| state[species]);
            jump.fire(reaction)?;
            jump.counts().for_each(|(species, count)| next[species] = count);
            if noting.cases.overflowed {
                return Err(Failure::TooLarge);
            }
            let (chance, factor) =
                (noting.cases.probability(), std::mem::take(&mut noting.log_factor));
            let chance = if noting.drawn.is_empty() { chance } else { chance.ln() - factor };
            add(self, next, chance, &noting.drawn)?;
            noting.drawn.clear();
            if !noting.cases.advance() {
                return Ok(());
            }
        }
    }

    fn land(&mut self, state: &[f64]) -> Landing {
        if let Some(species) = state.iter().zip(&self.highs).position(|(count, high)| count > high)
        {
            return Landing::Outside(species as u32);
        }
        self.key.clear();
        self.key.extend(state.iter().map(|&count| count as u32));
        Landing::State(self.places.get(&self.key).copied().unwrap_or_else(|| {
            let place = self.places.len() as u32;
            self.places.insert(self.key.clone(), place);
            self.counts.extend(state);
            place
        }))
    }
}
