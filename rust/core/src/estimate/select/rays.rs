//! A look past the replicas along each slow coordinate.
//!
//! On a bounded region, Poisson's equation can be solved with any mean at all. A shadow that is
//! flat at a wrong value pays for that only further out, where it is huge. So probes start at
//! several distances past the replicas. The mass there follows from how hard they are pulled back,
//! and how fast they diffuse, as for a diffusion in one dimension. They start from the replica that
//! is pulled back least, since another slow species may let a count run away in some states alone.

use super::cover::Starts;
use crate::estimate::problem::{Budget, Problem, Purpose};
use crate::estimate::survey::starts::rounded_beside;
use crate::estimate::survey::{FarRegion, PARTS, PROBES, Pilot, Probes};
use crate::expr::Graph;
use crate::shadow::{Sample, SlowCoordinates};

/// The distances of the probes, as multiples of that of the outermost replica.
const DISTANCES: [f64; 4] = [1.2, 1.6, 2.4, 4.0];

/// One side of one coordinate. Distances are from the replicas' mean, in the coordinate's units.
struct Ray {
    coordinate: usize,
    sign: f64,
    centre: f64,
    edge: f64,
    /// The stationary variance that the shadows claim.
    variance: f64,
}

/// What the probes at one distance show.
#[derive(Clone, Copy)]
struct Station {
    distance: f64,
    /// The rate of diffusion, over that among the replicas.
    diffusion: f64,
    /// The pull back, over that. It equals the distance if the drift is linear and the diffusion even.
    slope: f64,
}

/// The regions past the `sample`. None if nothing bounds their mass.
pub fn regions(
    problem: &Problem,
    graph: &mut Graph,
    (pilot, starts, sample): (&Pilot, &Starts, &Sample),
    budget: &mut Budget,
) -> Option<Vec<FarRegion>> {
    let (survey, slow) = (pilot.survey(), &starts.slow);
    let (mut rays, round) = (Vec::new(), survey.length as f64 * survey.step_time);
    let profiles = sample.profiles(graph, &slow.residuals);
    for (coordinate, (profile, width)) in profiles.into_iter().zip(&starts.widths).enumerate() {
        // Paths cross a fast coordinate by themselves, but the slowest may end in a trap.
        if coordinate == 0 || slow.diffusion_times[coordinate] > round {
            let ends = sample.quantiles(graph, slow.residuals[coordinate], &[0.0, 1.0]);
            let (centre, variance) = (profile.mean, profile.variance * width);
            for (sign, end) in [-1.0, 1.0].into_iter().zip(ends) {
                rays.push(Ray { coordinate, sign, centre, edge: (end - centre).abs(), variance });
            }
        }
    }
    if rays.is_empty() {
        return Some(Vec::new());
    }
    let (mut origins, mut targets) = (Vec::new(), Vec::new());
    for ray in &rays {
        let origin = ray.least_pulled(problem, graph, slow, &starts.states);
        for distance in DISTANCES {
            let target = ray.moved(problem, graph, slow, (std::slice::from_ref(origin), distance));
            targets.extend(std::iter::repeat_n(target[0].clone(), PROBES));
        }
        origins.resize(targets.len(), origin.clone());
    }
    let seed = problem.seed(Purpose::Probes).child(usize::MAX);
    let far = rounded_beside(problem, graph, (survey, &origins), &targets, seed)?;
    // Probes must not have time to come back.
    let steps = round.min(slow.longest_time() / PARTS as f64) / survey.step_time;
    let probes = Probes::send(problem, pilot, (&far, steps as u64), budget)?;
    let mut visited = (0..far.len() / PROBES).map(|region| probes.region(region, PARTS / 2));

    let mut regions = Vec::new();
    for ray in &rays {
        let mut stations = vec![Station { distance: ray.edge, diffusion: 1.0, slope: ray.edge }];
        let mut reached = Vec::new();
        for states in visited.by_ref().take(DISTANCES.len()).filter(|states| states.len() > 0) {
            let station = ray.station(problem, graph, slow, &states);
            // Probes stop short at a count of 0, and some come straight back.
            if station.distance > stations[stations.len() - 1].distance {
                stations.push(station);
                reached.push(states);
            }
        }
        let stay = slow.diffusion_times[ray.coordinate];
        let each = masses(&stations, ray.variance)?.into_iter().zip(reached);
        regions.extend(each.map(|(mass, states)| FarRegion {
            mass,
            flow: mass / stay,
            steps: stay / survey.step_time,
            states,
            surge: [0.0; 2],
        }));
    }
    Some(regions)
}

