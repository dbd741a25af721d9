//! Both kernels against a plain scalar simulator, event by event.

mod rejection;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::Model;
use crate::network::{Conservation, Reduced, apply};

struct Silent;

impl Observer for Silent {
    fn ring(&mut self, _: usize, _: f64, _: f64, _: State) -> f64 {
        unreachable!("the alarm is never due")
    }
}

const REPLICAS: usize = 3;
/// Wide, narrow, and without vector instructions.
const LANE_GROUPS: usize = 3;
const HOLDINGS: [Holding; 2] = [Holding::Mean { idle: 1.0 }, Holding::Drawn];

/// A model with its values put in, and the slopes of its laws by its one parameter.
struct Case {
    graph: Graph,
    network: Network,
    slopes: Vec<Slope>,
    start: Vec<f64>,
}

impl Case {
    fn new(species: &[(&str, f64)], reactions: &[(String, String)]) -> Self {
        let builder =
            species.iter().fold(Model::builder(), |b, (name, count)| b.species(name, count));
        let builder =
            reactions.iter().fold(builder, |b, (equation, law)| b.reaction(equation, law));
        let model = builder.parameter("p", 1.5).build().unwrap();
        let mut graph = model.graph.clone();
        let all = model.network.counts(&mut graph);
        let reduced = Reduced::new(&model, &graph, &all, &[]);
        let p = graph.parameter(0);
        let slopes: Vec<Node> =
            reduced.laws().iter().map(|&law| graph.derivative(law, p)).collect();
        let slopes = reduced.bind(&mut graph, &slopes, &model.values).into_iter().enumerate();
        Self {
            slopes: slopes.map(|(reaction, node)| Slope { reaction, score: 0, node }).collect(),
            network: reduced.network(&mut graph, &model.values),
            start: reduced.initial_state(),
            graph,
        }
    }

    /// Coupled with a twin in which every other reaction is faster.
    fn coupled(mut self) -> Self {
        let mut twin = self.network.clone();
        for reaction in twin.reactions.iter_mut().step_by(2) {
            reaction.law = self.graph.scale(1.3, reaction.law);
        }
        self.network = self.network.coupled(&mut self.graph, &twin);
        Self { start: self.start.repeat(2), slopes: Vec::new(), ..self }
    }

    /// A group on each kernel, with and without vector instructions. The lanes come first.
    fn groups(&mut self, holding: Holding) -> Vec<Result<Box<dyn Kernel>>> {
        let job = Job { scores: 1, slopes: &self.slopes, ..Job::new(&self.network, holding) };
        let starts: Vec<Start> =
            (0..REPLICAS).map(|i| (&self.start[..], Seed::new(i as u64))).collect();
        let [narrow, program] = [REPLICAS, 32]
            .map(|replicas| Arc::new(lanes::Program::new(&mut self.graph, job, replicas)));
        let trials = Arc::new(super::rejection::Program::new(&mut self.graph, job));
        let mut groups: Vec<Result<Box<dyn Kernel>>> = vec![
            Engine::Lanes(Arc::clone(&program)).group(&starts),
            Engine::Lanes(narrow).group(&starts),
            Ok(Box::new(lanes::Group::new(program, pulp::Arch::Scalar, &starts))),
            Engine::Rejection(Arc::clone(&trials)).group(&starts),
            super::rejection::Group::new(trials, pulp::Arch::Scalar, &starts)
                .map(|group| Box::new(group) as _),
        ];
        for group in groups.iter_mut().flatten() {
            (0..REPLICAS).for_each(|replica| group.wind(replica, f64::MAX));
        }
        groups
    }

    /// Gillespie's direct method. Gives the counts, the score and the clock.
    fn oracle(&mut self, holding: Holding, seed: Seed, steps: u64) -> Vec<f64> {
        let (mut state, mut score, mut clock) = (self.start.clone(), 0.0, 0.0);
        let mut stream = seed.stream();
        let slopes: Vec<Node> = self.slopes.iter().map(|slope| slope.node).collect();
        for _ in 0..steps {
            let rates = self.graph.evaluate(&self.network.laws(), &state, &[]);
            let slopes = self.graph.evaluate(&slopes, &state, &[]);
            let total: f64 = rates.iter().sum();
            let wait = if holding == Holding::Drawn { stream.exponential() } else { 1.0 } / total;
            let mut target = stream.uniform() * total;
            let fired = rates.iter().position(|rate| {
                target -= rate;
                target < 0.0
            });
            let fired = fired.unwrap();
            clock += wait;
            score += slopes[fired] / rates[fired] - wait * slopes.iter().sum::<f64>();
            apply(&self.network.reactions[fired].changes, 1.0, &mut state);
        }
        [state, vec![score, clock]].concat()
    }
}

