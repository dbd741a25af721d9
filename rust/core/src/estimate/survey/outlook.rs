//! A look at where the replicas are not.
//!
//! Batches show only what paths have seen. So brief *probes* are started in regions that they lack,
//! each with a bound on its mass. Where a function differs there from its average, the interval
//! gains that difference times the mass, for as long as a run cannot be expected to come there.

use std::collections::BTreeMap;

use super::parts::{Layer, Part};
use super::probes::{PROBES, Probes};
use super::round::SNAPSHOTS;
use super::scouts::Stay;
use super::{PARTS, Pilot, Survey};
use crate::estimate::problem::{Budget, Problem};
use crate::expr::{Graph, Node};
use crate::shadow::Sample;
use crate::sim::State;
use crate::stats::{RULE_OF_THREE, Statistic};

pub struct FarRegion {
    /// The share of the time that is spent in the region, or under the effects of a visit to it.
    pub mass: f64,
    /// How often a path enters it in a unit of time.
    pub flow: f64,
    /// The steps that a visit takes.
    pub steps: f64,
    /// Where its probes went.
    pub states: Sample,
    /// By [`Kind`], the multiple of its usual size by which a function may yet rise after the probes.
    pub surge: [f64; 2],
}

impl FarRegion {
    /// A region in which a visit lasts for this `time`. The pilot would not have settled if it had
    /// come there often, so by the rule of three it is entered at most three times in a round.
    fn seldom_entered(survey: &Survey, states: Sample, time: f64) -> Self {
        let mass = (RULE_OF_THREE * time / survey.time()).min(1.0);
        Self { mass, flow: mass / time, steps: 0.0, states, surge: [0.0; 2] }
    }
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
    /// By parameter, the most standard deviations by which a unit of it moves a part.
    leverages: BTreeMap<usize, f64>,
}

/// How far a run has come: its model time over all replicas, and the steps of one since its start.
#[derive(Clone, Copy)]
pub struct Extent {
    pub time: f64,
    pub steps: f64,
}

/// Probes may end before a surge of firings has reached an output. A plain function is then taken to
/// rise in proportion. A shadow foresees the surge, unless it is in a species that no fit saw move.
#[derive(Clone, Copy)]
pub enum Kind {
    Plain,
    Shadow,
}

/// One function in one region.
#[derive(Clone, Copy)]
struct Sighting {
    mass: f64,
    flow: f64,
    steps: f64,
    mean: f64,
    surge: f64,
}

/// One function in each region.
#[derive(Clone, Default)]
pub struct Beyond(Vec<Sighting>);

impl Outlook {
    /// Adds the regions of a part's distribution that a run is likely to miss.
    pub fn add_part(
        &mut self,
        problem: &Problem,
        graph: &mut Graph,
        (pilot, part): (&Pilot, &Part),
        coverage: &Coverage,
        budget: &mut Budget,
    ) {
        for (&parameter, leverage) in problem.parameters.iter().zip(part.leverages(problem, graph))
        {
            self.leverages.insert(parameter, leverage.max(self.leverage(parameter)));
        }
        let (survey, layers) = (pilot.survey(), part.missed(coverage.sample, coverage.fewest));
        let origins: Vec<Vec<f64>> =
            survey.states.iter().cycle().take(PROBES * layers.len()).cloned().collect();
        let states = layers.iter().flat_map(Layer::spread::<PROBES>).zip(&origins);
        let starts: Vec<Vec<f64>> =
            states.map(|(state, around)| part.placed(state, around)).collect();
        // An error is ignored, since the model need not be valid in states that no run visits.
        let Some(probes) = Probes::send(problem, pilot, (&starts, survey.length), budget) else {
            return;
        };
        let surges = surges(problem, graph, (survey, part), &origins, &starts);
        for (index, Layer { mass, flow, stay, states: listed }) in layers.into_iter().enumerate() {
            // A visit counts for as long as it lasts, or as its effects do. A very brief one falls
            // before a probe's first sample, so the layer's own states stand for it.
            let (own, time) = (index * PROBES..(index + 1) * PROBES, probes.time(index));
            let wake = time / stay;
            let (lasting, brief) = (wake.max(1.0), (wake / SNAPSHOTS as f64).min(1.0));
            let mut states = probes.region(index, 0);
            let weight = brief / lasting * PROBES as f64 / listed.len() as f64;
            for (&state, around) in listed.iter().zip(survey.states.iter().cycle()) {
                states.push(State::Row(&part.placed(state, around)), weight, 0);
            }
            let unfinished = (-time / (survey.relaxation * survey.step_time)).exp() / lasting;
            let surge = [0, 1].map(|kind| {
                unfinished * surges[own.clone()].iter().map(|of| of[kind]).sum::<f64>()
                    / PROBES as f64
            });
            // A few probes only estimate what a layer does, so it counts twice.
            self.regions.push(FarRegion {
                mass: 2.0 * mass * (lasting + brief),
                flow,
                steps: probes.steps / wake * (1.0 + surge[Kind::Plain as usize]),
                states,
                surge,
            });
        }
    }

    pub fn leverage(&self, parameter: usize) -> f64 {
        self.leverages.get(&parameter).copied().unwrap_or(0.0)
    }

