//! A look at where the replicas are not.
//!
//! Batches show only what paths have seen. So brief *probes* are started in regions that they lack,
//! each with a bound on its mass. Where a function differs there from its average, the interval
//! gains that difference times the mass, for as long as a run cannot be expected to come there.

use super::parts::{Layer, Part};
use super::probes::{PROBES, Probes};
use super::round::SNAPSHOTS;
use super::{Pilot, Survey};
use crate::estimate::problem::{Budget, Problem};
use crate::expr::{Graph, Node};
use crate::shadow::Sample;
use crate::sim::State;
use crate::stats::{RULE_OF_THREE, Statistic};

pub struct FarRegion {
    /// The share of the time that is spent in it, or in the wake of a visit.
    pub mass: f64,
    /// How often a path enters it in a unit of time.
    pub flow: f64,
    /// Where its probes went.
    pub states: Sample,
}

/// Where a run can be expected to go: wherever the `fewest` paths of the sample have been.
pub struct Coverage<'a> {
    pub sample: &'a Sample,
    pub fewest: usize,
}

impl<'a> Coverage<'a> {
    /// Long paths go on to other excursions, so only what is common will be met again.
    pub fn of_long_paths(survey: &'a Survey) -> Self {
        Self { sample: &survey.sample, fewest: survey.replicas() / 2 }
    }

    /// Short paths stay near their starts, which the `sample` shows.
    pub fn of_short_paths(sample: &'a Sample) -> Self {
        Self { sample, fewest: PROBES }
    }
}

#[derive(Default)]
pub struct Outlook {
    pub regions: Vec<FarRegion>,
}

/// The mean of one function in each region, after the region's mass and flow.
#[derive(Clone, Default)]
pub struct Beyond(Vec<[f64; 3]>);

impl Outlook {
    /// Adds what a run will lack of a part's law.
    pub fn add_part(
        &mut self,
        problem: &Problem,
        (pilot, part): (&Pilot, &Part),
        coverage: &Coverage,
        budget: &mut Budget,
    ) {
        let (survey, layers) = (pilot.survey(), part.missed(coverage.sample, coverage.fewest));
        let states = layers.iter().flat_map(|layer| layer.states).zip(survey.states.iter().cycle());
        let starts: Vec<Vec<f64>> =
            states.map(|(state, around)| part.placed(state, around)).collect();
        // The model need not be valid where no run goes.
        let Some(probes) = Probes::send(problem, pilot, (&starts, survey.length), budget) else {
            return;
        };
        for (index, Layer { mass, flow, stay, .. }) in layers.into_iter().enumerate() {
            // A visit counts for as long as it lasts, or as its effects do. A very brief one falls
            // before a probe's first sample, so its start stands for it.
            let wake = probes.time / stay;
            let (lasting, brief) =
                (mass * wake.max(1.0), mass * (wake / SNAPSHOTS as f64).min(1.0));
            let mut states = probes.region(index, 0);
            let own = starts[index * PROBES..][..PROBES].iter();
            own.for_each(|start| states.push(State::Row(start), brief / lasting, 0));
            self.regions.push(FarRegion { mass: lasting + brief, flow, states });
        }
    }

    pub fn beyond(&self, graph: &Graph, nodes: &[Node]) -> Vec<Beyond> {
        let mut beyond = vec![Beyond::default(); nodes.len()];
        let visited = self.regions.iter().enumerate().map(|(row, region)| {
            let mut states = region.states.clone();
            states.rows.fill(row);
            states
        });
        let Some(states) = visited.reduce(|mut all, more| {
            all.append(more);
            all
        }) else {
            return beyond;
        };
        let (table, columns) = states.table(graph, nodes, 1);
        for (row, FarRegion { mass, flow, .. }) in table.rows().zip(&self.regions) {
            for (of, column) in beyond.iter_mut().zip(&columns) {
                let mean = column.centre + row[column.index] / row[column.weights];
                of.0.extend(mean.is_finite().then_some([*mass, *flow, mean]));
            }
        }
        beyond
    }
}

impl Beyond {
    /// How far an `average` over this much time may be off, for each region with its mass.
    fn errors(&self, average: f64, time: f64) -> impl Iterator<Item = (f64, f64)> {
        self.0.iter().map(move |&[mass, flow, mean]| {
            (mass, mass * (mean - average).abs() * (RULE_OF_THREE / (flow * time)).min(1.0))
        })
    }

    pub fn error(&self, average: f64, time: f64) -> f64 {
        self.errors(average, time).map(|error| error.1).sum()
    }

    /// The same for the derivative by the logarithm of a parameter. A rare region takes many steps
    /// to reach, so its mass has an elasticity of about its own logarithm.
    pub fn error_of_slope(&self, average: f64, time: f64) -> f64 {
        self.errors(average, time)
            .map(|(mass, error)| error * (1.0 - mass.max(f64::MIN_POSITIVE).ln()))
            .sum()
    }

    pub fn allow_for(&self, average: Statistic, time: f64) -> Statistic {
        let error = self.error(average.value, time);
        average.with_shrinking(error)
    }
}

#[test]
fn a_region_counts_in_full_until_a_run_should_have_been_there() {
    let beyond = Beyond(vec![[0.01, 1e-3, 150.0]]);
    assert_eq!(beyond.error(50.0, 10.0), 1.0);
    assert_eq!(beyond.error(50.0, 3e5), 0.01);
    assert_eq!(beyond.error(150.0, 10.0), 0.0);
}
