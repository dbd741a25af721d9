//! What another thread can see of a call: its progress, its decisions and its estimate so far.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Instant;

/// A run often needs a last short stage, so it is taken to be this many times as long as expected.
const PADDING: f64 = 1.05;

/// Lets another thread follow one call, and stop it.
#[derive(Debug, Default)]
pub struct Monitor {
    pub(super) stopped: AtomicBool,
    pub(super) events: AtomicU64,
    course: Mutex<Course>,
}

/// How a running call looks set to end.
#[derive(Clone, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Forecast {
    /// The time that is left at the present speed, once there is a speed.
    pub seconds_left: Option<f64>,
    /// That time is until the budget ends, since the call does not yet know how long it needs.
    pub is_limit: bool,
    /// The name of the first output, and its value so far.
    pub estimate: Option<(String, f64)>,
}

/// A time, and the number of firings up to it.
#[derive(Clone, Copy, Debug)]
struct Mark {
    time: Instant,
    events: f64,
}

#[derive(Debug, Default)]
pub(super) struct Course {
    phase: &'static str,
    phase_start: Option<Mark>,
    last_look: Option<Mark>,
    /// The start of the call, and its timeout.
    pub timeout: Option<(Instant, f64)>,
    /// The firings in all the work that has been planned.
    pub expected: f64,
    /// The firings at which the budget ends, for as long as more work is likely to be planned.
    pub limit: Option<f64>,
    done: f64,
    pub estimate: Option<(String, f64)>,
    pub decisions: Vec<String>,
}

impl Course {
    fn events_left(&self, mark: Mark) -> Option<f64> {
        let end = self.limit.unwrap_or(PADDING * self.expected);
        Some(end - mark.events).filter(|&left| left > 0.0)
    }

    fn seconds_to_timeout(&self, mark: Mark) -> Option<f64> {
        let (start, seconds) = self.timeout?;
        Some(seconds - mark.time.duration_since(start).as_secs_f64()).filter(|&left| left > 0.0)
    }

    /// The fraction that is done. It gains the share of the remaining way that was covered since
    /// the last look, so a call that turns out longer slows it down and never sets it back.
    fn advance(&mut self, now: Mark) -> f64 {
        let last = self.last_look.replace(now).or(self.phase_start).unwrap_or(now);
        let seconds = now.time.duration_since(last.time).as_secs_f64();
        let by_events = self.events_left(last).map(|left| (now.events - last.events) / left);
        let by_clock = self.seconds_to_timeout(last).map(|left| seconds / left);
        let share = by_events.into_iter().chain(by_clock).fold(0.0, f64::max);
        self.done += (1.0 - self.done) * share.min(1.0 / PADDING);
        self.done
    }

    fn forecast(&self, now: Mark) -> Forecast {
        let by_events = self.phase_start.zip(self.events_left(now)).map(|(start, left)| {
            left * now.time.duration_since(start.time).as_secs_f64() / (now.events - start.events)
        });
        let times = by_events.into_iter().chain(self.seconds_to_timeout(now));
        Forecast {
            seconds_left: times.filter(|seconds| seconds.is_finite()).reduce(f64::min),
            is_limit: self.limit.is_some() || by_events.is_none(),
            estimate: self.estimate.clone(),
        }
    }
}

impl Monitor {
    /// Makes the run return what it has, marked as interrupted.
    pub fn stop(&self) {
        self.stopped.store(true, Relaxed);
    }

    /// The phase, the fraction of the call that is done, and the number of firings. The fraction
    /// never falls.
    pub fn progress(&self) -> (&'static str, f64, u64) {
        let mut course = self.course();
        let now = self.mark();
        (course.phase, course.advance(now), now.events as u64)
    }

    /// The time that is left, and the estimate so far.
    pub fn forecast(&self) -> Forecast {
        self.course().forecast(self.mark())
    }

    /// The decisions that were made since this was last called, each with its reason.
    pub fn take_log(&self) -> Vec<String> {
        std::mem::take(&mut self.course().decisions)
    }

    pub(super) fn enter(&self, phase: &'static str) {
        let mut course = self.course();
        (course.phase, course.phase_start) = (phase, Some(self.mark()));
    }

    pub(super) fn course(&self) -> MutexGuard<'_, Course> {
        self.course.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn mark(&self) -> Mark {
        Mark { time: Instant::now(), events: self.events.load(Relaxed) as f64 }
    }
}

#[cfg(test)]
mod tests {
    use std::time::{Duration, Instant};

    use super::{Course, Mark, PADDING};
    use crate::sim::Seed;

    /// A call that has just begun, and its marks at 100 firings a second.
    fn steady() -> (Course, impl Fn(u64) -> Mark) {
        let start = Instant::now();
        let at = move |seconds| Mark {
            time: start + Duration::from_secs(seconds),
            events: 100.0 * seconds as f64,
        };
        (Course { phase_start: Some(at(0)), ..Course::default() }, at)
    }

    #[test]
    fn a_steady_run_is_foreseen_until_a_timeout_comes_first() {
        let (mut course, at) = steady();
        course.expected = 10_000.0 / PADDING;
        course.advance(at(10));
        assert!((course.advance(at(25)) - 0.25).abs() < 1e-9);
        assert!((course.forecast(at(25)).seconds_left.unwrap() - 75.0).abs() < 1e-9);
        course.timeout = Some((at(0).time, 30.0));
        assert_eq!(course.forecast(at(25)).seconds_left, Some(5.0));
    }

    #[test]
    fn no_change_of_plan_sets_the_fraction_back() {
        let ((mut course, at), mut stream) = (steady(), Seed::new(1).stream());
        let mut last = 0.0;
        for second in 1..1000 {
            course.expected = 1e6 * stream.uniform();
            course.limit = (stream.uniform() < 0.3).then(|| 1e6 * stream.uniform());
            let done = course.advance(at(second));
            assert!((last..=1.0).contains(&done));
            last = done;
        }
        assert!(last > 0.0);
    }
}
