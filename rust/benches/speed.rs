//! Events per second of the kernels, and the cost of a fit, on one thread: `cargo bench`.

use std::time::Duration;

use criterion::{Criterion, SamplingMode, Throughput, criterion_group, criterion_main};
use shadowssa::{Basis, Model, Options, Shadow, simulate, steady_state};

fn model(species: &[(&str, u32)], reactions: &[(&str, &str)]) -> Model {
    let builder = species.iter().fold(Model::builder(), |b, (name, count)| b.species(name, count));
    reactions.iter().fold(builder, |b, (equation, law)| b.reaction(equation, law)).build().unwrap()
}

fn two_gene() -> Model {
    let species = ["mA", "pA", "pA2", "mB", "pB", "pAB"].map(|name| (name, 0));
    let reactions = [
        ("-> mA", "60^4/(60^4 + pA2^4)"),
        ("mA ->", "0.1*mA"),
        ("-> pA", "mA"),
        ("pA ->", "0.5*pA"),
        ("2 pA -> pA2", "0.01*pA*(pA - 1)"),
        ("pA2 -> 2 pA", "0.08*pA2"),
        ("-> mB", "60^2/(60^2 + pAB^2)"),
        ("mB ->", "0.1*mB"),
        ("-> pB", "mB"),
        ("pB ->", "0.5*pB"),
        ("pA2 + pB -> pAB", "0.02*pA2*pB"),
        ("pAB -> pA2 + pB", "0.1*pAB"),
    ];
    model(&species, &reactions)
}

/// Molecules pass through a row of species, each of which holds ten on average.
fn chain(length: usize) -> Model {
    let mut builder = Model::builder().mass_action("-> X1", "10");
    for link in 1..=length {
        let next = if link < length { format!("X{}", link + 1) } else { String::new() };
        builder = builder
            .species(&format!("X{link}"), 10)
            .mass_action(&format!("X{link} -> {next}"), "1");
    }
    builder.build().unwrap()
}

fn one_thread() -> Options {
    Options { threads: Some(1), shadow: Shadow::None, ..Options::default() }
}

/// Times a call that returns its number of events. Criterion reports events as elements.
fn measure(criterion: &mut Criterion, group: &str, name: &str, call: impl Fn() -> u64) {
    let mut group = criterion.benchmark_group(group);
    group.sampling_mode(SamplingMode::Flat).throughput(Throughput::Elements(call()));
    group.bench_function(name, |bencher| bencher.iter(&call));
    group.finish();
}

fn kernels(criterion: &mut Criterion) {
    let birth_death = model(&[("S", 0)], &[("-> S", "500"), ("S ->", "100*S")]);
    for (name, model, output, time) in [
        ("birth_death", birth_death, "S", 5e4),
        ("two_gene", two_gene(), "pAB", 6e5),
        ("chain200", chain(200), "X200", 2e3),
    ] {
        let options = Options { time: Some(time), max_events: Some(6e7), ..one_thread() };
        measure(criterion, "steady_state", name, || {
            steady_state(&model, &[output], &options).unwrap().run.events
        });
    }
    // The short chains straddle the crossover between the kernels.
    let chains = [20, 40, 60, 80, 120, 200, 2000]
        .map(|n| (format!("chain{n}"), chain(n), "X1", 1e4 / n as f64));
    for (name, model, output, end) in
        chains.into_iter().chain([("two_gene".into(), two_gene(), "pAB", 5e3)])
    {
        let options = Options { replicas: Some(64), ..one_thread() };
        let run = || simulate(&model, Some(&[output]), &[end], &options).unwrap();
        measure(criterion, "simulate", &format!("{name} on {}", run().kernel), || run().events);
    }
}

/// With next to no run after it, a call costs its pilot and its fit. Degree 0 is the pilot alone.
fn fits(criterion: &mut Criterion) {
    let model = two_gene();
    for degree in [0, 2, 3, 4] {
        let shadow = if degree == 0 {
            Shadow::None
        } else {
            Shadow::Basis(Basis { degree, ..Basis::default() })
        };
        let options = Options { shadow, time: Some(1.0), ..one_thread() };
        let name = format!("two_gene at degree {degree}");
        measure(criterion, "pilot_and_fit", &name, || {
            steady_state(&model, &["pAB"], &options).unwrap().run.events
        });
    }
}

criterion_group! {
    name = benches;
    config = Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(200))
        .measurement_time(Duration::from_secs(3));
    targets = kernels, fits
}
criterion_main!(benches);
