//! One path, with every firing.
//!
//! The kernels do not say which reaction fired. So each reaction also adds its own number to a
//! counter, and the path is taken one step at a time.

use super::paths::MOST_VALUES;
use crate::error::{Error, Result, require};
use crate::estimate::advice::Circumstances;
use crate::estimate::doubt::warnings;
use crate::estimate::problem::{Options, Watch};
use crate::estimate::results::Firings;
use crate::expr::Tape;
use crate::network::{Model, Network, Reduced};
use crate::sim::{Observer, Seed, Simulator, State};

/// One exact path from the initial state to the time `until`, with every firing. Reads `seed` and
/// the budgets (none by default) from the options.
///
/// With `None` for the outputs, they are all the species, as in [`simulate`](crate::simulate).
///
/// # Errors
/// As for [`steady_state`](crate::steady_state), and if the path has more than 2^27 values. Each
/// row has a time, a reaction and the outputs.
pub fn firings(
    model: &Model,
    outputs: Option<&[&str]>,
    until: f64,
    options: &Options,
) -> Result<Firings> {
    require!((0.0..f64::INFINITY).contains(&until), "until must be a finite time of at least 0");
    options.install(|| follow(model, outputs, until, options, MOST_VALUES as usize))
}

fn follow(
    model: &Model,
    outputs: Option<&[&str]>,
    until: f64,
    options: &Options,
    most_values: usize,
) -> Result<Firings> {
    let watch = Watch::new(options);
    watch.enter("simulate");
    let all: Vec<&str> = model.species().collect();
    let mut graph = model.graph.clone();
    let formulas = model.parse_all(&mut graph, "output", outputs.unwrap_or(&all))?;
    require!(!formulas.is_empty(), "give at least one output");
    let guarded = if outputs.is_some() { &formulas[..] } else { &[] };
    let mut reduced = Reduced::new(model, &graph, guarded, &formulas);
    reduced.reactions = (0..model.network.reactions.len()).collect();
    let network = with_counter(reduced.network(&mut graph, &model.values));
    let time = network.species.len();
    let nodes = reduced.bind(&mut graph, &formulas, &model.values);
    let nodes = graph.with_time(&nodes, |graph| graph.input(time));

    let mut log = Log::new(Tape::new(&graph, time + 1, &nodes), time, until);
    let Some(simulator) = Simulator::new(&mut graph, &network, 1, &|| watch.halted()) else {
        let warnings = warnings(&[watch.why_halted()], &options.circumstances());
        return Ok(Firings { kernel: "none".into(), warnings, ..log.path });
    };
    let start = [reduced.initial_state(), vec![0.0]].concat();
    let mut kernel = simulator.group(&[(&start, Seed::new(options.seed).child(0))])?;
    kernel.wind(0, Log::ALWAYS);
    let most_firings = options.max_events.unwrap_or(f64::INFINITY);
    let mut promised = 0.0;
    for step in 0.. {
        if log.is_done() {
            break;
        }
        log.see(kernel.state(0));
        if log.path.times.len() * (formulas.len() + 2) > most_values {
            return Err(too_long(&log));
        }
        if log.path.events as f64 >= most_firings {
            break;
        }
        if step % simulator.stride() == 0 {
            watch.count(log.path.events - watch.events());
            let pace = if log.clock > 0.0 { log.path.events as f64 / log.clock } else { 0.0 };
            let expected = (pace * until).min(most_firings).min(most_values as f64);
            watch.expect(expected - std::mem::replace(&mut promised, expected));
            if watch.halted() {
                break;
            }
        }
        kernel.advance(1, &mut log)?;
    }
    let doubts = if log.is_done() { Vec::new() } else { vec![watch.why_halted()] };
    let end = log.clock.min(until);
    let done = Some(end / until).filter(|done| done.is_normal());
    let warnings = warnings(&doubts, &Circumstances { done, ..options.circumstances() });
    Ok(Firings { end, kernel: simulator.name(), warnings, ..log.path })
}

/// The network with one more species, to which reaction `i` adds `i + 1`.
fn with_counter(mut network: Network) -> Network {
    let counter = network.species.len();
    network.species.push("the counter of firings".into());
    for (reaction, number) in network.reactions.iter_mut().zip(1..) {
        reaction.changes.push((counter, number));
    }
    network
}

fn too_long(log: &Log) -> Error {
    Error::Simulation(format!(
        "the path passes the limit of 2^27 values after {} firings, at time {:.6e}; give an earlier \
         end or fewer outputs, or use simulate, which records only at the times that you choose",
        log.path.events, log.clock
    ))
}

/// Writes a row whenever the state has changed.
struct Log {
    path: Firings,
    outputs: Tape,
    /// They start with the last state, whose last entry is the counter, and then the time.
    registers: Vec<f64>,
    time: usize,
    /// When the next state that is seen began.
    clock: f64,
    until: f64,
}

impl Log {
    /// A time that has always passed, so that the observer sees every step.
    const ALWAYS: f64 = -1.0;

    fn new(outputs: Tape, time: usize, until: f64) -> Self {
        let path = Firings {
            times: Vec::new(),
            reactions: Vec::new(),
            values: vec![Vec::new(); outputs.outputs.len()],
            end: 0.0,
            events: 0,
            kernel: String::new(),
            warnings: Vec::new(),
        };
        let mut registers = outputs.registers();
        registers[..time].fill(0.0);
        Self { path, outputs, registers, time, clock: 0.0, until }
    }

    fn is_done(&self) -> bool {
        self.clock > self.until
    }

    fn see(&mut self, state: State) {
        let Self { path, outputs, registers, time, .. } = self;
        let (counted, mut is_new) = (registers[*time - 1], path.times.is_empty());
        state.for_each(|species, count| {
            is_new |= std::mem::replace(&mut registers[species], count) != count;
        });
        if !is_new {
            return;
        }
        let reaction = ((registers[*time - 1] - counted) as u32).checked_sub(1);
        path.events += u64::from(reaction.is_some());
        path.reactions.push(reaction);
        path.times.push(self.clock);
        registers[*time] = self.clock;
        outputs.run_scalar(registers);
        for (values, &output) in path.values.iter_mut().zip(&outputs.outputs) {
            values.push(registers[output]);
        }
    }
}

impl Observer for Log {
    fn ring(&mut self, _: usize, _: f64, clock: f64, state: State) -> f64 {
        self.see(state);
        self.clock = clock;
        if self.is_done() { f64::INFINITY } else { Self::ALWAYS }
    }
}

#[test]
fn a_path_past_the_limit_is_an_error() {
    let model = Model::builder().species("X", 10).mass_action("X ->", "1").build().unwrap();
    let within = |values| follow(&model, None, 1e3, &Options::default(), values);
    assert_eq!(within(33).unwrap().values[0].len(), 11);
    assert!(within(32).unwrap_err().to_string().contains("limit of 2^27 values after 10 firings"));
}
