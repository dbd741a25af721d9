//! A look at where the replicas are not.
//!
//! Batches show only what paths have seen. So brief *probes* are started in regions that they lack,
//! each with a bound on its mass. Where a function differs there from its average, the interval
//! gains that difference times the mass, for as long as a run cannot be expected to come there.

use super::parts::{Layer, Part};
use super::round::Round;
use super::{PARTS, Survey};
use crate::estimate::problem::{Budget, Problem, Purpose};
use crate::expr::{Graph, LANES, Node};
use crate::shadow::Sample;
use crate::sim::{Engine, Job};
use crate::stats::{RULE_OF_THREE, Statistic};

/// The probes of one region.
pub const PROBES: usize = 4;

pub struct FarRegion {
    pub mass: f64,
    /// How often a path enters it in a unit of time.
    pub flow: f64,
    /// Where its probes went. Each is a row.
    pub states: Sample,
}

/// Where a run can be expected to go: wherever the `fewest` paths of the sample have been.
pub struct Coverage<'a> {
    pub sample: &'a Sample,
    pub fewest: usize,
    /// The length of a probe.
    pub steps: u64,
}

impl<'a> Coverage<'a> {
    /// Long paths go on to other excursions, so only what is common will be met again. A part of a
    /// settled round is a few relaxation times.
    pub fn of_long_paths(survey: &'a Survey) -> Self {
        let steps = survey.length / PARTS as u64;
        Self { sample: &survey.sample, fewest: survey.replicas() / 2, steps }
    }

    /// Short paths stay near their starts, which the `sample` shows.
    pub fn of_short_paths(survey: &Survey, sample: &'a Sample) -> Self {
        Self { sample, fewest: PROBES, steps: survey.length }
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
    /// Adds what a run will lack of a part's law. Its probes hold the part still, so that the rest
    /// of the network shows what a stay there leads to.
    pub fn add_part(
        &mut self,
        problem: &Problem,
        graph: &mut Graph,
        (part, survey): (&Part, &Survey),
        &Coverage { sample, fewest, steps }: &Coverage,
        budget: &mut Budget,
    ) {
        let (layers, rest) =
            (part.missed(sample, fewest), problem.network.holding_still(&part.species));
        if layers.is_empty() || rest.reactions.is_empty() {
            return;
        }
        let states = layers.iter().flat_map(|layer| layer.states).zip(survey.states.iter().cycle());
        let starts: Vec<Vec<f64>> =
            states.map(|(state, around)| part.placed(state, around)).collect();
        let engine = Engine::new(graph, Job::new(&rest, problem.holding), LANES);
        // The model need not be valid where no run goes.
        let Some(visited) = probe(problem, &engine, (&starts, steps), budget) else { return };
        let each = layers.into_iter().zip(visited);
        self.regions.extend(each.map(|(Layer { mass, flow, .. }, states)| FarRegion {
            mass,
            flow,
            states,
        }));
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

/// Where the probes of each region are in the late half of their steps, with each of equal weight.
/// None if one meets an invalid law, or on a halt.
pub fn probe(
    problem: &Problem,
    engine: &Engine,
    (starts, length): (&[Vec<f64>], u64),
    budget: &mut Budget,
) -> Option<Vec<Sample>> {
    let (replicas, length) = (starts.len(), length.max(LANES as u64));
    let events = replicas as f64 * length as f64;
    problem.watch.expect(events);
    budget.spend(events, engine.event_cost());
    let round = Round {
        replicas,
        length,
        gap: length as f64 / (PARTS * LANES) as f64,
        step_time: 0.0,
        first: false,
        may_fail: true,
        seed: problem.seed(Purpose::Probes),
    };
    let mut seen = round.run(&problem.watch, engine, starts).ok()??.by_time;
    seen = seen.select((0..seen.len()).filter(|&i| 2 * (seen.rows[i] % PARTS) >= PARTS));
    let mut times = vec![0.0; replicas];
    seen.rows.iter_mut().for_each(|row| *row /= PARTS);
    seen.rows.iter().zip(&seen.weights).for_each(|(&probe, weight)| times[probe] += weight);
    seen.weights.iter_mut().zip(&seen.rows).for_each(|(weight, &probe)| *weight /= times[probe]);
    let regions = (0..replicas / PROBES).map(|region| {
        let mut own = seen.select((0..seen.len()).filter(|&i| seen.rows[i] / PROBES == region));
        own.rows.iter_mut().for_each(|probe| *probe %= PROBES);
        own
    });
    Some(regions.collect())
}

#[test]
fn a_region_counts_in_full_until_a_run_should_have_been_there() {
    let beyond = Beyond(vec![[0.01, 1e-3, 150.0]]);
    assert_eq!(beyond.error(50.0, 10.0), 1.0);
    assert_eq!(beyond.error(50.0, 3e5), 0.01);
    assert_eq!(beyond.error(150.0, 10.0), 0.0);
}
