//! What a fit returns.

use super::Criterion;
use crate::{Evidence, Warning};

/// Derives what every result has.
macro_rules! outputs {
    ($($item:item)*) => {$(
        #[derive(Clone, Debug, PartialEq)]
        #[cfg_attr(feature = "serde", derive(serde::Serialize))]
        #[non_exhaustive]
        $item
    )*};
}

outputs! {
    /// The result of [`fit`](super::fit).
    pub struct Fitted {
        /// The best value of each unknown, and then any other optimum that fits about as well.
        pub optima: Vec<Vec<f64>>,
        /// By quantity.
        pub estimates: Vec<Profiled>,
        /// What was used: the likelihood or moments.
        pub criterion: Criterion,
        /// How well the model fits.
        pub comparison: Comparison,
        /// The chance that cells of the fitted model would fit it as badly. NaN if the data leave
        /// nothing to test.
        pub p_value: f64,
        /// A fit is reliable if there are none.
        pub warnings: Vec<Warning>,
        /// Things to know that cast no doubt.
        pub notes: Vec<String>,
        /// Every event simulated.
        pub events: u64,
    }

    /// A fitted quantity, with its profile interval.
    pub struct Profiled {
        /// At the best fit.
        pub value: f64,
        /// The ends of the interval. One that the data do not give is 0 or infinite.
        pub ci: (f64, f64),
        /// Whether no warning touches this number.
        pub reliable: bool,
        /// Values in order, each with how far the best log-likelihood there is below the highest.
        pub profile: Vec<(f64, f64)>,
    }

    /// The fitted model beside the data.
    #[derive(Default)]
    pub struct Comparison {
        /// By population. It is empty for a fit of moments.
        pub log_likelihoods: Vec<f64>,
        /// By group and column, for a fit by likelihood.
        pub histograms: Vec<Histogram>,
        /// For a fit of moments.
        pub moments: Vec<Moment>,
        /// Pearson's statistic of binned counts, or Hansen's of moments.
        pub chi_square: f64,
        /// Its degrees of freedom, if nothing had been fitted.
        pub freedom: usize,
        /// What the model's numbers rest on.
        pub evidence: Option<Evidence>,
        /// The states of the largest truncation.
        pub states: usize,
        /// How far the log-likelihood moved when the truncations were enlarged.
        pub edge: f64,
    }

    /// The cells by their count in one column, in bins from 0 up.
    pub struct Histogram {
        /// The group of the cells.
        pub group: usize,
        /// The place of the column.
        pub column: usize,
        /// The number of counts in a bin.
        pub width: usize,
        /// The number of cells in each bin.
        pub observed: Vec<f64>,
        /// The number that the fitted model expects.
        pub expected: Vec<f64>,
    }

    /// A statistic of one population. Counts are divided by the known factor of their capture.
    pub struct Moment {
        /// The group of the cells.
        pub group: usize,
        /// Such as `mean of M`.
        pub name: String,
        /// In the data.
        pub observed: f64,
        /// The standard error of that, as a share of it.
        pub error: f64,
        /// In the fitted model.
        pub fitted: f64,
    }
}
