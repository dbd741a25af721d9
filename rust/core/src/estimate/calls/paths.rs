//! Time courses.

use rayon::prelude::*;

use crate::error::{Result, require};
use crate::estimate::advice::Circumstances;
use crate::estimate::doubt::warnings;
use crate::estimate::problem::{Options, Watch};
use crate::estimate::results::Paths;
use crate::expr::Tape;
use crate::network::{Model, Reduced};
use crate::sim::{Observer, Seed, Simulator, State};

/// A gigabyte of them.
pub(super) const MOST_VALUES: f64 = (1u64 << 27) as f64;
/// Progress expects at most this many times the events so far, since a clock may still be at 0.
const MOST_EXPECTED: f64 = 1e6;

/// Exact paths from the initial state, recorded at `times`. Reads `replicas` (1 by default),
/// `seed`, `threads` and the budgets (none by default) from the options.
///
/// With `None` for the outputs, they are all the species. Those that no rate law reads then only
/// tally firings, and may go below zero.
///
/// # Errors
/// As for [`steady_state`](crate::steady_state).
pub fn simulate(
    model: &Model,
    outputs: Option<&[&str]>,
    times: &[f64],
    options: &Options,
) -> Result<Paths> {
    options.install(|| {
        let watch = Watch::new(options);
        watch.enter("simulate");
        let all: Vec<&str> = model.species().collect();
        let mut graph = model.graph.clone();
        let formulas = model.parse_all(&mut graph, "output", outputs.unwrap_or(&all))?;
        let shape = [options.replicas.unwrap_or(1), formulas.len(), times.len()];
        check(times, shape)?;
        let reduced =
            Reduced::new(model, &graph, if outputs.is_some() { &formulas } else { &[] }, &formulas);
        let network = reduced.network(&mut graph, &model.values);
        let nodes = reduced.bind(&mut graph, &formulas, &model.values);
        let mut values = vec![f64::NAN; shape.iter().product()];
        let Some(engine) = Simulator::new(&mut graph, &network, shape[0], &|| watch.halted())
        else {
            let warnings = warnings(&[watch.why_halted()], &options.circumstances());
            return Ok(Paths { values, shape, events: 0, kernel: "none".into(), warnings });
        };
        let time = graph.reads_time(&nodes).then_some(network.species.len());
        let nodes = graph.with_time(&nodes, |graph| graph.input(network.species.len()));
        let (tape, start, seed) = (
            Tape::new(&graph, network.species.len() + 1, &nodes),
            reduced.initial_state(),
            Seed::new(options.seed),
        );

        let (size, groups) = (shape[1] * shape[2], shape[0].div_ceil(engine.width()));
        let finished =
            values.par_chunks_mut(engine.width() * size).enumerate().map(|(group, values)| {
                if watch.halted() {
                    return Ok((false, 0.0));
                }
                let first = group * engine.width();
                let starts: Vec<_> = (0..values.len() / size)
                    .map(|replica| (&start[..], seed.child(first + replica)))
                    .collect();
                let mut kernel = engine.group(&starts)?;
                (0..starts.len()).for_each(|replica| kernel.wind(replica, times[0]));
                let mut course = Course {
                    times,
                    time,
                    tape: &tape,
                    registers: tape.registers(),
                    next: vec![0; starts.len()],
                    values,
                };
                let mut left = options.max_events.unwrap_or(f64::INFINITY) * starts.len() as f64
                    / shape[0] as f64;
                let (mut taken, mut promised) = (0.0, 0.0);
                while !course.is_done() && left > 0.0 && !watch.halted() {
                    let steps = engine.stride().min((left / starts.len() as f64).ceil() as u64);
                    let events = watch.heed(kernel.advance(steps, &mut course))?;
                    watch.count(events);
                    (left, taken) = (left - events as f64, taken + events as f64);
                    if group == 0 {
                        let expected = taken
                            * groups as f64
                            * (times[times.len() - 1] / kernel.clock(0)).clamp(1.0, MOST_EXPECTED);
                        watch.expect(expected - std::mem::replace(&mut promised, expected));
                    }
                }
                let share = (kernel.clock(0) / times[times.len() - 1]).min(1.0);
                Ok((course.is_done(), share))
            });
        let (finished, shares): (Vec<bool>, Vec<f64>) = finished.collect::<Result<_>>()?;
        let done = Some(shares.iter().sum::<f64>() / groups as f64).filter(|done| done.is_normal());
        let finished = finished.into_iter().all(|done| done);
        let doubts = if finished { Vec::new() } else { vec![watch.why_halted()] };
        Ok(Paths {
            values,
            shape,
            events: watch.events(),
            kernel: engine.name(),
            warnings: warnings(&doubts, &Circumstances { done, ..options.circumstances() }),
        })
    })
}

fn check(times: &[f64], shape: [usize; 3]) -> Result<()> {
    require!(shape[1] > 0 && shape[2] > 0, "give at least one output and one time");
    require!(
        times.iter().all(|time| (0.0..f64::INFINITY).contains(time)),
        "times must be finite and at least 0"
    );
    require!(times.is_sorted(), "times must be in increasing order");
    require!(
        shape.iter().map(|&length| length as f64).product::<f64>() <= MOST_VALUES,
        "{} replicas of {} outputs at {} times are past the limit of 2^27 values; ask for fewer",
        shape[0],
        shape[1],
        shape[2]
    );
    Ok(())
}

/// Writes the outputs of a group's replicas as their clocks pass the times.
struct Course<'a> {
    times: &'a [f64],
    /// The register of the time, if an output reads it.
    time: Option<usize>,
    tape: &'a Tape,
    registers: Vec<f64>,
    /// For each replica, the first time that is not yet written.
    next: Vec<usize>,
    values: &'a mut [f64],
}

impl Course<'_> {
    fn is_done(&self) -> bool {
        self.next.iter().all(|&next| next == self.times.len())
    }
}

impl Observer for Course<'_> {
    fn ring(&mut self, replica: usize, _: f64, clock: f64, state: State) -> f64 {
        state.for_each(|species, count| self.registers[species] = count);
        let (mut first, count) = (self.next[replica], self.times.len());
        let end = first + self.times[first..].iter().take_while(|&&time| time < clock).count();
        while first < end {
            let last = self.time.map_or(end, |register| {
                self.registers[register] = self.times[first];
                first + 1
            });
            self.tape.run_scalar(&mut self.registers);
            let rows =
                self.values[replica * self.tape.outputs.len() * count..].chunks_exact_mut(count);
            rows.zip(&self.tape.outputs)
                .for_each(|(row, &output)| row[first..last].fill(self.registers[output]));
            first = last;
        }
        self.next[replica] = end;
        self.times.get(end).copied().unwrap_or(f64::INFINITY)
    }
}
