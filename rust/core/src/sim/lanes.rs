//! The direct method with a replica in each vector lane. An event costs O(reactions), but has no
//! branch that depends on the state.

use std::sync::Arc;

use pulp::Simd;

use super::firing::Firing;
use super::random::{LaneStreams, Pattern};
use super::vectors::{Unit, Vectors};
use super::{Advance, Holding, Job, Kernel, Observer, Start, State, cost, propensity_fault};
use crate::expr::{Block, Graph, LANES, Lanes, Node, Tape};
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
    fn value<S: Simd, const N: usize>(self, unit: Unit<S, N>, r: &[Lanes]) -> Vectors<S, N> {
        match self {
            Self::Constant(c) => unit.splat(c),
            Self::Linear(c, a) => unit.splat(c) * unit.load(&r[a]),
            Self::Bilinear(c, a, b) => unit.splat(c) * unit.load(&r[a]) * unit.load(&r[b]),
        }
    }
}

pub struct Program {
    network: Network,
    holding: Holding,
    /// The number of counts and scores.
    inputs: usize,
    tape: Tape,
    /// One for each reaction, or in a coupled network two for each three.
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
        for node in job.laws() {
            let law = graph.factor(node);
            laws.push(match law.factors[..] {
                _ if !graph.is_never_negative(&law) => {
                    checked.push(root(node));
                    Law::Linear(1.0, root(node))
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
            let ratio = slope.of_logarithm(graph, network);
            log_slopes.push((slope.reaction, species + slope.score, root(ratio)));
        }
        let total_slopes: Vec<usize> = totals.into_iter().map(&mut root).collect();

        let firing = Firing::new(graph, network);
        let fixed_cost = firing.cost() + Self::least_cost(network);
        let integrand_cost =
            network.tape(graph, job.integrands).cost() + cost::EXTRA * job.integrands.len() as f64;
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
            cost: fixed_cost + tape.cost() + cost::EXTRA * extras as f64,
            tape,
        }
    }

    /// What an event costs at least, known without compiling anything.
    pub fn least_cost(network: &Network) -> f64 {
        cost::STEP + cost::RATE * network.reactions.len() as f64
    }

    pub fn integrates(&self) -> bool {
        !self.integrands.is_empty()
    }
}

pub struct Group {
    program: Arc<Program>,
    arch: pulp::Arch,
    /// A bit for each lane that holds a replica. The others repeat lane 0, unobserved.
    in_use: u32,
    stopped: u32,
    registers: Vec<Lanes>,
    /// The sum of the rates before each reaction, and then of all.
    cumulative: Vec<Lanes>,
    integrals: Vec<Lanes>,
    clocks: Lanes,
    alarms: Lanes,
    streams: LaneStreams,
}

impl Group {
    pub fn new(program: Arc<Program>, arch: pulp::Arch, starts: &[Start]) -> Self {
        let start = |lane: usize| starts.get(lane).unwrap_or(&starts[0]);
        let mut registers = program.tape.registers::<Lanes>();
        for lane in 0..LANES {
            registers
                .iter_mut()
                .zip(start(lane).0)
                .for_each(|(register, &count)| register.0[lane] = count);
        }
        let drawn = program.holding == Holding::Drawn;
        let pattern = if drawn { Pattern::WaitInTwo } else { Pattern::Uniform };
        let zeros = Lanes::splat(0.0);
        Self {
            arch,
            in_use: u32::MAX >> (LANES - starts.len()),
            stopped: 0,
            registers,
            cumulative: vec![zeros; program.network.reactions.len() + 1],
            integrals: vec![zeros; program.integrands.len()],
            clocks: zeros,
            alarms: Lanes::splat(f64::INFINITY),
            streams: LaneStreams::new(|lane| start(lane).1, pattern),
            program,
        }
    }

    #[inline(always)]
    fn run<S: Simd, const N: usize>(
        &mut self,
        unit: Unit<S, N>,
        steps: u64,
        observer: &mut dyn Observer,
    ) -> Result<u64> {
        let program = &*Arc::clone(&self.program);
        let drawn = program.holding == Holding::Drawn;
        let mut events = 0;
        for _ in 0..steps {
            self.accumulate_rates(unit, program)?;
            let idle = self.hold(unit, program, observer)?;
            let mut target = unit.load(self.streams.draw()) * unit.load(self.total());
            if drawn && self.stopped != 0 {
                // An infinite target is past every reaction, so stopped lanes stay as they are.
                let infinity = unit.splat(f64::INFINITY);
                target = target + (infinity.at_most(unit.load(&self.alarms)) & infinity);
            }
            let target = target.lanes();
            self.score_firings(unit, program, &target);
            if !program.firing.fire(unit, &self.cumulative[1..], &target, &mut self.registers) {
                return Err(self.negative_count_fault(target));
            }
            events += u64::from((self.in_use & !idle & !self.stopped).count_ones());
            if drawn && self.stopped == self.in_use {
                break;
            }
        }
        Ok(events)
    }

    #[inline(always)]
    fn total(&self) -> &Lanes {
        &self.cumulative[self.cumulative.len() - 1]
    }

