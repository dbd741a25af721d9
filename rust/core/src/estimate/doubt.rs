//! The diagnostics, and what each tells the user.

pub use super::advice::roughly;
use super::advice::{Circumstances, MUCH_LONGER, round_up, try_one_of};
use super::results::Warning;
use crate::stats::diagnostics::Mixing;

/// A run of this many relaxation times is long enough for any check on it.
const AMPLE_RELAXATIONS: f64 = 1000.0;

/// Names and states in here are already quoted and safe to print.
#[derive(Clone, Debug, PartialEq)]
pub enum Doubt {
    NothingCanFire { state: String },
    Extinct { species: String },
    CanGoExtinct { species: String },
    Drifting { name: String },
    ShortBurnIn { name: String, relaxation_time: f64 },
    ShadowDisagrees { name: String },
    ReplicasDisagree { name: String },
    UnvisitedMode { state: String },
    Unmixed { name: String },
    UnsteadySwitching,
    Unweighed,
    RelatedCells,
    RoughShares,
    MayNeverReach { name: String, chance: Option<f64> },
    CannotReach { name: String },
    TooLong { name: String },
    NotReached { name: String, time: f64 },
    ShortRun { relaxations: f64 },
    HeavyTail { name: String },
    PowerLaw { name: String },
    NeverSeen { name: String },
    Undefined { name: String },
    Imprecise { name: String, shortfall: f64 },
    NearZero { name: String, half_width: f64 },
    BudgetSpent,
    PilotGaveUp,
    Interrupted,
    ShortWindow { name: String },
    LargeStep { name: String },
    Threshold { parameter: String },
    ConservedTotal { parameter: String, species: String },
    Failed { parameter: String, cause: String },
    Moved { parameter: String, doubt: Box<Doubt> },
}

impl Doubt {
    pub fn of_mixing(mixing: Mixing, name: String) -> Option<Self> {
        match mixing {
            Mixing::Mixed => None,
            Mixing::Slow => Some(Self::Unmixed { name }),
            Mixing::Stuck => Some(Self::ReplicasDisagree { name }),
        }
    }

    /// Whether it shows that the paths are not stationary, so that they have no interval at all.
    pub fn refutes_paths(&self) -> bool {
        matches!(
            self,
            Self::Drifting { .. } | Self::ShadowDisagrees { .. } | Self::ReplicasDisagree { .. }
        )
    }

    fn is_about_mixing(&self) -> bool {
        matches!(self, Self::Drifting { .. } | Self::ReplicasDisagree { .. } | Self::Unmixed { .. })
    }

    /// Whether it is only that a number missed its tolerance.
    pub fn is_about_precision(&self) -> bool {
        matches!(self, Self::Imprecise { .. } | Self::NearZero { .. })
    }

    pub fn is_absorption(&self) -> bool {
        self.code() == "absorbed"
    }

