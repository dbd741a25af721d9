//! A basis or a truncation that the user asked for.

use std::sync::Arc;

use super::budget::Budget;
use super::pilot::Pilot;
use super::study::{Purpose, Study};
use super::{Basis, Shadow};
use crate::error::{Result, quoted, require, unknown};
use crate::expr::{Graph, Node};
use crate::shadow::{Functions, MOST_FUNCTIONS, Regression, Solver, Weights};

pub struct Request {
    extra: Vec<Node>,
    /// The truncation's bounds, by species.
    pub bounds: Vec<Option<(f64, f64)>>,
}

impl Request {
    /// Checks the shadow function's settings before any time is spent, and resolves their names.
    pub fn new(study: &Study, graph: &mut Graph) -> Result<Self> {
        let (model, species) = (study.reduced.model, &study.network.species);
        let (mut extra, mut limits) = (Vec::new(), vec![None; species.len()]);
        match &study.options.shadow {
            Shadow::Basis(basis) => {
                let size = monomial_count(study, basis.degree) + basis.extra.len() as f64;
                require!(
                    size >= 1.0,
                    "the basis is empty; give a degree of at least 1, or extra expressions"
                );
                require!(
                    size <= MOST_FUNCTIONS as f64,
                    "the basis has {size:.4e} functions, past the limit of {MOST_FUNCTIONS}; lower \
                     its degree"
                );
                require!(basis.points != Some(0), "points must be at least 1");
                let formulas = model.parse_all(graph, "basis function", &basis.extra)?;
                for read in graph.inputs_of(&formulas) {
                    let name = quoted(&model.network.species[read]);
                    require!(
                        study.reduced.species.contains(&read),
                        "the basis reads {name}, which no law or output does"
                    );
                }
                extra = study.reduced.bind(graph, &formulas, &model.values);
            }
            Shadow::Truncation { bounds } => {
                for (name, low, high) in bounds {
                    if !model.species().any(|known| known == name) {
                        return Err(
                            unknown("species", name, model.species()).within("truncation bounds")
                        );
                    }
                    let (low, high) = (low.ceil(), high.floor());
                    require!(
                        0.0 <= low && low <= high && high < 1e15,
                        "the bounds of {} hold no valid counts",
                        quoted(name)
                    );
                    if let Some(index) = species.iter().position(|known| known == name) {
                        limits[index] = Some((low, high));
                    }
                }
            }
            Shadow::Auto | Shadow::None => {}
        }
        Ok(Self { extra, bounds: limits })
    }

    pub fn fit_basis(
        &self,
        study: &Study,
        graph: &mut Graph,
        (pilot, budget): (&mut Pilot, &mut Budget),
        basis: &Basis,
    ) -> Result<Arc<dyn Solver>> {
        let size = monomial_count(study, basis.degree) as usize + self.extra.len();
        pilot.quota = pilot.quota.max(basis.points.unwrap_or(0)).max(40 * size);
        let wanted = (20 * size).max(2000) as f64;
        while pilot.is_settled()
            && pilot.independent_samples() < wanted
            && pilot.may_go_on(study, budget)
        {
            pilot.enlarge(study, graph, budget)?;
        }
        let (points, mut stream) =
            (basis.points.unwrap_or(pilot.quota).min(1 << 20), study.seed(Purpose::Fit).stream());
        let points = if basis.weights == Weights::Grid || basis.points.is_some() {
            points
        } else {
            usize::MAX
        };
        let sample =
            pilot.sample.weighted(graph, &study.network, basis.weights, points, &mut stream);

        let mut functions = Functions::default();
        let counts: Vec<Node> =
            study.conservation.independent.iter().map(|&species| graph.input(species)).collect();
        let variables = functions.add_variables(graph, &pilot.sample, &counts);
        let variables: Vec<_> =
            variables.into_iter().map(|variable| (variable, 1.0, usize::MAX)).collect();
        functions.add_monomials(&variables, basis.degree, MOST_FUNCTIONS);
        functions.add_expressions(graph, &pilot.sample, &self.extra);
        let extra = if basis.extra.is_empty() { "" } else { " and given expressions" };
        let named = (functions, format!("monomials to degree {}{extra}", basis.degree));
        Ok(Arc::new(Regression::new(
            graph,
            &study.network,
            named,
            basis.fit,
            Arc::new(sample),
            &|| study.watch.halted(),
        )?))
    }
}

fn monomial_count(study: &Study, degree: usize) -> f64 {
    let variables = study.conservation.independent.len();
    (1..=variables).map(|variable| 1.0 + degree as f64 / variable as f64).product::<f64>().round()
        - 1.0
}
