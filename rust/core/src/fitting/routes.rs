//! The ways to a fit: by likelihood, by closed moments, and by simulated moments.

use super::likelihood::Likelihood;
use super::moments::{Equations, Moments, Simulated};
use super::search::{self, Descent, Failure, Objective, Point, Profile, descend};
use super::space::{Measure, Vector};
use super::{Comparison, Criterion, Setting};
use crate::{Error, Evidence, Warning};

/// The rough nanoseconds that the likelihood may take at one point: if it is our choice, and if it
/// was asked for. A fit with its intervals takes a few hundred points.
const QUICK: f64 = 3e8;
const BEARABLE: f64 = 2e10;
/// Past this cost of a point, there is only one pair of further starts.
const CHEAP: f64 = 2e7;
const MOST_PAIRS: usize = 6;
/// The best fit is found to within this much of the log-likelihood.
const TOLERANCE: f64 = 1e-6;
/// How often the search may resume, on a larger box or from a better fit that a profile found.
const MOST_RESUMPTIONS: usize = 8;

pub struct Found {
    pub best: Descent,
    /// Other optima, whose fit is within the level of the intervals.
    pub rivals: Vec<Point>,
    /// By quantity. There are none after a halt.
    pub profiles: Vec<Profile>,
    pub criterion: Criterion,
    pub comparison: Comparison,
    pub warnings: Vec<Warning>,
    pub notes: Vec<String>,
}

pub struct Routes<'a> {
    pub setting: &'a Setting<'a>,
    pub measures: Vec<Measure<'a>>,
    /// How far the log-likelihood falls at the ends of an interval.
    pub level: f64,
}

impl<'a> Routes<'a> {
    pub fn take(&mut self) -> Result<Found, Failure> {
        let (study, space) = (self.setting.study, &self.setting.space);
        let start = study.optima.first().map_or(space.start(), |values| space.coordinates(values));
        let values = space.values(&start);
        self.setting.subjects.iter().try_for_each(|subject| subject.check_growth(&values))?;
        if study.criterion == Criterion::Moments {
            return self.by_moments(&start, |_, _| None);
        }
        let reason = match self.by_likelihood(&start) {
            Err(Failure::TooLarge) => "the truncation would be too large",
            Err(Failure::Unsuited(reason)) => reason,
            other => return other,
        };
        self.setting.watch.log(format!("Moments are fitted first, since {reason}."));
        // The start may have been at fault, with far more molecules than the cells have.
        let found = self.by_moments(&start, |routes, x| match routes.by_likelihood(x) {
            Err(Failure::TooLarge | Failure::Unsuited(_)) if study.criterion == Criterion::Auto => {
                None
            }
            other => Some(other),
        });
        let mut found = found.map_err(|failure| match failure {
            Failure::Invalid(error) => {
                error.within(format!("there is no likelihood, as {reason}")).into()
            }
            other => other,
        })?;
        if found.criterion == Criterion::Moments {
            found
                .notes
                .push(format!("Moments were fitted in place of the likelihood, as {reason}."));
        }
        Ok(found)
    }

    fn by_likelihood(&mut self, start: &Vector) -> Result<Found, Failure> {
        let setting = self.setting;
        let allowance = if setting.study.criterion == Criterion::Auto { QUICK } else { BEARABLE };
        let mut likelihood = Likelihood::new(setting, allowance)?;
        let first = self.first_descent(&mut likelihood, start)?;
        if first.obstacle == Some(Failure::TooLarge) {
            return Err(Failure::TooLarge);
        }
        let pairs = if likelihood.cost() < CHEAP { self.pairs() } else { 1 };
        let mut found = self.explore(&mut likelihood, first, pairs, |likelihood, x| {
            likelihood.check_cells(x)?;
            likelihood.check_boxes(x)
        })?;
        found.comparison = likelihood.compare(&found.best.point.x)?;
        Ok(Found { criterion: Criterion::Likelihood, ..found })
    }

    /// `instead` is offered the optimum, before any interval is sought.
    fn by_moments(
        &mut self,
        start: &Vector,
        instead: impl FnOnce(&mut Self, &Vector) -> Option<Result<Found, Failure>>,
    ) -> Result<Found, Failure> {
        let moments = Moments::new(self.setting)?;
        self.match_moments(&moments, start, |routes, x| {
            instead(routes, x).or_else(|| {
                let moments = moments.recalibrated(x)?;
                let found = routes.match_moments(&moments, x, |_, _| None);
                Some(found.map(|mut found| {
                    found.warnings.extend(moments.doubt);
                    found
                }))
            })
        })
    }

