//! Bursts and events in the kernels.
//!
//! A kernel fires a reaction's fixed changes as it always does, and then lets this add the rest. A
//! burst that reads no count is one look into a table, whatever its size.

use pulp::Simd;
use rand_distr::{Binomial, Distribution, Poisson};
use rand_xoshiro::SplitMix64;
use rand_xoshiro::rand_core::{Rng, SeedableRng};

use super::alias::Alias;
use super::random::{LaneStreams, Pattern};
use super::vectors::{Unit, Vectors, members};
use super::{Seed, Stream, cost};
use crate::Result;
use crate::expr::{Family, Graph, LANES, Lanes, Tape};
use crate::network::{Chance, Jump, Jumps, Network, Workspace, apply};

/// The chance of one replica.
pub struct Dice {
    stream: Stream,
    /// With a draw's key, this seeds the draw. So the two sides of a coupled pair draw alike.
    cast: u64,
}

impl Dice {
    pub fn new(seed: Seed) -> Self {
        Self { stream: seed.child(1).stream(), cast: 0 }
    }

    /// Makes ready for a jump.
    pub fn shaken(&mut self) -> &mut Self {
        self.cast = self.stream.bits();
        self
    }
}

impl Chance for Dice {
    fn draw(&mut self, key: u64, family: Family, size: f64, theta: f64) -> f64 {
        let mut source =
            SplitMix64::seed_from_u64(self.cast ^ SplitMix64::seed_from_u64(key).next_u64());
        match family {
            Family::Binomial => Binomial::new(size as u64, theta)
                .map_or(f64::NAN, |binomial| binomial.sample(&mut source) as f64),
            Family::Poisson => {
                Poisson::new(theta).map_or(0.0, |poisson| poisson.sample(&mut source))
            }
            Family::Geometric => {
                let uniform = ((source.next_u64() >> 11) + 1) as f64 / (1u64 << 53) as f64;
                (-uniform.ln() / theta.recip().ln_1p()).floor()
            }
        }
    }

    fn pick(&mut self, choices: usize) -> usize {
        self.stream.index(choices)
    }
}

/// A network's bursts and events, compiled.
pub struct Leaps {
    pub jumps: Jumps,
    /// The register of the first score.
    species: usize,
    tables: Vec<(usize, Alias)>,
    /// The reactions whose bursts have no table.
    computed: Vec<usize>,
    /// It runs in the registers after those of the kernel.
    triggers: Tape,
}

impl Leaps {
    /// None for a network with fixed jumps. The kernel uses the first `registers` itself.
    pub fn new(graph: &mut Graph, network: &Network, registers: usize) -> Option<Self> {
        if network.has_fixed_jumps() {
            return None;
        }
        let (mut tables, mut computed) = (Vec::new(), Vec::new());
        for (index, reaction) in network.reactions.iter().enumerate() {
            if !reaction.bursts.is_empty() {
                match Alias::new(graph, &reaction.bursts, network.species.len()) {
                    Some(table) => tables.push((index, table)),
                    None => computed.push(index),
                }
            }
        }
        Some(Self {
            jumps: Jumps::new(graph, network),
            species: network.species.len(),
            tables,
            computed,
            triggers: Tape::new(graph, registers, &network.triggers()),
        })
    }

    /// Rough nanoseconds that they add to an event in a lane.
    pub fn cost(&self) -> f64 {
        let watched = self.tables.len() + self.computed.len() + self.triggers.outputs.len();
        self.triggers.cost() + cost::LEAP * watched as f64
    }
}

/// The part of a group of lanes that bursts and events need.
pub struct LaneLeaps {
    dice: Vec<Dice>,
    /// A lane fires one reaction, so one number a step serves all the tables.
    uniforms: Box<LaneStreams>,
    space: Workspace,
    /// Each trigger, as it was after the last step.
    held: Vec<Lanes>,
}

impl LaneLeaps {
    pub fn new(
        leaps: &Leaps,
        registers: &mut Vec<Lanes>,
        seed_of: impl Fn(usize) -> Seed,
        width: usize,
    ) -> Self {
        registers.extend(&leaps.triggers.registers::<Lanes>()[registers.len()..]);
        leaps.triggers.run_lanes(pulp::Arch::new(), registers);
        Self {
            dice: (0..LANES).map(|lane| Dice::new(seed_of(lane))).collect(),
            uniforms: Box::new(LaneStreams::new(
                |lane| seed_of(lane).child(2),
                Pattern::Uniform,
                width,
            )),
            space: leaps.jumps.workspace(),
            held: leaps.triggers.outputs.iter().map(|&output| registers[output]).collect(),
        }
    }

