//! What a call may spend.

use std::time::Instant;

use super::options::Options;
use crate::estimate::cost::{DEFAULT_SECONDS, SECOND};

/// Counted in events if the user gave a number, and else in the nanoseconds of a cost model. No
/// clock is read without a timeout, so a seed gives the same result on a busy machine.
#[derive(Clone, Copy, Debug)]
pub struct Budget {
    in_events: bool,
    left: f64,
    clock: Option<Clock>,
}

/// A timeout that stands in for the default, where it allows more.
#[derive(Clone, Copy, Debug)]
struct Clock {
    started: Instant,
    seconds: f64,
    cores: f64,
}

impl Budget {
    pub fn new(options: &Options) -> Self {
        let timeout = options.timeout.filter(|_| options.max_events.is_none());
        let cores = rayon::current_num_threads() as f64;
        Self {
            in_events: options.max_events.is_some(),
            left: options.max_events.unwrap_or(DEFAULT_SECONDS * SECOND),
            clock: timeout.map(|seconds| Clock { started: Instant::now(), seconds, cores }),
        }
    }

    fn price(&self, event_cost: f64) -> f64 {
        if self.in_events { 1.0 } else { event_cost }
    }

    /// The number of events left, at `event_cost` nanoseconds each.
    pub fn events(&self, event_cost: f64) -> f64 {
        let by_clock = self.clock.map_or(0.0, |Clock { started, seconds, cores }| {
            (seconds - started.elapsed().as_secs_f64()) * cores * SECOND
        });
        self.left.max(by_clock).max(0.0) / self.price(event_cost)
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
        // Parts run one after the other, so each has all the cores for a share of the time.
        let clock = self.clock.map(|clock| Clock {
            started: Instant::now(),
            seconds: share * (clock.seconds - clock.started.elapsed().as_secs_f64()),
            ..clock
        });
        Self { left: part, clock, ..*self }
    }

    pub fn take_back(&mut self, other: Self) {
        self.left += other.left;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn seconds_of_work(options: Options) -> f64 {
        let options = Options { threads: Some(4), ..options };
        options.install(|| Ok(Budget::new(&options).time(1.0) / SECOND)).unwrap()
    }

    #[test]
    fn a_timeout_alone_lifts_the_default_to_that_time_on_every_thread() {
        let hour = Options { timeout: Some(3600.0), ..Options::default() };
        assert_eq!(seconds_of_work(Options::default()), 60.0);
        assert!((4.0 * 3500.0..=4.0 * 3600.0).contains(&seconds_of_work(hour.clone())));
        assert_eq!(seconds_of_work(Options { max_events: Some(2e9), ..hour }), 2.0);
    }
}
