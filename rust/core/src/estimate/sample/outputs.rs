//! From the answers for the averaged functions to those for the outputs that were asked for.

use super::answer::Answer;
use crate::estimate::problem::{Output, Problem};
use crate::stats::Statistic;

/// The outputs, given the means of the functions. One that is undefined is NaN.
pub fn outputs(problem: &Problem, means: &[Answer]) -> Vec<Answer> {
    let asked = &problem.asked;
    let answers = asked.outputs.iter().map(|output| {
        let unseen = any_unseen(output, means);
        let best = asked.value(output, &|i| &means[i].best);
        match asked.vanishing_divisor(output, &|i| &means[i].best) {
            // A longer run may yet tell a noisy divisor from 0.
            Some(divisor) => {
                Answer { unseen: unseen || divisor.is_noisy(), ..Answer::exact(f64::NAN) }
            }
            None => Answer { best, plain: asked.value(output, &|i| &means[i].plain), unseen },
        }
    });
    answers.collect()
}

/// The derivatives of the outputs by a parameter, given the functions' means and derivatives.
pub fn output_derivatives(
    problem: &Problem,
    parameter: usize,
    means: &[Answer],
    derivatives: &[Answer],
) -> Vec<Answer> {
    let asked = &problem.asked;
    let answers = asked.outputs.iter().map(|output| {
        if asked.vanishing_divisor(output, &|i| &means[i].best).is_some() {
            return Answer::exact(f64::NAN);
        }
        let side = |pick: fn(&Answer) -> &Statistic| {
            asked.derivative(output, parameter, &|i| pick(&means[i]), &|i| pick(&derivatives[i]))
        };
        let unseen = any_unseen(output, derivatives);
        Answer { best: side(|answer| &answer.best), plain: side(|answer| &answer.plain), unseen }
    });
    answers.collect()
}

/// How many times longer the run must be for the answer to meet the problem's tolerance.
pub fn shortfall(problem: &Problem, answer: &Answer) -> f64 {
    // A relative tolerance means nothing for an event that was never seen.
    if answer.unseen && problem.tolerance.absolute == 0.0 {
        return 0.0;
    }
    answer.shortfall(problem.options.confidence, problem.tolerance.at(answer.best.value))
}

/// The largest [`shortfall`].
pub fn worst_shortfall(problem: &Problem, answers: &[Answer]) -> f64 {
    answers.iter().map(|answer| shortfall(problem, answer)).fold(0.0, f64::max)
}

fn any_unseen(output: &Output, answers: &[Answer]) -> bool {
    output.functions.iter().any(|&function| answers[function].unseen)
}