    fn match_moments(
        &mut self,
        moments: &Moments,
        start: &Vector,
        instead: impl FnOnce(&mut Self, &Vector) -> Option<Result<Found, Failure>>,
    ) -> Result<Found, Failure> {
        let equations = Equations::new(moments)?;
        match self.first_descent(&mut &equations, start) {
            Ok(first) => instead(self, &first.point.x).unwrap_or_else(|| {
                let mut found =
                    self.explore(&mut &equations, first, self.pairs(), |_, _| Ok(true))?;
                let x = &found.best.point.x;
                found.comparison =
                    moments.compare(x, &equations.predict(x)?, &equations.whitenings);
                found.comparison.evidence = Some(Evidence::Exact);
                Ok(found)
            }),
            Err(Failure::Unsuited(_)) => {
                let is_known = !self.setting.study.optima.is_empty();
                let mut simulated = Simulated::at_anchor(moments, start, is_known)?;
                let best = simulated.settle()?;
                instead(self, &best.point.x).unwrap_or_else(|| {
                    let (x, whitenings) = (&best.point.x, &simulated.whitenings);
                    let mut comparison = moments.compare(x, &simulated.predict(x), whitenings);
                    comparison.evidence = simulated.evidence;
                    let found = self.profiled(&simulated, best, Vec::new());
                    Ok(Found { comparison, warnings: simulated.warnings, ..found })
                })
            }
            Err(failure) => Err(failure),
        }
    }

    fn pairs(&self) -> usize {
        self.setting.space.axes.len().min(MOST_PAIRS)
    }

    fn first_descent(
        &self,
        objective: &mut impl Objective,
        start: &Vector,
    ) -> Result<Descent, Failure> {
        let Setting { space, watch, study, .. } = self.setting;
        watch.enter("fitting");
        let point = objective.at(start)?;
        if !study.optima.is_empty() {
            return Ok(descend(objective, space, point, f64::INFINITY));
        }
        let descent = descend(objective, space, point, TOLERANCE);
        if let Some(Failure::Invalid(error)) = &descent.obstacle
            && descent.point.x == *start
        {
            let place = "the fit cannot leave its start (a copy number cannot be fitted)";
            return Err(Error::within(error.clone(), place).into());
        }
        watch.log(format!(
            "The search from the start ends at a misfit of {:.4}.",
            descent.point.value
        ));
        Ok(descent)
    }

    /// Tries further starts, and follows the profiles. `holds` says whether the objective is
    /// accurate at an optimum, and mends it if not.
    fn explore<O: Objective>(
        &mut self,
        objective: &mut O,
        mut best: Descent,
        pairs: usize,
        holds: impl Fn(&mut O, &Vector) -> Result<bool, Failure>,
    ) -> Result<Found, Failure> {
        let Setting { space, watch, study, .. } = self.setting;
        let is_known = !study.optima.is_empty();
        let mut others: Vec<Point> = match study.optima.get(1..) {
            Some(known) => {
                let each =
                    known.iter().map(|values| objective.clone().at(&space.coordinates(values)));
                each.collect::<Result<_, _>>()?
            }
            None => search::optima(objective, space, &best.point.x, pairs),
        };
        let mut resume = search::better(others.iter(), &best.point).filter(|_| !is_known).cloned();
        for _ in 0..MOST_RESUMPTIONS {
            let checked = (|| {
                if let Some(point) = resume.take() {
                    watch.log(format!("The search resumes from a misfit of {:.4}.", point.value));
                    let (point, tolerance) =
                        (objective.at(&point.x)?, if is_known { f64::INFINITY } else { TOLERANCE });
                    let next = descend(objective, space, point, tolerance);
                    others.push(std::mem::replace(&mut best, next).point);
                }
                holds(objective, &best.point.x)
            })();
            match checked {
                Ok(true) => {}
                Ok(false) => {
                    resume = Some(best.point.clone());
                    continue;
                }
                Err(Failure::Halted) => break,
                Err(failure) => return Err(failure),
            }
            let found = self.profiled(
                objective,
                best.clone(),
                self.rivals(objective, &others, &best.point),
            );
            let lowest = found.profiles.iter().flat_map(|of| &of.sides).map(|side| &side.lowest);
            resume = search::better(lowest, &best.point).filter(|_| !is_known).cloned();
            if resume.is_none() {
                return Ok(found);
            }
        }
        best.obstacle = Some(if watch.halted() { Failure::Halted } else { Failure::Unconverged });
        Ok(self.profiled(objective, best, Vec::new()))
    }

    /// The optima that are apart from the best, and fit about as well on the boxes as they now are.
    fn rivals(&self, objective: &impl Objective, others: &[Point], best: &Point) -> Vec<Point> {
        let mut kept = vec![best.clone()];
        for other in others.iter().filter(|other| other.value < best.value + self.level) {
            if kept.iter().all(|known| (&known.x - &other.x).amax() > 0.05) {
                let checked = objective.thrifty().at(&other.x).ok();
                kept.extend(checked.filter(|other| other.value < best.value + self.level));
            }
        }
        kept.split_off(1)
    }

    fn profiled(&mut self, objective: &impl Objective, best: Descent, rivals: Vec<Point>) -> Found {
        let Setting { space, watch, .. } = self.setting;
        watch.enter("finding intervals");
        self.measures.iter_mut().for_each(|measure| measure.settle_at(&best.point.x));
        let optima = [std::slice::from_ref(&best.point), &rivals].concat();
        let measures = if watch.halted() { &[][..] } else { &self.measures };
        let profiles = search::profiles(objective, (space, measures), &optima, self.level);
        let (comparison, warnings, notes) = Default::default();
        Found { best, rivals, profiles, criterion: Criterion::Moments, comparison, warnings, notes }
    }
}
