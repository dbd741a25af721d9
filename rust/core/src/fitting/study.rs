//! What is to be fitted, and to which cells.

use crate::error::{Result, quoted, require};

/// The search works on dense matrices of this size, and follows two profiles for each value.
const MOST_UNKNOWNS: usize = 200;

/// Derives what every part of a study has.
macro_rules! inputs {
    ($($item:item)*) => {$(
        #[derive(Clone, Debug, Default, PartialEq)]
        #[cfg_attr(feature = "serde", derive(serde::Deserialize))]
        $item
    )*};
}

inputs! {
    /// The data, and the question.
    pub struct Study {
        /// What was counted in each cell.
        pub columns: Vec<Column>,
        /// The cells, by group and by the model that describes them.
        pub populations: Vec<Population>,
        /// The values to fit.
        pub unknowns: Vec<Unknown>,
        /// What to give intervals for.
        pub quantities: Vec<Quantity>,
        /// How to fit.
        pub criterion: Criterion,
        /// The [`optima`](super::Fitted::optima) of an earlier fit, which spare the search.
        pub optima: Vec<Vec<f64>>,
    }

    /// One count that was taken of each cell.
    pub struct Column {
        /// What messages call it.
        pub name: String,
        /// What it counts, such as `M` or `M + N`.
        pub expression: String,
        /// The chance that a molecule is counted, as an expression of parameters. None is 1.
        pub capture: Option<String>,
    }

    /// Cells that have one stationary distribution.
    pub struct Population {
        /// The place of their model among those that are given.
        pub model: usize,
        /// The group whose unknowns they have, beside the shared ones.
        pub group: usize,
        /// In any order.
        pub cells: Vec<Cell>,
    }

    /// One cell, or several that are alike.
    pub struct Cell {
        /// By column. NaN is missing.
        pub counts: Vec<f64>,
        /// By column, a known factor of the chance that a molecule is counted.
        pub captures: Vec<f64>,
        /// The number of such cells.
        pub weight: f64,
        /// What messages call it, such as `row 12`.
        pub place: String,
    }

    /// A parameter to fit.
    pub struct Unknown {
        /// Its name in the models.
        pub name: String,
        /// The group that has this value, or None for all.
        pub group: Option<usize>,
        /// Where the search starts.
        pub start: f64,
        /// The lowest and the highest value, which may be infinite. None is any positive value.
        pub bounds: Option<(f64, f64)>,
    }

    /// A parameter, or an expression of parameters.
    pub struct Quantity {
        /// What messages call it.
        pub name: String,
        /// Such as `ksyn/koff`.
        pub expression: String,
        /// The model that has the values that are not fitted.
        pub model: usize,
        /// The group whose unknowns it reads.
        pub group: usize,
    }
}

/// What a fit compares with the cells.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Deserialize, serde::Serialize),
    serde(rename_all = "snake_case")
)]
#[non_exhaustive]
pub enum Criterion {
    /// The likelihood if a truncation is quick to solve, and else moments.
    #[default]
    Auto,
    /// The exact likelihood, on a truncation.
    Likelihood,
    /// Means, variances and covariances.
    Moments,
}

impl Study {
    pub(super) fn check(&self, models: usize) -> Result<()> {
        let (unknowns, columns) = (self.unknowns.len(), self.columns.len());
        require!(unknowns > 0, "name at least one parameter to fit");
        require!(
            unknowns <= MOST_UNKNOWNS,
            "{unknowns} values to fit at once are past the limit of {MOST_UNKNOWNS}; share all \
             parameters between groups, or none"
        );
        require!(columns > 0, "name at least one column to observe");
        let used = self.populations.iter().map(|population| population.model);
        let mut used = used.chain(self.quantities.iter().map(|quantity| quantity.model));
        require!(used.all(|model| model < models), "a model of the study was not given");
        require!(
            self.optima.iter().all(|values| values.len() == unknowns),
            "an optimum needs a value for each unknown"
        );
        let mut cells = self.populations.iter().flat_map(|population| &population.cells);
        cells.try_for_each(|cell| cell.check(&self.columns))?;
        require!(
            !self.populations.is_empty() && self.populations.iter().all(|of| !of.cells.is_empty()),
            "there are no cells to fit"
        );
        Ok(())
    }

    /// The places of the unknowns that a group has.
    pub(super) fn unknowns_of(&self, group: usize) -> Vec<usize> {
        let has = |&index: &usize| self.unknowns[index].group.is_none_or(|own| own == group);
        (0..self.unknowns.len()).filter(has).collect()
    }
}

impl Cell {
    fn check(&self, columns: &[Column]) -> Result<()> {
        let place = &self.place;
        require!(
            self.counts.len() == columns.len() && self.captures.len() == columns.len(),
            "{place} needs a count and a capture for each column"
        );
        require!(self.weight > 0.0 && self.weight.is_finite(), "{place} needs a weight above 0");
        for ((column, &count), &capture) in columns.iter().zip(&self.counts).zip(&self.captures) {
            require!(
                count.is_nan() || count >= 0.0 && count.fract() == 0.0,
                "{place} has {count} in column {}, which is not a count",
                quoted(&column.name)
            );
            require!(
                capture > 0.0 && capture <= 1.0,
                "{place} has a capture of {capture}; it must be above 0 and at most 1"
            );
        }
        Ok(())
    }
}