/// Reactions among five species, with a pair that can always fire.
fn networks() -> impl Strategy<Value = Vec<(String, String)>> {
    let kinds = [
        ("A -> B", "0.7*A"),
        ("A + B -> C", "p*A*B/10"),
        ("C -> A + B", "p^2*C"),
        ("2 A -> C", "0.02*A*(A - 1)"),
        ("3 A -> B + C", "0.01*A*(A - 1)*(A - 2)"),
        ("A -> 300 B", "A/(p + C^2.5 + B^2)"),
        ("A -> B", "p*A*C/(3 + C)"),
        ("A -> C", "A*B^2/(B^2 + p)/9"),
        ("A -> C", "min(A, 2)*exp(-p*B/50)"),
        ("A -> B", "piecewise(3*p, A > 1, 0)"),
    ];
    let reaction =
        (proptest::sample::select(kinds.to_vec()), Just(['u', 'v', 'w', 'y', 'z']).prop_shuffle());
    proptest::collection::vec(reaction, 1..24).prop_map(|reactions| {
        let renamed = reactions.into_iter().map(|((equation, law), names)| {
            let rename =
                |text: &str| text.chars().map(|c| "ABC".find(c).map_or(c, |i| names[i])).collect();
            (rename(equation), rename(law))
        });
        let switch =
            [("on -> off", "on"), ("off -> on", "2*off")].map(|(a, b)| (a.into(), b.into()));
        renamed.chain(switch).collect()
    })
}

const SPECIES: [(&str, f64); 7] =
    [("u", 9.0), ("v", 4.0), ("w", 0.0), ("y", 17.0), ("z", 1.0), ("on", 1.0), ("off", 0.0)];

fn seeded(cases: u32) -> ProptestConfig {
    let rng_seed = RngSeed::Fixed(1);
    ProptestConfig { cases, rng_seed, failure_persistence: None, ..ProptestConfig::default() }
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn lanes_follow_the_path_of_the_oracle(reactions in networks()) {
        let mut case = Case::new(&SPECIES, &reactions);
        for holding in HOLDINGS {
            let expected: Vec<_> =
                (0..REPLICAS).map(|i| case.oracle(holding, Seed::new(i as u64), 100)).collect();
            for group in case.groups(holding).into_iter().take(LANE_GROUPS) {
                let mut group = group.unwrap();
                let events = [37, 63].map(|steps| group.advance(steps, &mut Silent).unwrap());
                prop_assert_eq!(events, [37 * REPLICAS as u64, 63 * REPLICAS as u64]);
                for (replica, expected) in expected.iter().enumerate() {
                    let mut found = group.state(replica).to_vec();
                    found.push(group.clock(replica));
                    let mut pairs = found.iter().zip(expected);
                    let close = pairs.all(|(a, b)| (a - b).abs() < 1e-9 * (1.0 + b.abs()));
                    prop_assert!(close, "{found:?} is not {expected:?}");
                }
            }
        }
    }

    #[test]
    fn kernels_keep_conserved_totals(reactions in networks()) {
        let mut case = Case::new(&SPECIES, &reactions);
        let mut coupled = Case::new(&SPECIES, &reactions).coupled();
        let totals = Conservation::of(&case.network).totals();
        prop_assert!(!totals.is_empty());
        let values = |state: &[f64]| {
            let value = |total: &Vec<(usize, f64)>| total.iter().map(|&(i, w)| w * state[i]).sum();
            totals.iter().map(value).collect::<Vec<f64>>()
        };
        let expected = values(&case.start);
        for group in [case.groups(HOLDINGS[0]), coupled.groups(HOLDINGS[0])].into_iter().flatten() {
            let mut group = group.unwrap();
            group.advance(2000, &mut Silent).unwrap();
            for state in group.state(REPLICAS - 1).to_vec().chunks_exact(case.start.len()) {
                prop_assert_eq!(&values(state), &expected);
            }
        }
    }
}

#[test]
fn faults_name_the_reaction_and_the_state() {
    for (start, equation, law, expected) in [
        (2.0, "X ->", "5", "'X ->' would make the count of 'X' negative in the state X = 0"),
        (3.0, "2 X ->", "X", "negative in the state X = 1"),
        (0.0, "-> X", "2.5 - X", "'-> X' has a negative propensity (-0.5) in the state X = 3"),
        (500.0, "X ->", "sqrt(X - 496.5)", "is NaN in the state X = 496"),
        (500.0, "-> X", "1/(504 - X)^2", "infinite propensity in the state X = 504"),
        (0.0, "-> X", "sqrt(1.5 - X)", "is NaN in the state X = 2"),
        (0.0, "-> X", "1/(2 - X)", "infinite propensity in the state X = 2"),
        (9e15, "-> 1000000000000 X", "1", "past 2^53"),
    ] {
        let mut case = Case::new(&[("X", start)], &[(equation.into(), law.into())]);
        for group in HOLDINGS.into_iter().flat_map(|holding| case.groups(holding)) {
            let message =
                group.and_then(|mut group| group.advance(10, &mut Silent)).unwrap_err().to_string();
            assert!(message.contains(expected), "{message}");
        }
    }
}

#[test]
fn an_absorbed_replica_holds_and_counts_no_events() {
    let mut case = Case::new(&[("X", 2.0)], &[("X ->".into(), "X".into())]);
    for group in case.groups(Holding::Mean { idle: 10.0 }) {
        let mut group = group.unwrap();
        assert_eq!(group.advance(5, &mut Silent), Ok(2 * REPLICAS as u64));
        assert!(group.clock(0) > 30.0);
        group.wind(0, f64::MAX);
        assert_eq!((group.advance(3, &mut Silent), group.clock(0)), (Ok(0), 30.0));
    }
}
