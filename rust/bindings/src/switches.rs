//! Passage times, and cells from the steady state.

use std::sync::Arc;

use numpy::PyArray1;
use pyo3::prelude::*;

use crate::{Network, Object, borrowed, supervise, to_dict};

#[pyfunction]
pub fn passage_time<'py>(
    network: &Network,
    targets: Vec<String>,
    options: &Object<'py>,
    progress: Option<Object<'py>>,
) -> PyResult<Object<'py>> {
    let model = Arc::clone(&network.0);
    supervise(options, progress, to_dict, move |options| {
        shadowssa::passage_time(&model, &borrowed(&targets), options)
    })
}

#[pyfunction]
pub fn sample<'py>(
    network: &Network,
    cells: usize,
    outputs: Vec<String>,
    options: &Object<'py>,
    progress: Option<Object<'py>>,
) -> PyResult<Object<'py>> {
    let model = Arc::clone(&network.0);
    let convert = |py: Python<'py>, found: shadowssa::Cells| {
        let result = to_dict(py, &found)?;
        let values = found.values.into_iter().map(|values| PyArray1::from_vec(py, values));
        result.set_item("values", values.collect::<Vec<_>>())?;
        Ok(result)
    };
    supervise(options, progress, convert, move |options| {
        shadowssa::sample(&model, cells, &borrowed(&outputs), options)
    })
}
