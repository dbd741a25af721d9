use super::Options;
use crate::estimate::fixtures::{model, problem};

const CASCADE: [(&str, &str); 6] = [
    ("-> A", "9"),
    ("2 A ->", "A*(A - 1)"),
    ("-> B", "3*A"),
    ("B ->", "B/2"),
    ("-> C", "B"),
    ("C ->", "C*C"),
];

#[test]
fn what_cannot_influence_the_output_is_left_out() {
    let (model, options) = (model(&["A", "B", "C"], &CASCADE), Options::default());
    assert_eq!(problem(&model, "A", &options).0.network.species, ["A"]);
    assert_eq!(problem(&model, "C", &options).0.network.species, ["A", "B", "C"]);
}

#[test]
fn a_closed_part_downstream_leaves_a_function_of_the_rest() {
    let (model, options) = (model(&["A", "B", "C"], &CASCADE), Options::default());
    let (problem, mut graph) = problem(&model, "B", &options);
    assert_eq!(problem.network.species, ["A"]);
    assert_eq!(graph.evaluate(&problem.outputs, &[7.0], &[]), [42.0]);
    assert!(problem.closed.is_none());
}

#[test]
fn moments_close_only_where_they_are_finite_and_the_chain_is_sound() {
    let closes = |reactions: &[(&str, &str)]| {
        problem(&model(&["X"], reactions), "X^2", &Options::default()).0.closed.is_some()
    };
    assert!(closes(&[("-> X", "5 + X"), ("X ->", "2*X")]));
    assert!(closes(&[("-> X", "3*(4 - X)"), ("X ->", "X")]));
    assert!(!closes(&[("-> X", "5 + X"), ("X ->", "X")]));
    assert!(!closes(&[("-> X", "5 + 2*X"), ("X ->", "X")]));
    assert!(!closes(&[("-> X", "3.5 - X"), ("X ->", "X")]));
    assert!(!closes(&[("-> X", "5"), ("X ->", "1 + X")]));
}
