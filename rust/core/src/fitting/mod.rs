//! Fits the parameters of a model to counts in single cells at steady state.

// A module imports only those above it here.
mod results;
mod study;

// The unknowns and the populations, made ready.
mod space;
mod subject;

// The optimiser and the profiles, for any objective.
mod search;

// The objectives.
mod likelihood;
mod moments;

// Which of them is used, and what the user is told.
mod routes;
mod verdict;

use statrs::distribution::{ContinuousCDF, Normal};

pub use results::{Comparison, Fitted, Histogram, Moment, Profiled};
pub use study::{Cell, Column, Criterion, Population, Quantity, Study, Unknown};

use self::routes::Routes;
use self::search::Failure;
use self::space::{Measure, Space};
use self::subject::Subject;
use crate::estimate::Watch;
use crate::{Error, Model, Options, Result};

/// What every stage of one fit reads.
struct Setting<'a> {
    study: &'a Study,
    space: Space,
    subjects: Vec<Subject<'a>>,
    options: &'a Options,
    watch: Watch<'a>,
}

/// The values of the unknowns that fit the cells best, and profile intervals of the quantities.
///
/// Of the options it reads `confidence`, `threads` and `timeout`. If it has to simulate, it also
/// reads `seed`, and `max_events` for each simulation.
///
/// # Errors
/// If the study does not suit the models, if a cell has counts that its model cannot make, or if
/// the model cannot be solved or simulated at the start.
pub fn fit(models: &[&Model], study: &Study, options: &Options) -> Result<Fitted> {
    options.install(|| {
        study.check(models.len())?;
        let watch = Watch::new(options);
        let subjects = Subject::all(models, study, &|| watch.halted())?;
        let setting = &Setting { study, space: Space::new(study)?, subjects, options, watch };
        let measures = study
            .quantities
            .iter()
            .map(|quantity| Measure::new(models[quantity.model], study, quantity, &setting.space));
        let level = Normal::standard().inverse_cdf(0.5 + options.confidence / 2.0).powi(2) / 2.0;
        let mut routes = Routes { setting, measures: measures.collect::<Result<_>>()?, level };
        let found = routes.take().map_err(|failure| {
            let reason = match failure {
                Failure::Invalid(error) => return error,
                Failure::Halted | Failure::Unconverged => {
                    let message = "the fit ended before it had a first value; raise timeout";
                    return Error::Simulation(message.into());
                }
                Failure::TooLarge => "the truncation would be too large",
                Failure::Unsuited(reason) => reason,
            };
            Error::Model(format!("there is no likelihood, as {reason}; use the method 'moments'"))
        })?;
        Ok(verdict::conclude(&routes, found))
    })
}
