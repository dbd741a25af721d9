//! Steady-state means, distributions and parameter sensitivities of stochastic reaction networks,
//! with confidence intervals.
//!
//! The exact stochastic simulation algorithm runs on vector lanes and threads. A *shadow function*,
//! a control variate made from the chain's generator, removes most of the variance. It follows
//! Milias-Argeitis, Lygeros and Khammash, "Variance reduction for steady-state simulation and
//! sensitivity analysis of stochastic chemical systems".
//!
//! ```
//! use shadowssa::{Model, Options, sensitivity, steady_state};
//!
//! let model = Model::builder()
//!     .species("S", 0)
//!     .species("R", 0)
//!     .parameter("k_s", 500.0)
//!     .mass_action("-> S", "k_s")
//!     .mass_action("S ->", "100")
//!     .reaction("-> R", "900 / (S + 0.9)")
//!     .mass_action("R ->", "1")
//!     .build()?;
//! let options = Options { rtol: Some(1e-4), seed: 1, ..Options::default() };
//!
//! let means = steady_state(&model, &["R", "R > 200"], &options)?;
//! assert!(means.run.is_reliable());
//! assert!((means.estimates[0].best.value - 183.58).abs() < 0.02);
//!
//! let slopes = sensitivity(&model, &["R"], &["k_s"], &options)?;
//! assert!((slopes.elasticities[0][0].best.value + 0.9975).abs() < 2e-4);
//! # Ok::<(), shadowssa::Error>(())
//! ```

#![warn(missing_docs)]

// A module imports only those before it in this order: error, tasks, matrix, expr, network,
// sim, kinetics, stats, shadow, estimate, fitting.
mod error;
mod estimate;
mod expr;
pub mod fitting;
mod kinetics;
mod matrix;
mod network;
mod shadow;
mod sim;
mod stats;
mod tasks;

pub use error::{Error, Result};
pub use estimate::{
    Basis, Cells, Checkpoint, Difference, Distributions, Estimate, Firings, Forecast, Marginal,
    Means, Method, Mode, Monitor, Options, PassageTimes, Paths, Report, Sensitivities, Shadow,
    Warning, distribution, firings, passage_time, sample, sensitivity, simulate, steady_state,
};
pub use expr::names_in;
pub use network::{EventBuilder, Model, ModelBuilder, mass_action, parse_equation, parse_terms};
pub use shadow::{Fit, Weights};
pub use stats::{Evidence, Interval};
