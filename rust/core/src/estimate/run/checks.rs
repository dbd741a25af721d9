//! What a run shows about itself: drift, slow mixing, and an end that came too soon.

use super::{Member, Run, SHORTEST_BATCH};
use crate::estimate::doubt::Doubt;
use crate::stats::{Column, Table};

impl Run<'_> {
    /// Judges the plain paths, which a shadow function cannot make look better than they are.
    pub(super) fn mixing(&self) -> Mixing {
        let mut mixing = Mixing::default();
        let parts = self.parts().next_multiple_of(2);
        let part_steps = self.length as f64 / parts as f64;
        for (index, Member { arm, .. }) in
            self.members.iter().enumerate().filter(|_| !self.pace.complete)
        {
            // In parts that the pilot knew to be short, only a trend would be news.
            let long = part_steps >= 0.8 * SHORTEST_BATCH * self.prepared.pilot.relaxation;
            mixing.examine(&self.table(index, parts), &arm.probes, long.then_some(part_steps));
        }
        mixing
    }

    /// What is wrong with the run as it stands, given its shortfall.
    pub fn doubts(&self, shortfall: f64) -> Vec<Doubt> {
        let (options, watch) = (self.study.options, &self.study.watch);
        let unmet = match options.time {
            Some(time) => self.time() < 0.99 * time && (self.out_of_budget || watch.halted()),
            None => shortfall > 1.0 && !self.prepared.hopeless,
        };
        let cut_short = self
            .members
            .iter()
            .flat_map(|m| &m.recorders)
            .any(|recorder| recorder.steps < self.length);
        let mut doubts = Vec::new();
        if watch.interrupted() || cut_short && !unmet {
            doubts.push(Doubt::of_halt(watch));
        } else if unmet {
            let shortfall =
                Some(shortfall).filter(|factor| options.time.is_none() && factor.is_finite());
            doubts.push(Doubt::BudgetSpent { shortfall });
        }
        if !cut_short {
            doubts.extend(self.mixing().doubt);
        }
        let relaxations = self.steps() / self.relaxation;
        let short_batches =
            self.parts() > 1 && (self.length as f64) < 4.0 * self.relaxation * self.parts() as f64;
        if !self.pace.exact && !self.prepared.hopeless && (relaxations < 100.0 || short_batches) {
            doubts.push(Doubt::ShortRun { relaxations });
        }
        doubts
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
