use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::Error;

/// Parses with inputs `x` and `y` and the parameter `p`.
fn compile(text: &str) -> crate::Result<(Graph, Node)> {
    let mut graph = Graph::default();
    let names = [("x", graph.input(0)), ("y", graph.input(1)), ("p", graph.parameter(0))];
    let node = parse(&mut graph, text, &mut |name| {
        let found = names.iter().find(|(known, _)| *known == name);
        found.map(|(_, node)| *node).ok_or_else(|| Error::Model(format!("no {name}")))
    })?;
    Ok((graph, node))
}

fn value(text: &str, x: f64) -> f64 {
    let (mut graph, node) = compile(text).unwrap();
    graph.evaluate(&[node], &[x, 0.0], &[2.0])[0]
}

#[test]
fn operators_bind_as_in_mathematics() {
    for (text, expected) in [
        ("-x^2", -9.0),
        ("2^x^2", 512.0),
        ("2**-1*x", 1.5),
        ("x - 1 - 1", 1.0),
        ("12/x/2", 2.0),
        ("1 < x < 3", 0.0),
        ("1 < x <= 3 and not x == 2", 1.0),
        ("x > 5 || x != 2 && !false", 1.0),
        ("piecewise(1, x < 0, 2, x < 5, 3)", 2.0),
        ("max(1, x, 2) + min(x, p) + rem(-7, x) + xor(x, 0)", 5.0),
        ("factorial(x) + 1.5e1 + .5", 21.5),
        ("floor(log10(1000))", 3.0),
        ("(1 - x)^3 + (x + 1)^2.5", 24.0),
    ] {
        assert_eq!(value(text, 3.0), expected, "{text}");
    }
    assert!(value("piecewise(1, x < 0)", 3.0).is_nan());
}

#[test]
fn bad_text_is_refused_with_its_cause() {
    let deep = format!("{}x{}", "(".repeat(50_000), ")".repeat(50_000));
    for (text, cause) in [
        ("x +", "at the end"),
        ("x y", "expected an operator"),
        ("(x", "')'"),
        ("sqr(x)", "did you mean 'sqrt'"),
        ("exp(x, y)", "one argument"),
        (&deep, "nested deeper"),
        (&"-".repeat(50_000), "nested deeper"),
    ] {
        let message = compile(text).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn a_long_sum_is_not_nesting() {
    assert_eq!(value(&vec!["x"; 100_000].join(" + "), 2.0), 200_000.0);
}

#[test]
fn derivatives_are_finite_at_a_count_of_zero() {
    for text in ["x^p/(1 + x^p)", "sqrt(p*x)", "1/(1 + (p/x)^p)", "(x/p)^0.7"] {
        let (mut graph, node) = compile(text).unwrap();
        let p = graph.parameter(0);
        let slope = graph.derivative(node, p);
        assert_eq!(graph.evaluate(&[slope], &[0.0, 0.0], &[2.5]), [0.0], "{text}");
    }
}

#[test]
fn signs_are_proved_only_where_they_hold() {
    for (text, safe) in [
        ("3*x*(x - 1)*(x - 2)/6", true),
        ("x/(2 + y^2)", true),
        ("x*(x - 2)", false),
        ("(x - 1)*(x - 2)", false),
        ("y*(x - 1)", false),
        ("-x", false),
    ] {
        let (mut graph, node) = compile(text).unwrap();
        let law = graph.factor(node);
        assert_eq!(graph.is_never_negative(&law), safe, "{text}");
    }
}

#[test]
fn ln_and_exp_handle_the_edges() {
    assert_eq!([ln(0.0), ln(1.0), ln(f64::INFINITY)], [f64::NEG_INFINITY, 0.0, f64::INFINITY]);
    assert_eq!([-1e9, 0.0, 710.0].map(ops::exp), [0.0, 1.0, f64::INFINITY]);
    assert!([ln(-1.0), ln(f64::NAN), ops::exp(f64::NAN)].iter().all(|x| x.is_nan()));
}

/// Random expressions made by filling the `a` and `b` of templates.
fn expressions(
    leaves: &'static [&'static str],
    templates: &'static [&'static str],
) -> BoxedStrategy<String> {
    let leaf = proptest::sample::select(leaves).prop_map(String::from);
    leaf.prop_recursive(4, 24, 2, move |inner| {
        (proptest::sample::select(templates), inner.clone(), inner).prop_map(|(template, a, b)| {
            format!("({})", template.replace('A', &a).replace('B', &b))
        })
    })
    .boxed()
}

