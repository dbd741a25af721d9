//! From a column of derivatives for each parameter to the result.

use crate::estimate::diagnose::{Finding, Verdict};
use crate::estimate::parameter::Parameter;
use crate::estimate::results::Sensitivities;
use crate::estimate::sample::Answer;
use crate::stats::Statistic;

/// `means` is by output, and so is each of the `columns`.
pub fn assemble(
    parameters: &[Parameter],
    methods: Vec<&'static str>,
    (means, columns): (&[Finding], &[Vec<Finding>]),
    mut verdict: Verdict,
) -> Sensitivities {
    let estimates = means.iter().map(|mean| verdict.estimate(mean)).collect();
    let mut table = |cell: fn(&Parameter, &Finding, &Finding) -> Finding| {
        let rows = means.iter().enumerate().map(|(output, mean)| {
            let cells = parameters.iter().zip(columns);
            cells.map(|(p, column)| verdict.estimate(&cell(p, mean, &column[output]))).collect()
        });
        rows.collect()
    };
    let (derivatives, elasticities) = (table(derivative), table(elasticity));
    Sensitivities {
        means: estimates,
        derivatives,
        elasticities,
        methods,
        run: verdict.into_report(),
    }
}

fn derivative(parameter: &Parameter, mean: &Finding, derivative: &Finding) -> Finding {
    if !mean.answer.best.value.is_finite() && !mean.doubts.is_empty() {
        return mean.clone();
    }
    let has_value = derivative.answer.best.value.is_finite() || !mean.answer.best.value.is_finite();
    if has_value || !derivative.doubts.is_empty() {
        return derivative.clone();
    }
    Finding::missing(parameter.failure("its estimate is not a finite number"))
}

fn elasticity(parameter: &Parameter, mean: &Finding, slope: &Finding) -> Finding {
    // At 0 it is 0, however little is known of the derivative.
    let Finding { answer, mut doubts } = if parameter.value == 0.0 && parameter.doubt.is_none() {
        Answer::exact(0.0).into()
    } else {
        derivative(parameter, mean, slope)
    };
    let relative = |derivative: &Statistic, mean| {
        derivative.times(&Statistic::exact(parameter.value)).over(mean)
    };
    let (best, plain) =
        (relative(&answer.best, &mean.answer.best), relative(&answer.plain, &mean.answer.plain));
    doubts.extend(mean.doubts.iter().filter(|d| !d.is_about_precision()).cloned());
    Finding { answer: Answer { best, plain, unseen: false }, doubts }
}
