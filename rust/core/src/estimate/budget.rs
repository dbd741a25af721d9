//! What a run may spend, and how it is watched and stopped.

use std::sync::Mutex;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64};
use std::time::Instant;

use super::Options;

pub const SECOND: f64 = 1e9;

/// A window on one run, for another thread.
#[derive(Debug, Default)]
pub struct Monitor {
    stopped: AtomicBool,
    events: AtomicU64,
    expected: AtomicI64,
    phase: Mutex<&'static str>,
}

impl Monitor {
    /// Makes the run return what it has, marked as interrupted.
    pub fn stop(&self) {
        self.stopped.store(true, Relaxed);
    }

    /// The phase, the share of the expected events that is done, and the number done.
    pub fn progress(&self) -> (&'static str, f64, u64) {
        let events = self.events.load(Relaxed);
        let share = events as f64 / self.expected.load(Relaxed).max(1) as f64;
        (self.phase.lock().map_or("", |phase| *phase), share.min(1.0), events)
    }
}

/// Shared by all the threads of one call.
pub struct Watch<'a> {
    monitor: &'a Monitor,
    started: Instant,
    timeout: Option<f64>,
    failed: AtomicBool,
    events: AtomicU64,
}

impl<'a> Watch<'a> {
    pub fn new(options: &'a Options) -> Self {
        Self {
            monitor: &options.monitor,
            started: Instant::now(),
            timeout: options.timeout,
            failed: AtomicBool::new(false),
            events: AtomicU64::new(0),
        }
    }

    pub fn interrupted(&self) -> bool {
        self.monitor.stopped.load(Relaxed)
    }

    pub fn halted(&self) -> bool {
        self.interrupted() || self.failed.load(Relaxed) || self.is_past(1.0)
    }

    /// Whether this share of the timeout has gone by.
    pub fn is_past(&self, share: f64) -> bool {
        self.timeout.is_some_and(|seconds| self.started.elapsed().as_secs_f64() > share * seconds)
    }

    /// Passes a result on. After an error, the other threads need not finish.
    pub fn heed<T>(&self, result: crate::Result<T>) -> crate::Result<T> {
        result.inspect_err(|_| self.failed.store(true, Relaxed))
    }

    pub fn enter(&self, phase: &'static str) {
        if let Ok(mut current) = self.monitor.phase.lock() {
            *current = phase;
        }
    }

    /// Changes the number of events that the call is expected to take.
    pub fn expect(&self, more: f64) {
        self.monitor.expected.fetch_add(more.clamp(-1e15, 1e15) as i64, Relaxed);
    }

    pub fn count(&self, events: u64) {
        self.events.fetch_add(events, Relaxed);
        self.monitor.events.fetch_add(events, Relaxed);
    }

    pub fn events(&self) -> u64 {
        self.events.load(Relaxed)
    }
}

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
            left: options.max_events.unwrap_or(60.0 * SECOND),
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
