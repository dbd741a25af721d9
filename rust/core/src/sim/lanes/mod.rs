//! The direct method with a replica in each vector lane. An event costs O(reactions), but has no
//! branch that depends on the state.

mod firing;
mod law;
mod program;

use std::sync::Arc;

pub use program::{Program, WIDTHS};
use pulp::Simd;

use super::leaps::LaneLeaps;
use super::random::{LaneStreams, Pattern};
use super::vectors::{Unit, Vectors, members};
use super::{Advance, Holding, Kernel, Observer, Start, State, propensity_fault};
use crate::expr::{Block, LANES, Lanes, NARROW};
use crate::{Error, Result};

pub struct Group {
    program: Arc<Program>,
    arch: pulp::Arch,
    /// The lanes that are computed: all, or for a few replicas only the first one or [`NARROW`].
    width: usize,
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
    leaps: Option<LaneLeaps>,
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
        let width = program::width_for(starts.len());
        Self {
            leaps: (program.leaps.as_ref())
                .map(|leaps| LaneLeaps::new(leaps, &mut registers, |lane| start(lane).1, width)),
            arch,
            width,
            in_use: u32::MAX >> (LANES - starts.len()),
            stopped: 0,
            registers,
            cumulative: vec![zeros; program.network.reactions.len() + 1],
            integrals: vec![zeros; program.integrands.len()],
            clocks: zeros,
            alarms: Lanes::splat(f64::INFINITY),
            streams: LaneStreams::new(|lane| start(lane).1, pattern, width),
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
            let total = self.accumulate_rates(unit, program)?;
            let idle = self.hold(unit, program, total, observer)?;
            let mut target = unit.load(self.streams.draw()) * total;
            if drawn && self.stopped != 0 {
                // An infinite target is past every reaction, so stopped lanes stay as they are.
                let infinity = unit.splat(f64::INFINITY);
                target = target + (infinity.at_most(unit.load(&self.alarms)) & infinity);
            }
            self.score_firings(unit, program, target);
            if !program.firing.fire(unit, &self.cumulative[1..], target, &mut self.registers) {
                return Err(self.negative_count_fault(target.lanes()));
            }
            if let (Some(leaps), Some(own)) = (&program.leaps, &mut self.leaps) {
                let choice = (&self.cumulative[..], target);
                own.follow((unit, self.arch), leaps, choice, &mut self.registers)?;
            }
            events += u64::from((self.in_use & !idle & !self.stopped).count_ones());
            if drawn && self.stopped == self.in_use {
                break;
            }
        }
        Ok(events)
    }

    #[inline(always)]
    fn accumulate_rates<S: Simd, const N: usize>(
        &mut self,
        unit: Unit<S, N>,
        program: &Program,
    ) -> Result<Vectors<S, N>> {
        program.tape.run_first(self.arch, Unit::<S, N>::WIDTH, &mut self.registers);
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
                total.store(cumulative);
            }
            return Ok(total);
        }
        let triples = self.cumulative[1..].as_chunks_mut().0;
        for ([own, twin], [shared, own_alone, twin_alone]) in
            program.laws.as_chunks().0.iter().zip(triples)
        {
            // Rounding keeps order, so the smaller of the sums is the sum with the smaller.
            (total + own.value(unit, registers)).store(own_alone);
            let with_twin = total + twin.value(unit, registers);
            let both = with_twin.min(unit.load(own_alone));
            both.store(shared);
            total = unit.load(own_alone) + (with_twin - both);
            total.store(twin_alone);
        }
        Ok(total)
    }

    /// Lets time pass in the present states. Returns a bit for each lane in which nothing can fire.
    #[inline(always)]
    fn hold<S: Simd, const N: usize>(
        &mut self,
        unit: Unit<S, N>,
        program: &Program,
        total: Vectors<S, N>,
        observer: &mut dyn Observer,
    ) -> Result<u32> {
        let (zero, infinity) = (unit.splat(0.0), unit.splat(f64::INFINITY));
        let (mut holds, wait) = match program.holding {
            Holding::Drawn => (unit.load(self.streams.draw()) / total, f64::INFINITY),
            Holding::Mean { idle } => (unit.splat(1.0) / total, idle),
        };
        // One test covers all that is rare: an alarm, and a total that is zero, infinite or NaN.
        let quiet = (unit.load(&self.clocks) + holds).below(unit.load(&self.alarms));
        let quiet = (quiet & total.below(infinity)).all();
        let mut idle = 0;
        if !quiet && !(zero.below(total) & total.below(infinity)).all() {
            if !total.below(infinity).all() {
                return Err(self.propensity_fault());
            }
            holds = (zero.below(total) & holds) | (total.at_most(zero) & unit.splat(wait));
            idle = total.at_most(zero).which();
        }
        let registers = &mut self.registers[..];
        for (integral, &register) in self.integrals.iter_mut().zip(&program.integrands) {
            (unit.load(integral) + unit.load(&registers[register]) * holds).store(integral);
        }
        for (score, &slope) in (program.network.species.len()..).zip(&program.total_slopes) {
            (unit.load(&registers[score]) - unit.load(&registers[slope]) * holds)
                .store(&mut registers[score]);
        }
        let clocks = unit.load(&self.clocks) + holds;
        clocks.store(&mut self.clocks);
        if !quiet {
            self.ring(unit.load(&self.alarms).below(clocks).which(), observer);
        }
        Ok(idle)
    }

    #[inline(never)]
    fn ring(&mut self, ringing: u32, observer: &mut dyn Observer) {
        for lane in members(ringing) {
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
        target: Vectors<S, N>,
    ) {
        let (r, bounds) = (&mut self.registers[..], &self.cumulative[..]);
        for &(reaction, score, log_slope) in &program.log_slopes {
            let fires = unit.load(&bounds[reaction]).at_most(target)
                & target.below(unit.load(&bounds[reaction + 1]));
            (unit.load(&r[score]) + (fires & unit.load(&r[log_slope]))).store(&mut r[score]);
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
        macro_rules! run {
            ($width:ident) => {
                match S::F64_LANES {
                    8 => group.run(Unit::<S, { $width / 8 }>(simd), steps, observer),
                    4 => group.run(Unit::<S, { $width / 4 }>(simd), steps, observer),
                    2 => group.run(Unit::<S, { $width / 2 }>(simd), steps, observer),
                    _ => group.run(Unit::<S, $width>(simd), steps, observer),
                }
            };
        }
        match group.width {
            1 => group.run(Unit::<_, 1>(pulp::Scalar), steps, observer),
            NARROW => run!(NARROW),
            _ => run!(LANES),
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
