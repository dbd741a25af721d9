//! Derivatives from wide steps that all parameters share.
//!
//! Each replica has parameter values of its own, which it carries as counts that never change. A
//! `Response` foresees how far each parameter moves the stationary distribution. A `Design` spreads
//! the values as widely as that allows, and `Varied` runs them and turns their means into slopes.

mod design;
mod narrowing;
mod response;
#[cfg(test)]
mod tests;
mod varied;

pub use design::Width;
pub use response::Response;
pub use varied::Varied;