const SMOOTH: &[&str] = &[
    "A + B",
    "A - B",
    "A*B",
    "A/(1 + B^2)",
    "sin(A)",
    "cos(A)*B",
    "tanh(A)",
    "atan(A)",
    "asinh(A)",
    "exp(sin(A))",
    "log(1 + A^2)",
    "log10(1 + A^2)",
    "log2(1 + A^2)",
    "sqrt(1 + A^2)",
    "(1 + A^2)^sin(B)",
    "(1 + A^2)^0.3",
    "tan(sin(A))",
    "asin(sin(A)/2)",
    "acos(sin(A)/2)",
    "atanh(sin(A)/2)",
    "acosh(2 + A^2)",
    "sinh(sin(A))",
    "cosh(sin(A))",
    "abs(-1 - A^2)",
    "min(sin(A), 2 + B^2)",
    "max(sin(A), 2 + B^2)",
    "piecewise(A, x < y, B)",
];

const ANY: &[&str] = &[
    "A + B",
    "A - B",
    "A*B",
    "3*A*B",
    "A - 2*B + A*B",
    "A/(1 + B^2)",
    "-A",
    "A^3",
    "abs(A)^1.3",
    "floor(A)",
    "ceil(A)",
    "min(A, B)",
    "max(A, B)",
    "A < B",
    "A >= B",
    "A == B",
    "A && B",
    "piecewise(A, B > 1, 2)",
    "sin(A)",
    "sqrt(abs(A))",
    "log(1 + abs(A))",
];

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 1000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn the_parser_never_panics(text in "[-+*/^()<>=!&|,. xype019é\u{0}]{0,24}|(not|and|or|min|x|[(), ]){0,9}|\\PC{0,12}") {
        if let Err(error) = compile(&text) {
            prop_assert!(!error.to_string().contains(char::is_control));
        }
    }

    #[test]
    fn derivatives_agree_with_finite_differences(
        text in expressions(&["x", "y", "p", "p", "0.7"], SMOOTH),
        state in [0.0..2.0, 0.0..2.0],
        p in 0.1..2.0,
    ) {
        let (mut graph, node) = compile(&text).unwrap();
        let variable = graph.parameter(0);
        let slope = graph.derivative(node, variable);
        let mut at = |node, p| graph.evaluate(&[node], &state, &[p])[0];
        let difference = (at(node, p + 1e-6) - at(node, p - 1e-6)) / 2e-6;
        prop_assert!((at(slope, p) - difference).abs() <= 1e-5 * (1.0 + difference.abs()));
    }

    #[test]
    fn compiled_and_direct_evaluation_agree(
        texts in [expressions(&["x", "y", "0.1", "2"], ANY), expressions(&["x", "y"], ANY)],
        state in [0..9u8, 0..9u8].prop_map(|counts| counts.map(f64::from)),
    ) {
        let (mut graph, whole) = compile(&format!("{} + {}", texts[0], texts[1])).unwrap();
        let roots: Vec<Node> = graph.op(whole).operands().take(1).chain([whole]).collect();
        let tape = Tape::new(&graph, 2, &roots);
        let direct = graph.evaluate(&roots, &state, &[]);

        let mut registers = tape.registers::<f64>();
        registers[..2].copy_from_slice(&state);
        tape.run_scalar(&mut registers);
        let scalar: Vec<f64> = tape.outputs.iter().map(|&output| registers[output]).collect();
        prop_assert_eq!(&scalar, &direct);

        let mut vector = Vec::new();
        tape.for_each([&state[..]], |_, values| vector = values.to_vec());
        prop_assert_eq!(vector, direct);
    }

    #[test]
    fn ln_and_exp_agree_with_the_standard_library(x in -744.0..709.0f64, near_one in 0.5..2.0f64) {
        let close = |a: f64, b: f64| (a - b).abs() <= 2.0 * f64::EPSILON * b.abs() + 5e-324;
        prop_assert!(close(ops::exp(x), x.exp()));
        prop_assert!(close(ln(x.exp()), x.exp().ln()));
        prop_assert!(close(ln(near_one), near_one.ln()));
    }
}
