//! The coordinates of the search: the logarithm of each unknown, within limits.

use nalgebra::DVector;

use super::{Quantity, Study, Unknown};
use crate::error::{Result, quoted, require};
use crate::expr::{Node, Op, Range, Tape};
use crate::network::Model;

pub type Vector = DVector<f64>;

/// Without a bound, the search stays within this factor of the start.
const RANGE: f64 = 1e6;

#[derive(Clone, Copy, Debug)]
pub enum Scale {
    Log,
    /// For a value that may be negative: linear up to about this size, and logarithmic beyond.
    Signed(f64),
}

impl Scale {
    pub fn coordinate(self, value: f64) -> f64 {
        match self {
            Self::Log => value.ln(),
            Self::Signed(size) => (value / size).asinh(),
        }
    }

    pub fn value(self, coordinate: f64) -> f64 {
        match self {
            Self::Log => coordinate.exp(),
            Self::Signed(size) => size * coordinate.sinh(),
        }
    }

    /// The derivative of the value by the coordinate.
    pub fn slope(self, value: f64) -> f64 {
        match self {
            Self::Log => value,
            Self::Signed(size) => size.hypot(value),
        }
    }
}

/// Why a coordinate goes no further.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Limit {
    /// The search has to end somewhere.
    Range,
    /// The user said so.
    Given,
    /// A chance cannot be above 1.
    Natural,
}

pub struct Axis {
    pub name: String,
    pub scale: Scale,
    /// The lower end and the upper.
    pub ends: [f64; 2],
    pub limits: [Limit; 2],
    /// The values that make sense, whatever the bounds.
    domain: Range,
    start: f64,
}

impl Axis {
    fn new(unknown: &Unknown, is_chance: bool) -> Result<Self> {
        let (name, (low, high)) =
            (quoted(&unknown.name), unknown.bounds.unwrap_or((0.0, f64::INFINITY)));
        require!(
            low < high,
            "the bounds of {name} are {low} and {high}; the lower must come first"
        );
        let is_natural = is_chance && high >= 1.0;
        let (low, high) = if is_chance { (low.max(0.0), high.min(1.0)) } else { (low, high) };
        require!(low < high, "{name} is a capture, so its bounds must lie between 0 and 1");
        let mut start = unknown.start.clamp(low, high);
        if start == 0.0 && low == 0.0 && high.is_finite() {
            start = high / 2.0;
        }
        require!(
            start.is_finite() && (start > 0.0 || low < 0.0),
            "{name} is {} in the model, but a fit starts from a positive value; give it one, or \
             give it bounds that allow others",
            unknown.start
        );
        let size = if start == 0.0 { (high - low).min(1.0) } else { start.abs() };
        let scale = if low < 0.0 { Scale::Signed(size) } else { Scale::Log };
        let start = scale.coordinate(start);
        let [lower, upper] = [(low, -1.0), (high, 1.0)].map(|(bound, sign)| {
            match Some(scale.coordinate(bound)).filter(|end| end.is_finite()) {
                Some(end) if is_natural && sign > 0.0 => (end, Limit::Natural),
                Some(end) => (end, Limit::Given),
                None => (start + sign * RANGE.ln(), Limit::Range),
            }
        });
        let domain = [if low < 0.0 { -1e30 } else { 1e-30 }, 1e30];
        Ok(Self {
            name,
            scale,
            ends: [lower.0, upper.0],
            limits: [lower.1, upper.1],
            domain,
            start,
        })
    }
}

pub struct Space {
    pub axes: Vec<Axis>,
}

impl Space {
    pub fn new(study: &Study) -> Result<Self> {
        let axes = study.unknowns.iter().map(|unknown| {
            let mut captures = study.columns.iter().filter_map(|column| column.capture.as_deref());
            Axis::new(unknown, captures.any(|text| text.trim() == unknown.name))
        });
        Ok(Self { axes: axes.collect::<Result<_>>()? })
    }

    fn each(&self, of: impl Fn(usize, &Axis) -> f64) -> Vector {
        Vector::from_fn(self.axes.len(), |index, _| of(index, &self.axes[index]))
    }

