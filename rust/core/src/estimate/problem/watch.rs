//! How a call is watched and stopped.

use std::sync::Mutex;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64};
use std::time::Instant;

use super::options::Options;
use crate::estimate::cost::OVERSHOOT;
use crate::estimate::doubt::Doubt;

/// A window on one run, for another thread.
#[derive(Debug, Default)]
pub struct Monitor {
    stopped: AtomicBool,
    events: AtomicU64,
    expected: AtomicI64,
    phase: Mutex<&'static str>,
    decisions: Mutex<Vec<String>>,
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

    /// The decisions that were made since this was last called, each with its reason.
    pub fn take_log(&self) -> Vec<String> {
        self.decisions.lock().map(|mut lines| std::mem::take(&mut *lines)).unwrap_or_default()
    }
}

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
        Self {
            monitor: &options.monitor,
            started: Instant::now(),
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
    /// timeout. A run that ends of itself can be judged, and one that is halted cannot.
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
        if let Ok(mut current) = self.monitor.phase.lock() {
            *current = phase;
        }
    }

    /// Records a decision and its reason, as a sentence.
    pub fn log(&self, decision: impl Into<String>) {
        if let Ok(mut lines) = self.monitor.decisions.lock() {
            lines.push(decision.into());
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
