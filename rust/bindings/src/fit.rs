//! The binding of `fit`.

use std::sync::Arc;

use pyo3::prelude::*;
use shadowssa::fitting::{self, Study};

use crate::supervise::supervise;
use crate::{ModelError, Network, Object, to_dict};

#[pyfunction]
pub fn fit<'py>(
    networks: Vec<PyRef<'py, Network>>,
    study: &Object<'py>,
    options: &Object<'py>,
    progress: Option<Object<'py>>,
) -> PyResult<Object<'py>> {
    let models: Vec<_> = networks.iter().map(|network| Arc::clone(&network.0)).collect();
    let study: Study = pythonize::depythonize(study)
        .map_err(|error| ModelError::new_err(format!("bad study: {error}")))?;
    supervise(options, progress, to_dict, move |options| {
        fitting::fit(&models.iter().map(|model| &**model).collect::<Vec<_>>(), &study, options)
    })
}
