//! Where draws and ties get their outcomes: from a random stream, or each case in turn.

use crate::expr::Family;

pub trait Chance {
    /// Draws with the same key, in one jump, are to be as alike as they can.
    fn draw(&mut self, key: u64, family: Family, size: f64, theta: f64) -> f64;

    fn pick(&mut self, choices: usize) -> usize;
}

/// Goes through every way in which a computation can run, by running it again and again. Each
/// choice is a wheel of an odometer.
#[derive(Default)]
pub struct Cases {
    /// The values of each choice so far, with their probabilities, and the one that is taken.
    wheels: Vec<(Vec<(f64, f64)>, usize)>,
    made: usize,
    /// A draw had too many values to list, so the cases are not all there.
    pub overflowed: bool,
    /// How far into their tails draws are listed: see [`Family::least_listed`].
    pub depth: i32,
}

impl Cases {
    pub fn choose(&mut self, values: impl FnOnce() -> Option<Vec<(f64, f64)>>) -> f64 {
        if self.made == self.wheels.len() {
            let values = values();
            self.overflowed |= values.is_none();
            self.wheels.push((values.unwrap_or_else(|| vec![(0.0, 1.0)]), 0));
        }
        let (values, taken) = &self.wheels[self.made];
        self.made += 1;
        values[*taken].0
    }

    /// Of the case that has just run.
    pub fn probability(&self) -> f64 {
        self.wheels.iter().map(|(values, taken)| values[*taken].1).product()
    }

    /// Turns to the next case, if there is one. If not, all is ready for another computation.
    pub fn advance(&mut self) -> bool {
        self.made = 0;
        while let Some((values, taken)) = self.wheels.last_mut() {
            *taken += 1;
            if *taken < values.len() {
                return true;
            }
            self.wheels.pop();
        }
        false
    }
}

impl Chance for Cases {
    fn draw(&mut self, _: u64, family: Family, size: f64, theta: f64) -> f64 {
        let depth = self.depth;
        self.choose(|| family.masses_to(depth, size, theta))
    }

    fn pick(&mut self, choices: usize) -> usize {
        let even = |choice| (choice as f64, 1.0 / choices as f64);
        self.choose(|| Some((0..choices).map(even).collect())) as usize
    }
}
