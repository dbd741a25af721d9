//! What a run shows about itself: drift and slow mixing.

use super::run::{Recording, Run};
use crate::estimate::doubt::Doubt;
use crate::estimate::select::FARTHEST_MEAN;
use crate::estimate::survey::{Survey, UNMIXED};
use crate::stats::diagnostics::{self, FALSE_ALARM};
use crate::stats::{Column, Table};

/// If the pilot knew that the parts are short, they are doubted only if they relax this many times
/// more slowly than it found.
const SLOWER: f64 = 2.2;

impl Run<'_> {
    /// Judges the plain paths, which a shadow function cannot make look better than they are.
    pub fn mixing(&self) -> Mixing {
        let mut mixing = Mixing::default();
        if self.is_twinned() {
            return self.steadiness();
        }
        let parts = self.parts().next_multiple_of(2);
        let part_steps = self.length as f64 / parts as f64;
        for (index, Recording { experiment, .. }) in self.recordings.iter().enumerate() {
            let lengths = (part_steps, &self.selection.survey);
            mixing.examine(&self.table(index, parts), &experiment.probes, lengths);
        }
        mixing
    }

    /// Short replicas are not expected to mix. But their shadows must stay put, to within the
    /// intervals, and their counts must stay among the starts.
    fn steadiness(&self) -> Mixing {
        let mut mixing = Mixing::default();
        for ((index, Recording { experiment, .. }), batches) in
            self.recordings.iter().enumerate().zip(self.batches())
        {
            let halves = self.table(index, 2);
            let shadows = experiment
                .shadows
                .iter()
                .map(|(name, column)| (name, *column, batches.mean(*column).spread(0.95)));
            let counts = experiment.probes.iter().map(|(name, column)| {
                (name, *column, FARTHEST_MEAN * batches.profile(*column).variance.sqrt())
            });
            let risk = FALSE_ALARM / experiment.probes.len().max(1) as f64;
            for (name, column, limit) in shadows.chain(counts) {
                let drift = halves.drift(column);
                if drift.value.abs() > limit && drift.differs_from_zero(risk) {
                    mixing.doubt = Some(Doubt::Drifting { name: name.clone() });
                    mixing.drifts = true;
                }
            }
        }
        mixing
    }
}

#[derive(Default)]
pub struct Mixing {
    pub drifts: bool,
    pub doubt: Option<Doubt>,
    /// In steps, where the run shows it to be long.
    pub relaxation: f64,
}

impl Mixing {
    fn examine(
        &mut self,
        table: &Table,
        probes: &[(String, Column)],
        (part_steps, survey): (f64, &Survey),
    ) {
        let (known, lags) = (survey.relaxation, survey.lags);
        for (name, column) in probes {
            let (profile, name) = (table.profile(*column), name.clone());
            let relaxation = part_steps / profile.relaxations();
            if diagnostics::drifts(table, *column, FALSE_ALARM / probes.len() as f64) {
                (self.drifts, self.doubt) = (true, Some(Doubt::Drifting { name }));
            } else if (relaxation > SLOWER * known || lags && profile.unmixed > UNMIXED)
                && let Some(doubt) = Doubt::of_mixing(diagnostics::mixing(&profile), name)
            {
                self.relaxation = self.relaxation.max(relaxation);
                self.doubt.get_or_insert(doubt);
            }
        }
    }
}