    fn code(&self) -> &'static str {
        match self {
            Self::NothingCanFire { .. } | Self::Extinct { .. } | Self::CanGoExtinct { .. } => {
                "absorbed"
            }
            Self::Drifting { .. } | Self::ShortBurnIn { .. } | Self::ShadowDisagrees { .. } => {
                "drifting"
            }
            Self::ReplicasDisagree { .. } => "replicas_disagree",
            Self::UnvisitedMode { .. } => "unvisited_mode",
            Self::Unmixed { .. }
            | Self::UnsteadySwitching
            | Self::RelatedCells
            | Self::RoughShares
            | Self::ShortRun { .. }
            | Self::HeavyTail { .. }
            | Self::PowerLaw { .. } => "few_samples",
            Self::NeverSeen { .. } => "never_seen",
            Self::Undefined { .. } => "undefined",
            Self::MayNeverReach { .. } | Self::CannotReach { .. } | Self::TooLong { .. } => {
                "never_reached"
            }
            Self::NotReached { .. } => "unfinished",
            Self::Imprecise { .. }
            | Self::NearZero { .. }
            | Self::BudgetSpent
            | Self::Unweighed
            | Self::PilotGaveUp => "budget_spent",
            Self::Interrupted => "interrupted",
            Self::ShortWindow { .. } => "short_window",
            Self::LargeStep { .. } => "large_step",
            Self::Threshold { .. } => "threshold",
            Self::ConservedTotal { .. } => "conserved_total",
            Self::Failed { .. } => "parameter_failed",
            Self::Moved { doubt, .. } => doubt.code(),
        }
    }

    /// What was seen, without the advice.
    pub fn observation(&self) -> String {
        let message = self.message(&Circumstances::default(), false);
        let end = [". ", ": "].iter().filter_map(|mark| message.find(mark)).min();
        message[..end.unwrap_or(message.len() - 1)].to_owned()
    }

    /// A sentence on what was seen, and then what to do. The advice to run for longer is left out
    /// if another warning `has_budget_advice`.
    fn message(&self, seen: &Circumstances, has_budget_advice: bool) -> String {
        let longer = || seen.longer(MUCH_LONGER).filter(|_| !has_budget_advice);
        let by_then = seen.path_time.map_or(String::new(), |t| format!(" by time {}", roughly(t)));
        if let (Some((species, period)), true) = (&seen.cycle, self.is_about_mixing()) {
            return format!(
                "{species} oscillates with a period near {}, and the paths had not averaged over \
                 its cycles{by_then}.{}",
                roughly(*period),
                try_one_of([longer()])
            );
        }
        match self {
            Self::NothingCanFire { state } => format!(
                "Nothing can fire in the state {state}, so the network stays there for ever. Check \
                 the initial amounts, add a source, or use simulate for the time course."
            ),
            Self::Extinct { species } => format!(
                "{species} went extinct and cannot come back. Add a source of it, or use simulate \
                 for the time course."
            ),
            Self::CanGoExtinct { species } => format!(
                "{species} can go extinct and never come back, so the numbers hold only until it \
                 does. Add a small source of it to give the model such a steady state."
            ),
            Self::Drifting { name } if seen.runs_away => format!(
                "{name} had not settled{by_then}, and the rate equations grow without bound. So \
                 there may be no steady state. Check that whatever is made is also removed, or use \
                 simulate for the time course."
            ),
            Self::Drifting { name } => format!(
                "{name} had not settled{by_then}.{} Look at it with simulate, and if it does \
                 settle, start the model nearer to where it ends.{}",
                seen.relaxation_time.map_or(String::new(), |time| {
                    format!(" The rate equations have a relaxation time near {}.", roughly(time))
                }),
                try_one_of([longer()])
            ),
            Self::ShortBurnIn { name, relaxation_time } => format!(
                "{name} still depends on the initial state, since the relaxation time is about {}. \
                 Try burn_in={}, or leave it out.",
                roughly(*relaxation_time),
                round_up(MUCH_LONGER * relaxation_time)
            ),
            Self::ShadowDisagrees { name } => format!(
                "The mean of {name} with the shadow function contradicts its plain average, or is \
                 out of range. The paths may not have settled, or the shadow function may have no \
                 mean. Try shadow=None."
            ),
            Self::ReplicasDisagree { name } => format!(
                "The paths still disagreed about {name}{by_then}. They may be stuck in different \
                 modes, such as the two states of a switch.{}",
                try_one_of([seen.truncation(), longer()])
            ),
            Self::UnvisitedMode { state } => format!(
                "The network can reach the state {state} and stay near it, but no path went there. \
                 The numbers hold only for the states that were visited. To compare, start from \
                 that state by with_values().{}",
                try_one_of([seen.truncation()])
            ),
            Self::Unmixed { name } => format!(
                "{name} changes too slowly to have been averaged{by_then}.{}",
                try_one_of([longer()])
            ),
            Self::ShortRun { relaxations } => format!(
                "The run covers only {} relaxation times, which is too few for an interval to be \
                 trusted.{}",
                roughly(*relaxations),
                try_one_of([seen.longer((AMPLE_RELAXATIONS / relaxations).max(MUCH_LONGER))])
            ),
            Self::HeavyTail { name } => format!(
                "The error of {name} comes from a few rare excursions, so its interval may be too \
                 narrow.{}",
                try_one_of([longer()])
            ),
            Self::UnsteadySwitching => format!(
                "The rates of switching, or the counts within a mode, had not settled when the \
                 budget ended.{}",
                try_one_of([longer()])
            ),
            Self::Unweighed => {
                format!("The budget was too small to weigh the modes.{}", try_one_of([longer()]))
            }
            Self::RelatedCells => format!(
                "The budget ended before the cells had become independent of each other.{}",
                try_one_of([longer(), Some("fewer cells".into())])
            ),
            Self::RoughShares => format!(
                "The budget ended before the weights of the modes were as precise as so many \
                 cells need.{}",
                try_one_of([longer(), Some("fewer cells".into())])
            ),
            Self::TooLong { name } => {
                format!("The mean time to reach {name} is over 1e308, so it is given as infinite.")
            }
            Self::MayNeverReach { name, chance } => format!(
                "A path may never reach {name}{}. The time is the mean of the paths that do.",
                match chance {
                    Some(chance) if *chance > 0.99 =>
                        ", and the chance of that is over 0.99".into(),
                    Some(chance) => format!(", and the chance of that is {}", roughly(*chance)),
                    None => ", since the network can die out first".into(),
                }
            ),
            Self::CannotReach { name } => {
                format!("No path can reach {name}. Check the target and the initial amounts.")
            }
            Self::NotReached { name, time } => format!(
                "Some paths had not reached {name} when the budget ended, and may never do so. \
                 The mean time is over {}.{}",
                roughly(*time),
                try_one_of([longer()])
            ),
            Self::PowerLaw { name } => format!(
                "{name} has so heavy a tail that the means may not exist. It can grow faster the \
                 more there is of it. Check that something in the model limits that growth."
            ),
            Self::NeverSeen { name } => format!(
                "{name} never changed, so what changes it is impossible or too rare for this run.{}",
                try_one_of([seen.truncation(), longer()])
            ),
            Self::Undefined { name } => format!(
                "{name} is undefined. It divides by a mean or a spread that the run cannot tell \
                 from 0, or takes a function outside its domain. Ask for its parts as outputs."
            ),
            Self::Imprecise { name, shortfall } => format!(
                "The budget ended before {name} met the tolerance, which needs a run {} times as \
                 long.{}",
                match shortfall.is_finite() {
                    true => format!("about {}", roughly(*shortfall)),
                    false => "many".into(),
                },
                try_one_of([seen.looser(*shortfall), seen.larger_budget(*shortfall)])
            ),
            Self::NearZero { name, half_width } => format!(
                "{name} cannot be told from 0, so it meets no relative tolerance. Try atol={}.",
                round_up(2.0 * half_width)
            ),
            Self::BudgetSpent => format!(
                "The budget ended {}.{}",
                seen.done.map_or("before the run did".into(), |done| {
                    format!("after {}% of the run", roughly(100.0 * done.min(0.99)))
                }),
                try_one_of([seen.to_finish()])
            ),
            Self::Interrupted => {
                "The run was interrupted, and these are the numbers that it had.".into()
            }
            Self::PilotGaveUp => format!(
                "The paths were too far from a steady state for the budget to get them there.{}",
                try_one_of([seen.longer(MUCH_LONGER).filter(|_| !seen.runs_away)])
            ),
            Self::ShortWindow { name } => format!(
                "The parameter acts more slowly than the method allowed for, so {name} may be \
                 biased. Try method=\"cfd\"."
            ),
            Self::LargeStep { name } => format!(
                "The step of the finite difference is too large for {name}, so its bias may be \
                 past the tolerance.{}",
                try_one_of([
                    seen.step.map(|step| format!("step={}", round_up(step / 4.0))),
                    Some("method=\"poisson\"".into())
                ])
            ),
            Self::Threshold { parameter } => format!(
                "Parameter {parameter} is inside a threshold or a piecewise condition. Counts are \
                 whole numbers, so the mean moves with it in jumps that no derivative shows. Use \
                 sweep over it, or leave it out."
            ),
            Self::ConservedTotal { parameter, species } => format!(
                "Parameter {parameter} sets the initial amount of {species}, and so a conserved \
                 total, but no small step of it moves the totals in proportion by whole \
                 molecules. Name the species in its place, or use sweep."
            ),
            Self::Failed { parameter, cause } => {
                format!("There is no sensitivity to {parameter}: {cause}.")
            }
            Self::Moved { parameter, doubt } => {
                format!(
                    "With {parameter} moved by a step: {}",
                    doubt.message(seen, has_budget_advice)
                )
            }
        }
    }
}

