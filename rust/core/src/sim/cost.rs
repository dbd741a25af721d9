//! What the parts of an event cost, in nanoseconds on a 2.0 GHz Xeon with AVX-512.
//!
//! Choices and budgets rest on these, and never on a clock or on the processor at hand, so that a
//! seed gives the same bits everywhere. `benches/kernels.py` checks the sums against a clock.

// The lanes, for each replica.

/// The draw, the holding time and the test for an alarm.
pub const STEP: f64 = 2.5;
/// An exponential waiting time.
pub const LANE_WAIT: f64 = 3.0;
/// A division within a law.
pub const DIVISION: f64 = 0.9;
/// A rate, added to the running sum.
pub const RATE: f64 = 0.27;
/// A comparison of the target with a running sum.
pub const TOGGLE: f64 = 0.14;
/// A count's change, unpacked and added.
pub const FIELD: f64 = 0.23;
/// An integrand, a check of a sign, or half of what a slope takes.
pub const EXTRA: f64 = 0.18;
/// A row for each count and each rate outgrows the fastest cache. At this many rows and beyond,
/// all work takes `CROWDING` more.
pub const CROWDED_ROWS: f64 = 256.0;
pub const CROWDING: f64 = 0.3;
/// A step of one lane, and of the narrow lanes, over one of all.
pub const SINGLE_STEP: f64 = 0.24;
pub const NARROW_STEP: f64 = 0.49;
/// Watching for a burst or a trigger, with a share of the work when one comes.
pub const LEAP: f64 = 0.8;

// Rejection.

/// A trial and its firing, but for the way down the tree.
pub const TRIAL: f64 = 45.0;
/// A level of the tree, in a trial.
pub const LEVEL: f64 = 12.0;
/// An exponential waiting time.
pub const WAIT: f64 = 5.0;
/// Leaving the trials that were drawn ahead, when a count has left its box.
pub const RESTART: f64 = 45.0;
/// A new bound in one tree.
pub const BOUND: f64 = 15.0;
/// The share of changes that take a count out of its box. It is 1 for a count of 1, and near 0 for
/// thousands, so this is where the cost of rejection is least sure.
pub const STRAYING: f64 = 0.25;
/// A box that is dearer than this to renew is so much wider that it costs no more in the end.
pub const DEAREST_UPKEEP: f64 = 75.0;
/// A call of a tape on one state, and how many times dearer its work is than in a lane.
pub const FORMULA: f64 = 15.0;
pub const SCALAR_TAPE: f64 = 15.0;
/// An account of a score, charged and changed.
pub const ACCOUNT: f64 = 7.5;
/// A firing that has a burst, or may set off an event.
pub const JUMP: f64 = 100.0;
/// An event of a coupled pair over one of a single path.
pub const COUPLING: f64 = 2.0;
