//! The diagnostics, and what each tells the user.

use super::results::Warning;
use crate::stats::diagnostics::Mixing;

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
    ShortRun { relaxations: f64 },
    HeavyTail { name: String },
    PowerLaw { name: String },
    NeverSeen { name: String },
    Undefined { name: String },
    Imprecise { name: String, shortfall: f64 },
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
            | Self::ShortRun { .. }
            | Self::HeavyTail { .. }
            | Self::PowerLaw { .. } => "few_samples",
            Self::NeverSeen { .. } => "never_seen",
            Self::Undefined { .. } => "undefined",
            Self::Imprecise { .. } | Self::BudgetSpent | Self::PilotGaveUp => "budget_spent",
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
        let message = self.message();
        let end = [". ", ": "].iter().filter_map(|mark| message.find(mark)).min();
        message[..end.unwrap_or(message.len() - 1)].to_owned()
    }

    fn message(&self) -> String {
        const LONGER: &str = "Try a longer run, with a larger max_events or time.";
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
            Self::Drifting { name } => format!(
                "{name} is still drifting: the model may grow or explode, or settle very slowly. \
                 Look at it with simulate. If it does settle, start it nearer there or raise \
                 max_events."
            ),
            Self::ShortBurnIn { name, relaxation_time } => format!(
                "{name} still remembers the initial state, since the relaxation time is about \
                 {}. Raise burn_in, or leave it out.",
                roughly(*relaxation_time)
            ),
            Self::ShadowDisagrees { name } => format!(
                "The shadow mean of {name} disagrees with its plain mean or its range. The run is \
                 not stationary, or the basis has no mean. Try a longer burn_in or a lower degree."
            ),
            Self::ReplicasDisagree { name } => format!(
                "Replicas disagree about {name}: they sit in different modes, or have not had time \
                 to mix. Raise max_events, or try a truncation if the model has few species."
            ),
            Self::UnvisitedMode { state } => format!(
                "The network can reach, and then lingers near, the state {state}, but the run \
                 never went there. The numbers hold for the visited states only. Start from that \
                 state to compare, or try a truncation."
            ),
            Self::Unmixed { name } => {
                format!("{name} changes too slowly for the batches to be independent. {LONGER}")
            }
            Self::ShortRun { relaxations } => {
                format!(
                    "The run covers only {relaxations:.0} relaxation times, too few for its \
                     batches. {LONGER}"
                )
            }
            Self::HeavyTail { name } => {
                format!("The error of {name} comes from a few rare excursions. {LONGER}")
            }
            Self::PowerLaw { name } => format!(
                "{name} has so heavy a tail that the means may not exist. It can grow faster the \
                 more there is of it. Check that something in the model limits that growth."
            ),
            Self::NeverSeen { name } => format!(
                "{name} never changed, so the event behind it is too rare for this run. Raise \
                 max_events, or try a truncation whose bounds include the event."
            ),
            Self::Undefined { name } => format!(
                "{name} is undefined: it divides by a mean or a spread that is 0, or that the run \
                 cannot tell from 0, or it leaves the domain of a function. Ask for its parts."
            ),
            Self::Imprecise { name, shortfall } => format!(
                "The budget ended before {name} met the tolerance, which needs a run {} times as \
                 long. Raise max_events or timeout, or loosen rtol; a value near 0 needs atol.",
                match shortfall.is_finite() {
                    true => format!("about {}", roughly(*shortfall)),
                    false => "many".into(),
                }
            ),
            Self::BudgetSpent => {
                "The budget ended before the run did. Raise max_events or timeout.".into()
            }
            Self::Interrupted => {
                "The run was interrupted; this is what it had. Run it again to the end.".into()
            }
            Self::PilotGaveUp => {
                "The model is so far from settling that the budget would not cover a run. Raise \
                 max_events, time or timeout, by much."
                    .into()
            }
            Self::ShortWindow { name } => format!(
                "{name} changes with the length of the likelihood-ratio window, so it may be \
                 biased. Try the method cfd, or a better shadow function."
            ),
            Self::LargeStep { name } => format!(
                "The step is too large for {name}: its bias may be past the tolerance. Try a \
                 smaller step, or the method poisson."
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
                format!("With {parameter} moved by a step: {}", doubt.message())
            }
        }
    }
}

/// A positive number to about two digits.
pub fn roughly(number: f64) -> String {
    match number {
        0.0 => "0".into(),
        0.01..1.0 => format!("{number:.2}"),
        1.0..10.0 => format!("{number:.1}"),
        10.0..1e4 => format!("{number:.0}"),
        _ => format!("{number:.1e}"),
    }
}

/// One warning of each kind, and one for each parameter that has no value. It tells of the first
/// doubt, or of the number that is furthest from its tolerance.
pub fn warnings(doubts: &[Doubt]) -> Vec<Warning> {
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
    told.iter().map(|doubt| Warning { code: doubt.code(), message: doubt.message() }).collect()
}
