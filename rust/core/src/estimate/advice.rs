//! What a warning tells the user to do next, as keywords with their values.

use super::cost::DEFAULT_SECONDS;

/// A run that is too short, by an amount that nothing shows, is to be this many times as long.
pub const MUCH_LONGER: f64 = 10.0;
/// The length that a run needs is itself an estimate, so the advice allows this much more.
const MARGIN: f64 = 2.0;
/// Nobody is advised to wait longer than this many seconds, which is a week.
const LONGEST_WAIT: f64 = 7.0 * 86_400.0;

/// The settings of a call and what it saw, as far as advice depends on them.
#[derive(Clone, Debug, Default)]
pub struct Circumstances {
    pub max_events: Option<f64>,
    pub timeout: Option<f64>,
    pub rtol: f64,
    pub atol: f64,
    pub step: Option<f64>,
    /// The model time of the run, if asking for more of it is the way to a longer run.
    pub time: Option<f64>,
    /// The share of the budget that was left over.
    pub unspent: f64,
    /// The share of a run of fixed length that was done.
    pub done: Option<f64>,
    /// The model time that one path reached.
    pub path_time: Option<f64>,
    /// The relaxation time of the rate equations.
    pub relaxation_time: Option<f64>,
    /// A species that oscillates in the rate equations, and the period.
    pub cycle: Option<(String, f64)>,
    /// The rate equations grow without bound, so a longer run would not help.
    pub runs_away: bool,
    /// The states are few enough for a truncation, and none was asked for.
    pub may_truncate: bool,
}

impl Circumstances {
    /// The keywords for a run that is `factor` times as long, unless that would take too long.
    pub fn longer(&self, factor: f64) -> Option<String> {
        let time = self.time.map(|time| format!("time={}", round_up(factor * time)));
        let more = factor * (1.0 - self.unspent);
        if MARGIN * more <= 1.0 && time.is_some() {
            return time;
        }
        let budgets = self.larger_budget(more.max(1.0))?;
        Some(time.map_or(budgets.clone(), |time| format!("{time} with {budgets}")))
    }

    /// The keywords for enough of a budget to end a run of fixed length.
    pub fn to_finish(&self) -> Option<String> {
        self.larger_budget(self.done.map_or(MUCH_LONGER, f64::recip))
    }

    /// The keywords for `factor` times the work that the budget allowed.
    pub fn larger_budget(&self, factor: f64) -> Option<String> {
        let factor = MARGIN * factor;
        let seconds = self.timeout.or(self.max_events.is_none().then_some(DEFAULT_SECONDS));
        if !factor.is_finite() || seconds.is_some_and(|seconds| factor * seconds > LONGEST_WAIT) {
            return None;
        }
        let budgets = [("max_events", self.max_events), ("timeout", seconds)];
        let given = budgets.into_iter().filter_map(|(keyword, value)| {
            value.filter(|value| value.is_finite()).map(|value| (keyword, factor * value))
        });
        keywords(given)
    }

    /// The tolerance that a run has met, if it is `shortfall` times too short for its own.
    pub fn looser(&self, shortfall: f64) -> Option<String> {
        let factor = (MARGIN * shortfall).sqrt();
        let tolerances = [("rtol", factor * self.rtol), ("atol", factor * self.atol)];
        // An interval as wide as its value is no answer.
        keywords(tolerances.into_iter().filter(|(_, value)| *value > 0.0))
            .filter(|_| factor.is_finite() && factor * self.rtol < 0.5)
    }

    pub fn truncation(&self) -> Option<String> {
        self.may_truncate.then(|| "shadow=Truncation()".into())
    }
}

fn keywords<'a>(values: impl Iterator<Item = (&'a str, f64)>) -> Option<String> {
    let each: Vec<String> =
        values.map(|(key, value)| format!("{key}={}", round_up(value))).collect();
    (!each.is_empty()).then(|| each.join(" with "))
}

/// A sentence that offers the ways out that there are, after a space; or nothing.
pub fn try_one_of<const N: usize>(ways: [Option<String>; N]) -> String {
    let ways: Vec<String> = ways.into_iter().flatten().collect();
    if ways.is_empty() { String::new() } else { format!(" Try {}.", ways.join(", or ")) }
}

/// The next number with one digit, as it would be typed.
pub fn round_up(number: f64) -> String {
    let nearest: f64 = format!("{number:.0e}").parse().unwrap_or(number);
    let is_below = nearest < number * (1.0 - 1e-9);
    let unit = if is_below { 10f64.powf(nearest.log10().floor()) } else { 0.0 };
    typed(format!("{:.0e}", nearest + unit))
}

/// A positive number to two digits.
pub fn roughly(number: f64) -> String {
    typed(format!("{number:.1e}"))
}

/// Writes out a number in scientific notation, unless it is very small or very large.
fn typed(scientific: String) -> String {
    match scientific.parse::<f64>() {
        Ok(number) if number == 0.0 || (1e-3..1e5).contains(&number) => number.to_string(),
        _ => scientific,
    }
}

#[cfg(test)]
mod tests {
    use super::{Circumstances, roughly, round_up};

    #[test]
    fn a_rounded_number_has_one_digit_and_is_no_smaller() {
        for number in (-400..400).map(|power| 1.07f64.powi(power)) {
            let text = round_up(number);
            let rounded: f64 = text.parse().unwrap();
            assert!(number <= rounded && rounded < 2.0 * number, "{number} {text}");
            assert_eq!(format!("{rounded:.0e}").parse(), Ok(rounded));
        }
        assert_eq!([600.0, 0.0021, 9.5e7].map(round_up), ["600", "0.003", "1e8"]);
        assert_eq!([0.0, 0.0123, 297.0, 1.04e9].map(roughly), ["0", "0.012", "300", "1.0e9"]);
    }

    #[test]
    fn a_longer_run_raises_only_what_held_it_back() {
        let default = Circumstances::default();
        assert_eq!(default.longer(5.0).unwrap(), "timeout=600");
        assert_eq!(default.longer(1e6), None);
        let counted = Circumstances { max_events: Some(1e6), ..default };
        assert_eq!(counted.longer(5.0).unwrap(), "max_events=1e7");
        let brief = Circumstances { time: Some(20.0), unspent: 0.99, ..counted };
        assert_eq!(brief.longer(10.0).unwrap(), "time=200");
        assert_eq!(brief.longer(100.0).unwrap(), "time=2000 with max_events=2e6");
    }
}
