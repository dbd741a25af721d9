//! The expression language: parse, differentiate, compile to a tape.
//!
//! Propensities, outputs, bases and the shadow function itself are all nodes of one [`Graph`].

mod affine;
mod crossings;
mod derive;
mod draws;
mod factor;
mod forms;
mod graph;
mod lanes;
mod ops;
mod parse;
mod ranges;
mod tape;
#[cfg(test)]
mod tests;
mod time;

pub use crossings::is_instant;
pub use draws::{Draw, Family};
pub use factor::Factored;
pub use graph::{Graph, Node, Op, Table};
pub use lanes::{Block, LANES, Lanes, NARROW, instruction_set, vectorised};
pub use ops::{Binary, Unary, exp, ln};
pub use parse::{Extend, is_name, names_in, parse, parse_with};
pub use ranges::Range;
pub use tape::Tape;
pub use time::{Timetable, Vigil};
