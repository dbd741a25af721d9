//! Judges the derivatives by one parameter, whichever run they came from.

use super::schedule::Schedule;
use crate::estimate::diagnose::Finding;
use crate::estimate::doubt::Doubt;
use crate::estimate::sample::{self, Answer, Run, patience};

/// The share of the tolerance that the bias of a step or of a window may take.
pub const FOR_BIAS: f64 = 0.5;

/// The answers at the parameters' own values.
pub struct Centre {
    pub functions: Vec<Answer>,
    pub outputs: Vec<Answer>,
}

impl Schedule<'_> {
    pub fn allowed_errors(&self, centre: &Centre) -> Vec<f64> {
        let means: Vec<f64> = centre.functions.iter().map(|mean| mean.best.value).collect();
        self.problem.asked.allowed_errors(self.problem.tolerance, &means)
    }

    /// The outputs' derivatives by one parameter, given those of the functions. With each comes how
    /// many times longer its run must be.
    fn column(&self, index: usize, derivatives: &[Answer], centre: &Centre) -> Vec<(Answer, f64)> {
        let (problem, parameter) = (self.problem, &self.parameters[index]);
        let answers =
            sample::output_derivatives(problem, parameter.index, &centre.functions, derivatives);
        let column = answers.into_iter().zip(&centre.outputs).map(|(answer, output)| {
            let tolerance = problem.tolerance.at(output.best.value) / parameter.scale;
            let shortfall = answer.shortfall(problem.options.confidence, tolerance);
            (answer, if output.unseen { 0.0 } else { shortfall })
        });
        column.collect()
    }

    /// How many times longer the run must be. An answer that is in doubt asks for somewhat more.
    pub fn wanted(&self, index: usize, derivatives: &[Answer], centre: &Centre, run: &Run) -> f64 {
        let (answers, shortfalls): (Vec<_>, Vec<_>) =
            self.column(index, derivatives, centre).into_iter().unzip();
        let hopeful = self.parameters[index].doubt.is_none();
        let lingering = if hopeful { patience(self.problem, run, &answers) } else { 0.0 };
        shortfalls.into_iter().fold(lingering, f64::max)
    }

    pub fn findings(&self, index: usize, derivatives: &[Answer], centre: &Centre) -> Vec<Finding> {
        let (problem, parameter) = (self.problem, &self.parameters[index]);
        let cells = self.column(index, derivatives, centre).into_iter().enumerate();
        let findings = cells.map(|(output, (answer, shortfall))| {
            let mut functions = problem.asked.outputs[output].functions.iter();
            match &parameter.doubt {
                Some(doubt) if functions.any(|&function| parameter.reaches[function]) => {
                    Finding { answer, doubts: vec![doubt.clone()] }
                }
                _ => Finding::new(problem, self.selection, answer, shortfall, || {
                    parameter.label(problem, output)
                }),
            }
        });
        findings.collect()
    }

    /// Adds a doubt about one function's derivative to the outputs that it is part of.
    pub fn mark(
        &self,
        (index, function): (usize, usize),
        column: &mut [Finding],
        doubt: fn(String) -> Doubt,
    ) {
        for (output, finding) in column.iter_mut().enumerate() {
            if self.problem.asked.outputs[output].functions.contains(&function) {
                finding.doubts.push(doubt(self.parameters[index].label(self.problem, output)));
            }
        }
    }
}
