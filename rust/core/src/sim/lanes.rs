//! The direct method with a replica in each vector lane. An event costs O(reactions), but has no
//! branch that depends on the state.

use std::sync::Arc;

use super::firing::Firing;
use super::random::LaneStreams;
use super::{Holding, Job, Kernel, Observer, Start, State};
use crate::expr::{Block, Graph, LANES, Lanes, Node, Tape, ln};
use crate::network::Network;
use crate::{Error, Result};

/// A number times up to two registers. Mass action needs nothing from the tape.
#[derive(Clone, Copy)]
enum Law {
    Constant(f64),
    Linear(f64, usize),
    Bilinear(f64, usize, usize),
}

impl Law {
    #[inline(always)]
    fn add_to(self, sum: &Lanes, r: &[Lanes]) -> Lanes {
        match self {
            Self::Constant(c) => sum.map(|sum| sum + c),
            Self::Linear(c, a) => sum.zip(&r[a], |sum, a| sum + c * a),
            Self::Bilinear(c, a, b) => sum.zip3(&r[a], &r[b], |sum, a, b| sum + c * a * b),
        }
    }
}

pub struct Program {
    network: Network,
    holding: Holding,
    /// The number of counts and scores.
    inputs: usize,
    tape: Tape,
    laws: Vec<Law>,
    /// The registers of laws that might be negative.
    checked: Vec<usize>,
    integrands: Vec<usize>,
    /// For each score, the register of the slope of the total rate.
    total_slopes: Vec<usize>,
    /// A reaction, a score's register, and the register of what a firing adds to it.
    log_slopes: Vec<(usize, usize, usize)>,
    firing: Firing,
    pub cost: f64,
}

impl Program {
    pub fn new(graph: &mut Graph, job: Job) -> Self {
        let (network, species) = (job.network, job.network.species.len());
        // Until the tape is compiled, places in `roots` stand in for registers.
        let mut roots: Vec<Node> = Vec::new();
        let mut root = |node: Node| {
            roots.push(node);
            roots.len() - 1
        };
        let (mut laws, mut checked) = (Vec::new(), Vec::new());
        for reaction in &network.reactions {
            let law = graph.factor(reaction.law);
            laws.push(match law.factors[..] {
                _ if !graph.is_never_negative(&law) => {
                    checked.push(root(reaction.law));
                    Law::Linear(1.0, root(reaction.law))
                }
                [] => Law::Constant(law.scale),
                [a] => Law::Linear(law.scale, root(a)),
                [a, ref rest @ ..] => Law::Bilinear(law.scale, root(a), root(graph.product(rest))),
            });
        }
        let mut totals = vec![Node::ZERO; job.scores];
        let mut log_slopes = Vec::new();
        for slope in job.slopes {
            totals[slope.score] = graph.add(totals[slope.score], slope.node);
            let law = network.reactions[slope.reaction].law;
            let ratio = match (graph.factor(slope.node), graph.factor(law)) {
                (a, b) if a.factors == b.factors => graph.constant(a.scale / b.scale),
                _ => graph.div(slope.node, law),
            };
            log_slopes.push((slope.reaction, species + slope.score, root(ratio)));
        }
        let total_slopes: Vec<usize> = totals.into_iter().map(&mut root).collect();

        let firing = Firing::new(network);
        let fixed_cost = firing.cost() + 0.11 * laws.len() as f64 + 1.6;
        let integrand_cost =
            network.tape(graph, job.integrands).cost() + 0.1 * job.integrands.len() as f64;
        let integrands = if integrand_cost <= fixed_cost / 2.0 { job.integrands } else { &[] };
        let integrands: Vec<usize> = integrands.iter().copied().map(root).collect();

        let tape = Tape::new(graph, species + job.scores, &roots);
        let register = |place: usize| tape.outputs[place];
        let registers = |places: Vec<usize>| places.into_iter().map(register).collect::<Vec<_>>();
        let extras = checked.len() + integrands.len() + total_slopes.len() + 2 * log_slopes.len();
        let laws = laws.into_iter().map(|law| match law {
            Law::Constant(_) => law,
            Law::Linear(c, a) => Law::Linear(c, register(a)),
            Law::Bilinear(c, a, b) => Law::Bilinear(c, register(a), register(b)),
        });
        Self {
            network: network.clone(),
            holding: job.holding,
            inputs: species + job.scores,
            laws: laws.collect(),
            checked: registers(checked),
            integrands: registers(integrands),
            total_slopes: registers(total_slopes),
            log_slopes: log_slopes
                .into_iter()
                .map(|(r, score, place)| (r, score, register(place)))
                .collect(),
            firing,
            cost: fixed_cost + tape.cost() + 0.1 * extras as f64,
            tape,
        }
    }

