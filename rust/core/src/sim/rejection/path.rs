//! One replica, trial by trial.

use pulp::Simd;

use super::Program;
use super::bounds::Bounds;
use super::changes::BLOCK;
use super::scores::Scores;
use super::trials::Trials;
use crate::expr::LANES;
use crate::network::Changes;
use crate::sim::leaps::PathLeaps;
use crate::sim::{Holding, Observer, Start, State, Stream, propensity_fault};
use crate::{Error, Result};

/// An observer, and the number that it knows the replica by.
type Audience<'a> = (usize, &'a mut dyn Observer);

/// Why a stretch of trials has ended.
enum Pause {
    /// The steps or the trials have run out.
    Spent,
    /// The wait for the next trial passes the alarm.
    Alarm,
    /// This reaction has taken a count out of its box.
    Strayed(usize),
    /// This reaction is to fire, and more than its fixed changes can come of it.
    Leap(usize),
}

pub struct Path {
    /// The counts, the scores, 1, and room for tapes.
    registers: Vec<f64>,
    bounds: Bounds,
    trials: Trials,
    scores: Option<Scores>,
    /// Room to list the species that have left their boxes.
    strays: Vec<usize>,
    pub clock: f64,
    alarm: f64,
    /// Decides which sides of a coupled pair fire.
    stream: Stream,
    leaps: Option<PathLeaps>,
}

impl Path {
    pub fn new(program: &Program, (state, seed): Start) -> Result<Self> {
        let ledger = program.ledger.as_ref();
        let for_scores = ledger.map_or(0, |ledger| ledger.factors.register_count());
        let mut registers = state.to_vec();
        registers.resize(program.factors.register_count().max(for_scores), 0.0);
        registers[program.factors.one] = 1.0;
        Ok(Self {
            bounds: Bounds::new(program, &mut registers)
                .map_err(|_| fault(program, &mut registers))?,
            trials: Trials::new(seed, program.holding == Holding::Drawn),
            scores: ledger.map(|ledger| Scores::new(ledger, &mut registers)),
            strays: vec![0; program.reaches.len() + BLOCK],
            registers,
            clock: 0.0,
            alarm: f64::INFINITY,
            stream: seed.stream(),
            leaps: program.jumps.as_ref().map(|jumps| PathLeaps::new(jumps, seed)),
        })
    }

