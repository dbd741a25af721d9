//! Batch means, their intervals, and measures of how well a run has mixed.

mod statistic;
mod table;

pub use statistic::{Interval, Statistic, Ties};
pub use table::{Column, Profile, Table};
