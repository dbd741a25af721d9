//! The mean and the elasticities of stochastic focusing: `cargo run --release --example focusing`.

use shadowssa::{Model, Options, sensitivity};

fn main() -> shadowssa::Result<()> {
    let model = Model::builder()
        .species("S", 5)
        .species("R", 180)
        .parameter("k_s", 500.0)
        .parameter("K_m", 0.9)
        .mass_action("-> S", "k_s")
        .mass_action("S ->", "100")
        .reaction("-> R", "900 / (S + K_m)")
        .mass_action("R ->", "1")
        .build()?;
    let parameters = ["k_s", "K_m"];
    let result = sensitivity(&model, &["R"], &parameters, &Options::default())?;

    let mean = result.means[0].best;
    println!("mean of R: {:.5} ± {:.0e}", mean.value, mean.half_width);
    for (name, elasticity) in parameters.iter().zip(&result.elasticities[0]) {
        println!(
            "elasticity to {name}: {:.5} ± {:.0e}",
            elasticity.best.value, elasticity.best.half_width
        );
    }
    result.run.warnings.iter().for_each(|warning| eprintln!("{}", warning.message));
    Ok(())
}
