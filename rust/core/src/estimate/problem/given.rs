//! A basis or a truncation that the user asked for.

use super::{Problem, Shadow};
use crate::error::{Result, quoted, require, unknown};
use crate::expr::{Graph, Node};
use crate::shadow::MOST_FUNCTIONS;

/// A bound stays well under 2^53, past which counts are not exact.
const HIGHEST_BOUND: f64 = 1e15;

pub struct GivenShadow {
    pub extra: Vec<Node>,
    /// The truncation's bounds, by species.
    pub bounds: Vec<Option<(f64, f64)>>,
}

impl GivenShadow {
    /// Checks the shadow function's settings before any time is spent, and resolves their names.
    pub fn new(problem: &Problem, graph: &mut Graph) -> Result<Self> {
        let (model, species) = (problem.reduced.model, &problem.network.species);
        let (mut extra, mut limits) = (Vec::new(), vec![None; species.len()]);
        match &problem.options.shadow {
            Shadow::Basis(basis) => {
                let size = problem.monomial_count(basis.degree) + basis.extra.len() as f64;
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
                        problem.reduced.species.contains(&read),
                        "the basis reads {name}, which no rate law or output does"
                    );
                }
                extra = problem.reduced.bind(graph, &formulas, &model.values);
            }
            Shadow::Truncation { bounds } => {
                for (name, low, high) in bounds {
                    if !model.is_species(name) {
                        return Err(
                            unknown("species", name, model.species()).within("truncation bounds")
                        );
                    }
                    let (low, high) = (low.ceil(), high.floor());
                    require!(
                        0.0 <= low && low <= high && high < HIGHEST_BOUND,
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
}