    pub fn integrates(&self) -> bool {
        !self.integrands.is_empty()
    }
}

/// A bit for each lane in which the test holds.
#[inline(always)]
fn lanes_where(a: &Lanes, b: &Lanes, test: impl Fn(f64, f64) -> bool) -> u32 {
    let mut bits = 0;
    for lane in 0..LANES {
        bits |= u32::from(test(a.0[lane], b.0[lane])) << lane;
    }
    bits
}

#[inline(always)]
fn any(a: &Lanes, b: &Lanes, test: impl Fn(f64, f64) -> bool) -> bool {
    let mut found = 0;
    for lane in 0..LANES {
        found |= if test(a.0[lane], b.0[lane]) { u64::MAX } else { 0 };
    }
    found != 0
}

pub struct Group {
    program: Arc<Program>,
    arch: pulp::Arch,
    /// A bit for each lane that holds a replica. The others repeat lane 0, unobserved.
    in_use: u32,
    stopped: u32,
    registers: Vec<Lanes>,
    cumulative: Vec<Lanes>,
    integrals: Vec<Lanes>,
    clocks: Lanes,
    alarms: Lanes,
    streams: LaneStreams,
}

impl Group {
    pub fn new(program: Arc<Program>, starts: &[Start]) -> Self {
        let start = |lane: usize| starts.get(lane).unwrap_or(&starts[0]);
        let mut registers = program.tape.registers::<Lanes>();
        for lane in 0..LANES {
            registers
                .iter_mut()
                .zip(start(lane).0)
                .for_each(|(register, &count)| register.0[lane] = count);
        }
        let zeros = Lanes::splat(0.0);
        Self {
            arch: pulp::Arch::new(),
            in_use: u32::MAX >> (LANES - starts.len()),
            stopped: 0,
            registers,
            cumulative: vec![zeros; program.laws.len()],
            integrals: vec![zeros; program.integrands.len()],
            clocks: zeros,
            alarms: Lanes::splat(f64::INFINITY),
            streams: LaneStreams::new(|lane| start(lane).1),
            program,
        }
    }

    /// Fills the cumulative rates, and returns the total.
    #[inline(always)]
    fn rates(&mut self, program: &Program) -> Result<Lanes> {
        program.tape.run_lanes(self.arch, &mut self.registers);
        for &register in &program.checked {
            let rate = &self.registers[register];
            if any(rate, rate, |rate, _| rate < 0.0) {
                return Err(self.propensity_fault());
            }
        }
        let mut total = Lanes::splat(0.0);
        for (law, cumulative) in program.laws.iter().zip(&mut self.cumulative) {
            total = law.add_to(&total, &self.registers);
            *cumulative = total;
        }
        Ok(total)
    }

    #[inline(always)]
    fn run<const DRAWN: bool>(
        &mut self,
        program: &Program,
        steps: u64,
        observer: &mut dyn Observer,
    ) -> Result<u64> {
        let mut events = 0;
        for _ in 0..steps {
            let total = self.rates(program)?;
            let mut holds = if DRAWN {
                self.streams.uniform().zip(
                    &total,
                    #[inline(always)]
                    |u, total| -ln(1.0 - u) / total,
                )
            } else {
                total.map(|total| 1.0 / total)
            };
            let mut idle = 0;
            if any(&total, &total, |total, _| !((total > 0.0) & (total < f64::INFINITY))) {
                if any(&total, &total, |total, _| !total.is_finite()) {
                    return Err(self.propensity_fault());
                }
                let wait = match program.holding {
                    Holding::Mean { idle } => idle,
                    Holding::Drawn => f64::INFINITY,
                };
                holds = holds.zip(&total, |hold, total| if total > 0.0 { hold } else { wait });
                idle = lanes_where(&total, &total, |total, _| total == 0.0);
            }
            self.hold(program, &holds, observer);

            let mut target = self.streams.uniform().zip(&total, |u, total| u * total);
            if DRAWN {
                // An infinite target is past every reaction, so stopped lanes stay as they are.
                target =
                    target.zip(
                        &self.alarms,
                        |target, alarm| if alarm < f64::INFINITY { target } else { alarm },
                    );
            }
            self.score_firings(program, &target);
            if !program.firing.fire(&self.cumulative, &target, &mut self.registers) {
                return Err(self.negative_count_fault(target));
            }
            events += u64::from((self.in_use & !idle & !self.stopped).count_ones());
            if DRAWN && self.stopped == self.in_use {
                break;
            }
        }
        Ok(events)
    }

