//! Interval arithmetic: what an operation can give while its operands stay in their ranges.
//!
//! Rounding keeps order, so the ends need no rounding outwards. Where a result could be NaN, or
//! no rule is known, the range is [`UNKNOWN`]. An end may be infinite, since `1/(1 + exp(x))` is
//! still 0 where `exp` overflows.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::{Binary, Unary};

/// The least value and the greatest.
pub type Range = [f64; 2];

pub const UNKNOWN: Range = [f64::NAN; 2];

fn is_point(range: Range) -> bool {
    range[0] == range[1]
}

/// The least range with both values, unless one is NaN.
#[inline(always)]
fn span(a: f64, b: f64) -> Range {
    if a < b {
        [a, b]
    } else if b <= a {
        [b, a]
    } else {
        UNKNOWN
    }
}

#[inline(always)]
fn is_finite(range: Range) -> bool {
    (range[1] - range[0]).is_finite()
}

fn has_zero(range: Range) -> bool {
    range[0] <= 0.0 && range[1] >= 0.0
}

#[inline(always)]
fn union(a: Range, b: Range) -> Range {
    [Binary::Min.apply(a[0], b[0]), Binary::Max.apply(a[1], b[1])]
}

pub fn unary(op: Unary, a: Range) -> Range {
    let ends = span(op.apply(a[0]), op.apply(a[1]));
    match op {
        _ if is_point(a) => ends,
        Unary::Abs | Unary::Cosh if a[0] < 0.0 && a[1] > 0.0 => union(ends, [op.apply(0.0); 2]),
        Unary::Sin | Unary::Cos if !ends[0].is_nan() => {
            let peak = if op == Unary::Sin { FRAC_PI_2 } else { 0.0 };
            let passes = |phase: f64| ((a[0] - phase) / TAU).ceil() <= (a[1] - phase) / TAU;
            [
                if passes(peak + PI) { -1.0 } else { ends[0] },
                if passes(peak) { 1.0 } else { ends[1] },
            ]
        }
        Unary::Factorial | Unary::Tan => UNKNOWN,
        _ => ends,
    }
}

#[inline(always)]
pub fn binary(op: Binary, a: Range, b: Range) -> Range {
    let at = |i: usize, j: usize| op.apply(a[i], b[j]);
    let finite = is_finite(a) && is_finite(b);
    match op {
        Binary::Add if finite => span(at(0, 0), at(1, 1)),
        Binary::Sub if finite => span(at(0, 1), at(1, 0)),
        Binary::Mul if finite && a[0] >= 0.0 && b[0] >= 0.0 => span(at(0, 0), at(1, 1)),
        _ if a[0].is_nan() || b[0].is_nan() => UNKNOWN,
        _ if is_point(a) && is_point(b) => span(at(0, 0), at(0, 0)),
        Binary::Equal => [0.0, f64::from(u8::from(a[0] <= b[1] && b[0] <= a[1]))],
        Binary::Mul if has_zero(a) && !is_finite(b) || has_zero(b) && !is_finite(a) => UNKNOWN,
        Binary::Div if has_zero(b) => UNKNOWN,
        Binary::Pow if is_point(b) && b[0] > 0.0 && (a[0] >= 0.0 || b[0].fract() == 0.0) => {
            let ends = span(at(0, 0), at(1, 0));
            if has_zero(a) { union(ends, [0.0; 2]) } else { ends }
        }
        Binary::Pow if a[0] <= 0.0 => UNKNOWN,
        Binary::Rem if is_point(b) && b[0] > 0.0 && is_finite(a) => {
            let wraps = a[1] - a[0] >= b[0] || at(0, 0) > at(1, 0);
            let all = [if a[0] < 0.0 { -b[0] } else { 0.0 }, if a[1] > 0.0 { b[0] } else { 0.0 }];
            if wraps { all } else { span(at(0, 0), at(1, 0)) }
        }
        Binary::Rem => UNKNOWN,
        // The others are monotone in each operand, so their extremes lie at the corners.
        _ => union(span(at(0, 0), at(1, 1)), span(at(0, 1), at(1, 0))),
    }
}

pub fn select(condition: Range, then: Range, otherwise: Range) -> Range {
    match condition {
        [0.0, 0.0] => otherwise,
        [low, high] if low > 0.0 || high < 0.0 => then,
        _ => union(then, otherwise),
    }
}

#[test]
fn a_known_range_holds_every_value() {
    use Binary::*;
    let ends = [-f64::INFINITY, -3.0, -1.0, -0.5, 0.0, 0.5, 1.0, 2.0, 7.0, 800.0, f64::INFINITY];
    let ranges = || (0..11).flat_map(|low| (low..11).map(move |high| [ends[low], ends[high]]));
    let points = |[low, high]: Range| {
        let between = (0..=8).map(move |i| low + (high - low) * f64::from(i) / 8.0);
        between.chain(ends).filter(move |x| (low..=high).contains(x))
    };
    let holds = |[low, high]: Range, value: f64| low.is_nan() || (low..=high).contains(&value);
    for a in ranges() {
        for (name, op) in Unary::NAMED {
            assert!(points(a).all(|x| holds(unary(op, a), op.apply(x))), "{name} on {a:?}");
        }
        for op in [Add, Sub, Mul, MulOrZero, Div, Pow, Rem, Min, Max, Less, LessEqual, Equal] {
            for b in ranges() {
                let holds_at = |x| points(b).all(|y| holds(binary(op, a, b), op.apply(x, y)));
                assert!(points(a).all(holds_at), "{op:?} on {a:?} and {b:?}");
            }
        }
    }
    assert_eq!(binary(Div, [2.0, 6.0], [1.0, 2.0]), [1.0, 6.0]);
    assert_eq!(binary(Div, [1.0; 2], unary(Unary::Exp, [0.0, 800.0])), [0.0, 1.0]);
}