impl Ray {
    /// The states, moved along the coordinate to this multiple of the edge.
    fn moved(
        &self,
        problem: &Problem,
        graph: &Graph,
        slow: &SlowCoordinates,
        (states, distance): (&[Vec<f64>], f64),
    ) -> Vec<Vec<f64>> {
        let unit =
            slow.along((0..=self.coordinate).map(|i| f64::from(u8::from(i == self.coordinate))));
        let mut moved = states.to_vec();
        let tape = problem.network.tape(graph, &[slow.residuals[self.coordinate]]);
        tape.for_each(states.iter().map(Vec::as_slice), |index, here| {
            let way = self.centre + self.sign * distance * self.edge - here[0];
            unit.iter().for_each(|&(species, by)| moved[index][species] += way * by);
            problem.conservation.complete(&states[index], &mut moved[index]);
        });
        moved
    }

    fn least_pulled<'a>(
        &self,
        problem: &Problem,
        graph: &Graph,
        slow: &SlowCoordinates,
        states: &'a [Vec<f64>],
    ) -> &'a Vec<f64> {
        let mut far = self.moved(problem, graph, slow, (states, DISTANCES[DISTANCES.len() - 1]));
        far.iter_mut().flatten().for_each(|count| *count = count.max(0.0));
        let (tape, mut least) =
            (problem.network.tape(graph, &[slow.pulls[self.coordinate]]), (f64::INFINITY, 0));
        tape.for_each(far.iter().map(Vec::as_slice), |index, pull| {
            if self.sign * pull[0] < least.0 {
                least = (self.sign * pull[0], index);
            }
        });
        &states[least.1]
    }

    fn station(
        &self,
        problem: &Problem,
        graph: &Graph,
        slow: &SlowCoordinates,
        states: &Sample,
    ) -> Station {
        let nodes = [slow.residuals[self.coordinate], slow.pulls[self.coordinate]];
        let (table, columns) = states.table(graph, &nodes, 1);
        let distance = self.sign * (table.mean(columns[0]).value - self.centre);
        let pull = table.mean(columns[1]);
        let (pull, error) = (self.sign * pull.value, pull.variance().sqrt());
        let times = slow.measure_diffusion(graph, &problem.network, states);
        let diffusion = slow.diffusion_times[self.coordinate] / times[self.coordinate];
        // A slow drift is faint beside fast noise, so it counts as linear unless it is seen not to be.
        Station { distance, diffusion, slope: (pull + 2.0 * error).min(distance) / diffusion }
    }
}

/// The mass past each station but the last. None if that one is not pulled back.
fn masses(stations: &[Station], variance: f64) -> Option<Vec<f64>> {
    let mut potential = stations[0].distance.powi(2) / variance / 2.0;
    let masses = stations.windows(2).map(|pair| {
        // Between stations only the weaker pull can be counted on.
        let slope = pair[0].slope.min(pair[1].slope) / variance;
        // This makes the first mass that of a normal tail, to within a fifth.
        let steepness = slope.max(0.0) * variance.sqrt();
        let tail = |potential: f64| (-potential).exp() / (2.0 + 2.0 * steepness);
        let inner = tail(potential);
        potential += slope * (pair[1].distance - pair[0].distance);
        // Paths stay for long where little fires, as at a count of 0.
        inner.max(tail(potential) / pair[1].diffusion).min(1.0)
    });
    let masses = masses.collect();
    (stations.len() == 1 || stations[stations.len() - 1].slope > 0.0).then_some(masses)
}

#[test]
fn a_linear_pull_bounds_normal_tails_and_a_push_gives_no_bound() {
    let stations = |slope: fn(f64) -> f64| {
        [2.0, 3.0, 5.0, 8.0].map(|distance| Station {
            distance,
            diffusion: 1.0,
            slope: slope(distance),
        })
    };
    let found = masses(&stations(|distance| distance), 1.0).unwrap();
    for (found, truth) in found.into_iter().zip([2.275e-2, 1.350e-3, 2.867e-7]) {
        assert!((0.8..20.0).contains(&(found / truth)), "{found}");
    }
    assert!(masses(&stations(|_| 1.0), 1.0).unwrap()[2] > 1e-3);
    let mut trapped = stations(|distance| distance);
    trapped[2].diffusion = 1e-5;
    assert!(masses(&trapped, 1.0).unwrap()[1] > 1e-2);
    assert_eq!(masses(&stations(|distance| 6.0 - distance), 1.0), None);
}
