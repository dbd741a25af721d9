//! Batch means, their intervals, and measures of how well a run has mixed.

mod statistic;
mod table;

pub use statistic::{Interval, RULE_OF_THREE, Statistic, Ties};
pub use table::{Column, Profile, Table};
