//! How a call is watched and stopped.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::Instant;

use super::monitor::Monitor;
use super::options::Options;
use crate::estimate::cost::{MOMENT, OVERSHOOT, SECOND};
use crate::estimate::doubt::Doubt;

/// Shared by all the threads of one call.
pub struct Watch<'a> {
    monitor: &'a Monitor,
    started: Instant,
    timeout: Option<f64>,
    failed: AtomicBool,
    forgiving: AtomicBool,
    events: AtomicU64,
}

impl<'a> Watch<'a> {
    pub fn new(options: &'a Options) -> Self {
        let started = Instant::now();
        // The first watch on a monitor is that of the whole call.
        if let Some(seconds) = options.timeout {
            options.monitor.course().timeout.get_or_insert((started, seconds));
        }
        Self {
            monitor: &options.monitor,
            started,
            timeout: options.timeout,
            failed: AtomicBool::new(false),
            forgiving: AtomicBool::new(false),
            events: AtomicU64::new(0),
        }
    }

    pub fn interrupted(&self) -> bool {
        self.monitor.stopped.load(Relaxed)
    }

    pub fn halted(&self) -> bool {
        self.interrupted() || self.failed.load(Relaxed) || self.is_past(1.0)
    }

    pub fn why_halted(&self) -> Doubt {
        if self.interrupted() { Doubt::Interrupted } else { Doubt::BudgetSpent }
    }

    /// Whether this share of the timeout has gone by.
    pub fn is_past(&self, share: f64) -> bool {
        self.timeout.is_some_and(|seconds| self.started.elapsed().as_secs_f64() > share * seconds)
    }

    /// Passes a result on. After an error, the other threads need not finish.
    pub fn heed<T>(&self, result: crate::Result<T>) -> crate::Result<T> {
        result.inspect_err(|_| self.failed.store(!self.forgiving.load(Relaxed), Relaxed))
    }

    /// Lets the call go on after an error.
    pub fn recover(&self) {
        self.failed.store(false, Relaxed);
    }

    /// From here on, an error ends only the run that met it.
    pub fn forgive_errors(&self) {
        self.forgiving.store(true, Relaxed);
    }

    /// The seconds until the timeout.
    pub fn seconds_left(&self) -> Option<f64> {
        self.timeout.map(|seconds| seconds - self.started.elapsed().as_secs_f64())
    }

    /// The `factor` by which a run is to grow, cut to what should end `reserve` seconds before the
    /// timeout. A run that finishes can be checked, and one that is halted cannot.
    pub fn in_time(&self, factor: f64, reserve: f64) -> f64 {
        let Some(seconds) = self.timeout else { return factor };
        // Speeds vary, so each stage goes half of the way that is left.
        let spent = self.started.elapsed().as_secs_f64();
        factor.min((spent + seconds - reserve) / 2.0 / spent / OVERSHOOT)
    }

    /// Counts the events of another watch on the same monitor.
    pub fn include(&self, other: &Watch) {
        self.events.fetch_add(other.events(), Relaxed);
    }

    pub fn enter(&self, phase: &'static str) {
        self.monitor.enter(phase);
    }

    /// Records a decision and its reason, as a sentence.
    pub fn log(&self, decision: impl Into<String>) {
        self.monitor.course().decisions.push(decision.into());
    }

    /// Changes the number of events that the call is expected to take.
    pub fn expect(&self, more: f64) {
        self.monitor.course().expected += if more.is_finite() { more } else { 0.0 };
    }

    /// Says that the length of the call is not known, and that its budget allows `more` events.
    pub fn expect_at_most(&self, more: f64) {
        self.monitor.course().limit = Some(self.monitor.events.load(Relaxed) as f64 + more);
    }

    /// Says that the events which are expected will probably end the call.
    pub fn expect_no_more(&self) {
        self.monitor.course().limit = None;
    }

    /// Shows a number so far, once the call has taken long enough for someone to look.
    pub fn show(&self, name: &str, value: impl FnOnce() -> Option<f64>) {
        if self.started.elapsed().as_secs_f64() > MOMENT / SECOND
            && let Some(value) = value().filter(|value| value.is_finite())
        {
            self.monitor.course().estimate = Some((name.into(), value));
        }
    }

    pub fn count(&self, events: u64) {
        self.events.fetch_add(events, Relaxed);
        self.monitor.events.fetch_add(events, Relaxed);
    }

    pub fn events(&self) -> u64 {
        self.events.load(Relaxed)
    }
}