    pub fn start(&self) -> Vector {
        self.each(|_, axis| axis.start)
    }

    pub fn clamped(&self, x: &Vector) -> Vector {
        self.each(|i, axis| x[i].clamp(axis.ends[0], axis.ends[1]))
    }

    pub fn coordinates(&self, values: &[f64]) -> Vector {
        self.clamped(&self.each(|i, axis| axis.scale.coordinate(values[i])))
    }

    pub fn values(&self, x: &Vector) -> Vector {
        self.each(|i, axis| axis.scale.value(x[i]))
    }

    /// The derivative of each value by its coordinate.
    pub fn slopes(&self, values: &Vector) -> Vector {
        self.each(|i, axis| axis.scale.slope(values[i]))
    }

    /// The limit that keeps a coordinate from moving in the direction of this sign, if one does.
    pub fn barrier(&self, x: &Vector, index: usize, direction: f64) -> Option<Limit> {
        let (axis, side) = (&self.axes[index], usize::from(direction > 0.0));
        (direction != 0.0 && (x[index] - axis.ends[side]).abs() < 1e-9).then_some(axis.limits[side])
    }
}

/// A quantity as a function of the coordinates, on a scale of its own.
pub struct Measure<'a> {
    space: &'a Space,
    pub scale: Scale,
    /// From the unknowns to its value and its derivative by each.
    tape: Tape,
    /// It reads no unknown.
    pub is_fixed: bool,
}

impl<'a> Measure<'a> {
    pub fn new(
        model: &Model,
        study: &Study,
        quantity: &Quantity,
        space: &'a Space,
    ) -> Result<Self> {
        let (mut graph, count) = (model.graph.clone(), study.unknowns.len());
        let parsed = model.parse_all(&mut graph, "output", &[&quantity.expression])?;
        require!(
            graph.inputs_of(&parsed).is_empty() && !graph.reads_time(&parsed),
            "{} reads more than parameters; ask steady_state about the fitted model",
            quoted(&quantity.expression)
        );
        let own = study.unknowns_of(quantity.group);
        let node = graph.rewrite(&parsed, |graph, op| {
            let Op::Parameter(index) = op else { return None };
            let is_it = |&&i: &&usize| study.unknowns[i].name == model.parameter_names[index];
            Some(match own.iter().find(is_it) {
                Some(&unknown) => graph.input(unknown),
                None => graph.constant(model.values[index]),
            })
        })[0];
        let slopes = (0..count).map(|unknown| {
            let variable = graph.input(unknown);
            graph.derivative(node, variable)
        });
        let roots: Vec<Node> = [node].into_iter().chain(slopes).collect();
        let tape = Tape::new(&graph, count, &roots);
        let mut ranges = vec![[0.0; 2]; tape.register_count];
        ranges.iter_mut().zip(&space.axes).for_each(|(range, axis)| *range = axis.domain);
        tape.run_ranges(&mut ranges);
        let is_positive = ranges[tape.outputs[0]][0] > 0.0;
        let scale = if is_positive { Scale::Log } else { Scale::Signed(1.0) };
        Ok(Self { space, scale, tape, is_fixed: graph.inputs_of(&[node]).is_empty() })
    }

    /// Suits a signed scale to the size of the quantity near `x`.
    pub fn settle_at(&mut self, x: &Vector) {
        let (value, slopes) = self.value(x);
        if let Scale::Signed(size) = &mut self.scale {
            *size = Some(value.hypot(slopes.norm())).filter(|size| size.is_normal()).unwrap_or(1.0);
        }
    }

    /// The quantity, and its gradient.
    pub fn value(&self, x: &Vector) -> (f64, Vector) {
        let (values, mut registers) = (self.space.values(x), self.tape.registers());
        let found: Vec<f64> = self.tape.at(values.as_slice(), &mut registers).collect();
        (
            found[0],
            Vector::from_column_slice(&found[1..]).component_mul(&self.space.slopes(&values)),
        )
    }

    /// The same on its scale.
    pub fn at(&self, x: &Vector) -> (f64, Vector) {
        let (value, slopes) = self.value(x);
        (self.scale.coordinate(value), slopes / self.scale.slope(value))
    }
}
