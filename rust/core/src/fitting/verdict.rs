//! From profiles to intervals, and to what the user must be told about them.

use statrs::distribution::{ChiSquared, ContinuousCDF};

use super::routes::{Found, Routes};
use super::search::{Ending, Failure, Profile, Side};
use super::space::{Limit, Measure, Vector};
use super::{Fitted, Profiled, Setting};
use crate::Warning;
use crate::error::quoted;

/// A direction counts as fitted if the data fix its logarithm to within about 1.
const INFORMATIVE: f64 = 1.5;
/// Below this p-value, the user is told that the model does not fit.
const REFUTED: f64 = 1e-3;
const MOST_NAMES: usize = 8;

/// What can be said of one quantity.
#[derive(Clone, Copy, PartialEq)]
enum Remark {
    Unidentified,
    Unbounded,
    AtBound,
    SecondOptimum,
    Unfollowed,
    OneSided,
}

impl Remark {
    const ALL: [Self; 6] = [
        Self::Unidentified,
        Self::Unbounded,
        Self::AtBound,
        Self::SecondOptimum,
        Self::Unfollowed,
        Self::OneSided,
    ];

    fn of(Profile { sides, has_rival }: &Profile) -> Option<Self> {
        let any = |ending: Ending| sides.iter().any(|side| side.ending == ending);
        let is_open = |side: &&Side| side.ending != Ending::Crossed;
        let open: Vec<&Side> = sides.iter().filter(is_open).collect();
        let is_cut = any(Ending::Limited(Limit::Given));
        Some(match open[..] {
            _ if any(Ending::Stopped(Failure::Halted)) => return None,
            [low, high] if low.is_flat() && high.is_flat() || !is_cut => Self::Unidentified,
            _ if *has_rival => Self::SecondOptimum,
            _ if is_cut => Self::AtBound,
            [side] if side.is_flat() && side.end.abs().ln().is_infinite() => Self::Unbounded,
            [Side { ending: Ending::Stopped(_), .. }] => Self::Unfollowed,
            [_] => Self::OneSided,
            _ => return None,
        })
    }

    /// The code of its warning, unless it is only a note.
    fn code(self) -> Option<&'static str> {
        match self {
            Self::Unidentified => Some("unidentified"),
            Self::Unbounded => Some("unbounded"),
            Self::AtBound => Some("at_bound"),
            Self::SecondOptimum => Some("second_optimum"),
            Self::Unfollowed | Self::OneSided => None,
        }
    }

    fn message(self, names: &str) -> String {
        match self {
            Self::Unidentified => format!(
                "The data do not determine {names}. Fit fewer parameters, or ask for their ratios. \
                 If you are fitting every rate, leave one out: a steady state has no time scale."
            ),
            Self::Unbounded => format!(
                "The data bound {names} on one side only, and the fit is as good anywhere on the \
                 other. Quote the interval and not the value. A ratio may be well determined."
            ),
            Self::AtBound => format!(
                "The interval of {names} ran into a bound that was given, so it is left open \
                 there. Widen the bounds to see what the data say."
            ),
            Self::SecondOptimum => format!(
                "A second optimum fits about as well, with other values of {names}. The intervals \
                 span both. More data, or bounds, could choose between them."
            ),
            Self::Unfollowed => format!(
                "The interval of {names} is left open on one side, where the model became too \
                 large or could not be solved."
            ),
            Self::OneSided => format!("The data bound {names} on one side only."),
        }
    }
}

fn listed(names: &[String]) -> String {
    let more = names.len().saturating_sub(MOST_NAMES);
    let shown = names[..names.len() - more].join(", ");
    if more > 0 { format!("{shown} and {more} more") } else { shown }
}

