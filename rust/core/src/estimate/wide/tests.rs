use nalgebra::DMatrix;

use super::design::{Design, Width, signs};
use crate::sim::Seed;
use crate::stats::{Column, Evidence, Table, Ties};

const WIDTH: Width = Width { step: 0.1, shift: 0.3 };
const COLUMN: Column = Column { index: 1, weights: 0, centre: 0.0 };

/// Each half of each replica has the weight 1, and this mean.
fn table(design: &Design, mut mean: impl FnMut(&[f64]) -> f64) -> Table {
    let sums = design.points().flat_map(|point| [1.0, mean(&point), 1.0, mean(&point)]).collect();
    let ties = Ties { twins: 0.0, evidence: Some(Evidence::LongPaths) };
    Table { parts: 2, width: 2, sums, ties }
}

#[test]
fn signs_are_orthogonal() {
    for columns in 1..70 {
        let signs = signs(columns);
        assert!(signs.nrows() < columns + 13);
        let expected = DMatrix::identity(columns, columns) * signs.nrows() as f64;
        assert_eq!(signs.tr_mul(&signs), expected);
    }
}

#[test]
fn only_the_combination_that_moves_the_law_is_cut() {
    let design = Design::new(&DMatrix::from_row_slice(1, 2, &[30.0, -30.0]), &[0.0; 2], WIDTH);
    let points: Vec<Vec<f64>> = design.unwrap().points().step_by(8).collect();
    assert!(points.iter().all(|point| (30.0 * (point[0] - point[1])).abs() <= 0.3 * 2f64.sqrt()));
    assert!(points.iter().any(|point| (point[0] - 0.1).abs() < 1e-9));
}

#[test]
fn a_quartic_has_its_exact_slopes_with_whole_steps_too() {
    let shifts = DMatrix::from_row_slice(1, 3, &[5.0, 1.0, -8.0]);
    let design = Design::new(&shifts, &[0.0, 0.04, 0.0], WIDTH).unwrap();
    assert!(design.points().all(|x| (x[1] / 0.04 - (x[1] / 0.04).round()).abs() < 1e-9));
    let table = table(&design, |x| (1.0 + 2.0 * x[0] - x[1]).powi(4) + x[0] * x[1] * x[2] - 1.0);
    for (slope, truth) in design.slopes(&table, COLUMN).iter().zip([8.0, -4.0, 0.0]) {
        assert!((slope.value.value - truth).abs() < 1e-10);
    }
}

#[test]
fn a_power_law_has_no_bias() {
    let design = Design::new(&DMatrix::zeros(1, 2), &[0.0; 2], WIDTH).unwrap();
    let table = table(&design, |x| -3.0 * (8.0 * x[0] - 2.0 * x[1]).exp());
    for (slope, truth) in design.slopes(&table, COLUMN).iter().zip([-24.0, 6.0]) {
        assert!((slope.value.value - truth).abs() + slope.correction.value.abs() < 1e-10);
    }
}

#[test]
fn errors_match_the_scatter_and_the_forecast() {
    let design = Design::new(&DMatrix::zeros(1, 5), &[0.0; 5], WIDTH).unwrap();
    let (mut stream, mut claimed, mut seen) = (Seed::new(1).stream(), 0.0, 0.0);
    for _ in 0..400 {
        for slope in design.slopes(&table(&design, |_| stream.uniform() - 0.5), COLUMN) {
            claimed += slope.value.variance() / 2000.0;
            seen += slope.value.value.powi(2) / 2000.0;
        }
    }
    let forecast = design.amplification(0) / 12.0 / (2 * design.replicas()) as f64;
    assert!((claimed / forecast - 1.0).abs() < 0.05 && (seen / forecast - 1.0).abs() < 0.1);
}
