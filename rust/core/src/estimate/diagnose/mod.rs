//! What could be wrong with a finished run and with each of its numbers, and the report that says
//! so.

mod circumstances;
mod means;
mod number;
mod run;
#[cfg(test)]
mod tests;

pub use means::of_means;
pub use number::{Finding, of_output};
pub use run::{of_halt, of_paths};

use super::advice::Circumstances;
use super::doubt::{Doubt, warnings};
use super::problem::Problem;
use super::results::{Estimate, Report};
use super::sample::Run;
use super::survey::absorption;
use crate::expr::Graph;

const SHORT_REPLICAS: &str = "Short paths depend on where they start, so the intervals were \
    widened to allow for that.";

/// The doubts about one call, gathered as its numbers are handed out.
pub struct Verdict {
    /// Those that touch every number, and those that touch the numbers which come from the paths.
    shared: Vec<Doubt>,
    of_paths: Vec<Doubt>,
    /// The answers do not come from the paths, unless one has to fall back on them.
    is_exact: bool,
    /// Those that touch some number that was handed out.
    raised: Vec<Doubt>,
    confidence: f64,
    circumstances: Circumstances,
    pub report: Report,
}

impl Verdict {
    /// Judges a finished run, with the doubts that the estimator has `found` about its paths. The
    /// run's answers have intervals only after this.
    pub fn new(problem: &Problem, graph: &mut Graph, run: &mut Run, found: Vec<Doubt>) -> Self {
        let (selection, of_paths) = (run.selection, of_paths(problem, run, found));
        let mut notes = problem.notes();
        notes.extend(selection.solver.as_ref().and_then(|solver| solver.note()));
        notes.extend(run.is_twinned().then(|| SHORT_REPLICAS.into()));
        let absorbed = absorption::seen(problem, graph, &run.states());
        let shared = absorbed.into_iter().chain(selection.absorption.clone());
        let report = Report {
            warnings: Vec::new(),
            notes,
            events: problem.watch.events(),
            time: run.time(),
            burn_in: run.burn_in(),
            relaxation_time: run.relaxation * selection.survey.step_time,
            replicas: run.replicas,
            batches: run.batches()[0].rows().len(),
            kernel: run.kernel(),
            shadow: selection.solver.as_ref().map_or("none".into(), |solver| solver.describe()),
        };
        Self {
            shared: shared.chain(of_halt(problem, run)).collect(),
            circumstances: circumstances::of_run(problem, graph, run, &of_paths),
            of_paths,
            is_exact: run.pace.complete,
            raised: Vec::new(),
            confidence: problem.options.confidence,
            report,
        }
    }

    /// For numbers that come from no [`Run`], with the doubts that touch them all.
    pub fn of_report(problem: &Problem, report: Report, shared: Vec<Doubt>) -> Self {
        let confidence = problem.options.confidence;
        Self {
            shared,
            of_paths: Vec::new(),
            is_exact: false,
            raised: Vec::new(),
            confidence,
            circumstances: problem.circumstances(),
            report,
        }
    }

    /// The doubts about the run that touch a number.
    pub fn shared_doubts(&self, finding: &Finding) -> Vec<Doubt> {
        let fell_back = finding.answer.best.ties.evidence.is_none() && finding.doubts.is_empty();
        let of_paths = self.of_paths.iter().filter(|_| !self.is_exact || fell_back);
        self.shared.iter().chain(of_paths).cloned().collect()
    }

    pub fn estimate(&mut self, finding: &Finding) -> Estimate {
        let doubts = [self.shared_doubts(finding), finding.doubts.clone()].concat();
        let reliable = doubts.is_empty() && finding.answer.best.ties.evidence.is_some();
        self.raised.extend(doubts);
        finding.answer.estimate(self.confidence, reliable)
    }

    pub fn into_report(mut self) -> Report {
        self.report.notes.extend(crate::tasks::projection());
        Report { warnings: warnings(&self.raised, &self.circumstances), ..self.report }
    }
}
