//! The sums of a run, as tables whose rows are batches.

use super::run::{CELLS_PER_PART, Recording, Run, SHORTEST_BATCH};
use crate::stats::{Table, Ties};

impl Run<'_> {
    /// The parts of a replica that serve as batches.
    pub fn parts(&self) -> usize {
        if self.is_twinned() {
            return 1;
        }
        let wanted = self.layout.cells / CELLS_PER_PART;
        let long_enough = (self.length as f64 / (SHORTEST_BATCH * self.relaxation)) as usize;
        let free = self.problem.options.batches.is_some() || self.pace.exact;
        if free {
            wanted
        } else {
            wanted.min(long_enough).max(if self.replicas == 1 { 2 } else { 1 })
        }
    }

    /// Groups that a halt kept from starting are left out of every experiment.
    pub(super) fn table(&self, recording: usize, parts: usize) -> Table {
        let started = |group: usize| {
            self.recordings.iter().all(|m| m.recorders.get(group).is_none_or(|r| r.steps > 0))
        };
        let Recording { experiment, recorders, .. } = &self.recordings[recording];
        let recorders: Vec<_> = recorders
            .iter()
            .enumerate()
            .filter(|(group, _)| started(*group))
            .map(|pair| pair.1)
            .collect();
        let parts = recorders.iter().map(|recorder| recorder.cell_count()).fold(parts, usize::min);
        let sums = recorders
            .iter()
            .flat_map(|recorder| recorder.rows(parts, experiment.width()))
            .collect();
        let table = Table { parts, width: experiment.width(), sums, ties: Ties::default() };
        let Some(starts) = self.selection.starts() else { return table };
        // Replicas take the starts in turn, and each start's go to its two batches in turn.
        let count = starts.states.len();
        let batches = (2 * count).min(table.rows().len() / parts);
        table.regrouped(batches, |replica| (2 * (replica % count) + replica / count % 2) % batches)
    }

    /// The two halves of each replica of a design, with those of its copies. None if some replicas
    /// have not come so far.
    pub fn halves_by_design(&self) -> Option<Table> {
        let (table, count) = (self.table(0, 2), self.recordings[0].experiment.design.len());
        let ties = Ties { twins: 0.0, evidence: self.evidence };
        let is_whole = table.rows().len() == 2 * self.replicas;
        is_whole.then(|| Table { ties, ..table.regrouped(count, |replica| replica % count) })
    }

    /// For each experiment, a table whose rows are the batches.
    pub fn batches(&self) -> Vec<Table> {
        let count = self.problem.options.batches.unwrap_or(usize::MAX);
        let twins = self.selection.starts().map_or(0.0, |starts| starts.weight);
        let ties = Ties { twins, evidence: self.evidence };
        let tables = (0..self.recordings.len()).map(|index| {
            let table = self.table(index, self.parts());
            match self.founders().filter(|&founders| founders < table.rows().len()) {
                Some(founders) => table.regrouped(founders, |replica| replica % founders),
                None => table,
            }
            .pooled(count)
        });
        tables.map(|table| Table { ties, ..table }).collect()
    }
}
