//! What could be wrong with a finished run and with each of its numbers, and the report that says
//! so.

mod means;
mod number;
mod run;
#[cfg(test)]
mod tests;

pub use means::of_means;
pub use number::{Finding, of_output};
pub use run::of_run;

use super::doubt::{Doubt, warnings};
use super::problem::Problem;
use super::results::{Estimate, Report};
use super::sample::Run;
use super::select::Selection;
use super::survey::absorption;
use crate::expr::Graph;

const UNMIXED_PATHS: &str = "The paths do not mix in a run this short. The shadow function does \
    not need them to, but the plain estimates have no interval.";
const SHORT_REPLICAS: &str = "The replicas started near the steady state, and may be too short to \
    mix. The intervals allow for what they remember of their starts.";

/// The doubts about one call, gathered as its numbers are handed out.
pub struct Verdict {
    /// Those that touch every number.
    pub shared: Vec<Doubt>,
    particular: Vec<Doubt>,
    confidence: f64,
    pub report: Report,
}

impl Verdict {
    /// Sums up a finished run, with the doubts that the estimator has about all of it.
    pub fn new(
        problem: &Problem,
        selection: &Selection,
        graph: &mut Graph,
        run: &Run,
        doubts: Vec<Doubt>,
    ) -> Self {
        let mut notes = problem.notes();
        if selection.outruns_paths {
            notes.push(UNMIXED_PATHS.into());
        }
        notes.extend(run.is_twinned().then(|| SHORT_REPLICAS.into()));
        let absorbed = absorption::seen(problem, graph, &run.states());
        let shared = absorbed.into_iter().chain(selection.doubts.iter().cloned()).chain(doubts);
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
            shared: shared.chain(of_run(problem, selection, run)).collect(),
            particular: Vec::new(),
            confidence: problem.options.confidence,
            report,
        }
    }

    pub fn estimate(&mut self, finding: &Finding) -> Estimate {
        self.particular.extend(finding.doubts.iter().cloned());
        let reliable = self.shared.is_empty() && finding.doubts.is_empty();
        finding.answer.estimate(self.confidence, reliable)
    }

    pub fn into_report(mut self) -> Report {
        self.report.notes.extend(crate::tasks::projection());
        Report { warnings: warnings(&[self.shared, self.particular].concat()), ..self.report }
    }
}
