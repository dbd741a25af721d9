//! The scores of one replica, exact at a cost that does not grow with a hub's degree.
//!
//! A score rises by `(∂λ/∂p) / λ` at a firing, and falls all the time at `Σ ∂λ/∂p`. The slopes of a
//! score that share a factor make an account: that factor times a running sum. An account is
//! charged to its score only when one of the two changes, or when the score is read.

use rustc_hash::FxHashMap;

use super::factors::{Factors, Product};
use super::lists::Lists;
use crate::expr::Graph;
use crate::network::Changes;
use crate::sim::{Job, cost};

/// The running sums are made anew after this many firings, before their rounding can matter.
const RENEWAL: u64 = 1 << 18;

pub struct Ledger {
    pub factors: Factors,
    /// For each account, the register of its score and the factor that its slopes share.
    accounts: Vec<(usize, usize)>,
    /// For each factor, the accounts that it is in, and its weight in their sums. That is zero
    /// where it is the shared factor.
    entries: Lists<(usize, f64)>,
    /// For each species, the formulas with entries that read it.
    readers: Lists<u32>,
    /// For each reaction, a score's register and what a firing adds to it.
    gains: Lists<(usize, Product)>,
}

impl Ledger {
    pub fn new(graph: &mut Graph, job: Job) -> Self {
        let species = job.network.species.len();
        let mut factors = Factors::new(species + job.scores);
        let (mut slopes, mut gains) = (Vec::new(), Vec::new());
        for slope in job.slopes {
            let ratio = slope.of_logarithm(graph, job.network);
            let [value, gain] = [slope.node, ratio].map(|node| {
                let factored = graph.factor(node);
                factors.product(graph, factored)
            });
            slopes.push((species + slope.score, value));
            gains.push((slope.reaction, (species + slope.score, gain)));
        }
        let mut degrees = vec![0; factors.count()];
        slopes.iter().flat_map(|slope| slope.1.factors).for_each(|i| degrees[i as usize] += 1);
        degrees[factors.one] = usize::MAX;

        let (mut accounts, mut places) = (Vec::new(), FxHashMap::default());
        let mut weights = FxHashMap::<(usize, usize), f64>::default();
        for (score, Product { scale, factors }) in slopes {
            let mut factors = factors.map(|factor| factor as usize);
            factors.sort_by_key(|&factor| degrees[factor]);
            let [own, shared] = factors;
            let account = *places.entry((score, shared)).or_insert_with(|| {
                accounts.push((score, shared));
                accounts.len() - 1
            });
            *weights.entry((own, account)).or_default() += scale;
            weights.entry((shared, account)).or_default();
        }
        let mut weights: Vec<_> = weights.into_iter().collect();
        weights.sort_unstable_by_key(|entry| entry.0);
        let entries = weights.into_iter().map(|((factor, account), by)| (factor, (account, by)));
        let entries = Lists::gather(factors.count(), entries);
        Self {
            readers: factors.readers(factors.formulas().filter(|&i| !entries.get(i).is_empty())),
            gains: Lists::gather(job.network.reactions.len(), gains),
            factors,
            accounts,
            entries,
        }
    }

    /// Rough nanoseconds that a change of this species takes.
    pub fn cost(&self, species: usize) -> f64 {
        let formulas = self.readers.get(species).iter().map(|&formula| formula as usize);
        let cost =
            |i| self.factors.cost(i) + cost::ACCOUNT * (2 + self.entries.get(i).len()) as f64;
        formulas.chain([species]).map(cost).sum()
    }
}

pub struct Scores {
    /// The value of each factor.
    values: Vec<f64>,
    /// For each account, its sum and the time up to which it has been charged.
    balances: Vec<(f64, f64)>,
    firings: u64,
}

impl Scores {
    /// With the clock at zero.
    pub fn new(ledger: &Ledger, registers: &mut [f64]) -> Self {
        let values: Vec<f64> =
            (0..ledger.factors.count()).map(|i| ledger.factors.value(i, registers)).collect();
        let mut balances = vec![(0.0, 0.0); ledger.accounts.len()];
        for (factor, value) in values.iter().enumerate() {
            for &(account, weight) in ledger.entries.get(factor) {
                balances[account].0 += weight * value;
            }
        }
        Self { values, balances, firings: 0 }
    }

    /// Sets the clock to zero. The scores must be settled.
    pub fn wind(&mut self, ledger: &Ledger, registers: &mut [f64]) {
        if self.firings >= RENEWAL {
            *self = Self::new(ledger, registers);
        }
        self.balances.iter_mut().for_each(|balance| balance.1 = 0.0);
    }

    /// Brings every score up to the clock.
    pub fn settle(&mut self, ledger: &Ledger, registers: &mut [f64], clock: f64) {
        (0..self.balances.len()).for_each(|account| self.charge(ledger, account, registers, clock));
    }

    /// Scores a firing, in the state before it.
    #[inline(never)]
    pub fn credit(&mut self, ledger: &Ledger, reaction: usize, registers: &mut [f64]) {
        self.firings += 1;
        for &(score, gain) in ledger.gains.get(reaction) {
            registers[score] += ledger.factors.evaluate(gain, registers);
        }
    }

    /// Takes note of the counts that have changed.
    #[inline(never)]
    pub fn follow(
        &mut self,
        ledger: &Ledger,
        changes: &Changes,
        registers: &mut [f64],
        clock: f64,
    ) {
        for &(species, _) in changes {
            self.update(ledger, species, registers, clock);
            for &formula in ledger.readers.get(species) {
                self.update(ledger, formula as usize, registers, clock);
            }
        }
    }

    #[inline(always)]
    fn update(&mut self, ledger: &Ledger, factor: usize, registers: &mut [f64], clock: f64) {
        let value = ledger.factors.value(factor, registers);
        let change = value - self.values[factor];
        for &(account, weight) in ledger.entries.get(factor) {
            self.charge(ledger, account, registers, clock);
            self.balances[account].0 += weight * change;
        }
        self.values[factor] = value;
    }

    #[inline(always)]
    fn charge(&mut self, ledger: &Ledger, account: usize, registers: &mut [f64], clock: f64) {
        let ((score, shared), (sum, since)) =
            (ledger.accounts[account], &mut self.balances[account]);
        registers[score] -= self.values[shared] * *sum * (clock - *since);
        *since = clock;
    }
}
