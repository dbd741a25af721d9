//! The model's statistics where its moments close.

use nalgebra::DMatrix;

use super::statistics::Statistics;
use super::{Moments, Prediction};
use crate::Error;
use crate::expr::{Graph, Node};
use crate::fitting::Setting;
use crate::fitting::search::{Failure, Objective, Point};
use crate::fitting::space::Vector;
use crate::fitting::subject::Subject;
use crate::shadow::Closed;

/// The step of a central difference, in logarithms. The values are exact but for rounding.
const STEP: f64 = 1e-4;

/// For each statistic: its spread, the square of that, and its level.
struct Formulas {
    graph: Graph,
    nodes: Vec<Node>,
}

pub struct Equations<'a> {
    moments: &'a Moments<'a>,
    formulas: Vec<Formulas>,
    pub whitenings: Vec<DMatrix<f64>>,
}

impl<'a> Equations<'a> {
    pub fn new(moments: &'a Moments<'a>) -> crate::Result<Self> {
        let each = moments.setting.subjects.iter().zip(&moments.statistics);
        let formulas = each.map(|(subject, statistics)| formulas(subject, statistics));
        let exact = |of: &Statistics| of.whitening(&Vector::zeros(of.all.len()));
        let whitenings = moments.statistics.iter().map(exact).collect();
        Ok(Self { moments, formulas: formulas.collect::<crate::Result<_>>()?, whitenings })
    }

    pub fn predict(&self, x: &Vector) -> Result<Vec<Prediction>, Failure> {
        let setting = self.moments.setting;
        let each = setting.subjects.iter().zip(&self.formulas).map(|(subject, formulas)| {
            let logs = solve(setting, subject, formulas, x)?;
            let mut slopes = DMatrix::zeros(logs.len(), x.len());
            for &unknown in &subject.unknowns {
                let [below, above] = [-STEP, STEP].map(|step| {
                    let mut moved = x.clone();
                    moved[unknown] += step;
                    solve(setting, subject, formulas, &moved)
                });
                slopes.set_column(unknown, &((above? - below?) / (2.0 * STEP)));
            }
            Ok(Prediction { errors: Vector::zeros(logs.len()), logs, slopes })
        });
        each.collect()
    }
}

impl Objective for &Equations<'_> {
    fn at(&mut self, x: &Vector) -> Result<Point, Failure> {
        if self.moments.setting.watch.halted() {
            return Err(Failure::Halted);
        }
        self.moments.misfit(x, &self.predict(x)?, &self.whitenings).checked()
    }
}

fn formulas(subject: &Subject, statistics: &Statistics) -> crate::Result<Formulas> {
    let (mut graph, mut nodes) = (subject.graph.clone(), Vec::new());
    for statistic in &statistics.all {
        let texts =
            [&statistic.spread, &statistic.level].map(|text| text.as_deref().unwrap_or("0"));
        let parsed = subject.reduced.model.parse_all(&mut graph, "observed", &texts)?;
        nodes.extend([parsed[0], graph.mul(parsed[0], parsed[0]), parsed[1]]);
    }
    Ok(Formulas { graph, nodes })
}

/// The logarithm of each statistic.
fn solve(
    setting: &Setting,
    subject: &Subject,
    formulas: &Formulas,
    x: &Vector,
) -> Result<Vector, Failure> {
    const OPEN: Failure = Failure::Unsuited("the moments do not close");
    let (graph, own) = (&mut formulas.graph.clone(), subject.own(&setting.space.values(x)));
    let network = subject.network(graph, &own);
    let targets = subject.reduced.bind(graph, &formulas.nodes, &subject.model_values(&own));
    let closed = Closed::new(graph, &network, &subject.reduced.initial_state(), &targets);
    let closed = closed.filter(Closed::is_whole).ok_or(OPEN)?;
    let solutions = closed.reduce(graph, &targets, &|| false).ok_or(OPEN)?;
    let means = solutions.iter().map(|solution| graph.value(solution.shadowed));
    let means: Vec<f64> = means.collect::<Option<_>>().ok_or(OPEN)?;
    let logs = means.chunks_exact(3).map(|of| (of[1] - of[0] * of[0] + of[2]).ln());
    let logs = Vector::from_iterator(means.len() / 3, logs);
    let message = "the model gives a mean or a variance of 0 to a count that varies in the data";
    match logs.iter().all(|log| log.is_finite()) {
        true => Ok(logs),
        false => Err(Error::Model(message.into()).into()),
    }
}
