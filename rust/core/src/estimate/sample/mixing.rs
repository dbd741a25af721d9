//! What a run shows about itself: drift and slow mixing.

use super::run::{Recording, Run, SHORTEST_BATCH};
use crate::estimate::doubt::Doubt;
use crate::stats::{Column, Table};

impl Run<'_> {
    /// Judges the plain paths, which a shadow function cannot make look better than they are.
    pub fn mixing(&self) -> Mixing {
        let mut mixing = Mixing::default();
        let parts = self.parts().next_multiple_of(2);
        let part_steps = self.length as f64 / parts as f64;
        for (index, Recording { experiment, .. }) in
            self.recordings.iter().enumerate().filter(|_| !self.pace.complete)
        {
            // In parts that the pilot knew to be short, only a trend would be news.
            let long = part_steps >= 0.8 * SHORTEST_BATCH * self.selection.survey.relaxation;
            mixing.examine(
                &self.table(index, parts),
                &experiment.probes,
                long.then_some(part_steps),
            );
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
    fn examine(&mut self, table: &Table, probes: &[(String, Column)], part_steps: Option<f64>) {
        for (name, column) in probes {
            let (profile, name) = (table.profile(*column), name.clone());
            if profile.variance > 0.0
                && table.drift(*column).differs_from_zero(1e-4 / probes.len() as f64)
            {
                (self.drifts, self.doubt) = (true, Some(Doubt::Drifting { name }));
            } else if let Some(steps) = part_steps.filter(|_| profile.unmixed > 0.4) {
                self.relaxation = self.relaxation.max(steps / profile.relaxations());
                let doubt = if profile.unmixed > 0.7 {
                    Doubt::ReplicasDisagree { name }
                } else {
                    Doubt::Unmixed { name }
                };
                self.doubt.get_or_insert(doubt);
            }
        }
    }
}