/// One warning of each kind, and one for each parameter that has no value. It tells of the first
/// doubt, or of the number that is furthest from its tolerance.
pub fn warnings(doubts: &[Doubt], seen: &Circumstances) -> Vec<Warning> {
    let shortfall = |doubt: &Doubt| match doubt {
        Doubt::Imprecise { shortfall, .. } => *shortfall,
        _ => 0.0,
    };
    let mut told: Vec<&Doubt> = Vec::new();
    for doubt in doubts {
        let each = matches!(
            doubt,
            Doubt::Threshold { .. } | Doubt::ConservedTotal { .. } | Doubt::Failed { .. }
        );
        let alike =
            |other: &Doubt| if each { other == doubt } else { other.code() == doubt.code() };
        match told.iter_mut().find(|other| alike(other)) {
            Some(other) if shortfall(doubt) > shortfall(other) => *other = doubt,
            Some(_) => {}
            None => told.push(doubt),
        }
    }
    let has_budget_advice =
        told.iter().any(|doubt| matches!(doubt, Doubt::BudgetSpent | Doubt::PilotGaveUp));
    let preface = match doubts.iter().all(Doubt::is_about_precision) {
        true => "The intervals hold, and are only wider than was asked for. ",
        false => "",
    };
    let warning = |doubt: &Doubt| Warning {
        code: doubt.code(),
        message: format!("{preface}{}", doubt.message(seen, has_budget_advice)),
    };
    told.into_iter().map(warning).collect()
}
