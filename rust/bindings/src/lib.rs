//! The Python extension: it converts, releases the GIL and polls for signals, and does no numerics.
//!
//! `python/shadowssa/_core.pyi` documents it.

mod fit;
mod supervise;
mod switches;

use std::sync::Arc;

use numpy::{PyArray1, PyArrayMethods};
use pyo3::prelude::*;
use pythonize::pythonize;
use shadowssa::{Error, EventBuilder, Model, ModelBuilder};

use supervise::supervise;

pyo3::import_exception!(shadowssa.errors, ModelError);
pyo3::import_exception!(shadowssa.errors, SimulationError);

type Terms = Vec<(String, i64)>;
type Texts = Vec<(String, String)>;
/// Name, trigger, assignments, priority, and the three flags in the order of `_core.pyi`.
type Event = (String, String, Texts, Option<String>, bool, bool, bool);
type Object<'py> = Bound<'py, PyAny>;

fn raise(error: Error) -> PyErr {
    match error {
        Error::Model(message) => ModelError::new_err(message),
        other => SimulationError::new_err(other.to_string()),
    }
}

fn borrowed(texts: &[String]) -> Vec<&str> {
    texts.iter().map(String::as_str).collect()
}

fn to_dict<'py>(py: Python<'py>, result: impl serde::Serialize) -> PyResult<Object<'py>> {
    Ok(pythonize(py, &result)?)
}

fn event(
    (name, trigger, assignments, priority, at_start, persistent, early): Event,
) -> EventBuilder {
    let event = EventBuilder::when(&trigger).named(&name).priority(priority.as_deref());
    let event = event.at_start(at_start).persistent(persistent).values_from_trigger(early);
    assignments.iter().fold(event, |event, (name, value)| event.set(name, value))
}

#[pyclass(frozen, module = "shadowssa._core")]
struct Network(Arc<Model>);

#[pymethods]
impl Network {
    #[new]
    #[pyo3(signature = (species, parameters, definitions, reactions, events = Vec::new()))]
    fn new(
        species: Vec<(String, String)>,
        parameters: Vec<(String, f64)>,
        definitions: Vec<(String, String)>,
        reactions: Vec<(String, String, String)>,
        events: Vec<Event>,
    ) -> PyResult<Self> {
        let mut builder = Model::builder();
        builder = species.iter().fold(builder, |b, (name, amount)| b.species(name, amount));
        builder = parameters.iter().fold(builder, |b, (name, value)| b.parameter(name, *value));
        builder = definitions.iter().fold(builder, |b, (name, text)| b.definition(name, text));
        builder = reactions
            .iter()
            .fold(builder, |b, (name, equation, law)| b.named_equation(name, equation, law));
        builder = events.into_iter().map(event).fold(builder, ModelBuilder::event);
        Ok(Self(Arc::new(builder.build().map_err(raise)?)))
    }

    fn evaluate(&self, expressions: Vec<String>) -> PyResult<Vec<f64>> {
        self.0.evaluate(&expressions).map_err(raise)
    }

    fn conserved_totals(&self) -> Vec<(Terms, f64)> {
        self.0.conserved_totals()
    }

    fn default_outputs(&self) -> Vec<String> {
        self.0.default_outputs()
    }

    fn unread_species(&self) -> Vec<String> {
        self.0.unread_species()
    }

    fn rounded_species(&self) -> Vec<String> {
        self.0.rounded_species().to_vec()
    }
}

#[pyfunction]
fn parse_equation(equation: &str) -> PyResult<(Terms, Terms)> {
    shadowssa::parse_equation(equation).map_err(raise)
}

#[pyfunction]
fn parse_terms(equation: &str) -> PyResult<(Texts, Texts)> {
    shadowssa::parse_terms(equation).map_err(raise)
}

#[pyfunction]
fn mass_action(equation: &str, rate: &str) -> PyResult<String> {
    shadowssa::mass_action(equation, rate).map_err(raise)
}

#[pyfunction]
fn names_in(expression: &str) -> PyResult<Vec<String>> {
    shadowssa::names_in(expression).map_err(raise)
}

#[pyfunction]
fn steady_state<'py>(
    network: &Network,
    outputs: Vec<String>,
    options: &Object<'py>,
    progress: Option<Object<'py>>,
) -> PyResult<Object<'py>> {
    let model = Arc::clone(&network.0);
    supervise(options, progress, to_dict, move |options| {
        shadowssa::steady_state(&model, &borrowed(&outputs), options)
    })
}

#[pyfunction]
fn distribution<'py>(
    network: &Network,
    outputs: Vec<String>,
    options: &Object<'py>,
    progress: Option<Object<'py>>,
) -> PyResult<Object<'py>> {
    let model = Arc::clone(&network.0);
    supervise(options, progress, to_dict, move |options| {
        shadowssa::distribution(&model, &borrowed(&outputs), options)
    })
}

#[pyfunction]
fn sensitivity<'py>(
    network: &Network,
    outputs: Vec<String>,
    parameters: Vec<String>,
    options: &Object<'py>,
    progress: Option<Object<'py>>,
) -> PyResult<Object<'py>> {
    let model = Arc::clone(&network.0);
    supervise(options, progress, to_dict, move |options| {
        shadowssa::sensitivity(&model, &borrowed(&outputs), &borrowed(&parameters), options)
    })
}

#[pyfunction]
fn simulate<'py>(
    network: &Network,
    outputs: Option<Vec<String>>,
    times: Vec<f64>,
    options: &Object<'py>,
    progress: Option<Object<'py>>,
) -> PyResult<Object<'py>> {
    let model = Arc::clone(&network.0);
    let convert = |py: Python<'py>, paths: shadowssa::Paths| {
        let result = to_dict(py, &paths)?;
        let values = PyArray1::from_vec(py, paths.values).reshape(paths.shape)?;
        result.set_item("values", values.permute(Some([1, 0, 2]))?)?;
        Ok(result)
    };
    supervise(options, progress, convert, move |options| {
        shadowssa::simulate(&model, outputs.as_deref().map(borrowed).as_deref(), &times, options)
    })
}

#[pyfunction]
fn firings<'py>(
    network: &Network,
    outputs: Option<Vec<String>>,
    until: f64,
    options: &Object<'py>,
    progress: Option<Object<'py>>,
) -> PyResult<Object<'py>> {
    let model = Arc::clone(&network.0);
    let convert = |py: Python<'py>, path: shadowssa::Firings| {
        let result = to_dict(py, &path)?;
        let indices = path.reactions.into_iter().map(|index| index.map_or(-1, i64::from));
        let values = path.values.into_iter().map(|values| PyArray1::from_vec(py, values));
        result.set_item("times", PyArray1::from_vec(py, path.times))?;
        result.set_item("indices", PyArray1::from_iter(py, indices))?;
        result.set_item("values", values.collect::<Vec<_>>())?;
        Ok(result)
    };
    supervise(options, progress, convert, move |options| {
        shadowssa::firings(&model, outputs.as_deref().map(borrowed).as_deref(), until, options)
    })
}

#[pymodule]
mod _core {
    #[pymodule_export]
    use super::fit::fit;
    #[pymodule_export]
    use super::switches::{passage_time, sample};
    #[pymodule_export]
    use super::{
        Network, distribution, firings, mass_action, names_in, parse_equation, parse_terms,
        sensitivity, simulate, steady_state,
    };

    #[pymodule_export]
    #[allow(non_upper_case_globals)]
    const __version__: &str = env!("CARGO_PKG_VERSION");
}