    pub fn state(&self, program: &Program) -> State<'_> {
        State::Row(&self.registers[..program.factors.one])
    }

    pub fn wind(&mut self, program: &Program, alarm: f64) {
        (self.clock, self.alarm) = (0.0, alarm);
        if let (Some(scores), Some(ledger)) = (&mut self.scores, &program.ledger) {
            scores.wind(ledger, &mut self.registers);
        }
    }

    /// Returns the number of events. A trial that fails is not a step.
    #[inline(always)]
    pub fn advance<S: Simd>(
        &mut self,
        simd: S,
        program: &Program,
        steps: u64,
        mut audience: Audience,
    ) -> Result<u64> {
        let (mut left, mut idle_steps) = (steps, 0);
        while left > 0 && (program.holding != Holding::Drawn || self.alarm < f64::INFINITY) {
            let total = self.bounds.total();
            if total == 0.0 {
                let wait =
                    if let Holding::Mean { idle } = program.holding { idle } else { f64::INFINITY };
                self.hold(program, wait, &mut audience);
                (left, idle_steps) = (left - 1, idle_steps + 1);
                continue;
            }
            if self.trials.next == self.trials.end {
                self.trials.draw(simd, &program.terms, &self.bounds);
            }
            let hold = 1.0 / total;
            let is_plain = program.ledger.is_none() && program.jumps.is_none();
            let pause = if is_plain && program.network.sides.is_empty() {
                self.run::<true>(program, hold, &mut left)
            } else {
                self.run::<false>(program, hold, &mut left)
            };
            match pause {
                Pause::Spent => {}
                Pause::Alarm => {
                    let wait = std::mem::take(&mut self.trials.waits.0[self.trials.next]);
                    self.hold(program, hold * wait, &mut audience);
                }
                Pause::Leap(reaction) => {
                    for (species, _) in self.leap(program, reaction)? {
                        self.trials.discard();
                        if self.bounds.follow(simd, program, species, &mut self.registers).is_err()
                        {
                            return Err(fault(program, &mut self.registers));
                        }
                    }
                }
                Pause::Strayed(reaction) => self.rebox(simd, program, reaction)?,
            }
        }
        self.settle(program);
        program.network.check_size(&self.registers)?;
        Ok(steps - left - idle_steps)
    }

    /// Lets time pass, and tells the observer if that passes the alarm.
    #[inline(never)]
    fn hold(&mut self, program: &Program, wait: f64, (replica, observer): &mut Audience) {
        self.clock += wait;
        if self.clock > self.alarm {
            self.settle(program);
            self.alarm = observer.ring(*replica, self.alarm, self.clock, self.state(program));
        }
    }

    fn settle(&mut self, program: &Program) {
        if let (Some(scores), Some(ledger)) = (&mut self.scores, &program.ledger) {
            scores.settle(ledger, &mut self.registers, self.clock);
        }
    }

    /// Takes the trials that stand, until something else must be done. Most time is spent here,
    /// so a `PLAIN` job, which has no scores, twin or leaps, gets a loop of its own.
    #[inline(always)]
    fn run<const PLAIN: bool>(&mut self, program: &Program, hold: f64, left: &mut u64) -> Pause {
        let Self { trials, stream, .. } = self;
        let registers = &mut self.registers[..];
        let (boxes, terms) = (&self.bounds.boxes[..registers.len()], program.terms.sums.items());
        let mut scoring = self.scores.as_mut().zip(program.ledger.as_ref()).filter(|_| !PLAIN);
        let is_coupled = !PLAIN && !program.network.sides.is_empty();
        // A wait that has been let pass must not ring again, wherever the observer put the alarm.
        let (mut clock, alarm) = (self.clock, self.alarm.max(self.clock));
        let (mut next, mut fired) = (trials.next, 0);
        let end = trials.end.min(next.saturating_add(*left as usize)).min(LANES);
        let pause = loop {
            if next >= end {
                break Pause::Spent;
            }
            let later = clock + hold * trials.waits.0[next];
            if later > alarm {
                break Pause::Alarm;
            }
            let (place, mut reaction) = (trials.places[next], trials.laws[next] as usize);
            (clock, next) = (later, next + 1);
            if place.level >= program.factors.evaluate(terms[place.index].product, registers) {
                continue;
            }
            if is_coupled {
                let Some(part) = couple(program, reaction, registers, stream) else { continue };
                reaction = part;
            }
            if let Some((scores, ledger)) = &mut scoring {
                scores.credit(ledger, reaction, registers);
            }
            if !PLAIN && program.jumps.as_ref().is_some_and(|jumps| jumps.leaps(reaction)) {
                fired += 1;
                break Pause::Leap(reaction);
            }
            let has_strayed = program.changes.apply(reaction, registers, boxes);
            if let Some((scores, ledger)) = &mut scoring {
                let changes = &program.network.reactions[reaction].changes;
                scores.follow(ledger, changes, registers, clock);
            }
            fired += 1;
            if has_strayed {
                break Pause::Strayed(reaction);
            }
        };
        (self.clock, trials.next, *left) = (clock, next, *left - fired);
        pause
    }

    /// Fires a reaction with its bursts and its events. Gives the species that left their boxes.
    #[inline(never)]
    fn leap(&mut self, program: &Program, reaction: usize) -> Result<Changes> {
        let (Some(jumps), Some(leaps)) = (&program.jumps, &mut self.leaps) else {
            return Ok(Changes::new());
        };
        let (network, counts) = (&program.network, &mut self.registers[..]);
        let (jump, mut moved) =
            (leaps.fire(network, jumps, (reaction, self.clock), counts)?, Changes::new());
        jump.scores().iter().for_each(|&(score, by)| counts[network.species.len() + score] += by);
        moved.extend(jumps.involved.iter().map(|&species| (species, 0)));
        moved.extend(&network.reactions[reaction].changes);
        if let (Some(scores), Some(ledger)) = (&mut self.scores, &program.ledger) {
            scores.follow(ledger, &moved, counts, self.clock);
        }
        moved.retain(|&(i, _)| {
            !(self.bounds.boxes[i][0]..=self.bounds.boxes[i][1]).contains(&counts[i])
        });
        Ok(moved)
    }

    /// A count below zero, or a law that is no longer valid, is always outside a box.
    #[inline(always)]
    fn rebox<S: Simd>(&mut self, simd: S, program: &Program, reaction: usize) -> Result<()> {
        self.trials.discard();
        let counts = &mut self.registers[..];
        let strays = program.changes.strays(reaction, counts, &self.bounds.boxes, &mut self.strays);
        for &species in strays {
            if counts[species] < 0.0 || self.bounds.follow(simd, program, species, counts).is_err()
            {
                return Err(if strays.iter().any(|&species| counts[species] < 0.0) {
                    program.network.negative_count_fault(reaction, counts)
                } else {
                    fault(program, counts)
                });
            }
        }
        Ok(())
    }
}

/// Each side of a coupled pair has trials at its own rate. The part of that rate which the other
/// side has too fires both when it is the first side's, and nothing when it is the twin's.
#[inline(never)]
fn couple(program: &Program, law: usize, counts: &mut [f64], stream: &mut Stream) -> Option<usize> {
    let rate = program.factors.evaluate(program.laws[law], counts);
    let other = program.factors.evaluate(program.laws[law ^ 1], counts);
    let (first, side) = (law / 2 * 3, law % 2);
    if stream.uniform() * rate < other {
        (side == 0).then_some(first)
    } else {
        Some(first + 1 + side)
    }
}

#[cold]
fn fault(program: &Program, registers: &mut [f64]) -> Error {
    let rates = program.laws.iter().map(|&law| program.factors.evaluate(law, registers)).collect();
    propensity_fault(&program.network, rates, registers)
}
