//! The statistics of a population's counts, their sampling covariance, and the model's formulas.
//!
//! Each is positive, so that it can be matched by its logarithm, which is closer to linear in the
//! logarithms of rates and closer to normal in a sample. For that, a covariance is matched through
//! the variance of a sum.

use nalgebra::DMatrix;

use crate::error::{Result, quoted, require};
use crate::fitting::space::Vector;
use crate::fitting::subject::Subject;
use crate::fitting::{Cell, Column};

/// With fewer cells, the error of a variance cannot be told from the sample.
const FEWEST_CELLS: f64 = 20.0;

/// In the model, it is the variance of `spread` plus the mean of `level`.
#[derive(Clone)]
pub struct Statistic {
    pub name: String,
    pub spread: Option<String>,
    pub level: Option<String>,
    pub observed: f64,
    /// What sampling adds to the logarithm of the observed value, on average.
    pub bias: f64,
    /// The columns in its sum, with their weights.
    terms: Vec<(usize, f64)>,
}

impl Statistic {
    /// Its value for other cells.
    pub fn among(&self, cells: &[&Cell]) -> f64 {
        let sum = Sum { terms: self.terms.clone(), cells };
        if self.spread.is_some() { sum.spread().0 } else { sum.mean(|cell| sum.of(cell)).0 }
    }
}

#[derive(Clone)]
pub struct Statistics {
    pub all: Vec<Statistic>,
    /// Of their logarithms.
    pub covariance: DMatrix<f64>,
}

/// A weighted sum of columns, each divided by the known factor of its capture.
struct Sum<'a> {
    terms: Vec<(usize, f64)>,
    cells: &'a [&'a Cell],
}

impl Sum<'_> {
    fn of(&self, cell: &Cell) -> f64 {
        self.terms.iter().map(|&(i, weight)| weight * cell.counts[i] / cell.captures[i]).sum()
    }

    /// The mean of a function over the cells that have the sum, and the number of those.
    fn mean(&self, of: impl Fn(&Cell) -> f64) -> (f64, f64) {
        let counted = self.cells.iter().filter(|cell| !self.of(cell).is_nan());
        let (sum, cells) =
            counted.fold((0.0, 0.0), |sums, c| (sums.0 + c.weight * of(c), sums.1 + c.weight));
        (sum / cells, cells)
    }

    /// Such a mean, and what each cell adds to the error of its logarithm.
    fn with_pulls(&self, of: impl Fn(&Cell) -> f64) -> (f64, Vector) {
        let (mean, cells) = self.mean(&of);
        let pull = |cell: &&Cell| cell.weight.sqrt() * (of(cell) / mean - 1.0) / cells;
        let pulls = self.cells.iter().map(pull).map(|pull| if pull.is_nan() { 0.0 } else { pull });
        (mean, Vector::from_iterator(self.cells.len(), pulls))
    }

    fn spread(&self) -> (f64, Vector) {
        let (mean, cells) = self.mean(|cell| self.of(cell));
        let unbiased = cells / (cells - 1.0);
        self.with_pulls(|cell| unbiased * (self.of(cell) - mean).powi(2))
    }

    fn variance(&self, name: String, columns: &[Column]) -> (Statistic, Vector) {
        let (observed, pulls) = self.spread();
        let (mut spread, mut level) = (Vec::new(), Vec::new());
        for &(i, weight) in &self.terms {
            let (held, inverse) = (captured(&columns[i]), self.mean(|c| 1.0 / c.captures[i]).0);
            spread.push(format!("{weight:e}*{held}"));
            // Counting each molecule by chance adds a binomial variance.
            if inverse > 1.0 || columns[i].capture.is_some() {
                let chance = columns[i].capture.as_deref().unwrap_or("1");
                level.push(format!("{:e}*({inverse:e} - ({chance}))*{held}", weight * weight));
            }
        }
        let level = (!level.is_empty()).then(|| level.join(" + "));
        let (spread, terms) = (Some(spread.join(" + ")), self.terms.clone());
        (Statistic { name, spread, level, observed, bias: 0.0, terms }, pulls)
    }
}

fn captured(Column { expression, capture, .. }: &Column) -> String {
    capture
        .as_ref()
        .map_or(format!("({expression})"), |chance| format!("({chance})*({expression})"))
}

impl Statistics {
    pub fn new(subject: &Subject, columns: &[Column]) -> Result<Self> {
        let (cells, mut found) = (&subject.cells[..], Vec::new());
        let mut scaled: Vec<(usize, f64)> = Vec::new();
        for (index, column) in columns.iter().enumerate() {
            let (sum, name) = (Sum { terms: vec![(index, 1.0)], cells }, &column.name);
            let count = sum.mean(|_| 0.0).1;
            if count == 0.0 {
                continue;
            }
            let (variance, pulls) = sum.variance(format!("variance of {name}"), columns);
            require!(
                count >= FEWEST_CELLS && variance.observed > 0.0,
                "a fit of moments needs at least {FEWEST_CELLS} cells in each group and condition, \
                 and counts that differ, but column {} does not have them for the cells like {}",
                quoted(name),
                cells[0].place
            );
            let own = (index, 1.0 / variance.observed.sqrt());
            let (observed, of_mean) = sum.with_pulls(|cell| sum.of(cell));
            let (name, level) = (format!("mean of {name}"), Some(captured(column)));
            let mean = Statistic { name, spread: None, level, observed, ..variance.clone() };
            found.extend([(mean, of_mean), (variance, pulls)]);
            for &other in &scaled {
                let sum = Sum { terms: vec![other, own], cells };
                let name =
                    format!("joint variance of {} and {}", columns[other.0].name, column.name);
                let joint = sum.variance(name, columns);
                // Columns with a fixed total have no joint variance.
                if sum.mean(|_| 0.0).1 >= FEWEST_CELLS && joint.0.observed > 1e-9 {
                    found.push(joint);
                }
            }
            scaled.push(own);
        }
        require!(!found.is_empty(), "{} has no counts", cells[0].place);
        let covariance =
            DMatrix::from_fn(found.len(), found.len(), |i, j| found[i].1.dot(&found[j].1));
        Ok(Self { all: found.into_iter().map(|pair| pair.0).collect(), covariance })
    }

    pub fn error(&self, index: usize) -> f64 {
        self.covariance[(index, index)].sqrt()
    }

    /// The matrix that turns misfits into independent ones of variance 1, given the standard errors
    /// of the model's own numbers. Statistics that follow from the others are left out.
    pub fn whitening(&self, errors: &Vector) -> DMatrix<f64> {
        // However those errors are correlated, this much on the diagonal is no less.
        let added =
            DMatrix::from_diagonal(&errors.map(|error| errors.len() as f64 * error * error));
        let eigen = (&self.covariance + added).symmetric_eigen();
        let least = 1e-10 * eigen.eigenvalues.max();
        let kept: Vec<usize> =
            (0..errors.len()).filter(|&i| eigen.eigenvalues[i] > least).collect();
        DMatrix::from_fn(kept.len(), errors.len(), |row, column| {
            eigen.eigenvectors[(column, kept[row])] / eigen.eigenvalues[kept[row]].sqrt()
        })
    }
}
