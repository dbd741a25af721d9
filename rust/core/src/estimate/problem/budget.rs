//! What a call may spend.

use super::options::Options;
use crate::estimate::cost::SECOND;

/// About as long as a user will wait without having asked to.
const DEFAULT: f64 = 60.0 * SECOND;

/// Counted in events if the user gave a number, and else in the nanoseconds of a cost model. No
/// clock is read, so a seed gives the same result on a busy machine.
#[derive(Clone, Copy, Debug)]
pub struct Budget {
    in_events: bool,
    left: f64,
}

impl Budget {
    pub fn new(options: &Options) -> Self {
        Self {
            in_events: options.max_events.is_some(),
            left: options.max_events.unwrap_or(DEFAULT),
        }
    }

    fn price(&self, event_cost: f64) -> f64 {
        if self.in_events { 1.0 } else { event_cost }
    }

    /// The number of events left, at `event_cost` nanoseconds each.
    pub fn events(&self, event_cost: f64) -> f64 {
        self.left.max(0.0) / self.price(event_cost)
    }

    pub fn spend(&mut self, events: f64, event_cost: f64) {
        self.left -= events * self.price(event_cost);
    }

    /// The rough nanoseconds left.
    pub fn time(&self, event_cost: f64) -> f64 {
        self.events(event_cost) * event_cost
    }

    /// For work that simulates nothing.
    pub fn spend_time(&mut self, cost: f64) {
        self.left -= if self.in_events { 0.0 } else { cost };
    }

    /// Takes a share of what is left.
    pub fn split_off(&mut self, share: f64) -> Self {
        let part = self.left.min(f64::MAX) * share;
        self.left -= part;
        Self { left: part, ..*self }
    }

    pub fn take_back(&mut self, other: Self) {
        self.left += other.left;
    }
}
