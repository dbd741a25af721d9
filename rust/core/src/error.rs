//! What can go wrong.

/// Why a call gave no result.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A model, an expression or a setting is unusable.
    #[error("{0}")]
    Model(String),
    /// A run reached a state in which the model makes no sense.
    #[error("{0}")]
    Simulation(String),
}

/// A result with this crate's [`Error`].
pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    /// Says where the error happened.
    pub(crate) fn within(self, place: impl std::fmt::Display) -> Self {
        match self {
            Self::Model(message) => Self::Model(format!("{place}: {message}")),
            Self::Simulation(message) => Self::Simulation(format!("{place}: {message}")),
        }
    }
}

/// Returns an [`Error::Model`] unless the condition holds.
macro_rules! require {
    ($condition:expr, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::Error::Model(format!($($message)+)));
        }
    };
}
pub(crate) use require;

/// Users' text, made short and safe to print.
pub(crate) fn quoted(text: &str) -> String {
    const LONGEST: usize = 80;
    let printable = |c: char| if c.is_control() { ' ' } else { c };
    let head: String = text.chars().take(LONGEST).map(printable).collect();
    let ellipsis = text.chars().nth(LONGEST).map_or("", |_| "...");
    format!("'{head}{ellipsis}'")
}

/// The error for a name that is not among `known`, with the nearest one if any is near.
pub(crate) fn unknown<'a>(kind: &str, name: &str, known: impl Iterator<Item = &'a str>) -> Error {
    let lowered: String = name.chars().take(200).collect::<String>().to_lowercase();
    let likeness = |other: &str| {
        let other = other.to_lowercase();
        let local = other.rsplit('.').next() == Some(&lowered);
        strsim::jaro_winkler(&lowered, &other).max(if local { 0.99 } else { 0.0 })
    };
    let hint = known
        .map(|other| (likeness(other), other))
        .filter(|(score, _)| *score >= 0.6)
        .max_by(|a, b| a.0.total_cmp(&b.0).then(b.1.cmp(a.1)))
        .map_or(String::new(), |(_, other)| format!("; did you mean {}?", quoted(other)));
    Error::Model(format!("unknown {kind} {}{hint}", quoted(name)))
}