    /// Adds a place where a scout stayed for long.
    pub fn add_stay(&mut self, survey: &Survey, Stay { state, time }: &Stay) {
        if *time > PARTS as f64 * survey.relaxation * survey.step_time {
            let mut states = Sample::new(state.len());
            states.push(State::Row(state), 1.0, 0);
            self.regions.push(FarRegion::seldom_entered(survey, states, *time));
        }
    }

    /// Adds modes that paths may enter too seldom for a run to see, and leave too soon for a scout
    /// to linger. Probes from the `starts` in each show what one visit adds. A mode that is visited
    /// often adds little, since its probes differ from the average only briefly.
    pub fn add_modes(
        &mut self,
        problem: &Problem,
        pilot: &Pilot,
        starts: &[Vec<f64>],
        budget: &mut Budget,
    ) {
        let survey = pilot.survey();
        let Some(probes) = Probes::send(problem, pilot, (starts, survey.length), budget) else {
            return;
        };
        self.regions.extend((0..starts.len() / PROBES).map(|index| {
            // A few probes only estimate the length of a visit, so it counts twice.
            FarRegion::seldom_entered(survey, probes.region(index, 0), 2.0 * probes.time(index))
        }));
    }

    pub fn beyond(&self, graph: &Graph, nodes: &[Node], kind: Kind) -> Vec<Beyond> {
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
        for (row, &FarRegion { mass, flow, steps, surge, .. }) in table.rows().zip(&self.regions) {
            for (of, column) in beyond.iter_mut().zip(&columns) {
                let mean = column.centre + row[column.index] / row[column.weights];
                let sighting = Sighting { mass, flow, steps, mean, surge: surge[kind as usize] };
                of.0.extend(mean.is_finite().then_some(sighting));
            }
        }
        beyond
    }
}

/// For each start and each [`Kind`], the most by which it raises the turnover of a species outside the
/// part over that in its origin, as a multiple of the usual turnover.
fn surges(
    problem: &Problem,
    graph: &Graph,
    (survey, part): (&Survey, &Part),
    origins: &[Vec<f64>],
    starts: &[Vec<f64>],
) -> Vec<[f64; 2]> {
    let (network, laws) = (&problem.network, problem.network.laws());
    let turnovers = |rates: &mut dyn Iterator<Item = f64>| {
        let mut turnovers = vec![0.0; network.species.len()];
        for (reaction, rate) in network.reactions.iter().zip(rates) {
            reaction.species().for_each(|species| turnovers[species] += rate);
        }
        turnovers
    };
    let usual = turnovers(&mut survey.glance().profiles(graph, &laws).iter().map(|rate| rate.mean));
    let (tape, least) = (network.tape(graph, &laws), 1.0 / (survey.relaxation * survey.step_time));
    let surges = origins.iter().zip(starts).map(|(origin, start)| {
        let [before, after] =
            [origin, start].map(|state| turnovers(&mut tape.at(state, &mut tape.registers())));
        let mut most = [0.0f64; 2];
        for species in (0..usual.len()).filter(|species| !part.species.contains(species)) {
            // Half of a turnover makes the species, and half removes it.
            let surge = 2.0 * (after[species] - before[species]) / usual[species].max(least);
            let is_silent = survey.ranges[species].0 == survey.ranges[species].1;
            most = [most[0].max(surge), most[1].max(if is_silent { surge } else { 0.0 })];
        }
        most
    });
    surges.collect()
}

impl Beyond {
    /// How far a run's `average` may be off, for each region with its mass.
    fn errors(&self, average: f64, run: Extent) -> impl Iterator<Item = (f64, f64)> {
        self.0.iter().map(move |&Sighting { mass, flow, steps, mean, surge }| {
            let difference = (mean - average).abs() + surge * average.abs();
            // Replicas take equal steps, so visits that outlast them are cut short, however many.
            let lacking = RULE_OF_THREE / (flow * run.time) + (-run.steps / steps).exp();
            (mass, mass * difference * lacking.min(1.0))
        })
    }

    pub fn error(&self, average: f64, run: Extent) -> f64 {
        self.errors(average, run).map(|error| error.1).sum()
    }

    /// The same for the derivative by the logarithm of a parameter, which moves the distribution by
    /// `leverage` standard deviations. The mass of a normal tail changes by that times its
    /// distance. A region that takes many rare steps to reach has an elasticity of about the
    /// logarithm of its mass.
    pub fn error_of_slope(&self, average: f64, run: Extent, leverage: f64) -> f64 {
        let errors = self.errors(average, run).map(|(mass, error)| {
            let rarity = 1.0 - mass.clamp(f64::MIN_POSITIVE, 1.0).ln();
            error * rarity.max(leverage * (2.0 * rarity).sqrt())
        });
        errors.sum()
    }

    pub fn allow_for(&self, average: Statistic, run: Extent) -> Statistic {
        let error = self.error(average.value, run);
        average.with_shrinking(error)
    }
}

#[test]
fn a_region_counts_in_full_until_a_run_should_have_been_through_it() {
    let beyond =
        Beyond(vec![Sighting { mass: 0.01, flow: 1e-3, steps: 1e3, mean: 150.0, surge: 0.0 }]);
    let error = |average, time, steps| beyond.error(average, Extent { time, steps });
    assert_eq!(error(50.0, 10.0, 1e6), 1.0);
    assert_eq!(error(50.0, 3e5, 1e6), 0.01);
    assert_eq!(error(50.0, 3e5, 1.0), 1.0);
    assert_eq!(error(150.0, 10.0, 1e6), 0.0);
}
