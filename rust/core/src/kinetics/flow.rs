//! Where the rate equations lead from a given state, whether or not that is an isolated point.

use super::equations::Equations;
use super::integrate::{AT_REST, first_length, step};
use crate::expr::Graph;
use crate::network::{Conservation, LARGEST_COUNT, Network};

/// A path that has not come to rest after this many steps is on a cycle.
const MOST_STEPS: usize = 2000;
/// One that has been inside for this many steps in a row is taken to stay there.
const SETTLED_STEPS: usize = 100;

pub struct Flow(Equations);

impl Flow {
    /// Events are left out, since triggers mean nothing between whole counts. The `held` species
    /// keep their counts.
    pub fn new(
        graph: &mut Graph,
        network: &Network,
        held: &[usize],
        state: &[f64],
    ) -> Option<Self> {
        let between_events = Network { events: Vec::new(), ..network.clone() };
        let mut network = between_events.averaged(graph).into_owned();
        for reaction in &mut network.reactions {
            reaction.changes.retain(|change| !held.contains(&change.0));
        }
        Equations::new(graph, &network, &Conservation::of(&network), state, f64::INFINITY).map(Self)
    }

    pub fn runs_away(&self, start: &[f64]) -> bool {
        let far = 1e3 * start.iter().fold(1e3, |most: f64, &count| most.max(count));
        let is_far = |state: &[f64]| state.iter().any(|&count| count > far);
        self.ends_outside(start, is_far).is_some()
    }

    /// The whole counts at which the path from `start` ends, if it ends outside.
    pub fn ends_outside(
        &self,
        start: &[f64],
        is_outside: impl Fn(&[f64]) -> bool,
    ) -> Option<Vec<f64>> {
        // A long step can miss growth from far less than one molecule. So the path is followed
        // again from its end, with a molecule of each absent species that is being made.
        let end = self.follow(start, &is_outside)?;
        let (drift, independent) = (self.0.drift(&end), &self.0.conservation.independent);
        let seeds =
            independent.iter().map(|&i| f64::from(u8::from(end[i] == 0.0 && drift[i] > 0.0)));
        let seeds: Vec<f64> = seeds.collect();
        if seeds.contains(&1.0) {
            self.follow(&self.0.moved(&end, &seeds), is_outside)
        } else {
            Some(end)
        }
    }

    fn follow(&self, start: &[f64], is_outside: impl Fn(&[f64]) -> bool) -> Option<Vec<f64>> {
        let equations = &self.0;
        let (mut state, mut jacobian) = (start.to_vec(), equations.jacobian(start));
        let mut length = first_length(equations, start, &jacobian);
        let (mut inside, mut last_inside) = (0, 0);
        for steps in 1..=MOST_STEPS {
            if !length.is_normal()
                || length * jacobian.norm() > AT_REST
                || state.iter().any(|&count| count > LARGEST_COUNT)
            {
                last_inside = 0;
                break;
            }
            let tried = step(equations, &state, &jacobian, length);
            let error = tried.as_ref().map_or(f64::INFINITY, |tried| tried.1);
            if let Some((mut next, _)) = tried.filter(|_| error <= 1.0) {
                equations.conservation.complete(start, &mut next);
                (jacobian, state) = (equations.jacobian(&next), next);
            }
            (inside, last_inside) =
                if is_outside(&state) { (0, last_inside) } else { (inside + 1, steps) };
            if inside > SETTLED_STEPS {
                return None;
            }
            length *= (0.8 / error.cbrt()).clamp(0.2, 8.0);
        }
        // A path that never got going shows nothing.
        let is_away =
            is_outside(&state) && last_inside < MOST_STEPS / 2 && (state != start || length > 1.0);
        is_away.then(|| state.iter().map(|count| count.round().max(0.0)).collect())
    }
}