    /// Completes a step in which each lane fired the reaction between whose `bounds` its target lies.
    #[inline(always)]
    pub fn follow<S: Simd, const N: usize>(
        &mut self,
        (unit, arch): (Unit<S, N>, pulp::Arch),
        leaps: &Leaps,
        (bounds, target): (&[Lanes], Vectors<S, N>),
        registers: &mut [Lanes],
    ) -> Result<()> {
        if !leaps.tables.is_empty() {
            let uniforms = self.uniforms.draw();
            for (reaction, table) in &leaps.tables {
                table.add(firing(unit, &bounds[*reaction..], target), uniforms, registers);
            }
        }
        for &reaction in &leaps.computed {
            for lane in members(firing(unit, &bounds[reaction..], target)) {
                self.complete(leaps, lane, Some(reaction), registers)?;
            }
        }
        if self.held.is_empty() {
            return Ok(());
        }
        leaps.triggers.run_first(arch, Unit::<S, N>::WIDTH, registers);
        let mut risen = unit.splat(0.0);
        for (held, &now) in self.held.iter().zip(&leaps.triggers.outputs) {
            risen = risen | unit.load(held).below(unit.load(&registers[now]));
        }
        if risen.union() != 0 {
            for lane in members(risen.which()) {
                self.complete(leaps, lane, None, registers)?;
            }
            leaps.triggers.run_first(arch, Unit::<S, N>::WIDTH, registers);
        }
        for (held, &now) in self.held.iter_mut().zip(&leaps.triggers.outputs) {
            *held = registers[now];
        }
        Ok(())
    }

    /// Adds the bursts of a reaction in one lane, or else fires its events.
    #[inline(never)]
    fn complete(
        &mut self,
        leaps: &Leaps,
        lane: usize,
        reaction: Option<usize>,
        registers: &mut [Lanes],
    ) -> Result<()> {
        let dice = self.dice[lane].shaken();
        let mut jump = leaps.jumps.load(&mut self.space, dice, |i| registers[i].0[lane]);
        if let Some(reaction) = reaction {
            jump.unfire(reaction);
            jump.burst(reaction)?;
        } else {
            jump.recall(|event| self.held[event].0[lane] != 0.0);
            jump.settle()?;
        }
        jump.counts().for_each(|(species, count)| registers[species].0[lane] = count);
        jump.scores().iter().for_each(|&(i, by)| registers[leaps.species + i].0[lane] += by);
        Ok(())
    }
}

/// A bit for each lane whose target lies between the first two bounds.
#[inline(always)]
fn firing<S: Simd, const N: usize>(
    unit: Unit<S, N>,
    bounds: &[Lanes],
    target: Vectors<S, N>,
) -> u32 {
    (unit.load(&bounds[0]).at_most(target) & target.below(unit.load(&bounds[1]))).which()
}

/// The part of a single path that bursts and events need.
pub struct PathLeaps {
    dice: Dice,
    space: Workspace,
}

impl PathLeaps {
    pub fn new(jumps: &Jumps, seed: Seed) -> Self {
        Self { dice: Dice::new(seed), space: jumps.workspace() }
    }

    pub fn jump<'a>(&'a mut self, jumps: &'a Jumps, counts: &[f64]) -> Jump<'a, Dice> {
        jumps.load(&mut self.space, self.dice.shaken(), |species| counts[species])
    }

    /// Fires a reaction, with all that comes of it.
    pub fn fire<'a>(
        &'a mut self,
        network: &Network,
        jumps: &'a Jumps,
        (reaction, time): (usize, f64),
        counts: &mut [f64],
    ) -> Result<Jump<'a, Dice>> {
        let (mut jump, changes) = (self.jump(jumps, counts), &network.reactions[reaction].changes);
        apply(changes, 1.0, counts);
        if changes.iter().any(|&(i, _)| counts[i] < 0.0 && i < network.first_tally) {
            return Err(network.negative_count_fault(reaction, counts));
        }
        if jumps.leaps(reaction) {
            jump.set_time(time);
            jump.fire(reaction)?;
            jump.counts().for_each(|(species, count)| counts[species] = count);
        }
        Ok(jump)
    }
}
