use super::*;
use crate::network::{Model, Reduced};
use crate::sim::Seed;

fn solved(
    species: &[(&str, u32)],
    reactions: &[(&str, &str)],
) -> (Graph, Network, Option<Kinetics>) {
    let builder = species.iter().fold(Model::builder(), |b, (name, count)| b.species(name, count));
    let model =
        reactions.iter().fold(builder, |b, (what, law)| b.reaction(what, law)).build().unwrap();
    let mut graph = model.graph.clone();
    let counts = model.network.counts(&mut graph);
    let network = Reduced::new(&model, &graph, &counts, &[]).network(&mut graph, &[]);
    let structure = (&network, &Conservation::of(&network));
    let kinetics = Kinetics::new(&mut graph, structure, &model.initial_state, 1e9, &|| false);
    (graph, network, kinetics)
}

#[test]
fn draws_have_the_mean_and_variance_of_a_stiff_linear_network() {
    let reactions = [("-> A", "4"), ("A ->", "0.01*A"), ("A -> B", "1e4*A"), ("B -> A", "1e5*B")];
    let kinetics = solved(&[("A", 0), ("B", 0)], &reactions).2.unwrap();
    let mut stream = Seed::new(1).stream();
    let draws: Vec<_> = (0..4000).map(|_| kinetics.draw(1.0, &mut stream).unwrap()).collect();
    for (species, mean) in [400.0, 40.0].into_iter().enumerate() {
        assert!((kinetics.fixed_point().unwrap()[species] / mean - 1.0).abs() < 1e-6);
        let variance = draws.iter().map(|x| (x[species] - mean).powi(2)).sum::<f64>() / 4000.0;
        assert!((variance / mean - 1.0).abs() < 0.1, "{variance} for {mean}");
    }
}

#[test]
fn growth_has_no_attractor_and_a_cycle_no_fixed_point() {
    assert!(solved(&[("X", 0)], &[("-> X", "10")]).2.is_none());
    assert!(solved(&[("X", 5)], &[("X -> 2 X", "X")]).2.is_none());
    let brusselator =
        [("-> X", "100"), ("X ->", "X"), ("X -> Y", "3*X"), ("Y -> X", "1e-4*X*(X - 1)*Y")];
    let kinetics = solved(&[("X", 0), ("Y", 0)], &brusselator).2.unwrap();
    assert!(matches!(kinetics.attractor, Attractor::Orbit(_, Some(_))));
}

#[test]
fn scouts_find_a_second_fixed_point_only_where_there_is_one() {
    let found = |feedback: &str| {
        let kinetics = solved(&[("X", 0)], &[("-> X", feedback), ("X ->", "X")]).2.unwrap();
        let mut stream = Seed::new(1).stream();
        let ends = (0..32).filter_map(|_| kinetics.scout(&[], &mut stream, &|| false));
        ends.filter(|(end, _)| (end[0] / kinetics.fixed_point().unwrap()[0] - 1.0).abs() > 0.01)
            .count()
    };
    assert_eq!(found("1e5/(1 + X/1e4)"), 0);
    assert!(found("1e5 + 1e6*X^6/(X^6 + 3e5^6)") > 0);
}

#[test]
fn rounding_keeps_totals_and_parity() {
    let reactions = [
        ("-> 2 X", "9"),
        ("2 X ->", "X*(X - 1)"),
        ("A -> B", "A"),
        ("B -> C", "B"),
        ("C -> A", "C"),
    ];
    let (graph, network, _) = solved(&[("X", 1), ("A", 1), ("B", 0), ("C", 0)], &reactions);
    let target = [6.2, 0.3, 0.3, 0.4];
    let lattice = Lattice::new(&graph, &network, &[1.0, 1.0, 0.0, 0.0], &target).unwrap();
    let mut stream = Seed::new(1).stream();
    for state in (0..200).map(|_| lattice.round(&target, &mut stream).unwrap()) {
        assert!([5.0, 7.0].contains(&state[0]) && state.iter().all(|&count| count >= 0.0));
        assert_eq!(state[1..].iter().sum::<f64>(), 1.0);
    }
}
