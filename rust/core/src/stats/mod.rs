//! Batch means, their intervals, and measures of how well a run has mixed.

pub mod diagnostics;
mod statistic;
mod table;

pub use statistic::{Evidence, Interval, RULE_OF_THREE, Statistic, Ties};
pub use table::{Column, Profile, Table};
