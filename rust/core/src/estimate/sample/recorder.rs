//! Turns the path of a group into a few sums, in memory that does not grow with its length.

use std::collections::VecDeque;

use super::experiment::{Experiment, TIME, WEIGHT};
use crate::Result;
use crate::estimate::problem::Watch;
use crate::estimate::survey::Group;
use crate::expr::{LANES, Lanes, Tape};
use crate::sim::State;

/// The long window of a score is this many chunks, and the short one half of that.
pub const WINDOW_CHUNKS: u64 = 8;
/// The rough nanoseconds of sampling after which a run looks up, however costly its samples are.
const LONGEST_PIECE: f64 = 2e7;

/// Samples wait here until they fill the lanes of a tape.
struct Queue<'a> {
    experiment: &'a Experiment,
    tape: &'a Tape,
    arch: pulp::Arch,
    registers: Vec<Lanes>,
    owners: Vec<(usize, f64)>,
}

impl Queue<'_> {
    #[inline(always)]
    fn push(
        &mut self,
        replica: usize,
        weight: f64,
        state: State,
        past: &VecDeque<Vec<f64>>,
        cell: &mut [f64],
    ) {
        let (slot, species, scores) =
            (self.owners.len() % LANES, self.experiment.species, self.experiment.scores);
        state.for_each(|input, value| self.registers[input].0[slot] = value);
        if let (Some(long), Some(short)) = (past.front(), past.get(past.len() / 2)) {
            for (score, at) in (replica * scores..(replica + 1) * scores).enumerate() {
                let now = self.registers[species + score].0[slot];
                self.registers[species + score].0[slot] = now - long[at];
                self.registers[species + scores + score].0[slot] = now - short[at];
            }
        }
        self.owners.push((replica, weight));
        if self.owners.len() == LANES {
            self.flush(cell);
        }
    }

    fn flush(&mut self, cell: &mut [f64]) {
        if self.owners.is_empty() {
            return;
        }
        self.tape.run_lanes(self.arch, &mut self.registers);
        let (width, first) = (self.experiment.width(), self.experiment.first_sampled());
        for (slot, (replica, weight)) in self.owners.drain(..).enumerate() {
            let row = &mut cell[replica * width..][..width];
            row[WEIGHT] += weight;
            for (sum, &output) in row[first..].iter_mut().zip(&self.tape.outputs) {
                *sum += weight * self.registers[output].0[slot % LANES];
            }
        }
    }
}

/// How a run samples and stores.
#[derive(Clone, Copy)]
pub struct Layout {
    /// The model time between samples.
    pub spacing: f64,
    /// Cells are merged in pairs when there are twice this many.
    pub cells: usize,
    /// The steps in a chunk of the score window.
    pub chunk: u64,
}

pub struct Recorder {
    pub group: Group,
    /// The sums over stretches of equal length, with a row for each replica.
    cells: Vec<Vec<f64>>,
    cell_steps: u64,
    /// The steps recorded.
    pub steps: u64,
    /// The scores at the ends of the last chunks, and the steps since then.
    past: VecDeque<Vec<f64>>,
    chunk_steps: u64,
}

impl Recorder {
    pub fn new(group: Group) -> Self {
        Self {
            group,
            cells: Vec::new(),
            cell_steps: 0,
            steps: 0,
            past: VecDeque::new(),
            chunk_steps: 0,
        }
    }

    /// Makes what was recorded part of the burn-in.
    pub fn discard(&mut self) {
        self.cells.clear();
        self.steps = 0;
    }

    /// Runs for one window, so that the scores have a past.
    pub fn fill_window(
        &mut self,
        watch: &Watch,
        experiment: &Experiment,
        chunk: u64,
    ) -> Result<()> {
        self.past.clear();
        self.end_chunk(experiment);
        for _ in 0..WINDOW_CHUNKS {
            self.group.skip(watch, chunk)?;
            self.end_chunk(experiment);
        }
        Ok(())
    }

    fn end_chunk(&mut self, experiment: &Experiment) {
        let full = self.past.len() > WINDOW_CHUNKS as usize;
        let mut scores = if full { self.past.pop_front().unwrap_or_default() } else { Vec::new() };
        scores.clear();
        for replica in 0..self.group.size {
            self.group.kernel.state(replica).for_each(|input, value| {
                if input >= experiment.species {
                    scores.push(value);
                }
            });
        }
        self.past.push_back(scores);
        self.chunk_steps = 0;
    }

    /// Records until `length` steps are done. A halt ends it, but not before `least` are.
    pub fn record(
        &mut self,
        watch: &Watch,
        (experiment, tape): (&Experiment, &Tape),
        layout: Layout,
        least: u64,
        length: u64,
    ) -> Result<()> {
        let width = experiment.width();
        let mut queue = Queue {
            experiment,
            tape,
            arch: pulp::Arch::new(),
            registers: tape.registers(),
            owners: Vec::new(),
        };
        let stride =
            self.group.stride.min((LONGEST_PIECE / tape.cost().max(1.0) / LANES as f64) as u64 + 1);
        if self.steps == 0 {
            self.cell_steps = length.div_ceil(layout.cells as u64);
        }
        while self.steps < length && (self.steps < least || !watch.halted()) {
            if self.steps == self.cells.len() as u64 * self.cell_steps {
                self.open_cell(layout.cells, width);
            }
            let cell_end = self.cells.len() as u64 * self.cell_steps;
            let mut piece = (cell_end.min(length) - self.steps).min(stride);
            if experiment.scores > 0 {
                piece = piece.min(layout.chunk - self.chunk_steps);
            }
            let last = self.cells.len() - 1;
            let (cell, past) = (&mut self.cells[last], &self.past);
            self.group.sample(
                watch,
                piece,
                |_| layout.spacing,
                |replica, weight, state| {
                    queue.push(replica, weight, state, past, cell);
                },
            )?;
            for (replica, row) in cell.chunks_exact_mut(width).enumerate() {
                row[TIME] += self.group.kernel.clock(replica);
                (0..experiment.integrals)
                    .for_each(|i| row[TIME + 1 + i] += self.group.kernel.integral(replica, i));
            }
            self.steps += piece;
            if self.steps == cell_end {
                queue.flush(cell);
            }
            self.chunk_steps += piece;
            if experiment.scores > 0 && self.chunk_steps == layout.chunk {
                self.end_chunk(experiment);
            }
        }
        if let Some(cell) = self.cells.last_mut() {
            queue.flush(cell);
        }
        Ok(())
    }

    fn open_cell(&mut self, fewest: usize, width: usize) {
        if self.cells.len() == 2 * fewest {
            let merged = self
                .cells
                .chunks_exact(2)
                .map(|pair| pair[0].iter().zip(&pair[1]).map(|(a, b)| a + b).collect());
            self.cells = merged.collect();
            self.cell_steps *= 2;
        }
        self.cells.push(vec![0.0; self.group.size * width]);
    }

    pub fn cell_count(&self) -> usize {
        self.cells.len()
    }

    /// The rows of a table with this many parts to a replica.
    pub fn rows(&self, parts: usize, width: usize) -> Vec<f64> {
        let mut rows = vec![0.0; self.group.size * parts * width];
        for (index, cell) in self.cells.iter().enumerate() {
            let part = index * parts / self.cells.len();
            for (replica, sums) in cell.chunks_exact(width).enumerate() {
                let row = &mut rows[(replica * parts + part) * width..];
                row.iter_mut().zip(sums).for_each(|(total, sum)| *total += sum);
            }
        }
        rows
    }
}