    /// Lets time pass in the present states.
    #[inline(always)]
    fn hold(&mut self, program: &Program, holds: &Lanes, observer: &mut dyn Observer) {
        for (integral, &register) in self.integrals.iter_mut().zip(&program.integrands) {
            *integral = integral
                .zip3(&self.registers[register], holds, |sum, value, hold| sum + value * hold);
        }
        for (score, &slope) in (program.network.species.len()..).zip(&program.total_slopes) {
            let r = &mut self.registers;
            r[score] = r[score].zip3(&r[slope], holds, |score, slope, hold| score - slope * hold);
        }
        self.clocks = self.clocks.zip(holds, |clock, hold| clock + hold);
        if any(&self.clocks, &self.alarms, |clock, alarm| clock > alarm) {
            let ringing = lanes_where(&self.clocks, &self.alarms, |clock, alarm| clock > alarm);
            self.ring(ringing, observer);
        }
    }

    #[inline(never)]
    fn ring(&mut self, mut ringing: u32, observer: &mut dyn Observer) {
        while ringing != 0 {
            let lane = ringing.trailing_zeros() as usize;
            ringing &= ringing - 1;
            let alarm =
                observer.ring(lane, self.alarms.0[lane], self.clocks.0[lane], self.state(lane));
            self.alarms.0[lane] = alarm;
            self.stopped |= u32::from(alarm == f64::INFINITY) << lane;
        }
    }

    #[inline(always)]
    fn score_firings(&mut self, program: &Program, target: &Lanes) {
        const BELOW_FIRST: Lanes = Lanes([0.0; LANES]);
        for &(reaction, score, log_slope) in &program.log_slopes {
            let below = if reaction == 0 { &BELOW_FIRST } else { &self.cumulative[reaction - 1] };
            let above = &self.cumulative[reaction];
            let r = &mut self.registers;
            let gain = r[log_slope].zip3(
                below,
                target,
                |gain, below, target| if below <= target { gain } else { 0.0 },
            );
            let gain = gain.zip3(
                above,
                target,
                |gain, above, target| if target < above { gain } else { 0.0 },
            );
            r[score] = r[score].zip(&gain, |score, gain| score + gain);
        }
    }

    #[cold]
    fn propensity_fault(&self) -> Error {
        let laws = self.program.laws.iter();
        let rates: Vec<Lanes> =
            laws.map(|law| law.add_to(&Lanes::splat(0.0), &self.registers)).collect();
        let in_lane = |lane: usize| rates.iter().map(move |rate| rate.0[lane]);
        let invalid = |lane: &usize| {
            in_lane(*lane).any(|rate| rate < 0.0) || !in_lane(*lane).sum::<f64>().is_finite()
        };
        let lane = (0..LANES).find(invalid).unwrap_or(0);
        self.program
            .network
            .propensity_fault(&in_lane(lane).collect::<Vec<_>>(), &self.state(lane).to_vec())
    }

    #[cold]
    fn negative_count_fault(&self, target: Lanes) -> Error {
        let network = &self.program.network;
        let invalid = |lane: &usize| {
            self.registers[..network.first_tally].iter().any(|count| count.0[*lane] < 0.0)
        };
        let lane = (0..LANES).find(invalid).unwrap_or(0);
        let reaction =
            self.cumulative.iter().position(|bound| target.0[lane] < bound.0[lane]).unwrap_or(0);
        network.negative_count_fault(reaction, &self.state(lane).to_vec())
    }
}

impl Kernel for Group {
    fn advance(&mut self, steps: u64, observer: &mut dyn Observer) -> Result<u64> {
        let (program, arch) = (Arc::clone(&self.program), self.arch);
        let events = match program.holding {
            Holding::Drawn => arch.dispatch(
                #[inline(always)]
                || self.run::<true>(&program, steps, observer),
            ),
            Holding::Mean { .. } => arch.dispatch(
                #[inline(always)]
                || self.run::<false>(&program, steps, observer),
            ),
        }?;
        for count in &self.registers[..program.network.species.len()] {
            if let Some(lane) =
                count.0.iter().position(|count| count.abs() >= crate::network::LARGEST_COUNT)
            {
                program.network.check_size(&self.state(lane).to_vec())?;
            }
        }
        Ok(events)
    }

    fn wind(&mut self, replica: usize, alarm: f64) {
        self.alarms.0[replica] = alarm;
        self.clocks.0[replica] = 0.0;
        self.integrals.iter_mut().for_each(|integral| integral.0[replica] = 0.0);
    }

    fn clock(&self, replica: usize) -> f64 {
        self.clocks.0[replica]
    }

    fn integral(&self, replica: usize, integrand: usize) -> f64 {
        self.integrals[integrand].0[replica]
    }

    fn state(&self, replica: usize) -> State<'_> {
        State::Lane(&self.registers[..self.program.inputs], replica)
    }
}
