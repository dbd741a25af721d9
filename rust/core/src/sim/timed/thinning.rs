//! One path under laws and triggers that are any functions of the time.
//!
//! Trials come at a bound on the total rate over a short window, and one fires with the true rate
//! over that bound (Lewis and Shedler, 1979). Interval arithmetic gives the bound, and the time at
//! which a trigger changes, so nothing is approximated.

use std::sync::Arc;

use super::Stop;
use crate::expr::{Graph, Vigil};
use crate::network::{Jumps, Network};
use crate::sim::leaps::PathLeaps;
use crate::sim::{Kernel, Observer, Seed, Start, State, Stream};
use crate::{Error, Result};

pub const STRIDE: u64 = 1024;
/// In rough nanoseconds.
pub const EVENT_COST: f64 = 200.0;
/// A window is too long if it holds more trials than this, and most would fail.
const FEW_TRIALS: f64 = 2.0;
const LONGEST_CRAWL: u32 = 1000;

pub struct Program {
    /// Without the events whose times are known. Those fire at the stops.
    network: Network,
    stops: Vec<Stop>,
    jumps: Jumps,
    laws: Vigil,
    /// Those that read the time.
    triggers: Vigil,
}

impl Program {
    pub(super) fn new(graph: &mut Graph, network: Network, stops: Vec<Stop>) -> Self {
        let mut triggers = network.triggers();
        triggers.retain(|&trigger| graph.reads_time(&[trigger]));
        let [laws, triggers] = [network.laws(), triggers]
            .map(|nodes| Vigil::new(graph, network.species.len(), &nodes));
        let jumps = Jumps::new(graph, &network);
        Self { network, stops, jumps, laws, triggers }
    }
}

pub struct Path {
    program: Arc<Program>,
    counts: Vec<f64>,
    laws: Vigil,
    triggers: Vigil,
    rates: Vec<f64>,
    clock: f64,
    alarm: f64,
    window: f64,
    /// The windows in a row that were one bit long.
    crawled: u32,
    /// The next stop, and the seed of the draws at all of them.
    stop: usize,
    seed: Seed,
    stream: Stream,
    leaps: PathLeaps,
}

impl Path {
    pub fn new(program: Arc<Program>, (state, seed): Start) -> Result<Self> {
        let mut path = Self {
            counts: state.to_vec(),
            laws: program.laws.clone(),
            triggers: program.triggers.clone(),
            rates: Vec::new(),
            clock: 0.0,
            alarm: f64::INFINITY,
            window: 1.0,
            crawled: 0,
            stop: 0,
            seed: seed.child(2),
            stream: seed.stream(),
            leaps: PathLeaps::new(&program.jumps, seed),
            program,
        };
        path.fire_events()?;
        Ok(path)
    }

    fn next_stop(&self) -> f64 {
        self.program.stops.get(self.stop).map_or(f64::INFINITY, |stop| stop.time)
    }

    /// Fires the events that are due now.
    fn fire_events(&mut self) -> Result<()> {
        if self.clock == self.next_stop() {
            self.program.stops[self.stop].fire(&mut self.counts, self.seed.child(self.stop))?;
            self.stop += 1;
        } else {
            let mut jump = self.leaps.jump(&self.program.jumps, &self.counts);
            jump.arrive(self.clock)?;
            jump.counts().for_each(|(species, count)| self.counts[species] = count);
        }
        self.hold();
        Ok(())
    }

    fn hold(&mut self) {
        self.laws.hold(&self.counts);
        self.triggers.hold(&self.counts);
    }

    /// Evaluates the laws now, and gives their sum.
    fn total(&mut self) -> Result<f64> {
        self.rates.clear();
        self.rates.extend(self.laws.at(self.clock));
        let total: f64 = self.rates.iter().sum();
        if total.is_finite() && self.rates.iter().all(|&rate| rate >= 0.0) {
            return Ok(total);
        }
        Err(self.program.network.propensity_fault(&self.rates, &self.counts))
    }

    /// The end of the next window, and a bound on the total rate until then.
    fn look_ahead(&mut self) -> Result<(f64, f64)> {
        let (total, soonest) = (self.total()?, self.clock.next_up());
        self.window = (2.0 * self.window).min(f64::MAX / 4.0);
        loop {
            let end = self.clock + self.window;
            if end <= soonest {
                (self.window, self.crawled) = (soonest - self.clock, self.crawled + 1);
                if self.crawled > LONGEST_CRAWL {
                    return Err(Error::Simulation(
                        "a rate law has no bound over the time ahead".into(),
                    ));
                }
                return Ok((soonest, total));
            }
            let bound: f64 = self.laws.during([self.clock, end]).map(|range| range[1].abs()).sum();
            if bound <= 1.5 * total || bound * self.window <= FEW_TRIALS {
                self.crawled = 0;
                return Ok((end, bound));
            }
            self.window /= 4.0;
        }
    }

    /// Goes on to the next trial, change of a trigger, or end of a window. Says if a reaction fired.
    fn step(&mut self, observer: &mut dyn Observer) -> Result<bool> {
        let (end, bound) = self.look_ahead()?;
        let end = end.min(self.next_stop());
        // A sum of no rates is -0.
        let trial = self.clock - (self.stream.uniform() + f64::EPSILON / 2.0).ln() / bound.abs();
        let change = self.triggers.next_change(self.clock, trial.min(end)).map_err(|_| {
            Error::Simulation(
                "a trigger stays so near its threshold that its crossing cannot be found".into(),
            )
        })?;
        self.clock = change.unwrap_or(trial.min(end));
        if self.clock > self.alarm {
            self.alarm = observer.ring(0, self.alarm, self.clock, State::Row(&self.counts));
        }
        if self.alarm == f64::INFINITY {
            return Ok(false);
        }
        if change.is_some() || self.clock == self.next_stop() {
            return self.fire_events().map(|()| false);
        }
        if trial >= end {
            return Ok(false);
        }
        self.total()?;
        let mut target = self.stream.uniform() * bound;
        let chosen = self.rates.iter().position(|rate| {
            target -= rate;
            target < 0.0
        });
        let (Some(reaction), Program { network, jumps, .. }) = (chosen, &*self.program) else {
            return Ok(false);
        };
        self.leaps.fire(network, jumps, (reaction, self.clock), &mut self.counts)?;
        self.hold();
        Ok(true)
    }
}

impl Kernel for Path {
    fn advance(&mut self, steps: u64, observer: &mut dyn Observer) -> Result<u64> {
        let mut events = 0;
        for _ in 0..steps {
            if self.alarm == f64::INFINITY {
                break;
            }
            let fired = self.step(observer);
            events += u64::from(fired.map_err(|e| e.within(format!("at time {:?}", self.clock)))?);
        }
        self.program.network.check_size(&self.counts)?;
        Ok(events)
    }

    fn wind(&mut self, _: usize, alarm: f64) {
        self.alarm = alarm;
    }

    fn clock(&self, _: usize) -> f64 {
        self.clock
    }

    fn state(&self, _: usize) -> State<'_> {
        State::Row(&self.counts)
    }
}
