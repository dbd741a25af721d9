//! Rejection uses its draws in its own way, so the oracle cannot foretell its path. It audits it.

use rustc_hash::FxHashMap;

use super::*;
use crate::network::Changes;

/// Standard deviations. A right kernel is this far out once in two million counts.
const FAR_OUT: f64 = 5.0;

/// Checks that each event is a reaction that can fire, that the score moves as the oracle's does,
/// and that each change of state is as frequent as the integral of its rate says.
fn audit(mut case: Case, holding: Holding, steps: usize) {
    let mut group = case.groups(holding).swap_remove(LANE_GROUPS).unwrap();
    let (species, reactions) = (case.start.len(), &case.network.reactions);
    let slopes = case.slopes.iter().map(|slope| slope.node);
    let nodes: Vec<Node> = case.network.laws().into_iter().chain(slopes).collect();
    let tape = case.network.tape(&case.graph, &nodes);
    let mut registers: Vec<f64> = tape.registers();
    let (mut firings, mut integrals) =
        (FxHashMap::<Changes, f64>::default(), vec![0.0; reactions.len()]);
    for _ in 0..steps {
        let befores = [0, 1, 2].map(|replica| group.state(replica).to_vec());
        (0..REPLICAS).for_each(|replica| group.wind(replica, f64::MAX));
        assert_eq!(group.advance(1, &mut Silent), Ok(REPLICAS as u64));
        for (replica, before) in befores.iter().enumerate() {
            let (after, wait) = (group.state(replica).to_vec(), group.clock(replica));
            registers[..species].copy_from_slice(&before[..species]);
            tape.run_scalar(&mut registers);
            let values: Vec<f64> = tape.outputs.iter().map(|&output| registers[output]).collect();
            let (rates, slopes) = values.split_at(reactions.len());
            let changes = (0..species).map(|i| (i, (after[i] - before[i]) as i64));
            let changes: Changes = changes.filter(|change| change.1 != 0).collect();
            let gain = after[species] - before[species] + wait * slopes.iter().sum::<f64>();
            let explains = |r: usize| {
                let expected = slopes.get(r).map_or(0.0, |slope| slope / rates[r]);
                rates[r] > 0.0 && reactions[r].changes == changes && (gain - expected).abs() < 1e-6
            };
            assert!((0..rates.len()).any(explains), "from {before:?} to {after:?}");
            *firings.entry(changes).or_default() += 1.0;
            integrals.iter_mut().zip(rates).for_each(|(integral, rate)| *integral += wait * rate);
        }
    }
    let mut expected = FxHashMap::<&Changes, f64>::default();
    for (reaction, integral) in reactions.iter().zip(&integrals) {
        *expected.entry(&reaction.changes).or_default() += integral;
    }
    let each =
        expected.iter().map(|(&changes, &mean)| (*firings.get(changes).unwrap_or(&0.0), mean));
    for (found, mean) in each.chain([((steps * REPLICAS) as f64, integrals.iter().sum())]) {
        // The root of a Poisson count has a deviation of 1/2.
        assert!(2.0 * (found.sqrt() - mean.sqrt()).abs() < FAR_OUT, "{found} firings, not {mean}");
    }
}

proptest! {
    #![proptest_config(seeded(12))]

    #[test]
    fn random_networks_pass_the_audit(reactions in networks(), scale in 1u32..40) {
        let species = SPECIES.map(|(name, count)| (name, count * f64::from(scale)));
        for holding in HOLDINGS {
            audit(Case::new(&species, &reactions), holding, 2000);
            audit(Case::new(&species, &reactions).coupled(), holding, 1000);
        }
    }
}

/// An enzyme binds twenty substrates. It also drives them round, by laws that are not mass action.
fn hub(enzymes: f64, each: f64) -> Case {
    let names: Vec<_> = (0..20).map(|i| [format!("S{i}"), format!("C{i}")]).collect();
    let mut species = vec![("E", enzymes)];
    let mut reactions = Vec::new();
    for (i, [free, bound]) in names.iter().enumerate() {
        let (next, k) = (&names[(i + 1) % 20][0], i + 1);
        species.extend([(&free[..], each), (bound, 0.0)]);
        reactions.extend([
            (format!("E + {free} -> {bound}"), format!("p*{k}/{each}/50*E*{free}")),
            (format!("{bound} -> E + {free}"), format!("p^2*{bound}")),
            (format!("{bound} -> E + {next}"), format!("{k}/7*{bound}")),
            (format!("{free} -> {next}"), format!("{free}/{each}*E^2/(p*{k} + E)")),
        ]);
    }
    Case::new(&species, &reactions)
}

#[test]
fn scarce_and_abundant_hubs_pass_the_audit() {
    for (enzymes, each) in [(2.0, 3.0), (2.0, 400.0), (300.0, 40.0)] {
        HOLDINGS.into_iter().for_each(|holding| audit(hub(enzymes, each), holding, 10_000));
        audit(hub(enzymes, each).coupled(), Holding::Drawn, 5000);
    }
}

#[test]
fn a_total_that_swings_past_the_range_of_a_tree_passes_the_audit() {
    let reactions =
        [("A -> B", "1e-9*A"), ("A -> C", "3e-9*A"), ("B -> A", "1e12*B"), ("C -> A", "C")];
    let reactions = reactions.map(|(equation, law)| (equation.into(), law.into()));
    audit(Case::new(&[("A", 5.0), ("B", 0.0), ("C", 0.0)], &reactions), Holding::Drawn, 5000);
}

#[test]
fn a_path_depends_neither_on_the_instructions_nor_on_how_it_is_cut() {
    let mut groups = hub(30.0, 10.0).groups(Holding::Drawn).into_iter().flatten().skip(LANE_GROUPS);
    let (mut whole, mut cut) = (groups.next().unwrap(), groups.next().unwrap());
    whole.advance(5050, &mut Silent).unwrap();
    (1..=100).for_each(|steps| assert!(cut.advance(steps, &mut Silent).is_ok()));
    assert_eq!(whole.clock(0), cut.clock(0));
    assert_eq!(whole.state(0).to_vec()[..41], cut.state(0).to_vec()[..41]);
}

#[test]
fn no_bound_outlives_its_rate() {
    for (equation, law, events) in [
        ("X ->", "X", 1001),
        ("2 X ->", "X*(X - 1)", 500),
        ("X ->", "piecewise(1, X > 900, 0)", 101),
        ("X ->", "max(X - 990, 0)", 11),
    ] {
        let mut case = Case::new(&[("X", 1001.0)], &[(equation.into(), law.into())]);
        for mut group in case.groups(HOLDINGS[0]).into_iter().flatten() {
            assert_eq!(group.advance(2000, &mut Silent), Ok(events * REPLICAS as u64));
        }
    }
}