/// The warnings that touch every number.
fn general_warnings(Setting { space, watch, .. }: &Setting, found: &Found) -> Vec<Warning> {
    let mut sides = found.profiles.iter().flat_map(|profile| &profile.sides);
    let was_halted = found.best.obstacle == Some(Failure::Halted)
        || found.profiles.is_empty() && watch.halted()
        || sides.any(|side| side.ending == Ending::Stopped(Failure::Halted));
    let mut warnings: Vec<Warning> = Vec::new();
    let mut warn = |code, message: String| {
        if warnings.iter().all(|known| known.code != code) {
            warnings.push(Warning { code, message });
        }
    };
    if was_halted && watch.interrupted() {
        warn("interrupted", "The fit was interrupted; this is what it had. Run it again.".into());
    } else if was_halted {
        warn("budget_spent", "The time ended before the fit did. Raise timeout.".into());
    } else if let Some(obstacle) = &found.best.obstacle {
        let cause = match obstacle {
            Failure::Invalid(error) => format!(", because close by, {error}"),
            Failure::TooLarge => ", because the truncation became too large".into(),
            _ => String::new(),
        };
        let advice = "Start from other values, or give bounds.";
        warn("not_converged", format!("The search ended before the best fit{cause}. {advice}"));
    }
    let held: Vec<String> =
        found.best.pressed.iter().map(|of| space.axes[of.0].name.clone()).collect();
    if !held.is_empty() {
        let message = format!(
            "The best fit has {} at a bound, so all numbers rest on that bound. Widen it. Without \
             bounds, a value stays within a factor of a million of the model's, and a capture \
             below 1.",
            listed(&held)
        );
        warn("at_bound", message);
    }
    for Warning { code, message } in &found.warnings {
        warn(code, format!("In the simulation of the fitted model: {message}"));
    }
    warnings
}

fn estimate(measure: &Measure, x: &Vector, profile: Option<&Profile>, reliable: bool) -> Profiled {
    let open = |sign: f64| measure.scale.value(sign * f64::INFINITY);
    let ci = profile.map_or((open(-1.0), open(1.0)), |of| (of.sides[0].end, of.sides[1].end));
    let sides = profile.iter().flat_map(|profile| &profile.sides);
    let mut profile: Vec<(f64, f64)> = sides.flat_map(|side| &side.curve).copied().collect();
    profile.sort_by(|a, b| a.0.total_cmp(&b.0));
    profile.dedup();
    let value = measure.value(x).0;
    Profiled { value, ci, reliable: reliable && value.is_finite(), profile }
}

pub fn conclude(Routes { setting, measures, .. }: &Routes, found: Found) -> Fitted {
    let (best, mut warnings) = (&found.best.point, general_warnings(setting, &found));
    let remarks: Vec<Option<Remark>> = found.profiles.iter().map(Remark::of).collect();
    let estimates = measures.iter().enumerate().map(|(i, measure)| {
        let code = remarks.get(i).copied().flatten().and_then(Remark::code);
        estimate(measure, &best.x, found.profiles.get(i), warnings.is_empty() && code.is_none())
    });
    let (estimates, mut notes) = (estimates.collect(), found.notes);
    for remark in Remark::ALL {
        let touched =
            setting.study.quantities.iter().zip(&remarks).filter(|of| *of.1 == Some(remark));
        let names: Vec<String> = touched.map(|of| quoted(&of.0.name)).collect();
        match remark.code() {
            _ if names.is_empty() => {}
            Some(code) if warnings.iter().any(|known| known.code == code) => {}
            Some(code) => warnings.push(Warning { code, message: remark.message(&listed(&names)) }),
            None => notes.push(remark.message(&listed(&names))),
        }
    }

    let fitted =
        best.curvature.symmetric_eigenvalues().iter().filter(|&&x| x > INFORMATIVE).count();
    let test = ChiSquared::new(found.comparison.freedom.saturating_sub(fitted) as f64).ok();
    let statistic = Some(found.comparison.chi_square).filter(|statistic| *statistic >= 0.0);
    let p_value = test.zip(statistic).map_or(f64::NAN, |(test, statistic)| test.sf(statistic));
    if p_value < REFUTED {
        notes.push(
            "The cells differ from the fitted model by more than chance explains. The intervals \
             assume that the model is right, so look at the plot before you rely on them."
                .into(),
        );
    }
    let values = |x: &Vector| setting.space.values(x).as_slice().to_vec();
    Fitted {
        optima: [best].into_iter().chain(&found.rivals).map(|point| values(&point.x)).collect(),
        estimates,
        criterion: found.criterion,
        comparison: found.comparison,
        p_value,
        warnings,
        notes,
        events: setting.options.monitor.progress().2,
    }
}
