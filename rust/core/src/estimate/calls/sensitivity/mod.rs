//! Derivatives of stationary means by parameters.

mod differences;
mod parameter;
mod poisson;
mod schedule;

use self::parameter::Parameter;
use self::schedule::Schedule;
use crate::error::{Error, Result, require};
use crate::estimate::doubt::Doubt;
use crate::estimate::problem::{Budget, Method, Options, Problem, Tolerance};
use crate::estimate::results::Sensitivities;
use crate::estimate::sample::WINDOW_CHUNKS;
use crate::estimate::select::{Selector, Targets};
use crate::network::Model;

const MOST_PAIRS: usize = 20_000;

/// The derivative of each output's stationary mean by each parameter.
///
/// # Errors
/// As for [`steady_state`](crate::steady_state); also if [`Method::Poisson`] is asked for a
/// parameter that it cannot serve.
pub fn sensitivity(
    model: &Model,
    outputs: &[&str],
    parameters: &[&str],
    options: &Options,
) -> Result<Sensitivities> {
    options.install(|| {
        let indices = parameters
            .iter()
            .map(|name| model.parameter_index(name))
            .collect::<Result<Vec<_>>>()?;
        require!(!indices.is_empty(), "there is no parameter to differentiate by");
        let pairs = outputs.len() * indices.len();
        require!(
            pairs <= MOST_PAIRS,
            "{pairs} pairs of output and parameter are past the limit of {MOST_PAIRS}; name fewer"
        );
        let tolerance = Tolerance {
            relative: options.rtol.unwrap_or(1e-2),
            absolute: options.atol.unwrap_or(0.0),
        };
        let (problem, mut graph) = Problem::new(model, outputs, options, tolerance)?;
        let mut budget = Budget::new(options);
        let selector = Selector::explore(&problem, &mut graph, &mut budget, outputs.len() + pairs)?;

        let parameters = Parameter::analyse(&problem, selector.survey(), &mut graph, &indices);
        let methods = parameters
            .iter()
            .map(|parameter| first_choice(parameter, options.method))
            .collect::<Result<_>>()?;
        let information =
            parameters.iter().map(|parameter| parameter.information).fold(0.0, f64::max);
        let window =
            WINDOW_CHUNKS as f64 * selector.survey().relaxation * selector.survey().step_time;
        let targets = Targets {
            functions: outputs.len() + pairs,
            amplification: 1.0 + information * window,
            ..Targets::new(&mut graph, &problem.outputs)
        };
        let selection = selector.select(&problem, &mut graph, &mut budget, &targets)?;
        Schedule { problem: &problem, selection: &selection, parameters: &parameters, methods }
            .carry_out(&mut graph, &mut budget)
    })
}

/// The method to begin with, or None where there is no derivative.
fn first_choice(parameter: &Parameter, asked: Method) -> Result<Option<Method>> {
    let differences = matches!(asked, Method::Cfd | Method::Crn);
    Ok(match parameter.doubt {
        Some(Doubt::ConservedTotal { .. }) => None,
        Some(_) if parameter.has_no_slope() && !differences => None,
        _ if !parameter.value.is_finite() => {
            return Err(Error::Model(format!("parameter {} is infinite", parameter.name)));
        }
        _ if differences => Some(asked),
        _ if !parameter.singular => Some(Method::Poisson),
        _ if asked == Method::Auto => Some(Method::Cfd),
        _ => {
            return Err(Error::Model(format!(
                "the method poisson cannot serve parameter {}: at its value of {}, raising it \
                 starts a reaction that cannot fire now, or a law has no finite slope; use the \
                 method auto or cfd",
                parameter.name, parameter.value
            )));
        }
    })
}
