//! Verification: a number with and without its shadow function, and which of them to report.

use crate::estimate::doubt::Doubt;
use crate::estimate::results::Estimate;
use crate::stats::diagnostics::rests_on_few_batches;
use crate::stats::{Evidence, Statistic};

/// A spread under this share of the allowances beside it may be far off, and still not matter.
const MINOR_SPREAD: f64 = 0.25;

#[derive(Clone, Debug)]
pub struct Answer {
    pub best: Statistic,
    pub plain: Statistic,
    /// The output could have varied, but never did.
    pub unseen: bool,
}

impl Answer {
    /// Keeps the plain estimate unless the shadow function helped, is exact or is `preferred`.
    pub fn verified(plain: Statistic, shadowed: Option<Statistic>, preferred: bool) -> Self {
        let error = |statistic: &Statistic| statistic.variance().sqrt() + statistic.floor;
        let helps = |shadowed: &Statistic| {
            let is_exact = shadowed.ties.evidence == Some(Evidence::Exact);
            shadowed.value.is_finite() && (preferred || is_exact || error(shadowed) < error(&plain))
        };
        Self { best: shadowed.filter(helps).unwrap_or_else(|| plain.clone()), plain, unseen: false }
    }

    pub fn exact(value: f64) -> Self {
        Self::verified(Statistic::exact(value), None, false)
    }

    pub fn estimate(&self, confidence: f64, reliable: bool) -> Estimate {
        let (best, plain) = (self.best.interval(confidence), self.plain.interval(confidence));
        let ratio = if plain.stderr == best.stderr { 1.0 } else { plain.stderr / best.stderr };
        Estimate { best, plain, variance_reduction: ratio * ratio, reliable, deterministic: None }
    }

    /// Whether a longer run might change more than the width of the interval.
    pub fn is_shaky(&self) -> bool {
        self.unseen || rests_on_few_batches(&self.best)
    }

    /// How many times longer the run must be for a half-width of `tolerance`, or as near to that
    /// as rounding allows.
    pub fn shortfall(&self, confidence: f64, tolerance: f64) -> f64 {
        let shrinking = self.best.shrinking;
        let (spread, fixed) =
            (self.best.spread(confidence), (self.best.floor - shrinking).max(0.0));
        let room = (tolerance - fixed).max(fixed);
        if spread + shrinking <= room {
            return 0.0;
        }
        // Solves spread / sqrt(n) + shrinking / n = room.
        ((spread + (spread * spread + 4.0 * room * shrinking).sqrt()) / (2.0 * room)).powi(2)
    }

    pub fn doubt(&self, name: impl FnOnce() -> String) -> Option<Doubt> {
        if self.unseen {
            Some(Doubt::NeverSeen { name: name() })
        } else {
            // A good shadow function leaves only its errors in the tails, however well the run
            // has mixed. The fewer degrees of freedom already widen the interval for those.
            let rare = rests_on_few_batches(&self.best)
                && rests_on_few_batches(&self.plain)
                && self.best.spread(0.95) > MINOR_SPREAD * self.best.floor;
            rare.then(|| Doubt::HeavyTail { name: name() })
        }
    }
}