    #[inline(always)]
    fn accumulate_rates<S: Simd, const N: usize>(
        &mut self,
        unit: Unit<S, N>,
        program: &Program,
    ) -> Result<()> {
        program.tape.run_lanes(self.arch, &mut self.registers);
        let (registers, zero) = (&self.registers[..], unit.splat(0.0));
        if !program.checked.is_empty() {
            let mut negative = zero;
            for &register in &program.checked {
                negative = negative | unit.load(&registers[register]).below(zero);
            }
            if negative.union() != 0 {
                return Err(self.propensity_fault());
            }
        }
        let mut total = zero;
        if program.network.sides.is_empty() {
            for (law, cumulative) in program.laws.iter().zip(&mut self.cumulative[1..]) {
                total = total + law.value(unit, registers);
                *cumulative = total.lanes();
            }
            return Ok(());
        }
        let triples = self.cumulative[1..].as_chunks_mut().0;
        for ([own, twin], [shared, own_alone, twin_alone]) in
            program.laws.as_chunks().0.iter().zip(triples)
        {
            // Rounding keeps order, so the smaller of the sums is the sum with the smaller.
            *own_alone = (total + own.value(unit, registers)).lanes();
            let with_twin = total + twin.value(unit, registers);
            let both = with_twin.min(unit.load(own_alone));
            *shared = both.lanes();
            total = unit.load(own_alone) + (with_twin - both);
            *twin_alone = total.lanes();
        }
        Ok(())
    }

    /// Lets time pass in the present states. Returns a bit for each lane in which nothing can fire.
    #[inline(always)]
    fn hold<S: Simd, const N: usize>(
        &mut self,
        unit: Unit<S, N>,
        program: &Program,
        observer: &mut dyn Observer,
    ) -> Result<u32> {
        let (zero, infinity) = (unit.splat(0.0), unit.splat(f64::INFINITY));
        let (mut holds, wait) = match program.holding {
            Holding::Drawn => {
                (unit.load(self.streams.draw()) / unit.load(self.total()), f64::INFINITY)
            }
            Holding::Mean { idle } => (unit.splat(1.0) / unit.load(self.total()), idle),
        };
        // One test covers all that is rare: an alarm, and a total that is zero, infinite or NaN.
        let quiet = (unit.load(&self.clocks) + holds).below(unit.load(&self.alarms));
        let quiet = (quiet & unit.load(self.total()).below(infinity)).all();
        let mut idle = 0;
        if !quiet {
            let total = unit.load(self.total());
            if !(zero.below(total) & total.below(infinity)).all() {
                if !total.below(infinity).all() {
                    return Err(self.propensity_fault());
                }
                holds = (zero.below(total) & holds) | (total.at_most(zero) & unit.splat(wait));
                idle = total.at_most(zero).which();
            }
        }
        let registers = &mut self.registers[..];
        for (integral, &register) in self.integrals.iter_mut().zip(&program.integrands) {
            *integral = (unit.load(integral) + unit.load(&registers[register]) * holds).lanes();
        }
        for (score, &slope) in (program.network.species.len()..).zip(&program.total_slopes) {
            registers[score] =
                (unit.load(&registers[score]) - unit.load(&registers[slope]) * holds).lanes();
        }
        let clocks = unit.load(&self.clocks) + holds;
        self.clocks = clocks.lanes();
        if !quiet {
            self.ring(unit.load(&self.alarms).below(clocks).which(), observer);
        }
        Ok(idle)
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
    fn score_firings<S: Simd, const N: usize>(
        &mut self,
        unit: Unit<S, N>,
        program: &Program,
        target: &Lanes,
    ) {
        let (r, bounds) = (&mut self.registers[..], &self.cumulative[..]);
        for &(reaction, score, log_slope) in &program.log_slopes {
            let target = unit.load(target);
            let fires = unit.load(&bounds[reaction]).at_most(target)
                & target.below(unit.load(&bounds[reaction + 1]));
            r[score] = (unit.load(&r[score]) + (fires & unit.load(&r[log_slope]))).lanes();
        }
    }

    #[cold]
    fn propensity_fault(&self) -> Error {
        let unit = Unit::<_, LANES>(pulp::Scalar);
        let rates: Vec<Lanes> =
            self.program.laws.iter().map(|law| law.value(unit, &self.registers).lanes()).collect();
        let in_lane = |lane: usize| rates.iter().map(move |rate| rate.0[lane]);
        let invalid = |lane: &usize| {
            in_lane(*lane).any(|rate| rate < 0.0) || !in_lane(*lane).sum::<f64>().is_finite()
        };
        let lane = (0..LANES).find(invalid).unwrap_or(0);
        propensity_fault(&self.program.network, in_lane(lane).collect(), &self.state(lane).to_vec())
    }

    #[cold]
    fn negative_count_fault(&self, target: Lanes) -> Error {
        let network = &self.program.network;
        let invalid = |lane: &usize| {
            self.registers[..network.first_tally].iter().any(|count| count.0[*lane] < 0.0)
        };
        let lane = (0..LANES).find(invalid).unwrap_or(0);
        let reaction = self.cumulative[1..]
            .iter()
            .position(|bound| target.0[lane] < bound.0[lane])
            .unwrap_or(0);
        network.negative_count_fault(reaction, &self.state(lane).to_vec())
    }
}

impl pulp::WithSimd for Advance<'_, Group> {
    type Output = Result<u64>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        let Self(group, steps, observer) = self;
        match S::F64_LANES {
            8 => group.run(Unit::<S, { LANES / 8 }>(simd), steps, observer),
            4 => group.run(Unit::<S, { LANES / 4 }>(simd), steps, observer),
            2 => group.run(Unit::<S, { LANES / 2 }>(simd), steps, observer),
            _ => group.run(Unit::<S, LANES>(simd), steps, observer),
        }
    }
}

impl Kernel for Group {
    fn advance(&mut self, steps: u64, observer: &mut dyn Observer) -> Result<u64> {
        let events = self.arch.dispatch(Advance(self, steps, observer))?;
        let program = &self.program;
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
